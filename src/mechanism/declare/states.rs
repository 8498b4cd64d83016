//! States, their starting values, their equations and the choice of a solver.

use serde::Deserialize;

use super::builder::{Builder, Stored, constant, unit};
use crate::error::{Error, Result};
use crate::expr::{Expr, Formula};
use crate::mechanism::{Block, Integration, Role, Solver, Symbol, System};
use crate::text::{Named, Text};
use crate::units::Unit;

/// The graph of an implicit solver can grow with the cube of this.
const MAX_STATES: usize = 100;

/// A state with a differential equation of any form.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    pub initial: Text,
    /// Without one, only events change it.
    pub rate: Option<Text>,
    /// That of `initial` if this is a constant, and otherwise none.
    pub unit: Option<Text>,
}

/// The unit in which a state is kept: the stated one, or else that of a constant starting value.
pub fn stated_unit(stated: Option<&Text>, initial: Option<&Text>) -> Result<Option<Unit>> {
    match (stated, initial) {
        (Some(stated), _) => unit(stated).map(Some),
        (None, Some(initial)) if Formula::parse(initial)?.names_used().is_empty() => {
            Ok(Some(constant(initial)?.unit().clone()))
        }
        _ => Ok(None),
    }
}

impl Builder {
    pub fn state(&mut self, name: &Text, unit: Unit) -> Result<Stored> {
        let states = self.mechanism.variables.iter().filter(|other| other.role == Role::State);
        if states.count() == MAX_STATES {
            return Err(name.error(format!("a mechanism has at most {MAX_STATES} states")));
        }
        self.zeroed(name, Role::State, unit)
    }

    /// Names the states. [`Builder::equations`] follows once everything has a name.
    pub fn states(&mut self, states: &Named<State>) -> Result<Named<Stored>> {
        let named = |(name, state): &(Text, State)| {
            let unit = stated_unit(state.unit.as_ref(), Some(&state.initial))?;
            Ok((name.clone(), self.state(name, unit.unwrap_or_default())?))
        };
        states.iter().map(named).collect()
    }

    /// Starts the states, in order, and returns their equations.
    pub fn equations(&mut self, states: &Named<State>, stored: &Named<Stored>) -> Result<System> {
        let mut system = System::default();
        for ((_, state), (_, stored)) in states.iter().zip(stored) {
            let initial = self.names.lower_in(&state.initial, &stored.unit)?;
            self.start(stored.symbol, initial, &state.initial)?;
            if let Some(rate) = &state.rate {
                system.rates.push((stored.symbol, self.names.lower_in(rate, &stored.rate_unit())?));
            }
        }
        Ok(system)
    }

    /// Gives a state its starting value, which may read those of the states started before it.
    pub fn start(&mut self, state: Symbol, value: Expr, text: &Text) -> Result<()> {
        // An ion's concentration can be read before it is started, and would give the scene's value.
        if Symbol::read_by(self.mechanism.initial.exprs()).contains(&state) {
            let error = text.error("an earlier starting value reads this one");
            return Err(error.with_help("states start in the order written; put this one first"));
        }
        self.start_all(&Block::writing([(state, value)]), text)
    }

    pub fn start_all(&mut self, values: &Block, text: &Text) -> Result<()> {
        let initial = std::mem::take(&mut self.mechanism.initial);
        for symbol in Symbol::read_by(values.exprs()) {
            let Symbol::Variable(index) = symbol else { continue };
            let variable = &self.mechanism.variables[index];
            if variable.role != Role::Parameter && !initial.writes.contains_key(&symbol) {
                let message =
                    format!("this starting value reads `{}`, which has none yet", variable.name);
                return Err(text.error(message).with_help(
                    "states start in the order written; reorder them, or give this one an `initial` of its own",
                ));
            }
        }
        self.mechanism.initial = initial.then(values);
        Ok(())
    }

    /// Simultaneous assignments to some of `states`.
    pub fn assignments(&mut self, values: &Named<Text>, states: &Named<Stored>) -> Result<Block> {
        let mut block = Block::default();
        for (name, value) in values {
            let state = find("state", name, states)?;
            block.writes.insert(state.symbol, self.names.lower_in(value, &state.unit)?);
        }
        Ok(block)
    }
}

/// The `kind` of thing called `name`.
pub fn find<'a, T>(kind: &str, name: &Text, among: &'a Named<T>) -> Result<&'a T> {
    among.get(name).ok_or_else(|| Error::unknown(kind, name, among.names()).at(name.location()))
}

/// A declaration's own choice of integration, if it makes one.
pub fn integration(solver: Option<Solver>, substeps: Option<&Text>) -> Result<Option<Integration>> {
    let most = Integration::MAX_SUBSTEPS;
    let count = |text: &Text| {
        let count = text.parse().ok().filter(|count| (1..=most).contains(count));
        count.ok_or_else(|| text.error(format!("substeps must be a whole number from 1 to {most}")))
    };
    let (substeps, default) = (substeps.map(count).transpose()?, Integration::INDEPENDENT);
    Ok((solver.is_some() || substeps.is_some()).then(|| Integration {
        solver: solver.unwrap_or(default.solver),
        substeps: substeps.unwrap_or(default.substeps),
    }))
}

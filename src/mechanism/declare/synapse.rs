//! Synapses: point mechanisms whose states jump at events.

use serde::Deserialize;

use super::builder::{Builder, unit};
use super::currents::Part;
use super::states::{State, integration};
use crate::error::Result;
use crate::expr::Typed;
use crate::mechanism::{Advance, Kind, Mechanism, Receiver, Role, Solver, Symbol, System};
use crate::text::{Named, Text};
use crate::units::Unit;

const WEIGHT: &str = "weight";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Synapse {
    summary: String,
    citation: Option<String>,
    ions: Named<Text>,
    parameters: Named<Text>,
    requires: Vec<Text>,
    define: Named<Text>,
    states: Named<State>,
    /// uS unless it is given.
    weight_unit: Option<Text>,
    /// New values of states, from the old ones and `weight`.
    on_event: Named<Text>,
    /// Values that are kept with the currents, for probes to read as NEURON records them.
    store: Named<Text>,
    currents: Named<Part>,
    solver: Option<Solver>,
    substeps: Option<Text>,
}

impl Synapse {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let mut builder = Builder::on_membrane(name, Kind::PointProcess, &self.ions)?;
        builder.describe(&self.summary, self.citation.as_deref());
        builder.parameters(&self.parameters)?;
        let states = builder.states(&self.states)?;
        builder.definitions(&self.define)?;
        for (name, formula) in &self.store {
            builder.names.define(name, "a stored value", formula)?;
        }
        let system = builder.equations(&self.states, &states)?;
        builder.mechanism.advance = self.advance(system, &builder)?;
        if self.currents.is_empty() || self.on_event.is_empty() {
            let missing = if self.currents.is_empty() { "currents" } else { "on_event" };
            return Err(name.error(format!("the synapse `{name}` needs the field `{missing}`")));
        }
        let mut currents = builder.currents(&self.currents)?;
        // Definitions are resolved before `weight` has a meaning, so that none can read it.
        for name in self.define.names() {
            builder.names.lower(name)?;
        }
        for name in self.store.names() {
            let value = builder.names.lower(name)?;
            builder.names.forget(name);
            keep(name, &value, Unit::usual(value.dimension), &mut builder)?;
            // Formulas go on reading the present value, not the one kept from the last currents.
            builder.names.forget(name);
            builder.names.bind(name, "a stored value", value)?;
        }

        let weight_unit = self.weight_unit.as_ref().map_or(Ok(Unit::known("uS")), unit)?;
        let weight = Typed::in_unit(Symbol::Argument(0), &weight_unit);
        builder.names.bind(&WEIGHT.into(), "the event's weight", weight)?;
        builder.mechanism.receiver = Some(Receiver {
            arguments: 1,
            weight_unit: Some(weight_unit.to_string()),
            handle: builder.assignments(&self.on_event, &states)?,
            ..Receiver::default()
        });
        for (name, current) in self.currents.names().zip(&mut currents) {
            let unit = Unit::known("nA");
            current.value =
                keep(name, &Typed::in_unit(&current.value, &unit), unit, &mut builder)?.expr();
        }
        builder.mechanism.currents = currents;
        builder.finish(&self.requires)
    }

    fn advance(&self, system: System, builder: &Builder) -> Result<Advance> {
        if let Some(integration) = integration(self.solver, self.substeps.as_ref())? {
            return Ok(Advance::Independent(system, Some(integration)));
        }
        // Exponential Euler is exact only for linear states that do not drive one another.
        let exact =
            system.is_coupled().then(|| system.exact_step(|read| builder.is_constant(read)));
        Ok(match exact.flatten() {
            Some(block) => Advance::Update { block, independent: false },
            None => Advance::Ordinary(system),
        })
    }
}

/// Adds a variable that every evaluation of the currents sets to `value`.
fn keep(name: &Text, value: &Typed, unit: Unit, builder: &mut Builder) -> Result<Symbol> {
    let stored = builder.zeroed(name, Role::Assigned, unit)?;
    builder.mechanism.current.writes.insert(stored.symbol, value.value_in(&stored.unit)?);
    Ok(stored.symbol)
}

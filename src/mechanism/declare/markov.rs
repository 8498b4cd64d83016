//! A channel's Markov scheme: occupancies that sum to 1.

use serde::Deserialize;

use super::builder::Builder;
use super::states::{find, integration};
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::{Advance, Block, Solver, Symbol, System};
use crate::text::{Named, Text};
use crate::units::Unit;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scheme {
    states: Vec<Text>,
    transitions: Vec<Transition>,
    /// The state that is full at first. Without one, the scheme starts in its steady state.
    start: Option<Text>,
    solver: Option<Solver>,
    substeps: Option<Text>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Transition {
    from: Text,
    to: Text,
    forward: Text,
    backward: Option<Text>,
}

impl Scheme {
    pub fn declare(&self, builder: &mut Builder) -> Result<Named<Symbol>> {
        let state = |name: &Text| Ok((name.clone(), builder.state(name, Unit::ONE)?.symbol));
        self.states.iter().map(state).collect()
    }

    /// Starts the scheme, and joins its equations to the channel's `others`.
    pub fn advance(
        &self,
        channel: &Text,
        states: &Named<Symbol>,
        mut others: System,
        speed: &Expr,
        builder: &mut Builder,
    ) -> Result<Advance> {
        let mut rates = Block::writing(states.iter().map(|(_, state)| (*state, 0.0.into())));
        let mut links = Vec::new();
        for transition in &self.transitions {
            let (from, to, flux) = transition.flux(states, speed, builder)?;
            rates.writes.insert(from, rates.value(from) - &flux);
            rates.writes.insert(to, rates.value(to) + flux);
            links.push([from, to]);
        }
        // One state is what the others leave, so that the sum is 1 under every solver. The one
        // with the fewest neighbours adds the least to the elimination.
        let neighbours = |state: &Symbol| links.iter().filter(|link| link.contains(state)).count();
        let remainder = rates.writes.keys().copied().min_by_key(neighbours);
        let Some(remainder) = remainder.filter(|_| states.len() > 1) else {
            return Err(channel.error("a scheme needs at least two states"));
        };
        check_connected(states, &links)?;
        rates.writes.remove(&remainder);
        let rest = 1.0 - rates.writes.keys().map(|state| state.expr()).sum::<Expr>();
        let reduced = |rates: Block| {
            let rates = rates.reading(|symbol| (symbol == remainder).then(|| rest.clone()));
            rates.writes.into_iter().collect()
        };
        let own = System { rates: reduced(rates), algebraic: vec![(remainder, rest.clone())] };
        builder.start_all(&self.initial(channel, states, &own)?, channel)?;
        others.rates = reduced(Block::writing(others.rates));
        others.rates.extend(own.rates);
        others.algebraic.extend(own.algebraic);
        Ok(Advance::Independent(others, integration(self.solver, self.substeps.as_ref())?))
    }

    fn initial(&self, channel: &Text, states: &Named<Symbol>, own: &System) -> Result<Block> {
        let Some(start) = &self.start else {
            return own.steady_state().ok_or_else(|| {
                channel
                    .error(
                        "a scheme whose rates read its own states cannot start in a steady state",
                    )
                    .with_help("name the state that is full at first, as in `start: \"C\"`")
            });
        };
        let full = find("state", start, states)?;
        Ok(Block::writing(
            states.iter().map(|(_, state)| (*state, f64::from(state == full).into())),
        ))
    }
}

impl Transition {
    /// Its two ends and the net flow from the first to the second.
    fn flux(
        &self,
        states: &Named<Symbol>,
        speed: &Expr,
        builder: &mut Builder,
    ) -> Result<(Symbol, Symbol, Expr)> {
        let (from, to) = (*find("state", &self.from, states)?, *find("state", &self.to, states)?);
        if from == to {
            return Err(self.to.error(format!("a transition from `{}` to itself", self.to)));
        }
        let mut flow = |rate, state| {
            builder.names.lower_in(rate, &Unit::known("/ms")).map(|rate| rate * speed * state)
        };
        let forward = flow(&self.forward, from)?;
        let backward = self.backward.as_ref().map_or(Ok(0.0.into()), |rate| flow(rate, to))?;
        Ok((from, to, forward - backward))
    }
}

fn check_connected(states: &Named<Symbol>, links: &[[Symbol; 2]]) -> Result<()> {
    let (first, symbol) = &states[0];
    let mut reached = vec![*symbol];
    while let Some([a, b]) = links.iter().find(|[a, b]| reached.contains(a) != reached.contains(b))
    {
        reached.push(if reached.contains(a) { *b } else { *a });
    }
    match states.iter().find(|(_, state)| !reached.contains(state)) {
        Some((apart, _)) => Err(apart.error(format!("no transitions join `{apart}` to `{first}`"))),
        None => Ok(()),
    }
}

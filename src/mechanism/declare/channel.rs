//! Channels: gates, a Markov scheme and currents.

use serde::Deserialize;

use super::builder::{Builder, Stored};
use super::currents::Part;
use super::markov::Scheme;
use super::states::State;
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::{Advance, Kind, Mechanism, Symbol};
use crate::text::{Named, Text};
use crate::units::Unit;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Channel {
    summary: String,
    citation: Option<String>,
    ions: Named<Text>,
    parameters: Named<Text>,
    requires: Vec<Text>,
    define: Named<Text>,
    q10: Option<Q10>,
    states: Named<State>,
    gates: Named<Gate>,
    scheme: Option<Scheme>,
    currents: Named<Part>,
}

/// Rates are as written `at` one temperature, and grow by `factor` with every 10 K.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Q10 {
    factor: Text,
    at: Text,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Gate {
    alpha: Option<Text>,
    beta: Option<Text>,
    inf: Option<Text>,
    tau: Option<Text>,
    /// The value of a gate that has no state.
    instant: Option<Text>,
    /// In the place of the steady state.
    initial: Option<Text>,
    /// In the place of the channel's.
    q10: Option<Q10>,
}

impl Channel {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let mut builder = Builder::on_membrane(name, Kind::Density, &self.ions)?;
        builder.describe(&self.summary, self.citation.as_deref());
        builder.parameters(&self.parameters)?;
        let states = builder.states(&self.states)?;
        let gates = self.gates.iter().map(|(name, gate)| gate.declare(name, &mut builder));
        let gates = gates.collect::<Result<Vec<_>>>()?;
        let occupancies = self.scheme.as_ref().map(|scheme| scheme.declare(&mut builder));
        let occupancies = occupancies.transpose()?;
        builder.definitions(&self.define)?;

        let speed = self.q10.as_ref().map_or(Ok(1.0.into()), |q10| q10.speed(&mut builder))?;
        let mut system = builder.equations(&self.states, &states)?;
        for ((name, gate), state) in self.gates.iter().zip(gates) {
            match state {
                Some(Stored { symbol, .. }) => {
                    system.rates.push((symbol, gate.rate(name, symbol, &speed, &mut builder)?));
                }
                None => drop(builder.names.lower_in(name, &Unit::ONE)?),
            }
        }
        builder.mechanism.advance = match self.scheme.as_ref().zip(occupancies) {
            Some((scheme, states)) => {
                scheme.advance(name, &states, system, &speed, &mut builder)?
            }
            None => Advance::Ordinary(system),
        };
        if self.currents.is_empty() {
            return Err(name.error(format!("the channel `{name}` has no current")).with_help(
                "add one, as in `currents: {\"ik\": (carrier: \"k\", conductance: \"gbar * n^4\")}`",
            ));
        }
        builder.mechanism.currents = builder.currents(&self.currents)?;
        builder.finish(&self.requires)
    }
}

impl Q10 {
    fn speed(&self, builder: &mut Builder) -> Result<Expr> {
        let factor = builder.names.lower_in(&self.factor, &Unit::ONE)?;
        if factor.as_constant().is_some_and(|factor| factor <= 0.0) {
            return Err(self.factor.error("a q10 must be positive"));
        }
        let reference = builder.names.lower_in(&self.at, &Unit::known("degC"))?;
        Ok(factor.pow((Symbol::Temperature.expr() - reference) / 10.0))
    }
}

impl Gate {
    /// Its state, unless it is instantaneous.
    fn declare(&self, name: &Text, builder: &mut Builder) -> Result<Option<Stored>> {
        let Some(value) = &self.instant else { return builder.state(name, Unit::ONE).map(Some) };
        let others = [&self.alpha, &self.beta, &self.inf, &self.tau, &self.initial];
        if others.iter().any(|field| field.is_some()) || self.q10.is_some() {
            return Err(name.error(format!("the instantaneous gate `{name}` takes no other field")));
        }
        builder.define(name, "a gate", value).map(|()| None)
    }

    /// Starts the gate, and returns its rate of change.
    fn rate(&self, name: &Text, gate: Symbol, speed: &Expr, builder: &mut Builder) -> Result<Expr> {
        let speed = self.q10.as_ref().map_or(Ok(speed.clone()), |q10| q10.speed(builder))?;
        let mut lower = |text, unit| builder.names.lower_in(text, &Unit::known(unit));
        let (steady, opening, relaxation) = match (&self.alpha, &self.beta, &self.inf, &self.tau) {
            (Some(alpha), Some(beta), None, None) => {
                let alpha = lower(alpha, "/ms")?;
                let sum = &alpha + lower(beta, "/ms")?;
                (&alpha / &sum, alpha * &speed, sum * speed)
            }
            (None, None, Some(inf), Some(text)) => {
                let (inf, tau) = (lower(inf, "")?, lower(text, "ms")?);
                if tau.as_constant().is_some_and(|tau| tau <= 0.0) {
                    let error = text.error("a time constant must be positive");
                    return Err(error.with_help("a gate without delay is written `(instant: ...)`"));
                }
                let relaxation = speed / tau;
                (inf.clone(), inf * &relaxation, relaxation)
            }
            _ => {
                return Err(name
                    .error(format!("the gate `{name}` needs exactly one law"))
                    .with_help("give `alpha` and `beta`, or `inf` and `tau`, or `instant`"));
            }
        };
        let initial = self.initial.as_ref().map_or(Ok(steady), |text| lower(text, ""))?;
        builder.start(gate, initial, self.initial.as_ref().unwrap_or(name))?;
        Ok(opening - relaxation * gate)
    }
}

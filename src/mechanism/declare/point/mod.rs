//! Point models: whole cells without a shape.

mod exact;
mod integrate;
mod method;
mod step;

#[cfg(test)]
mod tests;

use serde::Deserialize;

use super::builder::{Builder, Stored, unit};
use super::draws::Distribution;
use super::states::{State, find};
use crate::error::Result;
use crate::expr::{Expr, Typed, affine};
use crate::mechanism::{
    Advance, Block, Fault, Kind, Mechanism, Output, PointModel, Port, Role, Sign, Symbol,
};
use crate::text::{Named, Text};
use crate::units::{Quantity, Unit};
use integrate::Dynamics;
use method::{Method, Solver};
use step::Rules;

const WEIGHT: &str = "weight";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Point {
    summary: String,
    citation: Option<String>,
    parameters: Named<Text>,
    /// Conditions on parameters, or on what arrives at the ports.
    requires: Vec<Text>,
    define: Named<Text>,
    random: Named<Distribution>,
    states: Named<State>,
    /// The variance that white noise adds to a state per unit of time.
    noise: Named<Text>,
    ports: Named<Input>,
    /// New values of states, once in every step.
    update: Named<Text>,
    spike: Option<Spike>,
    output: Option<Signal>,
    solver: Option<Solver>,
    substeps: Option<Text>,
    tolerance: Option<Text>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename = "Port")]
struct Input {
    /// Spikes unless it is given.
    signal: Option<Text>,
    weight_unit: Text,
    sign: Sign,
    undelayed: bool,
    /// What states gain, in proportion to `weight`.
    adds: Named<Text>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Spike {
    when: Text,
    #[serde(default)]
    reset: Named<Text>,
    refractory: Option<Text>,
    #[serde(default)]
    hold: Vec<Text>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename = "Output")]
struct Signal {
    signal: Text,
    value: Text,
    /// What is sent is the number of these.
    #[serde(default)]
    unit: Text,
    /// Sends the difference from the step before.
    #[serde(default)]
    changes: bool,
}

impl Point {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let method = Method::new(self.solver, self.substeps.as_ref(), self.tolerance.as_ref())?;
        let mut builder = Builder::new(name, Kind::PointModel(Box::default()))?;
        builder.describe(&self.summary, self.citation.as_deref());
        let dt = Typed::in_unit(Symbol::Dt, &Unit::known("ms"));
        builder.names.bind(&"dt".into(), "a built-in value", dt)?;
        let drive = builder.zeroed(&"drive".into(), Role::Hidden, Unit::known("nA"))?.symbol;
        builder.parameters(&self.parameters)?;
        let states = builder.states(&self.states)?;
        let ports = self.ports.iter().map(|(name, port)| port.declare(name, &mut builder));
        let ports = ports.collect::<Result<Vec<_>>>()?;
        let mut inputs: Vec<Symbol> = ports.iter().map(|p| Symbol::Variable(p.variable)).collect();
        inputs.push(drive);
        let gathered = inputs.clone();
        for (index, name) in self.random.names().enumerate() {
            builder.names.bind(name, "a random number", Typed::number(stand_in(index)))?;
            inputs.push(stand_in(index));
        }
        builder.definitions(&self.define)?;

        self.start(&states, &mut builder)?;
        let (rules, requires) = self.rules(&states, inputs, &mut builder)?;
        let mut step = rules.step(method, name)?;
        let output = self.output(&rules, &mut step, &mut builder)?;
        let read = Symbol::read_by(step.exprs());
        let drive = read.contains(&drive).then_some(index(drive));
        if let Some(unused) = self.ports.names().zip(&gathered).find(|(_, p)| !read.contains(p)) {
            return Err(unused
                .0
                .error(format!("the port `{}` has no effect", unused.0))
                .with_help("say in `adds` what it does, or read it by its name in a formula"));
        }
        let cleared = gathered.iter().filter(|symbol| read.contains(symbol));
        step.writes.extend(cleared.map(|symbol| (*symbol, 0.0.into())));

        let mut mechanism = builder.finish(&requires)?;
        // Between steps the inputs are 0, so a probe of anything that reads them would mislead.
        mechanism.observables.retain(|observable| {
            let read = Symbol::read_by([&observable.value]);
            !read.iter().any(|symbol| rules.dynamics.inputs.contains(symbol))
        });
        mechanism.initial = self.drawn(&mechanism.initial);
        mechanism.advance = Advance::Update { block: self.drawn(&step), independent: false };
        let exact = match self.output {
            Some(_) => Err("sends a signal in every step"),
            None => rules.exact(&ports, name),
        };
        mechanism.kind = Kind::PointModel(Box::new(PointModel { ports, drive, output, exact }));
        Ok(mechanism)
    }

    /// Starts each state `x` from a parameter `x0`, unless the model has its own of that name.
    fn start(&self, states: &Named<Stored>, builder: &mut Builder) -> Result<()> {
        for ((name, state), (_, stored)) in self.states.iter().zip(states) {
            let mut value = builder.names.lower_in(&state.initial, &stored.unit)?;
            let parameter = Text::from(format!("{name}0"));
            if self.parameters.get(&parameter).is_none() {
                // No scene can give NaN, so it stands for a default that is a formula.
                let constant = value.as_constant();
                let default = Quantity::new(constant.unwrap_or(f64::NAN), stored.unit.clone());
                let given = builder.variable(&parameter, Role::Parameter, &default);
                let given = given.map_err(|error| error.at(name.location()))?.symbol.expr();
                value = given.equal(&given).or(f64::from(constant.is_some())).select(given, value);
            }
            builder.start(stored.symbol, value, &state.initial)?;
        }
        Ok(())
    }

    /// The formulas of a step, and the requirements that are left for the start of a run.
    fn rules(
        &self,
        states: &Named<Stored>,
        inputs: Vec<Symbol>,
        builder: &mut Builder,
    ) -> Result<(Rules, Vec<Text>)> {
        let symbols: Vec<Symbol> = states.iter().map(|(_, stored)| stored.symbol).collect();
        let values = |block: Block| symbols.iter().map(|symbol| block.value(*symbol)).collect();
        let (mut rates, mut variances) = (Vec::new(), Vec::new());
        self.noise.names().try_for_each(|name| find("state", name, states).map(drop))?;
        for ((name, state), (_, stored)) in self.states.iter().zip(states) {
            let mut lower = |text: Option<&Text>, unit: Unit| {
                text.map_or(Ok(0.0.into()), |text| builder.names.lower_in(text, &unit))
            };
            rates.push(lower(state.rate.as_ref(), stored.rate_unit())?);
            variances.push(lower(self.noise.get(name), stored.rate_unit() * stored.unit.clone())?);
        }
        let mut dynamics = Dynamics {
            states: symbols.clone(),
            rates,
            inputs,
            holds: vec![false; symbols.len()],
            fires: 0.0.into(),
            reset: values(Block::default()),
            refractory: 0.0.into(),
        };
        let (mut spikes, mut countdown) = (None, None);
        if let Some(spike) = &self.spike {
            dynamics.fires = spike.condition(builder)?;
            dynamics.reset = values(builder.assignments(&spike.reset, states)?);
            spikes =
                Some(builder.zeroed(&Output::SPIKES.into(), Role::Assigned, Unit::ONE)?.symbol);
            for name in &spike.hold {
                let held = find("state", name, states)?.symbol;
                dynamics.holds.iter_mut().zip(&symbols).for_each(|(h, x)| *h |= *x == held);
            }
            if let Some(text) = &spike.refractory {
                dynamics.refractory = builder.names.lower_in(text, &Unit::known("ms"))?;
                let name = "refractory_steps".into();
                countdown = Some(builder.zeroed(&name, Role::Assigned, Unit::ONE)?.symbol);
            } else if let Some(name) = spike.hold.first() {
                return Err(name.error("`hold` needs a `refractory` time"));
            }
        }
        let update = values(builder.assignments(&self.update, states)?);

        let (mut checks, mut requires) = (Vec::new(), Vec::new());
        for condition in &self.requires {
            let holds = builder.names.lower_in(condition, &Unit::ONE)?;
            if dynamics.varies(&holds) {
                let message = format!("`{}` requires {condition}", builder.mechanism.name);
                checks.push(Fault { when: holds.not(), error: condition.error(message) });
            } else {
                requires.push(condition.clone());
            }
        }
        // Definitions are resolved before `weight` has a meaning, so that none can read it.
        self.define.names().try_for_each(|name| builder.names.lower(name).map(drop))?;
        let gains = self.ports.iter().map(|(_, port)| port.gains(states, &dynamics, builder));
        let gains = gains.collect::<Result<_>>()?;
        Ok((Rules { dynamics, variances, gains, update, checks, spikes, countdown }, requires))
    }

    /// Makes `step` and the start of a run write what the cell sends.
    fn output(
        &self,
        rules: &Rules,
        step: &mut Block,
        builder: &mut Builder,
    ) -> Result<Option<Output>> {
        let sending = |signal: &str, from| Output { signal: signal.into(), variable: index(from) };
        let Some(Signal { signal, value: text, unit: unit_text, changes }) = &self.output else {
            return Ok(rules.spikes.map(|spikes| sending(Output::SPIKES, spikes)));
        };
        if self.spike.is_some() {
            return Err(signal.error("a model has `spike` or `output`, not both"));
        }
        let unit = unit(unit_text)?;
        let value = builder.names.lower_in(text, &unit)?;
        if Symbol::read_by([&value]).iter().any(|symbol| rules.dynamics.inputs.contains(symbol)) {
            return Err(text
                .error("an output cannot read a port, the drive or a random number")
                .with_help("keep the value in a state, with `update`"));
        }
        let state = rules.dynamics.states.iter().find(|state| state.expr() == value);
        if let Some(state) = state.filter(|_| !changes) {
            return Ok(Some(sending(signal, *state)));
        }
        let sent = builder.zeroed(&"output".into(), Role::Assigned, unit)?.symbol;
        let mut new = step.read_after(std::slice::from_ref(&value)).remove(0);
        if *changes {
            new = new - value.with(&[(Symbol::Time.expr(), Symbol::Time.expr() - Symbol::Dt)]);
        }
        step.writes.insert(sent, new);
        builder.start(sent, value, text)?;
        Ok(Some(sending(signal, sent)))
    }

    /// `block` with this step's random numbers in the place of their stand-ins: those that have
    /// names, then one for the noise of each state.
    fn drawn(&self, block: &Block) -> Block {
        let step = (Symbol::Time.expr() / Symbol::Dt + 0.5).floor();
        block.reading(|symbol| {
            let Symbol::Argument(argument) = symbol else { return None };
            let index = argument.checked_sub(1)?;
            let distribution =
                self.random[..].get(index).map_or(Distribution::Normal, |(_, named)| *named);
            Some(distribution.draw(&step, index, self.random.len() + self.states.len()))
        })
    }
}

/// Stands for a random number while a step is built. Unlike the number itself it does not read the
/// time, so it stays as it is through the substeps.
fn stand_in(index: usize) -> Symbol {
    Symbol::Argument(index + 1)
}

fn index(variable: Symbol) -> usize {
    let Symbol::Variable(index) = variable else { unreachable!("what is stored is a variable") };
    index
}

impl Input {
    fn declare(&self, name: &Text, builder: &mut Builder) -> Result<Port> {
        let sum = builder.zeroed(name, Role::Hidden, unit(&self.weight_unit)?)?;
        Ok(Port {
            name: name.to_string(),
            signal: self.signal.as_deref().unwrap_or(Output::SPIKES).to_owned(),
            variable: index(sum.symbol),
            sign: self.sign,
            delayed: !self.undelayed,
        })
    }

    /// What each state gains per unit of weight.
    fn gains(
        &self,
        states: &Named<Stored>,
        dynamics: &Dynamics,
        builder: &mut Builder,
    ) -> Result<Vec<Expr>> {
        let weight = Symbol::Argument(0).expr();
        let typed = Typed::in_unit(&weight, &unit(&self.weight_unit)?);
        builder.names.bind(&WEIGHT.into(), "an input's weight", typed)?;
        let added = builder.assignments(&self.adds, states)?;
        builder.names.forget(WEIGHT);
        let gain = |(name, stored): &(Text, Stored)| {
            let Some(text) = self.adds.get(name) else { return Ok(0.0.into()) };
            let parts = affine(&added.value(stored.symbol), &weight);
            let parts =
                parts.filter(|parts| parts.offset.is(0.0) && !dynamics.varies(&parts.slope));
            parts.map(|parts| parts.slope).ok_or_else(|| {
                text.error("what a port adds must be `weight` times a constant").with_help(
                    "a step's inputs are summed; for other responses, read the port in `update`",
                )
            })
        };
        states.iter().map(gain).collect()
    }
}

impl Spike {
    fn condition(&self, builder: &mut Builder) -> Result<Expr> {
        let condition = builder.names.lower_in(&self.when, &Unit::ONE)?;
        if condition.is_truth_value() {
            return Ok(condition);
        }
        Err(self.when.error("expected a condition, such as `v >= v_th`"))
    }
}

//! Connections: who sends, who receives, and what passes between them.

mod ending;
mod exact;
mod listed;
mod near;
mod pairing;
mod plasticity;
mod source;
#[cfg(test)]
mod tests;

pub use ending::Ending;
pub use pairing::{Pairing, Pick, Senders};
pub use source::{Source, Spiking, Train};

use super::catalog::Catalog;
use super::env::{Env, Param, listed};
use super::facts::Fact;
use super::member::quantity;
use super::{Model, Target};
use crate::engine::Plasticity;
use crate::error::Result;
use crate::mechanism::Output;
use crate::scene::path::split;
use crate::scene::{Connection, Rule, Value};
use crate::text::Text;
use crate::units::Unit;

const DEFAULT_DELAY_MS: f64 = 1.0;

/// The connections that one entry of a scene makes.
pub struct Projection {
    pub name: Text,
    pub senders: Senders,
    pub ending: Ending,
    pub pairing: Pairing,
    pub self_connections: bool,
    pub weight: Param,
    pub weight_unit: Option<String>,
    /// In ms.
    pub delay: Param,
    /// The shortest delay that works, in steps.
    pub least_delay: u32,
    /// Whether its senders can fire between steps, so that no delay may be rounded beforehand.
    pub is_off_grid: bool,
    pub plasticity: Option<Plasticity>,
    /// If set, there are no senders: each connection has a Poisson train of its own.
    pub drive: Option<Train>,
    /// Whether anything reads the weights of single connections.
    pub is_probed: bool,
}

impl Projection {
    /// The index of the sender that must not be connected to `cell`.
    pub fn excluded(&self, cell: u32) -> Option<u32> {
        cell.checked_sub(self.senders.first).filter(|_| !self.self_connections)
    }

    /// Whether its connections need to be told apart after they are made.
    pub fn has_identities(&self) -> bool {
        self.is_probed || self.plasticity.is_some()
    }
}

impl Model {
    /// What the formulas of a connection can use. `outer` is that of its target cells.
    pub(super) fn connection_env(&self, name: &str, outer: &Env) -> Env {
        let mut env =
            (outer.child().with_fact("i", Fact::Index, "").with_fact("j", Fact::Ordinal, ""))
                .with_fact("k", Fact::Number, "")
                .with_fact("source", Fact::Source, "")
                .with_fact("compartments", Fact::Choices, "")
                .with_fact("distance", Fact::Separation, "um");
        for (axis, letter) in ["x", "y", "z"].into_iter().enumerate() {
            env = env.with_fact(&format!("source.{letter}"), Fact::SourcePosition(axis), "um");
            env = env.with_fact(&format!("target.{letter}"), Fact::TargetPosition(axis), "um");
        }
        env.drawing_for(self.settings.seed, name)
            .drawing_per(Fact::Index)
            .drawing_per(Fact::Ordinal)
    }

    /// The senders that a path names, and the kind of value that they send.
    fn senders(&self, path: &Text) -> Result<(Senders, String)> {
        if let [part] = &split(path)?[..]
            && let Some(source) = self.sources.iter().find(|source| source.name == part.name)
        {
            let (indices, _) = super::Indices::parse(
                part.index.as_ref(),
                source.count,
                Fact::Index,
                &self.numbering(Fact::Index),
            )?;
            return Ok((Senders::new(source.first, indices, None), Output::SPIKES.to_owned()));
        }
        let (Target::Cells { selection, spot: None }, None) = self.target(path)? else {
            let help = "name only the cells; a cell's `spikes` says where its spikes are detected";
            return Err(path
                .error(format!(
                    "a connection starts at cells or at a spike source, not at `{path}`"
                ))
                .with_help(help));
        };
        let signal = self.populations[selection.population].signal();
        let signal = signal.ok_or_else(|| {
            path.error(format!("`{path}` sends nothing, so no connection can start there"))
        })?;
        Ok((Senders::of_cells(&selection), signal.to_owned()))
    }

    pub(super) fn add_connection(
        &mut self,
        connection: &Connection,
        catalog: &Catalog,
    ) -> Result<()> {
        let (senders, signal) = self.senders(&connection.from)?;
        let factors = [("drift", &connection.drift), ("diffusion", &connection.diffusion)];
        if factors.iter().all(|(_, factor)| factor.is_none()) {
            return self.add_projection(connection, (senders, &signal), None, catalog);
        }
        let unwanted = connection
            .weight
            .iter()
            .chain(&connection.delay)
            .map(Value::first)
            .chain(connection.port.clone());
        if let Some(text) = unwanted.into_iter().next() {
            return Err(text.error(
                "a diffusion connection has no weight, delay or port: only `drift` and `diffusion`",
            ));
        }
        for (port, factor) in factors.into_iter().filter(|(_, factor)| factor.is_some()) {
            let part = Connection {
                port: Some(port.into()),
                weight: factor.clone(),
                ..connection.clone()
            };
            self.add_projection(&part, (senders.clone(), &signal), None, catalog)?;
        }
        Ok(())
    }

    fn add_projection(
        &mut self,
        connection: &Connection,
        (mut senders, signal): (Senders, &str),
        drive: Option<Train>,
        catalog: &Catalog,
    ) -> Result<()> {
        let name = connection.name.clone().unwrap_or_default();
        let receiving = self.receiving(connection, signal)?;
        let targets = receiving.indices().clone();
        let env = self.connection_env(&name, receiving.env(self));
        let pairing =
            Pairing::new(&connection.rule, &connection.to, (&senders, &targets), (&env, catalog))?;
        let env = env.listing(Fact::Number, pairing.list_length(targets.len()));
        let at_synapse = if receiving.has_compartments() {
            env.child().with_compartment("synapse.")
        } else {
            env.clone()
        };
        let (ending, weight_unit, is_delayed) =
            self.ending(receiving, connection, (&env, &at_synapse), catalog)?;

        if !is_delayed {
            pairing.check_unused(&["delay"], "a connection without delay")?;
        }
        if connection.drift.is_some() || connection.diffusion.is_some() {
            pairing.check_unused(&["weight"], "a diffusion connection")?;
        }
        let column = |header: &str, unit: Option<&str>| {
            let param = |values: Vec<f64>| Param {
                expr: listed(Fact::Number, &values),
                text: connection.to.clone(),
            };
            pairing.column(header, unit).map(|values| values.map(param))
        };
        let both = |text: Text, what| {
            Err(text
                .error(format!("the {what} is given both here and in the file"))
                .with_help("keep one of them"))
        };
        let weight = match (&connection.weight, column("weight", weight_unit.as_deref())?) {
            (Some(written), None) => {
                quantity(written, weight_unit.as_deref(), &at_synapse, "weight")?
            }
            (Some(written), Some(_)) => both(written.first(), "weight")?,
            (None, Some(listed)) => listed,
            (None, None) => {
                let unit = weight_unit.as_deref().unwrap_or("");
                return Err(connection
                    .to
                    .error("this connection has no `weight`")
                    .with_help(format!("add one such as `weight: \"1 {unit}\"`")));
            }
        };
        let delay = match (&connection.delay, column("delay", Some("ms"))?) {
            _ if !is_delayed || drive.is_some() => Param::fixed(self.settings.conditions.dt),
            (Some(written), None) => at_synapse.param(written, &Unit::known("ms"), "delay")?,
            (Some(written), Some(_)) => both(written.first(), "delay")?,
            (None, Some(listed)) => listed,
            (None, None) => Param { expr: DEFAULT_DELAY_MS.into(), text: connection.to.clone() },
        };
        let plasticity = connection.plasticity.as_ref().map(|rule| {
            plasticity::checked(rule, (signal, &ending, weight_unit.as_deref()), self)
                .map_err(|error| error.at(connection.to.location()))
        });
        // An artificial cell fires in mid-step, too late for a point cell's very next step.
        let is_artificial =
            senders.population.is_some_and(|from| self.populations[from].is_artificial());
        let is_late = is_artificial && matches!(ending, Ending::Ports { .. });
        let is_listed = |source: &Source| {
            source.first == senders.first && matches!(source.spiking, Spiking::Listed(_))
        };
        let is_off_grid =
            self.settings.is_exact() || is_artificial || self.sources.iter().any(is_listed);
        let pairing = pairing.prepared(
            &mut senders,
            &[&[&weight, &delay], &ending.params()[..]].concat(),
            self,
        )?;
        let targets = ending.selection().map(|selection| &self.populations[selection.population]);
        if let Some(targets) =
            targets.filter(|p| pairing.needs_positions && p.position.is_none() && p.count > 1)
        {
            let error = connection
                .to
                .error(format!("this connection needs positions, and `{}` has none", targets.name));
            return Err(error.with_help("give the cells a `position`"));
        }
        let projection = Projection {
            name,
            senders,
            ending,
            pairing,
            self_connections: connection.self_connections.unwrap_or(true),
            weight,
            weight_unit,
            delay,
            least_delay: if self.settings.is_exact() { 0 } else { 1 + u32::from(is_late) },
            is_off_grid,
            plasticity: plasticity.transpose()?,
            drive,
            is_probed: false,
        };
        if let Some(delay) = projection.delay.expr.as_constant() {
            projection.check_delay(delay, &super::Facts::default(), self.settings.conditions.dt)?;
        }
        self.projections.push(projection);
        Ok(())
    }

    /// Independent Poisson input for each target is a projection without senders.
    pub(super) fn add_drive(
        &mut self,
        name: &Text,
        drive: &crate::scene::PoissonDrive,
        set: &crate::text::Named<Value>,
        catalog: &Catalog,
    ) -> Result<()> {
        let connection = Connection {
            name: Some(name.clone()),
            to: drive.at.clone(),
            rule: Rule::FixedInDegree(drive.count.clone().unwrap_or("1".into())),
            weight: Some(drive.weight.clone()),
            synapse: drive.synapse.clone(),
            port: drive.port.clone(),
            ..Connection::default()
        };
        let receiving = self.receiving(&connection, Output::SPIKES)?;
        let env = self
            .connection_env(name, receiving.env(self))
            .listing(Fact::Number, receiving.indices().len());
        let train = Train::new(set, &env, &self.settings)?;
        let nobody = Senders::new(u32::MAX, super::Indices::Range(0..1), None);
        self.add_projection(&connection, (nobody, Output::SPIKES), Some(train), catalog)
    }
}

impl Projection {
    pub fn check_delay(&self, delay: f64, facts: &super::Facts, dt: f64) -> Result<()> {
        let (least, most) =
            (f64::from(self.least_delay), crate::engine::Wiring::LONGEST_DELAY_STEPS as f64);
        if ((least - 1e-6).max(0.0)..=most).contains(&(delay / dt)) {
            return Ok(());
        }
        let demand = format!("a delay of {least} to {most} steps of {dt} ms");
        Err(self.delay.refusal(delay, &demand, facts).with_help(if delay / dt > most {
            "shorten the delay, or lengthen dt"
        } else if self.least_delay == 0 {
            "a spike cannot arrive before it is sent: bound the delay, as with `max(..., 0 ms)`"
        } else {
            "a spike acts no sooner than the next step: lengthen the delay, as with `max(..., 0.1 ms)`, or shorten dt"
        }))
    }
}

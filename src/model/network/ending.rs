//! What connections end on.

use super::super::catalog::Catalog;
use super::super::env::{Env, Param};
use super::super::member::{Site, check_pointers};
use super::super::{Body, Indices, Model, Selection, Spot, Target};
use crate::error::{Error, Result};
use crate::mechanism::{Kind, Mechanism, Output, Port, Sign};
use crate::scene::Connection;
use crate::text::Text;

#[expect(clippy::large_enum_variant, reason = "a scene has one for each entry of its connections")]
pub enum Ending {
    /// Point cells. A weight goes to the first of these variables whose sign it has.
    Ports { selection: Selection, ports: Vec<(Sign, usize)> },
    /// Artificial cells.
    Receivers { selection: Selection },
    /// A new synapse for each connection, in a compartment of `spot`.
    Synapses { selection: Selection, spot: Spot, site: Site, compartment: Option<Param> },
    /// Named synapses.
    Placed { placed: usize, indices: Indices },
}

impl Ending {
    /// The target cells, unless it is named synapses that connections end on.
    pub fn selection(&self) -> Option<&Selection> {
        match self {
            Self::Ports { selection, .. }
            | Self::Receivers { selection }
            | Self::Synapses { selection, .. } => Some(selection),
            Self::Placed { .. } => None,
        }
    }

    /// How many things its targets are numbered among.
    pub fn population_size(&self, model: &Model) -> u32 {
        match (self, self.selection()) {
            (Self::Placed { placed, .. }, _) => model.placed[*placed].count,
            (_, selection) => {
                selection.map_or(0, |selection| model.populations[selection.population].count)
            }
        }
    }

    pub(super) fn params(&self) -> Vec<&Param> {
        match self {
            Self::Synapses { site, compartment, .. } => {
                site.configured.values.iter().chain(compartment).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The targets of a connection, before its formulas are read.
pub(super) struct Receiving {
    target: Target,
    signal: String,
    has_shape: bool,
}

impl Receiving {
    pub fn indices(&self) -> &Indices {
        match &self.target {
            Target::Cells { selection, .. } => &selection.indices,
            Target::Placed { indices, .. } | Target::Connections { targets: indices, .. } => {
                indices
            }
        }
    }

    pub fn env<'a>(&self, model: &'a Model) -> &'a Env {
        match &self.target {
            Target::Cells { selection, .. } => &model.populations[selection.population].env,
            _ => &model.env,
        }
    }

    pub fn has_compartments(&self) -> bool {
        self.has_shape
    }
}

/// An ending, the unit of its weights, and whether it has a delay.
type Ended = (Ending, Option<String>, bool);

impl Model {
    pub(super) fn receiving(&self, connection: &Connection, signal: &str) -> Result<Receiving> {
        let to = &connection.to;
        let (target, None) = self.target(to)? else {
            return Err(to.error(format!(
                "a connection ends at cells, a place on them or a named synapse, not at `{to}`"
            )));
        };
        let has_shape = matches!(&target, Target::Cells { selection, .. } if self.populations[selection.population].cable().is_some());
        let misplaced = connection
            .synapse
            .as_ref()
            .map(|synapse| &synapse.mechanism)
            .or(connection.compartment.as_ref());
        if let Some(text) = misplaced.filter(|_| !has_shape) {
            return Err(text.error(format!(
                "`synapse` and `compartment` are for cells with a shape, and `{to}` is none"
            )));
        }
        Ok(Receiving { target, signal: signal.to_owned(), has_shape })
    }

    pub(super) fn ending(
        &mut self,
        receiving: Receiving,
        connection: &Connection,
        (env, at_synapse): (&Env, &Env),
        catalog: &Catalog,
    ) -> Result<Ended> {
        let (to, signal) = (&connection.to, receiving.signal.as_str());
        let (selection, spot) = match receiving.target {
            Target::Cells { selection, spot } => (selection, spot),
            Target::Placed { placed, indices, .. } if !self.placed[placed].is_electrode => {
                let unit = receiver_unit(
                    &self.placed[placed].site.configured.mechanism,
                    connection,
                    signal,
                )?;
                return Ok((Ending::Placed { placed, indices }, unit, true));
            }
            _ => {
                return Err(to.error(format!(
                    "`{to}` is not a cell or a synapse, so no connection can end there"
                )));
            }
        };
        let integration = self.settings.integration;
        match &mut self.populations[selection.population].body {
            Body::Point(site) => match &site.configured.mechanism.kind {
                Kind::PointModel(model) => {
                    ports(&site.configured.mechanism, &model.ports, selection, connection, signal)
                }
                _ => Ok((
                    Ending::Receivers { selection },
                    receiver_unit(&site.configured.mechanism, connection, signal)?,
                    true,
                )),
            },
            Body::Cable(cable) => {
                let Some(kind) = &connection.synapse else {
                    let help = "add one such as `synapse: (use: \"exponential\", set: {\"tau\": \"2 ms\"})`";
                    return Err(to
                        .error(format!("`{to}` has a shape, so the connection needs a `synapse`"))
                        .with_help(help));
                };
                let (used, name) = (&kind.mechanism, connection.name.clone().unwrap_or_default());
                let mechanism = catalog.mechanism(used)?;
                check_pointers(&mechanism, |pointer| kind.set.get(pointer).is_some(), used)?;
                let mut site = Site::point_process(
                    &name,
                    (used, mechanism),
                    (&kind.set, &kind.tables, None),
                    (at_synapse, catalog, integration),
                )?;
                let unit = receiver_unit(&site.configured.mechanism, connection, signal)?;
                let spot = spot.unwrap_or(Spot::Centre);
                cable.host(&spot, &mut site.configured, &kind.ions, used)?;
                let compartment = connection
                    .compartment
                    .as_ref()
                    .map(|text| env.formula(text, "", "compartment"))
                    .transpose()?;
                Ok((Ending::Synapses { selection, spot, site, compartment }, unit, true))
            }
        }
    }
}

fn mismatch(
    connection: &Connection,
    signal: &str,
    mechanism: &Mechanism,
    accepted: &[&str],
) -> Error {
    let (from, to) = (&connection.from, &connection.to);
    let takes = if accepted.is_empty() {
        "no input".to_owned()
    } else {
        format!("only `{}`", accepted.join("`, `"))
    };
    to.error(format!(
        "`{from}` can't be connected to `{to}`: it sends `{signal}`, and `{}` takes {takes}",
        mechanism.name
    ))
}

/// The unit of the weights of a mechanism that takes events.
fn receiver_unit(
    mechanism: &Mechanism,
    connection: &Connection,
    signal: &str,
) -> Result<Option<String>> {
    match (&mechanism.receiver, &connection.port) {
        (Some(_), _) if signal != Output::SPIKES => {
            Err(mismatch(connection, signal, mechanism, &[Output::SPIKES]))
        }
        (Some(_), Some(port)) => Err(port.error(format!("`{}` has no ports", mechanism.name))),
        (Some(receiver), None) => Ok(receiver.weight_unit.clone()),
        (None, _) => Err(mismatch(connection, signal, mechanism, &[])),
    }
}

fn ports(
    mechanism: &Mechanism,
    all: &[Port],
    selection: Selection,
    connection: &Connection,
    signal: &str,
) -> Result<Ended> {
    let mut fitting: Vec<&Port> = all.iter().filter(|port| port.signal == signal).collect();
    if fitting.is_empty() {
        let mut accepted: Vec<&str> = all.iter().map(|port| port.signal.as_str()).collect();
        accepted.dedup();
        return Err(mismatch(connection, signal, mechanism, &accepted));
    }
    let names: Vec<&str> = fitting.iter().map(|port| port.name.as_str()).collect();
    let at: &Text = connection.port.as_ref().unwrap_or(&connection.to);
    if let Some(name) = &connection.port {
        fitting.retain(|port| port.name == name.as_str());
        if fitting.is_empty() {
            return Err(Error::unknown(&format!("port for `{signal}`:"), name, names)
                .at(name.location().or(connection.to.location())));
        }
    }
    let is_factor = connection.drift.is_some() || connection.diffusion.is_some();
    if !fitting[0].delayed
        && !is_factor
        && (connection.port.is_none() || connection.delay.is_some())
    {
        let given = connection
            .delay
            .iter()
            .chain(&connection.weight)
            .next()
            .map_or(at.clone(), |value| value.first());
        let error =
            given.error(format!("a connection to `{}` has no weight and no delay", mechanism.name));
        return Err(error.with_help("give it `drift` and `diffusion` factors instead"));
    }
    let unit = |port: &Port| mechanism.variables[port.variable].unit.clone();
    let is_clear = match &fitting[..] {
        [_] => true,
        [a, b] => {
            unit(a) == unit(b) && a.sign != b.sign && a.sign != Sign::Any && b.sign != Sign::Any
        }
        _ => false,
    };
    if !is_clear {
        let error = at.error(format!("`{}` has several ports for `{signal}`", mechanism.name));
        return Err(error.with_help(format!("choose one with `port`: `{}`", names.join("`, `"))));
    }
    let ports = fitting.iter().map(|port| (port.sign, port.variable)).collect();
    Ok((Ending::Ports { selection, ports }, unit(fitting[0]), fitting[0].delayed))
}

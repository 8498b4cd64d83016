//! Mechanisms declared in RON.

mod builder;
mod channel;
mod currents;
mod device;
mod draws;
mod ions;
mod kinetic;
mod markov;
mod point;
mod pool;
mod scope;
mod states;
mod synapse;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::Deserialize;

use super::Mechanism;
use crate::error::{Result, Source};
use crate::text::{Named, Text, from_ron};

/// A mechanism as it is written.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "KindOfMechanism")]
pub enum Declaration {
    Channel(Box<channel::Channel>),
    Pool(Box<pool::Pool>),
    KineticIon(Box<kinetic::KineticIon>),
    Synapse(Box<synapse::Synapse>),
    Point(Box<point::Point>),
    Device(Box<device::Device>),
}

impl Declaration {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let mechanism = scope::check_spelling(name).and_then(|()| match self {
            Self::Channel(channel) => channel.compile(name),
            Self::Pool(pool) => pool.compile(name),
            Self::KineticIon(ion) => ion.compile(name),
            Self::Synapse(synapse) => synapse.compile(name),
            Self::Point(point) => point.compile(name),
            Self::Device(device) => device.compile(name),
        });
        mechanism.map_err(|error| error.at(name.location()))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Mechanisms {
    version: Text,
    mechanisms: Named<Declaration>,
}

/// The declarations of a `Mechanisms(...)` file, not yet compiled.
pub(super) fn parse_declarations(source: &Arc<Source>) -> Result<Named<Declaration>> {
    let Mechanisms { version, mechanisms } = from_ron(source)?;
    if version.as_str() != "1" {
        return Err(version
            .error(format!("unknown version {version}"))
            .with_help("this release reads `version: 1`"));
    }
    Ok(mechanisms)
}

/// The mechanisms of a `Mechanisms(...)` file.
pub fn read_declarations(source: &Arc<Source>) -> Result<Vec<Mechanism>> {
    parse_declarations(source)?.iter().map(|(name, declared)| declared.compile(name)).collect()
}

//! Synapses, connections and gap junctions.

use serde::Deserialize;

use super::{CurveData, Scene, Value};
use crate::error::Error;
use crate::text::{Named, Text};

/// A point process at a place of its own, which connections and probes can name. It also parses
/// from its RON form.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct Synapse {
    pub(crate) at: Value,
    #[serde(rename = "use")]
    pub(crate) mechanism: Text,
    #[serde(default)]
    pub(crate) set: Named<Value>,
    /// For each POINTER, the path of the value that it follows.
    #[serde(default)]
    pub(crate) pointers: Named<Text>,
    #[serde(default)]
    pub(crate) ions: Named<Text>,
    #[serde(default)]
    pub(crate) tables: Named<CurveData>,
}

/// The synapse that each connection makes where it ends.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Synapse", deny_unknown_fields)]
pub struct SynapseKind {
    #[serde(rename = "use")]
    pub mechanism: Text,
    #[serde(default)]
    pub set: Named<Value>,
    #[serde(default)]
    pub ions: Named<Text>,
    #[serde(default)]
    pub tables: Named<CurveData>,
}

/// Connections from some cells or spike sources to some cells or synapses, made by one rule. It
/// also parses from its RON form.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct Connection {
    pub(crate) name: Option<Text>,
    pub(crate) from: Text,
    pub(crate) to: Text,
    #[serde(default)]
    pub(crate) rule: Rule,
    pub(crate) self_connections: Option<bool>,
    pub(crate) weight: Option<Value>,
    pub(crate) delay: Option<Value>,
    pub(crate) synapse: Option<SynapseKind>,
    /// Which of the target region's compartments; by default one is drawn by area.
    pub(crate) compartment: Option<Text>,
    pub(crate) port: Option<Text>,
    pub(crate) plasticity: Option<Plasticity>,
    pub(crate) drift: Option<Value>,
    pub(crate) diffusion: Option<Value>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Rule {
    #[default]
    AllToAll,
    OneToOne,
    Probability(Text),
    FixedInDegree(Text),
    Formula {
        count: Text,
        source: Text,
    },
    /// Sources and targets.
    Pairs(Vec<(u32, u32)>),
    File(Text),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Plasticity {
    Tsodyks {
        u: Text,
        tau_rec: Text,
        tau_fac: Option<Text>,
        tau_psc: Option<Text>,
    },
    Stdp {
        w_max: Text,
        lambda: Option<Text>,
        alpha: Option<Text>,
        mu_plus: Option<Text>,
        mu_minus: Option<Text>,
        tau_plus: Option<Text>,
        tau_minus: Option<Text>,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Junction {
    pub name: Option<Text>,
    pub from: Text,
    pub to: Text,
    #[serde(default)]
    pub rule: Rule,
    pub conductance: Value,
}

/// When spikes happen and arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Timing {
    /// At the ends of steps.
    #[default]
    Grid,
    /// At the instant of each crossing. Only for point models.
    Exact,
}

impl std::str::FromStr for Timing {
    type Err = Error;

    /// Case does not count.
    fn from_str(name: &str) -> Result<Self, Error> {
        match name.trim().to_lowercase().as_str() {
            "grid" => Ok(Self::Grid),
            "exact" => Ok(Self::Exact),
            _ => Err(Error::unknown("timing", name, ["Grid", "Exact"])),
        }
    }
}

impl Scene {
    /// Whether spikes are on the grid of steps.
    pub fn timing(self, timing: Timing) -> Self {
        self.set("run.timing", format!("{timing:?}"))
    }
}

//! Descriptions of models, as scene files and the Rust builder make them.
//!
//! Every quantity, name and formula is a [`Text`], which is checked when a
//! [`Simulation`](crate::Simulation) is made. `docs/scenes.md` describes each field.

mod builder;
mod cache;
mod cells;
mod devices;
mod load;
mod network;
pub(crate) mod path;
mod value;

use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;

pub(crate) use cache::Cache;
pub use cells::{Cells, Paint};
pub(crate) use cells::{Compartments, Form, Geometry, Point, Population, Sections};
pub use devices::Device;
pub(crate) use devices::{CurveData, DeviceKind, PoissonDrive, SpikeTimes};
pub use network::{Connection, Synapse, Timing};
pub(crate) use network::{Junction, Plasticity, Rule, SynapseKind};
pub(crate) use value::Value;

use crate::mechanism::plan::Policy;
use crate::mechanism::{Declaration, Solver};
use crate::text::Named;
pub use crate::text::Text;

/// The version of the scene format that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;

/// A model, its stimuli and its probes. Cloning is cheap, and clones share what has been compiled.
///
/// ```
/// use neuropil::scene::{Cells, Device, Paint, Scene};
///
/// let scene = Scene::new()
///     .cells("cell", Cells::cylinder("20 um", "20 um").paint(Paint::mechanism("all", "hh")))
///     .device(Device::dc("cell.soma", "0.15 nA").start("10 ms"))
///     .probe("v", "cell.soma.v");
/// assert_eq!(scene.run()?.spikes().len(), 7);
/// # Ok::<(), neuropil::Error>(())
/// ```
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct Scene {
    pub(crate) version: u32,
    #[serde(default)]
    pub(crate) include: Vec<Text>,
    #[serde(default)]
    pub(crate) import: Vec<Text>,
    #[serde(default)]
    pub(crate) run: Run,
    #[serde(default)]
    pub(crate) constants: Named<Text>,
    #[serde(default)]
    pub(crate) mechanisms: Named<Arc<Declaration>>,
    #[serde(default)]
    pub(crate) templates: Named<Cells>,
    #[serde(default)]
    pub(crate) cells: Named<Cells>,
    #[serde(default)]
    pub(crate) synapses: Named<Synapse>,
    #[serde(default)]
    pub(crate) devices: Vec<Device>,
    #[serde(default)]
    pub(crate) connections: Vec<Connection>,
    #[serde(default)]
    pub(crate) junctions: Vec<Junction>,
    #[serde(default)]
    pub(crate) probes: Named<Text>,
    /// As written in a file; loading moves them into `settings`.
    #[serde(default)]
    pub(crate) set: Named<Text>,
    /// Paths and values that override what the rest says; later ones win.
    #[serde(skip)]
    pub(crate) settings: Vec<(Text, Text)>,
    /// Populations and indices of cells that keep their numbers but are not simulated.
    #[serde(skip)]
    pub(crate) removed: Vec<(String, u32)>,
    #[serde(skip)]
    pub(crate) search: Vec<PathBuf>,
    /// The scene files that it was read from.
    #[serde(skip)]
    pub(crate) files: Vec<PathBuf>,
    #[serde(skip)]
    pub(crate) cache: Arc<Cache>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Run {
    pub duration: Option<Text>,
    pub dt: Option<Text>,
    pub temperature: Option<Text>,
    pub sample_every: Option<Text>,
    pub seed: Option<u64>,
    pub policy: Option<Policy>,
    pub timing: Option<Timing>,
    /// For independent mechanisms that name none of their own.
    pub solver: Option<Solver>,
    pub substeps: Option<u32>,
}

impl Run {
    /// This, with its gaps filled from `other`.
    fn or(self, other: Run) -> Run {
        Run {
            duration: self.duration.or(other.duration),
            dt: self.dt.or(other.dt),
            temperature: self.temperature.or(other.temperature),
            sample_every: self.sample_every.or(other.sample_every),
            seed: self.seed.or(other.seed),
            timing: self.timing.or(other.timing),
            policy: self.policy.or(other.policy),
            solver: self.solver.or(other.solver),
            substeps: self.substeps.or(other.substeps),
        }
    }
}

impl std::fmt::Debug for Scene {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let cells: Vec<&Text> = self.cells.names().collect();
        f.debug_struct("Scene")
            .field("files", &self.files)
            .field("cells", &cells)
            .finish_non_exhaustive()
    }
}

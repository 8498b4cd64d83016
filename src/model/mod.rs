//! A checked scene: every name resolved, every formula an expression in its unit.
//!
//! A model says how to make any one cell and the connections that end on it, but holds neither, so
//! its size grows little with the number of cells.

mod assemble;
mod blame;
mod cable;
mod catalog;
mod curves;
mod env;
mod facts;
mod member;
pub mod memory;
mod network;
mod overrides;
mod placed;
mod population;
mod probe;
mod removal;
mod run;
mod selection;
mod target;

use std::path::PathBuf;
use std::sync::Arc;

pub use assemble::Exposure;
pub use cable::{Cable, Class, Shape, Spot};
pub use env::{Copies, Param, stream_key};
pub use facts::{Calculator, Fact, Facts};
pub use member::{Configured, Site};
pub use network::{Ending, Pick, Projection, Source, Spiking};
pub use placed::Placed;
pub use population::{Body, Population};
pub use probe::{Measure, Probe, Reduction};
pub use run::Settings;
pub use selection::{Indices, Selection};
pub use target::Target;

use crate::error::Warning;
use crate::mechanism::plan::Plan;
use crate::scene::Cache;

pub struct Model {
    pub settings: Settings,
    pub populations: Vec<Population>,
    /// One for each set of mechanisms that some membrane has.
    pub patches: Vec<Arc<Plan>>,
    /// Electrodes, named synapses and the halves of gap junctions.
    pub placed: Vec<Placed>,
    pub sources: Vec<Source>,
    pub projections: Vec<Projection>,
    pub probes: Vec<Probe>,
    /// Cells that are not simulated, in increasing order.
    pub removed: Vec<u32>,
    /// Whether every event goes through its receiver, even where adding would do.
    pub exact_events: bool,
    pub warnings: Vec<Warning>,
    /// An imported `.mod` mechanism that writes a concentration: then only one policy is NEURON's.
    pub imported_ion_writer: Option<String>,
    /// Every file that it was made from.
    pub inputs: Vec<PathBuf>,
    pub cache: Arc<Cache>,
    env: env::Env,
}

impl Model {
    pub fn cell_count(&self) -> u32 {
        self.populations.last().map_or(0, |last| last.first + last.count)
    }

    /// With membrane; a point cell counts as one.
    pub fn compartment_count(&self) -> u64 {
        let count = |p: &Population| {
            p.cable().map_or(u64::from(p.count), |cable| cable.census.iter().sum())
        };
        self.populations.iter().map(count).sum()
    }

    /// The population of a cell, by position, and the cell's index in it.
    pub fn population_of(&self, cell: u32) -> (usize, u32) {
        let position = self.populations.partition_point(|p| p.first + p.count <= cell);
        (position, cell - self.populations[position].first)
    }

    pub fn is_removed(&self, cell: u32) -> bool {
        self.removed.binary_search(&cell).is_ok()
    }

    /// The path of a cell, or of one of its compartments.
    pub fn path_of(&self, cell: u32, compartment: Option<usize>) -> String {
        let (position, index) = self.population_of(cell);
        let population = &self.populations[position];
        let shape = population.cable().and_then(|cable| cable.shape(index).ok());
        let place = shape.zip(compartment).map(|(shape, at)| format!(".{}", shape.place_name(at)));
        population.cell_name(index) + &place.unwrap_or_default()
    }
}

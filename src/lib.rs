//! A simulator of biophysically detailed neurons and their networks.
//!
//! A [`Scene`] describes cells, stimuli and probes. It is read from a RON file with [`Scene::load`],
//! or made with the builders of [`scene`]. Every value carries its unit, and is checked.
//!
//! ```
//! use neuropil::scene::{Cells, Device, Paint, Scene};
//!
//! let soma = Cells::cylinder("20 um", "20 um").paint(Paint::mechanism("all", "hh"));
//! let step = Device::dc("cell.soma", "0.15 nA").start("10 ms");
//! let scene = Scene::new().cells("cell", soma).device(step).probe("v", "cell.soma.v");
//! assert!(scene.run()?.trace("v")?.iter().any(|v| *v > 0.0));
//! # Ok::<(), neuropil::Error>(())
//! ```
//!
//! A [`Simulation`] is a scene in a [`bevy_ecs`] world. It steps, reads and writes values by path,
//! and runs your own systems [`Around`] each [`Stage`]. A [`Recording`] holds its traces, as
//! [`ndarray`] arrays, and its spikes. The manual is the `docs` folder of the source.

mod error;
mod text;

mod units;

mod expr;

mod kernel;

mod mechanism;

mod nmodl;

mod morphology;

pub mod scene;

mod engine;

mod model;

mod build;

mod simulation;

mod record;

mod ranks;

mod clamp;

pub mod embed;

pub mod fit;

#[cfg(feature = "viewer")]
mod viewer;

#[doc(hidden)]
pub mod cli;

#[cfg(doctest)]
mod doctests;

#[cfg(fuzzing)]
pub mod fuzzing;

pub use engine::{
    Around, Channels, Clock, Compartments, Devices, Ions, Points, Probes, Stage, Step, Synapses,
};
pub use error::{Error, Result, Warning};
pub use kernel::InstructionSet;
pub use mechanism::plan::Policy;
pub use scene::Scene;
pub use simulation::{Options, Recording, Simulation, Spike, Values};
pub use simulation::{Unmatched, Variable};
pub use units::{Dimension, Quantity, Unit};
pub use {bevy_ecs, ndarray};

//! A simulator of biophysically detailed neurons and their networks.

#![allow(dead_code, unused_imports)]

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

mod clamp;
pub mod embed;

pub mod fit;

#[doc(hidden)]
pub mod cli;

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

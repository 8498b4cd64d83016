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

mod engine;

mod record;

pub mod fit;

#[doc(hidden)]
pub mod cli;

#[cfg(fuzzing)]
pub mod fuzzing;

pub use error::{Error, Result, Warning};
pub use units::{Dimension, Quantity, Unit};

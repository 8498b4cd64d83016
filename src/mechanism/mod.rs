//! One form for every channel, ion scheme, synapse, device and point neuron.
//!
//! Whatever language a mechanism was written in, it ends as [`Block`]s: new values of
//! [`Symbol`]s as expressions of their old values. The form uses NEURON's units throughout.

mod block;
#[cfg(test)]
mod clamped;
mod declare;
mod form;
pub mod library;
pub mod plan;
mod symbol;
mod system;

pub use block::{Block, Effect, Fault};
pub use declare::{Declaration, read_declarations};
pub use form::{
    Advance, Current, Diffusion, ExactDynamics, IonUse, Kind, Language, Mechanism, Observable,
    Output, PointModel, Port, Receiver, Role, Sign, Variable,
};
pub use symbol::{IonField, Symbol};
pub use system::{Integration, Solver, System};

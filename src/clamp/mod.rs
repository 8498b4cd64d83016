//! One mechanism under voltage clamp.
//!
//! It sits alone in the one compartment of a generated scene, so it runs in the kernels that any
//! other scene would use. Systems around the stages impose the protocol.

mod gating;
mod protocol;
mod rig;
mod subject;

pub use gating::Gate;
pub use protocol::Protocol;
pub use subject::{Column, Recorded, Subject};

use crate::error::{Result, Warning};
use crate::scene::CurveData;
use crate::text::Named;
use rig::Rig;

/// A mechanism, and all that is the same for every protocol.
pub struct Clamp {
    pub subject: Subject,
    /// In ms.
    pub dt: f64,
    pub celsius: f64,
    pub seed: u64,
    /// Whether functions of the voltage are computed rather than looked up.
    pub exact: bool,
    pub tables: Named<CurveData>,
    /// Times in ms, and weights.
    pub events: Vec<(f64, f64)>,
}

/// What one protocol gave.
pub struct Sweep {
    pub samples: Vec<Sample>,
    pub warnings: Vec<Warning>,
}

pub struct Sample {
    /// In ms.
    pub time: f64,
    /// That of the step which ended here, in mV.
    pub voltage: f64,
    /// One for each of the subject's columns.
    pub values: Vec<f64>,
}

impl Clamp {
    /// Samples at time 0, after every `every` steps, and at the end.
    pub fn run(&self, protocol: &Protocol, every: u64) -> Result<Sweep> {
        let mut rig = Rig::new(self, protocol)?;
        rig.send(&self.events);
        let (mut samples, steps) = (vec![rig.sample()?], protocol.steps(self.dt));
        for step in 0..steps {
            rig.step(protocol.at((step as f64 + 0.5) * self.dt))?;
            if (step + 1).is_multiple_of(every) || step + 1 == steps {
                samples.push(rig.sample()?);
            }
        }
        Ok(Sweep { samples, warnings: rig.warnings().to_vec() })
    }
}

//! Simulated time.

use bevy_ecs::prelude::Resource;

/// Simulated time, as a whole number of steps. It moves on just before the `Probe` stage records.
#[derive(Resource, Clone, Copy, Debug)]
pub struct Clock {
    pub(crate) steps: u64,
    dt: f64,
    /// Dividing by a whole number of steps per ms gives times that print as they are written.
    steps_per_ms: Option<f64>,
    pub(super) initialising: bool,
}

impl Clock {
    pub(crate) fn new(dt: f64) -> Self {
        let per_ms = (1.0 / dt).round();
        Self {
            steps: 0,
            dt,
            steps_per_ms: (1.0 / per_ms == dt).then_some(per_ms),
            initialising: true,
        }
    }

    /// How many steps are complete.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The length of a step in ms.
    pub fn dt_ms(&self) -> f64 {
        self.dt
    }

    /// The time in ms at the end of the last complete step.
    pub fn time_ms(&self) -> f64 {
        self.time_of(self.steps)
    }

    pub(crate) fn time_of(&self, steps: u64) -> f64 {
        self.steps_per_ms.map_or(steps as f64 * self.dt, |per_ms| steps as f64 / per_ms)
    }

    /// When currents are evaluated.
    pub(super) fn mid_step(&self) -> f64 {
        if self.initialising { 0.0 } else { self.time_ms() + self.dt / 2.0 }
    }

    /// The time that the step in hand leads to.
    pub(super) fn step_end(&self) -> f64 {
        if self.initialising { 0.0 } else { self.time_of(self.steps + 1) }
    }

    /// The step boundary nearest to `time`; half way goes to the earlier one, as in NEURON.
    pub(crate) fn nearest_step(&self, time: f64) -> u64 {
        (time / self.dt - 0.5 - Self::SLACK).ceil() as u64
    }

    /// The last step boundary that is not after `time`.
    pub(crate) fn step_before(&self, time: f64) -> u64 {
        (time / self.dt + Self::SLACK).floor() as u64
    }

    /// In steps: forgives the rounding in sums of times.
    pub(crate) const SLACK: f64 = 1e-6;
}

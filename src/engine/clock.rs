//! Simulated time.

use bevy_ecs::prelude::Resource;

use crate::mechanism::plan::Plan;

/// When in a step a kernel runs.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    MidStep,
    StepEnd,
}

/// Simulated time, as a whole number of steps. It moves on just before the `Probe` stage records.
#[derive(Resource, Clone, Copy, Debug)]
pub struct Clock {
    pub(crate) steps: u64,
    dt: f64,
    /// The time as NEURON reckons it, by adding half steps.
    summed: f64,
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
            summed: 0.0,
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

    pub(super) fn advance(&mut self) {
        if !std::mem::take(&mut self.initialising) {
            (self.steps, self.summed) =
                (self.steps + 1, self.summed + self.dt / 2.0 + self.dt / 2.0);
        }
    }

    /// Moves to the end of step number `steps`, as if every step had been taken.
    pub(crate) fn resume(&mut self, steps: u64) {
        *self = Self { initialising: false, ..Self::new(self.dt) };
        (0..steps).for_each(|_| self.advance());
    }

    /// What a plan's kernels take for the time. Published files compare it with multiples of the
    /// step, so for them it has NEURON's rounding errors, and ties fall as they do there.
    pub(super) fn reading(&self, moment: Moment, plan: &Plan) -> f64 {
        let half = self.dt / 2.0;
        match (moment, plan.has_nmodl) {
            _ if self.initialising => 0.0,
            (Moment::MidStep, true) => self.summed + half,
            (Moment::StepEnd, true) => self.summed + half + half,
            (Moment::MidStep, false) => self.time_ms() + half,
            (Moment::StepEnd, false) => self.step_end(),
        }
    }

    /// The time that the step in hand leads to.
    pub(super) fn step_end(&self) -> f64 {
        if self.initialising { 0.0 } else { self.time_of(self.steps + 1) }
    }

    /// The step boundary nearest to `time`; half way goes to the earlier one, as in NEURON.
    pub(crate) fn nearest_step(&self, time: f64) -> u64 {
        // As `ceil`, which plain x86-64 has no instruction for.
        let steps = time / self.dt - 0.5 - Self::SLACK;
        (steps as u64).saturating_add(u64::from((steps as u64 as f64) < steps))
    }

    /// The last step boundary that is not after `time`.
    pub(crate) fn step_before(&self, time: f64) -> u64 {
        (time / self.dt + Self::SLACK) as u64
    }

    /// In steps: forgives the rounding in sums of times.
    pub(crate) const SLACK: f64 = 1e-6;
}

//! One cell's way through one step.

use std::collections::VecDeque;

use super::equations::Equations;
use super::integrate::{MOST_TRIALS, Outcome};
use crate::engine::events::Timed;
use crate::engine::workers::Context;
use crate::engine::{Address, Group, Spike, Wiring};
use crate::error::Error;

/// A cell that fires more often than this at one instant, or in one step, never stops.
const MOST_SPIKES_AT_ONCE: u32 = 100;
const MOST_SPIKES_PER_STEP: u32 = 10_000;
/// In ms. An input this near the end of the refractory time counts, however the sums were rounded.
const REFRACTORY_SLACK: f64 = 1e-9;

/// A time, and then the number of connections without delay that led to it. All that reaches a
/// cell at one moment is taken in before its threshold is tested.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    /// The bits of numbers that are not negative sort as the numbers do.
    bits: u64,
    wave: u32,
}

impl Moment {
    pub fn at(time: f64) -> Self {
        Self { bits: time.max(0.0).abs().to_bits(), wave: 0 }
    }

    fn time(self) -> f64 {
        f64::from_bits(self.bits)
    }
}

/// A cell, and all else that its course touches.
pub(super) struct Surroundings<'a, 'w> {
    pub context: &'a Context<'w>,
    pub at: Address,
    pub equations: &'a mut Equations,
    pub group: &'a mut Group,
    pub wirings: &'a mut [Wiring],
    pub fired: &'a mut Vec<Spike>,
}

#[derive(Default)]
pub(super) struct Course {
    now: Moment,
    /// The end of the step, and that of the refractory time, in ms.
    end: f64,
    free_at: f64,
    values: Vec<f64>,
    /// In order.
    inputs: VecDeque<(Moment, Timed)>,
    /// When something next happens within the step, unless an input comes sooner.
    pub next: Option<Moment>,
    /// The values then, or else at the end; and whether the cell fires then.
    ahead: Vec<f64>,
    will_fire: bool,
    spikes: u32,
    /// The time of the last spike, and how many there were at that time.
    burst: (f64, u32),
    has_failed: bool,
}

impl Course {
    /// `inputs` are in the order of time.
    pub fn begin(&mut self, inputs: &[Timed], around: &mut Surroundings) {
        let clock = &around.context.clock;
        let (start, end) = (clock.time_ms(), clock.step_end());
        let steps_left = around.equations.load(around.group, around.at.row, &mut self.values);
        (self.now, self.end) = (Moment::at(start), end);
        self.free_at = start + steps_left * clock.dt_ms();
        (self.spikes, self.burst, self.has_failed) = (0, (f64::NAN, 0), false);
        self.inputs.clear();
        let timed = |input: &Timed| (Moment::at(input.time.clamp(start, end)), *input);
        self.inputs.extend(inputs.iter().map(timed));
        self.look_ahead(around);
    }

    fn is_refractory(&self) -> bool {
        self.now.time() < self.free_at
    }

    fn look_ahead(&mut self, around: &mut Surroundings) {
        if self.has_failed {
            return;
        }
        let (time, is_refractory) = (self.now.time(), self.is_refractory());
        let release = (is_refractory && self.free_at <= self.end).then(|| Moment::at(self.free_at));
        let due = self.inputs.front().map(|(moment, _)| *moment).into_iter().chain(release).min();
        let until = due.map_or(self.end, Moment::time);
        self.ahead.clone_from(&self.values);
        (self.next, self.will_fire) = match around.equations.integrate(
            &mut self.ahead,
            until - time,
            is_refractory,
        ) {
            Outcome::Arrived => (due, false),
            Outcome::Crossed(after) => {
                (Some(Moment::at((time + after).min(until)).max(self.now)), true)
            }
            Outcome::Stuck => {
                let message = format!(
                    "its equations are not finite, or need over {MOST_TRIALS} substeps between two events"
                );
                let help = "look for a state that diverges, or a time constant near 0";
                return self.fail(Error::new(message).with_help(help), around);
            }
        };
    }

    /// Moves on to [`Course::next`], and returns the spike if that is what happens there.
    pub fn go_on(&mut self, around: &mut Surroundings) -> Option<Spike> {
        self.now = self.next?;
        std::mem::swap(&mut self.values, &mut self.ahead);
        let outcome = if self.will_fire {
            self.fire(around).map(Some)
        } else {
            self.take_in(around).map(|()| None)
        };
        let spike = outcome.unwrap_or_else(|error| {
            self.fail(error, around);
            None
        });
        self.look_ahead(around);
        spike
    }

    fn fire(&mut self, around: &mut Surroundings) -> Result<Spike, Error> {
        let time = self.now.time();
        self.burst = (time, if self.burst.0 == time { self.burst.1 + 1 } else { 1 });
        self.spikes += 1;
        if self.burst.1 > MOST_SPIKES_AT_ONCE || self.spikes > MOST_SPIKES_PER_STEP {
            return Err(Error::new(format!(
                "it fires without end: over {MOST_SPIKES_AT_ONCE} times at once, or {MOST_SPIKES_PER_STEP} times in a step"
            ))
            .with_help("look for a loop of connections without delay, or a reset beyond the threshold; a refractory time ends both"));
        }
        self.free_at = time + around.equations.reset(&mut self.values)?;
        let step = around.context.clock.steps + 1;
        let spike = Spike::action_potential(around.group.cells[around.at.row], step, time);
        around.fired.push(spike);
        Ok(spike)
    }

    fn take_in(&mut self, around: &mut Surroundings) -> Result<(), Error> {
        let now = self.now;
        if self.free_at - now.time() <= REFRACTORY_SLACK {
            self.free_at = self.free_at.min(now.time());
        }
        let is_refractory = self.is_refractory();
        while let Some((_, input)) = self.inputs.pop_front_if(|(moment, _)| *moment <= now) {
            let wiring = &mut around.wirings[input.wiring as usize];
            if let Some((port, weight)) = wiring.serve(&input, &around.context.clock) {
                around.equations.receive(&mut self.values, port, weight, is_refractory)?;
            }
        }
        Ok(())
    }

    /// Adds an input that was sent within the step. Returns whether [`Course::next`] is new.
    pub fn interrupt(&mut self, input: Timed, sent: Moment, around: &mut Surroundings) -> bool {
        let moment =
            Moment::at(input.time.min(self.end)).max(Moment { wave: sent.wave + 1, ..sent });
        let place = self.inputs.partition_point(|(other, _)| *other <= moment);
        self.inputs.insert(place, (moment, input));
        let is_sooner = self.next.is_none_or(|next| moment < next);
        if is_sooner {
            self.look_ahead(around);
        }
        is_sooner
    }

    /// Stores the cell as it is at the end of the step.
    pub fn finish(&mut self, around: &mut Surroundings) {
        let steps_left = ((self.free_at - self.end) / around.context.clock.dt_ms()).max(0.0);
        let counts = [self.spikes.into(), steps_left];
        around.equations.store(&self.ahead, counts, around.group, around.at.row);
    }

    /// Leaves states that are not numbers, so that a run that goes on spends no more time here.
    #[cold]
    fn fail(&mut self, error: Error, around: &Surroundings) {
        around.context.fail(self.now.time(), Some(around.at), error);
        self.ahead.fill(f64::NAN);
        (self.next, self.has_failed) = (None, true);
    }
}

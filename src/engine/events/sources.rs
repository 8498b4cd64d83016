//! Spike sources that are not cells. What they send depends only on the step.

use std::ops::Range;
use std::sync::Arc;

use bevy_ecs::prelude::Resource;

use super::timed::step_reaching;
use super::{Poisson, Spike};
use crate::engine::Clock;

pub enum Emitter {
    /// Times in ms, in order, each with the number of its source from `first`.
    Listed {
        first: u32,
        spikes: Arc<[(f64, u32)]>,
    },
    Poisson {
        first: u32,
        counts: Poisson,
        steps: Range<u64>,
    },
}

#[derive(Resource, Default)]
pub struct Sources {
    emitters: Vec<Emitter>,
    is_off_grid: bool,
}

impl Sources {
    pub fn new(emitters: Vec<Emitter>) -> Self {
        Self { emitters, is_off_grid: false }
    }

    /// From now on, Poisson spikes fall anywhere in their step.
    pub fn leave_grid(&mut self) {
        self.is_off_grid = true;
    }

    /// Adds the spikes from now until the next step.
    pub(in crate::engine) fn emit(&mut self, clock: &Clock, out: &mut Vec<Spike>) {
        let step = clock.steps;
        let spike =
            |source, time| Spike { source, step, time, amplitude: 1.0, is_action_potential: false };
        // Off the grid, a spike at the very end of a step can still act in it.
        let step_of = |time: f64| match self.is_off_grid {
            true => step_reaching(time, clock).saturating_sub(1),
            false => clock.step_before(time),
        };
        for emitter in &self.emitters {
            match emitter {
                Emitter::Listed { first, spikes } => {
                    let later =
                        &spikes[spikes.partition_point(|(time, _)| step_of(*time) < step)..];
                    let now = later.iter().take_while(|(time, _)| step_of(*time) == step);
                    out.extend(now.map(|(time, source)| spike(first + source, *time)));
                }
                Emitter::Poisson { first, counts, steps } if steps.contains(&step) => {
                    counts.draw(step, *first.., |stream, source, count| match self.is_off_grid {
                        _ if count == 0 => {}
                        true => out.extend(
                            counts.times(stream, count, clock).map(|time| spike(source, time)),
                        ),
                        false => out.extend(std::iter::repeat_n(
                            spike(source, clock.time_ms()),
                            count as usize,
                        )),
                    });
                }
                Emitter::Poisson { .. } => {}
            }
        }
    }
}

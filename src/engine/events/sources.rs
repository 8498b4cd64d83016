//! Spike sources that are not cells. What they send depends only on the step.

use std::ops::Range;
use std::sync::Arc;

use bevy_ecs::prelude::Resource;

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
pub struct Sources(pub Vec<Emitter>);

impl Sources {
    /// Adds the spikes from now until the next step.
    pub(in crate::engine) fn emit(&mut self, clock: &Clock, out: &mut Vec<Spike>) {
        let step = clock.steps;
        let spike =
            |source, time| Spike { source, step, time, amplitude: 1.0, is_action_potential: false };
        for emitter in &self.0 {
            match emitter {
                Emitter::Listed { first, spikes } => {
                    let later = &spikes
                        [spikes.partition_point(|(time, _)| clock.step_before(*time) < step)..];
                    let now = later.iter().take_while(|(time, _)| clock.step_before(*time) == step);
                    out.extend(now.map(|(time, source)| spike(first + source, *time)));
                }
                Emitter::Poisson { first, counts, steps } if steps.contains(&step) => {
                    counts.draw(step, *first.., |_, source, count| {
                        out.extend(std::iter::repeat_n(
                            spike(source, clock.time_ms()),
                            count as usize,
                        ));
                    });
                }
                Emitter::Poisson { .. } => {}
            }
        }
    }
}

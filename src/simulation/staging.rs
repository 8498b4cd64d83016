//! Users' systems between the stages, and stepping one stage at a time.

use std::borrow::{Borrow, BorrowMut};
use std::collections::HashMap;

use bevy_ecs::prelude::*;
use bevy_ecs::system::ScheduleSystem;

use super::Simulation;
use crate::engine::{Around, Stage, Step, Turn};
use crate::error::{Error, Result};

#[derive(Resource, Default)]
pub(super) struct Staging {
    /// How many stages of the step in hand have run.
    done: usize,
    /// While set, all other stages are skipped.
    only: Option<Stage>,
    /// Whether the schedule looks at `only`. Until it must, it is spared the cost.
    is_gated: bool,
    /// How many times systems have been added at each place.
    added: HashMap<Around, usize>,
}

/// Systems that were added together.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Addition(Around, usize);

impl<W: Borrow<World>> Simulation<W> {
    /// The stages of a step, in the order that the scene's policy gives them.
    pub fn stages(&self) -> &'static [Stage] {
        self.check_presence().map_or(&[], |own| Stage::order(own.model.settings.conditions.policy))
    }

    /// Whether [`Simulation::step_stage`] has left a step unfinished.
    pub(crate) fn is_within_step(&self) -> bool {
        self.world().resource::<Staging>().done > 0
    }
}

impl<W: BorrowMut<World>> Simulation<W> {
    /// Runs systems in every step, next to a stage. Those added at one place run in the order of
    /// their adding.
    pub fn add_systems<M>(
        &mut self,
        place: Around,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> Result<()> {
        self.check_intact()?;
        let (Around::Before(stage) | Around::After(stage)) = place;
        if !self.stages().contains(&stage) {
            return Err(Error::new(format!("this scene's policy has no stage `{stage}`")));
        }
        let mut staging = self.world_mut().resource_mut::<Staging>();
        let count = staging.added.entry(place).or_default();
        let (own, earlier) = (Addition(place, *count), count.checked_sub(1));
        *count += 1;
        self.world_mut().schedule_scope(Step, |_, schedule| {
            schedule.add_systems(systems.in_set(own)).configure_sets(own.in_set(place));
            if let Some(earlier) = earlier {
                schedule.configure_sets(own.after(Addition(place, earlier)));
            }
        });
        Ok(())
    }

    /// Runs the next stage alone, with the systems around it, and says which it was.
    pub fn step_stage(&mut self) -> Result<Stage> {
        self.check_intact()?;
        let stages = self.stages();
        let mut staging = self.world_mut().resource_mut::<Staging>();
        let stage = stages[staging.done];
        (staging.only, staging.done) = (Some(stage), (staging.done + 1) % stages.len());
        if !std::mem::replace(&mut staging.is_gated, true) {
            self.world_mut().schedule_scope(Step, |_, schedule| {
                for stage in stages.iter().copied() {
                    let is_due =
                        move |staging: Res<Staging>| staging.only.is_none_or(|only| only == stage);
                    schedule.configure_sets(Turn(stage).run_if(is_due));
                }
            });
        }
        let outcome = self.run_schedule(1);
        self.world_mut().resource_mut::<Staging>().only = None;
        outcome.map(|()| stage)
    }

    /// Runs what is left of an unfinished step; returns whether there was one.
    pub(crate) fn finish_step(&mut self) -> Result<bool> {
        let was_within = self.is_within_step();
        while self.is_within_step() {
            self.step_stage()?;
        }
        Ok(was_within)
    }
}

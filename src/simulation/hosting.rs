//! Living in a world that somebody else owns, and being stepped frame by frame.

use std::borrow::{Borrow, BorrowMut};
use std::time::{Duration, Instant};

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use ndarray::Array2;

use super::staging::Staging;
use super::{Installed, Recording, Simulation, Spike};
use crate::build::views;
use crate::engine::{Failures, Probes, Records, Spikes, has_schedules, take_steps};
use crate::error::{Error, Result};

/// Records that a host does not want are dropped at least this often, in steps.
const LONGEST_STRETCH: u64 = 1024;

/// What a host's handles need done around the steps of a frame.
#[derive(Clone, Copy)]
pub(crate) struct Hooks {
    pub before: fn(&mut World) -> Result<()>,
    pub after: fn(&mut World),
}

/// How a simulation is driven. It outlasts rebuilds.
#[derive(Default)]
pub(crate) struct Hosting {
    pub hooks: Option<Hooks>,
    /// The time that [`Simulation::step_for`] was given and that has not made a whole step, in ms.
    surplus: f64,
    /// Spikes that the hooks have not yet seen.
    pub fired: Vec<Spike>,
}

/// Notes the spikes of time 0 in a scene that has just been built.
pub(crate) fn note_spikes(world: &World, fired: &mut Vec<Spike>) {
    let latest = world.get_resource::<Spikes>().into_iter().flat_map(|spikes| &spikes.latest);
    let spikes = latest.filter(|spike| spike.is_action_potential);
    fired.extend(spikes.map(|spike| Spike { cell: spike.source, time_ms: spike.time }));
}

/// Takes steps, and notes their spikes whether or not the records are kept.
pub(super) fn take_noted_steps(world: &mut World, count: u64) -> Result<()> {
    let mut left = count;
    loop {
        let mut records = world.resource_mut::<Records>();
        let (rows, spikes) = (records.rows.len(), records.spikes.len());
        let keeping = std::mem::replace(&mut records.keeping, true);
        let outcome = take_steps(world, left.min(LONGEST_STRETCH));
        left = left.saturating_sub(LONGEST_STRETCH);
        let mut records = world.resource_mut::<Records>();
        let fired = records.spikes[spikes..].to_vec();
        if !keeping {
            records.rows.truncate(rows);
            records.spikes.truncate(spikes);
        }
        records.keeping = keeping;
        let fired = fired.into_iter().map(|(time_ms, cell)| Spike { cell, time_ms });
        world.resource_mut::<Installed>().hosting.fired.extend(fired);
        if left == 0 || outcome.is_err() || world.resource::<Failures>().must_stop() {
            return outcome;
        }
    }
}

fn lost(what: &str) -> Error {
    Error::new(format!("{what} of the simulation has been taken out of its world"))
        .with_help("despawn only handles and your own entities; `Simulation::load` starts anew")
}

impl Recording {
    /// What is left when a host has despawned the records.
    pub(super) fn nothing() -> Self {
        Self {
            names: Vec::new(),
            units: Vec::new(),
            table: Array2::zeros((0, 1)),
            spikes: Vec::new(),
        }
    }
}

impl<W: Borrow<World>> Simulation<W> {
    /// The simulation that [`Simulation::load`] has put into a world. With `&World` it can be read,
    /// and with `&mut World` stepped too.
    pub fn of(world: W) -> Result<Self> {
        let simulation = Self { world };
        simulation.check_presence()?;
        Ok(simulation)
    }

    pub(crate) fn check_presence(&self) -> Result<&Installed> {
        self.world().get_resource().ok_or_else(|| {
            Error::new("this world holds no simulation")
                .with_help("`Simulation::load` puts one in; despawning its resources takes it out")
        })
    }

    /// That the host has left the engine its resources.
    pub(crate) fn check_resources(&self) -> Result<&Installed> {
        let (world, installed) = (self.world(), self.check_presence()?);
        let has_all = installed.resources.iter().all(|id| world.contains_resource_by_id(*id));
        if has_all && has_steps(world) { Ok(installed) } else { Err(lost("a resource")) }
    }

    /// That the host has left all that a step needs.
    pub(crate) fn check_intact(&self) -> Result<()> {
        let (world, tiles) = (self.world(), &self.check_resources()?.tiles);
        let is_active = |tile: &Entity| {
            let tile = world.get_entity(*tile);
            tile.is_ok_and(|tile| tile.contains::<Probes>() && !tile.contains::<Disabled>())
        };
        if views(world, tiles).len() < tiles.len() || !tiles.iter().all(is_active) {
            return Err(lost("a tile"));
        }
        Ok(())
    }
}

pub(super) fn has_steps(world: &World) -> bool {
    has_schedules(world) && world.contains_resource::<Staging>()
}

impl<W: BorrowMut<World>> Simulation<W> {
    /// Takes as many steps as fit into `time_ms`, and returns their number. What is left over
    /// counts towards the next call, so uneven frames lose no time.
    pub fn step_for(&mut self, time_ms: f64) -> Result<u64> {
        if !(time_ms >= 0.0 && time_ms.is_finite()) {
            return Err(Error::new(format!("cannot step for {time_ms} ms")));
        }
        self.frame(|simulation| {
            let clock = simulation.clock();
            let mut installed = simulation.world_mut().resource_mut::<Installed>();
            let owed = installed.hosting.surplus + time_ms;
            let count = clock.step_before(owed);
            installed.hosting.surplus = owed - count as f64 * clock.dt_ms();
            simulation.take_steps(count).map(|()| count)
        })
    }

    /// Takes up to `most` steps, as long as they fit into a wall-clock budget, and returns their
    /// number. The first is always taken.
    pub fn step_within(&mut self, budget: Duration, most: u64) -> Result<u64> {
        let began = Instant::now();
        self.frame(|simulation| {
            let (mut taken, mut count) = (0, most.min(1));
            while count > 0 {
                let started = Instant::now();
                simulation.take_steps(count)?;
                taken += count;
                let left = budget.saturating_sub(began.elapsed());
                let fitting = left.div_duration_f64(started.elapsed()) * count as f64;
                // Growing gradually keeps one quick step from promising too much.
                count = (fitting as u64).min(2 * count).min(most - taken);
            }
            Ok(taken)
        })
    }

    /// Whether samples and spikes are kept for [`Simulation::take_recording`]. In a host's world
    /// they are not until it asks, so that a host that never takes them does not fill its memory.
    pub fn keep_records(&mut self, keep: bool) {
        if let Some(mut records) = self.world_mut().get_resource_mut::<Records>() {
            records.keeping = keep;
        }
    }

    pub(super) fn make_edits(&mut self) -> Result<()> {
        let hooks = self.check_presence()?.hosting.hooks;
        hooks.map_or(Ok(()), |hooks| (hooks.before)(self.world_mut()))
    }

    /// Applies the host's edits, takes steps, and writes the handles back.
    pub(super) fn frame<T>(&mut self, steps: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let hooks = self.check_presence()?.hosting.hooks;
        // In the middle of a step, the edits wait for its end.
        if !(self.check_intact().is_ok() && self.is_within_step()) {
            self.make_edits()?;
        }
        self.check_intact()?;
        let outcome = steps(self);
        if let Some(hooks) = hooks.filter(|_| self.check_intact().is_ok()) {
            (hooks.after)(self.world_mut());
        }
        outcome
    }
}

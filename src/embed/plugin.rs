//! A simulation in a Bevy app, on a clock of its own.

use std::time::{Duration, Instant};

use bevy_app::{App, Plugin, PreUpdate};
use bevy_ecs::prelude::*;

use super::{Fields, messages};
use crate::error::{Error, Result};
use crate::{Options, Scene, Simulation};

/// After a longer frame the simulation does not try to catch up, as when a window was dragged.
const LONGEST_FRAME: Duration = Duration::from_millis(250);

/// Loads a scene, and steps it once a frame as [`Playback`] says.
#[derive(Debug, Default)]
#[must_use]
pub struct NeuropilPlugin {
    scene: Option<Scene>,
    options: Options,
}

impl NeuropilPlugin {
    /// With the default plugin instead, nothing runs until [`Simulation::load`] is called.
    pub fn new(scene: Scene) -> Self {
        Self { scene: Some(scene), options: Options::default() }
    }

    /// Other than the default options.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }
}

impl Plugin for NeuropilPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<Playback>().init_resource::<Fields>();
        app.add_systems(PreUpdate, advance.in_set(Advance));
        let world = app.world_mut();
        messages::provide(world);
        if let Some(scene) = &self.scene {
            let error = Simulation::load_with_options(world, scene, &self.options).err();
            world.resource_mut::<Playback>().error = error;
        }
    }
}

/// The system set, in `PreUpdate`, that applies edits, steps and writes the handles back.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Advance;

/// How simulated time follows the wall clock. It changes no result: a step is always the scene's
/// `dt`.
#[derive(Resource, Debug)]
pub struct Playback {
    /// While paused, edits still take effect and handles are still written back.
    pub paused: bool,
    /// Simulated time per wall-clock time; 1 is real time, and infinity as fast as can be.
    pub speed: f64,
    /// The wall-clock time that a frame may spend on steps. What does not fit is not made up for,
    /// so a heavy scene slows the simulation and not the window.
    pub budget: Duration,
    /// Pauses when the simulation reaches this time, in ms, and is cleared then.
    pub pause_at_ms: Option<f64>,
    requested: u64,
    /// Less than a step.
    owed_ms: f64,
    last_frame: Option<Instant>,
    error: Option<Error>,
}

impl Default for Playback {
    /// Real time, with a budget of 8 ms.
    fn default() -> Self {
        Self {
            paused: false,
            speed: 1.0,
            budget: Duration::from_millis(8),
            pause_at_ms: None,
            requested: 0,
            owed_ms: 0.0,
            last_frame: None,
            error: None,
        }
    }
}

impl Playback {
    /// Pauses, and takes this many steps in the next frame, whatever the budget.
    pub fn step(&mut self, count: u64) {
        self.paused = true;
        self.requested = self.requested.saturating_add(count);
    }

    /// Why the scene could not be loaded or can't go on. A reset or a new load clears it.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    fn frame(&mut self, mut simulation: Simulation<&mut World>, elapsed: Duration) -> Result<()> {
        if self.paused {
            return simulation.step(std::mem::take(&mut self.requested));
        }
        let (clock, speed) = (simulation.clock(), self.speed.max(0.0));
        let owed = self.owed_ms + (speed * elapsed.as_secs_f64() * 1e3).max(0.0);
        let last = self.pause_at_ms.map_or(u64::MAX, |time| clock.nearest_step(time));
        self.owed_ms = if owed.is_finite() { owed % clock.dt_ms() } else { 0.0 };
        let due = ((owed - self.owed_ms) / clock.dt_ms()).round() as u64;
        self.requested = 0;
        simulation.step_within(self.budget, due.min(last.saturating_sub(clock.steps())))?;
        if simulation.clock().steps() >= last {
            (self.paused, self.pause_at_ms) = (true, None);
        }
        Ok(())
    }
}

fn advance(world: &mut World) {
    world.try_resource_scope(|world, mut playback: Mut<Playback>| match Simulation::of(world) {
        Ok(simulation) => {
            let now = Instant::now();
            let elapsed =
                playback.last_frame.replace(now).map_or(Duration::ZERO, |last| now - last);
            playback.error = playback.frame(simulation, elapsed.min(LONGEST_FRAME)).err();
        }
        // It was there in an earlier frame.
        Err(error) if playback.last_frame.is_some() => playback.error = Some(error),
        Err(_) => {}
    });
}

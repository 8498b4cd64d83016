//! A scene that has been built, and stepping it.

mod checkpoint;
mod options;
mod recording;
mod snapshot;
mod staging;
mod state;
mod values;

use std::borrow::{Borrow, BorrowMut};
use std::sync::Arc;

use bevy_ecs::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

pub(crate) use checkpoint::{Checkpoint, Fingerprint, check_destination};
pub use options::Options;
pub use recording::{Recording, Spike};
pub(crate) use snapshot::Snapshot;
pub use state::{Unmatched, Variable};
pub use values::Values;

use crate::build::{self, Built, Setup};
use crate::engine::{Clock, Records, Workers, install_schedules, take_steps};
use crate::error::{Error, Result, Warning};
use crate::model::Model;
use crate::scene::Scene;

/// With fewer cycles a step than this, a thread would spend its time meeting the others.
const CYCLES_PER_THREAD: f64 = 15_000.0;

/// A scene in an ECS world, ready to step.
///
/// ```
/// let scene: neuropil::Scene = r#"Scene(
///     version: 1,
///     cells: {"cell": Point(model: "lif_delta")},
///     devices: [Dc(at: "cell", amplitude: "200 pA")],
/// )"#.parse()?;
/// let mut simulation = neuropil::Simulation::new(&scene)?;
/// simulation.step(400)?;
/// let expected = -70.0 + 8.0 * (1.0 - (-1.0_f64).exp());
/// assert!((simulation.get("cell.v")? - expected).abs() < 1e-9);
/// # Ok::<(), neuropil::Error>(())
/// ```
pub struct Simulation<W = World> {
    world: W,
}

/// What the tiles of a world were made from.
#[derive(Resource)]
pub(crate) struct Installed {
    pub scene: Scene,
    pub options: Options,
    pub model: Arc<Model>,
    pub tiles: Vec<Entity>,
    /// For each probe that is one value or a mean, how many instances it reads in this process.
    pub instances: Vec<Option<usize>>,
    /// How many times tiles have been put into this world.
    pub generation: u64,
    pool: Option<Arc<ThreadPool>>,
}

/// A scene at time 0 that is not yet in its world. Until it is installed, nothing has changed.
pub(crate) struct Prepared {
    pub scene: Scene,
    pub options: Options,
    pub model: Arc<Model>,
    pub built: Built,
}

impl Prepared {
    pub fn new(scene: &Scene, options: &Options) -> Result<Self> {
        let model = Arc::new(Model::new(scene, &options.exposure)?);
        build::check_footprint(&model)?;
        let prepared = Self::part(scene, options, model, &|_| true)?;
        let mut probes = prepared.model.probes.iter().zip(&prepared.built.instances);
        match probes.find(|(_, instances)| **instances == Some(0)) {
            Some((probe, _)) if prepared.model.removed.is_empty() => {
                Err(probe.text.error(format!("`{}` names nothing to record", probe.text)))
            }
            _ => Ok(prepared),
        }
    }

    /// With only the cells that `owns` picks.
    pub fn part(
        scene: &Scene,
        options: &Options,
        model: Arc<Model>,
        owns: &dyn Fn(u32) -> bool,
    ) -> Result<Self> {
        let built = build::build(
            &model,
            Setup { isa: options.checked_instruction_set()?, tolerant: options.tolerant, owns },
        )?;
        Ok(Self { scene: scene.clone(), options: options.clone(), model, built })
    }

    /// Takes the place of whatever scene `world` has. Systems that were added to the steps stay,
    /// unless the policy changes.
    pub fn install(self, world: &mut World) -> Result<()> {
        let Self { scene, options, model, mut built } = self;
        let threads =
            options.thread_limit().min((built.cycles / CYCLES_PER_THREAD) as usize).max(1);
        let earlier = world.get_resource::<Installed>();
        let pool =
            match earlier.and_then(|earlier| earlier.pool.clone()) {
                _ if threads == 1 => None,
                Some(pool) if pool.current_num_threads() == threads => Some(pool),
                _ => {
                    let pool = ThreadPoolBuilder::new()
                        .num_threads(threads)
                        .thread_name(|index| format!("neuropil {index}"))
                        .build();
                    Some(Arc::new(pool.map_err(|why| {
                        Error::new(format!("cannot start {threads} threads: {why}"))
                    })?))
                }
            };
        let (policy, earlier) =
            (model.settings.conditions.policy, world.remove_resource::<Installed>());
        if earlier.as_ref().is_none_or(|earlier| earlier.model.settings.conditions.policy != policy)
        {
            install_schedules(world, policy);
            world.insert_resource(staging::Staging::default());
        }
        for tile in earlier.iter().flat_map(|earlier| &earlier.tiles) {
            world.get_entity_mut(*tile).into_iter().for_each(EntityWorldMut::despawn);
        }
        let (instances, generation) = (
            std::mem::take(&mut built.instances),
            earlier.map_or(0, |earlier| earlier.generation + 1),
        );
        let tiles = built.move_into(world);
        world.insert_resource(Installed {
            scene,
            options,
            model,
            tiles,
            instances,
            generation,
            pool,
        });
        Ok(())
    }
}

impl Simulation {
    /// Checks, compiles and initialises a scene.
    pub fn new(scene: &Scene) -> Result<Self> {
        Self::with_options(scene, &Options::default())
    }

    /// As [`Simulation::new`], with other than the default options.
    pub fn with_options(scene: &Scene, options: &Options) -> Result<Self> {
        Self::from_prepared(Prepared::new(scene, options)?, World::new())
    }
}

impl<W: Borrow<World>> Simulation<W> {
    /// The world that holds the tiles.
    pub fn world(&self) -> &World {
        self.world.borrow()
    }

    pub(crate) fn installed(&self) -> &Installed {
        self.world().resource()
    }

    /// Where simulated time stands.
    pub fn clock(&self) -> Clock {
        *self.world().resource()
    }

    /// How many steps are left until the scene's duration.
    pub fn steps_left(&self) -> u64 {
        self.installed().model.settings.steps.saturating_sub(self.clock().steps())
    }

    /// What a user should know about the scene, although it was accepted.
    pub fn warnings(&self) -> &[Warning] {
        &self.installed().model.warnings
    }

    /// How many threads take the steps. A small scene uses fewer than it is allowed.
    pub fn threads(&self) -> usize {
        self.installed().pool.as_ref().map_or(1, |pool| pool.current_num_threads())
    }

    /// The error that has stopped the run, if any has.
    fn check(&self) -> Result<()> {
        let Installed { tiles, model, .. } = self.installed();
        build::check(self.world(), tiles, model)
    }
}

impl<W: BorrowMut<World>> Simulation<W> {
    pub(crate) fn from_prepared(prepared: Prepared, mut world: W) -> Result<Self> {
        prepared.install(world.borrow_mut())?;
        Ok(Self { world })
    }

    /// The world that holds the tiles, for resources and entities of one's own.
    pub fn world_mut(&mut self) -> &mut World {
        self.world.borrow_mut()
    }

    /// Takes `count` steps, even past the scene's duration. After an error, what was recorded until
    /// then can still be taken, but no more steps can.
    pub fn step(&mut self, count: u64) -> Result<()> {
        let finished = u64::from(count > 0 && self.finish_step()?);
        self.run_schedule(count - finished)
    }

    /// Steps to the scene's duration, and returns what has been recorded.
    pub fn run(&mut self) -> Result<Recording> {
        self.step(self.steps_left())?;
        Ok(self.take_recording())
    }

    /// What has been recorded since the last call. Memory grows only until it is taken.
    pub fn take_recording(&mut self) -> Recording {
        let (model, clock) = (self.installed().model.clone(), self.clock());
        let is_over = self.steps_left() == 0 || self.check().is_err();
        // An artificial cell's next spike can be up to half a step before the present.
        let settled = if is_over || !model.populations.iter().any(|p| p.is_artificial()) {
            f64::INFINITY
        } else {
            clock.time_ms() - clock.dt_ms()
        };
        Recording::take(&mut self.world_mut().resource_mut::<Records>(), &model, settled)
    }

    fn run_schedule(&mut self, times: u64) -> Result<()> {
        let (pool, threads) = (self.installed().pool.clone(), self.threads());
        let world: &mut World = self.world.borrow_mut();
        world.resource_mut::<Workers>().threads = threads;
        let outcome = match pool {
            Some(pool) => crate::kernel::lead(&pool, || take_steps(world, times)),
            None => take_steps(world, times),
        };
        self.world_mut().resource_mut::<Workers>().threads = 1;
        outcome.and_then(|()| self.check())
    }
}

impl Scene {
    /// Simulates the scene to its duration.
    pub fn run(&self) -> Result<Recording> {
        Simulation::new(self)?.run()
    }
}

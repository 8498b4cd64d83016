//! A scene that has been built, and stepping it.

mod checkpoint;
mod hosting;
mod options;
mod part;
mod recording;
mod snapshot;
mod staging;
mod state;
mod values;

use std::borrow::{Borrow, BorrowMut};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bevy_ecs::component::ComponentId;
use bevy_ecs::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

pub(crate) use checkpoint::{Checkpoint, Fingerprint, check_destination};
pub(crate) use hosting::{Hooks, Hosting, note_spikes};
pub use options::Options;
pub use recording::{Recording, Spike};
pub(crate) use snapshot::Snapshot;
pub use state::{Unmatched, Variable};
pub use values::Values;

use crate::build::{self, Built, Setup};
use crate::engine::{Clock, Records, Tile, Workers, install_schedules, take_steps};
use crate::error::{Error, Result, Warning};
use crate::model::Model;
use crate::scene::Scene;

/// With fewer cycles a step than this, a thread would spend its time meeting the others.
const CYCLES_PER_THREAD: f64 = 15_000.0;

/// Not counted in the world, from which a host can take the count away.
static GENERATIONS: AtomicU64 = AtomicU64::new(1);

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
    /// Tells these tiles from all others that have been in this world; never 0.
    pub generation: u64,
    pub hosting: Hosting,
    /// The engine's, which a host must leave in place.
    resources: Vec<ComponentId>,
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
        let Self { scene, options, model, built } = self;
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
        let is_alike = |earlier: &Installed| earlier.model.settings.conditions.policy == policy;
        if !(earlier.as_ref().is_some_and(is_alike) && hosting::has_steps(world)) {
            install_schedules(world, policy);
            world.insert_resource(staging::Staging::default());
        }
        // A host may have lost the list of the earlier tiles, or hidden some of them from queries.
        let mut old: Vec<_> = world.query_filtered::<Entity, With<Tile>>().iter(world).collect();
        old.extend(earlier.iter().flat_map(|earlier| &earlier.tiles));
        for tile in old {
            world.get_entity_mut(tile).into_iter().for_each(EntityWorldMut::despawn);
        }
        let generation = GENERATIONS.fetch_add(1, Ordering::Relaxed);
        let types: Vec<_> = built.world.iter_resources().filter_map(|r| r.0.type_id()).collect();
        let tiles = built.move_into(world);
        let resources = types.into_iter().filter_map(|id| world.components().get_valid_id(id));
        let resources = resources.filter(|id| world.contains_resource_by_id(*id)).collect();
        let mut hosting = earlier.map(|earlier| earlier.hosting).unwrap_or_default();
        if hosting.hooks.is_some() {
            note_spikes(world, &mut hosting.fired);
        }
        world.insert_resource(Installed {
            scene,
            options,
            model,
            tiles,
            generation,
            hosting,
            resources,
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

    /// The scene as it is simulated now, with all edits. Change a copy, and pass it to
    /// [`Simulation::rebuild`].
    pub fn scene(&self) -> Scene {
        self.check_presence().map_or_else(|_| Scene::new(), |installed| installed.scene.clone())
    }

    /// The files that it was made from: scenes, mechanisms, morphologies and tables.
    pub fn files(&self) -> Vec<PathBuf> {
        let own = self.check_presence().into_iter();
        own.flat_map(|own| own.scene.files.iter().chain(&own.model.inputs)).cloned().collect()
    }

    /// Where simulated time stands. If the clock has been despawned, its times are NaN.
    pub fn clock(&self) -> Clock {
        self.world().get_resource().copied().unwrap_or_else(|| Clock::new(f64::NAN))
    }

    /// How many steps are left until the scene's duration.
    pub fn steps_left(&self) -> u64 {
        let all = self.check_presence().map_or(0, |installed| installed.model.settings.steps);
        all.saturating_sub(self.clock().steps())
    }

    /// What a user should know about the scene, although it was accepted.
    pub fn warnings(&self) -> &[Warning] {
        self.check_presence().map_or(&[], |installed| &installed.model.warnings)
    }

    /// How many threads take the steps. A small scene uses fewer than it is allowed.
    pub fn threads(&self) -> usize {
        let pool = self.check_presence().ok().and_then(|installed| installed.pool.as_ref());
        pool.map_or(1, |pool| pool.current_num_threads())
    }

    /// The error that has stopped the run, if any has.
    fn check(&self) -> Result<()> {
        self.check_intact()?;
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
    ///
    /// In a [host's world](crate::embed), each call is a frame: edits come before its steps, and
    /// the handles are written back after them.
    pub fn step(&mut self, count: u64) -> Result<()> {
        self.frame(|simulation| simulation.take_steps(count))
    }

    fn take_steps(&mut self, count: u64) -> Result<()> {
        let finished = count > 0 && self.finish_step()?;
        if finished {
            self.make_edits()?;
        }
        self.run_schedule(count - u64::from(finished))
    }

    /// Steps to the scene's duration, and returns what has been recorded.
    pub fn run(&mut self) -> Result<Recording> {
        Recording::check_size(&self.installed().model, self.steps_left())?;
        let keeps = self.world().get_resource().is_none_or(|records: &Records| records.keeping);
        self.keep_records(true);
        let outcome = self.frame(|simulation| simulation.take_steps(simulation.steps_left()));
        self.keep_records(keeps);
        outcome.map(|()| self.take_recording())
    }

    /// What has been recorded since the last call. Memory grows only until it is taken.
    pub fn take_recording(&mut self) -> Recording {
        let model = self.check_presence().map(|installed| installed.model.clone());
        let (Ok(model), true) = (model, self.world().contains_resource::<Records>()) else {
            return Recording::nothing();
        };
        let clock = self.clock();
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
        self.check_intact()?;
        let (pool, threads) = (self.installed().pool.clone(), self.threads());
        let is_hosted = self.installed().hosting.hooks.is_some();
        let world: &mut World = self.world.borrow_mut();
        world.resource_mut::<Workers>().threads = threads;
        let take_steps = if is_hosted { hosting::take_noted_steps } else { take_steps };
        let outcome = match pool {
            Some(pool) => crate::kernel::lead(&pool, || take_steps(world, times)),
            None => take_steps(world, times),
        };
        self.check_intact()?;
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

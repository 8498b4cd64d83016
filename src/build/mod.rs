//! A checked model to entities.

mod cables;
mod deal;
mod diffusers;
mod draft;
mod exact;
mod groups;
mod lfp;
mod locate;
mod memory;
mod tangents;
mod taps;
mod wire;

use bevy_ecs::prelude::*;

pub use deal::costs;
pub use locate::{Found, locate};
pub use memory::{Share, check_footprint, footprint};
pub use tangents::{DualPlans, Varied, carry_tangents};

use crate::engine::{
    self, Channels, Clock, Compartments, Devices, Emitter, Failure, Failures, Ions, Links, Points,
    Poisson, Probes, Records, Sources, Spikes, Synapses, Tile, TileRefItem, Workers,
};
use crate::error::{Error, Result};
use crate::expr::mix;
use crate::kernel::InstructionSet;
use crate::model::{Calculator, Facts, Model, Spiking, stream_key};

pub type TileBundle = (Tile, Compartments, Channels, Ions, Devices, Synapses, Points, Probes);

/// How a model is to be run.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub isa: InstructionSet,
    /// Whether a value that is not finite lets the run go on.
    pub tolerant: bool,
    /// Which cells this process builds.
    pub owns: &'a dyn Fn(u32) -> bool,
}

/// A model at time 0, in a world of its own.
pub struct Built {
    pub world: World,
    pub tiles: Vec<Entity>,
    /// About how many processor cycles a step takes.
    pub cycles: f64,
    /// For each probe that is one value or a mean, how many instances it reads here.
    pub instances: Vec<Option<usize>>,
}

pub fn build(model: &Model, setup: Setup) -> Result<Built> {
    let clock = Clock::new(model.settings.conditions.dt);
    let (shares, cycles) = deal::deal(model, setup.owns)?;
    let mut world = World::new();
    let mut tiles = Vec::new();
    let mut horizon = 0;
    for (index, cells) in shares.iter().enumerate() {
        let bundle = draft::Draft::make(model, index, cells, &clock)?;
        let (.., Synapses { inbox, .. }, _, _) = &bundle;
        horizon = inbox.wirings.iter().map(|wiring| wiring.horizon(&clock)).fold(horizon, u64::max);
        tiles.push(world.spawn(bundle).id());
    }
    world.insert_resource(clock);
    world.insert_resource(Failures::new(setup.tolerant));
    world.insert_resource(Spikes { horizon, ..Spikes::default() });
    world.insert_resource(sources(model)?);
    let links = taps::links(&views(&world, &tiles), model)?;
    let is_coupled = !links.0.is_empty();
    world.insert_resource(links);
    let instances = taps::attach(&mut world, &tiles, model)?;
    exact::attach(&mut world, &tiles, model);
    let is_stepwise = is_coupled || model.settings.is_exact();
    let stride =
        if is_stepwise { 0 } else { longest_stride(&views(&world, &tiles), model, &clock) };
    world.insert_resource(Workers { isa: setup.isa, threads: 1, tiles: tiles.len(), stride });
    engine::initialise(&mut world);
    check(&world, &tiles, model)?;
    diffusers::attach(&mut world, &tiles, model)?;
    Ok(Built { world, tiles, cycles, instances })
}

impl Built {
    /// Moves the tiles and the engine's resources into `world`, and returns the tiles' new entities.
    pub fn move_into(mut self, world: &mut World) -> Vec<Entity> {
        fn carry<R: Resource>(from: &mut World, to: &mut World) {
            from.remove_resource::<R>()
                .into_iter()
                .for_each(|resource| to.insert_resource(resource));
        }
        let from = &mut self.world;
        for carry in [
            carry::<Clock>,
            carry::<Workers>,
            carry::<Failures>,
            carry::<Spikes>,
            carry::<Sources>,
            carry::<Links>,
            carry::<Records>,
        ] {
            carry(from, world);
        }
        let bundles =
            self.tiles.iter().filter_map(|tile| from.entity_mut(*tile).take::<TileBundle>());
        bundles.map(|bundle| world.spawn(bundle).id()).collect()
    }
}

/// Those of `tiles` that exist, to read.
pub fn views<'w>(world: &'w World, tiles: &[Entity]) -> Vec<TileRefItem<'w, 'static>> {
    let view = |entity: &Entity| {
        let tile = world.get_entity(*entity).ok()?;
        Some(TileRefItem {
            tile: tile.get()?,
            compartments: tile.get()?,
            channels: tile.get()?,
            ions: tile.get()?,
            devices: tile.get()?,
            synapses: tile.get()?,
            points: tile.get()?,
        })
    };
    tiles.iter().filter_map(view).collect()
}

/// The error that stops the run, if there is one, with its time and place.
pub fn check(world: &World, tiles: &[Entity], model: &Model) -> Result<()> {
    let failures = world.resource::<Failures>();
    let Some(Failure { time, at, mut error, .. }) =
        failures.must_stop().then(|| failures.first()).flatten()
    else {
        return Ok(());
    };
    let place = at.and_then(|at| {
        let tile = &views(world, tiles)[at.tile];
        let (cell, compartment) = tile.owner(at.group, at.row)?;
        let path = model.path_of(cell, compartment);
        let holder =
            tile.group(at.group).filter(|_| !matches!(at.group, engine::GroupId::Point(_)));
        error = model.blamed_on_scene(error.clone(), cell, holder.map(|group| &*group.name));
        Some(
            holder
                .map_or(format!(", in {path}"), |group| format!(", in `{}` on {path}", group.name)),
        )
    });
    Err(error.context(format_args!("at {time} ms{}", place.unwrap_or_default())))
}

/// For how many steps no spike can reach a tile that is not already on its way.
pub fn longest_stride(tiles: &[TileRefItem], model: &Model, clock: &Clock) -> u64 {
    const LONGEST: u64 = 200;
    let wirings = tiles.iter().flat_map(|tile| &tile.synapses.inbox.wirings);
    let steps = wirings.filter(|wiring| model.projections[wiring.projection].drive.is_none()).map(
        |wiring| {
            let different =
                if model.projections[wiring.projection].delay.expr.as_constant().is_some() {
                    1
                } else {
                    wiring.len()
                };
            clock.step_before(
                (0..different).map(|k| wiring.delay(k, clock)).fold(f64::MAX, f64::min),
            )
        },
    );
    // An artificial cell's spike is up to half a step older than the step that finds it.
    let early = u64::from(model.populations.iter().any(|population| population.is_artificial()));
    steps.map(|steps| steps.saturating_sub(early).max(1)).fold(LONGEST, u64::min)
}

/// The key of one of the streams of whatever has `key`.
fn branch(key: f64, index: u32, ordinal: u32) -> u64 {
    mix(mix(key as u64) ^ (u64::from(index) << 32 | u64::from(ordinal)))
}

fn sources(model: &Model) -> Result<Sources> {
    let (settings, calculator) = (&model.settings, &mut Calculator::default());
    let emitters = model.sources.iter().map(|source| match &source.spiking {
        Spiking::Listed(spikes) => {
            Ok(Emitter::Listed { first: source.first, spikes: spikes.clone() })
        }
        Spiking::Poisson(train) => {
            let key = stream_key(settings.seed, &source.name);
            let means = (0..source.count)
                .map(|i| train.mean(&Facts::of_cell(i), settings.conditions.dt, calculator));
            let counts = Poisson::new(
                (0..source.count).map(|i| branch(key, i, 0)).collect(),
                means.collect::<Result<_>>()?,
            );
            Ok::<_, Error>(Emitter::Poisson {
                first: source.first,
                counts,
                steps: train.steps.clone(),
            })
        }
    });
    emitters.collect::<Result<_>>().map(Sources::new)
}

//! Several steps of one tile before the next, while nobody looks between the stages.
//!
//! Tiles affect each other only through spikes, which take at least the shortest delay. Within that
//! time a tile can stay in its core's cache, and threads need not meet. The stages do the same to
//! it in the same order, so the bits are those of the [`Step`] schedule.

use std::mem::take;

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;

use super::access::{TileMut, TileRefItem};
use super::clock::Clock;
use super::events::{self, Sources, Spikes};
use super::probes::{Probes, Records};
use super::schedule::{Stage, Step, step_schedule, strict};
use super::stages::{Parts, solve};
use super::tile::{Synapses, Tile};
use super::workers::{Context, Failures, Now, Workers};
use crate::error::{Error, Result};
use crate::mechanism::plan::{Phase, Policy};

#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Stride;

#[derive(Resource)]
struct Pace {
    policy: Policy,
    /// How many systems [`Step`] has, while it is as the engine made it.
    untouched: Option<usize>,
    /// Of the stride in hand.
    steps: u64,
}

/// Gives a world the schedules that step its tiles.
pub fn install_schedules(world: &mut World, policy: Policy) {
    let mut step = step_schedule(policy);
    let untouched = step.initialize(world).is_ok().then(|| step.systems_len());
    let mut stride = strict(Schedule::new(Stride));
    stride.add_systems((step_tiles, catch_up, events::send).chain());
    world.add_schedule(step);
    world.add_schedule(stride);
    world.insert_resource(Pace { policy, untouched, steps: 0 });
}

/// Whether all that [`install_schedules`] has put into a world is still there.
pub fn has_schedules(world: &World) -> bool {
    let has_both = |all: &Schedules| all.contains(Step) && all.contains(Stride);
    world.contains_resource::<Pace>() && world.get_resource().is_some_and(has_both)
}

/// Takes `count` steps, or fewer if one fails.
pub fn take_steps(world: &mut World, mut count: u64) -> Result<()> {
    world.schedule_scope(Step, |world, step| {
        let is_changed = step.is_changed();
        let built = step.initialize(world).map(drop);
        world
            .resource_mut::<Pace>()
            .untouched
            .take_if(|systems| is_changed || *systems != step.systems_len());
        if let Err(why) = built {
            let why = why.to_string(step.graph(), world);
            let help = "put each system before or after a stage, and chain those that share data";
            return Err(Error::new(format!("the systems of a step can't be ordered: {why}"))
                .with_help(help));
        }
        while count > 0 && !world.resource::<Failures>().must_stop() {
            let steps = longest_stride(world).min(count);
            if steps == 0 {
                step.run(world);
            } else {
                world.resource_mut::<Pace>().steps = steps;
                world.run_schedule(Stride);
            }
            count -= steps.max(1);
        }
        Ok(())
    })
}

/// 0 if the next step must go stage by stage.
fn longest_stride(world: &World) -> u64 {
    let (records, steps) = (world.resource::<Records>(), world.resource::<Clock>().steps);
    let allowed =
        world.resource::<Pace>().untouched.map_or(0, |_| world.resource::<Workers>().stride);
    // A weight is read after the spikes of its step are on their way.
    if records.reads_weights {
        allowed.min(records.every - 1 - steps % records.every)
    } else {
        allowed
    }
}

fn step_tiles(
    context: Context,
    pace: Res<Pace>,
    records: Res<Records>,
    mut tiles: Query<(TileMut, &mut Probes)>,
) {
    let (order, every) = (Stage::order(pace.policy), records.every);
    context.workers.for_each(&mut tiles, |(item, probes)| {
        let (mut parts, probes, mut clock) =
            (Parts::from(item), probes.into_inner(), *context.clock);
        probes.sums.clear();
        for _ in 0..pace.steps {
            let now = Now { clock: &clock, ..context.now() };
            if now.failures.is_behind(&clock) {
                break;
            }
            order.iter().for_each(|stage| run_stage(*stage, now, &mut parts, probes));
            clock.advance();
            if !probes.taps.is_empty() && clock.steps.is_multiple_of(every) {
                let Parts { tile, compartments, channels, ions, devices, synapses, points } =
                    &parts;
                probes.sample(
                    &TileRefItem { tile, compartments, channels, ions, devices, synapses, points },
                    &clock,
                );
            }
        }
    });
}

fn run_stage(stage: Stage, now: Now, parts: &mut Parts, probes: &mut Probes) {
    match stage {
        Stage::Events if parts.synapses.inbox.is_idle() => {}
        Stage::Events => events::deliver_to(
            now,
            (parts.tile, parts.compartments, parts.ions),
            parts.synapses,
            parts.points,
        ),
        Stage::CacheCurrents => parts.cache_currents(now),
        Stage::Voltage => {
            solve(now, parts.tile, (parts.compartments, parts.ions, parts.points), probes)
        }
        Stage::Channel => parts.advance(now, Phase::Channel),
        Stage::Ion => parts.advance(now, Phase::Ion),
        Stage::IndependentChannel => parts.advance(now, Phase::IndependentChannel),
        Stage::Diffusion => parts.ions.diffuse(now.isa),
        Stage::Probe => {}
    }
}

/// Does the rest of each step's `Probe` stage, from what the tiles have noted.
fn catch_up(
    (pace, workers, failures): (Res<Pace>, Res<Workers>, Res<Failures>),
    (mut clock, mut sources, mut spikes, mut records): (
        ResMut<Clock>,
        ResMut<Sources>,
        ResMut<Spikes>,
        ResMut<Records>,
    ),
    mut tiles: Query<(&Tile, &mut Probes, &mut Synapses)>,
) {
    let mut tiles: Vec<_> = tiles.iter_mut().collect();
    tiles.sort_unstable_by_key(|(tile, ..)| tile.index);
    let mut fired = Vec::with_capacity(tiles.iter().map(|(_, probes, _)| probes.fired.len()).sum());
    for (_, probes, synapses) in &mut tiles {
        fired.extend(take(&mut probes.fired).into_iter().chain(take(&mut synapses.inbox.fired)));
    }
    fired.sort_unstable_by_key(|spike| (spike.step, spike.source, spike.time.to_bits()));
    let (mut later, mut samples) = (&fired[..], 0);
    for _ in 0..pace.steps {
        clock.advance();
        let own = later.split_off(..later.partition_point(|spike| spike.step <= clock.steps));
        records.pass_on(own.unwrap_or_default(), &mut spikes, &mut sources, &clock);
        if records.is_due(&clock) && !failures.is_behind(&clock) {
            let now = Now { isa: workers.isa, clock: &clock, failures: &failures };
            records.add_row(now, tiles.iter().map(|(_, probes, _)| &**probes), samples);
            samples += 1;
        }
        if failures.has_stopped(&clock) {
            break;
        }
    }
}

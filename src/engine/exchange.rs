//! What a process that has only some of the cells does between steps.

use bevy_ecs::prelude::*;

use super::access::TileRef;
use super::{Clock, Probes, Records, Spike, Spikes, Synapses, events};

/// Takes back the spikes of time 0, which were sent without those of other processes, and holds
/// them and all later ones. The spike sources are the senders from `cells` on.
pub fn hold_spikes(world: &mut World, cells: u32, horizon: u64) {
    for mut synapses in world.query::<&mut Synapses>().iter_mut(world) {
        synapses.inbox.clear();
    }
    let spikes = world.resource_mut::<Spikes>().into_inner();
    spikes.from_sources = spikes.history.drain(..).filter(|spike| spike.source >= cells).collect();
    (spikes.outgoing, spikes.held, spikes.horizon) = (spikes.latest.clone(), true, horizon);
}

/// Puts `all`, which are the held spikes of the cells of all processes, on their way.
pub fn post_spikes(world: &mut World, all: Vec<Spike>) {
    let mut spikes = world.resource_mut::<Spikes>();
    (spikes.outgoing, spikes.held) = (all, false);
    world.run_system_cached(events::send).expect("a built model has all that sending needs");
    world.resource_mut::<Spikes>().held = true;
    let records = world.resource::<Records>();
    if records.reads_weights && records.is_due(world.resource()) {
        read_weights_again(world);
    }
}

/// A weight counts the spikes that are on their way, and this step's sample was taken without them.
fn read_weights_again(world: &mut World) {
    let clock = *world.resource::<Clock>();
    let mut query = world.query::<(TileRef, &mut Probes)>();
    let mut tiles: Vec<_> = query.iter_mut(world).collect();
    tiles.sort_by_key(|(item, _)| item.tile.index);
    let mut shares = Vec::new();
    for (tile, probes) in tiles.iter_mut().filter(|(_, probes)| !probes.weight_taps.is_empty()) {
        probes.sums.clear();
        probes.sample(tile, &clock);
        let columns = probes.weight_taps.iter().map(|tap| tap.column);
        shares.extend(columns.zip(probes.sums[probes.taps.len()..].iter().copied()));
    }
    change_latest(world, |latest| {
        shares.iter().for_each(|(column, _)| latest[*column] = 0.0);
        shares.iter().for_each(|(column, share)| latest[*column] += share);
    });
}

/// Turns means over this process's instances into its shares of the means over all. `means` has,
/// for each such column, the weight of one instance and the fraction of them that are here.
pub fn share_means(world: &mut World, means: &[Option<(f64, f64)>]) {
    for probes in world.query::<&mut Probes>().iter_mut(world) {
        let Probes { taps, weight_taps, .. } = probes.into_inner();
        for tap in taps {
            means[tap.column].inspect(|(weight, _)| tap.weights.fill(*weight));
        }
        for tap in weight_taps {
            tap.scale = means[tap.column].map_or(tap.scale, |(weight, _)| weight);
        }
    }
    change_latest(world, |latest| {
        for (value, mean) in latest.iter_mut().zip(means) {
            *value *= mean.map_or(1.0, |(_, fraction)| fraction);
        }
    });
}

fn change_latest(world: &mut World, change: impl FnOnce(&mut [f64])) {
    let Records { latest, rows, .. } = world.resource_mut::<Records>().into_inner();
    change(latest);
    if let Some(start) = rows.len().checked_sub(latest.len()) {
        rows[start..].copy_from_slice(latest);
    }
}

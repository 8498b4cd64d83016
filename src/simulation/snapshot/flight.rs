//! Spikes that are on their way.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::sheet::{code, end_of};
use super::{Sender, number_of, sender_of, senders};
use crate::engine::{Spike, TileMutItem, TileRefItem};
use crate::model::Model;
use crate::simulation::Installed;

/// A [`Spike`] whose sender has a name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sent {
    sender: Sender,
    step: u64,
    time: f64,
    amplitude: f64,
    is_action_potential: bool,
}

impl Sent {
    pub fn new(spike: &Spike, model: &Model) -> Self {
        let Spike { source, step, time, amplitude, is_action_potential } = *spike;
        let (name, index) = sender_of(model, source);
        Self { sender: (name.to_owned(), index), step, time, amplitude, is_action_potential }
    }
}

/// Those of `history` whose senders exist, in the order of sending.
pub(super) fn spikes(history: &[Sent], model: &Model) -> Vec<Spike> {
    let spike = |Sent { sender, step, time, amplitude, is_action_potential }: Sent| {
        let source = number_of(model, &sender.0, sender.1)?;
        Some(Spike { source, step, time, amplitude, is_action_potential })
    };
    let mut spikes: Vec<Spike> = history.iter().cloned().filter_map(spike).collect();
    spikes.sort_by_key(|spike| (spike.step, spike.source));
    spikes
}

/// Processes remember the same spikes, but for different times.
pub(super) fn united(first: Vec<Sent>, second: Vec<Sent>) -> Vec<Sent> {
    let by_sending = |history: Vec<Sent>| {
        let mut all: BTreeMap<_, Vec<Sent>> = BTreeMap::new();
        for sent in history {
            all.entry((sent.step, sent.sender.clone())).or_default().push(sent);
        }
        all
    };
    let mut all = by_sending(first);
    all.extend(by_sending(second));
    all.into_values().flatten().collect()
}

/// One spike between two cells: codes for the projection, the sender and the target, whether the
/// spike is the target's own, and the bits of its time.
pub(super) type Journey = ([u64; 3], bool, u64);

/// Along how many of a pair's connections a spike may travel.
pub(super) type Quota = (Journey, u32);

/// One for each of the tile's deliveries.
pub(super) fn journeys(tile: &TileRefItem, model: &Model) -> Vec<Journey> {
    let projections: Vec<u64> = model.projections.iter().map(|p| code(&p.name, 0)).collect();
    let firsts: Vec<_> = senders(model).map(|(name, first, _)| (first, code(name, 0))).collect();
    let sender = |number: u32| {
        let (first, name) = firsts[firsts.partition_point(|(first, _)| *first <= number) - 1];
        name.wrapping_add((number - first).into())
    };
    let inbox = &tile.synapses.inbox;
    let journeys = inbox.deliveries().map(|delivery| {
        let (wiring, k) = (&inbox.wirings[delivery.wiring], delivery.connection);
        let (from, to) = (sender(wiring.source(k)), sender(end_of(tile, wiring, k).0));
        ([projections[wiring.projection], from, to], delivery.from_target, delivery.time.to_bits())
    });
    journeys.collect()
}

/// Which journeys go on.
pub(super) struct Quotas {
    pub listed: FxHashMap<Journey, u32>,
    /// For the others.
    pub default: u32,
}

impl Quotas {
    /// Drops the deliveries that are over their quota, and returns those quotas.
    pub fn enforce(&self, tile: &mut TileMutItem, model: &Model) -> Vec<Quota> {
        if self.listed.is_empty() && self.default == u32::MAX {
            return Vec::new();
        }
        let (mut seen, mut reached) = (FxHashMap::<Journey, u32>::default(), Vec::new());
        let admit = |journey: Journey| {
            let quota = self.listed.get(&journey).copied().unwrap_or(self.default);
            let count = seen.entry(journey).or_default();
            reached.extend((*count == quota).then_some((journey, quota)));
            *count += 1;
            *count <= quota
        };
        let kept: Vec<bool> = journeys(&tile.as_ref(), model).into_iter().map(admit).collect();
        tile.synapses.inbox.retain_deliveries(&kept);
        reached
    }
}

/// What the last restoring kept from arriving. A snapshot that is taken soon after must know.
#[derive(Resource)]
pub(super) struct Withheld {
    /// Of the tiles that it is about.
    pub generation: u64,
    pub quotas: Vec<Quota>,
}

pub(super) fn withheld(world: &World) -> Vec<Quota> {
    let generation = world.get_resource::<Installed>().map(|installed| installed.generation);
    let withheld = world.get_resource::<Withheld>();
    withheld.filter(|w| Some(w.generation) == generation).map_or(Vec::new(), |w| w.quotas.clone())
}

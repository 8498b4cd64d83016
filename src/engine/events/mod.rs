//! Spikes and other signals, from their senders to their targets.
//!
//! What is sent in a step is sorted by sender, and each tile notes which of its connections it
//! reaches and when. So events reach any one target in an order that depends on neither tiles nor
//! threads.

mod handler;
mod inbox;
mod plasticity;
mod poisson;
mod sources;
mod timed;
mod wiring;

use std::collections::VecDeque;

use bevy_ecs::prelude::{Query, ResMut, Resource};

pub use handler::Event;
pub use inbox::Inbox;
pub use plasticity::{Plasticity, Stdp, Tsodyks};
pub use poisson::{Drive, Poisson};
pub use sources::{Emitter, Sources};
pub use timed::Timed;
pub use wiring::{Connections, Target, Wiring};

use super::clock::Clock;
use super::tile::{Compartments, Ions, Points, Synapses, Tile};
use super::workers::{Context, Now};

/// Fewer pairs of a spike and a tile than this are not worth waking other threads for.
const LOOKUPS_WORTH_SHARING: usize = 1_000;
/// Likewise for connections to serve.
const DELIVERIES_WORTH_SHARING: usize = 3_000;

/// Something sent along the connections that leave a cell or a spike source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spike {
    /// Cells count from 0; the spike sources follow them.
    pub source: u32,
    /// The number of complete steps when it was collected.
    pub step: u64,
    /// In ms.
    pub time: f64,
    /// Multiplies the weights: 1 for a spike, the value for a continuous signal.
    pub amplitude: f64,
    /// Whether it is a cell's spike, and so belongs in the records.
    pub is_action_potential: bool,
}

impl Spike {
    pub fn action_potential(source: u32, step: u64, time: f64) -> Self {
        Self { source, step, time, amplitude: 1.0, is_action_potential: true }
    }
}

#[derive(Resource, Default)]
pub struct Spikes {
    /// For systems after the `Probe` stage: what this process's cells sent in the step, by sender.
    pub latest: Vec<Spike>,
    /// What cells have sent that is not yet on its way.
    pub outgoing: Vec<Spike>,
    /// Likewise from the spike sources, which every process computes for itself.
    pub from_sources: Vec<Spike>,
    /// While set, both wait, so that the spikes of other processes can be added to `outgoing`.
    pub held: bool,
    /// What is on its way and may not have arrived everywhere, in the order of sending.
    pub history: VecDeque<Spike>,
    /// For how many steps the history must keep a spike.
    pub horizon: u64,
    /// Whether spikes keep their own times, off the grid of steps.
    pub is_exact: bool,
}

/// Puts what has been sent on its way.
pub(super) fn send(context: Context, mut spikes: ResMut<Spikes>, mut tiles: Query<&mut Synapses>) {
    let Spikes { outgoing, from_sources, held, history, horizon, .. } = &mut *spikes;
    if *held || (outgoing.is_empty() && from_sources.is_empty()) {
        return;
    }
    outgoing.append(from_sources);
    if *horizon > 0 {
        outgoing.sort_by_key(|spike| (spike.step, spike.source));
        let mut workers = *context.workers;
        if outgoing.len() * workers.tiles < LOOKUPS_WORTH_SHARING {
            workers.threads = 1;
        }
        workers.for_each(&mut tiles, |mut synapses| synapses.inbox.post(outgoing, &context.clock));
        while history.pop_front_if(|old| old.step + *horizon < context.clock.steps).is_some() {}
        history.extend(&*outgoing);
    }
    outgoing.clear();
}

type Receivers<'w, 's> = Query<
    'w,
    's,
    (
        &'static Tile,
        &'static Compartments,
        &'static Ions,
        &'static mut Synapses,
        &'static mut Points,
    ),
>;

/// Delivers what is due by the middle of the step, as NEURON does.
pub(super) fn deliver(context: Context, mut tiles: Receivers) {
    let work: usize =
        tiles.iter().map(|(.., synapses, _)| synapses.inbox.work(&context.clock)).sum();
    if work == 0 {
        return;
    }
    let mut workers = *context.workers;
    if work < DELIVERIES_WORTH_SHARING {
        workers.threads = 1;
    }
    workers.for_each(&mut tiles, |(tile, compartments, ions, mut synapses, mut points)| {
        deliver_to(context.now(), (tile, compartments, ions), &mut synapses, &mut points);
    });
}

pub(super) fn deliver_to(
    now: Now,
    (tile, compartments, ions): (&Tile, &Compartments, &Ions),
    synapses: &mut Synapses,
    points: &mut Points,
) {
    let Synapses { groups, inbox } = synapses;
    inbox.arrive(now.clock, groups, &mut points.groups);
    inbox.drive(now.clock, groups, &mut points.groups);
    let mut desk = handler::Desk { context: now, tile, compartments, ions, groups };
    desk.check_watches(inbox);
    desk.handle(inbox, now.clock.time_ms() + (0.5 + Clock::SLACK) * now.clock.dt_ms());
}

impl Inbox {
    /// Whether nothing can ever reach the tile.
    pub(super) fn is_idle(&self) -> bool {
        self.wirings.is_empty() && self.interpreters.is_empty()
    }
}

/// Between steps, handles the events whose own time has come, without waiting for the next step.
pub fn deliver_overdue(context: Context, mut tiles: Receivers) {
    let until = context.clock.time_ms() + Clock::SLACK * context.clock.dt_ms();
    for (tile, compartments, ions, mut synapses, mut points) in &mut tiles {
        let Synapses { groups, inbox } = &mut *synapses;
        if inbox.tracks.is_some() {
            continue;
        }
        inbox.arrive(&context.clock, groups, &mut points.groups);
        handler::Desk { context: context.now(), tile, compartments, ions, groups }
            .handle(inbox, until);
    }
}

/// The events that instances send themselves as they are initialised.
pub(super) fn send_first_events(context: Context, mut tiles: Receivers) {
    for (tile, compartments, ions, mut synapses, _) in &mut tiles {
        let Synapses { groups, inbox } = &mut *synapses;
        handler::Desk { context: context.now(), tile, compartments, ions, groups }
            .send_first_events(inbox);
    }
}

pub(super) fn initialise_connections(context: Context, mut tiles: Receivers) {
    for (tile, compartments, ions, mut synapses, _) in &mut tiles {
        let Synapses { groups, inbox } = &mut *synapses;
        let mut desk = handler::Desk { context: context.now(), tile, compartments, ions, groups };
        desk.initialise_connections(inbox);
        desk.handle(inbox, 0.0);
    }
}

//! The recent past of the probes and the spikes.

use std::collections::VecDeque;

use bevy::prelude::*;

use super::pointer::Pin;
use crate::Simulation;
use crate::embed::Probe;

/// The shortest and the longest time that the plots can span, in ms.
pub const SPANS: [f64; 2] = [2.0, 2000.0];
const MOST_TRACES: usize = 8;
const MOST_SPIKES: usize = 1_000_000;

pub struct Trace {
    pub name: String,
    pub unit: String,
    /// Which of the plots' colours it has. It keeps that while others come and go.
    pub hue: usize,
    /// Times and values.
    pub samples: VecDeque<(f64, f64)>,
}

#[derive(Resource)]
pub struct History {
    /// In ms, as `span` is.
    pub now: f64,
    pub span: f64,
    /// Those that were clicked come first.
    pub traces: Vec<Trace>,
    /// Times and cells.
    pub spikes: VecDeque<(f64, u32)>,
    pub cell_count: usize,
}

impl History {
    pub fn new(duration_ms: f64, cell_count: usize) -> Self {
        let span = duration_ms.clamp(20.0, 300.0);
        Self { now: 0.0, span, traces: Vec::new(), spikes: VecDeque::new(), cell_count }
    }

    pub fn clear(&mut self) {
        self.traces.iter_mut().for_each(|trace| trace.samples.clear());
        self.spikes.clear();
    }
}

pub fn collect(world: &mut World) {
    let Ok(mut simulation) = Simulation::of(&mut *world) else { return };
    let (recording, now) = (simulation.take_recording(), simulation.clock().time_ms());
    let mut pins = world.query_filtered::<&Probe, With<Pin>>();
    let pinned: Vec<String> = pins.iter(world).map(|probe| probe.name().to_owned()).collect();
    let mut history = world.resource_mut::<History>();
    history.now = now;

    let names = recording.names();
    let clicked = names.iter().rev().filter(|name| pinned.contains(name));
    let others = names.iter().filter(|name| !pinned.contains(name));
    let wanted: Vec<&String> = clicked.chain(others).take(MOST_TRACES).collect();
    history.traces.retain(|trace| wanted.contains(&&trace.name));
    for name in &wanted {
        if !history.traces.iter().any(|trace| trace.name == **name) {
            let is_free = |hue: &usize| history.traces.iter().all(|trace| trace.hue != *hue);
            let hue = (0..MOST_TRACES).find(is_free).unwrap_or(0);
            let unit = recording.unit(name).ok().flatten().unwrap_or_default().to_owned();
            history.traces.push(Trace {
                name: (*name).clone(),
                unit,
                hue,
                samples: VecDeque::new(),
            });
        }
    }
    history.traces.sort_by_key(|trace| wanted.iter().position(|name| **name == trace.name));

    let oldest = now - SPANS[1];
    for Trace { name, samples, .. } in &mut history.traces {
        let new = recording.times().into_iter().zip(recording.trace(name).into_iter().flatten());
        samples.extend(
            new.map(|(time, value)| (*time, *value)).filter(|(_, value)| value.is_finite()),
        );
        samples.drain(..samples.partition_point(|(time, _)| *time < oldest));
    }
    let spikes = &mut history.spikes;
    spikes.extend(recording.spikes().iter().map(|spike| (spike.time_ms, spike.cell)));
    let stale = spikes.partition_point(|(time, _)| *time < oldest);
    spikes.drain(..stale.max(spikes.len().saturating_sub(MOST_SPIKES)));
}

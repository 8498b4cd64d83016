//! Timing one rank's share of a run for which the other ranks are not at hand.

use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::deal::deal;
use super::part::Survey;
use crate::engine::{Spike, hold_spikes};
use crate::error::Result;
use crate::model::Model;
use crate::scene::Scene;
use crate::simulation::{Options, Prepared, Simulation};

/// Wall times are in seconds.
#[derive(Default, Serialize)]
pub struct Timings {
    cells: usize,
    all_cells: u32,
    all_compartments: u64,
    simulated_ms: f64,
    steps_per_exchange: u64,
    foreign_spikes: u64,
    /// Checking the whole model and dealing its cells, which every rank does.
    model_s: f64,
    build_s: f64,
    step_s: f64,
    /// Looking up the targets of all ranks' spikes.
    post_s: f64,
}

/// Builds and steps the first of `size` ranks. The cells of the others fire in turn at `rate_hz`,
/// so nothing but the time that it takes has a meaning.
pub fn rehearse(scene: &Scene, options: &Options, size: usize, rate_hz: f64) -> Result<Timings> {
    let mut since = Instant::now();
    let mut lap = || std::mem::replace(&mut since, Instant::now()).elapsed().as_secs_f64();
    let model = Arc::new(Model::new(scene, &options.exposure)?);
    let owned = deal(&model, 0, size)?;
    let mut timings = Timings {
        cells: owned.iter().filter(|is_own| **is_own).count(),
        all_cells: model.cell_count(),
        all_compartments: model.compartment_count(),
        model_s: lap(),
        ..Timings::default()
    };
    let mut prepared = Prepared::part(scene, options, model.clone(), &|cell| owned[cell as usize])?;
    let Survey { interval, horizon, .. } = Survey::of(&prepared);
    hold_spikes(&mut prepared.built.world, model.cell_count(), horizon);
    let mut simulation: Simulation = Simulation::from_prepared(prepared, Default::default())?;
    (timings.build_s, timings.steps_per_exchange) = (lap(), interval);
    let foreign: Vec<u32> = (0..model.cell_count()).filter(|at| !owned[*at as usize]).collect();
    let mut turns = foreign.iter().cycle();
    while simulation.steps_left() > 0 {
        simulation.step(interval.min(simulation.steps_left()))?;
        simulation.take_recording();
        timings.step_s += lap();
        let (clock, mut all) = (simulation.clock(), simulation.take_held_spikes());
        let due = (foreign.len() as f64 * rate_hz * clock.time_ms() / 1e3) as u64;
        let firing = turns.by_ref().take((due - timings.foreign_spikes) as usize);
        all.extend(firing.map(|at| Spike::action_potential(*at, clock.steps(), clock.time_ms())));
        simulation.post_spikes(all);
        (timings.foreign_spikes, timings.simulated_ms) = (due, clock.time_ms());
        timings.post_s += lap();
    }
    Ok(timings)
}

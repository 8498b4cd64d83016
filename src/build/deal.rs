//! Dealing cells to tiles. The deal depends on the model alone, not on the number of threads.

use crate::error::Result;
use crate::kernel::{Forest, LANES};
use crate::mechanism::plan::Plan;
use crate::model::{Body, Calculator, Ending, Facts, Model};

/// Below this many cycles a step, a tile's share is not worth a thread.
const LEAST_CYCLES: f64 = 15_000.0;
/// So many tiles are made as soon as there is work for them; more only to fit the cache.
const EARLY_TILES: f64 = 8.0;
const CACHE_BYTES: f64 = 750_000.0;
const SOLVE_CYCLES: f64 = 4.0;
/// Of delivering, averaged over steps at a usual rate of firing.
const CONNECTION_CYCLES: f64 = 0.005;

/// Estimates for one cell of a population, with what ends on it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub cycles: f64,
    /// Of what every step touches.
    pub bytes: f64,
    pub connections: f64,
}

impl Cost {
    fn add_instances(&mut self, plan: &Plan, count: f64) {
        self.cycles += count * (plan.cycles(LANES) as f64 / LANES as f64);
        self.bytes += count * (8 * (plan.columns[0] + plan.columns[1]) + 4) as f64;
    }
}

/// One per population.
pub fn costs(model: &Model) -> Result<Vec<Cost>> {
    let mut costs = vec![Cost::default(); model.populations.len()];
    for (cost, population) in costs.iter_mut().zip(&model.populations) {
        match &population.body {
            Body::Point(site) => cost.add_instances(&*model.point_plan(site)?, 1.0),
            Body::Cable(cable) => {
                for (class, total) in cable.classes.iter().zip(&cable.census) {
                    let count = *total as f64 / f64::from(population.count.max(1));
                    cost.add_instances(&model.patches[class.patch], count);
                    cost.cycles += count * SOLVE_CYCLES;
                    cost.bytes += count * (8 * Forest::COLUMNS) as f64;
                }
            }
        }
        cost.cycles += 1.0;
    }
    for projection in &model.projections {
        let Some(selection) = projection.ending.selection().filter(|s| s.indices.len() > 0) else {
            continue;
        };
        let (population, first) =
            (&model.populations[selection.population], selection.indices.get(0));
        let target = Facts {
            target_position: population.position_of(first, &mut Calculator::default())?,
            ..Facts::of_cell(first)
        };
        let share = selection.indices.len() as f64 / f64::from(population.count);
        let inputs = share
            * projection
                .pairing
                .expected(&projection.senders, &target, selection.indices.len())
                .max(0.0);
        let cost = &mut costs[selection.population];
        cost.connections += inputs;
        cost.cycles += inputs * if projection.drive.is_some() { 5.0 } else { CONNECTION_CYCLES };
        if let (Ending::Synapses { .. }, Some(cable)) = (&projection.ending, population.cable()) {
            let synapses =
                inputs.min(cable.census.iter().sum::<u64>() as f64 / f64::from(population.count));
            (cost.cycles, cost.bytes) =
                (cost.cycles + 4.0 * synapses, cost.bytes + 12.0 * synapses);
        }
    }
    Ok(costs)
}

/// The cells of each tile, in increasing order, and the cycles that they take together.
pub(super) fn deal(model: &Model, owns: &dyn Fn(u32) -> bool) -> Result<(Vec<Vec<u32>>, f64)> {
    let costs = costs(model)?;
    let cells = || {
        let populations = model.populations.iter().zip(&costs);
        let all = populations
            .flat_map(|(p, cost)| (p.first..p.first + p.count).map(move |cell| (cell, cost)));
        all.filter(|(cell, _)| owns(*cell) && !model.is_removed(*cell))
    };
    let total = |part: fn(&Cost) -> f64| cells().map(|(_, cost)| part(cost)).sum::<f64>();
    let (cycles, bytes) = (total(|cost| cost.cycles), total(|cost| cost.bytes));
    // Each tile looks each spike up, so where connections are the work, tiles are better few.
    let is_network = total(|cost| cost.connections) * CONNECTION_CYCLES > cycles / 4.0;
    let early = if is_network { EARLY_TILES / 2.0 } else { EARLY_TILES };
    let wanted = (cycles / LEAST_CYCLES).min((bytes / CACHE_BYTES).max(early)).max(1.0) as usize;
    // Such counts divide evenly among the usual numbers of threads.
    let count = if wanted < 16 { 1 << wanted.ilog2() } else { wanted.next_multiple_of(16) };
    let (mut shares, mut before) = (vec![Vec::new(); count], 0.0);
    for (cell, cost) in cells() {
        let tile = ((before + cost.cycles / 2.0) / cycles * count as f64) as usize;
        shares[tile.min(count - 1)].push(cell);
        before += cost.cycles;
    }
    shares.retain(|cells| !cells.is_empty());
    Ok((shares, cycles))
}

//! Dealing cells to ranks. Every rank works out the same deal.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::build::costs;
use crate::error::Result;
use crate::model::Model;

/// The estimated cycles of each rank, least first. Positive numbers are ordered as their bits.
struct Loads(BinaryHeap<Reverse<(u64, usize)>>);

impl Loads {
    /// Gives work to the rank that has least, and tells which that is.
    fn add(&mut self, cycles: f64) -> usize {
        let Some(mut least) = self.0.peek_mut() else { return 0 };
        let (load, rank) = &mut least.0;
        *load = (f64::from_bits(*load) + cycles).to_bits();
        *rank
    }
}

/// The sets of cells that are joined by `pairs`, directly or not.
fn joined(pairs: Vec<(u32, u32)>) -> Vec<Vec<u32>> {
    fn root(parents: &mut BTreeMap<u32, u32>, mut cell: u32) -> u32 {
        loop {
            let parent = *parents.entry(cell).or_insert(cell);
            if parent == cell {
                return cell;
            }
            let grandparent = parents[&parent];
            parents.insert(cell, grandparent);
            cell = grandparent;
        }
    }
    let mut parents = BTreeMap::new();
    for (a, b) in pairs.into_iter().filter(|(a, b)| a != b) {
        let (a, b) = (root(&mut parents, a), root(&mut parents, b));
        parents.insert(a.max(b), a.min(b));
    }
    let mut sets: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for cell in parents.keys().copied().collect::<Vec<_>>() {
        sets.entry(root(&mut parents, cell)).or_default().push(cell);
    }
    sets.into_values().collect()
}

/// For each cell, whether it belongs to `rank` of `size`.
///
/// Costly things are dealt first, so that cheap ones fill the gaps. A large population is spread
/// over all ranks, in runs of neighbours, so an error in its estimate falls on all alike.
pub(super) fn deal(model: &Model, rank: usize, size: usize) -> Result<Vec<bool>> {
    let costs = costs(model)?;
    let mut loads = Loads((0..size).map(|rank| Reverse((0, rank))).collect());
    let mut owned: Vec<Option<bool>> = vec![None; model.cell_count() as usize];
    let cycles = |cell: &u32| costs[model.population_of(*cell).0].cycles;
    let sets = joined(model.couplings()).into_iter();
    let mut sets: Vec<(f64, _)> = sets.map(|set| (set.iter().map(cycles).sum(), set)).collect();
    sets.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (cycles, set) in sets {
        let is_own = loads.add(cycles) == rank;
        set.into_iter().for_each(|cell| owned[cell as usize] = Some(is_own));
    }
    let mut populations: Vec<_> = model.populations.iter().zip(&costs).collect();
    populations.sort_by(|a, b| b.1.cycles.total_cmp(&a.1.cycles));
    for (population, cost) in populations {
        let cells = &mut owned[population.first as usize..][..population.count as usize];
        let mut counts = vec![0; size];
        cells
            .iter()
            .filter(|cell| cell.is_none())
            .for_each(|_| counts[loads.add(cost.cycles)] += 1);
        let free = cells.iter_mut().filter(|cell| cell.is_none());
        free.skip(counts[..rank].iter().sum())
            .take(counts[rank])
            .for_each(|cell| *cell = Some(true));
    }
    Ok(owned.into_iter().map(|is_own| is_own == Some(true)).collect())
}

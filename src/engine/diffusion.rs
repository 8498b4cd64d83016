//! Diffusion of a species along the tree, by backward Euler.

use bevy_ecs::prelude::Query;

use super::tile::Ions;
use super::workers::Context;
use crate::kernel::{Columns, Forest, InstructionSet};

/// A compartment in which a species diffuses.
pub struct Neighbour {
    /// By position in the same list, in which it comes earlier.
    pub parent: Option<u32>,
    /// Where the species is stored: the patch, its column in [`Ions`], and the row.
    pub home: (usize, usize, usize),
    /// In um.
    pub length: f64,
    /// As in [`crate::mechanism::Diffusion`].
    pub capacity: f64,
    pub conductance: f64,
}

/// One species in all the cells of a tile.
pub struct Diffuser {
    forest: Forest,
    columns: Columns,
    /// Each compartment's row in `columns`, and its home.
    homes: Vec<(usize, (usize, usize, usize))>,
}

impl Diffuser {
    /// Neighbours exchange through the mean of their conductances, as in NEURON. What one loses the
    /// other gains, so the amount is conserved at forks and changes of radius.
    pub fn new(compartments: &[Neighbour], dt: f64) -> Self {
        let (forest, rows) =
            Forest::new(&compartments.iter().map(|c| c.parent).collect::<Vec<_>>());
        let mut columns = forest.columns();
        for (own, row) in compartments.iter().zip(&rows) {
            let (row, capacity) = (*row as usize, own.capacity * own.length / dt);
            columns.column_mut(Forest::CAPACITY)[row] = capacity;
            columns.column_mut(Forest::DIAGONAL)[row] = capacity;
            let Some(parent) = own.parent.map(|parent| parent as usize) else { continue };
            let other = &compartments[parent];
            let coupling = (own.conductance + other.conductance) / (own.length + other.length);
            columns.column_mut(Forest::COUPLING)[row] = coupling;
            columns.column_mut(Forest::DIAGONAL)[row] += coupling;
            columns.column_mut(Forest::DIAGONAL)[rows[parent] as usize] += coupling;
        }
        let homes = rows.iter().zip(compartments).map(|(row, c)| (*row as usize, c.home)).collect();
        Self { forest, columns, homes }
    }
}

pub(super) fn diffuse(context: Context, mut tiles: Query<&mut Ions>) {
    if tiles.iter().all(|ions| ions.diffusers.is_empty()) {
        return;
    }
    context.workers.for_each(&mut tiles, |mut ions| ions.diffuse(context.workers.isa));
}

impl Ions {
    pub(super) fn diffuse(&mut self, isa: InstructionSet) {
        let Self { banks, diffusers } = self;
        for Diffuser { forest, columns, homes } in diffusers {
            let values = columns.column_mut(Forest::VALUE);
            for (node, (patch, column, row)) in homes.iter() {
                values[*node] = banks[*patch].column(*column)[*row];
            }
            // The matrix is diagonally dominant, so finite values stay finite.
            forest.solve(isa, columns);
            let values = columns.column(Forest::VALUE);
            for (node, (patch, column, row)) in homes.iter() {
                banks[*patch].column_mut(*column)[*row] = values[*node];
            }
        }
    }
}

//! The derivative of the voltage solve by some parameters.
//!
//! The columns of [`Compartments`] are repeated once per parameter, for their tangents. The solve
//! is `A v' = C v + S`, so a tangent has the same matrix: `A dv' = C dv + dC v + dS - dA v'`.

use bevy_ecs::prelude::{Local, Query, Res};

use super::tile::Compartments;
use super::workers::Workers;
use crate::kernel::{Columns, Forest};

/// After the values and their tangents, a last set of columns keeps what the solve overwrites.
pub fn with_room_for_tangents(parameters: usize) -> usize {
    (2 + parameters) * Forest::COLUMNS
}

/// Runs just before the voltage solve.
pub fn keep_matrix(mut tiles: Query<&mut Compartments>, mut buffer: Local<Vec<f64>>) {
    for mut compartments in &mut tiles {
        let columns = &mut compartments.columns;
        let kept = columns.count() - Forest::COLUMNS;
        for index in [Forest::VALUE, Forest::CONDUCTANCE] {
            buffer.clear();
            buffer.extend(columns.column(index));
            columns.column_mut(kept + index).copy_from_slice(&buffer);
        }
    }
}

/// Runs just after it.
pub fn solve_tangents(
    workers: Res<Workers>,
    mut tiles: Query<&mut Compartments>,
    mut system: Local<Columns>,
) {
    for mut compartments in &mut tiles {
        let Compartments { forest, columns, .. } = &mut *compartments;
        if system.rows() != columns.rows() {
            *system = forest.columns();
        }
        for index in [Forest::DIAGONAL, Forest::CAPACITY, Forest::COUPLING] {
            system.column_mut(index).copy_from_slice(columns.column(index));
        }
        let kept = columns.count() - Forest::COLUMNS;
        for first in (Forest::COLUMNS..kept).step_by(Forest::COLUMNS) {
            let tangent = |index: usize| columns.column(first + index);
            let (old, new) = (columns.column(kept + Forest::VALUE), columns.column(Forest::VALUE));
            let [capacity, source, current, diagonal, conductance, coupling] = [
                Forest::CAPACITY,
                Forest::SOURCE,
                Forest::CURRENT,
                Forest::DIAGONAL,
                Forest::CONDUCTANCE,
                Forest::COUPLING,
            ]
            .map(tangent);
            let right = system.column_mut(Forest::CURRENT);
            for (row, right) in right.iter_mut().enumerate() {
                *right = capacity[row] * old[row] + source[row] + current[row]
                    - (diagonal[row] + conductance[row]) * new[row];
            }
            if coupling.iter().any(|rate| *rate != 0.0) {
                for (row, parent) in forest.edges() {
                    right[row] += coupling[row] * new[parent];
                    right[parent] += coupling[row] * new[row];
                }
            }
            system.column_mut(Forest::VALUE).copy_from_slice(tangent(Forest::VALUE));
            (system.column_mut(Forest::CONDUCTANCE))
                .copy_from_slice(columns.column(kept + Forest::CONDUCTANCE));
            // What is not finite reaches the probes, which report it.
            forest.solve(workers.isa, &mut system);
            columns.column_mut(first + Forest::VALUE).copy_from_slice(system.column(Forest::VALUE));
            columns.column_mut(first + Forest::CONDUCTANCE).fill(0.0);
            columns.column_mut(first + Forest::CURRENT).fill(0.0);
        }
    }
}

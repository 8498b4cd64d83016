//! The field potential of line sources in a uniform medium (Holt and Koch 1999).
//!
//! What leaves a compartment through its membrane, capacitive current included, is what flows in
//! along the cable and from electrodes and gap junctions. So the potential is a fixed weighted sum of the voltages
//! and those currents, and needs no memory of membrane currents.

use std::f64::consts::PI;

use crate::engine::{Group, GroupId, Reader, Tap, TileRefItem};
use crate::error::Result;
use crate::expr::Expr;
use crate::kernel::{Bank, Forest};
use crate::mechanism::plan::HOST;
use crate::model::{Calculator, Model};
use crate::morphology::Compartment;

/// `scale` is per S/m of conductivity.
pub(super) fn taps(
    tile: &TileRefItem,
    model: &Model,
    column: usize,
    electrode: [f64; 3],
    scale: f64,
) -> Result<Vec<Tap>> {
    let columns = &tile.compartments.columns;
    // With nA, um and S/m, the potential comes out in mV.
    let mut gains = vec![0.0; columns.rows()];
    let mut calculator = Calculator::default();
    for (cell, start) in tile.tile.cables.iter().zip(&tile.tile.starts) {
        let (population, index) = model.population_of(*cell);
        let population = &model.populations[population];
        let Some(cable) = population.cable() else { continue };
        let origin = population.position_of(index, &mut calculator)?;
        let point = [0, 1, 2].map(|axis| electrode[axis] - origin[axis]);
        for (compartment, node) in
            cable.shape(index)?.grid.compartments.iter().zip(&tile.tile.nodes[*start as usize..])
        {
            gains[*node as usize] = scale / (4.0 * PI) * mean_inverse_distance(compartment, point);
        }
    }
    let mut weights = vec![0.0; columns.rows()];
    for (row, parent) in tile.compartments.forest.edges() {
        let flow = columns.column(Forest::COUPLING)[row] * (gains[row] - gains[parent]);
        weights[parent] += flow;
        weights[row] -= flow;
    }
    let (rows, weights) = (0..).zip(weights).filter(|(_, weight)| *weight != 0.0).unzip();
    let mut taps = vec![Tap { column, source: None, rows, weights }];
    for group in tile.group_ids().filter(|group| !matches!(group, GroupId::Point(_))) {
        let (plan, banks) = tile.view(group);
        let mut current: Expr = (0..plan.recipe.members.len())
            .map(|member| plan.recipe.electrode_current(member))
            .sum();
        // What a gap junction carries passes from cell to cell, and not through the medium.
        let is_junction =
            |own: &Group| model.placed.iter().any(|p| p.is_junction && p.name == own.name);
        if tile.group(group).is_some_and(is_junction) {
            current = -plan.field("current")?.value;
        }
        if let (Bank::Gather(_, nodes), false) = (&banks[HOST], current.is(0.0)) {
            let per_unit = |row: usize| match group {
                GroupId::Patch(_) => {
                    0.01 * Reader::new(plan, &crate::mechanism::Symbol::Area.expr()).read(
                        &tile.view(group),
                        row,
                        0.0,
                    )
                }
                _ => 1.0,
            };
            let weights = nodes
                .as_slice()
                .iter()
                .enumerate()
                .map(|(row, node)| gains[*node as usize] * per_unit(row))
                .collect();
            let rows = (0..nodes.as_slice().len() as u32).collect();
            taps.push(Tap {
                column,
                source: Some((group, Reader::new(plan, &current))),
                rows,
                weights,
            });
        }
    }
    Ok(taps)
}

/// The mean of 1/r over a compartment's axis. A point inside it counts as on its surface.
fn mean_inverse_distance(compartment: &Compartment, point: [f64; 3]) -> f64 {
    let between = |from: [f64; 3], to: [f64; 3]| [0, 1, 2].map(|axis| to[axis] - from[axis]);
    let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let (axis, offset) =
        (between(compartment.start, compartment.end), between(compartment.start, point));
    let (length, radius) = (dot(axis, axis).sqrt(), compartment.diameter / 2.0);
    if length < 1e-6 * radius {
        return 1.0 / dot(offset, offset).sqrt().max(radius);
    }
    let along = dot(offset, axis) / length;
    let is_beside = (-radius..length + radius).contains(&along);
    let least = if is_beside { radius } else { 1e-6 * radius };
    let across = (dot(offset, offset) - along * along).max(least * least).sqrt();
    (libm::asinh(along / across) - libm::asinh((along - length) / across)) / length
}

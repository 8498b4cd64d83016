//! The derivatives of what a cell records by its parameters.

use std::sync::{Arc, PoisonError};

use bevy_ecs::world::World;

use super::{Batch, Response};
use crate::build::{Varied, carry_tangents};
use crate::engine::{keep_matrix, solve_tangents};
use crate::simulation::Prepared;
use crate::{Around, Error, Result, Simulation, Stage};

/// Each parameter adds its own copy of the equations to the kernels.
const MOST_DIFFERENTIATED: usize = 64;
/// The scene's formulas are differenced over this share of a parameter, on either side.
const STEP: f64 = 1e-5;
const HELP: &str = "use a method without gradients";

impl Batch {
    /// Simulates one candidate together with the derivatives of its probes by every parameter,
    /// which [`Response::derivative`] gives.
    ///
    /// They are the derivatives of the discrete steps, for one cell with a shape and without events.
    /// A scene or a parameter that can't be differentiated is refused by name.
    pub fn differentiate(&self, values: &[f64]) -> Result<Response> {
        self.check_candidate(values)?;
        let count = values.len();
        if count > MOST_DIFFERENTIATED {
            let message =
                format!("gradients are for up to {MOST_DIFFERENTIATED} parameters, not {count}");
            return Err(Error::new(message).with_help(HELP));
        }
        if let Some(points) = self.model.populations.iter().find(|p| p.cable().is_none()) {
            let message =
                format!("`{}` is a point cell, which can't be differentiated", points.name);
            return Err(points.name.error(message).with_help(HELP));
        }
        let (mut copies, mut varied) = (vec![values.to_vec()], Vec::new());
        for (k, (path, first)) in self.parameters.iter().enumerate() {
            let least = if first.value() == 0.0 { 1.0 } else { 1e-3 * first.value().abs() };
            let ends = [-1.0, 1.0].map(|side| values[k] + side * STEP * values[k].abs().max(least));
            copies.extend(ends.map(|end| [&values[..k], &[end], &values[k + 1..]].concat()));
            varied.push(Varied { path: path.clone(), span: ends[1] - ends[0] });
        }
        let copies: Vec<&[f64]> = copies.iter().map(Vec::as_slice).collect();
        let (scene, mut model) = (self.copies(&copies, &vec![true; count], true))
            .map_err(|error| self.refusal(values, error))?;
        // Only the first copy runs, and each of its probes gets a column for each derivative.
        let own = model.probes.iter().step_by(copies.len());
        model.probes = own.flat_map(|probe| vec![probe.clone(); 1 + count]).collect();
        let options = self.options.clone().threads(1);
        let mut prepared = Prepared::part(&scene, &options, Arc::new(model), &|cell| cell == 0)?;
        let mut duals = self.duals.lock().unwrap_or_else(PoisonError::into_inner);
        carry_tangents(&mut prepared.built, &prepared.model, &varied, &mut duals)
            .map_err(|error| if error.help().is_some() { error } else { error.with_help(HELP) })?;
        drop(duals);

        let mut simulation = Simulation::from_prepared(prepared, World::new())?;
        simulation.add_systems(Around::Before(Stage::Voltage), keep_matrix)?;
        simulation.add_systems(Around::After(Stage::Voltage), solve_tangents)?;
        let mut response = Response::of_whole(&simulation.run()?, &self.labels);
        for columns in std::mem::take(&mut response.traces).chunks(1 + count) {
            response.traces.push(columns[0].clone());
            response.derivatives.push(columns[1..].to_vec());
        }
        Ok(response)
    }

    /// Finds out whether the scene or a parameter is the reason for `error`.
    fn refusal(&self, values: &[f64], error: Error) -> Error {
        let with_only = |chosen: Option<usize>| {
            let columns: Vec<bool> = (0..values.len()).map(|k| Some(k) == chosen).collect();
            self.copies(&[values, values], &columns, true).err()
        };
        if let Some(why) = with_only(None) {
            return why.context("this scene can't be differentiated").with_help(HELP);
        }
        match (0..values.len()).find(|k| with_only(Some(*k)).is_some()) {
            Some(k) => {
                let path = &self.parameters[k].0;
                let message = format!(
                    "there is no derivative by `{path}`, which sets the run, a table or a count"
                );
                path.error(message).with_help(HELP)
            }
            None => error,
        }
    }
}

//! Simulating one scene with many values of its parameters.

use std::sync::{Arc, Mutex};

use ndarray::ArrayView2;

use super::evaluation::evaluate;
use super::response::{Labels, Response};
use crate::build::DualPlans;
use crate::model::{Copies, Model};
use crate::scene::path::split;
use crate::text::Text;
use crate::{Error, Options, Quantity, Result, Scene, Unit, Warning};

/// A scene with some of its values left open, to be simulated for many candidates.
///
/// If the scene is one cell without connections, candidates run side by side in SIMD lanes, and
/// mechanisms are compiled once. Otherwise each has a simulation of its own. A candidate's result
/// depends neither on the other candidates nor on the threads.
///
/// ```
/// use ndarray::array;
/// use neuropil::{Options, Scene, fit::Batch};
///
/// let scene: Scene = r#"Scene(
///     version: 1,
///     cells: {"cell": Cable(
///         morphology: Cylinder(length: "20 um", diameter: "20 um"),
///         paint: [(on: "all", use: "hh")],
///     )},
///     devices: [Dc(name: "step", at: "cell.soma", amplitude: "0 nA", start: "10 ms")],
/// )"#.parse()?;
/// let batch = Batch::new(&scene, [("step.amplitude", "0 pA".parse()?)], &Options::default())?;
/// let responses = batch.run(array![[0.0], [150.0]].view());
/// assert_eq!(responses[1].clone()?.spike_times().len(), 7);
/// # Ok::<(), neuropil::Error>(())
/// ```
pub struct Batch {
    pub(super) scene: Scene,
    pub(super) options: Options,
    /// Paths, and values that give the units.
    pub(super) parameters: Vec<(Text, Quantity)>,
    /// Which parameters can differ within a simulation; `None` if the cell can't be copied.
    pub(super) columns: Option<Vec<bool>>,
    /// With the parameters at their first values.
    pub(super) model: Model,
    pub(super) labels: Arc<Labels>,
    pub(super) duals: Mutex<DualPlans>,
}

impl Batch {
    /// Each parameter is a path, as for [`Scene::set`], and a valid value. That value is used to
    /// check the scene, and the candidates' numbers are in its unit.
    pub fn new(
        scene: &Scene,
        parameters: impl IntoIterator<Item = (impl Into<Text>, Quantity)>,
        options: &Options,
    ) -> Result<Self> {
        let parameters: Vec<(Text, Quantity)> =
            parameters.into_iter().map(|(path, value)| (path.into(), value)).collect();
        for (number, (path, _)) in parameters.iter().enumerate() {
            if parameters[..number].iter().any(|(earlier, _)| earlier.trim() == path.trim()) {
                return Err(path.error(format!("two parameters set `{path}`")));
            }
        }
        let model = checked_model(scene, &parameters, options)?;
        let unit = |unit: &Option<String>| unit.as_ref().map_or(Ok(Unit::ONE), |u| u.parse());
        let probes = model.probes.iter().map(|probe| Ok((probe.name.clone(), unit(&probe.unit)?)));
        let labels = Arc::new(Labels {
            probes: probes.collect::<Result<_>>()?,
            parameters: (parameters.iter())
                .map(|(path, value)| (path.to_string(), value.unit().clone()))
                .collect(),
        });
        let (scene, options, duals) = (scene.clone(), options.clone(), Mutex::default());
        let batch = Self { scene, options, parameters, columns: None, model, labels, duals };
        Ok(Self { columns: batch.find_columns(), ..batch })
    }

    /// What a user should know about the scene, although it was accepted.
    pub fn warnings(&self) -> &[Warning] {
        &self.model.warnings
    }

    /// Simulates each row of `candidates`. One that fails does not disturb the others.
    pub fn run(&self, candidates: ArrayView2<f64>) -> Vec<Result<Response>> {
        let rows: Vec<Vec<f64>> = candidates.outer_iter().map(|row| row.to_vec()).collect();
        evaluate(&[self], &rows, |_, response| Ok(response)).remove(0)
    }

    /// Whether candidates that differ in every parameter still share a simulation, as long as their
    /// cells have the same compartments.
    pub fn is_side_by_side(&self) -> bool {
        self.columns.as_ref().is_some_and(|columns| !columns.contains(&false))
    }

    pub(super) fn first_values(&self) -> Vec<f64> {
        self.parameters.iter().map(|(_, value)| value.value()).collect()
    }

    pub(super) fn check_candidate(&self, values: &[f64]) -> Result<()> {
        let (given, wanted) = (values.len(), self.parameters.len());
        if given != wanted {
            return Err(Error::new(format!("got {given} values for {wanted} parameters")));
        }
        match self.parameters.iter().zip(values).find(|(_, value)| !value.is_finite()) {
            Some(((path, _), value)) => Err(path.error(format!("`{path}` can't be {value}"))),
            None => Ok(()),
        }
    }

    /// The time between samples, in ms, and how many there are.
    pub(super) fn sampling(&self) -> (f64, u64) {
        let settings = &self.model.settings;
        let interval = settings.steps_per_sample as f64 * settings.conditions.dt;
        (interval, settings.steps / settings.steps_per_sample + 1)
    }

    /// Tries two copies.
    fn find_columns(&self) -> Option<Vec<bool>> {
        let (first, count) = (self.first_values(), self.parameters.len());
        let works = |columns: &[bool]| self.copies(&[&first, &first], columns, false).is_ok();
        if works(&vec![true; count]) {
            return Some(vec![true; count]);
        }
        let alone = |k: usize| works(&(0..count).map(|other| other == k).collect::<Vec<_>>());
        works(&vec![false; count]).then(|| (0..count).map(alone).collect())
    }

    /// One copy of the cell per candidate. They must agree in the parameters that are no `columns`.
    pub(super) fn copies(
        &self,
        candidates: &[&[f64]],
        columns: &[bool],
        differentiated: bool,
    ) -> Result<(Scene, Model)> {
        let (mut scene, mut values) = (self.scene.clone(), Vec::new());
        for (k, (path, first)) in self.parameters.iter().enumerate() {
            let unit = first.unit().clone();
            scene = if columns[k] {
                let name = format!("candidate_value_{k}");
                values.push((name.clone(), unit, candidates.iter().map(|row| row[k]).collect()));
                scene.set(path.clone(), name)
            } else {
                scene.set(path.clone(), Quantity::new(candidates[0][k], unit))
            };
        }
        for (path, _) in &scene.settings {
            if split(path)?[0].index.is_some() {
                return Err(path.error(format!("`{path}` starts with an index")));
            }
        }
        let mut exposure = self.options.exposure.clone();
        exposure.copies = Some(Copies { count: candidates.len() as u32, values, differentiated });
        let mut model = Model::new(&scene, &exposure)?;
        model.separate_copies(scene.probes.len())?;
        Ok((scene, model))
    }
}

/// A value has no place in a file, so an error about one is put at its path.
fn checked_model(
    scene: &Scene,
    parameters: &[(Text, Quantity)],
    options: &Options,
) -> Result<Model> {
    let with = |parameters: &[(Text, Quantity)]| {
        let set =
            |scene: Scene, (path, value): &(Text, Quantity)| scene.set(path.clone(), value.clone());
        Model::new(&parameters.iter().fold(scene.clone(), set), &options.exposure)
    };
    with(parameters).map_err(|error| {
        let is_cause = |one: &&[_]| with(one).is_err_and(|own| own.message() == error.message());
        match parameters.chunks(1).find(is_cause) {
            Some([(path, value)]) if with(&[]).is_ok() => {
                error.context(format_args!("with `{path}` at {value}")).at(path.location())
            }
            _ => error,
        }
    })
}

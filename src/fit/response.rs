//! What one candidate's simulation recorded.

use std::sync::Arc;

use ndarray::{Array1, ArrayView1};

use super::Measured;
use crate::{Error, Recording, Result, Unit};

/// Names, with their units.
#[derive(Debug)]
pub(super) struct Labels {
    pub probes: Vec<(String, Unit)>,
    pub parameters: Vec<(String, Unit)>,
}

impl Labels {
    pub fn probe(&self, name: &str) -> Result<usize> {
        position("probe", name, &self.probes)
    }
}

fn position(kind: &str, name: &str, all: &[(String, Unit)]) -> Result<usize> {
    let names = || all.iter().map(|(known, _)| known);
    names().position(|known| known == name).ok_or_else(|| Error::unknown(kind, name, names()))
}

/// The traces and spikes of one candidate of a [`Batch`](super::Batch).
#[derive(Clone, Debug)]
pub struct Response {
    labels: Arc<Labels>,
    times: Arc<Array1<f64>>,
    /// One per probe.
    pub(super) traces: Vec<Array1<f64>>,
    /// For each probe, one per parameter; none unless it was differentiated.
    pub(super) derivatives: Vec<Vec<Array1<f64>>>,
    spikes: Vec<f64>,
    /// Whether any of them is from another than the first cell.
    pub(super) has_other_cells: bool,
}

impl Response {
    pub(super) fn of_whole(recording: &Recording, labels: &Arc<Labels>) -> Self {
        Self {
            labels: labels.clone(),
            times: Arc::new(recording.times().to_vec().into()),
            traces: recording.traces().columns().into_iter().map(|c| c.to_vec().into()).collect(),
            derivatives: Vec::new(),
            spikes: recording.spikes().iter().map(|spike| spike.time_ms).collect(),
            has_other_cells: recording.spikes().iter().any(|spike| spike.cell != 0),
        }
    }

    /// From a recording of `count` cells, in which each probe has a column for each.
    pub(super) fn of_copies(
        recording: &Recording,
        count: usize,
        labels: &Arc<Labels>,
    ) -> Vec<Self> {
        let (times, traces) = (Arc::new(recording.times().to_vec().into()), recording.traces());
        let of_copy = |copy: usize| {
            let trace = |probe: usize| traces.column(probe * count + copy).to_vec().into();
            Self {
                labels: labels.clone(),
                times: Arc::clone(&times),
                traces: (0..labels.probes.len()).map(trace).collect(),
                derivatives: Vec::new(),
                spikes: Vec::new(),
                has_other_cells: false,
            }
        };
        let mut all: Vec<Self> = (0..count).map(of_copy).collect();
        recording.spikes().iter().for_each(|s| all[s.cell as usize].spikes.push(s.time_ms));
        all
    }

    pub(super) fn is_finite(&self) -> bool {
        self.traces.iter().flatten().all(|value| value.is_finite())
    }

    /// The time of each sample, in ms. A scene without probes has none.
    pub fn times(&self) -> ArrayView1<'_, f64> {
        self.times.view()
    }

    /// The times of the spikes of all cells, in ms and in order.
    pub fn spike_times(&self) -> &[f64] {
        &self.spikes
    }

    /// The samples of a probe. Where a `.mod` file states no unit, they are pure numbers.
    pub fn trace(&self, probe: &str) -> Result<Measured> {
        let probe = self.labels.probe(probe)?;
        Ok(Measured::new(self.traces[probe].clone(), self.labels.probes[probe].1.clone()))
    }

    /// The derivative of each sample of a probe by the parameter with this path, if the response
    /// comes from [`Batch::differentiate`](super::Batch::differentiate).
    pub fn derivative(&self, probe: &str, path: &str) -> Result<Measured> {
        let Labels { probes, parameters } = &*self.labels;
        let (probe, parameter) =
            (self.labels.probe(probe)?, position("parameter", path, parameters)?);
        let Some(derivatives) = self.derivatives.get(probe) else {
            return Err(Error::new("this response has no derivatives")
                .with_help("get it from `Batch::differentiate`"));
        };
        let difference = |(_, unit): &(String, Unit)| unit.clone().into_difference();
        let unit = difference(&probes[probe]) / difference(&parameters[parameter]);
        Ok(Measured::new(derivatives[parameter].clone(), unit))
    }
}

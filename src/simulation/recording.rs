//! What probes and detectors have recorded.

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use crate::engine::Records;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::memory::require;

/// One spike of one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spike {
    /// Cells count from 0 in the order of the scene.
    pub cell: u32,
    /// In ms.
    pub time_ms: f64,
}

/// The traces and spikes of a stretch of a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    pub(super) names: Vec<String>,
    pub(super) units: Vec<Option<String>>,
    /// One row per sample: the time, then the probes.
    pub(crate) table: Array2<f64>,
    pub(crate) spikes: Vec<Spike>,
}

impl Recording {
    /// Refuses to keep the samples of so many steps if they cannot fit in memory.
    pub(super) fn check_size(model: &Model, steps: u64) -> Result<()> {
        let Some(probe) = model.probes.first() else { return Ok(()) };
        let (rows, columns) = (steps / model.settings.steps_per_sample, model.probes.len() + 1);
        let what = format_args!("{rows} rows of {columns} columns");
        require(8.0 * rows as f64 * columns as f64, what, &probe.text).map_err(|error| {
            error.with_help("raise `sample_every`, or call `step` and `take_recording` in turn")
        })
    }

    /// Takes all samples, and the spikes until `settled`.
    pub(super) fn take(records: &mut Records, model: &Model, settled: f64) -> Self {
        let (rows, width) = (std::mem::take(&mut records.rows), records.names.len() + 1);
        records.spikes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let ready = records.spikes.partition_point(|(time, _)| *time <= settled);
        Self {
            names: records.names.clone(),
            units: model.probes.iter().map(|probe| probe.unit.clone()).collect(),
            table: Array2::from_shape_vec((rows.len() / width, width), rows).unwrap_or_default(),
            spikes: records
                .spikes
                .drain(..ready)
                .map(|(time_ms, cell)| Spike { cell, time_ms })
                .collect(),
        }
    }

    /// The probes' names, in the order of the columns of [`Recording::traces`].
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The time of each sample, in ms.
    pub fn times(&self) -> ArrayView1<'_, f64> {
        self.table.column(0)
    }

    /// One row per sample and one column per probe.
    pub fn traces(&self) -> ArrayView2<'_, f64> {
        self.table.slice(s![.., 1..])
    }

    /// The samples of one probe.
    pub fn trace(&self, name: &str) -> Result<ArrayView1<'_, f64>> {
        Ok(self.table.column(1 + self.column(name)?))
    }

    /// A probe's unit: empty for a pure number, and `None` if a `.mod` file states none.
    pub fn unit(&self, name: &str) -> Result<Option<&str>> {
        Ok(self.units[self.column(name)?].as_deref())
    }

    /// By time, then by cell.
    pub fn spikes(&self) -> &[Spike] {
        &self.spikes
    }

    fn column(&self, name: &str) -> Result<usize> {
        self.names
            .iter()
            .position(|known| known == name)
            .ok_or_else(|| Error::unknown("probe", name, &self.names))
    }
}

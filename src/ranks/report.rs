//! Putting the ranks' records together.

use serde::{Deserialize, Serialize};

use crate::engine::Rate;
use crate::error::{Error, Portable};
use crate::simulation::{Recording, Spike};

/// What a rank tells the leader after a stretch of steps.
#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    rows: usize,
    /// Its shares of the table's columns, where they are not all 0.
    columns: Vec<(usize, Vec<f64>)>,
    spikes: Vec<(u32, f64)>,
    /// With the number of steps at which it stopped.
    pub failure: Option<(u64, Portable)>,
    pub is_interrupted: bool,
}

impl Report {
    pub fn new(recording: &Recording, failure: Option<(u64, Error)>, is_interrupted: bool) -> Self {
        let columns = recording.table.columns().into_iter().enumerate().skip(1);
        let columns = columns.filter(|(_, column)| column.iter().any(|value| *value != 0.0));
        Self {
            rows: recording.table.nrows(),
            columns: columns.map(|(at, column)| (at, column.to_vec())).collect(),
            spikes: recording.spikes.iter().map(|spike| (spike.cell, spike.time_ms)).collect(),
            failure: failure.map(|(steps, error)| (steps, error.into())),
            is_interrupted,
        }
    }
}

/// Turns the leader's own recording into that of all, as far as all have got: until `end_ms`.
/// A single value has only zeros added to it, and so keeps its bits.
pub(super) fn combine(whole: &mut Recording, reports: &[Report], rates: &[Rate], end_ms: f64) {
    let rows = reports.iter().map(|report| report.rows).min().unwrap_or(0);
    whole.table = whole.table.slice(ndarray::s![..rows, ..]).to_owned();
    for report in reports.iter().skip(1) {
        for (at, shares) in &report.columns {
            whole.table.column_mut(*at).iter_mut().zip(shares).for_each(|(sum, x)| *sum += x);
        }
        whole.spikes.extend(report.spikes.iter().map(|&(cell, time_ms)| Spike { cell, time_ms }));
    }
    // A rate is a multiple of a whole number, so the rounding of its sum can be undone.
    for Rate { column, scale, .. } in rates.iter().filter(|rate| rate.scale.is_normal()) {
        whole.table.column_mut(1 + column).mapv_inplace(|sum| scale * (sum / scale).round());
    }
    whole.spikes.retain(|spike| spike.time_ms <= end_ms);
    whole.spikes.sort_by(|a, b| a.time_ms.total_cmp(&b.time_ms).then(a.cell.cmp(&b.cell)));
}

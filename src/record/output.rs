//! The output folder of a run. Records stream into it, so memory does not grow with the duration.

mod folder;
mod format;
mod npz;
mod stream;
mod summary;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use folder::{CHECKPOINT, Folder, PLOT, unused_name};
pub use format::{Format, Table};
pub use summary::Summary;

use crate::error::Result;
use crate::model::Model;
use crate::simulation::{Recording, Spike};
use stream::{Mark, Stream};

pub struct Output {
    folder: PathBuf,
    format: Format,
    traces: Stream,
    spikes: Stream,
    /// Spikes so recent that an earlier one may still come.
    held: Vec<Spike>,
    /// The time at which the files begin, in ms.
    pub start_ms: f64,
    pub spike_count: u64,
}

/// How far the files had got, for a checkpoint to keep.
#[derive(Clone, Serialize, Deserialize)]
pub struct Progress {
    pub format: Format,
    marks: [Mark; 2],
    held: Vec<(u32, f64)>,
    start_ms: f64,
    /// The wall time of stepping and recording until then.
    pub run_s: f64,
}

/// The header of the traces.
fn columns(model: &Model) -> Vec<String> {
    let names = model.probes.iter().map(|probe| probe.name.clone());
    ["time_ms".to_owned()].into_iter().chain(names).collect()
}

impl Output {
    pub fn create(folder: &Path, format: Format, model: &Model, start_ms: f64) -> Result<Self> {
        let columns = columns(model);
        let [traces, spikes] = [Table::Traces(&columns), Table::Spikes]
            .map(|table| Stream::create(folder.join(table.file(format)), table.envelope(format)));
        let (traces, spikes, held) = (traces?, spikes?, Vec::new());
        Ok(Self {
            folder: folder.to_owned(),
            format,
            traces,
            spikes,
            held,
            start_ms,
            spike_count: 0,
        })
    }

    /// Goes on with the files in `folder`, if they begin with exactly what `progress` was taken of.
    /// Whatever follows that is cut off; the flag tells whether there was any.
    pub fn reopen(
        folder: &Path,
        progress: &Progress,
        model: &Model,
    ) -> Result<Option<(Self, bool)>> {
        let (columns, format) = (columns(model), progress.format);
        let [traces, spikes] =
            [(Table::Traces(&columns), 0), (Table::Spikes, 1)].map(|(table, at)| {
                Stream::reopen(
                    folder.join(table.file(format)),
                    table.envelope(format),
                    progress.marks[at],
                )
            });
        let (Some(mut traces), Some(mut spikes)) = (traces?, spikes?) else { return Ok(None) };
        folder::forget_summary(folder)?;
        let was_longer = traces.cut()?;
        let was_longer = (spikes.cut()? && progress.held.is_empty()) || was_longer;
        let held = progress.held.iter().map(|&(cell, time_ms)| Spike { cell, time_ms }).collect();
        let (start_ms, spike_count) =
            (progress.start_ms, progress.marks[1].rows + progress.held.len() as u64);
        let output =
            Self { folder: folder.to_owned(), format, traces, spikes, held, start_ms, spike_count };
        Ok(Some((output, was_longer)))
    }

    /// No spike that is still to come may be before `settled`, in ms.
    pub fn append(&mut self, recording: &Recording, settled: f64) -> Result<()> {
        let (format, table) = (self.format, &recording.table);
        self.traces.append(table.nrows(), |bytes| format.encode_samples(table, bytes))?;
        self.spike_count += recording.spikes.len() as u64;
        self.held.extend(&recording.spikes);
        self.held.sort_by(|a, b| a.time_ms.total_cmp(&b.time_ms).then(a.cell.cmp(&b.cell)));
        self.write_spikes(self.held.partition_point(|spike| spike.time_ms < settled))
    }

    fn write_spikes(&mut self, count: usize) -> Result<()> {
        self.spikes.append(count, |bytes| self.format.encode_spikes(&self.held[..count], bytes))?;
        self.held.drain(..count);
        Ok(())
    }

    /// Waits until the files are on the disk, so that no checkpoint is ahead of them.
    pub fn progress(&self, run_s: f64) -> Result<Progress> {
        Ok(Progress {
            format: self.format,
            marks: [self.traces.sync()?, self.spikes.sync()?],
            held: self.held.iter().map(|spike| (spike.cell, spike.time_ms)).collect(),
            start_ms: self.start_ms,
            run_s,
        })
    }

    pub fn finish(mut self, summary: &Summary) -> Result<()> {
        self.write_spikes(self.held.len())?;
        summary.write(&self.folder)
    }
}

//! What a clamp gave, as text.

use std::io::{ErrorKind, Write};
use std::path::Path;

use super::Step;
use crate::clamp::{Clamp, Recorded, Sweep};
use crate::error::{Error, Result};

/// One row per sample. The sweeps of a family follow one another, each with its level.
pub fn csv(clamp: &Clamp, sweeps: &[(Option<f64>, &Sweep)]) -> String {
    let level = sweeps.iter().find_map(|(level, _)| level.map(|_| "level_mV"));
    let names = clamp.subject.columns.iter().map(|column| column.name.as_str());
    let mut text = level.into_iter().chain(["time_ms"]).chain(names).collect::<Vec<_>>().join(",");
    let mut digits = ryu::Buffer::new();
    for (level, sweep) in sweeps {
        for sample in &sweep.samples {
            for (k, value) in level.iter().chain([&sample.time]).chain(&sample.values).enumerate() {
                text.push(if k == 0 { '\n' } else { ',' });
                text.push_str(digits.format(*value));
            }
        }
    }
    text + "\n"
}

/// For each level: the peak of each current, and every column at the end of the step.
pub fn summary(clamp: &Clamp, steps: &[Step]) -> String {
    let columns = &clamp.subject.columns;
    let currents = || (0..columns.len()).filter(|k| columns[*k].kind == Recorded::Current);
    let peaks = currents().map(|k| format!("peak {}", columns[k].name));
    let names = peaks.chain(columns.iter().map(|column| column.name.clone()));
    let mut text = line("level (mV)", names);
    for step in steps {
        let values =
            currents().map(|k| step.peak(k)).chain((0..columns.len()).map(|k| step.last(k)));
        text += &line(&step.level.to_string(), values.map(|value| format!("{value:.4e}")));
    }
    text += "\nValues are those at the end of the step";
    if currents().next().is_some() {
        text += &format!(", except peaks. Currents are in {}", clamp.subject.current_unit());
    }
    text + ".\n"
}

fn line(first: &str, others: impl Iterator<Item = String>) -> String {
    others.fold(format!("{first:>10}"), |line, cell| format!("{line} {cell:>11}")) + "\n"
}

impl Step {
    /// A column's value of the largest magnitude during the step.
    pub(super) fn peak(&self, column: usize) -> f64 {
        let values = self.sweep.samples[self.during.clone()].iter().map(|s| s.values[column]);
        values.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
    }

    /// A column's value at the end of the step.
    pub(super) fn last(&self, column: usize) -> f64 {
        self.sweep.samples[self.during.end - 1].values[column]
    }
}

/// To a file, or else to standard output.
pub fn write(text: &str, path: Option<&Path>) -> Result<()> {
    let Some(path) = path else {
        return match std::io::stdout().write_all(text.as_bytes()) {
            Err(why) if why.kind() != ErrorKind::BrokenPipe => {
                Err(Error::new(format!("cannot write to standard output: {why}")))
            }
            _ => Ok(()),
        };
    };
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder.and_then(|()| std::fs::write(path, text)).map_err(|why| Error::io("write", path, why))
}

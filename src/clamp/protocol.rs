//! What a voltage clamp imposes, and when.

use std::path::Path;

use crate::error::{Error, Result};
use crate::mechanism::IonField;
use crate::text::Table;

const COLUMNS_HELP: &str = "the columns are `time_ms`, `v_mV`, and any concentrations and \
                            currents of ions, such as `cai_mM`, `ko_mM` or `ica_mA_cm2`";

pub struct Protocol {
    /// The elements and fields that rows give values for.
    pub(super) ions: Vec<(String, IonField)>,
    /// In order of time, from 0. Each holds until the next; the last only marks the end.
    rows: Vec<Row>,
}

pub struct Row {
    time: f64,
    pub(super) voltage: f64,
    /// One for each of [`Protocol::ions`].
    pub(super) ions: Vec<f64>,
}

impl Protocol {
    /// Holds each voltage in mV for its time in ms.
    pub fn holding(levels: &[(f64, f64)]) -> Self {
        let (mut rows, mut time) = (Vec::new(), 0.0);
        for &(voltage, duration) in levels.iter().chain(levels.last()) {
            rows.push(Row { time, voltage, ions: Vec::new() });
            time += duration;
        }
        Self { ions: Vec::new(), rows }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let table = Table::read(path)?;
        let column = |name| table.column(name).map_err(|error| error.with_help(COLUMNS_HELP));
        let (times, voltages) = (column("time_ms")?, column("v_mV")?);
        let (mut ions, mut positions) = (Vec::new(), Vec::new());
        for (position, name) in table.names().iter().enumerate() {
            if ["time_ms", "v_mV"].iter().any(|known| known.eq_ignore_ascii_case(name)) {
                continue;
            }
            let Some(ion) = ion_column(name).filter(|ion| !ions.contains(ion)) else {
                let message =
                    format!("{}: the column `{name}` is unknown or repeated", path.display());
                return Err(Error::new(message).with_help(COLUMNS_HELP));
            };
            ions.push(ion);
            positions.push(position);
        }
        if times[0] != 0.0 || times.len() < 2 {
            let error = table.location(0).error("a protocol needs a row at 0 ms and a later one");
            return Err(error.with_help("a row holds until the next, and the last marks the end"));
        }
        if let Some(before) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
            let error =
                table.location(before + 1).error("this row is not later than the one above");
            return Err(error.with_help("list the rows in order of time"));
        }
        let row = |((values, time), voltage): ((&[f64], f64), f64)| Row {
            time,
            voltage,
            ions: positions.iter().map(|position| values[*position]).collect(),
        };
        Ok(Self { rows: table.rows().zip(times).zip(voltages).map(row).collect(), ions })
    }

    /// The row in force at `time`.
    pub(super) fn at(&self, time: f64) -> &Row {
        let held = &self.rows[..self.rows.len() - 1];
        &held[held.partition_point(|row| row.time <= time).saturating_sub(1)]
    }

    /// How many steps of `dt` it lasts.
    pub fn steps(&self, dt: f64) -> u64 {
        self.rows.last().map_or(0, |end| (end.time / dt).round() as u64)
    }
}

/// What a column such as `cai_mM` or `ica_mA_cm2` stands for.
fn ion_column(name: &str) -> Option<(String, IonField)> {
    let current = || Some((name.strip_suffix("_mA_cm2")?.strip_prefix('i')?, IonField::Current));
    let inner = || Some((name.strip_suffix("i_mM")?, IonField::Inner));
    let outer = || Some((name.strip_suffix("o_mM")?, IonField::Outer));
    let (element, field) = current().or_else(inner).or_else(outer)?;
    (!element.is_empty()).then(|| (element.to_owned(), field))
}

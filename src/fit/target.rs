//! What a fit compares a response with.

use ndarray::Array1;
use serde::Deserialize;

use super::file::{Overrides, number};
use super::observable::{self, Observable, SLACK, single_probe};
use super::range::number_of;
use super::{Batch, Loss, Measured, Reduction, Response};
use crate::text::{Table, Text};
use crate::{Error, Result, Unit};

/// A feature that is not defined counts as this many times its scale from the target.
const MISSING_DEVIATION: f64 = 1000.0;

#[derive(Deserialize)]
#[serde(rename = "Target", deny_unknown_fields)]
pub enum Written {
    Trace {
        probe: Text,
        file: Text,
        column: Option<Text>,
        unit: Option<Text>,
        time_unit: Option<Text>,
        start: Option<Text>,
        stop: Option<Text>,
        loss: Option<Loss>,
        scale: Option<Text>,
        weight: Option<Text>,
    },
    Feature {
        feature: observable::Written,
        value: Text,
        loss: Option<Loss>,
        scale: Option<Text>,
        weight: Option<Text>,
    },
}

impl Written {
    pub fn probe(&self) -> Option<&Text> {
        match self {
            Self::Trace { probe, .. } => Some(probe),
            Self::Feature { feature, .. } => feature.probe(),
        }
    }
}

pub enum Source {
    /// A probe by position, at these times in ms.
    Trace {
        probe: usize,
        times: Vec<f64>,
    },
    Feature(Observable),
}

pub struct Target {
    /// That of the probe or of the feature.
    pub name: String,
    pub source: Source,
    /// In `unit`, as is `scale`.
    pub values: Array1<f64>,
    pub unit: Unit,
    /// Both sides are divided by this, which makes the loss a pure number.
    scale: f64,
    loss: Loss,
    weight: f64,
    /// For messages.
    pub at: Text,
}

impl Target {
    pub fn new(written: &Written, batch: &Batch, overrides: &Overrides) -> Result<Self> {
        let (name, at, unit, source, values) = match written {
            Written::Trace { probe: name, file, column, unit, time_unit, start, stop, .. } => {
                let probe = single_probe(batch, name)?;
                let own = batch.labels.probes[probe].1.clone();
                let path = overrides.find(file)?;
                let table = Table::read(&path).map_err(|error| error.at(file.location()))?;
                let rows = rows(&table, file, time_unit, [start, stop], batch)?;
                let all = match column {
                    Some(name) => table.column(name.as_str())?,
                    None if table.width() == 2 => table.column(1)?,
                    None => {
                        return Err(file
                            .error(format!("`{file}` has {} columns, not 2", table.width()))
                            .with_help(
                                "the first must be the time; choose the other with `column`",
                            ));
                    }
                };
                if unit.is_none() && own != Unit::ONE {
                    return Err(file
                        .error(format!("the unit of the values in `{file}` is not given"))
                        .with_help(format!("add it, as in `unit: \"{own}\"`")));
                }
                let values =
                    converted(rows.iter().map(|(row, _)| all[*row]).collect(), unit, &own)?;
                let times = rows.iter().map(|(_, time)| *time).collect();
                (name.to_string(), name, own, Source::Trace { probe, times }, values)
            }
            Written::Feature { value, loss: Some(Loss::CosineSimilarity), .. } => {
                return Err(value.error("`CosineSimilarity` compares traces, not single numbers"));
            }
            Written::Feature { feature, value, .. } => {
                let observable = Observable::new(feature, value, batch)?;
                let unit = observable.unit.clone();
                let values = Array1::from_elem(1, number_of(value, &unit)?);
                (feature.name(), value, unit, Source::Feature(observable), values)
            }
        };
        let (Written::Trace { loss, scale, weight, .. }
        | Written::Feature { loss, scale, weight, .. }) = written;
        let positive = |text: &Option<Text>, unit: &Unit| match (text, number(text, unit)?) {
            (Some(text), Some(value)) if value <= 0.0 => {
                Err(text.error(format!("`{text}` must be above 0")))
            }
            (_, value) => Ok(value.unwrap_or(1.0)),
        };
        let target = Self {
            scale: positive(scale, &unit.clone().into_difference())?,
            weight: positive(weight, &Unit::ONE)?,
            loss: loss.unwrap_or(Loss::SquaredError),
            at: at.clone(),
            name,
            source,
            values,
            unit,
        };
        target.loss_of(&target.values).map_err(|error| error.at(at.location()))?;
        Ok(target)
    }

    /// What `values` is compared with; `None` for a feature that is not defined.
    pub fn prediction(&self, response: &Response) -> Result<Option<Array1<f64>>> {
        match &self.source {
            Source::Trace { probe, times } => {
                resampled(response, &response.traces[*probe], times).map(Some)
            }
            Source::Feature(feature) => {
                Ok(feature.value(response)?.map(|x| Array1::from_elem(1, x)))
            }
        }
    }

    /// With its weight.
    pub fn loss(&self, response: &Response) -> Result<f64> {
        let missing = || &self.values + MISSING_DEVIATION * self.scale;
        self.loss_of(&self.prediction(response)?.unwrap_or_else(missing))
    }

    fn pure(&self, values: &Array1<f64>) -> Measured {
        Measured::new(values / self.scale, Unit::ONE)
    }

    fn loss_of(&self, prediction: &Array1<f64>) -> Result<f64> {
        let loss =
            self.loss.value(&self.pure(prediction), &self.pure(&self.values), Reduction::Mean)?;
        let loss = loss.values().sum();
        Ok(self.weight * if self.loss == Loss::CosineSimilarity { 1.0 - loss } else { loss })
    }

    /// The derivative of the loss by each parameter, from a response that was differentiated.
    pub fn gradient(&self, response: &Response) -> Result<Vec<f64>> {
        let Source::Trace { probe, times } = &self.source else {
            return Err(self.has_no_gradient());
        };
        let prediction = self.pure(&resampled(response, &response.traces[*probe], times)?);
        let slopes = self.loss.gradient(&prediction, &self.pure(&self.values), Reduction::Mean)?;
        let sign = if self.loss == Loss::CosineSimilarity { -1.0 } else { 1.0 };
        let by_parameter = |derivative| {
            let derivative = resampled(response, derivative, times)?;
            let sum: f64 = derivative.iter().zip(slopes.values()).map(|(a, b)| a * b).sum();
            Ok(sign * self.weight * sum / self.scale)
        };
        response.derivatives[*probe].iter().map(by_parameter).collect()
    }

    pub fn has_no_gradient(&self) -> Error {
        self.at
            .error(format!("the feature `{}` can't be differentiated", self.name))
            .with_help("use a method without gradients, or fit traces alone")
    }
}

/// `values`, which are in the `written` unit or else already in `wanted`.
fn converted(values: Array1<f64>, written: &Option<Text>, wanted: &Unit) -> Result<Array1<f64>> {
    let Some(text) = written else { return Ok(values) };
    let values = text.parse().and_then(|unit| Measured::new(values, unit).values_in(wanted));
    Ok(values.map_err(|error| error.at(text.location()))?.into_iter().collect())
}

/// The rows of a recording that lie in a window, each with its time in ms.
fn rows(
    table: &Table,
    file: &Text,
    time_unit: &Option<Text>,
    [start, stop]: [&Option<Text>; 2],
    batch: &Batch,
) -> Result<Vec<(usize, f64)>> {
    let ms = Unit::known("ms");
    let times = converted(table.column(0)?.into(), time_unit, &ms)?;
    if let Some(row) = (1..times.len()).find(|row| times[*row] <= times[row - 1]) {
        return Err(table.location(row).error("this time is not after the one above it"));
    }
    let window = number(start, &ms)?.unwrap_or(f64::MIN) - SLACK
        ..=number(stop, &ms)?.unwrap_or(f64::MAX) + SLACK;
    let rows: Vec<(usize, f64)> =
        times.into_iter().enumerate().filter(|(_, time)| window.contains(time)).collect();
    let (interval, samples) = batch.sampling();
    let end = interval * (samples - 1) as f64;
    match (rows.first(), rows.last()) {
        (Some((_, first)), Some((_, last))) if *first < -SLACK || *last > end + SLACK => Err(file
            .error(format!(
                "`{file}` goes from {first} to {last} ms, and the run from 0 to {end} ms"
            ))
            .with_help(
                "choose a part with `start` and `stop`, give its `time_unit`, or lengthen the run",
            )),
        (Some(_), _) => Ok(rows),
        _ => Err(file.error(format!("`{file}` has no sample between `start` and `stop`"))),
    }
}

/// A trace of `response` at increasing `times`, along straight lines between its samples.
fn resampled(response: &Response, trace: &Array1<f64>, times: &[f64]) -> Result<Array1<f64>> {
    let (own, mut before) = (response.times(), 0);
    let last = own.len().saturating_sub(1);
    if times.last().is_some_and(|time| own.get(last).is_none_or(|end| *time > end + 2.0 * SLACK)) {
        return Err(Error::new("the run ends before the target does"));
    }
    let value = |time: &f64| {
        while before < last && own[before + 1] <= *time {
            before += 1;
        }
        if before == last {
            return trace[last];
        }
        let share = (time - own[before]) / (own[before + 1] - own[before]);
        trace[before] + share * (trace[before + 1] - trace[before])
    };
    Ok(times.iter().map(value).collect())
}

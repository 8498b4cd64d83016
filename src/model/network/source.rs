//! Spike sources that are not cells.

use std::ops::Range;
use std::sync::Arc;

use super::super::catalog::Catalog;
use super::super::env::{Env, Param};
use super::super::facts::{Calculator, Fact, Facts};
use super::super::population::MOST_CELLS;
use super::super::{Model, Settings};
use super::listed::{converted, name_and_unit};
use crate::engine::Poisson;
use crate::error::{Error, Result};
use crate::scene::{SpikeTimes, Value};
use crate::text::{Named, Table, Text};
use crate::units::Unit;

pub struct Source {
    pub name: Text,
    /// The number of its first train among all senders, which follow the cells.
    pub first: u32,
    pub count: u32,
    pub spiking: Spiking,
}

pub enum Spiking {
    /// Times in ms, in order, each with its train.
    Listed(Arc<[(f64, u32)]>),
    Poisson(Train),
}

pub struct Train {
    /// In 1/ms.
    rate: Param,
    /// The steps in which it is on.
    pub steps: Range<u64>,
}

/// The origin, and the times from it at which a source goes on and off, in ms.
fn window(set: &Named<Value>, env: &Env, more: &[&str]) -> Result<[f64; 3]> {
    let known = || ["origin", "start", "stop"].into_iter().chain(more.iter().copied());
    if let Some(name) = set.names().find(|name| !known().any(|known| known == name.as_str())) {
        return Err(Error::unknown("parameter", name, known()).at(name.location()));
    }
    let time = |name, default| match set.get(name) {
        Some(Value::Each(texts)) => {
            Err(texts[0].error(format!("a spike source has one `{name}` for all its trains")))
        }
        given => env.constant_or(given.map(Value::first).as_ref(), "ms", default),
    };
    Ok([time("origin", 0.0)?, time("start", f64::NEG_INFINITY)?, time("stop", f64::INFINITY)?])
}

/// Which of a table's one or two columns has the times, and those in ms.
fn spike_times(table: &Table) -> Result<(usize, Vec<f64>)> {
    let is_time =
        |header: &String| ["t", "time", "times"].contains(&name_and_unit(header).0.as_str());
    match table.names().iter().position(is_time) {
        Some(column) => Ok((column, converted(table, column, Some("ms"))?)),
        None => Err(Error::new("no column is named as the time, with its unit")
            .with_help("add a first line such as `source,time_ms`")),
    }
}

impl Train {
    pub(super) fn new(set: &Named<Value>, env: &Env, settings: &Settings) -> Result<Self> {
        let [origin, start, stop] = window(set, env, &["rate"])?;
        let rate = set
            .get("rate")
            .map_or(Ok(Param::fixed(0.0)), |rate| env.param(rate, &Unit::known("/ms"), "rate"))?;
        Ok(Self {
            rate,
            steps: settings.step_at(origin + start.max(0.0))..settings.step_at(origin + stop),
        })
    }

    /// The mean number of spikes in a step.
    pub fn mean(&self, facts: &Facts, dt: f64, calculator: &mut Calculator) -> Result<f64> {
        let most = Poisson::LARGEST_MEAN / dt;
        let rate = calculator.value(&self.rate.expr, facts);
        match (0.0..=most).contains(&rate) {
            true => Ok(rate * dt),
            false => {
                Err(self.rate.refusal(rate, &format!("a rate from 0 to {most} per ms"), facts))
            }
        }
    }
}

impl Model {
    fn next_sender(&self) -> u32 {
        self.sources.last().map_or(self.cell_count(), |last| last.first + last.count)
    }

    pub(in crate::model) fn add_poisson(
        &mut self,
        name: &Text,
        count: Option<&Text>,
        set: &Named<Value>,
    ) -> Result<()> {
        let first = self.next_sender();
        let count = self.env.count(count, MOST_CELLS.saturating_sub(first))?;
        let env = self.numbering(Fact::Index).drawing_for(self.settings.seed, name);
        let train = Train::new(
            set,
            &env.drawing_per(Fact::Index).listing(Fact::Index, count as usize),
            &self.settings,
        )?;
        self.sources.push(Source {
            name: name.clone(),
            first,
            count,
            spiking: Spiking::Poisson(train),
        });
        Ok(())
    }

    pub(in crate::model) fn add_spike_times(
        &mut self,
        name: &Text,
        listed: &SpikeTimes,
        set: &Named<Value>,
        catalog: &Catalog,
    ) -> Result<()> {
        let [origin, start, stop] = window(set, &self.env, &[])?;
        let (mut spikes, mut trains) = (Vec::new(), listed.trains.len() as u32);
        for (train, times) in (0..).zip(&listed.trains) {
            for text in times {
                spikes.push((self.env.constant(text, "ms")?, train, text.location()));
            }
        }
        if let Some(file) = &listed.file {
            let table = catalog.table(file)?;
            if trains > 0 || table.width() > 2 {
                return Err(file.error("spike times are either listed, or in a file with the column `time_ms` and perhaps `source` before it"));
            }
            let (column, times) =
                spike_times(&table).map_err(|error| error.at(table.location(0)))?;
            for (row, (values, time)) in table.rows().zip(times).enumerate() {
                let train = values.get(1 - column).copied().unwrap_or(0.0);
                if train.fract() != 0.0 || !(0.0..MOST_CELLS.into()).contains(&train) {
                    return Err(table
                        .location(row)
                        .error(format!("{train} is not the number of a source")));
                }
                trains = trains.max(train as u32 + 1);
                spikes.push((
                    time,
                    train as u32,
                    (origin + time < 0.0).then(|| table.location(row)),
                ));
            }
        }
        // One step early is allowed, so that a spike with the least delay can arrive at time 0.
        let earliest = if self.settings.is_exact() { 0.0 } else { -self.settings.conditions.dt };
        if let Some((time, _, at)) = spikes.iter().find(|(time, ..)| origin + time < earliest) {
            return Err(Error::new(format!(
                "a spike at {} ms is before the run starts",
                origin + time
            ))
            .at(at.clone()));
        }
        let first = self.next_sender();
        let count = listed.count.as_ref().map_or(Ok(trains), |count| {
            self.env.count(Some(count), MOST_CELLS.saturating_sub(first))
        })?;
        if count < trains || count == 0 {
            return Err(listed.count.as_ref().unwrap_or(name).error(format!(
                "`{name}` has {trains} trains of spike times for {count} sources"
            )));
        }
        let within = spikes.into_iter().filter(|(time, ..)| (start..stop).contains(time));
        let mut spikes: Vec<(f64, u32)> =
            within.map(|(time, train, _)| (origin + time, train)).collect();
        spikes.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.sources.push(Source {
            name: name.clone(),
            first,
            count,
            spiking: Spiking::Listed(spikes.into()),
        });
        Ok(())
    }
}

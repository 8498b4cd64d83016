//! What has been recorded and not yet taken away.

use serde::{Deserialize, Serialize};

use super::{Sender, number_of, sender_of};
use crate::engine::Records;
use crate::model::Model;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Untaken {
    times: Vec<f64>,
    traces: Vec<Trace>,
    spikes: Vec<(f64, Sender)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Trace {
    name: String,
    samples: Vec<f64>,
    latest: f64,
    /// For a rate: the spikes since the last sample.
    count: f64,
}

impl Untaken {
    pub fn take(records: &Records, model: &Model) -> Self {
        let width = records.names.len() + 1;
        let column = |at: usize| records.rows.iter().skip(at).step_by(width).copied().collect();
        let trace = |(at, name): (usize, &String)| Trace {
            name: name.clone(),
            samples: column(at + 1),
            latest: records.latest.get(at).copied().unwrap_or(0.0),
            count: records.rates.iter().find(|rate| rate.column == at).map_or(0.0, |r| r.count),
        };
        let spike = |(time, cell): &(f64, u32)| {
            let (name, index) = sender_of(model, *cell);
            (*time, (name.to_owned(), index))
        };
        Self {
            times: column(0),
            traces: records.names.iter().enumerate().map(trace).collect(),
            spikes: records.spikes.iter().map(spike).collect(),
        }
    }

    /// Whether there are probes, but no samples.
    pub fn were_taken(&self) -> bool {
        self.times.is_empty() && !self.traces.is_empty()
    }

    /// Each process holds its own cells' share of every probe.
    pub fn add(&mut self, part: Self) {
        for (own, other) in self.traces.iter_mut().zip(part.traces) {
            own.samples.iter_mut().zip(other.samples).for_each(|(own, other)| *own += other);
            (own.latest, own.count) = (own.latest + other.latest, own.count + other.count);
        }
        self.spikes.extend(part.spikes);
    }

    /// Of several processes, the one that `leads` gets the sums. A new probe has no past.
    pub fn restore(
        &self,
        records: &mut Records,
        model: &Model,
        owns: &dyn Fn(u32) -> bool,
        leads: bool,
    ) {
        let find = |name: &String| self.traces.iter().find(|trace| trace.name == *name);
        let traces: Vec<Option<&Trace>> = records.names.iter().map(find).collect();
        let share = |value: Option<f64>| if leads { value.unwrap_or(f64::NAN) } else { 0.0 };
        records.latest = traces.iter().map(|trace| share(trace.map(|t| t.latest))).collect();
        for rate in &mut records.rates {
            rate.count = share(Some(traces[rate.column].map_or(0.0, |trace| trace.count)));
        }
        records.rows.clear();
        for (row, time) in self.times.iter().enumerate().filter(|_| !traces.is_empty()) {
            records.rows.push(*time);
            let samples =
                traces.iter().map(|trace| trace.and_then(|t| t.samples.get(row).copied()));
            records.rows.extend(samples.map(share));
        }
        let spikes = (self.spikes.iter())
            .filter_map(|(time, (name, index))| Some((*time, number_of(model, name, *index)?)));
        let is_own = |cell: u32| owns(cell) || (leads && model.is_removed(cell));
        records.spikes = spikes.filter(|(_, cell)| is_own(*cell)).collect();
    }
}

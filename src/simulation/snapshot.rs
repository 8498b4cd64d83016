//! Everything that changes in a run, by identity and never by tile or row.
//!
//! What is constant in a run is left out: a fresh build computes it, so a changed parameter or
//! temperature takes effect.

mod flight;
mod rebuild;
mod records;
mod restore;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use serde::{Deserialize, Serialize};

use crate::build::views;
use crate::engine::{Clock, GroupId, Probes, Records, Spikes};
use crate::error::{Error, Result};
use crate::model::Model;
use flight::{Quota, Sent};
use records::Untaken;
use sheet::{Sheet, Source};

/// This is what a checkpoint holds, so a new field needs `#[serde(default)]`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub steps: u64,
    dt_ms: f64,
    tables: Vec<Table>,
    /// Those of one instance are in the order of their making.
    events: Vec<Awaited>,
    history: Vec<Sent>,
    /// Where `history` must not go, because a connection is younger than the spike.
    withheld: Vec<Quota>,
    /// For each projection that shares its synapses, their name, which changes with their values.
    shared: BTreeMap<String, String>,
    records: Untaken,
}

/// What kind of thing on a cell has the state.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
enum Holder {
    Membrane,
    Detector,
    /// A cell without a shape.
    Cell,
    Device(String),
    Synapse(String),
    Connection(String),
}

/// The cell's index in its population, and two numbers that tell a holder's instances on it apart.
type Key = (u32, u64, u32);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Variable {
    name: String,
    /// Only probes need it, so it may be missing on either side.
    is_optional: bool,
    /// The scene gives it a value, so an edit of the scene overrides it.
    is_setting: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Heading {
    population: String,
    holder: Holder,
    variables: Vec<Variable>,
}

/// Instances that have the same variables.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Table {
    heading: Heading,
    /// In increasing order.
    keys: Vec<Key>,
    /// Row after row.
    values: Vec<f64>,
}

/// One row of some table.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Instance {
    population: String,
    holder: Holder,
    key: Key,
}

/// An event that waits for its instance's receiver.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Awaited {
    time: f64,
    receiver: Instance,
    connection: Option<Instance>,
    flag: f64,
    weight: Option<f64>,
}

/// A cell or a spike source, by the name of its population and its index there.
type Sender = (String, u32);

/// The name, first number and count of each population and spike source.
fn senders(model: &Model) -> impl Iterator<Item = (&str, u32, u32)> {
    let cells = model.populations.iter().map(|p| (p.name.as_str(), p.first, p.count));
    cells.chain(model.sources.iter().map(|s| (s.name.as_str(), s.first, s.count)))
}

fn sender_of(model: &Model, number: u32) -> (&str, u32) {
    let mut all = senders(model);
    let found = all.find(|(_, first, count)| (*first..first + count).contains(&number));
    found.map_or(("", number), |(name, first, _)| (name, number - first))
}

fn number_of(model: &Model, name: &str, index: u32) -> Option<u32> {
    let (_, first, _) = senders(model).find(|(own, _, count)| *own == name && index < *count)?;
    Some(first + index)
}

impl Snapshot {
    /// Between steps, and in a distributed run, just after an exchange of spikes.
    pub fn take(world: &World, tiles: &[Entity], model: &Model) -> Result<Self> {
        let (clock, spikes) = (world.resource::<Clock>(), world.resource::<Spikes>());
        if !spikes.outgoing.is_empty() || !spikes.from_sources.is_empty() {
            return Err(Error::new("the state can't be taken while spikes wait to be sent"));
        }
        let (mut tables, mut events) = (Vec::new(), Vec::new());
        let views = views(world, tiles);
        let probes = tiles.iter().filter_map(|tile| world.get::<Probes>(*tile));
        for (tile, probes) in views.iter().zip(probes) {
            let sheets = Sheet::all(tile, model)?;
            tables.extend(sheets.iter().flat_map(|sheet| sheet.tables(tile, probes, model)));
            let instance = |source: Source, row: usize| {
                let sheet = sheets.iter().find(|sheet| sheet.source == source)?;
                Some(sheet.instance(row, model))
            };
            let agenda = tile.synapses.inbox.agenda.in_order_of_adding();
            events.extend(agenda.into_iter().filter_map(|event| {
                Some(Awaited {
                    time: event.time,
                    receiver: instance(Source::Group(GroupId::Synapse(event.group)), event.row)?,
                    connection: (event.connection).and_then(|(wiring, k)| {
                        instance(Source::Wiring(wiring as usize), k as usize)
                    }),
                    flag: event.flag,
                    weight: event.weight,
                })
            }));
        }
        Ok(Self {
            steps: clock.steps(),
            dt_ms: clock.dt_ms(),
            tables: joined(tables)?,
            events,
            history: spikes.history.iter().map(|spike| Sent::new(spike, model)).collect(),
            withheld: flight::withheld(world),
            shared: sheet::shared_names(&views, model),
            records: Untaken::take(world.resource::<Records>(), model),
        })
    }

    /// The whole, from the parts that the processes of one run took at the same step.
    pub fn merge(parts: impl IntoIterator<Item = Self>) -> Result<Self> {
        let mut parts = parts.into_iter();
        let mut whole = parts.next().unwrap_or_default();
        for part in parts {
            if (part.steps, part.dt_ms) != (whole.steps, whole.dt_ms) {
                return Err(Error::new("the parts of the state are from different moments"));
            }
            whole.tables.extend(part.tables);
            whole.events.extend(part.events);
            whole.history = flight::united(whole.history, part.history);
            whole.withheld.extend(part.withheld);
            whole.shared.extend(part.shared);
            whole.records.add(part.records);
        }
        Ok(Self { tables: joined(whole.tables)?, ..whole })
    }
}

/// One table for each heading, with its rows in order.
fn joined(mut tables: Vec<Table>) -> Result<Vec<Table>> {
    tables.sort_by(|a, b| a.heading.cmp(&b.heading));
    let join = |parts: &[Table]| {
        let (heading, width) = (parts[0].heading.clone(), parts[0].heading.variables.len());
        let mut rows: Vec<(Key, &[f64])> = Vec::new();
        for Table { keys, values, .. } in parts {
            let numbered = keys.iter().enumerate();
            rows.extend(numbered.map(|(row, key)| (*key, &values[row * width..][..width])));
        }
        rows.sort_unstable_by_key(|(key, _)| *key);
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let what = heading.holder.describe(&heading.population, pair[0].0);
            return Err(Error::new(format!("the state holds {what} twice")));
        }
        Ok(Table {
            heading,
            keys: rows.iter().map(|(key, _)| *key).collect(),
            values: rows.iter().flat_map(|(_, values)| *values).copied().collect(),
        })
    };
    tables.chunk_by(|a, b| a.heading == b.heading).map(join).collect()
}

impl Holder {
    fn describe(&self, population: &str, (index, ..): Key) -> String {
        let cell = format!("`{population}[{index}]`");
        match self {
            Self::Membrane => format!("a compartment of {cell}"),
            Self::Detector => format!("the spike detector of {cell}"),
            Self::Cell => format!("the cell {cell}"),
            Self::Device(name) => format!("the device `{name}` on {cell}"),
            Self::Synapse(name) => format!("a synapse `{name}` on {cell}"),
            Self::Connection(name) => format!("a connection `{name}` to {cell}"),
        }
    }
}

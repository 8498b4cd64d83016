//! Putting a snapshot into a fresh build.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::flight::{self, Quota, Quotas};
use super::sheet::{Sheet, Source, shared_names};
use super::{Holder, Instance, Key, Snapshot, Table, number_of};
use crate::build::views;
use crate::engine::{Clock, Event, GroupId, Probes, Records, Spikes, TileMut, TileMutItem};
use crate::error::{Error, Result};
use crate::kernel::Columns;
use crate::model::Model;
use crate::simulation::Prepared;

/// A table, and a row in it.
type Place = (usize, usize);

/// What a lenient restoring knows about the model from before the edit.
pub(super) struct Edit {
    /// That model at time 0. Where a setting starts otherwise now, the scene has changed it.
    pub origin: Option<Snapshot>,
    /// What was on its way in it.
    pub quotas: Quotas,
}

/// Finds instances among a snapshot's tables.
struct Finder<'a> {
    tables: &'a [Table],
    by_owner: FxHashMap<(&'a str, Holder), Vec<usize>>,
}

impl<'a> Finder<'a> {
    /// `renamed` gives synapses' new names by their old ones.
    fn new(tables: &'a [Table], renamed: &BTreeMap<String, String>) -> Self {
        let mut by_owner: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for (number, Table { heading, .. }) in tables.iter().enumerate() {
            let holder = match &heading.holder {
                Holder::Synapse(name) => Holder::Synapse(renamed.get(name).unwrap_or(name).clone()),
                other => other.clone(),
            };
            by_owner.entry((heading.population.as_str(), holder)).or_default().push(number);
        }
        Self { tables, by_owner }
    }

    fn candidates(&self, population: &'a str, holder: &Holder) -> &[usize] {
        self.by_owner.get(&(population, holder.clone())).map_or(&[], Vec::as_slice)
    }

    /// With `or_nearest`, a key that differs only in its last number will do.
    fn find(&self, candidates: &[usize], key: Key, or_nearest: bool) -> Option<Place> {
        let near = candidates.iter().flat_map(|table| {
            let keys = &self.tables[*table].keys;
            let next = keys.partition_point(|other| *other < key);
            (next.saturating_sub(1)..keys.len().min(next + 1))
                .map(move |row| (keys[row], (*table, row)))
        });
        near.filter(|(other, _)| {
            *other == key || (or_nearest && (other.0, other.1) == (key.0, key.1))
        })
        .min_by_key(|(other, _)| other.2.abs_diff(key.2))
        .map(|(_, place)| place)
    }

    fn find_instance(&self, instance: &'a Instance) -> Option<Place> {
        self.find(self.candidates(&instance.population, &instance.holder), instance.key, false)
    }

    /// The place of each of a sheet's rows.
    fn places(&self, sheet: &Sheet, model: &'a Model, is_lenient: bool) -> Vec<Option<Place>> {
        let or_nearest = is_lenient && sheet.holder == Holder::Membrane;
        let mut places = Vec::with_capacity(sheet.rows.len());
        for rows in sheet.rows.chunk_by(|a, b| a.0 == b.0) {
            let candidates = self.candidates(&model.populations[rows[0].0].name, &sheet.holder);
            places.extend(rows.iter().map(|(_, key)| self.find(candidates, *key, or_nearest)));
        }
        places
    }
}

impl Table {
    fn position(&self, name: &str) -> Option<usize> {
        self.heading.variables.iter().position(|variable| variable.name == name)
    }

    fn value(&self, row: usize, variable: usize) -> Option<f64> {
        self.values.get(row * self.heading.variables.len() + variable).copied()
    }
}

struct Restorer<'a> {
    snapshot: &'a Snapshot,
    model: &'a Model,
    is_lenient: bool,
    finder: Finder<'a>,
    origin: Option<Finder<'a>>,
    /// For each row of each table, whether it has found its instance.
    used: Vec<Vec<bool>>,
    /// For each event, its receiver and its connection.
    events: Vec<(Option<Place>, Option<Option<Place>>)>,
}

fn mismatch(what: String) -> Error {
    Error::new(format!("the saved state does not fit the scene: {what}"))
}

impl Snapshot {
    /// With an `edit`, what exists on both sides keeps its state, and the rest stays as it was
    /// built. Returns what was withheld.
    pub(super) fn put_into(
        &self,
        prepared: &mut Prepared,
        edit: Option<&Edit>,
    ) -> Result<Vec<Quota>> {
        let (model, world) = (&*prepared.model, &mut prepared.built.world);
        let dt = model.settings.conditions.dt;
        // At time 0 an edit has no past to keep, but for values that were set by hand.
        let has_past = edit.is_none() || self.steps > 0;
        if dt != self.dt_ms && has_past {
            return Err(Error::new(format!(
                "dt can't change from {} ms to {dt} ms within a run",
                self.dt_ms
            ))
            .with_help("start the run again"));
        }
        world.resource_mut::<Clock>().resume(self.steps);
        let clock = *world.resource::<Clock>();
        let renamed = match edit {
            Some(_) => self.renamed(&shared_names(&views(world, &prepared.built.tiles), model)),
            None => BTreeMap::new(),
        };
        let finder = Finder::new(&self.tables, &renamed);
        let origin = edit.and_then(|edit| edit.origin.as_ref());
        let events = self.events.iter().map(|event| {
            let connection = event.connection.as_ref().map(|own| finder.find_instance(own));
            (finder.find_instance(&event.receiver), connection)
        });
        let mut restorer = Restorer {
            snapshot: self,
            model,
            is_lenient: edit.is_some(),
            origin: origin.map(|origin| Finder::new(&origin.tables, &renamed)),
            used: self.tables.iter().map(|table| vec![false; table.keys.len()]).collect(),
            events: events.collect(),
            finder,
        };
        let history = flight::spikes(&self.history, model);
        let own = Quotas { listed: self.withheld.iter().copied().collect(), default: u32::MAX };
        let (mut withheld, mut cells) = (Vec::new(), FxHashSet::default());
        for (mut tile, mut probes) in world.query::<(TileMut, &mut Probes)>().iter_mut(world) {
            let mut found = Vec::new();
            for sheet in Sheet::all(&tile.as_ref(), model)? {
                let places = restorer.fill(&sheet, &mut tile, &mut probes)?;
                if matches!(sheet.holder, Holder::Cell | Holder::Detector) {
                    cells.extend(
                        sheet.rows.iter().map(|(at, key)| model.populations[*at].first + key.0),
                    );
                }
                found.push((sheet.source, places));
            }
            pad(&mut tile);
            if has_past {
                restorer.refill_agenda(&mut tile, &found, clock.time_ms());
                tile.synapses.inbox.clear();
                tile.synapses.inbox.post(&history, &clock);
                withheld.extend(edit.map_or(&own, |edit| &edit.quotas).enforce(&mut tile, model));
            }
        }
        let owns = |cell: u32| cells.contains(&cell);
        if edit.is_none() {
            restorer.check_all_used(&owns)?;
        }
        if has_past {
            let mut spikes = world.resource_mut::<Spikes>();
            spikes.history = history.into();
        }
        let mut records = world.resource_mut::<Records>();
        if has_past {
            let leads =
                (0..model.cell_count()).find(|cell| !model.is_removed(*cell)).is_none_or(owns);
            self.records.restore(&mut records, model, &owns, leads);
        } else if self.records.were_taken() {
            // The sample at time 0 has been taken already.
            (records.rows, records.spikes) = Default::default();
        }
        Ok(withheld)
    }

    /// The new names of shared synapses whose values have changed for all who shared them.
    fn renamed(&self, shared: &BTreeMap<String, String>) -> BTreeMap<String, String> {
        let has =
            |names: &BTreeMap<String, String>, name: &String| names.values().any(|own| own == name);
        let pairs = (self.shared.iter())
            .filter_map(|(projection, old)| Some((old.clone(), shared.get(projection)?.clone())));
        pairs.filter(|(old, new)| !has(shared, old) && !has(&self.shared, new)).collect()
    }
}

impl Restorer<'_> {
    /// Returns where each of the sheet's rows was found.
    fn fill(
        &mut self,
        sheet: &Sheet,
        tile: &mut TileMutItem,
        probes: &mut Probes,
    ) -> Result<Vec<Option<Place>>> {
        let places = self.finder.places(sheet, self.model, self.is_lenient);
        let starts = self
            .origin
            .as_ref()
            .map(|origin| (origin.tables, origin.places(sheet, self.model, true)));
        let mut columns: FxHashMap<usize, Vec<Option<usize>>> = FxHashMap::default();
        for (row, place) in places.iter().enumerate() {
            let what = || {
                let (population, key) = sheet.rows[row];
                sheet.holder.describe(&self.model.populations[population].name, key)
            };
            let Some((number, saved_row)) = *place else {
                if self.is_lenient {
                    continue;
                }
                return Err(mismatch(format!("it lacks {}", what())));
            };
            let table = &self.snapshot.tables[number];
            self.used[number][saved_row] = true;
            if !self.is_lenient && !columns.contains_key(&number) {
                check_variables(sheet, table, &what())?;
            }
            let columns = (columns.entry(number)).or_insert_with(|| {
                sheet.variables.iter().map(|own| table.position(&own.name)).collect()
            });
            for (at, (variable, column)) in sheet.variables.iter().zip(columns).enumerate() {
                let Some(saved) = column.and_then(|column| table.value(saved_row, column)) else {
                    continue;
                };
                let follows_scene = variable.is_setting || self.snapshot.steps == 0;
                let start =
                    starts.as_ref().filter(|_| follows_scene).and_then(|(tables, places)| {
                        let (table, row) = places[row]?;
                        tables[table].value(row, tables[table].position(&variable.name)?)
                    });
                if start.is_none_or(|start| start == sheet.get(&tile.as_ref(), probes, (row, at))) {
                    sheet.set(tile, probes, (row, at), saved);
                }
            }
        }
        Ok(places)
    }

    /// New instances keep their first events, and those that are overdue happen `now`.
    fn refill_agenda(
        &self,
        tile: &mut TileMutItem,
        found: &[(Source, Vec<Option<Place>>)],
        now: f64,
    ) {
        let agenda = &mut tile.synapses.inbox.agenda;
        for event in std::mem::take(agenda).in_order_of_adding() {
            let is_new = |source: Source, row: usize| {
                found.iter().any(|(own, places)| *own == source && places[row].is_none())
            };
            if is_new(Source::Group(GroupId::Synapse(event.group)), event.row)
                || event
                    .connection
                    .is_some_and(|(at, k)| is_new(Source::Wiring(at as usize), k as usize))
            {
                agenda.add(Event { time: event.time.max(now), ..event });
            }
        }
        if self.events.is_empty() {
            return;
        }
        let mut homes: FxHashMap<Place, (usize, usize)> = FxHashMap::default();
        for (source, places) in found {
            if let Source::Group(GroupId::Synapse(number)) | Source::Wiring(number) = source {
                let rows = places.iter().enumerate();
                homes.extend(rows.filter_map(|(row, place)| Some(((*place)?, (*number, row)))));
            }
        }
        let home = |place: &Option<Place>| homes.get(place.as_ref()?).copied();
        for (event, (receiver, connection)) in self.snapshot.events.iter().zip(&self.events) {
            let Some((group, row)) = home(receiver) else { continue };
            let connection = connection.as_ref().map(home);
            // What a receiver has sent itself outlives the connection that set it off.
            if connection == Some(None) && event.flag == 0.0 {
                continue;
            }
            let connection = connection.flatten().map(|(wiring, k)| (wiring as u32, k as u32));
            let (time, flag, weight) = (event.time, event.flag, event.weight);
            agenda.add(Event { time, group, row, connection, flag, weight });
        }
    }

    /// A row may be left over only if its cell is another process's.
    fn check_all_used(&self, owns: &dyn Fn(u32) -> bool) -> Result<()> {
        for (Table { heading, keys, .. }, used) in self.snapshot.tables.iter().zip(&self.used) {
            let is_elsewhere = |key: &Key| {
                number_of(self.model, &heading.population, key.0)
                    .is_some_and(|cell| !owns(cell) && !self.model.is_removed(cell))
            };
            if let Some((key, _)) =
                keys.iter().zip(used).find(|(key, used)| !**used && !is_elsewhere(key))
            {
                let what = heading.holder.describe(&heading.population, *key);
                return Err(mismatch(format!("it has {what}, which the scene has not")));
            }
        }
        Ok(())
    }
}

fn check_variables(sheet: &Sheet, table: &Table, what: &str) -> Result<()> {
    let (own, saved) = (&sheet.variables, &table.heading.variables);
    for (these, those, fault) in
        [(own, saved, "is not saved"), (saved, own, "is no state in the scene")]
    {
        let mut needed = these.iter().filter(|variable| !variable.is_optional);
        if let Some(odd) = needed.find(|this| those.iter().all(|that| that.name != this.name)) {
            return Err(mismatch(format!("`{}` of {what} {fault}", odd.name)));
        }
    }
    Ok(())
}

fn pad(tile: &mut TileMutItem) {
    let groups = (tile.devices.groups.iter_mut())
        .chain(&mut tile.synapses.groups)
        .chain(&mut tile.points.groups)
        .map(|group| &mut group.columns);
    groups.chain(&mut tile.channels.banks).chain(&mut tile.ions.banks).for_each(Columns::pad);
}

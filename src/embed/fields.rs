//! The values of observed cells, gathered once a frame through precomputed indices.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;

use super::compartment::Voltage;
use super::messages::reject;
use super::register::{Observation, Register};
use crate::build::views;
use crate::engine::{Clock, GroupId, Reader, TileRefItem};
use crate::error::{Error, Result};
use crate::kernel::Forest;
use crate::mechanism::plan::{Host, Plan, Reading};
use crate::mechanism::{Role, Symbol};
use crate::simulation::Installed;

/// The values of the observed cells at the end of the last frame, one slice for each cell and
/// field, in the order of [`Compartment::index`](super::Compartment::index).
///
/// A field is the end of a path: `v`, `hh.m`, `ca.Ci`, `k.current`. It is NaN where a compartment
/// does not have it.
#[derive(Resource, Default)]
pub struct Fields {
    slots: EntityHashMap<Range<usize>>,
    voltages: Field,
    others: BTreeMap<String, Field>,
    /// What [`Fields::choose`] has asked for since the last frame.
    choice: Option<Vec<String>>,
    available: Vec<String>,
    handles: Option<QueryState<&'static mut Voltage>>,
}

#[derive(Default)]
struct Field {
    unit: Option<String>,
    values: Vec<f64>,
    runs: Vec<Run>,
}

/// Rows of one group of instances, each with its slot.
#[derive(Clone)]
struct Rows {
    tile: usize,
    group: GroupId,
    pairs: Vec<(u32, u32)>,
}

struct Run {
    rows: Rows,
    /// `None` if the rows are nodes of the cable equation, whose voltages are read directly.
    reader: Option<Reader>,
}

impl Fields {
    /// In mV; `None` unless the cell is observed.
    pub fn voltages(&self, cell: Entity) -> Option<&[f64]> {
        self.get(cell, "v")
    }

    /// `None` unless the cell is observed and the field is `v` or has been chosen.
    pub fn get(&self, cell: Entity, field: &str) -> Option<&[f64]> {
        Some(&self.field(field)?.values[self.slots.get(&cell)?.clone()])
    }

    /// The unit of `v` or a chosen field: empty for a pure number, and `None` if it is not known.
    pub fn unit(&self, field: &str) -> Option<&str> {
        self.field(field)?.unit.as_deref()
    }

    /// Sets which fields are gathered besides `v`, from the next frame on. One that the observed
    /// cells lack is [`Rejected`](super::Rejected).
    pub fn choose(&mut self, fields: impl IntoIterator<Item = impl Into<String>>) {
        self.choice = Some(fields.into_iter().map(Into::into).collect());
    }

    /// The states, concentrations and currents of the observed cells. Parameters and other
    /// variables can be chosen too.
    pub fn available(&self) -> &[String] {
        &self.available
    }

    fn field(&self, name: &str) -> Option<&Field> {
        if name == "v" { Some(&self.voltages) } else { self.others.get(name) }
    }

    /// Finds where each value is. Returns why some fields can't be had.
    fn index(&mut self, tiles: &[TileRefItem], observations: &[Observation]) -> Vec<Error> {
        let slots = |one: &Observation| one.first_slot..one.first_slot + one.compartments.len();
        self.slots = observations.iter().map(|one| (one.cell, slots(one))).collect();
        let count = observations.last().map_or(0, |last| slots(last).end);
        let groups: Vec<Rows> = tiles.iter().flat_map(|tile| rows_of(tile, observations)).collect();
        let plan = |rows: &Rows| tiles[rows.tile].view(rows.group).0;
        let mut plans: Vec<&Plan> = groups.iter().map(plan).collect();
        plans.sort_by_key(|plan| std::ptr::from_ref(*plan));
        plans.dedup_by_key(|plan| std::ptr::from_ref(*plan));
        let available: BTreeSet<String> = plans.into_iter().flat_map(offered).collect();
        self.available = available.into_iter().collect();

        let nothing = || Field { values: vec![f64::NAN; count], ..Field::default() };
        self.voltages = Field::new("v", tiles, &groups, count).unwrap_or_else(|_| nothing());
        let earlier = std::mem::take(&mut self.others).into_keys();
        let mut errors = Vec::new();
        for name in self.choice.take().unwrap_or_else(|| earlier.collect()) {
            match Field::new(&name, tiles, &groups, count) {
                Ok(field) => drop(self.others.insert(name, field)),
                Err(error) => errors.push(error),
            }
        }
        errors
    }
}

impl Field {
    fn new(name: &str, tiles: &[TileRefItem], groups: &[Rows], count: usize) -> Result<Self> {
        let (mut field, mut lack) =
            (Self { values: vec![f64::NAN; count], ..Self::default() }, None);
        for rows in groups {
            let tile = &tiles[rows.tile];
            let plan = tile.view(rows.group).0;
            let Ok(reading) = plan.field(name).map_err(|error| lack = Some(error)) else {
                continue;
            };
            let watched = tile.watched(rows.group);
            let is_probed =
                |(row, _): &(u32, u32)| watched.iter().any(|w| w.contains(&(*row as usize)));
            let is_watched = plan.can_read(&reading.value) && rows.pairs.iter().all(is_probed);
            if !(is_watched || is_kept(plan, &reading)) {
                let error = Error::new(format!("nothing uses `{name}`, so it is not computed"));
                return Err(error.with_help(format!("add a probe such as `mean(cell.all.{name})`")));
            }
            let mut run =
                Run { rows: rows.clone(), reader: Some(Reader::new(plan, &reading.value)) };
            if let (GroupId::Patch(patch), "v") = (rows.group, name) {
                let nodes = tile.tile.patches[patch].nodes.as_slice();
                run.rows.pairs.iter_mut().for_each(|(row, _)| *row = nodes[*row as usize]);
                run.rows.pairs.sort_unstable_by_key(|(_, slot)| *slot);
                run.reader = None;
            }
            field.unit = reading.unit;
            field.runs.push(run);
        }
        lack.filter(|_| field.runs.is_empty()).map_or(Ok(field), Err)
    }

    fn gather(&mut self, tiles: &[TileRefItem], time: f64) {
        for Run { rows: Rows { tile, group, pairs }, reader } in &mut self.runs {
            let pairs = pairs.iter().map(|(row, slot)| (*row as usize, *slot as usize));
            match reader {
                None => {
                    let voltages = tiles[*tile].compartments.columns.column(Forest::VALUE);
                    pairs.for_each(|(node, slot)| self.values[slot] = voltages[node]);
                }
                Some(reader) => {
                    let view = tiles[*tile].view(*group);
                    pairs.for_each(|(row, slot)| self.values[slot] = reader.read(&view, row, time));
                }
            }
        }
    }
}

/// Whether it is up to date at every instance, probed or not.
fn is_kept(plan: &Plan, reading: &Reading) -> bool {
    plan.can_read(&reading.value)
        && Symbol::read_by([&reading.value]).iter().all(|symbol| !plan.shadowed.contains(symbol))
}

fn offered(plan: &Plan) -> Vec<String> {
    let (recipe, mut names) = (&plan.recipe, vec!["v".to_owned()]);
    for member in &recipe.members {
        let states = member.mechanism.variables.iter().filter(|one| one.role == Role::State);
        names.extend(states.map(|state| state.name.as_str()).chain(["current"]).map(|name| {
            match recipe.host {
                Host::Membrane => format!("{}.{name}", member.name),
                _ => name.to_owned(),
            }
        }));
    }
    for pool in &recipe.pools {
        let changes = |name: &String| {
            let symbol = plan.field(name).ok().and_then(|reading| reading.symbol());
            symbol.is_some_and(|symbol| plan.changing.contains(&symbol))
        };
        names.extend(
            ["Ci", "Co"].map(|end| format!("{}.{end}", pool.name)).into_iter().filter(changes),
        );
        names.push(format!("{}.current", pool.name));
    }
    names.retain(|name| plan.field(name).is_ok_and(|reading| is_kept(plan, &reading)));
    names
}

/// Where the observed compartments of a tile are.
fn rows_of(tile: &TileRefItem, observations: &[Observation]) -> Vec<Rows> {
    let first_slot = |cell: u32| {
        let position = observations.binary_search_by_key(&cell, |one| one.number).ok()?;
        Some(observations[position].first_slot as u32)
    };
    let mut node_slots = vec![None; tile.compartments.columns.rows()];
    for cell in &tile.tile.cables {
        if let Some((first, nodes)) = first_slot(*cell).zip(tile.tile.nodes_of(*cell)) {
            (first..).zip(nodes).for_each(|(slot, node)| node_slots[*node as usize] = Some(slot));
        }
    }
    let rows = |group: GroupId| {
        let slots: Vec<Option<u32>> = match (group, tile.group(group)) {
            (GroupId::Patch(patch), _) => {
                let nodes = tile.tile.patches[patch].nodes.as_slice();
                nodes.iter().map(|node| node_slots[*node as usize]).collect()
            }
            (_, Some(cells)) if matches!(cells.plan.recipe.host, Host::None) => {
                cells.cells.iter().map(|cell| first_slot(*cell)).collect()
            }
            _ => Vec::new(),
        };
        let pairs = (0..).zip(slots).filter_map(|(row, slot)| Some((row, slot?))).collect();
        Rows { tile: tile.tile.index, group, pairs }
    };
    tile.group_ids().map(rows).filter(|rows| !rows.pairs.is_empty()).collect()
}

pub(super) fn write_back(world: &mut World, register: &Register, is_changed: bool) {
    world.init_resource::<Fields>();
    world.resource_scope(|world, mut fields: Mut<Fields>| {
        let fields = &mut *fields;
        let tiles = views(world, &world.resource::<Installed>().tiles);
        // Without a query, the resource is new.
        let errors = match is_changed || fields.choice.is_some() || fields.handles.is_none() {
            true => fields.index(&tiles, &register.observations),
            false => Vec::new(),
        };
        let time = world.resource::<Clock>().time_ms();
        for field in fields.others.values_mut().chain([&mut fields.voltages]) {
            field.gather(&tiles, time);
        }
        errors.into_iter().for_each(|error| reject(world, None, error));
        let values = &fields.voltages.values;
        fields.handles.get_or_insert_with(|| world.query()).iter_mut(world).for_each(
            |mut voltage| {
                voltage.value = values.get(voltage.slot).copied().unwrap_or(f64::NAN);
            },
        );
    });
}

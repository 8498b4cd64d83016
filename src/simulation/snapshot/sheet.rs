//! Who is who in a tile: the identity of each row, and the name of each value that changes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Heading, Holder, Instance, Key, Table, Variable, sender_of};
use crate::engine::{GroupId, Plasticity, Probes, Target, TileMutItem, TileRefItem, Wiring};
use crate::error::Result;
use crate::expr::mix;
use crate::kernel::Column;
use crate::mechanism::plan::{HOST_IONS, Host, Plan};
use crate::mechanism::{IonField, Role, Symbol};
use crate::model::{Ending, Model, stream_key};

/// What a sheet's rows are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Group(GroupId),
    Detectors,
    Wiring(usize),
}

/// Where a variable is kept.
#[derive(Clone, Copy)]
enum Field {
    Column(GroupId, Column),
    Watch { group: usize, watch: usize, watches: usize },
    Above,
    Connection { wiring: usize, value: usize },
}

/// A set of instances in a tile.
pub(super) struct Sheet {
    pub source: Source,
    pub holder: Holder,
    pub variables: Vec<Variable>,
    fields: Vec<Field>,
    /// Each one's population, by position, and key.
    pub rows: Vec<(usize, Key)>,
}

/// The same number for the same name and index, in every model.
pub(super) fn code(name: &str, index: u64) -> u64 {
    mix(mix(stream_key(0, name) as u64) ^ index)
}

fn variable(name: String, is_setting: bool) -> Variable {
    Variable { name, is_optional: false, is_setting }
}

fn row(model: &Model, cell: u32, first: u64, second: u32) -> (usize, Key) {
    let (population, index) = model.population_of(cell);
    (population, (index, first, second))
}

/// The cell that a connection ends on, and which of its synapses it reaches.
pub(super) fn end_of(tile: &TileRefItem, wiring: &Wiring, connection: usize) -> (u32, u32) {
    let group = match wiring.target {
        Target::Port { group, .. } => &tile.points.groups[group],
        Target::Additive { group, .. } | Target::Handled { group, .. } => {
            &tile.synapses.groups[group]
        }
    };
    let row = wiring.row(connection);
    (group.cells[row], group.ordinal(row))
}

/// For each projection whose synapses are shared, their name.
pub(super) fn shared_names(tiles: &[TileRefItem], model: &Model) -> BTreeMap<String, String> {
    let mut names = BTreeMap::new();
    for tile in tiles {
        for wiring in &tile.synapses.inbox.wirings {
            let projection = &model.projections[wiring.projection];
            if let (
                Target::Additive { group, .. } | Target::Handled { group, .. },
                Ending::Synapses { .. },
            ) = (&wiring.target, &projection.ending)
                && *tile.synapses.groups[*group].name != *projection.name.as_str()
            {
                names.insert(
                    projection.name.to_string(),
                    tile.synapses.groups[*group].name.to_string(),
                );
            }
        }
    }
    names
}

impl Sheet {
    pub fn all(tile: &TileRefItem, model: &Model) -> Result<Vec<Self>> {
        let compartments = compartments(tile, model)?;
        let groups = tile.group_ids().map(|id| Self::of_group(tile, id, &compartments, model));
        let wirings = tile.synapses.inbox.wirings.iter().enumerate();
        let wirings = wirings.filter(|(_, wiring)| wiring.stride() > 0);
        let detectors = Self {
            source: Source::Detectors,
            holder: Holder::Detector,
            variables: vec![variable("above".to_owned(), false)],
            fields: vec![Field::Above],
            rows: tile.tile.cables.iter().map(|cell| row(model, *cell, 0, 0)).collect(),
        };
        let wirings = wirings.map(|(number, _)| Self::of_wiring(tile, number, model));
        Ok(groups.chain(wirings).chain([detectors]).collect())
    }

    fn of_group(
        tile: &TileRefItem,
        id: GroupId,
        compartments: &[(usize, Key)],
        model: &Model,
    ) -> Self {
        let plan = tile.view(id).0;
        let rows = match (id, tile.group(id)) {
            (GroupId::Patch(patch), _) => {
                let nodes = tile.tile.patches[patch].nodes.as_slice();
                nodes.iter().map(|node| compartments[*node as usize]).collect()
            }
            (_, group) => (group.iter())
                .flat_map(|group| {
                    (0..group.rows()).map(|at| row(model, group.cells[at], 0, group.ordinal(at)))
                })
                .collect(),
        };
        let name = || tile.group(id).map_or(String::new(), |group| group.name.to_string());
        let holder = match (&plan.recipe.host, id) {
            (Host::Membrane, _) => Holder::Membrane,
            (Host::None, _) => Holder::Cell,
            (_, GroupId::Device(_)) => Holder::Device(name()),
            _ => Holder::Synapse(name()),
        };
        let voltage = (holder == Holder::Membrane).then_some(Symbol::Voltage);
        let (mut variables, mut fields) = (Vec::new(), Vec::new());
        let mut uses: FxHashMap<String, usize> = FxHashMap::default();
        for symbol in voltage.into_iter().chain(plan.changing.iter().copied()) {
            let Some(column) = plan.column(symbol).filter(|at| at.bank != HOST_IONS) else {
                continue;
            };
            let mut own = describe(plan, symbol);
            // Bookkeeping variables need not have names of their own.
            let earlier = uses.entry(own.name.clone()).or_default();
            own.name.extend(std::iter::repeat_n('#', *earlier));
            *earlier += 1;
            variables.push(own);
            fields.push(Field::Column(id, column));
        }
        if let (GroupId::Synapse(group), Some(reception)) = (id, &plan.reception) {
            let watches = reception.handler.watches.len();
            for watch in 0..watches {
                variables.push(variable(format!("watch {watch}"), false));
                fields.push(Field::Watch { group, watch, watches });
            }
        }
        Self { source: Source::Group(id), holder, variables, fields, rows }
    }

    fn of_wiring(tile: &TileRefItem, number: usize, model: &Model) -> Self {
        let wiring = &tile.synapses.inbox.wirings[number];
        let (rule, plastic) = match &wiring.plasticity {
            Some(rule @ Plasticity::Stdp(_)) => ("stdp", rule.values()),
            Some(rule) => ("tsodyks", rule.values()),
            None => ("", 0),
        };
        let name = |value: usize| match value.checked_sub(plastic) {
            Some(argument) => variable(format!("argument {argument}"), argument == 0),
            None => variable(format!("{rule} {value}"), rule == "stdp" && value == 0),
        };
        let identity = |k: usize| {
            let ((cell, synapse), (name, index)) =
                (end_of(tile, wiring, k), sender_of(model, wiring.source(k)));
            let pair = code(name, u64::from(index) << 32 | u64::from(synapse));
            row(model, cell, pair, wiring.identities.get(k).map_or(0, |(_, ordinal)| *ordinal))
        };
        let values = 0..wiring.stride();
        Self {
            source: Source::Wiring(number),
            holder: Holder::Connection(model.projections[wiring.projection].name.to_string()),
            variables: values.clone().map(name).collect(),
            fields: values.map(|value| Field::Connection { wiring: number, value }).collect(),
            rows: (0..wiring.len()).map(identity).collect(),
        }
    }

    pub fn instance(&self, row: usize, model: &Model) -> Instance {
        let (population, key) = self.rows[row];
        let population = model.populations[population].name.to_string();
        Instance { population, holder: self.holder.clone(), key }
    }

    /// One per population, with the rows in no order.
    pub fn tables(&self, tile: &TileRefItem, probes: &Probes, model: &Model) -> Vec<Table> {
        let mut tables: BTreeMap<usize, Table> = BTreeMap::new();
        for (row, (population, key)) in self.rows.iter().enumerate() {
            let table = tables.entry(*population).or_insert_with(|| {
                let heading = Heading {
                    population: model.populations[*population].name.to_string(),
                    holder: self.holder.clone(),
                    variables: self.variables.clone(),
                };
                Table { heading, keys: Vec::new(), values: Vec::new() }
            });
            table.keys.push(*key);
            table.values.extend((0..self.fields.len()).map(|at| self.get(tile, probes, (row, at))));
        }
        tables.into_values().collect()
    }

    pub fn get(&self, tile: &TileRefItem, probes: &Probes, (row, variable): (usize, usize)) -> f64 {
        let inbox = &tile.synapses.inbox;
        match self.fields[variable] {
            Field::Column(id, column) => tile.view(id).1[column.bank].get(column.index, row),
            Field::Watch { group, watch, watches } => {
                inbox.watching(group)[row * watches + watch].into()
            }
            Field::Above => probes.thresholds.is_above(row).into(),
            Field::Connection { wiring, value } => {
                let wiring = &inbox.wirings[wiring];
                wiring.state[row * wiring.stride() + value]
            }
        }
    }

    pub fn set(
        &self,
        tile: &mut TileMutItem,
        probes: &mut Probes,
        (row, variable): (usize, usize),
        new: f64,
    ) {
        match self.fields[variable] {
            Field::Column(id, column) => tile.set(id, row, column, new),
            Field::Watch { group, watch, watches } => {
                tile.synapses.inbox.watching_mut(group)[row * watches + watch] = new != 0.0
            }
            Field::Above => probes.thresholds.set_above(row, new != 0.0),
            Field::Connection { wiring, value } => {
                let wiring = &mut tile.synapses.inbox.wirings[wiring];
                let at = row * wiring.stride() + value;
                wiring.state[at] = new;
            }
        }
    }
}

/// By row of the tile's voltages. A compartment is known by its section and by how far along that
/// it lies, so that it is found again when other sections change. Meetings of cables have no
/// capacity, and so no state.
fn compartments(tile: &TileRefItem, model: &Model) -> Result<Vec<(usize, Key)>> {
    let mut all = vec![(0, Key::default()); tile.compartments.columns.rows()];
    for cell in &tile.tile.cables {
        let (population, index) = model.population_of(*cell);
        let Some(cable) = model.populations[population].cable() else { continue };
        let (shape, nodes) = (cable.shape(index)?, tile.tile.nodes_of(*cell).unwrap_or_default());
        for (position, section) in shape.morphology.sections.iter().enumerate() {
            let name = code(&section.tag, section.number as u64);
            for at in shape.compartments_of(position) {
                let along = (shape.grid.compartments[at].x * f64::from(u32::MAX)) as u32;
                all[nodes[at] as usize] = (population, (index, name, along));
            }
        }
    }
    Ok(all)
}

fn describe(plan: &Plan, symbol: Symbol) -> Variable {
    let recipe = &plan.recipe;
    let is_writable = recipe.external.contains(&symbol);
    let (name, is_setting) = match (symbol, recipe.owner(symbol)) {
        (_, Some((member, declared))) => {
            let is_painted = matches!(recipe.host, Host::Membrane);
            let owner = if is_painted { &member.name } else { &member.mechanism.name };
            let name = declared.map_or("cached current", |variable| &variable.name);
            (format!("{owner}.{name}"), declared.is_some_and(|v| v.role == Role::Parameter))
        }
        (Symbol::Ion(pool, field), _) => {
            let field = match field {
                IonField::Inner => "Ci",
                IonField::Outer => "Co",
                IonField::Current => "i",
                _ => "E",
            };
            (format!("{}.{field}", recipe.pools[pool].name), is_writable)
        }
        (Symbol::Voltage, _) => ("v".to_owned(), false),
        (other, _) => (format!("{other:?}").to_lowercase(), true),
    };
    Variable { name, is_optional: plan.shadowed.contains(&symbol), is_setting }
}

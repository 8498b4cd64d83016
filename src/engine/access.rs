//! Reading and writing single values of a tile.

use bevy_ecs::query::QueryData;

use super::tile::{Channels, Compartments, Devices, Group, Ions, Points, Synapses, Tile};
use crate::expr::{Evaluator, Expr};
use crate::kernel::{Bank, Column};
use crate::mechanism::Symbol;
use crate::mechanism::plan::{HOST, IONS, OWN, Plan};

/// A set of instances in a tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum GroupId {
    Patch(usize),
    Device(usize),
    Synapse(usize),
    Point(usize),
}

/// One instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address {
    pub tile: usize,
    pub group: GroupId,
    pub row: usize,
}

/// A tile's model, to read.
#[derive(QueryData)]
pub struct TileRef {
    pub tile: &'static Tile,
    pub compartments: &'static Compartments,
    pub channels: &'static Channels,
    pub ions: &'static Ions,
    pub devices: &'static Devices,
    pub synapses: &'static Synapses,
    pub points: &'static Points,
}

/// A tile's model, to change.
#[derive(QueryData)]
#[query_data(mutable)]
pub struct TileMut {
    pub tile: &'static Tile,
    pub compartments: &'static mut Compartments,
    pub channels: &'static mut Channels,
    pub ions: &'static mut Ions,
    pub devices: &'static mut Devices,
    pub synapses: &'static mut Synapses,
    pub points: &'static mut Points,
}

impl<'w> TileRefItem<'w, '_> {
    pub fn group_ids(&self) -> impl Iterator<Item = GroupId> + use<> {
        let patches = (0..self.tile.patches.len()).map(GroupId::Patch);
        let devices = (0..self.devices.groups.len()).map(GroupId::Device);
        let synapses = (0..self.synapses.groups.len()).map(GroupId::Synapse);
        patches
            .chain(devices)
            .chain(synapses)
            .chain((0..self.points.groups.len()).map(GroupId::Point))
    }

    /// `None` for a patch.
    pub fn group(&self, id: GroupId) -> Option<&'w Group> {
        match id {
            GroupId::Patch(_) => None,
            GroupId::Device(index) => self.devices.groups.get(index),
            GroupId::Synapse(index) => self.synapses.groups.get(index),
            GroupId::Point(index) => self.points.groups.get(index),
        }
    }

    /// The plan of a set of instances, and the columns that it refers to.
    pub fn view(&self, id: GroupId) -> (&'w Plan, [Bank<'w>; 4]) {
        let group = match id {
            GroupId::Patch(index) => {
                let patch = &self.tile.patches[index];
                let (own, ions) = (&self.channels.banks[index], &self.ions.banks[index]);
                let host = Bank::Gather(&self.compartments.columns, &patch.nodes);
                return (&patch.plan, [Bank::Read(own), Bank::Read(ions), host, Bank::None]);
            }
            GroupId::Device(index) => &self.devices.groups[index],
            GroupId::Synapse(index) => &self.synapses.groups[index],
            GroupId::Point(index) => &self.points.groups[index],
        };
        (&group.plan, group.host_banks(self.compartments, self.ions))
    }

    /// The rows that probes read.
    pub fn watched(&self, id: GroupId) -> &'w [std::ops::Range<usize>] {
        match id {
            GroupId::Patch(index) => &self.tile.patches[index].watched,
            _ => self.group(id).map_or(&[], |group| &group.watched),
        }
    }

    /// The cell that an instance belongs to, and its compartment if it has one. For messages.
    pub fn owner(&self, id: GroupId, row: usize) -> Option<(u32, Option<usize>)> {
        let (_, banks) = self.view(id);
        match &banks[HOST] {
            Bank::Gather(_, nodes) => {
                self.tile.owner_of(nodes.as_slice()[row]).map(|(cell, at)| (cell, Some(at)))
            }
            _ => Some((self.group(id)?.cells[row], None)),
        }
    }

    pub fn bytes(&self) -> usize {
        let banks =
            self.channels.banks.iter().chain(&self.ions.banks).chain([&self.compartments.columns]);
        let groups =
            self.devices.groups.iter().chain(&self.synapses.groups).chain(&self.points.groups);
        let Tile { cables, starts, nodes, patches, .. } = self.tile;
        banks.map(|bank| bank.bytes()).sum::<usize>()
            + groups.map(Group::bytes).sum::<usize>()
            + patches.iter().map(|patch| patch.nodes.bytes()).sum::<usize>()
            + size_of::<u32>() * (cables.len() + starts.len() + nodes.len())
            + self.compartments.forest.bytes()
            + self.synapses.inbox.bytes()
    }
}

impl TileMutItem<'_, '_> {
    pub fn as_ref(&self) -> TileRefItem<'_, '_> {
        TileRefItem {
            tile: self.tile,
            compartments: &self.compartments,
            channels: &self.channels,
            ions: &self.ions,
            devices: &self.devices,
            synapses: &self.synapses,
            points: &self.points,
        }
    }

    /// Sets an instance's value in a column of its plan.
    pub fn set(&mut self, id: GroupId, row: usize, column: Column, value: f64) {
        let group = match id {
            GroupId::Patch(index) => {
                let mut bank = match column.bank {
                    OWN => Bank::Write(&mut self.channels.banks[index]),
                    IONS => Bank::Write(&mut self.ions.banks[index]),
                    _ => Bank::Scatter(
                        &mut self.compartments.columns,
                        &self.tile.patches[index].nodes,
                    ),
                };
                return bank.set(column.index, row, value);
            }
            GroupId::Device(index) => &mut self.devices.groups[index],
            GroupId::Synapse(index) => &mut self.synapses.groups[index],
            GroupId::Point(index) => &mut self.points.groups[index],
        };
        debug_assert_eq!(column.bank, OWN);
        group.columns.column_mut(column.index)[row] = value;
    }
}

/// Reads an expression of a plan's symbols at one instance after another.
pub enum Reader {
    Column(Column),
    Formula(Box<Evaluator>),
}

impl Reader {
    pub fn new(plan: &Plan, value: &Expr) -> Self {
        let value = plan.fold(std::slice::from_ref(value));
        match value[0].as_input().and_then(Symbol::from_id).and_then(|symbol| plan.column(symbol)) {
            Some(column) => Self::Column(column),
            None => Self::Formula(Box::new(Evaluator::new(&value))),
        }
    }

    #[inline]
    pub fn read(&mut self, (plan, banks): &(&Plan, [Bank; 4]), row: usize, time: f64) -> f64 {
        let at = |column: Column| banks[column.bank].get(column.index, row);
        match self {
            Self::Column(column) => at(*column),
            Self::Formula(evaluator) => evaluator.first(|id| plan.input(id, time, at)),
        }
    }
}

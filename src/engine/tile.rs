//! The components of a tile.

use std::ops::Range;
use std::sync::Arc;

use bevy_ecs::prelude::Component;

use super::diffusion::Diffuser;
use super::events::Inbox;
use crate::kernel::{Bank, Columns, Forest, Rows};
use crate::mechanism::plan::{Host, Plan};

/// Which cells a tile holds, and where. No stage changes it.
#[derive(Component, Default)]
pub struct Tile {
    /// Its position among the tiles.
    pub(crate) index: usize,
    /// The numbers of its cells that have a shape, in increasing order.
    pub(crate) cables: Vec<u32>,
    /// Where each of those starts in `nodes`, and where the last one ends.
    pub(crate) starts: Vec<u32>,
    /// Each compartment's row in [`Compartments`], cell after cell.
    pub(crate) nodes: Vec<u32>,
    pub(crate) patches: Vec<Patch>,
}

/// The compartments of a tile that have the same mechanisms. One kernel per stage serves them all.
pub struct Patch {
    pub plan: Arc<Plan>,
    /// In increasing order.
    pub nodes: Rows,
    /// The rows that probes read.
    pub watched: Vec<Range<usize>>,
}

/// A tile's voltages and the cable equation that couples them.
#[derive(Component, Default)]
pub struct Compartments {
    pub(crate) forest: Forest,
    /// In mV, uS and nA.
    pub(crate) columns: Columns,
}

/// The states and parameters of a tile's channels.
#[derive(Component, Default)]
pub struct Channels {
    /// One per patch.
    pub(crate) banks: Vec<Columns>,
}

/// A tile's concentrations, reversal potentials and cached currents, and the schemes that move them.
#[derive(Component, Default)]
pub struct Ions {
    /// One per patch.
    pub(crate) banks: Vec<Columns>,
    pub(crate) diffusers: Vec<Diffuser>,
}

/// A tile's electrodes.
#[derive(Component, Default)]
pub struct Devices {
    pub(crate) groups: Vec<Group>,
}

/// A tile's synapses, and the connections that end in the tile.
#[derive(Component, Default)]
pub struct Synapses {
    /// Artificial cells are here too, since only events move them.
    pub(crate) groups: Vec<Group>,
    pub(crate) inbox: Inbox,
}

/// A tile's cells that have no shape.
#[derive(Component, Default)]
pub struct Points {
    pub(crate) groups: Vec<Group>,
}

/// Instances of one point process or point model.
pub struct Group {
    /// That of the device, synapse or population.
    pub name: Arc<str>,
    pub plan: Arc<Plan>,
    pub columns: Columns,
    /// Each instance's node, or its row in the group of point cells that it drives.
    pub hosts: Rows,
    /// The patch whose ions it uses, or the group of point cells that it drives.
    pub host: usize,
    /// Each instance's row in that patch.
    pub ion_rows: Rows,
    /// The cell that each instance belongs to.
    pub cells: Vec<u32>,
    /// What tells the instances on one cell apart, whatever the tiles. Empty for point cells.
    pub ordinals: Vec<u32>,
    /// The rows that probes read.
    pub watched: Vec<Range<usize>>,
}

impl Group {
    pub fn rows(&self) -> usize {
        self.columns.rows()
    }

    pub fn ordinal(&self, row: usize) -> u32 {
        self.ordinals.get(row).copied().unwrap_or(0)
    }

    fn uses_ions(&self) -> bool {
        matches!(self.plan.recipe.host, Host::Site(Some(_)))
    }

    pub(super) fn host_banks<'a>(
        &'a self,
        compartments: &'a Compartments,
        ions: &'a Ions,
    ) -> [Bank<'a>; 4] {
        let host = match self.plan.recipe.host {
            Host::Site(_) => Bank::Gather(&compartments.columns, &self.hosts),
            _ => Bank::None,
        };
        let ions = if self.uses_ions() {
            Bank::Gather(&ions.banks[self.host], &self.ion_rows)
        } else {
            Bank::None
        };
        [Bank::Read(&self.columns), Bank::None, host, ions]
    }

    /// Its plan, its watched rows, and banks in which only its own columns can be written.
    pub(super) fn lend<'a>(
        &'a mut self,
        compartments: &'a Compartments,
        ions: &'a Ions,
    ) -> Loan<'a> {
        let ions = if self.uses_ions() {
            Bank::Gather(&ions.banks[self.host], &self.ion_rows)
        } else {
            Bank::None
        };
        let (rows, host) = (self.rows(), Bank::Gather(&compartments.columns, &self.hosts));
        let banks = [Bank::Write(&mut self.columns), Bank::None, host, ions];
        Loan { plan: &self.plan, watched: &self.watched, rows, banks }
    }

    /// As [`Group::lend`], for adding currents to what the instances sit on.
    pub(super) fn lend_for_currents<'a>(
        &'a mut self,
        compartments: &'a mut Compartments,
        ions: &'a mut Ions,
        points: &'a mut Points,
    ) -> Loan<'a> {
        let host = match self.plan.recipe.host {
            Host::Drive { .. } => &mut points.groups[self.host].columns,
            _ => &mut compartments.columns,
        };
        let ions = if self.uses_ions() {
            Bank::Scatter(&mut ions.banks[self.host], &self.ion_rows)
        } else {
            Bank::None
        };
        let rows = self.rows();
        let banks =
            [Bank::Write(&mut self.columns), Bank::None, Bank::Scatter(host, &self.hosts), ions];
        Loan { plan: &self.plan, watched: &self.watched, rows, banks }
    }

    pub fn bytes(&self) -> usize {
        let owners = size_of::<u32>() * (self.cells.len() + self.ordinals.len());
        self.columns.bytes() + self.hosts.bytes() + self.ion_rows.bytes() + owners
    }
}

/// All that running a kernel on a patch or a group needs.
pub(super) struct Loan<'a> {
    pub plan: &'a Plan,
    pub watched: &'a [Range<usize>],
    pub rows: usize,
    pub banks: [Bank<'a>; 4],
}

impl Patch {
    pub fn rows(&self) -> usize {
        self.nodes.as_slice().len()
    }

    pub(super) fn lend<'a>(&'a self, own: Bank<'a>, ions: Bank<'a>, host: Bank<'a>) -> Loan<'a> {
        Loan {
            plan: &self.plan,
            watched: &self.watched,
            rows: self.rows(),
            banks: [own, ions, host, Bank::None],
        }
    }
}

impl Tile {
    /// The rows in [`Compartments`] of a cell's compartments, if the tile holds it.
    pub(crate) fn nodes_of(&self, cell: u32) -> Option<&[u32]> {
        let index = self.cables.binary_search(&cell).ok()?;
        Some(&self.nodes[self.starts[index] as usize..self.starts[index + 1] as usize])
    }

    /// The patch that a compartment is in, and its row there.
    pub(crate) fn patch_of(&self, node: u32) -> Option<(usize, usize)> {
        let mut patches = self.patches.iter().enumerate();
        patches.find_map(|(index, patch)| {
            Some((index, patch.nodes.as_slice().binary_search(&node).ok()?))
        })
    }

    /// The cell and the compartment at a row of [`Compartments`]. Searches, so it is for messages.
    pub(crate) fn owner_of(&self, node: u32) -> Option<(u32, usize)> {
        let position = self.nodes.iter().position(|other| *other == node)?;
        let index = self.starts.partition_point(|start| *start as usize <= position) - 1;
        Some((self.cables[index], position - self.starts[index] as usize))
    }
}

//! What each stage does to one tile, and the systems that do it to all.

use bevy_ecs::prelude::Query;

use super::access::{Address, GroupId, TileMut, TileMutItem};
use super::clock::Moment;
use super::probes::Probes;
use super::tile::{Channels, Compartments, Devices, Group, Ions, Loan, Points, Synapses, Tile};
use super::workers::{Context, NOT_FINITE_HELP, Now};
use crate::error::Error;
use crate::kernel::{Bank, Forest};
use crate::mechanism::plan::{Host, Kernel, Phase, Plan};

/// A tile's model, all of it writable.
pub(super) struct Parts<'a> {
    pub tile: &'a Tile,
    pub compartments: &'a mut Compartments,
    pub channels: &'a mut Channels,
    pub ions: &'a mut Ions,
    pub devices: &'a mut Devices,
    pub synapses: &'a mut Synapses,
    pub points: &'a mut Points,
}

impl<'a> From<TileMutItem<'a, '_>> for Parts<'a> {
    fn from(item: TileMutItem<'a, '_>) -> Self {
        Self {
            tile: item.tile,
            compartments: item.compartments.into_inner(),
            channels: item.channels.into_inner(),
            ions: item.ions.into_inner(),
            devices: item.devices.into_inner(),
            synapses: item.synapses.into_inner(),
            points: item.points.into_inner(),
        }
    }
}

impl Parts<'_> {
    #[inline]
    fn run_patches(&mut self, now: Now, choose: impl Fn(&Plan) -> &Kernel, moment: Moment) {
        for (index, patch) in self
            .tile
            .patches
            .iter()
            .enumerate()
            .filter(|(_, patch)| !choose(&patch.plan).is_empty())
        {
            let (own, ions) = (&mut self.channels.banks[index], &mut self.ions.banks[index]);
            let host = Bank::Scatter(&mut self.compartments.columns, &patch.nodes);
            let loan = patch.lend(Bank::Write(own), Bank::Write(ions), host);
            now.run((self.tile, GroupId::Patch(index)), loan, &choose, moment);
        }
    }

    /// Synapses and devices may add to what they sit on.
    #[inline]
    fn run_sites(&mut self, now: Now, choose: impl Fn(&Plan) -> &Kernel, moment: Moment) {
        for (id, group) in
            sites(self.synapses, self.devices).filter(|(_, group)| !choose(&group.plan).is_empty())
        {
            let loan = group.lend_for_currents(self.compartments, self.ions, self.points);
            now.run((self.tile, id), loan, &choose, moment);
        }
    }

    pub fn cache_currents(&mut self, now: Now) {
        self.run_patches(now, |plan| &plan.currents, Moment::MidStep);
        self.run_sites(now, |plan| &plan.currents, Moment::MidStep);
    }

    pub fn advance(&mut self, now: Now, phase: Phase) {
        self.run_patches(now, |plan| plan.phase(phase), Moment::StepEnd);
        self.run_sites(now, |plan| plan.phase(phase), Moment::StepEnd);
    }
}

fn sites<'a>(
    synapses: &'a mut Synapses,
    devices: &'a mut Devices,
) -> impl Iterator<Item = (GroupId, &'a mut Group)> {
    let synapses = synapses.groups.iter_mut().enumerate();
    let devices = devices.groups.iter_mut().enumerate();
    let synapses = synapses.map(|(index, group)| (GroupId::Synapse(index), group));
    synapses.chain(devices.map(|(index, group)| (GroupId::Device(index), group)))
}

const START: [fn(&Plan) -> &Kernel; 2] = [|plan| &plan.initial, |plan| &plan.prepare];

pub(super) fn initialise_cells(context: Context, mut tiles: Query<TileMut>) {
    for mut parts in tiles.iter_mut().map(Parts::from) {
        for kernel in START {
            parts.run_patches(context.now(), kernel, Moment::StepEnd);
            for (index, group) in parts.points.groups.iter_mut().enumerate() {
                let loan = group.lend(parts.compartments, parts.ions);
                context.now().run(
                    (parts.tile, GroupId::Point(index)),
                    loan,
                    kernel,
                    Moment::StepEnd,
                );
            }
        }
    }
}

pub(super) fn initialise_sites(context: Context, mut tiles: Query<TileMut>) {
    for mut parts in tiles.iter_mut().map(Parts::from) {
        START
            .into_iter()
            .for_each(|kernel| parts.run_sites(context.now(), kernel, Moment::StepEnd));
    }
}

/// Evaluates every current at the old voltage, and adds its linearisation to the cable equation.
pub(super) fn cache_currents(context: Context, mut tiles: Query<TileMut>) {
    context.workers.for_each(&mut tiles, |item| Parts::from(item).cache_currents(context.now()));
}

/// The currents at time 0 are only for the first record; no step follows from them.
pub(super) fn discard_currents(
    context: Context,
    mut tiles: Query<(&mut Compartments, &Devices, &mut Points, &mut Probes)>,
) {
    for (mut compartments, devices, mut points, mut probes) in &mut tiles {
        compartments.columns.column_mut(Forest::CONDUCTANCE).fill(0.0);
        compartments.columns.column_mut(Forest::CURRENT).fill(0.0);
        for device in &devices.groups {
            if let Host::Drive { column, .. } = device.plan.recipe.host {
                points.groups[device.host].columns.column_mut(column).fill(0.0);
            }
        }
        probes.arm(context.workers.isa, &compartments);
        probes.gather_outputs(context.workers.isa, &points, 0, 0.0);
    }
}

/// Solves for the new voltages, steps the point cells, and notes who fires.
pub(super) fn solve_voltages(
    context: Context,
    mut tiles: Query<(&Tile, &mut Compartments, &Ions, &mut Points, &mut Probes)>,
) {
    context.workers.for_each(
        &mut tiles,
        |(tile, mut compartments, ions, mut points, mut probes)| {
            solve(context.now(), tile, (&mut compartments, ions, &mut points), &mut probes);
        },
    );
}

pub(super) fn solve(
    now: Now,
    tile: &Tile,
    (compartments, ions, points): (&mut Compartments, &Ions, &mut Points),
    probes: &mut Probes,
) {
    let (time, step) = (now.clock.step_end(), now.clock.steps + 1);
    if !tile.cables.is_empty() {
        if !compartments.forest.solve(now.isa, &mut compartments.columns) {
            report_voltage(now, tile, compartments.columns.column(Forest::VALUE));
        }
        probes.detect(now.isa, (tile, compartments), step, time);
    }
    for (index, group) in points.groups.iter_mut().enumerate() {
        let loan = group.lend(compartments, ions);
        now.run(
            (tile, GroupId::Point(index)),
            loan,
            |plan| plan.phase(Phase::Channel),
            Moment::StepEnd,
        );
    }
    probes.gather_outputs(now.isa, points, step, time);
}

#[cold]
fn report_voltage(now: Now, tile: &Tile, voltages: &[f64]) {
    let Some(node) = tile.nodes.iter().find(|node| !voltages[**node as usize].is_finite()) else {
        return;
    };
    let address = |(patch, row)| Address { tile: tile.index, group: GroupId::Patch(patch), row };
    let error = Error::new(format!("`v` is {}", voltages[*node as usize]));
    now.fail(
        now.clock.step_end(),
        tile.patch_of(*node).map(address),
        error.with_help(NOT_FINITE_HELP),
    );
}

type ChannelQuery<'a> =
    (&'a Tile, &'a Compartments, &'a mut Channels, &'a Ions, &'a mut Synapses, &'a mut Devices);

/// Advances gates, Markov schemes and synapses at the new voltage.
pub(super) fn advance_channels(context: Context, mut tiles: Query<ChannelQuery<'static>>) {
    let run = |at: (&Tile, GroupId), loan: Loan| {
        context.now().run(at, loan, |plan| plan.phase(Phase::Channel), Moment::StepEnd)
    };
    context.workers.for_each(
        &mut tiles,
        |(tile, compartments, mut channels, ions, mut synapses, mut devices)| {
            for (index, patch) in tile.patches.iter().enumerate() {
                let (own, host) = (
                    Bank::Write(&mut channels.banks[index]),
                    Bank::Gather(&compartments.columns, &patch.nodes),
                );
                run(
                    (tile, GroupId::Patch(index)),
                    patch.lend(own, Bank::Read(&ions.banks[index]), host),
                );
            }
            for (id, group) in sites(&mut synapses, &mut devices) {
                run((tile, id), group.lend(compartments, ions));
            }
        },
    );
}

/// Advances pools and kinetic ions at the new voltage, driven by the cached currents.
pub(super) fn advance_ions(context: Context, mut tiles: Query<(&Tile, &Compartments, &mut Ions)>) {
    let has_ions =
        |tile: &Tile| tile.patches.iter().any(|patch| !patch.plan.phase(Phase::Ion).is_empty());
    if !tiles.iter().any(|(tile, ..)| has_ions(tile)) {
        return;
    }
    context.workers.for_each(&mut tiles, |(tile, compartments, mut ions)| {
        for (index, patch) in tile.patches.iter().enumerate() {
            let host = Bank::Gather(&compartments.columns, &patch.nodes);
            let loan = patch.lend(Bank::None, Bank::Write(&mut ions.banks[index]), host);
            context.now().run(
                (tile, GroupId::Patch(index)),
                loan,
                |plan| plan.phase(Phase::Ion),
                Moment::StepEnd,
            );
        }
    });
}

/// A phase of the `Legacy` policy, in which channels and ions advance in one kernel.
pub(super) fn advance_together(phase: Phase) -> impl FnMut(Context, Query<TileMut>) {
    move |context, mut tiles| {
        context
            .workers
            .for_each(&mut tiles, |item| Parts::from(item).advance(context.now(), phase));
    }
}

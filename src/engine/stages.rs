//! The systems that move voltages and states.

use bevy_ecs::prelude::Query;

use super::access::{Address, GroupId, TileMut};
use super::clock::Moment;
use super::probes::Probes;
use super::tile::{Channels, Compartments, Devices, Group, Ions, Points, Synapses, Tile};
use super::workers::{Context, NOT_FINITE_HELP};
use crate::error::Error;
use crate::kernel::{Bank, Forest};
use crate::mechanism::plan::{Host, Kernel, Phase, Plan};

/// Runs a kernel on every patch, with all its columns writable.
fn run_patches(
    context: &Context,
    item: &mut super::access::TileMutItem,
    choose: impl Fn(&Plan) -> &Kernel,
    time: Moment,
) {
    for (index, patch) in item.tile.patches.iter().enumerate() {
        let (own, ions) = (&mut item.channels.banks[index], &mut item.ions.banks[index]);
        let host = Bank::Scatter(&mut item.compartments.columns, &patch.nodes);
        let loan = patch.lend(Bank::Write(own), Bank::Write(ions), host);
        context.run((item.tile, GroupId::Patch(index)), loan, &choose, time);
    }
}

/// Runs a kernel on every synapse and device, which may add to what they sit on.
fn run_sites(
    context: &Context,
    item: &mut super::access::TileMutItem,
    choose: impl Fn(&Plan) -> &Kernel,
    time: Moment,
) {
    for (id, group) in sites(&mut item.synapses, &mut item.devices) {
        let loan =
            group.lend_for_currents(&mut item.compartments, &mut item.ions, &mut item.points);
        context.run((item.tile, id), loan, &choose, time);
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

pub(super) fn initialise_cells(context: Context, mut tiles: Query<TileMut>) {
    context.workers.for_each(&mut tiles, |mut item| {
        run_patches(&context, &mut item, |plan| &plan.initial, Moment::StepEnd);
        run_patches(&context, &mut item, |plan| &plan.prepare, Moment::StepEnd);
        for (index, group) in item.points.groups.iter_mut().enumerate() {
            let at = (item.tile, GroupId::Point(index));
            context.run(
                at,
                group.lend(&item.compartments, &item.ions),
                |plan| &plan.initial,
                Moment::StepEnd,
            );
            context.run(
                at,
                group.lend(&item.compartments, &item.ions),
                |plan| &plan.prepare,
                Moment::StepEnd,
            );
        }
    });
}

pub(super) fn initialise_sites(context: Context, mut tiles: Query<TileMut>) {
    context.workers.for_each(&mut tiles, |mut item| {
        run_sites(&context, &mut item, |plan| &plan.initial, Moment::StepEnd);
        run_sites(&context, &mut item, |plan| &plan.prepare, Moment::StepEnd);
    });
}

/// Evaluates every current at the old voltage, and adds its linearisation to the cable equation.
pub(super) fn cache_currents(context: Context, mut tiles: Query<TileMut>) {
    let time = Moment::MidStep;
    context.workers.for_each(&mut tiles, |mut item| {
        run_patches(&context, &mut item, |plan| &plan.currents, time);
        run_sites(&context, &mut item, |plan| &plan.currents, time);
    });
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
    let (isa, time, step) =
        (context.workers.isa, context.clock.step_end(), context.clock.steps + 1);
    context.workers.for_each(
        &mut tiles,
        |(tile, mut compartments, ions, mut points, mut probes)| {
            if !tile.cables.is_empty() {
                let Compartments { forest, columns } = &mut *compartments;
                if !forest.solve(isa, columns) {
                    report_voltage(&context, tile, columns.column(Forest::VALUE));
                }
                probes.detect(isa, (tile, &compartments), step, time);
            }
            for (index, group) in points.groups.iter_mut().enumerate() {
                let loan = group.lend(&compartments, ions);
                context.run(
                    (tile, GroupId::Point(index)),
                    loan,
                    |plan| plan.phase(Phase::Channel),
                    Moment::StepEnd,
                );
            }
            probes.gather_outputs(isa, &points, step, time);
        },
    );
}

#[cold]
fn report_voltage(context: &Context, tile: &Tile, voltages: &[f64]) {
    let Some(node) = tile.nodes.iter().find(|node| !voltages[**node as usize].is_finite()) else {
        return;
    };
    let at = tile.patch_of(*node).map(|(patch, row)| Address {
        tile: tile.index,
        group: GroupId::Patch(patch),
        row,
    });
    let error = Error::new(format!("`v` is {}", voltages[*node as usize]));
    context.fail(context.clock.step_end(), at, error.with_help(NOT_FINITE_HELP));
}

type ChannelQuery<'a> =
    (&'a Tile, &'a Compartments, &'a mut Channels, &'a Ions, &'a mut Synapses, &'a mut Devices);

/// Advances gates, Markov schemes and synapses at the new voltage.
pub(super) fn advance_channels(context: Context, mut tiles: Query<ChannelQuery<'static>>) {
    let time = Moment::StepEnd;
    context.workers.for_each(
        &mut tiles,
        |(tile, compartments, mut channels, ions, mut synapses, mut devices)| {
            for (index, patch) in tile.patches.iter().enumerate() {
                let host = Bank::Gather(&compartments.columns, &patch.nodes);
                let loan = patch.lend(
                    Bank::Write(&mut channels.banks[index]),
                    Bank::Read(&ions.banks[index]),
                    host,
                );
                context.run(
                    (tile, GroupId::Patch(index)),
                    loan,
                    |plan| plan.phase(Phase::Channel),
                    time,
                );
            }
            for (id, group) in sites(&mut synapses, &mut devices) {
                context.run(
                    (tile, id),
                    group.lend(compartments, ions),
                    |plan| plan.phase(Phase::Channel),
                    time,
                );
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
    let time = Moment::StepEnd;
    context.workers.for_each(&mut tiles, |(tile, compartments, mut ions)| {
        for (index, patch) in tile.patches.iter().enumerate() {
            let host = Bank::Gather(&compartments.columns, &patch.nodes);
            let loan = patch.lend(Bank::None, Bank::Write(&mut ions.banks[index]), host);
            context.run((tile, GroupId::Patch(index)), loan, |plan| plan.phase(Phase::Ion), time);
        }
    });
}

/// A phase of the `Legacy` policy, in which channels and ions advance in one kernel.
pub(super) fn advance_together(phase: Phase) -> impl FnMut(Context, Query<TileMut>) {
    move |context, mut tiles| {
        let time = Moment::StepEnd;
        context.workers.for_each(&mut tiles, |mut item| {
            run_patches(&context, &mut item, |plan| plan.phase(phase), time);
            run_sites(&context, &mut item, |plan| plan.phase(phase), time);
        });
    }
}

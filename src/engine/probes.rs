//! Finding spikes, and recording.

use std::ops::Range;

use bevy_ecs::prelude::{Component, Query, Res, ResMut, Resource};

use super::access::{GroupId, Reader, TileRef, TileRefItem};
use super::clock::Clock;
use super::events::{Sources, Spike, Spikes};
use super::tile::{Compartments, Points, Synapses, Tile};
use super::workers::{Context, NOT_FINITE_HELP, Now};
use crate::error::Error;
use crate::kernel::{Forest, InstructionSet, Thresholds, for_each_nonzero};
use crate::mechanism::{Kind, Output, Symbol};

/// Taps that read fewer values than this are not worth waking other threads for.
const READS_WORTH_SHARING: usize = 4_000;

/// A tile's spike detectors, and its share of every probe.
#[derive(Component, Default)]
pub struct Probes {
    /// One for each of the tile's cables.
    pub(crate) thresholds: Thresholds,
    pub(crate) taps: Vec<Tap>,
    pub(crate) weight_taps: Vec<WeightTap>,
    /// Sent in this step.
    pub(crate) fired: Vec<Spike>,
    /// For each sample that is not yet in the records: one per tap, then one per weight tap.
    pub(crate) sums: Vec<f64>,
}

/// A weighted sum over instances, which adds to a column of the records.
pub struct Tap {
    pub column: usize,
    /// What is read; `None` for the voltages of nodes, with or without membrane.
    pub source: Option<(GroupId, Reader)>,
    pub rows: Vec<u32>,
    /// Repeated if there are fewer than rows.
    pub weights: Vec<f64>,
}

/// `scale` times the sum of weights of connections, which adds to a column of the records.
pub struct WeightTap {
    pub column: usize,
    pub wiring: usize,
    pub connections: Vec<u32>,
    pub scale: f64,
}

/// `scale` times the spikes of some cells since the last sample.
pub struct Rate {
    pub column: usize,
    /// Which cells count, in increasing order.
    pub cells: Vec<Range<u32>>,
    pub scale: f64,
    pub count: f64,
}

/// What has been recorded and not yet taken away.
#[derive(Resource, Default)]
pub struct Records {
    pub names: Vec<String>,
    /// Steps from one sample to the next.
    pub every: u64,
    pub rates: Vec<Rate>,
    pub reads_weights: bool,
    /// If not, only `latest` is kept, so that a host that never collects does not fill its memory.
    pub keeping: bool,
    pub latest: Vec<f64>,
    /// Row after row: the time, then one value per name.
    pub rows: Vec<f64>,
    /// Times and cells.
    pub spikes: Vec<(f64, u32)>,
}

impl Probes {
    /// A cell that starts above its threshold has not crossed it.
    pub(super) fn arm(&mut self, isa: InstructionSet, compartments: &Compartments) {
        self.thresholds.look(isa, compartments.columns.column(Forest::VALUE), |_| {});
    }

    pub(super) fn detect(
        &mut self,
        isa: InstructionSet,
        (tile, compartments): (&Tile, &Compartments),
        step: u64,
        time: f64,
    ) {
        self.thresholds.look(isa, compartments.columns.column(Forest::VALUE), |index| {
            self.fired.push(Spike::action_potential(tile.cables[index], step, time));
        });
    }

    pub(super) fn gather_outputs(
        &mut self,
        isa: InstructionSet,
        points: &Points,
        step: u64,
        time: f64,
    ) {
        for group in &points.groups {
            let Kind::PointModel(model) = &group.plan.recipe.members[0].mechanism.kind else {
                continue;
            };
            let Some(Output { signal, variable }) = &model.output else { continue };
            let Some(column) = group.plan.column(Symbol::Variable(*variable)) else { continue };
            let values = group.columns.column(column.index);
            for_each_nonzero(isa, &group.columns, column.index, |row| {
                let spike = Spike::action_potential(group.cells[row], step, time);
                if signal == Output::SPIKES {
                    self.fired.extend(std::iter::repeat_n(spike, values[row] as usize));
                } else {
                    self.fired.push(Spike {
                        amplitude: values[row],
                        is_action_potential: false,
                        ..spike
                    });
                }
            });
        }
    }

    pub(super) fn sample(&mut self, tile: &TileRefItem, clock: &Clock) {
        for Tap { source, rows, weights, .. } in &mut self.taps {
            let weighted = rows.iter().map(|row| *row as usize).zip(weights.iter().cycle());
            self.sums.push(match source {
                Some((group, reader)) => {
                    let view = tile.view(*group);
                    weighted
                        .map(|(row, weight)| weight * reader.read(&view, row, clock.time_ms()))
                        .sum()
                }
                None => {
                    let voltages = tile.compartments.columns.column(Forest::VALUE);
                    weighted.map(|(row, weight)| weight * voltages[row]).sum()
                }
            });
        }
        for WeightTap { wiring, connections, scale, .. } in &self.weight_taps {
            let weights = tile.synapses.inbox.present_weights(*wiring, clock);
            let sum: f64 = connections.iter().map(|index| weights[*index as usize]).sum();
            self.sums.push(scale * sum);
        }
    }
}

pub(super) fn advance_clock(mut clock: ResMut<Clock>) {
    clock.advance();
}

/// Gathers what the tiles and the spike sources have sent in this step.
pub(super) fn collect_spikes(
    clock: Res<Clock>,
    mut tiles: Query<(&mut Probes, &mut Synapses)>,
    mut sources: ResMut<Sources>,
    mut spikes: ResMut<Spikes>,
    mut records: ResMut<Records>,
) {
    let mut latest = std::mem::take(&mut spikes.latest);
    latest.clear();
    for (mut probes, mut synapses) in &mut tiles {
        // Looking first leaves the cache lines with the threads that own them.
        if !probes.fired.is_empty() || !synapses.inbox.fired.is_empty() {
            latest.extend(probes.fired.drain(..).chain(synapses.inbox.fired.drain(..)));
        }
    }
    latest.sort_by_key(|spike| spike.source);
    records.pass_on(&latest, &mut spikes, &mut sources, &clock);
    spikes.latest = latest;
}

pub(super) fn sample(
    context: Context,
    mut tiles: Query<(TileRef, &mut Probes)>,
    mut records: ResMut<Records>,
) {
    let clock = *context.clock;
    if !records.is_due(&clock) || context.must_stop() {
        return;
    }
    let reads: usize =
        tiles.iter().flat_map(|(_, probes)| &probes.taps).map(|tap| tap.rows.len()).sum();
    let mut workers = *context.workers;
    if reads < READS_WORTH_SHARING {
        workers.threads = 1;
    }
    workers.for_each(&mut tiles, |(tile, mut probes)| {
        probes.sums.clear();
        probes.sample(&tile, &clock);
    });
    // Sums must be taken in the order of the tiles, whatever a host has done to their entities.
    let mut sorted: Vec<_> = tiles.iter().collect();
    sorted.sort_by_key(|(item, _)| item.tile.index);
    records.add_row(context.now(), sorted.into_iter().map(|(_, probes)| probes), 0);
}

impl Records {
    pub(super) fn is_due(&self, clock: &Clock) -> bool {
        !self.names.is_empty() && clock.steps.is_multiple_of(self.every)
    }

    /// Records the latest spikes, and readies them and those of the spike sources for sending.
    pub(super) fn pass_on(
        &mut self,
        latest: &[Spike],
        spikes: &mut Spikes,
        sources: &mut Sources,
        clock: &Clock,
    ) {
        let Spikes { outgoing, from_sources, held, horizon, .. } = spikes;
        if *held || *horizon > 0 {
            outgoing.extend(latest);
        }
        sources.emit(clock, from_sources);
        for spike in latest.iter().filter(|spike| spike.is_action_potential) {
            if self.keeping {
                self.spikes.push((spike.time, spike.source));
            }
            for rate in &mut self.rates {
                let range =
                    rate.cells.get(rate.cells.partition_point(|range| range.end <= spike.source));
                rate.count += f64::from(range.is_some_and(|range| range.contains(&spike.source)));
            }
        }
    }

    /// Adds up the tiles' shares of one of their waiting samples.
    pub(super) fn add_row<'a>(
        &mut self,
        now: Now,
        tiles: impl Iterator<Item = &'a Probes>,
        sample: usize,
    ) {
        let Self { names, rates, keeping, latest, rows, .. } = self;
        latest.clear();
        latest.resize(names.len(), 0.0);
        for Probes { taps, weight_taps, sums, .. } in tiles {
            let columns =
                taps.iter().map(|tap| tap.column).chain(weight_taps.iter().map(|tap| tap.column));
            let own = &sums[sample * (taps.len() + weight_taps.len())..];
            columns.zip(own).for_each(|(column, sum)| latest[column] += sum);
        }
        for rate in rates {
            latest[rate.column] = rate.scale * std::mem::take(&mut rate.count);
        }
        if let Some((name, value)) =
            names.iter().zip(&*latest).find(|(_, value)| !value.is_finite())
        {
            let error = Error::new(format!("the probe `{name}` reads {value}"));
            now.fail(now.clock.time_ms(), None, error.with_help(NOT_FINITE_HELP));
        }
        if *keeping && !now.failures.has_stopped(now.clock) {
            rows.push(now.clock.time_ms());
            rows.extend(&*latest);
        }
    }
}

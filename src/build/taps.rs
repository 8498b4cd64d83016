//! Attaching probes and pointers to the instances that they read.

use std::ops::Range;

use bevy_ecs::prelude::*;
use rustc_hash::FxHashMap;

use super::locate::{locate, locate_connections};
use super::{lfp, views};
use crate::engine::{
    Address, Devices, GroupId, Links, Points, Probes, Rate, Reader, Records, Synapses, Tap, Tile,
    TileRefItem, WeightTap,
};
use crate::error::Result;
use crate::kernel::LANES;
use crate::mechanism::Symbol;
use crate::model::{Indices, Measure, Model, Probe, Reduction, Target};

/// One tile's share of the probes.
#[derive(Default)]
pub(super) struct Share {
    pub taps: Vec<Tap>,
    weight_taps: Vec<WeightTap>,
}

/// Returns, for each probe that is one value or a mean, how many instances it reads.
pub(super) fn attach(
    world: &mut World,
    entities: &[Entity],
    model: &Model,
) -> Result<Vec<Option<usize>>> {
    let tiles = views(world, entities);
    let mut shares: Vec<Share> = tiles.iter().map(|_| Share::default()).collect();
    let names = model.probes.iter().map(|probe| probe.name.clone()).collect();
    let mut records = Records {
        names,
        every: model.settings.steps_per_sample,
        keeping: true,
        ..Records::default()
    };
    let mut instances = Vec::new();
    for (column, probe) in model.probes.iter().enumerate() {
        instances.push(match &probe.measure {
            Measure::Value { reduction, .. } => {
                Some(tap_values(&tiles, model, (column, probe), &mut shares)?)
                    .filter(|_| *reduction != Reduction::Sum)
            }
            Measure::Rate(selection) => {
                let interval =
                    model.settings.steps_per_sample as f64 * model.settings.conditions.dt;
                let cells = runs(
                    selection.indices.iter().map(|index| (selection.first + index) as usize),
                    1,
                );
                let cells = cells.into_iter().map(|run| run.start as u32..run.end as u32).collect();
                let scale = probe.scale * 1e3 / (interval * selection.indices.len() as f64);
                records.rates.push(Rate { column, cells, scale, count: 0.0 });
                None
            }
            Measure::FieldPotential { position, conductivity } => {
                for (tile, share) in tiles.iter().zip(&mut shares) {
                    share.taps.extend(lfp::taps(
                        tile,
                        model,
                        column,
                        *position,
                        probe.scale / conductivity,
                    )?);
                }
                None
            }
        });
    }
    let has_weights = shares.iter().any(|share| !share.weight_taps.is_empty());
    for (entity, share) in entities.iter().zip(shares) {
        install(world.entity_mut(*entity), share);
    }
    records.reads_weights = has_weights;
    world.insert_resource(records);
    Ok(instances)
}

fn tap_values(
    tiles: &[TileRefItem],
    model: &Model,
    (column, probe): (usize, &Probe),
    shares: &mut [Share],
) -> Result<usize> {
    let Measure::Value { target, field, reduction } = &probe.measure else { return Ok(0) };
    let scale = |count: usize| {
        match reduction {
        Reduction::One if count > 1 => Err(probe
            .text
            .error(format!("`{}` names {count} values, and a probe records one", probe.text))
            .with_help("take their `mean(...)` or `sum(...)`, or choose one as in `name[target](j).weight`")),
        Reduction::Mean => Ok(probe.scale / count.max(1) as f64),
        _ => Ok(probe.scale),
    }
    };
    if let (Target::Connections { projection, targets, ordinal }, "weight") =
        (target, field.as_str())
    {
        let found: Vec<_> = tiles
            .iter()
            .map(|tile| locate_connections(tile, model, (*projection, targets, *ordinal)))
            .collect();
        let count = found.iter().flatten().map(|(_, chosen)| chosen.len()).sum();
        let scale = scale(count)?;
        for (share, found) in shares.iter_mut().zip(found) {
            let taps = found.into_iter().filter(|(_, chosen)| !chosen.is_empty());
            share.weight_taps.extend(taps.map(|(wiring, connections)| WeightTap {
                column,
                wiring,
                connections,
                scale,
            }));
        }
        return Ok(count);
    }
    let found = locate(tiles, model, (target, field), *reduction == Reduction::One)?;
    let count = found.iter().map(|found| found.rows.len()).sum();
    let weights = vec![scale(count)?];
    for found in found {
        let reader = Reader::new(tiles[found.tile].view(found.group).0, &found.reading.value);
        shares[found.tile].taps.push(Tap {
            column,
            source: Some((found.group, reader)),
            rows: found.rows,
            weights: weights.clone(),
        });
    }
    Ok(count)
}

/// Gives a tile its taps, and tells each group which of its rows they read.
fn install(mut tile: EntityWorldMut, share: Share) {
    let mut read: FxHashMap<GroupId, Vec<usize>> = FxHashMap::default();
    for tap in &share.taps {
        if let Some((group, _)) = &tap.source {
            read.entry(*group)
                .or_default()
                .extend(tap.rows.iter().map(|row| *row as usize / LANES * LANES));
        }
    }
    for (group, mut packs) in read {
        packs.sort_unstable();
        packs.dedup();
        let watched = |rows: usize| {
            runs(packs.iter().copied(), LANES)
                .into_iter()
                .map(|run| run.start..run.end.min(rows))
                .collect()
        };
        let watch = |group: &mut crate::engine::Group| group.watched = watched(group.rows());
        match group {
            GroupId::Patch(index) => tile.get_mut::<Tile>().into_iter().for_each(|mut tile| {
                tile.patches[index].watched = watched(tile.patches[index].rows());
            }),
            GroupId::Device(index) => tile
                .get_mut::<Devices>()
                .into_iter()
                .for_each(|mut all| watch(&mut all.groups[index])),
            GroupId::Synapse(index) => tile
                .get_mut::<Synapses>()
                .into_iter()
                .for_each(|mut all| watch(&mut all.groups[index])),
            GroupId::Point(index) => tile
                .get_mut::<Points>()
                .into_iter()
                .for_each(|mut all| watch(&mut all.groups[index])),
        }
    }
    if let Some(mut probes) = tile.get_mut::<Probes>() {
        (probes.taps, probes.weight_taps) = (share.taps, share.weight_taps);
    }
}

/// Increasing `starts` of stretches of `length`, joined where they touch.
fn runs(starts: impl Iterator<Item = usize>, length: usize) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for start in starts {
        match runs.last_mut() {
            Some(last) if last.end == start => last.end += length,
            _ => runs.push(start..start + length),
        }
    }
    runs
}

pub(super) fn links(tiles: &[TileRefItem], model: &Model) -> Result<Links> {
    let mut links = Links::default();
    for (number, placed) in model.placed.iter().enumerate() {
        for (variable, target, field) in &placed.pointers {
            let found = locate(tiles, model, (target, field), true)?;
            let mut sources = FxHashMap::default();
            for one in &found {
                sources.extend(
                    one.positions
                        .iter()
                        .zip(&one.rows)
                        .map(|(position, row)| (*position, (one, *row))),
                );
            }
            let is_for_all = model.cells_of(target).len() == 1;
            let own = Target::Placed {
                placed: number,
                indices: Indices::Range(0..placed.count),
                condition: 1.0.into(),
            };
            for pointers in locate(tiles, model, (&own, &"v".into()), true)? {
                let Some(column) =
                    tiles[pointers.tile].view(pointers.group).0.column(Symbol::Variable(*variable))
                else {
                    continue;
                };
                for (position, row) in pointers.positions.iter().zip(&pointers.rows) {
                    let Some((from, from_row)) =
                        sources.get(if is_for_all { &0 } else { position })
                    else {
                        return Err(field.error(format!(
                            "`{}` follows a value of a cell that is not simulated here",
                            placed.name
                        )));
                    };
                    let reader =
                        Reader::new(tiles[from.tile].view(from.group).0, &from.reading.value);
                    let from =
                        Address { tile: from.tile, group: from.group, row: *from_row as usize };
                    links.0.push((
                        (from, reader),
                        (
                            Address {
                                tile: pointers.tile,
                                group: pointers.group,
                                row: *row as usize,
                            },
                            column,
                        ),
                    ));
                }
            }
        }
    }
    Ok(links)
}

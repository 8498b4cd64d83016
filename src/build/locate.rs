//! Finding the instances that a path names.

use std::collections::BTreeMap;

use crate::engine::{self, GroupId, TileRefItem};
use crate::error::Result;
use crate::mechanism::plan::Reading;
use crate::model::{Calculator, Ending, Indices, Model, Selection, Spot, Target};
use crate::text::Text;

/// Instances of one group.
#[derive(Clone, Debug)]
pub struct Found {
    pub tile: usize,
    pub group: GroupId,
    pub rows: Vec<u32>,
    /// For each row, the position in the path's selection of its cell, or of its own number.
    pub positions: Vec<u32>,
    pub reading: Reading,
}

type Matches = BTreeMap<GroupId, Vec<(u32, u32)>>;

/// The instances in `tiles` that have `field`. With `is_single`, a place is one compartment, which
/// must have it.
pub fn locate(
    tiles: &[TileRefItem],
    model: &Model,
    (target, field): (&Target, &Text),
    is_single: bool,
) -> Result<Vec<Found>> {
    let (mut all, mut calculator) = (Vec::new(), Calculator::default());
    for tile in tiles {
        let matches = match target {
            Target::Cells { selection, spot }
                if model.populations[selection.population].cable().is_some() =>
            {
                compartments(
                    tile,
                    model,
                    selection,
                    (spot.as_ref().unwrap_or(&Spot::Centre), is_single),
                    &mut calculator,
                )?
            }
            Target::Cells { selection, .. } => {
                named(tile, &model.populations[selection.population].name, |group| {
                    selection
                        .among(&group.cells)
                        .map(|(position, _, row)| (row as u32, position as u32))
                        .collect()
                })
            }
            Target::Placed { placed, indices, .. } => {
                named(tile, &model.placed[*placed].name, |group| {
                    let rows = (0..).zip(&group.ordinals);
                    rows.filter_map(|(row, number)| Some((row, indices.position(*number)? as u32)))
                        .collect()
                })
            }
            Target::Connections { projection, targets, ordinal } => {
                synapses(tile, model, (*projection, targets, *ordinal))
            }
        };
        for (group, matched) in matches.into_iter().filter(|(_, matched)| !matched.is_empty()) {
            let (rows, positions) = matched.into_iter().unzip();
            match tile.view(group).0.field(field) {
                Ok(reading) => {
                    all.push(Found { tile: tile.tile.index, group, rows, positions, reading })
                }
                Err(error) if is_single => return Err(error.at(field.location())),
                Err(_) => {}
            }
        }
    }
    Ok(all)
}

fn compartments(
    tile: &TileRefItem,
    model: &Model,
    selection: &Selection,
    (spot, is_single): (&Spot, bool),
    calculator: &mut Calculator,
) -> Result<Matches> {
    let (mut matches, mut chosen) = (Matches::new(), None);
    let Some(cable) = model.populations[selection.population].cable() else { return Ok(matches) };
    for (position, index, slot) in selection.among(&tile.tile.cables) {
        if chosen.is_none() || !cable.has_one_shape() || spot.varies() {
            let shape = cable.shape(index)?;
            chosen = Some(if is_single {
                vec![spot.one(&shape, index, calculator)?]
            } else {
                spot.all(&shape, index, calculator)?
            });
        }
        let nodes = &tile.tile.nodes[tile.tile.starts[slot] as usize..];
        for (patch, row) in chosen.iter().flatten().filter_map(|at| tile.tile.patch_of(nodes[*at]))
        {
            matches.entry(GroupId::Patch(patch)).or_default().push((row as u32, position as u32));
        }
    }
    Ok(matches)
}

fn named(
    tile: &TileRefItem,
    name: &str,
    rows: impl Fn(&engine::Group) -> Vec<(u32, u32)>,
) -> Matches {
    let groups = tile.group_ids().filter_map(|id| Some((id, tile.group(id)?)));
    groups.filter(|(_, group)| &*group.name == name).map(|(id, group)| (id, rows(group))).collect()
}

/// The synapses that some connections end on, each once.
fn synapses(
    tile: &TileRefItem,
    model: &Model,
    connections: (usize, &Indices, Option<u32>),
) -> Matches {
    let mut matches = Matches::new();
    for (wiring, chosen) in locate_connections(tile, model, connections) {
        let wiring = &tile.synapses.inbox.wirings[wiring];
        if let engine::Target::Additive { group, .. } | engine::Target::Handled { group, .. } =
            wiring.target
        {
            let rows = matches.entry(GroupId::Synapse(group)).or_default();
            rows.extend(chosen.iter().map(|k| (wiring.row(*k as usize) as u32, 0)));
            rows.sort_unstable();
            rows.dedup();
        }
    }
    matches
}

/// A tile's wirings of a projection, each with its connections to `targets` that have `ordinal`.
pub fn locate_connections(
    tile: &TileRefItem,
    model: &Model,
    (projection, targets, ordinal): (usize, &Indices, Option<u32>),
) -> Vec<(usize, Vec<u32>)> {
    let ending = &model.projections[projection].ending;
    let wirings = tile
        .synapses
        .inbox
        .wirings
        .iter()
        .enumerate()
        .filter(|(_, wiring)| wiring.projection == projection);
    let chosen = |wiring: &engine::Wiring| {
        let target = |k: usize, cell: u32| match (&wiring.target, ending) {
            (
                engine::Target::Additive { group, .. } | engine::Target::Handled { group, .. },
                Ending::Placed { .. },
            ) => tile.synapses.groups[*group].ordinal(wiring.row(k)),
            _ => model.population_of(cell).1,
        };
        let identities = wiring.identities.iter().enumerate();
        let wanted = identities.filter(|(k, (cell, own))| {
            ordinal.is_none_or(|j| j == *own) && targets.position(target(*k, *cell)).is_some()
        });
        wanted.map(|(k, _)| k as u32).collect()
    };
    wirings.map(|(number, wiring)| (number, chosen(wiring))).collect()
}

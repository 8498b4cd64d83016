//! Setting up diffusion along the tree, once initialisation has computed the cross-sections.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;

use super::views;
use crate::engine::{Diffuser, GroupId, Ions, Neighbour, Reader, TileRefItem};
use crate::error::{Error, Result};
use crate::mechanism::Symbol;
use crate::model::Model;

/// How a species diffuses in one patch.
struct Local {
    column: usize,
    capacity: Reader,
    conductance: Reader,
}

pub(super) fn attach(world: &mut World, entities: &[Entity], model: &Model) -> Result<()> {
    let diffusers: Vec<_> =
        views(world, entities).iter().map(|tile| of_tile(tile, model)).collect::<Result<_>>()?;
    for (entity, diffusers) in entities.iter().zip(diffusers) {
        if let Some(mut ions) = world.get_mut::<Ions>(*entity) {
            ions.diffusers = diffusers;
        }
    }
    Ok(())
}

fn of_tile(tile: &TileRefItem, model: &Model) -> Result<Vec<Diffuser>> {
    let mut species: BTreeMap<String, BTreeMap<usize, Local>> = BTreeMap::new();
    for (patch, plan) in tile.tile.patches.iter().map(|patch| &patch.plan).enumerate() {
        for (member, diffusion) in &plan.diffusion {
            let member = &plan.recipe.members[*member];
            let read = Symbol::read_by([&diffusion.capacity, &diffusion.conductance]);
            if read.iter().any(|symbol| {
                plan.changing.contains(symbol) || matches!(symbol, Symbol::Voltage | Symbol::Time)
            }) {
                let error = Error::new(format!(
                    "`{}` diffuses with a coefficient or a volume that changes during the run, which is not supported",
                    member.name
                ));
                return Err(error
                    .at(member.mechanism.origin.clone())
                    .with_help("compute both from parameters and geometry alone"));
            }
            let (Some(name), Some(column)) =
                (plan.recipe.name_of(diffusion.state), plan.column(diffusion.state))
            else {
                continue;
            };
            let (capacity, conductance) =
                (Reader::new(plan, &diffusion.capacity), Reader::new(plan, &diffusion.conductance));
            species
                .entry(name)
                .or_default()
                .insert(patch, Local { column: column.index, capacity, conductance });
        }
    }
    let diffuser = |(name, mut locals): (String, _)| {
        Ok(Diffuser::new(
            &neighbours(tile, model, &name, &mut locals)?,
            model.settings.conditions.dt,
        ))
    };
    species.into_iter().map(diffuser).collect()
}

fn neighbours(
    tile: &TileRefItem,
    model: &Model,
    name: &str,
    locals: &mut BTreeMap<usize, Local>,
) -> Result<Vec<Neighbour>> {
    let mut all = Vec::new();
    for (cell, start) in tile.tile.cables.iter().zip(&tile.tile.starts) {
        let (population, index) = model.population_of(*cell);
        let Some(cable) = model.populations[population].cable() else { continue };
        let shape = cable.shape(index)?;
        let mut positions = vec![None; shape.len()];
        for (number, (compartment, node)) in
            shape.grid.compartments.iter().zip(&tile.tile.nodes[*start as usize..]).enumerate()
        {
            let Some((patch, row)) = tile.tile.patch_of(*node) else { continue };
            let (Some(local), view) = (locals.get_mut(&patch), tile.view(GroupId::Patch(patch)))
            else {
                continue;
            };
            let (capacity, conductance) =
                (local.capacity.read(&view, row, 0.0), local.conductance.read(&view, row, 0.0));
            if !(capacity > 0.0 && conductance >= 0.0 && (capacity + conductance).is_finite()) {
                let place = model.path_of(*cell, Some(number));
                return Err(Error::new(format!(
                    "`{name}` in {place} diffuses with the volume {capacity} and the coefficient {conductance}"
                )));
            }
            positions[number] = Some(all.len() as u32);
            let parent = compartment.parent.and_then(|parent| positions[parent]);
            all.push(Neighbour {
                parent,
                home: (patch, local.column, row),
                length: compartment.length,
                capacity,
                conductance,
            });
        }
    }
    Ok(all)
}

//! The handles that only observed cells have.

use std::collections::BTreeMap;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;

use super::{despawn, entity_or_new};
use crate::embed::compartment::{Compartment, Geometry, Voltage};
use crate::embed::handles::{Cell, Channel, Ion, Observed, PartOf};
use crate::embed::messages::reject;
use crate::error::Error;
use crate::model::Model;

/// An observed cell.
pub(in crate::embed) struct Observation {
    pub cell: Entity,
    pub number: u32,
    /// Where its compartments start among those of all observed cells.
    pub first_slot: usize,
    pub compartments: Vec<Entity>,
    geometry: Geometry,
    /// Channels and ions, by whether they are ions and by name.
    members: BTreeMap<(bool, String), Entity>,
}

/// `cells` are the handles by number.
pub(super) fn update(
    world: &mut World,
    model: &Model,
    cells: &[Option<Entity>],
    old: Vec<Observation>,
) -> Vec<Observation> {
    let mut old: EntityHashMap<_> = old.into_iter().map(|one| (one.cell, one)).collect();
    let (mut all, mut first_slot) = (Vec::new(), 0);
    for (number, cell) in (0..).zip(cells).filter_map(|(number, cell)| Some((number, (*cell)?))) {
        if world.get::<Observed>(cell).is_none() {
            continue;
        }
        let (population, index) = model.population_of(number);
        let cable = model.populations[population].cable();
        let geometry = Geometry {
            // The build has made this shape once already.
            shape: cable.and_then(|cable| cable.shape(index).ok()),
            origin: world.get(cell).and_then(Cell::position).unwrap_or_default(),
        };
        let mut own = old.remove(&cell).unwrap_or_else(|| {
            let (compartments, members) = Default::default();
            Observation {
                cell,
                number,
                first_slot,
                compartments,
                geometry: geometry.clone(),
                members,
            }
        });
        (own.number, own.first_slot) = (number, first_slot);
        own.update_compartments(world, geometry);
        own.update_members(world, model);
        first_slot += own.compartments.len();
        all.push(own);
    }
    for (_, one) in old {
        // From the back, where the cell's list of parts finds them at once.
        let parts = one.members.into_values().chain(one.compartments.into_iter().rev());
        parts.for_each(|part| despawn(world, part));
    }
    all
}

/// Tells a host that has taken a part away why it is back.
fn check_kept<C: Component>(world: &mut World, known: Option<Entity>) -> bool {
    let is_kept = known.is_some_and(|entity| world.get::<C>(entity).is_some());
    if known.is_some() && !is_kept {
        let error = Error::new("a compartment, a channel or an ion can't be taken out of its cell")
            .with_help("despawn the cell, or remove `Observed` from it");
        reject(world, known, error);
    }
    is_kept
}

impl Observation {
    fn update_compartments(&mut self, world: &mut World, geometry: Geometry) {
        let (count, is_same) = (geometry.compartments(), self.geometry == geometry);
        if count != self.compartments.len() {
            // The cell has been cut anew, so an index no longer means the same place.
            self.compartments.drain(..).rev().for_each(|part| despawn(world, part));
        }
        let old = std::mem::take(&mut self.compartments);
        for index in 0..count {
            let is_kept = check_kept::<Compartment>(world, old.get(index).copied());
            let mut entity = entity_or_new(world, old.get(index).copied());
            let voltage = Voltage { value: f64::NAN, slot: self.first_slot + index };
            if is_kept && is_same {
                entity.insert(voltage);
            } else {
                let compartment = Compartment { geometry: geometry.clone(), index };
                entity.insert((compartment, voltage, PartOf(self.cell)));
            }
            self.compartments.push(entity.id());
        }
        self.geometry = geometry;
    }

    fn update_members(&mut self, world: &mut World, model: &Model) {
        let mut old = std::mem::take(&mut self.members);
        let cable = model.populations[model.population_of(self.number).0].cable();
        let classes =
            cable.zip(self.geometry.shape.as_ref()).into_iter().flat_map(|(cable, shape)| {
                let classes = (0..).zip(&cable.classes);
                classes.filter(|(number, _)| shape.classes.contains(number)).map(|(_, class)| class)
            });
        for class in classes {
            for member in &class.members {
                let (name, mechanism) = (member.name.clone(), member.mechanism.clone());
                let key = (false, name.clone());
                claim(
                    world,
                    (&mut old, &mut self.members),
                    key,
                    self.cell,
                    Channel { name, mechanism },
                );
            }
            for (pool, _) in &class.pools {
                let ion = Ion { name: pool.name.clone(), valence: pool.valence };
                claim(
                    world,
                    (&mut old, &mut self.members),
                    (true, pool.name.clone()),
                    self.cell,
                    ion,
                );
            }
        }
        old.into_values().for_each(|part| despawn(world, part));
    }
}

type Members = BTreeMap<(bool, String), Entity>;

fn claim<C: Component>(
    world: &mut World,
    (old, new): (&mut Members, &mut Members),
    key: (bool, String),
    cell: Entity,
    handle: C,
) {
    if new.contains_key(&key) {
        return;
    }
    let known = old.remove(&key);
    let is_kept = check_kept::<C>(world, known);
    let mut entity = entity_or_new(world, known);
    if is_kept {
        entity.insert(handle);
    } else {
        entity.insert((handle, PartOf(cell)));
    }
    new.insert(key, entity.id());
}

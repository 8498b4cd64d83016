//! Which entity stands for what, and keeping that true as the scene changes.

mod parts;

use std::collections::BTreeMap;
use std::sync::Arc;

use bevy_ecs::lifecycle::HookContext;
use bevy_ecs::prelude::*;
use bevy_ecs::world::DeferredWorld;

use super::changes::Change;
use super::handles::{Cell, Device, Latest, PartOf, Place, Probe, Synapse};
use crate::engine::Records;
use crate::model::{Calculator, Measure, Model, Placed};
use crate::scene::{Scene, Text};
use crate::simulation::Installed;
pub(super) use parts::Observation;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Device,
    Synapse,
    Probe,
}

/// On every entity that the register lists.
#[derive(Component)]
struct Listed;

#[derive(Resource, Default)]
pub(super) struct Register {
    /// Whether the host has spawned or despawned a handle since that was last looked into.
    is_touched: bool,
    /// Whether the host's observers may have, while the register was out of the world.
    was_updated: bool,
    /// Whether the handles need an update even if the tiles are the same.
    is_stale: bool,
    /// That of the tiles that it was last brought up to date with.
    generation: u64,
    /// By index; `None` for a cell that is gone.
    populations: BTreeMap<Arc<str>, Vec<Option<Entity>>>,
    /// The same by number.
    cells: Vec<Option<Entity>>,
    named: BTreeMap<(Kind, String), Entity>,
    /// Each probe's columns in the records.
    columns: Vec<(Entity, Vec<usize>)>,
    /// By the numbers of their cells.
    pub observations: Vec<Observation>,
}

/// A hook. The register is out of the world while it changes handles itself.
pub(super) fn touch(mut world: DeferredWorld, _: HookContext) {
    if let Some(mut register) = world.get_resource_mut::<Register>() {
        register.is_touched = true;
    }
}

/// Despawns the handles of an earlier scene. Those that wait to be added are left waiting.
pub(super) fn start_anew(world: &mut World) {
    let mut query = world.query_filtered::<(Entity, Has<Cell>), With<Listed>>();
    let mut old: Vec<(Entity, bool)> = query.iter(world).collect();
    // A cell takes its parts along much faster than they leave one by one.
    old.sort_by_key(|(_, is_cell)| !is_cell);
    old.into_iter().for_each(|(entity, _)| despawn(world, entity));
    world.insert_resource(Register::default());
}

fn despawn(world: &mut World, entity: Entity) {
    world.get_entity_mut(entity).into_iter().for_each(EntityWorldMut::despawn);
}

/// `known` if it is still there, or else a new entity.
fn entity_or_new(world: &mut World, known: Option<Entity>) -> EntityWorldMut<'_> {
    let known = known.filter(|entity| world.get_entity(*entity).is_ok());
    let entity = known.unwrap_or_else(|| world.spawn(Listed).id());
    let mut entity = world.entity_mut(entity);
    if !entity.contains::<Listed>() {
        entity.insert(Listed);
    }
    entity
}

impl Register {
    pub fn cell(&self, number: u32) -> Option<Entity> {
        *self.cells.get(number as usize)?
    }

    pub fn adopt(&mut self, kind: Kind, name: String, entity: Entity) {
        self.named.insert((kind, name), entity);
    }

    pub fn adopt_cell(&mut self, population: &str, entity: Entity) {
        self.populations.insert(population.into(), vec![Some(entity)]);
    }

    /// Whether handles may have been spawned or despawned since the last call.
    pub fn take_news(&mut self) -> bool {
        self.is_stale |= self.is_touched;
        std::mem::take(&mut self.is_touched) | std::mem::take(&mut self.was_updated)
    }

    /// Forgets the handles that the host has despawned, removed or replaced, and says what that asks
    /// for.
    pub fn despawned(&mut self, world: &mut World) -> Vec<(Change, Option<Entity>)> {
        let mut requests = Vec::new();
        for (population, cells) in &mut self.populations {
            let is_gone = |entity: &mut Entity| {
                world.get::<Cell>(*entity).is_none_or(|cell| cell.request.is_some())
            };
            for (index, cell) in (0..).zip(cells) {
                if let Some(entity) = cell.take_if(is_gone) {
                    requests
                        .push((Change::RemoveCell(population.to_string(), index), Some(entity)));
                }
            }
        }
        self.named.retain(|(kind, name), entity| {
            let stays = match kind {
                Kind::Device => world.get::<Device>(*entity).is_some_and(|d| d.request.is_none()),
                Kind::Synapse => world.get::<Synapse>(*entity).is_some_and(|s| s.request.is_none()),
                Kind::Probe => world.get::<Probe>(*entity).is_some_and(|probe| !probe.is_request),
            };
            if !stays {
                requests.push((Change::Remove(*kind, name.clone()), Some(*entity)));
            }
            stays
        });
        // What is left of such an entity is the host's.
        for entity in requests.iter().filter_map(|(_, entity)| *entity) {
            if let Ok(mut entity) = world.get_entity_mut(entity) {
                entity.remove::<(Listed, PartOf)>();
            }
        }
        self.is_stale |= !requests.is_empty();
        requests
    }

    /// Gives all that the scene has a handle, and despawns the others. Returns whether anything may
    /// have changed.
    pub fn update(&mut self, world: &mut World) -> bool {
        let Installed { generation, scene, model, .. } = world.resource();
        if *generation == self.generation && !self.is_stale {
            return false;
        }
        (self.generation, self.is_stale, self.was_updated) = (*generation, false, true);
        let (scene, model) = (scene.clone(), model.clone());
        let stale = self.update_cells(world, &model);
        self.update_named(world, &scene, &model);
        // Last, since what has moved to another cell must not go with the old one.
        stale.into_iter().for_each(|cell| despawn(world, cell));
        self.observations =
            parts::update(world, &model, &self.cells, std::mem::take(&mut self.observations));
        true
    }

    /// Returns the handles that no cell needs.
    fn update_cells(&mut self, world: &mut World, model: &Model) -> Vec<Entity> {
        let (mut old, mut calculator) =
            (std::mem::take(&mut self.populations), Calculator::default());
        self.cells.clear();
        for population in &model.populations {
            let name: Arc<str> = population.name.as_str().into();
            let mut known = old.get_mut(&name).into_iter().flatten();
            for index in 0..population.count {
                let (number, known) = (population.first + index, known.next());
                if model.is_removed(number) {
                    self.cells.push(None);
                    continue;
                }
                let position = population.position.as_ref().map(|_| {
                    population.position_of(index, &mut calculator).unwrap_or([f64::NAN; 3])
                });
                let place = Place { index, number, position };
                let mut entity = entity_or_new(world, known.and_then(Option::take));
                if !entity.get().is_some_and(|c: &Cell| c.request.is_none() && c.place == place) {
                    entity.insert(Cell { population: name.clone(), place, request: None });
                }
                self.cells.push(Some(entity.id()));
            }
            self.populations.insert(name, self.cells[population.first as usize..].to_vec());
        }
        old.into_values().flatten().flatten().collect()
    }

    fn update_named(&mut self, world: &mut World, scene: &Scene, model: &Model) {
        let mut old = std::mem::take(&mut self.named);
        let devices =
            scene.devices.iter().filter_map(|one| Some((Kind::Device, one.name.as_ref()?)));
        for (kind, name) in devices.chain(scene.synapses.names().map(|name| (Kind::Synapse, name)))
        {
            let placed = model.placed.iter().position(|placed| *placed.name == **name);
            if placed.is_some_and(|placed| model.is_gone(&model.all_of(placed))) {
                continue;
            }
            let placed = placed.map(|placed| &model.placed[placed]);
            let cells = placed.map(Placed::cells).unwrap_or_default();
            let compartment = placed.and_then(|placed| only_compartment(model, placed));
            let (mut entity, name) =
                (self.claim(world, &mut old, (kind, name), &cells), name.to_string());
            let seen = match kind {
                Kind::Device => entity.get().map(|d: &Device| (d.request.is_some(), d.compartment)),
                _ => entity.get().map(|s: &Synapse| (s.request.is_some(), s.compartment)),
            };
            match kind {
                _ if seen == Some((false, compartment)) => &mut entity,
                Kind::Device => entity.insert(Device { name, compartment, request: None }),
                _ => entity.insert(Synapse { name, compartment, request: None }),
            };
        }
        self.columns.clear();
        for (name, path) in &scene.probes {
            let is_own = |column: &usize| {
                let probe = &model.probes[*column];
                let rest = probe.name.strip_prefix(name.as_str());
                rest.is_some_and(|rest| {
                    rest.is_empty() || (rest.starts_with('[') && probe.text == *path)
                })
            };
            let columns: Vec<usize> = (0..model.probes.len()).filter(is_own).collect();
            let cells = match columns[..] {
                [] => continue,
                [only] => match &model.probes[only].measure {
                    Measure::Value { target, .. } => model.cells_of(target),
                    _ => Vec::new(),
                },
                _ => Vec::new(),
            };
            let mut entity = self.claim(world, &mut old, (Kind::Probe, name), &cells);
            if !entity.get().is_some_and(|probe: &Probe| !probe.is_request && probe.path == *path) {
                entity.insert(Probe {
                    name: name.to_string(),
                    path: path.clone(),
                    is_request: false,
                });
            }
            self.columns.push((entity.id(), columns));
        }
        let mut stale: Vec<_> = old.into_iter().collect();
        // An entity that the host has made several handles loses only the one that is gone.
        stale.retain(|((kind, _), entity)| {
            let Ok(mut handle) = world.get_entity_mut(*entity) else { return false };
            match kind {
                Kind::Device => handle.remove::<Device>(),
                Kind::Synapse => handle.remove::<Synapse>(),
                Kind::Probe => handle.remove::<Probe>(),
            };
            !handle.contains::<Cell>() && !self.named.values().any(|other| other == entity)
        });
        stale.into_iter().for_each(|(_, entity)| despawn(world, entity));
    }

    /// The entity for something named, as a part of its cell if `cells` are all one.
    fn claim<'w>(
        &mut self,
        world: &'w mut World,
        old: &mut BTreeMap<(Kind, String), Entity>,
        (kind, name): (Kind, &Text),
        cells: &[u32],
    ) -> EntityWorldMut<'w> {
        let key = (kind, name.to_string());
        let mut entity = entity_or_new(world, old.remove(&key));
        self.named.insert(key, entity.id());
        let only = cells.first().filter(|first| cells.iter().all(|cell| cell == *first));
        // One entity can be a cell and its electrode, but not a part of itself.
        match only.and_then(|cell| self.cell(*cell)).filter(|cell| *cell != entity.id()) {
            cell if cell == entity.get().map(PartOf::cell) => &mut entity,
            Some(cell) => entity.insert(PartOf(cell)),
            None => entity.remove::<PartOf>(),
        };
        entity
    }

    pub fn write_samples(&self, world: &mut World) {
        world.resource_scope(|world, records: Mut<Records>| {
            for (entity, columns) in &self.columns {
                if let Some(mut latest) = world.get_mut::<Latest>(*entity) {
                    latest.0.clear();
                    latest
                        .0
                        .extend(columns.iter().filter_map(|column| records.latest.get(*column)));
                }
            }
        });
    }
}

fn only_compartment(model: &Model, placed: &Placed) -> Option<usize> {
    let ([entry], 1) = (&placed.entries[..], placed.count) else { return None };
    let index = entry.selection.indices.get(0);
    let shape = model.populations[entry.selection.population].cable()?.shape(index).ok()?;
    entry.spot.as_ref()?.one(&shape, index, &mut Calculator::default()).ok()
}

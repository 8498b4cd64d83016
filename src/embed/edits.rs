//! Turning what the host has done since the last frame into a rebuilt simulation.

use bevy_ecs::prelude::*;

use super::changes::Change;
use super::handles::{Cell, Device, Probe, Synapse};
use super::messages::{self, Edit, reject};
use super::register::{Kind, Register};
use super::rewrite::head;
use crate::error::{Error, Result};
use crate::simulation::{Installed, Simulation};

/// A change, with the handle that asked for it.
type Request = (Change, Option<Entity>);

pub(super) fn apply(world: &mut World) -> Result<()> {
    messages::age(world);
    let outcome = world.try_resource_scope(|world, mut register: Mut<Register>| {
        let mut requests = Vec::new();
        if register.take_news() {
            requests.extend(register.despawned(world));
            requests.extend(spawned(world));
        }
        let mut edits = world.resource_mut::<Messages<Edit>>();
        requests.extend(edits.drain().map(|Edit(change)| (change, None)));
        for batch in requests.split_inclusive(|(change, _)| matches!(change, Change::Reset)) {
            match batch {
                [changes @ .., (Change::Reset, _)] => {
                    make_all(world, &mut register, changes);
                    let outcome = Simulation::of(&mut *world).and_then(|mut all| all.reset());
                    outcome.unwrap_or_else(|error| reject(world, None, error));
                }
                changes => make_all(world, &mut register, changes),
            }
        }
    });
    outcome.ok_or_else(|| {
        Error::new("the list of the simulation's handles has been taken out of its world")
            .with_help("despawn only handles and your own entities; `Simulation::load` starts anew")
    })
}

/// The handles that wait to become part of the scene, those first that others may name.
fn spawned(world: &mut World) -> Vec<Request> {
    fn all<C: Component>(world: &mut World, asks: fn(&C) -> Option<Change>) -> Vec<Request> {
        let mut query = world.query::<(Entity, &C)>();
        let asking = query.iter(world).filter_map(|(entity, handle)| Some((asks(handle)?, entity)));
        let mut requests: Vec<_> = asking.map(|(change, entity)| (change, Some(entity))).collect();
        // Names and numbers are given in this order, so the host's other components must not count.
        requests.sort_by_key(|(_, entity)| entity.map(Entity::index_u32));
        requests
    }
    let cells = all(world, |cell: &Cell| {
        Some(Change::AddCells(cell.population().into(), cell.request.clone()?))
    });
    let synapses = all(world, |synapse: &Synapse| {
        Some(Change::AddSynapse(synapse.name.clone(), Box::new(synapse.request.clone()?)))
    });
    let devices =
        all(world, |device: &Device| Some(Change::AddDevice(Box::new(device.request.clone()?))));
    let probes = all(world, |probe: &Probe| {
        probe.is_request.then(|| Change::AddProbe(probe.name.clone(), probe.path.clone()))
    });
    [cells, synapses, devices, probes].concat()
}

/// One rebuild serves all requests, unless one is at fault: then halves are tried, in order.
fn make_all(world: &mut World, register: &mut Register, requests: &[Request]) {
    if requests.is_empty() {
        return;
    }
    match (make(world, requests), requests) {
        (Ok(names), _) => {
            for ((change, entity), name) in requests.iter().zip(names) {
                match (change, kind_added(change), entity) {
                    (Change::AddCells(..), _, Some(entity)) => register.adopt_cell(&name, *entity),
                    (_, Some(kind), Some(entity)) => register.adopt(kind, name, *entity),
                    _ => {}
                }
            }
        }
        (Err(error), [(change, entity)]) => {
            if let Some(mut handle) = entity.and_then(|entity| world.get_entity_mut(entity).ok()) {
                match change {
                    Change::AddCells(..) => handle.remove::<Cell>(),
                    Change::AddSynapse(..) => handle.remove::<Synapse>(),
                    Change::AddDevice(..) => handle.remove::<Device>(),
                    Change::AddProbe(..) => handle.remove::<Probe>(),
                    _ => &mut handle,
                };
            }
            reject(world, *entity, error);
        }
        (Err(_), _) => {
            let (first, second) = requests.split_at(requests.len() / 2);
            make_all(world, register, first);
            make_all(world, register, second);
        }
    }
}

fn kind_added(change: &Change) -> Option<Kind> {
    match change {
        Change::AddSynapse(..) => Some(Kind::Synapse),
        Change::AddDevice(..) => Some(Kind::Device),
        Change::AddProbe(..) => Some(Kind::Probe),
        _ => None,
    }
}

/// All of the changes or none. Returns the name of what each has added.
fn make(world: &mut World, requests: &[Request]) -> Result<Vec<String>> {
    let mut simulation = Simulation::of(world)?;
    let (mut scene, mut names) = (simulation.scene(), Vec::new());
    let model = simulation.installed().model.clone();
    for (change, _) in requests {
        let (changed, name) = change.apply(scene, &model)?;
        scene = changed;
        names.push(name);
    }
    // What is taken out can't stay writable.
    let is_there = |name: &str| {
        let devices = scene.devices.iter().map(|device| &device.name);
        let others = devices.chain(scene.connections.iter().map(|connection| &connection.name));
        let others = others.chain(scene.junctions.iter().map(|junction| &junction.name)).flatten();
        let mut all = others.chain(scene.cells.names()).chain(scene.synapses.names());
        all.any(|known| known.as_str() == name)
    };
    let mut installed = simulation.world_mut().resource_mut::<Installed>();
    let options = installed.options.clone();
    installed.options.exposure.writable.retain(|path| is_there(head(path)));
    simulation.rebuild(&scene).map(|()| names).inspect_err(|_| {
        simulation.world_mut().resource_mut::<Installed>().options = options;
    })
}

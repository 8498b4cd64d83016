//! What passes between the host and the simulation besides handles.

use bevy_ecs::message::MessageRegistry;
use bevy_ecs::prelude::*;

use super::changes::Change;
use super::register::Register;
use crate::error::Error;
use crate::scene::{Connection, Text};
use crate::simulation::Installed;

/// A spike. Like Bevy's own messages, it can be read for two frames.
#[derive(Message, Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fired {
    /// The entity with the [`Cell`](super::Cell).
    pub cell: Entity,
    /// In ms.
    pub time_ms: f64,
}

/// An edit that was not made. It can be read for two frames.
#[derive(Message, Clone, Debug)]
#[non_exhaustive]
pub struct Rejected {
    /// The handle that was spawned or despawned, if that was the edit. A spawned one has lost its
    /// handle component, and a despawned one is back as a new entity.
    pub entity: Option<Entity>,
    /// Why not.
    pub error: Error,
}

/// A change to the scene, made before the next step. All else keeps its state.
#[derive(Message, Clone, Debug)]
pub struct Edit(pub(super) Change);

impl Edit {
    /// As [`Scene::set`](crate::Scene::set): a parameter, a concentration, `run.temperature`.
    pub fn set(path: impl Into<Text>, value: impl Into<Text>) -> Self {
        Self(Change::Set(path.into(), value.into()))
    }

    /// Makes a parameter of a channel, such as `hh.gnabar`, this many times what the scene gives it
    /// in each compartment of a population. A later factor replaces an earlier one.
    pub fn scale(population: &str, parameter: &str, factor: f64) -> Self {
        Self(Change::Scale(population.to_owned(), parameter.to_owned(), factor))
    }

    /// Adds connections.
    pub fn connect(connection: Connection) -> Self {
        Self(Change::Connect(Box::new(connection)))
    }

    /// Takes the connections of this name out.
    pub fn disconnect(name: &str) -> Self {
        Self(Change::Disconnect(name.to_owned()))
    }

    /// As [`Simulation::reset`](crate::Simulation::reset).
    pub fn reset() -> Self {
        Self(Change::Reset)
    }
}

/// Makes sure that the world can carry the messages.
pub(super) fn provide(world: &mut World) {
    fn one<M: Message>(world: &mut World) {
        if world.contains_resource::<MessageRegistry>() && !world.contains_resource::<Messages<M>>()
        {
            MessageRegistry::register_message::<M>(world);
        }
        world.init_resource::<Messages<M>>();
    }
    one::<Fired>(world);
    one::<Rejected>(world);
    // Edits wait however long the next frame takes to come.
    world.init_resource::<Messages<Edit>>();
}

/// Drops the messages of the frame before the last, unless an app does that for its world.
pub(super) fn age(world: &mut World) {
    provide(world);
    if !world.contains_resource::<MessageRegistry>() {
        world.resource_mut::<Messages<Fired>>().update();
        world.resource_mut::<Messages<Rejected>>().update();
    }
}

pub(super) fn reject(world: &mut World, entity: Option<Entity>, error: Error) {
    world.write_message(Rejected { entity, error });
}

pub(super) fn send_spikes(world: &mut World, register: &Register) {
    let spikes = std::mem::take(&mut world.resource_mut::<Installed>().hosting.fired);
    world.write_message_batch(spikes.into_iter().filter_map(|spike| {
        Some(Fired { cell: register.cell(spike.cell)?, time_ms: spike.time_ms })
    }));
}

//! Live neurons in a host's ECS world.
//!
//! [`Simulation::load`] puts a scene into a [`World`], with a handle entity for each [`Cell`],
//! [`Device`], [`Synapse`] and [`Probe`]. A cell that is [`Observed`] gets more: [`Compartment`]s
//! with a [`Voltage`], [`Channel`]s and [`Ion`]s, and its values as slices in [`Fields`].
//!
//! Each call that steps is a frame. Before its steps, the handles that were spawned or despawned
//! and the [`Edit`] messages change the scene, or are [`Rejected`]. After them the handles are
//! written back, and each spike is sent as [`Fired`]. `docs/embedding.md` has examples.

mod changes;
mod compartment;
mod edits;
mod fields;
mod handles;
mod messages;
#[cfg(feature = "bevy")]
mod plugin;
mod register;
mod rewrite;

use bevy_ecs::prelude::*;
use bevy_ecs::resource::IsResource;

pub use compartment::{Compartment, Voltage};
pub use fields::Fields;
pub use handles::{Cell, Channel, Device, Ion, Latest, Observed, PartOf, Parts, Probe, Synapse};
pub use messages::{Edit, Fired, Rejected};
#[cfg(feature = "bevy")]
pub use plugin::{Advance, NeuropilPlugin, Playback};

use crate::error::{Error, Result};
use crate::scene::Scene;
use crate::simulation::{Hooks, Hosting, Installed, Options, Prepared, Simulation, note_spikes};
use register::Register;

impl<'w> Simulation<&'w mut World> {
    /// Puts a scene at time 0 into a host's world, with [handles](crate::embed). It takes the place
    /// of an earlier scene and its handles. On an error, nothing changes.
    pub fn load(world: &'w mut World, scene: &Scene) -> Result<Self> {
        Self::load_with_options(world, scene, &Options::default())
    }

    /// As [`Simulation::load`], with other than the default options.
    pub fn load_with_options(
        world: &'w mut World,
        scene: &Scene,
        options: &Options,
    ) -> Result<Self> {
        check_usable(world)?;
        let mut simulation = Self::from_prepared(Prepared::new(scene, options)?, world)?;
        simulation.keep_records(false);
        let world = simulation.world_mut();
        let mut hosting = Hosting::default();
        hosting.hooks = Some(Hooks { before: edits::apply, after: write_back });
        note_spikes(world, &mut hosting.fired);
        world.resource_mut::<Installed>().hosting = hosting;
        register::start_anew(world);
        messages::provide(world);
        write_back(world);
        Ok(simulation)
    }
}

/// `World::clear_entities` leaves bevy_ecs with a list of resources that are gone, and it panics
/// when one of them is inserted again.
fn check_usable(world: &World) -> Result<()> {
    let is_listed_rightly = |(id, entity)| {
        world.get::<IsResource>(entity).is_some_and(|marker| marker.resource_component_id() == id)
    };
    if world.resource_entities().iter().all(is_listed_rightly) {
        return Ok(());
    }
    Err(Error::new("this world has been cleared, and can't hold its resources again")
        .with_help("make a new `World`"))
}

/// Brings the handles up to date with the scene and its values.
fn write_back(world: &mut World) {
    world.try_resource_scope(|world, mut register: Mut<Register>| {
        let is_changed = register.update(world);
        fields::write_back(world, &register, is_changed);
        register.write_samples(world);
        messages::send_spikes(world, &register);
    });
}

//! The components that a host queries, spawns and despawns.

use std::ops::Deref;
use std::sync::Arc;

use bevy_ecs::prelude::*;

use super::register::touch;
use crate::scene::{self, Text};

/// One cell. Despawning it takes the cell out of the simulation, with all that is on it; the others
/// keep their numbers.
#[derive(Component, Debug)]
#[component(immutable, on_insert = touch, on_discard = touch)]
pub struct Cell {
    pub(super) population: Arc<str>,
    pub(super) place: Place,
    pub(super) request: Option<scene::Cells>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Place {
    pub index: u32,
    pub number: u32,
    pub position: Option<[f64; 3]>,
}

impl Cell {
    /// To spawn: a new population. The entity becomes its first cell.
    pub fn new(name: &str, cells: scene::Cells) -> Self {
        Self { population: name.into(), place: Place::default(), request: Some(cells) }
    }

    /// The name of its population.
    pub fn population(&self) -> &str {
        &self.population
    }

    /// Its index in its population.
    pub fn index(&self) -> u32 {
        self.place.index
    }

    /// Its number in the scene, as in [`Spike::cell`](crate::Spike::cell).
    pub fn number(&self) -> u32 {
        self.place.number
    }

    /// In um, if the scene gives it one.
    pub fn position(&self) -> Option<[f64; 3]> {
        self.place.position
    }

    /// What a path calls it, such as `pyramidal[3]`.
    pub fn path(&self) -> String {
        format!("{}[{}]", self.population, self.place.index)
    }
}

/// Put on a [`Cell`], it asks for the cell's compartments, channels, ions and
/// [`Fields`](super::Fields) from the next frame on. Observing changes no result.
#[derive(Component, Clone, Copy, Debug, Default)]
#[component(on_insert = touch, on_discard = touch)]
pub struct Observed;

/// The cell that a handle belongs to. A device, a synapse or a probe has it if it is on one cell.
#[derive(Component, Debug)]
#[relationship(relationship_target = Parts)]
pub struct PartOf(pub(super) Entity);

impl PartOf {
    /// The entity with the [`Cell`].
    pub fn cell(&self) -> Entity {
        self.0
    }
}

/// The handles that belong to a cell, and are despawned with it.
#[derive(Component, Debug)]
#[relationship_target(relationship = PartOf, linked_spawn)]
pub struct Parts(Vec<Entity>);

/// A mechanism on the membrane of an observed cell. Its values are in [`Fields`](super::Fields).
#[derive(Component, Debug)]
#[component(immutable, on_discard = touch)]
pub struct Channel {
    pub(super) name: String,
    pub(super) mechanism: Arc<crate::mechanism::Mechanism>,
}

impl Channel {
    /// What a path calls it, such as `hh`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name and the unit of each parameter. A `.mod` file may leave a unit open.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        let variables = self.mechanism.variables.iter();
        let parameters = variables.filter(|one| one.role == crate::mechanism::Role::Parameter);
        parameters.map(|parameter| (parameter.name.as_str(), parameter.unit.as_deref()))
    }
}

/// A pool of ions in an observed cell. Its values are in [`Fields`](super::Fields).
#[derive(Component, Debug)]
#[component(immutable, on_discard = touch)]
pub struct Ion {
    pub(super) name: String,
    pub(super) valence: f64,
}

impl Ion {
    /// What a path calls it, such as `ca`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The charge of one ion, in elementary charges.
    pub fn valence(&self) -> f64 {
        self.valence
    }
}

/// An electrode or a source of spikes. Despawning it takes it out of the scene, with the probes
/// and connections that name it.
#[derive(Component, Debug)]
#[component(immutable, on_insert = touch, on_discard = touch)]
pub struct Device {
    pub(super) name: String,
    pub(super) compartment: Option<usize>,
    pub(super) request: Option<scene::Device>,
}

impl Device {
    /// To spawn. Its times count from the start of the simulation.
    pub fn new(device: scene::Device) -> Self {
        let name = device.name.as_ref().map(Text::to_string).unwrap_or_default();
        Self { name, compartment: None, request: Some(device) }
    }

    /// What a path calls it. One that was spawned without a name gets one in the next frame.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The [index](super::Compartment::index) of its compartment, if it is in just one.
    pub fn compartment(&self) -> Option<usize> {
        self.compartment
    }
}

/// A named synapse. Despawning it takes it out of the scene, with the probes and connections that
/// name it.
#[derive(Component, Debug)]
#[component(immutable, on_insert = touch, on_discard = touch)]
pub struct Synapse {
    pub(super) name: String,
    pub(super) compartment: Option<usize>,
    pub(super) request: Option<scene::Synapse>,
}

impl Synapse {
    /// To spawn. [`Edit::connect`](super::Edit::connect) gives it input.
    pub fn new(name: &str, synapse: scene::Synapse) -> Self {
        Self { name: name.to_owned(), compartment: None, request: Some(synapse) }
    }

    /// What a path calls it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The [index](super::Compartment::index) of its compartment, if it is in just one.
    pub fn compartment(&self) -> Option<usize> {
        self.compartment
    }
}

/// A recorded value, whose last sample is in [`Latest`].
#[derive(Component, Debug)]
#[component(immutable, on_insert = touch, on_discard = touch)]
#[require(Latest)]
pub struct Probe {
    pub(super) name: String,
    pub(super) path: Text,
    pub(super) is_request: bool,
}

impl Probe {
    /// To spawn, with a path as in a scene's `probes`.
    pub fn new(name: &str, path: impl Into<Text>) -> Self {
        Self { name: name.to_owned(), path: path.into(), is_request: true }
    }

    /// Its name in a [`Recording`](crate::Recording).
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it records.
    pub fn path(&self) -> &str {
        &self.path
    }
}

/// The last sample of a [`Probe`]: one value, or one for each cell that it names. Empty until the
/// probe is in the scene.
#[derive(Component, Debug, Default)]
pub struct Latest(pub(super) Vec<f64>);

impl Deref for Latest {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

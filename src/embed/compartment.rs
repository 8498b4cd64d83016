//! The handle of one compartment, and its geometry.

use std::sync::Arc;

use bevy_ecs::prelude::*;

use super::register::touch;
use crate::model::Shape;
use crate::morphology::{self, Section};

/// A cell's shape, and where it stands.
#[derive(Clone)]
pub(super) struct Geometry {
    /// `None` for a point cell.
    pub shape: Option<Arc<Shape>>,
    pub origin: [f64; 3],
}

impl Geometry {
    pub fn compartments(&self) -> usize {
        self.shape.as_ref().map_or(1, |shape| shape.len())
    }
}

impl PartialEq for Geometry {
    fn eq(&self, other: &Self) -> bool {
        let is_alike = match (&self.shape, &other.shape) {
            (Some(a), Some(b)) => {
                a.grid == b.grid && a.morphology.sections == b.morphology.sections
            }
            (a, b) => a.is_none() && b.is_none(),
        };
        is_alike && self.origin == other.origin
    }
}

/// A piece of an observed cell with one voltage. A point cell has one, of no size. Lengths are in
/// um, and coordinates include the cell's position. It changes only when the geometry does.
#[derive(Component)]
#[component(immutable, on_discard = touch)]
pub struct Compartment {
    pub(super) geometry: Geometry,
    pub(super) index: usize,
}

impl Compartment {
    fn piece(&self) -> Option<(&morphology::Compartment, &Section)> {
        let shape = self.geometry.shape.as_ref()?;
        let piece = &shape.grid.compartments[self.index];
        Some((piece, &shape.morphology.sections[piece.section]))
    }

    fn placed(&self, local: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| self.geometry.origin[axis] + local[axis])
    }

    /// Its position in its cell's slices in [`Fields`](super::Fields).
    pub fn index(&self) -> usize {
        self.index
    }

    /// The index of its neighbour towards the root.
    pub fn parent(&self) -> Option<usize> {
        self.piece()?.0.parent
    }

    /// What a path calls it after its cell, such as `dend[3](0.25)`; `None` in a point cell.
    pub fn place(&self) -> Option<String> {
        Some(self.geometry.shape.as_ref()?.place_name(self.index))
    }

    /// The end towards the root.
    pub fn start(&self) -> [f64; 3] {
        self.placed(self.piece().map_or([0.0; 3], |(piece, _)| piece.start))
    }

    /// The other end.
    pub fn end(&self) -> [f64; 3] {
        self.placed(self.piece().map_or([0.0; 3], |(piece, _)| piece.end))
    }

    /// The mean along its length.
    pub fn diameter(&self) -> f64 {
        self.piece().map_or(0.0, |(piece, _)| piece.diameter)
    }

    /// Of its membrane, in um2.
    pub fn area(&self) -> f64 {
        self.piece().map_or(0.0, |(piece, _)| piece.area)
    }

    /// Along the tree, from the soma's centre to its own.
    pub fn distance(&self) -> f64 {
        self.piece().map_or(0.0, |(piece, _)| piece.distance)
    }

    /// The traced points from its start to its end, each with its diameter. A point cell has none.
    pub fn outline(&self) -> Vec<([f64; 3], f64)> {
        let (Some(shape), Some((piece, section))) = (&self.geometry.shape, self.piece()) else {
            return Vec::new();
        };
        let half = 0.5 / shape.compartments_of(piece.section).len() as f64;
        let points = section.points_between(piece.x - half, piece.x + half);
        points.map(|point| (self.placed(point.position), point.diameter)).collect()
    }
}

/// The voltage of a [`Compartment`] at the end of the last frame.
#[derive(Component, Debug)]
pub struct Voltage {
    pub(super) value: f64,
    /// Its position among the values of all observed compartments.
    pub(super) slot: usize,
}

impl Voltage {
    /// In mV; NaN in a point model that has no `v`.
    pub fn mv(&self) -> f64 {
        self.value
    }
}

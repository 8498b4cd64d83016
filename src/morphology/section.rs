//! An unbranched chain of truncated cones.

use std::f64::consts::PI;

use super::vector::{Vector, distance, minus, step};

/// Stands in for a diameter of zero wherever one would be divided by.
pub(super) const THINNEST: f64 = 1e-6;

/// A place on a section.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Joint {
    pub section: usize,
    /// From 0 at the section's start to 1 at its end.
    pub x: f64,
}

/// A cross-section.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub position: [f64; 3],
    pub diameter: f64,
}

/// An unbranched stretch of cable.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    /// `soma`, `axon`, `dend`, `apic`, `typeN` for other SWC types, or a scene's own name.
    pub tag: String,
    /// Counts the sections of one tag, as NEURON does.
    pub number: usize,
    pub parent: Option<Joint>,
    /// At least two.
    pub points: Vec<Point>,
    /// The path length up to each point. Kept, so that a written length is not rounded by its
    /// trip through coordinates.
    pub(super) arcs: Vec<f64>,
}

/// A truncated cone; without length, a ring.
#[derive(Clone, Copy)]
pub(super) struct Cone {
    pub length: f64,
    pub diameters: [f64; 2],
}

impl Cone {
    pub fn mean_diameter(self) -> f64 {
        self.diameters[0].midpoint(self.diameters[1])
    }

    /// The slanted side.
    pub fn area(self) -> f64 {
        let flare = (self.diameters[1] - self.diameters[0]) / 2.0;
        PI * self.mean_diameter() * (self.length * self.length + flare * flare).sqrt()
    }

    /// From end to end, in Mohm per ohm cm of resistivity.
    pub fn resistance(self) -> f64 {
        let [near, far] = self.diameters.map(|diameter| diameter.max(THINNEST));
        0.04 * self.length / (PI * near * far)
    }
}

impl Section {
    pub(super) fn new(tag: String, parent: Option<Joint>, points: Vec<Point>) -> Self {
        let mut arcs = vec![0.0];
        for (i, pair) in points.windows(2).enumerate() {
            arcs.push(arcs[i] + distance(pair[0].position, pair[1].position));
        }
        Self { tag, number: 0, parent, points, arcs }
    }

    pub(super) fn cone(
        tag: &str,
        parent: Option<Joint>,
        start: Vector,
        direction: Vector,
        length: f64,
        diameters: [f64; 2],
    ) -> Self {
        let points = vec![
            Point { position: start, diameter: diameters[0] },
            Point { position: step(start, direction, length), diameter: diameters[1] },
        ];
        Self { tag: tag.to_owned(), number: 0, parent, points, arcs: vec![0.0, length] }
    }

    pub fn length(&self) -> f64 {
        self.arcs[self.arcs.len() - 1]
    }

    /// Weighted by length.
    pub fn mean_diameter(&self) -> f64 {
        let length = self.length();
        if length == 0.0 {
            return self.points.iter().map(|p| p.diameter).sum::<f64>() / self.points.len() as f64;
        }
        self.cones().map(|cone| cone.mean_diameter() * (cone.length / length)).sum()
    }

    /// The membrane, in um2.
    pub fn area(&self) -> f64 {
        self.cones().map(Cone::area).sum()
    }

    /// The point at the fraction `x` of the length.
    pub fn position_at(&self, x: f64) -> [f64; 3] {
        let arc = x.clamp(0.0, 1.0) * self.length();
        let cone = self.cone_at(arc);
        let (near, far) = (self.points[cone].position, self.points[cone + 1].position);
        step(near, minus(far, near), self.share_of(cone, arc))
    }

    /// The odd number of compartments that keeps each within about `fraction` of the length
    /// constant at a frequency: NEURON's d_lambda rule.
    pub fn d_lambda_count(
        &self,
        fraction: f64,
        frequency_hz: f64,
        ra_ohm_cm: f64,
        cm_uf_cm2: f64,
    ) -> usize {
        let per_root_diameter = 1e-5 * (4.0 * PI * frequency_hz * ra_ohm_cm * cm_uf_cm2).sqrt();
        let cones = self.cones().filter(|cone| cone.mean_diameter() > 0.0);
        let reach: f64 = cones.map(|cone| cone.length / cone.mean_diameter().sqrt()).sum();
        let pairs = ((reach * per_root_diameter / fraction + 0.9) / 2.0) as usize;
        pairs.saturating_mul(2).saturating_add(1)
    }

    pub(super) fn cones(&self) -> impl Iterator<Item = Cone> {
        self.points.windows(2).zip(self.arcs.windows(2)).map(|(points, arcs)| Cone {
            length: arcs[1] - arcs[0],
            diameters: [points[0].diameter, points[1].diameter],
        })
    }

    /// The index of the cone that holds a path length.
    pub(super) fn cone_at(&self, arc: f64) -> usize {
        self.arcs.partition_point(|&a| a <= arc).clamp(1, self.arcs.len() - 1) - 1
    }

    /// How far along a cone a path length lies, from 0 to 1.
    pub(super) fn share_of(&self, cone: usize, arc: f64) -> f64 {
        let length = self.arcs[cone + 1] - self.arcs[cone];
        if length > 0.0 { ((arc - self.arcs[cone]) / length).clamp(0.0, 1.0) } else { 1.0 }
    }
}

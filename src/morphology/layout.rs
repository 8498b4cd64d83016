//! Directions for written sections, which have a length but no coordinates.
//!
//! A section is placed before its siblings are known. So the first child goes straight on, which
//! keeps cables in series straight, and later ones fan out on either side.

use std::f64::consts::PI;

use super::vector::{Vector, cross, minus, step, times, unit};
use super::{Joint, Morphology, SOMA};

const GOLDEN: f64 = 0.618_033_988_749_895;

/// What has grown from a section so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sprouts {
    /// The children at its start, along its side and at its end.
    children: [u32; 3],
    /// The sections between it and the root.
    depth: u32,
    /// Those of them that turned off from a fork.
    turns: u32,
}

fn site(x: f64) -> usize {
    usize::from(x > 0.0) + usize::from(x >= 1.0)
}

impl Morphology {
    /// Notes that a section is being appended at `parent`.
    pub(super) fn count_sprout(&mut self, parent: Option<Joint>) {
        let mut new = Sprouts::default();
        if let Some(joint) = parent {
            let old = &mut self.sprouts[joint.section];
            new.depth = old.depth + 1;
            new.turns = old.turns + u32::from(joint.x >= 1.0 && old.children[2] > 0);
            old.children[site(joint.x)] += 1;
        }
        self.sprouts.push(new);
    }

    /// The start and direction of the next section at `parent`. A root lies along x, about the origin.
    pub(super) fn sprout(&self, parent: Option<Joint>, length: f64) -> (Vector, Vector) {
        let Some(joint) = parent else { return ([-length / 2.0, 0.0, 0.0], [1.0, 0.0, 0.0]) };
        let (section, sprouts) = (&self.sections[joint.section], self.sprouts[joint.section]);
        let cone = section.cone_at(joint.x * section.length());
        let (near, far) = (section.points[cone], section.points[cone + 1]);
        let ahead = unit(minus(far.position, near.position)).unwrap_or([1.0, 0.0, 0.0]);
        let left = unit(cross([0.0, 0.0, 1.0], ahead)).unwrap_or([0.0, 1.0, 0.0]);

        let siblings = sprouts.children[site(joint.x)];
        let side = |count: u32| if count.is_multiple_of(2) { 1.0 } else { -1.0 };
        // Evenly spread over -1/2..1/2 however many there turn out to be, starting from 0.
        let spread = |count: u32| (f64::from(count) * GOLDEN + 0.5).fract() - 0.5;
        let fan = || {
            let widest = 0.35 + 2.2 / f64::from(sprouts.depth + 3);
            let offset = widest * (1.0 + 1.6 * spread((siblings - 1) / 2));
            offset * side(siblings + sprouts.depth + sprouts.turns)
        };
        let turn = match site(joint.x) {
            1 => PI * (0.5 * side(siblings) + spread(siblings / 2)),
            end => PI * f64::from(end == 0) + if siblings == 0 { 0.0 } else { fan() },
        };
        let tilt = if siblings == 0 { 0.0 } else { 0.6 * spread(self.sections.len() as u32) };

        let flat = step(times(ahead, libm::cos(turn)), left, libm::sin(turn));
        let direction = step(times(flat, libm::cos(tilt)), cross(ahead, left), libm::sin(tilt));
        let on_soma = section.tag == SOMA && site(joint.x) == 1;
        let gap = if on_soma { near.diameter.min(section.length()) / 2.0 } else { 0.0 };
        (step(section.position_at(joint.x), direction, gap), direction)
    }
}

//! Shapes of cells: SWC and ASC files, sections and compartments. Lengths are in um.

mod asc;
mod grid;
mod import;
mod layout;
mod measure;
mod section;
mod stretch;
mod swc;
#[cfg(test)]
mod tests;
mod vector;

use rustc_hash::FxHashMap;

pub use grid::{Compartment, Grid, Node};
#[cfg(any(test, fuzzing))]
pub use import::Format;
pub use section::{Joint, Point, Section};

/// The tag of the sections that make up a cell body.
pub const SOMA: &str = "soma";

/// A tree of unbranched sections.
#[derive(Clone, Debug, Default)]
pub struct Morphology {
    /// Parents come before their children; section 0 is the root. Edit through the methods.
    pub sections: Vec<Section>,
    samples: FxHashMap<u64, Joint>,
    next_number: FxHashMap<String, usize>,
    sprouts: Vec<layout::Sprouts>,
}

impl Morphology {
    /// Where an SWC sample lies, unless there is none of that id or it has been removed.
    pub fn sample(&self, id: u64) -> Option<Joint> {
        self.samples.get(&id).copied()
    }

    /// Removes the marked sections and their descendants.
    ///
    /// The others keep their numbers; a tag goes on counting after its highest surviving number.
    pub fn remove(&mut self, remove: &[bool]) {
        let old = std::mem::take(self);
        let mut moved: Vec<Option<usize>> = Vec::with_capacity(old.sections.len());
        let follow = |moved: &[Option<usize>], joint: Joint| {
            moved[joint.section].map(|section| Joint { section, ..joint })
        };
        for (index, mut section) in old.sections.into_iter().enumerate() {
            let parent = section.parent.map(|joint| follow(&moved, joint));
            let stays = remove.get(index) != Some(&true) && parent != Some(None);
            section.parent = parent.flatten();
            moved.push(stays.then(|| self.insert(section)));
        }
        let samples = old.samples.into_iter();
        self.samples = samples.filter_map(|(id, at)| Some((id, follow(&moved, at)?))).collect();
    }

    /// Adds a truncated cone of exactly this length in an invented direction; returns its index.
    ///
    /// Only the first section may be without a parent.
    pub fn add_cone(
        &mut self,
        tag: &str,
        parent: Option<Joint>,
        length: f64,
        diameters: [f64; 2],
    ) -> usize {
        let (start, direction) = self.sprout(parent, length);
        self.push(Section::cone(tag, parent, start, direction, length, diameters))
    }

    /// The path distance of each section's start from the centre of the root soma, or from the
    /// root's start if it is no soma. Gaps count for nothing.
    pub fn distances(&self) -> Vec<f64> {
        let mut starts = Vec::with_capacity(self.sections.len());
        for section in &self.sections {
            let joint = section.parent.unwrap_or(Joint { section: 0, x: 0.0 });
            starts.push(self.distance_at(&starts, joint));
        }
        starts
    }

    /// The path distance of a place, given what [`Self::distances`] returned.
    pub fn distance_at(&self, starts: &[f64], at: Joint) -> f64 {
        let section = &self.sections[at.section];
        match section.parent {
            Some(_) => starts[at.section] + at.x * section.length(),
            None if section.tag == SOMA => (at.x - 0.5).abs() * section.length(),
            None => at.x * section.length(),
        }
    }

    /// Appends a section under the next number of its tag.
    fn push(&mut self, mut section: Section) -> usize {
        section.number = self.next_number.get(&section.tag).copied().unwrap_or(0);
        self.insert(section)
    }

    fn insert(&mut self, section: Section) -> usize {
        assert_eq!(section.parent.is_none(), self.sections.is_empty(), "a cell has one root");
        self.next_number.insert(section.tag.clone(), section.number + 1);
        self.count_sprout(section.parent);
        self.sections.push(section);
        self.sections.len() - 1
    }
}

//! Sections cut into compartments, and the tree of resistances between them.

use super::section::{Cone, THINNEST};
use super::{Joint, Morphology, Section};

/// A shorter section is simulated at this length, so that it has membrane and resistance.
const SHORTEST: f64 = 1e-4;

/// A piece of a section with one voltage.
#[derive(Clone, Debug, PartialEq)]
pub struct Compartment {
    pub section: usize,
    /// Of the centre, along the section.
    pub x: f64,
    pub length: f64,
    /// In um2; never zero.
    pub area: f64,
    /// The mean, weighted by length.
    pub diameter: f64,
    /// Of the centre, as [`Morphology::distances`] measures it.
    pub distance: f64,
    pub start: [f64; 3],
    pub end: [f64; 3],
    pub node: usize,
    /// The neighbouring compartment towards the root.
    pub parent: Option<usize>,
    /// The axial resistances before and after the centre, in Mohm per ohm cm; never zero.
    pub halves: [f64; 2],
}

/// A voltage to solve for: a compartment's centre, or a meeting of three or more cables.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub parent: Option<usize>,
    /// None where cables meet: there is no membrane there.
    pub compartment: Option<usize>,
    /// Compartments and factors: the resistance to the parent, in Mohm, is the sum of each factor
    /// times that compartment's resistivity in ohm cm. An unused factor is 0.
    pub cable: [(usize, f64); 2],
}

/// A morphology in compartments.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grid {
    /// By section, then by x.
    pub compartments: Vec<Compartment>,
    /// Each section's first compartment.
    pub first: Vec<usize>,
    /// Parents come before their children.
    pub nodes: Vec<Node>,
}

/// Something to hang a cable on: a node, and the half compartment (if any) on the way there.
#[derive(Clone, Copy)]
struct Anchor {
    node: usize,
    through: (usize, f64),
}

impl Grid {
    /// Cuts each section into its count of equally long compartments, at least one.
    pub fn new(morphology: &Morphology, counts: &[usize]) -> Self {
        assert_eq!(counts.len(), morphology.sections.len(), "one count per section");
        let joints = true_joints(morphology);
        let mut children = vec![[0_usize; 2]; counts.len()];
        for joint in joints.iter().flatten() {
            if let Some(end) = end_of(*joint) {
                children[joint.section][end] += 1;
            }
        }
        let starts = morphology.distances();
        let mut grid = Self::default();
        let mut ends: Vec<[Anchor; 2]> = Vec::with_capacity(counts.len());
        for (index, section) in morphology.sections.iter().enumerate() {
            let mut anchor = joints[index].map(|joint| match end_of(joint) {
                Some(end) => ends[joint.section][end],
                None => grid.centre(grid.compartment_at(joint)),
            });
            let first = grid.compartments.len();
            grid.first.push(first);
            for mut compartment in cut(section, index, counts[index].max(1)) {
                let own = grid.compartments.len();
                let centre = Joint { section: index, x: compartment.x };
                compartment.distance = morphology.distance_at(&starts, centre);
                compartment.node = grid.nodes.len();
                compartment.parent = anchor.map(|anchor| anchor.through.0);
                let cable = anchor.map(|anchor| [anchor.through, (own, compartment.halves[0])]);
                grid.nodes.push(Node {
                    parent: anchor.map(|anchor| anchor.node),
                    compartment: Some(own),
                    cable: cable.unwrap_or([(own, 0.0); 2]),
                });
                grid.compartments.push(compartment);
                anchor = Some(grid.edge(own, 1, 1));
            }
            let last = grid.compartments.len() - 1;
            let [at_start, at_end] = children[index];
            ends.push([grid.edge(first, 0, at_start), grid.edge(last, 1, at_end)]);
        }
        grid
    }

    /// The compartment that holds a place.
    pub fn compartment_at(&self, at: Joint) -> usize {
        let first = self.first[at.section];
        let next = self.first.get(at.section + 1).copied().unwrap_or(self.compartments.len());
        let count = next - first;
        first + ((at.x * count as f64) as usize).min(count - 1)
    }

    fn centre(&self, compartment: usize) -> Anchor {
        Anchor { node: self.compartments[compartment].node, through: (compartment, 0.0) }
    }

    /// One end of a compartment. A single child is simply in series; several need a node.
    fn edge(&mut self, compartment: usize, end: usize, children: usize) -> Anchor {
        let Compartment { node, halves, .. } = self.compartments[compartment];
        let through = (compartment, halves[end]);
        if children < 2 {
            return Anchor { node, through };
        }
        let nothing = (compartment, 0.0);
        self.nodes.push(Node { parent: Some(node), compartment: None, cable: [through, nothing] });
        Anchor { node: self.nodes.len() - 1, through: nothing }
    }
}

fn end_of(joint: Joint) -> Option<usize> {
    (joint.x <= 0.0 || joint.x >= 1.0).then_some(usize::from(joint.x >= 1.0))
}

/// Each section's joint, given that the start of a section is the place that it joins.
fn true_joints(morphology: &Morphology) -> Vec<Option<Joint>> {
    let mut joints: Vec<Option<Joint>> = Vec::with_capacity(morphology.sections.len());
    for section in &morphology.sections {
        joints.push(section.parent.map(|joint| match joints[joint.section] {
            Some(further) if joint.x <= 0.0 => further,
            _ => joint,
        }));
    }
    joints
}

/// Sums over the cones of half a compartment.
#[derive(Default)]
struct Half {
    area: f64,
    resistance: f64,
    diameter_by_length: f64,
}

impl Half {
    fn add(&mut self, cone: Cone) {
        self.area += cone.area();
        self.resistance += cone.resistance();
        self.diameter_by_length += cone.mean_diameter() * cone.length;
    }
}

/// Walks along a section, half a compartment at a time.
struct Walk<'a> {
    section: &'a Section,
    cone: usize,
    arc: f64,
    diameter: f64,
}

impl Walk<'_> {
    /// A ring exactly at `arc` belongs to this half, as in NEURON.
    fn up_to(&mut self, arc: f64) -> Half {
        let Section { points, arcs, .. } = self.section;
        let mut half = Half::default();
        while self.cone + 2 < points.len() && arcs[self.cone + 1] <= arc {
            self.cone += 1;
            half.add(self.advance(arcs[self.cone], points[self.cone].diameter));
        }
        let (near, far) = (points[self.cone].diameter, points[self.cone + 1].diameter);
        half.add(self.advance(arc, near + (far - near) * self.section.share_of(self.cone, arc)));
        half
    }

    fn advance(&mut self, arc: f64, diameter: f64) -> Cone {
        let cone = Cone { length: arc - self.arc, diameters: [self.diameter, diameter] };
        (self.arc, self.diameter) = (arc, diameter);
        cone
    }
}

/// The compartments of one section, not yet linked.
fn cut(section: &Section, index: usize, count: usize) -> impl Iterator<Item = Compartment> {
    let mut walk = Walk { section, cone: 0, arc: 0.0, diameter: section.points[0].diameter };
    let length = section.length().max(SHORTEST) / count as f64;
    let stub = (section.length() < SHORTEST).then(|| section.mean_diameter());
    (0..count).map(move |i| {
        let [start, x, end] = [0.0, 0.5, 1.0].map(|part| (i as f64 + part) / count as f64);
        let [near, far] = [x, end].map(|x| {
            let mut half = walk.up_to(x * section.length());
            if let Some(diameter) = stub {
                let missing = (SHORTEST - section.length()) / (2 * count) as f64;
                half.add(Cone { length: missing, diameters: [diameter; 2] });
            }
            half
        });
        Compartment {
            section: index,
            x,
            length,
            area: (near.area + far.area).max(Cone { length, diameters: [THINNEST; 2] }.area()),
            diameter: ((near.diameter_by_length + far.diameter_by_length) / length).max(THINNEST),
            distance: 0.0,
            start: section.position_at(start),
            end: section.position_at(end),
            node: 0,
            parent: None,
            halves: [near.resistance, far.resistance],
        }
    })
}

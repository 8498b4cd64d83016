//! Figures that describe a whole cell.

use super::{Grid, Joint, Morphology, SOMA, Section};

/// The passive membrane under which the input resistance is measured.
const RA_OHM_CM: f64 = 100.0;
const LEAK_S_CM2: f64 = 1e-4;
/// Compartments are this long, in um, unless that would make more than the most.
const FINE: f64 = 0.5;
const MOST_COMPARTMENTS: f64 = 3e5;

impl Morphology {
    /// The size of the bounding box of the points, along x, y and z.
    pub fn extent(&self) -> [f64; 3] {
        std::array::from_fn(|axis| {
            let points = self.sections.iter().flat_map(|section| &section.points);
            let values = points.map(|point| point.position[axis]);
            (values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)).max(0.0)
        })
    }

    /// In Mohm at 0 Hz, with 100 ohm cm and a leak of 1e-4 S/cm2, at the middle of the first soma
    /// section, or at the root's start if there is none.
    pub fn input_resistance(&self) -> f64 {
        let total: f64 = self.sections.iter().map(Section::length).sum();
        let fine = FINE.max(total / MOST_COMPARTMENTS);
        let odd_count = |section: &Section| (section.length() / fine) as usize | 1;
        let counts: Vec<usize> = self.sections.iter().map(odd_count).collect();
        let soma = self.sections.iter().position(|section| section.tag == SOMA);
        let grid = Grid::new(self, &counts);
        let site = soma.map_or(Joint { section: 0, x: 0.0 }, |section| Joint { section, x: 0.5 });
        let compartment = &grid.compartments[grid.compartment_at(site)];
        if soma.is_some() {
            return 1.0 / conductance_at(&grid, compartment.node);
        }
        // The root's start has no node of its own unless cables meet there, so give it a stub
        // too small to matter.
        let mut probed = self.clone();
        let stub = probed.add_cone("", Some(site), 0.0, [self.sections[0].points[0].diameter; 2]);
        let grid = Grid::new(&probed, &[&counts[..], &[1]].concat());
        1.0 / conductance_at(&grid, grid.compartments[grid.first[stub]].node)
    }
}

/// The conductance from a node to ground, in uS. Sums of positive terms only, so nothing cancels.
fn conductance_at(grid: &Grid, target: usize) -> f64 {
    let leak = |compartment: usize| grid.compartments[compartment].area * LEAK_S_CM2 * 1e-2;
    let mut load: Vec<f64> = grid.nodes.iter().map(|n| n.compartment.map_or(0.0, leak)).collect();
    let across_cable = |node: usize, load: f64| {
        let [(_, near), (_, far)] = grid.nodes[node].cable;
        load / (1.0 + load * RA_OHM_CM * (near + far))
    };
    let mut on_path = vec![false; load.len()];
    for node in std::iter::successors(Some(target), |&node| grid.nodes[node].parent) {
        on_path[node] = true;
    }
    for node in (0..load.len()).rev().filter(|&node| !on_path[node]) {
        if let Some(parent) = grid.nodes[node].parent {
            load[parent] += across_cable(node, load[node]);
        }
    }
    let path = (0..load.len()).filter(|&node| on_path[node]);
    path.fold(0.0, |above, node| load[node] + across_cable(node, above))
}

use std::f64::consts::PI;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::error::{Result, Source, Warning};

pub fn parse(format: Format, text: &str) -> Result<(Morphology, Vec<Warning>)> {
    Morphology::parse(&Source::new("cell", text), format, 1.0)
}

#[track_caller]
pub fn assert_close(got: f64, wanted: f64, relative: f64) {
    assert!((got - wanted).abs() <= relative * wanted.abs(), "{got} is not {wanted}");
}

/// Each section as `tag[number] parent(x) length`.
pub fn outline(cell: &Morphology) -> Vec<String> {
    let describe = |section: &Section| {
        let joint = section.parent.map_or("root".into(), |at| format!("{}({})", at.section, at.x));
        format!("{}[{}] {joint} {:.0}", section.tag, section.number, section.length())
    };
    cell.sections.iter().map(describe).collect()
}

pub fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

fn at(section: usize, x: f64) -> Option<Joint> {
    Some(Joint { section, x })
}

/// Of a sealed cylinder from its end, in Mohm, by cable theory.
fn sealed_cable(length: f64, diameter: f64) -> f64 {
    let per_um = 4.0 / (PI * diameter * diameter);
    per_um * lambda(diameter) / (length / lambda(diameter)).tanh()
}

/// In um, with 100 ohm cm and 1e4 ohm cm2.
fn lambda(diameter: f64) -> f64 {
    500.0 * diameter.sqrt()
}

/// The resistance between two nodes, in Mohm per ohm cm, if `above` is on the way to the root.
fn resistance(grid: &Grid, below: usize, above: usize) -> f64 {
    let path = std::iter::successors(Some(below), |&node| grid.nodes[node].parent);
    path.take_while(|&node| node != above).flat_map(|n| grid.nodes[n].cable).map(|c| c.1).sum()
}

#[test]
fn a_cone_has_its_closed_forms_however_it_is_cut() {
    let mut cell = Morphology::default();
    cell.add_cone("dend", None, 12.0, [12.0, 2.0]);
    assert_close(cell.sections[0].area(), PI * 7.0 * 13.0, 1e-14);
    assert_eq!(cell.sections[0].mean_diameter(), 7.0);
    for count in [1, 2, 7] {
        let parts = Grid::new(&cell, &[count]).compartments;
        assert_close(parts.iter().map(|part| part.area).sum(), PI * 7.0 * 13.0, 1e-14);
        let ohms = 4.0 * 12e-4 / (PI * 12e-4 * 2e-4);
        assert_close(parts.iter().flat_map(|part| part.halves).sum(), ohms / 1e6, 1e-14);
        assert_close(parts[0].diameter, 12.0 - 5.0 / count as f64, 1e-14);
    }
}

#[test]
fn input_resistance_follows_cable_theory() {
    let mut cable = Morphology::default();
    cable.add_cone("dend", None, 800.0, [2.0; 2]);
    assert_close(cable.input_resistance(), sealed_cable(800.0, 2.0), 1e-6);

    let mut long_soma = Morphology::default();
    long_soma.add_cone(SOMA, None, 800.0, [2.0; 2]);
    assert_close(long_soma.input_resistance(), sealed_cable(400.0, 2.0) / 2.0, 1e-6);

    // A tree that obeys Rall's 3/2 power rule equals one cylinder.
    let mut tree = Morphology::default();
    let (mut level, mut diameter) = (vec![None], 4.0);
    for _ in 0..4 {
        let add = |parent| tree.add_cone("dend", parent, lambda(diameter) / 4.0, [diameter; 2]);
        level = level.into_iter().map(add).flat_map(|new| [at(new, 1.0); 2]).collect();
        diameter /= 2_f64.powf(2.0 / 3.0);
    }
    assert_close(tree.input_resistance(), sealed_cable(lambda(4.0), 4.0), 1e-6);
}

#[test]
fn d_lambda_counts_tenths_of_the_length_constant() {
    // At 100 Hz, 100 ohm cm and 1 uF/cm2, the length constant of 1 um is 282.09 um.
    let count = |length| {
        let mut cell = Morphology::default();
        cell.add_cone("dend", None, length, [1.0; 2]);
        cell.sections[0].d_lambda_count(0.1, 100.0, 100.0, 1.0)
    };
    assert_eq!([0.0, 31.0, 31.1, 1000.0].map(count), [1, 1, 3, 37]);
}

#[test]
fn only_three_cables_need_a_node_of_their_own() {
    let mut cell = Morphology::default();
    let joints = [None, at(0, 0.0), at(0, 0.5), at(2, 1.0), at(3, 1.0), at(4, 0.0)];
    for joint in joints {
        cell.add_cone("dend", joint, 30.0, [2.0; 2]);
    }
    let grid = Grid::new(&cell, &[3, 1, 1, 1, 1, 1]);
    let parents: Vec<_> = grid.compartments.iter().map(|part| part.parent).collect();
    assert_eq!(parents, [None, Some(0), Some(1), Some(0), Some(1), Some(4), Some(5), Some(5)]);
    let bare: Vec<_> = grid.nodes.iter().filter(|node| node.compartment.is_none()).collect();
    assert_eq!(bare.len(), 1);
    assert_eq!(bare[0].parent, Some(grid.compartments[5].node));

    let node = |compartment: usize| grid.compartments[compartment].node;
    for (below, above, um) in [(3, 0, 20.0), (4, 1, 15.0), (5, 4, 30.0), (6, 5, 30.0), (7, 5, 30.0)]
    {
        assert_close(resistance(&grid, node(below), node(above)), um * 0.01 / PI, 1e-14);
    }
    let holders = [0.0, 0.33, 0.34, 1.0].map(|x| grid.compartment_at(Joint { section: 0, x }));
    assert_eq!(holders, [0, 0, 1, 2]);
}

#[test]
fn distances_start_at_the_centre_of_a_soma() {
    let build = |root: &str| {
        let mut cell = Morphology::default();
        cell.add_cone(root, None, 20.0, [20.0; 2]);
        for joint in [at(0, 0.5), at(0, 0.0), at(1, 1.0), at(3, 0.25)] {
            cell.add_cone("dend", joint, 100.0, [1.0; 2]);
        }
        cell
    };
    assert_eq!(build(SOMA).distances(), [10.0, 0.0, 10.0, 100.0, 125.0]);
    assert_eq!(build("trunk").distances(), [0.0, 10.0, 0.0, 110.0, 135.0]);
    let grid = Grid::new(&build(SOMA), &[2, 1, 1, 1, 1]);
    let centres: Vec<f64> = grid.compartments.iter().map(|part| part.distance).collect();
    assert_eq!(centres, [5.0, 5.0, 50.0, 60.0, 150.0, 175.0]);
}

#[test]
fn removal_takes_descendants_and_keeps_numbers() {
    let text = "1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 15 0 0 1 2\n4 2 35 0 0 1 3\n5 3 0 5 0 1 1\n6 3 0 35 0 1 5";
    let mut cell = parse(Format::Swc, text).unwrap().0;
    cell.remove(&[false, true, false, false]);
    cell.add_cone("axon", at(0, 0.5), 60.0, [1.0; 2]);
    cell.add_cone("dend", at(1, 1.0), 7.0, [1.0; 2]);
    assert_eq!(
        outline(&cell),
        ["soma[0] root 10", "dend[1] 0(0.5) 30", "axon[0] 0(0.5) 60", "dend[2] 1(1) 7"]
    );
    assert_eq!([cell.sample(4), cell.sample(6)], [None, at(1, 1.0)]);
    cell.remove(&[true]);
    assert!(cell.sections.is_empty());
}

#[test]
fn siblings_point_in_different_directions() {
    for x in [0.0, 0.5, 1.0] {
        let mut cell = Morphology::default();
        cell.add_cone(SOMA, None, 10.0, [10.0; 2]);
        let mut ends = Vec::new();
        for _ in 0..6 {
            let new = cell.add_cone("dend", at(0, x), 100.0, [1.0; 2]);
            let end = cell.sections[new].position_at(1.0);
            assert!(ends.iter().all(|&other| vector::distance(end, other) > 20.0), "{x}");
            ends.push(end);
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_written_tree_gives_a_grid_that_can_be_solved(
        cones in prop::collection::vec(
            (
                any::<prop::sample::Index>(),
                prop::sample::select(vec![0.0, 0.3, 0.5, 1.0]),
                prop_oneof![Just(0.0), 0.1..300.0],
                [prop_oneof![Just(0.0), 0.1..9.0], prop_oneof![Just(0.0), 0.1..9.0]],
                1..5_usize,
            ),
            1..30,
        ),
    ) {
        let (mut cell, mut counts) = (Morphology::default(), Vec::new());
        for (i, (parent, x, length, diameters, count)) in cones.into_iter().enumerate() {
            let parent = (i > 0).then(|| Joint { section: parent.index(i), x });
            cell.add_cone("dend", parent, length, diameters);
            let section = &cell.sections[i];
            prop_assert_eq!(section.length(), length);
            let drawn = vector::distance(section.position_at(0.0), section.position_at(1.0));
            prop_assert!((drawn - length).abs() < 1e-9);
            counts.push(count);
        }
        let grid = Grid::new(&cell, &counts);
        for part in &grid.compartments {
            let sizes = [part.area, part.length, part.diameter, part.halves[0], part.halves[1]];
            prop_assert!(sizes.iter().all(|size| size.is_normal() && *size > 0.0), "{part:?}");
        }
        for (index, node) in grid.nodes.iter().enumerate().skip(1) {
            prop_assert!(node.parent.is_some_and(|parent| parent < index));
            prop_assert!(node.cable[0].1 + node.cable[1].1 > 0.0);
        }
        let area: f64 = grid.compartments.iter().map(|part| part.area).sum();
        prop_assert!((area - cell.sections.iter().map(Section::area).sum::<f64>()).abs() < 0.05);
    }
}

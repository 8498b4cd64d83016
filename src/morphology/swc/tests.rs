use std::f64::consts::PI;
use std::fmt::Write;

use proptest::prelude::*;

use crate::error::Source;
use crate::morphology::tests::{assert_close, outline, parse, seeded};
use crate::morphology::{Format, Grid, Joint, Morphology};

/// Lines are separated by `/`.
fn read(lines: &str) -> Morphology {
    parse(Format::Swc, &lines.replace('/', "\n")).unwrap().0
}

fn warnings(lines: &str) -> String {
    format!("{:?}", parse(Format::Swc, &lines.replace('/', "\n")).unwrap().1)
}

const BALL_AND_STICK: &str = "1 1 0 0 0 5 -1/2 3 0 8 0 0.5 1/3 3 0 28.5 0 0.25 2";

#[test]
fn one_and_three_samples_make_a_sphere() {
    let three = read(&format!("{BALL_AND_STICK}/4 1 0 -5 0 5 1/5 1 0 5 0 5 1"));
    assert_eq!(three.sections, read(BALL_AND_STICK).sections);
    assert_close(three.sections[0].area(), 4.0 * PI * 25.0, 1e-14);
    let places = [1, 2, 3, 5].map(|id| three.sample(id).map(|at| (at.section, at.x)).unwrap());
    assert_eq!(places, [(0, 0.5), (1, 0.0), (1, 1.0), (0, 1.0)]);

    let too_long = read("1 1 0 0 0 5 -1/2 1 0 -6 0 5 1/3 1 0 6 0 5 1");
    assert_eq!(outline(&too_long), ["soma[0] root 6", "soma[1] 0(0) 6"]);
}

#[test]
fn neurites_join_a_chain_by_where_they_start() {
    let chain = "1 1 0 0 0 5 -1/2 1 10 0 0 5 1/3 1 40 0 0 5 2";
    let joined = |parent: usize, more: &str| {
        let x = [0, 10, 40][parent - 1];
        let cell = read(&format!("{chain}/4 3 {x} 7 0 1 {parent}/5 3 {x} 27 0 1 4{more}"));
        let neurite = cell.sections.iter().position(|section| section.tag == "dend").unwrap();
        assert_eq!(cell.sections[neurite].mean_diameter(), 2.0);
        outline(&cell).swap_remove(neurite)
    };
    assert_eq!(joined(1, ""), "dend[0] 0(0) 27");
    assert_eq!(joined(1, "/6 1 -9 0 0 5 1"), "dend[0] 0(0) 20");
    assert_eq!(joined(2, ""), "dend[0] 0(0.5) 20");
    assert_eq!(joined(3, ""), "dend[0] 0(1) 27");
    assert_eq!(joined(3, "/6 1 45 0 0 5 3/7 1 40 -5 0 5 3"), "dend[0] 0(1) 20");
}

#[test]
fn a_single_sample_is_a_cylinder_from_the_soma() {
    let cell = read("1 1 0 0 0 5 -1/2 7 0 12 0 1 1");
    assert_eq!(outline(&cell)[1], "type7[0] 0(0.5) 12");
    assert_close(cell.sections[1].area(), PI * 2.0 * 12.0, 1e-14);
}

#[test]
fn sections_end_at_forks_and_changes_of_type() {
    let cell = read(
        "1 1 0 0 0 5 -1/2 3 0 5 0 2 1/3 3 0 15 0 2 2/4 3 0 35 0 1 3/5 2 0 65 0 1 4/6 3 40 15 0 1 3",
    );
    let wanted = ["dend[0] 0(0.5) 10", "dend[1] 1(1) 20", "axon[0] 2(1) 30", "dend[2] 1(1) 40"];
    assert_eq!(outline(&cell)[1..], wanted);
    assert_eq!(cell.sections[2].points[0].diameter, 4.0);
}

#[test]
fn a_fork_at_the_first_sample_joins_the_start() {
    let cell = read("1 1 0 0 0 5 -1/2 3 0 5 0 1 1/3 3 0 15 0 1 2/4 3 20 5 0 1 2");
    assert_eq!(outline(&cell)[1..], ["dend[0] 0(0.5) 10", "dend[1] 1(0) 20"]);
    let rootless = read("1 3 0 0 0 1 -1/2 3 10 0 0 1 1/3 3 0 20 0 1 1");
    assert_eq!(outline(&rootless), ["dend[0] root 10", "dend[1] 0(0) 20"]);
    let retyped = read("1 1 0 0 0 5 -1/2 6 0 5 0 1 1/3 2 0 15 0 1 2");
    assert_eq!(outline(&retyped)[1..], ["type6[0] 0(0.5) 5", "axon[0] 1(0) 10"]);
}

#[test]
fn coincident_samples_make_a_ring_or_vanish() {
    let ring = read("1 3 0 0 0 1 -1/2 3 10 0 0 1 1/3 3 10 0 0 3 2/4 3 20 0 0 3 3");
    let halves: Vec<f64> = Grid::new(&ring, &[2]).compartments.iter().map(|c| c.area).collect();
    assert_close(halves[0], PI * (20.0 + 9.0 - 1.0), 1e-14);
    assert_close(halves[1], PI * 60.0, 1e-14);

    let cell = read("1 3 0 0 0 1 -1/2 3 10 0 0 1 1/3 2 10 0 0 1 2/4 4 30 0 0 0 3");
    assert_eq!(outline(&cell), ["dend[0] root 10", "apic[0] 0(1) 20"]);
    assert_eq!(cell.sample(3), Some(Joint { section: 0, x: 1.0 }));
    assert!(cell.input_resistance().is_normal());
}

#[test]
fn any_spelling_gives_the_same_cell() {
    let commas = BALL_AND_STICK.replace('.', ",");
    for text in [
        BALL_AND_STICK.replace(' ', "\t"),
        BALL_AND_STICK.replace(' ', ","),
        BALL_AND_STICK.replace(' ', ", "),
        BALL_AND_STICK.replace('/', " 17 extra # remark//  "),
        BALL_AND_STICK.replace("-1", "0").replace(" 3 0 ", " 3.0 0e0 "),
        commas.replace(' ', ";"),
        format!("1 cell, traced in 2019/n T x y z R P/{commas}"),
    ] {
        assert_eq!(read(&text).sections, read(BALL_AND_STICK).sections, "{text}");
    }
}

#[test]
fn each_fault_is_refused_at_its_line() {
    for (line, cause) in [
        ("2 3 1 1 1 1 1", "already defined on line 2"),
        ("4 3 1 1 1 1 9", "parent 9, which is not in the file"),
        ("4 3 1 1 1 1 -1", "second root"),
        ("4 3 1 1 1 1 4", "its own ancestor"),
        ("4 3 1 1 1 0 3/5 3 2 2 2 1 4", "radius of zero"),
        ("4 3 1 1 1 -1 3", "radius must be zero or more"),
        ("4.5 3 1 1 1 1 3", "id must be a whole number"),
        ("-4 3 1 1 1 1 3", "id must be zero or more"),
        ("4 3 1 1 1 1 1e17", "parent must be below"),
        ("4 3 1 1 1 1", "6 numbers, not 7"),
        ("4 3 1 nan 1 1 3", "`nan` is not a finite number"),
        ("4 3 1 2e9 1 1 3", "beyond the limit"),
        ("4 3 1 1,5 1 1 3", "has a comma"),
    ] {
        let text = format!("{BALL_AND_STICK}/{line}").replace('/', "\n");
        let error = parse(Format::Swc, &text).unwrap_err();
        assert!(error.message().contains(cause) && error.line() == Some(4), "{error}");
    }
    for (text, cause) in [
        ("# nothing", "no rows"),
        ("1 1 0 0 0 0 -1", "radius of zero"),
        ("1 1 0 0 0 1 2\n2 1 1 0 0 1 1", "its own ancestor"),
        ("1 3 0 0 0 1 -1\n2 3 0 0 0 1 1", "at one place"),
        ("1 1 0 O 0 5 -1\n2 3 0 0 0 1 -1", "`O` is not"),
        ("id x y z type radius parent\n1 0 0 0 1 5 -1", "`x` is out of place"),
    ] {
        let error = parse(Format::Swc, text).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn doubtful_files_draw_a_warning() {
    assert_eq!(warnings(BALL_AND_STICK), "[]");
    assert!(warnings("1 3 0 0 0 1 -1/2 3 9 0 0 1 1/3 1 19 0 0 5 2").contains("not the root"));
    assert!(warnings("1 0 0 0 0 1 -1/2 3 9 0 0 1 1").contains("read as a sphere"));
    for more in ["4 3 9 8 0 1 2", "4 1 9 0 0 5 1"] {
        assert!(
            warnings(&format!("{BALL_AND_STICK}/{more}")).contains("NEURON builds a different")
        );
    }
}

#[test]
fn a_scale_converts_other_units() {
    let in_nm = Source::new("nm", "1 1 0 0 0 5000 -1\n2 3 0 8000 0 500 1\n3 3 0 28500 0 250 2");
    let scaled = |scale| Morphology::parse(&in_nm, Format::Swc, scale);
    let (cell, doubts) = scaled(0.001).unwrap();
    assert!(cell.sections == read(BALL_AND_STICK).sections && doubts.is_empty());
    for scale in [1.0, 10.0, 1e-6] {
        assert!(scaled(scale).unwrap().1[0].message().contains("implausible"));
    }
    assert!([0.0, -1.0, f64::NAN, f64::INFINITY].into_iter().all(|scale| scaled(scale).is_err()));
}

#[test]
fn depth_costs_no_stack() {
    let mut text = String::from("0 3 0 0 0 1 -1\n1 3 1 0 0 1 0\n");
    for id in 2..=50_000 {
        writeln!(text, "{id} {} {id} 0 0 1 {}", 3 + id % 2, id - 1).unwrap();
    }
    let cell = parse(Format::Swc, &text).unwrap().0;
    assert_eq!(cell.distances().last(), Some(&49_999.0));
    // Seventy length constants of 707 um: as good as endless.
    assert_close(cell.input_resistance(), 500.0 * 2_f64.sqrt() / PI, 1e-5);
}

/// Each sample's parent, type, and position with radius.
type Samples = Vec<(prop::sample::Index, i32, [u8; 4])>;

/// A tree, and two orders of its samples.
fn shuffled_tree() -> impl Strategy<Value = (Samples, Vec<usize>, Vec<usize>)> {
    let sample = (any::<prop::sample::Index>(), 2..5, [0..4_u8, 0..40, 0..2, 1..4]);
    prop::collection::vec(sample, 2..40).prop_flat_map(|samples| {
        let order = Just((0..samples.len()).collect::<Vec<_>>()).prop_shuffle();
        (Just(samples), order.clone(), order)
    })
}

fn written(samples: &Samples, ids: &[usize], lines: &[usize]) -> Morphology {
    let line = |&i: &usize| match samples[i] {
        _ if i == 0 => format!("{} 1 0 0 0 6 -1/", 3 * ids[0] + 1),
        (parent, kind, [x, y, z, radius]) => {
            let parent = 3 * ids[parent.index(i)] + 1;
            format!("{} {kind} {x} {y} {z} {radius} {parent}/", 3 * ids[i] + 1)
        }
    };
    read(&lines.iter().map(line).collect::<String>())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_the_tree_counts((samples, ids, lines) in shuffled_tree()) {
        let plain: Vec<usize> = (0..samples.len()).collect();
        let cell = written(&samples, &plain, &plain);
        prop_assert_eq!(&written(&samples, &plain, &lines).sections, &cell.sections);

        let renumbered = written(&samples, &ids, &lines);
        for tag in ["axon", "dend", "apic"] {
            let length = |cell: &Morphology| -> f64 {
                cell.sections.iter().filter(|s| s.tag == tag).map(|s| s.length()).sum()
            };
            assert_close(length(&renumbered), length(&cell), 1e-12);
        }
        let distance = |cell: &Morphology, id: usize| {
            cell.distance_at(&cell.distances(), cell.sample(3 * id as u64 + 1).unwrap())
        };
        for i in plain {
            assert_close(distance(&renumbered, ids[i]), distance(&cell, i), 1e-12);
        }
        assert_close(renumbered.input_resistance(), cell.input_resistance(), 1e-5);
    }
}

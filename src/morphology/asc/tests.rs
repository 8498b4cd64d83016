use std::f64::consts::{PI, TAU};

use crate::morphology::tests::{assert_close, outline, parse};
use crate::morphology::{Format, Morphology};

const TREE: &str = "((Dendrite) (0 20 0 2) (0 30 0 2)
    ((0 50 0 1) Normal | (0 30 0 1.5) (30 30 0 1.5) Incomplete))";

fn read(text: &str) -> Morphology {
    parse(Format::Asc, text).unwrap().0
}

/// A soma outline with these half axes, turned by half a radian.
fn ellipse(long: f64, short: f64, z: f64) -> String {
    let point = |i| {
        let (sin, cos) = (0.3 + TAU * f64::from(i) / 400.0).sin_cos();
        let ((x, y), (s, c)) = ((long * cos, short * sin), 0.5_f64.sin_cos());
        format!("({} {} {z} 0.1)", x * c - y * s, x * s + y * c)
    };
    format!("(\"CellBody\" (CellBody) {})\n", (0..400).map(point).collect::<String>())
}

#[test]
fn an_ellipse_becomes_a_spheroid() {
    let soma = read(&ellipse(10.0, 5.0, 0.0)).sections.remove(0);
    let eccentricity = 0.75_f64.sqrt();
    let spheroid = 2.0 * PI * 25.0 * (1.0 + 2.0 * eccentricity.asin() / eccentricity);
    assert_eq!(soma.points.len(), 21);
    assert_close(soma.length(), 20.0, 0.005);
    assert_close(soma.points[10].diameter, 10.0, 0.005);
    // The rule leaves both ends open.
    assert_close(soma.area(), spheroid, 0.02);
    let [x, y, _] = soma.position_at(1.0);
    assert_close(y.atan2(x), 0.5, 0.02);
}

#[test]
fn a_stack_of_circles_becomes_cones() {
    let stack = [(4.0, 0.0), (7.0, 4.0), (7.0, 10.0)].map(|(r, z)| ellipse(r, r, z));
    let (cell, warnings) = parse(Format::Asc, &stack.concat()).unwrap();
    assert_close(cell.sections[0].area(), PI * 11.0 * 5.0 + PI * 14.0 * 6.0, 1e-3);
    assert!(cell.sections.len() == 1 && warnings.is_empty());
}

#[test]
fn trees_join_the_soma_with_a_gap_and_branches_keep_their_diameter() {
    let cell =
        read(&format!("{TREE} {} ((Axon) (0 -90 0 1) (0 -95 0 0))", ellipse(10.0, 5.0, 0.0)));
    let wanted = ["dend[0] 0(0.5) 10", "dend[1] 1(1) 20", "dend[2] 1(1) 30", "axon[0] 0(0.5) 5"];
    assert_eq!(outline(&cell)[1..], wanted);
    assert_close(cell.sections[2].area(), PI * 20.0, 1e-14);
    assert_eq!(cell.sections[3].points.len(), 2);
}

#[test]
fn a_branch_of_one_point_hands_its_children_to_its_parent() {
    let cell = read(&(ellipse(10.0, 5.0, 0.0) + "((Apical) (0 9 0 2) ((0 19 0 1) | (20 9 0 1)))"));
    assert_eq!(outline(&cell)[1..], ["apic[0] 0(0.5) 10", "apic[1] 0(0.5) 20"]);
}

#[test]
fn annotations_and_spelling_change_nothing() {
    let clutter = r#"; a comment with ( and "
        (Sections S1 "a;b)" 3 100 0) (ImageCoords Filename "C:\cells\a.jpg" Merge 65535)
        ("Pia" (Closed) (0 0 0 1) (500 0 0 1) (0 500 0 1)) (NeverSeen ((1 2 3 4) (5 6 7 8)) 9)
        ((Color RGB (1, 2, 3)) (Font "Arial" 12) (1 2 3 4) "a caption") ((Closed) (0 0 0) (1 1 1))"#;
    let inside = r#"(0 20 0 2 S1) <(Class 4 "none") (3 21 0 1)> (Dot (Name "m") (7 7 7 1))
        ((Color Red) (1 2 3) "here") (Novelty 1 2)"#;
    for text in [
        format!("{clutter} {TREE} {clutter}"),
        TREE.replace("(0 20 0 2)", inside),
        TREE.replace("(Dendrite)", "(Color Red) (dendrite) (Name \"first\")"),
        TREE.replace("(0 20 0 2)", "(0,20,0,2),").replace("(0 50 0 1)", "(0, 50, 0, 1)"),
        TREE.replace('.', ",").replace(' ', "\t"),
    ] {
        assert_eq!(read(&text).sections, read(TREE).sections, "{text}");
    }
}

#[test]
fn a_soma_is_known_by_its_name_or_else_by_its_mark() {
    let soma = ellipse(10.0, 5.0, 0.0);
    for name in ["\"Cell Body\"", "\"soma\"", "\"outline 1\" (CellBody)", "(CellBody)"] {
        let renamed = soma.replace("\"CellBody\" (CellBody)", name);
        assert_eq!(read(&renamed).sections, read(&soma).sections, "{name}");
    }
}

#[test]
fn each_fault_is_refused_at_its_line() {
    for (line, cause) in [
        ("((Axon) (0 0 0 1) (0 9 0 1)", "`(` is never closed"),
        ("((Axon) (0 0 0 1) <(0 9 0 1))", "spine is never closed"),
        ("((Axon) (0 0 0 1)))", "closes nothing"),
        ("(Name \"open)", "quote is not closed"),
        ("(0 0 0 1)", "outside any tree"),
        ("((Axon) (0 0 0 1) (0 9 0))", "not four finite numbers"),
        ("((Axon) (0 0 0 1) (0 9 0 1 1))", "not four finite numbers"),
        ("((Axon) (0 0 0 1) (nan 9 0 1))", "not four finite numbers"),
        ("((Axon) (0 0 0 1) (0 9x 0 1))", "not four finite numbers"),
        ("((Axon) (0 0 0 1) 0 9 0 1)", "not part of a point"),
        ("((Axon) (0 0 0 1) (0 9 0 -1))", "negative"),
        ("((Axon) (0 0 0 0) (0 9 0 1))", "diameter is zero"),
        ("((Axon) (0 0 0 1) (0 9 0 0) ((1 1 1 1) | (2 2 2 1)))", "diameter is zero"),
        ("((Axon) (0 0 0 1) ((1 1 1 1)) (0 9 0 1))", "forked or ended"),
        ("((Axon) (0 0 0 1) Normal (0 9 0 1))", "forked or ended"),
        ("((Axon) (0 0 0 1) (0 2e9 0 1))", "beyond the limit"),
        ("(\"Soma\" (90 0 0 1) (99 0 0 1) (90 9 0 1))", "second soma"),
    ] {
        let error = parse(Format::Asc, &(ellipse(10.0, 5.0, 0.0) + line)).unwrap_err();
        assert!(error.message().contains(cause) && error.line() == Some(2), "{line}: {error}");
    }
    for (text, cause) in [
        (TREE.repeat(2), "no soma to join"),
        ("ncols 4\nnrows 6".into(), "no soma outline and no tree"),
        ("(\"Soma\" (0 0 0 1) (5 5 0 1) (9 9 0 1))".into(), "encloses no area"),
        ("(\"Soma\" (1 1 1 1) (1 1 1 1) (1 1 1 1))".into(), "encloses no area"),
    ] {
        let error = parse(Format::Asc, &text).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn doubtful_files_draw_a_warning() {
    let soma = ellipse(10.0, 5.0, 0.0);
    for (text, doubt) in [
        (format!("(\"Soma\" (0 0 0 1) (5 5 0 1)) {TREE}"), "fewer than three points"),
        (TREE.replace("(Dendrite)", ""), "no type"),
        ([0.0, 4.0, 2.0].map(|z| ellipse(5.0, 5.0, z)).concat(), "not stacked in order"),
        (soma.clone() + &soma.replace("\"CellBody\"", "\"other\""), "left out"),
        ("(\"Soma\" (9 0 0) (9 9 0) (-9 0 0) (-9 9 0))".into(), "unlike this outline"),
    ] {
        let warnings = parse(Format::Asc, &text).unwrap().1;
        assert!(warnings.iter().any(|warning| warning.message().contains(doubt)), "{doubt}");
    }
}

#[test]
fn depth_costs_no_stack() {
    const DEPTH: usize = 50_000;
    let forks: String = (1..=DEPTH).map(|x| format!("({x} 0 0 1) (")).collect();
    let cell = read(&format!("((Axon) (0 0 0 1) {forks}{})", ")".repeat(DEPTH)));
    assert_eq!(cell.distances().last(), Some(&(DEPTH as f64 - 1.0)));
}

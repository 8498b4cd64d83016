//! Each limit is a quick refusal, through the binary under a cap on memory and processor time.

#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{Folder, Outcome, assert_says, refusal, scene_text};

/// With 1 GB of address space and 10 s of processor time.
fn capped(folder: &Folder, args: &[&str]) -> Outcome {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 1000000 && ulimit -t 10 && exec \"$@\"", "sh"]);
    command.arg(env!("CARGO_BIN_EXE_neuropil")).args(args).args(["--threads", "1"]);
    command.current_dir(folder.path("")).env_remove("NEUROPIL_MEMORY_GB");
    Outcome::of(command)
}

#[track_caller]
fn refuses(fields: &str, files: &[(&str, &str)], says: &[&str]) {
    let folder = Folder::with(files);
    folder.write("s.ron", scene_text(fields));
    capped(&folder, &["run", "s.ron"]).refuses(says);
}

const BALL: &str = r#"morphology: Cylinder(length: "9 um", diameter: "9 um")"#;

#[test]
fn a_model_too_large_for_memory_is_refused_before_it_is_made() {
    let points = |count| format!(r#"cells: {{"c": Point(model: "lif_exp", count: {count})}}"#);
    let cables = |fields: &str| format!(r#"cells: {{"c": Cable({fields})}}"#);
    let sections =
        r#"morphology: Sections([(name: "a", length: "9 um", diameter: "1 um", count: 1.9e6)])"#;
    let named = r#"synapses: {"s": (at: "c", use: "exponential")}"#;
    let many = cables(&format!("{BALL}, count: 1e5"));
    for fields in [
        points(2e9) + r#", probes: {"v": "mean(c[i % 2 == 0].v)"}"#,
        points(2e7),
        points(1e5) + r#", connections: [(from: "c", to: "c", weight: "1 pA")]"#,
        points(1e6)
            + r#", connections: [(from: "c", to: "c", rule: Probability(0.1), weight: "1 pA")]"#,
        points(1e5)
            + r#", connections: [(from: "c", to: "c", rule: FixedInDegree("i"), weight: "1 pA")]"#,
        points(1.0) + r#", devices: [Poisson(rate: "1 Hz", count: 1e9)]"#,
        cables(&format!("{BALL}, count: 1e5, compartments: Count(1e4)")),
        cables(&format!(r#"{BALL}, count: 1e7, compartments: Count("100 + i % 7")"#)),
        cables(&format!("{BALL}, compartments: Count(1e7)")),
        cables(sections),
        format!(r#"{many}, junctions: [(from: "c", to: "c", conductance: "1 nS")]"#),
        format!(r#"{many}, {named}, connections: [(from: "c", to: "s", weight: "1 nS")]"#),
    ] {
        refuses(&fields, &[], &["of memory", "1.0 GB", "NEUROPIL_MEMORY_GB"]);
    }
}

#[test]
fn a_model_within_the_estimate_runs_under_the_cap() {
    let fields = format!(
        r#"run: (duration: "0.05 ms"), cells: {{"c": Cable(
            {BALL}, count: 1000, compartments: Count(200), paint: [(on: "all", use: "hh")],
        )}}"#
    );
    let folder = Folder::with(&[("s.ron", &scene_text(&fields))]);
    capped(&folder, &["run", "s.ron"]).succeeds();
    let mut lowered = folder.command(&["check", "s.ron"]);
    lowered.env("NEUROPIL_MEMORY_GB", "0.015");
    Outcome::of(lowered).refuses(&["s.ron:1", "the 1000 cells of `c`", "15 MB"]);
}

#[test]
fn the_library_refuses_records_that_cannot_fit() {
    let endless =
        r#"run: (duration: "1e10 s"), cells: {"c": Point(model: "lif_exp")}, probes: {"v": "c.v"}"#;
    assert_says(refusal(endless), &["6.4 PB", "take_recording"]);
}

#[test]
fn counts_have_limits() {
    refuses(r#"cells: {"c": Point(model: "lif_exp", count: 3e9)}"#, &[], &["0 to 2000000000"]);
    refuses(r#"run: (duration: "1e20 s")"#, &[], &["1e15 steps"]);
    let chain: String = (0..20_000).map(|k| format!(r#""p{}": "sin(p{k})","#, k + 1)).collect();
    let chained =
        format!(r#"cells: {{"c": Point(model: "lif_exp", parameters: {{"p0": "i", {chain}}})}}"#);
    refuses(&chained, &[], &["at most 1000 parameters"]);
    let probed = r#"cells: {"c": Point(model: "lif_exp", count: 2e6)}, probes: {"v": "c.v"}"#;
    refuses(probed, &[], &["up to 1000000"]);
}

#[test]
fn nesting_has_limits() {
    let (open, close) = ("(".repeat(100_000), ")".repeat(100_000));
    refuses(&format!(r#"constants: {{"a": "{open}1{close}"}}"#), &[], &["s.ron:1", "64"]);
    refuses(&format!("constants: {{\"a\": {open}1{close}}}"), &[], &["s.ron:1"]);
    let circle = r#"templates: {"a": Cable(like: "b"), "b": Cable(like: "a")}, cells: {"c": Cable(like: "a")}"#;
    refuses(circle, &[], &["like itself"]);
    let deep = format!(
        "NEURON {{ SUFFIX m }}\nASSIGNED {{ x }}\nINITIAL {{ x = {}1{} }}",
        &open[..999],
        &close[..999]
    );
    refuses(r#"import: ["m.mod"]"#, &[("m.mod", &deep)], &["m.mod:3", "64"]);
}

#[test]
fn includes_cannot_circle_or_go_on_for_ever() {
    let back = scene_text(r#"include: ["./s.ron"]"#);
    refuses(r#"include: ["a.ron"]"#, &[("a.ron", &back)], &["a.ron:1", "including itself"]);
    let folder = Folder::new();
    for k in 0..40 {
        folder.write(&format!("{k}.ron"), scene_text(&format!(r#"include: ["{}.ron"]"#, k + 1)));
    }
    capped(&folder, &["check", "0.ron"]).refuses(&["more than 32 deep"]);
    refuses(r#"import: ["m.mod"]"#, &[("m.mod", "INCLUDE \"m.mod\"")], &["m.mod:1"]);
}

#[test]
fn a_huge_file_is_not_read() {
    let folder = Folder::new();
    // A sparse file, which takes no room on the disk.
    std::fs::File::create(folder.path("s.ron")).unwrap().set_len(600 << 20).unwrap();
    capped(&folder, &["check", "s.ron"]).refuses(&["s.ron", "512 MiB"]);
}

#[test]
fn loops_of_nmodl_end() {
    let scene = format!(
        r#"import: ["m.mod"], cells: {{"c": Cable({BALL}, paint: [(on: "all", use: "m")])}}"#
    );
    for code in
        ["FROM i = 0 TO 2000000000 { x = x + v }", "WHILE (v < 0) { x = x + 1 }", "x = f(v)"]
    {
        let file = format!(
            "NEURON {{ SUFFIX m RANGE x }} ASSIGNED {{ v x }}\nINITIAL {{ {code} }} FUNCTION f(y) {{ f = f(y + 1) }}"
        );
        refuses(&scene, &[("m.mod", &file)], &["m.mod:2"]);
    }
}

//! What the fields of a scene and the forms of a path mean.

use std::f64::consts::PI;

use neuropil::{Options, Scene, Simulation};

use crate::support::{Folder, assert_close, assert_relative, assert_says};
use crate::support::{repository, run, scene, scene_text, simulation};

/// A parameter that shows where each compartment is: `pas.e` in mV is its distance in um.
const CELLS: &str = r#"cells: {"cells": Cable(
    count: 4,
    parameters: {"rank": "i", "is_big": "1 > 0"},
    morphology: Sections([
        (name: "soma", length: "20 um", diameter: "20 um"),
        (name: "dend", count: 2, branching: 2, length: "100 um + k * 100 um", diameter: "2 um"),
        (name: "axon", parent: "soma(0)", length: "500 um", diameter: "1 um"),
    ]),
    compartments: Count("if(soma, 1, 5)"),
    regions: {"far": "dend & distance > 150 um"},
    paint: [(on: "all", use: "pas", set: {"e": "distance * 1 mV/um", "g": "rank * 1 S/cm2"})],
)}"#;

#[test]
fn each_form_of_place_names_its_compartment() {
    let simulation = simulation(CELLS);
    for (path, distance) in [
        ("cells[0].soma.pas.e", 0.0),
        ("cells[0].dend[0].pas.e", 60.0),
        ("cells[0].basal[1](0).pas.e", 30.0),
        ("cells[0].dend[1](0.2).pas.e", 70.0),
        ("cells[0].dend[1](1).pas.e", 190.0),
        ("cells[0].far.pas.e", 190.0),
        ("cells[0].farthest(all).pas.e", 460.0),
        ("cells[0].farthest(dend & distance < 160 um).pas.e", 150.0),
        ("cells[0].(axon & compartment == 1).pas.e", 160.0),
        ("cells[1].dend[i](0.5).pas.e", 110.0),
        ("mean(cells.dend[1].pas.e)", 110.0),
        ("sum(cells[0..2].axon.pas.e) in V", 2.6),
        ("-cells[0].axon.pas.e", -260.0),
    ] {
        assert_close(simulation.get(path).unwrap(), distance, 1e-9);
    }
    assert_eq!(simulation.get("cells[2].v").unwrap(), -65.0);
}

#[test]
fn a_condition_that_holds_for_all_cells_is_not_an_index() {
    let simulation = simulation(CELLS);
    for (index, ranks) in [
        ("1", 1.0),
        ("count - 1", 3.0),
        ("if(count > 2, 2, 0)", 2.0),
        ("1..3", 3.0),
        ("2..", 5.0),
        ("i % 2 == 1", 4.0),
        ("rank >= 2", 5.0),
        ("all", 6.0),
        ("count > 2", 6.0),
        ("(count > 2)", 6.0),
        ("is_big", 6.0),
        ("uniform(0, 1) < 2", 6.0),
    ] {
        let sum = simulation.get(&format!("sum(cells[{index}].soma.pas.g)")).unwrap();
        assert_eq!(sum, ranks, "{index}");
    }
}

#[test]
fn formulas_know_the_whole_cell() {
    let scene = scene(CELLS)
        .set("cells.soma.pas.e", "cell.area * 1 mV/um2")
        .set("cells.axon.pas.e", "cell.max_distance * 1 mV/um");
    let simulation = Simulation::new(&scene).unwrap();
    assert_relative(simulation.get("cells[0].soma.pas.e").unwrap(), 1500.0 * PI, 1e-9);
    assert_relative(simulation.get("cells[0].axon.pas.e").unwrap(), 510.0, 1e-9);
}

#[test]
fn a_setting_changes_only_what_it_names() {
    let scene =
        scene(CELLS).set("cells.rank", "10 * i").set("cells[1].dend[0](0.5).pas.g", "7 S/cm2");
    let simulation = Simulation::new(&scene.set("cells.count", "5")).unwrap();
    for (place, g) in
        [("[1].dend[0](0.5)", 7.0), ("[1].dend[0](0.3)", 10.0), ("[4].dend[0](0.5)", 40.0)]
    {
        assert_eq!(simulation.get(&format!("cells{place}.pas.g")).unwrap(), g);
    }
}

#[test]
fn a_parameter_changes_within_a_run_only_if_it_was_made_writable() {
    let (scene, path) = (scene(CELLS), "cells[3].soma.pas.e");
    assert_says(
        Simulation::new(&scene).unwrap().set(path, 5.0).unwrap_err(),
        &["Options::writable"],
    );
    let mut written = Simulation::with_options(&scene, &Options::default().writable(path)).unwrap();
    written.set(&format!("{path} in V"), -0.02).unwrap();
    let mut loaded = Simulation::new(&scene.set(path, "-20 mV")).unwrap();
    [&mut written, &mut loaded].into_iter().for_each(|simulation| simulation.step(10).unwrap());
    assert_close(written.get("cells[3].v").unwrap(), loaded.get("cells[3].v").unwrap(), 1e-9);
}

#[test]
fn each_electrode_gives_its_current() {
    for (device, at_1_and_3_ms) in [
        (r#"Dc(amplitude: "2 nA", origin: "1 ms", start: "1 ms""#, [0.0, 2.0]),
        (r#"Ac(amplitude: "1 nA", frequency: "500 Hz", offset: "2 nA", stop: "2 ms""#, [3.0, 0.0]),
        (r#"Ramp(to: "4 nA", stop: "4 ms""#, [0.75, 2.75]),
        (r#"Steps(steps: [("0.5 ms", "1 nA"), ("2 ms", "-500 pA")]"#, [1.0, -0.5]),
    ] {
        let got = run(&format!(
            r#"run: (duration: "3 ms", dt: "0.5 ms", sample_every: "1 ms"),
            cells: {{"c": Cable(morphology: Cylinder(length: "1 mm", diameter: "1 mm"))}},
            devices: [{device}, name: "d", at: "c")], probes: {{"i": "d.i"}}"#
        ));
        assert_close(got.trace("i").unwrap()[1], at_1_and_3_ms[0], 1e-12);
        assert_close(got.trace("i").unwrap()[3], at_1_and_3_ms[1], 1e-12);
    }
}

#[test]
fn a_waveform_has_the_units_of_its_header() {
    let current = |csv: &str| {
        let scene = scene_text(
            r#"run: (duration: "1.5 ms", dt: "0.5 ms"), cells: {"c": Point(model: "lif_delta")},
            devices: [Waveform(name: "w", at: "c", file: "w.csv", unit: "pA")], probes: {"i": "w.i in pA"}"#,
        );
        let folder = Folder::with(&[("s.ron", &scene), ("w.csv", csv)]);
        Ok::<_, neuropil::Error>(Scene::load(folder.path("s.ron"))?.run()?.trace("i")?[3])
    };
    for csv in [
        "0,0\n2,10",
        "time (s),current (pA)\n0,0\n0.002,10",
        "t_s,i_pA\n0,0\n0.002,10",
        "TIME_S,I_PA\n0,0\n0.002,10",
        "Time seconds,i\n0,0\n0.002,10",
        "time [us];i (sweep 1)\n0;0\n2000;10",
        "time,current\ns,pA\n0,0\n0.002,10",
    ] {
        assert_close(current(csv).unwrap(), 5.0, 1e-6);
    }
    assert_says(current("t,i (nA)\n0,0\n2,10").unwrap_err(), &["s.ron:2", "`pA`", "i (nA)"]);
    assert_says(current("i,time\n0,0\n2,10").unwrap_err(), &["w.csv:1", "must be the first"]);
    assert_says(current("t (sec),i\n0,0\n2,10").unwrap_err(), &["w.csv:1", "t (sec)"]);
    assert_says(current("t,v (mV)\n0,0\n2,10").unwrap_err(), &["w.csv:1", "v (mV)"]);
}

#[test]
fn an_including_file_overrides_and_what_comes_twice_counts_once() {
    let base = r#"import: ["../k.mod"], run: (duration: "5 ms", dt: "0.5 ms"), constants: {"g": "1 S/cm2"},
        templates: {"ball": Cable(
            morphology: Cylinder(length: "1 um", diameter: "1 um"), paint: [(on: "all", use: "k", set: {"gbar": "g"})],
        )}"#;
    let top = r#"include: ["lib/base.ron", "lib\\other.ron"], import: ["."], run: (duration: "1 ms"),
        constants: {"g": "2 S/cm2"}, cells: {"c": Cable(like: "ball")}, probes: {"g": "c.soma.k.gbar"}"#;
    let folder = Folder::with(&[
        ("k.mod", "NEURON { SUFFIX k RANGE gbar }\nPARAMETER { gbar = 0 (S/cm2) }"),
        ("lib/base.ron", &scene_text(base)),
        ("lib/other.ron", &scene_text(r#"include: ["base.ron"]"#)),
        ("top.ron", &scene_text(top)),
    ]);
    let got = Scene::load(folder.path("top.ron")).unwrap().run().unwrap();
    assert_eq!(got.trace("g").unwrap().to_vec(), [2.0; 3]);
}

/// The file must never be edited: scenes that users have written must keep loading.
#[test]
fn a_scene_of_version_1_with_every_field_runs() {
    let scene = Scene::load(repository("tests/data/version1/scene.ron")).unwrap();
    let mut simulation = Simulation::new(&scene).unwrap();
    assert!(simulation.warnings().is_empty(), "{:?}", simulation.warnings());
    let got = simulation.run().unwrap();
    assert_eq!(got.times().len(), 51);
    let last = |name| *got.trace(name).unwrap().last().unwrap();
    assert_close(last("held"), -60.0, 0.01);
    assert_close(last("wave"), 0.1, 1e-9);
    assert_close(last("table"), 0.35, 1e-3);
    assert!(got.spikes().iter().any(|spike| spike.cell == 0));
}

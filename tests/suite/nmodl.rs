//! `.mod` files in whole scenes.

use neuropil::{Scene, Simulation};

use crate::support::{Folder, assert_relative, assert_says, repository, scene_text};

/// A scene that imports `text`.
fn importing(text: &str, fields: &str) -> Simulation {
    let scene = scene_text(&format!(r#"import: ["m.mod"], {fields}"#));
    let folder = Folder::with(&[("m.mod", text), ("scene.ron", &scene)]);
    Simulation::new(&Scene::load(folder.path("scene.ron")).unwrap()).unwrap()
}

#[test]
fn an_artificial_cell_sends_spikes_at_their_own_times() {
    let text = "NEURON { ARTIFICIAL_CELL clock } ASSIGNED { v } INITIAL { v = 0.11 net_send(v, 1) }
                NET_RECEIVE(w) { net_event(t)  v = 2*v  net_send(v, 1) }";
    let fields = r#"run: (duration: "1 ms"), cells: {"cell": Point(model: "clock")}"#;
    let recording = importing(text, fields).run().unwrap();
    let times: Vec<f64> = recording.spikes().iter().map(|spike| spike.time_ms).collect();
    assert_eq!(times, [0.11, 0.11 + 0.22, 0.11 + 0.22 + 0.44]);
}

/// The figures are NEURON 9.0.2's. Sections join at ends, starts and middles.
#[test]
fn longitudinal_diffusion_on_a_branched_cell_is_neurons() {
    let text = std::fs::read_to_string(repository("tests/data/nmodl/spread.mod")).unwrap();
    let fields = r#"run: (duration: "20 ms", policy: IonsFirst), cells: {"cell": Cable(
        morphology: Sections([
            (name: "soma", length: "6 um", diameter: "4 um"),
            (name: "a", length: "9 um", diameter: "2 um", parent: "soma(1)"),
            (name: "b", length: "4 um", diameter: "1 um", parent: "a(1)"),
            (name: "c", length: "10 um", diameter: "0.5 um", parent: "a(1)"),
            (name: "d", length: "6 um", diameter: "1.5 um", parent: "soma(0)"),
            (name: "e", length: "5 um", diameter: "1 um", parent: "soma(0.5)"),
            (name: "f", length: "4 um", diameter: "3 um", parent: "b(0)"),
        ]),
        compartments: Count("if(c, 5, if(b | f, 2, if(e, 1, 3)))"),
        paint: [
            (on: "all", use: "spread"),
            (on: "b", use: "spread", set: {"source": "2 mM/ms", "start": "30 mM"}),
            (on: "e", use: "spread", set: {"start": "1 mM"}),
        ],
    )}"#;
    let mut simulation = importing(&text, fields);
    simulation.run().unwrap();
    for (place, sodium, shell) in [
        ("soma(0.1)", 9.655405017424073, 3.866420616662958),
        ("a(0.9)", 14.342916056116763, 4.365886942199999),
        ("b(0.9)", 38.59731878094192, 4.717814371491801),
        ("c(0.9)", 10.288691194828262, 4.175227261394045),
        ("d(0.1)", 9.679925423953135, 3.86503463235272),
        ("e(0.5)", 9.609398532876835, 3.8718301130162813),
        ("f(0.1)", 12.005610920344454, 4.360670552107323),
    ] {
        let get = |field| simulation.get(&format!("cell.{place}.{field}")).unwrap();
        assert_relative(get("nai"), sodium, 1e-10);
        assert_relative(get("spread.shell[1]"), shell, 1e-10);
    }
}

#[test]
fn a_shared_variable_draws_one_warning_and_only_where_compartments_disagree() {
    let warnings = |code: &str, density: &str| {
        let text = format!(
            "NEURON {{ SUFFIX m RANGE g GLOBAL q, seen NONSPECIFIC_CURRENT i }}
             PARAMETER {{ g }} ASSIGNED {{ q seen i }} {code}"
        );
        let fields = format!(
            r#"cells: {{"cell": Cable(
                morphology: Cylinder(length: "90 um", diameter: "1 um"), compartments: Count("3"),
                paint: [(on: "all", use: "m", set: {{"g": "{density}"}})],
            )}}"#
        );
        importing(&text, &fields).warnings().to_vec()
    };
    let cached = "BREAKPOINT { if (seen != celsius) { seen = celsius  q = 3^celsius }  i = g*q*v }";
    assert!(warnings(cached, "fraction").is_empty());
    let scaled = "INITIAL { q = 2*g } BREAKPOINT { i = q*v }";
    assert!(warnings(scaled, "1").is_empty());
    let lagging = "BREAKPOINT { SOLVE p  i = q*seen } PROCEDURE p() { q = v  seen = v*v }";
    for shown in [warnings(scaled, "fraction"), warnings(lagging, "1")] {
        assert_eq!(shown.len(), 1, "{shown:?}");
        assert_says(&shown[0], &["`m` keeps its own GLOBALs", "`q`"]);
    }
}

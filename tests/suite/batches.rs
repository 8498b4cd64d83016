//! Candidates that run side by side behave as each would alone.

use ndarray::{Array2, array, s};
use neuropil::fit::{Batch, Response};
use neuropil::{Options, Quantity, Scene};

use crate::support::{assert_says, largest_difference, scene};

const SOMA: &str = r#"morphology: Cylinder(length: "20 um", diameter: "20 um")"#;

fn cell(paint: &str, rest: &str) -> Scene {
    scene(&format!(
        r#"run: (duration: "15 ms"), constants: {{"a": 1, "b": "2 * a"}},
        cells: {{"cell": Cable({SOMA}, paint: [{paint}])}}, {rest}"#
    ))
}

fn batch(scene: &Scene, parameters: &[(&str, &str)], threads: usize) -> Batch {
    let parameters = parameters.iter().map(|(path, value)| (*path, value.parse().unwrap()));
    Batch::new(scene, parameters, &Options::default().threads(threads)).unwrap()
}

fn voltages(response: &neuropil::Result<Response>) -> Vec<f64> {
    response.as_ref().unwrap().trace("v").unwrap().values().iter().copied().collect()
}

/// Returns whether the candidates shared a simulation.
#[track_caller]
fn equals_plain_runs(scene: &Scene, parameters: &[(&str, &str)], candidates: Array2<f64>) -> bool {
    let batch = batch(scene, parameters, 1);
    let responses = batch.run(candidates.view());
    for (values, response) in candidates.outer_iter().zip(&responses) {
        let plain =
            parameters.iter().zip(values).fold(scene.clone(), |scene, ((path, first), x)| {
                let unit = first.parse::<Quantity>().unwrap().unit().clone();
                scene.set(*path, Quantity::new(*x, unit))
            });
        let plain = plain.run().unwrap();
        assert!(largest_difference(&voltages(response), plain.trace("v").unwrap()) < 1e-5);
        let spikes: Vec<f64> = plain.spikes().iter().map(|spike| spike.time_ms).collect();
        assert_eq!(response.as_ref().unwrap().spike_times(), spikes);
    }
    assert!(
        largest_difference(&voltages(&responses[0])[..50], &voltages(&responses[1])[..50]) > 1e-3
    );
    batch.is_side_by_side()
}

#[test]
fn constants_channels_ions_and_devices_vary_side_by_side_under_the_same_noise() {
    let scene = cell(
        r#"(on: "all", use: "hh", set: {"gl": "b * uniform(0.1, 0.2) * (1 + i) * count * 1 mS/cm2"})"#,
        r#"devices: [Noise(name: "noise", at: ["cell.soma", "cell.soma"], mean: "0.1 nA", sd: "0.2 nA")],
        probes: {"other": "cell.soma.hh.m", "v": "mean(cell.all.v)"}"#,
    );
    let parameters = [
        ("a", "1"),
        ("cell.soma.hh.gnabar", "120 mS/cm2"),
        ("cell.all.k.E", "-77 mV"),
        ("cell.all.cm", "1 uF/cm2"),
        ("noise.mean", "100 pA"),
    ];
    let candidates = array![
        [1.0, 120.0, -77.0, 1.0, 100.0],
        [2.0, 150.0, -80.0, 0.8, 50.0],
        [0.5, 90.0, -70.0, 1.2, 200.0]
    ];
    assert!(equals_plain_runs(&scene, &parameters, candidates));
}

#[test]
fn point_cells_vary_side_by_side() {
    let scene = scene(
        r#"cells: {"cell": Point(model: "lif_delta")}, probes: {"v": "cell.v"},
        devices: [Noise(name: "drive", at: "cell", mean: "500 pA", sd: "100 pA")]"#,
    );
    assert!(equals_plain_runs(&scene, &[("drive.mean", "1 pA")], array![[500.0], [700.0]]));
}

#[test]
fn what_cannot_share_a_simulation_is_still_right() {
    let hh = r#"(on: "all", use: "hh")"#;
    let rest = |at: &str, amplitude: &str, probe: &str| {
        format!(
            r#"devices: [Dc(at: "{at}", amplitude: "{amplitude}")], probes: {{"v": "{probe}"}}"#
        )
    };
    let plain = cell(hh, &rest("cell.soma", "a * 0.1 nA", "cell.soma.v"));
    let both = [("run.temperature", "6.3 degC"), ("a", "1")];
    assert!(!equals_plain_runs(&plain, &both, array![[6.3, 1.0], [16.0, 1.0], [6.3, 2.0]]));
    for scene in [
        cell(hh, &rest("cell[0].soma", "a * 0.1 nA", "cell.soma.v")),
        cell(hh, &rest("cell.soma", "a * 0.1 nA", "cell[0].soma.v")),
        cell(hh, &rest("cell.soma", "a * (1 + k) * 0.1 nA", "cell.soma.v")),
        cell(hh, &rest("cell.soma", "a * uniform(0.1 nA, 0.2 nA)", "cell.soma.v")),
        cell(hh, &rest("cell.soma", "a * (1 + i) * 0.1 nA", "mean(cell.soma.v)"))
            .set("cell.count", "3"),
        plain.set("cell[0].soma.hh.gl", "1 mS/cm2"),
    ] {
        assert!(!equals_plain_runs(&scene, &[("a", "1")], array![[1.0], [2.0]]));
    }
}

#[test]
fn a_result_depends_neither_on_the_other_candidates_nor_on_the_threads() {
    let scene = cell(
        r#"(on: "all", use: "hh")"#,
        r#"devices: [Dc(at: "cell.soma", amplitude: "0.2 nA")], probes: {"v": "cell.soma.v"}"#,
    );
    let parameters = [("cell.soma.hh.gnabar", "0.1 S/cm2"), ("cell.soma.hh.gkbar", "30 mS/cm2")];
    let candidates = Array2::from_shape_fn((21, 2), |(row, k)| [0.1 + row as f64 / 99.0, 31.0][k]);
    let one = batch(&scene, &parameters, 1);
    let (all, shared) =
        (one.run(candidates.view()), batch(&scene, &parameters, 3).run(candidates.view()));
    assert!(all.iter().map(voltages).eq(shared.iter().map(voltages)));
    assert_eq!(voltages(&one.run(candidates.slice(s![13..14, ..]))[0]), voltages(&all[13]));
}

#[test]
fn candidates_may_differ_in_their_compartments() {
    let scene = scene(
        r#"run: (duration: "5 ms"), constants: {"long": "500 um"}, probes: {"v": "cell.soma(1).v"},
        cells: {"cell": Cable(
            morphology: Cylinder(length: "long", diameter: "2 um"),
            compartments: DLambda(0.1),
            paint: [(on: "all", use: "hh")],
        )},
        devices: [Dc(at: "cell.soma(0)", amplitude: "0.3 nA")]"#,
    );
    let parameters = [("cell.all.cm", "1 uF/cm2"), ("long", "500 um")];
    let candidates = array![[1.0, 500.0], [3.0, 500.0], [1.01, 500.0], [1.0, 20.0]];
    assert!(equals_plain_runs(&scene, &parameters, candidates.clone()));
    let batch = batch(&scene, &parameters, 1);
    for (k, response) in batch.run(candidates.view()).iter().enumerate() {
        assert_eq!(voltages(&batch.run(candidates.slice(s![k..=k, ..]))[0]), voltages(response));
    }
}

#[test]
fn a_candidate_that_fails_says_why_and_leaves_the_others_alone() {
    let scene = cell(
        r#"(on: "all", use: "pas")"#,
        r#"devices: [Noise(name: "noise", at: "cell.soma", sd: "0.1 nA")], probes: {"v": "cell.soma.v"}"#,
    );
    let batch = batch(&scene, &[("cell.all.pas.g", "1 mS/cm2"), ("noise.sd", "0.1 nA")], 1);
    // With this negative conductance, each step multiplies the voltage by 40.
    let candidates = array![[1.0, 0.1], [-39.0, 0.1], [1.0, -1.0], [2.0, 0.1], [f64::NAN, 0.1]];
    let responses = batch.run(candidates.view());
    assert_says(responses[1].as_ref().unwrap_err(), &["`v` is", " ms"]);
    assert_says(responses[2].as_ref().unwrap_err(), &["sd >= 0"]);
    assert_says(responses[4].as_ref().unwrap_err(), &["cell.all.pas.g", "NaN"]);
    let sound = batch.run(candidates.slice(s![..;3, ..]));
    assert_eq!([&responses[0], &responses[3]].map(voltages), [&sound[0], &sound[1]].map(voltages));
    assert_says(batch.run(array![[1.0]].view())[0].as_ref().unwrap_err(), &["1 values for 2"]);
}

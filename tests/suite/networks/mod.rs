//! Connections, synapses, devices and point cells.

mod devices;
mod exact;
mod field;
mod plasticity;
mod references;
mod refusals;
mod shipped;
mod synapses;
mod wiring;

use neuropil::{Error, Recording, Scene};

use crate::support::{Folder, scene_text};

/// `tally` fires in the first step and adds up its inputs; `relay` fires when it is told to.
const MODELS: &str = r#"mechanisms: {
    "tally": Point(
        states: {"armed": (initial: 1), "x": (initial: 0)},
        ports: {"input": (adds: {"x": "weight"})},
        spike: (when: "armed >= 1", reset: {"armed": 0}),
    ),
    "relay": Point(
        states: {"told": (initial: 0), "x": (initial: 0)},
        ports: {"command": (adds: {"told": "weight"}), "other": (adds: {"x": "weight"})},
        spike: (when: "told >= 1", reset: {"told": 0}),
    ),
}"#;

/// One passive compartment of 10 pF and 1 nS that rests at -65 mV, and a passive cable.
const SHAPES: &str = r#"templates: {
    "ball": Cable(
        morphology: Cylinder(length: "100 um / pi", diameter: "10 um"),
        compartments: Count(1),
        paint: [(on: "all", use: "pas", set: {"g": "1e-4 S/cm2", "e": "-65 mV"})],
    ),
    "stick": Cable(
        morphology: Cylinder(length: "400 um", diameter: "2 um"),
        compartments: Count(4),
        paint: [(on: "all", use: "pas", set: {"g": "1e-4 S/cm2", "e": "-65 mV"})],
    ),
}"#;

/// Runs a scene that has [`MODELS`] and [`SHAPES`], beside some files.
fn try_beside(files: &[(&str, &str)], fields: &str) -> Result<Recording, Error> {
    let folder = Folder::with(files);
    Scene::load(folder.write("scene.ron", scene_text(&format!("{MODELS}, {SHAPES}, {fields}"))))?
        .run()
}

#[track_caller]
fn network(fields: &str) -> Recording {
    try_beside(&[], fields).unwrap_or_else(|error| panic!("{error}"))
}

fn last_row(recording: &Recording) -> Vec<f64> {
    recording.traces().row(recording.times().len() - 1).to_vec()
}

fn spikes_of(recording: &Recording, cell: u32) -> Vec<f64> {
    let own = recording.spikes().iter().filter(|spike| spike.cell == cell);
    own.map(|spike| spike.time_ms).collect()
}

/// The largest difference between a probe and a function of the time.
#[track_caller]
fn error_of(recording: &Recording, probe: &str, wanted: impl Fn(f64) -> f64) -> f64 {
    let wanted: Vec<f64> = recording.times().iter().map(|time| wanted(*time)).collect();
    crate::support::largest_difference(recording.trace(probe).unwrap(), &wanted)
}

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64)
}

fn correlation(left: &[f64], right: &[f64]) -> f64 {
    let ((a, va), (b, vb)) = (mean_and_variance(left), mean_and_variance(right));
    let products = left.iter().zip(right).map(|(x, y)| (x - a) * (y - b));
    products.sum::<f64>() / left.len() as f64 / (va * vb).sqrt()
}

/// Times as the items of a list in a scene.
fn in_ms(times: &[f64]) -> String {
    times.iter().map(|time| format!("\"{time} ms\",")).collect()
}

//! Forward sensitivities, against central differences of ordinary runs and against a closed form.

use neuropil::fit::Batch;
use neuropil::{Options, Policy, Quantity, Scene};

use crate::support::{Folder, assert_relative, assert_says, largest_difference, repository, scene};

fn batch(scene: &Scene, parameters: &[(&str, &str)]) -> (Batch, Vec<f64>) {
    let parsed = || parameters.iter().map(|(path, x)| (*path, x.parse::<Quantity>().unwrap()));
    let batch = Batch::new(scene, parsed(), &Options::default()).unwrap();
    (batch, parsed().map(|(_, value)| value.value()).collect())
}

/// Every sample of every derivative is within 1e-5 of the largest one.
#[track_caller]
fn assert_matches_differences(scene: &Scene, parameters: &[(&str, &str)], probes: &[&str]) {
    let (batch, values) = batch(scene, parameters);
    let response = batch.differentiate(&values).unwrap();
    let scene = parameters.iter().fold(scene.clone(), |scene, (path, x)| scene.set(*path, *x));
    for ((path, written), value) in parameters.iter().zip(values) {
        let (unit, step) = (written.parse::<Quantity>().unwrap().unit().clone(), 1e-5 * value);
        let [lower, higher] = [value - step, value + step].map(|value| {
            let scene = scene.clone().set(*path, Quantity::new(value, unit.clone()));
            let options = Options::default().exact(true);
            neuropil::Simulation::with_options(&scene, &options).unwrap().run().unwrap()
        });
        for probe in probes {
            let (lower, higher) = (lower.trace(probe).unwrap(), higher.trace(probe).unwrap());
            let wanted = (&higher - &lower) / (2.0 * step);
            let size = wanted.fold(0.0, |size, x| x.abs().max(size));
            let off =
                largest_difference(response.derivative(probe, path).unwrap().values(), &wanted);
            assert!(size > 0.0 && off <= 1e-5 * size, "{probe} by {path}: {off:e} of {size:e}");
        }
    }
}

fn branched(paint: &str, rest: &str) -> Scene {
    scene(&format!(
        r#"run: (duration: "12 ms", temperature: "12 degC"), constants: {{"reach": "200 um", "width": "2 um"}},
        cells: {{"cell": Cable(
            morphology: Sections([
                (name: "soma", length: "20 um", diameter: "20 um"),
                (name: "dend", count: 6, branching: 2, length: "80 um + k * 9 um", diameter: "width * 0.8^level"),
            ]),
            compartments: Count("if(soma, 1, 3)"),
            paint: [(on: "all", use: "pas", set: {{"g": "0.1 mS/cm2 * exp(distance / reach)"}}), {paint}],
        )}},
        devices: [Dc(name: "step", at: "cell.soma", amplitude: "0.6 nA", start: "1 ms")], {rest}"#
    ))
}

fn with_kinetic_calcium() -> Scene {
    branched(
        r#"(on: "soma", use: "hh"), (on: "all", use: "ca_hva"), (on: "all", use: "ca_buffered"),
        (on: "all", use: "kca_sk")"#,
        r#"probes: {"v": "cell.soma.v", "calcium": "cell.dend[3].ca.Ci in uM", "current": "mean(cell.dend.ca.current)"}"#,
    )
}

#[test]
fn derivatives_match_differences_on_a_branched_cell_with_a_kinetic_ion() {
    let parameters = [
        ("cell.soma.hh.gnabar", "300 mS/cm2"),
        ("cell.dend.ca_hva.gbar", "0.002 S/cm2"),
        ("cell.all.ca_buffered.k_on", "80 /(mM ms)"),
        ("cell.all.ca_buffered.rest", "0.2 uM"),
        ("cell.all.kca_sk.half", "0.4 uM"),
        ("cell.all.k.E", "-80 mV"),
        ("cell.all.cm", "0.9 uF/cm2"),
        ("cell.dend.Ra", "150 ohm cm"),
        ("cell.all.v0", "-62 mV"),
        ("step.amplitude", "600 pA"),
        ("reach", "0.2 mm"),
        ("width", "2 um"),
    ];
    assert_matches_differences(&with_kinetic_calcium(), &parameters, &["v", "calcium", "current"]);
}

#[test]
fn derivatives_match_differences_under_the_other_policies() {
    for policy in [Policy::IonsFirst, Policy::Legacy] {
        let parameters = [("cell.all.ca_buffered.buffer", "0.05 mM"), ("step.amplitude", "1 nA")];
        assert_matches_differences(
            &with_kinetic_calcium().policy(policy),
            &parameters,
            &["calcium"],
        );
    }
}

#[test]
fn derivatives_match_differences_through_mod_files() {
    let folder = Folder::with(&[(
        "influx.mod",
        "NEURON { POINT_PROCESS influx USEION ca READ eca WRITE ica RANGE g, tau }
        PARAMETER { g = 0.001 (uS) tau = 2 (ms) } ASSIGNED { v (mV) eca (mV) ica (nA) } STATE { x }
        INITIAL { x = 1/tau } BREAKPOINT { SOLVE decay METHOD derivimplicit ica = g*x*(v - eca) }
        DERIVATIVE decay { x' = -x*x/tau }",
    )]);
    let scene = branched(
        r#"(on: "soma", use: "namarkov"), (on: "soma", use: "kdr", set: {"gbar": "0.1 S/cm2"}),
        (on: "all", use: "cah"), (on: "all", use: "cabuf"), (on: "all", use: "kca", set: {"gbar": "1 mS/cm2"})"#,
        r#"synapses: {"patch": (at: "cell.dend[0]", use: "influx")},
        probes: {"v": "cell.soma.v", "calcium": "cell.dend[0].cai", "ik": "cell.soma.ik"}"#,
    );
    let scene = scene.import(repository("benches/peers/mechanisms/neuron").to_str().unwrap());
    let parameters = [
        ("cell.soma.namarkov.gbar", "0.4 S/cm2"),
        ("cell.all.cah.gbar", "2 mS/cm2"),
        ("cell.all.cabuf.depth", "0.1 um"),
        ("patch.tau", "3 ms"),
    ];
    let scene = scene.import(folder.path("influx.mod").to_str().unwrap());
    assert_matches_differences(&scene, &parameters, &["v", "calcium", "ik"]);
}

#[test]
fn the_derivative_of_a_steady_voltage_by_the_current_is_the_input_resistance() {
    let scene = scene(
        r#"cells: {"cell": Cable(morphology: Cylinder(length: "20 um", diameter: "20 um"), paint: [(on: "all", use: "pas")])},
        devices: [Dc(name: "step", at: "cell.soma", amplitude: "0 nA")], probes: {"v": "cell.soma.v"}"#,
    );
    let (batch, values) = batch(&scene, &[("step.amplitude", "0 pA")]);
    let slope = batch.differentiate(&values).unwrap().derivative("v", "step.amplitude").unwrap();
    let ohms = slope.values_in(&"ohm".parse().unwrap()).unwrap();
    assert_relative(*ohms.last().unwrap(), 1.0 / (1e-3 * std::f64::consts::PI * 400e-8), 1e-9);
}

#[test]
fn what_has_no_derivative_is_refused_by_name() {
    let refusal = |scene: &Scene, path: &str, value: &str| {
        let (batch, values) = batch(scene, &[(path, value)]);
        batch.differentiate(&values).unwrap_err()
    };
    let passive = branched("", r#"probes: {"v": "cell.soma.v"}"#);
    assert_says(refusal(&passive, "step.start", "2 ms"), &["`step.start`", "switches"]);
    assert_says(refusal(&passive, "run.temperature", "20 degC"), &["`run.temperature`"]);
    assert_says(
        refusal(&passive.clone().constant("idle", "1"), "idle", "2"),
        &["`idle`", "smoothly"],
    );
    assert_says(
        refusal(&passive.clone().set("cell.count", "2"), "reach", "1 mm"),
        &["more than one cell"],
    );
    let source = neuropil::scene::Device::spike_times("input", ["1 ms"]);
    assert_says(refusal(&passive.device(source), "reach", "1 mm"), &["events"]);
    let point = scene(
        r#"cells: {"unit": Point(model: "lif_delta")}, devices: [Dc(at: "unit", amplitude: "1 pA")]"#,
    );
    assert_says(refusal(&point, "dc0.amplitude", "1 pA"), &["`unit`", "point cell"]);
}

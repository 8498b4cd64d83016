//! State by path, rebuilding and resetting.

use neuropil::{Options, Simulation};

use crate::checkpoints::everything;
use crate::support::{assert_close, assert_says, scene, simulation};

fn everything_after(steps: u64) -> Simulation {
    let mut simulation = Simulation::new(&everything()).unwrap();
    simulation.step(steps).unwrap();
    simulation
}

fn paths(simulation: &Simulation, filter: &str) -> Vec<String> {
    simulation.variables(filter).unwrap().into_iter().map(|variable| variable.path).collect()
}

const ONE_SPIKE: &str = r#"
    cells: {"cells": Point(model: "lif_delta", count: 2)},
    devices: [SpikeTimes(name: "once", times: ["1 ms"])],
    connections: [(name: "link", from: "once", to: "cells", weight: "2 mV", delay: "4 ms")]"#;

#[test]
fn every_listed_state_reads_the_same_by_its_path() {
    let simulation = everything_after(500);
    let all = simulation.variables("*").unwrap();
    let states =
        all.iter().filter(|variable| !variable.is_parameter && !variable.path.ends_with("weight"));
    // 46 voltages and 24 other states of membranes, and 3 for each point cell; then the synapses.
    assert!(states.clone().count() > 190);
    for state in states {
        assert_eq!(simulation.get(&state.path).unwrap(), state.value, "{}", state.path);
    }
}

#[test]
fn uniform_parameters_are_listed_once_and_the_filter_picks() {
    let simulation = everything_after(0);
    assert_eq!(paths(&simulation, "*gnabar"), ["cables.all.hh.gnabar"]);
    assert_eq!(paths(&simulation, "points*tau_m"), ["points.tau_m"]);
    assert_eq!(paths(&simulation, "cables[0].*.pas.g").len(), 6);
    assert_eq!(paths(&simulation, "points[*].v").len(), 40);
    assert_eq!(paths(&simulation, "learning*weight").len(), 200);
    assert_eq!(
        paths(&simulation, "shared.*"),
        ["shared.delay", "shared.e", "shared.tau", "shared.weight"]
    );
    assert_eq!(paths(&simulation, "gap*"), ["gap.conductance"]);
    assert!(paths(&simulation, "points").is_empty());
    let [period] = &simulation.variables("tickers[2].period").unwrap()[..] else { panic!() };
    assert_close(period.value, 3.362, 1e-12);
    assert_eq!((period.unit.as_deref(), period.is_parameter), (Some("ms"), true));
}

#[test]
fn every_listed_value_can_be_assigned() {
    let mut simulation = everything_after(300);
    let nudged = |variable: neuropil::Variable| (variable.path, variable.value * 0.999);
    let given: Vec<_> = simulation.variables("*").unwrap().into_iter().map(nudged).collect();
    assert_eq!(simulation.assign(given.clone()).unwrap(), Default::default());
    let now = simulation.variables("*").unwrap();
    for (path, value) in given {
        let found = now.iter().find(|variable| variable.path == path).expect(&path);
        assert!(
            found.value == value || (found.value - value).abs() <= 1e-12 * value.abs(),
            "{path}: {} for {value}",
            found.value
        );
    }
}

#[test]
fn assigning_what_was_listed_or_rebuilding_the_same_scene_changes_nothing() {
    let mut simulation = everything_after(0);
    for _ in 0..12 {
        simulation.rebuild(&everything()).unwrap();
        let all = simulation.variables("*").unwrap().into_iter().map(|v| (v.path, v.value));
        assert_eq!(simulation.assign(all).unwrap(), Default::default());
        simulation.step(77).unwrap();
    }
    assert!(simulation.run().unwrap() == everything().run().unwrap());
}

#[test]
fn assigned_states_and_parameters_act_from_then_on() {
    let mut simulation = simulation(r#"cells: {"cells": Point(model: "lif_delta", count: 3)}"#);
    simulation.step(40).unwrap();
    let values = [
        ("cells[0].v", -60.0),
        ("cells[1].v", -60.0),
        ("cells.tau_m", 5.0),
        ("cells[1].tau_m", 10.0),
        ("cels.v", 0.0),
    ];
    let unmatched = simulation.assign(values).unwrap();
    assert_eq!(unmatched.unexpected, ["cels.v"]);
    assert!(unmatched.missing.contains(&"cells[2].v".to_owned()));
    assert!(!unmatched.missing.contains(&"cells.tau_m".to_owned()));
    simulation.step(400).unwrap();
    assert_close(simulation.get("cells[0].v").unwrap(), -70.0 + 10.0 * (-2.0_f64).exp(), 1e-9);
    assert_close(simulation.get("cells[1].v").unwrap(), -70.0 + 10.0 * (-1.0_f64).exp(), 1e-9);
}

#[test]
fn invalid_input_changes_nothing() {
    let mut simulation = everything_after(300);
    let nan = simulation.assign([("points[0].v", -1.0), ("points[1].v", f64::NAN)]);
    assert_says(nan.unwrap_err(), &["points[1].v", "NaN"]);
    assert_says(simulation.assign([("learning[3](2).weight", 61.0)]).unwrap_err(), &["w_max"]);
    let negative = simulation.assign([("points[0].v", -1.0), ("points.tau_m", -1.0)]);
    assert_says(negative.unwrap_err(), &["tau_m"]);
    assert_says(simulation.rebuild(&everything().dt("0.01 ms")).unwrap_err(), &["dt can't change"]);
    assert!(simulation.run().unwrap() == everything().run().unwrap());
}

#[test]
fn reset_equals_a_fresh_load() {
    let mut simulation = everything_after(555);
    simulation.set("points[7].v", -50.0).unwrap();
    simulation.step_stage().unwrap();
    simulation.reset().unwrap();
    assert!(simulation.run().unwrap() == everything().run().unwrap());
}

#[test]
fn a_rebuild_at_time_0_equals_a_fresh_load() {
    let changed =
        everything().set("cables.all.v0", "-72 mV").set("points.e_l", "-68 mV").dt("0.015 ms");
    let mut simulation = everything_after(0);
    simulation.rebuild(&changed).unwrap();
    assert!(simulation.run().unwrap() == changed.run().unwrap());
}

#[test]
fn a_spike_in_flight_reaches_only_the_connections_that_it_was_sent_along() {
    let mut simulation = simulation(ONE_SPIKE);
    simulation.step(80).unwrap();
    // A population in front moves every number, and the second rebuild must not undo the first.
    let grown = ONE_SPIKE
        .replace("count: 2", "count: 3")
        .replace("cells: {", r#"cells: {"new": Point(model: "qif"),"#);
    for _ in 0..2 {
        simulation.rebuild(&scene(&grown)).unwrap();
        simulation.step(60).unwrap();
    }
    let voltages = |simulation: &Simulation| {
        [0, 1, 2].map(|i| simulation.get(&format!("cells[{i}].v")).unwrap())
    };
    assert_eq!(voltages(&simulation).map(f64::round), [-68.0, -68.0, -70.0]);
    // Nor does a longer delay bring it a second time.
    simulation.rebuild(&scene(&grown).set("link.delay", "8 ms")).unwrap();
    simulation.step(400).unwrap();
    assert_close(voltages(&simulation)[0], -70.0 + 2.0 * (-1.0_f64).exp(), 1e-9);
}

#[test]
fn a_rebuild_keeps_state_where_it_belongs_and_follows_the_scene() {
    let options = Options::default().writable("points[0].i_bias");
    let mut simulation = Simulation::with_options(&everything(), &options).unwrap();
    simulation.step(600).unwrap();
    simulation.set("points[0].i_bias", 1.0).unwrap();
    let kept = [
        "cables[1].soma.hh.n",
        "cables[3].dend[2](0.5).v",
        "sum(shared.g)",
        "points[0].i_bias",
        "watcher[1].gaps",
    ];
    let before = kept.map(|path| simulation.get(path).unwrap());
    assert!(before.iter().all(|value| *value != 0.0));
    let changed = everything()
        .set("shared.tau", "3 ms")
        .set("points[1].i_bias", "7 pA")
        .set("learning.weight", "30 pA");
    simulation.rebuild(&changed.temperature("20 degC")).unwrap();
    assert_eq!(kept.map(|path| simulation.get(path).unwrap()), before);
    assert_eq!(simulation.get("points[1].i_bias").unwrap(), 7.0);
    // Only the spikes in flight have moved the weights from where the scene now puts them.
    let mut weights = simulation.variables("learning*weight").unwrap();
    weights.retain(|weight| weight.value == 30.0);
    assert!(weights.len() > 100);
}

#[test]
fn finer_compartments_take_the_state_of_the_nearest_old_one() {
    let cable = |count: u32| {
        scene(&format!(
            r#"cells: {{"cell": Cable(morphology: Cylinder(length: "900 um", diameter: "1 um"), compartments: Count({count}), paint: [(on: "all", use: "pas")])}},
            devices: [Dc(at: "cell.soma(0)", amplitude: "0.1 nA")]"#
        ))
    };
    let mut simulation = Simulation::new(&cable(3)).unwrap();
    simulation.step(200).unwrap();
    let along = |simulation: &Simulation| {
        [0.05, 0.3, 0.5, 0.95].map(|x| simulation.get(&format!("cell.soma({x}).v")).unwrap())
    };
    let before = along(&simulation);
    simulation.rebuild(&cable(9)).unwrap();
    assert!(before[0] > before[2] && before[2] > before[3]);
    assert_eq!(along(&simulation), before);
}

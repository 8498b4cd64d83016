//! Synapses, receivers in NMODL, pointers and gap junctions.

use super::*;
use crate::support::{assert_close, largest_difference};

#[test]
fn each_kind_follows_its_closed_form_and_peaks_at_the_weight() {
    let difference = |rise: f64, decay: f64| {
        let shape = move |s: f64| (-s / decay).exp() - (-s / rise).exp();
        move |s| shape(s) / shape(rise * decay / (decay - rise) * (decay / rise).ln())
    };
    let alpha = |s: f64| s / 2.0 * (1.0 - s / 2.0).exp();
    type Shape<'a> = &'a dyn Fn(f64) -> f64;
    let kinds: [(&str, &str, &str, Shape); 5] = [
        ("exponential", r#""tau": "2 ms""#, "g", &|s| (-s / 2.0).exp()),
        ("alpha", r#""tau": "2 ms""#, "open", &alpha),
        (
            "double_exponential",
            r#""tau1": "0.5 ms", "tau2": "3 ms""#,
            "open",
            &difference(0.5, 3.0),
        ),
        ("double_exponential", r#""tau1": "2 ms", "tau2": "2 ms""#, "open", &alpha),
        ("nmda", "", "open", &difference(2.0, 100.0)),
    ];
    for (kind, set, state, shape) in kinds {
        let recording = network(&format!(
            r#"run: (duration: "12 ms"), cells: {{"cell": Cable(like: "ball")}},
            synapses: {{"s": (at: "cell", use: "{kind}", set: {{{set}}})}},
            devices: [SpikeTimes(name: "kick", times: ["1 ms"])],
            connections: [(from: "kick", to: "s", weight: "3 nS")], probes: {{"g": "s.{state} in nS"}}"#
        ));
        let error = error_of(&recording, "g", |t| if t > 2.0 { 3.0 * shape(t - 2.0) } else { 0.0 });
        assert!(error < 1e-10, "{kind}: {error}");
    }
}

#[test]
fn magnesium_blocks_nmda_by_voltage() {
    let recording = network(
        r#"run: (duration: "10 ms"), cells: {"cells": Cable(like: "ball", count: 2)},
        synapses: {"s": (at: "cells", use: "nmda")},
        devices: [SpikeTimes(name: "kick", times: ["1 ms"]), VoltageClamp(at: "cells", level: ["-80 mV", "-20 mV"], resistance: "1 ohm")],
        connections: [(from: "kick", to: "s", weight: "1 nS")], probes: {"i": "s.current", "open": "s[0].open"}"#,
    );
    let row = last_row(&recording);
    for (current, v) in row.iter().zip([-80.0_f64, -20.0]) {
        assert_close(*current, row[2] * v / (1.0 + (-0.062 * v).exp() / 3.57), 1e-8);
    }
}

#[test]
fn synapses_that_share_their_state_act_as_separate_ones() {
    for kind in ["double_exponential", "nmda"] {
        // A value that differs between connections keeps their synapses apart.
        let [shared, apart] = ["0 mV", "j * 1e-30 mV"].map(|e| {
            network(&format!(
                r#"run: (duration: "30 ms"), cells: {{"cell": Cable(like: "stick")}},
                devices: [Poisson(name: "input", count: 40, rate: "100 Hz")],
                connections: [(
                    name: "c", from: "input", to: "cell.all", synapse: (use: "{kind}", set: {{"e": "{e}"}}),
                    weight: "uniform(0 nS, 0.4 nS)", delay: "uniform(1 ms, 3 ms)",
                )],
                probes: {{"v": "cell.soma.v", "sum": "sum(c.open)", "mean": "mean(c.open)"}}"#
            ))
        });
        let count = |recording| last_row(recording)[1] / last_row(recording)[2];
        assert_eq!([count(&shared).round(), count(&apart).round()], [4.0, 40.0]);
        assert!(last_row(&shared)[0] > -64.0);
        assert!(largest_difference(shared.trace("v").unwrap(), apart.trace("v").unwrap()) < 1e-9);
    }
}

const RECEIVERS: [(&str, &str); 4] = [
    (
        "pulse.mod",
        "NEURON { POINT_PROCESS pulse RANGE on, total }
        ASSIGNED { on total }
        INITIAL { on = 0  total = 0 }
        NET_RECEIVE(w, n) {
            INITIAL { n = 10 }
            if (flag == 0) { n = n + 1  total = total + w*n  on = on + w  net_send(2, 7) } else { on = on - w }
        }",
    ),
    (
        "alarm.mod",
        "NEURON { POINT_PROCESS alarm RANGE when, count }
        ASSIGNED { v (mV) when count }
        INITIAL { count = 0  net_send(0, 1) }
        NET_RECEIVE(w) { if (flag == 1) { WATCH (v > -60) 2 } else { when = t  count = count + 1 } }",
    ),
    (
        "timer.mod",
        "NEURON { ARTIFICIAL_CELL timer RANGE lag }
        PARAMETER { lag = 0 }
        INITIAL { net_send(3.01, 1) }
        NET_RECEIVE(w) { if (flag == 1) { net_event(t + lag)  net_send(3.01, 1) } else { net_move(t + w) } }",
    ),
    (
        "mirror.mod",
        "NEURON { POINT_PROCESS mirror POINTER other ELECTRODE_CURRENT i }
        ASSIGNED { other (mV) i (nA) }
        BREAKPOINT { i = 0.002*(other + 65) }",
    ),
];

#[track_caller]
fn with_receivers(fields: &str) -> Recording {
    let fields =
        format!(r#"import: ["pulse.mod", "alarm.mod", "timer.mod", "mirror.mod"], {fields}"#);
    try_beside(&RECEIVERS, &fields).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn a_receiver_keeps_state_per_connection_and_gets_its_own_events() {
    let recording = with_receivers(
        r#"run: (duration: "10 ms", dt: "0.1 ms"), cells: {"cell": Cable(like: "ball")},
        synapses: {"s": (at: "cell", use: "pulse")},
        devices: [SpikeTimes(name: "kick", trains: [["1 ms", "5 ms"], ["2 ms"]])],
        connections: [(from: "kick", to: "s", weight: "if(source == 0, 1, 100)")],
        probes: {"on": "s.on", "total": "s.total"}"#,
    );
    let pulse = |t: f64, from: f64| f64::from(t > from && t <= from + 2.0);
    assert_eq!(
        error_of(&recording, "on", |t| pulse(t, 2.0) + pulse(t, 6.0) + 100.0 * pulse(t, 3.0)),
        0.0
    );
    assert_eq!(last_row(&recording)[1], 11.0 + 12.0 + 1100.0);
}

#[test]
fn a_watch_fires_once_when_its_condition_becomes_true() {
    let recording = with_receivers(
        r#"run: (duration: "15 ms"), cells: {"cell": Cable(like: "ball")},
        synapses: {"s": (at: "cell", use: "alarm")}, devices: [Dc(at: "cell", amplitude: "10 pA")],
        probes: {"when": "s.when", "count": "s.count"}"#,
    );
    assert_close(last_row(&recording)[0], 10.0 * 2_f64.ln(), 0.04);
    assert_eq!(last_row(&recording)[1], 1.0);
}

#[test]
fn artificial_cells_fire_between_steps_move_their_events_and_announce_spikes() {
    let recording = with_receivers(
        r#"run: (duration: "20 ms", dt: "0.1 ms"),
        cells: {"timers": Point(model: "timer", count: 3, set: {"lag": [0, 0, 12]}), "cells": Point(model: "relay", count: 2)},
        devices: [SpikeTimes(name: "kick", times: ["0.234 ms"])],
        connections: [
            (from: "kick", to: "timers[1]", weight: 15),
            (from: "timers[2]", to: "cells", weight: 1, port: "command", delay: ["0.5 ms", "0.545 ms"]),
        ]"#,
    );
    let regular: Vec<f64> = (1..7).map(|k| 3.01 * f64::from(k)).collect();
    let wanted: [&[f64]; 5] =
        [&regular, &[16.234, 19.244], &[15.01, 18.02], &[15.5, 18.5], &[15.6, 18.6]];
    for (cell, wanted) in (0..).zip(wanted) {
        assert!(largest_difference(&spikes_of(&recording, cell), wanted) < 1e-9, "{cell}");
    }
}

#[test]
fn a_pointer_follows_one_value_or_one_each() {
    for (path, wanted) in [("from.soma.v", [-55.0, -45.0]), ("from[1].soma.v", [-45.0, -45.0])] {
        let recording = with_receivers(&format!(
            r#"run: (duration: "300 ms", dt: "0.5 ms"),
            cells: {{"from": Cable(like: "ball", count: 2), "to": Cable(like: "ball", count: 2)}},
            synapses: {{"s": (at: "to", use: "mirror", pointers: {{"other": "{path}"}})}},
            devices: [Dc(at: "from", amplitude: ["5 pA", "10 pA"])], probes: {{"v": "to.soma.v"}}"#
        ));
        assert!(largest_difference(&last_row(&recording), &wanted) < 1e-6);
    }
}

#[test]
fn junctions_made_by_a_rule_join_each_pair_once() {
    // With leaks and junctions of 1 nS, Kirchhoff's laws give these rises for 12 pA.
    for (rule, wanted) in [
        ("AllToAll", [6.0, 3.0, 3.0]),
        ("Probability(1)", [6.0, 3.0, 3.0]),
        (r#"Probability("distance < 15 um")"#, [7.5, 3.0, 1.5]),
        (r#"Formula(count: "i > 0", source: "i - 1")"#, [7.5, 3.0, 1.5]),
        ("Pairs([(2, 0)])", [8.0, 0.0, 4.0]),
        ("Probability(0)", [12.0, 0.0, 0.0]),
    ] {
        let recording = network(&format!(
            r#"run: (duration: "300 ms", dt: "0.5 ms"),
            cells: {{"cells": Cable(like: "ball", count: 3, position: ("i * 10 um", "0 um", "0 um"))}},
            junctions: [(from: "cells", to: "cells", rule: {rule}, conductance: "1 nS")],
            devices: [Dc(at: "cells[0]", amplitude: "12 pA")], probes: {{"v": "cells.soma.v"}}"#
        ));
        assert!(
            largest_difference(&last_row(&recording), &wanted.map(|rise| rise - 65.0)) < 1e-6,
            "{rule}"
        );
    }
}

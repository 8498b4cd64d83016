//! The field potential. A cylinder lies along x, with its middle at the position of its cell.

use std::f64::consts::PI;

use super::*;
use crate::support::assert_close;

/// In mV per nA, of a line from `from` to `to` on the x axis, at (x, y) in 0.3 S/m.
fn line_source(from: f64, to: f64, (x, y): (f64, f64)) -> f64 {
    let reach = |end: f64| (x - end).hypot(y) + (x - end);
    (reach(from) / reach(to)).ln() / (4.0 * PI * 0.3 * (to - from))
}

#[test]
fn the_membrane_current_includes_the_capacitive_part_and_not_the_electrodes() {
    // All that is injected crosses the membrane at once: first through its capacity, then its leak.
    let recording = network(
        r#"run: (duration: "30 ms"), cells: {"cell": Cable(like: "ball", position: ("5 um", "-20 um", "0 um"))},
        devices: [Dc(at: "cell", amplitude: "0.02 nA", start: "1 ms", stop: "20 ms")],
        probes: {"field": "lfp(60 um, 10 um, 40 um)"}"#,
    );
    let on = 0.02 * line_source(-50.0 / PI, 50.0 / PI, (55.0, 50.0));
    assert!(error_of(&recording, "field", |t| on * f64::from(t > 1.0 && t <= 20.0)) < 1e-9 * on);
}

#[test]
fn it_is_the_sum_over_compartments_of_their_leak_and_capacitive_currents() {
    let recording = network(
        r#"run: (duration: "5 ms"), cells: {"cell": Cable(like: "stick")},
        devices: [Ac(at: "cell.soma(0.1)", amplitude: "0.1 nA", frequency: "300 Hz")],
        probes: {
            "a": "cell.soma(0.1).v", "b": "cell.soma(0.4).v", "c": "cell.soma(0.6).v", "d": "cell.soma(0.9).v",
            "field": "lfp(130 um, 25 um, 0 um, 0.6 S/m)",
        }"#,
    );
    let (traces, area) = (recording.traces(), 200.0 * PI);
    for row in 1..traces.nrows() {
        let share = |k: usize| {
            let (v, before) = (traces[[row, k]], traces[[row - 1, k]]);
            let current = 1e-5 * area * (v - before) / 0.025 + 1e-6 * area * (v + 65.0);
            current * line_source(100.0 * k as f64 - 200.0, 100.0 * k as f64 - 100.0, (130.0, 25.0))
                / 2.0
        };
        assert_close(traces[[row, 4]], (0..4).map(share).sum(), 1e-12);
    }
    assert!(traces.column(4).iter().any(|field| field.abs() > 1e-5));
}

#[test]
fn what_a_gap_junction_carries_leaves_through_the_other_cell() {
    let recording = network(
        r#"run: (duration: "300 ms", dt: "0.5 ms"),
        cells: {"pair": Cable(like: "ball", count: 2, position: ("i * 200 um", "0 um", "0 um"))},
        junctions: [(from: "pair[0]", to: "pair[1]", conductance: "1 nS")],
        devices: [Dc(at: "pair[0]", amplitude: "0.03 nA")], probes: {"field": "lfp(210 um, 30 um, 0 um)"}"#,
    );
    let gain = |middle: f64| line_source(middle - 50.0 / PI, middle + 50.0 / PI, (210.0, 30.0));
    assert_close(last_row(&recording)[0], 0.02 * gain(0.0) + 0.01 * gain(200.0), 1e-12);
}

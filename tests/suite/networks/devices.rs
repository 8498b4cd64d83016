//! Current sources, clamps and Poisson input.

use super::*;
use crate::support::{assert_close, assert_relative};

#[test]
fn each_source_charges_cables_and_point_cells_by_its_formula() {
    let window =
        |t: f64, start: f64, stop: f64| f64::from((start - 1e-9..stop - 1e-9).contains(&t));
    // The current in pA on target `k`, during the step that begins at `t`.
    type Current<'a> = &'a dyn Fn(f64, f64) -> f64;
    let sources: [(&str, Current); 5] = [
        (
            r#"Dc(at: "cells", amplitude: ["1 pA", "2 pA"], start: ["1 ms", "2 ms"], stop: "4 ms", origin: "0.5 ms")"#,
            &|t, k| (k + 1.0) * window(t, 1.5 + k, 4.5),
        ),
        (
            r#"Ac(at: "cells", amplitude: "3 pA", frequency: "100 Hz * (k + 1)", phase: "90 deg", offset: "1 pA")"#,
            &|t, k| 1.0 + 3.0 * (0.2 * std::f64::consts::PI * (k + 1.0) * t).cos(),
        ),
        (r#"Ramp(at: "cells", to: ["4 pA", "8 pA"], start: "1 ms", stop: "5 ms")"#, &|t, k| {
            (k + 1.0) * (t - 0.95) * window(t, 1.0, 5.0)
        }),
        (r#"Steps(at: "cells", steps: [("1 ms", "2 pA"), ("3 ms", "-1 pA")])"#, &|t, _| {
            2.0 * window(t, 1.0, 3.0) - window(t, 3.0, 9.0)
        }),
        (r#"Waveform(at: "cells", file: "wave.csv", time_unit: "s", unit: "pA")"#, &|t, _| t / 2.0),
    ];
    let cells = [
        (
            r#"Cable(like: "ball", count: 2, paint: [(on: "all", use: "pas", set: {"g": "0 S/cm2"})])"#,
            "cells.soma.v",
        ),
        (
            r#"Point(model: "lif_delta", count: 2, set: {"c_m": "10 pF", "tau_m": "1e15 ms", "e_l": "-65 mV"})"#,
            "cells.v",
        ),
    ];
    for ((device, current), (cell, probe)) in
        sources.iter().flat_map(|source| cells.map(|cell| (source, cell)))
    {
        let fields = format!(
            r#"run: (duration: "6 ms", dt: "0.1 ms"), cells: {{"cells": {cell}}}, devices: [{device}], probes: {{"v": "{probe}"}}"#
        );
        let recording = try_beside(&[("wave.csv", "0,0\n0.01,5\n")], &fields).unwrap();
        for k in [0.0, 1.0] {
            let charge = |t: f64| {
                (0..(t * 10.0).round() as u32)
                    .map(|n| 0.1 * current(f64::from(n) / 10.0, k))
                    .sum::<f64>()
            };
            let error = error_of(&recording, &format!("v[{k}]"), |t| -65.0 + charge(t) / 10.0);
            assert!(error < 1e-6, "{device} on {cell}: {error}");
        }
    }
}

#[test]
fn noise_has_its_variance_and_is_each_targets_own() {
    for (cell, probe) in [
        (
            r#"Cable(like: "ball", count: 2000, paint: [(on: "all", use: "pas", set: {"g": "0 S/cm2"})])"#,
            "cells.soma.v",
        ),
        (
            r#"Point(model: "lif_delta", count: 2000, set: {"c_m": "10 pF", "tau_m": "1e15 ms", "e_l": "-65 mV"})"#,
            "cells.v",
        ),
    ] {
        let voltages = last_row(&network(&format!(
            r#"run: (duration: "4 ms", dt: "0.1 ms", sample_every: "4 ms"), cells: {{"cells": {cell}}},
            devices: [Noise(at: "cells", mean: "2 pA", sd: "5 pA", interval: "1 ms")], probes: {{"v": "{probe}"}}"#
        )));
        let (mean, variance) = mean_and_variance(&voltages);
        assert_close(mean, -64.2, 0.09);
        assert_relative(variance, 1.0, 0.13);
        assert_close(correlation(&voltages[1..], &voltages[..1999]), 0.0, 0.09);
    }
}

#[test]
fn a_clamp_divides_its_voltage_with_the_membrane() {
    let row = last_row(&network(
        r#"run: (duration: "200 ms", dt: "0.5 ms"), cells: {"cells": Cable(like: "ball", count: 2)},
        devices: [VoltageClamp(name: "clamp", at: "cells", level: "-25 mV", resistance: ["1 Gohm", "250 Mohm"])],
        probes: {"v": "cells.soma.v", "i": "clamp.i in pA"}"#,
    ));
    assert!(crate::support::largest_difference(&row, &[-45.0, -33.0, 20.0, 32.0]) < 1e-6);
}

#[test]
fn poisson_counts_have_their_mean_and_variance_and_independent_streams() {
    let counts = |seed: u32| {
        last_row(&network(&format!(
            r#"run: (duration: "10 ms", dt: "0.1 ms", sample_every: "10 ms", seed: {seed}),
            cells: {{"cells": Point(model: "tally", count: 6000)}},
            devices: [
                Poisson(name: "source", count: 1500, rate: "1 kHz", start: "1 ms", stop: "6 ms"),
                PoissonDrive(at: "cells[1500..3000]", rate: "1 kHz", weight: 1, stop: "5 ms"),
                PoissonDrive(at: "cells[3000..4500]", rate: "100 kHz", count: 3, weight: 1),
                PoissonDrive(at: "cells[4500..]", rate: "2 kHz + k * 1e-6 Hz", weight: 1),
            ],
            connections: [(from: "source", to: "cells[..1500]", rule: OneToOne, weight: 1)], probes: {{"x": "cells.x"}}"#
        )))
    };
    let (all, reseeded) = (counts(1), counts(2));
    for ((own, other), wanted) in
        all.chunks(1500).zip(reseeded.chunks(1500)).zip([5.0_f64, 5.0, 3000.0, 20.0])
    {
        let (mean, variance) = mean_and_variance(own);
        assert_close(mean, wanted, 4.0 * (wanted / 1500.0).sqrt());
        assert_relative(variance, wanted, 0.16);
        assert_close(correlation(&own[1..], &own[..1499]), 0.0, 0.104);
        assert_close(correlation(own, other), 0.0, 0.104);
    }
    assert_close(correlation(&all[..1500], &all[1500..3000]), 0.0, 0.104);
}

#[test]
fn a_poisson_drive_gives_a_synapse_its_mean_conductance() {
    let row = last_row(&network(
        r#"run: (duration: "20 ms"), cells: {"cells": Cable(like: "ball", count: 400)},
        devices: [PoissonDrive(name: "d", at: "cells", rate: "5 kHz", weight: "0.1 nS", synapse: (use: "exponential", set: {"tau": "2 ms"}))],
        probes: {"g": "mean(d.g) in nS"}"#,
    ));
    assert_close(row[0], 1.0, 0.05);
}

#[test]
fn means_and_rates_agree_with_the_single_cells() {
    let recording = network(
        r#"run: (duration: "40 ms", dt: "0.1 ms", sample_every: "5 ms"),
        cells: {"cells": Point(model: "lif_delta", count: 20, set: {"i_bias": "400 pA + i * 50 pA"})},
        probes: {"mean": "mean(cells[5..15].v)", "rate": "rate(cells[5..15])", "v": "cells[5..15].v"}"#,
    );
    assert!(recording.spikes().len() > 50);
    for (time, row) in recording.times().iter().zip(recording.traces().rows()) {
        assert_close(row[0], row.iter().skip(2).sum::<f64>() / 10.0, 1e-10);
        let recent = recording
            .spikes()
            .iter()
            .filter(|spike| spike.time_ms > time - 5.0 && spike.time_ms <= *time);
        assert_close(
            row[1],
            20.0 * recent.filter(|spike| (5..15).contains(&spike.cell)).count() as f64,
            1e-10,
        );
    }
}

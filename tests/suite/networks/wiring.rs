//! The rules that make connections, seen through cells that add up what reaches them.

use super::*;
use crate::support::{assert_close, assert_relative, largest_difference};

/// For each of `count` cells on a line, 10 um apart, the sum of the weights that reach it.
#[track_caller]
fn sums(count: u32, connection: &str) -> Vec<f64> {
    last_row(&network(&format!(
        r#"run: (duration: "0.2 ms", dt: "0.1 ms", sample_every: "0.2 ms"),
        cells: {{"cells": Point(model: "tally", count: {count}, position: ("i * 10 um", "0 um", "0 um"))}},
        connections: [(from: "cells", to: "cells", delay: "0.1 ms", {connection})], probes: {{"x": "cells.x"}}"#
    )))
}

#[test]
fn fixed_rules_make_just_their_pairs() {
    for (rule, wanted) in [
        ("AllToAll", [15.0; 4]),
        ("AllToAll, self_connections: false", [14.0, 13.0, 11.0, 7.0]),
        ("OneToOne", [1.0, 2.0, 4.0, 8.0]),
        ("Pairs([(3, 0), (1, 2), (1, 2)])", [8.0, 0.0, 4.0, 0.0]),
        (r#"Formula(count: "i", source: "(i + j) % 4")"#, [0.0, 2.0, 12.0, 11.0]),
        (r#"Probability("source < i")"#, [0.0, 1.0, 3.0, 7.0]),
        (r#"Probability("distance < 15 um"), self_connections: false"#, [2.0, 5.0, 10.0, 4.0]),
    ] {
        assert_eq!(sums(4, &format!(r#"weight: "2^source", rule: {rule}"#)), wanted, "{rule}");
    }
}

#[test]
fn random_rules_have_their_counts_and_draw_sources_evenly() {
    let (mean, variance) = mean_and_variance(&sums(1000, "weight: 1, rule: Probability(0.1)"));
    assert_close(mean, 100.0, 1.2);
    assert_close(variance, 90.0, 16.0);
    let without_self =
        r#"weight: "if(source == i, 1000, 1)", rule: FixedInDegree(50), self_connections: false"#;
    assert_eq!(sums(10, without_self), [50.0; 10]);
    let (mean, variance) = mean_and_variance(&sums(
        1000,
        r#"weight: "(source + 0.5) / 1000", rule: FixedInDegree(12)"#,
    ));
    assert_close(mean, 6.0, 0.13);
    assert_close(variance, 1.0, 0.18);
}

#[test]
fn a_probability_by_distance_makes_what_trying_every_pair_would() {
    type Chance = fn(f64) -> f64;
    let formulas: [(&str, Chance); 3] = [
        ("0.8 * exp(-(distance / 200 um)^2)", |d| 0.8 * (-(d / 200.0).powi(2)).exp()),
        ("10 um / distance", |d| 10.0 / d),
        ("0.3 * (995 um < distance < 1205 um)", |d| 0.3 * f64::from(995.0 < d && d < 1205.0)),
    ];
    for (formula, chance) in formulas {
        for power in [0, 1] {
            let made = sums(
                800,
                &format!(
                    r#"weight: "(distance / 1 um)^{power}", rule: Probability("{formula}"), self_connections: false"#
                ),
            );
            let (mut mean, mut variance) = (0.0, 0.0);
            for gap in (1..800).map(f64::from) {
                let (pairs, p, weight) =
                    (2.0 * (800.0 - gap), chance(10.0 * gap), (10.0 * gap).powi(power));
                (mean, variance) =
                    (mean + pairs * p * weight, variance + pairs * p * (1.0 - p) * weight * weight);
            }
            assert_close(made.iter().sum(), mean, 4.0 * variance.sqrt());
        }
    }
}

/// Each rule has 4e10 pairs here, so a builder that visited them all would never finish.
#[test]
fn work_grows_with_connections_and_not_with_pairs() {
    let recording = network(
        r#"run: (duration: "0 ms"),
        cells: {"cells": Point(model: "tally", count: 200000, position: ("i * 10 um", "0 um", "0 um"))},
        connections: [
            (name: "a", from: "cells", to: "cells", weight: 1, rule: Probability(1e-6)),
            (name: "b", from: "cells", to: "cells", weight: 1, rule: Probability("0.1 * (distance < 15 um)")),
        ],
        probes: {"a": "sum(a.weight)", "b": "sum(b.weight)"}"#,
    );
    assert!(largest_difference(&last_row(&recording), &[40_000.0, 60_000.0]) < 950.0);
}

#[test]
fn a_tile_can_have_more_than_65536_targets() {
    // The synapses of one cell are in one tile, and with differing values they share nothing.
    let recording = network(
        r#"run: (duration: "0.5 ms", dt: "0.1 ms"), cells: {"cell": Cable(like: "ball")},
        devices: [SpikeTimes(name: "kick", times: ["0 ms"])],
        connections: [(
            name: "c", from: "kick", to: "cell", rule: FixedInDegree(140000), weight: "j * 1 uS", delay: "(1 + j % 3) * 0.1 ms",
            synapse: (use: "exponential", set: {"tau": "1e30 ms * (1 + j)"}),
        )],
        probes: {"a": "c[0](65535).g", "b": "c[0](65536).g", "c": "c[0](139999).g", "all": "mean(c.g)"}"#,
    );
    assert!(
        largest_difference(&last_row(&recording), &[65535.0, 65536.0, 139999.0, 69999.5]) < 1e-6
    );
}

#[test]
fn weights_and_delays_follow_their_distributions() {
    let wide = 0.25_f64.exp();
    for (draw, mean, variance) in [
        ("uniform(1, 4)", 2.5, 0.75),
        ("normal(-1, 2)", -1.0, 4.0),
        ("exponential(3)", 3.0, 9.0),
        ("lognormal(1, 0.5)", wide.sqrt(), (wide - 1.0) * wide),
    ] {
        let got =
            mean_and_variance(&sums(2000, &format!(r#"weight: "{draw}", rule: FixedInDegree(4)"#)));
        assert_close(got.0, 4.0 * mean, 4.0 * (4.0 * variance / 2000.0).sqrt());
        assert_relative(got.1, 4.0 * variance, 0.2);
    }
    let recording = network(
        r#"run: (duration: "6 ms", dt: "0.1 ms"), cells: {"cells": Point(model: "tally", count: 100)},
        connections: [(from: "cells", to: "cells", weight: 0.01, delay: "uniform(1 ms, 5 ms)")], probes: {"x": "mean(cells.x)"}"#,
    );
    assert!(error_of(&recording, "x", |t| ((t - 1.05) / 4.0).clamp(0.0, 1.0)) < 0.02);
}

#[test]
fn places_are_drawn_by_area_or_chosen_by_formula() {
    for (choice, wanted) in [("", 0.75), (r#"compartment: "j % compartments","#, 0.5)] {
        let recording = network(&format!(
            r#"run: (duration: "0 ms"),
            cells: {{"cell": Cable(compartments: Count(1), morphology: Sections([
                (name: "soma", length: "10 um", diameter: "2 um"), (name: "dend", length: "10 um", diameter: "6 um"),
            ]))}},
            connections: [(
                name: "c", from: "cell", to: "cell.all", rule: FixedInDegree(4000), {choice}
                synapse: (use: "exponential"), weight: "1 uS * (synapse.diameter > 4 um)",
            )],
            probes: {{"share": "mean(c.weight)"}}"#
        ));
        assert_close(last_row(&recording)[0], wanted, 0.028);
    }
}

#[test]
fn files_are_read_in_the_units_of_their_headers() {
    let files = [
        (
            "list.csv",
            "target,source,weight (V),delay_us\n0,1,0.02,500\n1,0,0.02,1500\n2,0,0.001,100\n",
        ),
        ("times.csv", "time_s,train\n0.001,0\n0.002,1\n"),
    ];
    let fields = r#"run: (duration: "4 ms", dt: "0.1 ms"), cells: {"cells": Point(model: "lif_delta", count: 3)},
        devices: [SpikeTimes(name: "input", file: "times.csv")],
        connections: [(from: "input", to: "cells", rule: File("list.csv"))], probes: {"v": "cells[2].v"}"#;
    let recording = try_beside(&files, fields).unwrap();
    assert_eq!([spikes_of(&recording, 0), spikes_of(&recording, 1)], [[2.5], [2.5]]);
    assert!(
        error_of(&recording, "v", |t| -70.0 + f64::from(t > 1.05) * ((1.1 - t) / 10.0).exp())
            < 1e-9
    );
}

#[test]
fn a_random_network_with_noise_and_plasticity_writes_the_same_files_on_any_threads() {
    let text = scene_text(
        r#"run: (duration: "12 ms", dt: "0.1 ms", sample_every: "1 ms", seed: 5),
        cells: {
            "points": Point(model: "lif_exp", count: 20000, set: {"sigma": "4 mV", "v0": "uniform(-65 mV, -55 mV)"}),
            "cables": Cable(count: 300, morphology: Cylinder(length: "200 um", diameter: "4 um"), compartments: Count(5), paint: [(on: "all", use: "hh")]),
        },
        devices: [PoissonDrive(at: "points", rate: "3 kHz", weight: "70 pA"), Noise(at: "cables", mean: "0.1 nA", sd: "0.3 nA")],
        connections: [
            (
                name: "learning", from: "points", to: "points", rule: Probability(2e-4), weight: "uniform(0 pA, 90 pA)",
                delay: "uniform(0.1 ms, 2 ms)", plasticity: Stdp(w_max: "100 pA"),
            ),
            (
                from: "points", to: "cables.all", rule: FixedInDegree(30), synapse: (use: "alpha"), weight: "2 nS",
                plasticity: Tsodyks(u: 0.4, tau_rec: "50 ms"),
            ),
            (from: "cables", to: "points", rule: FixedInDegree(2), weight: "-50 pA"),
        ],
        probes: {"v": "mean(points.v)", "w": "mean(learning.weight)", "rate": "rate(cables)", "field": "lfp(0 um, 50 um, 0 um)"}"#,
    );
    let folder = Folder::with(&[("scene.ron", &text)]);
    let files = ["1", "2", "7"].map(|threads| {
        folder.neuropil(&["run", "scene.ron", "--threads", threads, "-o", threads]).succeeds();
        let summary: serde_json::Value =
            serde_json::from_str(&folder.read(&format!("{threads}/run.json"))).unwrap();
        assert_eq!(summary["threads"].to_string(), threads);
        ["traces.csv", "spikes.csv"].map(|name| folder.read(&format!("{threads}/{name}")))
    });
    assert!(files[0][1].lines().count() > 3000 && files[0] == files[1] && files[0] == files[2]);
}

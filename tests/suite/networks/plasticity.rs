//! Plasticity against the rules' definitions, worked out pair by pair.

use super::*;
use crate::support::{assert_close, assert_relative};

/// The weight, as a share of its bound, after all pairs. The synapse sees `post` one delay late.
fn stdp(pre: &[f64], post: &[f64], delay: f64) -> f64 {
    let post: Vec<f64> = post.iter().map(|time| time + delay).collect();
    let mut all: Vec<(f64, bool)> =
        post.iter().map(|t| (t - 1e-8, true)).chain(pre.iter().map(|t| (*t, false))).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let trace = |times: &[f64], now: f64| -> f64 {
        times.iter().filter(|time| now - *time > 1e-7).map(|time| ((time - now) / 20.0).exp()).sum()
    };
    all.into_iter().fold(0.5, |share: f64, (now, is_post)| match is_post {
        true => share + 0.05 * (1.0 - share) * trace(pre, now),
        false => share - 0.05 * share * trace(&post, now),
    })
}

const PRE: [f64; 6] = [2.0, 5.96, 6.13, 11.0, 17.52, 21.0];
const DELAYS: [f64; 4] = [0.1, 1.0, 1.06, 6.44];

fn on_grid(time: f64) -> f64 {
    (time * 10.0).round() / 10.0
}

#[test]
fn stdp_holds_for_varied_delays_on_and_off_the_grid() {
    for (timing, seen) in [("Grid", on_grid as fn(f64) -> f64), ("Exact", |time| time)] {
        let recording = network(&format!(
            r#"run: (duration: "40 ms", dt: "0.1 ms", timing: {timing}),
            cells: {{"cells": Point(model: "relay", count: 4)}},
            devices: [SpikeTimes(name: "pre", times: [{}]), SpikeTimes(name: "post", times: ["4 ms", "9 ms", "15.5 ms"])],
            connections: [
                (from: "post", to: "cells", port: "command", weight: 1),
                (name: "c", from: "pre", to: "cells", port: "other", weight: 1, delay: [{}], plasticity: Stdp(w_max: 2, lambda: 0.05)),
            ],
            probes: {{"a": "c[0].weight", "b": "c[1].weight", "c": "c[2].weight", "d": "c[3].weight"}}"#,
            in_ms(&PRE),
            in_ms(&[0.03 + f64::from(timing == "Grid") * 0.07, 1.0, 1.06, 6.44])
        ));
        for (cell, weight) in last_row(&recording).into_iter().enumerate() {
            let delay = if (timing, cell) == ("Exact", 0) { 0.03 } else { seen(DELAYS[cell]) };
            assert_close(weight, 2.0 * stdp(&PRE.map(seen), &[5.0, 10.0, 16.5], delay), 1e-8);
        }
    }
}

#[test]
fn stdp_onto_a_cable_follows_the_cables_spikes() {
    let recording = network(&format!(
        r#"run: (duration: "60 ms", dt: "0.1 ms"),
        cells: {{"cells": Cable(like: "ball", count: 4, paint: [(on: "all", use: "hh")])}},
        devices: [SpikeTimes(name: "pre", times: [{}]), Dc(at: "cells", amplitude: "0.15 nA", stop: "35 ms")],
        connections: [(
            name: "c", from: "pre", to: "cells", synapse: (use: "exponential"), weight: "1 nS", delay: [{}],
            plasticity: Stdp(w_max: "2 nS", lambda: 0.05),
        )],
        probes: {{"a": "c[0].weight", "b": "c[1].weight", "c": "c[2].weight", "d": "c[3].weight"}}"#,
        in_ms(&PRE),
        in_ms(&DELAYS)
    ));
    for (cell, weight) in last_row(&recording).into_iter().enumerate() {
        let post = spikes_of(&recording, cell as u32);
        assert!(post.len() >= 2);
        assert_relative(
            weight,
            0.002 * stdp(&PRE.map(on_grid), &post, on_grid(DELAYS[cell])),
            1e-8,
        );
    }
}

#[test]
fn short_term_plasticity_releases_the_same_onto_cables_and_points() {
    let (mut ready, mut used, mut last, mut total) = (1.0, 0.0, 0.0, 0.0);
    for time in PRE {
        ready = 1.0 - (1.0 - ready) * ((last - time) / 30.0_f64).exp();
        used *= ((last - time) / 15.0_f64).exp();
        used += 0.3 * (1.0 - used);
        (total, ready, last) = (total + used * ready, ready * (1.0 - used), time);
    }
    for (timing, cell, ending, probe) in [
        (
            "Grid",
            r#"Cable(like: "ball", count: 4)"#,
            r#"weight: "1 uS", synapse: (use: "exponential", set: {"tau": "1e15 ms"})"#,
            "c.g",
        ),
        ("Grid", r#"Point(model: "tally", count: 4)"#, "weight: 1", "cells.x"),
        ("Exact", r#"Point(model: "tally", count: 4)"#, "weight: 1", "cells.x"),
    ] {
        let recording = network(&format!(
            r#"run: (duration: "30 ms", dt: "0.1 ms", timing: {timing}), cells: {{"cells": {cell}}},
            devices: [SpikeTimes(name: "pre", times: [{}])],
            connections: [(name: "c", from: "pre", to: "cells", {ending}, delay: [{}], plasticity: Tsodyks(u: 0.3, tau_rec: "30 ms", tau_fac: "15 ms"))],
            probes: {{"x": "mean({probe})"}}"#,
            in_ms(&PRE),
            in_ms(&DELAYS)
        ));
        assert_close(last_row(&recording)[0], total, 1e-11);
    }
}

//! Spike times off the grid.

use neuropil::{Options, Simulation};

use super::*;
use crate::support::{assert_close, assert_says, largest_difference, refusal, run, scene};

#[test]
fn a_driven_leaky_neuron_keeps_its_period_and_refractory_time_at_any_step() {
    for dt in [0.1, 0.7, 25.0] {
        let recording = run(&format!(
            r#"run: (duration: "175 ms", dt: "{dt} ms", timing: Exact),
            cells: {{"cell": Point(model: "lif_delta", set: {{"t_ref": "1.234 ms"}})}},
            devices: [Dc(at: "cell", amplitude: "1000 pA")]"#
        ));
        let (first, period) =
            (10.0 * (40.0_f64 / 25.0).ln(), 1.234 + 10.0 * (35.0_f64 / 25.0).ln());
        let wanted: Vec<f64> = (0..38).map(|k| first + f64::from(k) * period).collect();
        assert!(largest_difference(&spikes_of(&recording, 0), &wanted) < 1e-7, "{dt}");
    }
}

#[test]
fn a_peak_that_grazes_the_threshold_within_a_step_is_a_spike() {
    // With equal time constants v = w t exp(-t / tau) / c_m, which peaks at t = tau.
    let just_enough = 15.0 * 250.0 / 10.0 * std::f64::consts::E;
    let recording = run(&format!(
        r#"run: (duration: "50 ms", dt: "50 ms", timing: Exact),
        cells: {{"cells": Point(model: "lif_exp", count: 2, set: {{"tau_ex": "10 ms"}})}},
        devices: [SpikeTimes(name: "kick", times: ["0.3 ms"])],
        connections: [(from: "kick", to: "cells", weight: "{just_enough} pA * (1 + (2 * i - 1) * 1e-8)", delay: "0 ms")]"#
    ));
    assert!(spikes_of(&recording, 0).is_empty());
    assert!(largest_difference(&spikes_of(&recording, 1), &[10.3 - 10.0 * 2e-8_f64.sqrt()]) < 1e-4);
}

#[test]
fn a_chain_passes_a_spike_on_with_delays_of_any_length() {
    let delays = [0.0, 0.013, 0.0, 0.1, 0.099, 0.25, 0.0];
    let recording = run(&format!(
        r#"run: (duration: "3 ms", dt: "0.1 ms", timing: Exact),
        cells: {{"chain": Point(model: "lif_delta", count: 8)}},
        devices: [SpikeTimes(name: "kick", times: ["1.01 ms"])],
        connections: [
            (from: "kick", to: "chain[7]", weight: "20 mV", delay: "0.002 ms"),
            (from: "chain[1..]", to: "chain[..7]", rule: OneToOne, weight: "20 mV", delay: [{}]),
        ]"#,
        in_ms(&delays)
    ));
    assert!(recording.spikes().is_sorted_by_key(|spike| spike.time_ms));
    for cell in 0..8 {
        let wanted = 1.012 + delays[cell..].iter().sum::<f64>();
        assert!(largest_difference(&spikes_of(&recording, cell as u32), &[wanted]) < 1e-12);
    }
}

#[test]
fn simultaneous_inputs_are_summed_and_those_in_the_refractory_time_are_lost() {
    let recording = run(r#"run: (duration: "5 ms", dt: "0.1 ms", timing: Exact),
        cells: {"pair": Point(model: "lif_delta", count: 2), "cell": Point(model: "lif_delta")},
        devices: [SpikeTimes(name: "kick", times: ["0.55 ms", "2.549 ms", "2.55 ms"])],
        connections: [
            (from: "kick", to: "pair", weight: "20 mV", delay: "0 ms"),
            (from: "pair", to: "cell", weight: "if(source == 0, 20 mV, -20 mV)", delay: "0 ms"),
        ]"#);
    assert_eq!(spikes_of(&recording, 0), [0.55, 2.55]);
    assert!(spikes_of(&recording, 2).is_empty());
}

#[test]
fn nonlinear_models_agree_with_a_fine_grid() {
    for (model, current) in [("adex", 900), ("izhikevich", 10), ("qif", 500), ("lif_alpha", 500)] {
        let text = format!(
            r#"run: (duration: "60 ms", dt: "0.5 ms", timing: Exact),
            cells: {{"cell": Point(model: "{model}", set: {{"i_bias": "{current} pA"}})}}"#
        );
        let fine = scene(&text).timing(neuropil::scene::Timing::Grid).set("run.dt", "0.002 ms");
        let (exact, fine) = (spikes_of(&run(&text), 0), spikes_of(&fine.run().unwrap(), 0));
        assert!(largest_difference(&exact, &fine) < 0.002 * exact.len() as f64, "{model}");
    }
}

#[test]
fn poisson_spikes_fall_evenly_within_their_steps() {
    let recording = network(
        r#"run: (duration: "1000 ms", dt: "5 ms", timing: Exact),
        cells: {"cells": Point(model: "relay", count: 2)},
        devices: [
            Poisson(name: "source", rate: "2 kHz"),
            PoissonDrive(at: "cells[1]", rate: "2 kHz", weight: 1, port: "command"),
        ],
        connections: [(from: "source", to: "cells[0]", weight: 1, port: "command", delay: "0 ms")]"#,
    );
    for cell in 0..2 {
        let gaps: Vec<f64> =
            spikes_of(&recording, cell).windows(2).map(|two| two[1] - two[0]).collect();
        let (mean, variance) = mean_and_variance(&gaps);
        assert_close(mean, 0.5, 0.045);
        assert_close(variance.sqrt() / mean, 1.0, 0.1);
    }
}

fn random_network(count: u32) -> Scene {
    scene(&format!(
        r#"run: (duration: "8 ms", dt: "0.2 ms", timing: Exact),
        cells: {{"cells": Point(model: "lif_delta", count: {count}, set: {{"v0": "uniform(-62 mV, -55 mV)", "t_ref": "1.13 ms"}})}},
        devices: [PoissonDrive(at: "cells", rate: "2 kHz", weight: "1 mV"), Noise(at: "cells", sd: "100 pA")],
        connections: [
            (from: "cells", to: "cells", rule: FixedInDegree(4), weight: "-1 mV", delay: "max(0 ms, uniform(-0.1 ms, 0.5 ms))"),
            (
                name: "plastic", from: "cells", to: "cells", rule: FixedInDegree(2), weight: "1 mV",
                delay: "uniform(0 ms, 1 ms)", plasticity: Stdp(w_max: "2 mV", lambda: 0.1),
            ),
        ],
        probes: {{"v": "mean(cells.v)", "w": "mean(plastic.weight)", "rate": "rate(cells)"}}"#
    ))
}

#[test]
fn threads_change_no_bit() {
    let results = [1, 3].map(|threads| {
        let options = Options::default().threads(threads);
        let mut simulation = Simulation::with_options(&random_network(8000), &options).unwrap();
        assert_eq!(simulation.threads(), threads);
        simulation.run().unwrap()
    });
    assert!(results[0].spikes().len() > 2000 && results[0] == results[1]);
}

#[test]
fn a_state_that_is_carried_into_a_fresh_build_goes_on_bit_for_bit() {
    let scene = random_network(100);
    let mut simulation = Simulation::new(&scene).unwrap();
    while simulation.steps_left() > 0 {
        simulation.step(4).unwrap();
        simulation.rebuild(&scene).unwrap();
    }
    let whole = scene.run().unwrap();
    assert!(whole.spikes().len() > 30);
    assert_eq!(simulation.take_recording(), whole);
}

#[test]
fn endless_firing_and_divergence_are_errors() {
    for delay in ["0 ms", "1e-9 ms"] {
        let error = refusal(&format!(
            r#"run: (timing: Exact),
            cells: {{"pair": Point(model: "lif_delta", count: 2, set: {{"t_ref": "0 ms", "i_bias": "1 nA"}})}},
            connections: [(from: "pair", to: "pair", weight: "20 mV", delay: "{delay}")]"#
        ));
        assert_says(error, &["fires without end", "pair[0]", "at 4.70"]);
    }
    let error = refusal(
        r#"run: (timing: Exact),
        mechanisms: {"wild": Point(states: {"x": (initial: 1, rate: "x^2 / 1.01 ms")})},
        cells: {"cell": Point(model: "wild")}"#,
    );
    assert_says(error, &["not finite", "at 1 ms", "cell"]);
}

#[test]
fn what_belongs_to_the_grid_is_refused_by_name() {
    for (cell, reason) in [
        (r#"Cable(like: "ball")"#, "has a shape"),
        (r#"Point(model: "astrocyte")"#, "`astrocyte` sends a signal"),
        (r#"Point(model: "siegert")"#, "`siegert` sends a signal"),
        (r#"Point(model: "lif_exp", count: 3, set: {"sigma": "i * 1 mV"})"#, "noise"),
        (r#"Point(model: "adex", set: {"i_sic0": "1 pA"})"#, "`update`"),
    ] {
        let fields = format!(r#"run: (timing: Exact), cells: {{"odd": {cell}}}"#);
        assert_says(try_beside(&[], &fields).unwrap_err(), &["odd", reason]);
    }
}

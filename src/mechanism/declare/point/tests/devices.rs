use std::f64::consts::TAU;
use std::sync::Arc;

use super::instance::{Instance, assert_near, built_in};
use crate::expr::{Between, Curve, Op, rewrite};

/// The current in each of the first `count` steps at -60 mV, with `points` held in its curve.
fn currents(name: &str, set: &[(&str, f64)], points: &[(f64, f64)], count: u32) -> Vec<f64> {
    let mut device = Instance::new(&built_in(name), set);
    device.voltage = -60.0;
    let curve = Arc::new(Curve::new("", points.to_vec(), Between::Hold));
    let block = device.mechanism.current.map(|exprs| {
        rewrite(exprs, |node, args| {
            matches!(node.op(), Op::Curve(_)).then(|| args[0].through(curve.clone()))
        })
    });
    let currents = (0..count).map(|step| {
        device.time = (f64::from(step) + 0.5) * device.dt;
        device.run(&block).unwrap();
        assert_eq!(device.evaluate(&device.mechanism.currents[0].value), device.get("i"));
        device.get("i")
    });
    currents.collect()
}

#[test]
fn a_device_is_on_in_the_steps_that_begin_within_its_window() {
    let dc = |stop| {
        currents(
            "dc",
            &[("amplitude", 2.0), ("origin", 0.1), ("start", 0.2), ("stop", stop)],
            &[],
            6,
        )
    };
    assert_eq!(dc(0.4), [0.0, 0.0, 0.0, 2.0, 2.0, 0.0]);
    assert_eq!(dc(0.2), [0.0; 6]);
    assert_eq!(currents("dc", &[("amplitude", 2.0)], &[], 2), [2.0; 2]);
}

#[test]
fn a_sinusoid_is_sampled_at_the_beginning_of_the_step_in_simulation_time() {
    let set = [
        ("amplitude", 2.0),
        ("frequency", 40.0),
        ("phase", 30.0),
        ("offset", 1.0),
        ("origin", 1.0),
    ];
    let found = currents("ac", &set, &[], 13);
    assert_eq!(found[9], 0.0);
    assert_near(found[12], 1.0 + 2.0 * (TAU * (0.04 * 1.2 + 1.0 / 12.0)).sin(), 1e-12);
}

#[test]
fn a_ramp_delivers_its_exact_charge_and_needs_a_stop() {
    let found =
        currents("ramp", &[("from", 1.0), ("to", 5.0), ("start", 0.1), ("stop", 0.5)], &[], 6);
    for (found, expected) in found.into_iter().zip([0.0, 1.5, 2.5, 3.5, 4.5, 0.0]) {
        assert_near(found, expected, 1e-12);
    }
    assert!(Instance::try_new(&built_in("ramp"), &[]).is_err());
}

#[test]
fn noise_holds_for_its_interval_and_has_its_moments() {
    let held = currents("noise", &[("sd", 1.0), ("interval", 0.3)], &[], 30);
    assert!(held.chunk_by(|a, b| a == b).all(|run| run.len() == 3));
    let found = currents("noise", &[("mean", 3.0), ("sd", 2.0)], &[], 10_000);
    let moment = |term: fn(&[f64]) -> f64| found.windows(2).map(term).sum::<f64>() / 9999.0;
    assert_near(moment(|x| x[0]), 3.0, 0.08);
    assert_near(moment(|x| (x[0] - 3.0).powi(2)), 4.0, 0.23);
    assert_near(moment(|x| (x[0] - 3.0) * (x[1] - 3.0)), 0.0, 0.16);
}

#[test]
fn curves_are_read_in_the_right_step() {
    let samples: Vec<_> = (0..200).map(f64::from).map(|k| (k / 10.0, k)).collect();
    let values: Vec<_> = samples.iter().map(|sample| sample.1).collect();
    assert_eq!(currents("steps", &[("origin", 0.3)], &samples, 200)[3..], values[3..]);
    assert_eq!(currents("waveform", &[("origin", 0.3)], &samples, 203)[3..], values);
    let set = [("level", -70.0), ("resistance", 5.0)];
    assert_eq!(currents("voltage_clamp", &set, &[(0.0, 0.0), (0.1, 30.0)], 2), [-2.0, 4.0]);
}

//! The cable equation against its closed forms (Bhalla, Bilitch and Bower 1992).

use std::f64::consts::PI;

use neuropil::{Recording, Scene};

use crate::support::{assert_close, largest_difference, repository, run};

/// The Rallpacks' membrane: in ohm cm2, ohm cm and ms.
const RESISTANCE: f64 = 40_000.0;
const RESISTIVITY: f64 = 100.0;
const TAU: f64 = 40.0;

/// A sealed cylinder into whose end 0.1 nA flows from time 0.
struct Cylinder {
    /// In length constants.
    length: f64,
    /// In um.
    diameter: f64,
}

impl Cylinder {
    /// In mV, at `x` length constants and `time` ms, which must be above 0.
    fn voltage(&self, x: f64, time: f64) -> f64 {
        let (length, t, diameter) = (self.length, time / TAU, self.diameter * 1e-4);
        let megaohms = 2.0 / PI * (RESISTANCE * RESISTIVITY).sqrt() / diameter.powf(1.5) * 1e-6;
        let mode = |n: i32| {
            let k = f64::from(n) * PI / length;
            (k * x).cos() * (-(1.0 + k * k) * t).exp() / (1.0 + k * k)
        };
        let modes = mode(0) + 2.0 * (1..200).map(mode).sum::<f64>();
        -65.0 + 0.1 * megaohms * ((length - x).cosh() / length.sinh() - modes / length)
    }

    fn rms_error(&self, got: &Recording, probe: &str, x: f64) -> f64 {
        let samples = got.times().into_iter().zip(got.trace(probe).unwrap()).skip(1);
        let squares: f64 = samples.map(|(t, v)| (v - self.voltage(x, *t)).powi(2)).sum();
        (squares / got.times().len() as f64).sqrt()
    }
}

const RALLPACK_1: Cylinder = Cylinder { length: 1.0, diameter: 1.0 };

fn rallpack(number: u32) -> Scene {
    Scene::load(repository(&format!("tests/reference/rallpack{number}.ron"))).unwrap()
}

fn assert_order(errors: [f64; 3], refinement: f64, order: f64) {
    for pair in errors.windows(2) {
        assert_close((pair[0] / pair[1]).abs().log(refinement), order, 0.1);
    }
}

// The bounds are NEURON's own errors at this step, rounded up.
#[test]
fn a_uniform_cable_follows_its_series() {
    let got = rallpack(1).run().unwrap();
    assert_close(RALLPACK_1.rms_error(&got, "first_v", 0.0005), 0.0, 0.03);
    assert_close(RALLPACK_1.rms_error(&got, "last_v", 0.9995), 0.0, 0.017);
}

#[test]
fn a_tree_that_obeys_ralls_rule_is_a_cylinder() {
    let (got, equivalent) = (rallpack(2).run().unwrap(), Cylinder { length: 0.08, diameter: 16.0 });
    assert_close(equivalent.rms_error(&got, "first_v", 0.004), 0.0, 0.0035);
    assert_close(equivalent.rms_error(&got, "last_v", 0.076), 0.0, 0.0035);
}

#[test]
fn the_error_is_of_first_order_in_dt() {
    let errors = ["0.2 ms", "0.1 ms", "0.05 ms"].map(|dt| {
        let got = rallpack(1).dt(dt).duration("20 ms").run().unwrap();
        got.trace("last_v").unwrap().last().unwrap() - RALLPACK_1.voltage(0.9995, 20.0)
    });
    assert_order(errors, 2.0, 1.0);
}

#[test]
fn the_error_is_of_second_order_in_dx() {
    // The steady state has no error from dt, and odd counts keep a centre at the middle.
    let errors = [5, 15, 45].map(|count| {
        let got = run(&format!(
            r#"run: (duration: "10 s", dt: "100 ms"),
            cells: {{"c": Cable(
                morphology: Cylinder(length: "1 mm", diameter: "1 um"), compartments: Count({count}),
                paint: [(on: "all", use: "pas", set: {{"g": "2.5e-5 S/cm2", "e": "-65 mV"}})],
            )}},
            devices: [Dc(at: "c.soma(0)", amplitude: "0.1 nA")], probes: {{"v": "c.soma(0.5).v"}}"#
        ));
        got.trace("v").unwrap().last().unwrap() - RALLPACK_1.voltage(0.5, 1e4)
    });
    assert_order(errors, 3.0, 2.0);
}

#[test]
fn an_active_cell_converges_at_first_order() {
    let scene = Scene::load(repository("tests/reference/hh_soma.ron")).unwrap();
    let traces = [4, 2, 1].map(|dt| {
        let scene = scene.clone().dt(format!("{dt} us")).duration("16 ms");
        scene.set("run.sample_every", "0.04 ms").run().unwrap().trace("soma_v").unwrap().to_vec()
    });
    assert!(traces[0].iter().any(|v| *v > 20.0));
    let gap = |k: usize| largest_difference(&traces[k], &traces[k + 1]);
    assert_close((gap(0) / gap(1)).log2(), 1.0, 0.1);
}

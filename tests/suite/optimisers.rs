//! Optimisers on functions whose minimum is known.

use std::f64::consts::TAU;

use ndarray::{Array1, ArrayView1, Axis, array};
use neuropil::fit::{Descent, Method, Optimiser};

const METHODS: [Method; 5] = [
    Method::DifferentialEvolution,
    Method::TwoPointDifferentialEvolution,
    Method::CmaEs,
    Method::ParticleSwarm,
    Method::OnePlusOne,
];

type Function = fn(ArrayView1<f64>) -> f64;

fn sphere(x: ArrayView1<f64>) -> f64 {
    x.iter().map(|x| (x - 0.8).powi(2)).sum()
}

fn rosenbrock(x: ArrayView1<f64>) -> f64 {
    let x = x.mapv(|x| 4.0 * x - 2.0).to_vec();
    x.windows(2).map(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)).sum()
}

fn rastrigin(x: ArrayView1<f64>) -> f64 {
    x.iter().map(|x| 10.0 * (x - 0.7)).map(|x| x * x + 10.0 * (1.0 - (TAU * x).cos())).sum()
}

/// Its axes are oblique, and their curvatures span a factor of 1e8.
fn oblique_ellipsoid(x: ArrayView1<f64>) -> f64 {
    let mean = x.sum() / x.len() as f64 - 0.6;
    let weight = |k: usize| 1e8_f64.powf(k as f64 / (x.len() - 1) as f64);
    x.iter().enumerate().map(|(k, x)| weight(k) * (x - 0.6 - 2.0 * mean).powi(2)).sum()
}

fn start(method: Method, dimensions: usize, batch: usize, seed: u64) -> Box<dyn Optimiser> {
    method.start(Array1::from_elem(dimensions, 0.3).view(), batch, seed).unwrap()
}

fn minimise(optimiser: &mut dyn Optimiser, function: Function, batches: usize) -> f64 {
    for _ in 0..batches {
        assert!(optimiser.ask().iter().all(|x| (0.0..=1.0).contains(x)));
        let losses = optimiser.ask().map_axis(Axis(1), function);
        optimiser.tell(losses.view()).unwrap();
    }
    let (point, loss) = optimiser.best().unwrap();
    assert_eq!(function(point), loss);
    loss
}

#[track_caller]
fn assert_solves(method: Method, function: Function, [dimensions, batch, batches]: [usize; 3]) {
    for seed in 0..3 {
        let loss = minimise(&mut *start(method, dimensions, batch, seed), function, batches);
        assert!(loss < 1e-8, "{method:?} with seed {seed} reached {loss}");
    }
}

#[test]
fn every_method_finds_a_minimum_inside_and_one_in_a_corner() {
    for method in METHODS {
        assert_solves(method, sphere, [1, 24, 150]);
        assert_solves(method, sphere, [5, 24, 250]);
        assert_solves(method, |x| x[0] + 1.0 - x[1] + x[2], [3, 24, 250]);
    }
    assert_solves(Method::OnePlusOne, sphere, [5, 1, 800]);
}

#[test]
fn curved_and_narrow_valleys_are_followed() {
    assert_solves(Method::CmaEs, rosenbrock, [6, 16, 400]);
    assert_solves(Method::CmaEs, oblique_ellipsoid, [8, 16, 400]);
    assert_solves(Method::DifferentialEvolution, rosenbrock, [3, 32, 300]);
}

#[test]
fn populations_escape_local_minima() {
    assert_solves(Method::TwoPointDifferentialEvolution, rastrigin, [4, 64, 400]);
    assert_solves(Method::ParticleSwarm, rastrigin, [2, 32, 400]);
    assert_solves(Method::CmaEs, rastrigin, [2, 64, 400]);
}

#[test]
fn losses_that_are_not_finite_count_as_worst() {
    let minefield: Function = |x| match (x[0] < 0.6, x[1] < 0.6) {
        (true, _) => f64::NAN,
        (_, true) => f64::NEG_INFINITY,
        _ => sphere(x),
    };
    for method in METHODS {
        assert_solves(method, minefield, [3, 24, 250]);
        let mut optimiser = start(method, 2, 4, 0);
        for _ in 0..2000 {
            optimiser.tell(Array1::from_elem(4, f64::NAN).view()).unwrap();
        }
        assert!(optimiser.best().is_none());
        assert!(optimiser.ask().iter().all(|x| (0.0..=1.0).contains(x)));
    }
}

#[test]
fn telling_the_recorded_losses_resumes_a_search() {
    for method in METHODS {
        let [mut first, mut resumed, mut other] = [7, 7, 8].map(|seed| start(method, 3, 8, seed));
        assert_eq!(first.ask().row(0), array![0.3, 0.3, 0.3]);
        for _ in 0..20 {
            let losses = first.ask().map_axis(Axis(1), rosenbrock);
            for optimiser in [&mut first, &mut resumed, &mut other] {
                optimiser.tell(losses.view()).unwrap();
            }
        }
        assert_eq!(first.ask(), resumed.ask());
        assert_ne!(first.ask(), other.ask());
    }
}

#[test]
fn bad_settings_are_refused() {
    let refusal = |guess: Array1<f64>, batch| {
        Method::CmaEs.start(guess.view(), batch, 0).err().unwrap().message().to_owned()
    };
    assert!(refusal(array![], 8).contains("not 0"));
    assert!(refusal(Array1::zeros(1001), 8).contains("1 to 1000 parameters"));
    assert!(refusal(array![f64::NAN], 8).contains("outside 0 to 1"));
    assert!(refusal(array![0.5], 3).contains("4 to 100000"));
    assert!(refusal(array![0.5], 100_001).contains("4 to 100000"));
    assert!(start(Method::CmaEs, 2, 8, 0).tell(array![1.0].view()).is_err());
    assert!(Descent::adam(array![0.5].view(), 0.0).is_err());
}

#[test]
fn the_first_steps_of_a_descent_follow_the_formulas() {
    let after_two_steps = |mut descent: Descent| {
        descent.tell(array![3.0, 0.0].view()).unwrap();
        descent.tell(array![-4.0, 0.0].view()).unwrap();
        assert_eq!(descent.ask()[1], 0.5);
        descent.ask()[0]
    };
    let guess = array![0.5, 0.5];
    let adagrad = after_two_steps(Descent::adagrad(guess.view(), 0.1).unwrap());
    assert!((adagrad - (0.4 + 0.1 * 4.0 / 5.0)).abs() < 1e-12);
    let adam = after_two_steps(Descent::adam(guess.view(), 0.1).unwrap());
    let (mean, square) = ((0.9 * 3.0 - 4.0) / 1.9, (0.999 * 9.0 + 16.0) / 1.999_f64);
    assert!((adam - (0.4 - 0.1 * mean / square.sqrt())).abs() < 1e-12);
}

#[test]
fn a_descent_converges_at_any_scale_and_keeps_to_the_cube() {
    for make in [Descent::adagrad, Descent::adam] {
        let mut descent = make(array![0.1, 0.9, 0.5].view(), 0.1).unwrap();
        for _ in 0..600 {
            let gradient = (&descent.ask() - array![0.7, 0.2, 1.5]) * array![1e-20, 1e6, 1.0];
            descent.tell(gradient.view()).unwrap();
        }
        assert!((&descent.ask() - array![0.7, 0.2, 1.0]).iter().all(|error| error.abs() < 1e-6));
    }
}

#[test]
fn a_descent_backs_away_from_a_gradient_that_is_not_finite() {
    let mut descent = Descent::adagrad(array![0.5].view(), 0.25).unwrap();
    assert!(descent.tell(array![f64::NAN].view()).is_err());
    descent.tell(array![1.0].view()).unwrap();
    descent.tell(array![f64::INFINITY].view()).unwrap();
    assert_eq!(descent.ask()[0], 0.375);
}

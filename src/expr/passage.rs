//! The integral in Siegert's formula for the rate of a noisy integrate-and-fire neuron.

use std::f64::consts::{EULER_GAMMA, FRAC_2_SQRT_PI};

use super::Native;

const SQRT_PI: f64 = 2.0 / FRAC_2_SQRT_PI;
/// From here on, asymptotic series are exact to rounding.
const FAR: f64 = 6.0;
/// Beyond this, exp(x^2) nears the largest number.
const OVERFLOW: f64 = 26.5;
const PANEL_WIDTH: f64 = 0.5;
/// The five-point Gauss-Legendre rule on -1 to 1: places and weights.
const RULE: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189_1),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.0, 128.0 / 225.0),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.906_179_845_938_664, 0.236_926_885_056_189_1),
];

/// The mean time in which dx = -x dt + dW first gets from its first argument up to its second:
/// sqrt(pi) times the integral of exp(x^2) (1 + erf x). Infinite where that overflows.
pub static PASSAGE_TIME: Native = Native {
    name: "passage_time",
    value: |from, to| if to > OVERFLOW { f64::INFINITY } else { primitive(to) - primitive(from) },
    slopes: |args| vec![-SQRT_PI * ERFCX.of(&[-&args[0]]), SQRT_PI * ERFCX.of(&[-&args[1]])],
};

static ERFCX: Native = Native {
    name: "erfcx",
    value: |x, _| erfcx(x),
    slopes: |args| vec![2.0 * &args[0] * ERFCX.of(args) - FRAC_2_SQRT_PI],
};

/// The integrand is erfcx(-x), which for positive x is 2 exp(x^2) - erfcx(x).
fn primitive(x: f64) -> f64 {
    let growing = if x > 0.0 { 2.0 * SQRT_PI * integral_of_exp_square(x) } else { 0.0 };
    growing - integral_of_erfcx(x.abs())
}

fn erfcx(x: f64) -> f64 {
    if x < FAR {
        return libm::exp(x * x) * libm::erfc(x);
    }
    (1.0 + asymptotic_terms(-0.5 / (x * x)).map(|(_, term)| term).sum::<f64>()) / (x * SQRT_PI)
}

/// sqrt(pi) times the integral from 0 to `x`.
fn integral_of_erfcx(x: f64) -> f64 {
    if x < FAR {
        let panels = (x / PANEL_WIDTH).ceil().max(1.0);
        let half = x / panels / 2.0;
        let middles = (0..panels as u32).map(|panel| f64::from(2 * panel + 1) * half);
        let samples = middles.flat_map(|middle| RULE.map(|(at, w)| w * erfcx(middle + at * half)));
        return SQRT_PI * half * samples.sum::<f64>();
    }
    let tail: f64 = asymptotic_terms(-0.5 / (x * x)).map(|(n, term)| term / (2.0 * n)).sum();
    libm::log(2.0 * x) + EULER_GAMMA / 2.0 - tail
}

/// From 0 to `x`.
fn integral_of_exp_square(x: f64) -> f64 {
    if x < FAR {
        let (mut sum, mut term, mut n) = (0.0, x, 0.0);
        while term > f64::EPSILON * sum {
            sum += term / (2.0 * n + 1.0);
            n += 1.0;
            term *= x * x / n;
        }
        return sum;
    }
    let series: f64 = asymptotic_terms(0.5 / (x * x)).map(|(_, term)| term).sum();
    libm::exp(x * x) / (2.0 * x) * (1.0 + series)
}

/// n and (2n - 1)!! `ratio`^n, for as long as they shrink at [`FAR`].
fn asymptotic_terms(ratio: f64) -> impl Iterator<Item = (f64, f64)> {
    (1..(FAR * FAR) as u32).map(f64::from).scan(1.0, move |term, n| {
        *term *= (2.0 * n - 1.0) * ratio;
        Some((n, *term))
    })
}

//! Integrating one cell up to its threshold, by Dormand and Prince's Runge-Kutta method of order
//! 5(4) and its continuous extension of order 4.

use crate::expr::Evaluator;

/// The most substeps that are tried between two events.
pub(super) const MOST_TRIALS: u32 = 1_000_000;
/// Of each substep's error, relative to the state.
const TOLERANCE: f64 = 1e-11;
/// Likewise for the distance from the threshold, which need only be smooth over a substep.
const EXCESS_TOLERANCE: f64 = 1e-6;
/// The error of a state below this size, in its own unit, is not taken relative to the state.
const SMALL_STATE: f64 = 1e-3;
/// A substep that comes near the threshold is searched in this many pieces, each for one peak.
const PIECES: u32 = 4;
/// Enough to use up the digits of a time.
const HALVINGS: u32 = 56;

/// The last stage is the result, and the first of the next substep.
const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
/// What the continuous extension adds to the cubic through both ends.
const QUARTIC: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];
/// The rows of [`Flow::slopes`] for the end of a substep, and for a point within it.
const END: usize = 6;
const WITHIN: usize = 7;

pub(super) enum Outcome {
    Arrived,
    /// The threshold was reached after this time, in ms.
    Crossed(f64),
    Stuck,
}

/// How far a cell is beyond its threshold, and how fast that rises.
#[derive(Clone, Copy)]
struct Height {
    excess: f64,
    rise: f64,
}

pub(super) struct Flow {
    /// The rate of each state, the rise of the excess, and the excess.
    evaluator: Evaluator,
    states: usize,
    /// Whether a cell that is just at its threshold does not fire.
    is_strict: bool,
    /// The evaluator's results at each stage.
    slopes: [Vec<f64>; 8],
    /// The values at the end of the substep, and at a point within it.
    trial: Vec<f64>,
    within: Vec<f64>,
}

impl Flow {
    pub fn new(evaluator: Evaluator, states: usize, is_strict: bool) -> Self {
        let (slopes, trial, within) = Default::default();
        Self { evaluator, states, is_strict, slopes, trial, within }
    }

    /// Moves `values` on by `span`, or until the threshold is reached.
    pub fn integrate(&mut self, values: &mut [f64], span: f64) -> Outcome {
        evaluate(&mut self.evaluator, values, &mut self.slopes[0]);
        let mut known = self.slopes[0][..self.states].iter().chain(&values[..self.states]);
        if !known.all(|value| value.is_finite()) || self.height(0).excess.is_nan() {
            return Outcome::Stuck;
        }
        if self.is_reached(self.height(0)) {
            return Outcome::Crossed(0.0);
        }
        let (mut done, mut h) = (0.0, span);
        for _ in 0..MOST_TRIALS {
            if done >= span {
                return Outcome::Arrived;
            }
            let is_last = h >= span - done;
            h = h.min(span - done);
            let error = self.try_substep(values, h);
            if error <= 1.0 {
                if let Some(share) = self.crossing(values, h) {
                    self.look_at(values, h, share);
                    values.copy_from_slice(&self.within);
                    return Outcome::Crossed(done + share * h);
                }
                values.copy_from_slice(&self.trial);
                if is_last {
                    return Outcome::Arrived;
                }
                self.slopes.swap(0, END);
                done += h;
            } else if h < f64::MIN_POSITIVE {
                break;
            }
            h *= (0.9 * libm::pow(error, -0.2)).clamp(0.2, 5.0);
        }
        Outcome::Stuck
    }

    fn height(&self, row: usize) -> Height {
        Height { rise: self.slopes[row][self.states], excess: self.slopes[row][self.states + 1] }
    }

    fn is_reached(&self, Height { excess, .. }: Height) -> bool {
        excess > 0.0 || (excess == 0.0 && !self.is_strict)
    }

    fn weighted(&self, weights: &[f64], i: usize) -> f64 {
        weights.iter().zip(&self.slopes).map(|(weight, slopes)| weight * slopes[i]).sum()
    }

    /// Returns the error as a share of what is allowed.
    fn try_substep(&mut self, values: &[f64], h: f64) -> f64 {
        values.clone_into(&mut self.trial);
        for (stage, weights) in STAGES.iter().enumerate() {
            for (i, start) in values.iter().enumerate().take(self.states) {
                self.trial[i] = start + h * self.weighted(weights, i);
            }
            evaluate(&mut self.evaluator, &self.trial, &mut self.slopes[stage + 1]);
        }
        let share = |i: usize, tolerance: f64, start: f64, end: f64| {
            let size = start.abs().max(end.abs()) + SMALL_STATE;
            (h * self.weighted(&ERROR, i)).abs() / (tolerance * size)
        };
        let states =
            (0..self.states).map(|i| match share(i, TOLERANCE, values[i], self.trial[i]) {
                error if error.is_nan() || !self.trial[i].is_finite() => f64::INFINITY,
                error => error,
            });
        // A condition may have no slope somewhere; `max` then passes over it.
        let excess =
            share(self.states, EXCESS_TOLERANCE, self.height(0).excess, self.height(END).excess);
        states.fold(0.0, f64::max).max(if excess.is_finite() { excess } else { 0.0 })
    }

    /// Leaves the values at `share` of the substep in `within`.
    fn look_at(&mut self, values: &[f64], h: f64, share: f64) -> Height {
        self.within.clone_from(&self.trial);
        let rest = 1.0 - share;
        for (i, start) in values.iter().enumerate().take(self.states).filter(|_| rest > 0.0) {
            let change = self.trial[i] - start;
            let first = h * self.slopes[0][i] - change;
            let second = change - h * self.slopes[END][i] - first;
            let quartic = h * self.weighted(&QUARTIC, i);
            self.within[i] =
                start + share * (change + rest * (first + share * (second + rest * quartic)));
        }
        evaluate(&mut self.evaluator, &self.within, &mut self.slopes[WITHIN]);
        self.height(WITHIN)
    }

    /// The share of the substep after which the threshold is first reached, if only for a moment.
    fn crossing(&mut self, values: &[f64], h: f64) -> Option<f64> {
        let (start, end) = (self.height(0), self.height(END));
        let steepest = (0..=END).map(|row| self.height(row).rise.abs()).fold(0.0, f64::max);
        if start.excess.max(end.excess) + h * steepest < 0.0 {
            return None;
        }
        let (mut from, mut before) = (0.0, start);
        for piece in 1..=PIECES {
            let to = f64::from(piece) / f64::from(PIECES);
            let after = self.look_at(values, h, to);
            let mut highest = (to, after);
            if !self.is_reached(after) && before.rise > 0.0 && after.rise < 0.0 {
                let peak = bisect(from, to, |at| self.look_at(values, h, at).rise <= 0.0);
                highest = (peak, self.look_at(values, h, peak));
            }
            if self.is_reached(highest.1) {
                return Some(bisect(from, highest.0, |at| {
                    let height = self.look_at(values, h, at);
                    self.is_reached(height)
                }));
            }
            (from, before) = (to, after);
        }
        None
    }
}

fn evaluate(evaluator: &mut Evaluator, values: &[f64], results: &mut Vec<f64>) {
    results.clear();
    results.extend(evaluator.evaluate(|slot| values[slot as usize]));
}

/// The least point at which `holds`, given that it does at `high` and not at `low`.
fn bisect(mut low: f64, mut high: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        *if holds(middle) { &mut high } else { &mut low } = middle;
    }
    high
}

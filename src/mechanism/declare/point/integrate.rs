//! Moving a point model's states through one step.

use super::method::Method;
use crate::error::{Error, Result};
use crate::expr::{Expr, Op, affine, derivatives, substitute};
use crate::mechanism::{Symbol, System};

/// The most substeps that the adaptive solver tries in one step.
pub const MAX_TRIALS: u32 = 10_000;
/// The error of a state below this size, in its own unit, is not taken relative to the state.
const SMALL_STATE: f64 = 1e-3;
/// A time that rounding has put this far beyond a whole number of steps is that number.
const STEP_SLACK: f64 = 1e-7;

/// Differential equations, and the spikes that interrupt them. Lists have one entry per state.
pub struct Dynamics {
    pub states: Vec<Symbol>,
    pub rates: Vec<Expr>,
    /// What else changes from step to step.
    pub inputs: Vec<Symbol>,
    /// Which states stand still while the cell is refractory.
    pub holds: Vec<bool>,
    /// The spike condition, which is 0 for a model without spikes.
    pub fires: Expr,
    pub reset: Vec<Expr>,
    /// In ms.
    pub refractory: Expr,
}

/// A moment within a step.
#[derive(Clone)]
pub struct Progress {
    pub values: Vec<Expr>,
    /// The refractory steps that are left, this one included.
    pub wait: Expr,
    /// So far in this step.
    pub spikes: Expr,
}

impl Progress {
    fn slots(self) -> impl Iterator<Item = Expr> {
        [self.wait, self.spikes].into_iter().chain(self.values)
    }

    fn from_slots(slots: &[Expr]) -> Self {
        Self { wait: slots[0].clone(), spikes: slots[1].clone(), values: slots[2..].to_vec() }
    }
}

/// An explicit Runge-Kutta method.
struct Tableau {
    stages: &'static [&'static [f64]],
    weights: &'static [f64],
}

const EULER: Tableau = Tableau { stages: &[&[]], weights: &[1.0] };
const RK4: Tableau = Tableau {
    stages: &[&[], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0]],
    weights: &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0],
};
/// Cash and Karp's method of order 5.
const CASH_KARP: Tableau = Tableau {
    stages: &[
        &[],
        &[0.2],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[0.3, -0.9, 1.2],
        &[-11.0 / 54.0, 2.5, -70.0 / 27.0, 35.0 / 27.0],
        &[1631.0 / 55296.0, 175.0 / 512.0, 575.0 / 13824.0, 44275.0 / 110592.0, 253.0 / 4096.0],
    ],
    weights: &[37.0 / 378.0, 0.0, 250.0 / 621.0, 125.0 / 594.0, 0.0, 512.0 / 1771.0],
};
/// The weights of the method of order 4 that is embedded in it.
const EMBEDDED: [f64; 6] =
    [2825.0 / 27648.0, 0.0, 18575.0 / 48384.0, 13525.0 / 55296.0, 277.0 / 14336.0, 0.25];

impl Dynamics {
    /// The end of the step that begins at `start`, and a condition under which it was not reached.
    pub fn integrate(&self, method: Method, start: Progress) -> Result<(Progress, Expr)> {
        let end = match method {
            Method::ExactOrAdaptive(tolerance) => match self.exactly(&start) {
                Some(end) => end,
                None => return Ok(self.adaptively(tolerance, start)),
            },
            Method::Exact => self.exactly(&start).ok_or_else(|| {
                Error::new("`Exact` needs a few linear equations with constant coefficients")
                    .with_help("leave out `solver`, and they are integrated adaptively")
            })?,
            Method::Adaptive(tolerance) => return Ok(self.adaptively(tolerance, start)),
            Method::Euler(count) => self.evenly(count, start, |now, time, h| {
                moved(&now.values, &self.slopes(&EULER, now, time, h), EULER.weights, h)
            }),
            Method::Rk4(count) => self.evenly(count, start, |now, time, h| {
                moved(&now.values, &self.slopes(&RK4, now, time, h), RK4.weights, h)
            }),
            Method::ExponentialEuler(count) => self.evenly(count, start, |now, time, h| {
                let rates = self.rates_while(&now.wait, &now.values, time);
                let slopes = self.at(&self.self_slopes(), &now.values, time);
                let parts = now.values.iter().zip(rates).zip(slopes);
                parts.map(|((x, rate), slope)| x + rate * (h * (slope * h).exprel())).collect()
            }),
        };
        Ok((end, 0.0.into()))
    }

    /// The refractory time, rounded up to whole steps.
    pub fn refractory_steps(&self) -> Expr {
        (&self.refractory / Symbol::Dt - STEP_SLACK).ceil().max(0.0)
    }

    /// What is 0 at the threshold and positive beyond it, if the condition is one inequality.
    pub fn excess(&self) -> Option<Expr> {
        match (self.fires.op(), self.fires.args()) {
            (Op::Less | Op::LessEqual, [lower, upper]) => Some(upper - lower),
            _ => None,
        }
    }

    /// The derivative of each rate by its own state.
    pub fn self_slopes(&self) -> Vec<Expr> {
        let pairs = self.rates.iter().zip(&self.states);
        pairs
            .flat_map(|(rate, state)| derivatives(std::slice::from_ref(rate), &state.expr()))
            .collect()
    }

    /// The equations of the states that move.
    pub fn system(&self, is_refractory: bool) -> System {
        let moves = |&i: &usize| !(self.rates[i].is(0.0) || is_refractory && self.holds[i]);
        let moving = (0..self.states.len()).filter(moves);
        let rates = moving.map(|i| (self.states[i], self.rates[i].clone())).collect();
        System { rates, ..System::default() }
    }

    /// Whether `symbol` keeps its value through a run.
    fn is_constant(&self, symbol: Symbol) -> bool {
        symbol != Symbol::Time && !self.states.contains(&symbol) && !self.inputs.contains(&symbol)
    }

    pub fn varies(&self, expr: &Expr) -> bool {
        !Symbol::read_by([expr]).into_iter().all(|symbol| self.is_constant(symbol))
    }

    /// `exprs` for the given values of the states and of the time.
    pub fn at(&self, exprs: &[Expr], values: &[Expr], time: &Expr) -> Vec<Expr> {
        substitute(exprs, |id| match self.states.iter().position(|x| x.id() == id) {
            Some(state) => Some(values[state].clone()),
            None => (id == Symbol::Time.id()).then(|| time.clone()),
        })
    }

    pub fn one_at(&self, expr: &Expr, values: &[Expr], time: &Expr) -> Expr {
        self.at(std::slice::from_ref(expr), values, time).remove(0)
    }

    fn rates_while(&self, wait: &Expr, values: &[Expr], time: &Expr) -> Vec<Expr> {
        let rates = self.at(&self.rates, values, time).into_iter().zip(&self.holds);
        rates.map(|(rate, &held)| if held { wait.select(0.0, rate) } else { rate }).collect()
    }

    fn exactly(&self, start: &Progress) -> Option<Progress> {
        if Symbol::read_by(&self.rates).contains(&Symbol::Time) {
            return None;
        }
        let step = |is_refractory| -> Option<Vec<Expr>> {
            let step = self.system(is_refractory).exact_step(|symbol| self.is_constant(symbol))?;
            Some(self.states.iter().map(|state| self.gathered(step.value(*state))).collect())
        };
        Some(Progress { values: choose(&start.wait, &step(true)?, &step(false)?), ..start.clone() })
    }

    /// `value` with one constant factor for each state and input, which costs the least in a step.
    fn gathered(&self, mut value: Expr) -> Expr {
        let mut terms = Vec::new();
        for x in self.states.iter().chain(&self.inputs).map(|symbol| symbol.expr()) {
            if let Some(parts) = affine(&value, &x).filter(|parts| !self.varies(&parts.slope)) {
                terms.push(parts.slope * x);
                value = parts.offset;
            }
        }
        terms.into_iter().fold(value, |sum, term| sum + term)
    }

    /// The rates at each stage of a substep of length `h`.
    fn slopes(&self, tableau: &Tableau, now: &Progress, time: &Expr, h: &Expr) -> Vec<Vec<Expr>> {
        let mut slopes = Vec::new();
        for stage in tableau.stages {
            let values = moved(&now.values, &slopes, stage, h);
            let time = time + h * stage.iter().sum::<f64>();
            slopes.push(self.rates_while(&now.wait, &values, &time));
        }
        slopes
    }

    fn has_crossed(&self, now: &Progress, time: &Expr) -> Expr {
        now.wait.select(0.0, self.one_at(&self.fires, &now.values, time))
    }

    /// Resets within the step where `fires`. The refractory time counts from the step's end.
    fn fire(&self, fires: &Expr, now: Progress, time: &Expr) -> Progress {
        let steps = self.one_at(&self.refractory_steps(), &now.values, time);
        Progress {
            wait: fires.select(steps.select(&steps + 1.0, 0.0), now.wait),
            spikes: now.spikes + fires,
            values: choose(fires, &self.at(&self.reset, &now.values, time), &now.values),
        }
    }

    /// `count` equal substeps, with a test of the threshold between them.
    fn evenly(
        &self,
        count: u32,
        start: Progress,
        substep: impl Fn(&Progress, &Expr, &Expr) -> Vec<Expr>,
    ) -> Progress {
        let (end, h) = (Symbol::Time.expr(), Symbol::Dt.expr() / f64::from(count));
        if count == 1 {
            return Progress { values: substep(&start, &(end - &h), &h), ..start };
        }
        let first = [f64::from(count).into()].into_iter().chain(start.slots()).collect();
        let last = Expr::repeat(first, count, |slots| {
            let (left, now) = (&slots[0] - 1.0, Progress::from_slots(&slots[1..]));
            let time = &end - &left * &h;
            let next = Progress { values: substep(&now, &(&time - &h), &h), ..now };
            let fires = left.select(self.has_crossed(&next, &time), 0.0);
            [left].into_iter().chain(self.fire(&fires, next, &time).slots()).collect()
        });
        Progress::from_slots(&last[1..])
    }

    /// Substeps whose length follows the error, and which end where the threshold is crossed.
    fn adaptively(&self, tolerance: f64, start: Progress) -> (Progress, Expr) {
        let dt = Symbol::Dt.expr();
        let precision = &dt * tolerance;
        let first = [dt.clone(), dt].into_iter().chain(start.slots()).collect();
        let last = Expr::repeat(first, MAX_TRIALS, |slots| {
            let (left, now) = (&slots[0], Progress::from_slots(&slots[2..]));
            let h = slots[1].min(left);
            let before = Symbol::Time.expr() - left;
            let after = &before + &h;
            let slopes = self.slopes(&CASH_KARP, &now, &before, &h);
            let values = moved(&now.values, &slopes, CASH_KARP.weights, &h);
            let trial = Progress { values, ..now.clone() };

            let error = squared_error(&now.values, &slopes, &h) * tolerance.powi(-2);
            let is_accurate = error.less_equal(1.0);
            // The bounds come first, so that an error of NaN shortens the substep.
            let growth = Expr::constant(0.2).max(0.9 / error.sqrt().sqrt().sqrt()).min(5.0);

            let crossed = self.has_crossed(&trial, &after);
            let (until_crossing, overshoot) = match self.excess() {
                Some(excess) => {
                    let old = self.one_at(&excess, &now.values, &before);
                    let new = self.one_at(&excess, &trial.values, &after);
                    let until = old.less(0.0).select(&h * &old / (&old - new), 0.0);
                    (until.clone(), &h - until)
                }
                None => (&h * 0.5, h.clone()),
            };
            let overshoots = crossed.and(overshoot.greater(&precision));
            let accepts = overshoots.select(0.0, &is_accurate);
            let retry = until_crossing + &precision * 0.25;
            let next_h = overshoots.and(is_accurate).select(retry, &h * growth);

            let values = choose(&accepts, &trial.values, &now.values);
            let next = self.fire(&accepts.and(crossed), Progress { values, ..now }, &after);
            [accepts.select(left - h, left), next_h].into_iter().chain(next.slots()).collect()
        });
        (Progress::from_slots(&last[2..]), last[0].clone())
    }
}

pub fn choose(condition: &Expr, then: &[Expr], otherwise: &[Expr]) -> Vec<Expr> {
    then.iter().zip(otherwise).map(|(a, b)| condition.select(a, b)).collect()
}

/// `values` plus `h` times the weighted sum of `slopes`.
fn moved(values: &[Expr], slopes: &[Vec<Expr>], weights: &[f64], h: &Expr) -> Vec<Expr> {
    let change = |i: usize| slopes.iter().zip(weights).map(|(k, &w)| &k[i] * (h * w)).sum::<Expr>();
    values.iter().enumerate().map(|(i, value)| value + change(i)).collect()
}

/// The sum of the squared relative differences between Cash and Karp's two results.
fn squared_error(values: &[Expr], slopes: &[Vec<Expr>], h: &Expr) -> Expr {
    let weights: Vec<f64> = CASH_KARP.weights.iter().zip(EMBEDDED).map(|(a, b)| a - b).collect();
    let errors = moved(&vec![0.0.into(); values.len()], slopes, &weights, h);
    errors.iter().zip(values).map(|(error, x)| (error / (x.abs() + SMALL_STATE)).pow(2.0)).sum()
}

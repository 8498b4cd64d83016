//! One substep of each solver.

use super::{Linear, Solver, System};
use crate::expr::{Affine, Expr, SparseSystem, affine, derivatives, substitute};
use crate::mechanism::Symbol;

const NEWTON_LIMIT: u32 = 50;
/// Newton's method squares its error, so after a correction this small only rounding is left.
const NEWTON_TOLERANCE: f64 = 1e-7;
/// The share of all states below which a correction is their rounding error.
const NEWTON_FLOOR: f64 = 1e-13;

pub(super) struct Stepper<'a> {
    system: &'a System,
    solver: Solver,
    /// The length of a substep.
    h: Expr,
}

impl<'a> Stepper<'a> {
    pub fn new(system: &'a System, solver: Solver, h: Expr) -> Self {
        Self { system, solver, h }
    }

    /// The states after a substep from `x`, and whether it failed. `remaining` more will follow.
    pub fn substep(&self, x: &[Expr], remaining: &Expr) -> (Vec<Expr>, Expr) {
        let end = Symbol::Time.expr() - remaining * &self.h;
        let states = match self.solver {
            Solver::ExponentialEuler => self.at(&self.exponential_euler(), x, &end),
            Solver::Rk4 => self.runge_kutta(x, &end),
            implicit => match self.system.linear() {
                Some(linear) => self.at(&self.linear_backward_euler(linear), x, &end),
                None if implicit == Solver::BackwardEuler => sums(x, &self.correction(x, x, &end)),
                None => return self.newton(x, &end),
            },
        };
        (states, 0.0.into())
    }

    /// `exprs` with the states at `x` and the clock at `time`.
    fn at(&self, exprs: &[Expr], x: &[Expr], time: &Expr) -> Vec<Expr> {
        substitute(exprs, |id| match Symbol::from_id(id)? {
            Symbol::Time => Some(time.clone()),
            symbol => Some(x[self.system.position(symbol)?].clone()),
        })
    }

    fn exponential_euler(&self) -> Vec<Expr> {
        let span = |slope: &Expr| &self.h * (slope * &self.h).exprel();
        let advanced = |(state, rate): &(Symbol, Expr)| {
            let x = state.expr();
            // As `A + B x`, so that A and B can be tabulated where they depend on v alone.
            match affine(rate, &x) {
                Some(Affine { offset, slope }) if offset.is(0.0) || !self.is_costly(&slope) => {
                    offset * span(&slope) + (slope * &self.h).exp() * x
                }
                // One exponential serves both terms, but a tiny B keeps too few digits for a table.
                Some(Affine { offset, slope }) => {
                    let span = span(&slope);
                    offset * &span + (1.0 + slope * span) * x
                }
                None => rate * span(&derivatives(std::slice::from_ref(rate), &x)[0]) + x,
            }
        };
        self.system.rates.iter().map(advanced).collect()
    }

    /// Whether functions of `expr` must be computed in every step, and cannot come from a table.
    fn is_costly(&self, expr: &Expr) -> bool {
        let moves = |symbol| {
            matches!(symbol, Symbol::Ion(..) | Symbol::Time)
                || self.system.position(symbol).is_some()
        };
        Symbol::read_by([expr]).into_iter().any(moves)
    }

    fn runge_kutta(&self, x: &[Expr], end: &Expr) -> Vec<Expr> {
        let (rates, h, half) = (self.system.right_sides(), &self.h, &self.h * 0.5);
        let moved = |by: &Expr, slopes: &[Expr]| -> Vec<Expr> {
            x.iter().zip(slopes).map(|(x, slope)| x + by * slope).collect()
        };
        let k1 = self.at(&rates, x, &(end - h));
        let k2 = self.at(&rates, &moved(&half, &k1), &(end - &half));
        let k3 = self.at(&rates, &moved(&half, &k2), &(end - &half));
        let k4 = self.at(&rates, &moved(h, &k3), end);
        let weighted = (0..x.len()).map(|i| &k1[i] + &k4[i] + (&k2[i] + &k3[i]) * 2.0);
        moved(&(h / 6.0), &weighted.collect::<Vec<_>>())
    }

    /// Solves `(I - h A) new = old + h b`, which needs no evaluation of the rates.
    fn linear_backward_euler(&self, linear: Linear) -> Vec<Expr> {
        let mut equations = SparseSystem::new(linear.offsets.len());
        for (row, state) in self.system.states().into_iter().enumerate() {
            equations.add(row, row, 1.0.into());
            for (column, entry) in linear.matrix[row].iter().enumerate() {
                equations.add(row, column, -(&self.h * entry));
            }
            equations.add_right(row, state + &self.h * &linear.offsets[row]);
        }
        equations.solve()
    }

    /// Newton's correction to `guess`. The equations are divided by h, which spares a product in
    /// every entry: `(I/h - J) correction = f(guess) + (old - guess)/h`.
    fn correction(&self, old: &[Expr], guess: &[Expr], end: &Expr) -> Vec<Expr> {
        let (rates, per_h) = (self.system.right_sides(), 1.0 / &self.h);
        let states = self.system.states();
        let columns = states.iter().flat_map(|state| derivatives(&rates, state));
        let all = self.at(&rates.iter().cloned().chain(columns).collect::<Vec<_>>(), guess, end);
        let size = rates.len();
        let mut equations = SparseSystem::new(size);
        for row in 0..size {
            equations.add(row, row, per_h.clone());
            for column in 0..size {
                equations.add(row, column, -&all[size * (1 + column) + row]);
            }
            equations.add_right(row, &all[row] + (&old[row] - &guess[row]) * &per_h);
        }
        equations.solve()
    }

    fn newton(&self, old: &[Expr], end: &Expr) -> (Vec<Expr>, Expr) {
        let first = [&[1.0.into()], old].concat();
        let floor = old.iter().map(Expr::abs).sum::<Expr>() * NEWTON_FLOOR;
        let mut last = Expr::repeat(first, NEWTON_LIMIT, |slots| {
            let correction = self.correction(old, &slots[1..], end);
            let better = sums(&slots[1..], &correction);
            let settled = correction.iter().zip(&better).map(|(change, x)| {
                // Infinity minus infinity is NaN, which is never settled.
                (change.abs() - x.abs() * NEWTON_TOLERANCE).less_equal(&floor)
            });
            [vec![settled.product::<Expr>().not()], better].concat()
        });
        (last.split_off(1), last.remove(0))
    }
}

fn sums(a: &[Expr], b: &[Expr]) -> Vec<Expr> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

//! Differential equations that have not yet been given to an integrator.
//!
//! Declared mechanisms stay in this form until a model is built, because a scene may choose their
//! solver, and the `Legacy` policy joins an ion's equations with those of its channels.

mod exact;
mod solvers;
#[cfg(test)]
mod tests;

use super::{Block, Fault, Symbol};
use crate::error::Error;
use crate::expr::{Expr, affine, solve_with_pivoting, substitute};
use solvers::Stepper;

/// More substeps than this become a loop, so that the graph stays small.
const MOST_UNROLLED: u32 = 2;

/// How an independent mechanism takes one substep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[non_exhaustive]
pub enum Solver {
    /// Backward Euler by one Newton step: exact backward Euler for linear equations.
    BackwardEuler,
    /// Backward Euler by Newton's method, to convergence.
    ConvergedBackwardEuler,
    /// The classical Runge-Kutta method of order 4.
    Rk4,
    /// Each state by the exact solution of its own linearised equation.
    ExponentialEuler,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integration {
    pub solver: Solver,
    pub substeps: u32,
}

impl Integration {
    /// What an ordinary mechanism always uses.
    pub const ORDINARY: Self = Self { solver: Solver::ExponentialEuler, substeps: 1 };
    /// The default of an independent mechanism.
    pub const INDEPENDENT: Self = Self { solver: Solver::BackwardEuler, substeps: 1 };
    pub const MAX_SUBSTEPS: u32 = 10_000;
}

#[derive(Clone, Debug, Default)]
pub struct System {
    /// Each integrated state and its rate of change per ms. No rate reads an algebraic state.
    pub rates: Vec<(Symbol, Expr)>,
    /// States that are stored after every step as these functions of the integrated ones.
    pub algebraic: Vec<(Symbol, Expr)>,
}

/// Rates that are `offsets + matrix * states`, with no state in either part.
struct Linear {
    matrix: Vec<Vec<Expr>>,
    offsets: Vec<Expr>,
}

impl System {
    /// Advances every state by [`Symbol::Dt`]. `name` says in a fault what failed to converge.
    pub fn step(&self, integration: Integration, name: &str) -> Block {
        let count = f64::from(integration.substeps);
        let stepper = Stepper::new(self, integration.solver, Symbol::Dt.expr() / count);
        // Slot 0 counts the substeps that remain, and slot 1 notes a failure to converge.
        let first = [vec![count.into(), 0.0.into()], self.states()].concat();
        let next = |slots: &[Expr]| {
            let remaining = &slots[0] - 1.0;
            let (states, failed) = stepper.substep(&slots[2..], &remaining);
            let failed = if failed.is(0.0) { slots[1].clone() } else { slots[1].max(failed) };
            [vec![remaining, failed], states].concat()
        };
        let last = match integration.substeps {
            few @ ..=MOST_UNROLLED => (0..few).fold(first, |slots, _| next(&slots)),
            many => Expr::repeat(first, many, next),
        };
        let mut block = self.storing(last[2..].to_vec());
        if !last[1].is(0.0) {
            let error = Error::new(format!("the equations of `{name}` did not converge"))
                .with_help("give it more substeps, or shorten the time step");
            block.faults.push(Fault { when: last[1].clone(), error });
        }
        block
    }

    /// Puts the states where every rate is 0; `None` unless the equations are linear.
    pub fn steady_state(&self) -> Option<Block> {
        let Linear { matrix, offsets } = self.linear()?;
        let rows =
            matrix.into_iter().zip(offsets).map(|(row, offset)| [row, vec![-offset]].concat());
        Some(self.storing(solve_with_pivoting(rows.collect())))
    }

    fn states(&self) -> Vec<Expr> {
        self.rates.iter().map(|(state, _)| state.expr()).collect()
    }

    fn right_sides(&self) -> Vec<Expr> {
        self.rates.iter().map(|(_, rate)| rate.clone()).collect()
    }

    fn position(&self, symbol: Symbol) -> Option<usize> {
        self.rates.iter().position(|(state, _)| *state == symbol)
    }

    /// Writes `values` to the integrated states, and then the algebraic ones.
    fn storing(&self, values: Vec<Expr>) -> Block {
        let integrated = Block::writing(self.rates.iter().map(|(state, _)| *state).zip(values));
        integrated.then(&Block::writing(self.algebraic.iter().cloned()))
    }

    fn linear(&self) -> Option<Linear> {
        let (states, rates) = (self.states(), self.right_sides());
        let row = |rate| states.iter().map(|state| Some(affine(rate, state)?.slope)).collect();
        let matrix: Vec<Vec<Expr>> = rates.iter().map(row).collect::<Option<_>>()?;
        let read = Symbol::read_by(matrix.iter().flatten());
        if read.into_iter().any(|symbol| self.position(symbol).is_some()) {
            return None;
        }
        let zero = |id| self.position(Symbol::from_id(id)?).map(|_| Expr::constant(0.0));
        Some(Linear { matrix, offsets: substitute(&rates, zero) })
    }
}

//! Differential equations that have not yet been given to an integrator.
//!
//! Declared mechanisms stay in this form until a model is built, because a scene may choose their
//! solver, and the `Legacy` policy joins an ion's equations with those of its channels.

use super::{Block, Symbol};
use crate::expr::Expr;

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
}

#[derive(Clone, Debug, Default)]
pub struct System {
    /// Each integrated state and its rate of change per ms. No rate reads an algebraic state.
    pub rates: Vec<(Symbol, Expr)>,
    /// States that are stored after every step as these functions of the integrated ones.
    pub algebraic: Vec<(Symbol, Expr)>,
}

impl System {
    /// Advances every state by [`Symbol::Dt`]. `name` says in a fault what failed to converge.
    pub fn step(&self, _integration: Integration, _name: &str) -> Block {
        let dt = Symbol::Dt.expr();
        Block::writing(self.rates.iter().map(|(state, rate)| {
            let slope =
                crate::expr::derivatives(std::slice::from_ref(rate), &state.expr()).remove(0);
            (*state, state.expr() + &dt * rate * (slope * &dt).exprel())
        }))
    }
}

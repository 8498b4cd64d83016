//! Random numbers that are a function of the instance and of the time, and so need no state.

use serde::Deserialize;

use crate::expr::Expr;
use crate::mechanism::Symbol;

#[derive(Clone, Copy, Debug, Deserialize)]
pub enum Distribution {
    /// Between 0 and 1.
    Uniform,
    /// With mean 0 and variance 1.
    Normal,
}

impl Distribution {
    /// Number `index` of the `count` that are drawn in each `round`.
    pub fn draw(self, round: &Expr, index: usize, count: usize) -> Expr {
        // A normal number uses two counters.
        let counter = round * (2 * count) as f64 + (2 * index) as f64;
        match self {
            Self::Uniform => Expr::random(Symbol::Stream, counter),
            Self::Normal => Expr::random_normal(&Symbol::Stream.expr(), &counter),
        }
    }
}

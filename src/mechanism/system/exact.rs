//! The exact step of linear equations with constant coefficients.

use super::{Linear, System};
use crate::expr::Expr;
use crate::mechanism::{Block, Symbol};

/// The graph of a matrix exponential grows with the cube of this.
const MAX_STATES: usize = 12;
/// The step is halved this often before a short series is used. The result is exact to rounding
/// for time constants down to a ten-thousandth of the step.
const HALVINGS: i32 = 30;

type Matrix = Vec<Vec<Expr>>;

impl System {
    /// Whether some rate reads a state other than its own.
    pub fn is_coupled(&self) -> bool {
        self.rates.iter().any(|(own, rate)| {
            Symbol::read_by([rate]).iter().any(|read| read != own && self.position(*read).is_some())
        })
    }

    /// Advances by [`Symbol::Dt`] without error, while all that drives the states stays as it is.
    ///
    /// `None` unless the equations are few and linear, with coefficients that read only symbols
    /// that are `constant`. The propagator then never changes, and costs nothing in a step.
    pub fn exact_step(&self, constant: impl Fn(Symbol) -> bool) -> Option<Block> {
        let Linear { matrix, offsets } =
            self.linear().filter(|_| self.rates.len() <= MAX_STATES)?;
        if !Symbol::read_by(matrix.iter().flatten()).into_iter().all(constant) {
            return None;
        }
        // `growth` is exp(M h) - I, which keeps its digits when small; `integral` is growth / M.
        let h = Symbol::Dt.expr() * 0.5_f64.powi(HALVINGS);
        let small = scaled(&matrix, &h);
        let inner = plus_identity(scaled(&small, &(1.0 / 3.0).into()), 1.0);
        let series = plus_identity(scaled(&product(&small, &inner), &0.5.into()), 1.0);
        let (mut growth, mut integral) = (product(&small, &series), scaled(&series, &h));
        for _ in 0..HALVINGS {
            let doubling = plus_identity(growth.clone(), 2.0);
            (growth, integral) = (product(&doubling, &growth), product(&doubling, &integral));
        }
        let states = self.states();
        let rows = plus_identity(growth, 1.0).into_iter().zip(integral);
        let advanced = rows.map(|(kept, gained)| dot(&gained, &offsets) + dot(&kept, &states));
        Some(self.storing(advanced.collect()))
    }
}

fn dot<'a>(a: &[Expr], b: impl IntoIterator<Item = &'a Expr>) -> Expr {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let entry = |row: &[Expr], column: usize| dot(row, b.iter().map(|below| &below[column]));
    a.iter().map(|row| (0..b.len()).map(|column| entry(row, column)).collect()).collect()
}

fn scaled(matrix: &Matrix, factor: &Expr) -> Matrix {
    matrix.iter().map(|row| row.iter().map(|entry| entry * factor).collect()).collect()
}

fn plus_identity(mut matrix: Matrix, times: f64) -> Matrix {
    for (index, row) in matrix.iter_mut().enumerate() {
        row[index] = &row[index] + times;
    }
    matrix
}

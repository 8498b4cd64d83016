//! Linear systems solved symbolically, so that the elimination is straight-line code.

use std::collections::BTreeMap;

use super::Expr;

/// A square system `A x = b` that can be eliminated along its diagonal.
pub struct SparseSystem {
    rows: Vec<BTreeMap<usize, Expr>>,
    right: Vec<Expr>,
    last: Vec<bool>,
}

impl SparseSystem {
    /// All zeros.
    pub fn new(size: usize) -> Self {
        let right = vec![Expr::constant(0.0); size];
        Self { rows: vec![BTreeMap::new(); size], right, last: vec![false; size] }
    }

    pub fn add(&mut self, row: usize, column: usize, value: Expr) {
        if !value.is(0.0) {
            let entry = self.rows[row].entry(column).or_insert_with(|| Expr::constant(0.0));
            *entry = &*entry + value;
        }
    }

    pub fn add_right(&mut self, row: usize, value: Expr) {
        self.right[row] = &self.right[row] + value;
    }

    /// Keeps a row whose diagonal does not dominate, such as a conservation law, until the end.
    pub fn eliminate_last(&mut self, row: usize) {
        self.last[row] = true;
    }

    /// Eliminates in Markowitz's order, which keeps the fill-in small.
    pub fn solve(mut self) -> Vec<Expr> {
        let size = self.rows.len();
        let mut waiting: Vec<usize> = (0..size).collect();
        let mut pivots = Vec::with_capacity(size);
        while let Some(position) = self.cheapest(&waiting) {
            let pivot = waiting.remove(position);
            let inverse = 1.0 / self.rows[pivot].remove(&pivot).unwrap_or_else(|| 0.0.into());
            let (source, source_right) = (self.rows[pivot].clone(), self.right[pivot].clone());
            for &row in &waiting {
                let Some(entry) = self.rows[row].remove(&pivot) else { continue };
                let factor = entry * &inverse;
                for (column, value) in &source {
                    self.add(row, *column, -(&factor * value));
                }
                self.add_right(row, -(factor * &source_right));
            }
            pivots.push((pivot, inverse));
        }
        let mut x = vec![Expr::constant(0.0); size];
        for (pivot, inverse) in pivots.into_iter().rev() {
            let known = self.rows[pivot].iter();
            x[pivot] = known.fold(self.right[pivot].clone(), |b, (k, a)| b - a * &x[*k]) * inverse;
        }
        x
    }

    fn cheapest(&self, waiting: &[usize]) -> Option<usize> {
        let mut in_column = vec![0_usize; self.rows.len()];
        for column in waiting.iter().flat_map(|row| self.rows[*row].keys()) {
            in_column[*column] += 1;
        }
        (0..waiting.len()).min_by_key(|position| {
            let k = waiting[*position];
            let fill = self.rows[k].len().saturating_sub(1) * in_column[k].saturating_sub(1);
            (!self.rows[k].contains_key(&k), self.last[k], fill)
        })
    }
}

/// Solves any regular system, with each instance choosing its own pivots at run time.
///
/// Each of the n rows holds n coefficients and then its right side.
pub fn solve_with_pivoting(mut rows: Vec<Vec<Expr>>) -> Vec<Expr> {
    let size = rows.len();
    for k in 0..size {
        let (above, below) = rows.split_at_mut(k + 1);
        let pivot = &mut above[k];
        for row in below.iter_mut().filter(|row| !row[k].is(0.0)) {
            let swap =
                if pivot[k].is(0.0) { 1.0.into() } else { row[k].abs().greater(pivot[k].abs()) };
            for (upper, lower) in pivot[k..].iter_mut().zip(&mut row[k..]) {
                (*upper, *lower) = (swap.select(&*lower, &*upper), swap.select(&*upper, &*lower));
            }
        }
        for row in below {
            let factor = &row[k] / &pivot[k];
            for (upper, lower) in pivot[k + 1..].iter().zip(&mut row[k + 1..]) {
                *lower = &*lower - &factor * upper;
            }
        }
    }
    let mut x = vec![Expr::constant(0.0); size];
    for (k, row) in rows.iter().enumerate().rev() {
        x[k] = (k + 1..size).fold(row[size].clone(), |b, j| b - &row[j] * &x[j]) / &row[k];
    }
    x
}

//! Newton's method with the exact Jacobian, for `derivimplicit` and NONLINEAR.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::expr::{
    Expr, ExprSet, Op, SparseSystem, derivatives, inputs, post_order, solve_with_pivoting,
};
use crate::mechanism::{Role, Variable};
use crate::nmodl::execute::{Machine, Round};
use crate::nmodl::syntax::{Routine, RoutineKind};

/// NEURON's limit and relative tolerance.
const ITERATIONS: u32 = 50;
const TOLERANCE: f64 = 1e-6;
/// A change that is negligible even in a state that is 0.
const NEGLIGIBLE: f64 = 1e-15;
/// A longer slope is taken to have a pole without a search for one.
const INSPECTED_NODES: usize = 200;

/// Equations `A x = b`: for each, its coefficients by column and its right side.
pub type Rows = Vec<(Vec<(usize, Expr)>, Expr)>;

/// Which of `unknowns` each of `exprs` reads.
fn reads(exprs: &[Expr], unknowns: &[Expr]) -> Vec<Vec<usize>> {
    let columns: FxHashMap<_, _> = unknowns.iter().map(Expr::as_input).zip(0..).collect();
    let column = |id| columns.get(&Some(id)).copied();
    exprs.iter().map(|expr| inputs([expr]).into_iter().filter_map(column).collect()).collect()
}

/// Whether `end` may be computed from `start`, rather than merely left equal to it.
fn accumulates(end: &Expr, start: &Expr) -> bool {
    let (mut pending, mut seen) = (vec![end], ExprSet::default());
    let mut outcomes = Vec::new();
    while let Some(node) = pending.pop() {
        match node.op() {
            _ if node == start || !seen.insert(node.clone()) => {}
            Op::Select => pending.extend(&node.args()[1..]),
            _ => outcomes.push(node),
        }
    }
    post_order(outcomes, |_| true).contains(&start)
}

impl<'a> Machine<'a> {
    /// Sets `states` so that the expressions of `residuals` are 0, then runs the block once there.
    pub(super) fn find_root(
        &mut self,
        routine: &'a Routine,
        states: &[usize],
        residuals: impl FnMut(&mut Self) -> Result<Vec<Expr>>,
    ) -> Result<()> {
        let (mut round, residuals) = self.round(states, routine.name.span, residuals)?;
        let residuals = self.settle(routine, &mut round, states.len(), residuals)?;
        let unknowns = &round.starts[..states.len()];
        // With dt in front of the rates, the diagonal of a DERIVATIVE block is a safe pivot.
        let solve = |machine: &mut Self, rows| match routine.kind {
            RoutineKind::Derivative => machine.eliminate(rows, &[]),
            _ => machine.eliminate_with_pivoting(rows),
        };
        let mut next = round.starts.clone();
        if let Some(rows) = self.linear_rows(&residuals, unknowns)? {
            next.splice(..states.len(), solve(self, rows)?);
            self.move_on(&round, &next)?;
            return self.run(&round);
        }
        let rows = self.linearised(&residuals, unknowns)?;
        let mut again = Expr::constant(0.0);
        for (x, change) in next.iter_mut().zip(solve(self, rows)?) {
            *x = &*x - &change;
            again = again.or(change.abs().greater(x.abs() * TOLERANCE + NEGLIGIBLE));
        }
        let failed = self.carry(&round, &next, &1.0.into(), &again, ITERATIONS, |_| false)?;
        self.no_convergence(routine, &failed, ITERATIONS);
        self.run(&round)
    }

    pub(super) fn no_convergence(&mut self, routine: &Routine, failed: &Expr, iterations: u32) {
        let name = &routine.name;
        self.fault(failed, |machine| {
            let message = format!("`{}` did not converge in {iterations} iterations", name.text);
            machine.error(name.span, message).with_help("check its starting values, or lower dt")
        });
    }

    /// NEURON runs the block over and over, so a variable that is read before it is assigned has
    /// the value of the same states. One that feeds on itself is here changed once per step.
    fn settle(
        &mut self,
        routine: &Routine,
        round: &mut Round,
        states: usize,
        residuals: Vec<Expr>,
    ) -> Result<Vec<Expr>> {
        let mut all = [round.ends.clone(), residuals].concat();
        self.spend_on(&all, all.len() / 16)?;
        let count = round.starts.len();
        for k in 0..count {
            let (start, end) = (&round.starts[k], &round.ends[k]);
            let is_own = |variable: &&Variable| variable.role != Role::Hidden;
            let Some(variable) = self.names.variable_in(round.slots[k]).filter(is_own) else {
                continue;
            };
            if accumulates(end, start) {
                let message = format!(
                    "`{}` is computed from its own last value: once per step here, but in NEURON \
                     as often as its solver runs `{}`, so results may differ",
                    variable.name, routine.name.text
                );
                let help = "move the assignment to a PROCEDURE that has its own SOLVE statement";
                self.warn(routine.name.span, message, help);
            }
        }
        let read: BTreeSet<usize> = reads(&all, &round.starts).into_iter().flatten().collect();
        for k in read.into_iter().filter(|k| *k >= states) {
            let (start, end) = (round.starts[k].clone(), all[k].clone());
            if !end.depends_on(&start) {
                all = self.replace(&all, &[start], &[end])?;
            }
        }
        let residuals = all.split_off(count);
        round.ends = all;
        Ok(residuals)
    }

    fn spend_on(&mut self, exprs: &[Expr], passes: usize) -> Result<()> {
        self.spend(post_order(exprs, |_| true).len() * passes.max(1))
    }

    /// The equations `residual = 0` as rows, if they are linear in `unknowns`.
    pub(super) fn linear_rows(
        &mut self,
        residuals: &[Expr],
        unknowns: &[Expr],
    ) -> Result<Option<Rows>> {
        self.spend_on(residuals, residuals.len() / 16)?;
        let mut rows = Vec::new();
        for (residual, columns) in residuals.iter().zip(reads(residuals, unknowns)) {
            let (mut rest, mut row) = (residual.clone(), Vec::new());
            for column in columns {
                let Some(parts) = self.split(&rest, &unknowns[column])? else { return Ok(None) };
                if !reads(std::slice::from_ref(&parts.slope), unknowns)[0].is_empty() {
                    return Ok(None);
                }
                row.push((column, parts.slope));
                rest = parts.offset;
            }
            rows.push((row, -rest));
        }
        Ok(Some(rows))
    }

    /// The equations for the change that Newton's method subtracts.
    fn linearised(&mut self, residuals: &[Expr], unknowns: &[Expr]) -> Result<Rows> {
        let mut rows: Rows = residuals.iter().map(|right| (Vec::new(), right.clone())).collect();
        for (column, unknown) in unknowns.iter().enumerate() {
            let slopes = derivatives(residuals, unknown);
            self.spend_on(&slopes, 1)?;
            for (row, slope) in slopes.into_iter().enumerate().filter(|entry| !entry.1.is(0.0)) {
                // A Hill function such as 1/(1 + k/x) has a value at 0, but its slope has none.
                let singular = |node: &&Expr| match node.op() {
                    Op::Div => node.args()[1].depends_on(unknown),
                    Op::Pow | Op::Log => node.args()[0].depends_on(unknown),
                    _ => false,
                };
                let nodes = post_order([&slope], |_| true);
                let slope = match nodes.len() > INSPECTED_NODES || nodes.iter().any(singular) {
                    true => slope.abs().less(f64::MAX).select(&slope, f64::from(row == column)),
                    false => slope,
                };
                rows[row].0.push((column, slope));
            }
        }
        Ok(rows)
    }

    /// Solves along the diagonal, keeping the rows in `last` until the end.
    pub(super) fn eliminate(&mut self, rows: Rows, last: &[usize]) -> Result<Vec<Expr>> {
        self.spend_on_fill(&rows)?;
        let mut system = SparseSystem::new(rows.len());
        for (row, (entries, right)) in rows.into_iter().enumerate() {
            entries.into_iter().for_each(|(column, entry)| system.add(row, column, entry));
            system.add_right(row, right);
        }
        last.iter().for_each(|row| system.eliminate_last(*row));
        Ok(system.solve())
    }

    /// Accounts for an elimination before it is done, by the fill-in of the minimum-degree order.
    fn spend_on_fill(&mut self, rows: &Rows) -> Result<()> {
        let mut links = vec![BTreeSet::new(); rows.len()];
        for (row, (entries, _)) in rows.iter().enumerate() {
            for (column, _) in entries.iter().filter(|entry| entry.0 != row) {
                links[row].insert(*column);
                links[*column].insert(row);
            }
        }
        let mut waiting: BTreeSet<usize> = (0..rows.len()).collect();
        while let Some(&pivot) = waiting.iter().min_by_key(|k| links[**k].len()) {
            waiting.remove(&pivot);
            let neighbours = std::mem::take(&mut links[pivot]);
            self.spend(2 * (neighbours.len() + 1).pow(2) + waiting.len() / 8)?;
            for &k in &neighbours {
                links[k].extend(neighbours.iter().filter(|other| **other != k));
                links[k].remove(&pivot);
            }
        }
        Ok(())
    }

    pub(super) fn eliminate_with_pivoting(&mut self, rows: Rows) -> Result<Vec<Expr>> {
        let size = rows.len();
        self.spend(size.pow(3))?;
        let dense = |(entries, right): (Vec<(usize, Expr)>, Expr)| {
            let mut row = vec![Expr::constant(0.0); size];
            entries.into_iter().for_each(|(column, entry)| row[column] = entry);
            row.push(right);
            row
        };
        Ok(solve_with_pivoting(rows.into_iter().map(dense).collect()))
    }
}

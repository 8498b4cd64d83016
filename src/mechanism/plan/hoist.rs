//! Moving what is constant in a run out of the kernels that run at every step.

use std::collections::BTreeSet;

use crate::expr::{Expr, ExprMap, ExprSet, Op, post_order, rewrite};
use crate::mechanism::Symbol;

/// Knows which expressions keep their values through a run.
pub(super) struct Steady<'a> {
    changing: &'a BTreeSet<Symbol>,
    known: ExprMap<bool>,
}

impl<'a> Steady<'a> {
    pub fn new(changing: &'a BTreeSet<Symbol>) -> Self {
        Self { changing, known: ExprMap::default() }
    }

    pub fn holds(&mut self, expr: &Expr) -> bool {
        if let Some(known) = self.known.get(expr) {
            return *known;
        }
        for node in post_order([expr], |node| !self.known.contains_key(node)) {
            let steady = match node.as_input().map(Symbol::from_id) {
                Some(
                    Some(Symbol::Voltage | Symbol::Time | Symbol::Flag | Symbol::Argument(_))
                    | None,
                ) => false,
                Some(Some(symbol)) => !self.changing.contains(&symbol),
                None => node.args().iter().all(|arg| self.known[arg]),
            };
            self.known.insert(node.clone(), steady);
        }
        self.known[expr]
    }

    /// A whole value, as opposed to a part of a loop.
    fn is_value(&mut self, expr: &Expr) -> bool {
        expr.open_loops().is_empty() && !matches!(expr.op(), Op::Loop { .. }) && self.holds(expr)
    }

    /// Turns divisions by steady values into products, and gathers steady factors. That moves
    /// results by rounding, so it spares whatever is rounded or tested for equality afterwards.
    pub fn gather(&mut self, roots: &[Expr]) -> Vec<Expr> {
        let nodes = post_order(roots, |_| true).into_iter();
        let is_brittle = |node: &&Expr| match node.op() {
            Op::Equal => !node.args().iter().any(Expr::is_truth_value),
            Op::Native(native) => native.name == "fmod",
            op => matches!(op, Op::Floor | Op::Random),
        };
        let brittle = nodes.filter(is_brittle).flat_map(Expr::args);
        let spared: ExprSet = post_order(brittle, |_| true).into_iter().cloned().collect();
        rewrite(roots, |node, args| {
            if spared.contains(node) || self.holds(node) {
                return Some(node.clone());
            }
            match (node.op(), args) {
                (Op::Div, [a, b]) if self.is_value(b) && !b.is(0.0) => {
                    Some(self.scaled(a, 1.0 / b))
                }
                (Op::Mul, [a, b]) if self.is_value(b) => Some(self.scaled(a, b.clone())),
                (Op::Mul, [a, b]) if self.is_value(a) => Some(self.scaled(b, a.clone())),
                _ => None,
            }
        })
    }

    fn scaled(&mut self, expr: &Expr, factor: Expr) -> Expr {
        match (expr.op(), expr.args()) {
            (Op::Neg, [a]) => self.scaled(a, -factor),
            (Op::Mul, [a, b]) if self.is_value(b) => a * (b * factor),
            (Op::Div, [a, b]) if self.is_value(a) => a * factor / b,
            _ => expr * factor,
        }
    }

    /// `roots` with each largest steady part replaced by the symbol that `name` gives it.
    pub fn hoist(&mut self, roots: &[Expr], mut name: impl FnMut(&Expr) -> Symbol) -> Vec<Expr> {
        let mut hoisted = ExprMap::default();
        post_order(roots, |node| {
            let steady = self.is_value(node);
            if steady && !node.args().is_empty() {
                hoisted.insert(node.clone(), name(node).expr());
            }
            !steady
        });
        rewrite(roots, |node, _| hoisted.get(node).cloned())
    }
}

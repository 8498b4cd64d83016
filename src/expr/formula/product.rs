//! Products and quotients as lists of factors, so that factors can cancel.

use crate::expr::{Expr, Op};

/// A product is taken apart in at most this many steps; what is left counts as one factor.
const MAX_SPLITS: usize = 64;

#[derive(Clone)]
pub(super) struct Product {
    pub coefficient: f64,
    pub above: Vec<Expr>,
    pub below: Vec<Expr>,
}

impl Product {
    pub fn of(expr: &Expr) -> Self {
        let mut product = Self { coefficient: 1.0, above: Vec::new(), below: Vec::new() };
        product.include(expr, true);
        product
    }

    /// Multiplies by `expr` if it goes `above` the line, and otherwise divides.
    pub fn include(&mut self, expr: &Expr, above: bool) {
        let (mut pending, mut splits) = (vec![(expr, above)], 0);
        while let Some((factor, above)) = pending.pop() {
            splits += 1;
            match (factor.op(), factor.args()) {
                (Op::Constant(value), _) if above => self.coefficient *= value,
                (Op::Constant(value), _) => self.coefficient /= value,
                (Op::Neg, [a]) => {
                    self.coefficient = -self.coefficient;
                    pending.push((a, above));
                }
                (op @ (Op::Mul | Op::Div), [a, b]) if splits < MAX_SPLITS => {
                    pending.extend([(b, above == matches!(op, Op::Mul)), (a, above)]);
                }
                _ => self.side(above).push(factor.clone()),
            }
        }
    }

    pub fn side(&mut self, above: bool) -> &mut Vec<Expr> {
        if above { &mut self.above } else { &mut self.below }
    }

    /// With equal factors cancelled.
    pub fn expr(mut self) -> Expr {
        self.below.retain(|divisor| {
            let twin = self.above.iter().position(|factor| factor == divisor);
            twin.map(|index| self.above.remove(index)).is_none()
        });
        let above = self.above.into_iter().fold(Expr::constant(self.coefficient), |a, b| a * b);
        above / self.below.into_iter().product::<Expr>()
    }
}

/// `a / b` without the factors that they share, such as the volume in a flux and in an amount.
pub fn quotient(a: &Expr, b: &Expr) -> Expr {
    if b.is(1.0) {
        return a.clone();
    }
    let mut product = Product::of(a);
    product.include(b, false);
    product.expr()
}

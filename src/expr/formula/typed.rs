//! Expressions with a dimension.

use crate::error::{Error, Result};
use crate::expr::{Expr, Op};
use crate::units::{Dimension, Unit, ZERO_CELSIUS, shifted};

/// How far into a product a conversion looks for the factor that it undoes.
const CANCELLING_DEPTH: u32 = 8;

/// A value in base units.
#[derive(Clone, Debug)]
pub struct Typed {
    pub expr: Expr,
    pub dimension: Dimension,
}

impl Typed {
    pub fn number(expr: impl Into<Expr>) -> Self {
        Self { expr: expr.into(), dimension: Dimension::NONE }
    }

    /// The value that is `expr` times `unit`.
    pub fn in_unit(expr: impl Into<Expr>, unit: &Unit) -> Self {
        let (decades, factor) = unit.scale();
        let offset = if unit.is_celsius() { ZERO_CELSIUS } else { 0.0 };
        Self { expr: scaled(&expr.into(), decades) * factor + offset, dimension: unit.dimension() }
    }

    /// The value as a number of `unit`.
    pub fn value_in(&self, unit: &Unit) -> Result<Expr> {
        if self.dimension != unit.dimension() {
            let expected = match unit.dimension().is_none() {
                true => "a pure number".to_owned(),
                false => format!("a quantity in {unit}"),
            };
            let found = self.dimension.described();
            let missing = unit.dimension() / self.dimension;
            return Err(Error::new(format!("expected {expected}, found {found}"))
                .with_help(format!("a factor in {missing} is missing")));
        }
        if unit.is_celsius() {
            return Ok(match (self.expr.op(), self.expr.args()) {
                (Op::Add, [celsius, zero]) if zero.is(ZERO_CELSIUS) => celsius.clone(),
                _ => &self.expr - ZERO_CELSIUS,
            });
        }
        let (decades, factor) = unit.scale();
        Ok(scaled(&self.expr, decades.saturating_neg()) / factor)
    }
}

/// `expr * 10^decades`.
fn scaled(expr: &Expr, decades: i32) -> Expr {
    match expr.as_constant() {
        _ if decades == 0 => expr.clone(),
        Some(value) => shifted(value, decades).into(),
        None => without(expr, shifted(1.0, decades.saturating_neg()), CANCELLING_DEPTH)
            .unwrap_or_else(|| expr * shifted(1.0, decades)),
    }
}

/// `expr / factor`, if that is a factor of it. A way into base units and back then costs nothing.
fn without(expr: &Expr, factor: f64, depth: u32) -> Option<Expr> {
    let inner = |arg| without(arg, factor, depth.checked_sub(1)?);
    match (expr.op(), expr.args()) {
        (Op::Constant(value), _) => (*value == factor).then(|| 1.0.into()),
        (Op::Neg, [a]) => Some(-inner(a)?),
        (Op::Mul, [a, b]) => inner(b).map(|b| a * b).or_else(|| Some(inner(a)? * b)),
        (Op::Div, [a, b]) => Some(inner(a)? / b),
        (Op::Add | Op::Sub, [a, b]) => {
            Some(Expr::apply(expr.op().clone(), vec![inner(a)?, inner(b)?]))
        }
        _ => None,
    }
}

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

/// `expr * 10^decades`. It joins an earlier conversion if it can, so that a way into base units and
/// back costs nothing.
fn scaled(expr: &Expr, decades: i32) -> Expr {
    let undone = |value: f64| Some(shifted(value, decades)).filter(|new| *new == 1.0);
    let joined = |value: f64| {
        let is_power_of_ten = value != 1.0 && format!("{value:e}").starts_with("1e");
        is_power_of_ten.then(|| shifted(value, decades))
    };
    match expr.as_constant() {
        _ if decades == 0 => expr.clone(),
        Some(value) => shifted(value, decades).into(),
        None => with_factor(expr, &undone, CANCELLING_DEPTH)
            .or_else(|| with_factor(expr, &joined, CANCELLING_DEPTH))
            .unwrap_or_else(|| expr * shifted(1.0, decades)),
    }
}

/// `expr` with a constant factor of each of its terms replaced, if `change` accepts one in each.
fn with_factor(expr: &Expr, change: &dyn Fn(f64) -> Option<f64>, depth: u32) -> Option<Expr> {
    let inner = |arg| with_factor(arg, change, depth.checked_sub(1)?);
    match (expr.op(), expr.args()) {
        (Op::Constant(value), _) => change(*value).map(Expr::constant),
        (Op::Neg, [a]) => Some(-inner(a)?),
        (Op::Mul, [a, b]) => inner(b).map(|b| a * b).or_else(|| Some(inner(a)? * b)),
        (Op::Div, [a, b]) => Some(inner(a)? / b),
        (Op::Add | Op::Sub, [a, b]) => {
            Some(Expr::apply(expr.op().clone(), vec![inner(a)?, inner(b)?]))
        }
        _ => None,
    }
}

//! Building expressions. Constants fold and identities vanish as nodes are made.
//!
//! Except for whole powers, no rule here changes a finite result, so a formula such as
//! `floor(j * n / 100)` means exactly what it says. `0 * x` is 0 whatever `x` is.

use std::ops;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use super::{Curve, Expr, Op};

/// Ids from here up are handed out by [`Expr::unknown`].
const FIRST_UNKNOWN: u32 = 1 << 31;
const LARGEST_MULTIPLIED_POWER: f64 = 64.0;

impl Expr {
    pub fn constant(value: f64) -> Self {
        Self::verbatim(Op::Constant(value), Vec::new())
    }

    pub fn input(id: u32) -> Self {
        Self::verbatim(Op::Input(id), Vec::new())
    }

    /// An input unlike any other, to differentiate by and then substitute away.
    pub fn unknown() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        Self::input(FIRST_UNKNOWN | NEXT.fetch_add(1, Ordering::Relaxed))
    }

    /// `op` of `args`, simplified.
    pub fn apply(op: Op, args: Vec<Expr>) -> Self {
        if args.len() <= 3 && !args.is_empty() && args.iter().all(|a| a.as_constant().is_some()) {
            let values: Vec<f64> = args.iter().filter_map(Expr::as_constant).collect();
            if let Some(value) = op.apply(&values) {
                return Self::constant(value);
            }
        }
        simplified(&op, &args).unwrap_or_else(|| Self::verbatim(op, args))
    }

    /// The last values of slots that are updated together by `next` while slot 0 is not 0.
    ///
    /// Each instance stops by itself. Slot 0 of the result is not 0 if `limit` rounds were too few.
    pub fn repeat(
        first: Vec<Expr>,
        limit: u32,
        next: impl FnOnce(&[Expr]) -> Vec<Expr>,
    ) -> Vec<Expr> {
        let never_fails = Self::try_repeat(first, limit, |slots| Ok(next(slots)));
        never_fails.unwrap_or_else(|never: std::convert::Infallible| match never {})
    }

    /// [`Expr::repeat`] with a body that may fail to build.
    pub fn try_repeat<E>(
        first: Vec<Expr>,
        limit: u32,
        next: impl FnOnce(&[Expr]) -> Result<Vec<Expr>, E>,
    ) -> Result<Vec<Expr>, E> {
        static NEXT_TAG: AtomicU64 = AtomicU64::new(0);
        let tag = NEXT_TAG.fetch_add(1, Ordering::Relaxed);
        let slots = 0..first.len() as u32;
        let carried: Vec<Expr> = slots.clone().map(|slot| Self::carried(tag, slot)).collect();
        let next = next(&carried)?;
        assert_eq!(next.len(), first.len(), "a loop gives each slot a next value");
        let whole = Self::verbatim(Op::Loop { tag, limit }, [first, next].concat());
        Ok(slots.map(|slot| Self::apply(Op::Outcome(slot), vec![whole.clone()])).collect())
    }

    pub(super) fn carried(tag: u64, slot: u32) -> Self {
        Self::verbatim(Op::Carried { tag, slot }, Vec::new())
    }

    /// `then` where this is not 0, otherwise `otherwise`.
    pub fn select(&self, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Self {
        Self::apply(Op::Select, vec![self.clone(), then.into(), otherwise.into()])
    }

    pub fn greater(&self, other: impl Into<Expr>) -> Self {
        other.into().less(self)
    }

    pub fn greater_equal(&self, other: impl Into<Expr>) -> Self {
        other.into().less_equal(self)
    }

    pub fn not_equal(&self, other: impl Into<Expr>) -> Self {
        self.equal(other).not()
    }

    pub fn not(&self) -> Self {
        self.equal(0.0)
    }

    /// 1 where this is not 0.
    pub fn truth(&self) -> Self {
        if self.is_truth_value() { self.clone() } else { self.not().not() }
    }

    pub fn and(&self, other: impl Into<Expr>) -> Self {
        self.truth() * other.into().truth()
    }

    pub fn or(&self, other: impl Into<Expr>) -> Self {
        self.truth().max(other.into().truth())
    }

    pub fn ceil(&self) -> Self {
        -(-self).floor()
    }

    /// Uniform between 0 and 1, both excluded: draw number `counter` of the stream `key`.
    pub fn random(key: impl Into<Expr>, counter: impl Into<Expr>) -> Self {
        Self::apply(Op::Random, vec![key.into(), counter.into()])
    }

    /// Standard normal by the Box-Muller transform. Uses draws `counter` and `counter + 1`.
    pub fn random_normal(key: &Expr, counter: &Expr) -> Self {
        let radius = (Self::random(key, counter).log() * -2.0).sqrt();
        radius * (Self::random(key, counter + 1.0) * std::f64::consts::TAU).cos()
    }

    pub fn through(&self, curve: Arc<Curve>) -> Self {
        Self::apply(Op::Curve(curve), vec![self.clone()])
    }
}

fn simplified(op: &Op, args: &[Expr]) -> Option<Expr> {
    let negated = |x: &Expr| matches!(x.op(), Op::Neg).then(|| x.args()[0].clone());
    Some(match (op, args) {
        (Op::Neg, [a]) => negated(a)?,
        (Op::Add, [zero, a] | [a, zero]) | (Op::Sub, [a, zero]) if zero.is(0.0) => a.clone(),
        (Op::Add, [a, b]) => negated(b).map(|b| a - b).or_else(|| negated(a).map(|a| b - a))?,
        (Op::Sub, [zero, a]) if zero.is(0.0) => -a,
        (Op::Sub, [a, b]) if a == b => Expr::constant(0.0),
        (Op::Sub, [a, b]) => a + negated(b)?,
        (Op::Mul, [zero, _] | [_, zero]) | (Op::Div, [zero, _]) if zero.is(0.0) => zero.clone(),
        (Op::Mul, [one, a] | [a, one]) | (Op::Div, [a, one]) if one.is(1.0) => a.clone(),
        (Op::Mul, [minus, a] | [a, minus]) | (Op::Div, [a, minus]) if minus.is(-1.0) => -a,
        // Signs move outwards or into constants, where sums absorb them.
        (Op::Mul | Op::Div, [a, b]) => {
            let remade = |a: Expr, b: Expr| Expr::apply(op.clone(), vec![a, b]);
            match (negated(a), negated(b)) {
                (Some(a), None) if b.as_constant().is_some() => remade(a, -b),
                (None, Some(b)) if a.as_constant().is_some() => remade(-a, b),
                (Some(a), _) => -remade(a, b.clone()),
                (None, Some(b)) => -remade(a.clone(), b),
                (None, None) => return None,
            }
        }
        (Op::Pow, [a, b]) => multiplied_out(a, b.as_constant()?)?,
        (Op::Min | Op::Max, [a, b]) if a == b => a.clone(),
        (Op::Max, [zero, a] | [a, zero]) if zero.is(0.0) && a.is_truth_value() => a.clone(),
        (Op::Max, [one, a] | [a, one]) if one.is(1.0) && a.is_truth_value() => one.clone(),
        (Op::Select, [_, a, b]) if a == b => a.clone(),
        (Op::Select, [condition, a, b]) => match (condition.op(), condition.args()) {
            (Op::Constant(value), _) => (if *value != 0.0 { a } else { b }).clone(),
            (Op::Equal, [inner, zero]) if zero.is(0.0) => inner.select(b, a),
            _ if condition.is_truth_value() && a.is(1.0) && b.is(0.0) => condition.clone(),
            _ => return None,
        },
        (Op::Outcome(slot), [whole]) => {
            let (first, next) = whole.args().split_at(whole.args().len() / 2);
            let Op::Loop { tag, .. } = whole.op() else { return None };
            let index = *slot as usize;
            let unchanged =
                next[index] == Expr::carried(*tag, *slot) || next[index] == first[index];
            (first[0].is(0.0) || unchanged).then(|| first[index].clone())?
        }
        _ => return None,
    })
}

/// A whole or half-whole power as products.
fn multiplied_out(base: &Expr, power: f64) -> Option<Expr> {
    if power.abs() > LARGEST_MULTIPLIED_POWER || (2.0 * power).fract() != 0.0 {
        return None;
    }
    if power < 0.0 {
        return Some(1.0 / multiplied_out(base, -power)?);
    }
    let mut product = if power.fract() == 0.0 { Expr::constant(1.0) } else { base.sqrt() };
    let (mut square, mut bits) = (base.clone(), power as u32);
    while bits > 0 {
        if bits & 1 == 1 {
            product = product * &square;
        }
        square = &square * &square;
        bits >>= 1;
    }
    Some(product)
}

macro_rules! methods {
    (unary: $($unary:ident $u:ident),*; binary: $($binary:ident $b:ident),*) => {
        impl Expr {
            $(pub fn $unary(&self) -> Self {
                Self::apply(Op::$u, vec![self.clone()])
            })*
            $(pub fn $binary(&self, other: impl Into<Expr>) -> Self {
                Self::apply(Op::$b, vec![self.clone(), other.into()])
            })*
        }
    };
}

methods! {
    unary: abs Abs, sqrt Sqrt, floor Floor, exp Exp, exprel Exprel, log Log;
    binary: pow Pow, min Min, max Max, less Less, less_equal LessEqual, equal Equal
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        operators!(@one $name $method, Expr, T, T: Into<Expr>);
        operators!(@one $name $method, &Expr, T, T: Into<Expr>);
        operators!(@one $name $method, f64, Expr,);
        operators!(@one $name $method, f64, &Expr,);
    )*};
    (@one $name:ident $method:ident, $left:ty, $right:ty, $($generics:tt)*) => {
        impl<$($generics)*> ops::$name<$right> for $left {
            type Output = Expr;
            fn $method(self, other: $right) -> Expr {
                Expr::apply(Op::$name, vec![self.into(), other.into()])
            }
        }
    };
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl ops::Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        Expr::apply(Op::Neg, vec![self])
    }
}

impl ops::Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -self.clone()
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl std::iter::Sum for Expr {
    fn sum<I: Iterator<Item = Expr>>(terms: I) -> Self {
        terms.fold(Self::constant(0.0), |sum, term| sum + term)
    }
}

impl std::iter::Product for Expr {
    fn product<I: Iterator<Item = Expr>>(factors: I) -> Self {
        factors.fold(Self::constant(1.0), |product, factor| product * factor)
    }
}

//! The functions and constants that every formula may use.

use std::f64::consts::{LOG2_E, PI};

use super::Typed;
use crate::error::{Error, Result};
use crate::expr::passage::PASSAGE_TIME;
use crate::expr::{Expr, Native};
use crate::units::{Dimension, FARADAY, GAS_CONSTANT, Unit};

pub(super) const NAMES: [&str; 22] = [
    "if",
    "min",
    "max",
    "clamp",
    "abs",
    "sqrt",
    "floor",
    "ceil",
    "round",
    "exp",
    "log",
    "log2",
    "log10",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "exprel",
    "linoid",
    "passage_time",
];

/// Exact for powers of two, which `log(x) / log(2)` is not.
static LOG2: Native =
    Native { name: "log2", value: |x, _| libm::log2(x), slopes: |args| vec![LOG2_E / &args[0]] };

/// Whether every formula knows a constant of this name.
pub fn is_builtin(name: &str) -> bool {
    constant(name).is_some()
}

pub(super) fn constant(name: &str) -> Option<Typed> {
    let (value, unit) = match name {
        "pi" => (PI, ""),
        "faraday" => (FARADAY, "C/mol"),
        "gas_constant" => (GAS_CONSTANT, "J/(K mol)"),
        _ => return None,
    };
    Some(Typed::in_unit(value, &Unit::known(unit)))
}

pub(super) fn call(name: &str, args: &[Typed]) -> Option<Result<Typed>> {
    NAMES.contains(&name).then(|| builtin(name, args))
}

fn builtin(name: &str, args: &[Typed]) -> Result<Typed> {
    let count = |wanted| Err(Error::new(format!("`{name}` takes {wanted}, not {}", args.len())));
    let extreme = |pick: fn(&Expr, Expr) -> Expr, a: Typed, b: &Typed| {
        Ok(Typed { dimension: alike("compare", &a, b)?, expr: pick(&a.expr, b.expr.clone()) })
    };
    match (name, args) {
        ("if", [condition, a, b]) => Ok(Typed {
            expr: pure(condition, "the condition of `if`")?.select(&a.expr, &b.expr),
            dimension: alike("choose between", a, b)?,
        }),
        ("clamp", [x, low, high]) => extreme(Expr::min, extreme(Expr::max, x.clone(), low)?, high),
        ("if" | "clamp", _) => count("3 arguments"),
        ("min" | "max", [first, others @ ..]) if !others.is_empty() => {
            let pick = if name == "min" { Expr::min } else { Expr::max };
            others.iter().try_fold(first.clone(), |best, next| extreme(pick, best, next))
        }
        ("min" | "max", _) => count("2 or more arguments"),
        ("passage_time", [from, to]) => {
            let ends = [pure(from, "`passage_time`")?.clone(), pure(to, "`passage_time`")?.clone()];
            Ok(Typed::number(PASSAGE_TIME.of(&ends)))
        }
        ("passage_time", _) => count("2 arguments"),
        ("abs", [x]) => Ok(Typed { expr: x.expr.abs(), dimension: x.dimension }),
        ("sqrt", [x]) => power(x, &Typed::number(0.5)),
        (_, [x]) => Ok(Typed::number(of_number(name, pure(x, &format!("`{name}`"))?))),
        _ => count("1 argument"),
    }
}

fn of_number(name: &str, x: &Expr) -> Expr {
    match name {
        "floor" => x.floor(),
        "ceil" => x.ceil(),
        "round" => {
            let whole = x.abs().floor();
            let size = &whole + (x.abs() - &whole).greater_equal(0.5);
            x.less(0.0).select(-&size, &size)
        }
        "exp" => x.exp(),
        "log" => x.log(),
        "log2" => LOG2.of(std::slice::from_ref(x)),
        "log10" => x.log10(),
        "sin" => x.sin(),
        "cos" => x.cos(),
        "tan" => x.tan(),
        "sinh" => x.sinh(),
        "cosh" => x.cosh(),
        "tanh" => x.tanh(),
        "exprel" => x.exprel(),
        "linoid" => 1.0 / (-x).exprel(),
        _ => unreachable!("`{name}` is listed but not defined"),
    }
}

pub(super) fn power(base: &Typed, exponent: &Typed) -> Result<Typed> {
    let exponent = pure(exponent, "an exponent")?;
    let dimension = match exponent.as_constant() {
        _ if base.dimension.is_none() => Some(Dimension::NONE),
        constant => constant.and_then(|power| base.dimension.pow(power)),
    };
    let dimension = dimension.ok_or_else(|| {
        Error::new(format!("cannot raise {} to this power", base.dimension.described()))
            .with_help(format!("make it a pure number first: divide it by `1 {}`", base.dimension))
    })?;
    Ok(Typed { expr: base.expr.pow(exponent), dimension })
}

/// The expression of a value that `user` needs to be a pure number.
pub(super) fn pure<'a>(value: &'a Typed, user: &str) -> Result<&'a Expr> {
    if value.dimension.is_none() {
        return Ok(&value.expr);
    }
    Err(Error::new(format!("{user} needs a pure number, not {}", value.dimension.described()))
        .with_help(format!("divide it by, or compare it with, a quantity in {}", value.dimension)))
}

/// The dimension that two values must share.
pub(super) fn alike(verb: &str, a: &Typed, b: &Typed) -> Result<Dimension> {
    if a.dimension == b.dimension {
        return Ok(a.dimension);
    }
    let (first, second) = (a.dimension.described(), b.dimension.described());
    let error = Error::new(format!("cannot {verb} {first} and {second}"));
    let bare = |x: &Typed| x.expr.as_constant().filter(|_| x.dimension.is_none());
    Err(match bare(a).or(bare(b)) {
        Some(number) => {
            let unit = a.dimension * b.dimension;
            error.with_help(format!("give the number a unit, such as `{number} {unit}`"))
        }
        None => error,
    })
}

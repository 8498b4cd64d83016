//! Recognising `offset + slope * x`.

use rustc_hash::FxHashMap;

use super::{Expr, Op, post_order};

/// Neither part depends on the variable.
#[derive(Clone, Debug)]
pub struct Affine {
    pub offset: Expr,
    pub slope: Expr,
}

/// `expr` as an affine function of the input `x`, if its structure shows that it is one.
pub fn affine(expr: &Expr, x: &Expr) -> Option<Affine> {
    let mut parts: FxHashMap<&Expr, Affine> = FxHashMap::default();
    let free = |node: &Expr| Affine { offset: node.clone(), slope: Expr::constant(0.0) };
    for node in post_order([expr], |node| node.may_share_inputs(x)) {
        if node == x {
            parts.insert(node, Affine { offset: 0.0.into(), slope: 1.0.into() });
            continue;
        }
        let varies: Vec<bool> = node.args().iter().map(|arg| parts.contains_key(arg)).collect();
        let split = |pick: fn(Affine) -> Expr, keeps: &[bool]| {
            let part = |arg| pick(parts.get(arg).cloned().unwrap_or_else(|| free(arg)));
            let args = node.args().iter().zip(keeps);
            let args = args.map(|(arg, keep)| if *keep { arg.clone() } else { part(arg) });
            Expr::apply(node.op().clone(), args.collect())
        };
        // Factors, divisors and conditions stay whole; the other arguments are split.
        let keeps: &[bool] = match (node.op(), &varies[..]) {
            _ if !varies.contains(&true) => continue,
            (Op::Neg | Op::Add | Op::Sub, _) => &[false, false],
            (Op::Mul | Op::Div, [true, false]) => &[false, true],
            (Op::Mul, [false, true]) | (Op::Select, [false, ..]) => &[true, false, false],
            _ => return None,
        };
        let part = Affine { offset: split(|a| a.offset, keeps), slope: split(|a| a.slope, keeps) };
        parts.insert(node, part);
    }
    Some(parts.remove(expr).unwrap_or_else(|| free(expr)))
}

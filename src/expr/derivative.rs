//! Symbolic derivatives, in forward mode.

use std::sync::Arc;

use super::{Expr, ExprMap, Op, post_order};

/// The derivative of each of `roots` by the input `x`.
pub fn derivatives(roots: &[Expr], x: &Expr) -> Vec<Expr> {
    tangents(roots, &[(x.clone(), Expr::constant(1.0))])
}

/// How fast each of `roots` changes when the inputs in `seeds` change at the given rates.
///
/// A branch or a loop is differentiated along the way that it takes; steps count as flat.
pub fn tangents(roots: &[Expr], seeds: &[(Expr, Expr)]) -> Vec<Expr> {
    let mut known: ExprMap<Expr> = seeds.iter().cloned().collect();
    let may_change = |node: &Expr| {
        !node.open_loops().is_empty() || seeds.iter().any(|(x, _)| node.may_share_inputs(x))
    };
    let order = post_order(roots, may_change);
    // A loop's tangents ride in as many new slots, behind its own. Two loops may share a tag.
    let mut slot_counts = rustc_hash::FxHashMap::default();
    for node in &order {
        if let Op::Loop { tag, .. } = node.op() {
            let count = slot_counts.entry(*tag).or_insert(0);
            *count = (node.args().len() as u32 / 2).max(*count);
        }
    }
    let zero = Expr::constant(0.0);
    for node in order {
        let of = |arg: &Expr| known.get(arg).unwrap_or(&zero).clone();
        let rates: Vec<Expr> = node.args().iter().map(of).collect();
        let rate = match node.op() {
            Op::Carried { tag, slot } => match slot_counts.get(tag) {
                Some(count) => Expr::carried(*tag, count + slot),
                None => continue,
            },
            _ if rates.iter().all(|rate| rate.is(0.0)) => continue,
            Op::Loop { tag, .. } => widened(node, &rates, slot_counts[tag] as usize),
            Op::Outcome(slot) => {
                Expr::apply(Op::Outcome(rates[0].args().len() as u32 / 4 + slot), rates)
            }
            _ => chain_rule(node, &rates),
        };
        known.insert(node.clone(), rate);
    }
    roots.iter().map(|root| known.get(root).unwrap_or(&zero).clone()).collect()
}

/// The loop `whole` with `count` slots for its values and as many for their tangents.
fn widened(whole: &Expr, rates: &[Expr], count: usize) -> Expr {
    let half = rates.len() / 2;
    let parts = [&whole.args()[..half], &rates[..half], &whole.args()[half..], &rates[half..]];
    let padding = vec![Expr::constant(0.0); count - half];
    let args = parts.into_iter().flat_map(|part| part.iter().chain(&padding).cloned());
    Expr::verbatim(whole.op().clone(), args.collect())
}

fn chain_rule(node: &Expr, rates: &[Expr]) -> Expr {
    let (a, da) = (&node.args()[0], &rates[0]);
    let (b, db) = (node.args().get(1).unwrap_or(a), rates.get(1).unwrap_or(da));
    match node.op() {
        Op::Neg => -da,
        Op::Abs => a.less(0.0).select(-da, da),
        Op::Sqrt => da * 0.5 / node,
        Op::Exp => node * da,
        Op::Exprel => {
            // The closed form cancels near 0, where the series is exact to rounding.
            let series = 0.5 + a * (1.0 / 3.0 + a * (0.125 + a * (1.0 / 30.0 + a / 144.0)));
            a.abs().less(3e-3).select(series, (a.exp() - node) / a) * da
        }
        Op::Log => da / a,
        Op::Add => da + db,
        Op::Sub => da - db,
        Op::Mul => da * b + a * db,
        Op::Div => (da - node * db) / b,
        Op::Pow => b * a.pow(b - 1.0) * da + node * a.log() * db,
        Op::Min => b.less(a).select(db, da),
        Op::Max => b.greater(a).select(db, da),
        Op::Select => a.select(db, &rates[2]),
        Op::Native(native) => {
            (native.slopes)(node.args()).into_iter().zip(rates).map(|(s, rate)| s * rate).sum()
        }
        Op::Curve(curve) => a.through(Arc::new(curve.slope())) * da,
        _ => Expr::constant(0.0),
    }
}

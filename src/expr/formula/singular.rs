//! Removing the singularity of rates such as `x / (1 - exp(-x / k))`.
//!
//! A difference of exponentials is 0 where their arguments meet: `exp(u) - 1 = u * exprel(u)`. If
//! the other side of the fraction has a multiple of `u`, the two cancel, and what is left is exact
//! at the singular point and loses no digits near it.

use super::polynomial::divided;
use super::product::Product;
use crate::expr::{Expr, Op, rewrite};

/// Through how many levels of sums a factor is multiplied to reach a fraction.
const MAX_DISTRIBUTION: u32 = 3;
/// How many pairs of factors may be tried in one formula. A published rate needs a handful.
const MAX_TRIALS: u32 = 5000;

/// The trials made so far.
struct Budget(u32);

impl Budget {
    fn spend(&mut self) -> Option<()> {
        self.0 = self.0.saturating_add(1);
        (self.0 <= MAX_TRIALS).then_some(())
    }
}

/// `None` if there are too many factors to try.
pub(super) fn without_singularities(expr: &Expr) -> Option<Expr> {
    let mut budget = Budget(0);
    let mend = |node: &Expr, args: &[Expr]| {
        let is_product = matches!(node.op(), Op::Mul | Op::Div);
        let node = is_product.then(|| Expr::apply(node.op().clone(), args.to_vec()))?;
        mended(&Product::of(&node), MAX_DISTRIBUTION, &mut budget)
    };
    let mended = rewrite(std::slice::from_ref(expr), mend).remove(0);
    budget.spend().map(|()| mended)
}

fn mended(product: &Product, depth: u32, budget: &mut Budget) -> Option<Expr> {
    let Some(mut product) = cancelled(product, budget) else {
        return distributed(product, depth, budget);
    };
    for _ in 0..product.above.len() + product.below.len() {
        let Some(further) = cancelled(&product, budget) else { break };
        product = further;
    }
    Some(product.expr())
}

/// `x * (a / (1 - exp(-x)) + b)` term by term, if that mends a term.
fn distributed(product: &Product, depth: u32, budget: &mut Budget) -> Option<Expr> {
    product.above.iter().enumerate().find_map(|(index, sum)| {
        if !has_pole(sum, depth) {
            return None;
        }
        budget.spend()?;
        let terms = sum.args().iter().map(|term| {
            let mut whole = product.clone();
            whole.above.remove(index);
            whole.include(term, true);
            mended(&whole, depth - 1, budget).ok_or(whole)
        });
        let terms: Vec<_> = terms.collect();
        terms.iter().any(Result::is_ok).then(|| {
            let terms = terms.into_iter().map(|term| term.unwrap_or_else(Product::expr));
            Expr::apply(sum.op().clone(), terms.collect())
        })
    })
}

/// Whether `sum` is one, and has a term that divides by something that vanishes.
fn has_pole(sum: &Expr, depth: u32) -> bool {
    let in_term = |term| {
        let Product { above, below, .. } = Product::of(term);
        below.iter().any(|divisor| vanishing(divisor).is_some())
            || matches!(&above[..], [inner] if has_pole(inner, depth - 1))
    };
    depth > 0 && matches!(sum.op(), Op::Add | Op::Sub) && sum.args().iter().any(in_term)
}

/// `product` with one difference of exponentials cancelled against the other side of the line.
fn cancelled(product: &Product, budget: &mut Budget) -> Option<Product> {
    let below = product.below.iter().enumerate().map(|factor| (false, factor));
    let above = product.above.iter().enumerate().map(|factor| (true, factor));
    below.chain(above).find_map(|(above, (index, factor))| {
        let (zero, regular) = vanishing(factor)?;
        budget.spend()?;
        let mut rest = product.clone();
        rest.side(above).remove(index);
        // The zero on the other side may be inside a difference of exponentials too.
        for other in std::mem::take(rest.side(!above)) {
            let parts =
                vanishing(&other).map_or(vec![other], |(zero, regular)| vec![zero, regular]);
            parts.iter().for_each(|part| rest.include(part, !above));
        }
        let mut zero = Product::of(&zero);
        let count = zero.above.len();
        zero.above.retain(|root| !cancels(&mut rest, root, above, budget));
        (zero.above.len() < count).then(|| {
            rest.include(&zero.expr(), above);
            rest.include(&regular, above);
            rest
        })
    })
}

/// Multiplies or divides `product` by `root`, if that cancels against one of its factors.
fn cancels(product: &mut Product, root: &Expr, above: bool, budget: &mut Budget) -> bool {
    let mut ratio = |other| {
        budget.spend()?;
        if above { divided(root, other) } else { divided(other, root) }
    };
    let others = if above { &product.below } else { &product.above };
    let found = others.iter().enumerate().find_map(|(index, other)| Some((index, ratio(other)?)));
    let Some((index, ratio)) = found else { return false };
    product.side(!above).remove(index);
    product.include(&ratio, true);
    true
}

/// `factor` as `zero * regular`, if it is a difference of exponentials. Only `zero` can vanish.
fn vanishing(factor: &Expr) -> Option<(Expr, Expr)> {
    let (first, second) = match (factor.op(), factor.args()) {
        (Op::Sub, [a, b]) => (exponential(a), exponential(b)),
        (Op::Add, [a, b]) => (exponential(a), exponential(&-b)),
        (Op::Native(native), [u]) if matches!(native.name, "sinh" | "tanh") => {
            let twice = u.abs() * -2.0;
            let scale =
                if native.name == "sinh" { u.abs().exp() } else { 2.0 / (1.0 + twice.exp()) };
            return Some((u.clone(), twice.exprel() * scale));
        }
        _ => return None,
    };
    let ((scale, a), (other_scale, b)) = (first, second);
    if scale != other_scale {
        return None;
    }
    Some(match (a, b) {
        (None, None) => return None,
        (Some(u), None) => (u.clone(), scale * u.exprel()),
        (None, Some(u)) => (-&u, scale * u.exprel()),
        // Around the larger of the two, so that nothing overflows.
        (Some(a), Some(b)) => (&a - &b, scale * a.max(&b).exp() * (-(a - b).abs()).exprel()),
    })
}

/// `term` as a scale times the exponential of something, if there is one in it.
fn exponential(term: &Expr) -> (Expr, Option<Expr>) {
    let mut product = Product::of(term);
    let mut argument: Option<Expr> = None;
    for (above, sign) in [(true, 1.0), (false, -1.0)] {
        for factor in product.side(above).extract_if(.., |factor| matches!(factor.op(), Op::Exp)) {
            argument = Some(argument.unwrap_or_else(|| 0.0.into()) + &factor.args()[0] * sign);
        }
    }
    (product.expr(), argument)
}

//! Traversal and substitution, without recursion.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Expr;

pub type ExprMap<T> = FxHashMap<Expr, T>;
pub type ExprSet = FxHashSet<Expr>;

/// Each distinct node once, arguments first. Leaves out a node that fails `enter`, and all that is
/// reached only through it.
pub fn post_order<'a>(
    roots: impl IntoIterator<Item = &'a Expr>,
    mut enter: impl FnMut(&Expr) -> bool,
) -> Vec<&'a Expr> {
    let mut seen: FxHashSet<&Expr> = FxHashSet::default();
    let (mut order, mut stack) = (Vec::new(), Vec::new());
    for root in roots {
        if seen.insert(root) && enter(root) {
            stack.push((root, 0));
        }
        while let Some((node, next)) = stack.pop() {
            let Some(arg) = node.args().get(next) else {
                order.push(node);
                continue;
            };
            stack.push((node, next + 1));
            if seen.insert(arg) && enter(arg) {
                stack.push((arg, 0));
            }
        }
    }
    order
}

/// The ids of the inputs that `roots` depend on, in order of first use.
pub fn inputs<'a>(roots: impl IntoIterator<Item = &'a Expr>) -> Vec<u32> {
    post_order(roots, |_| true).into_iter().filter_map(Expr::as_input).collect()
}

/// Rebuilds `roots` from the leaves up. `replace` gets each original node and its new arguments;
/// where it returns `None`, the node's own operation is applied to them.
pub fn rewrite(
    roots: &[Expr],
    mut replace: impl FnMut(&Expr, &[Expr]) -> Option<Expr>,
) -> Vec<Expr> {
    let mut done: FxHashMap<&Expr, Expr> = FxHashMap::default();
    for node in post_order(roots, |_| true) {
        let args: Vec<Expr> = node.args().iter().map(|arg| done[arg].clone()).collect();
        let new = replace(node, &args).unwrap_or_else(|| {
            let unchanged = args.iter().zip(node.args()).all(|(a, b)| a.is_same_node(b) || a == b);
            if unchanged { node.clone() } else { Expr::apply(node.op().clone(), args) }
        });
        done.insert(node, new);
    }
    roots.iter().map(|root| done[root].clone()).collect()
}

/// Replaces inputs, all at once; an input for which `value` gives `None` stays.
pub fn substitute(roots: &[Expr], mut value: impl FnMut(u32) -> Option<Expr>) -> Vec<Expr> {
    rewrite(roots, |node, _| value(node.as_input()?))
}

impl Expr {
    /// This with each input on the left of `pairs` replaced by the expression on the right.
    pub fn with(&self, pairs: &[(Expr, Expr)]) -> Expr {
        let value = |id| pairs.iter().find(|(input, _)| input.as_input() == Some(id));
        substitute(std::slice::from_ref(self), |id| value(id).map(|pair| pair.1.clone())).remove(0)
    }

    /// Whether `input` occurs in this.
    pub fn depends_on(&self, input: &Expr) -> bool {
        post_order([self], |node| node.may_share_inputs(input)).contains(&input)
    }
}

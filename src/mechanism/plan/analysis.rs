//! Which symbols are constant, and which are ever read.

use std::collections::{BTreeMap, BTreeSet};

use crate::expr::{Expr, ExprSet, post_order, substitute};
use crate::mechanism::{Block, Symbol};

pub(super) type Constants = BTreeMap<Symbol, f64>;

pub(super) fn fold(constants: &Constants, exprs: &[Expr]) -> Vec<Expr> {
    substitute(exprs, |id| constants.get(&Symbol::from_id(id)?).map(|value| (*value).into()))
}

/// Those `candidates` that no block ever changes.
///
/// Files often compute a temperature factor both at initialisation and in every step. So all are
/// assumed constant at first, and any that a block then sets to something else is struck off.
pub(super) fn lasting(mut candidates: Constants, blocks: &[&Block]) -> Constants {
    loop {
        let writes = blocks.iter().flat_map(|block| &block.writes);
        let (symbols, values): (Vec<Symbol>, Vec<Expr>) = writes
            .filter(|(symbol, _)| candidates.contains_key(symbol))
            .map(|(symbol, value)| (*symbol, value.clone()))
            .unzip();
        let before = candidates.len();
        for (symbol, value) in symbols.into_iter().zip(fold(&candidates, &values)) {
            if candidates.get(&symbol).is_some_and(|start| !value.is(*start)) {
                candidates.remove(&symbol);
            }
        }
        if candidates.len() == before {
            return candidates;
        }
    }
}

/// `wanted`, what `roots` read, and all that the blocks read in writing any of those.
pub(super) fn live<'a>(
    wanted: impl IntoIterator<Item = Symbol>,
    roots: impl IntoIterator<Item = &'a Expr>,
    blocks: &[&Block],
) -> BTreeSet<Symbol> {
    let mut pending: Vec<Expr> = roots.into_iter().cloned().collect();
    pending.extend(wanted.into_iter().map(Symbol::expr));
    let (mut live, mut seen) = (BTreeSet::new(), ExprSet::default());
    while let Some(root) = pending.pop() {
        for node in post_order([&root], |node| seen.insert(node.clone())) {
            if let Some(symbol) = node.as_input().and_then(Symbol::from_id) {
                live.insert(symbol);
                pending
                    .extend(blocks.iter().filter_map(|block| block.writes.get(&symbol).cloned()));
            }
        }
    }
    live
}

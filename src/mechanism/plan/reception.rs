//! How a compiled mechanism takes events.

use std::collections::BTreeSet;

use super::Plan;
use crate::expr::{Expr, affine, substitute};
use crate::mechanism::{Block, Symbol};

#[derive(Clone, Debug)]
pub struct Reception {
    pub handler: Handler,
    /// If an event only adds multiples of its weight to columns: each column and its multiple.
    pub gains: Option<Vec<(usize, f64)>>,
    /// Whether everything is linear, so that the instances in one compartment can be one.
    pub shared: bool,
}

/// A [`crate::mechanism::Receiver`] in a plan's symbols.
#[derive(Clone, Debug, Default)]
pub struct Handler {
    pub arguments: usize,
    pub initial: Block,
    pub handle: Block,
    pub watches: Vec<(Expr, f64)>,
}

impl Plan {
    /// `outputs` are all that the instances do to the rest of the model.
    pub(super) fn classify(
        &self,
        handler: Handler,
        steps: &[&Block],
        outputs: &[Expr],
    ) -> Reception {
        let gains = self.gains(&handler);
        let states: BTreeSet<Symbol> = steps
            .iter()
            .chain([&&handler.handle])
            .flat_map(|block| block.writes.keys())
            .copied()
            .filter(|symbol| !matches!(symbol, Symbol::Ion(..)))
            .collect();
        let updates = steps.iter().flat_map(|block| &block.writes);
        let updates = updates.filter(|(symbol, _)| states.contains(symbol)).map(|(_, value)| value);
        let all: Vec<Expr> = updates.chain(outputs).cloned().collect();
        let starts_at_zero = |symbol: &Symbol| {
            let mut stores = self.initial.program.stores.iter();
            stores.any(|(column, value)| Some(*column) == self.column(*symbol) && value.is(0.0))
        };
        let shared = gains.is_some()
            && states.iter().all(starts_at_zero)
            && self.recipe.external.is_empty()
            && self.column(self.recipe.stream(0)).is_none()
            && self.recipe.members[0].values.iter().all(|value| *value != super::Setting::Varies)
            && steps.iter().all(|block| block.faults.is_empty())
            && is_linear(&all, &states);
        Reception { handler, gains, shared }
    }

    fn gains(&self, handler: &Handler) -> Option<Vec<(usize, f64)>> {
        let Handler { initial, handle, watches, .. } = handler;
        let quiet = initial.is_empty() && watches.is_empty() && self.initial_effects.is_empty();
        if !quiet || !handle.effects.is_empty() || !handle.faults.is_empty() {
            return None;
        }
        // Without self-events the flag is always 0.
        let handle = handle.reading(|symbol| (symbol == Symbol::Flag).then(|| 0.0.into()));
        let gain = |(symbol, value): (&Symbol, &Expr)| {
            let line = affine(value, &Symbol::Argument(0).expr())?;
            let column = self.column(*symbol).filter(|_| line.offset == symbol.expr())?;
            Some((column.index, line.slope.as_constant()?))
        };
        handle.writes.iter().map(gain).collect()
    }
}

/// Whether each expression is a sum of multiples of `states`.
fn is_linear(exprs: &[Expr], states: &BTreeSet<Symbol>) -> bool {
    let is_state = |symbol: Symbol| states.contains(&symbol);
    let at_rest = substitute(exprs, |id| is_state(Symbol::from_id(id)?).then(|| 0.0.into()));
    let is_linear_in = |expr: &Expr, state: &Symbol| {
        affine(expr, &state.expr())
            .is_some_and(|line| !Symbol::read_by([&line.slope]).into_iter().any(is_state))
    };
    at_rest.iter().all(|value| value.is(0.0))
        && exprs.iter().all(|expr| states.iter().all(|state| is_linear_in(expr, state)))
}

//! A piece of a mechanism's behaviour, as simultaneous assignments.

use std::collections::BTreeMap;

use super::Symbol;
use crate::error::Error;
use crate::expr::{Expr, substitute};

/// Every expression in a block reads the values from before the block.
#[derive(Clone, Debug, Default)]
pub struct Block {
    pub writes: BTreeMap<Symbol, Expr>,
    pub faults: Vec<Fault>,
    /// In the order in which they happen. Only initial blocks and receivers have any.
    pub effects: Vec<Effect>,
}

/// Stops the run where `when` is not 0. The engine adds the time and the place to `error`.
#[derive(Clone, Debug)]
pub struct Fault {
    pub when: Expr,
    pub error: Error,
}

/// Something that happens to events where `when` is not 0. Times are absolute, in ms.
#[derive(Clone, Debug)]
pub enum Effect {
    /// An event to this instance, with the arguments of the connection being served, if any.
    Send { when: Expr, time: Expr, flag: Expr },
    /// Reschedules the last event that this instance sent itself with flag 1.
    Move { when: Expr, time: Expr },
    /// A spike to the connections that leave this instance.
    Spike { when: Expr, time: Expr },
}

impl Effect {
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Send { when, time, flag } => vec![when, time, flag],
            Self::Move { when, time } | Self::Spike { when, time } => vec![when, time],
        }
    }

    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Send { when, time, flag } => vec![when, time, flag],
            Self::Move { when, time } | Self::Spike { when, time } => vec![when, time],
        }
    }
}

impl Block {
    pub fn writing(writes: impl IntoIterator<Item = (Symbol, Expr)>) -> Self {
        Self { writes: writes.into_iter().collect(), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.writes.is_empty() && self.faults.is_empty() && self.effects.is_empty()
    }

    /// The value of `symbol` after the block.
    pub fn value(&self, symbol: Symbol) -> Expr {
        self.writes.get(&symbol).cloned().unwrap_or_else(|| symbol.expr())
    }

    /// What `exprs`, read after the block, are in terms of the values before it.
    pub fn read_after(&self, exprs: &[Expr]) -> Vec<Expr> {
        substitute(exprs, |id| self.writes.get(&Symbol::from_id(id)?).cloned())
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let faults = self.faults.iter().map(|fault| &fault.when);
        self.writes.values().chain(faults).chain(self.effects.iter().flat_map(Effect::exprs))
    }

    /// The block with all its expressions passed through `change` together, so they stay shared.
    pub fn map(&self, change: impl FnOnce(&[Expr]) -> Vec<Expr>) -> Self {
        let new = change(&self.exprs().cloned().collect::<Vec<_>>());
        let mut block = self.clone();
        let faults = block.faults.iter_mut().map(|fault| &mut fault.when);
        let effects = block.effects.iter_mut().flat_map(Effect::exprs_mut);
        for (old, new) in block.writes.values_mut().chain(faults).chain(effects).zip(new) {
            *old = new;
        }
        block.faults.retain(|fault| !fault.when.is(0.0));
        block.effects.retain(|effect| !effect.exprs()[0].is(0.0));
        block
    }

    /// The block with the symbols that it reads replaced where `value` gives something.
    pub fn reading(&self, value: impl Fn(Symbol) -> Option<Expr>) -> Self {
        self.map(|exprs| substitute(exprs, |id| value(Symbol::from_id(id)?)))
    }

    /// This block and then `later`, as one.
    pub fn then(self, later: &Block) -> Self {
        let later = later.map(|exprs| self.read_after(exprs));
        self.beside(later)
    }

    /// Both blocks at once, each from the old values. Where both write, `other` wins.
    pub fn beside(mut self, other: Block) -> Self {
        self.writes.extend(other.writes);
        self.faults.extend(other.faults);
        self.effects.extend(other.effects);
        self
    }
}

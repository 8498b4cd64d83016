//! Filling in everything that is known at load.

use std::collections::BTreeSet;

use super::analysis::{Constants, fold, lasting};
use super::currents::Term;
use super::{Handler, Host, Plan, Recipe, Setting, Storage};
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::{Block, IonField, Kind, Role, Symbol};

/// A recipe's blocks with the constants filled in.
pub(super) struct Folded {
    pub constants: Constants,
    /// In terms of the settings that vary, with every symbol's first value.
    pub initial: Block,
    pub currents: Block,
    pub terms: Vec<Term>,
    pub phases: [Block; super::Phase::COUNT],
    pub handler: Option<Handler>,
}

impl Recipe {
    pub(super) fn patch(&self) -> Option<&Plan> {
        if let Host::Site(patch) = &self.host { patch.as_deref() } else { None }
    }

    /// Whether the symbol is another group's, which this one only reads.
    pub(super) fn borrows(&self, symbol: Symbol) -> bool {
        self.patch().is_some() && matches!(symbol, Symbol::Ion(..))
    }

    pub(super) fn role(&self, symbol: Symbol) -> Option<Role> {
        Some(self.owner(symbol)?.1?.role)
    }

    /// What the engine writes: pointers, ports, drives, and totals that point processes add to.
    pub(super) fn written_from_outside(&self) -> BTreeSet<Symbol> {
        let mut symbols = self.external.clone();
        let exported = (0..self.pools.len()).filter(|pool| self.pools[*pool].exported);
        symbols.extend(exported.map(|pool| Symbol::Ion(pool, IonField::Current)));
        if let Some(Kind::PointModel(model)) = self.members.first().map(|m| &m.mechanism.kind) {
            let ports = model.ports.iter().map(|port| port.variable);
            symbols.extend(ports.chain(model.drive).map(Symbol::Variable));
        }
        symbols.retain(|symbol| !self.borrows(*symbol));
        symbols
    }

    /// What must be in a column, whether or not the mechanisms read it.
    pub(super) fn read_from_outside(&self) -> BTreeSet<Symbol> {
        let settings = self.settings().into_iter().map(|(symbol, _)| symbol);
        let mut symbols: BTreeSet<Symbol> =
            settings.filter(|s| self.role(*s) == Some(Role::State)).collect();
        if let Some(Kind::PointModel(model)) = self.members.first().map(|m| &m.mechanism.kind) {
            symbols.extend(model.output.iter().map(|output| Symbol::Variable(output.variable)));
        }
        symbols.extend(self.written_from_outside());
        symbols
    }

    fn handler(&self) -> Option<Handler> {
        let receiver = self.members.first()?.mechanism.receiver.as_ref()?;
        let watch = |(when, flag): &(Expr, f64)| {
            (self.merge_exprs(0, std::slice::from_ref(when)).remove(0), *flag)
        };
        Some(Handler {
            arguments: receiver.arguments.max(1),
            initial: self.merge_block(0, &receiver.initial),
            handle: self.merge_block(0, &receiver.handle),
            watches: receiver.watches.iter().map(watch).collect(),
        })
    }

    pub(super) fn folded(&self) -> Result<Folded> {
        let settings = self.settings();
        let uniform = |(symbol, setting): &(Symbol, Setting)| match (self.patch(), setting) {
            (Some(patch), _) if self.borrows(*symbol) => match patch.storage.get(symbol) {
                Some(Storage::Constant(value)) => Some((*symbol, *value)),
                _ => None,
            },
            (_, Setting::Uniform(value)) => Some((*symbol, *value)),
            (_, Setting::Varies) => None,
        };
        let start: Constants = settings.iter().filter_map(uniform).collect();
        let initial =
            Block::writing(start.iter().map(|(symbol, value)| (*symbol, (*value).into())));
        let initial = initial.then(&self.initial());
        let stored = self.read_from_outside();
        let candidates = start.keys().filter(|symbol| !stored.contains(symbol));
        let candidates = candidates.filter_map(|s| Some((*s, initial.value(*s).as_constant()?)));

        let (phases, handler) = (self.phases()?, self.handler());
        let (currents, _) = self.currents(&|exprs| exprs.to_vec());
        // What the first of a step's two evaluations changes is no constant, even if the second
        // changes it back.
        let singly: Vec<Block> =
            (0..self.members.len()).map(|m| self.evaluation(m).block).collect();
        let handled = handler.iter().flat_map(|handler| [&handler.initial, &handler.handle]);
        let blocks: Vec<&Block> =
            phases.iter().chain([&currents]).chain(handled).chain(&singly).collect();
        let constants = lasting(candidates.collect(), &blocks);

        let fold = |exprs: &[Expr]| fold(&constants, exprs);
        let tidy = |mut block: Block| {
            block
                .writes
                .retain(|symbol, value| !constants.contains_key(symbol) && *value != symbol.expr());
            block
        };
        let (currents, terms) = self.currents(&fold);
        let handler = handler.map(|handler| Handler {
            initial: tidy(handler.initial.map(fold)),
            handle: tidy(handler.handle.map(fold)),
            watches: handler
                .watches
                .into_iter()
                .map(|(when, flag)| (fold(&[when]).remove(0), flag))
                .collect(),
            ..handler
        });
        let (currents, phases) = (tidy(currents), phases.map(|block| tidy(block.map(fold))));
        Ok(Folded { initial: tidy(initial), constants, currents, terms, phases, handler })
    }
}

impl Folded {
    pub(super) fn blocks(&self) -> Vec<&Block> {
        let handled = self.handler.iter().flat_map(|handler| [&handler.initial, &handler.handle]);
        self.phases.iter().chain([&self.currents]).chain(handled).collect()
    }
}

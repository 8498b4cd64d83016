//! Which symbols get a column, and where.

use std::collections::BTreeSet;

use super::analysis::live;
use super::folding::Folded;
use super::phases::is_ion;
use super::{HOST, Handler, Host, IONS, OWN, Plan, Pool, Storage};
use crate::expr::Expr;
use crate::kernel::{Column, Forest};
use crate::mechanism::{Role, Symbol};

impl Plan {
    /// Gives a column to all that needs one. Returns the symbols on which results depend.
    pub(super) fn lay_out(
        &mut self,
        folded: &Folded,
        ion_sums: &[(Column, Expr)],
    ) -> BTreeSet<Symbol> {
        let (recipe, blocks) = (&self.recipe, folded.blocks());
        let mut wanted = recipe.read_from_outside();
        wanted.extend(&recipe.needed);
        for (index, pool) in recipe.pools.iter().enumerate() {
            let fields = if pool.exported { &Pool::FIELDS[..] } else { &Pool::FIELDS[..2] };
            wanted.extend(fields.iter().map(|field| Symbol::Ion(index, *field)));
        }
        let mut roots: Vec<&Expr> =
            folded.terms.iter().flat_map(|t| [&t.conductance, &t.source]).collect();
        roots.extend(blocks.iter().flat_map(|block| &block.faults).map(|fault| &fault.when));
        roots.extend(ion_sums.iter().map(|(_, value)| value));
        roots.extend(self.diffusion.iter().flat_map(|(_, d)| [&d.capacity, &d.conductance]));
        if let Some(Handler { initial, handle, watches, .. }) = &folded.handler {
            wanted.extend(initial.writes.keys().chain(handle.writes.keys()));
            roots.extend(initial.exprs().chain(handle.exprs()).chain(watches.iter().map(|w| &w.0)));
        }
        if matches!(recipe.host, Host::Membrane) && !folded.terms.is_empty() {
            wanted.insert(Symbol::Area);
        }
        let essential = live(wanted, roots, &blocks);

        let mut kept = live(recipe.watched.iter().chain(&essential).copied(), [], &blocks);
        let written: BTreeSet<Symbol> =
            blocks.iter().flat_map(|block| block.writes.keys()).copied().collect();
        // Whatever is steady costs only memory, and lets any of its values be read later.
        let settings = recipe.settings();
        let is_declared =
            |symbol: &Symbol| recipe.role(*symbol).is_some() || matches!(symbol, Symbol::Ion(..));
        kept.extend(
            settings
                .iter()
                .map(|(symbol, _)| symbol)
                .filter(|s| is_declared(s) && !written.contains(s)),
        );
        let firsts: Vec<Expr> = kept.iter().map(|symbol| folded.initial.value(*symbol)).collect();
        let checks = folded.initial.faults.iter().map(|fault| &fault.when);
        kept.extend(Symbol::read_by(
            firsts.iter().chain(checks).chain(self.initial_effects.exprs()),
        ));

        let mut changing = recipe.written_from_outside();
        changing.extend(
            written.intersection(&kept).chain(self.diffusion.iter().map(|(_, d)| &d.state)),
        );
        changing.retain(|symbol| !matches!(symbol, Symbol::Argument(_)));
        changing.extend(kept.iter().filter(|symbol| recipe.role(**symbol) == Some(Role::State)));
        self.shadowed = changing.difference(&essential).copied().collect();
        self.changing = changing;
        let homes: Vec<(Symbol, usize)> = (settings.iter().map(|(symbol, _)| *symbol))
            .filter(|symbol| {
                kept.contains(symbol)
                    && !self.storage.contains_key(symbol)
                    && !recipe.borrows(*symbol)
            })
            .map(|symbol| (symbol, self.bank_of(symbol)))
            .collect();
        for (symbol, bank) in homes {
            self.add_column(symbol, bank);
        }
        if matches!(self.recipe.host, Host::Membrane | Host::Site(_)) {
            self.storage.insert(
                Symbol::Voltage,
                Storage::Column(Column { bank: HOST, index: Forest::VALUE }),
            );
        }
        essential
    }

    fn bank_of(&self, symbol: Symbol) -> usize {
        let with_ions =
            self.recipe.owner(symbol).is_none_or(|(member, _)| is_ion(&member.mechanism));
        if with_ions && matches!(self.recipe.host, Host::Membrane) { IONS } else { OWN }
    }

    pub(super) fn add_column(&mut self, symbol: Symbol, bank: usize) -> Column {
        let column = Column { bank, index: self.columns[bank] };
        self.columns[bank] += 1;
        self.storage.insert(symbol, Storage::Column(column));
        column
    }
}

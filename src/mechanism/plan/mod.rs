//! Compiling the mechanisms at a place, with all that is known at load, into kernels.
//!
//! The mechanisms are merged into one graph per stage. Then uniform values are folded, stores that
//! nobody reads are dropped, what is constant in a run is hoisted, and the rest becomes tapes.
//! Probed values that would otherwise be dropped get tapes of their own, so that watching
//! something never changes a result.

mod analysis;
mod compile;
mod currents;
mod dual;
mod folding;
mod hoist;
mod layout;
mod phases;
mod reading;
mod reception;
mod recipe;

use std::collections::{BTreeMap, BTreeSet};

pub use dual::Dual;
pub use phases::{Phase, Policy};
pub use reading::Reading;
pub use reception::{Handler, Reception};
pub use recipe::{Conditions, Family, Host, Member, Pool, Recipe, Setting};

use super::{Block, Diffusion, Symbol};
use crate::error::Error;
use crate::expr::{Expr, substitute};
use crate::kernel::{Column, Program, Tape};

/// The bank of a group's own variables.
pub const OWN: usize = 0;
/// The bank of a patch's ions, of the mechanisms that write them, and of its geometry.
pub const IONS: usize = 1;
/// The bank of what the instances sit on: compartments, or the point cells that they drive.
pub const HOST: usize = 2;
/// The [`IONS`] bank of the patch on which point processes sit.
pub const HOST_IONS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Constant(f64),
    Column(Column),
}

#[derive(Debug, Default)]
pub struct Kernel {
    /// What `tape` was compiled from.
    pub program: Program,
    pub tape: Tape,
    /// Runs just before `tape`, on the rows that are probed.
    pub shadow: Tape,
    /// One for each of the program's faults.
    pub errors: Vec<Error>,
}

impl Kernel {
    pub fn is_empty(&self) -> bool {
        self.tape.is_empty() && self.shadow.is_empty()
    }
}

/// A compiled [`Recipe`], shared by all groups of instances that follow it.
#[derive(Debug)]
pub struct Plan {
    pub recipe: Recipe,
    /// Whether any member comes from a `.mod` file.
    pub has_nmodl: bool,
    /// A symbol that is missing is not kept.
    pub storage: BTreeMap<Symbol, Storage>,
    /// How many columns the banks [`OWN`] and [`IONS`] have.
    pub columns: [usize; 2],
    /// The stored symbols that change during a run: its state.
    pub changing: BTreeSet<Symbol>,
    /// Those of them that only probes need, and that are up to date only at probed rows.
    pub shadowed: BTreeSet<Symbol>,
    pub initial: Kernel,
    /// What initialisation does to events, from the values before `initial`.
    pub initial_effects: Block,
    /// After `initial`: fills the hoisted columns, and adds passive currents to the matrix.
    pub prepare: Kernel,
    pub currents: Kernel,
    phases: [Kernel; Phase::COUNT],
    pub reception: Option<Reception>,
    /// With the member that each belongs to.
    pub diffusion: Vec<(usize, Diffusion)>,
}

impl Plan {
    pub fn phase(&self, phase: Phase) -> &Kernel {
        &self.phases[phase as usize]
    }

    pub fn column(&self, symbol: Symbol) -> Option<Column> {
        match self.storage.get(&symbol) {
            Some(Storage::Column(column)) => Some(*column),
            _ => None,
        }
    }

    /// `exprs` with the constants filled in.
    pub fn fold(&self, exprs: &[Expr]) -> Vec<Expr> {
        substitute(exprs, |id| match self.storage.get(&Symbol::from_id(id)?)? {
            Storage::Constant(value) => Some((*value).into()),
            Storage::Column(_) => None,
        })
    }

    /// Whether all that `expr` reads is kept.
    pub fn can_read(&self, expr: &Expr) -> bool {
        let is_kept =
            |symbol: &Symbol| *symbol == Symbol::Time || self.storage.contains_key(symbol);
        Symbol::read_by([expr]).iter().all(is_kept)
    }

    /// The value of an input of the plan's expressions, given those of the columns.
    pub fn input(&self, id: u32, time: f64, column: impl Fn(Column) -> f64) -> f64 {
        match Symbol::from_id(id).map(|symbol| (symbol, self.storage.get(&symbol))) {
            Some((_, Some(Storage::Column(at)))) => column(*at),
            Some((_, Some(Storage::Constant(value)))) => *value,
            Some((Symbol::Time, _)) => time,
            _ => f64::NAN,
        }
    }

    /// About how many cycles a step of `rows` instances takes.
    pub fn cycles(&self, rows: usize) -> usize {
        self.phases.iter().chain([&self.currents]).map(|kernel| kernel.tape.cycles(rows)).sum()
    }
}

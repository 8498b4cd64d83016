//! Plans whose kernels also carry the derivative of every column by some parameters.
//!
//! Each bank is repeated once per parameter: the tangent of column `c` by parameter `p` is column
//! `c + (1 + p) * width`. Values and tangents share one tape, and so their common terms.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{HOST, HOST_IONS, Host, IONS, Kernel, OWN, Plan, Storage};
use crate::error::Result;
use crate::expr::{Expr, Op, post_order, tangents};
use crate::kernel::{Column, Forest, Program};
use crate::mechanism::Symbol;

/// Tangents are variables from this number on, far above those of any recipe.
const FIRST_TANGENT: usize = 1 << 22;

pub struct Dual {
    pub plan: Arc<Plan>,
    /// For each parameter, the symbols that depend on it, each with its tangent.
    seeds: Vec<Vec<(Expr, Expr)>>,
    /// A parameter that decides at which step something switches, if there is one. The switch
    /// moves in jumps, so the tangents miss its effect.
    pub timing: Option<usize>,
}

impl Dual {
    /// `seeded` lists, for each parameter, the columns that depend on it before initialisation.
    pub fn new(primal: &Plan, seeded: &[BTreeSet<Column>]) -> Result<Self> {
        let mut plan = primal.recipe.clone().compile()?;
        let mut widths = [0; 4];
        (widths[OWN], widths[IONS]) = (plan.columns[OWN], plan.columns[IONS]);
        widths[HOST] = Forest::COLUMNS;
        if let Host::Site(Some(patch)) = &plan.recipe.host {
            widths[HOST_IONS] = patch.columns[IONS];
        }
        let stored: Vec<(Symbol, Column)> = plan
            .storage
            .keys()
            .filter_map(|symbol| Some((*symbol, plan.column(*symbol)?)))
            .collect();
        let moving: BTreeSet<Column> = (stored.iter())
            .filter(|(symbol, column)| plan.changing.contains(symbol) || column.bank >= HOST)
            .map(|(_, column)| *column)
            .collect();
        let originals: Vec<Program> = plan.kernels_mut().map(|k| k.program.clone()).collect();
        let (mut programs, mut all_seeds, mut timing) = (originals.clone(), Vec::new(), None);
        for (parameter, seeded) in seeded.iter().enumerate() {
            let shifted = |column: Column| Column {
                index: column.index + (1 + parameter) * widths[column.bank],
                ..column
            };
            let tangent = |k: usize| Symbol::Variable(FIRST_TANGENT + parameter * stored.len() + k);
            for (k, (_, column)) in stored.iter().enumerate() {
                plan.storage.insert(tangent(k), Storage::Column(shifted(*column)));
            }
            let seeds_of = |active: &BTreeSet<Column>| -> Vec<(Expr, Expr)> {
                let live = stored.iter().enumerate().filter(|(_, (_, at))| active.contains(at));
                live.map(|(k, (symbol, _))| (symbol.expr(), tangent(k).expr())).collect()
            };
            let mut active = seeded.clone();
            active.extend(moving.iter().filter(|column| column.bank == HOST_IONS));
            for (original, program) in originals.iter().zip(&mut programs) {
                let outputs = original.stores.iter().chain(&original.sums);
                let values: Vec<Expr> = outputs.map(|(_, value)| value.clone()).collect();
                let mut rates = tangents(&values, &seeds_of(&active)).into_iter();
                if compares_with_time(&values, &seeds_of(&(&active - &moving))) {
                    timing = timing.or(Some(parameter));
                }
                for ((column, _), rate) in original.stores.iter().zip(rates.by_ref()) {
                    if !rate.is(0.0) || active.contains(column) {
                        active.insert(*column);
                        program.stores.push((shifted(*column), rate));
                    }
                }
                let sums = original.sums.iter().zip(rates).filter(|(_, rate)| !rate.is(0.0));
                program.sums.extend(sums.map(|((column, _), rate)| (shifted(*column), rate)));
                // From after initialisation on, whatever moves may depend on any parameter.
                active.extend(&moving);
            }
            all_seeds.push(seeds_of(&active));
        }
        let tapes: Vec<_> = programs.iter().map(|program| plan.tape(program)).collect();
        for (kernel, (program, tape)) in plan.kernels_mut().zip(programs.into_iter().zip(tapes)) {
            (kernel.program, kernel.tape) = (program, tape);
        }
        Ok(Self { plan: Arc::new(plan), seeds: all_seeds, timing })
    }

    /// The derivative of an expression of the plan's symbols.
    pub fn tangent(&self, value: &Expr, parameter: usize) -> Expr {
        tangents(&self.plan.fold(std::slice::from_ref(value)), &self.seeds[parameter]).remove(0)
    }
}

impl Plan {
    /// Initialisation first.
    fn kernels_mut(&mut self) -> impl Iterator<Item = &mut Kernel> {
        [&mut self.initial, &mut self.prepare, &mut self.currents]
            .into_iter()
            .chain(&mut self.phases)
    }
}

/// Whether a comparison or a rounding in `roots` reads both the time and one of `steady`.
fn compares_with_time(roots: &[Expr], steady: &[(Expr, Expr)]) -> bool {
    let time = Symbol::Time.expr();
    post_order(roots, |_| true).into_iter().any(|node| {
        matches!(node.op(), Op::Less | Op::LessEqual | Op::Equal | Op::Floor)
            && node.depends_on(&time)
            && steady.iter().any(|(symbol, _)| node.depends_on(symbol))
    })
}

//! From a recipe to a plan.

use std::collections::BTreeSet;

use super::currents::Term;
use super::folding::Folded;
use super::hoist::Steady;
use super::{HOST, HOST_IONS, Host, IONS, Kernel, OWN, Plan, Recipe, Storage};
use crate::error::Result;
use crate::expr::{Expr, ExprMap, Op, post_order};
use crate::kernel::{Column, Forest, Program, Source, Tape};
use crate::mechanism::{Block, Diffusion, IonField, Language, Role, Symbol};

/// mA/cm2 times um2, in nA.
const NANOAMPERES_PER_DENSITY_AREA: f64 = 0.01;

impl Recipe {
    pub fn compile(self) -> Result<Plan> {
        let mut folded = self.folded()?;
        let mut plan = Plan {
            storage: folded
                .constants
                .iter()
                .map(|(s, value)| (*s, Storage::Constant(*value)))
                .collect(),
            has_nmodl: self.members.iter().any(|m| m.mechanism.language == Language::Nmodl),
            recipe: self,
            columns: [0; 2],
            changing: BTreeSet::new(),
            shadowed: BTreeSet::new(),
            initial: Kernel::default(),
            initial_effects: Block { effects: folded.initial.effects.clone(), ..Block::default() },
            prepare: Kernel::default(),
            currents: Kernel::default(),
            phases: Default::default(),
            reception: None,
            diffusion: Vec::new(),
        };
        plan.diffusion = plan.diffusing();
        let ion_sums = plan.take_ion_sums(&mut folded.currents);
        let essential = plan.lay_out(&folded, &ion_sums);
        plan.compile_kernels(folded, ion_sums, &essential);
        Ok(plan)
    }
}

impl Plan {
    fn diffusing(&self) -> Vec<(usize, Diffusion)> {
        let recipe = &self.recipe;
        let members = recipe.members.iter().enumerate();
        let all = members
            .flat_map(|(index, member)| member.mechanism.diffusion.iter().map(move |d| (index, d)));
        all.map(|(index, Diffusion { state, capacity, conductance })| {
            let parts =
                self.fold(&recipe.merge_exprs(index, &[capacity.clone(), conductance.clone()]));
            let (capacity, conductance) = (parts[0].clone(), parts[1].clone());
            (index, Diffusion { state: recipe.merge_symbol(index, *state), capacity, conductance })
        })
        .filter(|(_, diffusion)| !diffusion.conductance.is(0.0))
        .collect()
    }

    /// Turns what a point process adds to its ions' totals into sums into the patch's columns.
    fn take_ion_sums(&mut self, currents: &mut Block) -> Vec<(Column, Expr)> {
        let Host::Site(Some(patch)) = self.recipe.host.clone() else { return Vec::new() };
        let mut sums = Vec::new();
        for symbol in patch.storage.keys().filter(|symbol| self.recipe.borrows(**symbol)) {
            let Some(column) = patch.column(*symbol) else { continue };
            let column = Column { bank: HOST_IONS, ..column };
            self.storage.insert(*symbol, Storage::Column(column));
            if let Some(total) = currents.writes.remove(symbol) {
                let own = total.with(&[(symbol.expr(), 0.0.into())]);
                let area = self.fold(&[Symbol::Area.expr()]).remove(0);
                sums.push((column, own / (area * NANOAMPERES_PER_DENSITY_AREA)));
            }
        }
        sums
    }

    fn compile_kernels(
        &mut self,
        folded: Folded,
        ion_sums: Vec<(Column, Expr)>,
        essential: &BTreeSet<Symbol>,
    ) {
        let mut unsteady = self.changing.clone();
        unsteady.extend(
            self.recipe
                .patch()
                .iter()
                .flat_map(|patch| &patch.changing)
                .filter(|s| matches!(s, Symbol::Ion(..))),
        );
        let mut steady = Steady::new(&unsteady);
        let is_site = matches!(self.recipe.host, Host::Membrane | Host::Site(_));
        let (passive, active): (Vec<&Term>, Vec<&Term>) = (folded.terms.iter()).partition(|term| {
            is_site && steady.holds(&term.conductance) && steady.holds(&term.source)
        });
        let sums = [self.sums(&active, [Forest::CONDUCTANCE, Forest::CURRENT]), ion_sums].concat();
        let mut prepare = Program {
            sums: self.sums(&passive, [Forest::DIAGONAL, Forest::SOURCE]),
            ..Program::default()
        };
        let outputs: Vec<Expr> =
            sums.iter().chain(&prepare.sums).map(|(_, value)| value.clone()).collect();

        let only = |block: &Block, keep: &dyn Fn(&Symbol) -> bool| {
            let mut part = block.clone();
            part.writes.retain(|symbol, _| keep(symbol));
            part
        };
        let mut hoisted = [ExprMap::default(), ExprMap::default()];
        let mut steps = Vec::new();
        let stages = [(&folded.currents, sums)]
            .into_iter()
            .chain(folded.phases.iter().map(|block| (block, Vec::new())));
        let mut kernels = Vec::new();
        for (number, (block, sums)) in stages.enumerate() {
            let main = only(block, &|symbol| essential.contains(symbol));
            let bank = if number == 1 + super::Phase::Ion as usize { IONS } else { OWN };
            let mut program = self.program(&main, sums);
            map_program(&mut program, |exprs| {
                let gathered = steady.gather(exprs);
                steady.hoist(&gathered, |value| {
                    *hoisted[bank].entry(value.clone()).or_insert_with(|| {
                        let symbol =
                            self.recipe.variable(self.recipe.members.len(), prepare.stores.len());
                        prepare.stores.push((self.add_column(symbol, bank), value.clone()));
                        symbol
                    })
                })
            });
            let has_voltage = self.recipe.conditions.tables && is_site;
            program.tabulate_by = has_voltage.then(|| Symbol::Voltage.expr());
            let watched = Block::writing(only(block, &|symbol| !essential.contains(symbol)).writes);
            let shadow = Program { finite: Vec::new(), ..self.program(&watched, Vec::new()) };
            kernels.push(Kernel { shadow: self.tape(&shadow), ..self.kernel(program, &main) });
            steps.push(main);
        }
        let mut kernels = kernels.into_iter();
        self.currents = kernels.next().unwrap_or_default();
        self.phases = std::array::from_fn(|_| kernels.next().unwrap_or_default());
        self.prepare = self.kernel(prepare, &Block::default());
        let initial = only(&folded.initial, &|symbol| !self.recipe.borrows(*symbol));
        self.initial = self.kernel(self.program(&initial, Vec::new()), &initial);
        if let Some(handler) = folded.handler {
            self.reception =
                Some(self.classify(handler, &steps.iter().collect::<Vec<_>>(), &outputs));
        }
    }

    /// What `terms` add to the host's columns for conductance and current.
    fn sums(&self, terms: &[&Term], columns: [usize; 2]) -> Vec<(Column, Expr)> {
        let conductance: Expr = terms.iter().map(|term| term.conductance.clone()).sum();
        let source: Expr = terms.iter().map(|term| term.source.clone()).sum();
        let sums = match self.recipe.host {
            Host::Membrane => {
                let area =
                    self.fold(&[Symbol::Area.expr() * NANOAMPERES_PER_DENSITY_AREA]).remove(0);
                vec![(columns[0], conductance * &area), (columns[1], source * area)]
            }
            Host::Site(_) => vec![(columns[0], conductance), (columns[1], source)],
            Host::Drive { column } => vec![(column, source)],
            Host::None => Vec::new(),
        };
        let sums = sums.into_iter().filter(|(_, value)| !value.is(0.0));
        sums.map(|(index, value)| (Column { bank: HOST, index }, value)).collect()
    }

    fn program(&self, block: &Block, sums: Vec<(Column, Expr)>) -> Program {
        let stored = || {
            block.writes.iter().filter_map(|(s, value)| Some((*s, self.column(*s)?, value.clone())))
        };
        let is_checked = |symbol: Symbol| {
            matches!(symbol, Symbol::Ion(_, IonField::Inner | IonField::Outer))
                || self.recipe.role(symbol) == Some(Role::State)
        };
        let states = stored().filter(|(symbol, ..)| is_checked(*symbol)).map(|(.., value)| value);
        // Sums and products of finite values can only overflow, which the voltage solve reports.
        let is_risky = |node: &&Expr| match node.as_input().and_then(Symbol::from_id) {
            Some(symbol) => {
                self.recipe
                    .role(symbol)
                    .is_some_and(|role| !matches!(role, Role::State | Role::Parameter))
                    || matches!(symbol, Symbol::Ion(..))
            }
            None => match node.op() {
                Op::Constant(value) => !value.is_finite(),
                Op::Neg | Op::Add | Op::Sub | Op::Mul | Op::Select => false,
                _ => true,
            },
        };
        let currents = sums.iter().map(|(_, value)| value);
        let risky = currents.filter(|value| {
            post_order([*value], |node| !node.is_truth_value()).iter().any(is_risky)
        });
        let mut finite: Vec<Expr> = states.chain(risky.cloned()).collect();
        finite.retain(|value| !value.as_constant().is_some_and(f64::is_finite));
        Program {
            stores: stored().map(|(_, column, value)| (column, value)).collect(),
            faults: block.faults.iter().map(|fault| fault.when.clone()).collect(),
            sums,
            finite,
            tabulate_by: None,
        }
    }

    fn kernel(&self, program: Program, block: &Block) -> Kernel {
        let errors = block.faults.iter().map(|fault| fault.error.clone()).collect();
        Kernel { tape: self.tape(&program), shadow: Tape::default(), program, errors }
    }

    /// Compiles a program in this plan's symbols.
    pub fn tape(&self, program: &Program) -> Tape {
        Tape::compile(program, &|id| match Symbol::from_id(id) {
            Some(Symbol::Time) => Source::Time,
            symbol => match symbol.and_then(|symbol| self.column(symbol)) {
                Some(column) => Source::Column(column),
                None => unreachable!("{symbol:?} is read but has no column"),
            },
        })
    }
}

/// Passes all of a program's expressions through `change` together.
fn map_program(program: &mut Program, change: impl FnOnce(&[Expr]) -> Vec<Expr>) {
    let outputs = program.stores.iter_mut().chain(&mut program.sums).map(|(_, value)| value);
    let slots: Vec<&mut Expr> =
        outputs.chain(&mut program.faults).chain(&mut program.finite).collect();
    let new = change(&slots.iter().map(|slot| (**slot).clone()).collect::<Vec<_>>());
    slots.into_iter().zip(new).for_each(|(slot, new)| *slot = new);
}

//! A point model's dynamics, made ready for one cell at a time.
//!
//! A cell is a list of values: its states, then the other columns that its formulas read.

use super::integrate::{Flow, Outcome};
use crate::engine::Group;
use crate::error::Error;
use crate::expr::{Evaluator, Expr, inputs, substitute, tangents};
use crate::mechanism::plan::Plan;
use crate::mechanism::{Block, ExactDynamics, PointModel, Symbol, System};

/// Simultaneous assignments to a cell's values.
struct Jump {
    /// The new values, then the conditions of the faults.
    evaluator: Evaluator,
    slots: Vec<usize>,
    errors: Vec<Error>,
}

impl Jump {
    /// The input after the last value is the weight.
    fn run(&mut self, values: &mut [f64], weight: f64) -> Result<(), Error> {
        let input = |slot: u32| values.get(slot as usize).copied().unwrap_or(weight);
        let results: Vec<f64> = self.evaluator.evaluate(input).collect();
        let (new, faults) = results.split_at(self.slots.len());
        self.slots.iter().zip(new).for_each(|(slot, new)| values[*slot] = *new);
        let broken = self.errors.iter().zip(faults).find(|(_, when)| **when != 0.0);
        broken.map_or(Ok(()), |(error, _)| Err(error.clone()))
    }
}

pub struct Equations {
    /// Of each of a cell's values.
    columns: Vec<usize>,
    states: usize,
    /// While free, and while refractory.
    flows: [Flow; 2],
    refractory: Evaluator,
    reset: Jump,
    /// By the port's column; while free, and while refractory.
    ports: Vec<(usize, [Jump; 2])>,
    refusals: Jump,
    /// The columns for the spikes of a step, and for the refractory steps that are left.
    counts: [Option<usize>; 2],
    drive: Option<usize>,
}

/// Which symbol each of a cell's values is.
struct Layout<'a> {
    plan: &'a Plan,
    symbols: Vec<Symbol>,
    states: usize,
}

impl Layout<'_> {
    fn slot(&self, symbol: Symbol) -> usize {
        self.symbols.iter().position(|other| *other == symbol).unwrap_or(self.symbols.len())
    }

    fn evaluator(&self, exprs: &[Expr]) -> Evaluator {
        let slot = |id| Some(Expr::input(self.slot(Symbol::from_id(id)?) as u32));
        Evaluator::new(&substitute(&self.plan.fold(exprs), slot))
    }

    fn jump(&self, block: &Block) -> Jump {
        Jump {
            evaluator: self.evaluator(&block.exprs().cloned().collect::<Vec<_>>()),
            slots: block.writes.keys().map(|symbol| self.slot(*symbol)).collect(),
            errors: block.faults.iter().map(|fault| fault.error.clone()).collect(),
        }
    }

    fn flow(&self, system: &System, excess: &Expr, is_strict: bool) -> Flow {
        let rate = |state: &Symbol| {
            let own = system.rates.iter().find(|(other, _)| other == state);
            (state.expr(), own.map_or(0.0.into(), |(_, rate)| rate.clone()))
        };
        let rates: Vec<(Expr, Expr)> = self.symbols[..self.states].iter().map(rate).collect();
        let rise = tangents(std::slice::from_ref(excess), &rates);
        let all = rates.into_iter().map(|(_, rate)| rate).chain(rise).chain([excess.clone()]);
        Flow::new(self.evaluator(&all.collect::<Vec<_>>()), self.states, is_strict)
    }
}

impl Equations {
    pub fn new(plan: &Plan, model: &PointModel, exact: &ExactDynamics) -> Self {
        let ExactDynamics { system, refractory_system, excess, reset, refractory, .. } = exact;
        let refusals = Block { faults: exact.refusals.clone(), ..Block::default() };
        let blocks = || exact.inputs.iter().flatten().chain([reset, &refusals]);
        let rates = system.rates.iter().map(|(_, rate)| rate);
        let read: Vec<Expr> = rates
            .chain([excess, refractory])
            .chain(blocks().flat_map(Block::exprs))
            .cloned()
            .collect();
        let others = inputs(&plan.fold(&read)).into_iter().filter_map(Symbol::from_id);
        let others = others.filter(|s| !exact.states.contains(s) && plan.column(*s).is_some());
        let symbols = exact.states.iter().copied().chain(others).collect();
        let layout = Layout { plan, symbols, states: exact.states.len() };

        let column = |symbol: Symbol| plan.column(symbol).map(|column| column.index);
        let ports = model.ports.iter().zip(&exact.inputs).filter_map(|(port, blocks)| {
            Some((
                column(Symbol::Variable(port.variable))?,
                blocks.each_ref().map(|b| layout.jump(b)),
            ))
        });
        Self {
            columns: layout.symbols.iter().filter_map(|symbol| column(*symbol)).collect(),
            states: layout.states,
            flows: [
                layout.flow(system, excess, exact.is_strict),
                layout.flow(refractory_system, &(-1.0).into(), false),
            ],
            refractory: layout.evaluator(std::slice::from_ref(refractory)),
            reset: layout.jump(reset),
            ports: ports.collect(),
            refusals: layout.jump(&refusals),
            counts: [exact.spikes.and_then(column), exact.countdown.and_then(column)],
            drive: model.drive.map(Symbol::Variable).and_then(column),
        }
    }

    /// Returns the refractory steps that are left, which need not be whole.
    pub(super) fn load(&self, group: &Group, row: usize, values: &mut Vec<f64>) -> f64 {
        values.clear();
        values.extend(self.columns.iter().map(|column| group.columns.column(*column)[row]));
        self.counts[1].map_or(0.0, |column| group.columns.column(column)[row])
    }

    /// Also clears the drive, for the sources to fill anew.
    pub(super) fn store(&self, values: &[f64], counts: [f64; 2], group: &mut Group, row: usize) {
        let states = self.columns.iter().map(|column| Some(*column)).zip(values.iter().copied());
        let others = self.counts.into_iter().zip(counts).chain([(self.drive, 0.0)]);
        for (column, value) in states.take(self.states).chain(others) {
            column.into_iter().for_each(|column| group.columns.column_mut(column)[row] = value);
        }
    }

    pub(super) fn integrate(
        &mut self,
        values: &mut [f64],
        span: f64,
        is_refractory: bool,
    ) -> Outcome {
        self.flows[usize::from(is_refractory)].integrate(values, span)
    }

    /// Returns the refractory time.
    pub(super) fn reset(&mut self, values: &mut [f64]) -> Result<f64, Error> {
        let refractory = self.refractory.first(|slot| values[slot as usize]).max(0.0);
        self.reset.run(values, 0.0).map(|()| refractory)
    }

    /// Takes in one input at the port that has this column.
    pub(super) fn receive(
        &mut self,
        values: &mut [f64],
        port: usize,
        weight: f64,
        is_refractory: bool,
    ) -> Result<(), Error> {
        let mut jumps = self.ports.iter_mut().filter(|(column, _)| *column == port);
        jumps.try_for_each(|(_, jumps)| jumps[usize::from(is_refractory)].run(values, weight))
    }

    /// Why a cell cannot run in this mode, if it cannot.
    pub(super) fn refusal(&mut self, group: &Group, row: usize) -> Option<Error> {
        let mut values = Vec::new();
        self.load(group, row, &mut values);
        self.refusals.run(&mut values, 0.0).err()
    }
}

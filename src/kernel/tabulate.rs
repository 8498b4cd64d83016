//! Choosing which functions of the voltage are worth a table.

use super::lower::code_of;
use super::table::{Table, sample_voltages};
use super::{Bank, Column, Columns, InstructionSet, Program, Source, Tape};
use crate::expr::{Expr, ExprSet, Op, post_order};

/// The best functions of `voltage` alone to look up in computing `roots`, and their table.
pub(super) fn tabulate(roots: &[&Expr], voltage: &Expr) -> Option<(Vec<Expr>, Table)> {
    let nodes = post_order(roots.iter().copied(), |_| true);
    let (mut of_voltage, mut costly) = (ExprSet::default(), ExprSet::default());
    for node in &nodes {
        let known = |arg: &Expr| arg.as_constant().is_some() || of_voltage.contains(arg);
        let smooth =
            code_of(node.op()).is_some() && !matches!(node.op(), Op::Random | Op::Curve(_));
        if *node == voltage || (smooth && node.args().iter().all(known)) {
            of_voltage.insert((*node).clone());
            let holds_cost = own_cost(node) > 1 || node.args().iter().any(|a| costly.contains(a));
            if holds_cost {
                costly.insert((*node).clone());
            }
        }
    }
    let exact = feeding_conditions(&nodes, &of_voltage);
    let suits =
        |node: &Expr| costly.contains(node) && !node.is_truth_value() && !exact.contains(node);
    // Either the largest such functions, or what is left of them once cheap operations are peeled
    // off: the many rates of a Markov scheme are often multiples of a few exponentials.
    let largest = frontier(roots, suits);
    let peeled = frontier(roots, |node| suits(node) && own_cost(node) > 1);
    let cost = |functions: &Vec<Expr>| {
        let chosen: ExprSet = functions.iter().cloned().collect();
        let rest = post_order(roots.iter().copied(), |node| !chosen.contains(node));
        let table = if functions.is_empty() { 0 } else { Table::cost(functions.len()) };
        table + rest.into_iter().map(own_cost).sum::<usize>()
    };
    let mut choices = [Vec::new(), largest, peeled];
    choices.sort_by_cached_key(cost);
    let mut worthwhile = choices.into_iter().take_while(|functions| !functions.is_empty());
    worthwhile.find_map(|functions| Table::fit(&sample(&functions)).map(|table| (functions, table)))
}

fn own_cost(node: &Expr) -> usize {
    code_of(node.op()).map_or(0, |code| code.cost())
}

/// Values that are tested for equality or rounded outside the table, where 1e-9 could matter.
fn feeding_conditions(nodes: &[&Expr], of_voltage: &ExprSet) -> ExprSet {
    let outside = nodes.iter().filter(|node| !of_voltage.contains(**node));
    let sensitive = outside.flat_map(|node| match node.op() {
        Op::Equal | Op::Floor => node.args(),
        Op::Select => &node.args()[..1],
        _ => &[],
    });
    sensitive.cloned().collect()
}

/// The nodes nearest to the roots that satisfy `wanted`.
fn frontier(roots: &[&Expr], wanted: impl Fn(&Expr) -> bool) -> Vec<Expr> {
    let mut found = Vec::new();
    post_order(roots.iter().copied(), |node| {
        if wanted(node) {
            found.push(node.clone());
        }
        !wanted(node)
    });
    found
}

fn sample(functions: &[Expr]) -> Columns {
    let voltages = sample_voltages();
    let mut input = Columns::new(voltages.len(), 1);
    input.column_mut(0).copy_from_slice(&voltages);
    let mut output = Columns::new(voltages.len(), functions.len());
    let stores = functions.iter().enumerate();
    let stores = stores.map(|(index, value)| (Column { bank: 1, index }, value.clone())).collect();
    let program = Program { stores, ..Program::default() };
    let tape = Tape::compile(&program, &|_| Source::Column(Column { bank: 0, index: 0 }));
    let banks = [Bank::Read(&input), Bank::Write(&mut output), Bank::None, Bank::None];
    tape.run(InstructionSet::best(), banks, 0..voltages.len(), 0.0);
    output
}

//! From the graph to a list of operations on an unlimited number of values.

use rustc_hash::FxHashMap;

use super::script::{Code, LoopBounds};
use super::tabulate::tabulate;
use super::tape::{Column, Program, Source, Tape};
use crate::expr::{Expr, ExprMap, Op, post_order};

/// By position in [`Listing::values`].
pub(super) type Value = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Home {
    /// Assigned once, except for a loop's slots and the table's outputs.
    Register,
    Column(Column),
    Constant(f64),
    Time,
}

#[derive(Clone, Debug)]
pub(super) struct Operation {
    pub code: Code,
    pub to: Option<Value>,
    pub args: Vec<Value>,
    pub detail: usize,
}

#[derive(Default)]
pub(super) struct Listing {
    pub operations: Vec<Operation>,
    pub values: Vec<Home>,
    /// To happen after all operations.
    pub stores: Vec<(Column, Value)>,
    pub table_outputs: Vec<Value>,
    /// Its lists of natives, curves, indirect columns and loops, and its table, are filled in.
    pub tape: Tape,
}

pub(super) fn code_of(op: &Op) -> Option<Code> {
    Some(match op {
        Op::Neg => Code::Neg,
        Op::Abs => Code::Abs,
        Op::Sqrt => Code::Sqrt,
        Op::Floor => Code::Floor,
        Op::Exp => Code::Exp,
        Op::Exprel => Code::Exprel,
        Op::Log => Code::Log,
        Op::Add => Code::Add,
        Op::Sub => Code::Sub,
        Op::Mul => Code::Mul,
        Op::Div => Code::Div,
        Op::Pow => Code::Pow,
        Op::Min => Code::Min,
        Op::Max => Code::Max,
        Op::Less => Code::Less,
        Op::LessEqual => Code::LessEqual,
        Op::Equal => Code::Equal,
        Op::Select => Code::Select,
        Op::Random => Code::Random,
        Op::Native(_) => Code::Native,
        Op::Curve(_) => Code::Curve,
        Op::Constant(_) | Op::Input(_) | Op::Carried { .. } | Op::Loop { .. } | Op::Outcome(_) => {
            return None;
        }
    })
}

pub(super) fn lower(program: &Program, source: &dyn Fn(u32) -> Source) -> Listing {
    let mut lowering = Lowering {
        listing: Listing::default(),
        source,
        known: ExprMap::default(),
        columns: FxHashMap::default(),
        open: Vec::new(),
    };
    let outputs = program.stores.iter().chain(&program.sums).map(|(_, value)| value);
    let roots: Vec<&Expr> = outputs.chain(&program.faults).chain(&program.finite).collect();
    if let Some(voltage) = &program.tabulate_by {
        lowering.look_up(&roots, voltage);
    }
    // Everything is computed before anything is scattered, so that all reads see old values.
    let values = lowering.values_of(&roots);
    let (stores, rest) = values.split_at(program.stores.len());
    let (sums, rest) = rest.split_at(program.sums.len());
    let (faults, finite) = rest.split_at(program.faults.len());

    if let Some((first, others)) = finite.split_first() {
        // Zero times a sum is 0 if all its terms are finite, and otherwise NaN.
        let sum = others
            .iter()
            .fold(*first, |sum, value| lowering.compute(Code::Add, vec![sum, *value], 0));
        let zero = lowering.new_value(Home::Constant(0.0));
        let mark = lowering.compute(Code::Mul, vec![sum, zero], 0);
        lowering.push(Code::Fault, None, vec![mark], faults.len());
    }
    for (number, fault) in faults.iter().enumerate() {
        lowering.push(Code::Fault, None, vec![*fault], number);
    }
    for ((column, _), value) in program.stores.iter().zip(stores) {
        lowering.store(*column, *value);
    }
    for ((column, _), value) in program.sums.iter().zip(sums) {
        assert!(!column.is_direct(), "a sum goes to an indirect bank");
        let detail = lowering.indirect(*column, true);
        lowering.push(Code::ScatterAdd, None, vec![*value], detail);
    }
    lowering.listing
}

struct Lowering<'a> {
    listing: Listing,
    source: &'a dyn Fn(u32) -> Source,
    /// For a loop, the value of its first slot; the others follow.
    known: ExprMap<Value>,
    columns: FxHashMap<Column, Value>,
    /// The tag and first slot of each loop being lowered.
    open: Vec<(u64, Value)>,
}

impl Lowering<'_> {
    fn new_value(&mut self, home: Home) -> Value {
        self.listing.values.push(home);
        self.listing.values.len() - 1
    }

    fn push(&mut self, code: Code, to: Option<Value>, args: Vec<Value>, detail: usize) {
        self.listing.operations.push(Operation { code, to, args, detail });
    }

    fn compute(&mut self, code: Code, args: Vec<Value>, detail: usize) -> Value {
        let to = self.new_value(Home::Register);
        self.push(code, Some(to), args, detail);
        to
    }

    fn need(&mut self, column: Column, written: bool) {
        let need = &mut self.listing.tape.needs[column.bank];
        *need = (need.0.max(column.index + 1), need.1 || written);
    }

    fn indirect(&mut self, column: Column, written: bool) -> usize {
        self.need(column, written);
        self.listing.tape.indirect.push(column);
        self.listing.tape.indirect.len() - 1
    }

    fn store(&mut self, column: Column, value: Value) {
        if !column.is_direct() {
            let detail = self.indirect(column, true);
            return self.push(Code::Scatter, None, vec![value], detail);
        }
        self.need(column, true);
        match self.listing.values[value] {
            Home::Column(same) if same == column => {}
            // That column may be overwritten first.
            Home::Column(_) => {
                let copy = self.compute(Code::Copy, vec![value], 0);
                self.listing.stores.push((column, copy));
            }
            _ => self.listing.stores.push((column, value)),
        }
    }

    fn input(&mut self, id: u32) -> Value {
        let Source::Column(column) = (self.source)(id) else { return self.new_value(Home::Time) };
        if !column.is_direct() {
            let detail = self.indirect(column, false);
            return self.compute(Code::Gather, Vec::new(), detail);
        }
        self.need(column, false);
        if !self.columns.contains_key(&column) {
            let value = self.new_value(Home::Column(column));
            self.columns.insert(column, value);
        }
        self.columns[&column]
    }

    /// Starts with the table, followed by the exact functions for the lanes that it misses.
    fn look_up(&mut self, roots: &[&Expr], voltage: &Expr) {
        let Some((functions, table)) = tabulate(roots, voltage) else { return };
        self.listing.tape.table = Some(table);
        let voltage = self.values_of(&[voltage]);
        let outside = self.known.clone();
        self.push(Code::Lookup, None, voltage, 0);
        let exact = self.values_of(&functions.iter().collect::<Vec<_>>());
        self.known = outside;
        for (function, exact) in functions.into_iter().zip(exact) {
            let output = self.new_value(Home::Register);
            self.push(Code::Mend, Some(output), vec![output, exact], 0);
            self.listing.table_outputs.push(output);
            self.known.insert(function, output);
        }
    }

    fn values_of(&mut self, roots: &[&Expr]) -> Vec<Value> {
        for node in post_order(roots.iter().copied(), |node| !self.known.contains_key(node)) {
            let slots_of = |tag: &u64| self.open.iter().find(|open| open.0 == *tag).map(|o| o.1);
            // What belongs to an inner loop waits for that loop's turn; the rest is thereby hoisted.
            if !node.open_loops().iter().all(|tag| slots_of(tag).is_some()) {
                continue;
            }
            let value = match node.op() {
                Op::Constant(value) => self.new_value(Home::Constant(*value)),
                Op::Input(id) => self.input(*id),
                Op::Carried { tag, slot } => slots_of(tag).unwrap_or(0) + *slot as usize,
                Op::Outcome(slot) => self.known[&node.args()[0]] + *slot as usize,
                Op::Loop { tag, limit } => self.lower_loop(node, *tag, *limit),
                _ => self.arithmetic(node),
            };
            self.known.insert(node.clone(), value);
        }
        roots.iter().map(|root| self.known[*root]).collect()
    }

    fn arithmetic(&mut self, node: &Expr) -> Value {
        let tape = &mut self.listing.tape;
        let detail = match node.op() {
            Op::Native(native) => {
                tape.natives.push(native);
                tape.natives.len() - 1
            }
            Op::Curve(curve) => {
                tape.curves.push(curve.clone());
                tape.curves.len() - 1
            }
            _ => 0,
        };
        let args = node.args().iter().map(|arg| self.known[arg]).collect();
        self.compute(code_of(node.op()).unwrap_or(Code::Copy), args, detail)
    }

    fn lower_loop(&mut self, node: &Expr, tag: u64, limit: u32) -> Value {
        let (first, next) = node.args().split_at(node.args().len() / 2);
        let going = self.listing.values.len();
        for value in first {
            self.compute(Code::Copy, vec![self.known[value]], 0);
        }
        let number = self.listing.tape.script.loops.len();
        self.listing.tape.script.loops.push(LoopBounds { limit, ..LoopBounds::default() });
        self.push(Code::StartLoop, None, Vec::new(), number);
        self.push(Code::TestLoop, None, vec![going], number);
        self.open.push((tag, going));
        let mut next = self.values_of(&next.iter().collect::<Vec<_>>());
        self.open.pop();
        self.known.retain(|inner, _| !inner.open_loops().contains(&tag));
        let slots = going..going + first.len();
        for value in next.iter_mut().filter(|value| slots.contains(value)) {
            *value = self.compute(Code::Copy, vec![*value], 0);
        }
        // Instances that have stopped keep their values. Slot 0 decides, so it changes last.
        for (slot, value) in slots.zip(next).rev() {
            self.push(Code::Select, Some(slot), vec![going, value, slot], 0);
        }
        self.push(Code::EndLoop, None, Vec::new(), number);
        going
    }
}

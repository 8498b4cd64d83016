//! From a listing to a tape: dead code, fused multiplications, and registers.

use rustc_hash::FxHashMap;

use super::cluster::cluster;
use super::columns::{LANES, Line};

use super::lower::{Home, Listing, Operation, Value};
use super::script::{Code, Instruction};
use super::table::Table;
use super::tape::{Column, Tape};

/// Lines of registers and columns that a chunk may touch and still run from the first-level cache.
const CACHED_LINES: usize = 700;

pub(super) fn assemble(mut listing: Listing) -> Tape {
    remove_dead(&mut listing);
    fuse_products(&mut listing);
    cluster(&mut listing);
    store_results(&mut listing);
    let spans = lifetimes(&listing);
    let registers = assign_registers(&listing, &spans);
    encode(listing, &registers, &spans)
}

fn remove_dead(listing: &mut Listing) {
    let mut writers = vec![Vec::new(); listing.values.len()];
    let mut pending: Vec<Value> = listing.stores.iter().map(|(_, value)| *value).collect();
    for operation in &listing.operations {
        match operation.to {
            Some(to) => writers[to].push(operation),
            None => pending.extend(&operation.args),
        }
    }
    pending.extend(&listing.table_outputs);
    let mut live = vec![false; listing.values.len()];
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut live[value], true) {
            pending.extend(writers[value].iter().flat_map(|writer| &writer.args));
        }
    }
    listing.operations.retain(|operation| operation.to.is_none_or(|to| live[to]));
}

/// A product that only a sum or a difference reads joins it, unless a loop starts or ends between.
fn fuse_products(listing: &mut Listing) {
    let mut readers = vec![0; listing.values.len()];
    let stored = listing.stores.iter().map(|(_, value)| value);
    for value in listing.operations.iter().flat_map(|operation| &operation.args).chain(stored) {
        readers[*value] += 1;
    }
    let mut products: FxHashMap<Value, Vec<Value>> = FxHashMap::default();
    for operation in &mut listing.operations {
        match (operation.code, operation.to, &operation.args[..]) {
            (Code::Mul, Some(to), _) if readers[to] == 1 => {
                products.insert(to, operation.args.clone());
            }
            (Code::Add | Code::Sub, _, &[a, b]) => {
                let subtracts = operation.code == Code::Sub;
                let (factors, other, code) = match (products.get(&a), products.get(&b)) {
                    (_, Some(factors)) if subtracts => (factors, a, Code::NegMulAdd),
                    (_, Some(factors)) => (factors, a, Code::MulAdd),
                    (Some(factors), _) if subtracts => (factors, b, Code::MulSub),
                    (Some(factors), _) => (factors, b, Code::MulAdd),
                    (None, None) => continue,
                };
                (operation.code, operation.args) = (code, vec![factors[0], factors[1], other]);
            }
            (Code::TestLoop | Code::EndLoop, ..) => products.clear(),
            _ => {}
        }
    }
    remove_dead(listing);
}

/// For each value, the first and last operations during which it must be kept.
fn lifetimes(listing: &Listing) -> Vec<(usize, usize)> {
    let mut spans = vec![(usize::MAX, 0); listing.values.len()];
    let mut loop_starts = Vec::new();
    for (now, operation) in listing.operations.iter().enumerate() {
        let outputs = if operation.code == Code::Lookup { &listing.table_outputs[..] } else { &[] };
        for value in operation.args.iter().chain(&operation.to).chain(outputs) {
            let first = if listing.values[*value] == Home::Register { now } else { 0 };
            spans[*value] = (spans[*value].0.min(first), now);
        }
        match operation.code {
            Code::StartLoop => loop_starts.push(now),
            // What a loop reads from outside must last through all its rounds.
            Code::EndLoop => {
                let start = loop_starts.pop().unwrap_or(0);
                for span in spans.iter_mut().filter(|span| span.0 <= start && span.1 >= start) {
                    span.1 = now;
                }
            }
            _ => {}
        }
    }
    spans
}

/// Computes each result straight into its column where the old value is no longer needed, and
/// copies the others at the end.
fn store_results(listing: &mut Listing) {
    let spans = lifetimes(listing);
    let last_read: FxHashMap<Column, usize> = (listing.values.iter().zip(&spans))
        .filter_map(|(home, span)| match home {
            Home::Column(column) => Some((*column, span.1)),
            _ => None,
        })
        .collect();
    for (column, value) in std::mem::take(&mut listing.stores) {
        let is_free = last_read.get(&column).is_none_or(|last| *last <= spans[value].0);
        if listing.values[value] == Home::Register
            && is_free
            && !listing.table_outputs.contains(&value)
        {
            listing.values[value] = Home::Column(column);
        } else {
            listing.values.push(Home::Column(column));
            let to = Some(listing.values.len() - 1);
            listing.operations.push(Operation {
                code: Code::Copy,
                to,
                args: vec![value],
                detail: 0,
            });
        }
    }
}

/// A register for each value that needs one. An operation may write over what it last reads.
fn assign_registers(listing: &Listing, spans: &[(usize, usize)]) -> Vec<usize> {
    let mut events = Vec::new();
    for (value, (first, last)) in spans.iter().copied().enumerate() {
        if listing.values[value] == Home::Register
            && first <= last
            && !listing.table_outputs.contains(&value)
        {
            events.extend([(2 * first + 1, value), ((2 * last).max(2 * first + 2), value)]);
        }
    }
    events.sort_unstable();
    let (mut registers, mut free) = (vec![0; listing.values.len()], Vec::new());
    listing
        .table_outputs
        .iter()
        .enumerate()
        .for_each(|(register, value)| registers[*value] = register);
    let mut count = listing.table_outputs.len().next_multiple_of(LANES);
    for (time, value) in events {
        if time % 2 == 0 {
            free.push(registers[value]);
        } else {
            registers[value] = free.pop().unwrap_or(count);
            count = count.max(registers[value] + 1);
        }
    }
    registers
}

fn encode(listing: Listing, registers: &[usize], spans: &[(usize, usize)]) -> Tape {
    let Listing { operations, values, table_outputs, mut tape, .. } = listing;
    let (mut columns, mut constants) = (FxHashMap::default(), FxHashMap::default());
    for value in operations.iter().flat_map(|operation| operation.args.iter().chain(&operation.to))
    {
        match values[*value] {
            Home::Column(column) => {
                columns.entry(column).or_insert_with(|| push(&mut tape.direct, column));
            }
            Home::Constant(number) => {
                let line = Line([number; LANES]);
                constants
                    .entry(number.to_bits())
                    .or_insert_with(|| push(&mut tape.constants, line));
            }
            Home::Register => tape.registers = tape.registers.max(registers[*value] + 1),
            Home::Time => {}
        }
    }
    tape.registers = tape.registers.max(table_outputs.len().next_multiple_of(LANES));
    let time = columns.len();
    let place = |value: &Value| match values[*value] {
        Home::Column(column) => columns[&column],
        Home::Time => time,
        Home::Constant(number) => time + 1 + constants[&number.to_bits()],
        Home::Register => time + 1 + constants.len() + registers[*value],
    } as u32;
    let after_exact = operations.iter().rposition(|op| op.code == Code::Mend).map_or(0, |i| i + 1);
    let mut stretches = Vec::new();
    for stretch in operations.chunk_by(|a, b| a.code.is_plain() && b.code.is_plain()) {
        let own = stretches.len()..stretches.len() + stretch.len();
        stretches.resize(own.end, own);
    }
    let mut depth = 0;
    for (now, Operation { code, to, args, detail }) in operations.iter().enumerate() {
        match code {
            Code::TestLoop => (tape.script.loops[*detail].test, depth) = (now, depth + 1),
            Code::EndLoop => (tape.script.loops[*detail].after, depth) = (now + 1, depth - 1),
            _ => {}
        }
        if now >= after_exact {
            // A loop is taken to go round twice.
            tape.cost += code.cost() << depth.min(4);
        }
        tape.script.instructions.push(Instruction {
            code: *code,
            is_kept: to.is_some_and(|to| {
                let (own, (first, last)) = (&stretches[now], spans[to]);
                values[to] != Home::Register
                    || !code.is_plain()
                    || first < own.start
                    || last >= own.end
            }),
            to: to.as_ref().map_or(time as u32, place),
            args: [0, 1, 2].map(|i| args.get(i).map_or(time as u32, place)),
            detail: if *code == Code::Lookup { after_exact } else { *detail } as u32,
        });
    }
    tape.table_outputs = table_outputs.iter().map(place).collect();
    tape.cost += tape.table.as_ref().map_or(0, |_| Table::cost(table_outputs.len()));
    let fits = |width: usize| width * (tape.registers + tape.direct.len()) <= CACHED_LINES;
    (tape.script.width, tape.after_exact) = (if fits(8) { 8 } else { 4 }, after_exact);
    tape
}

fn push<T>(list: &mut Vec<T>, item: T) -> usize {
    list.push(item);
    list.len() - 1
}

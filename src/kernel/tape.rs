//! A compiled kernel, and binding it to columns.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::columns::{Columns, LANES, Line, Rows};
use super::execute::{Frame, Place, RawBank, Workspace};
use super::fuse::Fused;
use super::script::Script;
use super::table::Table;
use super::{InstructionSet, allocate, lower, share};
use crate::expr::{Curve, Expr, Native};

/// Banks 0 and 1 have one row per instance. Banks 2 and 3 are reached through [`Rows`].
pub(super) const BANKS: usize = 4;
const DIRECT_BANKS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Column {
    pub bank: usize,
    pub index: usize,
}

impl Column {
    pub(super) fn is_direct(self) -> bool {
        self.bank < DIRECT_BANKS
    }
}

/// Where an input of the graph is found.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Column(Column),
    /// The one number that is passed with each run.
    Time,
}

/// What a kernel does. All expressions read the values from before it.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub stores: Vec<(Column, Expr)>,
    /// Added to columns of indirect banks, in order of instance.
    pub sums: Vec<(Column, Expr)>,
    /// Conditions to report.
    pub faults: Vec<Expr>,
    /// Values to report if they are not finite.
    pub finite: Vec<Expr>,
    /// A voltage input in mV, whose functions may be replaced by a table.
    pub tabulate_by: Option<Expr>,
}

/// The first instance at which a run went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stop {
    pub row: usize,
    /// By position in [`Program::faults`]; past their end if a value was not finite.
    pub fault: usize,
}

/// Columns lent to a run.
pub enum Bank<'a> {
    None,
    Read(&'a Columns),
    Write(&'a mut Columns),
    Gather(&'a Columns, &'a Rows),
    Scatter(&'a mut Columns, &'a Rows),
}

impl Bank<'_> {
    pub fn reborrow(&mut self) -> Bank<'_> {
        match self {
            Self::None => Bank::None,
            Self::Read(columns) => Bank::Read(columns),
            Self::Write(columns) => Bank::Write(columns),
            Self::Gather(columns, rows) => Bank::Gather(columns, rows),
            Self::Scatter(columns, rows) => Bank::Scatter(columns, rows),
        }
    }

    /// An instance's value in a column; NaN if nothing is lent.
    pub fn get(&self, index: usize, row: usize) -> f64 {
        match self {
            Self::None => f64::NAN,
            Self::Read(columns) => columns.column(index)[row],
            Self::Write(columns) => columns.column(index)[row],
            Self::Gather(columns, rows) => columns.column(index)[rows.as_slice()[row] as usize],
            Self::Scatter(columns, rows) => columns.column(index)[rows.as_slice()[row] as usize],
        }
    }

    /// Sets an instance's value in a bank that is lent for writing.
    pub fn set(&mut self, index: usize, row: usize, value: f64) {
        match self {
            Self::Write(columns) => columns.column_mut(index)[row] = value,
            Self::Scatter(columns, rows) => {
                columns.column_mut(index)[rows.as_slice()[row] as usize] = value;
            }
            _ => unreachable!("the bank is not lent for writing"),
        }
    }
}

/// A register program. Immutable, so that tiles and threads share it.
#[derive(Debug, Default)]
pub struct Tape {
    pub(super) script: Script,
    /// For AVX-512 and AVX2, made when first run.
    fused: [OnceLock<Option<Fused>>; 2],
    pub(super) direct: Vec<Column>,
    pub(super) indirect: Vec<Column>,
    pub(super) constants: Vec<Line>,
    pub(super) registers: usize,
    pub(super) natives: Vec<&'static Native>,
    pub(super) curves: Vec<Arc<Curve>>,

    pub(super) table: Option<Table>,
    /// They are the first registers.
    pub(super) table_outputs: Vec<u32>,
    /// The first instruction after those that stand in for the table.
    pub(super) after_exact: usize,
    /// How many columns each bank needs, and whether it is written.
    pub(super) needs: [(usize, bool); BANKS],

    /// In half cycles per pack.
    pub(super) cost: usize,
}

#[derive(Default)]
struct Scratch {
    lines: Vec<Line>,
    places: Vec<Place>,
    rounds: Vec<u32>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Banks whose sizes have been checked against a tape and a number of instances.
struct Bound([RawBank; BANKS]);

// SAFETY: threads share it only in `Tape::run_shared`, which gives them disjoint rows.
unsafe impl Sync for Bound {}

impl Tape {
    pub fn compile(program: &Program, source: &dyn Fn(u32) -> Source) -> Self {
        allocate::assemble(lower::lower(program, source))
    }

    pub fn is_empty(&self) -> bool {
        self.script.instructions.is_empty()
    }

    /// About how many cycles a run over `rows` instances takes.
    pub fn cycles(&self, rows: usize) -> usize {
        (self.cost * rows.div_ceil(LANES)).div_ceil(2)
    }

    /// How many functions of the voltage come from a table.
    pub fn tabulated(&self) -> usize {
        self.table_outputs.len()
    }

    /// Runs over `rows`, widened at its start to a whole pack.
    pub fn run(
        &self,
        isa: InstructionSet,
        banks: [Bank<'_>; BANKS],
        rows: Range<usize>,
        time: f64,
    ) -> Option<Stop> {
        if self.is_empty() {
            return None;
        }
        self.run_bound(isa, &self.bind(banks, rows.end), rows, time)
    }

    /// Runs over the first `rows` instances, in `parts` that [`share`] spreads over threads.
    pub fn run_shared(
        &self,
        isa: InstructionSet,
        banks: [Bank<'_>; BANKS],
        rows: usize,
        time: f64,
        parts: usize,
    ) -> Option<Stop> {
        let overlaps = |bank: &Bank| matches!(bank, Bank::Scatter(_, rows) if !rows.increasing);
        if parts < 2 || self.is_empty() || banks.iter().any(overlaps) {
            return self.run(isa, banks, 0..rows, time);
        }
        let (bound, first) = (self.bind(banks, rows), Mutex::new(None));
        let border = |part: usize| (rows.div_ceil(LANES) * part / parts * LANES).min(rows);
        share(parts, &|part| {
            let stop = self.run_bound(isa, &bound, border(part)..border(part + 1), time);
            if let (Some(stop), Some(Ok(mut first))) = (stop, stop.map(|_| first.lock())) {
                *first = Some(first.map_or(stop, |other: Stop| other.min(stop)));
            }
        });
        first.into_inner().unwrap_or_default()
    }

    fn bind(&self, banks: [Bank<'_>; BANKS], instances: usize) -> Bound {
        let mut raw = [RawBank::UNUSED; BANKS];
        for (number, bank) in banks.into_iter().enumerate() {
            let (needed, written) = self.needs[number];
            if needed == 0 {
                continue;
            }
            let writable = matches!(bank, Bank::Write(_) | Bank::Scatter(..));
            let (lines, columns, rows): (_, &Columns, _) = match bank {
                Bank::None => panic!("the tape needs bank {number}"),
                Bank::Read(columns) => (columns.as_ptr().cast_mut(), columns, None),
                Bank::Write(columns) => (columns.as_mut_ptr(), columns, None),
                Bank::Gather(columns, rows) => (columns.as_ptr().cast_mut(), columns, Some(rows)),
                Bank::Scatter(columns, rows) => (columns.as_mut_ptr(), columns, Some(rows)),
            };
            let fits = match rows {
                None => number < DIRECT_BANKS && instances <= columns.rows(),
                Some(rows) => {
                    number >= DIRECT_BANKS
                        && instances <= rows.as_slice().len()
                        && rows.end <= columns.rows()
                }
            };
            assert!(fits && needed <= columns.count() && (writable || !written), "bank {number}");
            raw[number] = RawBank::new(lines, columns.stride(), rows);
        }
        Bound(raw)
    }

    fn run_bound(
        &self,
        isa: InstructionSet,
        bound: &Bound,
        rows: Range<usize>,
        time: f64,
    ) -> Option<Stop> {
        if rows.is_empty() {
            return None;
        }
        // Machine code must never run on another processor than its own.
        let slot = self.fused.get(isa as usize).filter(|_| isa.is_available());
        let fused = slot.and_then(|slot| slot.get_or_init(|| Fused::new(self, isa)).as_ref());
        let (script, spills) =
            fused.map_or((&self.script, 0), |fused| (&fused.script, fused.spills));
        SCRATCH.with_borrow_mut(|Scratch { lines, places, rounds }| {
            let registers = self.registers * script.width;
            lines.resize(lines.len().max(registers + spills), Line::default());
            rounds.resize(rounds.len().max(script.loops.len()), 0);
            let time = Line([time; LANES]);
            places.clear();
            places.extend(self.direct.iter().map(|column| {
                Place::column(
                    bound.0[column.bank].column(column.index).wrapping_add(rows.start / LANES),
                )
            }));
            places.push(Place::uniform(&time));
            let first = lines.as_mut_ptr();
            let workspace =
                Workspace { places, scratch: [first, first.wrapping_add(registers)], rounds };
            // SAFETY: `bind` checked every bank against this tape and at least `rows.end` instances,
            // the borrows behind them outlive this call, and the workspace was just sized.
            isa.dispatch(&mut unsafe { Frame::new(self, fused, &bound.0, workspace, rows) })
        })
    }
}

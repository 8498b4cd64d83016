//! Running kernels over tiles, on one thread or several, and noting what goes wrong.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use bevy_ecs::prelude::{Query, Res, Resource};
use bevy_ecs::query::{IterQueryData, QueryItem};
use bevy_ecs::system::SystemParam;

use super::access::{Address, GroupId};
use super::clock::{Clock, Moment};
use super::tile::{Loan, Tile};
use crate::error::Error;
use crate::kernel::{Bank, InstructionSet, share, team_size};
use crate::mechanism::plan::{Kernel, Plan};

/// Work below this many cycles a step is not worth handing to another thread.
const CYCLES_WORTH_SHARING: usize = 10_000;

#[derive(Resource, Clone, Copy, Debug)]
pub struct Workers {
    pub isa: InstructionSet,
    /// Above 1 only while the steps run under [`crate::kernel::lead`], in a pool of this size.
    pub threads: usize,
    pub tiles: usize,
}

impl Workers {
    /// Each thread gets the same neighbouring tiles in every stage, so they stay in its cache.
    pub fn for_each<D: IterQueryData>(
        &self,
        query: &mut Query<D>,
        work: impl Fn(QueryItem<'_, '_, D>) + Sync,
    ) where
        for<'w, 's> QueryItem<'w, 's, D>: Send,
    {
        if self.tiles == 1 {
            return query.iter_mut().for_each(work);
        }
        // With few tiles for the threads, each tile's kernels are shared out instead.
        let parts = if 2 * self.tiles <= self.threads { 1 } else { self.threads.min(self.tiles) };
        let items: Vec<_> = query.iter_mut().map(|item| Slot(Mutex::new(Some(item)))).collect();
        share(parts, &|part| {
            let own = &items[items.len() * part / parts..items.len() * (part + 1) / parts];
            let take = |slot: &Slot<_>| slot.0.lock().ok()?.take();
            // Going back and forth starts each stage with the tiles that are still in the cache.
            match BACKWARDS.replace(!BACKWARDS.get()) {
                true => own.iter().rev().filter_map(take).for_each(&work),
                false => own.iter().filter_map(take).for_each(&work),
            }
        });
    }
}

/// On a cache line of its own, so that threads that take neighbouring items don't meet.
#[repr(align(64))]
struct Slot<T>(Mutex<Option<T>>);

thread_local! {
    static BACKWARDS: Cell<bool> = const { Cell::new(false) };
}

/// Why a run must stop.
#[derive(Clone, Debug)]
pub struct Failure {
    /// The time that the failed step leads to, in ms.
    pub time: f64,
    /// The order of the stage that failed: a later one sees only the consequences.
    turn: u64,
    pub at: Option<Address>,
    pub error: Error,
}

/// The first failure; among simultaneous ones, that with the lowest address.
#[derive(Resource, Default)]
pub struct Failures {
    any: AtomicBool,
    first: Mutex<Option<Failure>>,
    /// Lets the run go on. Cells share no numbers, so the others stay right unless connected.
    tolerated: bool,
}

impl Failures {
    pub fn new(tolerated: bool) -> Self {
        Self { tolerated, ..Self::default() }
    }

    pub fn must_stop(&self) -> bool {
        !self.tolerated && self.any.load(Ordering::Relaxed)
    }

    pub fn first(&self) -> Option<Failure> {
        self.first.lock().ok()?.clone()
    }

    fn report(&self, failure: Failure) {
        let Ok(mut first) = self.first.lock() else { return };
        let sooner = |old: &Failure| old.turn == failure.turn && failure.at < old.at;
        if first.as_ref().is_none_or(sooner) {
            *first = Some(failure);
        }
        self.any.store(true, Ordering::Relaxed);
    }
}

/// What every stage needs beside its query.
#[derive(SystemParam)]
pub struct Context<'w> {
    pub workers: Res<'w, Workers>,
    pub clock: Res<'w, Clock>,
    failures: Res<'w, Failures>,
    ticks: bevy_ecs::system::SystemChangeTick,
}

impl Context<'_> {
    pub fn fail(&self, time: f64, at: Option<Address>, error: Error) {
        self.failures.report(Failure { time, turn: self.ticks.this_run().get().into(), at, error });
    }

    pub fn must_stop(&self) -> bool {
        self.failures.must_stop()
    }

    /// Runs the kernel that `choose` picks from the loan's plan.
    #[inline]
    pub(super) fn run(
        &self,
        (tile, group): (&Tile, GroupId),
        loan: Loan,
        choose: impl Fn(&Plan) -> &Kernel,
        moment: Moment,
    ) {
        let Loan { plan, watched, rows, mut banks } = loan;
        let (kernel, isa) = (choose(plan), self.workers.isa);
        if kernel.is_empty() {
            return;
        }
        let time = self.clock.reading(moment, plan);
        if !kernel.shadow.is_empty() {
            for rows in watched {
                kernel.shadow.run(isa, banks.each_mut().map(Bank::reborrow), rows.clone(), time);
            }
        }
        // All of a plan's kernels are cut alike, so that each thread keeps to its own rows.
        let parts = match team_size() {
            1 => 1,
            threads => threads.min(plan.cycles(rows) / CYCLES_WORTH_SHARING),
        };
        let lent = banks.each_mut().map(Bank::reborrow);
        let Some(stop) = kernel.tape.run_shared(isa, lent, rows, time, parts) else {
            return;
        };
        if self.failures.tolerated {
            return;
        }
        let error = kernel.errors.get(stop.fault).cloned().unwrap_or_else(|| {
            let culprit =
                plan.culprit(time, |column| banks[column.bank].get(column.index, stop.row));
            Error::new(culprit).with_help(NOT_FINITE_HELP)
        });
        self.fail(
            self.clock.step_end(),
            Some(Address { tile: tile.index, group, row: stop.row }),
            error,
        );
    }
}

pub(super) const NOT_FINITE_HELP: &str =
    "look for a parameter out of its range, such as a time constant of 0, or try a smaller dt";

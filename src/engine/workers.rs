//! Running kernels over tiles, on one thread or several, and noting what goes wrong.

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

/// One patch is cut into parts for several threads only if each part has this many cycles a step:
/// for meeting, for each column whose border the threads' prefetchers fight over, and for each
/// row whose voltage and currents change cores.
const SHARING_CYCLES: [usize; 3] = [12_000, 1_000, 8];

#[derive(Resource, Clone, Copy, Debug)]
pub struct Workers {
    pub isa: InstructionSet,
    /// Above 1 only while the steps run under [`crate::kernel::lead`], in a pool of this size.
    pub threads: usize,
    pub tiles: usize,
    /// How many steps a tile can take without hearing from the others; 0 if not even one.
    pub stride: u64,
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
        // With few tiles for the threads, each tile's kernels are shared out instead.
        if self.threads == 1 || 2 * self.tiles <= self.threads {
            return query.iter_mut().for_each(work);
        }
        let (mut items, parts) = (query.iter_mut(), self.threads.min(self.tiles));
        let count = |part: usize| self.tiles * (part + 1) / parts - self.tiles * part / parts;
        let shares: Vec<Mutex<Vec<_>>> =
            (0..parts).map(|part| Mutex::new(items.by_ref().take(count(part)).collect())).collect();
        share(parts, &|part| {
            let own = shares[part].lock().map(|mut own| std::mem::take(&mut *own));
            own.into_iter().flatten().for_each(&work);
        });
    }
}

/// Why a run must stop.
#[derive(Clone, Debug)]
pub struct Failure {
    /// The time that the failed step leads to, in ms.
    pub time: f64,
    /// How many steps were complete.
    steps: u64,
    pub at: Option<Address>,
    pub error: Error,
}

/// The first failure; of those in one step, the first in the lowest tile.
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

    /// Whether a step that is complete by `clock` has failed.
    pub(super) fn is_behind(&self, clock: &Clock) -> bool {
        self.must_stop() && self.first().is_some_and(|first| first.steps < clock.steps)
    }

    /// The same, or else a probe has failed at this very time.
    pub(super) fn has_stopped(&self, clock: &Clock) -> bool {
        self.must_stop() && self.first().is_some_and(|first| first.order() <= (clock.steps, None))
    }

    fn report(&self, failure: Failure) {
        let Ok(mut first) = self.first.lock() else { return };
        if first.as_ref().is_none_or(|old| failure.order() < old.order()) {
            *first = Some(failure);
        }
        self.any.store(true, Ordering::Relaxed);
    }
}

impl Failure {
    fn order(&self) -> (u64, Option<usize>) {
        (self.steps, self.at.map(|at| at.tile))
    }
}

/// What every stage needs beside its query.
#[derive(SystemParam)]
pub struct Context<'w> {
    pub workers: Res<'w, Workers>,
    pub clock: Res<'w, Clock>,
    failures: Res<'w, Failures>,
}

/// What the work on one tile needs beside the tile.
#[derive(Clone, Copy)]
pub struct Now<'a> {
    pub isa: InstructionSet,
    pub clock: &'a Clock,
    pub failures: &'a Failures,
}

impl Context<'_> {
    pub fn now(&self) -> Now<'_> {
        Now { isa: self.workers.isa, clock: &self.clock, failures: &self.failures }
    }

    pub fn fail(&self, time: f64, at: Option<Address>, error: Error) {
        self.now().fail(time, at, error);
    }

    pub fn must_stop(&self) -> bool {
        self.failures.must_stop()
    }
}

impl Now<'_> {
    pub fn fail(&self, time: f64, at: Option<Address>, error: Error) {
        self.failures.report(Failure { time, steps: self.clock.steps, at, error });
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
        let (kernel, isa) = (choose(plan), self.isa);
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
            threads => {
                let [meeting, per_column, per_row] = SHARING_CYCLES;
                let gained = plan.cycles(rows).saturating_sub(2 * per_row * rows);
                threads.min(gained / (meeting + per_column * (plan.columns[0] + plan.columns[1])))
            }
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

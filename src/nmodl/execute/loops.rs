//! Loops: unrolled while their course is known, and loop nodes from there on.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Machine;
use crate::error::Result;
use crate::expr::{Expr, inputs, rewrite};
use crate::mechanism::Fault;
use crate::nmodl::limits;
use crate::nmodl::syntax::{FromLoop, Node, Span, Statement};

/// One run of some code, as a function of the slots that it may change.
pub struct Round {
    pub slots: Vec<usize>,
    /// An unknown for each slot's value before the run.
    pub starts: Vec<Expr>,
    /// Each slot's value after it.
    pub ends: Vec<Expr>,
    faults: Vec<Fault>,
}

impl<'a> Machine<'a> {
    pub(super) fn while_loop(
        &mut self,
        condition: &'a Node,
        body: &'a [Statement],
        span: Span,
    ) -> Result<()> {
        self.repeat(span, |machine| machine.value(condition), |machine| machine.block(body))
    }

    pub(super) fn counted_loop(&mut self, from: &'a FromLoop) -> Result<()> {
        self.scoped(|machine| {
            let first = machine.integer(&from.first)?;
            let counter = machine.bind(&from.counter.text, first);
            let test = |machine: &mut Self| {
                Ok(machine.integer(&from.last)?.greater_equal(&machine.values[counter]))
            };
            machine.repeat(from.counter.span, test, |machine| {
                machine.block(&from.body)?;
                machine.values[counter] = machine.integer(&from.step)? + &machine.values[counter];
                Ok(())
            })
        })
    }

    pub(super) fn repeat(
        &mut self,
        span: Span,
        test: impl Fn(&mut Self) -> Result<Expr>,
        body: impl Fn(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let test = |machine: &mut Self| {
            let running = machine.still_running();
            Ok(machine.when(&running, &test)?.map_or(0.0.into(), |holds| running.and(holds)))
        };
        let mut enter: Expr = test(self)?;
        while enter.is(1.0) {
            body(self)?;
            enter = test(self)?;
        }
        if enter.is(0.0) {
            return Ok(());
        }
        let gathered = self.gathered.count();
        let (mut round, again) = self.round(&[], span, |machine| {
            body(machine)?;
            test(machine)
        })?;
        if self.gathered.count() != gathered {
            return Err(self
                .error(
                    span,
                    "a loop over equations must have a length that is known before the run",
                )
                .with_help("give its bounds as numbers, or by DEFINE"));
        }
        // Each fault inside the loop gets a slot that remembers it.
        let (faults, first_fault) = (std::mem::take(&mut round.faults), self.values.len());
        for fault in &faults {
            let start = Expr::unknown();
            round.slots.push(self.values.len());
            round.ends.push(start.max(&fault.when));
            round.starts.push(start);
            self.values.push(0.0.into());
        }
        let unfinished =
            self.carry(&round, &round.ends, &enter, &again, limits::ROUNDS, |_| true)?;
        for (fault, met) in faults.into_iter().zip(self.values.split_off(first_fault)) {
            self.fault(&met, |_| fault.error);
        }
        self.fault(&unfinished, |machine| {
            machine.error(span, format!("this loop did not end in {} rounds", limits::ROUNDS))
        });
        Ok(())
    }

    /// Describes `body` without running it. The round's slots begin with `seeds`.
    pub fn round<T>(
        &mut self,
        seeds: &[usize],
        span: Span,
        mut body: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<(Round, T)> {
        let before = self.values.clone();
        let guard = std::mem::replace(&mut self.guard, 1.0.into());
        let (faults, effects) = (self.faults.len(), self.effects.len());
        let mut slots = seeds.to_vec();
        let mut varies = vec![false; before.len()];
        // Making one slot unknown can open a branch that changes another, so try until none does.
        loop {
            self.spend(before.len() / 8 + slots.len())?;
            let starts: Vec<Expr> = slots.iter().map(|_| Expr::unknown()).collect();
            for (slot, start) in slots.iter().zip(&starts) {
                (self.values[*slot], varies[*slot]) = (start.clone(), true);
            }
            let result = body(self)?;
            if self.effects.len() != effects {
                return Err(self
                    .error(span, "events cannot be sent from a solver or a loop of unknown length")
                    .with_help("let each event send the next one"));
            }
            let after = std::mem::replace(&mut self.values, before.clone());
            let faults = self.faults.split_off(faults);
            slots.extend((0..before.len()).filter(|k| !varies[*k] && after[*k] != before[*k]));
            if slots.len() == starts.len() {
                self.guard = guard;
                let ends = slots.iter().map(|slot| after[*slot].clone()).collect();
                return Ok((Round { slots, starts, ends, faults }, result));
            }
        }
    }

    /// Moves the round's slots on to `next`, first where `enter` holds and then while `again` does.
    /// Gives the condition that `limit` rounds were too few.
    ///
    /// A slot whose start no round reads is left alone, unless `wanted` asks for it.
    pub fn carry(
        &mut self,
        round: &Round,
        next: &[Expr],
        enter: &Expr,
        again: &Expr,
        limit: u32,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<Expr> {
        let read: FxHashSet<u32> =
            inputs(next.iter().chain(&round.ends).chain([again])).into_iter().collect();
        let is_read = |k: usize| round.starts[k].as_input().is_some_and(|id| read.contains(&id));
        let carried: Vec<usize> = (0..next.len())
            .filter(|&k| next[k] != round.starts[k] && (wanted(k) || is_read(k)))
            .collect();
        let mut now = self.present(round);
        let (mut first, mut roots) = (vec![self.guard.and(enter)], vec![again.clone()]);
        first.extend(carried.iter().map(|k| now[*k].clone()));
        roots.extend(carried.iter().map(|k| next[*k].clone()));
        let last = Expr::try_repeat(first, limit, |slots| {
            carried.iter().zip(&slots[1..]).for_each(|(k, slot)| now[*k] = slot.clone());
            self.replace(&roots, &round.starts, &now)
        })?;
        for (k, value) in carried.iter().zip(&last[1..]) {
            self.values[round.slots[*k]] = value.clone();
        }
        Ok(last[0].clone())
    }

    /// The values that the round's slots have now.
    pub fn present(&self, round: &Round) -> Vec<Expr> {
        round.slots.iter().map(|slot| self.values[*slot].clone()).collect()
    }

    /// Runs the round once.
    pub fn run(&mut self, round: &Round) -> Result<()> {
        let conditions = round.faults.iter().map(|fault| fault.when.clone());
        self.move_on(round, &round.ends.iter().cloned().chain(conditions).collect::<Vec<_>>())
    }

    /// Gives the round's slots the values `next`; any further ones are its faults' conditions.
    pub fn move_on(&mut self, round: &Round, next: &[Expr]) -> Result<()> {
        let mut next = self.replace(next, &round.starts, &self.present(round))?.into_iter();
        for (slot, value) in round.slots.iter().zip(&mut next) {
            self.values[*slot] = value;
        }
        for (fault, when) in round.faults.iter().zip(next) {
            self.fault(&when, |_| fault.error.clone());
        }
        Ok(())
    }

    /// `roots` with each of `unknowns` replaced by its value.
    pub fn replace(
        &mut self,
        roots: &[Expr],
        unknowns: &[Expr],
        values: &[Expr],
    ) -> Result<Vec<Expr>> {
        let ids = unknowns.iter().map(Expr::as_input);
        let table: FxHashMap<Option<u32>, &Expr> = ids.zip(values).collect();
        let mut visited = 0;
        let replaced = rewrite(roots, |node, _| {
            visited += 1;
            table.get(&node.as_input()).map(|value| (*value).clone())
        });
        self.spend(visited).map(|()| replaced)
    }
}

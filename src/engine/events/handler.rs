//! Receivers that do more than add: they run once per event, in order of time.

mod order;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Inbox, Spike, Target, Wiring};
use crate::engine::workers::{NOT_FINITE_HELP, Now};
use crate::engine::{Address, Compartments, Group, GroupId, Ions, Tile};
use crate::error::Error;
use crate::expr::{Evaluator, Expr};
use crate::kernel::Column;
use crate::mechanism::{Block, Effect, Kind, Symbol};

/// More events than this, sent by one tile's instances to themselves within a step, never end.
const SELF_EVENTS_PER_STEP: usize = 10_000_000;
/// The flag of an event that is a spike which an artificial cell has announced for later.
const FIRE: f64 = f64::MIN;

/// An event that waits for its instance's receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    /// In ms.
    pub time: f64,
    pub group: usize,
    pub row: usize,
    /// The wiring and the connection whose arguments it has.
    pub connection: Option<(u32, u32)>,
    pub flag: f64,
    /// Replaces the connection's weight.
    pub weight: Option<f64>,
}

/// Events in order of time, and then of adding.
#[derive(Default)]
pub struct Agenda {
    events: BTreeMap<(u64, u64), Event>,
    added: u64,
    /// For each instance, its last event with flag 1.
    movable: FxHashMap<(usize, usize), (u64, u64)>,
}

impl Agenda {
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub fn add(&mut self, event: Event) {
        // The bits of numbers that are not negative sort as the numbers do.
        let key = (event.time.max(0.0).abs().to_bits(), self.added);
        self.added += 1;
        self.events.insert(key, event);
        if event.flag == 1.0 {
            self.movable.insert((event.group, event.row), key);
        }
    }

    fn next(&mut self, until: f64) -> Option<Event> {
        self.events
            .first_entry()
            .filter(|first| first.get().time <= until)
            .map(|first| first.remove())
    }
}

/// A block that runs on one instance at a time.
struct Script {
    block: Block,
    evaluator: Evaluator,
}

impl Script {
    fn new(block: &Block) -> Self {
        Self {
            evaluator: Evaluator::new(&block.exprs().cloned().collect::<Vec<_>>()),
            block: block.clone(),
        }
    }
}

/// The scripts of a group of synapses.
pub struct Interpreter {
    handle: Script,
    watches: Evaluator,
    /// For each instance and watch, whether its condition held at the last look.
    pub watching: Vec<bool>,
}

impl Interpreter {
    pub(super) fn new(group: &Group) -> Option<Self> {
        let handler = &group.plan.reception.as_ref()?.handler;
        let conditions: Vec<Expr> = handler.watches.iter().map(|(when, _)| when.clone()).collect();
        Some(Self {
            handle: Script::new(&handler.handle),
            watches: Evaluator::new(&conditions),
            // A condition that holds from the start has not become true.
            watching: vec![true; conditions.len() * group.rows()],
        })
    }
}

impl Inbox {
    /// For each instance and watch of a group, whether its condition held at the last look.
    pub fn watching(&self, group: usize) -> &[bool] {
        self.interpreters[group].as_ref().map_or(&[], |interpreter| &interpreter.watching)
    }

    pub fn watching_mut(&mut self, group: usize) -> &mut [bool] {
        self.interpreters[group].as_mut().map_or(&mut [], |interpreter| &mut interpreter.watching)
    }
}

/// What a receiver can reach in its tile.
pub(super) struct Desk<'a> {
    pub context: Now<'a>,
    pub tile: &'a Tile,
    pub compartments: &'a Compartments,
    pub ions: &'a Ions,
    pub groups: &'a mut [Group],
}

impl Desk<'_> {
    pub fn handle(&mut self, inbox: &mut Inbox, until: f64) {
        let Inbox { wirings, agenda, interpreters, fired, .. } = inbox;
        let before = agenda.added;
        while let Some(event) = agenda.next(until) {
            if agenda.added - before > SELF_EVENTS_PER_STEP as u64 {
                let error = Error::new("it sends itself events without end");
                return self.fail(&event, error.with_help("give its net_send a delay above 0"));
            }
            if event.flag == FIRE {
                fired.push(self.spike(&event, event.time));
            } else if let Some(interpreter) = &mut interpreters[event.group] {
                self.run(&mut interpreter.handle, &event, wirings, agenda, fired);
            }
        }
    }

    pub fn check_watches(&mut self, inbox: &mut Inbox) {
        let time = self.context.clock.time_ms();
        for (index, (group, interpreter)) in
            self.groups.iter().zip(&mut inbox.interpreters).enumerate()
        {
            let (Some(interpreter), Some(reception)) = (interpreter, &group.plan.reception) else {
                continue;
            };
            let (watches, banks) =
                (&reception.handler.watches, group.host_banks(self.compartments, self.ions));
            for (row, held) in interpreter.watching.chunks_mut(watches.len().max(1)).enumerate() {
                let at = |column: Column| banks[column.bank].get(column.index, row);
                let values = interpreter.watches.evaluate(|id| group.plan.input(id, time, at));
                for ((value, held), (_, flag)) in values.zip(held).zip(watches) {
                    if !std::mem::replace(held, value != 0.0) && value != 0.0 {
                        inbox.agenda.add(Event { flag: *flag, ..bare_event(time, index, row) });
                    }
                }
            }
        }
    }

    pub fn send_first_events(&mut self, inbox: &mut Inbox) {
        for group in 0..self.groups.len() {
            let mut script = Script::new(&self.groups[group].plan.initial_effects);
            for row in (0..self.groups[group].rows())
                .filter(|_| !script.block.is_empty())
                .collect::<Vec<_>>()
            {
                self.run(
                    &mut script,
                    &bare_event(0.0, group, row),
                    &mut [],
                    &mut inbox.agenda,
                    &mut inbox.fired,
                );
            }
        }
    }

    pub fn initialise_connections(&mut self, inbox: &mut Inbox) {
        let Inbox { wirings, agenda, fired, .. } = inbox;
        for number in 0..wirings.len() {
            let Target::Handled { group, .. } = wirings[number].target else { continue };
            let Some(reception) = &self.groups[group].plan.reception else { continue };
            let mut script = Script::new(&reception.handler.initial);
            for k in 0..if script.block.is_empty() { 0 } else { wirings[number].len() } {
                let connection = Some((number as u32, k as u32));
                let event = Event { connection, ..bare_event(0.0, group, wirings[number].row(k)) };
                self.run(&mut script, &event, wirings, agenda, fired);
            }
        }
    }

    fn spike(&self, event: &Event, time: f64) -> Spike {
        let clock = &self.context.clock;
        let step = clock.steps + u64::from(!clock.initialising);
        Spike::action_potential(self.groups[event.group].cells[event.row], step, time)
    }

    fn fail(&self, event: &Event, error: Error) {
        let at =
            Address { tile: self.tile.index, group: GroupId::Synapse(event.group), row: event.row };
        self.context.fail(event.time, Some(at), error);
    }

    fn run(
        &mut self,
        script: &mut Script,
        event: &Event,
        wirings: &mut [Wiring],
        agenda: &mut Agenda,
        fired: &mut Vec<Spike>,
    ) {
        let arguments = event.connection.map_or(&mut [][..], |(wiring, k)| {
            let wiring = &mut wirings[wiring as usize];
            let (stride, plastic) = (wiring.stride(), wiring.plastic_values());
            &mut wiring.state[k as usize * stride..][plastic..stride]
        });
        if let (Some(changed), Some(weight)) = (event.weight, arguments.first_mut()) {
            *weight = changed;
        }
        let group = &mut self.groups[event.group];
        let banks = group.host_banks(self.compartments, self.ions);
        let input = |id| match Symbol::from_id(id) {
            Some(Symbol::Flag) => event.flag,
            Some(Symbol::Argument(index)) => arguments.get(index).copied().unwrap_or(0.0),
            _ => group.plan.input(id, event.time, |at| banks[at.bank].get(at.index, event.row)),
        };
        let results: Vec<f64> = script.evaluator.evaluate(input).collect();
        let mut results = results.into_iter();
        let mut next = || results.next().unwrap_or(0.0);
        let mut trouble = None;
        let is_cell = matches!(group.plan.recipe.members[0].mechanism.kind, Kind::ArtificialCell);
        for symbol in script.block.writes.keys() {
            let value = next();
            match (symbol, group.plan.column(*symbol)) {
                (Symbol::Argument(index), _) => {
                    arguments.get_mut(*index).into_iter().for_each(|old| *old = value)
                }
                (_, Some(column)) => group.columns.column_mut(column.index)[event.row] = value,
                _ => {}
            }
        }
        for fault in &script.block.faults {
            if next() != 0.0 {
                trouble = trouble.or(Some(fault.error.clone()));
            }
        }
        for effect in &script.block.effects {
            let (happens, time) = (next() != 0.0, next());
            let flag = if matches!(effect, Effect::Send { .. }) { next() } else { 0.0 };
            match effect {
                _ if !happens => {}
                _ if time.is_nan() || time < event.time - 1e-9 => {
                    let error =
                        Error::new(format!("it sends an event for {time} ms, which is past"));
                    trouble = trouble.or(Some(error.with_help(NOT_FINITE_HELP)));
                }
                Effect::Send { .. } => agenda.add(Event { time, flag, weight: None, ..*event }),
                Effect::Move { .. } => {
                    let key = agenda.movable.get(&(event.group, event.row));
                    match key.and_then(|key| agenda.events.remove(key)) {
                        Some(moved) => agenda.add(Event { time, ..moved }),
                        None => {
                            trouble = trouble
                                .or(Some(Error::new("net_move finds no event with flag 1 to move")))
                        }
                    }
                }
                // Nothing can listen to a point process on a cell; the cell's own detector speaks for it.
                Effect::Spike { .. } if is_cell => {
                    if time > event.time {
                        agenda
                            .add(Event { flag: FIRE, ..bare_event(time, event.group, event.row) });
                    } else {
                        fired.push(self.spike(event, time));
                    }
                }
                Effect::Spike { .. } => {}
            }
        }
        trouble.into_iter().for_each(|error| self.fail(event, error));
    }
}

fn bare_event(time: f64, group: usize, row: usize) -> Event {
    Event { time, group, row, connection: None, flag: 0.0, weight: None }
}

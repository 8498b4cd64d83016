//! Running code on expressions instead of numbers.
//!
//! Each slot holds its value as an expression of what the block started with. Calls are inlined,
//! both sides of a branch run and are joined by a select, and loops unroll or become loop nodes.

mod builtins;
mod loops;
mod statements;
mod values;

pub use builtins::DRAWING;
pub use loops::Round;

use super::limits;
use super::names::{Names, Place};
use super::solve::Gathered;
use super::syntax::{Name, Program, Span};
use crate::error::{Error, Result, Warning};
use crate::expr::{Expr, Op};
use crate::mechanism::{Block, Effect, Fault, Symbol};

/// The part of a step to which the running code belongs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Initial,
    Current,
    Advance,
    Receive,
}

/// The values of a WATCH condition's slot.
pub struct Watching;

impl Watching {
    pub const OFF: f64 = 0.0;
    /// It held when it was set, and must cease to before it can fire.
    pub const WAITING: f64 = 1.0;
    pub const ARMED: f64 = 2.0;
}

/// The call that is running.
#[derive(Clone, Copy, Default)]
struct Frame {
    /// Its first entry in [`Machine::locals`].
    locals: usize,
    /// The slot that is not 0 once it has returned. The next one holds its result.
    returned: usize,
}

pub struct Machine<'a> {
    pub program: &'a Program,
    pub names: &'a Names,
    /// The slots of `names`, then those of local variables.
    pub values: Vec<Expr>,
    /// 1 where the running statement is reached.
    pub guard: Expr,
    pub gathered: Gathered,
    pub warnings: Vec<Warning>,
    /// The FUNCTION_TABLEs that have been called.
    pub curves: Vec<String>,
    /// The last place that is known to have been reached.
    pub span: Span,
    phase: Phase,
    locals: Vec<(&'a str, Place)>,
    frame: Frame,
    /// In NET_RECEIVE, the slot that says whether this event has already set a WATCH.
    watched: Option<usize>,
    faults: Vec<Fault>,
    effects: Vec<Effect>,
    warned: Vec<Span>,
    work: usize,
    depth: usize,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, names: &'a Names) -> Self {
        Self {
            program,
            names,
            values: Vec::new(),
            guard: 1.0.into(),
            gathered: Gathered::default(),
            warnings: names.warnings.clone(),
            curves: Vec::new(),
            span: Span::default(),
            phase: Phase::Initial,
            locals: Vec::new(),
            frame: Frame::default(),
            watched: None,
            faults: Vec::new(),
            effects: Vec::new(),
            warned: Vec::new(),
            work: 0,
            depth: 0,
        }
    }

    /// Starts a block by loading every slot.
    pub fn begin(&mut self, phase: Phase) -> Result<()> {
        let load = |source: Option<Symbol>| source.map_or(0.0.into(), Symbol::expr);
        self.values = self.names.slots.iter().map(|slot| load(slot.source)).collect();
        self.phase = phase;
        self.locals.clear();
        self.watched = None;
        self.spend(self.values.len())
    }

    /// Ends a block by storing what has changed.
    pub fn finish(&mut self) -> Result<Block> {
        let (faults, effects) =
            (std::mem::take(&mut self.faults), std::mem::take(&mut self.effects));
        if let Some(certain) = faults.iter().find(|fault| fault.when.as_constant().is_some()) {
            return Err(certain.error.clone());
        }
        let mut block = Block { faults, effects, ..Block::default() };
        for (index, (slot, value)) in self.names.slots.iter().zip(&self.values).enumerate() {
            let Some(source) = slot.source else { continue };
            let changed = value.as_input() != Some(source.id());
            if changed && slot.writes_ion {
                block.writes.insert(source, value.clone());
            }
            let Some(variable) = slot.variable.map(Symbol::Variable) else { continue };
            let stored = match self.phase {
                _ if variable == source => changed,
                // A current that is also read holds its ion's total outside this phase.
                phase if !self.names.is_state(index) => phase == Phase::Current,
                Phase::Initial | Phase::Advance => true,
                Phase::Current | Phase::Receive => changed,
            };
            if stored {
                block.writes.insert(variable, value.clone());
            }
        }
        Ok(block)
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Error {
        self.program.error(span, message)
    }

    /// Warns once about each place.
    pub fn warn(&mut self, span: Span, message: impl Into<String>, help: &str) {
        if !self.warned.contains(&span) {
            self.warned.push(span);
            self.warnings.push(Warning::new(self.error(span, message).with_help(help)));
        }
    }

    /// Stops the run if this point is reached while `when` holds.
    pub fn fault(&mut self, when: &Expr, error: impl FnOnce(&Self) -> Error) {
        let when = self.guard.and(when);
        if !when.is(0.0) {
            self.faults.push(Fault { when, error: error(self) });
        }
    }

    pub fn spend(&mut self, operations: usize) -> Result<()> {
        self.work = self.work.saturating_add(operations);
        if self.work <= limits::WORK {
            return Ok(());
        }
        let message = format!(
            "with its loops and calls written out, the code exceeds {} operations",
            limits::WORK
        );
        Err(self
            .error(self.span, message)
            .with_help("look for a loop that never ends, or shorten it"))
    }

    fn deeper<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::DEPTH {
            let message = format!("calls, blocks and brackets nest over {} deep", limits::DEPTH);
            return Err(self
                .error(self.span, message)
                .with_help("write recursion as a WHILE loop"));
        }
        self.spend(1)?;
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    /// Runs `inner` with local variables of its own.
    pub fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (values, locals) = (self.values.len(), self.locals.len());
        let result = self.deeper(inner);
        self.values.truncate(values);
        self.locals.truncate(locals);
        result
    }

    /// Runs `inner` as a call, which cannot see its caller's local variables.
    pub fn framed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let caller = self.frame;
        let result = self.scoped(|machine| {
            machine.frame = Frame { locals: machine.locals.len(), returned: machine.values.len() };
            machine.values.extend([0.0.into(), 0.0.into()]);
            inner(machine)
        });
        self.frame = caller;
        result
    }

    /// Adds a local scalar, and gives its slot.
    pub fn bind(&mut self, name: &'a str, value: Expr) -> usize {
        self.locals.push((name, Place::scalar(self.values.len())));
        self.values.push(value);
        self.values.len() - 1
    }

    fn bind_array(&mut self, name: &'a Name, length: Option<usize>) -> Result<()> {
        let place = Place { first: self.values.len(), length };
        self.locals.push((&name.text, place));
        self.values.resize(place.slots().end, 0.0.into());
        self.spend(place.slots().len())
    }

    /// Runs `inner` only where `condition` holds. `None` if that is nowhere.
    pub fn when<T>(
        &mut self,
        condition: &Expr,
        inner: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if let Some(constant) = condition.as_constant() {
            return if constant == 0.0 { Ok(None) } else { inner(self).map(Some) };
        }
        let (result, taken) = self.branch(condition, inner)?;
        self.join(condition, taken);
        Ok(Some(result))
    }

    /// The slots after `inner`, which runs where `condition` holds. They are then put back.
    fn branch<T>(
        &mut self,
        condition: &Expr,
        inner: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Expr>)> {
        self.spend(self.values.len() / 32)?;
        let (before, guard) = (self.values.clone(), self.guard.clone());
        self.guard = guard.and(condition);
        let result = inner(self)?;
        self.guard = guard;
        Ok((result, std::mem::replace(&mut self.values, before)))
    }

    /// Takes the slots of `taken` where `condition` holds.
    fn join(&mut self, condition: &Expr, taken: Vec<Expr>) {
        for (value, taken) in self.values.iter_mut().zip(taken) {
            if *value != taken {
                *value = choose(condition, &taken, value);
                self.work += 1;
            }
        }
    }
}

/// A select that does not test its condition again inside either side. After `if (c) { x = 1 }`
/// and `if (!c) { x = 2 }`, nothing then reads the old `x`.
fn choose(condition: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
    let chosen = condition.select(then, otherwise);
    let (Op::Select, [condition, then, otherwise]) = (chosen.op(), chosen.args()) else {
        return chosen;
    };
    let side = |value: &Expr, arm: usize| match (value.op(), value.args()) {
        (Op::Select, inner) if inner[0] == *condition => inner[arm].clone(),
        // `a < b` and `b <= a` are opposites.
        (Op::Select, inner) if are_opposite(&inner[0], condition) => inner[3 - arm].clone(),
        _ => value.clone(),
    };
    condition.select(side(then, 1), side(otherwise, 2))
}

fn are_opposite(a: &Expr, b: &Expr) -> bool {
    matches!((a.op(), b.op()), (Op::Less, Op::LessEqual) | (Op::LessEqual, Op::Less))
        && a.args().iter().eq(b.args().iter().rev())
}

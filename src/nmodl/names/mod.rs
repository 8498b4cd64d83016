//! What each name outside the blocks of code stands for.
//!
//! Code works on numbered slots. A slot is loaded when a block starts and perhaps stored when it
//! ends, which is how `v` and the ion variables come to be private copies, as in NEURON.

mod resolve;

use rustc_hash::FxHashMap;

use super::syntax::Program;
use crate::error::{Error, Warning};
use crate::mechanism::{IonUse, Role, Symbol, Variable};
pub use resolve::resolve;

/// Slots that every mechanism has.
pub const TIME: usize = 1;
pub const DT: usize = 2;
pub const TEMPERATURE: usize = 3;
const BUILT_IN: [(&str, Symbol); 6] = [
    ("v", Symbol::Voltage),
    ("t", Symbol::Time),
    ("dt", Symbol::Dt),
    ("celsius", Symbol::Temperature),
    ("diam", Symbol::Diameter),
    ("area", Symbol::Area),
];

#[derive(Clone, Copy, Default)]
pub struct Slot {
    /// Its value when a block starts; 0 without one.
    pub source: Option<Symbol>,
    /// The variable that keeps it.
    pub variable: Option<usize>,
    /// Whether it goes back to the ion that is its source.
    pub writes_ion: bool,
    /// For a STATE, the slot of its derivative.
    pub rate: Option<usize>,
}

/// A scalar or an array.
#[derive(Clone, Copy)]
pub struct Place {
    pub first: usize,
    pub length: Option<usize>,
}

impl Place {
    pub fn scalar(first: usize) -> Self {
        Self { first, length: None }
    }

    pub fn slots(self) -> std::ops::Range<usize> {
        self.first..self.first + self.length.unwrap_or(1)
    }
}

#[derive(Clone)]
pub enum Meaning {
    Place(Place),
    Constant(f64),
    /// A RANDOM variable, by the slot that counts its draws.
    Stream(usize),
    /// Refuses the file if a simulation uses the name.
    Unusable(Error),
}

pub struct WrittenCurrent {
    pub name: String,
    pub variable: usize,
    pub ion: Option<usize>,
    pub electrode: bool,
}

#[derive(Default)]
pub struct Names {
    pub meanings: FxHashMap<String, Meaning>,
    pub slots: Vec<Slot>,
    pub variables: Vec<Variable>,
    pub ions: Vec<IonUse>,
    pub currents: Vec<WrittenCurrent>,
    pub columns: Vec<(String, Symbol)>,
    /// Each STATE `x` for which the file has an `x0`, and the slot of that.
    pub starts: Vec<(Place, usize)>,
    /// The slot that counts draws from the mechanism's own stream, if it may make any.
    pub draws: Option<usize>,
    /// A slot that is 0 in the first evaluation of the currents in a step and 1 in the second.
    /// Its variable is the last, so that it can be dropped if nothing turns out to read it.
    pub evaluation: Option<usize>,
    /// The slot of each WATCH condition's [`super::execute::Watching`].
    pub watches: Vec<usize>,
    pub warnings: Vec<Warning>,
}

impl Names {
    pub fn place(&self, name: &str) -> Option<Place> {
        if let Meaning::Place(place) = self.meanings.get(name)? { Some(*place) } else { None }
    }

    pub fn is_state(&self, slot: usize) -> bool {
        self.slots.get(slot).is_some_and(|slot| slot.rate.is_some())
    }

    pub fn variable_in(&self, slot: usize) -> Option<&Variable> {
        Some(&self.variables[self.slots.get(slot)?.variable?])
    }

    fn add_slot(&mut self, slot: Slot) -> usize {
        self.slots.push(slot);
        self.slots.len() - 1
    }

    fn add_variable(&mut self, variable: Variable) -> usize {
        let index = self.variables.len();
        self.variables.push(variable);
        let (source, variable) = (Some(Symbol::Variable(index)), Some(index));
        self.add_slot(Slot { source, variable, ..Slot::default() })
    }

    fn add_hidden(&mut self, name: String) -> usize {
        self.add_variable(hidden(name))
    }
}

pub fn hidden(name: String) -> Variable {
    Variable { name, role: Role::Hidden, default: 0.0, unit: None, shared: false }
}

/// A unit of the file in scene syntax.
pub fn scene_unit(unit: Option<&str>, program: &Program) -> Option<String> {
    crate::units::nmodl_unit(unit?, &program.unit_definitions)
}

//! What a mechanism's expressions can read and write.

use crate::expr::{Expr, inputs};

/// A value of an ion at one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum IonField {
    /// mM.
    Inner,
    /// mM.
    Outer,
    /// mV, as cached with the currents. This is NEURON's reading.
    Reversal,
    /// mV, from the concentrations at this moment if it follows them. Never written.
    PresentReversal,
    /// The total outward current in mA/cm2. Never written: see [`super::Current`].
    Current,
    /// Never written.
    Valence,
}

const ION_FIELDS: [IonField; 6] = [
    IonField::Inner,
    IonField::Outer,
    IonField::Reversal,
    IonField::PresentReversal,
    IonField::Current,
    IonField::Valence,
];

/// An input of a mechanism's expressions. Only variables, ions and arguments are ever written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol {
    /// mV. A point neuron has none; its voltage is one of its variables.
    Voltage,
    /// ms: 0 at initialisation, mid-step for currents, the step's end while states advance, and
    /// the event's own time in a receiver.
    Time,
    /// ms.
    Dt,
    /// degC.
    Temperature,
    /// The compartment's mean diameter in um.
    Diameter,
    /// The compartment's membrane area in um2.
    Area,
    /// The compartment's length in um.
    Length,
    /// The key of this instance's random stream, for [`Expr::random`].
    Stream,
    /// In a receiver: 0 for an event from outside, otherwise the flag that was sent.
    Flag,
    /// By position in [`super::Mechanism::variables`].
    Variable(usize),
    /// By position in [`super::Mechanism::ions`].
    Ion(usize, IonField),
    /// In a receiver: a value that the connection keeps. The first is its weight.
    Argument(usize),
}

const PLAIN: [Symbol; 9] = [
    Symbol::Voltage,
    Symbol::Time,
    Symbol::Dt,
    Symbol::Temperature,
    Symbol::Diameter,
    Symbol::Area,
    Symbol::Length,
    Symbol::Stream,
    Symbol::Flag,
];

impl Symbol {
    /// Its input id: the two lowest bits give the variant.
    pub fn id(self) -> u32 {
        let (index, variant) = match self {
            Self::Variable(index) => (index, 1),
            Self::Ion(index, field) => (index * ION_FIELDS.len() + field as usize, 2),
            Self::Argument(index) => (index, 3),
            plain => (PLAIN.iter().position(|other| *other == plain).unwrap_or(0), 0),
        };
        (index as u32) << 2 | variant
    }

    /// `None` for an input that is no symbol, such as [`Expr::unknown`].
    pub fn from_id(id: u32) -> Option<Self> {
        let index = (id >> 2) as usize;
        match id & 3 {
            _ if id >= 1 << 30 => None,
            0 => PLAIN.get(index).copied(),
            1 => Some(Self::Variable(index)),
            2 => Some(Self::Ion(index / ION_FIELDS.len(), ION_FIELDS[index % ION_FIELDS.len()])),
            _ => Some(Self::Argument(index)),
        }
    }

    pub fn expr(self) -> Expr {
        Expr::input(self.id())
    }

    /// The symbols that `roots` depend on.
    pub fn read_by<'a>(roots: impl IntoIterator<Item = &'a Expr>) -> Vec<Self> {
        inputs(roots).into_iter().filter_map(Self::from_id).collect()
    }
}

impl From<Symbol> for Expr {
    fn from(symbol: Symbol) -> Self {
        symbol.expr()
    }
}

//! What all kinds of declaration share: variables, parameters, definitions and requirements.

use super::scope::Names;
use crate::error::Result;
use crate::expr::{Expr, Formula, Typed};
use crate::mechanism::{Fault, Kind, Mechanism, Observable, Role, Symbol, Variable};
use crate::text::{Named, Text};
use crate::units::{Quantity, Unit};

const MAX_VARIABLES: usize = 1000;

const EVERYWHERE: [(&str, Symbol, &str); 2] =
    [("t", Symbol::Time, "ms"), ("temperature", Symbol::Temperature, "degC")];
const ON_MEMBRANE: [(&str, Symbol, &str); 4] = [
    ("v", Symbol::Voltage, "mV"),
    ("diameter", Symbol::Diameter, "um"),
    ("area", Symbol::Area, "um2"),
    ("length", Symbol::Length, "um"),
];

/// A mechanism under construction.
///
/// Name everything first (parameters, states, definitions), then lower formulas, then finish.
pub struct Builder {
    pub mechanism: Mechanism,
    pub names: Names,
    /// The definitions, which can be probed.
    observed: Vec<Text>,
}

/// Where a value is kept, and in which unit.
#[derive(Clone)]
pub struct Stored {
    pub symbol: Symbol,
    pub unit: Unit,
}

impl Stored {
    pub fn value(&self) -> Typed {
        Typed::in_unit(self.symbol, &self.unit)
    }

    /// The unit of its rate of change.
    pub fn rate_unit(&self) -> Unit {
        self.unit.clone() / Unit::known("ms")
    }
}

impl Builder {
    /// A mechanism without a membrane: its formulas read only `t` and `temperature`.
    pub fn new(name: &Text, kind: Kind) -> Result<Self> {
        let origin = name.location();
        let mechanism = Mechanism { name: name.to_string(), kind, origin, ..Mechanism::default() };
        let mut builder = Self { mechanism, names: Names::default(), observed: Vec::new() };
        builder.built_in(&EVERYWHERE)?;
        Ok(builder)
    }

    /// A mechanism that also reads `v`, the compartment's size, the usual ions and `ions`.
    pub fn on_membrane(name: &Text, kind: Kind, ions: &Named<Text>) -> Result<Self> {
        let mut builder = Self::new(name, kind)?;
        builder.built_in(&ON_MEMBRANE)?;
        builder.names.ions.declare(ions)?;
        Ok(builder)
    }

    fn built_in(&mut self, values: &[(&str, Symbol, &str)]) -> Result<()> {
        values.iter().try_for_each(|&(name, symbol, unit)| {
            let value = Typed::in_unit(symbol, &Unit::known(unit));
            self.names.bind(&name.into(), "a built-in value", value)
        })
    }

    pub fn describe(&mut self, summary: &str, citation: Option<&str>) {
        self.mechanism.summary = summary.to_owned();
        self.mechanism.citation = citation.map(str::to_owned);
    }

    /// Adds a variable that formulas can read. It is kept in the unit of `default`.
    pub fn variable(&mut self, name: &Text, role: Role, default: &Quantity) -> Result<Stored> {
        let variables = &mut self.mechanism.variables;
        if variables.len() == MAX_VARIABLES {
            return Err(name.error(format!("a mechanism has at most {MAX_VARIABLES} variables")));
        }
        let symbol = Symbol::Variable(variables.len());
        let stored = Stored { symbol, unit: default.unit().clone() };
        let kind = match role {
            Role::Parameter => "a parameter",
            Role::State => "a state",
            _ => "a stored value",
        };
        self.names.bind(name, kind, stored.value())?;
        let unit = Some(stored.unit.to_string());
        let (name, default) = (name.to_string(), default.value());
        variables.push(Variable { name, role, default, unit, shared: false });
        Ok(stored)
    }

    /// Adds a variable that starts at 0.
    pub fn zeroed(&mut self, name: &Text, role: Role, unit: Unit) -> Result<Stored> {
        self.variable(name, role, &Quantity::new(0.0, unit))
    }

    /// Each is a name and its default, whose unit becomes the parameter's.
    pub fn parameters(&mut self, parameters: &Named<Text>) -> Result<()> {
        for (name, default) in parameters {
            self.variable(name, Role::Parameter, &constant(default)?)?;
        }
        Ok(())
    }

    /// Names formulas, in any order. Each can be probed.
    pub fn definitions(&mut self, definitions: &Named<Text>) -> Result<()> {
        definitions
            .iter()
            .try_for_each(|(name, formula)| self.define(name, "a definition", formula))
    }

    pub fn define(&mut self, name: &Text, kind: &'static str, formula: &Text) -> Result<()> {
        self.observed.push(name.clone());
        self.names.define(name, kind, formula)
    }

    pub fn observe(&mut self, name: &str, value: Expr, unit: &Unit) {
        let unit = Some(unit.to_string());
        self.mechanism.observables.push(Observable { name: name.to_owned(), unit, value });
    }

    /// Whether a symbol keeps its value through a run.
    pub fn is_constant(&self, symbol: Symbol) -> bool {
        match symbol {
            Symbol::Variable(index) => self.mechanism.variables[index].role == Role::Parameter,
            Symbol::Temperature | Symbol::Diameter | Symbol::Area | Symbol::Length => true,
            _ => false,
        }
    }

    /// Refuses `value`, which is `what` and was written as `text`, if it can change in a run.
    pub fn check_constant(&self, value: &Expr, what: &str, text: &Text) -> Result<()> {
        if Symbol::read_by([value]).into_iter().all(|symbol| self.is_constant(symbol)) {
            return Ok(());
        }
        Err(text
            .error(format!("{what} cannot change during a run"))
            .with_help("it may read parameters, the temperature and the compartment's size"))
    }

    /// The mechanism, which refuses to start unless the conditions in `requires` hold.
    pub fn finish(mut self, requires: &[Text]) -> Result<Mechanism> {
        for condition in requires {
            let holds = self.names.lower_in(condition, &Unit::ONE)?;
            self.check_constant(&holds, "a requirement", condition)?;
            let error = condition.error(format!("`{}` requires {condition}", self.mechanism.name));
            self.mechanism.initial.faults.push(Fault { when: holds.not(), error });
        }
        for name in std::mem::take(&mut self.observed) {
            let value = self.names.lower(&name)?;
            let unit = Unit::usual(value.dimension);
            self.observe(&name, value.value_in(&unit)?, &unit);
        }
        self.mechanism.ions = self.names.ions.used;
        Ok(self.mechanism)
    }
}

/// The value of a formula without names: in its own unit if it is a single quantity.
pub fn constant(text: &Text) -> Result<Quantity> {
    let formula = Formula::parse(text)?;
    let unit = match formula.as_literal() {
        Some(quantity) => quantity.unit().clone(),
        None => Unit::usual(formula.lower(&mut ())?.dimension),
    };
    Ok(Quantity::new(Formula::constant(text, &unit)?, unit))
}

pub fn unit(text: &Text) -> Result<Unit> {
    text.parse::<Unit>().map_err(|error| error.at(text.location()))
}

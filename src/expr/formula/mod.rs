//! The one formula syntax, for rates, parameters, regions and wiring.

mod functions;
mod lower;
mod parse;
mod polynomial;
mod product;
mod singular;
#[cfg(test)]
mod tests;
mod typed;

use std::ops::Range;

pub use functions::is_builtin;
pub use product::quotient;
pub use typed::Typed;

use super::Expr;
use crate::error::{Error, Result};
use crate::text::Text;
use crate::units::{Quantity, Unit};

/// What the names in a formula mean.
pub trait Scope {
    /// The value of a name, which may be dotted.
    fn value(&mut self, name: &str) -> Option<Typed>;

    /// A function other than the built-in ones.
    fn call(&mut self, _name: &str, _args: &[Typed]) -> Option<Result<Typed>> {
        None
    }

    /// `name[index]`.
    fn index(&mut self, _name: &str, _index: Typed) -> Option<Result<Typed>> {
        None
    }

    /// What to suggest in the place of an unknown name.
    fn names(&self) -> Vec<String>;
}

/// The scope of a constant: it has no names.
impl Scope for () {
    fn value(&mut self, _name: &str) -> Option<Typed> {
        None
    }

    fn names(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A formula whose syntax is right. Names and dimensions are checked when it is lowered.
#[derive(Clone, Debug)]
pub struct Formula {
    text: Text,
    root: Node,
    names: Vec<Span>,
}

type Span = Range<usize>;

#[derive(Clone, Debug)]
struct Node {
    span: Span,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    /// With the words of its unit that could also be read as names.
    Literal(Quantity, Vec<Span>),
    Name,
    Call(Span, Vec<Node>),
    Index(Span, Box<Node>),
    Negative(Box<Node>),
    Not(Box<Node>),
    Power(Box<Node>, Box<Node>),
    /// Operators of one precedence. The list is flat, so that a long sum is not a deep tree.
    Chain(Box<Node>, Vec<(Operator, Node)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Or,
    And,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Formula {
    pub fn parse(text: &Text) -> Result<Self> {
        parse::formula(text)
    }

    /// The value in `unit` of a formula without names.
    pub fn constant(text: &Text, unit: &Unit) -> Result<f64> {
        let value = Self::parse(text)?.lower_in(&mut (), unit)?;
        value.as_constant().ok_or_else(|| text.error("expected a constant"))
    }

    /// The number and its unit, if that is all there is.
    pub fn as_literal(&self) -> Option<&Quantity> {
        if let Form::Literal(quantity, _) = &self.root.form { Some(quantity) } else { None }
    }

    /// The names of the values and arrays that it reads, each once.
    pub fn names_used(&self) -> Vec<Text> {
        let mut seen = rustc_hash::FxHashSet::default();
        let first_uses = self.names.iter().filter(|span| seen.insert(&self.text[(*span).clone()]));
        first_uses.map(|span| self.text.part(span.clone())).collect()
    }

    /// Its value in base units, with removable singularities removed.
    pub fn lower(&self, scope: &mut dyn Scope) -> Result<Typed> {
        let value = lower::Lowering { text: &self.text, scope }.node(&self.root)?;
        self.finite(&value.expr)?;
        let expr = singular::without_singularities(&value.expr).ok_or_else(|| {
            let message = "this formula has too many differences of exponentials to search for 0/0";
            self.text.error(message).with_help("write them with `linoid` or `exprel`")
        })?;
        Ok(Typed { expr, ..value })
    }

    /// Its value as a number of `unit`.
    pub fn lower_in(&self, scope: &mut dyn Scope, unit: &Unit) -> Result<Expr> {
        let value = self.lower(scope)?;
        let number = match self.as_literal() {
            Some(quantity) => quantity.number_of(unit).map(Expr::constant),
            None => value.value_in(unit),
        };
        let number = number.map_err(|error| error.at(self.text.location()))?;
        self.finite(&number)?;
        Ok(number)
    }

    fn finite(&self, value: &Expr) -> Result<()> {
        match value.as_constant() {
            Some(number) if !number.is_finite() => Err(self
                .text
                .error(format!("the value of this formula is {number}"))
                .with_help("look for a division by zero, or a root or logarithm out of range")),
            _ => Ok(()),
        }
    }
}

/// Points `error` at a part of `text`. A text from no file is quoted instead.
fn pointing(error: Error, text: &Text, span: &Span) -> Error {
    match text.part(span.clone()).location() {
        Some(location) => error.at(location),
        None => error.context(format_args!("in \"{text}\"")),
    }
}

/// Parses and lowers `text`, for the fuzzer.
#[cfg(fuzzing)]
pub fn formula(text: &str) {
    struct Few;
    impl Scope for Few {
        fn value(&mut self, name: &str) -> Option<Typed> {
            let units = [("x", ""), ("m", ""), ("v", "mV"), ("t", "ms"), ("ca.Ci", "mM")];
            let id = units.iter().position(|(known, _)| *known == name)?;
            Some(Typed::in_unit(Expr::input(id as u32), &Unit::known(units[id].1)))
        }

        fn names(&self) -> Vec<String> {
            vec!["x".to_owned()]
        }
    }
    let text = Text::whole(&crate::error::Source::new("formula", text));
    let unit = Unit::known("mS/cm2");
    if let Err(error) = Formula::parse(&text).and_then(|f| f.lower_in(&mut Few, &unit)) {
        std::hint::black_box(error.to_string());
    }
}

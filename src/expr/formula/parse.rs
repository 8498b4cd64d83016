//! Text to a tree, by recursive descent.

use super::{Form, Formula, Node, Operator, Span, pointing};
use crate::error::{Error, Result};
use crate::text::Text;
use crate::units::{Quantity, Unit, leading_number, leading_unit};

/// How deeply brackets, calls, signs and powers may nest.
pub const MAX_DEPTH: usize = 64;

/// From the loosest to the tightest. Where one sign begins another, the longer comes first.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("|", Operator::Or)],
    &[("&", Operator::And)],
    &[
        ("<=", Operator::LessEqual),
        (">=", Operator::GreaterEqual),
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
        ("<", Operator::Less),
        (">", Operator::Greater),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Modulo)],
];

/// `!` applies to a whole comparison: `!x < 3` is `!(x < 3)`.
const COMPARISONS: usize = 2;

pub(super) fn formula(text: &Text) -> Result<Formula> {
    let mut parser = Parser { text, at: 0, depth: 0, names: Vec::new() };
    let root = parser.level(0)?;
    if !parser.rest().is_empty() {
        return Err(parser.unexpected("an operator"));
    }
    Ok(Formula { text: text.clone(), root, names: parser.names })
}

struct Parser<'a> {
    text: &'a Text,
    at: usize,
    depth: usize,
    names: Vec<Span>,
}

impl<'a> Parser<'a> {
    /// What follows the next spaces.
    fn rest(&self) -> &'a str {
        self.text[self.at..].trim_start()
    }

    fn next_start(&self) -> usize {
        self.text.len() - self.rest().len()
    }

    fn eat(&mut self, sign: &str) -> bool {
        let found = self.rest().starts_with(sign);
        if found {
            self.at = self.next_start() + sign.len();
        }
        found
    }

    fn expect(&mut self, sign: &str) -> Result<()> {
        if self.eat(sign) { Ok(()) } else { Err(self.unexpected(&format!("`{sign}`"))) }
    }

    fn unexpected(&self, expected: &str) -> Error {
        let (rest, start) = (self.rest(), self.next_start());
        let length = name_length(rest).max(rest.chars().next().map_or(0, char::len_utf8));
        let mut error = Error::new(match &rest[..length] {
            "" => format!("expected {expected}, but the formula ends"),
            found => format!("expected {expected}, found `{found}`"),
        });
        let doubled = |sign| rest.starts_with(sign) && self.text[..start].ends_with(sign);
        if doubled('*') {
            error = error.with_help("a power is written with `^`");
        } else if doubled('&') || doubled('|') {
            error = error.with_help("\"and\" is a single `&`, and \"or\" a single `|`");
        } else if rest.starts_with('=') {
            error = error.with_help("equality is tested with `==`");
        } else if rest.parse::<Unit>().is_ok_and(|unit| unit != Unit::ONE) {
            error = error.with_help(format!("a unit follows a number: write `* 1 {rest}`"));
        }
        pointing(error, self.text, &(start..start + length))
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Node>) -> Result<Node> {
        if self.depth == MAX_DEPTH {
            let error = Error::new(format!("this formula nests more than {MAX_DEPTH} deep"));
            return Err(pointing(error, self.text, &(self.at - 1..self.at)));
        }
        self.depth += 1;
        let node = parse(self);
        self.depth -= 1;
        node
    }

    fn node(&self, start: usize, form: Form) -> Node {
        Node { span: start..self.at, form }
    }

    fn level(&mut self, level: usize) -> Result<Node> {
        let start = self.next_start();
        let Some(operators) = LEVELS.get(level) else { return self.signed(true) };
        if level == COMPARISONS && self.eat("!") {
            let operand = self.nested(|parser| parser.level(level))?;
            return Ok(self.node(start, Form::Not(Box::new(operand))));
        }
        let first = self.level(level + 1)?;
        let mut others = Vec::new();
        while let Some((_, operator)) = operators.iter().find(|(sign, _)| self.eat(sign)) {
            others.push((*operator, self.level(level + 1)?));
        }
        if others.is_empty() {
            return Ok(first);
        }
        Ok(self.node(start, Form::Chain(Box::new(first), others)))
    }

    /// A number in an exponent takes no unit, so that `x^2/m` divides by `m`.
    fn signed(&mut self, with_unit: bool) -> Result<Node> {
        let start = self.next_start();
        if self.eat("+") {
            return self.nested(|parser| parser.signed(with_unit));
        }
        if self.eat("-") {
            let form = match self.nested(|parser| parser.signed(with_unit))? {
                // The sign belongs to the number: -5 degC is not the negative of 278.15 K.
                Node { form: Form::Literal(value, words), .. } => Form::Literal(-value, words),
                operand => Form::Negative(Box::new(operand)),
            };
            return Ok(self.node(start, form));
        }
        let base = self.primary(with_unit)?;
        if !self.eat("^") {
            return Ok(base);
        }
        let exponent = self.nested(|parser| parser.signed(false))?;
        Ok(self.node(start, Form::Power(Box::new(base), Box::new(exponent))))
    }

    fn primary(&mut self, with_unit: bool) -> Result<Node> {
        let start = self.next_start();
        if self.eat("(") {
            let inner = self.bracketed()?;
            self.expect(")")?;
            return Ok(inner);
        }
        if let Some((value, length)) = leading_number(self.rest()) {
            self.at = start + length;
            return self.literal(start, value, with_unit);
        }
        let name = start..start + name_length(self.rest());
        if name.is_empty() {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.at = name.end;
        if self.eat("(") {
            let mut args = Vec::new();
            while !self.eat(")") {
                if !args.is_empty() && !self.eat(",") {
                    return Err(self.unexpected("`,` or `)`"));
                }
                args.push(self.bracketed()?);
            }
            return Ok(self.node(start, Form::Call(name, args)));
        }
        self.names.push(name.clone());
        if self.eat("[") {
            let index = self.bracketed()?;
            self.expect("]")?;
            return Ok(self.node(start, Form::Index(name, Box::new(index))));
        }
        Ok(self.node(start, Form::Name))
    }

    fn bracketed(&mut self) -> Result<Node> {
        self.nested(|parser| parser.level(0))
    }

    fn literal(&mut self, start: usize, value: f64, with_unit: bool) -> Result<Node> {
        if !value.is_finite() {
            let error = Error::new("this number is too large");
            return Err(pointing(error, self.text, &(start..self.at)));
        }
        let after = self.at;
        let found = leading_unit(if with_unit { &self.text[after..] } else { "" });
        let found = found.map_err(|error| {
            let end = self.next_start() + name_length(self.rest());
            pointing(error, self.text, &(start..end))
        })?;
        self.at += found.length;
        let words = found.operands.iter().map(|word| after + word.start..after + word.end);
        Ok(self.node(start, Form::Literal(Quantity::new(value, found.unit), words.collect())))
    }
}

/// The length of the name, dots included, at the start of `text`.
fn name_length(text: &str) -> usize {
    let starts = |c: char| c.is_alphabetic() || c == '_';
    if !text.starts_with(starts) {
        return 0;
    }
    let continues = |&(at, c): &(usize, char)| {
        c.is_alphanumeric() || c == '_' || c == '.' && text[at + 1..].starts_with(starts)
    };
    text.char_indices().find(|next| !continues(next)).map_or(text.len(), |(at, _)| at)
}

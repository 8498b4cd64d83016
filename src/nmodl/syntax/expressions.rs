//! Expressions, with the precedence that they have once NEURON has turned them into C.

use super::scanner::{Parser, Token};
use super::{Call, Name, Node, Operator, Reference};
use crate::error::Result;

/// From the loosest binding to the tightest.
const LEVELS: [&[(&str, Operator)]; 6] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[("==", Operator::Equal), ("!=", Operator::NotEqual)],
    &[
        ("<", Operator::Less),
        ("<=", Operator::LessEqual),
        (">", Operator::Greater),
        (">=", Operator::GreaterEqual),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide)],
];
const SUMS: usize = 4;

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Node> {
        self.nested(|parser| parser.chain(0))
    }

    /// An expression that ends before any comparison.
    pub fn sum(&mut self) -> Result<Node> {
        self.chain(SUMS)
    }

    fn chain(&mut self, level: usize) -> Result<Node> {
        let Some(operators) = LEVELS.get(level) else { return self.unary() };
        let first = self.chain(level + 1)?;
        let mut rest = Vec::new();
        while let Some((_, operator)) = operators.iter().find(|(sign, _)| self.is(sign)) {
            self.advance()?;
            rest.push((*operator, self.chain(level + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Node::Chain(Box::new(first), rest) })
    }

    fn unary(&mut self) -> Result<Node> {
        if self.eat("-")? {
            return Ok(Node::Negate(Box::new(self.nested(Self::unary)?)));
        }
        if self.eat("!")? {
            return Ok(Node::Not(Box::new(self.nested(Self::unary)?)));
        }
        if self.eat("+")? {
            return self.nested(Self::unary);
        }
        let base = self.primary()?;
        if self.eat("^")? {
            return Ok(Node::Power(Box::new(base), Box::new(self.nested(Self::unary)?)));
        }
        Ok(base)
    }

    fn primary(&mut self) -> Result<Node> {
        if let Some(value) = self.literal() {
            self.advance()?;
            self.unit()?;
            return Ok(Node::Number(value));
        }
        match self.token {
            Token::Sign("(") => self.bracketed(),
            Token::Word(_) => {
                let name = self.name()?;
                if self.is("(") {
                    return self.call(name).map(Node::Call);
                }
                let reference = self.reference(name)?;
                if reference.primed {
                    self.program.kept_rates.insert(reference.name.text.clone());
                }
                Ok(Node::Read(reference))
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    pub fn bracketed(&mut self) -> Result<Node> {
        self.expect("(")?;
        let inner = self.expression()?;
        self.expect(")")?;
        Ok(inner)
    }

    /// What follows the name of a variable.
    pub fn reference(&mut self, name: Name) -> Result<Reference> {
        self.mention(&name);
        let primed = self.eat("'")?;
        if self.is("'") {
            return Err(self
                .error("derivatives of second or higher order are not supported")
                .with_help("add a STATE for the first derivative, and write two equations"));
        }
        if self.is("@") {
            return Err(self
                .error("earlier values of a variable, written with `@`, are not supported")
                .with_help("keep the earlier value in an ASSIGNED variable"));
        }
        let mut index = None;
        if self.eat("[")? {
            index = Some(Box::new(self.expression()?));
            self.expect("]")?;
        }
        Ok(Reference { name, index, primed })
    }

    /// What follows the name of a function.
    pub fn call(&mut self, name: Name) -> Result<Call> {
        self.mention(&name);
        self.expect("(")?;
        let argument = |parser: &mut Self| match parser.token {
            Token::Text(_) => parser.advance().map(|()| Node::Text),
            _ => parser.expression(),
        };
        let arguments = if self.is(")") { Vec::new() } else { self.list(argument)? };
        self.expect(")")?;
        Ok(Call { name, arguments })
    }

    fn mention(&mut self, name: &Name) {
        if !self.program.mentioned.contains(&name.text) {
            self.program.mentioned.insert(name.text.clone());
        }
    }
}

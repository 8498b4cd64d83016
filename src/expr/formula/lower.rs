//! A formula's tree to the graph, with names looked up and dimensions checked.

use super::functions::{self, alike, power, pure};
use super::{Form, Node, Operator, Scope, Span, Typed, pointing};
use crate::error::{Error, Result, suggestion};
use crate::expr::Expr;
use crate::text::Text;
use crate::units::{Quantity, Unit};

pub(super) struct Lowering<'a> {
    pub text: &'a Text,
    pub scope: &'a mut dyn Scope,
}

impl Lowering<'_> {
    pub fn node(&mut self, node: &Node) -> Result<Typed> {
        let text = self.text;
        let here = |error| pointing(error, text, &node.span);
        match &node.form {
            Form::Literal(quantity, words) => self.literal(quantity, words),
            Form::Name => self.name(&text[node.span.clone()]).map_err(here),
            Form::Call(name, args) => {
                let args = args.iter().map(|arg| self.node(arg)).collect::<Result<Vec<_>>>()?;
                let word = &text[name.clone()];
                let value = functions::call(word, &args).or_else(|| self.scope.call(word, &args));
                let unknown = || Error::unknown("function", word, functions::NAMES);
                value.ok_or_else(|| pointing(unknown(), text, name))?.map_err(here)
            }
            Form::Index(name, index) => {
                let (word, index) = (&text[name.clone()], self.node(index)?);
                let value = self.scope.index(word, index);
                let unknown = || Err(Error::unknown("array", word, self.scope.names()));
                value.unwrap_or_else(unknown).map_err(here)
            }
            Form::Negative(operand) => {
                let value = self.node(operand)?;
                Ok(Typed { expr: -value.expr, ..value })
            }
            Form::Not(operand) => {
                let value = self.node(operand)?;
                Ok(Typed::number(pure(&value, "`!`").map_err(here)?.not()))
            }
            Form::Power(base, exponent) => {
                self.refuse_celsius(base)?;
                power(&self.node(base)?, &self.node(exponent)?).map_err(here)
            }
            Form::Chain(first, others) => self.chain(first, others),
        }
    }

    fn literal(&mut self, quantity: &Quantity, words: &[Span]) -> Result<Typed> {
        for span in words {
            let word = &self.text[span.clone()];
            if self.scope.value(word).is_some() {
                let help = format!(
                    "for the name, put spaces around the operator, as in `1 / {word}`; \
                     for the unit, write a power, as in `1 {word}^-1`"
                );
                let error = Error::new(format!("`{word}` could be a unit or a name here"));
                return Err(pointing(error.with_help(help), self.text, span));
            }
        }
        let value = quantity.unit().to_base(quantity.value());
        Ok(Typed { expr: value.into(), dimension: quantity.dimension() })
    }

    fn name(&mut self, name: &str) -> Result<Typed> {
        self.scope.value(name).or_else(|| functions::constant(name)).ok_or_else(|| {
            let near = suggestion(name, self.scope.names());
            let help = match near {
                Some(near) if near.starts_with("did") && name.len() > 2 => near,
                _ if name.len() > 1 && name.parse::<Unit>().is_ok() => {
                    format!("a unit follows a number, as in `1 {name}` or `1 /{name}`")
                }
                near => near.unwrap_or_else(|| "only a constant can stand here".to_owned()),
            };
            Error::new(format!("unknown name `{name}`")).with_help(help)
        })
    }

    /// `x / 10 degC` would divide by 283.15 K, which nobody means.
    fn refuse_celsius(&self, node: &Node) -> Result<()> {
        match &node.form {
            Form::Literal(quantity, _) if quantity.unit().is_celsius() => {
                let help = format!("write a difference as `{} K`", quantity.value());
                let error = Error::new(format!("`{quantity}` is a temperature, not a difference"));
                Err(pointing(error.with_help(help), self.text, &node.span))
            }
            _ => Ok(()),
        }
    }

    fn chain(&mut self, first: &Node, others: &[(Operator, Node)]) -> Result<Typed> {
        let mut left = self.node(first)?;
        let mut all_hold: Option<Expr> = None;
        for (operator, node) in others {
            let scales =
                matches!(operator, Operator::Multiply | Operator::Divide | Operator::Modulo);
            if scales {
                self.refuse_celsius(first)?;
            }
            if scales || *operator == Operator::Add {
                self.refuse_celsius(node)?;
            }
            let right = self.node(node)?;
            let value = operator.apply(&left, &right);
            let value = value.map_err(|error| pointing(error, self.text, &node.span))?;
            // `a < b < c` is `a < b & b < c`.
            left = if operator.compares() {
                all_hold = Some(all_hold.map_or(value.expr.clone(), |all| all.and(&value.expr)));
                right
            } else {
                value
            };
        }
        Ok(all_hold.map_or(left, Typed::number))
    }
}

impl Operator {
    fn compares(self) -> bool {
        use Operator::*;
        matches!(self, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual)
    }

    fn apply(self, left: &Typed, right: &Typed) -> Result<Typed> {
        let (a, b) = (&left.expr, &right.expr);
        let like = |verb, expr| Ok(Typed { expr, dimension: alike(verb, left, right)? });
        let test = |expr| alike("compare", left, right).map(|_| Typed::number(expr));
        match self {
            Self::Or => Ok(Typed::number(pure(left, "`|`")?.or(pure(right, "`|`")?))),
            Self::And => Ok(Typed::number(pure(left, "`&`")?.and(pure(right, "`&`")?))),
            Self::Less => test(a.less(b)),
            Self::LessEqual => test(a.less_equal(b)),
            Self::Greater => test(a.greater(b)),
            Self::GreaterEqual => test(a.greater_equal(b)),
            Self::Equal => test(a.equal(b)),
            Self::NotEqual => test(a.not_equal(b)),
            Self::Add => like("add", a + b),
            Self::Subtract => like("subtract", a - b),
            // The graph would fold the product with 0 away, and hide the division.
            Self::Modulo if b.is(0.0) => like("take the remainder of", f64::NAN.into()),
            Self::Modulo => like("take the remainder of", a - b * (a / b).floor()),
            Self::Multiply => {
                Ok(Typed { expr: a * b, dimension: left.dimension * right.dimension })
            }
            Self::Divide => Ok(Typed { expr: a / b, dimension: left.dimension / right.dimension }),
        }
    }
}

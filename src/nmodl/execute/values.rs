//! Expressions, variables and calls.

use std::sync::Arc;

use super::Machine;
use crate::error::{Error, Result};
use crate::expr::{Curve, Expr};
use crate::mechanism::{Role, Symbol};
use crate::nmodl::names::{Meaning, Place};
use crate::nmodl::syntax::{Call, Name, Node, Operator, Reference, Routine, RoutineKind};

/// Towards zero, as C makes an integer.
pub fn truncated(value: &Expr) -> Expr {
    value.less(0.0).select(value.ceil(), value.floor())
}

impl<'a> Machine<'a> {
    pub fn value(&mut self, node: &'a Node) -> Result<Expr> {
        self.deeper(|machine| match node {
            Node::Number(number) => Ok(Expr::constant(*number)),
            Node::Text => Err(machine.error(machine.span, "only printf takes a string")),
            Node::Read(reference) => machine.read(reference),
            Node::Call(call) => machine.call(call),
            Node::Negate(inner) => Ok(-machine.value(inner)?),
            Node::Not(inner) => Ok(machine.value(inner)?.not()),
            Node::Power(base, power) => Ok(machine.value(base)?.pow(machine.value(power)?)),
            Node::Chain(first, rest) => {
                let first = machine.value(first)?;
                rest.iter().try_fold(first, |left, link| machine.operate(left, link.0, &link.1))
            }
        })
    }

    fn operate(&mut self, left: Expr, operator: Operator, right: &'a Node) -> Result<Expr> {
        let right = match operator {
            // The right side's calls and range checks happen only where C would evaluate it.
            Operator::And => self.when(&left, |machine| machine.value(right))?,
            Operator::Or => self.when(&left.not(), |machine| machine.value(right))?,
            _ => Some(self.value(right)?),
        };
        let right = right.unwrap_or_else(|| 0.0.into());
        Ok(match operator {
            Operator::Or => left.or(right),
            Operator::And => left.and(right),
            Operator::Equal => left.equal(right),
            Operator::NotEqual => left.not_equal(right),
            Operator::Less => left.less(right),
            Operator::LessEqual => left.less_equal(right),
            Operator::Greater => left.greater(right),
            Operator::GreaterEqual => left.greater_equal(right),
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide => left / right,
        })
    }

    /// An index or a loop's bound, which NEURON computes in integers throughout.
    pub fn integer(&mut self, node: &'a Node) -> Result<Expr> {
        use Operator::{Add, Divide, Multiply, Subtract};
        self.deeper(|machine| match node {
            Node::Chain(first, rest) if matches!(rest[0].0, Add | Subtract | Multiply | Divide) => {
                rest.iter().try_fold(machine.integer(first)?, |left, (operator, right)| {
                    let right = machine.integer(right)?;
                    Ok(match operator {
                        Add => left + right,
                        Subtract => left - right,
                        Multiply => left * right,
                        _ => truncated(&(left / right)),
                    })
                })
            }
            _ => Ok(truncated(&machine.value(node)?)),
        })
    }

    pub fn meaning(&mut self, name: &Name) -> Result<Meaning> {
        self.span = name.span;
        self.spend((self.locals.len() - self.frame.locals) / 32)?;
        let locals = &self.locals[self.frame.locals..];
        if let Some((_, place)) = locals.iter().rev().find(|local| local.0 == name.text) {
            return Ok(Meaning::Place(*place));
        }
        match self.names.meanings.get(&name.text) {
            Some(Meaning::Unusable(error)) => Err(error.clone()),
            Some(meaning) => Ok(meaning.clone()),
            None => {
                let globals = self.names.meanings.keys().map(String::as_str);
                let known = globals.chain(locals.iter().map(|local| local.0));
                Err(Error::unknown("variable", &name.text, known)
                    .at(self.program.locate(name.span)))
            }
        }
    }

    /// The slots that `reference` may mean, and its index among them.
    pub fn locate(&mut self, reference: &'a Reference) -> Result<(Place, Expr)> {
        let Name { text, span } = &reference.name;
        let Meaning::Place(mut place) = self.meaning(&reference.name)? else {
            return Err(self.error(*span, format!("`{text}` is not a variable")));
        };
        if reference.primed {
            let rate = self.names.slots.get(place.first).and_then(|slot| slot.rate);
            place.first = rate.ok_or_else(|| {
                self.error(*span, format!("`{text}` has a derivative but is not a STATE"))
                    .with_help("declare it in the STATE block")
            })?;
        }
        let (index, length) = match (&reference.index, place.length) {
            (None, None) => return Ok((place, 0.0.into())),
            (Some(index), Some(length)) => (self.integer(index)?, length),
            (None, Some(_)) => return Err(self.error(*span, format!("`{text}` needs an index"))),
            (Some(_), None) => return Err(self.error(*span, format!("`{text}` is not an array"))),
        };
        let inside = index.greater_equal(0.0).and(index.less(length as f64));
        self.fault(&inside.not(), |machine| {
            machine
                .error(*span, format!("the index of `{text}` is outside 0 to {}", length - 1))
                .with_help("correct the index or lengthen the array; NEURON does not check it")
        });
        match index.as_constant() {
            Some(index) if inside.is(1.0) => {
                Ok((Place::scalar(place.first + index as usize), 0.0.into()))
            }
            _ => self.spend(length).map(|()| (place, index)),
        }
    }

    /// The one slot that `reference` means.
    pub fn slot(&mut self, reference: &'a Reference) -> Result<usize> {
        let Name { text, span } = &reference.name;
        match self.locate(reference)? {
            (Place { first, length: None }, _) => Ok(first),
            (_, index) if index.as_constant().is_some() => {
                Err(self.error(*span, format!("the index of `{text}` is outside the array")))
            }
            _ => Err(self
                .error(*span, format!("here the index of `{text}` must be known before the run"))
                .with_help("give the bounds of the loop as numbers, or by DEFINE")),
        }
    }

    pub fn read(&mut self, reference: &'a Reference) -> Result<Expr> {
        if let (Meaning::Constant(value), None, false) =
            (self.meaning(&reference.name)?, &reference.index, reference.primed)
        {
            return Ok(value.into());
        }
        let (place, index) = self.locate(reference)?;
        let element = |slot: usize| self.gathered.unknowns.get(&slot).unwrap_or(&self.values[slot]);
        Ok(place.slots().skip(1).fold(element(place.first).clone(), |other, slot| {
            index.equal((slot - place.first) as f64).select(element(slot), other)
        }))
    }

    pub fn write(&mut self, reference: &'a Reference, value: Expr) -> Result<()> {
        let (place, index) = self.locate(reference)?;
        self.check_writable(&reference.name, place.first)?;
        for slot in place.slots() {
            let chosen = index.equal((slot - place.first) as f64);
            self.values[slot] = chosen.select(&value, &self.values[slot]);
        }
        Ok(())
    }

    fn check_writable(&self, name: &Name, slot: usize) -> Result<()> {
        let Some(global) = self.names.slots.get(slot) else { return Ok(()) };
        let Name { text, span } = name;
        let help = match global.source {
            Some(Symbol::Time | Symbol::Dt | Symbol::Temperature) => {
                "set it in the scene, or use a variable of another name"
            }
            Some(Symbol::Diameter | Symbol::Area) => "use a variable of another name",
            _ if self.names.variable_in(slot).is_some_and(|v| v.role == Role::Pointer) => {
                "a POINTER can only be read: let the other mechanism point at a variable of this one"
            }
            _ => return Ok(()),
        };
        Err(self.error(*span, format!("assigning to `{text}` is not supported")).with_help(help))
    }

    pub fn call(&mut self, call: &'a Call) -> Result<Expr> {
        let Name { text, span } = &call.name;
        self.span = *span;
        let Some(routine) = self.program.routines.get(text) else { return self.builtin(call) };
        use RoutineKind::{Function, Procedure, Table};
        if !matches!(routine.kind, Procedure | Function | Table) {
            return Err(self
                .error(*span, format!("`{text}` holds equations, and cannot be called"))
                .with_help(format!("write `SOLVE {text}`")));
        }
        let arguments = self.arguments(call, routine.parameters.len())?;
        self.span = *span;
        self.invoke(routine, arguments)
    }

    pub fn arguments(&mut self, call: &'a Call, count: usize) -> Result<Vec<Expr>> {
        self.count_arguments(call, count)?;
        call.arguments.iter().map(|argument| self.value(argument)).collect()
    }

    pub fn count_arguments(&self, call: &Call, count: usize) -> Result<()> {
        let (Name { text, span }, given) = (&call.name, call.arguments.len());
        if given == count {
            return Ok(());
        }
        let noun = if count == 1 { "argument" } else { "arguments" };
        Err(self.error(*span, format!("`{text}` takes {count} {noun}, not {given}")))
    }

    /// Runs a routine's body. The result is that of a FUNCTION, and otherwise 0.
    pub fn invoke(&mut self, routine: &'a Routine, arguments: Vec<Expr>) -> Result<Expr> {
        if routine.kind == RoutineKind::Table {
            return self.look_up(&routine.name, &arguments);
        }
        // Only the text of an equation sees its unknowns; the routines that it calls do not.
        let unknowns = std::mem::take(&mut self.gathered.unknowns);
        let result = self.framed(|machine| {
            let result = machine.frame.returned + 1;
            if routine.kind == RoutineKind::Function {
                machine.locals.push((&routine.name.text, Place::scalar(result)));
            }
            for ((name, _), argument) in routine.parameters.iter().zip(arguments) {
                machine.bind(&name.text, argument);
            }
            machine.statements(&routine.body)?;
            Ok(machine.values[result].clone())
        });
        self.gathered.unknowns = unknowns;
        result
    }

    fn look_up(&mut self, table: &Name, arguments: &[Expr]) -> Result<Expr> {
        let [argument] = arguments else {
            return Err(self
                .error(table.span, "only a FUNCTION_TABLE of one argument is supported")
                .with_help("write it as a FUNCTION, which may call tables of one argument"));
        };
        if !self.curves.contains(&table.text) {
            self.curves.push(table.text.clone());
        }
        Ok(argument.through(Arc::new(Curve::placeholder(&table.text))))
    }
}

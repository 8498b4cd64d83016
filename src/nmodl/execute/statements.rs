//! Statements, and the events that they send and watch for.

use super::{Machine, Phase, Watching};
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::{Block, Symbol};
use crate::nmodl::syntax::{Name, Node, Reference, Routine, Span, Statement};

impl<'a> Machine<'a> {
    /// Runs statements whose local variables stay in the present scope.
    pub fn statements(&mut self, body: &'a [Statement]) -> Result<()> {
        body.iter().try_for_each(|statement| {
            self.spend(1)?;
            if let Statement::Local(locals) = statement {
                return locals.iter().try_for_each(|(name, length)| self.bind_array(name, *length));
            }
            self.when(&self.still_running(), |machine| machine.statement(statement)).map(drop)
        })
    }

    pub(super) fn still_running(&self) -> Expr {
        self.values[self.frame.returned].not()
    }

    pub(super) fn block(&mut self, body: &'a [Statement]) -> Result<()> {
        self.scoped(|machine| machine.statements(body))
    }

    fn statement(&mut self, statement: &'a Statement) -> Result<()> {
        match statement {
            Statement::Assign(target, rate) if target.primed => self.differential(target, rate),
            Statement::Assign(target, value) => {
                let value = self.value(value)?;
                self.write(target, value)
            }
            Statement::Call(call) => self.call(call).map(drop),
            Statement::If { arms, otherwise } => self.branches(arms, otherwise),
            Statement::While { condition, body, span } => self.while_loop(condition, body, *span),
            Statement::From(from) => self.counted_loop(from),
            Statement::Block(body) => self.block(body),
            Statement::Solve(solve) if self.gathered.is_lifted(solve) => Ok(()),
            Statement::Solve(solve) => self.solve(solve),
            Statement::Reaction(reaction) => self.reaction(reaction),
            Statement::Flux(species, flux) => self.flux(species, flux),
            Statement::Conserve(terms, total) => self.conserve(terms, total),
            Statement::Equation(difference, span) => self.equation(difference, *span),
            Statement::Watch(index, span) => self.watch(*index, *span),
            Statement::Return(result) => {
                self.values[self.frame.returned] = 1.0.into();
                self.values[self.frame.returned + 1] = (*result).into();
                Ok(())
            }
            Statement::Reload(target, name) => self.reload(target, name),
            Statement::Unsupported(error) | Statement::Foreign { error, .. } => Err(error.clone()),
            Statement::Stop(error) => {
                self.fault(&1.0.into(), |_| error.clone());
                Ok(())
            }
            Statement::Caution { span, message, help } => {
                self.warn(*span, message, help);
                Ok(())
            }
            // These describe a block, and are read by whatever runs it.
            Statement::Local(_) | Statement::Compartment(_) | Statement::Diffusion(_) => Ok(()),
        }
    }

    fn branches(
        &mut self,
        arms: &'a [(Node, Vec<Statement>)],
        mut last: &'a [Statement],
    ) -> Result<()> {
        let guard = self.guard.clone();
        let mut taken = Vec::new();
        for (condition, body) in arms {
            let condition = self.value(condition)?;
            if condition.as_constant().is_none() {
                let ((), values) = self.branch(&condition, |machine| machine.block(body))?;
                self.guard = self.guard.and(condition.not());
                taken.push((condition, values));
            } else if !condition.is(0.0) {
                last = body;
                break;
            }
        }
        self.block(last)?;
        self.guard = guard;
        for (condition, values) in taken.into_iter().rev() {
            self.join(&condition, values);
        }
        Ok(())
    }

    fn reload(&mut self, target: &'a Reference, name: &Name) -> Result<()> {
        match self.names.place(&name.text).and_then(|place| self.names.slots[place.first].source) {
            Some(ion @ Symbol::Ion(..)) => self.write(target, ion.expr()),
            _ => Err(self
                .error(name.span, format!("VERBATIM loads `{}`, which no USEION reads", name.text))
                .with_help("remove the VERBATIM block")),
        }
    }

    /// NET_RECEIVE or its INITIAL block, whose arguments are the connection's own values.
    pub fn receive(&mut self, receiver: &'a Routine, body: &'a [Statement]) -> Result<Block> {
        self.begin(Phase::Receive)?;
        let arguments = self.framed(|machine| {
            machine.watched = Some(machine.bind("", 0.0.into()));
            machine.bind("flag", Symbol::Flag.expr());
            let first = machine.values.len();
            for (index, (name, _)) in receiver.parameters.iter().enumerate() {
                machine.bind(&name.text, Symbol::Argument(index).expr());
            }
            machine.block(body)?;
            Ok(machine.values.split_off(first))
        })?;
        let mut block = self.finish()?;
        let arguments = arguments.into_iter().enumerate().map(|(k, x)| (Symbol::Argument(k), x));
        block.writes.extend(arguments.filter(|(symbol, value)| *value != symbol.expr()));
        Ok(block)
    }

    /// By how much a WATCH condition holds now.
    pub fn watched_excess(&mut self, index: usize) -> Result<Expr> {
        let excess = &self.program.watches[index].excess;
        self.framed(|machine| machine.value(excess))
    }

    /// The first WATCH that an event meets replaces all earlier ones; later ones add to it.
    fn watch(&mut self, index: usize, span: Span) -> Result<()> {
        /// NEURON counts a condition that misses by less than this as holding when it is set.
        const MARGIN: f64 = 1e-11;
        let Some(watched) = self.watched else {
            return Err(self.error(span, "WATCH belongs in NET_RECEIVE"));
        };
        self.spend(self.names.watches.len())?;
        for &slot in &self.names.watches {
            self.values[slot] = self.values[watched].select(&self.values[slot], Watching::OFF);
        }
        self.values[watched] = 1.0.into();
        let holds = self.watched_excess(index)?.greater_equal(-MARGIN);
        self.values[self.names.watches[index]] = holds.select(Watching::WAITING, Watching::ARMED);
        Ok(())
    }
}

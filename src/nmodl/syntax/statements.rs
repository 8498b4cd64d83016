//! The statements inside blocks of code.

use super::scanner::{Parser, Token};
use super::{
    FromLoop, Moment, Name, Node, Reaction, RoutineKind, Solve, Span, Spread, Statement, Term,
    Watch, verbatim,
};
use crate::error::Result;

impl Parser<'_> {
    /// Statements in braces, inside a block of the given kind.
    pub fn body(&mut self, kind: RoutineKind) -> Result<Vec<Statement>> {
        let mut body = Vec::new();
        self.nested(|parser| parser.braced(|parser| parser.statement(kind, &mut body)))?;
        Ok(body)
    }

    fn statement(&mut self, kind: RoutineKind, body: &mut Vec<Statement>) -> Result<()> {
        let span = self.span;
        match self.token {
            Token::Sign("{") => body.push(Statement::Block(self.body(kind)?)),
            Token::Sign("~") => body.push(self.equation(kind)?),
            Token::Word("VERBATIM") => {
                let code = self.skip_to("ENDVERBATIM")?;
                body.extend(verbatim::statements(code, span, self.program));
                self.advance()?;
            }
            Token::Word("WATCH") => {
                self.advance()?;
                body.extend(self.list(Self::watch)?);
            }
            Token::Word("CONDUCTANCE") => self.conductance()?,
            Token::Word(_) => {
                let word = self.name()?;
                body.extend(self.worded_statement(word, kind)?);
            }
            _ => return Err(self.expected("a statement")),
        }
        Ok(())
    }

    /// `None` for a statement that has no effect on the results.
    fn worded_statement(&mut self, word: Name, kind: RoutineKind) -> Result<Option<Statement>> {
        let span = word.span;
        if self.is("=") || self.is("[") || self.is("'") {
            return self.assignment(word, kind).map(Some);
        }
        Ok(Some(match word.text.as_str() {
            "UNITSON" | "UNITSOFF" | "PROTECT" | "MUTEXLOCK" | "MUTEXUNLOCK" => return Ok(None),
            "TABLE" => return self.table().map(|()| None),
            "SENS" => return self.list(Self::name).map(|_| None),
            "INITIAL" => {
                let routine = self.code(word, RoutineKind::Procedure, Vec::new())?;
                self.program.blocks.push((Moment::ReceiveInitial, routine));
                return Ok(None);
            }
            "LOCAL" => Statement::Local(self.locals()?),
            "if" | "IF" => self.branches(kind)?,
            "while" | "WHILE" => {
                Statement::While { condition: self.bracketed()?, body: self.body(kind)?, span }
            }
            "FROM" => Statement::From(Box::new(self.counted_loop(kind)?)),
            "SOLVE" => Statement::Solve(self.solve()?),
            "CONSERVE" | "COMPARTMENT" | "LONGITUDINAL_DIFFUSION"
                if kind != RoutineKind::Kinetic =>
            {
                let message = format!("{} belongs in a KINETIC block", word.text);
                return Err(self.program.error(span, message));
            }
            "CONSERVE" => {
                let terms = self.terms()?;
                self.expect("=")?;
                Statement::Conserve(terms, self.expression()?)
            }
            "COMPARTMENT" => Statement::Compartment(self.spread()?),
            "LONGITUDINAL_DIFFUSION" => Statement::Diffusion(self.spread()?),
            "FOR_NETCONS" => {
                self.parameters()?;
                self.body(kind)?;
                let help = "keep the time of the last postsynaptic spike in a variable, and update \
                            each weight when its own next event arrives";
                self.unsupported(span, "FOR_NETCONS", help)
            }
            "LAG" => {
                self.name()?;
                self.expect_word("BY")?;
                self.name()?;
                self.unsupported(span, "LAG", "delay the signal with net_send, or by a connection")
            }
            _ if self.is("(") => Statement::Call(self.call(word)?),
            _ => return Err(self.expected(&format!("`=` or `(` after `{}`", word.text))),
        }))
    }

    fn unsupported(&self, span: Span, what: &str, help: &str) -> Statement {
        let error = self.program.error(span, format!("{what} is not supported"));
        Statement::Unsupported(error.with_help(help))
    }

    fn assignment(&mut self, name: Name, kind: RoutineKind) -> Result<Statement> {
        let target = self.reference(name)?;
        let name = &target.name;
        if !target.primed {
            self.program.assigned.insert(name.text.clone());
        } else if kind != RoutineKind::Derivative {
            let message = format!("the equation for `{}'` is outside DERIVATIVE", name.text);
            let error = self.program.error(name.span, message);
            self.expect("=")?;
            self.expression()?;
            return Ok(Statement::Unsupported(error.with_help("move it to a DERIVATIVE block")));
        } else if !self.is_outermost() {
            self.program.kept_rates.insert(name.text.clone());
        }
        self.expect("=")?;
        Ok(Statement::Assign(target, self.expression()?))
    }

    pub fn locals(&mut self) -> Result<Vec<(Name, Option<usize>)>> {
        self.list(|parser| Ok((parser.name()?, parser.array_length()?)))
    }

    fn branches(&mut self, kind: RoutineKind) -> Result<Statement> {
        let mut arms = vec![(self.bracketed()?, self.body(kind)?)];
        while self.eat_word("else")? || self.eat_word("ELSE")? {
            if !(self.eat_word("if")? || self.eat_word("IF")?) {
                return Ok(Statement::If { arms, otherwise: self.body(kind)? });
            }
            arms.push((self.bracketed()?, self.body(kind)?));
        }
        Ok(Statement::If { arms, otherwise: Vec::new() })
    }

    fn counted_loop(&mut self, kind: RoutineKind) -> Result<FromLoop> {
        let counter = self.name()?;
        self.expect("=")?;
        let first = self.expression()?;
        self.expect_word("TO")?;
        let last = self.expression()?;
        let step = if self.eat_word("BY")? { self.expression()? } else { Node::Number(1.0) };
        Ok(FromLoop { counter, first, last, step, body: self.body(kind)? })
    }

    fn solve(&mut self) -> Result<Solve> {
        let block = self.name()?;
        let steady = self.eat_word("STEADYSTATE")?;
        let method = if steady || self.eat_word("METHOD")? { Some(self.name()?) } else { None };
        if self.eat_word("IFERROR")? {
            // A solver that fails stops the run, so the handler could never matter.
            self.body(RoutineKind::Procedure)?;
        }
        Ok(Solve { block, method, steady })
    }

    /// Functions are always exact, so nothing of a TABLE statement is kept.
    fn table(&mut self) -> Result<()> {
        if !matches!(self.token, Token::Word("DEPEND" | "FROM")) {
            self.list(Self::name)?;
        }
        if self.eat_word("DEPEND")? {
            self.list(Self::name)?;
        }
        for word in ["FROM", "TO"] {
            self.expect_word(word)?;
            self.expression()?;
        }
        self.expect_word("WITH")?;
        self.signed_number().map(drop)
    }

    fn conductance(&mut self) -> Result<()> {
        self.advance()?;
        let slope = self.name()?;
        let ion = if self.eat_word("USEION")? { Some(self.name()?) } else { None };
        self.program.conductances.push((slope, ion));
        Ok(())
    }

    fn watch(&mut self) -> Result<Statement> {
        let span = self.span;
        self.expect("(")?;
        let left = self.sum()?;
        let rising = self.eat(">")?;
        if !rising && !self.eat("<")? {
            return Err(self.expected("`>` or `<`"));
        }
        let right = self.sum()?;
        self.expect(")")?;
        let excess = if rising { left.minus(right) } else { right.minus(left) };
        let flag = self.signed_number()?;
        self.program.watches.push(Watch { excess, flag });
        Ok(Statement::Watch(self.program.watches.len() - 1, span))
    }

    fn equation(&mut self, kind: RoutineKind) -> Result<Statement> {
        let span = self.span;
        if !matches!(kind, RoutineKind::Kinetic | RoutineKind::Linear | RoutineKind::Nonlinear) {
            return Err(self.error("`~` belongs in a KINETIC, LINEAR or NONLINEAR block"));
        }
        if self.rest().starts_with('+') {
            return Err(self
                .error("adding to an equation with `~+` is not supported")
                .with_help("write the whole equation after one `~`"));
        }
        self.advance()?;
        if kind == RoutineKind::Kinetic {
            return self.reaction();
        }
        let left = self.expression()?;
        self.expect("=")?;
        Ok(Statement::Equation(left.minus(self.expression()?), span))
    }

    fn reaction(&mut self) -> Result<Statement> {
        let mut left = self.terms()?;
        if self.eat("<")? {
            self.expect("<")?;
            return match left.pop() {
                Some(term) if left.is_empty() && term.count == 1.0 => {
                    Ok(Statement::Flux(term.species, self.bracketed()?))
                }
                _ => Err(self.error("a flux goes into exactly one STATE")),
            };
        }
        let reversible = self.eat("<->")?;
        if !(reversible || self.eat("-")? && self.eat(">")?) {
            return Err(self.expected("`<->`, `->` or `<<`"));
        }
        let right = if self.is("(") { Vec::new() } else { self.terms()? };
        self.expect("(")?;
        let forward = self.expression()?;
        let mut backward = Node::Number(0.0);
        if reversible {
            self.expect(",")?;
            backward = self.expression()?;
        }
        self.expect(")")?;
        Ok(Statement::Reaction(Box::new(Reaction { left, right, forward, backward })))
    }

    fn terms(&mut self) -> Result<Vec<Term>> {
        let mut terms = Vec::new();
        loop {
            let mut count = 1.0;
            if let Some(number) = self.literal() {
                if number.fract() != 0.0 || number < 1.0 {
                    return Err(self.expected("a whole number of molecules"));
                }
                count = number;
                self.advance()?;
            }
            let name = self.name()?;
            terms.push(Term { count, species: self.reference(name)? });
            if !self.eat("+")? {
                return Ok(terms);
            }
        }
    }

    fn spread(&mut self) -> Result<Spread> {
        let (index, value) = match self.expression()? {
            Node::Read(index) if self.eat(",")? => (Some(index.name), self.expression()?),
            value => (None, value),
        };
        let mut states = Vec::new();
        self.braced(|parser| {
            states.push(parser.name()?);
            parser.eat(",").map(drop)
        })?;
        Ok(Spread { index, value, states })
    }
}

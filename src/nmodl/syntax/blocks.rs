//! The top level of a file, and the blocks that hold code.

use super::scanner::{Parser, Token};
use super::{Declaration, Moment, Name, Routine, RoutineKind, Section, verbatim};
use crate::error::{Error, Result};

const KEYWORDS: &str = "TITLE NEURON UNITS PARAMETER CONSTANT ASSIGNED STATE INITIAL BREAKPOINT \
    DERIVATIVE KINETIC LINEAR NONLINEAR PROCEDURE FUNCTION FUNCTION_TABLE NET_RECEIVE LOCAL DEFINE \
    INCLUDE INDEPENDENT COMMENT VERBATIM UNITSON UNITSOFF BEFORE AFTER CONSTRUCTOR DESTRUCTOR";

impl Parser<'_> {
    pub fn top_level(&mut self) -> Result<()> {
        match self.token {
            Token::Word("TITLE") => {
                let title = self.skip_line().trim();
                if self.program.title.is_empty() {
                    self.program.title = title.to_owned();
                }
            }
            Token::Word("VERBATIM") => {
                let span = self.span;
                let macros = verbatim::macros(self.skip_to("ENDVERBATIM")?);
                self.program.macros.extend(macros.into_iter().map(|text| Name { text, span }));
            }
            Token::Word("PLOT") => drop(self.skip_line()),
            Token::Word(_) => {
                let keyword = self.name()?;
                return self.block(keyword);
            }
            _ => return Err(self.expected("a block such as NEURON, PARAMETER or BREAKPOINT")),
        }
        self.advance()
    }

    fn block(&mut self, keyword: Name) -> Result<()> {
        match keyword.text.as_str() {
            "UNITSON" | "UNITSOFF" => Ok(()),
            "MODEL_LEVEL" => self.signed_number().map(drop),
            "DEFINE" => {
                let (name, value) = (self.name()?, self.signed_number()?);
                self.program.defines.insert(name.text, value);
                Ok(())
            }
            "LOCAL" => {
                for (mut name, length) in self.locals()? {
                    if self.program.declared.contains(&name.text) {
                        self.program.shadowed.insert(name.text.clone());
                        name.text = format!("LOCAL {}", name.text);
                    }
                    let (section, value, unit) = (Section::Local, None, None);
                    let local = Declaration { name, section, length, value, unit };
                    self.program.declarations.push(local);
                }
                Ok(())
            }
            "NEURON" => self.braced(Self::interface),
            "UNITS" => self.braced(Self::unit_statement),
            "INDEPENDENT" => self.braced(Self::independent),
            "PARAMETER" => self.braced(|parser| parser.declaration(Section::Parameter)),
            "CONSTANT" => self.braced(|parser| parser.declaration(Section::Constant)),
            "ASSIGNED" | "DEPENDENT" => self.braced(|parser| parser.declaration(Section::Assigned)),
            "STATE" => self.braced(|parser| parser.declaration(Section::State)),
            "INITIAL" => self.timed(keyword, Moment::Initial),
            "BREAKPOINT" | "EQUATION" => self.timed(keyword, Moment::Breakpoint),
            "NET_RECEIVE" => self.timed(keyword, Moment::Receive),
            "CONSTRUCTOR" => self.timed(keyword, Moment::Constructor),
            "BEFORE" | "AFTER" => self.before_or_after(keyword),
            // These run after the last result has been taken.
            "DESTRUCTOR" | "TERMINAL" => self.body(RoutineKind::Procedure).map(drop),
            "PROCEDURE" => self.routine(RoutineKind::Procedure),
            "FUNCTION" => self.routine(RoutineKind::Function),
            "FUNCTION_TABLE" => self.routine(RoutineKind::Table),
            "DERIVATIVE" => self.routine(RoutineKind::Derivative),
            "KINETIC" => self.routine(RoutineKind::Kinetic),
            "LINEAR" => self.routine(RoutineKind::Linear),
            "NONLINEAR" => self.routine(RoutineKind::Nonlinear),
            word @ ("DISCRETE" | "PARTIAL" | "STEPPED" | "MATCH") => Err(self
                .program
                .error(keyword.span, format!("{word} blocks are not supported"))
                .with_help("write the update as a PROCEDURE, and name that in SOLVE")),
            word => Err(Error::unknown("block", word, KEYWORDS.split_whitespace())
                .at(self.program.locate(keyword.span))),
        }
    }

    fn before_or_after(&mut self, mut keyword: Name) -> Result<()> {
        let event = self.name()?;
        keyword.text = format!("{} {}", keyword.text, event.text);
        keyword.span.end = event.span.end;
        let moments = [
            ("BEFORE INITIAL", Moment::BeforeInitial),
            ("AFTER INITIAL", Moment::AfterInitial),
            ("BEFORE BREAKPOINT", Moment::BeforeBreakpoint),
            ("AFTER SOLVE", Moment::AfterSolve),
            ("BEFORE STEP", Moment::BeforeStep),
        ];
        match moments.into_iter().find(|moment| moment.0 == keyword.text) {
            Some((_, moment)) => self.timed(keyword, moment),
            None => Err(Error::unknown("block", &keyword.text, moments.map(|moment| moment.0))
                .at(self.program.locate(keyword.span))),
        }
    }

    fn timed(&mut self, name: Name, moment: Moment) -> Result<()> {
        if moment == Moment::Receive && self.program.blocks_at(moment).next().is_some() {
            let error = self.program.error(name.span, format!("a second {} block", name.text));
            return Err(error.with_help("join the two"));
        }
        let parameters = if moment == Moment::Receive { self.parameters()? } else { Vec::new() };
        let routine = self.code(name, RoutineKind::Procedure, parameters)?;
        self.program.blocks.push((moment, routine));
        Ok(())
    }

    fn routine(&mut self, kind: RoutineKind) -> Result<()> {
        let name = self.name()?;
        let mut parameters = Vec::new();
        if matches!(kind, RoutineKind::Procedure | RoutineKind::Function | RoutineKind::Table) {
            parameters = self.parameters()?;
            self.unit()?;
        } else if self.eat_word("SOLVEFOR")? {
            parameters = self.list(|parser| Ok((parser.name()?, None)))?;
        }
        if self.program.routines.contains_key(&name.text) {
            let error = self.program.error(name.span, format!("`{}` is defined twice", name.text));
            return Err(error.with_help("remove or rename one of them"));
        }
        let mut routine = self.code(name, kind, parameters)?;
        verbatim::adopt_draw(&mut routine, self.program);
        self.program.routines.insert(routine.name.text.clone(), routine);
        Ok(())
    }

    /// A routine whose body comes next.
    pub fn code(
        &mut self,
        name: Name,
        kind: RoutineKind,
        parameters: Vec<(Name, Option<String>)>,
    ) -> Result<Routine> {
        let before = self.program.tokens;
        let body = if kind == RoutineKind::Table { Vec::new() } else { self.body(kind)? };
        Ok(Routine { name, kind, parameters, body, tokens: self.program.tokens - before })
    }

    pub fn parameters(&mut self) -> Result<Vec<(Name, Option<String>)>> {
        self.expect("(")?;
        let parameter = |parser: &mut Self| Ok((parser.name()?, parser.unit()?));
        let parameters = if self.is(")") { Vec::new() } else { self.list(parameter)? };
        self.expect(")")?;
        Ok(parameters)
    }
}

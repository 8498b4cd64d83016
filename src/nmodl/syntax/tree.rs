//! What a file says, before any name is looked up.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Location, Source};
use crate::mechanism::Kind;

/// A range of bytes in one of [`Program::sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Default)]
pub struct Program {
    /// The file itself, then those that it includes.
    pub sources: Vec<Arc<Source>>,
    pub tokens: usize,
    pub title: String,
    pub name: Option<Name>,
    pub kind: Kind,
    /// The statements of the NEURON block that name variables, in order.
    pub interface: Vec<Interface>,
    pub declarations: Vec<Declaration>,
    /// `(mM) = (milli/liter)`, without the brackets.
    pub unit_definitions: Vec<(String, String)>,
    pub conversions: Vec<Conversion>,
    pub defines: FxHashMap<String, f64>,
    /// Names outside the blocks of code.
    pub declared: FxHashSet<String>,
    /// Those of them that a later LOCAL hides. From there on, `x` is read as `LOCAL x`.
    pub shadowed: FxHashSet<String>,
    pub routines: FxHashMap<String, Routine>,
    pub blocks: Vec<(Moment, Routine)>,
    pub watches: Vec<Watch>,
    /// Each CONDUCTANCE statement's variable and ion.
    pub conductances: Vec<(Name, Option<Name>)>,
    /// Macros that top-level C code defines.
    pub macros: Vec<Name>,
    /// Names that code reads, calls or assigns, in any scope.
    pub mentioned: FxHashSet<String>,
    pub assigned: FxHashSet<String>,
    /// States whose derivative may be read before it is assigned, so that it must be kept.
    pub kept_rates: FxHashSet<String>,
}

impl Program {
    pub fn locate(&self, span: Span) -> Location {
        self.sources[span.file].at(span.start..span.end)
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Error {
        self.locate(span).error(message)
    }

    pub fn blocks_at(&self, moment: Moment) -> impl Iterator<Item = &Routine> {
        self.blocks.iter().filter(move |block| block.0 == moment).map(|block| &block.1)
    }
}

/// When a block without a name runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    Constructor,
    BeforeInitial,
    Initial,
    AfterInitial,
    BeforeBreakpoint,
    Breakpoint,
    AfterSolve,
    BeforeStep,
    Receive,
    ReceiveInitial,
}

pub enum Interface {
    Ion { ion: Name, reads: Vec<Name>, writes: Vec<Name>, valence: Option<f64> },
    Listed(Listing, Name),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Range,
    Global,
    Pointer,
    External,
    Random,
    Nonspecific,
    Electrode,
}

#[derive(Clone)]
pub struct Declaration {
    pub name: Name,
    pub section: Section,
    pub length: Option<usize>,
    pub value: Option<f64>,
    pub unit: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    Parameter,
    Constant,
    Assigned,
    State,
    Local,
}

/// `FARADAY = (faraday) (coulomb)`.
pub struct Conversion {
    pub name: Name,
    pub from: String,
    pub to: String,
}

pub struct Routine {
    pub name: Name,
    pub kind: RoutineKind,
    /// With their units. For a block of equations, its SOLVEFOR list.
    pub parameters: Vec<(Name, Option<String>)>,
    pub body: Vec<Statement>,
    /// The length of its text, which is the cost of looking through it.
    pub tokens: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoutineKind {
    Procedure,
    Function,
    Table,
    Derivative,
    Kinetic,
    Linear,
    Nonlinear,
}

pub struct Watch {
    /// Positive where the condition holds.
    pub excess: Node,
    pub flag: f64,
}

pub enum Statement {
    Local(Vec<(Name, Option<usize>)>),
    Assign(Reference, Node),
    Call(Call),
    If {
        arms: Vec<(Node, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    While {
        condition: Node,
        body: Vec<Statement>,
        span: Span,
    },
    From(Box<FromLoop>),
    Block(Vec<Statement>),
    Solve(Solve),
    Reaction(Box<Reaction>),
    Flux(Reference, Node),
    Conserve(Vec<Term>, Node),
    Compartment(Spread),
    Diffusion(Spread),
    /// `~ left = right`, as their difference.
    Equation(Node, Span),
    /// By position in [`Program::watches`].
    Watch(usize, Span),
    Return(f64),
    /// Assigns the ion's own value of the named variable, whatever became of its copy.
    Reload(Box<Reference>, Name),
    /// Refuses the file if a simulation can reach it.
    Unsupported(Error),
    /// Likewise: C code that is no idiom by itself.
    Foreign {
        code: String,
        error: Error,
    },
    /// Ends the run that reaches it.
    Stop(Error),
    /// Warns if a simulation can reach it.
    Caution {
        span: Span,
        message: String,
        help: &'static str,
    },
}

pub struct FromLoop {
    pub counter: Name,
    pub first: Node,
    pub last: Node,
    pub step: Node,
    pub body: Vec<Statement>,
}

pub struct Solve {
    pub block: Name,
    pub method: Option<Name>,
    pub steady: bool,
}

pub struct Reaction {
    pub left: Vec<Term>,
    pub right: Vec<Term>,
    pub forward: Node,
    pub backward: Node,
}

pub struct Term {
    pub count: f64,
    pub species: Reference,
}

/// A value for each of some states, and for each `index` of those that are arrays.
pub struct Spread {
    pub index: Option<Name>,
    pub value: Node,
    pub states: Vec<Name>,
}

pub struct Reference {
    pub name: Name,
    pub index: Option<Box<Node>>,
    pub primed: bool,
}

pub struct Call {
    pub name: Name,
    pub arguments: Vec<Node>,
}

pub enum Node {
    Number(f64),
    /// A string, which only `printf` takes.
    Text,
    Read(Reference),
    Call(Call),
    Negate(Box<Node>),
    Not(Box<Node>),
    Power(Box<Node>, Box<Node>),
    /// Operators of one precedence, from left to right. Being flat, a long sum needs no stack.
    Chain(Box<Node>, Vec<(Operator, Node)>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Node {
    pub fn minus(self, other: Node) -> Node {
        Node::Chain(Box::new(self), vec![(Operator::Subtract, other)])
    }

    /// The variables in its text, other than those in indices.
    pub fn references(&self) -> Vec<&Reference> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(node) = pending.pop() {
            match node {
                Node::Number(_) | Node::Text => {}
                Node::Read(reference) => found.push(reference),
                Node::Call(call) => pending.extend(call.arguments.iter().rev()),
                Node::Negate(inner) | Node::Not(inner) => pending.push(inner),
                Node::Power(base, power) => pending.extend([&**power, &**base]),
                Node::Chain(first, rest) => {
                    pending.extend(rest.iter().rev().map(|link| &link.1));
                    pending.push(first);
                }
            }
        }
        found
    }
}

/// The statements of `body` and all inside them, in the order of the text.
pub fn flattened(body: &[Statement]) -> Vec<&Statement> {
    let (mut found, mut pending) = (Vec::new(), body.iter().rev().collect::<Vec<_>>());
    while let Some(statement) = pending.pop() {
        found.push(statement);
        match statement {
            Statement::If { arms, otherwise } => {
                pending.extend(arms.iter().flat_map(|arm| &arm.1).chain(otherwise).rev());
            }
            Statement::While { body, .. } | Statement::Block(body) => {
                pending.extend(body.iter().rev());
            }
            Statement::From(from) => pending.extend(from.body.iter().rev()),
            _ => {}
        }
    }
    found
}

//! SOLVE statements: each kind of equation with each method.

mod algebraic;
mod differential;
mod kinetic;
mod newton;
mod scheme;

use rustc_hash::{FxHashMap, FxHashSet};

use super::execute::Machine;
use super::limits;
use super::syntax::{Name, Routine, RoutineKind, Solve};
use crate::error::{Error, Result};
use crate::expr::Expr;
use differential::Explicit;
use scheme::Scheme;

/// The step in ms by which NEURON reaches a steady state.
const STEADY_STEP: f64 = 1e9;

/// What the running block of equations has stated so far.
#[derive(Default)]
pub struct Gathered {
    /// What stands for some slots while the text of one equation is read.
    pub unknowns: FxHashMap<usize, Expr>,
    /// The SOLVE statements of BREAKPOINT, which do not run where they stand.
    lifted: FxHashSet<(usize, usize)>,
    /// Whether a differential equation advances its state on the spot, as under `cnexp`.
    stepping: bool,
    /// In a LINEAR block, the unknown of each slot that is solved for.
    linear: FxHashMap<usize, Expr>,
    /// Expressions that are to be 0, each with the condition under which it was stated.
    equations: Vec<(Expr, Expr)>,
    scheme: Scheme,
}

impl Gathered {
    pub fn lift(&mut self, solve: &Solve) {
        self.lifted.insert((solve.block.span.file, solve.block.span.start));
    }

    pub fn is_lifted(&self, solve: &Solve) -> bool {
        self.lifted.contains(&(solve.block.span.file, solve.block.span.start))
    }

    /// How many equations and reactions there are.
    pub fn count(&self) -> usize {
        self.equations.len() + self.scheme.count()
    }
}

impl<'a> Machine<'a> {
    pub fn solve(&mut self, solve: &'a Solve) -> Result<()> {
        let routine = self.solved(solve)?;
        self.span = solve.block.span;
        self.spend(routine.tokens / 8)?;
        let lifted = std::mem::take(&mut self.gathered.lifted);
        let outer =
            std::mem::replace(&mut self.gathered, Gathered { lifted, ..Gathered::default() });
        let result = self.scoped(|machine| machine.apply_method(solve, routine));
        let lifted = std::mem::take(&mut self.gathered.lifted);
        self.gathered = Gathered { lifted, ..outer };
        result
    }

    /// The block that `solve` names.
    pub fn solved(&self, solve: &Solve) -> Result<&'a Routine> {
        let (Name { text, span }, routines) = (&solve.block, &self.program.routines);
        routines.get(text).ok_or_else(|| {
            Error::unknown("block", text, routines.keys()).at(self.program.locate(*span))
        })
    }

    fn apply_method(&mut self, solve: &'a Solve, routine: &'a Routine) -> Result<()> {
        use RoutineKind::{Derivative, Function, Kinetic, Linear, Nonlinear, Procedure, Table};
        let method = solve.method.as_ref().map(|method| method.text.as_str());
        let choices = match (routine.kind, method, solve.steady) {
            (Procedure | Function, ..) if routine.parameters.is_empty() => {
                return self.invoke(routine, Vec::new()).map(drop);
            }
            (Procedure | Function | Table, ..) => {
                return Err(self.error(solve.block.span, "SOLVE cannot pass arguments"));
            }
            (Linear, ..) => return self.linear(routine),
            (Nonlinear, ..) => return self.nonlinear(routine),
            (Derivative, Some("derivimplicit" | "sparse"), true) => {
                return self.steady_derivative(routine, solve);
            }
            (Kinetic, Some("sparse" | "derivimplicit"), true) => {
                return self.steady_kinetic(routine);
            }
            (Derivative, Some("cnexp"), false) => return self.cnexp(routine),
            (Derivative, Some("derivimplicit"), false) => return self.implicit(routine),
            (Derivative, None, false) => {
                let message = "without a METHOD, NEURON 9.0 leaves these states where they are; \
                               derivimplicit is used instead, so results differ from NEURON's";
                self.warn(solve.block.span, message, "write METHOD derivimplicit, or cnexp");
                return self.implicit(routine);
            }
            (Kinetic, None | Some("sparse"), false) => return self.sparse(routine),
            (Derivative | Kinetic, Some("euler"), false) => {
                return self.explicit(routine, Explicit::Euler);
            }
            (Derivative | Kinetic, Some("runge"), false) => {
                return self.explicit(routine, Explicit::RungeKutta);
            }
            (Derivative, _, true) => "derivimplicit",
            (Kinetic, _, true) => "sparse",
            (Derivative, _, false) => "cnexp, derivimplicit, euler or runge",
            (Kinetic, _, false) => "sparse, euler or runge",
        };
        let Name { text, span } = solve.method.as_ref().unwrap_or(&solve.block);
        let message = format!("the method `{text}` cannot solve `{}`", solve.block.text);
        Err(self.error(*span, message).with_help(format!("use {choices}")))
    }

    /// The slots of the STATEs among `names`, each once, unless SOLVEFOR leaves them out.
    fn states_among(
        &mut self,
        routine: &Routine,
        names: impl IntoIterator<Item = &'a Name>,
    ) -> Result<Vec<usize>> {
        let (mut seen, mut slots) = (FxHashSet::default(), Vec::new());
        let chosen: FxHashSet<&String> = routine.parameters.iter().map(|p| &p.0.text).collect();
        for name in names {
            self.spend(1)?;
            let place = self.names.place(&name.text).filter(|p| self.names.is_state(p.first));
            if (chosen.is_empty() || chosen.contains(&name.text)) && seen.insert(&name.text) {
                slots.extend(place.into_iter().flat_map(|place| place.slots()));
            }
        }
        if slots.len() > limits::UNKNOWNS {
            let message = format!("more than {} states are solved together", limits::UNKNOWNS);
            return Err(self.error(routine.name.span, message).with_help("shorten the arrays"));
        }
        Ok(slots)
    }
}

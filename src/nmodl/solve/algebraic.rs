//! LINEAR and NONLINEAR blocks.

use crate::error::Result;
use crate::expr::{Expr, inputs};
use crate::nmodl::execute::Machine;
use crate::nmodl::syntax::{Node, Routine, Span, Statement, flattened};

impl<'a> Machine<'a> {
    /// The statement `~ left = right`.
    pub fn equation(&mut self, difference: &'a Node, span: Span) -> Result<()> {
        self.span = span;
        self.spend(self.gathered.linear.len() / 8)?;
        self.gathered.unknowns = self.gathered.linear.clone();
        let difference = self.value(difference)?;
        self.gathered.unknowns.clear();
        self.gathered.equations.push((self.guard.clone(), difference));
        Ok(())
    }

    fn unknown_states(&mut self, routine: &'a Routine) -> Result<Vec<usize>> {
        let mut names = Vec::new();
        for statement in flattened(&routine.body) {
            if let Statement::Equation(difference, _) = statement {
                names.extend(difference.references().into_iter().map(|read| &read.name));
            }
        }
        self.states_among(routine, names)
    }

    /// Runs the block, for the expressions that are to be 0.
    fn residuals(&mut self, routine: &'a Routine, unknowns: usize) -> Result<Vec<Expr>> {
        self.invoke(routine, Vec::new())?;
        let equations = std::mem::take(&mut self.gathered.equations);
        let name = &routine.name;
        if equations.iter().any(|(guard, _)| *guard != self.guard) {
            return Err(self
                .error(name.span, format!("`{}` has an equation inside a branch", name.text))
                .with_help("let the branch set coefficients, and state the equation after it"));
        }
        if equations.len() != unknowns {
            let count = equations.len();
            let message = format!("`{}` has {count} equations for {unknowns} states", name.text);
            let help = "give one equation for each STATE in them, or name the unknowns by SOLVEFOR";
            return Err(self.error(name.span, message).with_help(help));
        }
        Ok(equations.into_iter().map(|equation| equation.1).collect())
    }

    pub(super) fn linear(&mut self, routine: &'a Routine) -> Result<()> {
        let states = self.unknown_states(routine)?;
        let unknowns: Vec<Expr> = states.iter().map(|_| Expr::unknown()).collect();
        self.gathered.linear = states.iter().copied().zip(unknowns.iter().cloned()).collect();
        let before = self.values.clone();
        let residuals = self.residuals(routine, states.len())?;
        let name = &routine.name;
        // A function that is given an unknown could have stored it.
        let changed = self.values.iter().zip(&before).filter(|pair| pair.0 != pair.1);
        let stored = inputs(changed.map(|pair| pair.0));
        let escaped = unknowns.iter().filter_map(Expr::as_input).any(|id| stored.contains(&id));
        let rows =
            self.linear_rows(&residuals, &unknowns)?.filter(|_| !escaped).ok_or_else(|| {
                self.error(name.span, format!("the equations of `{}` are not linear", name.text))
                    .with_help("make it a NONLINEAR block")
            })?;
        for (state, value) in states.into_iter().zip(self.eliminate_with_pivoting(rows)?) {
            self.values[state] = value;
        }
        Ok(())
    }

    pub(super) fn nonlinear(&mut self, routine: &'a Routine) -> Result<()> {
        let states = self.unknown_states(routine)?;
        self.find_root(routine, &states, |machine| machine.residuals(routine, states.len()))
    }
}

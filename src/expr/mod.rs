//! The expression graph: sharing, folding and symbolic derivatives.
//!
//! An [`Expr`] is an immutable node that is cheap to clone. Two expressions with the same structure
//! are equal, wherever they were built, so every pass shares common parts without an arena.
//! Truth values are 1 and 0. Iteration is a node too ([`Expr::repeat`]), so that a whole kernel,
//! Newton's method included, is one graph without side effects.

mod affine;
mod build;
mod curve;
mod derivative;
mod evaluate;
mod formula;
mod linear;
mod native;
mod node;
mod op;
mod passage;
mod walk;

#[cfg(test)]
mod tests;

pub use affine::{Affine, affine};
pub use curve::{Between, Curve};
pub use derivative::{derivatives, tangents};
pub use evaluate::Evaluator;
#[cfg(fuzzing)]
pub use formula::formula;
pub use formula::{Formula, Scope, Typed, is_builtin, quotient};
pub use linear::{SparseSystem, solve_with_pivoting};
pub use native::Native;
pub use node::Expr;
pub use op::{EXP_LIMIT, Op, mix, uniform};
pub use walk::{ExprMap, ExprSet, inputs, post_order, rewrite, substitute};

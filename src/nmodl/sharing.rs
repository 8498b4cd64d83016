//! Finding where NEURON's one copy of a GLOBAL would show.

use rustc_hash::FxHashSet;

use super::syntax::Program;
use crate::error::{Error, Warning};
use crate::expr::{Expr, ExprSet, post_order};
use crate::mechanism::{Advance, Mechanism, Role, Symbol};

/// In NEURON, a GLOBAL that carries a value from one block to another holds that of whichever
/// instance ran last. That is rarely meant, and is not reproduced.
pub fn warning(program: &Program, mechanism: &Mechanism) -> Option<Warning> {
    let Advance::Update { block: advance, .. } = &mechanism.advance else { return None };
    let handle = mechanism.receiver.as_ref().map(|receiver| &receiver.handle);
    let steps = || [&mechanism.current, advance].into_iter().chain(handle);
    let shared = |symbol: &Symbol| match symbol {
        Symbol::Variable(index) => Some(&mechanism.variables[*index]).filter(|v| v.shared),
        _ => None,
    };
    let own = steps().flat_map(|block| &block.writes).filter(|write| shared(write.0).is_none());
    let read: FxHashSet<Symbol> = Symbol::read_by(own.map(|write| write.1)).into_iter().collect();
    let is_local = |symbol: &Symbol| match symbol {
        Symbol::Variable(index) => mechanism.variables[*index].role == Role::State,
        Symbol::Time | Symbol::Dt | Symbol::Temperature => false,
        _ => true,
    };
    let writes = steps().chain([&mechanism.initial]).flat_map(|block| &block.writes);
    let carried = writes.filter(|(symbol, _)| shared(symbol).is_some() && read.contains(symbol));
    let carried: Vec<(&Symbol, &Expr)> = carried.collect();
    // One pass finds the inputs that differ between instances, and another who depends on them.
    let mut varying = ExprSet::default();
    for node in post_order(carried.iter().map(|write| write.1), |_| true) {
        let input = node.as_input().and_then(Symbol::from_id);
        if input.as_ref().is_some_and(is_local) || node.args().iter().any(|x| varying.contains(x)) {
            varying.insert(node.clone());
        }
    }
    let name = &shared(carried.iter().find(|write| varying.contains(write.1))?.0)?.name;
    let stem = name.split('[').next().unwrap_or(name);
    let declared = program.declarations.iter().find(|declaration| declaration.name.text == stem);
    let message = format!(
        "each instance keeps its own `{stem}`; in NEURON all share the one computed last, so \
         results differ if there are several"
    );
    let place = declared.map(|declaration| program.locate(declaration.name.span));
    let report = Error::new(message).at(place).at(mechanism.origin.clone());
    Some(Warning::new(report.with_help("list it in RANGE, and NEURON does the same")))
}

//! Finding where NEURON's one copy of a GLOBAL would show.

use rustc_hash::FxHashSet;

use super::syntax::Program;
use crate::error::{Error, Warning};
use crate::expr::{Expr, ExprSet, post_order};
use crate::mechanism::{Advance, Block, Mechanism, Role, Symbol};

/// In NEURON, a GLOBAL that carries a value from one block to another holds that of whichever
/// instance ran last. That is rarely meant, and is not reproduced. This judges the file as it
/// stands; what a scene's values add is found in its plans.
pub fn warning(program: &Program, mechanism: &Mechanism) -> Option<Warning> {
    let Advance::Update { block: advance, .. } = &mechanism.advance else { return None };
    let handle = mechanism.receiver.as_ref().map(|receiver| &receiver.handle);
    let blocks: Vec<&Block> =
        [&mechanism.initial, &mechanism.current, advance].into_iter().chain(handle).collect();
    let shared = |symbol: &Symbol| match symbol {
        Symbol::Variable(index) => Some(&mechanism.variables[*index]).filter(|v| v.shared),
        _ => None,
    };
    let is_written = |symbol: &Symbol| blocks.iter().any(|block| block.writes.contains_key(symbol));
    if !blocks.iter().flat_map(|block| block.writes.keys()).any(|symbol| shared(symbol).is_some()) {
        return None;
    }
    // Generic files choose their equations by global switches.
    let switch =
        |symbol| shared(&symbol).filter(|_| !is_written(&symbol)).map(|v| v.default.into());
    let blocks: Vec<Block> = blocks.iter().map(|block| block.reading(switch)).collect();
    let own = blocks[1..]
        .iter()
        .flat_map(|block| &block.writes)
        .filter(|write| shared(write.0).is_none());
    let read: FxHashSet<Symbol> = Symbol::read_by(own.map(|write| write.1)).into_iter().collect();
    let is_local = |symbol: &Symbol| match symbol {
        Symbol::Variable(index) => mechanism.variables[*index].role == Role::State,
        Symbol::Time | Symbol::Dt | Symbol::Temperature => false,
        _ => true,
    };
    let writes = blocks.iter().flat_map(|block| &block.writes);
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
    let place = declared.map(|declaration| program.locate(declaration.name.span));
    Some(Warning::new(report(mechanism, name).at(place).at(mechanism.origin.clone())))
}

/// Its message is the same for all of a mechanism's variables, so that it is shown once.
pub fn report(mechanism: &Mechanism, variable: &str) -> Error {
    let message = format!(
        "each instance of `{}` keeps its own GLOBALs; in NEURON all share the values computed last, \
         so results differ if there are several",
        mechanism.name
    );
    let stem = variable.split('[').next().unwrap_or(variable);
    Error::new(message)
        .with_help(format!("list `{stem}` and its like in RANGE, and NEURON does the same"))
}

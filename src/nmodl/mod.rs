//! NMODL text to the mechanism form, with the meaning that NEURON gives it.
//!
//! [`syntax`] reads the text, [`names`] gives each variable a slot, [`execute`] runs statements on
//! expressions instead of numbers, [`solve`] adds the integration methods, and [`assemble`] puts
//! the resulting blocks together.

mod assemble;
mod constants;
mod execute;
mod limits;
mod names;
mod sharing;
mod solve;
mod syntax;

#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use crate::error::{Result, Source};
use crate::mechanism::{Mechanism, Symbol};

pub use sharing::report as shared_variable_report;

/// The mechanism of a `.mod` file.
pub fn load(path: &Path) -> Result<Mechanism> {
    parse(&crate::text::read(path)?)
}

/// The mechanism of NMODL text. `INCLUDE` looks beside the source's path.
pub fn parse(source: &Arc<Source>) -> Result<Mechanism> {
    let program = syntax::parse(source)?;
    assemble::mechanism(&program, &names::resolve(&program)?)
}

/// [`load`], and what a voltage clamp records: every STATE in order of declaration, then the
/// currents and concentrations that the file writes, in the order of its NEURON block.
pub fn load_with_columns(path: &Path) -> Result<(Mechanism, Vec<(String, Symbol)>)> {
    let program = syntax::parse(&crate::text::read(path)?)?;
    let names = names::resolve(&program)?;
    Ok((assemble::mechanism(&program, &names)?, names.columns))
}

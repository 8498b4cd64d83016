//! On other processors than x86-64 the interpreter runs every instruction.

use super::InstructionSet;
use super::columns::Line;
use super::execute::Place;
use super::script::Script;
use super::tape::Tape;

#[derive(Debug)]
pub(super) struct Fused {
    pub script: Script,
    pub spills: usize,
    never: std::convert::Infallible,
}

impl Fused {
    pub fn new(_: &Tape, _: InstructionSet) -> Option<Self> {
        None
    }

    /// # Safety
    ///
    /// No value of this type exists.
    pub unsafe fn call(&self, _: usize, _: &[Place], _: [*mut Line; 2], _: usize) {
        match self.never {}
    }
}

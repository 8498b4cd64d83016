//! How a scene is run, as opposed to what it says.

use crate::error::{Error, Result};
use crate::kernel::InstructionSet;
use crate::model::Exposure;
use crate::text::Text;

/// Names the instruction set for programs that have no option of their own for it.
const INSTRUCTION_SET_VARIABLE: &str = "NEUROPIL_SIMD";

/// How a scene is run. Only [`Options::exact`] and [`Options::writable`] can change a result, and
/// those by rounding.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    threads: Option<usize>,
    instruction_set: Option<InstructionSet>,
    pub(crate) exposure: Exposure,
    /// Whether a value that is not finite lets the run go on.
    pub(crate) tolerant: bool,
}

impl Options {
    /// Uses at most this many threads. The default is one per core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Uses these instructions. The default is what `NEUROPIL_SIMD` names, or else the best.
    pub fn instruction_set(self, instruction_set: InstructionSet) -> Self {
        Self { instruction_set: Some(instruction_set), ..self }
    }

    /// Computes functions of the voltage instead of looking them up in tables.
    pub fn exact(mut self, exact: bool) -> Self {
        self.exposure.exact = exact;
        self
    }

    /// Keeps a parameter or a concentration variable, so that [`Values::set`](crate::Values::set)
    /// can change it at any moment. States always can be.
    pub fn writable(mut self, path: impl Into<Text>) -> Self {
        self.exposure.writable.push(path.into());
        self
    }

    /// Unless the threads are given, takes one share of the cores that `processes` have in common.
    pub(crate) fn sharing_cores(self, processes: usize) -> Self {
        let threads = self.threads.unwrap_or_else(|| (self.thread_limit() / processes).max(1));
        self.threads(threads)
    }

    pub(crate) fn thread_limit(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    pub(crate) fn checked_instruction_set(&self) -> Result<InstructionSet> {
        let named = std::env::var(INSTRUCTION_SET_VARIABLE).ok().filter(|name| !name.is_empty());
        let chosen = match (self.instruction_set, named) {
            (Some(chosen), _) => chosen,
            (None, Some(name)) => {
                name.parse().map_err(|error: Error| error.context(INSTRUCTION_SET_VARIABLE))?
            }
            (None, None) => InstructionSet::best(),
        };
        if chosen.is_available() {
            return Ok(chosen);
        }
        Err(Error::new(format!("this processor does not have {chosen}"))
            .with_help(format!("its best is {}", InstructionSet::best())))
    }
}

//! Finding out whether this process is one of several.

use std::time::Duration;

use super::{Alone, Ranks};
use crate::error::{Error, Result};

/// If set, each process that a launcher starts is a run of its own.
pub(super) const ALONE_VARIABLE: &str = "NEUROPIL_ALONE";

/// The number of ranks and the process's own, as Open MPI, MVAPICH, MPICH and `srun` tell them.
/// `srun` comes last, because `mpirun` may start its daemons with it. A batch script has
/// `SLURM_NTASKS` too, but no step.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// Long enough for a launcher to end the other ranks once the first has refused.
const GRACE: Duration = Duration::from_secs(5);

/// What a launcher says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Launch {
    pub size: usize,
    pub rank: usize,
}

impl Launch {
    pub fn find(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let number = |name| variable(name)?.trim().parse().ok();
        let told =
            |(size, rank)| Some(Self { size: number(size)?, rank: number(rank).unwrap_or(0) });
        VARIABLES.into_iter().find_map(told)
    }

    /// These ranks can't talk, so the others hold back for the first one's message to stand alone.
    fn refusal(self, cause: &str, way: &str) -> Error {
        if self.rank > 0 {
            std::thread::sleep(GRACE);
        }
        Error::new(format!("neuropil was started on {} ranks, but {cause}", self.size))
            .with_help(format!("{way}; for separate runs, set {ALONE_VARIABLE}=1"))
    }
}

impl Ranks {
    /// Meets the other processes, if a launcher has started any.
    pub fn join() -> Result<Self> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let launch = Launch::find(variable);
        // PMIx tells the number of ranks only to those who ask it.
        let may_be_several = launch.map_or(variable("PMIX_RANK").is_some(), |told| told.size > 1);
        if !may_be_several || variable(ALONE_VARIABLE).is_some_and(|value| value != "0") {
            return Ok(Self::new(Alone));
        }
        #[cfg(feature = "mpi")]
        let (ranks, cause, way) = (
            super::mpi::join()?,
            "its MPI library does not find the others",
            "use the launcher of the MPI that it was built with, or `srun --mpi=pmix`",
        );
        #[cfg(not(feature = "mpi"))]
        let (ranks, cause, way) =
            (Self::new(Alone), "was built without MPI", "build it with `--features mpi`");
        match launch {
            Some(launch) if ranks.size() == 1 => Err(launch.refusal(cause, way)),
            _ => Ok(ranks),
        }
    }
}

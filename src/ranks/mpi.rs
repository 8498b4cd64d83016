//! Ranks that talk through MPI. Only the main thread calls it.

use std::collections::BTreeSet;

use mpi::Count;
use mpi::datatype::PartitionMut;
use mpi::environment::{Threading, Universe, processor_name};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Root};

use super::{Communicator, Ranks};
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so more bytes than this, from all ranks together, go in rounds.
const ROUND_BYTES: usize = 1 << 26;

struct Mpi {
    world: SimpleCommunicator,
    /// Finalises MPI when it is dropped.
    _universe: Universe,
}

pub(super) fn join() -> Result<Ranks> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::new("MPI has been started before"))?;
    let ranks = Ranks::new(Mpi { world: universe.world(), _universe: universe });
    ranks.require_same("release of neuropil", &env!("CARGO_PKG_VERSION"))?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status.lines().find(|line| line.starts_with("Cpus_allowed_list"));
    let place = (processor_name().unwrap_or_default(), cores.unwrap_or_default().to_owned());
    let places = ranks.all_gather(&place);
    let machines = places.iter().map(|(machine, _)| machine).collect::<BTreeSet<_>>().len();
    let neighbours = places.iter().filter(|other| **other == place).count();
    Ok(Ranks { machines, neighbours, ..ranks })
}

impl Mpi {
    fn collect(&self, own: &[u8], is_for_all: bool) -> Vec<Vec<u8>> {
        let mut lengths = vec![0_usize; self.size()];
        self.world.all_gather_into(&own.len(), &mut lengths[..]);
        let (root, receives) = (self.world.process_at_rank(0), is_for_all || self.rank() == 0);
        let mut all: Vec<Vec<u8>> =
            lengths.iter().filter(|_| receives).map(|length| Vec::with_capacity(*length)).collect();
        let (longest, most) =
            (lengths.iter().copied().max().unwrap_or(0), ROUND_BYTES / self.size());
        for start in (0..longest).step_by(most) {
            let piece = |length: usize| start.min(length)..(start + most).min(length);
            let sent = &own[piece(own.len())];
            if !receives {
                root.gather_varcount_into(sent);
                continue;
            }
            let counts: Vec<Count> = lengths.iter().map(|n| piece(*n).len() as Count).collect();
            let after = |sum: &mut Count, count: &Count| Some(std::mem::replace(sum, *sum + count));
            let offsets: Vec<Count> = counts.iter().scan(0, after).collect();
            let mut bytes = vec![0_u8; counts.iter().sum::<Count>() as usize];
            let mut partition = PartitionMut::new(&mut bytes[..], &counts[..], &offsets[..]);
            if is_for_all {
                self.world.all_gather_varcount_into(sent, &mut partition);
            } else {
                root.gather_varcount_into_root(sent, &mut partition);
            }
            for ((whole, offset), count) in all.iter_mut().zip(offsets).zip(counts) {
                whole.extend(&bytes[offset as usize..][..count as usize]);
            }
        }
        all
    }
}

impl Communicator for Mpi {
    fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    fn size(&self) -> usize {
        self.world.size() as usize
    }

    fn all_gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.collect(own, true)
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.collect(own, false)
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // Finalising would wait for the others, which wait for this one.
        if std::thread::panicking() {
            self.world.abort(101);
        }
    }
}

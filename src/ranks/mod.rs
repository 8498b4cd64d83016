//! One command on several processes, which MPI calls ranks.
//!
//! All ranks load and build side by side, and [agree](Ranks::agree) after whatever can fail. Then
//! the first leads: it writes the files and gives orders, and the others follow them until it has
//! no more, whatever its reason. So no rank ever waits for one that has left.

mod candidates;
mod deal;
mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod part;
mod rehearsal;
mod report;
mod spikes;
#[cfg(test)]
mod tests;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

pub use part::Part;
pub use rehearsal::rehearse;

use crate::error::{Error, Portable, Result};

/// How bytes get from rank to rank. All ranks must make the same calls in the same order.
trait Communicator {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// Every rank's bytes, in the order of the ranks.
    fn all_gather(&self, own: &[u8]) -> Vec<Vec<u8>>;
    /// The same on the first rank, and nothing on the others.
    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>>;
}

/// A process that no launcher has started.
struct Alone;

impl Communicator for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        vec![own.to_vec()]
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.all_gather(own)
    }
}

/// This process among the others. Every method that talks must be called on all of them.
pub struct Ranks {
    communicator: Box<dyn Communicator>,
    /// How many machines they are on.
    pub machines: usize,
    /// How many of them, with this one, may run on the same cores.
    pub neighbours: usize,
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("writing to memory does not fail");
    bytes
}

fn decode<T: DeserializeOwned>(bytes: Vec<u8>) -> T {
    ciborium::from_reader(&bytes[..]).expect("all ranks run the same release")
}

impl Ranks {
    fn new(communicator: impl Communicator + 'static) -> Self {
        Self { communicator: Box::new(communicator), machines: 1, neighbours: 1 }
    }

    pub fn size(&self) -> usize {
        self.communicator.size()
    }

    /// Whether this is the rank that writes files and messages.
    pub fn leads(&self) -> bool {
        self.communicator.rank() == 0
    }

    fn all_gather<T: Serialize + DeserializeOwned>(&self, own: &T) -> Vec<T> {
        self.communicator.all_gather(&encode(own)).into_iter().map(decode).collect()
    }

    fn gather<T: Serialize + DeserializeOwned>(&self, own: T) -> Vec<T> {
        let bytes = encode(&own);
        drop(own);
        self.communicator.gather(&bytes).into_iter().map(decode).collect()
    }

    /// An error on every rank if there is one on any: that of the first such rank.
    pub fn agree<T>(&self, own: Result<T>) -> Result<T> {
        let errors = self.all_gather(&own.as_ref().err().cloned().map(Portable::from));
        match errors.into_iter().enumerate().find_map(|(rank, error)| Some((rank, error?))) {
            Some((rank, error)) if rank > 0 => {
                Err(Error::from(error).context(format_args!("on rank {rank}")))
            }
            Some((_, error)) if !self.leads() => Err(error.into()),
            _ => own,
        }
    }

    /// An error on every rank unless all have the same `value`, which is their `what`.
    pub fn require_same(&self, what: &str, value: &impl Serialize) -> Result<()> {
        let digests = self.communicator.all_gather(&Sha256::digest(encode(value)));
        let Some(rank) = digests.iter().position(|digest| *digest != digests[0]) else {
            return Ok(());
        };
        Err(Error::new(format!("ranks 0 and {rank} differ in their {what}")).with_help(format!(
            "all need the same command and files; for separate runs, set {}=1",
            launch::ALONE_VARIABLE
        )))
    }

    /// Does the leader's work, and then lets the others go.
    pub fn lead<T>(&self, work: impl FnOnce() -> T) -> T {
        let outcome = work();
        self.communicator.all_gather(&[]);
        outcome
    }

    /// Within [`Ranks::lead`].
    fn order(&self, order: &impl Serialize) {
        self.communicator.all_gather(&encode(order));
    }

    /// What the leader orders, until it lets the others go.
    fn orders<T: DeserializeOwned>(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| {
            let bytes = self.communicator.all_gather(&[]).swap_remove(0);
            (!bytes.is_empty()).then(|| decode(bytes))
        })
    }
}

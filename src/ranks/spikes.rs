//! The exchange of spikes, which is too frequent for a general encoding.

use super::Ranks;
use crate::engine::Spike;

/// The sender with its flag, the step, the time and the amplitude.
const SPIKE_BYTES: usize = 32;
/// No list of spikes has this length.
const FAILED: [u8; 1] = [0];

fn encode(spike: &Spike) -> [[u8; 8]; 4] {
    let sender = u64::from(spike.source) << 1 | u64::from(spike.is_action_potential);
    [sender, spike.step, spike.time.to_bits(), spike.amplitude.to_bits()].map(u64::to_le_bytes)
}

fn decode(bytes: &[u8]) -> Spike {
    let [sender, step, time, amplitude] =
        std::array::from_fn(|k| u64::from_le_bytes(bytes.as_chunks().0[k]));
    Spike {
        source: (sender >> 1) as u32,
        step,
        time: f64::from_bits(time),
        amplitude: f64::from_bits(amplitude),
        is_action_potential: sender & 1 == 1,
    }
}

impl Ranks {
    /// The spikes of all ranks. A rank that has failed gives `None`, and then all get that.
    pub(super) fn exchange(&self, own: Option<&[Spike]>) -> Option<Vec<Spike>> {
        let bytes: Vec<u8> = match own {
            Some(spikes) => spikes.iter().flat_map(encode).flatten().collect(),
            None => FAILED.to_vec(),
        };
        let all = self.communicator.all_gather(&bytes);
        let spikes = all.iter().flat_map(|bytes| bytes.chunks_exact(SPIKE_BYTES)).map(decode);
        all.iter().all(|bytes| *bytes != FAILED).then(|| spikes.collect())
    }
}

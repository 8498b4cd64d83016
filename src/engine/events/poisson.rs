//! Poisson counts from a counter-based generator.

use std::ops::Range;

use crate::engine::Clock;
use crate::expr::mix;

/// The bits of a draw that choose where the search of the distribution starts.
const GUIDE_BITS: u32 = 11;

/// A number of events per step for each of several streams.
pub struct Poisson {
    keys: Vec<u64>,
    /// One per stream, unless all share `table`.
    means: Vec<f64>,
    table: Vec<u64>,
    guide: Vec<u16>,
}

/// The cumulative distribution, scaled to the range of a `u64`; it ends with `u64::MAX`.
fn cumulative(mean: f64) -> impl Iterator<Item = u64> {
    let (mut term, mut sum, mut count) = (libm::exp(-mean), 0.0, 0.0);
    std::iter::repeat_with(move || {
        let negligible = count > mean && term < 1e-18;
        (sum, count) = (sum + term, count + 1.0);
        term *= mean / count;
        if negligible { u64::MAX } else { (sum * u64::MAX as f64) as u64 }
    })
}

impl Poisson {
    /// Beyond this the first term of the distribution would underflow.
    pub const LARGEST_MEAN: f64 = 600.0;

    /// `means` has one entry per key, or one for all.
    pub fn new(keys: Vec<u64>, means: Vec<f64>) -> Self {
        let Some(mean) = means.first().filter(|first| means.iter().all(|mean| mean == *first))
        else {
            return Self { keys, means, table: Vec::new(), guide: Vec::new() };
        };
        let mut table: Vec<u64> = cumulative(*mean).take_while(|bound| *bound < u64::MAX).collect();
        table.push(u64::MAX);
        let start =
            |top: u64| table.partition_point(|bound| *bound < top << (64 - GUIDE_BITS)) as u16;
        Self { keys, means: Vec::new(), guide: (0..1 << GUIDE_BITS).map(start).collect(), table }
    }

    /// When, in ms, a stream's `count` events of this step happen: evenly at random, and in no order.
    pub fn times(
        &self,
        stream: usize,
        count: u32,
        clock: &Clock,
    ) -> impl Iterator<Item = f64> + use<> {
        let (key, clock) = (self.keys[stream], *clock);
        (0..u64::from(count)).map(move |number| {
            let bits = mix(mix(mix(!key) ^ clock.steps) ^ number);
            clock.time_ms() + ((bits >> 12) as f64 + 0.5) * f64::EPSILON * clock.dt_ms()
        })
    }

    /// Calls `visit` with each stream's position, its item of `items`, and its count in `step`.
    #[inline]
    pub fn draw<T>(
        &self,
        step: u64,
        items: impl Iterator<Item = T>,
        mut visit: impl FnMut(usize, T, u32),
    ) {
        let salt = mix(step ^ 0x9E37_79B9_7F4A_7C15);
        let draws = self.keys.iter().map(|key| mix(key.wrapping_add(salt))).zip(items).enumerate();
        let Some(guide) = self.guide.first_chunk::<{ 1 << GUIDE_BITS }>() else {
            for ((stream, (bits, item)), mean) in draws.zip(&self.means) {
                visit(
                    stream,
                    item,
                    cumulative(*mean).take_while(|bound| *bound < bits).count() as u32,
                );
            }
            return;
        };
        for (stream, (bits, item)) in draws {
            let mut count = usize::from(guide[(bits >> (64 - GUIDE_BITS)) as usize]);
            while self.table[count] < bits {
                count += 1;
            }
            visit(stream, item, count as u32);
        }
    }
}

/// A Poisson train of its own for each connection of a wiring that has no senders.
pub struct Drive {
    pub wiring: usize,
    pub counts: Poisson,
    /// The steps in which it is on.
    pub steps: Range<u64>,
}

impl Drive {
    #[inline]
    pub(super) fn draw(&self, step: u64, rows: &[u16], visit: impl FnMut(usize, u16, u32)) {
        self.counts.draw(step, rows.iter().copied(), visit);
    }

    pub(super) fn bytes(&self) -> usize {
        8 * (self.counts.keys.len() + self.counts.means.len())
    }
}

//! The inner loops of sending and delivering spikes.

use super::InstructionSet;
use super::columns::{Columns, LANES, Rows};
use super::isa::Vectorised;
use super::pack::{Pack, each_lane};

/// Watches rows of a column for rising above their thresholds.
#[derive(Clone, Debug, Default)]
pub struct Thresholds {
    rows: Rows,
    levels: Columns,
    /// One bit per row: whether it was above at the last look.
    above: Vec<u8>,
}

impl Thresholds {
    pub fn new(rows: &[u32], thresholds: &[f64]) -> Self {
        let mut levels = Columns::new(rows.len().next_multiple_of(LANES), 1);
        // The padding never fires.
        levels.column_mut(0).fill(f64::INFINITY);
        levels.column_mut(0)[..rows.len()].copy_from_slice(thresholds);
        Self { rows: Rows::new(rows), levels, above: vec![0; rows.len().div_ceil(LANES)] }
    }

    pub fn is_above(&self, index: usize) -> bool {
        self.above[index / LANES] >> (index % LANES) & 1 == 1
    }

    pub fn set_above(&mut self, index: usize, above: bool) {
        let bits = &mut self.above[index / LANES];
        *bits = *bits & !(1 << (index % LANES)) | u8::from(above) << (index % LANES);
    }

    /// Calls `rose` with the position of each row that is above and was not at the last look.
    pub fn look(&mut self, isa: InstructionSet, values: &[f64], rose: impl FnMut(usize)) {
        isa.dispatch(Look { thresholds: self, values, rose });
    }
}

struct Look<'a, F> {
    thresholds: &'a mut Thresholds,
    values: &'a [f64],
    rose: F,
}

impl<F: FnMut(usize)> Vectorised for Look<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<P: Pack>(mut self) {
        let Thresholds { rows, levels, above } = self.thresholds;
        let packs = rows.packs.iter().zip(&rows.consecutive).zip(levels.lines(0)).zip(above);
        for (pack, (((rows, consecutive), level), above)) in packs.enumerate() {
            let values = match self.values[rows[0] as usize..].first_chunk() {
                Some(run) if *consecutive => P::from_array(*run),
                _ => P::from_array(each_lane!(|lane| self.values[rows[lane] as usize])),
            };
            let now = P::lanes_of(P::from_array(level.0).less(values));
            for_each_lane(pack, now & !std::mem::replace(above, now), &mut self.rose);
        }
    }
}

#[inline(always)]
fn for_each_lane(pack: usize, mut lanes: u8, visit: &mut impl FnMut(usize)) {
    while lanes != 0 {
        visit(pack * LANES + lanes.trailing_zeros() as usize);
        lanes &= lanes - 1;
    }
}

/// Calls `visit` with each row of a column that is not 0.
pub fn for_each_nonzero(
    isa: InstructionSet,
    columns: &Columns,
    index: usize,
    mut visit: impl FnMut(usize),
) {
    struct Scan<'a, F>(&'a Columns, usize, F);
    impl<F: FnMut(usize)> Vectorised for Scan<'_, F> {
        type Output = ();

        #[inline(always)]
        fn run<P: Pack>(mut self) {
            for (pack, line) in self.0.lines(self.1).iter().enumerate() {
                let zeros = P::lanes_of(P::from_array(line.0).equal(P::splat(0.0)));
                for_each_lane(pack, !zeros, &mut self.2);
            }
        }
    }
    isa.dispatch(Scan(columns, index, |row| {
        if row < columns.rows() {
            visit(row);
        }
    }));
}

/// Adds `amount` to `values` at each of `rows`.
#[inline]
pub fn add_at(values: &mut [f64], rows: &[u16], amount: f64) {
    let (fours, rest) = rows.as_chunks::<4>();
    for four in fours {
        four.iter().for_each(|row| values[usize::from(*row)] += amount);
    }
    rest.iter().for_each(|row| values[usize::from(*row)] += amount);
}

/// Asks the processor to start loading `items`.
#[inline]
pub fn prefetch<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for line in items.chunks(64 / size_of::<T>()).take(16) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch has no effect that a program can see, and all of x86-64 has it.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = items;
}

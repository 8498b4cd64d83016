//! Functions of the voltage as piecewise polynomials, checked against the exact functions.
//!
//! One row holds the polynomials of all functions for one interval, eight functions to a line. An
//! instance evaluates whole lines, and a transposition turns eight instances' lines into packs.

use std::f64::consts::PI;

use super::columns::{Columns, LANES, Line};
use super::math::ROUNDER;
use super::pack::Pack;

/// The grid avoids round voltages, at which published rate functions are 0/0 or patched.
const LOWEST_MV: f64 = -128.012_345_678_9;
const INTERVAL_MV: f64 = 0.25;
const INTERVALS: usize = 900;
/// Chebyshev points per interval, its two ends included.
const SAMPLES: usize = 13;
const TOLERANCE: f64 = 1e-9;
const DEGREES: [usize; 4] = [3, 4, 5, 7];
/// The degree is chosen to cover these voltages, where cells spend their time.
const USUAL_MV: std::ops::Range<f64> = -95.0..55.0;

#[derive(Debug)]
pub(super) struct Table {
    /// Rows that failed the check, and one more at each end, hold NaN.
    lines: Vec<Line>,
    groups: usize,
    terms: usize,
}

/// Where eight voltages fall in the table that located them.
#[repr(C, align(64))]
pub(super) struct Spot {
    /// In the low half of each: the first byte of its row.
    rows: [f64; LANES],
    /// From the interval's centre, in intervals.
    offsets: [f64; LANES],
}

fn angle(sample: usize) -> f64 {
    PI * sample as f64 / (SAMPLES - 1) as f64
}

fn centre(interval: usize) -> f64 {
    LOWEST_MV + INTERVAL_MV * (interval as f64 + 0.5)
}

/// The voltages at which [`Table::fit`] needs the exact values.
pub(super) fn sample_voltages() -> Vec<f64> {
    let offsets: [f64; SAMPLES] = std::array::from_fn(|k| 0.5 * libm::cos(angle(k)));
    (0..INTERVALS).flat_map(|i| offsets.map(|x| centre(i) + INTERVAL_MV * x)).collect()
}

/// For each power of the offset, the weight of each sample in the truncated Chebyshev series.
fn fitting_weights(degree: usize) -> Vec<[f64; SAMPLES]> {
    let mut weights = vec![[0.0; SAMPLES]; degree + 1];
    // The coefficients of T(n - 1) and T(n) at twice the offset. T(-1) is T(1).
    let (mut before, mut now) = (vec![0.0; degree + 2], vec![0.0; degree + 2]);
    (before[1], now[0]) = (2.0, 1.0);
    for n in 0..=degree {
        for k in 0..SAMPLES {
            let halved = if k == 0 || k == SAMPLES - 1 { 0.5 } else { 1.0 };
            let scale = if n == 0 { 1.0 } else { 2.0 } / (SAMPLES - 1) as f64;
            let share = halved * scale * libm::cos(n as f64 * angle(k));
            weights.iter_mut().zip(&now).for_each(|(row, term)| row[k] += share * term);
        }
        let shifted = std::iter::once(&0.0).chain(&now);
        let after = shifted.zip(&before).map(|(a, b)| 4.0 * a - b).collect();
        before = std::mem::replace(&mut now, after);
    }
    weights
}

impl Table {
    /// `exact` has one column per function, at [`sample_voltages`]. `None` if no degree covers most
    /// of the usual voltages.
    pub fn fit(exact: &Columns) -> Option<Self> {
        let mut best: Option<(usize, Self)> = None;
        for degree in DEGREES {
            let (misses, table) = Self::with_degree(exact, degree);
            if best.as_ref().is_some_and(|(fewest, _)| *fewest <= misses) {
                // What is left are jumps, which no degree mends.
                break;
            }
            best = Some((misses, table));
            if misses == 0 {
                break;
            }
        }
        let usual_intervals = ((USUAL_MV.end - USUAL_MV.start) / INTERVAL_MV) as usize;
        best.filter(|(misses, _)| *misses < usual_intervals / 4).map(|(_, table)| table)
    }

    /// Also counts the failed intervals among the usual voltages.
    fn with_degree(exact: &Columns, degree: usize) -> (usize, Self) {
        let (groups, terms) = (exact.count().div_ceil(LANES), degree + 1);
        let weights = fitting_weights(degree);
        let offsets: [f64; SAMPLES] = std::array::from_fn(|k| 0.5 * libm::cos(angle(k)));
        let mut lines = vec![Line([f64::NAN; LANES]); (INTERVALS + 2) * groups * terms];
        let mut misses = 0;
        let mut polynomial = vec![0.0; terms];
        for (interval, row) in lines.chunks_mut(groups * terms).skip(1).take(INTERVALS).enumerate()
        {
            row.fill(Line::default());
            let good = (0..exact.count()).all(|function| {
                let values = &exact.column(function)[interval * SAMPLES..][..SAMPLES];
                // Fitting the differences from the middle keeps rounding out of the higher terms.
                let middle = values[SAMPLES / 2];
                for (term, weights) in polynomial.iter_mut().zip(&weights) {
                    *term = weights.iter().zip(values).map(|(w, y)| w * (y - middle)).sum();
                }
                polynomial[0] += middle;
                for (line, term) in row[function / LANES * terms..].iter_mut().zip(&polynomial) {
                    line.0[function % LANES] = *term;
                }
                let allowed = TOLERANCE * values.iter().fold(0.0, |most: f64, y| most.max(y.abs()));
                offsets.iter().zip(values).all(|(x, y)| {
                    (polynomial.iter().rev().fold(0.0, |sum, term| sum * x + term) - y).abs()
                        <= allowed
                })
            });
            if !good {
                row.fill(Line([f64::NAN; LANES]));
                misses += usize::from(USUAL_MV.contains(&centre(interval)));
            }
        }
        (misses, Self { lines, groups, terms })
    }

    /// About how many half cycles one pack takes for this many functions.
    pub fn cost(functions: usize) -> usize {
        10 + 44 * functions.div_ceil(LANES) + 2 * functions
    }

    #[inline(always)]
    pub fn locate<P: Pack>(&self, voltage: P) -> Spot {
        let position =
            voltage.mul_add(P::splat(1.0 / INTERVAL_MV), P::splat(-centre(0) / INTERVAL_MV + 1.0));
        // In this order NaN ends at row 0.
        let position = P::splat(0.0).max(position).min(P::splat((INTERVALS + 1) as f64));
        let row = position + P::splat(ROUNDER) - P::splat(ROUNDER);
        let row_bytes = P::splat((self.groups * self.terms * size_of::<Line>()) as f64);
        Spot {
            rows: row.mul_add(row_bytes, P::splat(ROUNDER)).to_array(),
            offsets: (position - row).to_array(),
        }
    }

    /// Eight functions, each at the eight voltages; NaN where the table has no value.
    #[inline(always)]
    pub fn evaluate<P: Pack>(&self, spot: &Spot, group: usize) -> [P; LANES] {
        assert!(group < self.groups);
        match self.terms {
            4 => self.horner::<P, 4>(spot, group),
            5 => self.horner::<P, 5>(spot, group),
            6 => self.horner::<P, 6>(spot, group),
            _ => self.horner::<P, 8>(spot, group),
        }
    }

    #[inline(always)]
    fn horner<P: Pack, const TERMS: usize>(&self, spot: &Spot, group: usize) -> [P; LANES] {
        let mut instances = [P::splat(0.0); LANES];
        for (lane, sum) in instances.iter_mut().enumerate() {
            // SAFETY: a spot's rows are this table's, the group was checked, and `TERMS` is this
            // table's. The reads are volatile to keep them the cheap scalar loads that they are.
            let (lines, offset) = unsafe {
                let row = std::ptr::from_ref(&spot.rows[lane]).cast::<u64>().read_volatile() as u32;
                let lines = self.lines.as_ptr().add(group * TERMS).byte_add(row as usize);
                (
                    &*lines.cast::<[Line; TERMS]>(),
                    P::splat(std::ptr::read_volatile(&spot.offsets[lane])),
                )
            };
            *sum = P::from_array(lines[TERMS - 1].0);
            for line in lines[..TERMS - 1].iter().rev() {
                *sum = sum.mul_add(offset, P::from_array(line.0));
            }
        }
        P::transpose(instances)
    }
}

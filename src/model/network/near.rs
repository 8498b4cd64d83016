//! Drawing sources with a probability that depends on distance, without visiting every pair.
//!
//! Sources are sorted into nested boxes. In a box, candidates are drawn at the highest probability
//! that its distance allows, and each is then kept in proportion to its own.

use std::ops::Range;

use super::super::env::Param;
use super::super::facts::{Calculator, Facts};
use super::pairing::Stream;
use crate::error::Result;

const SOURCES_PER_LEAF: usize = 16;
/// A box in which fewer candidates than this are expected is not opened.
const CANDIDATES_PER_BOX: f64 = 4.0;
/// The ceiling is sampled at this many distances per factor of two, from 2^-10 to 2^22 um.
const SAMPLES_PER_OCTAVE: f64 = 256.0;
const OCTAVES: Range<f64> = -10.0..22.0;
/// Room for what the probability does between samples.
const MARGIN: f64 = 1.1;

struct Region {
    sources: Range<usize>,
    corners: [[f64; 3]; 2],
    halves: Option<Box<[Region; 2]>>,
}

pub(super) struct Neighbourhoods {
    sources: Vec<(u32, [f64; 3])>,
    whole: Region,
    /// For each sampled distance, the highest probability from there outwards.
    ceilings: Vec<f64>,
    chance: Param,
}

impl Region {
    fn new(sources: &mut [(u32, [f64; 3])], offset: usize) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|axis| sources.iter().map(|s| s.1[axis]).reduce(pick).unwrap_or(0.0))
        };
        let (corners, count) = ([extreme(f64::min), extreme(f64::max)], sources.len());
        let halves = (count > SOURCES_PER_LEAF).then(|| {
            let width = |axis: &usize| corners[1][*axis] - corners[0][*axis];
            let axis = (0..3).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
            sources.sort_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
            let (near, far) = sources.split_at_mut(count / 2);
            Box::new([Self::new(near, offset), Self::new(far, offset + count / 2)])
        });
        Self { sources: offset..offset + count, corners, halves }
    }

    fn distance(&self, point: [f64; 3]) -> f64 {
        let gap = |axis: usize| {
            (self.corners[0][axis] - point[axis]).max(point[axis] - self.corners[1][axis]).max(0.0)
        };
        (0..3).map(|axis| gap(axis) * gap(axis)).sum::<f64>().sqrt()
    }
}

impl Neighbourhoods {
    pub fn new(mut sources: Vec<(u32, [f64; 3])>, chance: &Param) -> Self {
        let mut calculator = Calculator::default();
        let count = ((OCTAVES.end - OCTAVES.start) * SAMPLES_PER_OCTAVE) as usize;
        let distance = |k: usize| {
            if k == 0 { 0.0 } else { libm::exp2(OCTAVES.start + k as f64 / SAMPLES_PER_OCTAVE) }
        };
        let at = |k| {
            calculator.value(
                &chance.expr,
                &Facts { source_position: [distance(k), 0.0, 0.0], ..Facts::default() },
            )
        };
        let mut ceilings: Vec<f64> = (0..count).map(at).map(|p| (MARGIN * p).min(1.0)).collect();
        (1..count).rev().for_each(|k| ceilings[k - 1] = ceilings[k - 1].max(ceilings[k]));
        Self { whole: Region::new(&mut sources, 0), sources, ceilings, chance: chance.clone() }
    }

    pub fn draw(
        &self,
        target: [f64; 3],
        stream: &mut Stream,
        exact: &mut dyn FnMut(u32) -> Result<f64>,
        keep: &mut dyn FnMut(u32),
    ) -> Result<()> {
        let mut open = vec![&self.whole];
        let mut outcome = Ok(());
        while let Some(region) = open.pop() {
            let sample = (libm::log2(region.distance(target)) - OCTAVES.start) * SAMPLES_PER_OCTAVE;
            let ceiling = self.ceilings[(sample as usize).min(self.ceilings.len() - 1)];
            match &region.halves {
                Some(halves) if ceiling * region.sources.len() as f64 > CANDIDATES_PER_BOX => open.extend(halves.iter()),
                _ => stream.each_hit(region.sources.len(), ceiling, |position, stream| {
                    let source = self.sources[region.sources.start + position].0;
                    match exact(source) {
                        Ok(chance) if chance > ceiling => {
                            let error = self.chance.text.error("this probability has a peak too narrow to be found by sampling distances");
                            outcome = Err(error.with_help("multiply it by `source >= 0`, so that every pair is tried"));
                        }
                        Ok(chance) if stream.uniform() * ceiling < chance => keep(source),
                        Ok(_) => {}
                        Err(error) => outcome = Err(error),
                    }
                }),
            }
        }
        outcome
    }
}

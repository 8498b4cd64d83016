//! Functions given by points: waveforms, and the data of an NMODL `FUNCTION_TABLE`.

use super::mix;

/// What a curve does between its points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Between {
    Linear,
    /// Each value holds until the next point.
    Hold,
}

/// A function through points, constant beyond its ends.
#[derive(Debug)]
pub struct Curve {
    name: String,
    /// In order of the first coordinate.
    points: Vec<(f64, f64)>,
    between: Between,
    digest: u64,
}

impl Curve {
    pub fn new(name: &str, points: Vec<(f64, f64)>, between: Between) -> Self {
        let numbers = points.iter().flat_map(|(x, y)| [x.to_bits(), y.to_bits()]);
        let words = name.bytes().map(u64::from).chain(numbers);
        let digest = words.fold(1 + between as u64, |digest, word| mix(digest ^ word));
        Self { name: name.to_owned(), points, between, digest }
    }

    /// A stand-in that a scene replaces, by name, with one that has data.
    pub fn placeholder(name: &str) -> Self {
        Self::new(name, Vec::new(), Between::Linear)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn has_data(&self) -> bool {
        !self.points.is_empty()
    }

    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// NaN without data.
    pub fn at(&self, x: f64) -> f64 {
        if x.is_nan() || self.points.is_empty() {
            return f64::NAN;
        }
        let after = self.points.partition_point(|(knot, _)| *knot <= x);
        let (x0, y0) = self.points[after.saturating_sub(1)];
        match self.points.get(after) {
            Some((x1, y1)) if after > 0 && self.between == Between::Linear => {
                y0 + (y1 - y0) * ((x - x0) / (x1 - x0))
            }
            _ => y0,
        }
    }

    /// The derivative, wherever there is one.
    pub(super) fn slope(&self) -> Self {
        let mut points = vec![(f64::NEG_INFINITY, 0.0)];
        if self.between == Between::Linear {
            let pieces = self.points.windows(2).filter(|pair| pair[1].0 > pair[0].0);
            points.extend(pieces.map(|p| (p[0].0, (p[1].1 - p[0].1) / (p[1].0 - p[0].0))));
            points.extend(self.points.last().map(|(x, _)| (*x, 0.0)));
        }
        let name = format!("{}'", self.name);
        if self.has_data() {
            Self::new(&name, points, Between::Hold)
        } else {
            Self::placeholder(&name)
        }
    }

    /// What the placeholder `name` becomes given this curve: itself or one of its derivatives.
    pub fn standing_for(&self, name: &str) -> Option<Self> {
        let primes =
            name.strip_prefix(&self.name).filter(|rest| rest.bytes().all(|b| b == b'\''))?;
        let copy = Self::new(&self.name, self.points.clone(), self.between);
        Some(primes.bytes().fold(copy, |curve, _| curve.slope()))
    }
}

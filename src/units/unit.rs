//! A unit: a dimension and a scale.

use std::fmt;
use std::ops::{Div, Mul};
use std::str::FromStr;

use super::dimension::written;
use super::{Dimension, parse};
use crate::error::{Error, Result};

/// 0 degC in K.
pub const ZERO_CELSIUS: f64 = 273.15;

pub(super) const PREFIXES: [(&str, i32); 14] = [
    ("a", -18),
    ("f", -15),
    ("p", -12),
    ("n", -9),
    ("u", -6),
    ("µ", -6),
    ("μ", -6),
    ("m", -3),
    ("c", -2),
    ("d", -1),
    ("k", 3),
    ("M", 6),
    ("G", 9),
    ("T", 12),
];

/// A unit such as `mS/cm2`. Two units are equal if they are the same size, however written.
///
/// ```
/// # use neuropil::Unit;
/// let conductance = "nA".parse::<Unit>()? / "mV".parse()?;
/// assert_eq!(conductance, "µS".parse()?);
/// # Ok::<(), neuropil::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Unit {
    dimension: Dimension,
    /// It is `factor * 10^decades` base units. Kept apart, powers of ten convert without error.
    decades: i32,
    factor: f64,
    symbols: Vec<(String, f64)>,
}

impl Unit {
    /// That of a pure number.
    pub const ONE: Self =
        Self { dimension: Dimension::NONE, decades: 0, factor: 1.0, symbols: Vec::new() };

    /// A unit that is written in this crate's own code.
    pub(crate) fn known(text: &str) -> Self {
        text.parse().expect("a valid unit")
    }

    /// One word without a power, such as `mV`.
    pub(super) fn symbol(word: &str) -> Option<Self> {
        let (prefix, (powers, decades, factor)) = match word {
            "degC" | "°C" => (0, ([0, 0, 0, 0, 0, 1], 0, 1.0)),
            "deg" | "°" => (0, ([0; 6], 0, std::f64::consts::PI / 180.0)),
            "min" => (0, ([0, 1, 0, 0, 0, 0], 4, 6.0)),
            _ => [("", 0)].iter().chain(&PREFIXES).find_map(|(prefix, decades)| {
                let (powers, own) = prefixable(word.strip_prefix(prefix)?)?;
                Some((*decades, (powers, own, 1.0)))
            })?,
        };
        let symbols = vec![(word.to_owned(), 1.0)];
        Some(Self { dimension: Dimension::of(powers), decades: prefix + decades, factor, symbols })
    }

    /// What it measures.
    pub fn dimension(&self) -> Dimension {
        self.dimension
    }

    /// This to a power; `None` where [`Dimension::pow`] is.
    pub fn pow(&self, power: f64) -> Option<Self> {
        let decades = f64::from(self.decades) * power;
        let base = if power == 1.0 { self.clone() } else { self.clone().into_difference() };
        Some(Self {
            dimension: self.dimension.pow(power)?,
            decades: decades.floor() as i32,
            factor: self.factor.powf(power) * 10_f64.powf(decades - decades.floor()),
            symbols: base.symbols.into_iter().map(|(word, own)| (word, own * power)).collect(),
        })
    }

    /// Whether it is a lone degC, the one unit whose zero is not that of the base unit.
    pub(crate) fn is_celsius(&self) -> bool {
        matches!(&self.symbols[..], [(word, 1.0)] if is_celsius(word))
    }

    /// With K for degC.
    pub(crate) fn into_difference(mut self) -> Self {
        for (word, _) in self.symbols.iter_mut().filter(|(word, _)| is_celsius(word)) {
            *word = "K".to_owned();
        }
        self
    }

    /// Its size in base units: a power of ten and what remains.
    pub(crate) fn scale(&self) -> (i32, f64) {
        (self.decades, self.factor)
    }

    /// The unit in which a dimension is displayed.
    pub(crate) fn usual(dimension: Dimension) -> Self {
        let text = dimension.to_string();
        text.parse().unwrap_or(Self { dimension, symbols: vec![(text, 1.0)], ..Self::ONE })
    }

    /// `value` in this unit as a number of `other`, which has the same dimension.
    pub(crate) fn convert(&self, value: f64, other: &Self) -> f64 {
        let offset = |unit: &Self| if unit.is_celsius() { ZERO_CELSIUS } else { 0.0 };
        if self == other {
            return value;
        }
        let decades = self.decades.saturating_sub(other.decades);
        shifted(value + offset(self), decades) * self.factor / other.factor - offset(other)
    }

    /// `value` in this unit as a number of base units.
    pub(crate) fn to_base(&self, value: f64) -> f64 {
        self.convert(value, &Self::ONE)
    }
}

fn is_celsius(word: &str) -> bool {
    matches!(word, "degC" | "°C")
}

/// The powers of the base dimensions, and the size in base units as a power of ten.
fn prefixable(symbol: &str) -> Option<([i32; 6], i32)> {
    Some(match symbol {
        "m" => ([1, 0, 0, 0, 0, 0], 6),
        "s" => ([0, 1, 0, 0, 0, 0], 3),
        "A" => ([0, 0, 1, 0, 0, 0], 9),
        "V" => ([0, 0, 0, 1, 0, 0], 3),
        "mol" => ([0, 0, 0, 0, 1, 0], 18),
        "K" => ([0, 0, 0, 0, 0, 1], 0),
        "Hz" => ([0, -1, 0, 0, 0, 0], -3),
        "S" | "mho" => ([0, 0, 1, -1, 0, 0], 6),
        "ohm" | "Ohm" | "\u{3a9}" | "\u{2126}" => ([0, 0, -1, 1, 0, 0], -6),
        "C" => ([0, 1, 1, 0, 0, 0], 12),
        "F" => ([0, 1, 1, -1, 0, 0], 9),
        "J" => ([0, 1, 1, 1, 0, 0], 15),
        "W" => ([0, 0, 1, 1, 0, 0], 12),
        "l" | "L" => ([3, 0, 0, 0, 0, 0], 15),
        "M" => ([-3, 0, 0, 0, 1, 0], 3),
        "rad" => ([0; 6], 0),
        _ => return None,
    })
}

/// `value * 10^decades`, by moving the point of its shortest decimal form: 0.12 gives exactly 120.
pub fn shifted(value: f64, decades: i32) -> f64 {
    if decades == 0 {
        return value;
    }
    let moved = format!("{value:e}").split_once('e').and_then(|(digits, exponent)| {
        format!("{digits}e{}", exponent.parse::<i64>().ok()? + i64::from(decades)).parse().ok()
    });
    // Infinities and NaN have no exponent.
    moved.unwrap_or(value)
}

impl Default for Unit {
    fn default() -> Self {
        Self::ONE
    }
}

impl PartialEq for Unit {
    fn eq(&self, other: &Self) -> bool {
        (self.dimension, self.scale(), self.is_celsius())
            == (other.dimension, other.scale(), other.is_celsius())
    }
}

impl FromStr for Unit {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        parse::whole_unit(text)
    }
}

/// Empty for a pure number.
impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&written(self.symbols.iter().cloned()))
    }
}

/// In a product, degC is a difference of temperatures, like K.
impl Mul for Unit {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let (mut product, other) = (self.into_difference(), other.into_difference());
        product.dimension = product.dimension * other.dimension;
        product.decades = product.decades.saturating_add(other.decades);
        product.factor *= other.factor;
        for (word, power) in other.symbols {
            match product.symbols.iter_mut().find(|(own, _)| *own == word) {
                Some((_, own)) => *own += power,
                None => product.symbols.push((word, power)),
            }
        }
        product.symbols.retain(|(_, power)| *power != 0.0);
        product
    }
}

impl Div for Unit {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        self.mul(Self {
            dimension: Dimension::NONE / other.dimension,
            decades: other.decades.saturating_neg(),
            factor: other.factor.recip(),
            symbols: other.symbols.into_iter().map(|(word, power)| (word, -power)).collect(),
        })
    }
}

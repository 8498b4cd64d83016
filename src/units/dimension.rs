//! What kind of thing a quantity is.

use std::fmt;
use std::ops::{Div, Mul};

use super::Unit;

/// Powers are kept in twelfths, so that square and cube roots have a dimension too.
const WHOLE: i32 = 12;

/// The units in which messages name a dimension, where one of them fits.
const USUAL: [&str; 20] = [
    "nA",
    "uS",
    "nF",
    "Mohm",
    "mS/cm2",
    "mA/cm2",
    "uF/cm2",
    "ohm cm",
    "ohm cm2",
    "pC",
    "C/mol",
    "J/(K mol)",
    "J/mol",
    "uS/ms",
    "uS ms",
    "mS/(cm2 ms)",
    "amol",
    "amol/ms",
    "amol/ms2",
    "J",
];

/// Powers of length, time, current, voltage, amount of substance and temperature.
///
/// It is displayed as a usual unit of that dimension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dimension([i32; 6]);

impl Dimension {
    /// That of a pure number.
    pub const NONE: Self = Self([0; 6]);
    /// That of um.
    pub const LENGTH: Self = Self::of([1, 0, 0, 0, 0, 0]);
    /// That of ms.
    pub const TIME: Self = Self::of([0, 1, 0, 0, 0, 0]);
    /// That of nA.
    pub const CURRENT: Self = Self::of([0, 0, 1, 0, 0, 0]);
    /// That of mV.
    pub const VOLTAGE: Self = Self::of([0, 0, 0, 1, 0, 0]);
    /// That of mol.
    pub const AMOUNT: Self = Self::of([0, 0, 0, 0, 1, 0]);
    /// That of K.
    pub const TEMPERATURE: Self = Self::of([0, 0, 0, 0, 0, 1]);

    pub(super) const fn of(mut powers: [i32; 6]) -> Self {
        let mut base = 0;
        while base < powers.len() {
            powers[base] *= WHOLE;
            base += 1;
        }
        Self(powers)
    }

    /// Whether it is that of a pure number.
    pub fn is_none(self) -> bool {
        self == Self::NONE
    }

    /// This to a power; `None` unless every resulting power is a whole number of twelfths.
    pub fn pow(self, power: f64) -> Option<Self> {
        let powers = self.0.map(|twelfths| f64::from(twelfths) * power);
        let fits = |x: &f64| (x - x.round()).abs() < 1e-9 && x.abs() < f64::from(i32::MAX);
        powers.iter().all(fits).then(|| Self(powers.map(|x| x.round() as i32)))
    }

    /// For messages: "a pure number" or "a quantity in mV".
    pub(crate) fn described(self) -> String {
        if self.is_none() { "a pure number".to_owned() } else { format!("a quantity in {self}") }
    }

    /// This as a product of base units, with mM for amounts. Empty for a pure number.
    pub(super) fn in_base_units(self) -> String {
        let [length, time, current, voltage, amount, temperature] = self.0.map(f64::from);
        let powers = [
            ("mM", amount),
            ("mV", voltage),
            ("nA", current),
            ("um", length + 3.0 * amount),
            ("K", temperature),
            ("ms", time),
        ];
        written(powers.map(|(symbol, power)| (symbol.to_owned(), power / f64::from(WHOLE))))
    }
}

/// Symbols and their powers in the syntax of a scene.
pub(super) fn written(factors: impl IntoIterator<Item = (String, f64)>) -> String {
    let (mut above, mut below) = (Vec::new(), Vec::new());
    for (symbol, power) in factors.into_iter().filter(|(_, power)| *power != 0.0) {
        let side = if power > 0.0 { &mut above } else { &mut below };
        side.push(match power.abs() {
            1.0 => symbol,
            power if power.fract() == 0.0 => format!("{symbol}{power}"),
            power => format!("{symbol}^{power}"),
        });
    }
    match below.len() {
        0 => above.join(" "),
        1 => format!("{}/{}", above.join(" "), below[0]),
        _ => format!("{}/({})", above.join(" "), below.join(" ")),
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match USUAL.iter().find(|text| Unit::known(text).dimension() == *self) {
            Some(text) => f.write_str(text),
            None if self.is_none() => f.write_str("1"),
            None => f.write_str(&self.in_base_units()),
        }
    }
}

impl Mul for Dimension {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(std::array::from_fn(|base| self.0[base].saturating_add(other.0[base])))
    }
}

impl Div for Dimension {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        Self(std::array::from_fn(|base| self.0[base].saturating_sub(other.0[base])))
    }
}

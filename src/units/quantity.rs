//! A number with a unit.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Div, Mul, Neg};
use std::str::FromStr;

use super::{Dimension, Unit, leading_number};
use crate::error::{Error, Result};
use crate::text::Text;

/// A number with a unit. Conversions between powers of ten are correctly rounded.
///
/// ```
/// # use neuropil::Quantity;
/// let resistance: Quantity = "150 Mohm".parse()?;
/// let response = resistance * "0.2 nA".parse::<Quantity>()?;
/// assert_eq!(response.value_in("mV")?, 30.0);
/// assert_eq!(response.to("V")?.to_string(), "0.03 V");
/// assert!(response.value_in("ms").is_err());
/// # Ok::<(), neuropil::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Quantity {
    value: f64,
    unit: Unit,
}

impl Quantity {
    /// `value` times `unit`.
    pub fn new(value: f64, unit: Unit) -> Self {
        Self { value, unit }
    }

    /// The number, in [`Quantity::unit`].
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The unit in which it was written.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// What it measures.
    pub fn dimension(&self) -> Dimension {
        self.unit.dimension()
    }

    /// The number in another unit, such as `"mV"`. Fails if that measures something else.
    pub fn value_in(&self, unit: &str) -> Result<f64> {
        self.number_of(&unit.parse()?)
    }

    /// The same quantity in another unit. Fails if that measures something else.
    pub fn to(&self, unit: &str) -> Result<Self> {
        let unit = unit.parse()?;
        Ok(Self { value: self.number_of(&unit)?, unit })
    }

    pub(crate) fn number_of(&self, unit: &Unit) -> Result<f64> {
        if self.dimension() == unit.dimension() {
            return Ok(self.unit.convert(self.value, unit));
        }
        Err(if self.unit == Unit::ONE {
            Error::new(format!("`{self}` needs a unit"))
                .with_help(format!("write it with one, such as \"{self} {unit}\""))
        } else if *unit == Unit::ONE {
            Error::new(format!("expected a pure number, found `{self}`"))
        } else {
            Error::new(format!("expected a quantity in {unit}, found `{self}`"))
                .with_help(format!("{} cannot be converted to {unit}", self.unit))
        })
    }

    /// The sum, in this one's unit. Fails if the dimensions differ, or if both are in degC.
    pub fn checked_add(&self, other: &Self) -> Result<Self> {
        match (self.unit.is_celsius(), other.unit.is_celsius()) {
            (true, true) => Err(Error::new(format!("cannot add `{other}` to `{self}`"))
                .with_help("write a difference of temperatures in K")),
            (false, true) => other.checked_add(self),
            _ => {
                let step = other.number_of(&self.unit.clone().into_difference())?;
                Ok(Self::new(self.value + step, self.unit.clone()))
            }
        }
    }

    /// The difference, in this one's unit, or in K if both are in degC. Fails if the dimensions differ.
    pub fn checked_sub(&self, other: &Self) -> Result<Self> {
        if !other.unit.is_celsius() {
            return self.checked_add(&-other.clone());
        }
        Ok(Self::new(
            self.value - other.number_of(&self.unit)?,
            self.unit.clone().into_difference(),
        ))
    }

    /// In K if it is in degC, so that it can be scaled.
    fn absolute(self) -> Self {
        let unit = self.unit.clone().into_difference();
        Self::new(self.unit.convert(self.value, &unit), unit)
    }
}

impl FromStr for Quantity {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let number = leading_number(unsigned).filter(|(value, _)| value.is_finite());
        let (size, length) = number.ok_or_else(|| {
            Error::new(format!("`{text}` is not a quantity"))
                .with_help("write a finite number and its unit, such as \"-65 mV\"")
        })?;
        let value = if text.starts_with('-') { -size } else { size };
        Ok(Self::new(value, unsigned[length..].parse()?))
    }
}

/// A precision, as in `{:.2}`, applies to the number.
impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match f.precision() {
            Some(digits) => write!(f, "{:.digits$}", self.value)?,
            None => f.write_str(&Text::from(self.value))?,
        }
        let unit = self.unit.to_string();
        if unit.is_empty() { Ok(()) } else { write!(f, " {unit}") }
    }
}

impl From<f64> for Quantity {
    fn from(value: f64) -> Self {
        Self::new(value, Unit::ONE)
    }
}

impl From<Quantity> for Text {
    fn from(quantity: Quantity) -> Self {
        quantity.to_string().into()
    }
}

impl PartialEq for Quantity {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

/// Quantities of different dimensions have no order.
impl PartialOrd for Quantity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let size = |quantity: &Self| quantity.unit.to_base(quantity.value);
        size(self).partial_cmp(&size(other)).filter(|_| self.dimension() == other.dimension())
    }
}

impl Neg for Quantity {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.value, self.unit)
    }
}

/// A temperature in degC is converted to K first.
impl<T: Into<Quantity>> Mul<T> for Quantity {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let (a, b) = (self.absolute(), other.into().absolute());
        Self::new(a.value * b.value, a.unit * b.unit)
    }
}

/// A temperature in degC is converted to K first.
impl<T: Into<Quantity>> Div<T> for Quantity {
    type Output = Self;
    fn div(self, other: T) -> Self {
        let (a, b) = (self.absolute(), other.into().absolute());
        Self::new(a.value / b.value, a.unit / b.unit)
    }
}

impl Mul<Quantity> for f64 {
    type Output = Quantity;
    fn mul(self, quantity: Quantity) -> Quantity {
        quantity * self
    }
}

impl Div<Quantity> for f64 {
    type Output = Quantity;
    fn div(self, quantity: Quantity) -> Quantity {
        Quantity::from(self) / quantity
    }
}

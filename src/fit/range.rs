//! The values that a parameter may take.

use serde::Deserialize;

use crate::text::Text;
use crate::{Error, Quantity, Result, Unit};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub enum Spacing {
    #[default]
    Linear,
    Log,
}

/// Maps 0 to 1 onto the values between two bounds.
#[derive(Clone, Debug)]
pub struct Range {
    pub from: f64,
    pub to: f64,
    /// That in which the first bound is written.
    pub unit: Unit,
    spacing: Spacing,
}

pub fn quantity(text: &Text) -> Result<Quantity> {
    text.parse().map_err(|error: Error| error.at(text.location()))
}

pub fn number_of(text: &Text, unit: &Unit) -> Result<f64> {
    quantity(text)?.number_of(unit).map_err(|error| error.at(text.location()))
}

impl Range {
    pub fn new(from: &Text, to: &Text, spacing: Spacing) -> Result<Self> {
        let first = quantity(from)?;
        let unit = first.unit().clone();
        let range = Self { from: first.value(), to: number_of(to, &unit)?, unit, spacing };
        let (gap, ratio) = (range.to - range.from, range.to / range.from);
        if gap == 0.0 || !gap.is_finite() {
            return Err(to.error(format!("there is no range from {from} to {to}")));
        }
        if spacing == Spacing::Log && !(ratio > 0.0 && ratio.is_finite()) {
            return Err(from
                .error(format!("a logarithmic range cannot reach from {from} to {to}"))
                .with_help("both bounds must be on the same side of 0"));
        }
        Ok(range)
    }

    pub fn value(&self, share: f64) -> f64 {
        let value = match self.spacing {
            Spacing::Linear => self.from + share * (self.to - self.from),
            Spacing::Log => self.from * libm::pow(self.to / self.from, share),
        };
        value.clamp(self.from.min(self.to), self.from.max(self.to))
    }

    pub fn share(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Linear => (value - self.from) / (self.to - self.from),
            Spacing::Log => libm::log(value / self.from) / libm::log(self.to / self.from),
        }
    }

    /// The derivative of [`Range::value`], where that is `value`.
    pub fn slope(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Linear => self.to - self.from,
            Spacing::Log => value * libm::log(self.to / self.from),
        }
    }

    /// Both bounds and the values between, without the rounding errors that would turn 0.3 into
    /// 0.30000000000000004, 0 into 1e-17, or a count into a fraction.
    pub fn grid(&self, count: usize) -> Vec<f64> {
        let tidy = |value: f64| {
            let size = match self.spacing {
                Spacing::Linear => self.from.abs().max(self.to.abs()),
                Spacing::Log => value.abs(),
            };
            let decimals = (13.0 - libm::log10(size).floor()).max(0.0) as usize;
            format!("{value:.decimals$}").parse().map_or(value, |rounded: f64| rounded + 0.0)
        };
        (0..count).map(|k| tidy(self.value(k as f64 / (count - 1) as f64))).collect()
    }
}

//! Quantities: parsing, conversion and the checking of dimensions.
//!
//! The base units are um, ms, nA, mV, amol and K. They are coherent: uS, nF, Mohm and mM are 1.

mod dimension;
mod nmodl;
mod parse;
mod quantity;
#[cfg(test)]
mod tests;
mod unit;

pub use dimension::Dimension;
pub use nmodl::nmodl_unit;
pub use parse::{leading_number, leading_unit};
pub use quantity::Quantity;
pub use unit::{Unit, ZERO_CELSIUS, shifted};

/// Faraday's constant in C/mol, exact in the SI.
pub const FARADAY: f64 = 96_485.332_123_310_01;
/// The gas constant in J/(K mol), exact in the SI.
pub const GAS_CONSTANT: f64 = 8.314_462_618_153_24;

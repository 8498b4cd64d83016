//! Quantities: parsing, conversion and dimensions.

//! The `rust` blocks of the README and of the manual, as doctests.

#[doc = include_str!("../README.md")]
mod readme {}

#[doc = include_str!("../docs/embedding.md")]
mod embedding {}

#[doc = include_str!("../docs/fitting.md")]
mod fitting {}

#[doc = include_str!("../docs/formulas.md")]
mod formulas {}

#[doc = include_str!("../docs/paths.md")]
mod paths {}

#[doc = include_str!("../docs/scenes.md")]
mod scenes {}

#[doc = include_str!("../docs/stages.md")]
mod stages {}

#[doc = include_str!("../docs/checkpoints.md")]
mod checkpoints {}

//! Graph to register tape, and running tapes and tree solves over columns with SIMD.
//!
//! This is the only module with `unsafe` code. Everything works on packs of eight `f64`, and every
//! instruction set does the same operations in the same order, so all give the same bits. No result
//! depends on which other instances share a pack.

#![allow(unsafe_code)]

mod allocate;
mod cluster;
mod columns;
mod execute;
#[cfg_attr(not(target_arch = "x86_64"), path = "fuse/absent.rs")]
mod fuse;
mod isa;
mod lower;
mod math;
mod pack;
mod scan;
mod script;
mod solve;
mod table;
mod tabulate;
mod tape;
mod team;
mod tree;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(test)]
mod tests;

pub use columns::{Columns, LANES, Rows};
pub use isa::InstructionSet;
pub use scan::{Thresholds, add_at, for_each_nonzero, prefetch};
pub use tape::{Bank, Column, Program, Source, Tape};
pub use team::{lead, share, team_size};
pub use tree::Forest;

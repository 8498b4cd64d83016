//! Bounds that keep any text from exhausting time, memory or the stack.

/// Words, numbers and signs in a file and those that it includes.
pub const TOKENS: usize = 200_000;
/// Brackets and blocks inside one another in the text.
pub const NESTING: usize = 64;
/// The same while running, where calls add to it. Endless recursion ends here.
pub const DEPTH: usize = 256;
/// Files read by `INCLUDE`, in all.
pub const INCLUDES: usize = 32;
/// Elements of one array.
pub const ARRAY_LENGTH: usize = 10_000;
/// Values that a mechanism declares, counting each element of an array.
pub const VALUES: usize = 50_000;
/// Operations spent on one file, which also bounds the size of its graph.
pub const WORK: usize = 2_000_000;
/// States that are solved for together.
pub const UNKNOWNS: usize = 1000;
/// Rounds of a loop whose length is known only at run time.
pub const ROUNDS: u32 = 100_000;

//! Choosing the instruction set at run time.

use std::fmt;
use std::str::FromStr;

use super::pack::{Pack, Portable};
use crate::error::{Error, Result};

/// The vector instructions that kernels use. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// x86-64 with AVX-512F.
    Avx512,
    /// x86-64 with AVX2 and FMA.
    Avx2,
    /// Plain Rust, for any processor. On 64-bit ARM the compiler may use NEON for it.
    Scalar,
}

/// Work that is generic over the pack type. `run` must be `#[inline(always)]`, as must all that it
/// calls with packs, so that it is compiled with the chosen instructions.
pub(super) trait Vectorised {
    type Output;
    fn run<P: Pack>(self) -> Self::Output;
}

impl InstructionSet {
    const NAMES: [(&str, Self); 3] =
        [("avx512", Self::Avx512), ("avx2", Self::Avx2), ("scalar", Self::Scalar)];

    /// The fastest that this processor has.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Scalar)
    }

    /// Those that this processor has, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::NAMES.into_iter().map(|(_, set)| set).filter(|set| set.is_available())
    }

    #[inline]
    pub(crate) fn is_available(self) -> bool {
        match self {
            Self::Scalar => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        }
    }

    #[inline]
    pub(super) fn dispatch<W: Vectorised>(self, work: W) -> W::Output {
        match self {
            // SAFETY: the guard has just found the features that the function is compiled for.
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 if self.is_available() => unsafe { super::x86::with_avx512(work) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 if self.is_available() => unsafe { super::x86::with_avx2(work) },
            _ => portably(work),
        }
    }
}

#[inline(never)]
fn portably<W: Vectorised>(work: W) -> W::Output {
    work.run::<Portable>()
}

impl FromStr for InstructionSet {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let unknown = || Error::unknown("instruction set", name, Self::NAMES.map(|(name, _)| name));
        found.map(|(_, set)| set).ok_or_else(unknown)
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].0)
    }
}

//! Eight numbers at a time: what an instruction set must provide, and the portable version.

use std::ops::{Add, Div, Mul, Sub};

use super::columns::LANES;

/// Comparisons with NaN are false. The `bits_` methods treat each lane as a `u64`.
pub(super) trait Pack:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type Mask: Copy;

    fn from_array(lanes: [f64; LANES]) -> Self;
    fn to_array(self) -> [f64; LANES];
    fn splat(value: f64) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    /// `self * b + c`, rounded once.
    fn mul_add(self, b: Self, c: Self) -> Self;
    /// `self * b - c`, rounded once.
    fn mul_sub(self, b: Self, c: Self) -> Self;
    /// `c - self * b`, rounded once.
    fn neg_mul_add(self, b: Self, c: Self) -> Self;
    fn less(self, other: Self) -> Self::Mask;
    fn less_equal(self, other: Self) -> Self::Mask;
    fn equal(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self;
    /// One bit per lane.
    fn lanes_of(mask: Self::Mask) -> u8;
    fn bits_and(self, other: Self) -> Self;
    fn bits_or(self, other: Self) -> Self;
    fn bits_xor(self, other: Self) -> Self;
    fn bits_add(self, other: Self) -> Self;
    /// Shifts left by the width of the mantissa.
    fn bits_to_exponent(self) -> Self;
    /// Shifts right by the width of the mantissa.
    fn bits_from_exponent(self) -> Self;
    fn transpose(rows: [Self; LANES]) -> [Self; LANES];

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(other.less(self), other, self)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(self.less(other), other, self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.bits_and(Self::splat_bits(u64::MAX >> 1))
    }
}

/// The body for each lane. A macro, because a closure would not inherit the target features.
macro_rules! each_lane {
    (|$lane:ident| $value:expr) => {{
        let mut lanes = [Default::default(); $crate::kernel::LANES];
        for ($lane, slot) in lanes.iter_mut().enumerate() {
            *slot = $value;
        }
        lanes
    }};
}
pub(super) use each_lane;

#[derive(Clone, Copy)]
pub(super) struct Portable([f64; LANES]);

macro_rules! lane_by_lane {
    (numbers: $($name:ident($a:ident $(, $arg:ident)*) => $value:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $arg: Self)*) -> Self {
            Self(each_lane!(|lane| {
                let $a = self.0[lane];
                $(let $arg = $arg.0[lane];)*
                $value
            }))
        }
    )*};
    (masks: $($name:ident $op:tt),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self::Mask {
            each_lane!(|lane| self.0[lane] $op other.0[lane])
        }
    )*};
    (operators: $($trait:ident $name:ident $op:tt),*) => {$(
        impl $trait for Portable {
            type Output = Self;
            lane_by_lane!(numbers: $name(a, b) => a $op b;);
        }
    )*};
}

lane_by_lane!(operators: Add add +, Sub sub -, Mul mul *, Div div /);

impl Pack for Portable {
    type Mask = [bool; LANES];

    lane_by_lane!(masks: less <, less_equal <=, equal ==);
    lane_by_lane! { numbers:
        sqrt(a) => a.sqrt();
        floor(a) => a.floor();
        mul_add(a, b, c) => a.mul_add(b, c);
        mul_sub(a, b, c) => a.mul_add(b, -c);
        neg_mul_add(a, b, c) => (-a).mul_add(b, c);
        bits_and(a, b) => f64::from_bits(a.to_bits() & b.to_bits());
                bits_or(a, b) => f64::from_bits(a.to_bits() | b.to_bits());
        bits_xor(a, b) => f64::from_bits(a.to_bits() ^ b.to_bits());
        bits_add(a, b) => f64::from_bits(a.to_bits().wrapping_add(b.to_bits()));
        bits_to_exponent(a) => f64::from_bits(a.to_bits() << 52);
        bits_from_exponent(a) => f64::from_bits(a.to_bits() >> 52);
    }

    #[inline(always)]
    fn from_array(lanes: [f64; LANES]) -> Self {
        Self(lanes)
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        self.0
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn select(mask: Self::Mask, then: Self, otherwise: Self) -> Self {
        Self(each_lane!(|lane| if mask[lane] { then.0[lane] } else { otherwise.0[lane] }))
    }

    #[inline(always)]
    fn lanes_of(mask: Self::Mask) -> u8 {
        mask.iter().rev().fold(0, |bits, set| bits << 1 | u8::from(*set))
    }

    #[inline(always)]
    fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
        std::array::from_fn(|column| Self(each_lane!(|row| rows[row].0[column])))
    }
}

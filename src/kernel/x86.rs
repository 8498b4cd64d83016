//! Packs for AVX-512 and AVX2.
//!
//! The two types are private to this file and are named only by `with_avx512` and `with_avx2`, so
//! their methods run only where the instructions exist. That is all that the intrinsics here need:
//! none touches memory.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, Div, Mul, Sub};

use super::columns::LANES;
use super::isa::Vectorised;
use super::pack::Pack;

#[target_feature(enable = "avx512f")]
pub(super) fn with_avx512<W: Vectorised>(work: W) -> W::Output {
    work.run::<Avx512>()
}

#[target_feature(enable = "avx2,fma")]
pub(super) fn with_avx2<W: Vectorised>(work: W) -> W::Output {
    work.run::<Avx2>()
}

#[derive(Clone, Copy)]
struct Avx512(__m512d);

#[derive(Clone, Copy)]
struct Avx2([__m256d; 2]);

macro_rules! intrinsic_methods {
    ($(fn $name:ident $args:tt -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name $args -> $result {
            // SAFETY: the instructions exist (see the top of this file), and `transmute` is used
            // only between types of one size in which every bit pattern is valid.
            unsafe { $body }
        }
    )*};
}

/// Methods that apply one expression to the register, or to both halves.
macro_rules! elementwise {
    (Avx512: $($name:ident($a:ident $(, $arg:ident)*) => $value:expr;)*) => {
        intrinsic_methods! {$(
            fn $name(self $(, $arg: Self)*) -> Self {
                let $a = self.0;
                $(let $arg = $arg.0;)*
                Self($value)
            }
        )*}
    };
    (Avx2: $($name:ident($a:ident $(, $arg:ident)*) => $value:expr;)*) => {
        intrinsic_methods! {$(
            fn $name(self $(, $arg: Self)*) -> Self {
                Self([
                    { let $a = self.0[0]; $(let $arg = $arg.0[0];)* $value },
                    { let $a = self.0[1]; $(let $arg = $arg.0[1];)* $value },
                ])
            }
        )*}
    };
}

macro_rules! operators {
    ($pack:ident: $($trait:ident $name:ident $intrinsic:ident),*) => {$(
        impl $trait for $pack {
            type Output = Self;
            elementwise!($pack: $name(a, b) => $intrinsic(a, b););
        }
    )*};
}

operators!(Avx512:
    Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);
operators!(Avx2:
    Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

macro_rules! on_bits_512 {
    ($intrinsic:expr, $($arg:expr),*) => {
        _mm512_castsi512_pd($intrinsic($(_mm512_castpd_si512($arg)),*))
    };
}

macro_rules! on_bits_256 {
    ($intrinsic:expr, $($arg:expr),*) => {
        _mm256_castsi256_pd($intrinsic($(_mm256_castpd_si256($arg)),*))
    };
}

const DOWNWARDS: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;

impl Pack for Avx512 {
    type Mask = __mmask8;

    elementwise! { Avx512:
        sqrt(a) => _mm512_sqrt_pd(a);
        floor(a) => _mm512_roundscale_pd::<DOWNWARDS>(a);
        min(a, b) => _mm512_min_pd(b, a);
        max(a, b) => _mm512_max_pd(b, a);
        mul_add(a, b, c) => _mm512_fmadd_pd(a, b, c);
        mul_sub(a, b, c) => _mm512_fmsub_pd(a, b, c);
        neg_mul_add(a, b, c) => _mm512_fnmadd_pd(a, b, c);
        bits_and(a, b) => on_bits_512!(_mm512_and_si512, a, b);
                bits_or(a, b) => on_bits_512!(_mm512_or_si512, a, b);
        bits_xor(a, b) => on_bits_512!(_mm512_xor_si512, a, b);
        bits_add(a, b) => on_bits_512!(_mm512_add_epi64, a, b);
        bits_to_exponent(a) => on_bits_512!(_mm512_slli_epi64::<52>, a);
        bits_from_exponent(a) => on_bits_512!(_mm512_srli_epi64::<52>, a);
    }

    intrinsic_methods! {
        fn from_array(lanes: [f64; LANES]) -> Self { Self(transmute::<[f64; LANES], __m512d>(lanes)) }
        fn to_array(self) -> [f64; LANES] { transmute::<__m512d, [f64; LANES]>(self.0) }
        fn splat(value: f64) -> Self { Self(_mm512_set1_pd(value)) }
        fn less(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, b.0) }
        fn less_equal(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, b.0) }
        fn equal(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, b.0) }
        fn select(mask: u8, then: Self, otherwise: Self) -> Self {
            Self(_mm512_mask_blend_pd(mask, otherwise.0, then.0))
        }
        fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
            let mut pairs = rows;
            for i in [0, 2, 4, 6] {
                pairs[i].0 = _mm512_unpacklo_pd(rows[i].0, rows[i + 1].0);
                pairs[i + 1].0 = _mm512_unpackhi_pd(rows[i].0, rows[i + 1].0);
            }
            let mut quads = pairs;
            for i in [0, 1, 4, 5] {
                quads[i].0 = _mm512_shuffle_f64x2::<0x88>(pairs[i].0, pairs[i + 2].0);
                quads[i + 2].0 = _mm512_shuffle_f64x2::<0xDD>(pairs[i].0, pairs[i + 2].0);
            }
            let mut columns = quads;
            for i in 0..4 {
                columns[i].0 = _mm512_shuffle_f64x2::<0x88>(quads[i].0, quads[i + 4].0);
                columns[i + 4].0 = _mm512_shuffle_f64x2::<0xDD>(quads[i].0, quads[i + 4].0);
            }
            columns
        }
    }

    #[inline(always)]
    fn lanes_of(mask: u8) -> u8 {
        mask
    }
}

impl Pack for Avx2 {
    type Mask = Self;

    elementwise! { Avx2:
        sqrt(a) => _mm256_sqrt_pd(a);
        floor(a) => _mm256_round_pd::<DOWNWARDS>(a);
        min(a, b) => _mm256_min_pd(b, a);
        max(a, b) => _mm256_max_pd(b, a);
        mul_add(a, b, c) => _mm256_fmadd_pd(a, b, c);
        mul_sub(a, b, c) => _mm256_fmsub_pd(a, b, c);
        neg_mul_add(a, b, c) => _mm256_fnmadd_pd(a, b, c);
        less(a, b) => _mm256_cmp_pd::<_CMP_LT_OQ>(a, b);
        less_equal(a, b) => _mm256_cmp_pd::<_CMP_LE_OQ>(a, b);
        equal(a, b) => _mm256_cmp_pd::<_CMP_EQ_OQ>(a, b);
        bits_and(a, b) => _mm256_and_pd(a, b);
                bits_or(a, b) => _mm256_or_pd(a, b);
        bits_xor(a, b) => _mm256_xor_pd(a, b);
        bits_add(a, b) => on_bits_256!(_mm256_add_epi64, a, b);
        bits_to_exponent(a) => on_bits_256!(_mm256_slli_epi64::<52>, a);
        bits_from_exponent(a) => on_bits_256!(_mm256_srli_epi64::<52>, a);
    }

    intrinsic_methods! {
        fn from_array(lanes: [f64; LANES]) -> Self {
            Self(transmute::<[f64; LANES], [__m256d; 2]>(lanes))
        }
        fn to_array(self) -> [f64; LANES] { transmute::<[__m256d; 2], [f64; LANES]>(self.0) }
        fn splat(value: f64) -> Self { Self([_mm256_set1_pd(value); 2]) }
        fn select(mask: Self, then: Self, otherwise: Self) -> Self {
            let low = _mm256_blendv_pd(otherwise.0[0], then.0[0], mask.0[0]);
            Self([low, _mm256_blendv_pd(otherwise.0[1], then.0[1], mask.0[1])])
        }
        fn lanes_of(mask: Self) -> u8 {
            (_mm256_movemask_pd(mask.0[0]) | _mm256_movemask_pd(mask.0[1]) << 4) as u8
        }
        fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
            let mut columns = rows;
            for (top, left) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let (r, c) = (&rows[4 * top..], &mut columns[4 * left..]);
                let low = _mm256_unpacklo_pd(r[0].0[left], r[1].0[left]);
                let high = _mm256_unpackhi_pd(r[0].0[left], r[1].0[left]);
                let next_low = _mm256_unpacklo_pd(r[2].0[left], r[3].0[left]);
                let next_high = _mm256_unpackhi_pd(r[2].0[left], r[3].0[left]);
                c[0].0[top] = _mm256_permute2f128_pd::<0x20>(low, next_low);
                c[1].0[top] = _mm256_permute2f128_pd::<0x20>(high, next_high);
                c[2].0[top] = _mm256_permute2f128_pd::<0x31>(low, next_low);
                c[3].0[top] = _mm256_permute2f128_pd::<0x31>(high, next_high);
            }
            columns
        }
    }
}

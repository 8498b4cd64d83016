//! Elementary functions on packs, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::columns::LANES;
use super::pack::{Pack, each_lane};
use crate::expr::EXP_LIMIT;

/// What `LN_2` lacks of the true value.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// Adding this rounds to a whole number, which then sits in the lowest bits.
pub(super) const ROUNDER: f64 = (3_u64 << 51) as f64;
const ONE_BITS: u64 = 1023 << 52;

/// 1/1!, 1/2!, ...: the series of (e^r - 1)/r, long enough for |r| <= ln(2)/2.
const EXPREL_SERIES: [f64; 13] = {
    let (mut terms, mut factorial, mut n) = ([0.0; 13], 1.0, 0);
    while n < terms.len() {
        factorial *= (n + 1) as f64;
        terms[n] = 1.0 / factorial;
        n += 1;
    }
    terms
};

/// 2/1, 2/3, 2/5, ...: the series of 2 atanh(s)/s in s^2.
const ATANH_SERIES: [f64; 10] = {
    let (mut terms, mut n) = ([0.0; 10], 0);
    while n < terms.len() {
        terms[n] = 2.0 / (2 * n + 1) as f64;
        n += 1;
    }
    terms
};

#[inline(always)]
fn polynomial<P: Pack, const N: usize>(x: P, terms: &[f64; N]) -> P {
    let mut sum = P::splat(terms[N - 1]);
    for term in terms[..N - 1].iter().rev() {
        sum = sum.mul_add(x, P::splat(*term));
    }
    sum
}

/// Splits e^x into `scale * e^rest`, and gives (e^rest - 1)/rest too.
#[inline(always)]
fn reduce<P: Pack>(x: P) -> (P, P, P) {
    let x = x.min(P::splat(EXP_LIMIT)).max(P::splat(-EXP_LIMIT));
    let rounded = x.mul_add(P::splat(LOG2_E), P::splat(ROUNDER));
    let k = rounded - P::splat(ROUNDER);
    let rest = k.neg_mul_add(P::splat(LN_2_REST), k.neg_mul_add(P::splat(LN_2), x));
    let scale = rounded.bits_to_exponent().bits_add(P::splat_bits(ONE_BITS));
    (scale, rest, polynomial(rest, &EXPREL_SERIES))
}

#[inline(always)]
pub(super) fn exp<P: Pack>(x: P) -> P {
    let (scale, rest, series) = reduce(x);
    let value = rest.mul_add(series, P::splat(1.0)) * scale;
    P::select(x.less(P::splat(-EXP_LIMIT)), P::splat(0.0), value)
}

#[inline(always)]
pub(super) fn exprel<P: Pack>(x: P) -> P {
    let (scale, rest, series) = reduce(x);
    let expm1 = scale.mul_add(rest * series, scale - P::splat(1.0));
    P::select(rest.equal(x), series, expm1 / x)
}

/// Right only for positive, normal, finite `x`.
#[inline(always)]
fn log_of_ordinary<P: Pack>(x: P) -> P {
    // x = m 2^k with m between 1/sqrt(2) and sqrt(2).
    let lowest = FRAC_1_SQRT_2.to_bits();
    let shifted = x.bits_add(P::splat_bits(ONE_BITS - lowest));
    let k = shifted.bits_from_exponent().bits_add(P::splat(ROUNDER)) - P::splat(ROUNDER + 1023.0);
    let m = shifted.bits_and(P::splat_bits((1 << 52) - 1)).bits_add(P::splat_bits(lowest));
    let s = (m - P::splat(1.0)) / (m + P::splat(1.0));
    let log_m = s.mul_add(polynomial(s * s, &ATANH_SERIES), k * P::splat(LN_2_REST));
    k.mul_add(P::splat(LN_2), log_m)
}

#[inline(always)]
fn ordinary_lanes<P: Pack>(x: P) -> u8 {
    P::lanes_of(P::splat(f64::MIN_POSITIVE).less_equal(x))
        & P::lanes_of(x.less_equal(P::splat(f64::MAX)))
}

#[inline(always)]
pub(super) fn log<P: Pack>(x: P) -> P {
    let (value, good) = (log_of_ordinary(x), ordinary_lanes(x));
    if good == u8::MAX {
        return value;
    }
    let x = x.to_array();
    P::from_array(mend(value.to_array(), good, x, x, |x, _| libm::log(x)))
}

#[inline(always)]
pub(super) fn pow<P: Pack>(base: P, power: P) -> P {
    let exponent = log_of_ordinary(base) * power;
    let good = ordinary_lanes(base) & P::lanes_of(exponent.abs().less(P::splat(EXP_LIMIT)));
    let value = exp(exponent);
    if good == u8::MAX {
        return value;
    }
    P::from_array(mend(value.to_array(), good, base.to_array(), power.to_array(), libm::pow))
}

/// `values` with the lanes that are not `good` computed by `exact`.
#[cold]
fn mend(
    values: [f64; LANES],
    good: u8,
    a: [f64; LANES],
    b: [f64; LANES],
    exact: fn(f64, f64) -> f64,
) -> [f64; LANES] {
    each_lane!(|lane| if good >> lane & 1 == 1 { values[lane] } else { exact(a[lane], b[lane]) })
}

//! Quantities against the definitions of the SI.

use neuropil::{Dimension, Quantity, Unit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn quantity(text: &str) -> Quantity {
    text.parse().unwrap()
}

#[test]
#[rustfmt::skip]
fn conversions_give_exactly_the_written_numbers() {
    for (from, unit, expected) in [
        ("0.12 S/cm2", "mS/cm^2", 120.0), ("1 pS/um2", "mho/cm2", 1e-4), ("0.025 ms", "us", 25.0),
        ("35.4 ohm cm", "ohm*m", 0.354), ("1 µF/cm²", "F/m2", 0.01), ("1 μm", "um", 1.0), ("2 MΩ", "mV/nA", 2.0),
        ("1 mM", "mol/m3", 1.0), ("1 M", "mol/L", 1.0), ("1 ml", "cm3", 1.0), ("40 Hz", "1/ms", 0.04),
        ("1e8 /(M s)", "/mM/ms", 100.0), ("1 um3/(mM ms)", "fl / (mM * ms)", 1.0), ("3 J", "C V", 3.0),
        ("1 F", "C/V", 1.0), ("1 W", "J/s", 1.0), ("1 A", "C/s", 1.0), ("2 min", "s", 120.0),
        ("0 degC", "K", 273.15), ("-6.3 degC", "°C", -6.3), ("2 mV/degC", "mV/K", 2.0),
        ("180 deg", "rad", std::f64::consts::PI), ("5 mV/V", "1", 0.005), ("7", "", 7.0),
    ] {
        assert_eq!(quantity(from).value_in(unit).unwrap(), expected, "{from} in {unit}");
    }
}

#[test]
fn arithmetic_tracks_dimensions() {
    let tau = quantity("20 kohm cm2") * quantity("1 uF/cm2");
    assert_eq!((tau.dimension(), tau.value_in("ms").unwrap()), (Dimension::TIME, 20.0));
    assert_eq!(1.0 / tau.clone(), quantity("50 Hz"));
    assert_eq!(tau.checked_sub(&quantity("0.5 s")).unwrap(), quantity("-480 ms"));
    assert!(tau < quantity("1 s") && tau.partial_cmp(&quantity("1 mV")).is_none());
    assert!(tau.checked_add(&quantity("1 mV")).is_err());
    assert_eq!(format!("{:.1}", quantity("2 nA") / quantity("3 um2")), "0.7 nA/um2");
}

#[test]
fn temperatures_and_their_differences_are_kept_apart() {
    let (warm, cold) = (quantity("34 degC"), quantity("24 degC"));
    assert_eq!(warm.checked_sub(&cold).unwrap().to_string(), "10 K");
    assert_eq!(quantity("10 K").checked_add(&cold).unwrap().to_string(), "34 degC");
    assert!(warm.checked_add(&cold).is_err());
    assert_eq!((quantity("0 degC") * 2.0).to_string(), "546.3 K");
}

#[test]
fn what_is_no_quantity_is_refused() {
    let error = "3 mv".parse::<Quantity>().unwrap_err();
    assert_eq!((error.message(), error.help()), ("unknown unit `mv`", Some("did you mean `mV`?")));
    let nested = format!("1 {}m{}", "(".repeat(999), ")".repeat(999));
    for text in
        ["", "mV", "1e999 mV", "1 mV/", "1 J/mol K", "1 m^", "1 m999", "1 2", "1 (m", &nested]
    {
        assert!(text.parse::<Quantity>().is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 256, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_prefix_only_moves_the_decimal_point(digits in 0..1_000_000_000_u64, exponent in -20..20) {
        let expected: f64 = format!("{digits}e{}", exponent - 4).parse().unwrap();
        prop_assert_eq!(quantity(&format!("{digits}e{exponent} pS/um2")).value_in("S/cm2").unwrap(), expected);
    }

    #[test]
    fn what_is_displayed_reads_back(value in -1e30..1e30, text in "(mV|um2|nA|mM|s)([*/](mV|cm3|Hz|K|s)){0,4}") {
        let written = Quantity::new(value, text.parse::<Unit>().unwrap());
        prop_assert_eq!(quantity(&written.to_string()), written);
    }
}

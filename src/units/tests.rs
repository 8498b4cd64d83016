use super::*;

#[test]
#[rustfmt::skip]
fn nmodl_spellings_become_scene_units() {
    let definitions = [
        ("molar", "1/liter"), ("mM", "millimolar"), ("mol", "1"), ("S", "siemens"), ("um", "micron"),
        ("conc", "milli/liter"), ("loop", "loop loop"), ("nS", "microsiemens"),
    ];
    let definitions = definitions.map(|(name, meaning)| (name.to_owned(), meaning.to_owned()));
    for (text, expected) in [
        ("mho/cm2", Some("S/cm2")), ("/mM-ms", Some("/(mM ms)")), ("/ms mM", Some("/(ms mM)")),
        ("1/ms", Some("/ms")), ("milli/liter", Some("mM")), ("millimolar", Some("mM")), ("umho", Some("uS")),
        ("microns", Some("um")), ("micron2/ms", Some("um2/ms")), ("degC", Some("degC")), ("ohm-cm", Some("ohm cm")),
        ("megohm", Some("Mohm")), ("milliamp/cm2", Some("mA/cm2")), ("mol/cm2", Some("mol/cm2")),
        ("joule/degC", Some("J/degC")), ("/conc2/msec", Some("/(mM2 ms)")), ("pS/um2", Some("pS/um2")),
        ("nS", Some("uS")), ("1", Some("")), ("", Some("")), ("10000 coulomb", None), ("loop", None), ("furlong", None),
    ] {
        assert_eq!(nmodl_unit(text, &definitions).as_deref(), expected, "{text}");
    }
}

#[test]
fn the_base_units_are_coherent() {
    for text in ["um", "ms", "nA", "mV", "amol", "K", "uS", "nF", "Mohm", "mM", "pC", "kHz"] {
        assert_eq!(Unit::known(text).to_base(1.0), 1.0, "{text}");
    }
}

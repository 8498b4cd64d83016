use std::f64::consts::PI;

use super::*;
use crate::mechanism::clamped::{Clamped, assert_near, declared};
use crate::mechanism::{Advance, Integration, IonField, Solver, Symbol};
use crate::units::{FARADAY, GAS_CONSTANT};

const ION: &str = r#"KineticIon(
    ion: "ca",
    parameters: {"depth": "0.2 um"},
    factors: {"volume": "area * depth"},
    species: {
        "Ci": (factor: "volume", initial: "100 nM"),
        "CaB": (factor: "volume", initial: "2 uM"),
        "B": (factor: "volume"),
    },
    reactions: [(left: "Ci + B", right: "CaB", forward: "20 /(mM ms) * volume", backward: "0.1 /ms * volume")],
    sources: [(target: "Ci", flux: "-ca.current * area / (2 * faraday)")],
    conserve: [(species: ["B", "CaB"], algebraic: "B", total: "0.1 mM * volume")],
    solver: Rk4,
    substeps: 5,
)"#;

const CHANNEL: &str = r#"Channel(
    parameters: {"gbar": "1 mS/cm2"},
    define: {"a": "1 /ms", "b": "2 * a"},
    gates: {"m": (alpha: "a", beta: "b")},
    scheme: (states: ["C1", "O"], transitions: [(from: "C1", to: "O", forward: "b", backward: "m * a")]),
    currents: {"i": (carrier: "k", conductance: "gbar * m * O")},
)"#;

/// Each row replaces a part of `valid`, and gives a part of the message that must follow.
fn assert_refusals(valid: &str, rows: &[(&str, &str, &str)]) {
    declared(valid).unwrap();
    for (old, new, message) in rows {
        assert!(valid.contains(old), "{old}");
        let error = declared(&valid.replacen(old, new, 1)).expect_err(new);
        assert!(error.message().contains(message) && error.line().is_some(), "{new}: {error}");
    }
}

#[test]
#[rustfmt::skip]
fn each_fault_of_a_kinetic_ion_has_its_message() {
    let law = r#"(species: ["B", "CaB"], algebraic: "B", total: "0.1 mM * volume")"#;
    let (twice, later) = (format!("{law}, {law}"), format!("{law}, {}", law.replace("c: \"B", "c: \"CaB")));
    assert_refusals(ION, &[
        (r#""volume": "area"#, r#""volume": "1", "volume": "area"#, "`volume` is given twice"),
        (r#""B": ("#, r#""CaB": ("#, "`CaB` is given twice"),
        (r#""B": ("#, r#""depth": ("#, "`depth` is already a parameter"),
        (r#""Ci": ("#, r#""Ca": ("#, "has no species called `Ci`"),
        (r#"factor: "volume""#, r#"factor: "volum""#, "unknown factor `volum`"),
        ("area * depth", "area * depth * v / 1 mV", "a factor cannot change during a run"),
        ("area * depth", "0 um3", "a factor must be positive"),
        (r#"["B", "CaB"]"#, r#"["B"]"#, "needs at least two species"),
        (r#"["B", "CaB"]"#, r#"["B", "X"]"#, "unknown species `X`"),
        (r#"["B", "CaB"]"#, r#"["Ci", "CaB"]"#, "`B` is not among this law's species"),
        (r#"["B", "CaB"]"#, r#"["B", "CaB", "CaB"]"#, "`CaB` is listed twice"),
        (law, &twice, "`B` is algebraic in two conservation laws"),
        (law, &later, "reads `CaB`, which is only resolved after it"),
        ("0.1 mM * volume", "B * volume", "reads `B`, which is only resolved after it"),
        (r#""CaB"], algebraic: "B""#, r#""Ci"], algebraic: "Ci""#, "`Ci` cannot be algebraic"),
        ("0.1 mM * volume", "0.1 mM", "this total is a quantity in mM, but the amount of `B` is in amol"),
        (r#"left: "Ci + B", right: "CaB", "#, "", "needs a species on at least one side"),
        ("Ci + B", "Ci + X", "unknown species `X`"),
        ("Ci + B", "Ci +", "unknown species ``"),
        ("Ci + B", "1.5 Ci + B", "a stoichiometry must be a whole number from 1 to 64"),
        ("Ci + B", "0 Ci + B", "a stoichiometry must be"),
        ("Ci + B", "-1 Ci + B", "a stoichiometry must be"),
        ("Ci + B", "65 Ci + B", "a stoichiometry must be"),
        (r#"target: "Ci""#, r#"target: "X""#, "unknown species `X`"),
        (r#"target: "Ci""#, r#"target: "B""#, "cannot feed the algebraic species `B`"),
        ("substeps: 5", "substeps: 0", "substeps must be a whole number from 1 to 10000"),
        ("substeps: 5", "substeps: 10001", "substeps must be"),
        ("Rk4", "Rk5", "unknown solver `Rk5`"),
        ("(mM ms) * volume", "(mM ms)", "this flux is a quantity in mM/ms, but the amount of `Ci` per time is in amol/ms"),
        ("/ms * volume", "/ms * area", "but the amount of `Ci` per time"),
        (" / (2 * faraday)", "", "this flux is a quantity in nA"),
        (r#", initial: "2 uM""#, "", "`CaB` needs an `initial` value"),
        ("100 nM", "100 mV", "expected a quantity in mM"),
        (r#""Ci": ("#, r#""X": (initial: "Ci"), "Ci": ("#, "an earlier starting value reads this one"),
        ("100 nM", "CaB", "reads `CaB`, which has none yet"),
        (r#""volume"),"#, r#""volume", diffusion: "1 um2/ms"),"#, "algebraic species `B` cannot diffuse"),
        (r#"nM")"#, r#"nM", diffusion: "-1 um2/ms")"#, "cannot be negative"),
        (r#"nM")"#, r#"nM", unit: "uM")"#, "`Ci` is always kept in mM"),
        (r#"ion: "ca""#, r#"ion: "zn""#, "unknown ion `zn`"),
    ]);
}

#[test]
#[rustfmt::skip]
fn each_fault_of_a_channel_has_its_message() {
    assert_refusals(CHANNEL, &[
        (r#"carrier: "k", "#, "", "the current `i` has no carrier"),
        (r#""k""#, r#""nonspecific""#, "needs a `reversal`"),
        ("conductance", r#"value: "0 mA/cm2", conductance"#, "needs exactly one law"),
        ("1 mS/cm2", "1 mS", "expected a quantity in S/cm2, found a quantity in uS"),
        (r#", beta: "b""#, "", "the gate `m` needs exactly one law"),
        (r#"alpha: "a", beta: "b""#, r#"inf: "1""#, "needs exactly one law"),
        (r#"alpha: "a", beta: "b""#, r#"inf: "1", tau: "0 ms""#, "must be positive"),
        (r#"alpha: "a""#, r#"instant: "1""#, "takes no other field"),
        (r#"alpha: "a""#, r#"alpha: "a * m""#, "reads `m`, which has none yet"),
        (r#"alpha: "a""#, r#"alpha: "1/m""#, "`m` could be a unit or a name"),
        (r#"alpha: "a""#, "alpha: 3", "`3` needs a unit"),
        ("alpha", "alfa", "unknown field `alfa`"),
        ("1 /ms", "b", "is defined in terms of itself"),
        ("1 /ms", "ca.Cin", "unknown value of an ion `Cin`"),
        ("1 /ms", "cs.Ci", "unknown ion `cs`"),
        (r#""gbar":"#, r#""v":"#, "`v` is already a built-in value"),
        (r#""gbar":"#, r#""g bar":"#, "cannot be a name"),
        ("define", r#"ions: {"ca": 1}, define"#, "the valence of `ca` is 2"),
        ("define", r#"requires: ["v > 0 mV"], define"#, "cannot change during a run"),
        (r#""O"]"#, r#""O", "I"]"#, "no transitions join `I` to `C1`"),
        (r#""O"]"#, r#""O", "O"]"#, "`O` is already a state"),
        (r#"to: "O""#, r#"to: "C1""#, "to itself"),
        (r#"to: "O""#, r#"to: "0""#, "unknown state `0`"),
        ("m * a", "O * a", "cannot start in a steady state"),
        ("Channel", "Chanel", "unknown kind of mechanism `Chanel`"),
    ]);
}

#[test]
fn limits_are_errors() {
    let listed = |count, item: fn(usize) -> String| (0..count).map(item).collect::<String>();
    let chain = listed(300, |i| format!("\"d{i}\": \"d{}\", ", i + 1)) + "\"d300\": \"1\", \"a\"";
    let states = listed(101, |i| format!("\"S{i}\", ")) + "\"O\"]";
    let parameters = listed(1001, |i| format!("\"p{i}\": 1, ")) + "\"gbar\"";
    let rows = [
        ("\"a\"", &*chain, "more than 200 deep"),
        ("\"O\"]", &states, "at most 100 states"),
        ("\"gbar\"", &parameters, "at most 1000 variables"),
    ];
    assert_refusals(CHANNEL, &rows);
    let future = Source::new("x.ron", "Mechanisms(version: 2, mechanisms: {})");
    assert_eq!(read_declarations(&future).unwrap_err().message(), "unknown version 2");
}

#[test]
fn species_are_kept_in_their_own_units_and_their_starts_are_parameters() {
    let ion = Clamped::new(declared(ION).unwrap()).with("initial_CaB", 5.0).started();
    assert_near(ion.get("Ci"), 1e-4, 1e-15);
    assert_eq!(ion.get("CaB"), 5.0);
    assert_near(ion.get("B"), 0.095, 1e-15);
    assert!(ion.mechanism.variable("initial_B").is_none(), "an algebraic species has no start");
    let Advance::Independent(system, own) = &ion.mechanism.advance else { panic!() };
    assert_eq!(*own, Some(Integration { solver: Solver::Rk4, substeps: 5 }));
    let binding = 20.0 * 1e-4 * 0.095 - 0.1 * 0.005;
    assert_near(ion.value(&system.rates[0].1), -binding, 1e-14);
    assert_near(ion.value(&system.rates[1].1), 1000.0 * binding, 1e-14);
}

#[test]
fn a_network_gives_the_equations_that_its_case_writes_out() {
    let text = include_str!("../../../tests/reference/braincell_mechanisms.ron");
    let mechanism = read_declarations(&Source::new("case.ron", text)).unwrap().remove(2);
    let mut ion = Clamped::new(mechanism).started();
    ion.values.insert(Symbol::Ion(0, IonField::Current), -0.003);
    let (bind, catch) = (20.0 * 1e-4 * 0.098 - 0.1 * 0.002, 50.0 * 1e-4 * 0.00995 - 0.1 * 5e-5);
    let expected = [(30.0 / (2.0 * FARADAY) + 5e-5 - catch) / 0.2 - bind, bind, catch - 5e-5];
    let Advance::Independent(system, None) = &ion.mechanism.advance else { panic!() };
    assert_eq!(system.rates.len(), 3);
    for ((_, rate), expected) in system.rates.iter().zip(expected) {
        assert_near(ion.value(rate), expected, 1e-13);
        assert!(!rate.depends_on(&Symbol::Area.expr()), "the factors cancel");
    }
}

#[test]
fn a_dimerisation_follows_its_closed_form() {
    let declaration = r#"KineticIon(ion: "ca", solver: Rk4, substeps: 50,
        species: {"Ci": (initial: "1 mM"), "D": (initial: "0 mM")},
        reactions: [(left: "2 Ci", right: "D", forward: "1.5 /(mM ms)")])"#;
    let mut ion = Clamped::new(declared(declaration).unwrap()).started();
    ion.advance(0.1, 10);
    assert_near(ion.get("Ci"), 0.25, 1e-9);
    assert_near(ion.get("D"), 0.375, 1e-9);
}

#[test]
fn a_pool_reads_the_reversal_potential_of_its_present_concentration() {
    let declaration = r#"Pool(ion: "ca", define: {"E": "ca.E"}, initial: "2 uM", rate: "0 mM/ms")"#;
    let pool = Clamped::new(declared(declaration).unwrap()).started();
    assert_near(pool.get("E"), 500.0 * GAS_CONSTANT * 307.15 / FARADAY * 1000_f64.ln(), 1e-14);
}

#[test]
fn diffusion_goes_through_the_cross_section_of_the_factor() {
    let shell = ION.replace(r#"nM")"#, r#"nM", diffusion: "600 um2/s")"#);
    let whole = r#"Pool(ion: "ca", rate: "0 mM/ms", diffusion: "0.6 um2/ms")"#;
    for (declaration, section) in [(&*shell, 20.0 * PI * 0.2), (whole, 100.0 * PI)] {
        let ion = Clamped::new(declared(declaration).unwrap());
        let diffusion = &ion.mechanism.diffusion[0];
        assert_near(ion.value(&diffusion.capacity), section, 1e-15);
        assert_near(ion.value(&diffusion.conductance), 0.6 * section, 1e-15);
    }
}

#[test]
fn the_constant_field_current_reverses_at_nernst_and_is_finite_at_zero() {
    let declaration = r#"Channel(currents: {"i": (carrier: "ca", permeability: "1e-4 cm/s")})"#;
    let mut channel = Clamped::new(declared(declaration).unwrap());
    channel.values.insert(Symbol::Voltage, 0.0);
    // cm/s times C/mol times mM is 1e-3 mA/cm2.
    assert_near(channel.get("i"), 1e-7 * 2.0 * FARADAY * (1e-3 - 2.0), 1e-14);
    channel.values.insert(Symbol::Voltage, 500.0 * GAS_CONSTANT * 307.15 / FARADAY * 2000_f64.ln());
    assert!(channel.get("i").abs() < 1e-17);
}

#[test]
fn a_scheme_starts_from_the_gates_that_it_reads_or_where_it_is_told() {
    let channel = Clamped::new(declared(CHANNEL).unwrap()).started();
    assert_near(channel.get("O"), 2.0 / (2.0 + 1.0 / 3.0), 1e-15);
    let told = declared(&CHANNEL.replace("transitions", "start: \"C1\", transitions")).unwrap();
    let told = Clamped::new(told).started();
    assert_eq!([told.get("C1"), told.get("O")], [1.0, 0.0]);
}

#[test]
fn parts_of_a_current_have_their_own_carriers() {
    let declaration = r#"Channel(currents: {
        "a": (carrier: "k", conductance: "1 mS/cm2 * ca.Ci / 1 uM"),
        "b": (carrier: "na", value: "3 uA/cm2")})"#;
    let channel = Clamped::new(declared(declaration).unwrap());
    let carrier =
        |part: usize| &channel.mechanism.ions[channel.mechanism.currents[part].ion.unwrap()];
    assert_eq!([&carrier(0).name, &carrier(1).name], ["k", "na"]);
    assert_near(channel.get("a"), 0.02, 1e-15);
    assert_eq!(channel.get("b"), 0.003);
}

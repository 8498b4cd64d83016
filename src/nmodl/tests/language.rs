//! Declarations, statements and built-in functions.

use std::sync::Arc;

use super::bench::Bench;
use super::{assert_near, parsed};
use crate::expr::{Between, Curve, Expr, Op, rewrite};
use crate::mechanism::{IonField, Role, Symbol};
use crate::nmodl::load;

/// The value of `x` after an INITIAL block, among further blocks.
#[track_caller]
fn initial_x(statements: &str, rest: &str) -> f64 {
    let text = format!("NEURON {{ SUFFIX m }} ASSIGNED {{ x }} {rest}\nINITIAL {{ {statements} }}");
    Bench::after(&text, 0).get("x")
}

#[test]
fn declarations_give_roles_defaults_and_units() {
    let text = "TITLE a pump
        NEURON { SUFFIX m  USEION ca READ eca, cai WRITE ica VALENCE 2  RANGE g  GLOBAL q  POINTER p }
        UNITS { (mV) = (millivolt) }
        PARAMETER { g = 96485.309 <0, 1e9>  e = -70 (mV)  celsius = 6.3  eca = 1 }
        ASSIGNED { q p }
        STATE { m FROM 0 TO 1 START 0.5 <1e-3> }";
    let mechanism = parsed(text).unwrap();
    let variables = mechanism.variables.iter().map(|v| (&*v.name, v.role, v.default, v.shared));
    assert_eq!(
        variables.collect::<Vec<_>>(),
        [
            ("g", Role::Parameter, 96485.3, false),
            ("e", Role::Parameter, -70.0, true),
            ("q", Role::Assigned, 0.0, true),
            ("p", Role::Pointer, 0.0, false),
            ("m", Role::State, 0.5, false),
            ("ica", Role::Assigned, 0.0, false),
        ]
    );
    assert_eq!(mechanism.variables[1].unit.as_deref(), Some("mV"));
    assert_eq!(mechanism.summary, "a pump");
    assert_eq!(mechanism.ions[0].reads, [IonField::Reversal, IonField::Inner]);
    assert!(!mechanism.is_ion_writer());
}

#[test]
fn named_constants_take_their_si_values() {
    for (units, value) in [
        ("(faraday) (coulombs)", 96_485.332_123_31),
        ("(faraday) (kilocoulombs)", 96.485_332_123_31),
        ("(k-mole) (joule/degC)", 8.314_462_618_153_24),
        ("(mole k) (mV-coulomb/degK)", 8_314.462_618_153_24),
        ("(pi) (1)", std::f64::consts::PI),
        ("(liter) -> (1+3 um3)", 1e12),
        ("(own) (1/cm3)", 1e-6),
    ] {
        let rest = format!("UNITS {{ (molar) = (1/liter) (own) = (millimolar) K = {units} }}");
        assert_near(initial_x("x = K", &rest) / value, 1.0, 1e-13);
    }
}

#[test]
fn copies_of_the_voltage_and_of_read_ions_never_reach_the_cell() {
    let text = "NEURON { SUFFIX m USEION k READ ek } ASSIGNED { x }
                INITIAL { v = v + 5  ek = 0  x = v + ek } BREAKPOINT { x = x + v + ek }";
    assert_eq!(Bench::after(text, 0).get("x"), 5.0);
    assert_eq!(Bench::after(text, 1).get("x"), -72.0);
}

#[test]
fn names_have_the_scopes_of_neuron() {
    assert_eq!(initial_x("x = f(2) + v", "FUNCTION f(v) { v = v*3  f = v }"), 6.0);
    assert_eq!(initial_x("x = 1 if (t == 0) { LOCAL x  x = 2 }", ""), 1.0);
    assert_eq!(initial_x("set() x = 2", "PROCEDURE set() { x = 1 } LOCAL x"), 1.0);
    assert_eq!(initial_x("C = C + 1  x = C", "CONSTANT { C = 1.00000025 }"), 1.00000025 + 1.0);
    assert_eq!(initial_x("x = m0", "STATE { m START 4 }"), 4.0);
}

#[test]
fn recursion_with_a_known_end_unrolls() {
    let factorial = "FUNCTION f(n) { if (n < 1) { f = 1 } else { f = n*f(n - 1) } }";
    assert_eq!(initial_x("x = f(10)", factorial), 3_628_800.0);
}

#[test]
fn the_right_side_of_a_logical_operator_runs_only_if_needed() {
    let bump = "FUNCTION bump() { x = x + 1  bump = 1 }";
    assert_eq!(initial_x("if (t > 0 && bump()) {} if (t == 0 || bump()) {}", bump), 0.0);
    assert_eq!(initial_x("if (t == 0 && bump()) {} if (t > 0 || bump()) {}", bump), 2.0);
}

#[test]
fn a_return_leaves_a_loop_of_unknown_length() {
    let body = "PROCEDURE p() { WHILE (1) { x = x + 1
                if (x > celsius) { VERBATIM\n return 0;\n ENDVERBATIM\n } } x = -1 }";
    assert_eq!(initial_x("p()", body), 35.0);
}

#[test]
fn an_index_out_of_range_stops_the_run_even_inside_a_loop() {
    for statement in ["a[celsius] = 1", "FROM i = 0 TO celsius { a[i] = 1 }"] {
        let text = format!("NEURON {{ SUFFIX m }} ASSIGNED {{ a[30] }}\nINITIAL {{ {statement} }}");
        let mut bench = Bench::new(parsed(&text).unwrap());
        assert_eq!(bench.initialise().unwrap_err().line(), Some(2));
        bench.values.set(Symbol::Temperature, 29.0);
        bench.initialise().unwrap();
        assert_eq!(bench.get("a[29]"), 1.0);
    }
}

#[test]
fn words_without_effect_are_accepted() {
    let text = r#"MODEL_LEVEL 2 ? an old comment
        INDEPENDENT { t FROM 0 TO 1 WITH 1 (ms) }
        NEURON { THREADSAFE SUFFIX m REPRESENTS NCIT:C17145 USEION k READ ek REPRESENTS [CHEBI:29103] }
        VERBATIM
        #include <math.h>
        static double unused(void) { return 1; }
        ENDVERBATIM
        DEPENDENT { x }
        PLOT x VS t
        UNITSOFF
        EQUATION { MUTEXLOCK PROTECT x = x + 1 (mV) MUTEXUNLOCK printf("%g\n", x) }
        BREAKPOINT {
            VERBATIM
            /* a; comment */ printf("x = %g;\n", x); // another
            ENDVERBATIM
            x = 10*x
        }
        PROCEDURE only_for_scripts() {
            VERBATIM
            hoc_execerror("no", 0);
            ENDVERBATIM
        }
        DESTRUCTOR { only_for_scripts() }"#;
    assert_eq!(Bench::after(text, 2).get("x"), 110.0);
}

#[test]
fn verbatim_reloads_an_ion() {
    let text = "NEURON { SUFFIX m USEION k READ ki } ASSIGNED { x }
                INITIAL { ki = 0 VERBATIM\n ki = _ion_ki;\n ENDVERBATIM\n x = ki }";
    assert_eq!(Bench::after(text, 0).get("x"), 54.4);
}

#[test]
fn files_are_included_and_may_hold_latin_1() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    write("main.mod", b": 5 \xb5m\r\nASSIGNED { x }\r\nINCLUDE \"part.inc\"\r\nINITIAL { x = N }");
    write("part.inc", b"COMMENT\n\xe9 is no ENDCOMMENT\nENDCOMMENT\nDEFINE N 7");
    let mut bench = Bench::new(load(&folder.path().join("main.mod")).unwrap());
    bench.initialise().unwrap();
    assert_eq!((bench.mechanism.name.as_str(), bench.get("x")), ("main", 7.0));

    write("part.inc", b"\nINCLUDE \"main.mod\"");
    let error = load(&folder.path().join("main.mod")).unwrap_err();
    assert!(error.message().contains("includes itself"));
    assert!(error.file().unwrap().ends_with("part.inc") && error.line() == Some(2));
}

#[test]
fn a_function_table_waits_for_its_data() {
    let text = "NEURON { SUFFIX m } ASSIGNED { x } FUNCTION_TABLE tau(v (mV)) (ms)
                FUNCTION_TABLE unused(v) INITIAL { x = 2*tau(v + 1) }";
    let mut mechanism = parsed(text).unwrap();
    assert_eq!(mechanism.curves, ["tau"]);
    let curve = Arc::new(Curve::new("tau", vec![(0.0, 0.0), (4.0, 6.0)], Between::Linear));
    let fill = |node: &Expr, args: &[Expr]| {
        matches!(node.op(), Op::Curve(c) if c.name() == "tau")
            .then(|| args[0].through(curve.clone()))
    };
    mechanism.initial = mechanism.initial.map(|exprs| rewrite(exprs, fill));
    let mut bench = Bench::new(mechanism);
    bench.initialise().unwrap();
    assert_eq!(bench.get("x"), 3.0);
}

#[test]
fn random_functions_have_their_means_and_variances() {
    for (draw, mean, variance) in [
        ("scop_random()", 0.5, 1.0 / 12.0),
        ("unirand() - unirand()", 0.0, 1.0 / 6.0),
        ("exprand(2)", 2.0, 4.0),
        ("normrand(1, 3)", 1.0, 9.0),
        ("poisrand(2.5)", 2.5, 2.5),
        ("random_uniform(r, 1, 3)", 2.0, 1.0 / 3.0),
        ("random_negexp(r)", 1.0, 1.0),
        ("random_normal(r) - random_normal(q)", 0.0, 2.0),
    ] {
        let text = format!(
            "NEURON {{ SUFFIX m RANDOM r, q }} ASSIGNED {{ x sum squares }} INITIAL {{ set_seed(1) }}
             BREAKPOINT {{ x = {draw}  sum = sum + x  squares = squares + (x - {mean})^2 }}"
        );
        let bench = Bench::after(&text, 20_000);
        assert!((bench.get("sum") / 2e4 - mean).abs() < 0.03 * f64::sqrt(variance), "{draw}");
        assert_near(bench.get("squares") / 2e4 / variance, 1.0, 0.06);
    }
}

#[test]
fn conductance_states_the_slope() {
    let text = "NEURON { SUFFIX m NONSPECIFIC_CURRENT i } ASSIGNED { g }
                BREAKPOINT { CONDUCTANCE g  g = v  i = g*v }";
    for (text, slope) in [(text.to_owned(), 3.0), (text.replace("CONDUCTANCE g", ""), 6.001)] {
        let mut bench = Bench::after(&text, 1);
        bench.values.set(Symbol::Voltage, 3.0);
        assert_near(bench.currents(1.0).unwrap(), slope, 1e-9);
        assert_eq!(bench.get("i"), 9.0);
    }
}

#[test]
fn a_global_draws_a_warning_only_if_it_carries_a_local_value_between_blocks() {
    let warnings = |initial: &str, current: &str| {
        let text = format!(
            "NEURON {{ SUFFIX m GLOBAL q NONSPECIFIC_CURRENT i }}
             INITIAL {{ {initial} }} BREAKPOINT {{ {current} }}"
        );
        parsed(&text).unwrap().warnings.len()
    };
    assert_eq!(warnings("q = diam", "i = q"), 1);
    assert_eq!(warnings("q = celsius", "i = q"), 0);
    assert_eq!(warnings("q = v", "q = v  i = q"), 0);
    assert_eq!(warnings("q = v", "i = 1 if (old) { i = q } } PARAMETER { old = 0"), 0);
    assert_eq!(warnings("q = v", "i = 1 if (old) { i = q } } PARAMETER { old = 1"), 1);
}

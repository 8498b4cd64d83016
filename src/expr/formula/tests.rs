use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::parse::MAX_DEPTH;
use super::*;
use crate::error::Source;
use crate::expr::Evaluator;

const NAMES: [(&str, &str); 6] =
    [("x", ""), ("m", ""), ("v", "mV"), ("k", "mV"), ("g", "S/cm2"), ("cell.heat", "degC")];

struct Inputs;

impl Scope for Inputs {
    fn value(&mut self, name: &str) -> Option<Typed> {
        let id = NAMES.iter().position(|(known, _)| *known == name)?;
        Some(Typed::in_unit(Expr::input(id as u32), &Unit::known(NAMES[id].1)))
    }

    fn index(&mut self, name: &str, index: Typed) -> Option<Result<Typed>> {
        (name == "tens").then(|| Ok(Typed::number(index.expr * 10.0)))
    }

    fn names(&self) -> Vec<String> {
        NAMES.map(|(name, _)| name.to_owned()).to_vec()
    }
}

fn lowered(text: &str, unit: &str) -> Result<Expr> {
    let text = Text::whole(&Source::new("formula", text));
    Formula::parse(&text)?.lower_in(&mut Inputs, &Unit::known(unit))
}

/// With both `x` and `v` at `at`.
fn value(text: &str, unit: &str, at: f64) -> f64 {
    let inputs = [at, 4.0, at, 10.0, 0.12, 34.0];
    Evaluator::new(&[lowered(text, unit).unwrap()]).first(|id| inputs[id as usize])
}

#[test]
#[rustfmt::skip]
fn formulas_have_exactly_these_values() {
    for (text, unit, expected) in [
        ("1 + 2 * 3 - 4 / 8", "", 6.5), ("-2^2", "", -4.0), ("2^3^2", "", 512.0), ("2^-x", "", 0.125),
        ("7 - 2 - 1", "", 4.0), ("-7 % x", "", 2.0), ("7 % -x", "", -2.0), ("(2^52 + 1) % x", "", 2.0),
        ("log2(2^29)", "", 29.0), ("floor(log10(1000))", "", 3.0), ("floor(49 * x / 49)", "", 3.0),
        ("round(2.5) + round(-1.5) + round(0.49999999999999994) + ceil(0.1)", "", 2.0),
        ("1 < x <= 3", "", 1.0), ("5 > x > 4", "", 0.0), ("!x < 2 & x != 4", "", 1.0), ("1 | 0 & 0", "", 1.0),
        ("if(v > 0 mV, 1 ms, 1 s)", "ms", 1.0), ("clamp(v, -1 V, 2 mV)", "mV", 2.0), ("min(4, x, 5)", "", 3.0),
        ("0.12 S/cm2", "mS/cm^2", 120.0), ("0.025 ms", "s", 0.000025), ("20 /(mM ms)", "/(uM s)", 20.0),
        ("2 mM um/ms * 1 ms / 1 um", "uM", 2000.0), ("x^2/m", "", 2.25), ("8 / m", "", 2.0), ("8/(m + 4)", "", 1.0),
        ("6/min(x, 4)", "", 2.0), ("6 mV/x", "mV", 2.0), ("2 ms^-1", "Hz", 2000.0), ("sqrt(9 um2)", "um", 3.0),
        ("-5 degC", "degC", -5.0), ("cell.heat", "degC", 34.0), ("(cell.heat - 24 degC) / 10 K", "", 1.0),
        ("180 deg", "rad", std::f64::consts::PI), ("tens[x + 1]", "", 40.0), ("linoid(x - 3)", "", 1.0),
    ] {
        assert_eq!(value(text, unit, 3.0), expected, "{text}");
    }
}

#[test]
fn constants_have_their_values_in_any_unit() {
    // CODATA's k T / e at 300 K.
    let thermal = value("gas_constant * 300 K / faraday", "V", 0.0);
    assert!((thermal - 0.025_851_999_786).abs() < 1e-12);
}

#[test]
fn a_way_into_base_units_and_back_costs_nothing() {
    let (x, v, g) = (Expr::input(0), Expr::input(2), Expr::input(4));
    assert_eq!(lowered("g * x * (v - 3 mV)", "mA/cm2").unwrap(), g * x * (v - 3.0));
}

#[test]
#[rustfmt::skip]
fn errors_point_at_the_part_that_is_wrong() {
    for (text, message, column, width) in [
        ("1 + foo * 2", "unknown name `foo`", 4, 3),
        ("2 * expp(x)", "unknown function `expp`", 4, 4),
        ("v + 40", "cannot add a quantity in mV and a pure number", 4, 2),
        ("x * exp(v)", "`exp` needs a pure number, not a quantity in mV", 4, 6),
        ("x + 1/m", "`m` could be a unit or a name here", 6, 1),
        ("v / 3 mv", "unknown unit `mv`", 4, 4),
        ("2 J/mol K", "it is unclear whether `K` divides", 0, 3),
        ("cell.heat / 10 degC", "`10 degC` is a temperature, not a difference", 12, 7),
        ("x ** 2", "expected a number, a name or `(`, found `*`", 3, 1),
        ("(x + 1) x", "expected an operator, found `x`", 8, 1),
        ("max(x)", "`max` takes 2 or more arguments, not 1", 0, 6),
        ("v^x", "cannot raise a quantity in mV to this power", 0, 3),
        ("1e999", "this number is too large", 0, 5),
        ("1 / 0", "the value of this formula is inf", 0, 5),
        ("1 % 0", "the value of this formula is NaN", 0, 5),
        ("2 * v", "expected a pure number, found a quantity in mV", 0, 5),
    ] {
        let error = lowered(text, "").unwrap_err();
        assert_eq!(error.message(), message);
        let marks = format!("| {}{}\n", " ".repeat(column), "^".repeat(width));
        assert!(error.to_string().contains(&marks), "{error}");
    }
    assert!(lowered("5", "mV").unwrap_err().help().unwrap().contains("\"5 mV\""));
}

#[test]
fn nesting_is_limited_but_length_is_not() {
    let nested = |depth| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!(value(&nested(MAX_DEPTH), "", -2.0), 2.0);
    for text in [nested(MAX_DEPTH + 1), "-".repeat(9999), "!".repeat(9999), "2^".repeat(9999)] {
        assert!(lowered(&text, "").unwrap_err().message().contains("nests more than 64 deep"));
    }
    assert_eq!(value(&vec!["x"; 20_000].join(" + "), "", 1.0), 20_000.0);
}

#[test]
fn the_names_in_use_are_listed_once() {
    let formula = Formula::parse(&"a.b * exp(c / 2 mV) + a.b + d[e]".into()).unwrap();
    assert_eq!(formula.names_used(), ["a.b", "c", "d", "e"].map(Text::from));
}

#[test]
#[rustfmt::skip]
fn removable_singularities_are_exact_at_and_near_the_point() {
    // A formula, its singular point, and its value and slope there.
    for (text, point, limit, slope) in [
        ("x / (1 - exp(-x))", 0.0, 1.0, 0.5),
        ("(v + 40 mV) / (1 - exp(-(v + 40 mV) / k)) / 1 mV", -40.0, 10.0, 0.5),
        ("0.32 * (13 - x) / (exp((13 - x) / 4) - 1)", 13.0, 1.28, 0.16),
        ("(0.1 * x + 4) / (1 - exp(-0.1 * (x + 40)))", -40.0, 1.0, 0.05),
        ("(2.5 - 0.1 * x) / (exp(2.5 - 0.1 * x) - 1)", 25.0, 1.0, 0.05),
        ("(-x - 38) / (-1 + exp((x + 38) / -6))", -38.0, 6.0, 0.5),
        ("1 / (3 - 3 * exp(m - x)) * 6 * (x - m)", 4.0, 2.0, 1.0),
        ("(m * x + x * x) / (1 - 1 / exp(x))", 0.0, 4.0, 3.0),
        ("x * (2 / (1 - exp(-x)) - 1 / (exp(x) - 1))", 0.0, 1.0, 1.5),
        ("(exp(x) - 1) / x", 0.0, 1.0, 0.5),
        ("(1 - exp(-2 * x)) / (1 - exp(-x))", 0.0, 2.0, -1.0),
        ("x^2 / (1 - exp(-x))^2", 0.0, 1.0, 1.0),
        ("(exp(-4 / x) - exp(-4 / m)) / (x - m) * exp(1)", 4.0, 0.25, -0.031_25),
        ("x / sinh(x / 2) + x / tanh(x)", 0.0, 3.0, 0.0),
    ] {
        for offset in [0.0, 1e-13, -1e-9] {
            let (found, expected) = (value(text, "", point + offset), limit + slope * offset);
            assert!((found - expected).abs() < 1e-14 * limit, "{text} at {offset:e}: {found}");
        }
        // Further off, it is still the function that was written.
        let written = Formula::parse(&text.into()).unwrap();
        let plain = lower::Lowering { text: &written.text, scope: &mut Inputs }.node(&written.root);
        for at in [point - 2.5, point + 30.0] {
            let inputs = [at, 4.0, at, 10.0];
            let naive = Evaluator::new(&[plain.clone().unwrap().expr]).first(|id| inputs[id as usize]);
            assert!((value(text, "", at) / naive - 1.0).abs() < 1e-13, "{text} at {at}");
        }
    }
    assert!(value("(x + 1) / (1 - exp(-x))", "", 0.0).is_infinite(), "a true pole stays");
}

#[test]
fn the_search_for_singularities_is_limited() {
    let poles: Vec<String> =
        (1..300).map(|i| format!("(x + m + {i}) / (1 - exp(x - {i}))")).collect();
    assert!(lowered(&poles.join(" + "), "").is_ok());
    assert!(
        lowered(&poles.join(" * "), "").unwrap_err().message().contains("too many differences")
    );
}

fn formulas() -> impl Strategy<Value = String> {
    let leaves = prop::sample::select(vec!["x", "m", "2", "0.5", "(x - m)", "(2 * x + 1)"]);
    let forms = vec![
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(A / B)",
        "(A / (1 - exp(B)))",
        "((exp(A) - exp(B)) / A)",
        "(A * B / (exp(-B / 3) - 1))",
        "(sinh(A) / B)",
    ];
    leaves.prop_map(str::to_owned).prop_recursive(3, 12, 2, move |inner| {
        let parts = (prop::sample::select(forms.clone()), inner.clone(), inner);
        parts.prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn removing_singularities_changes_no_other_value(text in formulas()) {
        let formula = Formula::parse(&text.as_str().into()).unwrap();
        let plain = lower::Lowering { text: &formula.text, scope: &mut Inputs }.node(&formula.root);
        let plain = plain.unwrap().expr;
        let at = |expr: &Expr| Evaluator::new(std::slice::from_ref(expr)).first(|id| [0.37, 1.21][id as usize]);
        // Where a part overflows or divides by zero, the written form is no yardstick.
        if crate::expr::post_order([&plain], |_| true).into_iter().all(|part| at(part).abs() < 1e2) {
            let (before, after) = (at(&plain), at(&singular::without_singularities(&plain).unwrap()));
            prop_assert!((after - before).abs() <= 1e-9 * (1.0 + before.abs()), "{before} {after}");
        }
    }

    #[test]
    fn any_text_gives_a_value_or_an_error(text in "([-+*/^%()<=!&|,. \\[\\]0-9eµ°é]|m|ms|x|degC|exp|if){0,16}") {
        if let Err(error) = lowered(&text, "mV") {
            prop_assert!(error.line().is_some() && error.to_string().contains(error.message()));
        }
    }
}

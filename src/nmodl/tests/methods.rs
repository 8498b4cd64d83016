//! Integration methods against closed forms.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::bench::{Bench, DT};
use super::{assert_near, parsed, refusal};
use crate::mechanism::Symbol;

/// States `x` and `z` from 1 and 0, and a parameter `k` of 0.
fn model(method: &str, kind: &str, body: &str) -> String {
    format!(
        "NEURON {{ SUFFIX m }} PARAMETER {{ k }} STATE {{ x z }} INITIAL {{ x = 1 }}
         BREAKPOINT {{ SOLVE s {method} }} {kind} s {{ {body} }}"
    )
}

/// Backward Euler for x' = -x^2 from 1.
fn quadratic_decay(steps: u32) -> f64 {
    (0..steps).fold(1.0, |x: f64, _| ((1.0 + 4.0 * DT * x).sqrt() - 1.0) / (2.0 * DT))
}

#[test]
fn each_method_has_its_amplification_factor() {
    let h = 3.0 * DT;
    let taylor = 1.0 - h + h * h / 2.0 - h.powi(3) / 6.0 + h.powi(4) / 24.0;
    let (equation, reaction) = ("x' = -3*x", "~ x <-> z (3, 0)");
    for (method, kind, body, factor) in [
        ("METHOD cnexp", "DERIVATIVE", equation, (-h).exp()),
        ("METHOD euler", "DERIVATIVE", equation, 1.0 - h),
        ("METHOD runge", "DERIVATIVE", equation, taylor),
        ("METHOD derivimplicit", "DERIVATIVE", equation, 1.0 / (1.0 + h)),
        ("METHOD sparse", "KINETIC", reaction, 1.0 / (1.0 + h)),
        ("METHOD euler", "KINETIC", reaction, 1.0 - h),
        ("METHOD runge", "KINETIC", reaction, taylor),
        ("METHOD after_cvode", "PROCEDURE", "x = x*(1 - 3*dt)", 1.0 - h),
        ("METHOD cvode_t", "PROCEDURE", "x = x*(1 - 3*dt)", 1.0 - h),
    ] {
        let text = model(method, kind, body).replace("PROCEDURE s", "PROCEDURE s()");
        assert_near(Bench::after(&text, 20).get("x"), factor.powi(20), 1e-13);
    }
}

#[test]
fn cnexp_is_exact_where_the_slope_happens_to_be_zero() {
    let bench = Bench::after(&model("METHOD cnexp", "DERIVATIVE", "x' = 2 - k*x"), 40);
    assert_near(bench.get("x"), 3.0, 1e-13);
}

#[test]
fn a_product_under_cnexp_is_integrated_rightly_with_a_warning() {
    let bench = Bench::after(&model("METHOD cnexp", "DERIVATIVE", "x' = -x*x"), 40);
    assert_near(bench.get("x"), quadratic_decay(40), 1e-10);
    assert!(bench.mechanism.warnings[0].message().contains("not linear"));
}

#[test]
fn equations_without_a_method_are_integrated_with_a_warning() {
    let bench = Bench::after(&model("", "DERIVATIVE", "x' = -x"), 20);
    assert_near(bench.get("x"), (1.0 + DT).powi(-20), 1e-13);
    assert!(bench.mechanism.warnings[0].message().contains("without a METHOD"));
}

#[test]
fn other_nonlinear_text_switches_the_whole_block_as_in_neuron() {
    let body = "x' = -pow(x, 2)  z' = 1 - z";
    let bench = Bench::after(&model("METHOD cnexp", "DERIVATIVE", body), 40);
    assert_near(bench.get("x"), quadratic_decay(40), 1e-10);
    assert_near(bench.get("z"), 1.0 - (1.0 + DT).powi(-40), 1e-12);
    assert!(bench.mechanism.warnings.is_empty());
}

#[test]
fn newton_starts_from_a_pole_of_the_jacobian() {
    // 1/(1 + 1/z) is z/(1 + z), so one step solves a quadratic.
    let bench =
        Bench::after(&model("METHOD derivimplicit", "DERIVATIVE", "z' = 1 - 1/(1 + 1/z)"), 1);
    assert_near(bench.get("z"), ((1.0 + 4.0 * DT).sqrt() - 1.0) / 2.0, 1e-10);
}

#[test]
fn a_counter_under_derivimplicit_counts_steps_with_a_warning() {
    let bench =
        Bench::after(&model("METHOD derivimplicit", "DERIVATIVE", "k = k + 1  x' = -x*x"), 7);
    assert_eq!(bench.get("k"), 7.0);
    assert!(bench.mechanism.warnings[0].message().contains("`k`"));
}

#[test]
fn a_derivative_block_has_a_steady_state() {
    let text = "NEURON { SUFFIX m } STATE { x } INITIAL { x = 1 SOLVE s STEADYSTATE derivimplicit }
                DERIVATIVE s { x' = 2 - x*x }";
    let bench = Bench::after(text, 0);
    assert_near(bench.get("x"), 2.0_f64.sqrt(), 1e-8);
    assert_eq!(bench.mechanism.warnings.len(), 1);
}

#[test]
fn arrays_of_states_have_equations() {
    for (method, factor) in
        [("cnexp", (-2.0 * DT).exp()), ("derivimplicit", 1.0 / (1.0 + 2.0 * DT))]
    {
        let text = format!(
            "NEURON {{ SUFFIX m }} STATE {{ x[3] START 1 }} BREAKPOINT {{ SOLVE s METHOD {method} }}
             DERIVATIVE s {{ FROM i = 0 TO 2 {{ x'[i] = -i*x[i] }} }}"
        );
        let bench = Bench::after(&text, 10);
        assert_eq!(bench.get("x[0]"), 1.0);
        assert_near(bench.get("x[2]"), factor.powi(10), 1e-13);
    }
}

#[test]
fn a_reaction_in_a_branch_runs_only_there() {
    let body = "if (t > 0.51) { ~ x <-> z (1, 0) }";
    let bench = Bench::after(&model("METHOD sparse", "KINETIC", body), 30);
    assert_near(bench.get("x"), (1.0 + DT).powi(-10), 1e-13);
}

#[test]
fn a_dimerisation_follows_its_equation() {
    let bench = Bench::after(&model("METHOD sparse", "KINETIC", "~ x + x <-> z (0.5, 0)"), 40);
    assert_near(bench.get("x"), quadratic_decay(40), 1e-10);
    assert_near(bench.get("x") + 2.0 * bench.get("z"), 1.0, 1e-13);
}

#[test]
fn a_stiff_scheme_without_conserve_keeps_its_sum() {
    let bench = Bench::after(&model("METHOD sparse", "KINETIC", "~ x <-> z (1e7, 3e7)"), 4000);
    assert_near(bench.get("x"), 0.75, 1e-9);
}

#[test]
fn an_equation_without_a_root_stops_the_run() {
    let mut bench = Bench::after(&model("", "NONLINEAR", "~ x*x + 3 = x/7"), 0);
    assert!(bench.step().unwrap_err().message().contains("did not converge"));
}

#[test]
fn solvefor_leaves_other_states_alone() {
    let text = model("", "LINEAR", "~ 4*z = x + 1").replace("LINEAR s", "LINEAR s SOLVEFOR z");
    let bench = Bench::after(&text, 1);
    assert_eq!((bench.get("x"), bench.get("z")), (1.0, 0.5));
}

#[test]
fn longitudinal_diffusion_has_a_capacity_and_a_conductance_for_each_shell() {
    let text = "NEURON { SUFFIX m RANGE width } STATE { c[2] } BREAKPOINT { SOLVE s METHOD sparse }
                KINETIC s {
                    width = diam
                    COMPARTMENT i, width*(i + 1) { c }
                    LONGITUDINAL_DIFFUSION i, 0.3*diam*(i + 1) { c }
                    ~ c[0] <-> c[1] (1, 1)
                }";
    let Bench { mechanism, values, .. } = Bench::after(text, 0);
    let shells = mechanism.diffusion.iter();
    let shells = shells.map(|d| (d.state, values.of(&d.capacity), values.of(&d.conductance)));
    assert!(shells.eq([(Symbol::Variable(0), 10.0, 3.0), (Symbol::Variable(1), 20.0, 6.0)]));
    assert!(refusal(&text.replace("0.3", "c[0]")).message().contains("changes during a run"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_scheme_and_its_differential_equations_take_the_same_steps(
        on in 0.1..50.0, off in 0.1..50.0, volume in 0.1..10.0, flux in 0.0..1.0,
    ) {
        let run = |solve: &str, block: String| {
            let head = "NEURON { SUFFIX m } STATE { a START 1 b START 2 c }";
            let mut bench = Bench::new(parsed(&format!("{head} BREAKPOINT {{ {solve} }} {block}")).unwrap());
            (0..20).for_each(|_| bench.step().unwrap());
            ["a", "b", "c"].map(|name| bench.get(name))
        };
        let scheme = run("SOLVE s METHOD sparse", format!(
            "KINETIC s {{ COMPARTMENT {volume} {{ a }} ~ a + 2 b <-> c ({on}, {off}) ~ a << ({flux}) }}"
        ));
        let equations = run("SOLVE s METHOD derivimplicit", format!(
            "DERIVATIVE s {{ LOCAL j  j = {on}*a*b*b - {off}*c  a' = ({flux} - j)/{volume}  b' = -2*j  c' = j }}"
        ));
        for (x, y) in scheme.into_iter().zip(equations) {
            prop_assert!((x - y).abs() < 1e-8, "{scheme:?} {equations:?}");
        }
    }
}

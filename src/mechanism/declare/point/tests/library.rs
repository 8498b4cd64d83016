use super::instance::{Instance, advance, assert_near, built_in, point_model};
use crate::error::Source;
use crate::expr::{Evaluator, Expr, Formula, Scope, Typed, derivatives, post_order};
use crate::mechanism::{Role, Symbol, read_declarations};

#[test]
fn a_driven_neuron_fires_and_rests_for_whole_steps() {
    // 500 pA would hold v 20 mV above rest; the threshold is 15 mV and the reset 5 mV above it.
    let steps_from = |level: f64| (100.0 * ((20.0 - level) / 5.0).ln()).ceil() as usize;
    for name in ["lif_delta", "lif_exp", "lif_alpha"] {
        for (t_ref, held) in [(0.0, 0), (0.3, 3), (0.31, 4), (2.0, 20)] {
            let mut cell = Instance::new(&built_in(name), &[("t_ref", t_ref)]);
            let expected = [0, 1, 2].map(|k| steps_from(0.0) + k * (held + steps_from(5.0)));
            assert_eq!(cell.firing_steps(420, &[("drive", 0.5)]), expected);
        }
    }
}

#[test]
fn responses_to_input_are_exact_also_for_equal_time_constants() {
    for tau in [0.001, 2.0, 10.0] {
        let [mut exp, mut alpha] = ["lif_exp", "lif_alpha"].map(|name| {
            let mut cell = Instance::new(&built_in(name), &[("tau_in", tau)]);
            cell.step(&[("inhibitory", -250.0)]);
            cell
        });
        assert_eq!((exp.get("i_in"), alpha.get("i_in")), (-250.0, 0.0));
        for step in 1..100 {
            exp.step(&[]);
            alpha.step(&[]);
            let (s, k) = (0.1 * f64::from(step), 1.0 / tau - 0.1);
            let (leak, decay) = ((-s / 10.0).exp(), (-s / tau).exp());
            let first = if k == 0.0 { s * leak } else { (leak - decay) / k };
            let second = if k == 0.0 { s * s / 2.0 * leak } else { (first - s * decay) / k };
            assert_near(exp.get("v"), -70.0 - first, 1e-11);
            assert_near(alpha.get("v"), -70.0 - second * 1_f64.exp() / tau, 1e-11);
            assert_near(alpha.get("i_in"), -250.0 * s / tau * (1.0 - s / tau).exp(), 1e-11);
        }
    }
}

#[test]
fn a_refractory_cell_loses_jumps_and_keeps_currents() {
    let mut delta = Instance::new(&built_in("lif_delta"), &[]);
    assert_eq!(delta.firing_steps(43, &[("input", 20.0)]), [1, 22, 43]);
    let mut exp = Instance::new(&built_in("lif_exp"), &[("v0", -50.0)]);
    assert_eq!(exp.firing_steps(2, &[("excitatory", 100.0)]), [1]);
    assert_eq!(exp.get("v"), -65.0);
    assert_near(exp.get("i_ex"), 100.0 * (1.0 + (-0.05_f64).exp()), 1e-12);
}

#[test]
fn states_start_from_their_formula_unless_a_value_is_given() {
    let v = |parameters| Instance::new(&built_in("lif_delta"), parameters).get("v");
    assert_eq!([v(&[]), v(&[("e_l", -60.0)]), v(&[("v0", 0.0)])], [-70.0, -60.0, 0.0]);
    assert_eq!(Instance::new(&built_in("izhikevich"), &[("v0", -70.0)]).get("u"), -14.0);
}

#[test]
fn noise_has_its_stated_size_at_any_step() {
    for dt in [2.0, 20.0] {
        let mut cell = Instance::new(&built_in("lif_delta"), &[("sigma", 2.0)]);
        cell.dt = dt;
        let squares = (0..20_000).map(|_| {
            cell.step(&[]);
            (cell.get("v") + 70.0).powi(2)
        });
        assert_near((squares.sum::<f64>() / 20_000.0).sqrt(), 2.0, 0.08);
    }
}

#[test]
fn with_known_parameters_a_linear_step_is_a_few_operations() {
    for (name, most) in [("lif_delta", 12), ("lif_exp", 19), ("lif_alpha", 31)] {
        let model = built_in(name);
        let step = advance(&model).reading(|symbol| match symbol {
            Symbol::Dt => Some(0.1.into()),
            Symbol::Variable(index) => {
                let variable = &model.variables[index];
                (variable.role == Role::Parameter).then(|| variable.default.into())
            }
            _ => None,
        });
        let operations = post_order(step.exprs(), |node| !node.args().is_empty()).len();
        assert!(operations <= most, "{name} takes {operations} operations");
    }
}

#[test]
fn the_quadratic_neuron_follows_the_tangent_through_its_resets() {
    // With x = v + 62.5 mV, dx/dt = (x^2 + 15^2) / 150.
    let mut cell = Instance::new(&built_in("qif"), &[("i_bias", 468.75)]);
    let phase = |v: f64| 10.0 * ((v + 62.5) / 15.0).atan();
    let (first, period) = (phase(0.0) - phase(-70.0), phase(0.0) - phase(-65.0));
    let expected = [0.0, 1.0, 2.0].map(|k| (10.0 * (first + k * period)).ceil() as usize);
    assert_eq!(cell.firing_steps(500, &[]), expected);
    assert_near(phase(cell.get("v")) - phase(-65.0), 50.0 - first - 2.0 * period, 1e-5);
}

#[test]
fn izhikevich_neuron_rests_at_its_fixed_point_and_adapts() {
    let mut cell = Instance::new(&built_in("izhikevich"), &[("v0", -70.0)]);
    assert!(cell.firing_steps(100, &[]).is_empty());
    assert_near(cell.get("v"), -70.0, 1e-9);
    let steps = cell.firing_steps(1000, &[("drive", 0.01)]);
    assert!(steps[2] - steps[1] > 2 * (steps[1] - steps[0]), "{steps:?}");
}

/// The steps are those of `aeif_cond_alpha` in NEST 3.10.0.
#[test]
fn the_adaptive_exponential_neuron_fires_when_nest_does() {
    let mut cell = Instance::new(&built_in("adex"), &[]);
    assert_eq!(cell.firing_steps(200, &[]), [0; 0]);
    assert_eq!(cell.firing_steps(2300, &[("drive", 0.8)]), [178, 352, 607, 1017, 1615, 2284]);
    let bursting = [("v_reset", -47.5), ("t_ref", 2.0), ("tau_w", 100.0)];
    let mut cell = Instance::new(&built_in("adex"), &bursting);
    assert_eq!(cell.firing_steps(200, &[]), [0; 0]);
    assert_eq!(cell.firing_steps(2300, &[("drive", 0.66)]), [303, 357, 428]);
    let error = cell.try_step(&[("inhibitory", 1.0)]).unwrap_err();
    assert!(error.message().contains("inhibitory <= 0 nS"));
}

#[test]
fn a_slow_inward_current_acts_in_the_step_after_it_arrives() {
    let [mut fed, mut driven] = [0, 1].map(|_| Instance::new(&built_in("adex"), &[]));
    fed.step(&[("sic", 100.0)]);
    driven.step(&[]);
    fed.step(&[]);
    driven.step(&[("drive", 0.1)]);
    assert_near(fed.get("v"), driven.get("v"), 1e-12);
    assert_eq!(fed.get("i_sic"), 0.0);
}

#[test]
fn a_binary_neuron_sends_changes_and_has_a_strict_threshold() {
    let mut cell = Instance::new(&built_in("mcculloch_pitts"), &[("theta", 1.0), ("s0", 1.0)]);
    assert_eq!(cell.output(), 1.0);
    let sent = [1.0, 0.25, 0.0, -0.25].map(|input| cell.step(&[("input", input)]));
    assert_eq!(sent, [-1.0, 1.0, 0.0, -1.0]);
    assert_eq!([cell.step(&[("drive", 0.001)]), cell.step(&[])], [1.0, -1.0]);
}

#[test]
fn a_binary_neuron_updates_at_the_rate_of_a_poisson_process() {
    let mut cell = Instance::new(&built_in("mcculloch_pitts"), &[("tau_m", 0.2)]);
    let updates = (0..20_000).filter(|_| cell.step(&[("drive", 0.5 - cell.get("s"))]) != 0.0);
    assert_near(updates.count() as f64 / 20_000.0, 1.0 - (-0.5_f64).exp(), 0.014);
}

/// The table was computed with mpmath at 30 digits, and is rounded to 9.
#[test]
fn siegert_rates_agree_with_the_table() {
    let model = built_in("siegert");
    let table = include_str!("../../../../../tests/data/siegert_rates.csv");
    assert_eq!(table.lines().count(), 289);
    for line in table.lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let mut cell = Instance::new(&model, &[("tau_syn", row[2])]);
        let sent = cell.step(&[("drift", row[0]), ("diffusion", row[1] * row[1])]);
        let rate = sent / -(-0.1_f64).exp_m1();
        assert!((rate - row[3]).abs() <= 1e-280 + 1e-8 * row[3], "{line}: {rate}");
    }
    assert_eq!(Instance::new(&model, &[("r0", 10.0)]).output(), 10.0);
    assert!(Instance::new(&model, &[]).try_step(&[("diffusion", -1.0)]).is_err());
}

#[test]
fn the_slopes_of_the_passage_time_agree_with_differences() {
    struct X;
    impl Scope for X {
        fn value(&mut self, _: &str) -> Option<Typed> {
            Some(Typed::number(Expr::input(0)))
        }

        fn names(&self) -> Vec<String> {
            Vec::new()
        }
    }
    let formula = Formula::parse(&"passage_time(2 * x - 9, x)".into()).unwrap();
    let mut value = formula.lower(&mut X).unwrap().expr;
    for _order in 1..=2 {
        let slope = derivatives(&[value.clone()], &Expr::input(0)).remove(0);
        let at = |expr: &Expr, x: f64| Evaluator::new(std::slice::from_ref(expr)).first(|_| x);
        for x in [-20.0, -5.0, 0.3, 4.0, 7.0] {
            let difference = (at(&value, x + 1e-4) - at(&value, x - 1e-4)) / 2e-4;
            assert_near(at(&slope, x) / difference, 1.0, 1e-6);
        }
        value = slope;
    }
}

#[test]
fn an_astrocyte_answers_ip3_with_a_calcium_wave() {
    let mut cell = Instance::new(&built_in("astrocyte"), &[("delta_ip3", 0.1)]);
    cell.dt = 5.0;
    assert_eq!(cell.step(&[("input", 5.0)]), 0.0);
    assert!(!cell.firing_steps(400, &[]).is_empty());
    assert_near(cell.get("ip3"), 0.16 + 0.5 * (-2000.0_f64 / 7142.0).exp(), 1e-12);
    assert_near(cell.output(), (1000.0 * (cell.get("ca") - 0.19669)).ln(), 1e-12);
}

#[test]
fn models_off_the_grid_have_their_dynamics_in_continuous_time() {
    let model = built_in("lif_delta");
    let exact = point_model(&model).exact.as_ref().unwrap();
    let mut cell = Instance::new(&model, &[("v0", -60.0)]);
    assert_eq!(cell.evaluate(&exact.excess), -5.0);
    assert_eq!(cell.evaluate(&exact.system.rates[0].1), -1.0);
    assert!(exact.refractory_system.rates.is_empty() && exact.inputs[0][1].is_empty());
    let weighted = |symbol| (symbol == Symbol::Argument(0)).then(|| 3.0.into());
    cell.run(&exact.inputs[0][0].reading(weighted)).unwrap();
    assert_eq!(cell.get("v"), -57.0);
    cell.run(&exact.reset).unwrap();
    assert_eq!(cell.get("v"), -65.0);
    assert_eq!(cell.evaluate(&exact.refusals[0].when), 0.0);
    cell.set("sigma", 1.0);
    assert_eq!(cell.evaluate(&exact.refusals[0].when), 1.0);

    assert!(point_model(&built_in("mcculloch_pitts")).exact.is_err());
    let text = include_str!("../../../../../tests/reference/event_driven_models.ron");
    for model in read_declarations(&Source::new("models.ron", text)).unwrap() {
        assert!(point_model(&model).exact.is_ok());
    }
}

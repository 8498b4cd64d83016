use super::instance::{Instance, assert_near, declared};

/// At t = 1, of an equation that is not linear and reads the time. Its solution is 1/(1 + t^2).
fn error(solver: &str) -> f64 {
    let states = r#"states: {"x": (initial: 1, rate: "-2 * t * x^2 / 1 ms2")}"#;
    let mut cell = Instance::new(&declared(&format!("{states}, {solver}")).unwrap(), &[]);
    cell.firing_steps(10, &[]);
    (cell.get("x") - 0.5).abs()
}

#[test]
fn fixed_step_solvers_have_their_order() {
    for (solver, order) in [("Euler", 1.0), ("ExponentialEuler", 1.0), ("Rk4", 4.0)] {
        let with = |count| error(&format!("solver: {solver}, substeps: {count}"));
        assert_near((with(8) / with(16)).log2(), order, 0.1);
        assert_near((with(1) / with(2)).log2(), order, 0.5);
    }
}

#[test]
fn the_adaptive_solver_keeps_to_its_tolerance() {
    assert!(error("") < 1e-6);
    assert!(error("tolerance: 1e-12") < 1e-11);
}

#[test]
fn spikes_within_a_step_are_all_counted() {
    for (solver, condition) in [
        ("Adaptive", "x >= 1"),
        ("Adaptive", "x >= 1 & t > 0 ms"),
        ("Euler, substeps: 35", "x >= 0.999"),
    ] {
        let model = declared(&format!(
            r#"states: {{"x": (initial: 0, rate: "35 /ms")}}, solver: {solver},
            spike: (when: "{condition}", reset: {{"x": 0}})"#
        ));
        let mut cell = Instance::new(&model.unwrap(), &[]);
        assert_eq!(cell.step(&[]), 3.0);
        assert_near(cell.get("x"), 0.5, 2e-5);
    }
}

#[test]
fn a_held_state_drives_others_with_its_reset_value() {
    for solver in ["Exact", "Adaptive", "Rk4, substeps: 3"] {
        let model = declared(&format!(
            r#"states: {{"x": (initial: 9, rate: "-x / 1 ms"), "y": (initial: 0, rate: "x / 1 ms")}},
            spike: (when: "x > 3", reset: {{"x": 2}}, refractory: "0.5 ms", hold: ["x"]),
            solver: {solver}"#
        ));
        let mut cell = Instance::new(&model.unwrap(), &[]);
        assert_eq!(cell.step(&[]), 1.0);
        let before = cell.get("y");
        cell.firing_steps(5, &[]);
        assert_eq!(cell.get("x"), 2.0);
        assert_near(cell.get("y") - before, 1.0, 1e-12);
        cell.step(&[]);
        assert_near(cell.get("x"), 2.0 * (-0.1_f64).exp(), 1e-7);
    }
}

#[test]
fn a_step_that_cannot_be_finished_is_a_fault() {
    for fields in [
        r#"states: {"x": (initial: 100, rate: "x^2 / 1 ms")}"#,
        r#"states: {"x": (initial: 1, rate: "x^2 / 1 ms")}, spike: (when: "x > 0")"#,
    ] {
        let error = Instance::new(&declared(fields).unwrap(), &[]).try_step(&[]).unwrap_err();
        assert!(error.message().contains("10000 substeps"));
    }
}

#[test]
fn a_random_number_holds_through_the_substeps_of_a_step() {
    let model = declared(
        r#"random: {"u": Uniform, "other": Uniform}, solver: Rk4, substeps: 4,
        states: {"x": (initial: 0, rate: "u / dt"), "y": (initial: 0), "z": (initial: "other")},
        update: {"y": "y + u", "z": "z + other"}"#,
    );
    let mut cell = Instance::new(&model.unwrap(), &[]);
    cell.firing_steps(1000, &[]);
    assert_near(cell.get("x"), cell.get("y"), 1e-9);
    assert_near(cell.get("y"), 500.0, 37.0);
    assert!((cell.get("z") - cell.get("y")).abs() > 1.0);
}

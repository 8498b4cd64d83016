use super::instance::{Instance, built_in, declared, point_model};

#[test]
fn mistakes_are_refused_at_their_line() {
    for (fields, message) in [
        (r#"spike: (when: "x")"#, "expected a condition"),
        (r#"spike: (when: "x > 1", reset: {"y": 0})"#, "unknown state `y`"),
        (r#"spike: (when: "x > 1", hold: ["x"])"#, "needs a `refractory`"),
        (r#"spike: (when: "x > 1", refractory: 2)"#, "needs a unit"),
        (r#"spike: (when: "x > 1"), output: (signal: "a", value: "x")"#, "not both"),
        (r#"output: (signal: "a", value: "drive", unit: "nA")"#, "cannot read a port"),
        (r#"noise: {"y": 1}"#, "unknown state `y`"),
        (r#"noise: {"x": 1}"#, "needs a unit"),
        (r#"ports: {"p": ()}"#, "has no effect"),
        (r#"ports: {"p": (adds: {"x": "x + weight"})}"#, "times a constant"),
        (r#"ports: {"p": (adds: {"x": "x * weight"})}"#, "times a constant"),
        (r#"ports: {"p": (adds: {"x": "weight^2"})}"#, "times a constant"),
        (r#"parameters: {"drive": 1}"#, "already"),
        (r#"substeps: 2"#, "fixed steps"),
        (r#"solver: Rk4, substeps: 0"#, "whole number"),
        (r#"solver: Rk4, tolerance: 1e-3"#, "only the `Adaptive`"),
        (r#"tolerance: 0"#, "must be from"),
    ] {
        let error = declared(&format!("states: {{\"x\": (initial: 0)}},\n{fields}")).unwrap_err();
        assert!(error.message().contains(message) && error.line() == Some(3), "{error}");
    }
    let error = declared(r#"solver: Exact, states: {"x": (initial: 0, rate: "x^2 / 1 ms")}"#);
    assert!(error.unwrap_err().message().contains("linear"));
}

#[test]
fn parameters_out_of_range_stop_the_start() {
    let error = Instance::try_new(&built_in("lif_exp"), &[("v_reset", -50.0)]).err().unwrap();
    assert_eq!(error.message(), "`lif_exp` requires v_reset < v_th");
}

#[test]
fn only_what_outlasts_a_step_can_be_probed_and_only_what_is_read_can_be_driven() {
    let siegert = built_in("siegert");
    assert!(siegert.observables.iter().all(|observable| observable.name != "phi"));
    assert!(point_model(&siegert).drive.is_none());
    assert!(built_in("astrocyte").observables.iter().any(|observable| observable.name == "sic"));
}

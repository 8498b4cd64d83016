use crate::model::{Exposure, Model};

#[test]
fn cells_that_a_delay_below_one_step_joins_are_coupled() {
    let scene = r#"Scene(
        version: 1, run: (dt: "0.1 ms", timing: Exact),
        cells: {"a": Point(model: "lif_delta", count: 3), "b": Point(model: "lif_delta", count: 3)},
        devices: [Poisson(name: "source", rate: "1 Hz")],
        connections: [
            (from: "a", to: "b", rule: OneToOne, weight: "1 mV", delay: ["0 ms", "0.1 ms", "0.099 ms"]),
            (from: "b", to: "a", weight: "1 mV", delay: "0.1 ms"),
            (from: "source", to: "a", weight: "1 mV", delay: "0 ms"),
        ],
    )"#;
    let model = Model::new(&scene.parse().unwrap(), &Exposure::default()).unwrap();
    assert_eq!(model.couplings(), [(0, 3), (2, 5)]);
}

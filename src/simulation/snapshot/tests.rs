//! What the public API can't reach: snapshots of parts, and restoring without a fingerprint.

use std::sync::Arc;

use super::Snapshot;
use crate::model::Model;
use crate::simulation::Prepared;
use crate::{Options, Scene, Simulation};

/// Cells that hear only spike sources, so that parts need exchange nothing.
fn scene() -> Scene {
    let text = r#"Scene(
        version: 1,
        run: (duration: "20 ms", sample_every: "0.7 ms"),
        cells: {
            "cables": Cable(count: 3, morphology: Cylinder(length: "20 um", diameter: "20 um"), paint: [(on: "all", use: "hh")]),
            "points": Point(model: "lif_exp", count: 9, set: {"sigma": "2 mV", "i_bias": "900 pA"}),
        },
        devices: [Poisson(name: "outside", count: 4, rate: "500 Hz")],
        connections: [
            (from: "outside", to: "points", weight: "100 pA", delay: "1 ms + 0.5 ms * i", plasticity: Stdp(w_max: "300 pA")),
            (from: "outside", to: "cables.soma", synapse: (use: "alpha"), weight: "0.002 uS", delay: "2 ms"),
        ],
        probes: {"cable": "cables.soma.v", "point": "points.v", "rate": "rate(points)"},
    )"#;
    text.parse().unwrap()
}

fn part(scene: &Scene, rank: u32, ranks: u32) -> Prepared {
    let options = Options::default();
    let model = Arc::new(Model::new(scene, &options.exposure).unwrap());
    Prepared::part(scene, &options, model, &|cell| cell % ranks == rank).unwrap()
}

fn after(steps: u64, mut simulation: Simulation) -> Snapshot {
    simulation.step(steps).unwrap();
    simulation.snapshot().unwrap()
}

#[test]
fn parts_merge_and_resume_as_other_parts() {
    let scene = scene();
    let start =
        |rank| Simulation::from_prepared(part(&scene, rank, 2), Default::default()).unwrap();
    let halfway = Snapshot::merge((0..2).map(|rank| after(411, start(rank)))).unwrap();
    let resume = |rank| Simulation::from_snapshot(part(&scene, rank, 3), &halfway).unwrap();
    let end = Snapshot::merge((0..3).map(|rank| after(389, resume(rank)))).unwrap();
    let got = Simulation::from_snapshot(part(&scene, 0, 1), &end).unwrap().run().unwrap();
    let wanted = scene.run().unwrap();
    assert!(wanted.spikes().len() > 20);
    assert_eq!(got.spikes(), wanted.spikes());
    // A rate is a sum over parts, which rounds in another order.
    let rate = wanted.names().len() - 1;
    for ((row, column), value) in wanted.traces().indexed_iter() {
        let allowed = if column == rate { 1e-12 * value } else { 0.0 };
        assert!((got.traces()[(row, column)] - value).abs() <= allowed, "{row}, {column}");
    }
}

#[test]
fn parts_that_overlap_or_differ_in_time_do_not_merge() {
    let at = |steps| after(steps, Simulation::new(&scene()).unwrap());
    assert!(Snapshot::merge([at(1), at(1)]).unwrap_err().message().contains("twice"));
    assert!(Snapshot::merge([at(1), at(2)]).unwrap_err().message().contains("different moments"));
}

#[test]
fn exact_restoring_says_what_does_not_match() {
    let snapshot = after(10, Simulation::new(&scene()).unwrap());
    let refusal = |scene: Scene, options: Options| {
        let error =
            snapshot.put_into(&mut Prepared::new(&scene, &options).unwrap(), None).unwrap_err();
        error.message().to_owned()
    };
    let plain = Options::default;
    for (message, part) in [
        (refusal(scene().set("points.count", "10"), plain()), "lacks the cell `points[9]`"),
        (refusal(scene().set("cables.count", "2"), plain()), "has a compartment of `cables[2]`"),
        (refusal(scene().dt("0.05 ms"), plain()), "dt can't change"),
        (refusal(scene(), plain().writable("points[0].tau_m")), "`lif_exp.tau_m` of the cell"),
    ] {
        assert!(message.contains(part), "{message}");
    }
}

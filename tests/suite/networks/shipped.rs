//! The scenes in `scenes/networks` do what their first lines say.

use super::*;
use crate::support::repository;

fn shipped(name: &str) -> Scene {
    Scene::load(repository(&format!("scenes/networks/{name}.ron"))).unwrap()
}

#[test]
fn a_spike_circles_the_ring() {
    let recording = shipped("ring").set("run.duration", "80 ms").run().unwrap();
    assert!(recording.spikes().len() > 12);
    assert!(recording.spikes().iter().zip((0..12).cycle()).all(|(spike, cell)| spike.cell == cell));
}

#[test]
fn the_balanced_network_fires_far_below_its_rate_without_inhibition() {
    let scene = shipped("balanced").set("run.duration", "100 ms");
    let count = |scene: Scene| scene.run().unwrap().spikes().len();
    let balanced = count(scene.clone());
    assert!(balanced > 2000 && count(scene.set("g", "0")) > 8 * balanced);
}

#[test]
fn point_cells_drive_the_detailed_ones_which_recruit_inhibition() {
    let recording = shipped("mixed").set("run.duration", "100 ms").run().unwrap();
    for cells in [0..4, 204..244] {
        let first = recording.spikes().iter().find(|spike| cells.contains(&spike.cell));
        assert!(first.unwrap().time_ms > 50.0);
    }
}

#[test]
fn astrocytes_make_silent_neurons_fire_after_the_stimulus() {
    let scene = shipped("astrocytes").set("run.duration", "2500 ms");
    let late = |scene: Scene| {
        scene.run().unwrap().spikes().iter().filter(|spike| spike.time_ms > 1100.0).count()
    };
    assert!(late(scene.clone()) > 10);
    assert_eq!(late(scene.set("sic.weight", "0 pA")), 0);
}

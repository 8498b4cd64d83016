//! `neuropil new`, `neuropil check`, and the scenes that are shipped.

use neuropil::{Recording, Scene, Simulation};

use crate::support::{Folder, assert_says, repository, scene_text};

#[test]
fn the_starter_runs_as_it_is_and_is_never_written_over() {
    let folder = Folder::new();
    assert_says(folder.neuropil(&["new", "models/first"]).succeeds().1, &["run models/first.ron"]);
    let (_, messages) = folder.neuropil(&["run", "models/first.ron", "-o", "out"]).succeeds();
    assert!(!messages.contains("warning"), "{messages}");
    assert!(folder.table("out/spikes.csv").1.len() >= 3);
    folder.write("mine.ron", "precious");
    folder.neuropil(&["new", "mine.ron"]).refuses(&["mine.ron already exists"]);
    folder.neuropil(&["new", "mine"]).refuses(&["mine.ron already exists"]);
    folder.neuropil(&["new", "models"]).refuses(&["folder"]);
    assert_eq!(folder.read("mine.ron"), "precious");
}

#[test]
fn check_describes_a_scene_and_writes_nothing() {
    let (folder, scene) = (Folder::new(), repository("tests/reference/synapses.ron"));
    let (report, _) = folder.neuropil(&["check", scene.to_str().unwrap()]).succeeds();
    let parts = [
        "80 ms in 3200 steps of 0.025 ms, at 6.3 degC (the default)",
        "ring: 4 cells of 2 sections, 6 compartments and 2513 um2",
        "hh: on 4 compartments, built in",
        "nmda.mod",
        "IonsFirst: Events -> CacheCurrents -> Voltage -> Ion -> Channel -> Diffusion -> Probe",
        "memory      about",
    ];
    assert_says(&report, &parts);
    assert!(!report.contains("NEURON") && folder.path("").read_dir().unwrap().next().is_none());
}

#[test]
fn a_mod_file_that_writes_a_concentration_brings_up_the_policy() {
    const ADVICE: &str = "IonsFirst is the policy that reproduces NEURON";
    let scene = scene_text(
        r#"import: ["capool.mod"], run: (duration: "1 ms"), cells: {"c": Cable(
            morphology: Cylinder(length: "9 um", diameter: "9 um"), paint: [(on: "all", use: "capool")],
        )}"#,
    );
    let folder = Folder::with(&[("s.ron", &scene)]);
    std::fs::copy(repository("tests/reference/capool.mod"), folder.path("capool.mod")).unwrap();
    assert_says(folder.neuropil(&["run", "s.ron", "-o", "a"]).succeeds().1, &["warning", ADVICE]);
    let chosen = ["s.ron", "--policy", "FamilyPhased"];
    let (_, messages) = folder.neuropil(&[&["run", "-o", "b"], &chosen[..]].concat()).succeeds();
    assert!(!messages.contains(ADVICE));
    assert_says(folder.neuropil(&[&["check"], &chosen[..]].concat()).succeeds().0, &[ADVICE]);
}

fn shipped(name: &str) -> Scene {
    Scene::load(repository(&format!("scenes/{name}.ron"))).unwrap()
}

fn run_without_warnings(scene: &Scene) -> Recording {
    let mut simulation = Simulation::new(scene).unwrap();
    assert!(simulation.warnings().is_empty(), "{:?}", simulation.warnings());
    simulation.run().unwrap()
}

fn intervals(got: &Recording) -> Vec<f64> {
    got.spikes().windows(2).map(|pair| pair[1].time_ms - pair[0].time_ms).collect()
}

/// Its time and its height.
fn peak(got: &Recording, probe: &str) -> (f64, f64) {
    let samples = got.times().into_iter().zip(got.trace(probe).unwrap());
    samples.map(|(t, value)| (*t, *value)).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

#[test]
fn the_pyramidal_cell_adapts_and_its_spikes_fade_along_the_dendrites() {
    let got = run_without_warnings(&shipped("pyramidal"));
    let intervals = intervals(&got);
    assert!(intervals.len() >= 4 && intervals[intervals.len() - 1] > 1.3 * intervals[0]);
    assert!(got.spikes().iter().all(|spike| (40.0..345.0).contains(&spike.time_ms)));
    assert!(peak(&got, "soma").1 > peak(&got, "dendrite").1 + 10.0);
}

#[test]
fn the_pyramidal_scene_fires_with_any_other_shape() {
    let pyramidal = repository("scenes/pyramidal.ron");
    for swc in [
        "1 1 0 0 0 8 -1",
        "1 1 0 0 0 8 -1\n2 3 8 0 0 1 1\n3 3 300 0 0 0.5 2",
        "1 1 0 0 0 5 -1\n2 2 5 0 0 0.3 1\n3 2 900 0 0 0.3 2\n4 7 0 5 0 1 1\n5 7 0 90 0 1 4",
        "1 3 0 0 0 2 -1\n2 3 50 0 0 2 1\n3 3 200 40 0 1 2\n4 4 200 -40 0 1 2",
    ] {
        let folder = Folder::with(&[("mine.swc", swc)]);
        let own = ["--set", "pyramidal.morphology=mine.swc", "--duration", "120 ms", "-o", "out"];
        let args = [&["run", pyramidal.to_str().unwrap()], &own[..]].concat();
        assert!(!folder.neuropil(&args).succeeds().1.contains("warning"), "{swc}");
        assert!(!folder.table("out/spikes.csv").1.is_empty(), "{swc}");
    }
}

#[test]
fn the_relay_cell_bursts_by_itself() {
    let intervals = intervals(&run_without_warnings(&shipped("thalamic")));
    let count =
        |range: std::ops::Range<f64>| intervals.iter().filter(|i| range.contains(i)).count();
    let (within, between) = (count(0.0..20.0), count(150.0..1500.0));
    assert!(
        between >= 2 && within > between && within + between == intervals.len(),
        "{intervals:?}"
    );
}

#[test]
fn calcium_reaches_each_branch_later_and_weaker() {
    let got = run_without_warnings(&shipped("calcium"));
    let peaks = ["soma", "first_branch", "second_branch", "third_branch"].map(|at| peak(&got, at));
    assert!(peaks.windows(2).all(|p| p[0].0 < p[1].0 && p[0].1 > p[1].1), "{peaks:?}");
    assert!(peaks[3].1 > 0.15, "{peaks:?}");
}

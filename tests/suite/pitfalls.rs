//! Faults that users have met in other simulators, as behaviours that this one must have.
//!
//! Those that are not tested here are held by:
//!
//! | behaviour | test |
//! |---|---|
//! | Import keeps every sample and type | `morphology::swc::tests::sections_end_at_forks_and_changes_of_type` |
//! | Only the tree counts, not lines or ids | `morphology::swc::tests::only_the_tree_counts` |
//! | Unknown annotations are skipped | `morphology::asc::tests::annotations_and_spelling_change_nothing` |
//! | NMODL has NEURON's values and precedence | `nmodl::tests::neuron`, and `reference` here |
//! | What is unsupported is refused at its line | `nmodl::tests::refusals` |
//! | A method meets only equations that it suits | `nmodl::tests::methods::a_product_under_cnexp_is_integrated_rightly_with_a_warning` |
//! | A value that is not finite stops the run | `ions::a_value_that_is_not_finite_is_named_and_the_records_are_kept` |
//! | Diffusion conserves amounts | `ions::reactions_and_diffusion_conserve_amounts_across_forks_and_changes_of_radius` |
//! | A wrong dimension is an error; conversions are right | `scene_errors`, `quantities` |
//! | Threads change no bit | `determinism::one_two_and_seven_threads_give_the_same_bits` |
//! | Looking and pausing change nothing | `determinism::probes_never_change_a_result`, `determinism::pausing_and_stepping_by_stage_change_nothing` |
//!
//! Checkpoints, the viewer and field potentials are tested with their own features.

use neuropil::{Scene, Simulation};

use crate::support::{Folder, assert_close, assert_relative, assert_says};
use crate::support::{refusal, repository, run, scene, scene_text, simulation};

const BALL: &str = r#"morphology: Cylinder(length: "20 um", diameter: "20 um")"#;

fn traced(swc: &str, fields: &str) -> neuropil::Result<Simulation> {
    let scene = format!(
        r#"run: (duration: "5 ms"), probes: {{"v": "mean(c.all.v)"}},
        cells: {{"c": Cable(morphology: File("c.swc"), {fields} paint: [(on: "all", use: "hh")])}},
        devices: [Dc(at: "c", amplitude: "10 uA/cm2 * cell.area")]"#
    );
    let folder = Folder::with(&[("c.swc", swc), ("s.ron", &scene_text(&scene))]);
    Simulation::new(&Scene::load(folder.path("s.ron"))?)
}

#[test]
fn degenerate_geometry_is_simulated_or_refused_at_load() {
    let stem = "1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 50 0 0 1 2\n";
    for rest in [
        "4 3 50 0 0 1 3\n5 3 50 0 0 2 3",
        "4 3 50 0 0 1 3\n5 3 50 0 0 1 4\n6 3 50 0 0 1 5\n7 3 90 0 0 1 3",
        "4 3 90 0 0 0 3",
        "4 3 50.00001 0 0 1e-9 3\n5 3 60 0 0 1 3",
        "4 2 0 0 0 1 1",
    ] {
        let got = traced(&format!("{stem}{rest}"), "").unwrap().run().unwrap();
        assert_eq!(got.spikes().len(), 1, "{rest}");
    }
    let pinched = traced(&format!("{stem}4 3 60 0 0 0 3\n5 3 90 0 0 1 4"), "");
    assert_says(pinched.err().unwrap(), &["c.swc:4"]);
}

#[test]
fn a_file_in_nanometres_draws_a_warning_until_it_is_scaled() {
    let nanometres = "1 1 0 0 0 5000 -1\n2 3 5000 0 0 1000 1\n3 3 50000 0 0 1000 2";
    assert_says(&traced(nanometres, "").unwrap().warnings()[0], &["um"]);
    let mut scaled = traced(nanometres, "scale: 0.001,").unwrap();
    let mut plain = traced("1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 50 0 0 1 2", "").unwrap();
    assert!(scaled.warnings().is_empty());
    assert_eq!(scaled.run().unwrap(), plain.run().unwrap());
}

#[test]
fn a_mod_file_runs_with_no_other_program_in_reach() {
    let (folder, scene) = (Folder::new(), repository("tests/reference/synapses.ron"));
    let mut command = folder.command(&["run", scene.to_str().unwrap(), "-o", "out"]);
    command.env_clear();
    crate::support::Outcome::of(command).succeeds();
    // The ring is started by replayed spike times.
    assert!(folder.table("out/spikes.csv").1.len() > 4);
}

#[test]
fn the_order_of_paint_and_imports_changes_no_bit() {
    let run = |names: [&str; 4]| {
        let paint = names.map(|name| format!(r#"(on: "all", use: "{name}")"#)).join(",");
        let import = names.map(|name| format!(r#""{name}.mod""#)).join(",");
        let text = format!(
            r#"import: [{import}], run: (duration: "20 ms", policy: IonsFirst),
            cells: {{"c": Cable({BALL}, paint: [{paint}])}},
            devices: [Dc(at: "c", amplitude: "50 pA")], probes: {{"v": "c.v", "z": "c.soma.kca.z"}}"#
        );
        scene(&text).search(repository("tests/reference")).run().unwrap()
    };
    assert_eq!(
        run(["cahv", "kca", "capool", "namarkov"]),
        run(["namarkov", "capool", "kca", "cahv"])
    );
}

#[test]
fn a_concentration_is_initialised_before_its_readers() {
    for pool in ["a_pool", "z_pool"] {
        let simulation = simulation(&format!(
            r#"run: (temperature: "30 degC"), cells: {{"c": Cable({BALL}, paint: [
                (on: "all", use: "kca_sk", set: {{"half": "3 uM"}}),
                (on: "all", use: "ca_decay", as: "{pool}", set: {{"rest": "3 uM"}}),
            ])}}"#
        ));
        assert_close(simulation.get("c.soma.kca_sk.z").unwrap(), 0.5, 1e-9);
    }
}

#[test]
fn strong_conductances_and_coarse_steps_stay_between_the_reversal_potentials() {
    for dt in ["0.5 ms", "20 ms"] {
        let got = run(&format!(
            r#"run: (duration: "400 ms", dt: "{dt}"),
            cells: {{"c": Cable({BALL}, compartments: Count(50), paint: [
                (on: "all", use: "hh", set: {{"gnabar": "120 S/cm2", "gkbar": "36 S/cm2"}}),
            ])}},
            devices: [SpikeTimes(name: "s", times: ["40 ms"])],
            connections: [(from: "s", to: "c", weight: "1000 uS", delay: "20 ms", synapse: (use: "exponential"))],
            probes: {{"v": "c.v"}}"#
        ));
        assert!(got.traces().iter().all(|v| (-77.001..=50.001).contains(v)), "{dt}");
        assert!(got.traces().iter().any(|v| *v > -20.0), "{dt}");
    }
}

#[test]
fn a_charge_has_the_same_effect_in_any_units() {
    // 1 pC on 1 uF/cm2 times 400 pi um2.
    let wanted = 1e-12 / (1e-2 * 400e-12 * std::f64::consts::PI) * 1e3;
    for (cm, amplitude, stop) in [("1 uF/cm2", "1 nA", "1 ms"), ("0.01 F/m^2", "500 pA", "0.002 s")]
    {
        let got = run(&format!(
            r#"run: (duration: "3 ms"), cells: {{"c": Cable({BALL}, paint: [(on: "all", set: {{"cm": "{cm}"}})])}},
            devices: [Dc(at: "c", amplitude: "{amplitude}", stop: "{stop}")], probes: {{"v": "c.v"}}"#
        ));
        assert_relative(got.trace("v").unwrap()[120] + 65.0, wanted, 1e-12);
    }
}

#[test]
fn values_at_the_edge_of_their_range_follow_a_rule_or_are_refused() {
    let got = run(
        r#"run: (duration: "0 ms"), cells: {"c": Point(model: "lif_delta")}, probes: {"v": "c.v"}"#,
    );
    assert_eq!(got.trace("v").unwrap().to_vec(), [-70.0]);
    // A duration between two steps is rounded up, and a population may be empty.
    let got = run(&format!(
        r#"run: (duration: "0.03 ms"), probes: {{"v": "c.v"}},
        cells: {{"none": Cable({BALL}, count: 0), "c": Cable({BALL})}}"#
    ));
    assert_eq!(got.times().to_vec(), [0.0, 0.025, 0.05]);
    let negative = r#"cells: {"c": Point(model: "lif_delta", count: 2)},
        connections: [(from: "c", to: "c", weight: "1 mV", delay: "-1 ms")]"#;
    assert_says(refusal(negative), &["scene:2"]);
}

#[test]
fn overlapping_settings_have_their_documented_precedence() {
    let scene = scene(&format!(
        r#"templates: {{"t": Cable({BALL}, paint: [(on: "all", use: "hh", set: {{
            "gnabar": "1 S/cm2", "gkbar": "1 S/cm2", "gl": "1 S/cm2", "el": "1 mV",
        }})])}},
        cells: {{"c": Cable(like: "t", paint: [
            (on: "soma", use: "hh", set: {{"gkbar": "2 S/cm2", "gl": "2 S/cm2", "el": "2 mV"}}),
            (on: "all", use: "hh", set: {{"gl": "3 S/cm2", "el": "3 mV"}}),
        ])}}"#
    ));
    let simulation = Simulation::new(&scene.set("c.soma.hh.el", "4 mV")).unwrap();
    let get = |name| simulation.get(&format!("c.soma.hh.{name}")).unwrap();
    assert_eq!(["gnabar", "gkbar", "gl", "el"].map(get), [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_random_stream_belongs_to_whatever_draws_from_it() {
    let trace = |others: &str, count: u32| {
        let got = run(&format!(
            r#"run: (duration: "2 ms"), cells: {{{others} "c": Point(model: "lif_delta", count: {count})}},
            devices: [Noise(name: "n", at: "c", sd: "1 nA")], probes: {{"v": "c[1].v"}}"#
        ));
        got.trace("v").unwrap().to_vec()
    };
    let alone = trace("", 2);
    assert!(alone[80] != -70.0);
    assert_eq!(
        alone,
        trace(r#""b": Point(model: "lif_delta", count: 3, set: {"sigma": "1 mV"}),"#, 50)
    );
}

#[test]
fn time_is_counted_in_whole_steps() {
    let got = run(r#"run: (duration: "3 s", dt: "0.1 ms", sample_every: "1 s"),
        cells: {"c": Point(model: "lif_delta")}, probes: {"v": "c.v"}"#);
    assert_eq!(got.times().to_vec(), [0.0, 1000.0, 2000.0, 3000.0]);
}

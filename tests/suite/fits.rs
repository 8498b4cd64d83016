//! `neuropil sweep` and `neuropil fit`.

use serde_json::Value;

use crate::support::{Folder, assert_close, assert_relative, assert_says, repository};

/// Its input resistance is 40 Mohm, and its threshold is 15 mV above rest.
const POINT: &str = r#"Scene(version: 1, run: (duration: "300 ms"), probes: {"v": "cell.v"},
    cells: {"cell": Point(model: "lif_delta")}, devices: [Dc(name: "step", at: "cell", amplitude: "0 pA")])"#;

/// Its area is 1000 um2.
const PASSIVE: &str = r#"Scene(version: 1, run: (duration: "10 ms", dt: "0.01 ms"), probes: {"v": "cell.soma.v"},
    cells: {"cell": Cable(morphology: Cylinder(length: "100 um / pi", diameter: "10 um"), compartments: Count(1),
        paint: [(on: "all", use: "pas", set: {"e": "-65 mV"})])},
    devices: [Dc(name: "step", at: "cell.soma", amplitude: "0.05 nA")])"#;

fn sweep(scene: &str, fields: &str) -> Folder {
    let sweep = format!("Sweep(version: 1, scene: \"cell.ron\",\n{fields})");
    Folder::with(&[("cell.ron", scene), ("sweep.ron", &sweep)])
}

fn swept(folder: &Folder, more: &[&str]) -> Vec<Vec<String>> {
    folder.neuropil(&[&["sweep", "sweep.ron", "-o", "out"], more].concat()).succeeds();
    assert!(folder.read("out/sweep.svg").contains("<svg"));
    let text = folder.read("out/sweep.csv");
    text.lines().map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

#[test]
fn a_sweep_finds_the_latency_of_an_integrate_and_fire_cell() {
    let folder = sweep(
        POINT,
        r#"parameters: {
            "dt": (path: "run.dt", values: ["0.1 ms", "10 us"]),
            "current": (path: "step.amplitude", from: "0.3 nA", to: "700 pA", count: 5),
        },
        features: {"latency": Latency(), "spikes": Count(), "v": Last(probe: "v")}"#,
    );
    let table = swept(&folder, &[]);
    assert_eq!(table[0], ["dt (ms)", "current (nA)", "latency (ms)", "spikes", "v (mV)", "error"]);
    assert_eq!(table.len(), 11);
    for (k, row) in table[1..].iter().enumerate() {
        assert_eq!(row[..2], [["0.1", "0.01"][k / 5], ["0.3", "0.4", "0.5", "0.6", "0.7"][k % 5]]);
        let number = |column: usize| row[column].parse::<f64>().unwrap();
        let rise = 40.0 * number(1);
        if rise < 15.0 {
            assert_eq!(row[2..4], ["", "0"]);
            assert_close(number(4), -70.0 + rise, 1e-6);
        } else {
            assert_close(number(2), 10.0 * (rise / (rise - 15.0)).ln(), number(0));
        }
    }
}

#[test]
fn a_random_sweep_is_seeded_and_goes_on_after_a_failure() {
    let folder = sweep(
        PASSIVE,
        r#"samples: 40, parameters: {
            "g": (path: "cell.all.pas.g", from: "5 mS/cm2", to: "50 mS/cm2", spacing: Log),
            "cm": (path: "cell.all.cm", values: ["1 uF/cm2", "0 uF/cm2"]),
        }, features: {"v": Mean(probe: "cell.soma.v", start: "9 ms")}"#,
    );
    let table = swept(&folder, &["--threads", "1"]);
    let (good, bad): (Vec<_>, Vec<_>) = table[1..].iter().partition(|row| row[1] == "1");
    assert!(good.len() > 5 && bad.len() > 5 && good.len() + bad.len() == 40);
    for row in good {
        let g: f64 = row[0].parse().unwrap();
        assert!((5.0..=50.0).contains(&g));
        assert_close(row[2].parse().unwrap(), -65.0 + 5.0 / g, 1e-9);
    }
    assert!(bad.iter().all(|row| row[2].is_empty() && row[3].contains("above 0")));
    assert_eq!(swept(&folder, &["--threads", "3"]), table);
    assert_ne!(swept(&folder, &["--seed", "1"]), table);
}

#[test]
fn a_bad_sweep_is_refused_at_its_line() {
    let (step, count) = (r#""step.amplitude": (values: ["1 pA"])"#, r#""n": Count()"#);
    for (parameter, feature, cause) in [
        (r#""step.amplitud": (values: ["1 pA"])"#, count, "did you mean `amplitude`"),
        (r#""step.amplitude": (values: ["1 mV"])"#, count, "1 mV"),
        (r#""step.amplitude": (values: [])"#, count, "some `values`"),
        (r#""step.amplitude": (from: "0 pA", to: "1 pA")"#, count, "`count`"),
        (
            r#""step.amplitude": (from: "0 pA", to: "1 pA", count: 3, spacing: Log)"#,
            count,
            "same side",
        ),
        (
            r#""a": (from: 0, to: 1, count: 9999), "b": (from: 0, to: 1, count: 9999)"#,
            count,
            "points",
        ),
        (step, r#""n": Hight()"#, "did you mean `Height`"),
        (step, r#""n": Height()"#, "needs a `probe`"),
        (step, r#""n": Mean(probe: "w")"#, "unknown probe `w`"),
        (step, r#""n": Count(stop: "1 s")"#, "lasts 300 ms"),
        (step, r#""n": Count(probe: "step.amplitude")"#, "needs a voltage"),
        (step, "", "some `features`"),
    ] {
        let folder = sweep(POINT, &format!("parameters: {{{parameter}}}, features: {{{feature}}}"));
        folder.neuropil(&["sweep", "sweep.ron"]).refuses(&["sweep.ron:2", cause]);
    }
    let newer = Folder::with(&[("sweep.ron", "Sweep(version: 2, novelty: 1)")]);
    newer.neuropil(&["sweep", "sweep.ron"]).refuses(&["version 2"]);
}

fn summary(folder: &Folder, output: &str) -> Value {
    serde_json::from_str(&folder.read(&format!("{output}/fit.json"))).unwrap()
}

fn found(summary: &Value, name: &str) -> f64 {
    summary["parameters"][name]["value"].as_f64().unwrap()
}

#[test]
fn the_example_recovers_neurons_conductances_and_its_fitted_scene_runs() {
    let (folder, file) = (Folder::new(), repository("scenes/fit/hh.ron"));
    folder.neuropil(&["fit", file.to_str().unwrap(), "-o", "out"]).succeeds();
    let summary = summary(&folder, "out");
    for (name, truth) in [("sodium", 150.0), ("potassium", 30.0), ("leak", 0.5)] {
        assert_relative(found(&summary, name), truth, 0.02);
    }
    folder.neuropil(&["run", "out/fitted.ron", "-o", "run"]).succeeds();
    let target = std::fs::read_to_string(repository("scenes/fit/hh.csv")).unwrap();
    let (target, run) = (crate::support::parse_table(&target).1, folder.table("run/traces.csv").1);
    run.iter()
        .step_by(4)
        .zip(target)
        .for_each(|(ours, theirs)| assert_close(ours[1], theirs[2], 1.0));
}

#[test]
fn the_other_examples_run() {
    let (folder, path) = (Folder::new(), |name: &str| repository(name).display().to_string());
    folder.neuropil(&["sweep", &path("scenes/fit/fi_curve.ron")]).succeeds();
    assert_eq!(folder.read("out/fi_curve/sweep.csv").lines().count(), 1 + 2 * 61);
    folder.neuropil(&["fit", &path("scenes/fit/calcium.ron"), "--generations", "2"]).succeeds();
    assert_eq!(summary(&folder, "out/calcium")["evaluations"], 64);
}

const TRACE: &str = r#"Trace(probe: "v", file: "v.csv", unit: "V", time_unit: "s")"#;

/// The target charges a membrane of 0.5 mS/cm2 and 1.5 uF/cm2, and is sampled between the steps.
fn passive_fit(targets: &str, more: &str) -> Folder {
    let sample = |k: i32| {
        let time = f64::from(k) * 0.333;
        format!("{},{}\n", time / 1e3, (-55.0 - 10.0 * (-time / 3.0).exp()) / 1e3)
    };
    let fit = format!(
        r#"Fit(version: 1, scene: "cell.ron", parameters: {{
            "g": (path: "cell.all.pas.g", from: "0.1 mS/cm2", to: "10 mS/cm2", spacing: Log),
            "cm": (path: "cell.all.cm", from: "-1 uF/cm2", to: "3 uF/cm2")}},
        protocols: {{"step": (targets: [{targets}])}}, {more})"#
    );
    Folder::with(&[
        ("cell.ron", PASSIVE),
        ("fit.ron", &fit),
        ("v.csv", &(0..30).map(sample).collect::<String>()),
    ])
}

#[test]
fn every_method_recovers_a_passive_membrane() {
    for method in [
        "CmaEs, batch: 8",
        "DifferentialEvolution, batch: 16",
        "TwoPointDifferentialEvolution, batch: 16",
        "ParticleSwarm, batch: 16",
        "OnePlusOne, batch: 4",
        "Adam",
        "Adagrad, rate: 0.1",
    ] {
        let folder =
            passive_fit(TRACE, &format!("method: {method}, generations: 300, stop_below: 1e-4"));
        folder.neuropil(&["fit", "fit.ron", "-o", "out"]).succeeds();
        let summary = summary(&folder, "out");
        assert!(summary["generations"].as_u64().unwrap() < 300, "{method}");
        assert_relative(found(&summary, "g"), 0.5, 0.02);
        assert_relative(found(&summary, "cm"), 1.5, 0.02);
    }
}

#[test]
fn features_are_fitted_although_some_candidates_fail() {
    let targets = r#"Feature(feature: Last(probe: "v", stop: "3 ms"), value: "-58.679 mV", scale: "0.1 mV"),
        Feature(feature: Maximum(probe: "v"), value: "-55.357 mV", loss: AbsoluteError, weight: 2)"#;
    let folder = passive_fit(targets, "method: DifferentialEvolution, generations: 60");
    let (_, messages) = folder.neuropil(&["fit", "fit.ron", "-o", "out"]).succeeds();
    assert_says(messages, &["got the worst loss", "above 0"]);
    let summary = summary(&folder, "out");
    assert_relative(found(&summary, "g"), 0.5, 0.02);
    assert_relative(found(&summary, "cm"), 1.5, 0.02);
}

#[test]
fn the_recorded_gradient_is_that_of_the_loss_with_its_penalties() {
    let losses = ["SquaredError", "AbsoluteError", "CosineSimilarity", "Norm(3)"];
    let targets = losses
        .map(|loss| TRACE.replace(')', &format!(r#", loss: {loss}, scale: "2 mV", weight: 3)"#)));
    let folder = passive_fit(&targets.join(","), "method: Adam, generations: 1");
    let fit = folder.read("fit.ron");
    let first_row = |guess: f64| {
        let more = format!(r#"Log, guess: "{guess} mS/cm2", penalties: [L2(weight: "5 cm4/mS2")]"#);
        folder.write("fit.ron", fit.replace("Log", &more));
        folder.neuropil(&["fit", "fit.ron", "-o", "out"]).succeeds();
        assert_relative(
            summary(&folder, "out")["penalty"].as_f64().unwrap(),
            5.0 * guess * guess,
            1e-9,
        );
        folder.table("out/evaluations.csv").1.remove(0)
    };
    let [lower, middle, higher] = [1.9999, 2.0, 2.0001].map(first_row);
    assert_relative(middle[4], (higher[3] - lower[3]) / 0.0002, 1e-5);
}

#[test]
fn a_resumed_fit_equals_an_uninterrupted_one_and_a_changed_one_is_refused() {
    for method in ["CmaEs, batch: 8", "Adam"] {
        let folder = passive_fit(TRACE, &format!("method: {method}, generations: 8"));
        let fit = |more: &[&str]| folder.neuropil(&[&["fit", "fit.ron", "-o"], more].concat());
        fit(&["whole"]).succeeds();
        fit(&["parts", "--generations", "4", "--threads", "1"]).succeeds();
        let journal = folder.read("parts/evaluations.csv");
        folder.write("parts/evaluations.csv", &journal[..journal.len() - 9]);
        fit(&["parts", "--resume"]).succeeds();
        for name in ["evaluations.csv", "history.csv", "fitted.ron"] {
            assert_eq!(
                folder.read(&format!("parts/{name}")),
                folder.read(&format!("whole/{name}"))
            );
        }
        fit(&["parts", "--resume", "--set", "step.amplitude=1 nA"]).refuses(&["another fit"]);
        fit(&["nowhere", "--resume"]).refuses(&["earlier fit"]);
    }
}

#[test]
fn a_bad_fit_is_refused_at_its_line() {
    let count = r#"Feature(feature: Count(), value: 3)"#;
    for (targets, more, cause) in [
        (count, "method: Adam", "`Count` can't be differentiated"),
        (count, "method: Adam, batch: 4", "no `batch`"),
        (count, "batch: 1", "batch of 4"),
        (count, "generations: 0", "some `generations`"),
        ("", "", "no targets"),
        (r#"Feature(feature: Rate(), value: "3 mV")"#, "", "in Hz"),
        (r#"Feature(feature: Count(), value: 3, scale: 0)"#, "", "above 0"),
        (r#"Trace(probe: "v", file: "v.csv")"#, "", "unit of the values"),
        (r#"Trace(probe: "v", file: "w.csv")"#, "", "cannot find"),
        (r#"Trace(probe: "v", file: "v.csv", unit: "nA")"#, "", "a quantity in mV"),
        (TRACE, r#"set: {"run.duration": "5 ms"}"#, "lengthen the run"),
    ] {
        passive_fit(targets, more).neuropil(&["fit", "fit.ron"]).refuses(&["fit.ron:4", cause]);
    }
}

//! The output folder, plots and completions.

use crate::support::{Folder, assert_says, run, scene_text};

const FIELDS: &str = r#"
    run: (duration: "60 ms"),
    cells: {"cells": Point(model: "lif_exp", count: 2, set: {"i_bias": "600 pA + 200 pA * i"})},
    probes: {"v": "cells.v", "input": "cells[0].i_ex"}"#;

fn folder(fields: &str) -> Folder {
    Folder::with(&[("model.ron", &scene_text(fields))])
}

#[test]
fn the_files_read_back_as_exactly_what_the_library_records() {
    let (folder, wanted) = (folder(FIELDS), run(FIELDS));
    folder.neuropil(&["run", "model.ron"]).succeeds();
    let (header, rows) = folder.table("out/model/traces.csv");
    assert_eq!(header, ["time_ms", "v[0]", "v[1]", "input"]);
    assert_eq!(rows.iter().map(|row| row[0]).collect::<Vec<_>>(), wanted.times().to_vec());
    assert!(rows.iter().flat_map(|row| &row[1..]).eq(wanted.traces()));
    let spikes: Vec<_> =
        wanted.spikes().iter().map(|s| vec![f64::from(s.cell), s.time_ms]).collect();
    assert!(spikes.len() > 5);
    assert_eq!(folder.table("out/model/spikes.csv").1, spikes);
    let summary: serde_json::Value =
        serde_json::from_str(&folder.read("out/model/run.json")).unwrap();
    assert_eq!((&summary["steps"], &summary["spikes"]), (&2400.into(), &spikes.len().into()));
    assert_eq!(summary["units"]["input"], "pA");
}

#[test]
fn earlier_results_are_moved_aside_unless_overwriting_is_asked_for() {
    let folder = folder(FIELDS);
    folder.write("out/notes.txt", "mine");
    let run = |more: &[&str]| {
        folder.neuropil(&[&["run", "model.ron", "-o", "out"], more].concat()).succeeds().1
    };
    assert!(!run(&["--plot"]).contains("earlier"));
    let first = folder.read("out/traces.csv");
    assert_says(run(&["--duration", "1 ms"]), &["moved an earlier run's files", "earlier.1"]);
    assert_eq!(folder.read("out/earlier.1/traces.csv"), first);
    assert!(
        folder.path("out/earlier.1/plot.svg").exists() && !folder.path("out/plot.svg").exists()
    );
    run(&["--overwrite", "--format", "npz"]);
    assert!(!folder.path("out/earlier.2").exists() && !folder.path("out/traces.csv").exists());
    assert_eq!(folder.read("out/notes.txt"), "mine");
    folder.neuropil(&["run", "model.ron", "-o", "out/notes.txt"]).refuses(&["cannot create"]);
}

#[test]
fn names_stay_text_in_headers_and_pictures() {
    let names = ["=1+1", "+a", "-a", "@a", " =a", "a;=b", "a,\\\"b", "<b>&", "a-b"];
    let probes = names.map(|name| format!(r#""{name}": "cell.v""#)).join(",");
    let folder =
        folder(&format!(r#"cells: {{"cell": Point(model: "qif")}}, probes: {{{probes}}}"#));
    folder.neuropil(&["run", "model.ron", "-o", "out", "--duration", "1 ms", "--plot"]).succeeds();
    let header = "time_ms,'=1+1,'+a,'-a,'@a, '=a,a;'=b,\"a,\"\"b\",<b>&,a-b";
    assert_eq!(folder.read("out/traces.csv").lines().next(), Some(header));
    assert_says(folder.read("out/plot.svg"), &["&lt;b&gt;&amp;", "=1+1"]);
}

#[test]
fn both_formats_give_the_same_labelled_plot() {
    let folder = folder(FIELDS);
    folder.neuropil(&["run", "model.ron", "-o", "text", "--plot"]).succeeds();
    folder.neuropil(&["run", "model.ron", "-o", "binary", "--format", "npz"]).succeeds();
    folder.neuropil(&["plot", "binary", "-o", "picture.svg"]).succeeds();
    assert_says(
        folder.read("picture.svg"),
        &["model", "time (ms)", "mV", "v[1]", "input (pA)", "spikes"],
    );
    assert!(folder.read("picture.svg") == folder.read("text/plot.svg"));
}

#[test]
fn a_plot_of_a_long_run_is_small_and_keeps_a_single_sample() {
    let folder = folder(
        r#"run: (duration: "5 s"), cells: {"cell": Point(model: "lif_delta")}, probes: {"pulse": "pulse.current"},
        devices: [Dc(name: "pulse", at: "cell", amplitude: "0.7 nA", start: "1234 ms", stop: "1234.025 ms")]"#,
    );
    folder.neuropil(&["run", "model.ron", "-o", "out", "--format", "npz", "--plot"]).succeeds();
    let picture = folder.read("out/plot.svg");
    assert!(picture.len() < 100_000);
    assert_says(picture, &["0.6"]);
}

#[test]
fn plot_says_what_is_wrong_with_a_folder() {
    let folder = folder(FIELDS);
    folder.neuropil(&["plot", "."]).refuses(&["run.json", "a run that has ended"]);
    folder.neuropil(&["run", "model.ron", "-o", "out"]).succeeds();
    folder.write("out/traces.csv", "time_ms,a,b,c\n0,1,x,3\n");
    folder.neuropil(&["plot", "out"]).refuses(&["traces.csv", "line 2"]);
    folder.write("out/traces.csv", "time_ms\n0\n");
    folder.neuropil(&["plot", "out"]).refuses(&["other columns"]);
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let (script, _) = Folder::new().neuropil(&["completions", shell]).succeeds();
        assert_says(script, &["plot", "checkpoint-every"]);
    }
}

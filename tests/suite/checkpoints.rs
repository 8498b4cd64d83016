//! Saving and resuming, from the library and the command line.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use neuropil::{Options, Scene, Simulation};
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, assert_close, assert_says, largest_difference, repository};

pub fn everything() -> Scene {
    Scene::load(repository("tests/data/checkpoints/everything.ron")).unwrap()
}

/// A folder in which `scenes/everything.ron` runs.
fn workplace() -> Folder {
    let folder = Folder::new();
    for (from, to) in [
        ("checkpoints/everything.ron", "scenes/everything.ron"),
        ("checkpoints/ticker.mod", "scenes/ticker.mod"),
        ("nmodl/events.mod", "nmodl/events.mod"),
    ] {
        folder.write(to, std::fs::read(repository(&format!("tests/data/{from}"))).unwrap());
    }
    folder
}

fn run<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["run", "scenes/everything.ron"], more].concat()
}

#[track_caller]
fn assert_same_files(folder: &Folder, [one, other]: [&str; 2], format: &str) {
    for table in ["traces", "spikes"] {
        let read =
            |run: &str| std::fs::read(folder.path(&format!("{run}/{table}.{format}"))).unwrap();
        assert!(
            read(one).len() > 500 && read(one) == read(other),
            "{one}/{table}.{format} differs"
        );
    }
    let spikes = |run: &str| {
        let summary: serde_json::Value =
            serde_json::from_str(&folder.read(&format!("{run}/run.json"))).unwrap();
        summary["spikes"].as_u64().unwrap()
    };
    assert_eq!(spikes(one), spikes(other));
}

fn wait_until(mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < Duration::from_secs(300), "waited in vain");
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn start(folder: &Folder, args: &[&str]) -> Child {
    folder.command(args).stderr(Stdio::piped()).spawn().unwrap()
}

fn size(folder: &Folder, name: &str) -> u64 {
    folder.path(name).metadata().map_or(0, |found| found.len())
}

#[test]
fn a_run_resumed_again_and_again_equals_an_uninterrupted_one() {
    let (scene, folder) = (everything(), Folder::new());
    let wanted = scene.run().unwrap();
    for cells in [0..4, 4..44, 44..47] {
        assert!(wanted.spikes().iter().filter(|spike| cells.contains(&spike.cell)).count() > 5);
    }
    for name in wanted.names() {
        let trace = wanted.trace(name).unwrap();
        assert!(trace.iter().any(|value| *value != trace[0]), "{name} never changes");
    }
    let mut simulation = Simulation::new(&scene).unwrap();
    for steps in [0, 1, 1].into_iter().chain([37; 26]) {
        simulation.step(steps).unwrap();
        simulation.save_checkpoint(folder.path("state")).unwrap();
        simulation = Simulation::resume(&scene, &Options::default(), folder.path("state")).unwrap();
    }
    assert!(simulation.run().unwrap() == wanted);
}

#[test]
fn the_number_of_threads_may_change_on_resuming() {
    let (scene, folder) = (everything().set("size", "12000").duration("12 ms"), Folder::new());
    let threads = |count| Options::default().threads(count);
    let mut first = Simulation::with_options(&scene, &threads(1)).unwrap();
    first.step(300).unwrap();
    first.save_checkpoint(folder.path("state")).unwrap();
    let mut second = Simulation::resume(&scene, &threads(3), folder.path("state")).unwrap();
    assert!(second.threads() > 1);
    assert!(second.run().unwrap() == first.run().unwrap());
}

#[test]
fn a_checkpoint_keeps_edits() {
    let (scene, folder) = (everything(), Folder::new());
    let options = Options::default().writable("points[7].i_bias");
    let mut first = Simulation::with_options(&scene, &options).unwrap();
    first.step(400).unwrap();
    first.set("points[7].i_bias", -300.0).unwrap();
    // The new cells must miss the spikes in flight after resuming too.
    let grown = scene.set("cables.count", "6");
    first.rebuild(&grown).unwrap();
    first.save_checkpoint(folder.path("state")).unwrap();
    let mut second = Simulation::resume(&grown, &options, folder.path("state")).unwrap();
    assert_eq!(second.get("points[7].i_bias").unwrap(), -300.0);
    first.take_recording();
    second.take_recording();
    assert!(second.run().unwrap() == first.run().unwrap());
}

#[test]
fn the_sample_of_version_1_resumes() {
    let scene = Scene::load(repository("tests/data/checkpoints/sample.ron")).unwrap();
    let sample = repository("tests/data/checkpoints/version1.bin");
    let mut simulation = Simulation::resume(&scene, &Options::default(), sample).unwrap();
    assert_eq!(simulation.clock().time_ms(), 5.0);
    let (got, whole) = (simulation.run().unwrap(), scene.run().unwrap());
    let charged = -70.0 + 8.0 * (1.0 - (-2.0_f64).exp());
    assert_close(simulation.get("point.v").unwrap(), charged + 2.0 * (-1.0_f64).exp(), 1e-9);
    let later = whole.trace("cable").unwrap().into_iter().skip(201);
    assert!(largest_difference(got.trace("cable").unwrap(), later) < 1e-3);
}

#[test]
fn a_damaged_checkpoint_is_refused_with_the_reason() {
    let (scene, folder) = (everything(), Folder::new());
    Simulation::new(&scene).unwrap().save_checkpoint(folder.path("state")).unwrap();
    let whole = std::fs::read(folder.path("state")).unwrap();
    let refusal = |bytes: &[u8]| {
        Simulation::resume(&scene, &Options::default(), folder.write("bad", bytes)).err().unwrap()
    };
    let flipped = |at: usize| {
        let mut bytes = whole.clone();
        bytes[at] ^= 2;
        bytes
    };
    assert_says(refusal(b""), &["bad", "not a checkpoint"]);
    assert_says(refusal(&flipped(20)), &["version 3", "newer neuropil"]);
    assert_says(refusal(&[&whole[..], b"\n"].concat()), &["damaged"]);
    for length in [20, 22, 30, 60, whole.len() - 1] {
        assert_says(refusal(&whole[..length]), &["cut short"]);
    }
    for at in (32..whole.len()).step_by(997) {
        assert_says(refusal(&flipped(at)), &["checksum"]);
    }
}

#[test]
fn a_checkpoint_of_another_model_is_refused_with_what_differs() {
    let folder = workplace();
    folder.neuropil(&run(&["--duration", "3 ms", "--checkpoint", "state"])).succeeds();
    let resume = |more: &[&str]| folder.neuropil(&run(&[&["--resume", "state"], more].concat()));
    resume(&["--seed", "6"]).refuses(&["another model", "the seed was 5, and is now 6"]);
    resume(&["--exact"]).refuses(&["`exact` was false"]);
    resume(&["--set", "points.tau_m=11 ms"]).refuses(&["what is set by path has changed"]);
    resume(&["--duration", "1.5 ms"]).refuses(&["it is at 3 ms", "ends at 1.5 ms"]);
    let (scene, ticker) = (folder.read("scenes/everything.ron"), folder.read("scenes/ticker.mod"));
    folder.write("scenes/ticker.mod", ticker.replace("0.9", "0.8"));
    resume(&[]).refuses(&["the file ticker.mod has changed"]);
    folder.write("scenes/everything.ron", scene.replace("\"2.1 ms\"", "\"2.4 ms\""));
    resume(&[]).refuses(&["`connections` has changed"]);

    // Comments, spacing, folders and the way in which the seed is given make no other model.
    folder.write(
        "moved/ticker.mod",
        ticker.replace('\n', "  : noted\r\n") + "COMMENT\nx\nENDCOMMENT\n",
    );
    let moved = scene.replace("\"ticker.mod", "\"../moved/ticker.mod").replace(", seed: 5", "");
    folder.write("scenes/everything.ron", moved.replace(",\n", ", // noted\n\n"));
    resume(&["--seed", "5", "--threads", "2"]).succeeds();
}

#[test]
fn resuming_continues_the_files_with_no_row_lost_or_doubled() {
    let folder = workplace();
    for format in ["csv", "npz"] {
        let (whole, pieces) = (format!("whole-{format}"), format!("pieces-{format}"));
        folder.neuropil(&run(&["-o", &whole, "--format", format])).succeeds();
        // A spike falls on this very moment, and is held back in case an earlier one follows.
        let first = ["--duration", "4.77 ms", "--format", format, "--checkpoint", "early"];
        folder.neuropil(&run(&[&["-o", &pieces], &first[..]].concat())).succeeds();
        let second =
            ["-o", &pieces, "--resume", "early", "--duration", "20 ms", "--checkpoint", "late"];
        folder.neuropil(&run(&second)).succeeds();
        for checkpoint in ["late", "early"] {
            let (_, notes) =
                folder.neuropil(&run(&["-o", &pieces, "--resume", checkpoint])).succeeds();
            assert_says(notes, &["continuing the files"]);
            assert_same_files(&folder, [&pieces, &whole], format);
        }
    }
}

#[test]
fn resuming_elsewhere_writes_only_what_follows() {
    let folder = workplace();
    folder.neuropil(&run(&["-o", "whole"])).succeeds();
    folder
        .neuropil(&run(&["-o", "first", "--duration", "12 ms", "--checkpoint", "state"]))
        .succeeds();
    // The folder holds another run's files, which must not be taken for the first's.
    folder.neuropil(&run(&["-o", "second", "--seed", "9"])).succeeds();
    let other = folder.read("second/traces.csv");
    let (_, notes) = folder.neuropil(&run(&["-o", "second", "--resume", "state"])).succeeds();
    assert_says(notes, &["new ones begin at 12 ms", "earlier.1"]);
    assert_eq!(folder.read("second/earlier.1/traces.csv"), other);
    for file in ["traces.csv", "spikes.csv"] {
        let rows = |run: &str| folder.table(&format!("{run}/{file}")).1;
        assert_eq!([rows("first"), rows("second")].concat(), rows("whole"));
    }
}

#[test]
fn twenty_runs_killed_at_random_moments_resume_to_the_same_files() {
    let (folder, mut random) = (workplace(), rand_pcg::Pcg64::seed_from_u64(20));
    let (formats, mut resumed) = (["csv", "npz"], 0);
    for format in formats {
        folder
            .neuropil(&run(&["-o", format, "--duration", "90 ms", "--format", format]))
            .succeeds();
    }
    for number in 0..20 {
        let (out, format) = (format!("run{number}"), formats[number % 2]);
        let (state, traces) = (format!("{out}/checkpoint.bin"), format!("{out}/traces.{format}"));
        let mut args = run(&["-o", &out, "--duration", "90 ms", "--format", format]);
        args.extend(["--checkpoint-every", "5 ms"]);
        // The moment is drawn by how far the run has got, so that it suits a machine of any speed.
        let fatal_size =
            random.random_range(0..size(&folder, &format!("{format}/traces.{format}")) * 4 / 5);
        let mut child = start(&folder, &args);
        wait_until(|| size(&folder, &traces) >= fatal_size || child.try_wait().unwrap().is_some());
        std::thread::sleep(Duration::from_micros(random.random_range(0..2000)));
        child.kill().unwrap();
        let was_killed = !child.wait().unwrap().success();
        if folder.path(&state).exists() {
            args.extend(["--resume", &state]);
            resumed += usize::from(was_killed);
        }
        folder.neuropil(&args).succeeds();
        assert_same_files(&folder, [&out, format], format);
    }
    assert!(resumed > 0, "no run was killed after a checkpoint and before its end");
}

#[cfg(unix)]
#[test]
fn ctrl_c_and_sigterm_flush_the_records_and_save_a_checkpoint() {
    let folder = workplace();
    for signal in ["INT", "TERM"] {
        let child = start(&folder, &run(&["-o", signal, "--duration", "1000 s"]));
        wait_until(|| size(&folder, &format!("{signal}/spikes.csv")) > 1000);
        folder.neuropil(&run(&["-o", signal])).refuses(&["another run is writing there"]);
        let kill = format!("kill -{signal} {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let (ended, state) =
            (child.wait_with_output().unwrap(), format!("{signal}/checkpoint.bin"));
        assert_eq!(ended.status.code(), Some(1));
        assert_says(
            String::from_utf8_lossy(&ended.stderr),
            &["interrupted at", "--resume", &state],
        );
        let summary: serde_json::Value =
            serde_json::from_str(&folder.read(&format!("{signal}/run.json"))).unwrap();
        assert_says(&summary["error"], &["interrupted"]);
        let rows = folder.table(&format!("{signal}/traces.csv")).1.len() as u64;
        assert_eq!(rows, summary["steps"].as_u64().unwrap() / 7 + 1);
        let end = format!("{} ms", summary["end_ms"].as_f64().unwrap() + 10.0);
        folder.neuropil(&run(&["-o", signal, "--duration", &end, "--resume", &state])).succeeds();
        folder.neuropil(&run(&["-o", "whole", "--duration", &end])).succeeds();
        assert_same_files(&folder, [signal, "whole"], "csv");
    }
}

/// A limit on the size of files fails a write part of the way through, as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_and_leaves_the_last_checkpoint_whole() {
    let folder = workplace();
    let limited = |bytes: u64, more: &[&str]| {
        let mut command = std::process::Command::new("sh");
        command
            .current_dir(folder.path(""))
            .args(["-c", &format!("ulimit -f {}; exec \"$@\"", bytes / 512)]);
        command.args(["sh", env!("CARGO_BIN_EXE_neuropil")]).args(run(more));
        crate::support::Outcome::of(command)
    };
    folder.neuropil(&run(&["-o", "out", "--duration", "3 ms", "--checkpoint", "state"])).succeeds();
    let whole = std::fs::read(folder.path("state")).unwrap();
    let again = ["-o", "out", "--resume", "state", "--checkpoint", "state", "--duration"];
    limited(whole.len() as u64 / 3, &[&again[..], &["4 ms"]].concat())
        .refuses(&["cannot write state"]);
    assert!(!folder.path("state.partial").exists());
    limited(8192, &[&again[..], &["30 ms"]].concat()).refuses(&["cannot write", "traces.csv"]);
    assert!(folder.read("out/traces.csv").ends_with('\n'));
    assert!(std::fs::read(folder.path("state")).unwrap() == whole);
    folder.neuropil(&run(&[&again[..], &["30 ms"]].concat())).succeeds();
    folder.neuropil(&run(&["-o", "whole"])).succeeds();
    assert_same_files(&folder, ["out", "whole"], "csv");
}

#[test]
fn a_checkpoint_replaces_nothing_in_silence() {
    let folder = workplace();
    let save = |file: &str| folder.neuropil(&run(&["--duration", "1 ms", "--checkpoint", file]));
    save("scenes/everything.ron").refuses(&["is not a checkpoint"]);
    save("scenes").refuses(&["is not a checkpoint"]);
    save("saved/state").succeeds();
    let first = std::fs::read(folder.path("saved/state")).unwrap();
    assert_says(save("saved/state").succeeds().1, &["moved an earlier checkpoint", "state.1"]);
    assert!(std::fs::read(folder.path("saved/state.1")).unwrap() == first);
    folder.neuropil(&run(&["--checkpoint-every", "0 ms"])).refuses(&["above 0"]);
    folder.neuropil(&run(&["--checkpoint-every", "3 mV"])).refuses(&["--checkpoint-every", "mV"]);
}

#[test]
fn a_run_with_exact_spike_times_resumes() {
    let (folder, scene) = (
        Folder::new(),
        crate::support::scene(
            r#"run: (duration: "30 ms", dt: "0.5 ms", timing: Exact),
        cells: {"cells": Point(model: "lif_exp", count: 6, set: {"i_bias": "700 pA + 50 pA * i"})},
        devices: [PoissonDrive(at: "cells", rate: "1 kHz", weight: "80 pA")],
        connections: [(from: "cells", to: "cells", weight: "90 pA", delay: "0.17 ms * j")],
        probes: {"v": "cells.v"}"#,
        ),
    );
    let mut simulation = Simulation::new(&scene).unwrap();
    while simulation.steps_left() > 0 {
        simulation.step(1).unwrap();
        simulation.save_checkpoint(folder.path("state")).unwrap();
        simulation = Simulation::resume(&scene, &Options::default(), folder.path("state")).unwrap();
    }
    let wanted = scene.run().unwrap();
    assert!(wanted.spikes().len() > 10 && simulation.run().unwrap() == wanted);
}

//! One scene and one seed give the same bits, however they are run and whatever is watched.

use neuropil::{InstructionSet, Options, Policy, Recording, Scene, Simulation};

use crate::support::{largest_difference, repository, scene};

/// Cells that differ in shape, with noise, synapses, a Markov channel and diffusing calcium.
fn network() -> Scene {
    scene(
        r#"run: (duration: "6 ms", temperature: "34 degC", seed: 5),
        cells: {"cells": Cable(
            count: 200,
            morphology: Sections([
                (name: "soma", length: "20 um", diameter: "20 um"),
                (name: "dend", count: "6 + i % 5", branching: 2, length: "uniform(20 um, 60 um)", diameter: "2 um"),
            ]),
            compartments: Count("if(soma, 1, 3)"),
            paint: [
                (on: "all", use: "pas"), (on: "all", use: "na_traub"), (on: "all", use: "kdr_traub"),
                (on: "all", use: "cal"), (on: "all", use: "kca_sk", set: {"gbar": "uniform(0.5, 1) * 1 mS/cm2"}),
                (on: "all", use: "ca_buffered"), (on: "soma", use: "na_resurgent"),
                (on: "all", use: "tracer"),
            ],
        )},
        mechanisms: {"tracer": Pool(
            ion: "x", ions: {"x": 1}, initial: "diameter / 1 um * 1 mM", rate: "-Ci / 50 ms", diffusion: "1 um2/ms",
        )},
        devices: [Noise(at: "cells.soma", mean: "0.8 nA", sd: "1 nA")],
        connections: [(
            from: "cells", to: "cells.dend", rule: FixedInDegree(10),
            weight: "uniform(1 nS, 3 nS)", delay: "0.5 ms", synapse: (use: "exponential"),
        )],
        probes: {"v": "cells.soma.v", "ca": "mean(cells.all.ca.Ci)", "x": "mean(cells.dend.x.Ci)"}"#,
    )
}

/// One large cell, whose compartments the threads share.
fn tree() -> Scene {
    scene(
        r#"run: (duration: "3 ms", temperature: "34 degC"),
        cells: {"cell": Cable(
            morphology: Sections([(name: "dend", count: 2047, branching: 2, length: "20 um", diameter: "2 um")]),
            compartments: Count(3),
            paint: [
                (on: "all", use: "pas"), (on: "all", use: "na_traub"), (on: "all", use: "kdr_traub"),
                (on: "all", use: "cal"), (on: "all", use: "ca_buffered"), (on: "all", use: "na_resurgent"),
            ],
        )},
        devices: [Dc(at: "cell", amplitude: "2 nA")],
        probes: {"v": "cell.v", "tip": "cell.farthest(all).v", "ca": "mean(cell.all.ca.Ci)"}"#,
    )
}

fn run_with(scene: &Scene, options: Options) -> Recording {
    Simulation::with_options(scene, &options).unwrap().run().unwrap()
}

#[test]
fn one_two_and_seven_threads_give_the_same_bits() {
    for scene in [network(), tree()] {
        let alone = run_with(&scene, Options::default().threads(1));
        assert!(!alone.spikes().is_empty());
        for threads in [2, 7] {
            let options = Options::default().threads(threads);
            let mut simulation = Simulation::with_options(&scene, &options).unwrap();
            assert_eq!(simulation.threads(), threads);
            assert!(simulation.run().unwrap() == alone, "{threads} threads");
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    let scene = network().set("cells.count", "21");
    for exact in [false, true] {
        let on = |set| run_with(&scene, Options::default().exact(exact).instruction_set(set));
        let scalar = on(InstructionSet::Scalar);
        assert!(!scalar.spikes().is_empty());
        for set in InstructionSet::available() {
            assert!(on(set) == scalar, "{set}, exact: {exact}");
        }
    }
}

#[test]
fn a_seed_decides_all_that_is_random() {
    let run = |seed| network().set("cells.count", "5").seed(seed).run().unwrap();
    assert!(run(1) == run(1) && run(1) != run(2));
}

#[test]
fn probes_never_change_a_result() {
    let ron = [
        "cells.soma.na_traub.m",
        "cells[3].soma.na_traub.current",
        "mean(cells.all.cal.cached_current)",
        "cells[1].dend[2].ca.current",
        "cells[1].dend[2].k.cached_current",
        "cells.soma.ca.E",
        "sum(cells.dend.ca_buffered.P)",
        "mean(connection0.g)",
        "mean(connection0.weight)",
        "noise0[2].i",
        "rate(cells)",
        "lfp(0 um, 50 um, 0 um)",
    ];
    let nmodl = ["cell.soma.cashell.ca[1]", "cell.soma.ik", "cell.soma.eca", "cell.soma.ina"];
    let imported = Scene::load(repository("tests/reference/kinetic_calcium.ron")).unwrap();
    let network = network().set("cells.count", "9");
    for (scene, paths) in [
        (network.clone(), &ron[..]),
        (network.policy(Policy::Legacy), &ron[..]),
        (imported.duration("20 ms"), &nmodl[..]),
    ] {
        let plain = scene.run().unwrap();
        let watch = |scene: Scene, (k, path): (usize, &&str)| scene.probe(format!("p{k}"), *path);
        let watched = paths.iter().enumerate().fold(scene, watch).run().unwrap();
        assert!(!plain.spikes().is_empty() && plain.spikes() == watched.spikes());
        for name in plain.names() {
            assert_eq!(plain.trace(name).unwrap(), watched.trace(name).unwrap(), "{name}");
        }
    }
}

#[test]
fn tables_stay_close_to_the_exact_functions() {
    let scene = network().set("cells.count", "12");
    let [tables, exact] = [false, true].map(|on| run_with(&scene, Options::default().exact(on)));
    let off = largest_difference(tables.traces(), exact.traces());
    assert!(off > 0.0, "no table was used");
    assert!(off < 1e-5, "{off}");
    assert_eq!(tables.spikes(), exact.spikes());
}

#[test]
fn pausing_and_stepping_by_stage_change_nothing() {
    for policy in [Policy::FamilyPhased, Policy::IonsFirst, Policy::Legacy] {
        let scene = network().set("cells.count", "5").policy(policy);
        let mut simulation = Simulation::new(&scene).unwrap();
        simulation.step(7).unwrap();
        for stage in simulation.stages().iter().cycle().take(1003) {
            assert_eq!(simulation.step_stage().unwrap(), *stage);
            simulation.get("mean(cells.all.v)").unwrap();
        }
        assert!(simulation.run().unwrap() == scene.run().unwrap(), "{policy}");
    }
}

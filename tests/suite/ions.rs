//! Ion families, pools, conservation, diffusion, and runs that must stop.

use std::f64::consts::PI;

use neuropil::{Policy, Simulation};

use crate::support::{assert_close, assert_relative, assert_says, refusal, scene, simulation};

const FARADAY: f64 = 96_485.332_123_310_01;
/// RT/F at 300 K, in mV.
const THERMAL: f64 = 8.314_462_618_153_24 * 300.0 / FARADAY * 1e3;
const BALL: &str = r#"morphology: Cylinder(length: "10 um", diameter: "10 um")"#;
const TREE: &str = r#"compartments: Count(3), morphology: Sections([
    (name: "soma", length: "10 um", diameter: "10 um"),
    (name: "dend", count: 6, branching: 2, length: "5 um + k * 1 um", diameter: "4 um / (1 + k)", end_diameter: "1 um"),
    (name: "axon", parent: "soma(0)", length: "9 um", diameter: "0.5 um"),
    (name: "spur", parent: "dend[0](0.5)", length: "2 um", diameter: "3 um"),
])"#;

fn cell(mechanisms: &str, shape: &str, paint: &str) -> String {
    format!(
        r#"run: (temperature: "300 K"), mechanisms: {{{mechanisms}}},
        cells: {{"cell": Cable({shape}, paint: [{paint}])}}"#
    )
}

fn at_soma(simulation: &Simulation, field: &str) -> f64 {
    simulation.get(&format!("cell.soma.{field}")).unwrap()
}

#[test]
fn each_family_has_its_reversal_potential() {
    let mechanisms = r#"
        "leak": Channel(currents: {"i": (carrier: "ca", conductance: "1 uS/cm2")}),
        "ramp": Pool(ion: "ca", initial: "1 uM", rate: "1 uM/ms"),
        "net": KineticIon(ion: "ca", species: {"Ci": (initial: "1 uM")}, sources: [(target: "Ci", flux: "1 uM/ms")])"#;
    let nernst = |inside: f64| THERMAL / 2.0 * (2.0 / inside).ln();
    let given = |family| format!(r#"(on: "all", ion: "ca", family: {family})"#);
    let ramp = r#"(on: "all", use: "ramp")"#;
    for (paint, first, later) in [
        (given(r#"Fixed, set: {"E": "80 mV"}"#), 80.0, 80.0),
        (given(r#"NernstAtStart, set: {"Ci": "3 uM"}"#), nernst(3e-3), nernst(3e-3)),
        (format!("{ramp}, {}", given("NernstAtStart")), nernst(1e-3), nernst(1e-3)),
        (format!("{ramp}, {}", given(r#"Fixed, set: {"E": "80 mV"}"#)), 80.0, 80.0),
        (ramp.to_owned(), nernst(1e-3), nernst(2e-3)),
        (r#"(on: "all", use: "net")"#.to_owned(), nernst(1e-3), nernst(2e-3)),
    ] {
        let paint = format!(r#"(on: "all", use: "leak"), {paint}"#);
        let mut simulation = simulation(&cell(mechanisms, BALL, &paint));
        assert_close(at_soma(&simulation, "ca.E"), first, 1e-9);
        simulation.step(40).unwrap();
        assert_close(at_soma(&simulation, "ca.E"), later, 1e-9);
        let driving = at_soma(&simulation, "v") - later;
        assert_relative(at_soma(&simulation, "ca.current"), 1e-6 * driving, 1e-9);
    }
}

#[test]
fn two_pools_of_one_element_keep_their_own_currents() {
    let mechanisms = r#"
        "influx": Channel(parameters: {"rate": "1 uA/cm2"}, currents: {"i": (carrier: "ca", value: "-rate")}),
        "shell": Pool(ion: "ca", initial: "1 uM", rate: "-ca.current / (2 * faraday * 1 um)")"#;
    let paint = r#"
        (on: "all", use: "influx", ions: {"ca": "near"}),
        (on: "all", use: "influx", as: "strong", ions: {"ca": "far"}, set: {"rate": "3 uA/cm2"}),
        (on: "all", use: "shell", ions: {"ca": "near"}),
        (on: "all", use: "shell", as: "deep", ions: {"ca": "far"})"#;
    let shape = format!(r#"{BALL}, ions: {{"near": "ca", "far": "ca"}}"#);
    let mut simulation = simulation(&cell(mechanisms, &shape, paint));
    simulation.step(40).unwrap();
    // 0.01 A/m2 for 1 ms into a depth of 1 um, in mol/m3.
    let gain = 0.01 * 1e-3 / (2.0 * FARADAY * 1e-6);
    assert_relative(at_soma(&simulation, "near.Ci"), 1e-3 + gain, 1e-9);
    assert_relative(at_soma(&simulation, "far.Ci"), 1e-3 + 3.0 * gain, 1e-9);
    assert_close(at_soma(&simulation, "v"), -65.0 + 4.0, 1e-9);
}

#[test]
fn a_permeability_gives_the_constant_field_current() {
    let channel = r#""pore": Channel(currents: {"i": (carrier: "ca", permeability: "1e-6 cm/s")})"#;
    let paint = r#"(on: "all", use: "pore"), (on: "all", ion: "ca", set: {"Ci": "0.1 mM"})"#;
    let mut simulation = simulation(&cell(channel, BALL, paint));
    for v in [-80.0, 1e-3, 30.0, 90.0] {
        simulation.set("cell.v", v).unwrap();
        let u: f64 = 2.0 * v / THERMAL;
        let amperes_per_m2 = 1e-8 * 2.0 * FARADAY * u * (0.1 - 2.0 * (-u).exp()) / -(-u).exp_m1();
        assert_relative(at_soma(&simulation, "ca.current"), 0.1 * amperes_per_m2, 1e-9);
    }
}

/// Calcium and a buffer that both diffuse, from an uneven start. `amount` is in mM um3.
const BUFFERED: &str = r#"
    "net": KineticIon(
        ion: "ca", parameters: {"start": "1 uM"},
        factors: {"volume": "pi * diameter^2 / 4 * length"},
        define: {"amount": "(Ci + CaB) * volume / (1 mM um3)", "buffer": "(B + CaB) * volume / (1 mM um3)"},
        species: {
            "Ci": (factor: "volume", initial: "start", diffusion: "0.6 um2/ms"),
            "B": (factor: "volume", initial: "50 uM", diffusion: "0.1 um2/ms"),
            "CaB": (factor: "volume", initial: "1 uM", diffusion: "0.05 um2/ms"),
        },
        reactions: [(left: "Ci + B", right: "CaB", forward: "50 /(mM ms) * volume", backward: "0.1 /ms * volume")],
        sources: [(target: "Ci", flux: "-ca.current * area / (2 * faraday)")],
    ),
    "influx": Channel(currents: {"i": (carrier: "ca", value: "-1 pA / area")})"#;

#[test]
fn reactions_and_diffusion_conserve_amounts_across_forks_and_changes_of_radius() {
    let paint = r#"(on: "all", use: "net", set: {"start": "if(soma, 20 uM, 0.1 uM)"}),
        (on: "spur", use: "influx")"#;
    let tree = scene(&cell(BUFFERED, TREE, paint)).probe("amount", "sum(cell.all.net.amount)");
    for policy in [Policy::FamilyPhased, Policy::IonsFirst, Policy::Legacy] {
        for solver in ["BackwardEuler", "ConvergedBackwardEuler", "Rk4"] {
            let scene = tree.clone().policy(policy).set("run.solver", solver);
            let mut simulation = Simulation::new(&scene).unwrap();
            let read = |simulation: &Simulation| {
                [
                    "sum(cell.all.net.amount)",
                    "sum(cell.all.net.buffer)",
                    "sum(cell.axon.net.amount)",
                ]
                .map(|path| simulation.get(path).unwrap())
            };
            let before = read(&simulation);
            simulation.step(400).unwrap();
            let after = read(&simulation);
            // 1 pA into each of three compartments for 10 ms; 1 mM um3 is 1e-18 mol.
            let entered = 3e-12 * 1e-2 / (2.0 * FARADAY) * 1e18;
            assert_relative(after[0], before[0] + entered, 1e-12);
            assert_relative(after[1], before[1], 1e-12);
            assert!(after[2] > 1.05 * before[2], "nothing has reached the axon");
        }
    }
}

const TRACER: &str = r#""tracer": Pool(
    ion: "ca", parameters: {"start": "1 mM"}, initial: "start", rate: "0 mM/ms", diffusion: "2 um2/ms",
    define: {"volume": "diameter^2 * length / 1 um3", "amount": "volume * Ci / 1 mM"},
)"#;

#[test]
fn a_cosine_decays_at_the_rate_of_the_diffusion_equation() {
    let shape =
        r#"morphology: Cylinder(length: "20 um", diameter: "1 um"), compartments: Count(101)"#;
    let paint = r#"(on: "all", use: "tracer", set: {"start": "2 mM + 1 mM * cos(pi * fraction)"})"#;
    let mut simulation = simulation(&cell(TRACER, shape, paint));
    let excess = |simulation: &Simulation| simulation.get("cell.soma(0).ca.Ci").unwrap() - 2.0;
    let first = excess(&simulation);
    simulation.step(800).unwrap();
    let wanted = (-2.0 * (PI / 20.0).powi(2) * 20.0).exp();
    assert_relative(excess(&simulation) / first, wanted, 1e-3);
}

#[test]
fn diffusion_ends_at_the_mean_by_volume_everywhere_in_a_tree() {
    let paint = r#"(on: "all", use: "tracer", set: {"start": "if(dend[3], 9 mM, 1 mM)"})"#;
    let tree = scene(&cell(TRACER, TREE, paint)).probe("amount", "sum(cell.all.tracer.amount)");
    let mut simulation = Simulation::new(&tree.dt("100 ms")).unwrap();
    let total = |field| simulation.get(&format!("sum(cell.all.tracer.{field})")).unwrap();
    let mean = total("amount") / total("volume");
    simulation.step(2000).unwrap();
    for place in ["soma", "axon(1)", "spur(1)", "dend[5](1)", "dend[3](1)"] {
        assert_relative(simulation.get(&format!("cell.{place}.ca.Ci")).unwrap(), mean, 1e-10);
    }
}

#[test]
fn a_failure_to_converge_names_the_time_the_place_and_the_mechanism() {
    // Backward Euler on x' = k (1 + x^2) has no real solution once k dt is large.
    let ion = r#""runaway": KineticIon(
        ion: "ca", parameters: {"gain": "0 /ms"}, species: {"Ci": (initial: "1 mM")},
        sources: [(target: "Ci", flux: "gain * (1 mM + Ci^2 / 1 mM)")], solver: ConvergedBackwardEuler,
    )"#;
    let paint =
        r#"(on: "all", use: "runaway", set: {"gain": "(dend[4] & compartment == 1) * 300 /ms"})"#;
    let error = refusal(&cell(ion, TREE, paint));
    assert_says(error, &["0.025 ms", "cell.dend[4](0.5)", "`runaway`", "converge"]);
}

#[test]
fn a_value_that_is_not_finite_is_named_and_the_records_are_kept() {
    let channel = r#""odd": Channel(
        parameters: {"until": "1 s"}, states: {"x": (initial: 0, rate: "sqrt((until - t) / 1 ms) / 1 ms")},
        currents: {"i": (carrier: "nonspecific", value: "x * 1 nA/cm2")},
    )"#;
    let paint = r#"(on: "all", use: "odd", set: {"until": "if(i == 2 & spur & compartment == 1, 1.01 ms, 1 s)"})"#;
    let text =
        cell(channel, &format!("{TREE}, count: 4"), paint) + r#", probes: {"v": "cell[0].v"}"#;
    let mut simulation = simulation(&text);
    let error = simulation.run().unwrap_err();
    assert_says(&error, &["at 1.025 ms", "cell[2].spur[0](0.5)", "`odd.x` is NaN", "help"]);
    let kept = simulation.take_recording();
    assert!(kept.times().len() >= 41 && kept.traces().iter().all(|v| v.is_finite()));
    assert_eq!(simulation.step(1).unwrap_err().message(), error.message());

    let folder = crate::support::Folder::with(&[("s.ron", &crate::support::scene_text(&text))]);
    folder.neuropil(&["run", "s.ron", "-o", "out"]).refuses(&["`odd.x` is NaN"]);
    assert_eq!(folder.table("out/traces.csv").1.len(), kept.times().len());
}

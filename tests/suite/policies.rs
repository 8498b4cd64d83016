//! Who sees which values under each policy, shown by the values.

use neuropil::bevy_ecs::{self, prelude::*};
use neuropil::{Around, Policy, Scene, Simulation, Stage, Values};

use crate::support::{assert_close, assert_relative, assert_says, largest_difference};
use crate::support::{repository, scene};

const POLICIES: [Policy; 3] = [Policy::FamilyPhased, Policy::IonsFirst, Policy::Legacy];
const DT: f64 = 0.1;

/// Both keep the time in `x`, and add up the concentrations that they see in `seen`.
const ORDINARY_CHANNEL: &str = r#"Channel(
    states: {"x": (initial: 1, rate: "1 /ms"), "seen": (initial: "0 mM ms", rate: "ca.Ci")},
    currents: {"i": (carrier: "ca", value: "-x * 1 uA/cm2")},
)"#;
const INDEPENDENT_CHANNEL: &str = r#"Channel(
    states: {"x": (initial: 1, rate: "1 /ms"), "seen": (initial: "0 mM ms", rate: "ca.Ci")},
    scheme: (
        states: ["a", "b"], transitions: [(from: "a", to: "b", forward: "1 /ms", backward: "2 /ms")],
        solver: Rk4, substeps: 3,
    ),
    currents: {"i": (carrier: "ca", value: "-x * 1 uA/cm2")},
)"#;
/// Both gain 1 mM/ms for each uA/cm2 that flows in, so the gain is the `x` that they see.
const ORDINARY_ION: &str =
    r#"Pool(ion: "ca", initial: "1 mM", rate: "-ca.current / (1 uA/cm2) * 1 mM/ms")"#;
const INDEPENDENT_ION: &str = r#"KineticIon(
    ion: "ca", species: {"Ci": (initial: "1 mM")},
    sources: [(target: "Ci", flux: "-ca.current / (1 uA/cm2) * 1 mM/ms")],
    solver: Rk4, substeps: 4,
)"#;

const X: &str = "cell.soma.channel.x";
const SEEN: &str = "cell.soma.channel.seen";
const CI: &str = "cell.soma.ca.Ci";

fn cell(channel: &str, ion: &str, policy: Policy) -> Simulation {
    let scene = scene(&format!(
        r#"run: (dt: "{DT} ms", temperature: "20 degC", policy: {policy}),
        mechanisms: {{"channel": {channel}, "store": {ion}}},
        cells: {{"cell": Cable(
            morphology: Cylinder(length: "10 um", diameter: "10 um"),
            paint: [(on: "all", use: "channel"), (on: "all", use: "store")],
        )}},
        probes: {{"seen": "{SEEN}", "cached": "cell.soma.ca.cached_current"}}"#
    ));
    Simulation::new(&scene).unwrap()
}

fn mixes() -> impl Iterator<Item = (&'static str, &'static str, Policy)> {
    let with = |channel| [ORDINARY_ION, INDEPENDENT_ION].map(|ion| (channel, ion));
    let pairs = [ORDINARY_CHANNEL, INDEPENDENT_CHANNEL].into_iter().flat_map(with);
    pairs.flat_map(|(channel, ion)| POLICIES.map(|policy| (channel, ion, policy)))
}

#[test]
fn each_state_advances_once_in_its_own_stage_and_sees_what_its_policy_says() {
    for (channel, ion, policy) in mixes() {
        let is_legacy = policy == Policy::Legacy;
        // Under Legacy, a kinetic ion advances the ordinary channels that it carries.
        let is_joint = is_legacy && (channel, ion) == (ORDINARY_CHANNEL, INDEPENDENT_ION);
        let is_late = is_legacy && channel == INDEPENDENT_CHANNEL;
        let channel_stage = match (is_joint, is_late) {
            (true, _) => Stage::Ion,
            (_, true) => Stage::IndependentChannel,
            _ => Stage::Channel,
        };
        let ion_stage = if is_legacy && ion == ORDINARY_ION { Stage::Channel } else { Stage::Ion };
        let mut simulation = cell(channel, ion, policy);
        let read = |s: &Simulation| [X, SEEN, CI, "cell.v"].map(|path| s.get(path).unwrap());
        for _ in 0..3 {
            let [x, seen, ci, v] = read(&simulation);
            for _ in simulation.stages() {
                let before = read(&simulation);
                let stage = simulation.step_stage().unwrap();
                let after = read(&simulation);
                let moved = [0, 1, 2, 3].map(|k| before[k] != after[k]);
                let due = [channel_stage, channel_stage, ion_stage, Stage::Voltage];
                assert_eq!(moved, due.map(|own| own == stage), "{stage} of {policy}");
            }
            let new_ci = ci + DT * if is_joint { x + DT / 2.0 } else { x };
            let sight = match policy == Policy::IonsFirst || is_late {
                _ if is_joint => ci + x * DT / 2.0 + DT * DT / 6.0,
                true => new_ci,
                false => ci,
            };
            let wanted = [x + DT, seen + DT * sight, new_ci, v + DT * x];
            let off = largest_difference(&read(&simulation), &wanted);
            assert!(off < 1e-12, "{policy} is off by {off} with {channel} and {ion}");
        }
    }
}

#[test]
fn an_ion_sees_the_cached_current_even_if_a_system_changes_the_gates() {
    for (channel, ion, policy) in mixes() {
        let mut simulation = cell(channel, ion, policy);
        let meddle = |mut values: Values| values.set(X, 50.0).unwrap();
        simulation.add_systems(Around::After(Stage::Voltage), meddle).unwrap();
        simulation.step(1).unwrap();
        assert_close(simulation.get(X).unwrap(), 50.0 + DT, 1e-12);
        let gain = (simulation.get(CI).unwrap() - 1.0) / DT;
        match policy {
            Policy::Legacy => assert_close(gain, 50.0, DT),
            _ => assert_close(gain, 1.0, 1e-12),
        }
        // Probes offer both readings.
        let current = |field| simulation.get(&format!("cell.soma.ca.{field} in uA/cm2")).unwrap();
        assert_relative(current("cached_current"), -1.0, 1e-12);
        assert_relative(current("current"), -50.0 - DT, 1e-12);
    }
}

#[derive(Resource, Default)]
struct Log(Vec<(Around, u64)>);

#[test]
fn systems_run_around_the_stages_in_the_order_of_each_policy() {
    use Stage::*;
    let middles: [&[Stage]; 3] =
        [&[Channel, Ion], &[Ion, Channel], &[Channel, Ion, IndependentChannel]];
    for (policy, middle) in POLICIES.into_iter().zip(middles) {
        let stages = [&[Events, CacheCurrents, Voltage], middle, &[Diffusion, Probe]].concat();
        let places: Vec<Around> =
            stages.iter().flat_map(|s| [Around::Before(*s), Around::After(*s)]).collect();
        let mut simulation = cell(ORDINARY_CHANNEL, ORDINARY_ION, policy);
        simulation.world_mut().init_resource::<Log>();
        for place in places.iter().rev().copied() {
            let note = move |mut log: ResMut<Log>, clock: Res<neuropil::Clock>| {
                log.0.push((place, clock.steps()));
            };
            simulation.add_systems(place, note).unwrap();
        }
        simulation.step(1).unwrap();
        let wanted = places.iter().map(|at| (*at, u64::from(*at == Around::After(Probe))));
        assert_eq!(simulation.world().resource::<Log>().0, wanted.collect::<Vec<_>>());
    }
}

#[test]
fn a_stage_that_the_policy_lacks_and_an_ambiguous_order_are_errors() {
    let mut simulation = cell(ORDINARY_CHANNEL, ORDINARY_ION, Policy::FamilyPhased);
    let missing = simulation.add_systems(Around::After(Stage::IndependentChannel), || ());
    assert_says(missing.unwrap_err(), &["no stage `IndependentChannel`"]);
    let rivals = (|_: Values| (), |_: Values| ());
    simulation.add_systems(Around::After(Stage::Ion), rivals).unwrap();
    assert_says(simulation.step(1).unwrap_err(), &["can't be ordered", "chain"]);
}

#[test]
fn the_policies_converge_to_one_another_at_first_order() {
    let scene = Scene::load(repository("tests/reference/braincell_kinetic.ron")).unwrap();
    let gaps = [4, 2].map(|dt| {
        let [phased, first, legacy] = POLICIES.map(|policy| {
            let scene = scene.clone().policy(policy).dt(format!("{dt} us")).duration("30 ms");
            scene.run().unwrap().trace("v").unwrap().to_vec()
        });
        [(&phased, &first), (&first, &legacy), (&legacy, &phased)]
            .map(|(a, b)| largest_difference(a, b))
    });
    for (coarse, fine) in gaps[0].into_iter().zip(gaps[1]) {
        assert_close(coarse / fine, 2.0, 0.15);
    }
}

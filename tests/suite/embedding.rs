//! A simulation in a host's world: frames, handles, live edits, and hosts that misbehave.

mod edits;
mod hostile;
#[cfg(feature = "bevy")]
mod plugin;

use std::f64::consts::PI;
use std::time::Duration;

use neuropil::bevy_ecs::prelude::*;
use neuropil::embed::*;
use neuropil::{Recording, Scene, Simulation};

use crate::support::*;

/// Coupled cables that excite point cells, with noise: every kind of state.
const NETWORK: &str = r#"
    run: (duration: "30 ms", seed: 3),
    cells: {
        "cable": Cable(
            count: 3,
            position: ("i * 100 um", "0 um", "5 um"),
            morphology: Sections([
                (name: "soma", length: "20 um", diameter: "20 um"),
                (name: "dend", length: "200 um", diameter: "2 um", end_diameter: "1 um"),
            ]),
            compartments: Count("1 + 4 * dend"),
            paint: [(on: "all", use: "pas"), (on: "soma", use: "hh")],
        ),
        "point": Point(model: "lif_delta", count: 2),
    },
    devices: [Noise(name: "noise", at: "cable.soma", mean: "0.4 nA", sd: "0.3 nA")],
    connections: [(name: "drive", from: "cable", to: "point", weight: "9 mV", delay: "2 ms")],
    junctions: [(from: "cable[0].soma", to: "cable[1].soma", conductance: "5 nS")],
    probes: {"soma": "cable.soma.v", "point": "point[1].v"},
"#;

fn hosted(scene: &Scene) -> World {
    let mut world = World::new();
    Simulation::load(&mut world, scene).unwrap();
    world
}

fn step(world: &mut World, count: u64) {
    Simulation::of(world).unwrap().step(count).unwrap();
}

fn get(world: &World, path: &str) -> f64 {
    Simulation::of(world).unwrap().get(path).unwrap()
}

fn all<C: Component>(world: &mut World, is_wanted: impl Fn(&C) -> bool) -> Vec<Entity> {
    let mut query = world.query::<(Entity, &C)>();
    query.iter(world).filter(|(_, handle)| is_wanted(handle)).map(|(entity, _)| entity).collect()
}

fn cell(world: &mut World, path: &str) -> Entity {
    all(world, |cell: &Cell| cell.path() == path)[0]
}

fn observe_all(world: &mut World) {
    for cell in all(world, |_: &Cell| true) {
        world.entity_mut(cell).insert(Observed);
    }
}

fn drain<M: Message>(world: &mut World) -> Vec<M> {
    world.resource_mut::<Messages<M>>().drain().collect()
}

/// The rest of a run in which no edit may have been rejected.
#[track_caller]
fn finish(world: &mut World) -> Recording {
    let recording = Simulation::of(&mut *world).unwrap().run().unwrap();
    let rejected = drain::<Rejected>(world);
    assert!(rejected.is_empty(), "{rejected:?}");
    recording
}

#[test]
fn uneven_paused_and_observed_frames_give_the_bits_of_the_run_command() {
    let folder = Folder::with(&[("network.ron", &scene_text(NETWORK))]);
    folder.neuropil(&["run", "network.ron", "-o", "out"]).succeeds();
    let mut world = hosted(&scene(NETWORK));
    Simulation::of(&mut world).unwrap().keep_records(true);
    let (first, mut spikes) = (cell(&mut world, "cable[0]"), Vec::new());
    for frame in 0_u32.. {
        match frame % 7 {
            1 => observe_all(&mut world),
            2 => world.resource_mut::<Fields>().choose(["hh.m", "na.current"]),
            5 => drop(world.entity_mut(first).remove::<Observed>()),
            _ => {}
        }
        let mut simulation = Simulation::of(&mut world).unwrap();
        let left = simulation.steps_left();
        match frame % 4 {
            _ if left == 0 => break,
            _ if left < 50 => simulation.step(left),
            0 => simulation.step(u64::from(frame) % 31),
            1 => simulation.step_for(0.613).map(drop),
            2 => simulation.step_within(Duration::from_micros(50), 40).map(drop),
            _ => simulation.step(0),
        }
        .unwrap();
        for Fired { cell, time_ms, .. } in drain(&mut world) {
            spikes.push(vec![world.get::<Cell>(cell).unwrap().number().into(), time_ms]);
        }
    }
    let recording = finish(&mut world);
    let rows = recording.times().into_iter().zip(recording.traces().into_outer_iter());
    let rows: Vec<Vec<f64>> = rows.map(|(t, row)| [vec![*t], row.to_vec()].concat()).collect();
    assert_eq!(rows, folder.table("out/traces.csv").1);
    assert_eq!(spikes, folder.table("out/spikes.csv").1);
    assert!(spikes.iter().any(|spike| spike[0] == 4.0));
}

#[test]
fn time_that_makes_no_whole_step_is_carried_over() {
    let mut simulation = simulation(NETWORK);
    let steps: u64 = (0..1000).map(|_| simulation.step_for(0.01).unwrap()).sum();
    assert_eq!((steps, simulation.clock().time_ms()), (400, 10.0));
    for time in [-1.0, f64::NAN, f64::INFINITY] {
        assert_says(simulation.step_for(time).unwrap_err(), &["cannot step"]);
    }
}

#[test]
fn a_budget_allows_at_least_one_step_and_at_most_those_asked_for() {
    let mut simulation = simulation(NETWORK);
    assert_eq!(simulation.step_within(Duration::ZERO, 100).unwrap(), 1);
    assert_eq!(simulation.step_within(Duration::MAX, 100).unwrap(), 100);
    assert_eq!(simulation.step_within(Duration::MAX, 0).unwrap(), 0);
    assert_eq!(simulation.clock().steps(), 101);
}

#[test]
fn a_host_that_never_collects_keeps_only_two_frames_of_spikes() {
    let mut world = hosted(&scene(NETWORK).set("point.i_bias", "600 pA"));
    (0..20).for_each(|_| step(&mut world, 800));
    let times: Vec<f64> = drain::<Fired>(&mut world).iter().map(|spike| spike.time_ms).collect();
    assert!(times.iter().all(|time| *time > 360.0) && times[0] < 380.0, "{times:?}");
    let recording = Simulation::of(&mut world).unwrap().take_recording();
    assert!(recording.times().len() <= 1 && recording.spikes().is_empty());
}

#[test]
fn handles_and_slices_hold_what_paths_read() {
    let mut world = hosted(&scene(NETWORK));
    assert!(all(&mut world, |_: &Compartment| true).is_empty());
    observe_all(&mut world);
    world.resource_mut::<Fields>().choose(["hh.m"]);
    step(&mut world, 200);
    let mut query = world.query::<(&Compartment, &Voltage, &PartOf)>();
    assert_eq!(query.iter(&world).count(), 3 * 6 + 2);
    let fields = world.resource::<Fields>();
    for (compartment, voltage, owner) in query.iter(&world) {
        let place = compartment.place().map_or(String::new(), |place| format!(".{place}"));
        let path = world.get::<Cell>(owner.cell()).unwrap().path() + &place;
        assert_eq!(voltage.mv(), get(&world, &format!("{path}.v")));
        assert_eq!(voltage.mv(), fields.voltages(owner.cell()).unwrap()[compartment.index()]);
        let gate = fields.get(owner.cell(), "hh.m").unwrap()[compartment.index()];
        match Simulation::of(&world).unwrap().get(&format!("{path}.hh.m")) {
            Ok(read) => assert_eq!(gate, read),
            Err(_) => assert!(gate.is_nan() && !path.contains("soma")),
        }
    }
    assert_eq!(fields.unit("v"), Some("mV"));
    assert!(fields.available().contains(&"hh.n".to_owned()));
    let probe = all(&mut world, |probe: &Probe| probe.name() == "soma")[0];
    let read = [0, 1, 2].map(|index| get(&world, &format!("cable[{index}].soma.v")));
    assert_eq!(**world.get::<Latest>(probe).unwrap(), read);
    assert_eq!(all(&mut world, |channel: &Channel| channel.name() == "hh").len(), 3);
    assert_eq!(all(&mut world, |ion: &Ion| ion.name() == "k" && ion.valence() == 1.0).len(), 3);

    world.resource_mut::<Fields>().choose(["hh.q"]);
    step(&mut world, 0);
    assert_eq!(drain::<Rejected>(&mut world).len(), 1);
}

#[test]
fn compartments_have_the_geometry_of_the_scene() {
    let mut world = hosted(&scene(NETWORK));
    let owner = cell(&mut world, "cable[2]");
    world.entity_mut(owner).insert(Observed);
    step(&mut world, 0);
    let mut query = world.query::<&Compartment>();
    let mut parts: Vec<&Compartment> = query.iter(&world).collect();
    parts.sort_by_key(|part| part.index());
    assert_eq!((parts[0].start(), parts[0].end()), ([190.0, 0.0, 5.0], [210.0, 0.0, 5.0]));
    assert_relative(parts[0].area(), PI * 400.0, 1e-12);
    for (k, part) in (0..).map(f64::from).zip(&parts[1..]) {
        let [(start, near), (end, far)] = part.outline()[..] else { panic!("a cone has two ends") };
        assert_eq!(part.parent(), Some(part.index() - 1));
        let got = [start[0], end[0], near, far, part.diameter(), part.distance()];
        let (x, diameter) = (210.0 + 40.0 * k, 2.0 - 0.2 * k);
        let wanted = [x, x + 40.0, diameter, diameter - 0.2, diameter - 0.1, x - 180.0];
        assert!(largest_difference(&got, &wanted) < 1e-9, "{got:?}");
    }
    world.entity_mut(owner).remove::<Observed>();
    step(&mut world, 0);
    assert_eq!(query.iter(&world).count(), 0);
    assert!(world.resource::<Fields>().voltages(owner).is_none());
}

#[test]
#[cfg(not(feature = "viewer"))]
fn without_the_viewer_its_command_says_how_to_get_it() {
    Folder::new().neuropil(&["view", "scene.ron"]).refuses(&["--features viewer"]);
}

#[test]
#[cfg(feature = "viewer")]
fn the_viewer_refuses_bad_input_before_it_opens_a_window() {
    let folder = Folder::with(&[("scene.ron", &scene_text(NETWORK))]);
    let view = |args: &[&str]| folder.neuropil(&[&["view", "scene.ron"], args].concat());
    view(&["--at", "3 mV"]).refuses(&["--at"]);
    view(&["--at=-3 ms"]).refuses(&["starts at 0 ms"]);
    view(&["--field", "hh.q"]).refuses(&["hh"]);
    view(&["--set", "cable.soma.hh.q=1"]).refuses(&["`q`"]);
    view(&["--screenshot", "picture.jpg"]).refuses(&["PNG"]);
    view(&["--screenshot", "nowhere/picture.png"]).refuses(&["no such folder"]);
}

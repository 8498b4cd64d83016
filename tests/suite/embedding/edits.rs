//! A live edit gives what a scene that said so from the start would give.

use neuropil::Options;
use neuropil::scene::{self as described, Cells, Connection};

use super::*;

fn recorded(scene: &Scene) -> World {
    let mut world = hosted(scene);
    Simulation::of(&mut world).unwrap().keep_records(true);
    world
}

fn named_device(world: &mut World, name: &str) -> Entity {
    all(world, |device: &Device| device.name() == name)[0]
}

#[test]
fn an_electrode_spawned_and_despawned_live_equals_one_in_the_scene() {
    let electrode = described::Device::dc("cable[2].dend(0.9)", "0.2 nA");
    let wanted =
        scene(NETWORK).device(electrode.clone().start("5 ms").stop("15 ms")).run().unwrap();
    let mut world = recorded(&scene(NETWORK));
    step(&mut world, 200);
    let handle = world.spawn(Device::new(electrode)).id();
    step(&mut world, 400);
    let device = world.get::<Device>(handle).unwrap();
    assert_eq!((device.name(), device.compartment()), ("dc0", Some(5)));
    assert_eq!(world.get::<PartOf>(handle).unwrap().cell(), cell(&mut world, "cable[2]"));
    world.despawn(handle);
    assert_eq!(finish(&mut world), wanted);
    assert_ne!(wanted, run(NETWORK));
}

#[test]
fn a_synapse_spawned_live_equals_one_in_the_scene_and_takes_its_connections_along() {
    let synapse = described::Synapse::new("cable[2].soma", "exponential");
    let source = described::Device::spike_times("input", ["8 ms"]);
    let connection = Connection::new("input", "syn", "0.05 uS");
    let whole = scene(NETWORK).synapse("syn", synapse.clone()).device(source.clone());
    let wanted = whole.connect(connection.clone()).run().unwrap();
    let mut world = recorded(&scene(NETWORK));
    step(&mut world, 200);
    world.write_message(Edit::connect(connection));
    world.spawn(Device::new(source));
    let handle = world.spawn(Synapse::new("syn", synapse)).id();
    assert_eq!(finish(&mut world), wanted);
    assert_ne!(wanted, run(NETWORK));

    let probe = world.spawn(Probe::new("g", "syn.g")).id();
    step(&mut world, 1);
    assert_eq!(**world.get::<Latest>(probe).unwrap(), [get(&world, "syn.g")]);
    world.despawn(handle);
    assert!(finish(&mut world).trace("g").is_err() && world.get_entity(probe).is_err());
}

#[test]
fn a_spawned_cell_starts_afresh_and_the_others_go_on() {
    let mut world = recorded(&scene(NETWORK));
    step(&mut world, 800);
    let cells = Cells::point("lif_delta").set("i_bias", "200 pA").count(2);
    let handle = world.spawn((Cell::new("late", cells), Observed)).id();
    assert_eq!(finish(&mut world), run(NETWORK));
    assert_eq!(world.get::<Cell>(handle).unwrap().number(), 5);
    let after_one_tau = -70.0 + 8.0 * (1.0 - (-1.0_f64).exp());
    assert_close(world.resource::<Fields>().voltages(handle).unwrap()[0], after_one_tau, 1e-9);
    assert_eq!(all(&mut world, |_: &Cell| true).len(), 7);
}

#[test]
fn a_despawned_cell_takes_what_is_on_it_along() {
    let with_more = scene(NETWORK)
        .device(described::Device::dc("cable[0].soma", "1 nA").name("own"))
        .probe("gate", "cable[0].soma.hh.m")
        .probe("mean", "mean(cable.soma.v)");
    let mut world = World::new();
    let options = Options::default().writable("own.amplitude");
    Simulation::load_with_options(&mut world, &with_more, &options).unwrap();
    observe_all(&mut world);
    step(&mut world, 0);
    let (doomed, own) = (cell(&mut world, "cable[0]"), named_device(&mut world, "own"));
    world.despawn(doomed);
    let got = finish(&mut world);
    assert!(world.get_entity(own).is_err());
    assert_eq!(got.names(), ["soma[1]", "soma[2]", "point", "mean"]);
    // Without its junction, the neighbour is as if it had never had one.
    let apart = run(&NETWORK.replace("5 nS", "0 nS"));
    let [one, two] = ["soma[1]", "soma[2]"].map(|name| apart.trace(name).unwrap());
    let last = |name| got.trace(name).unwrap()[got.times().len() - 1];
    assert_eq!((last("soma[1]"), last("soma[2]")), (one[1200], two[1200]));
    assert_close(last("mean"), (one[1200] + two[1200]) / 2.0, 1e-12);
    assert!(got.spikes().iter().all(|spike| spike.cell != 0));

    world.spawn(Device::new(described::Device::dc("cable[0].soma", "1 nA")));
    step(&mut world, 1);
    assert_says(&drain::<Rejected>(&mut world)[0].error, &["despawned"]);
    all(&mut world, |_: &Cell| true).into_iter().for_each(|cell| _ = world.despawn(cell));
    step(&mut world, 10);
    assert!(drain::<Rejected>(&mut world).is_empty());
    assert!(all(&mut world, |_: &Probe| true).is_empty());
}

#[test]
fn changed_values_reach_what_was_folded_and_tabulated() {
    let changes = [
        ("run.temperature", "12 degC"),
        ("cable.soma.hh.gkbar", "0.03 S/cm2"),
        ("cable.all.k.E", "-80 mV"),
        ("drive.weight", "4 mV"),
    ];
    for (path, value) in changes {
        let mut world = recorded(&scene(NETWORK));
        step(&mut world, 100);
        world.write_message(Edit::set(path, value));
        assert_ne!(finish(&mut world), run(NETWORK), "{path}");
        world.write_message(Edit::reset());
        assert_eq!(finish(&mut world), scene(NETWORK).set(path, value).run().unwrap(), "{path}");
    }
}

#[test]
fn scaling_keeps_defaults_gradients_and_overrides_in_proportion() {
    let text = r#"
        templates: {"base": Cable(
            morphology: Cylinder(length: "400 um", diameter: "2 um"),
            compartments: Count(4),
            paint: [
                (on: "fraction < 0.5", use: "hh", set: {"gkbar": "0.01 S/cm2 * (1 + fraction)"}),
                (on: "all", use: "hh"),
            ],
        )},
        cells: {"cell": Cable(like: "base")},
    "#;
    let mut world = hosted(&scene(text).set("cell.soma(0.9).hh.gkbar", "0.05 S/cm2"));
    observe_all(&mut world);
    world.resource_mut::<Fields>().choose(["hh.current", "k.current"]);
    let owner = cell(&mut world, "cell[0]");
    let mut currents = |factor: Option<f64>| {
        world.write_message_batch(factor.map(|factor| Edit::scale("cell", "hh.gkbar", factor)));
        step(&mut world, 0);
        assert!(drain::<Rejected>(&mut world).is_empty());
        world.resource::<Fields>().get(owner, "k.current").unwrap().to_vec()
    };
    let plain = currents(None);
    assert!(plain.windows(2).all(|pair| pair[0] != pair[1]), "{plain:?}");
    for factor in [3.0, 0.0, 0.5, 1.0] {
        let wanted: Vec<f64> = plain.iter().map(|current| factor * current).collect();
        assert!(largest_difference(&currents(Some(factor)), &wanted) < 1e-12);
    }
}

#[derive(Component, Debug, PartialEq)]
struct Mine(u32);

#[test]
fn invalid_edits_are_reported_and_change_nothing_while_valid_ones_go_through() {
    let mut world = recorded(&scene(NETWORK));
    step(&mut world, 100);
    let bad = [
        world.spawn((Device::new(described::Device::dc("cable.axon", "1 nA")), Mine(0))).id(),
        world.spawn(Device::new(described::Device::dc("point", "1 nA").name("noise"))).id(),
        world.spawn(Cell::new("point", Cells::point("lif_delta"))).id(),
        world.spawn(Probe::new("soma", "point[0].v")).id(),
    ];
    let good = world.spawn(Device::new(described::Device::dc("point", "0 nA"))).id();
    world.write_message_batch([
        Edit::set("cable.soma.hh.gkbar", "3 mV"),
        Edit::scale("cable", "hh.gbar", 2.0),
        Edit::scale("cable", "hh.gkbar", f64::NAN),
        Edit::disconnect("drove"),
    ]);
    step(&mut world, 100);
    let rejected = drain::<Rejected>(&mut world);
    assert_eq!(rejected.len(), 8, "{rejected:?}");
    assert!(bad.iter().all(|bad| rejected.iter().any(|one| one.entity == Some(*bad))));
    assert!(world.get::<Device>(bad[0]).is_none() && world.get::<Mine>(bad[0]).is_some());
    assert_eq!(world.get::<Device>(good).unwrap().name(), "dc0");
    assert_eq!(finish(&mut world), run(NETWORK));
}

#[test]
fn handles_and_the_hosts_components_outlast_rebuilds_and_resets() {
    let mut world = hosted(&scene(NETWORK));
    observe_all(&mut world);
    step(&mut world, 10);
    let is_handle = |entity: &EntityRef| entity.contains::<Cell>() || entity.contains::<PartOf>();
    let mut handles: Vec<Entity> =
        world.iter_entities().filter(is_handle).map(|e| e.id()).collect();
    handles.push(named_device(&mut world, "noise"));
    world.insert_batch(handles.iter().copied().zip((0..).map(Mine)));
    world.clear_trackers();
    let mut simulation = Simulation::of(&mut world).unwrap();
    simulation.rebuild(&simulation.scene().temperature("10 degC")).unwrap();
    simulation.step(1).unwrap();
    simulation.reset().unwrap();
    simulation.step(0).unwrap();
    assert!(handles.iter().zip(0..).all(|(handle, k)| world.get(*handle) == Some(&Mine(k))));
    assert_eq!(world.query_filtered::<(), Changed<Compartment>>().iter(&world).count(), 0);
    assert!(world.query::<&Voltage>().iter(&world).all(|v| [-65.0, -70.0].contains(&v.mv())));
}

#[test]
fn handles_that_the_hosts_observers_spawn_or_that_share_an_entity_are_edits_too() {
    let mut world = hosted(&scene(NETWORK));
    world.add_observer(|added: On<Add, Compartment>, mut commands: Commands| {
        commands.spawn(Probe::new(&format!("part {}", added.entity), "point[0].v"));
    });
    let cells = Cells::point("lif_delta");
    let both =
        world.spawn((Cell::new("late", cells), Observed, Probe::new("own", "noise[0].mean")));
    let both = both.id();
    (0..2).for_each(|_| step(&mut world, 1));
    assert_eq!(all(&mut world, |latest: &Latest| !latest.is_empty()).len(), 4);
    let noise = named_device(&mut world, "noise");
    world.entity_mut(noise).remove::<Device>();
    assert!(finish(&mut world).trace("own").is_err());
    assert!(world.get::<Cell>(both).is_some() && world.get::<Probe>(both).is_none());
    Simulation::load(&mut world, &scene(NETWORK)).unwrap();
    assert!(world.get_entity(noise).is_ok() && world.get_entity(both).is_err());
}

//! Whatever a host despawns, it gets the right numbers or an error.

use neuropil::bevy_ecs::entity_disabling::Disabled;
use neuropil::bevy_ecs::error::{FallbackErrorHandler, ignore};
use neuropil::{Channels, Compartments};

use super::*;

fn started(scene: &Scene) -> World {
    let mut world = hosted(scene);
    // Otherwise bevy_ecs itself panics, within `despawn`, if the entity is a resource.
    world.insert_resource(FallbackErrorHandler(ignore));
    observe_all(&mut world);
    step(&mut world, 20);
    Simulation::of(&mut world).unwrap().set("point[0].v", -60.0).unwrap();
    world
}

/// Calls all that a simulation offers; returns a voltage unless it could not step.
fn exercise(simulation: &mut Simulation<&mut World>) -> Option<f64> {
    let _ = (simulation.clock(), simulation.steps_left(), simulation.threads());
    let _ = (simulation.warnings().len(), simulation.stages(), simulation.take_recording());
    let _ = (simulation.get("point[0].v"), simulation.set("point[0].v", -60.0));
    let _ = simulation.rebuild(&simulation.scene());
    let stepped = simulation.step_stage().and(simulation.step(20));
    let voltage = stepped.and(simulation.get("cable[1].soma.v")).ok();
    let _ = (simulation.step_for(0.1), simulation.reset(), simulation.step(1));
    voltage
}

#[test]
fn any_one_entity_can_be_despawned() {
    let scene = scene(NETWORK);
    let wanted = exercise(&mut Simulation::of(&mut started(&scene)).unwrap());
    let (mut refusals, entities) = (0, started(&scene).iter_entities().count());
    for position in 0..entities {
        let mut world = started(&scene);
        let victim = world.iter_entities().nth(position).unwrap();
        if victim.contains::<FallbackErrorHandler>() {
            continue;
        }
        let (id, is_edit) = (victim.id(), victim.contains::<Cell>() || victim.contains::<Device>());
        let mut simulation = Simulation::of(&mut world).unwrap();
        simulation.world_mut().despawn(id);
        let got = exercise(&mut simulation);
        assert!(is_edit || got.is_none() || got == wanted, "{got:?} for {wanted:?}");
        refusals += usize::from(got.is_none());

        Simulation::load(&mut world, &scene).unwrap().step(40).unwrap();
        assert_eq!(Some(get(&world, "cable[1].soma.v")), wanted);
        assert_eq!(all(&mut world, |_: &Cell| true).len(), 5);
    }
    assert!(wanted.is_some() && (5..entities / 2).contains(&refusals), "{refusals}");
}

#[test]
fn a_damaged_tile_is_an_error_until_a_reset() {
    let damages: [fn(EntityWorldMut); 3] = [
        |tile| tile.despawn(),
        |mut tile| _ = tile.insert(Disabled),
        |mut tile| _ = tile.remove::<Channels>(),
    ];
    for damage in damages {
        let mut world = started(&scene(NETWORK));
        let tile = all(&mut world, |_: &Compartments| true)[0];
        damage(world.entity_mut(tile));
        assert_says(Simulation::of(&mut world).unwrap().step(1).unwrap_err(), &["a tile"]);
        world.write_message(Edit::reset());
        assert_eq!(finish(&mut world), run(NETWORK));
    }
}

#[test]
fn a_cleared_world_is_an_error() {
    let mut world = started(&scene(NETWORK));
    let mut simulation = Simulation::of(&mut world).unwrap();
    simulation.world_mut().clear_entities();
    assert_eq!(exercise(&mut simulation), None);
    assert_says(Simulation::of(&world).err().unwrap(), &["no simulation"]);
    assert_says(Simulation::load(&mut world, &scene(NETWORK)).err().unwrap(), &["new `World`"]);
}

#[test]
fn a_despawned_compartment_comes_back_with_a_message() {
    let mut world = started(&scene(NETWORK));
    let victim = all(&mut world, |_: &Compartment| true)[3];
    world.despawn(victim);
    step(&mut world, 1);
    assert_eq!(drain::<Rejected>(&mut world)[0].entity, Some(victim));
    assert_eq!(all(&mut world, |voltage: &Voltage| voltage.mv().is_finite()).len(), 20);
}

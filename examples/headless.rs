//! The smallest host: a neuron in a world of one's own, stepped frame by frame.
use neuropil::bevy_ecs::prelude::*;
use neuropil::scene::{Cells, Device, Paint};
use neuropil::{Scene, Simulation, embed};

fn main() -> neuropil::Result<()> {
    let cell = Cells::cylinder("20 um", "20 um").paint(Paint::mechanism("all", "hh"));
    let mut world = World::new();
    Simulation::load(&mut world, &Scene::new().cells("cell", cell))?;
    world.spawn(embed::Device::new(Device::dc("cell.soma", "0.15 nA")));
    for _frame in 0..6 {
        Simulation::of(&mut world)?.step_for(16.0)?;
        for spike in world.resource_mut::<Messages<embed::Fired>>().drain() {
            println!("{} fired at {} ms", spike.cell, spike.time_ms);
        }
    }
    Ok(())
}

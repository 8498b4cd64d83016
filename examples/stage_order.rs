//! A test of who sees which calcium concentration: `cargo run --example stage_order`.

use neuropil::bevy_ecs::{self, prelude::*};
use neuropil::scene::{Cells, Paint, Scene};
use neuropil::{Around, Policy, Simulation, Stage, Values};

const CALCIUM: &str = "cell.soma.ca.Ci";

/// The concentration that the channels found, in mM.
#[derive(Resource, Default)]
struct Seen(f64);

fn look(mut values: Values, mut seen: ResMut<Seen>) {
    seen.0 = values.get(CALCIUM).expect("the cell has calcium");
}

fn main() -> neuropil::Result<()> {
    let soma = Cells::cylinder("20 um", "20 um")
        .set("v0", "0 mV")
        .paint(Paint::mechanism("all", "cal"))
        .paint(Paint::mechanism("all", "kca_sk"))
        .paint(Paint::mechanism("all", "ca_buffered"));
    let scene = Scene::new().temperature("34 degC").cells("cell", soma);

    for policy in [Policy::FamilyPhased, Policy::IonsFirst] {
        let mut simulation = Simulation::new(&scene.clone().policy(policy))?;
        simulation.world_mut().init_resource::<Seen>();
        simulation.add_systems(Around::Before(Stage::Channel), look)?;

        println!("{policy}");
        let old = simulation.get(CALCIUM)?;
        for _ in simulation.stages() {
            let stage = simulation.step_stage()?.to_string();
            println!("  after {stage:<14} Ci = {:.6e} mM", simulation.get(CALCIUM)?);
        }
        let (new, seen) = (simulation.get(CALCIUM)?, simulation.world().resource::<Seen>().0);
        assert!(new > old);
        assert_eq!(seen, if policy == Policy::IonsFirst { new } else { old });
    }
    Ok(())
}

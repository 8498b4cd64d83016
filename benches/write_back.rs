//! What a frame costs beside its steps when 100,000 compartments are observed.

#![allow(missing_docs, reason = "criterion's macros make public items")]

use criterion::{Criterion, criterion_group, criterion_main};
use neuropil::bevy_ecs::prelude::*;
use neuropil::embed::{Cell, Fields, Observed, Voltage};
use neuropil::scene::{Cells, Paint};
use neuropil::{Scene, Simulation};

const COMPARTMENTS: u32 = 100_000;

fn observed(cells: Cells) -> World {
    let mut world = World::new();
    Simulation::load(&mut world, &Scene::new().cells("cells", cells)).unwrap();
    let cells: Vec<Entity> = world.query_filtered::<Entity, With<Cell>>().iter(&world).collect();
    world.insert_batch(cells.into_iter().map(|cell| (cell, Observed)));
    Simulation::of(&mut world).unwrap().step(1).unwrap();
    assert_eq!(world.query::<&Voltage>().iter(&world).count(), COMPARTMENTS as usize);
    world
}

fn write_back(criterion: &mut Criterion) {
    let cable = Cells::cylinder("2000 um", "2 um").paint(Paint::mechanism("all", "hh"));
    let cables = cable.compartments("500").count(COMPARTMENTS / 500);
    let cases = [
        ("cables", cables.clone(), None),
        ("cables_and_a_gate", cables, Some("hh.m")),
        ("points", Cells::point("lif_delta").count(COMPARTMENTS), None),
    ];
    for (name, cells, field) in cases {
        let mut world = observed(cells);
        world.resource_mut::<Fields>().choose(field);
        criterion.bench_function(&format!("write_back/{name}"), |bencher| {
            bencher.iter(|| Simulation::of(&mut world).unwrap().step(0).unwrap());
        });
    }
}

criterion_group!(benches, write_back);
criterion_main!(benches);

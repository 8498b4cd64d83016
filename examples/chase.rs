//! A closed loop: two Hodgkin-Huxley neurons steer a vehicle to lamps.
//!
//! Each eye drives an electrode in one neuron, and that neuron's spikes push the wheel on the other
//! side, so the vehicle turns towards the light (Braitenberg's vehicle 2b).

use std::f64::consts::FRAC_PI_4;

use neuropil::bevy_ecs::prelude::*;
use neuropil::embed::{Cell, Fired};
use neuropil::{Options, Scene, Simulation, Values};

const BRAIN: &str = r#"Scene(
    version: 1,
    cells: {"motor": Cable(
        count: 2,
        morphology: Cylinder(length: "20 um", diameter: "20 um"),
        paint: [(on: "all", use: "hh")],
    )},
    devices: [Dc(name: "eye", at: "motor.soma", amplitude: "0 nA")],
)"#;
const FRAME_MS: f64 = 20.0;
const MOST_FRAMES: u32 = 2000;
const LAMPS: [[f64; 2]; 4] = [[25.0, 8.0], [45.0, -10.0], [55.0, 12.0], [15.0, 16.0]];
/// How far a spike moves a wheel, and how far apart the wheels are.
const PUSH: f64 = 0.3;
const AXLE: f64 = 1.5;

#[derive(Resource, Default)]
struct Game {
    position: [f64; 2],
    heading: f64,
    reached: usize,
    trail: Vec<[f64; 2]>,
}

/// The host's own component on a neuron's handle: +1 turns left, -1 right.
#[derive(Component)]
struct Steers(f64);

fn see(game: Res<Game>, neurons: Query<(&Cell, &Steers)>, mut values: Values) -> Result {
    let Some([x, y]) = LAMPS.get(game.reached) else { return Ok(()) };
    let bearing = (y - game.position[1]).atan2(x - game.position[0]) - game.heading;
    for (cell, Steers(side)) in &neurons {
        let light = (0.5 + 0.5 * (bearing - side * FRAC_PI_4).cos()).powi(4);
        // Even the faintest light must start spikes on one side, or the vehicle would stand still.
        let bias = if bearing.sin() * side >= 0.0 { 0.12 } else { 0.0 };
        values.set(&format!("eye[{}].amplitude", cell.index()), bias + 0.3 * light)?;
    }
    Ok(())
}

fn drive(mut game: ResMut<Game>, mut spikes: MessageReader<Fired>, neurons: Query<&Steers>) {
    for Steers(side) in neurons.iter_many(spikes.read().map(|spike| spike.cell)) {
        game.heading += side * PUSH / AXLE;
        let ([x, y], (sin, cos)) = (game.position, game.heading.sin_cos());
        game.position = [x + PUSH / 2.0 * cos, y + PUSH / 2.0 * sin];
    }
    let [x, y] = game.position;
    game.trail.push([x, y]);
    if LAMPS.get(game.reached).is_some_and(|lamp| (lamp[0] - x).hypot(lamp[1] - y) < 2.0) {
        game.reached += 1;
    }
}

fn draw(game: &Game) {
    let mut rows = vec![vec![' '; 72]; 20];
    let lamps = LAMPS.iter().zip('1'..);
    for ([x, y], mark) in game.trail.iter().map(|at| (at, '.')).chain(lamps) {
        let row = rows.get_mut(((22.0 - y) / 2.0) as usize);
        row.and_then(|row| row.get_mut((x + 2.0) as usize)).into_iter().for_each(|at| *at = mark);
    }
    rows.iter().for_each(|row| println!("{}", String::from_iter(row).trim_end()));
}

fn main() -> Result<(), neuropil::Error> {
    let mut world = World::new();
    // A writable value can change in every frame without a rebuild.
    let options = Options::default().writable("eye.amplitude");
    Simulation::load_with_options(&mut world, &BRAIN.parse::<Scene>()?, &options)?;
    let mut cells = world.query::<(Entity, &Cell)>();
    for (neuron, index) in Vec::from_iter(cells.iter(&world).map(|(id, cell)| (id, cell.index()))) {
        world.entity_mut(neuron).insert(Steers(if index == 0 { 1.0 } else { -1.0 }));
    }
    world.init_resource::<Game>();
    let mut frame = Schedule::default();
    frame.add_systems((drive, see).chain());
    for _ in 0..MOST_FRAMES {
        frame.run(&mut world);
        if world.resource::<Game>().reached == LAMPS.len() {
            break;
        }
        Simulation::of(&mut world)?.step_for(FRAME_MS)?;
    }
    let (game, time) = (world.resource::<Game>(), Simulation::of(&world)?.clock().time_ms());
    draw(game);
    println!("reached {} of {} lamps in {:.1} s", game.reached, LAMPS.len(), time / 1e3);
    Ok(())
}

//! The plugin's clock, in an app without a window.

use bevy_app::{App, Update};

use super::*;

#[derive(Resource, Default)]
struct Heard(Vec<f64>);

fn app(scene: Scene) -> App {
    let mut app = App::new();
    app.add_plugins(NeuropilPlugin::new(scene)).init_resource::<Heard>();
    app.add_systems(Update, |mut spikes: MessageReader<Fired>, mut heard: ResMut<Heard>| {
        heard.0.extend(spikes.read().map(|spike| spike.time_ms));
    });
    app
}

fn playback(app: &mut App) -> Mut<'_, Playback> {
    app.world_mut().resource_mut()
}

fn steps(app: &App) -> u64 {
    Simulation::of(app.world()).unwrap().clock().steps()
}

#[test]
fn pausing_stepping_and_speed_change_no_spike() {
    let mut app = app(scene(NETWORK));
    playback(&mut app).step(7);
    (0..3).for_each(|_| app.update());
    assert_eq!(steps(&app), 7);

    let mut clock = playback(&mut app);
    (clock.paused, clock.speed, clock.budget) = (false, f64::INFINITY, Duration::ZERO);
    (0..3).for_each(|_| app.update());
    assert_eq!(steps(&app), 10, "without a budget, a frame takes one step");
    playback(&mut app).speed = 0.0;
    app.update();
    assert_eq!(steps(&app), 10, "what did not fit is not made up for");

    let mut clock = playback(&mut app);
    (clock.speed, clock.budget, clock.pause_at_ms) = (3.0, Duration::from_millis(1), Some(30.0));
    while !playback(&mut app).paused {
        app.update();
    }
    assert_eq!(steps(&app), 1200);
    let wanted: Vec<f64> = run(NETWORK).spikes().iter().map(|spike| spike.time_ms).collect();
    assert_eq!(app.world().resource::<Heard>().0, wanted);
}

#[test]
fn a_scene_that_fails_to_load_is_an_error_until_another_is_loaded() {
    let mut app = app(scene(NETWORK).set("cable.soma.hh.q", "1"));
    app.update();
    assert_says(playback(&mut app).error().unwrap(), &["`q`"]);
    Simulation::load(app.world_mut(), &scene(NETWORK)).unwrap();
    app.update();
    assert!(playback(&mut app).error().is_none());
}

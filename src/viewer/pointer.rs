//! Finding the compartment under the cursor, and putting probes and electrodes there.

use bevy::prelude::*;

use super::camera::Orbit;
use super::colours::Colouring;
use super::panel::Controls;
use super::stage::{Cone, Stage};
use super::ui::{Grip, Ui};
use crate::embed::{Device, Fields, Probe};
use crate::scene;

/// How far a click may miss, in pixels.
const REACH: f32 = 7.0;

/// The slot under the cursor.
#[derive(Resource, Default)]
pub struct Hover(pub Option<usize>);

/// On a probe or an electrode that was put on this slot with the mouse.
#[derive(Component)]
pub struct Pin(pub usize);

pub fn plot(stage: &Stage, slot: usize, field: &str) -> (Probe, Pin) {
    let path = format!("{}.{field}", stage.path(slot));
    (Probe::new(&path, path.as_str()), Pin(slot))
}

/// The frontmost cone that the cursor's ray goes through, or else the one that it misses least.
fn pick(cones: &[Cone], orbit: &Orbit, cursor: Vec2) -> Option<usize> {
    let matrix = orbit.matrix();
    let near_misses = cones.iter().filter_map(|cone| {
        let [near, far] = cone.ends.map(|end| matrix.transform_point3(end));
        let span = (far - near).truncate();
        let along = (cursor - near.truncate()).dot(span) / span.length_squared().max(1e-6);
        let share = along.clamp(0.0, 1.0);
        let (axis, radius) = (near.lerp(far, share), cone.radii[0].lerp(cone.radii[1], share));
        let (off, radius) = (cursor.distance(axis.truncate()), radius * orbit.scale);
        let depth = -axis.z - (radius * radius - off * off).max(0.0).sqrt();
        (off - radius < REACH).then_some(((off - radius).max(0.0), depth, cone.slot))
    });
    near_misses.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|hit| hit.2)
}

pub fn point(
    (ui, orbit, stage, fields): (Res<Ui>, Res<Orbit>, Res<Stage>, Res<Fields>),
    (colouring, controls): (Res<Colouring>, Res<Controls>),
    mut hover: ResMut<Hover>,
    pins: Query<(Entity, &Pin, Option<&Probe>)>,
    mut commands: Commands,
) {
    let cursor = ui.cursor_in(ui.view()).filter(|_| ui.grip == Grip::Nothing || ui.click.is_some());
    if cursor.is_none() || ui.motion != Vec2::ZERO || ui.scroll != 0.0 || ui.click.is_some() {
        hover.0 = cursor.and_then(|cursor| pick(&stage.cones, &orbit, cursor));
    }
    let Some((button, slot)) = ui.click.zip(hover.0) else { return };
    let has_field = stage.value(&fields, slot, &colouring.field).is_finite();
    let probe = plot(&stage, slot, if has_field { &colouring.field } else { "v" });
    let name = (button == MouseButton::Left).then(|| probe.0.name());
    let same = pins.iter().find(|(_, pin, own)| pin.0 == slot && own.map(Probe::name) == name);
    match (button, same) {
        (MouseButton::Left | MouseButton::Right, Some((pin, ..))) => commands.entity(pin).despawn(),
        (MouseButton::Left, None) => _ = commands.spawn(probe),
        (MouseButton::Right, None) => {
            let electrode = scene::Device::dc(stage.path(slot), controls.amplitude());
            commands.spawn((Device::new(electrode), Pin(slot)));
        }
        _ => {}
    }
}

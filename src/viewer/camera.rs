//! An orthographic view, in which one scale bar holds for the whole picture.

use bevy::prelude::*;

use super::stage::{Stage, bounds};
use super::ui::{Grip, Ui};

const RADIANS_PER_PIXEL: f32 = 0.008;
const ZOOM_PER_NOTCH: f32 = 1.2;
/// In pixels per um.
const SCALES: [f32; 2] = [1e-4, 400.0];

#[derive(Resource, Clone, Copy, Default)]
pub struct Orbit {
    /// What it turns about, in um.
    target: Vec3,
    yaw: f32,
    pitch: f32,
    /// In pixels per um; 0 asks for all cells to be fitted in.
    pub scale: f32,
    /// Where the target is in the window.
    centre: Vec2,
}

impl Orbit {
    fn rotation(&self) -> Quat {
        Quat::from_rotation_x(self.pitch) * Quat::from_rotation_y(self.yaw)
    }

    /// From um to the window's pixels, with z towards the viewer.
    pub fn matrix(&self) -> Mat4 {
        Mat4::from_translation(self.centre.extend(0.0))
            * Mat4::from_scale(Vec3::new(1.0, -1.0, 1.0) * self.scale)
            * Mat4::from_quat(self.rotation())
            * Mat4::from_translation(-self.target)
    }

    pub fn project(&self, point: Vec3) -> Vec2 {
        self.matrix().transform_point3(point).truncate()
    }

    fn pan(&mut self, pixels: Vec2) {
        self.target -= self.rotation().inverse() * Vec3::new(pixels.x, -pixels.y, 0.0) / self.scale;
    }
}

pub fn steer(
    mut orbit: ResMut<Orbit>,
    ui: Res<Ui>,
    stage: Res<Stage>,
    keys: Res<ButtonInput<KeyCode>>,
) {
    let view = ui.view();
    orbit.centre = view.center();
    if orbit.scale == 0.0 {
        let [low, high] = bounds(&stage.cones);
        let room =
            (view.size() - Vec2::new(220.0, 70.0)) / (high - low).truncate().max(Vec2::splat(60.0));
        let scale = room.min_element().clamp(SCALES[0], SCALES[1]);
        *orbit = Orbit { target: low.midpoint(high), scale, yaw: 0.0, pitch: 0.0, ..*orbit };
    }
    match ui.grip {
        Grip::View(MouseButton::Left)
            if !keys.any_pressed([KeyCode::ShiftLeft, KeyCode::ShiftRight]) =>
        {
            orbit.yaw += ui.motion.x * RADIANS_PER_PIXEL;
            orbit.pitch += ui.motion.y * RADIANS_PER_PIXEL;
        }
        Grip::View(_) => orbit.pan(ui.motion),
        _ => {}
    }
    if let Some(cursor) = ui.cursor_in(view).filter(|_| ui.scroll != 0.0) {
        // What is under the cursor stays there.
        let offset = cursor - orbit.centre;
        orbit.pan(-offset);
        orbit.scale = (orbit.scale * ZOOM_PER_NOTCH.powf(ui.scroll)).clamp(SCALES[0], SCALES[1]);
        orbit.pan(offset);
    }
}

//! The window of `neuropil view`. It uses nothing of the crate that a host could not use.

mod camera;
mod canvas;
mod colours;
mod history;
mod overlay;
mod panel;
mod plots;
mod pointer;
mod render;
mod screenshot;
mod session;
mod stage;
mod ui;

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::time::Duration;

use bevy::log::{Level, LogPlugin};
use bevy::prelude::*;
use bevy::render::RenderPlugin;

use crate::embed::{Advance, NeuropilPlugin, Playback};
use crate::{Error, Options, Scene};

/// Slow enough to follow a spike along a dendrite.
const FIRST_SPEED: f64 = 0.02;
const BUDGET: Duration = Duration::from_millis(12);
/// While it runs to the time of `--at`, the window matters less.
const HURRIED_BUDGET: Duration = Duration::from_millis(500);

/// What the command line asks for.
#[derive(Resource)]
pub struct Request {
    pub path: PathBuf,
    /// Reads the scene anew, with the command line's changes.
    pub read: Box<dyn Fn() -> crate::Result<Scene> + Send + Sync>,
    pub options: Options,
    pub field: String,
    pub at_ms: Option<f64>,
    pub screenshot: Option<PathBuf>,
}

pub enum Failure {
    Scene(Error),
    Viewer { cause: String, help: &'static str },
}

/// Returns when the window is closed, or the screenshot is saved.
pub fn show(request: Request) -> Result<(), Failure> {
    let outcome = screenshot::Outcome::new(&request)?;
    let title = format!("{} - neuropil", request.path.display());
    let at_ms = request.at_ms.or(request.screenshot.as_ref().map(|_| 0.0));
    let mut app = App::new();
    app.add_plugins(NeuropilPlugin::default());
    let mut playback = app.world_mut().resource_mut::<Playback>();
    (playback.speed, playback.budget, playback.pause_at_ms) = match at_ms {
        Some(_) => (f64::INFINITY, HURRIED_BUDGET, at_ms),
        None => (FIRST_SPEED, BUDGET, None),
    };
    app.insert_resource(outcome.clone());
    // A scene that is wrong from the start is better reported where the command was typed.
    session::start(app.world_mut(), request).map_err(Failure::Scene)?;
    open_window(&mut app, title)?;
    app.add_plugins((render::plugin, ui::plugin, plots::plugin));
    app.add_systems(PreUpdate, (session::reload.before(Advance), history::collect.after(Advance)));
    let controls = (ui::begin, end_hurry, session::note_rejections, panel::keys, panel::draw);
    let scene = (camera::steer, pointer::point, colours::update, render::update);
    let figures = (overlay::draw, plots::draw, ui::finish, screenshot::take);
    app.add_systems(Update, (controls.chain(), scene.chain(), figures.chain()).chain());
    let exit = app.run();
    match outcome.take() {
        None if exit.is_error() => Err(Failure::Viewer {
            cause: "the window was closed by a fault or an interrupt".to_owned(),
            help: "any messages above tell more",
        }),
        failure => failure.map_or(Ok(()), Err),
    }
}

fn end_hurry(mut playback: ResMut<Playback>) {
    if playback.speed.is_infinite() && playback.paused {
        (playback.speed, playback.budget, playback.pause_at_ms) = (FIRST_SPEED, BUDGET, None);
    }
}

/// Bevy panics where there is no display or no graphics driver.
fn open_window(app: &mut App, title: String) -> Result<(), Failure> {
    let window = Window {
        title,
        resolution: (1280, 800).into(),
        resize_constraints: WindowResizeConstraints {
            min_width: 900.0,
            min_height: 600.0,
            ..default()
        },
        ..default()
    };
    let plugins = DefaultPlugins
        .set(WindowPlugin { primary_window: Some(window), ..default() })
        .set(LogPlugin { level: Level::ERROR, filter: String::new(), ..default() })
        .set(RenderPlugin { synchronous_pipeline_compilation: true, ..default() });
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let opened = panic::catch_unwind(AssertUnwindSafe(|| _ = app.add_plugins(plugins)));
    panic::set_hook(hook);
    opened.map_err(|payload| {
        let why = payload.downcast_ref::<String>().map(String::as_str);
        let why = why.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown");
        // winit's reason is the last quotation in a dump of its error.
        let why = why.rsplit('"').nth(1).unwrap_or(why);
        Failure::Viewer {
            cause: format!("cannot open a window: {why}"),
            help: "it needs a display and a graphics driver; on a Linux server, \
                   `xvfb-run` and Mesa's Vulkan drivers will do",
        }
    })
}

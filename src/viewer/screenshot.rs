//! Saving a picture of the window, and leaving.

use std::path::Path;
use std::sync::{Arc, Mutex};

use bevy::prelude::*;
use bevy::render::view::screenshot::{Screenshot, ScreenshotCaptured};

use super::{Failure, Request};
use crate::embed::Playback;

/// Assets, pipelines and the layout of text each take a frame or two to follow a change.
const FRAMES_TO_SETTLE: u32 = 8;
const HELP: &str = "name a file that ends in .png, in a folder that exists";

/// Why the app has exited, which must outlast it.
#[derive(Resource, Clone, Default)]
pub struct Outcome(Arc<Mutex<Option<Failure>>>);

fn unsaved(path: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::Viewer { cause: format!("cannot write {}: {why}", path.display()), help: HELP }
}

impl Outcome {
    /// Refuses a picture that could not be saved before the time is spent on it.
    pub fn new(request: &Request) -> Result<Self, Failure> {
        match &request.screenshot {
            Some(path) if !path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png")) => {
                Err(unsaved(path, "only PNG is supported"))
            }
            Some(path) if !path.with_file_name(".").is_dir() => {
                Err(unsaved(path, "no such folder"))
            }
            _ => Ok(Self::default()),
        }
    }

    fn end(&self, failure: Option<Failure>, exit: &mut MessageWriter<AppExit>) {
        self.0.lock().into_iter().zip(failure).for_each(|(mut own, why)| *own = Some(why));
        exit.write(AppExit::Success);
    }

    pub fn take(&self) -> Option<Failure> {
        self.0.lock().ok()?.take()
    }
}

pub fn take(
    (request, playback, outcome): (Res<Request>, Res<Playback>, Res<Outcome>),
    mut settled: Local<u32>,
    mut exit: MessageWriter<AppExit>,
    mut commands: Commands,
) {
    let Some(path) = request.screenshot.clone() else { return };
    if let Some(error) = playback.error() {
        return outcome.end(Some(Failure::Scene(error.clone())), &mut exit);
    }
    *settled += u32::from(playback.paused);
    if *settled != FRAMES_TO_SETTLE {
        return;
    }
    let outcome = outcome.clone();
    let save = move |captured: On<ScreenshotCaptured>, mut exit: MessageWriter<AppExit>| {
        let picture = captured.image.clone().try_into_dynamic().map_err(|why| unsaved(&path, why));
        let saved =
            picture.and_then(|all| all.to_rgb8().save(&path).map_err(|why| unsaved(&path, why)));
        outcome.end(saved.err(), &mut exit);
    };
    commands.spawn(Screenshot::primary_window()).observe(save);
}

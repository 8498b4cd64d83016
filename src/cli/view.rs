//! `neuropil view`: shows a scene in a window as it runs.

use std::path::PathBuf;

use super::scene_args::SceneArgs;
use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// Colour the cells by this field, such as "ca.Ci" or "hh.m"
    #[arg(long, value_name = "FIELD", default_value = "v")]
    field: String,
    /// Run to this time at once and pause there, such as "20 ms"
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// Save a PNG picture of the window, at time 0 or at --at, and exit
    #[arg(long, value_name = "FILE")]
    screenshot: Option<PathBuf>,
}

#[cfg(feature = "viewer")]
pub fn run(args: Args) -> Result<()> {
    let time = |text: &String| {
        let text = super::scene_args::flag("--at", text);
        let time = text.parse().and_then(|time: crate::Quantity| time.value_in("ms"));
        match time.map_err(|error| error.at(text.location()))? {
            time if time >= 0.0 && time.is_finite() => Ok(time),
            _ => Err(text.error("a run starts at 0 ms, and goes forward")),
        }
    };
    let request = crate::viewer::Request {
        at_ms: args.at.as_ref().map(time).transpose()?,
        field: args.field,
        screenshot: args.screenshot,
        path: args.scene.scene.clone(),
        options: args.scene.options()?,
        read: Box::new(move || args.scene.scene()),
    };
    crate::viewer::show(request).map_err(|failure| match failure {
        crate::viewer::Failure::Scene(error) => error,
        crate::viewer::Failure::Viewer { cause, help } => Error::new(cause).with_help(help),
    })
}

#[cfg(not(feature = "viewer"))]
pub fn run(_: Args) -> Result<()> {
    Err(Error::new("this neuropil was built without the viewer")
        .with_help("in its source folder, run `cargo install --locked --path . --features viewer`"))
}

//! The arguments of every command that takes a scene.

use std::path::PathBuf;

use crate::error::{Result, Source};
use crate::scene::path::assignment;
use crate::text::Text;
use crate::{InstructionSet, Options, Scene};

#[derive(clap::Args)]
pub struct SceneArgs {
    /// A scene file
    pub scene: PathBuf,
    /// Look here too for the files that the scene names
    #[arg(long, value_name = "DIR")]
    search: Vec<PathBuf>,
    /// Override a value, as in "cell.soma.hh.gnabar=0.2 S/cm2"
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// The time at which the run ends, such as "50 ms"
    #[arg(long, value_name = "TIME")]
    duration: Option<String>,
    /// The seed of everything random
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The order of the stages: FamilyPhased, IonsFirst or Legacy
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Use at most this many threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Compute functions of the voltage instead of looking them up in tables
    #[arg(long)]
    exact: bool,
    /// The vector instructions: avx512, avx2 or scalar [default: the best available]
    #[arg(long, value_name = "NAME")]
    simd: Option<String>,
}

/// The value of a flag, so that a message can quote it.
pub fn flag(name: &str, value: &str) -> Text {
    Text::whole(&Source::new(name, value))
}

impl SceneArgs {
    pub fn scene(&self) -> Result<Scene> {
        let mut scene = Scene::load_searching(&self.scene, &self.search)?;
        for setting in &self.set {
            let (path, value) = assignment(&flag("--set", setting))?;
            scene = scene.set(path, value);
        }
        let seed = self.seed.map(|seed| seed.to_string());
        for (name, value) in
            [("duration", &self.duration), ("seed", &seed), ("policy", &self.policy)]
        {
            if let Some(value) = value {
                scene = scene.set(format!("run.{name}"), flag(&format!("--{name}"), value));
            }
        }
        Ok(scene)
    }

    pub fn options(&self) -> Result<Options> {
        let mut options = Options::default().exact(self.exact);
        if let Some(threads) = self.threads {
            options = options.threads(threads.into());
        }
        if let Some(name) = &self.simd {
            options = options.instruction_set(name.parse::<InstructionSet>()?);
        }
        Ok(options)
    }
}

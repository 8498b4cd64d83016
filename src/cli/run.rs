//! `neuropil run`: simulates a scene into an output folder.

mod drive;
mod files;
mod ranks;

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::scene_args::{SceneArgs, flag};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::ranks::Ranks;
use crate::record::{Format, PLOT, Progress, Summary, save_overview};
use crate::simulation::{Checkpoint, Fingerprint, Prepared};
use crate::{Quantity, Simulation};
use drive::{Drive, Engine};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// The output folder [default: out/ and the scene's name]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The format of the traces and spikes [default: csv, or that of the run that is resumed]
    #[arg(long)]
    format: Option<Format>,
    /// Draw the traces and spikes into plot.svg in the output folder
    #[arg(long)]
    plot: bool,
    /// Delete an earlier run's files instead of moving them aside
    #[arg(long)]
    overwrite: bool,
    /// Save the state here at the end of the run
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Save it this often too, in simulated time, such as "100 ms"
    #[arg(long, value_name = "TIME")]
    checkpoint_every: Option<String>,
    /// Go on from a checkpoint, continuing that run's files if they are in the output folder
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
}

/// What a run starts from, beside its engine.
struct Start {
    began: Instant,
    fingerprint: Fingerprint,
    /// How far the files of the run that is resumed had got.
    progress: Option<Progress>,
}

pub fn run(args: Args, ranks: &Ranks) -> Result<()> {
    if ranks.size() > 1 {
        return ranks::run(args, ranks);
    }
    let (began, scene, options) = (Instant::now(), args.scene.scene()?, args.scene.options()?);
    let prepared = Prepared::new(&scene, &options)?;
    let (model, fingerprint) =
        (prepared.model.clone(), Fingerprint::new(&scene, &options, &prepared.model)?);
    model.warnings.iter().for_each(|warning| eprintln!("{warning}"));
    let (mut simulation, progress) = match args.resumed(&model, &fingerprint)? {
        Some(Checkpoint { snapshot, output, .. }) => {
            (Simulation::from_snapshot(prepared, &snapshot)?, output)
        }
        None => (Simulation::from_prepared(prepared, Default::default())?, None),
    };
    args.record(&mut simulation, &model, Start { began, fingerprint, progress })
}

impl Args {
    /// The checkpoint to go on from, if there is one.
    fn resumed(
        &self,
        model: &Model,
        fingerprint: &Fingerprint,
    ) -> Result<Option<Checkpoint<Progress>>> {
        let Some(path) = &self.resume else { return Ok(None) };
        let checkpoint = Checkpoint::read(path)?;
        checkpoint.check(path, fingerprint)?;
        if checkpoint.snapshot.steps > model.settings.steps {
            let clock = crate::Clock::new(model.settings.conditions.dt);
            let [saved, end] =
                [checkpoint.snapshot.steps, model.settings.steps].map(|n| clock.time_of(n));
            return Err(Error::io(
                "resume from",
                path,
                format!("it is at {saved} ms, and the run ends at {end} ms"),
            )
            .with_help("--duration is the time at which the run ends, not how much to add"));
        }
        Ok(Some(checkpoint))
    }

    fn steps_per_checkpoint(&self, model: &Model) -> Result<Option<u64>> {
        let Some(given) = &self.checkpoint_every else { return Ok(None) };
        let text = flag("--checkpoint-every", given);
        let time = given.parse().and_then(|time: Quantity| time.value_in("ms"));
        match time.map_err(|error| error.at(text.location()))? {
            time if time > 0.0 => Ok(Some(model.settings.step_at(time).max(1))),
            _ => Err(text.error("the time between checkpoints must be above 0")),
        }
    }

    /// Runs `engine` to its end. All files are written here, so of several processes one calls it.
    fn record(&self, engine: &mut impl Engine, model: &Model, start: Start) -> Result<()> {
        let name = self.scene.scene.file_stem().unwrap_or_default();
        let path = self.output.clone().unwrap_or_else(|| Path::new("out").join(name));
        let format = self.format.or(start.progress.as_ref().map(|p| p.format)).unwrap_or_default();
        let summary = Summary::of(model, name.to_string_lossy().into_owned(), format)?;
        let (every, stop) = (self.steps_per_checkpoint(model)?, drive::stop_signal()?);
        let files =
            self.open_files(path, (model, format), start.progress.as_ref(), engine.clock())?;
        let setup_s = start.began.elapsed().as_secs_f64();
        let mut drive = Drive {
            output: files.output,
            checkpoint: files.checkpoint,
            fingerprint: start.fingerprint,
            every,
            saves_at_end: self.checkpoint.is_some() || every.is_some(),
            stop,
            started: Instant::now(),
            earlier_s: files.earlier_s,
        };
        let outcome = drive.run(engine, model.settings.steps);
        let summary = Summary {
            steps: engine.clock().steps(),
            spikes: drive.output.spike_count,
            threads: engine.threads(),
            setup_s,
            run_s: drive.run_s(),
            start_ms: drive.output.start_ms,
            end_ms: engine.clock().time_ms(),
            error: outcome.as_ref().err().map(|error| error.message().to_owned()),
            ..summary
        };
        outcome.and(drive.output.finish(&summary))?;
        let (Summary { end_ms, run_s, spikes, .. }, folder) = (summary, &files.folder.path);
        eprintln!(
            "simulated {end_ms} ms in {run_s:.3} s, with {spikes} spikes; wrote {}",
            folder.display()
        );
        if self.plot && (spikes > 0 || !model.probes.is_empty()) {
            save_overview(folder, &folder.join(PLOT))?;
            eprintln!("drew {}", folder.join(PLOT).display());
        } else if self.plot {
            eprintln!("note: the run has no probes and no spikes, so there is nothing to plot");
        }
        Ok(())
    }
}

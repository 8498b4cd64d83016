//! `neuropil run`: simulates a scene into an output folder.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::scene_args::SceneArgs;
use crate::Simulation;
use crate::error::Result;
use crate::record::{Output, Summary};

/// Records are written, and progress is shown, about this often.
const STRETCH: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// The output folder [default: out/ and the scene's name]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let began = Instant::now();
    let mut simulation = Simulation::with_options(&args.scene.scene()?, &args.scene.options()?)?;
    simulation.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    let model = simulation.installed().model.clone();
    let folder = args
        .output
        .unwrap_or_else(|| Path::new("out").join(args.scene.scene.file_stem().unwrap_or_default()));
    let (summary, mut output) = (Summary::of(&model)?, Output::create(&folder, &model)?);
    let (setup, started) = (began.elapsed(), Instant::now());
    let outcome = stream(&mut simulation, &mut output);
    let summary = Summary {
        steps: simulation.clock().steps(),
        spikes: output.spike_count,
        threads: simulation.threads(),
        setup_s: setup.as_secs_f64(),
        run_s: started.elapsed().as_secs_f64(),
        error: outcome.as_ref().err().map(|error| error.message().to_owned()),
        ..summary
    };
    outcome.and(output.finish(&summary))?;
    let time = simulation.clock().time_ms();
    eprintln!(
        "simulated {time} ms in {:.3} s, with {} spikes; wrote {}",
        summary.run_s,
        summary.spikes,
        folder.display()
    );
    Ok(())
}

/// Steps to the end. What was recorded before an error is written too.
fn stream(simulation: &mut Simulation, output: &mut Output) -> Result<()> {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let progress = ProgressBar::new(simulation.steps_left()).with_style(style);
    let mut steps = 1_u64;
    loop {
        let (count, started) = (steps.min(simulation.steps_left()), Instant::now());
        let outcome = simulation.step(count).and(output.append(&simulation.take_recording()));
        progress.inc(count);
        if outcome.is_err() || simulation.steps_left() == 0 {
            progress.finish_and_clear();
            return outcome;
        }
        steps = if started.elapsed() < STRETCH { 2 * steps } else { steps.div_ceil(2) };
    }
}

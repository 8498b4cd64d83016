//! `neuropil sweep`: features over a grid or a sample of parameters.

use std::path::{Path, PathBuf};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::scene_args::flag;
use crate::Options;
use crate::error::{Error, Result, Warning};
use crate::fit::{Overrides, Sweep};
use crate::ranks::Ranks;
use crate::scene::path::assignment;

/// Also those of `neuropil fit`.
#[derive(clap::Args)]
#[group(id = "study")]
pub struct Args {
    /// A file that names a scene and its parameters
    pub file: PathBuf,
    /// The output folder [default: out/ and the file's name]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Look here too for the files that it and the scene name
    #[arg(long, value_name = "DIR")]
    search: Vec<PathBuf>,
    /// Override a value of the scene, as in "run.dt=0.01 ms"
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// The seed that chooses the candidates
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Use at most this many threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Compute functions of the voltage instead of looking them up in tables
    #[arg(long)]
    exact: bool,
}

impl Args {
    pub fn overrides(&self, ranks: &Ranks) -> Result<Overrides> {
        let mut options = Options::default().exact(self.exact);
        if let Some(threads) = self.threads {
            options = options.threads(threads.into());
        }
        let options = options.sharing_cores(ranks.neighbours);
        let settings = self.set.iter().map(|setting| assignment(&flag("--set", setting)));
        let settings = settings.collect::<Result<_>>()?;
        Ok(Overrides { search: self.search.clone(), settings, seed: self.seed, options })
    }

    pub fn name(&self) -> String {
        self.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn folder(&self) -> PathBuf {
        self.output.clone().unwrap_or_else(|| Path::new("out").join(self.name()))
    }
}

pub fn progress_bar(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}  {eta} left  {msg}");
    ProgressBar::new(length as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

pub fn run(args: Args, ranks: &Ranks) -> Result<()> {
    let sweep = ranks.agree(args.overrides(ranks).and_then(|own| Sweep::load(&args.file, &own)))?;
    if ranks.leads() {
        return ranks.lead(|| lead(&args, &sweep, ranks));
    }
    ranks.serve(&|points| sweep.run(points, || ()));
    Ok(())
}

fn lead(args: &Args, sweep: &Sweep, ranks: &Ranks) -> Result<()> {
    let folder = args.folder();
    sweep.batch.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    std::fs::create_dir_all(&folder).map_err(|why| Error::io("create", &folder, why))?;
    let (count, started) = (sweep.points.len(), Instant::now());
    let progress = progress_bar(count);
    // The other ranks are taken to keep pace.
    let pace = ranks.size() as u64;
    let rows = ranks.spread(&sweep.points, &|points| sweep.run(points, || progress.inc(pace)));
    progress.finish_and_clear();
    let seconds = started.elapsed().as_secs_f64();
    sweep.save(&rows, &folder, &args.name())?;
    let errors: Vec<&Error> = rows.iter().filter_map(|row| row.as_ref().err()).collect();
    if let Some(first) = errors.first() {
        let report = (*first)
            .clone()
            .context(format_args!("{} of {count} points failed; the first", errors.len()));
        if errors.len() == count {
            return Err(report);
        }
        eprintln!("{}", Warning::new(report));
    }
    eprintln!("swept {count} points in {seconds:.3} s; wrote {}", folder.display());
    Ok(())
}

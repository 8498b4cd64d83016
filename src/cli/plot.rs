//! `neuropil plot`: draws a finished run.

use std::path::PathBuf;

use crate::error::Result;
use crate::record::{PLOT, save_overview};

#[derive(clap::Args)]
pub struct Args {
    /// The output folder of a run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The picture to write [default: plot.svg in that folder]
    #[arg(short, long, value_name = "FILE.svg")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let picture = args.output.unwrap_or_else(|| args.folder.join(PLOT));
    save_overview(&args.folder, &picture)?;
    eprintln!("drew {}", picture.display());
    Ok(())
}

//! Where a run writes, and what becomes of the files that are there.

use std::path::{Path, PathBuf};

use super::Args;
use crate::Clock;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::record::{CHECKPOINT, Folder, Format, Output, Progress, unused_name};
use crate::simulation::check_destination;

pub(super) struct Files {
    pub folder: Folder,
    pub output: Output,
    pub checkpoint: PathBuf,
    /// The wall time that went into files that are continued.
    pub earlier_s: f64,
}

impl Args {
    pub(super) fn open_files(
        &self,
        path: PathBuf,
        (model, format): (&Model, Format),
        progress: Option<&Progress>,
        clock: Clock,
    ) -> Result<Files> {
        let (folder, now) = (Folder::claim(path)?, clock.time_ms());
        let own = folder.path.join(CHECKPOINT);
        let checkpoint = self.checkpoint.clone().unwrap_or(own.clone());
        check_destination(&checkpoint)?;
        let is_stale = |path: &Path| {
            let resumed = self.resume.as_ref().and_then(|resumed| resumed.canonicalize().ok());
            path.metadata().is_ok_and(|found| found.len() > 0)
                && path.canonicalize().ok() != resumed
        };
        let continued = match progress.filter(|progress| progress.format == format) {
            Some(progress) => {
                Output::reopen(&folder.path, progress, model)?.map(|found| (found, progress.run_s))
            }
            None => None,
        };
        let (output, earlier_s) = match continued {
            Some(((output, was_longer), run_s)) => {
                let cut =
                    if was_longer { "; what they held after that is written anew" } else { "" };
                eprintln!(
                    "note: continuing the files in {} from {now} ms{cut}",
                    folder.path.display()
                );
                (output, run_s)
            }
            None => {
                self.clear(&folder, is_stale(&own).then_some(own))?;
                if self.resume.is_some() {
                    eprintln!(
                        "note: {} does not hold the files of the run that is resumed; new ones begin at {now} ms",
                        folder.path.display()
                    );
                }
                (Output::create(&folder.path, format, model, now)?, 0.0)
            }
        };
        if is_stale(&checkpoint) && !self.overwrite {
            let aside = unused_name(&checkpoint);
            std::fs::rename(&checkpoint, &aside)
                .map_err(|why| Error::io("move", &checkpoint, why))?;
            eprintln!("note: moved an earlier checkpoint to {}", aside.display());
        }
        Ok(Files { folder, output, checkpoint, earlier_s })
    }

    fn clear(&self, folder: &Folder, checkpoint: Option<PathBuf>) -> Result<()> {
        let earlier: Vec<PathBuf> = folder.results().into_iter().chain(checkpoint).collect();
        if self.overwrite {
            let remove =
                |file| std::fs::remove_file(file).map_err(|why| Error::io("remove", file, why));
            return earlier.iter().map(PathBuf::as_path).try_for_each(remove);
        }
        if !earlier.is_empty() {
            let aside = folder.set_aside(&earlier)?;
            eprintln!(
                "note: moved an earlier run's files to {} (--overwrite deletes them)",
                aside.display()
            );
        }
        Ok(())
    }
}

//! Making room for a run's files without losing those of an earlier one.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use super::{Format, Table};
use crate::error::{Error, Result};

pub(super) const SUMMARY: &str = "run.json";
pub const PLOT: &str = "plot.svg";
/// Where a checkpoint goes if no other place is named.
pub const CHECKPOINT: &str = "checkpoint.bin";

/// An output folder that no other run can use while this lives.
pub struct Folder {
    pub path: PathBuf,
    _lock: Option<File>,
}

impl Folder {
    pub fn claim(path: PathBuf) -> Result<Self> {
        std::fs::create_dir_all(&path).map_err(|why| Error::io("create", &path, why))?;
        // Some systems can't lock a folder, which is no reason not to run.
        let lock = File::open(&path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(Error::io("write to", &path, "another run is writing there")
                .with_help("choose another folder with --output"));
        }
        Ok(Self { path, _lock: lock })
    }

    /// The files of an earlier run, but for its checkpoint.
    pub fn results(&self) -> Vec<PathBuf> {
        let tables = [Format::Csv, Format::Npz]
            .into_iter()
            .flat_map(|format| [Table::Traces(&[]), Table::Spikes].map(|table| table.file(format)));
        let names = tables.chain([SUMMARY, PLOT].map(str::to_owned));
        names.map(|name| self.path.join(name)).filter(|path| path.is_file()).collect()
    }

    /// Moves `files` into a new folder inside this one, and returns that.
    pub fn set_aside(&self, files: &[PathBuf]) -> Result<PathBuf> {
        let aside = unused_name(&self.path.join("earlier"));
        std::fs::create_dir(&aside).map_err(|why| Error::io("create", &aside, why))?;
        for file in files {
            let to = aside.join(file.file_name().unwrap_or_default());
            std::fs::rename(file, to).map_err(|why| Error::io("move", file, why))?;
        }
        Ok(aside)
    }
}

/// `path` with the first of `.1`, `.2` and so on that is free.
pub fn unused_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(number.to_string()));
    names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
}

/// Removes what describes files that are about to change.
pub(super) fn forget_summary(folder: &Path) -> Result<()> {
    let mut stale =
        [SUMMARY, PLOT].into_iter().map(|name| folder.join(name)).filter(|path| path.is_file());
    stale.try_for_each(|path| {
        std::fs::remove_file(&path).map_err(|why| Error::io("remove", &path, why))
    })
}

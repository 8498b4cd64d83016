//! Checkpoint files: a signature, a version, a length and a SHA-256, then the content as CBOR.

mod fingerprint;

use std::borrow::Borrow;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use bevy_ecs::prelude::World;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(crate) use fingerprint::Fingerprint;

use super::{Installed, Options, Prepared, Simulation, Snapshot};
use crate::error::{Error, Result};
use crate::scene::Scene;

const SIGNATURE: &[u8; 20] = b"neuropil checkpoint\n";
/// Of the format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;

/// `T` tells how far the output files had got.
#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint<T> {
    pub fingerprint: Fingerprint,
    pub snapshot: Snapshot,
    pub output: Option<T>,
}

impl<T: Serialize> Checkpoint<T> {
    /// The file changes all at once or not at all.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut content = Vec::new();
        ciborium::into_writer(self, &mut content).map_err(|why| Error::io("write", path, why))?;
        let (version, length) = (VERSION.to_le_bytes(), (content.len() as u64).to_le_bytes());
        let parts: [&[u8]; 5] = [SIGNATURE, &version, &length, &Sha256::digest(&content), &content];
        let (mut file, draft) = start_draft(path)?;
        let written = (parts.iter().try_for_each(|part| file.write_all(part)))
            .and_then(|()| file.sync_all())
            .and_then(|()| std::fs::rename(&draft, path));
        written.map_err(|why| {
            let _ = std::fs::remove_file(&draft);
            Error::io("write", path, why)
        })
    }
}

impl<T: DeserializeOwned> Checkpoint<T> {
    pub fn read(path: &Path) -> Result<Self> {
        let refusal = |why: &str| Error::io("resume from", path, why);
        let (mut file, mut bytes) =
            (File::open(path).map_err(|why| Error::io("read", path, why))?, Vec::new());
        if !is_signed(&mut file) {
            return Err(refusal("it is not a checkpoint"));
        }
        file.read_to_end(&mut bytes).map_err(|why| Error::io("read", path, why))?;
        let cut = || refusal("it is cut short").with_help("copy it again, or use an earlier one");
        let (version, rest) = bytes.split_first_chunk().ok_or_else(cut)?;
        let version = u32::from_le_bytes(*version);
        if version != VERSION {
            return Err(refusal(&format!("it has version {version}")).with_help(format!(
                "this release reads version {VERSION}; a newer checkpoint needs a newer neuropil"
            )));
        }
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let (sum, content) = rest.split_first_chunk::<32>().ok_or_else(cut)?;
        let length = u64::from_le_bytes(*length);
        if (content.len() as u64) < length {
            return Err(cut());
        }
        if content.len() as u64 != length || Sha256::digest(content)[..] != sum[..] {
            return Err(refusal("it is damaged: its checksum is wrong")
                .with_help("copy it again, or use an earlier one"));
        }
        ciborium::from_reader(content).map_err(|why| refusal(&format!("it is damaged: {why}")))
    }

    /// Refuses a checkpoint, read from `path`, that is of another model.
    pub fn check(&self, path: &Path, own: &Fingerprint) -> Result<()> {
        let Some(difference) = self.fingerprint.difference(own) else { return Ok(()) };
        Err(Error::io("resume from", path, format!("it is of another model: {difference}"))
            .with_help(
                "use the same scene and flags; only the duration and the threads may differ",
            ))
    }
}

fn is_signed(file: &mut File) -> bool {
    let mut start = [0; SIGNATURE.len()];
    file.read_exact(&mut start).is_ok() && start == *SIGNATURE
}

/// The file beside `path` that a checkpoint is written to first.
fn start_draft(path: &Path) -> Result<(File, PathBuf)> {
    let is_checkpoint = || path.is_file() && File::open(path).is_ok_and(|mut f| is_signed(&mut f));
    let is_empty = || path.metadata().is_ok_and(|found| found.is_file() && found.len() == 0);
    if path.exists() && !is_checkpoint() && !is_empty() {
        return Err(Error::io("write", path, "it exists, and is not a checkpoint")
            .with_help("choose another name"));
    }
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).map_err(|why| Error::io("create", folder, why))?;
    }
    let draft = path.with_added_extension("partial");
    Ok((File::create(&draft).map_err(|why| Error::io("write", path, why))?, draft))
}

/// Finds out before a long run, and not after it, that a checkpoint could not be written.
pub(crate) fn check_destination(path: &Path) -> Result<()> {
    let (_, draft) = start_draft(path)?;
    std::fs::remove_file(draft).map_err(|why| Error::io("write", path, why))
}

impl Simulation {
    /// Goes on from a checkpoint of the same scene, bit for bit as the run that saved it would
    /// have. The scene's duration and the number of threads may differ.
    pub fn resume(scene: &Scene, options: &Options, checkpoint: impl AsRef<Path>) -> Result<Self> {
        let path = checkpoint.as_ref();
        let (checkpoint, prepared) =
            (Checkpoint::<IgnoredAny>::read(path)?, Prepared::new(scene, options)?);
        checkpoint.check(path, &Fingerprint::new(scene, options, &prepared.model)?)?;
        Self::from_snapshot(prepared, &checkpoint.snapshot)
    }
}

impl<W: Borrow<World>> Simulation<W> {
    /// Saves all that [`Simulation::resume`] needs beside the scene, with what has been recorded
    /// and not yet taken. An earlier checkpoint at `path` is replaced whole or not at all; any
    /// other file there is an error.
    pub fn save_checkpoint(&self, path: impl AsRef<Path>) -> Result<()> {
        let Installed { scene, options, model, .. } = self.check_resources()?;
        let fingerprint = Fingerprint::new(scene, options, model)?;
        Checkpoint::<()> { fingerprint, snapshot: self.snapshot()?, output: None }
            .write(path.as_ref())
    }
}

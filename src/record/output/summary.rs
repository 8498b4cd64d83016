//! `run.json`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Format;
use super::folder::SUMMARY;
use crate::error::{Error, Result};
use crate::model::Model;

#[derive(Serialize, Deserialize)]
pub struct Summary {
    pub version: String,
    /// The name of the scene's file, without its extension.
    pub scene: String,
    pub cells: u32,
    pub compartments: u64,
    pub steps: u64,
    pub spikes: u64,
    pub threads: usize,
    pub setup_s: f64,
    pub run_s: f64,
    pub seed: u64,
    pub policy: String,
    pub dt_ms: f64,
    pub start_ms: f64,
    pub end_ms: f64,
    pub format: Format,
    pub columns: Vec<String>,
    pub units: BTreeMap<String, Option<String>>,
    /// The SHA-256 of each input file.
    pub inputs: BTreeMap<String, String>,
    /// Why the run stopped early, if it did.
    pub error: Option<String>,
}

impl Summary {
    /// With what is known before the run.
    pub fn of(model: &Model, scene: String, format: Format) -> Result<Self> {
        let hash = |path: &PathBuf| {
            let bytes = std::fs::read(path).map_err(|why| Error::io("read", path, why))?;
            Ok((
                path.display().to_string(),
                Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect(),
            ))
        };
        let units = model.probes.iter().map(|probe| (probe.name.clone(), probe.unit.clone()));
        Ok(Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            scene,
            cells: model.cell_count(),
            compartments: model.compartment_count(),
            steps: 0,
            spikes: 0,
            threads: 1,
            setup_s: 0.0,
            run_s: 0.0,
            seed: model.settings.seed,
            policy: model.settings.conditions.policy.to_string(),
            dt_ms: model.settings.conditions.dt,
            start_ms: 0.0,
            end_ms: 0.0,
            format,
            columns: super::columns(model),
            units: units.chain([("time_ms".to_owned(), Some("ms".to_owned()))]).collect(),
            inputs: model.inputs.iter().map(hash).collect::<Result<_>>()?,
            error: None,
        })
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(SUMMARY);
        let text = std::fs::read(&path).map_err(|why| {
            Error::io("read", &path, why)
                .with_help("name the output folder of a run that has ended")
        })?;
        serde_json::from_slice(&text).map_err(|why| Error::io("read", &path, why))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(SUMMARY);
        let text =
            serde_json::to_string_pretty(self).map_err(|why| Error::io("write", &path, why))?;
        std::fs::write(&path, text + "\n").map_err(|why| Error::io("write", &path, why))
    }
}

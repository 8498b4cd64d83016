//! The output folder of a run. Records stream into it, so memory does not grow with the duration.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::model::Model;
use crate::simulation::Recording;

const TRACES: &str = "traces.csv";
const SPIKES: &str = "spikes.csv";
const SUMMARY: &str = "run.json";

pub struct Output {
    folder: PathBuf,
    traces: BufWriter<File>,
    spikes: BufWriter<File>,
    pub spike_count: u64,
}

/// The content of `run.json`.
#[derive(Serialize)]
pub struct Summary {
    pub version: &'static str,
    pub compartments: u64,
    pub steps: u64,
    pub spikes: u64,
    pub threads: usize,
    pub setup_s: f64,
    pub run_s: f64,
    pub seed: u64,
    pub policy: String,
    pub dt_ms: f64,
    pub units: BTreeMap<String, Option<String>>,
    /// The SHA-256 of each input file.
    pub inputs: BTreeMap<String, String>,
    /// Why the run stopped early, if it did.
    pub error: Option<String>,
}

impl Summary {
    /// With what the model alone decides.
    pub fn of(model: &Model) -> Result<Self> {
        let hash = |path: &PathBuf| {
            let bytes = std::fs::read(path).map_err(|why| Error::io("read", path, why))?;
            Ok((
                path.display().to_string(),
                Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect(),
            ))
        };
        let units = model.probes.iter().map(|probe| (probe.name.clone(), probe.unit.clone()));
        Ok(Self {
            version: env!("CARGO_PKG_VERSION"),
            compartments: model.compartment_count(),
            steps: 0,
            spikes: 0,
            threads: 1,
            setup_s: 0.0,
            run_s: 0.0,
            seed: model.settings.seed,
            policy: model.settings.conditions.policy.to_string(),
            dt_ms: model.settings.conditions.dt,
            units: units.chain([("time_ms".to_owned(), Some("ms".to_owned()))]).collect(),
            inputs: model.inputs.iter().map(hash).collect::<Result<_>>()?,
            error: None,
        })
    }
}

impl Output {
    pub fn create(folder: &Path, model: &Model) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(|why| Error::io("create", folder, why))?;
        let start = |name: &str, header: Vec<&str>| {
            let path = folder.join(name);
            let mut csv =
                csv::Writer::from_path(&path).map_err(|why| Error::io("write", &path, why))?;
            csv.write_record(header).map_err(|why| Error::io("write", &path, why))?;
            csv.into_inner().map(BufWriter::new).map_err(|why| Error::io("write", &path, why))
        };
        let names =
            ["time_ms"].into_iter().chain(model.probes.iter().map(|probe| probe.name.as_str()));
        let (traces, spikes) =
            (start(TRACES, names.collect())?, start(SPIKES, vec!["cell", "time_ms"])?);
        Ok(Self { folder: folder.to_owned(), traces, spikes, spike_count: 0 })
    }

    pub fn append(&mut self, recording: &Recording) -> Result<()> {
        let mut digits = ryu::Buffer::new();
        let mut rows = || {
            for row in recording.table.rows() {
                for (column, value) in row.iter().enumerate() {
                    self.traces.write_all(digits.format(*value).as_bytes())?;
                    self.traces.write_all(if column + 1 == row.len() { b"\n" } else { b"," })?;
                }
            }
            self.traces.flush()
        };
        rows().map_err(|why| Error::io("write", &self.folder.join(TRACES), why))?;
        self.spike_count += recording.spikes.len() as u64;
        let mut spikes = recording.spikes.iter();
        (spikes.try_for_each(|spike| {
            writeln!(self.spikes, "{},{}", spike.cell, digits.format(spike.time_ms))
        }))
        .and_then(|()| self.spikes.flush())
        .map_err(|why| Error::io("write", &self.folder.join(SPIKES), why))
    }

    pub fn finish(self, summary: &Summary) -> Result<()> {
        let path = self.folder.join(SUMMARY);
        let text =
            serde_json::to_string_pretty(summary).map_err(|why| Error::io("write", &path, why))?;
        std::fs::write(&path, text + "\n").map_err(|why| Error::io("write", &path, why))
    }
}

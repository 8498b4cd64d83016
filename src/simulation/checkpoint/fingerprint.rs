//! Telling whether a checkpoint is of this model, and if not, what differs.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::Result;
use crate::model::Model;
use crate::scene::{Run, Scene};
use crate::simulation::Options;
use crate::text;

/// A short value or a digest for each part of a model, under a name that a message can use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fingerprint(BTreeMap<String, String>);

const DIGEST: &str = "sha256:";

impl Fingerprint {
    /// Leaves out the duration, the threads, where files are, comments and spacing.
    pub fn new(scene: &Scene, options: &Options, model: &Model) -> Result<Self> {
        let files: Vec<_> =
            model.inputs.iter().filter(|path| !scene.files.contains(path)).collect();
        let names: Vec<String> = files.iter().map(|path| file_name(path)).collect();
        let (settings, conditions) = (&model.settings, model.settings.conditions);
        // What the model has worked out is the same whether a file or a flag says it.
        let (duration, dt, temperature, sample_every, seed, policy) = Default::default();
        let run =
            Run { duration, dt, temperature, sample_every, seed, policy, ..scene.run.clone() };
        let worked_out = ["duration", "dt", "temperature", "sample_every", "seed", "policy"];
        let overrides: Vec<_> = (scene.settings.iter())
            .filter(|(path, _)| {
                !path.strip_prefix("run.").is_some_and(|end| worked_out.contains(&end))
            })
            .collect();
        let values = [
            ("dt", format!("{} ms", conditions.dt)),
            ("the temperature", format!("{} degC", conditions.temperature)),
            ("the policy", conditions.policy.to_string()),
            ("the seed", settings.seed.to_string()),
            ("the number of steps per sample", settings.steps_per_sample.to_string()),
            ("`exact`", options.exposure.exact.to_string()),
        ];
        let described: [(&str, &dyn Debug); 13] = [
            ("`run`", &run),
            ("`constants`", &scene.constants),
            ("`mechanisms`", &scene.mechanisms),
            ("`templates`", &scene.templates),
            ("`cells`", &scene.cells),
            ("`synapses`", &scene.synapses),
            ("`devices`", &scene.devices),
            ("`connections`", &scene.connections),
            ("`junctions`", &scene.junctions),
            ("`probes`", &scene.probes),
            ("what is set by path", &overrides),
            ("what is writable", &options.exposure.writable),
            ("which cells are removed", &model.removed),
        ];
        let digests = described.map(|(part, value)| (part, digest(&description(value, &names))));
        let mut parts: BTreeMap<String, String> = values
            .into_iter()
            .chain(digests)
            .map(|(part, value)| (part.to_owned(), value))
            .collect();
        for (path, name) in files.iter().zip(&names) {
            let content = without_comments(&text::read(path)?.text, name);
            parts.entry(format!("the file {name}")).or_default().push_str(&digest(&content));
        }
        Ok(Self(parts))
    }

    /// How the model that this was taken of differs from that of `own`.
    pub fn difference(&self, own: &Self) -> Option<String> {
        let part =
            self.0.keys().chain(own.0.keys()).find(|part| self.0.get(*part) != own.0.get(*part))?;
        Some(match (self.0.get(part), own.0.get(part)) {
            (Some(then), Some(now)) if !then.starts_with(DIGEST) => {
                format!("{part} was {then}, and is now {now}")
            }
            (Some(_), Some(_)) => format!("{part} has changed"),
            (Some(_), None) => format!("{part} is no longer used"),
            (None, _) => format!("{part} is new"),
        })
    }
}

fn digest(text: &str) -> String {
    let sum = Sha256::digest(text);
    sum.iter().take(16).fold(DIGEST.to_owned(), |all, byte| format!("{all}{byte:02x}"))
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// A part of a scene without the fields that it leaves empty, so that a release can add fields,
/// and with `files` named without their folders.
fn description(value: &dyn Debug, files: &[String]) -> String {
    const EMPTY: [&str; 3] = [": None,", ": false,", ": [],"];
    let (all, mut lines) = (format!("{value:#?}"), Vec::new());
    for line in
        all.lines().map(str::trim).filter(|line| !EMPTY.iter().any(|end| line.ends_with(end)))
    {
        let last = line.strip_suffix("\",").and_then(|text| text.rsplit(['/', '\\', '"']).next());
        lines.push(last.filter(|last| files.iter().any(|file| file == last)).unwrap_or(line));
        if let [.., field, "[],", "),"] = lines[..]
            && field.ends_with(": Named(")
        {
            lines.truncate(lines.len() - 3);
        }
    }
    lines.join("\n")
}

/// The words of each line that has any. A comment that is not certainly one stays.
fn without_comments(text: &str, name: &str) -> String {
    let extension = name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    let marker = match extension.as_str() {
        "mod" | "inc" => ":",
        "ron" => "//",
        "asc" => ";",
        _ => "#",
    };
    let (mut kept, mut is_in_block) = (String::new(), false);
    for line in text.lines() {
        if marker == ":" && (is_in_block || line.trim() == "COMMENT") {
            is_in_block = !line.contains("ENDCOMMENT");
            continue;
        }
        let code = line
            .split_once(marker)
            .filter(|(code, _)| !code.contains('"'))
            .map_or(line, |(code, _)| code);
        let words: Vec<&str> = code.split_whitespace().collect();
        if !words.is_empty() {
            kept.extend([words.join(" ").as_str(), "\n"]);
        }
    }
    kept
}

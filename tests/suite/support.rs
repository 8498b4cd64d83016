//! What many tests need: scenes from text, temporary folders, the binary, and assertions.

// Which helpers are used depends on the features that are on.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;

use neuropil::{Error, Recording, Scene, Simulation};

/// A scene of version 1 with these fields. The fields start on line 1.
pub fn scene_text(fields: &str) -> String {
    format!("Scene(version: 1, {fields})")
}

/// A scene from its whole text, or from its fields after the version.
pub fn try_scene(text: &str) -> Result<Scene, Error> {
    if text.contains("Scene(") { text.parse() } else { scene_text(text).parse() }
}

#[track_caller]
pub fn scene(text: &str) -> Scene {
    try_scene(text).unwrap()
}

#[track_caller]
pub fn simulation(text: &str) -> Simulation {
    Simulation::new(&scene(text)).unwrap()
}

#[track_caller]
pub fn run(text: &str) -> Recording {
    scene(text).run().unwrap()
}

/// The error that loading, building or running a scene ends in.
#[track_caller]
pub fn refusal(text: &str) -> Error {
    match try_scene(text).and_then(|scene| scene.run()) {
        Ok(_) => panic!("this scene was accepted:\n{text}"),
        Err(error) => error,
    }
}

/// A file or folder of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Within an absolute tolerance; NaN is close to nothing.
#[track_caller]
pub fn assert_close(got: f64, wanted: f64, tolerance: f64) {
    let off = (got - wanted).abs();
    assert!(off <= tolerance, "{got} is {off:e} from {wanted}, more than {tolerance:e}");
}

/// Within a share of `wanted`.
#[track_caller]
pub fn assert_relative(got: f64, wanted: f64, share: f64) {
    assert_close(got, wanted, share * wanted.abs());
}

/// The largest difference between two series, which must be equally long, finite and not empty.
#[track_caller]
pub fn largest_difference<'a>(
    left: impl IntoIterator<Item = &'a f64>,
    right: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    let (left, right): (Vec<_>, Vec<_>) = (left.into_iter().collect(), right.into_iter().collect());
    assert!(!left.is_empty() && left.len() == right.len(), "{} and {}", left.len(), right.len());
    assert!(left.iter().chain(&right).all(|value| value.is_finite()));
    left.iter().zip(right).map(|(a, b)| (*a - b).abs()).fold(0.0, f64::max)
}

/// That an error, a warning or any other text, as displayed, contains every one of `parts`.
#[track_caller]
pub fn assert_says(shown: impl std::fmt::Display, parts: &[&str]) {
    let shown = shown.to_string();
    for part in parts {
        assert!(shown.contains(part), "`{part}` is not in:\n{shown}");
    }
}

/// A temporary folder, in which the binary can run.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A new folder with these files in it.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self::new();
        for (name, content) in files {
            folder.write(name, content);
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the folders that the name goes through, too.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|why| panic!("{name}: {why}"))
    }

    /// The header and the rows of a CSV file of numbers.
    #[track_caller]
    pub fn table(&self, name: &str) -> (Vec<String>, Vec<Vec<f64>>) {
        parse_table(&self.read(name))
    }

    /// The binary, set to run in this folder.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_neuropil"));
        command.current_dir(self.0.path()).args(args);
        command
    }

    /// Runs the binary in this folder.
    pub fn neuropil(&self, args: &[&str]) -> Outcome {
        Outcome::of(self.command(args))
    }
}

/// The header and the rows of a CSV text of numbers.
#[track_caller]
pub fn parse_table(text: &str) -> (Vec<String>, Vec<Vec<f64>>) {
    let mut lines = text.lines();
    let header = lines.next().unwrap().split(',').map(str::to_owned).collect();
    let row = |line: &str| line.split(',').map(|field| field.parse().unwrap()).collect();
    (header, lines.map(row).collect())
}

/// How a process ended.
#[derive(Debug)]
#[must_use]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(mut command: Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        Self { status: output.status.code(), stdout, stderr }
    }

    /// Asserts status 0; returns standard output and standard error.
    #[track_caller]
    pub fn succeeds(self) -> (String, String) {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        (self.stdout, self.stderr)
    }

    /// Asserts status 1, and a message with every one of `parts`.
    #[track_caller]
    pub fn refuses(self, parts: &[&str]) {
        assert_eq!(self.status, Some(1), "{}", self.stderr);
        assert_says(self.stderr, parts);
    }
}

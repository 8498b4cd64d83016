//! `evaluations.csv`: every candidate of a fit with its score, from which the fit can resume.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::file::{self, heading, written};
use super::problem::{Problem, Score};
use crate::{Error, Result};

pub type Generation = Vec<(Vec<f64>, Score)>;

pub struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    /// With the whole generations of `batch` candidates that it holds, if it is to `resume`; then
    /// the file is not changed until [`Journal::append`].
    pub fn open(
        folder: &Path,
        problem: &Problem,
        batch: usize,
        resume: bool,
    ) -> Result<(Self, Vec<Generation>)> {
        let (path, parameters) = (folder.join("evaluations.csv"), &problem.parameters);
        let mut header = vec!["generation".to_owned()];
        header.extend(parameters.iter().map(|one| heading(&one.name, &one.range.unit)));
        header.push("loss".to_owned());
        let sloped = parameters.iter().filter(|_| problem.method.follows_gradients());
        header.extend(sloped.map(|one| format!("d loss / d {}", one.name)));
        let (width, header) = (header.len(), file::csv([header]));
        if !resume {
            file::save(&path, &header)?;
        }
        let bytes = std::fs::read(&path).map_err(|why| {
            Error::io("read", &path, why)
                .with_help("--resume needs the output folder of an earlier fit")
        })?;
        let file = OpenOptions::new().write(true).open(&path);
        let mut journal = Self { file: file.map_err(|why| Error::io("write", &path, why))?, path };
        let body = bytes.strip_prefix(&header[..]).and_then(|body| str::from_utf8(body).ok());
        // A fit that was killed may have left a part of a line, or of a generation.
        let lines = body.ok_or_else(|| journal.mismatch())?.split_inclusive('\n');
        let lines: Vec<&str> = lines.filter(|line| line.ends_with('\n')).collect();
        let (mut generations, mut length) = (Vec::new(), header.len());
        for lines in lines.chunks_exact(batch) {
            let entry = |line: &&str| {
                let numbers = line.trim_end().split(',').map(|field| field.parse().ok());
                let numbers =
                    numbers.collect::<Option<Vec<f64>>>().filter(|all| all.len() == width)?;
                let (values, score) = numbers[1..].split_at(parameters.len());
                let is_due = numbers[0] == (generations.len() + 1) as f64;
                is_due.then(|| {
                    (values.to_vec(), Score { loss: score[0], gradient: score[1..].to_vec() })
                })
            };
            generations.push(
                lines.iter().map(entry).collect::<Option<_>>().ok_or_else(|| journal.mismatch())?,
            );
            length += lines.iter().map(|line| line.len()).sum::<usize>();
        }
        let end = std::io::SeekFrom::Start(length as u64);
        std::io::Seek::seek(&mut journal.file, end)
            .map_err(|why| Error::io("write", &journal.path, why))?;
        Ok((journal, generations))
    }

    pub fn mismatch(&self) -> Error {
        Error::new(format!("{} comes from another fit", self.path.display())).with_help(
            "to resume, only `generations` and `stop_below` may change; start anew without --resume",
        )
    }

    /// Generations count from 1.
    pub fn append(&mut self, number: usize, generation: &Generation) -> Result<()> {
        let line = |(values, score): &(Vec<f64>, Score)| {
            let numbers = values.iter().chain([&score.loss]).chain(&score.gradient);
            [number.to_string()].into_iter().chain(numbers.map(|x| written(*x))).collect()
        };
        let mut write = || {
            self.file.write_all(&file::csv(generation.iter().map(line)))?;
            let end = std::io::Seek::stream_position(&mut self.file)?;
            self.file.set_len(end)
        };
        write().map_err(|why| Error::io("write", &self.path, why))
    }
}

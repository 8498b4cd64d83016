//! How samples and spikes are spelled in each format, and reading them back.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::npz::Archive;
use super::stream::Envelope;
use crate::error::{Error, Result};
use crate::simulation::Spike;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Csv,
    Npz,
}

impl Format {
    pub(super) fn encode_samples(self, table: &Array2<f64>, bytes: &mut Vec<u8>) {
        if self == Self::Npz {
            return table.iter().for_each(|value| bytes.extend(value.to_le_bytes()));
        }
        let mut digits = ryu::Buffer::new();
        for row in table.rows() {
            for value in row {
                bytes.extend_from_slice(digits.format(*value).as_bytes());
                bytes.push(b',');
            }
            bytes.pop();
            bytes.push(b'\n');
        }
    }

    pub(super) fn encode_spikes(self, spikes: &[Spike], bytes: &mut Vec<u8>) {
        if self == Self::Npz {
            for Spike { cell, time_ms } in spikes {
                bytes.extend(cell.to_le_bytes());
                bytes.extend(time_ms.to_le_bytes());
            }
            return;
        }
        let (mut digits, mut whole) = (ryu::Buffer::new(), itoa::Buffer::new());
        for together in spikes.chunk_by(|a, b| a.time_ms == b.time_ms) {
            let time = digits.format(together[0].time_ms).as_bytes();
            for spike in together {
                bytes.extend_from_slice(whole.format(spike.cell).as_bytes());
                bytes.push(b',');
                bytes.extend_from_slice(time);
                bytes.push(b'\n');
            }
        }
    }
}

/// One of the two files of records.
#[derive(Clone, Copy)]
pub enum Table<'a> {
    /// With the names of its columns.
    Traces(&'a [String]),
    Spikes,
}

impl Table<'_> {
    pub(super) fn file(self, format: Format) -> String {
        let stem = if matches!(self, Self::Spikes) { "spikes" } else { "traces" };
        format!("{stem}.{}", if format == Format::Csv { "csv" } else { "npz" })
    }

    pub(super) fn envelope(self, format: Format) -> Envelope {
        match (format, self) {
            (Format::Csv, Self::Spikes) => Envelope::Header("cell,time_ms\n".to_owned()),
            (Format::Csv, Self::Traces(names)) => {
                let fields: Vec<String> = names.iter().map(|name| field(name)).collect();
                Envelope::Header(fields.join(",") + "\n")
            }
            (Format::Npz, Self::Spikes) => Envelope::Archive(Archive::of_spikes()),
            (Format::Npz, Self::Traces(names)) => Envelope::Archive(Archive::of_traces(names)),
        }
    }

    /// Calls `visit` with each row of the file in `folder`, one at a time.
    pub fn read(self, folder: &Path, format: Format, visit: impl FnMut(&[f64])) -> Result<()> {
        let path = folder.join(self.file(format));
        // Of each value in an array, in bytes.
        let sizes = match self {
            Self::Traces(names) => vec![8; names.len()],
            Self::Spikes => vec![4, 8],
        };
        let outcome =
            File::open(&path).map_err(Cause::from).and_then(|file| match self.envelope(format) {
                Envelope::Header(_) => read_text(file, sizes.len(), visit),
                Envelope::Archive(archive) => read_array(file, &archive, &sizes, visit),
            });
        outcome.map_err(|why| Error::io("read", &path, why))
    }
}

type Cause = Box<dyn std::error::Error>;

fn read_text(file: File, width: usize, mut visit: impl FnMut(&[f64])) -> Result<(), Cause> {
    let (mut reader, mut record, mut row) =
        (csv::Reader::from_reader(file), csv::StringRecord::new(), Vec::new());
    if reader.headers()?.len() != width {
        return Err("it has other columns than run.json lists".into());
    }
    while reader.read_record(&mut record)? {
        let line = record.position().map_or(0, csv::Position::line);
        row.clear();
        for field in &record {
            row.push(field.parse().map_err(|_| format!("line {line} is not all numbers"))?);
        }
        visit(&row);
    }
    Ok(())
}

fn read_array(
    mut file: File,
    archive: &Archive,
    sizes: &[usize],
    mut visit: impl FnMut(&[f64]),
) -> Result<(), Cause> {
    let (start, mut bytes) = (archive.head(Default::default()).len(), vec![0; sizes.iter().sum()]);
    let envelope = (start + archive.tail(Default::default()).len()) as u64;
    let length = file.metadata()?.len().checked_sub(envelope);
    let length =
        length.filter(|length| !bytes.is_empty() && length.is_multiple_of(bytes.len() as u64));
    let rows = length.ok_or("it is not as the run wrote it")? / bytes.len() as u64;
    file.seek(SeekFrom::Start(start as u64))?;
    let (mut reader, mut row) = (BufReader::new(file), Vec::new());
    for _ in 0..rows {
        reader.read_exact(&mut bytes)?;
        let mut rest = &bytes[..];
        row.clear();
        for size in sizes {
            let own = rest.split_off(..*size).unwrap_or_default();
            row.push(match own.try_into() {
                Ok(wide) => f64::from_le_bytes(wide),
                Err(_) => u32::from_le_bytes(own.try_into()?).into(),
            });
        }
        visit(&row);
    }
    Ok(())
}

/// A name as a CSV field that no spreadsheet takes for a formula, even if it splits the line at
/// semicolons or tabs.
fn field(name: &str) -> String {
    let (mut text, mut starts_cell) = (String::new(), true);
    for letter in name.chars() {
        if starts_cell && "=+-@".contains(letter) {
            text.push('\'');
        }
        starts_cell = ";,\t\r\n".contains(letter) || (starts_cell && " \"".contains(letter));
        text.push(letter);
    }
    if text.contains([',', '"', '\r', '\n']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

//! A file of rows that grows, and that can be taken up again at a mark.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::npz::Archive;
use crate::error::{Error, Result};

/// What a file has beside its rows.
pub enum Envelope {
    Header(String),
    Archive(Archive),
}

/// The rows so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mark {
    pub rows: u64,
    pub bytes: u64,
    pub crc: u32,
}

pub struct Stream {
    path: PathBuf,
    file: File,
    envelope: Envelope,
    /// Where the rows start.
    start: u64,
    mark: Mark,
    buffer: Vec<u8>,
}

impl Envelope {
    fn head(&self, mark: Mark) -> Vec<u8> {
        match self {
            Self::Header(line) => line.clone().into_bytes(),
            Self::Archive(archive) => archive.head(mark),
        }
    }

    fn tail(&self, mark: Mark) -> Vec<u8> {
        match self {
            Self::Header(_) => Vec::new(),
            Self::Archive(archive) => archive.tail(mark),
        }
    }
}

impl Stream {
    fn new(path: PathBuf, file: File, envelope: Envelope, mark: Mark) -> Self {
        let start = envelope.head(mark).len() as u64;
        Self { path, file, envelope, start, mark, buffer: Vec::new() }
    }

    pub fn create(path: PathBuf, envelope: Envelope) -> Result<Self> {
        let file = File::create(&path).map_err(|why| Error::io("write", &path, why))?;
        let mut stream = Self::new(path, file, envelope, Mark::default());
        stream.cut()?;
        Ok(stream)
    }

    /// `None` unless the file's rows begin with those of `mark`. Changes nothing.
    pub fn reopen(path: PathBuf, envelope: Envelope, mark: Mark) -> Result<Option<Self>> {
        if !path.is_file() {
            return Ok(None);
        }
        let file = File::options().read(true).write(true).open(&path);
        let file = file.map_err(|why| Error::io("write", &path, why))?;
        let stream = Self::new(path, file, envelope, mark);
        let matches = stream.matches().map_err(|why| Error::io("read", &stream.path, why))?;
        Ok(matches.then_some(stream))
    }

    fn matches(&self) -> io::Result<bool> {
        if self.file.metadata()?.len() < self.start + self.mark.bytes {
            return Ok(false);
        }
        (&self.file).seek(SeekFrom::Start(self.start))?;
        let (mut rows, mut crc) =
            (BufReader::new((&self.file).take(self.mark.bytes)), crc32fast::Hasher::new());
        while let chunk @ [_, ..] = rows.fill_buf()? {
            crc.update(chunk);
            let length = chunk.len();
            rows.consume(length);
        }
        Ok(crc.finalize() == self.mark.crc)
    }

    /// Makes the file whole, with no rows after the mark. Returns whether it was longer.
    pub fn cut(&mut self) -> Result<bool> {
        let cut = || {
            let (end, tail) = (self.start + self.mark.bytes, self.envelope.tail(self.mark));
            let was_longer = self.file.metadata()?.len() > end + tail.len() as u64;
            self.file.set_len(end)?;
            self.write_at(0, &self.envelope.head(self.mark))?;
            self.write_at(end, &tail).map(|()| was_longer)
        };
        cut().map_err(|why| Error::io("write", &self.path, why))
    }

    /// Adds `rows` rows, which `encode` spells. After an error the file ends with a whole row.
    pub fn append(&mut self, rows: usize, encode: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        if rows == 0 {
            return Ok(());
        }
        self.buffer.clear();
        encode(&mut self.buffer);
        let mut crc = crc32fast::Hasher::new_with_initial(self.mark.crc);
        crc.update(&self.buffer);
        let bytes = self.mark.bytes + self.buffer.len() as u64;
        let mark = Mark { rows: self.mark.rows + rows as u64, bytes, crc: crc.finalize() };
        self.buffer.extend(self.envelope.tail(mark));
        let mut written = self.write_at(self.start + self.mark.bytes, &self.buffer);
        if let Envelope::Archive(archive) = &self.envelope {
            written = written.and_then(|()| self.write_at(0, &archive.head(mark)));
        }
        if let Err(why) = written {
            // The first error is the one to tell.
            let _ = self.cut();
            return Err(Error::io("write", &self.path, why));
        }
        self.mark = mark;
        Ok(())
    }

    /// Waits until the rows so far are on the disk.
    pub fn sync(&self) -> Result<Mark> {
        self.file.sync_data().map(|()| self.mark).map_err(|why| Error::io("write", &self.path, why))
    }

    fn write_at(&self, position: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = &self.file;
        file.seek(SeekFrom::Start(position))?;
        file.write_all(bytes)
    }
}

//! Tables of numbers, as people and spreadsheets save them.

mod reader;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::Path;
use std::slice::ChunksExact;
use std::sync::Arc;

use reader::Reader;

use crate::error::{Error, Location, Result, Source};

/// Equally long rows of finite numbers, at least one, with or without a header.
#[derive(Clone, Debug)]
pub struct Table {
    source: Arc<Source>,
    names: Vec<String>,
    header: Option<Range<usize>>,
    width: usize,
    values: Vec<f64>,
    /// Where each row starts in the text.
    starts: Vec<usize>,
}

/// A column's name, or its index from 0.
#[derive(Clone, Copy, Debug)]
pub enum Column<'a> {
    Name(&'a str),
    Index(usize),
}

impl<'a> From<&'a str> for Column<'a> {
    fn from(name: &'a str) -> Self {
        Self::Name(name)
    }
}

impl From<usize> for Column<'_> {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&super::read(path)?)
    }

    pub fn parse(source: &Arc<Source>) -> Result<Self> {
        Reader::new(source, None)?.table()
    }

    /// For formats with fixed `columns`: reads those, and ignores whatever follows them on a line.
    pub fn parse_leading(source: &Arc<Source>, columns: &[&str]) -> Result<Self> {
        let table = Reader::new(source, Some(columns))?.table()?;
        let has = |name: &String, column: &str| name.eq_ignore_ascii_case(column);
        let names = table.names.iter().enumerate();
        let mut misplaced = names.filter(|(i, name)| {
            columns.iter().position(|column| has(name, column)).is_some_and(|place| place != *i)
        });
        match misplaced.next() {
            Some((_, name)) => Err(table
                .header_error(Error::new(format!("the column `{name}` is out of place")))
                .with_help(format!("the order is {}", columns.join(", ")))),
            None => Ok(table),
        }
    }

    /// The header's names, one per column; none without a header.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn rows(&self) -> ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }

    /// The values under a name or at an index.
    pub fn column<'a>(&self, column: impl Into<Column<'a>>) -> Result<Vec<f64>> {
        let index = match column.into() {
            Column::Name(name) => self.index_of(name)?,
            Column::Index(index) if index < self.width => index,
            Column::Index(index) => {
                let (needed, width) = (index.saturating_add(1), self.width);
                let message = format!("{needed} columns are needed, but the table has {width}");
                return Err(self.location(0).error(message));
            }
        };
        Ok(self.rows().map(|row| row[index]).collect())
    }

    /// The line of a row, for messages.
    pub fn location(&self, row: usize) -> Location {
        let start = self.starts[row];
        let length = self.source.text[start..].lines().next().map_or(0, str::len);
        self.source.at(start..start + length)
    }

    /// Case, and a unit in brackets, count only where they tell columns apart.
    pub fn index_of(&self, name: &str) -> Result<usize> {
        let exact = self.names.iter().any(|own| own == name);
        let fits = |own: &str| {
            let bare = own.split(['(', '[']).next().unwrap_or(own).trim_end();
            own == name || (!exact && [own, bare].iter().any(|own| own.eq_ignore_ascii_case(name)))
        };
        let mut found = (0..self.names.len()).filter(|&i| fits(&self.names[i]));
        let error = match (found.next(), found.next()) {
            (Some(index), None) => return Ok(index),
            (Some(_), Some(_)) => Error::new(format!("two columns are named `{name}`")),
            _ if self.names.is_empty() => Error::new(format!("there is no column `{name}`"))
                .with_help("the table has no header; add a first line that names every column"),
            _ => Error::unknown("column", name, &self.names),
        };
        Err(self.header_error(error))
    }

    pub fn header_error(&self, error: Error) -> Error {
        error.at(self.header.clone().map_or_else(|| self.location(0), |at| self.source.at(at)))
    }
}

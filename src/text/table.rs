//! Tables of numbers, as people and spreadsheets save them.

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::Path;
use std::slice::ChunksExact;
use std::sync::Arc;

use super::fields::{Separator, could_be_thousands, number};
use crate::error::{Error, Location, Result, Source};

const COMMENT_MARKS: [&str; 3] = ["#", "%", "//"];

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

    /// Case counts only where it tells columns apart.
    fn index_of(&self, name: &str) -> Result<usize> {
        let exact = self.names.iter().any(|own| own == name);
        let fits = |own: &str| if exact { own == name } else { own.eq_ignore_ascii_case(name) };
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

    fn header_error(&self, error: Error) -> Error {
        error.at(self.header.clone().map_or_else(|| self.location(0), |at| self.source.at(at)))
    }
}

/// A table's text, split at its first row of numbers.
struct Reader<'a> {
    source: &'a Arc<Source>,
    columns: Option<&'a [&'a str]>,
    separator: Separator,
    /// Of the first row, with any fields that are not read.
    width: usize,
    above: &'a str,
    body: &'a str,
}

fn comment(line: &str) -> Option<&str> {
    // A spreadsheet puts quotes around a comment that holds a separator.
    let line = line.trim_start();
    let marked = COMMENT_MARKS.iter().find_map(|mark| line.strip_prefix(mark));
    marked.or_else(|| line.strip_prefix("\"#"))
}

fn has_content(line: &&str) -> bool {
    comment(line).is_none() && line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
}

/// The separator that makes a line a row of numbers.
fn separator_of(line: &str, read: usize) -> Option<Separator> {
    [Separator::Semicolon, Separator::Comma, Separator::Blanks].into_iter().find(|separator| {
        let fields = separator.split(line);
        fields.len() > usize::from(*separator != Separator::Blanks)
            && fields.iter().take(read).all(|field| number(field).is_some())
    })
}

impl<'a> Reader<'a> {
    fn new(source: &'a Arc<Source>, columns: Option<&'a [&'a str]>) -> Result<Self> {
        let read = columns.map_or(usize::MAX, <[_]>::len);
        let mut lines = source.text.lines().filter(has_content);
        let first = lines.clone().find_map(|line| Some((line, separator_of(line, read)?)));
        let Some((line, separator)) = first else {
            let error = match lines.next_back() {
                Some(line) => source.at(span(source, line)).error("no line is a row of numbers"),
                None => Error::io("read", &source.path, "it has no rows of numbers"),
            };
            return Err(error.with_help(
                "write plain numbers, without units, between commas, semicolons, tabs or blanks",
            ));
        };
        let (above, body) = source.text.split_at(span(source, line).start);
        Ok(Self { source, columns, separator, width: separator.split(line).len(), above, body })
    }

    fn error(&self, part: &str, message: impl Into<String>) -> Error {
        self.source.at(span(self.source, part)).error(message)
    }

    fn table(&self) -> Result<Table> {
        let width = self.columns.map_or(self.width, <[_]>::len);
        let header = self.header()?;
        let (mut values, mut starts) = (Vec::new(), Vec::new());
        let mut marks = DecimalMarks::default();
        for line in self.body.lines().filter(has_content) {
            let fields = self.separator.split(line);
            for &field in fields.iter().take(width) {
                values.push(number(field).ok_or_else(|| self.not_a_number(field))?);
                marks.note(field);
            }
            self.check_width(line, fields.len())?;
            starts.push(span(self.source, line).start);
        }
        self.check_marks(marks)?;
        let (header, names) = header.map(|(line, names)| (span(self.source, line), names)).unzip();
        let names = names.unwrap_or_default();
        Ok(Table { source: self.source.clone(), names, header, width, values, starts })
    }

    fn not_a_number(&self, field: &str) -> Error {
        if field.is_empty() {
            return self.error(field, "a number is missing here");
        }
        let shown: String = field.chars().take(40).collect();
        self.error(field, format!("`{}` is not a finite number", shown.escape_debug())).with_help(
            "write numbers without units or separators of thousands, and start remarks with `#`",
        )
    }

    fn check_width(&self, line: &str, count: usize) -> Result<()> {
        let by_commas = self.separator == Separator::Comma;
        match self.columns {
            Some(columns) if count < columns.len() => Err(self
                .error(line, format!("this line has {count} numbers, not {}", columns.len()))
                .with_help(format!("the columns are {}", columns.join(", ")))),
            Some(_) if !by_commas => Ok(()),
            _ if count == self.width => Ok(()),
            _ => {
                let first = self.source.at(span(self.source, self.body)).line();
                let message =
                    format!("this row has {count} fields; line {first} has {}", self.width);
                Err(self.error(line, message).with_help(
                    "fill every column; with decimal commas, separate columns by semicolons or tabs",
                ))
            }
        }
    }

    fn check_marks(&self, marks: DecimalMarks) -> Result<()> {
        let help = "use one decimal mark throughout, best a point, and no separator of thousands";
        let (field, fault) = match marks {
            DecimalMarks { comma: Some(comma), point: Some(point), .. } => {
                (comma, format!("has a comma, but `{point}` has a decimal point"))
            }
            // Semicolons are what spreadsheets write where the comma is decimal.
            DecimalMarks { comma: Some(comma), comma_is_decimal: false, .. }
                if self.separator != Separator::Semicolon =>
            {
                (comma, "is ambiguous: its comma may be decimal or separate thousands".to_owned())
            }
            _ => return Ok(()),
        };
        Err(self.error(field, format!("`{field}` {fault}")).with_help(help))
    }

    fn names(&self, line: &str) -> Vec<String> {
        let by_tabs = self.separator == Separator::Blanks && line.trim().contains('\t');
        let separator = if by_tabs { Separator::Tab } else { self.separator };
        let mut names: Vec<String> = Vec::new();
        for field in separator.split(line) {
            match names.last_mut() {
                // The unit of `time (ms)` is no column.
                Some(name) if separator == Separator::Blanks && field.starts_with(['(', '[']) => {
                    name.extend([" ", field]);
                }
                _ if by_tabs && field.is_empty() => {}
                _ => names.push(field.replace("\"\"", "\"")),
            }
        }
        names
    }

    /// The last line above the numbers, if it names the columns. Those above it are titles.
    fn header(&self) -> Result<Option<(&'a str, Vec<String>)>> {
        let mut titles = self.above.lines().filter(has_content).filter(|l| !l.starts_with("sep="));
        let last = titles.clone().next_back();
        titles.try_for_each(|line| self.check_title(line, Some(line) == last))?;
        let Some(line) = last else {
            // numpy writes the header as a comment.
            let line = self.above.lines().next_back().and_then(comment);
            let header = line.map(|line| (line, self.names(line)));
            return Ok(
                header.filter(|(_, names)| names.len() == self.width && self.columns.is_none())
            );
        };
        let names = self.names(line);
        if names.len() == self.width {
            return Ok(Some((line, names)));
        }
        let message = match (self.separator, names.len()) {
            _ if self.columns.is_some() => return Ok(None),
            (Separator::Comma, 1) if self.body.lines().filter(has_content).all(is_one_number) => {
                "this is either a title above two columns, or the name of one with decimal commas"
                    .to_owned()
            }
            (Separator::Blanks, _) | (_, 1) => return Ok(None),
            (_, count) => format!("this header has {count} names for {} columns", self.width),
        };
        Err(self.error(line, message).with_help(
            "name every column and start titles with `#`; between commas, use decimal points",
        ))
    }

    /// Refuses a first row with a slip in it, which would otherwise be skipped as a title.
    fn check_title(&self, line: &str, is_last: bool) -> Result<()> {
        let fields = self.separator.split(line);
        let numbers = fields.iter().filter(|field| number(field).is_some()).count();
        let starts_as_row = fields.first().is_some_and(|field| number(field).is_some());
        let is_blank = |field: &&str| field.parse::<f64>().is_ok() || field.is_empty();
        let starts_as_number = |field: &&str| field.starts_with(|c: char| c.is_ascii_digit());
        let is_row = if fields.len() == self.width {
            starts_as_row
                || fields.iter().all(|field| is_blank(field) || starts_as_number(field))
                || (is_last && 2 * numbers >= fields.len())
        } else {
            starts_as_row && 2 * numbers > fields.len()
        };
        match fields.iter().find(|field| number(field).is_none()) {
            Some(field) if is_row => Err(self.not_a_number(field)),
            _ => Ok(()),
        }
    }
}

fn is_one_number(line: &str) -> bool {
    number(line.trim()).is_some()
}

/// The first number with each decimal mark.
#[derive(Default)]
struct DecimalMarks<'a> {
    point: Option<&'a str>,
    comma: Option<&'a str>,
    comma_is_decimal: bool,
}

impl<'a> DecimalMarks<'a> {
    fn note(&mut self, field: &'a str) {
        if field.contains('.') {
            self.point.get_or_insert(field);
        } else if field.contains(',') {
            self.comma.get_or_insert(field);
            self.comma_is_decimal |= !could_be_thousands(field);
        }
    }
}

/// Where a slice of a source's text lies in it.
fn span(source: &Source, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    start..start + part.len()
}

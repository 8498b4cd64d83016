//! Working out how a table was saved.

use std::ops::Range;
use std::sync::Arc;

use super::Table;
use crate::error::{Error, Result, Source};
use crate::text::fields::{Separator, could_be_thousands, could_be_unit, is_remark, number};

/// A table's text, split at its first row of numbers.
pub struct Reader<'a> {
    source: &'a Arc<Source>,
    columns: Option<&'a [&'a str]>,
    separator: Separator,
    /// Of the first row, with any fields that are not read.
    width: usize,
    above: &'a str,
    body: &'a str,
}

fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    // A spreadsheet puts quotes around a comment that holds a separator.
    let unquoted = line.strip_prefix('"').unwrap_or(line);
    let remark = is_remark(unquoted).then(|| &unquoted[1..]);
    remark.or_else(|| line.strip_prefix('%')).or_else(|| line.strip_prefix("//"))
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

/// Says why the last line, like all the others, is no row of numbers.
fn no_rows(source: &Arc<Source>, last: Option<&str>) -> Error {
    let splits = [Separator::Semicolon, Separator::Comma, Separator::Blanks];
    let fields = last.and_then(|line| splits.iter().map(|by| by.split(line)).find(|f| f.len() > 1));
    let culprit = fields.into_iter().flatten().find(|field| number(field).is_none()).or(last);
    let error = match culprit {
        Some(field) => not_a_number(source, field).context("no line is a row of numbers"),
        None => Error::io("read", &source.path, "it has no rows of numbers"),
    };
    error.with_help(
        "every column must hold plain numbers, between commas, semicolons, tabs or blanks",
    )
}

fn not_a_number(source: &Arc<Source>, field: &str) -> Error {
    let at = source.at(span(source, field));
    if field.is_empty() {
        return at.error("a number is missing here");
    }
    let shown: String = field.chars().take(40).collect();
    at.error(format!("`{}` is not a finite number", shown.escape_debug())).with_help(
        "write numbers without units or separators of thousands, and start remarks with `#`",
    )
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a Arc<Source>, columns: Option<&'a [&'a str]>) -> Result<Self> {
        let read = columns.map_or(usize::MAX, <[_]>::len);
        let mut lines = source.text.lines().filter(has_content);
        let first = lines.clone().find_map(|line| Some((line, separator_of(line, read)?)));
        let Some((line, separator)) = first else {
            return Err(no_rows(source, lines.next_back()));
        };
        let (above, body) = source.text.split_at(span(source, line).start);
        Ok(Self { source, columns, separator, width: separator.split(line).len(), above, body })
    }

    fn error(&self, part: &str, message: impl Into<String>) -> Error {
        self.source.at(span(self.source, part)).error(message)
    }

    pub fn table(&self) -> Result<Table> {
        let width = self.columns.map_or(self.width, <[_]>::len);
        let header = self.header()?;
        let (mut values, mut starts) = (Vec::new(), Vec::new());
        let mut marks = DecimalMarks::default();
        for line in self.body.lines().filter(has_content) {
            let fields = self.separator.split(line);
            for &field in fields.iter().take(width) {
                values.push(number(field).ok_or_else(|| not_a_number(self.source, field))?);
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
        let help = "use one decimal mark throughout and no separator of thousands; a fourth decimal settles it";
        // Spreadsheets write semicolons where the comma is decimal and the point separates thousands.
        let usual_is_comma = self.separator == Separator::Semicolon;
        let (field, fault) = match (marks.comma, marks.point, usual_is_comma) {
            (Some(comma), Some(point), _) => {
                (comma, format!("has a comma, but `{point}` has a decimal point"))
            }
            (Some(field), None, false) | (None, Some(field), true) if !marks.surely_decimal => {
                (field, "is ambiguous: its mark may be decimal or separate thousands".to_owned())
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
        let mut upwards = titles.clone().rev();
        let (last, before) = (upwards.next(), upwards.next());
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
        if let Some(header) = before.and_then(|above| self.above_units(above, &names)) {
            return Ok(Some(header));
        }
        if names.len() == self.width {
            return Ok(Some((line, names)));
        }
        let message = match (self.separator, names.len()) {
            _ if self.columns.is_some() => return Ok(None),
            (Separator::Comma, 1) if self.body.lines().filter(has_content).all(is_one_number) => {
                "this is either a title above two columns, or the name of one with decimal commas"
                    .to_owned()
            }
            (_, 1) => return Ok(None),
            (Separator::Blanks, _) if !line.trim().contains('\t') => return Ok(None),
            (_, count) => format!("this header has {count} names for {} columns", self.width),
        };
        Err(self.error(line, message).with_help(
            "name every column and start titles with `#`; between commas, use decimal points",
        ))
    }

    /// A header with a row of units below it, which become part of its names.
    fn above_units(&self, line: &'a str, units: &[String]) -> Option<(&'a str, Vec<String>)> {
        let mut names = self.names(line);
        for (name, unit) in names.iter_mut().zip(units) {
            match unit.trim_matches(['(', ')', '[', ']']) {
                "" | "-" | "1" => {}
                unit => name.extend([" (", unit, ")"]),
            }
        }
        let fits = names.len() == self.width && units.len() <= self.width;
        (fits && units.iter().all(|unit| could_be_unit(unit))).then_some((line, names))
    }

    /// Refuses a first row with a slip in it, which would otherwise be skipped as a title.
    fn check_title(&self, line: &str, is_last: bool) -> Result<()> {
        let fields = self.separator.split(line);
        let numbers = fields.iter().filter(|field| number(field).is_some()).count();
        let starts_as_row = fields.first().is_some_and(|field| number(field).is_some());
        let is_blank = |field: &&str| {
            field.parse::<f64>().is_ok() || field.is_empty() || field.starts_with('#')
        };
        let starts_as_number = |field: &&str| field.starts_with(|c: char| c.is_ascii_digit());
        let is_row = if fields.len() == self.width {
            starts_as_row
                || fields.iter().all(|field| is_blank(field) || starts_as_number(field))
                || (is_last && 2 * numbers >= fields.len())
        } else {
            starts_as_row && 2 * numbers > fields.len()
        };
        match fields.iter().find(|field| number(field).is_none()) {
            Some(field) if is_row => Err(not_a_number(self.source, field)),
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
    surely_decimal: bool,
}

impl<'a> DecimalMarks<'a> {
    fn note(&mut self, field: &'a str) {
        let first = match field.bytes().find(|byte| b".,".contains(byte)) {
            Some(b'.') => &mut self.point,
            Some(_) => &mut self.comma,
            None => return,
        };
        first.get_or_insert(field);
        self.surely_decimal = self.surely_decimal || !could_be_thousands(field);
    }
}

/// Where a slice of a source's text lies in it.
fn span(source: &Source, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    start..start + part.len()
}

//! Connections and spike times that are listed, in the scene or in a file.

use super::super::Indices;
use super::{Pick, Senders};
use crate::error::{Error, Location, Result};
use crate::text::Table;
use crate::units::{Quantity, Unit};

/// A header's name in lower case, and its unit: `delay_ms`, `delay (ms)` or `delay [ms]`.
pub(super) fn name_and_unit(header: &str) -> (String, Option<&str>) {
    let in_brackets = header.strip_suffix([')', ']']).and_then(|rest| rest.split_once(['(', '[']));
    let parts = in_brackets.or(header.split_once('_'));
    (parts.map_or(header, |parts| parts.0).trim().to_lowercase(), parts.map(|parts| parts.1.trim()))
}

/// A column in `unit`, converted from that of its header. With `None`, it holds bare numbers.
pub(super) fn converted(table: &Table, column: usize, unit: Option<&str>) -> Result<Vec<f64>> {
    let (header, values) = (&table.names()[column], table.column(column)?);
    let (name, stated) = name_and_unit(header);
    let (stated, unit): (Unit, Unit) = match (stated, unit) {
        (None, None | Some("")) => return Ok(values),
        (Some(stated), Some(unit)) => (stated.parse()?, unit.parse()?),
        (None, Some(unit)) => {
            return Err(Error::new(format!("the column `{header}` states no unit"))
                .with_help(format!("call it `{name} ({unit})`, or name another unit")));
        }
        (Some(_), None) => {
            return Err(Error::new(format!("the column `{header}` can't be converted")).with_help(
                "the .mod file states no unit that can be checked, so give bare numbers",
            ));
        }
    };
    values.into_iter().map(|value| Quantity::new(value, stated.clone()).number_of(&unit)).collect()
}

/// A column of a list of connections. Without a header, there are only `source` and `target`.
pub(super) fn column(table: &Table, name: &str, unit: Option<&str>) -> Result<Option<Vec<f64>>> {
    const COLUMNS: [&str; 4] = ["source", "target", "weight", "delay"];
    let headers: Vec<String> = table.names().iter().map(|header| name_and_unit(header).0).collect();
    let found = || match headers.iter().position(|header| header == name) {
        _ if let Some(odd) = headers.iter().find(|header| !COLUMNS.contains(&header.as_str())) => {
            Err(Error::unknown("column", odd, COLUMNS))
        }
        Some(first) if headers[first + 1..].contains(&headers[first]) => {
            Err(Error::new(format!("two columns are named `{name}`")))
        }
        Some(position) if COLUMNS[..2].contains(&name) => table.column(position).map(Some),
        Some(position) => converted(table, position, unit).map(Some),
        None if !headers.is_empty() => Ok(None),
        None if table.width() > 2 => {
            Err(Error::new("weights and delays need a header that states their units")
                .with_help("add a first line such as `source,target,weight (nS),delay (ms)`"))
        }
        None => {
            let position = COLUMNS.iter().take(table.width()).position(|known| *known == name);
            position.map(|position| table.column(position)).transpose()
        }
    };
    found().map_err(|error| error.at(table.location(0)))
}

/// Each target with its picks, in order of target.
pub(super) fn picks(
    pairs: impl Iterator<Item = (f64, f64)>,
    senders: &Senders,
    targets: &Indices,
    location: impl Fn(usize) -> Option<Location>,
) -> Result<Vec<(u32, Pick)>> {
    let one = |(row, (source, target)): (usize, (f64, f64))| {
        let index = |value: f64, among: &Indices, what: &str| match value.fract() == 0.0
            && value >= 0.0
            && among.position(value as u32).is_some()
        {
            true => Ok(value as u32),
            false => Err(Error::new(format!(
                "there is no {what} {value} among the {} that the connection names",
                among.len()
            ))
            .at(location(row))
            .with_help("indices count from 0 within each population")),
        };
        Ok((
            index(target, targets, "target")?,
            Pick { source: index(source, &senders.indices, "source")?, number: row as u32 },
        ))
    };
    let mut all: Vec<(u32, Pick)> = pairs.enumerate().map(one).collect::<Result<_>>()?;
    all.sort_by_key(|(target, _)| *target);
    Ok(all)
}

//! The data of waveforms and of function tables.

use std::sync::Arc;

use super::catalog::Catalog;
use super::env::Env;
use crate::error::{Error, Result};
use crate::expr::{Between, Curve};
use crate::mechanism::Mechanism;
use crate::scene::CurveData;
use crate::text::{Named, Table, Text};
use crate::units::{Quantity, Unit};

/// The curves that `given` defines for `mechanism`. `units` are those of the two coordinates;
/// without them, points are bare numbers in the mechanism's own units.
pub fn curves(
    given: &Named<CurveData>,
    mechanism: &Mechanism,
    units: Option<[&str; 2]>,
    (env, catalog): (&Env, &Catalog),
) -> Result<Vec<Arc<Curve>>> {
    let units = units.map(|units| units.map(Unit::known));
    let one = |(name, data): &(Text, CurveData)| {
        if !mechanism.curves.iter().any(|known| known == name.as_str()) {
            let kind = format!("table of `{}`:", mechanism.name);
            return Err(Error::unknown(&kind, name, &mechanism.curves).at(name.location()));
        }
        curve(name, data, units.as_ref(), env, catalog)
            .map(Arc::new)
            .map_err(|error| error.at(name.location()))
    };
    given.iter().map(one).collect()
}

/// Every curve that a mechanism reads must have data.
pub fn check_complete(mechanism: &Mechanism, curves: &[Arc<Curve>], at: &Text) -> Result<()> {
    match mechanism.curves.iter().find(|name| !curves.iter().any(|curve| curve.name() == *name)) {
        Some(name) => Err(at
            .error(format!("`{}` needs data for its table `{name}`", mechanism.name))
            .with_help(format!("add `tables: {{\"{name}\": File(path: \"{name}.csv\")}}`, or `Points([(x, y), ...])`"))),
        None => Ok(()),
    }
}

fn curve(
    name: &str,
    data: &CurveData,
    units: Option<&[Unit; 2]>,
    env: &Env,
    catalog: &Catalog,
) -> Result<Curve> {
    let bare = [Unit::ONE; 2];
    let unit = |axis: usize| &units.unwrap_or(&bare)[axis];
    let written = |points: &[(Text, Text)]| -> Result<Vec<(f64, f64)>> {
        let point = |(x, y): &(Text, Text)| {
            Ok((env.constant_in(x, unit(0))?, env.constant_in(y, unit(1))?))
        };
        let values: Vec<(f64, f64)> = points.iter().map(point).collect::<Result<_>>()?;
        first_disorder(&values).map_or(Ok(values), |k| Err(disorder().at(points[k].0.location())))
    };
    match data {
        CurveData::Points(points) if points.is_empty() => {
            Err(Error::new("a table needs at least one point"))
        }
        CurveData::Points(points) => Ok(Curve::new(name, written(points)?, Between::Linear)),
        CurveData::Steps(points) => {
            Ok(Curve::new(name, [vec![(f64::MIN, 0.0)], written(points)?].concat(), Between::Hold))
        }
        CurveData::File { path, column, x_unit, unit: y_unit } => {
            let table = catalog.table(path)?;
            let second = match column {
                Some(name) => match table.index_of(name).map_err(|e| e.at(name.location()))? {
                    0 => {
                        return Err(name.error(format!(
                            "`{name}` is the first column, which holds the time or argument"
                        )));
                    }
                    index => index,
                },
                None if table.width() == 2 => 1,
                None => {
                    let error =
                        path.error(format!("`{path}` has {} columns, not 2", table.width()));
                    return Err(error.with_help(
                        "the first must be the time or argument; choose the other with `column`",
                    ));
                }
            };
            let is_time = |header: &&String| {
                let name = header.split(|c: char| !c.is_alphabetic()).next().unwrap_or("");
                name.eq_ignore_ascii_case("time") || name == "t"
            };
            if let Some(header) =
                table.names().get(second).filter(is_time).filter(|_| units.is_some())
            {
                let error = Error::new(format!("the column `{header}` must be the first"));
                return Err(table.header_error(error));
            }
            let scale = |column, written: &Option<Text>, axis: usize| match units {
                Some(units) => column_scale(&table, column, written.as_ref(), &units[axis]),
                None => scale(written.as_ref(), &Unit::ONE),
            };
            let (x_scale, y_scale) = (scale(0, x_unit, 0)?, scale(second, y_unit, 1)?);
            let points: Vec<_> = table
                .column(0)?
                .into_iter()
                .zip(table.column(second)?)
                .map(|(x, y)| (x * x_scale, y * y_scale))
                .collect();
            match first_disorder(&points) {
                Some(row) => Err(disorder().at(table.location(row))),
                None => Ok(Curve::new(name, points, Between::Linear)),
            }
        }
    }
}

/// How many `wanted` make one `written`; 1 if no unit is written.
pub fn scale(written: Option<&Text>, wanted: &Unit) -> Result<f64> {
    let Some(written) = written else { return Ok(1.0) };
    let one = written.parse().and_then(|unit| Quantity::new(1.0, unit).number_of(wanted));
    one.map_err(|error| error.at(written.location()))
}

/// How many `wanted` make one of a column's numbers. Their unit is the one that the scene has
/// `written` or that the header states, as in `time (s)` or `time_s`; the two must agree.
pub fn column_scale(
    table: &Table,
    column: usize,
    written: Option<&Text>,
    wanted: &Unit,
) -> Result<f64> {
    let given = scale(written, wanted)?;
    let Some(header) = table.names().get(column) else { return Ok(given) };
    let of = |unit: &str| scale(Some(&unit.trim().into()), wanted);
    let bracketed =
        header.trim_end().strip_suffix([')', ']']).and_then(|open| open.split_once(['(', '[']));
    let stated = match (bracketed, header.rsplit_once(['_', ' ', '/'])) {
        (Some((_, unit)), _) if written.is_none() || unit.trim().parse::<Unit>().is_ok() => {
            let unclear = |error: Error| {
                table.header_error(error.context(format_args!("the column `{header}`")))
            };
            Some(of(unit).map_err(unclear)?)
        }
        // `TIME_S` and `time_sec` are no units, but must not be read as milliseconds.
        (None, Some((_, suffix))) => {
            let lower = suffix.to_lowercase();
            let seconds = ["sec", "secs", "second", "seconds"].contains(&lower.as_str());
            of(suffix)
                .ok()
                .or_else(|| of(if seconds { "s" } else { &lower }).ok().filter(|_| column == 0))
        }
        _ => None,
    };
    match (stated, written) {
        (Some(stated), Some(written)) if stated != given => Err(written
            .error(format!("the scene says `{written}`, but the column is headed `{header}`"))
            .with_help("correct one of the two")),
        _ => Ok(stated.unwrap_or(given)),
    }
}

fn first_disorder(points: &[(f64, f64)]) -> Option<usize> {
    points.windows(2).position(|pair| pair[1].0 < pair[0].0).map(|before| before + 1)
}

fn disorder() -> Error {
    Error::new("this point comes before the one above it")
        .with_help("list the points in increasing order")
}

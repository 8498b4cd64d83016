//! The data of waveforms and of function tables.

use std::sync::Arc;

use super::catalog::Catalog;
use super::env::Env;
use crate::error::{Error, Result};
use crate::expr::{Between, Curve};
use crate::mechanism::Mechanism;
use crate::scene::CurveData;
use crate::text::{Named, Text};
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
            let ys = match column {
                Some(name) => {
                    table.column(name.as_str()).map_err(|error| error.at(name.location()))?
                }
                None if table.width() == 2 => table.column(1)?,
                None => {
                    let error =
                        path.error(format!("`{path}` has {} columns, not 2", table.width()));
                    return Err(error.with_help(
                        "the first must be the time or argument; choose the other with `column`",
                    ));
                }
            };
            let (x_scale, y_scale) =
                (scale(x_unit.as_ref(), unit(0))?, scale(y_unit.as_ref(), unit(1))?);
            let points: Vec<_> = table
                .column(0)?
                .into_iter()
                .zip(ys)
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

fn first_disorder(points: &[(f64, f64)]) -> Option<usize> {
    points.windows(2).position(|pair| pair[1].0 < pair[0].0).map(|before| before + 1)
}

fn disorder() -> Error {
    Error::new("this point comes before the one above it")
        .with_help("list the points in increasing order")
}

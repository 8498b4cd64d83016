//! One figure of a finished run. The files are read row by row and thinned as they come, so memory
//! does not grow with them.

use std::collections::BTreeMap;
use std::path::Path;

use super::output::{Summary, Table};
use super::{Figure, Series};
use crate::error::{Error, Result};

/// Across the time axis: two for each pixel.
const SLICES: usize = 1440;
const RASTER_ROWS: usize = 340;
const MOST_PANELS: usize = 8;
const MOST_TRACES_PER_PANEL: usize = 24;
const TIME: &str = "time (ms)";

type Point = (f64, f64);

/// Draws the run in `folder`.
pub fn save_overview(folder: &Path, picture: &Path) -> Result<()> {
    let summary = Summary::read(folder)?;
    let panels = panels(&summary);
    if panels.is_empty() && summary.spikes == 0 {
        return Err(Error::new(format!(
            "{} holds no traces and no spikes to plot",
            folder.display()
        ))
        .with_help("add `probes` to the scene"));
    }
    let chosen: Vec<usize> = panels.iter().flat_map(|(_, columns)| columns).copied().collect();
    let (mut title, all) = (summary.scene.clone(), summary.columns.len().saturating_sub(1));
    if chosen.len() < all {
        title += &format!(" ({} of {all} traces)", chosen.len());
    }
    let (mut figure, mut curves) =
        (Figure::new(title), curves(folder, &summary, &chosen)?.into_iter());
    for (unit, columns) in panels {
        let mut series: Vec<Series> = (columns.iter().zip(&mut curves))
            .map(|(at, points)| Series {
                name: summary.columns[*at].clone(),
                points,
                ..Series::default()
            })
            .collect();
        // A single trace is named on its axis, and needs no legend.
        let label = match (&mut series[..], unit) {
            ([only], "") => std::mem::take(&mut only.name),
            ([only], _) => format!("{} ({unit})", std::mem::take(&mut only.name)),
            (_, "") => "no unit".to_owned(),
            _ => unit.to_owned(),
        };
        figure = figure.lines(TIME, &label, series);
    }
    if summary.spikes > 0 {
        figure = figure.raster(
            TIME,
            "spikes by cell",
            marks(folder, &summary)?,
            summary.start_ms..summary.end_ms,
        );
    }
    figure.save(picture)
}

/// Each unit, with the columns that are drawn in it.
fn panels(summary: &Summary) -> Vec<(&str, Vec<usize>)> {
    let mut panels: Vec<(&str, Vec<usize>)> = Vec::new();
    for (column, name) in summary.columns.iter().enumerate().skip(1) {
        let unit = summary.units.get(name).and_then(Option::as_deref).unwrap_or_default();
        match panels.iter_mut().find(|(known, _)| *known == unit) {
            Some((_, columns)) => columns.push(column),
            None => panels.push((unit, vec![column])),
        }
    }
    panels.truncate(MOST_PANELS);
    panels.iter_mut().for_each(|(_, columns)| columns.truncate(MOST_TRACES_PER_PANEL));
    panels
}

fn slice_of(time: f64, summary: &Summary) -> usize {
    let share = (time - summary.start_ms) / (summary.end_ms - summary.start_ms);
    ((share * SLICES as f64) as usize).min(SLICES - 1)
}

/// Of each column, the first, lowest, highest and last sample in each slice; so no spike is lost.
fn curves(folder: &Path, summary: &Summary, columns: &[usize]) -> Result<Vec<Vec<Point>>> {
    let mut all: Vec<Vec<Option<[Point; 4]>>> = vec![vec![None; SLICES]; columns.len()];
    if !columns.is_empty() {
        Table::Traces(&summary.columns).read(folder, summary.format, |row| {
            let slice = slice_of(row[0], summary);
            for (slices, column) in all.iter_mut().zip(columns) {
                let point = (row[0], row[*column]);
                let [_, low, high, last] = slices[slice].get_or_insert([point; 4]);
                *low = if point.1 < low.1 { point } else { *low };
                *high = if point.1 > high.1 { point } else { *high };
                *last = point;
            }
        })?;
    }
    let curve = |slices: Vec<Option<[Point; 4]>>| {
        let mut points: Vec<Point> = slices.into_iter().flatten().flatten().collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup();
        // Points without a value give every panel the whole run as its axis.
        points.extend([summary.start_ms, summary.end_ms].map(|time| (time, f64::NAN)));
        points
    };
    Ok(all.into_iter().map(curve).collect())
}

/// One spike for each patch of the raster that has any.
fn marks(folder: &Path, summary: &Summary) -> Result<Vec<Point>> {
    let (mut lowest, mut highest) = (f64::INFINITY, 0.0_f64);
    Table::Spikes.read(folder, summary.format, |row| {
        (lowest, highest) = (lowest.min(row[0]), highest.max(row[0]))
    })?;
    let mut marks = BTreeMap::new();
    Table::Spikes.read(folder, summary.format, |row| {
        let line = ((row[0] - lowest) / (highest - lowest + 1.0) * RASTER_ROWS as f64) as usize;
        marks.entry((slice_of(row[1], summary), line)).or_insert((row[1], row[0]));
    })?;
    Ok(marks.into_values().collect())
}

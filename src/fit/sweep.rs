//! A grid or a random sample of parameters, and the features at each point.

use std::collections::BTreeMap;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::Deserialize;

use super::Batch;
use super::evaluation::evaluate;
use super::file::{self, Overrides, heading, written};
use super::observable::{self, Observable};
use super::range::{Range, Spacing, number_of, quantity};
use crate::record::{Figure, Series, Style};
use crate::text::{Named, Text};
use crate::{Error, Quantity, Result, Unit};

const MOST_POINTS: usize = 10_000_000;
/// If neither the first point nor any of this many others can be built, the file is at fault.
const CHECKED_POINTS: usize = 16;
/// With more curves than this in a panel, the points are drawn alone.
const MOST_CURVES: usize = 12;
const MOST_PANELS: usize = 24;

#[derive(Deserialize)]
#[serde(rename = "Sweep", deny_unknown_fields)]
struct SweepFile {
    #[serde(rename = "version")]
    _version: u32,
    scene: Text,
    #[serde(default)]
    set: Named<Text>,
    parameters: Named<Parameter>,
    /// Makes it a random sample.
    samples: Option<usize>,
    #[serde(default)]
    seed: u64,
    features: Named<observable::Written>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Parameter {
    path: Option<Text>,
    values: Option<Vec<Text>>,
    from: Option<Text>,
    to: Option<Text>,
    count: Option<usize>,
    spacing: Option<Spacing>,
}

enum Choices {
    Listed(Vec<f64>),
    Between(Range),
}

impl Parameter {
    fn choices(&self, name: &Text, is_random: bool) -> Result<(Choices, Unit)> {
        let (values, bounds) = (self.values.as_deref(), (&self.from, &self.to));
        match (values, bounds, self.count) {
            (Some(all @ [first, ..]), (None, None), None) if self.spacing.is_none() => {
                let unit = quantity(first)?.unit().clone();
                let numbers = all.iter().map(|text| number_of(text, &unit));
                Ok((Choices::Listed(numbers.collect::<Result<_>>()?), unit))
            }
            (None, (Some(from), Some(to)), count) => {
                let range = Range::new(from, to, self.spacing.unwrap_or_default())?;
                let unit = range.unit.clone();
                match count {
                    Some(count @ 2..=MOST_POINTS) => Ok((Choices::Listed(range.grid(count)), unit)),
                    None if is_random => Ok((Choices::Between(range), unit)),
                    _ => Err(name
                        .error(format!("`{name}` needs a `count` from 2 to {MOST_POINTS}"))
                        .with_help("or give the sweep a number of random `samples`")),
                }
            }
            _ => {
                Err(name.error(format!("`{name}` needs either some `values`, or `from` and `to`")))
            }
        }
    }
}

pub struct Sweep {
    pub batch: Batch,
    /// Names and units.
    parameters: Vec<(String, Unit)>,
    features: Vec<(String, Observable)>,
    pub points: Vec<Vec<f64>>,
    is_random: bool,
}

/// A point's features.
pub type Row = Result<Vec<Option<f64>>>;

impl Sweep {
    pub fn load(path: &Path, overrides: &Overrides) -> Result<Self> {
        let (file, source) = file::read::<SweepFile>(path)?;
        let complain =
            |field: &str, message: String| Error::new(message).at(file::field(&source, field));
        for (field, count) in
            [("parameters", file.parameters.len()), ("features", file.features.len())]
        {
            if count == 0 {
                return Err(complain(field, format!("a sweep needs some `{field}`")));
            }
        }
        if let Some(name) = file.features.names().find(|name| file.parameters.get(name).is_some()) {
            return Err(name.error(format!("`{name}` is both a parameter and a feature")));
        }
        let is_random = file.samples.is_some();
        let choices = file.parameters.iter().map(|(name, one)| one.choices(name, is_random));
        let (choices, units): (Vec<Choices>, Vec<Unit>) = choices.collect::<Result<_>>()?;
        let length =
            |choices: &Choices| if let Choices::Listed(all) = choices { all.len() } else { 1 };
        let count =
            file.samples.unwrap_or(choices.iter().map(length).fold(1, usize::saturating_mul));
        if !(1..=MOST_POINTS).contains(&count) {
            let field = if is_random { "samples" } else { "parameters" };
            return Err(complain(
                field,
                format!("a sweep has 1 to {MOST_POINTS} points, not {count}"),
            ));
        }
        let mut random = Pcg64::seed_from_u64(overrides.seed.unwrap_or(file.seed));
        let point = |number: usize| {
            // The last parameter changes fastest.
            let mut stride = count;
            let value = |choices: &Choices| match choices {
                Choices::Between(range) => range.value(random.random()),
                Choices::Listed(all) if is_random => all[random.random_range(0..all.len())],
                Choices::Listed(all) => {
                    stride /= all.len();
                    all[number / stride % all.len()]
                }
            };
            choices.iter().map(value).collect()
        };
        let points: Vec<Vec<f64>> = (0..count).map(point).collect();

        let probes: Vec<&Text> = file.features.iter().filter_map(|(_, one)| one.probe()).collect();
        let scene = overrides.apply(overrides.scene(&file.scene)?, &[&file.set], &probes)?;
        let checked_at = |point: &Vec<f64>| {
            let paths = file.parameters.iter().map(|(name, one)| one.path.as_ref().unwrap_or(name));
            let values = point.iter().zip(&units).map(|(x, unit)| Quantity::new(*x, unit.clone()));
            Batch::new(&scene, paths.cloned().zip(values), &overrides.options)
        };
        // A grid may well begin with a point that can't be built, such as a length of 0.
        let mut others = points.iter().rev().step_by(count.div_ceil(CHECKED_POINTS));
        let batch = checked_at(&points[0])
            .or_else(|error| others.find_map(|point| checked_at(point).ok()).ok_or(error))?;
        let feature =
            |(name, one): &(Text, _)| Ok((name.to_string(), Observable::new(one, name, &batch)?));
        let features = file.features.iter().map(feature).collect::<Result<_>>()?;
        let parameters = file.parameters.names().map(Text::to_string).zip(units).collect();
        Ok(Self { batch, parameters, features, points, is_random })
    }

    /// One row per point. `progress` is called after each simulation that succeeds.
    pub fn run(&self, points: &[Vec<f64>], progress: impl Fn() + Sync) -> Vec<Row> {
        let rows = evaluate(&[&self.batch], points, |_, response| {
            progress();
            self.features.iter().map(|(_, feature)| feature.value(&response)).collect()
        });
        rows.into_iter().flatten().collect()
    }

    pub fn save(&self, rows: &[Row], folder: &Path, title: &str) -> Result<()> {
        let features = self.features.iter().map(|(name, feature)| heading(name, &feature.unit));
        let parameters = self.parameters.iter().map(|(name, unit)| heading(name, unit));
        let header = parameters.chain(features).chain(["error".to_owned()]).collect();
        let line = |(point, row): (&Vec<f64>, &Row)| {
            let features = (0..self.features.len()).map(|k| row.as_ref().ok()?[k]);
            let numbers = point.iter().copied().map(Some).chain(features);
            let error = row.as_ref().err().map_or("", Error::message).to_owned();
            numbers.map(|x| x.map(written).unwrap_or_default()).chain([error]).collect()
        };
        let lines = [header].into_iter().chain(self.points.iter().zip(rows).map(line));
        file::save(&folder.join("sweep.csv"), &file::csv(lines))?;
        self.figure(rows, title).save(&folder.join("sweep.svg"))
    }

    /// Each feature against the first parameter, with a curve for each combination of the others;
    /// or else as points against each parameter.
    fn figure(&self, rows: &[Row], title: &str) -> Figure {
        let (mut curves, mut numbers) = (Vec::<Vec<usize>>::new(), BTreeMap::new());
        for (k, point) in self.points.iter().enumerate().filter(|_| !self.is_random) {
            let others: Vec<u64> = point[1..].iter().map(|value| value.to_bits()).collect();
            let number = *numbers.entry(others).or_insert(curves.len());
            curves.resize(curves.len().max(number + 1), Vec::new());
            curves[number].push(k);
        }
        let has_curves = (1..=MOST_CURVES).contains(&curves.len()) && curves[0].len() > 1;
        if !has_curves {
            curves = vec![(0..rows.len()).collect()];
        }
        let axes = 0..if has_curves { 1 } else { self.parameters.len() };
        let panels = axes.flat_map(|x| (0..self.features.len()).map(move |y| (x, y)));
        panels.take(MOST_PANELS).fold(Figure::new(title), |figure, (x, y)| {
            let series = |members: &Vec<usize>| {
                let value = |k: usize| rows[k].as_ref().ok().and_then(|row| row[y]);
                let point = |k: &usize| (self.points[*k][x], value(*k).unwrap_or(f64::NAN));
                let others = self.parameters.iter().zip(&self.points[members[0]]).skip(1);
                let names = others.filter(|_| has_curves).map(|((name, unit), value)| {
                    format!("{name} {}", Quantity::new(*value, unit.clone()))
                });
                Series {
                    name: names.collect::<Vec<_>>().join(", "),
                    points: members.iter().map(point).collect(),
                    style: if has_curves { Style::Solid } else { Style::Markers },
                }
            };
            let ((across, unit), (up, feature)) = (&self.parameters[x], &self.features[y]);
            let (across, up) = (heading(across, unit), heading(up, &feature.unit));
            figure.lines(&across, &up, curves.iter().map(series).collect())
        })
    }
}

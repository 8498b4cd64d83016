//! What reading SWC and ASC files has in common.

use std::path::Path;
use std::sync::Arc;

use super::vector::step;
use super::{Joint, Morphology, Point, Section, asc, swc};
use crate::error::{Error, Result, Source, Warning};
use crate::text;

/// The largest coordinate or diameter, in um: a kilometre.
const MAX_COORDINATE: f64 = 1e9;
/// The sizes outside which a file is probably not in um.
const PLAUSIBLE_EXTENT: [f64; 2] = [2.0, 1e5];
const PLAUSIBLE_DIAMETER: [f64; 2] = [0.02, 100.0];

/// A kind of morphology file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Swc,
    Asc,
}

/// A section as a file gives it, which may yet prove to be empty.
pub(super) struct Draft {
    pub tag: String,
    /// Refers to an earlier draft.
    pub parent: Option<Joint>,
    pub points: Vec<Point>,
}

impl Morphology {
    /// Reads an SWC or Neurolucida ASC file, multiplying all its lengths by `scale`.
    pub fn read(path: &Path, scale: f64) -> Result<(Self, Vec<Warning>)> {
        let source = text::read(path)?;
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match extension.as_str() {
            "swc" => Self::parse(&source, Format::Swc, scale),
            "asc" => Self::parse(&source, Format::Asc, scale),
            _ => Err(Error::io("read", path, "a morphology's name must end in .swc or .asc")
                .with_help("SWC and Neurolucida's text format are read; convert others to SWC")),
        }
    }

    /// As [`Self::read`], from decoded text.
    pub fn parse(source: &Arc<Source>, format: Format, scale: f64) -> Result<(Self, Vec<Warning>)> {
        if !(scale > 0.0 && scale.is_finite()) {
            let cause = format!("the scale must be a positive number, not {scale}");
            return Err(Error::io("read", &source.path, cause));
        }
        let mut warnings = Vec::new();
        let morphology = match format {
            Format::Swc => swc::parse(source, scale, &mut warnings)?,
            Format::Asc => asc::parse(source, scale, &mut warnings)?,
        };
        if morphology.sections.iter().all(|section| section.length() == 0.0) {
            return Err(Error::io("read", &source.path, "all its points are at one place"));
        }
        warnings.extend(morphology.doubt_about_size().map(|doubt| {
            let help =
                "lengths are taken as um; give a scale for other units, such as 0.001 for nm";
            Warning::new(Error::new(doubt).context(source.path.display()).with_help(help))
        }));
        Ok((morphology, warnings))
    }

    fn doubt_about_size(&self) -> Option<String> {
        let outside = |value: f64, [low, high]: [f64; 2]| value < low || value > high;
        let extent = self.extent().into_iter().fold(0.0, f64::max);
        let points = self.sections.iter().flat_map(|section| &section.points);
        let mut diameters: Vec<f64> = points.map(|point| point.diameter).collect();
        let middle = diameters.len() / 2;
        let median = *diameters.select_nth_unstable_by(middle, f64::total_cmp).1;
        if outside(extent, PLAUSIBLE_EXTENT) {
            return Some(format!("the cell is {extent:.2e} um across, which is implausible"));
        }
        outside(median, PLAUSIBLE_DIAMETER)
            .then(|| format!("the median diameter is {median:.2e} um, which is implausible"))
    }
}

/// A point of a file, in um.
pub(super) fn scaled(position: [f64; 3], diameter: f64, scale: f64) -> Result<Point> {
    let point = Point { position: position.map(|x| x * scale), diameter: diameter * scale };
    if point.position.iter().chain([&point.diameter]).all(|x| x.abs() <= MAX_COORDINATE) {
        return Ok(point);
    }
    Err(Error::new(format!(
        "a coordinate or diameter is beyond the limit of {MAX_COORDINATE:e} um"
    ))
    .with_help("correct the number, or give a scale that turns the file's unit into um"))
}

/// Rounds to single precision, in which NEURON keeps its points.
pub(super) fn single(point: Point) -> Point {
    let round = |x: f64| f64::from(x as f32);
    Point { position: point.position.map(round), diameter: round(point.diameter) }
}

/// Drops the drafts without length and numbers the rest.
///
/// Also returns what became of each draft: its section, or the place where it vanished.
pub(super) fn assemble(drafts: Vec<Draft>) -> (Morphology, Vec<Fate>) {
    let mut morphology = Morphology::default();
    let mut fates: Vec<Fate> = Vec::with_capacity(drafts.len());
    for Draft { tag, parent, mut points } in drafts {
        let parent = parent.map(|joint| fates[joint.section].at(joint.x));
        let empty = points.len() <= 2 && points.iter().all(|p| p.position == points[0].position);
        if let (Some(joint), true) = (parent, empty) {
            fates.push(Fate::Dropped(joint));
            continue;
        }
        if let [centre] = points[..] {
            // A cylinder as long as it is wide has the area of the sphere.
            let at = |x| step(centre.position, [centre.diameter, 0.0, 0.0], x);
            points = [-0.5, 0.0, 0.5].map(|x| Point { position: at(x), ..centre }).to_vec();
        }
        let points = points.into_iter().map(single).collect();
        fates.push(Fate::Kept(morphology.push(Section::new(tag, parent, points))));
    }
    (morphology, fates)
}

#[derive(Clone, Copy)]
pub(super) enum Fate {
    Kept(usize),
    Dropped(Joint),
}

impl Fate {
    fn at(self, x: f64) -> Joint {
        match self {
            Self::Kept(section) => Joint { section, x },
            Self::Dropped(joint) => joint,
        }
    }
}

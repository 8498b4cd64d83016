//! `neuropil morph`: measures and draws a morphology.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::morphology::{Joint, Morphology, SOMA};
use crate::record::save_portrait;

#[derive(clap::Args)]
pub struct Args {
    /// An SWC or Neurolucida ASC file
    file: PathBuf,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Multiply all lengths by this to get um, such as 0.001 for a file in nm
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, allow_negative_numbers = true)]
    scale: f64,
    /// Draw the cell as SVG [default: its name with .svg, in the current folder]
    #[arg(long, value_name = "FILE")]
    plot: Option<Option<PathBuf>>,
}

pub fn run(args: Args) -> Result<()> {
    let (morphology, warnings) = Morphology::read(&args.file, args.scale)?;
    for warning in warnings {
        eprintln!("{warning}");
    }
    if let Some(plot) = args.plot {
        let name = Path::new(args.file.file_name().unwrap_or_default());
        let path = plot.unwrap_or_else(|| name.with_extension("svg"));
        save_portrait(&morphology, &name.to_string_lossy(), &path)?;
        eprintln!("wrote {}", path.display());
    }
    let report = Report::of(&morphology);
    let text = match args.json {
        true => serde_json::to_string_pretty(&report).map_err(|why| Error::new(why.to_string()))?,
        false => report.to_string(),
    };
    match writeln!(std::io::stdout(), "{text}") {
        Err(why) if why.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {why}")))
        }
        _ => Ok(()),
    }
}

/// Sums over some sections.
#[derive(Default, Serialize)]
struct Totals {
    sections: usize,
    tips: usize,
    length_um: f64,
    area_um2: f64,
    max_distance_um: f64,
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    all: Totals,
    soma_area_um2: f64,
    #[serde(rename = "input_resistance_Mohm")]
    input_resistance: f64,
    extent_um: [f64; 3],
    tags: BTreeMap<&'a str, Totals>,
}

impl<'a> Report<'a> {
    fn of(morphology: &'a Morphology) -> Self {
        let starts = morphology.distances();
        let mut is_tip: Vec<bool> = morphology.sections.iter().map(|s| s.tag != SOMA).collect();
        for joint in morphology.sections.iter().filter_map(|section| section.parent) {
            is_tip[joint.section] &= joint.x < 1.0;
        }
        let (mut all, mut tags) = (Totals::default(), BTreeMap::new());
        for (index, section) in morphology.sections.iter().enumerate() {
            let end = morphology.distance_at(&starts, Joint { section: index, x: 1.0 });
            for totals in [&mut all, tags.entry(section.tag.as_str()).or_default()] {
                totals.sections += 1;
                totals.tips += usize::from(is_tip[index]);
                totals.length_um += section.length();
                totals.area_um2 += section.area();
                totals.max_distance_um = totals.max_distance_um.max(end);
            }
        }
        Self {
            all,
            soma_area_um2: tags.get(SOMA).map_or(0.0, |soma| soma.area_um2),
            input_resistance: morphology.input_resistance(),
            extent_um: morphology.extent(),
            tags,
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "tag       sections    tips   length (um)    area (um2)  farthest (um)")?;
        let (soma, others): (Vec<_>, Vec<_>) = self.tags.iter().partition(|(tag, _)| **tag == SOMA);
        for (tag, totals) in soma.into_iter().chain(others).chain([(&"all", &self.all)]) {
            let Totals { sections, tips, length_um, area_um2, max_distance_um } = totals;
            write!(f, "{tag:<9} {sections:>8} {tips:>7} ")?;
            writeln!(f, "{length_um:>13.1} {area_um2:>13.1} {max_distance_um:>14.1}")?;
        }
        let ([x, y, z], resistance) = (self.extent_um, self.input_resistance);
        writeln!(f, "\nextent: {x:.1} x {y:.1} x {z:.1} um")?;
        write!(
            f,
            "input resistance: {resistance:.2} Mohm (with Ra 100 ohm cm and a leak of 0.1 mS/cm2)"
        )
    }
}

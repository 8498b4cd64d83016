//! `neuropil check`: builds a scene without running it, and says what it holds.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;

use super::scene_args::SceneArgs;
use crate::build::{Share, footprint};
use crate::error::Result;
use crate::mechanism::{Advance, Language};
use crate::model::memory::Bytes;
use crate::model::{Body, Configured, Ending, Model, Population};
use crate::{Policy, Simulation};

/// Of the probes' columns.
const MOST_LISTED: usize = 12;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
}

pub fn run(args: Args) -> Result<()> {
    let simulation = Simulation::with_options(&args.scene.scene()?, &args.scene.options()?)?;
    let model = &simulation.installed().model;
    let report = Report { simulation: &simulation, model, shares: footprint(model)? };
    // A reader that has seen enough, such as `head`, is no failure.
    let _ = write!(std::io::stdout(), "{report}");
    simulation.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    let warnings = match simulation.warnings().len() {
        0 => String::new(),
        count => format!(", with {}", counted(count as f64, "warnings")),
    };
    eprintln!("{} is valid{warnings}", args.scene.scene.display());
    Ok(())
}

struct Report<'a> {
    simulation: &'a Simulation,
    model: &'a Model,
    shares: Vec<Share>,
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = Bytes(self.shares.iter().fold(0.0, |sum, share| sum + share.bytes));
        let threads = counted(self.simulation.threads() as f64, "threads");
        for (heading, lines) in [
            ("run", vec![self.settings()]),
            ("cells", self.model.populations.iter().map(describe).collect()),
            ("mechanisms", self.mechanisms()),
            ("inputs", self.inputs()),
            ("probes", self.probes()),
            ("stages", self.stages()),
            ("memory", vec![format!("about {memory}, on {threads}")]),
        ] {
            writeln!(f, "{heading:<12}{}", lines.first().map_or("none", String::as_str))?;
            lines.iter().skip(1).try_for_each(|line| writeln!(f, "{:12}{line}", ""))?;
        }
        Ok(())
    }
}

impl Report<'_> {
    fn settings(&self) -> String {
        let (settings, clock) = (&self.model.settings, self.simulation.clock());
        format!(
            "{} ms in {} of {} ms, at {} degC{}, with seed {}",
            clock.time_of(settings.steps),
            counted(settings.steps as f64, "steps"),
            clock.dt_ms(),
            (settings.conditions.temperature * 1e6).round() / 1e6,
            if settings.has_temperature { "" } else { " (the default)" },
            settings.seed,
        )
    }

    fn mechanisms(&self) -> Vec<String> {
        let mut painted: BTreeMap<(&str, String), u64> = BTreeMap::new();
        for cable in self.model.populations.iter().filter_map(Population::cable) {
            for (class, count) in cable.classes.iter().zip(&cable.census) {
                for member in &class.members {
                    *painted.entry((&member.name, origin(member))).or_default() += count;
                }
            }
        }
        let line = |((name, origin), count)| {
            format!("{name}: on {}, {origin}", counted(count as f64, "compartments"))
        };
        let mut lines: Vec<String> = painted.into_iter().map(line).collect();
        let points = self.model.populations.iter().filter_map(|cells| match &cells.body {
            Body::Point(site) => Some(site),
            Body::Cable(_) => None,
        });
        let synapses = self.model.projections.iter().filter_map(|made| match &made.ending {
            Ending::Synapses { site, .. } => Some(site),
            _ => None,
        });
        for site in points.chain(self.model.placed.iter().map(|p| &p.site)).chain(synapses) {
            let line = format!("{}: {}", site.configured.mechanism.name, origin(&site.configured));
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        lines
    }

    fn inputs(&self) -> Vec<String> {
        let line = |Share { name, count, things, .. }: &Share| {
            let about = if *things == "connections" && *count > 1.0 { "about " } else { "" };
            format!("{name}: {about}{}", counted(*count, things))
        };
        self.shares[self.model.populations.len()..].iter().map(line).collect()
    }

    fn probes(&self) -> Vec<String> {
        let line = |probe: &crate::model::Probe| match probe.unit.as_deref() {
            None | Some("") => format!("{}: {}", probe.name, probe.text),
            Some(unit) => format!("{} ({unit}): {}", probe.name, probe.text),
        };
        let more = self.model.probes.len().checked_sub(MOST_LISTED).filter(|more| *more > 0);
        let listed = self.model.probes.iter().take(MOST_LISTED).map(line);
        listed.chain(more.map(|more| format!("and {more} more"))).collect()
    }

    fn stages(&self) -> Vec<String> {
        let policy = self.model.settings.conditions.policy;
        let order: Vec<String> = self.simulation.stages().iter().map(ToString::to_string).collect();
        let note = self.model.imported_ion_writer.as_ref().map(|name| {
            let advice = if policy == Policy::IonsFirst { "" } else { "; this scene has another" };
            format!(
                "`{name}` writes a concentration, so IonsFirst is the policy that reproduces NEURON{advice}"
            )
        });
        [format!("{policy}: {}", order.join(" -> "))].into_iter().chain(note).collect()
    }
}

fn describe(population: &Population) -> String {
    let body = match &population.body {
        Body::Point(site) => format!("of the model {}", site.configured.mechanism.name),
        Body::Cable(cable) => match cable.shape(0).ok().filter(|_| cable.has_one_shape()) {
            Some(shape) => format!(
                "of {}, {} and {:.0} um2",
                counted(shape.morphology.sections.len() as f64, "sections"),
                counted(shape.len() as f64, "compartments"),
                shape.area,
            ),
            None => {
                let total = cable.census.iter().sum::<u64>() as f64;
                format!("of different shapes, with {} in all", counted(total, "compartments"))
            }
        },
    };
    let numbers = match population.count {
        0 => String::new(),
        1 => format!(" (number {})", population.first),
        count => format!(" (numbers {} to {})", population.first, population.first + count - 1),
    };
    format!("{}: {} {body}{numbers}", population.name, counted(population.count.into(), "cells"))
}

/// Where a mechanism is written, and its solver if it is an independent one.
fn origin(configured: &Configured) -> String {
    let mechanism = &configured.mechanism;
    let mut text = match mechanism.origin.as_ref().filter(|at| at.source.path.is_file()) {
        Some(at) if mechanism.language == Language::Ron => format!("from {at}"),
        Some(at) => format!("from {}", at.source.path.display()),
        None => "built in".to_owned(),
    };
    if matches!(mechanism.advance, Advance::Independent(..)) {
        let (solver, substeps) = (configured.integration.solver, configured.integration.substeps);
        text += &format!(", by {solver:?} in {}", counted(substeps.into(), "substeps"));
    }
    text
}

/// `things` is a regular plural.
fn counted(count: f64, things: &str) -> String {
    format!("{count:.0} {}", &things[..things.len() - usize::from(count.round() == 1.0)])
}

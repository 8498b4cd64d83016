//! `neuropil clamp`: runs one mechanism under voltage clamp.

mod plot;
mod report;

use std::path::{Path, PathBuf};

use super::scene_args::flag;
use crate::clamp::{Clamp, Protocol, Subject, Sweep};
use crate::error::{Error, Result};
use crate::scene::CurveData;
use crate::scene::path::assignment;
use crate::text::Named;

/// How long the holding voltage lasts before and after a step of the family, in ms.
const MARGINS: [f64; 2] = [10.0, 20.0];
/// Over all sweeps. Every sample is kept in memory.
const MOST_STEPS: u64 = 10_000_000;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// A .mod or .ron file, or the name of a built-in mechanism
    #[arg(value_name = "MECHANISM")]
    source: PathBuf,
    /// Which of a .ron file's mechanisms
    #[arg(long, value_name = "NAME")]
    mechanism: Option<String>,
    /// A CSV file of time_ms, v_mV and perhaps cai_mM or ica_mA_cm2 [default: a family of steps]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["hold", "levels", "duration"])]
    protocol: Option<PathBuf>,
    /// The voltage before and after each step of the family
    #[arg(long, value_name = "MV", default_value_t = -80.0, value_parser = finite)]
    hold: f64,
    /// The voltages of the family's steps
    #[arg(long, value_name = "MV,...", value_delimiter = ',', allow_hyphen_values = true)]
    #[arg(value_parser = finite, default_value = "-100,-80,-60,-40,-20,0,20,40")]
    levels: Vec<f64>,
    /// The length of each step of the family
    #[arg(long, value_name = "MS", default_value_t = 100.0, value_parser = positive)]
    duration: f64,
    /// Give a parameter, a POINTER or an ion's value such as ek a number, in the mechanism's unit
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Give a FUNCTION_TABLE its points, from a CSV file of two columns
    #[arg(long, value_name = "NAME=FILE")]
    table: Vec<String>,
    /// Deliver an event, at a time in ms; all share one connection
    #[arg(long, value_name = "TIME,WEIGHT", value_parser = event, allow_hyphen_values = true)]
    event: Vec<(f64, f64)>,
    /// The temperature
    #[arg(long, value_name = "DEGC", default_value_t = 6.3, value_parser = finite)]
    celsius: f64,
    /// The time step
    #[arg(long, value_name = "MS", default_value_t = 0.025, value_parser = positive)]
    dt: f64,
    /// The time between rows of the output [default: 1 with --protocol, otherwise dt]
    #[arg(long, value_name = "MS", value_parser = positive)]
    sample_every: Option<f64>,
    /// The seed of everything random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Compute functions of the voltage instead of looking them up in tables
    #[arg(long)]
    exact: bool,
    /// Write the samples as CSV [default with --protocol: to standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw currents and gating curves as SVG [default: the mechanism's name with .svg]
    #[arg(long, value_name = "FILE")]
    plot: Option<Option<PathBuf>>,
}

/// The sweep of one level of the family.
struct Step {
    level: f64,
    sweep: Sweep,
    /// The positions of the samples that were taken at that level.
    during: std::ops::Range<usize>,
}

pub fn run(args: Args) -> Result<()> {
    let clamp = args.clamp()?;
    let figure = match &args.protocol {
        Some(path) => {
            let protocol = Protocol::read(path)?;
            args.check_length(&protocol, 1)?;
            let sweep = clamp.run(&protocol, args.steps_per_sample(1.0)?)?;
            sweep
                .warnings
                .iter()
                .chain(&clamp.subject.mechanism.warnings)
                .for_each(|w| eprintln!("{w}"));
            if args.output.is_some() || args.plot.is_none() {
                report::write(&report::csv(&clamp, &[(None, &sweep)]), args.output.as_deref())?;
            }
            args.plot.is_some().then(|| plot::protocol(&clamp, &sweep))
        }
        None => {
            let steps = args.family(&clamp)?;
            let warnings = steps.iter().take(1).flat_map(|step| &step.sweep.warnings);
            warnings.chain(&clamp.subject.mechanism.warnings).for_each(|w| eprintln!("{w}"));
            if let Some(path) = &args.output {
                let sweeps: Vec<_> =
                    steps.iter().map(|step| (Some(step.level), &step.sweep)).collect();
                report::write(&report::csv(&clamp, &sweeps), Some(path))?;
            }
            report::write(&report::summary(&clamp, &steps), None)?;
            args.plot.is_some().then(|| plot::family(&clamp, &steps))
        }
    };
    if let (Some(figure), Some(path)) = (figure, args.plot) {
        let path =
            path.unwrap_or_else(|| Path::new(&clamp.subject.mechanism.name).with_extension("svg"));
        figure.save(&path)?;
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}

impl Args {
    fn clamp(&self) -> Result<Clamp> {
        let mut subject = Subject::load(&self.source, self.mechanism.as_deref())?;
        for setting in &self.set {
            let (name, value) = assignment(&flag("--set", setting))?;
            let help = "give a bare number, in the unit that the mechanism states";
            subject.set(&name, finite(&value).map_err(|why| value.error(why).with_help(help))?)?;
        }
        let mut tables = Named::default();
        for table in &self.table {
            let (name, path) = assignment(&flag("--table", table))?;
            tables.insert(name, CurveData::File { path, column: None, x_unit: None, unit: None });
        }
        let Self { dt, celsius, seed, exact, .. } = *self;
        Ok(Clamp { subject, dt, celsius, seed, exact, tables, events: self.event.clone() })
    }

    fn family(&self, clamp: &Clamp) -> Result<Vec<Step>> {
        let every = self.steps_per_sample(self.dt)?;
        let step = |&level: &f64| {
            let levels = [(self.hold, MARGINS[0]), (level, self.duration), (self.hold, MARGINS[1])];
            let protocol = Protocol::holding(&levels);
            self.check_length(&protocol, self.levels.len())?;
            let sweep = clamp.run(&protocol, every)?;
            let after = |time| sweep.samples.partition_point(|s| s.time < time + self.dt / 2.0);
            let during = after(MARGINS[0])..after(MARGINS[0] + self.duration);
            if during.is_empty() {
                let error = Error::new("no sample falls within a step of the family");
                return Err(error.with_help("lengthen --duration, or shorten --sample-every"));
            }
            Ok(Step { level, sweep, during })
        };
        self.levels.iter().map(step).collect()
    }

    /// `default` is in ms, and is rounded to whole steps.
    fn steps_per_sample(&self, default: f64) -> Result<u64> {
        let steps = self.sample_every.unwrap_or(default) / self.dt;
        if self.sample_every.is_some() && (steps - steps.round()).abs() > 1e-9 * steps {
            let error = Error::new(format!("--sample-every is {steps} steps, not a whole number"));
            return Err(error.with_help(format!("use a multiple of dt, which is {} ms", self.dt)));
        }
        Ok((steps.round() as u64).max(1))
    }

    fn check_length(&self, protocol: &Protocol, sweeps: usize) -> Result<()> {
        if protocol.steps(self.dt).saturating_mul(sweeps as u64) <= MOST_STEPS {
            return Ok(());
        }
        let error = Error::new(format!("a clamp takes at most {MOST_STEPS} steps"));
        Err(error.with_help("lengthen --dt, or use a scene with a `VoltageClamp`"))
    }
}

fn finite(text: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("`{text}` is not a number"))
}

fn positive(text: &str) -> Result<f64, String> {
    Some(finite(text)?).filter(|number| *number > 0.0).ok_or_else(|| "it must be above 0".into())
}

fn event(text: &str) -> Result<(f64, f64), String> {
    let (time, weight) = text.split_once(',').ok_or("give a time and a weight, as in 5,0.01")?;
    match (finite(time)?, finite(weight)?) {
        (time, _) if time < 0.0 => Err("the run starts at 0 ms".into()),
        event => Ok(event),
    }
}

//! The settings of a run.

use super::env::Env;
use crate::error::{Error, Result};
use crate::mechanism::plan::{Conditions, Policy};
use crate::mechanism::{Integration, Solver};
use crate::scene::{Run, Timing};
use crate::text::Text;
use crate::units::ZERO_CELSIUS;

const MOST_STEPS: f64 = 1e15;
const MOST_SUBSTEPS: u32 = 10_000;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub conditions: Conditions,
    /// Whether the scene gives a temperature.
    pub has_temperature: bool,
    pub steps: u64,
    pub steps_per_sample: u64,
    pub seed: u64,
    pub timing: Timing,
    /// For independent mechanisms that name none of their own.
    pub integration: Integration,
}

impl Settings {
    pub(super) fn new(run: &Run, env: &Env, tables: bool) -> Result<Self> {
        let dt = env.positive(run.dt.as_ref(), "ms", 0.025)?;
        let temperature = env.constant_or(run.temperature.as_ref(), "degC", 6.3)?;
        if let Some(text) = run.temperature.as_ref().filter(|_| temperature <= -ZERO_CELSIUS) {
            return Err(text.error("the temperature must be above absolute zero"));
        }
        let duration = env.constant_or(run.duration.as_ref(), "ms", 100.0)?;
        if !(0.0..MOST_STEPS).contains(&(duration / dt)) {
            let text = run.duration.clone().or(run.dt.clone()).unwrap_or_default();
            return Err(text.error(format!(
                "a run takes from 0 to {MOST_STEPS:e} steps, not {:e}",
                duration / dt
            )));
        }
        let every = env.positive(run.sample_every.as_ref(), "ms", dt)? / dt;
        if let Some(text) =
            run.sample_every.as_ref().filter(|_| (every - every.round()).abs() > 1e-9 * every)
        {
            let error = text.error(format!("`sample_every` is {every} steps, not a whole number"));
            return Err(error.with_help(format!("use a multiple of dt, which is {dt} ms")));
        }
        let policy = run.policy.unwrap_or(Policy::FamilyPhased);
        Ok(Self {
            conditions: Conditions { dt, temperature, policy, tables },
            has_temperature: run.temperature.is_some(),
            steps: whole_steps(duration, dt),
            steps_per_sample: every.round() as u64,
            timing: run.timing.unwrap_or_default(),
            seed: run.seed.unwrap_or(0),
            integration: integration(run.solver, run.substeps, &Text::default())?
                .unwrap_or(Integration::INDEPENDENT),
        })
    }

    /// Whether spikes have times of their own, off the grid of steps.
    pub fn is_exact(&self) -> bool {
        self.timing == Timing::Exact
    }

    /// The first step that begins at or after `time`.
    pub fn step_at(&self, time: f64) -> u64 {
        whole_steps(time, self.conditions.dt)
    }
}

fn whole_steps(time: f64, dt: f64) -> u64 {
    (time / dt - 1e-6).ceil() as u64
}

/// A solver and its substeps, which are given together or not at all.
pub(super) fn integration(
    solver: Option<Solver>,
    substeps: Option<u32>,
    at: &Text,
) -> Result<Option<Integration>> {
    let error = |message: String| Error::new(message).at(at.location());
    match (solver, substeps) {
        (None, None) => Ok(None),
        (Some(solver), Some(substeps @ 1..=MOST_SUBSTEPS)) => {
            Ok(Some(Integration { solver, substeps }))
        }
        (Some(_), Some(substeps)) => {
            Err(error(format!("`substeps` must be from 1 to {MOST_SUBSTEPS}, not {substeps}")))
        }
        _ => Err(error("`solver` and `substeps` must be given together".to_owned())
            .with_help("for example `solver: Rk4, substeps: 5`")),
    }
}

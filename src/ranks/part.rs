//! One rank's part of a run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::Ranks;
use super::deal::deal;
use super::report::{Report, combine};
use crate::build::{check_footprint, longest_stride, views};
use crate::engine::{Clock, Records, Spikes, hold_spikes, post_spikes, share_means};
use crate::error::{Error, Portable, Result};
use crate::model::{Measure, Model, Reduction};
use crate::scene::Scene;
use crate::simulation::{Options, Prepared, Recording, Simulation, Snapshot};

#[derive(Serialize, Deserialize)]
enum Order {
    Advance(u64),
    TakeState,
}

/// What the ranks must know of each other's builds.
#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    /// For how many steps its cells need not hear of any spike.
    pub interval: u64,
    pub horizon: u64,
    reads_weights: bool,
    is_idle: bool,
    /// The probes that are one value or a mean and read any instances there, with how many.
    instances: Vec<(usize, usize)>,
}

impl Survey {
    pub fn of(Prepared { built, model, .. }: &Prepared) -> Self {
        let world = &built.world;
        let counts = built.instances.iter().map(|count| count.unwrap_or(0)).enumerate();
        Self {
            interval: longest_stride(&views(world, &built.tiles), model, world.resource()),
            horizon: world.resource::<Spikes>().horizon,
            reads_weights: world.resource::<Records>().reads_weights,
            is_idle: built.tiles.is_empty(),
            instances: counts.filter(|(_, count)| *count > 0).collect(),
        }
    }
}

pub struct Part<'a> {
    ranks: &'a Ranks,
    simulation: Simulation,
    /// The most steps between exchanges.
    pub interval: u64,
    /// If weights are probed, there is an exchange at each multiple of this too.
    steps_per_weighing: Option<u64>,
    /// The time of the first failure on any rank.
    stopped: Option<Clock>,
    /// On all ranks together.
    pub threads: usize,
    /// How many ranks have no cell.
    pub idle: usize,
    /// Whether any rank has been asked to stop; known to the leader.
    pub is_interrupted: bool,
}

/// Checks the probes against all ranks' instances, and makes each mean a sum of the ranks' shares.
fn share_probes(prepared: &mut Prepared, surveys: &[Survey]) -> Result<()> {
    let (model, mut means) = (&prepared.model, Vec::new());
    let mut totals = vec![0; model.probes.len()];
    surveys
        .iter()
        .flat_map(|survey| &survey.instances)
        .for_each(|(at, count)| totals[*at] += count);
    for ((probe, own), total) in model.probes.iter().zip(&prepared.built.instances).zip(totals) {
        let is_mean = matches!(probe.measure, Measure::Value { reduction: Reduction::Mean, .. });
        let text = &probe.text;
        if own.is_some() && total == 0 && model.removed.is_empty() {
            return Err(text.error(format!("`{text}` names nothing to record")));
        }
        if total > 1 && !is_mean {
            return Err(text
                .error(format!("`{text}` names {total} values, and a probe records one"))
                .with_help("take their `mean(...)` or `sum(...)`, or choose one"));
        }
        let total = total.max(1) as f64;
        means.push(own.filter(|_| is_mean).map(|own| (probe.scale / total, own as f64 / total)));
    }
    share_means(&mut prepared.built.world, &means);
    Ok(())
}

impl<'a> Part<'a> {
    /// Builds this rank's cells, at time 0 or from the state of the whole model.
    pub fn new(
        ranks: &'a Ranks,
        (scene, options, model): (&Scene, &Options, &Arc<Model>),
        state: Option<&Snapshot>,
    ) -> Result<Self> {
        let build = || {
            check_footprint(model)?;
            let owned = deal(model, ranks.communicator.rank(), ranks.size())?;
            Prepared::part(scene, options, model.clone(), &|cell| owned[cell as usize])
        };
        let mut prepared = ranks.agree(build())?;
        let surveys = ranks.all_gather(&Survey::of(&prepared));
        ranks.agree(share_probes(&mut prepared, &surveys))?;
        let world = &mut prepared.built.world;
        let horizon = surveys.iter().map(|survey| survey.horizon).max().unwrap_or(0);
        hold_spikes(world, model.cell_count(), horizon);
        let first = ranks.exchange(Some(&world.resource::<Spikes>().outgoing));
        post_spikes(world, first.unwrap_or_default());
        let simulation = ranks.agree(match state {
            Some(state) => Simulation::from_snapshot(prepared, state),
            None => Simulation::from_prepared(prepared, Default::default()),
        })?;
        let reads_weights = surveys.iter().any(|survey| survey.reads_weights);
        Ok(Self {
            ranks,
            interval: surveys.iter().map(|survey| survey.interval).min().unwrap_or(1),
            steps_per_weighing: reads_weights.then_some(model.settings.steps_per_sample),
            stopped: None,
            threads: ranks.all_gather(&simulation.threads()).into_iter().sum(),
            idle: surveys.iter().filter(|survey| survey.is_idle).count(),
            is_interrupted: false,
            simulation,
        })
    }

    pub fn clock(&self) -> Clock {
        self.stopped.unwrap_or_else(|| self.simulation.clock())
    }

    /// Does as the leader orders until that is done. `stop` asks it to end the run early.
    pub fn follow(&mut self, stop: &AtomicBool) {
        for order in self.ranks.orders() {
            match order {
                Order::Advance(count) => drop(self.step_and_report(count, stop)),
                Order::TakeState => drop(self.gather_states()),
            }
        }
    }

    /// For the leader: has all ranks take `count` steps. Gives what they have recorded, until the
    /// first failure if there is one.
    pub fn advance(&mut self, count: u64) -> (Recording, Result<()>) {
        self.ranks.order(&Order::Advance(count));
        let (mut recording, mut reports) = self.step_and_report(count, &AtomicBool::new(false));
        self.is_interrupted |= reports.iter().any(|report| report.is_interrupted);
        let failures = reports.iter_mut().filter_map(|report| report.failure.take());
        let outcome = failures.min_by_key(|(steps, _)| *steps).map_or(Ok(()), |(steps, error)| {
            self.stopped.insert(self.simulation.clock()).resume(steps);
            Err(error.into())
        });
        let rates = &self.simulation.world().resource::<Records>().rates;
        let end_ms = self.stopped.map_or(f64::INFINITY, |clock| clock.time_ms());
        combine(&mut recording, &reports, rates, end_ms);
        (recording, outcome)
    }

    /// For the leader: the state of the whole model.
    pub fn whole_state(&mut self) -> Result<Snapshot> {
        self.ranks.order(&Order::TakeState);
        Snapshot::merge(self.gather_states()?)
    }

    fn gather_states(&self) -> Result<Vec<Snapshot>> {
        let states = self.ranks.gather(self.simulation.snapshot().map_err(Portable::from));
        states.into_iter().map(|state| state.map_err(Error::from)).collect()
    }

    fn step_and_report(&mut self, count: u64, stop: &AtomicBool) -> (Recording, Vec<Report>) {
        let failure = self.step(count).err().map(|error| (self.simulation.clock().steps(), error));
        let recording = self.simulation.take_recording();
        let report = Report::new(&recording, failure, stop.load(Ordering::Relaxed));
        (recording, self.ranks.gather(report))
    }

    /// Ends with an exchange. Stops early if any rank fails, but gives only this one's error.
    fn step(&mut self, mut left: u64) -> Result<()> {
        while left > 0 {
            let now = self.simulation.clock().steps();
            let until_weighing = self.steps_per_weighing.map_or(left, |every| every - now % every);
            let count = left.min(self.interval).min(until_weighing);
            let outcome = self.simulation.step(count);
            let own = self.simulation.take_held_spikes();
            let Some(all) = self.ranks.exchange(outcome.is_ok().then_some(&own)) else {
                return outcome;
            };
            self.simulation.post_spikes(all);
            left -= count;
        }
        Ok(())
    }
}

//! The stages of a step, and their arrangement under each policy.

use std::fmt;

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{LogLevel, ScheduleBuildSettings, ScheduleLabel, SingleThreadedExecutor};

use super::{diffusion, events, exact, links, probes, stages};
use crate::mechanism::plan::{Phase, Policy};

/// The schedule that takes one step.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step;

/// The system sets of [`Step`]. [`Stage::order`] tells in which order they run.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Delivers the events that are due.
    Events,
    /// Evaluates every current at the old voltage, and caches each ion's total.
    CacheCurrents,
    /// Solves for the new voltages, and steps the point cells.
    Voltage,
    /// Advances channels and synapses. Under `Legacy`: ordinary channels and pools together.
    Channel,
    /// Advances pools and kinetic ions. Under `Legacy`: kinetic ions and the gates that they carry.
    Ion,
    /// Only under `Legacy`: advances Markov channels.
    IndependentChannel,
    /// Moves species along the tree.
    Diffusion,
    /// Moves the clock on, sends the spikes and records.
    Probe,
}

impl Stage {
    /// The stages of a step under a policy.
    pub fn order(policy: Policy) -> &'static [Stage] {
        use Stage::*;
        match policy {
            Policy::FamilyPhased => {
                &[Events, CacheCurrents, Voltage, Channel, Ion, Diffusion, Probe]
            }
            Policy::IonsFirst => &[Events, CacheCurrents, Voltage, Ion, Channel, Diffusion, Probe],
            Policy::Legacy => &[
                Events,
                CacheCurrents,
                Voltage,
                Channel,
                Ion,
                IndependentChannel,
                Diffusion,
                Probe,
            ],
        }
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// The places for a user's systems: next to a stage, with no other stage between.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Around {
    /// Just before the stage.
    Before(Stage),
    /// Just after the stage.
    After(Stage),
}

/// A stage with what is around it.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Turn(pub Stage);

pub(super) fn strict(mut schedule: Schedule) -> Schedule {
    // The tiles are the parallel work; the stages themselves follow one another.
    schedule.set_executor(SingleThreadedExecutor::new());
    let settings =
        ScheduleBuildSettings { ambiguity_detection: LogLevel::Error, ..Default::default() };
    schedule.set_build_settings(settings);
    schedule
}

pub(super) fn step_schedule(policy: Policy) -> Schedule {
    let mut schedule = strict(Schedule::new(Step));
    for stage in Stage::order(policy).iter().copied() {
        schedule.configure_sets(
            (Around::Before(stage), stage, Around::After(stage)).chain().in_set(Turn(stage)),
        );
    }
    for pair in Stage::order(policy).windows(2) {
        schedule.configure_sets(Turn(pair[0]).before(Turn(pair[1])));
    }
    schedule.add_systems((
        events::deliver.run_if(exact::is_off).in_set(Stage::Events),
        (links::copy_links, stages::cache_currents).chain().in_set(Stage::CacheCurrents),
        (
            stages::solve_voltages.run_if(exact::is_off),
            exact::advance.run_if(exact::is_on),
            links::copy_links,
        )
            .chain()
            .in_set(Stage::Voltage),
        diffusion::diffuse.in_set(Stage::Diffusion),
        (probes::advance_clock, probes::collect_spikes, events::send, probes::sample)
            .chain()
            .in_set(Stage::Probe),
    ));

    if policy == Policy::Legacy {
        schedule.add_systems((
            stages::advance_together(Phase::Channel).in_set(Stage::Channel),
            stages::advance_together(Phase::Ion).in_set(Stage::Ion),
            stages::advance_together(Phase::IndependentChannel).in_set(Stage::IndependentChannel),
        ));
    } else {
        schedule.add_systems((
            stages::advance_channels.in_set(Stage::Channel),
            stages::advance_ions.in_set(Stage::Ion),
        ));
    }
    schedule
}

/// Brings newly built tiles to time 0, and takes the first sample.
pub fn initialise(world: &mut World) {
    let mut schedule = strict(Schedule::default());
    let cells =
        (links::copy_links, stages::initialise_cells, exact::check_cells, links::copy_links);
    let sites =
        (events::send_first_events, stages::initialise_sites, events::initialise_connections);
    let currents = (links::copy_links, stages::cache_currents, stages::discard_currents);
    let record = (probes::advance_clock, probes::collect_spikes, events::send, probes::sample);
    schedule.add_systems((cells.chain(), sites.chain(), currents.chain(), record.chain()).chain());
    schedule.run(world);
}

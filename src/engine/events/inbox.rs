//! What is on its way to a tile, and its arrival.

mod in_flight;

use std::ops::Range;

use super::handler::{Agenda, Event, Interpreter};
use super::poisson::Drive;
use super::{Plasticity, Spike, Target, Wiring};
use crate::engine::{Clock, Group, Tracks};
use crate::kernel::{add_at, prefetch};

/// Connections are asked from memory this many arrivals before they are served.
const PREFETCHED_ARRIVALS: usize = 6;

/// A spike that reaches some neighbouring connections of a wiring.
#[derive(Clone)]
pub(super) struct Arrival {
    pub wiring: u32,
    pub connections: Range<u32>,
    /// If set, it is the target's own spike, for a plasticity rule to see.
    pub from_target: bool,
    /// When it was sent, in ms.
    pub time: f64,
    pub amplitude: f64,
}

#[derive(Default)]
pub struct Inbox {
    pub wirings: Vec<Wiring>,
    pub drives: Vec<Drive>,
    /// A ring with one list per step.
    pub(super) calendar: Vec<Vec<Arrival>>,
    pub agenda: Agenda,
    /// One per group of synapses.
    pub(super) interpreters: Vec<Option<Interpreter>>,
    /// The spikes of artificial cells in this step.
    pub fired: Vec<Spike>,
    /// Present if spike times are exact.
    pub tracks: Option<Box<Tracks>>,
}

impl Inbox {
    pub fn new(
        wirings: Vec<Wiring>,
        drives: Vec<Drive>,
        synapses: &[Group],
        clock: &Clock,
    ) -> Self {
        let horizon = wirings.iter().map(|wiring| wiring.horizon(clock)).max().unwrap_or(0);
        let calendar = vec![Vec::new(); horizon as usize + 1];
        let interpreters = synapses.iter().map(Interpreter::new).collect();
        Self { wirings, drives, calendar, interpreters, ..Self::default() }
    }

    pub fn bytes(&self) -> usize {
        self.wirings.iter().map(Wiring::bytes).sum::<usize>()
            + self.drives.iter().map(Drive::bytes).sum::<usize>()
    }

    pub(super) fn today(&self, clock: &Clock) -> usize {
        (clock.steps % self.calendar.len() as u64) as usize
    }

    /// About how many connections must be served in this step; 0 only if nothing needs doing.
    pub(super) fn work(&self, clock: &Clock) -> usize {
        let arrivals =
            self.calendar[self.today(clock)].iter().map(|arrival| arrival.connections.len());
        let drives = self.drives.iter().map(|drive| self.wirings[drive.wiring].len());
        let watches =
            self.interpreters.iter().flatten().map(|interpreter| interpreter.watching.len());
        arrivals.chain(drives).chain(watches).sum::<usize>() + usize::from(!self.agenda.is_empty())
    }

    /// Forgets the spikes that are on their way.
    pub fn clear(&mut self) {
        self.calendar.iter_mut().for_each(Vec::clear);
    }

    /// Notes when each spike reaches each connection. What was due before now is dropped, so that
    /// posting the history again restores what was on its way.
    pub fn post(&mut self, spikes: &[Spike], clock: &Clock) {
        if self.tracks.is_some() {
            return self.post_timed(spikes, clock);
        }
        let Self { wirings, calendar, .. } = self;
        let mut note = |wiring: &Wiring, due: f64, arrival: Arrival| {
            let early = u64::from(matches!(wiring.target, Target::Port { .. }));
            let step = clock.nearest_step(due).saturating_sub(early);
            if (clock.steps..clock.steps + calendar.len() as u64).contains(&step) {
                let day = step % calendar.len() as u64;
                calendar[day as usize].push(arrival);
            }
        };
        for &Spike { source, time, amplitude, .. } in spikes {
            for (number, wiring) in wirings.iter().enumerate() {
                // STDP must see both sides' spikes in order, and within a step they have none.
                let time = if wiring.by_target.is_some() {
                    clock.time_of(clock.nearest_step(time))
                } else {
                    time
                };
                let arrival = |connections: Range<usize>, from_target| {
                    let connections = connections.start as u32..connections.end as u32;
                    Arrival { wiring: number as u32, connections, from_target, time, amplitude }
                };
                let mut rest = wiring.senders.range(source);
                while !rest.is_empty() {
                    let run = rest.start..rest.start + wiring.run_length(&rest);
                    rest.start = run.end;
                    note(wiring, time + wiring.delay(run.start, clock), arrival(run, false));
                }
                // A rule sees the target's spike one delay late, and itself runs one delay late.
                let Some((index, order)) = &wiring.by_target else { continue };
                for k in order[index.range(source)].iter().map(|k| *k as usize) {
                    note(wiring, time + 2.0 * wiring.delay(k, clock), arrival(k..k + 1, true));
                }
            }
        }
    }

    /// Serves the connections that spikes reach in this step.
    pub(super) fn arrive(&mut self, clock: &Clock, synapses: &mut [Group], points: &mut [Group]) {
        let today = self.today(clock);
        let Self { wirings, calendar, agenda, .. } = self;
        let span = |arrival: &Arrival| {
            arrival.connections.start as usize..arrival.connections.end as usize
        };
        for (position, arrival) in calendar[today].iter().enumerate() {
            if let Some(soon) = calendar[today].get(position + PREFETCHED_ARRIVALS) {
                prefetch(&wirings[soon.wiring as usize].rows[span(soon)]);
            }
            let wiring = &mut wirings[arrival.wiring as usize];
            if let (Target::Port { group, column }, None, [weight]) =
                (&wiring.target, &wiring.plasticity, &wiring.weights[..])
            {
                let values = &mut points[*group].columns.column_mut(*column)[wiring.base..];
                add_at(values, &wiring.rows[span(arrival)], weight * arrival.amplitude);
                continue;
            }
            for k in span(arrival) {
                let (delay, weight, stride) =
                    (wiring.delay(k, clock), wiring.weight(k), wiring.stride());
                let state = &mut wiring.state[k * stride..][..stride];
                let changed = match &wiring.plasticity {
                    Some(rule) if arrival.from_target => {
                        rule.see_target_spike(state, arrival.time + delay);
                        continue;
                    }
                    Some(rule) => Some(rule.transmit(state, weight, arrival.time)),
                    None => None,
                };
                let input = Input {
                    connection: (arrival.wiring, k as u32),
                    time: arrival.time + delay,
                    changed,
                };
                input.apply(wiring, arrival.amplitude, (synapses, points, agenda));
            }
        }
        calendar[today].clear();
    }

    /// Gives each driven target its own Poisson input.
    pub(super) fn drive(&mut self, clock: &Clock, synapses: &mut [Group], points: &mut [Group]) {
        for drive in self.drives.iter().filter(|drive| drive.steps.contains(&clock.steps)) {
            let wiring = &self.wirings[drive.wiring];
            if let (Target::Port { group, column }, [weight]) =
                (&wiring.target, &wiring.weights[..])
            {
                let values = &mut points[*group].columns.column_mut(*column)[wiring.base..];
                drive.draw(clock.steps, &wiring.rows, |_, row, count| {
                    values[usize::from(row)] += weight * f64::from(count)
                });
                continue;
            }
            drive.draw(clock.steps, &wiring.rows, |k, _, count| {
                let input = Input {
                    connection: (drive.wiring as u32, k as u32),
                    time: clock.time_ms(),
                    changed: None,
                };
                (0..count)
                    .for_each(|_| input.apply(wiring, 1.0, (synapses, points, &mut self.agenda)));
            });
        }
    }

    /// The weight of each connection, counting every spike that its synapse has seen by now.
    pub fn present_weights(&self, number: usize, clock: &Clock) -> Vec<f64> {
        let wiring = &self.wirings[number];
        let Some(rule @ Plasticity::Stdp(_)) = &wiring.plasticity else {
            return (0..wiring.len()).map(|k| wiring.weight(k)).collect();
        };
        if self.tracks.is_some() {
            return self.present_timed_weights(number, clock);
        }
        let (mut state, stride) = (wiring.state.clone(), wiring.stride());
        let days = self.calendar.iter().cycle().skip(self.today(clock)).take(self.calendar.len());
        for arrival in days.flatten().filter(|arrival| arrival.wiring as usize == number) {
            for k in arrival.connections.clone().map(|k| k as usize) {
                let (own, seen) = (&mut state[k * stride..], arrival.time + wiring.delay(k, clock));
                let moment = if arrival.from_target { seen } else { arrival.time };
                match (clock.nearest_step(moment) <= clock.steps, arrival.from_target) {
                    (true, true) => rule.see_target_spike(own, seen),
                    (true, false) => _ = rule.transmit(own, wiring.weight(k), arrival.time),
                    (false, _) => {}
                }
            }
        }
        state.into_iter().step_by(stride).collect()
    }
}

/// One event at one connection.
struct Input {
    connection: (u32, u32),
    time: f64,
    /// The weight that plasticity gave it.
    changed: Option<f64>,
}

impl Input {
    #[inline]
    fn apply(
        &self,
        wiring: &Wiring,
        amplitude: f64,
        (synapses, points, agenda): (&mut [Group], &mut [Group], &mut Agenda),
    ) {
        let k = self.connection.1 as usize;
        let (row, amount) =
            (wiring.row(k), self.changed.unwrap_or_else(|| wiring.weight(k)) * amplitude);
        match &wiring.target {
            Target::Port { group, column } => {
                points[*group].columns.column_mut(*column)[row] += amount
            }
            Target::Additive { group, gains } => {
                for (column, gain) in gains {
                    synapses[*group].columns.column_mut(*column)[row] += gain * amount;
                }
            }
            Target::Handled { group, .. } => {
                let connection = Some(self.connection);
                agenda.add(Event {
                    time: self.time,
                    group: *group,
                    row,
                    connection,
                    flag: 0.0,
                    weight: self.changed,
                });
            }
        }
    }
}

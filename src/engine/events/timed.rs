//! Delivery off the grid: inputs that keep their own times.

use super::inbox::Arrival;
use super::{Inbox, Spike, Target, Wiring};
use crate::engine::Clock;

/// One input to a point cell.
#[derive(Clone, Copy, Debug)]
pub struct Timed {
    /// Its group and row.
    pub cell: (usize, usize),
    pub wiring: u32,
    connection: usize,
    /// If set, it is the cell's own spike, for a plasticity rule to see.
    from_target: bool,
    /// When it was sent, and when it arrives, in ms.
    sent: f64,
    pub time: f64,
}

/// The number of the step whose end is the first at or after `time`, give or take rounding.
pub(super) fn step_reaching(time: f64, clock: &Clock) -> u64 {
    (time / clock.dt_ms() * (1.0 - 8.0 * f64::EPSILON)).ceil() as u64
}

impl Wiring {
    /// The group and the row that a connection ends on.
    pub fn cell_of(&self, connection: usize) -> (usize, usize) {
        let (Target::Port { group, .. }
        | Target::Additive { group, .. }
        | Target::Handled { group, .. }) = self.target;
        (group, self.row(connection))
    }

    fn timed(
        &self,
        number: usize,
        connection: usize,
        (sent, from_target): (f64, bool),
        clock: &Clock,
    ) -> Timed {
        // A rule sees the target's spike one delay late, and itself runs one delay late.
        let time = sent + self.delay(connection, clock) * if from_target { 2.0 } else { 1.0 };
        Timed {
            cell: self.cell_of(connection),
            wiring: number as u32,
            connection,
            from_target,
            sent,
            time,
        }
    }

    /// The runs of connections that a spike reaches together, each with the number of the step in
    /// which it does. `number` is the wiring's own.
    fn reached<'a>(
        &'a self,
        number: usize,
        spike: &'a Spike,
        clock: &'a Clock,
    ) -> impl Iterator<Item = (u64, Arrival)> + 'a {
        let mut rest = self.senders.range(spike.source);
        let forward = std::iter::from_fn(move || {
            let run =
                rest.start..rest.start + (!rest.is_empty()).then(|| self.run_length(&rest))?;
            rest.start = run.end;
            Some((run, false))
        });
        let back =
            self.by_target.iter().flat_map(|(index, order)| &order[index.range(spike.source)]);
        forward.chain(back.map(|k| (*k as usize..*k as usize + 1, true))).map(
            move |(run, from_target)| {
                let time = self.timed(number, run.start, (spike.time, from_target), clock).time;
                // So rounding never brings a spike sooner than another process could hand it over. A
                // spike source sends before the step of its spike, and a cell after it.
                let whole = clock.step_before(self.delay(run.start, clock));
                let earliest = spike.step + whole.max((!spike.is_action_potential).into());
                let connections = run.start as u32..run.end as u32;
                let arrival = Arrival {
                    wiring: number as u32,
                    connections,
                    from_target,
                    time: spike.time,
                    amplitude: 1.0,
                };
                (step_reaching(time, clock).max(earliest), arrival)
            },
        )
    }

    /// What a cell's spike brings about within the step in which it was fired.
    pub fn reached_in_step<'a>(
        &'a self,
        number: usize,
        spike: &'a Spike,
        clock: &'a Clock,
    ) -> impl Iterator<Item = Timed> + 'a {
        let now = self.reached(number, spike, clock).filter(|(step, _)| *step == spike.step);
        now.flat_map(|(_, arrival)| self.inputs_of(arrival, clock))
    }

    fn inputs_of<'a>(
        &'a self,
        arrival: Arrival,
        clock: &'a Clock,
    ) -> impl Iterator<Item = Timed> + 'a {
        let Arrival { wiring, connections, from_target, time, .. } = arrival;
        connections
            .map(move |k| self.timed(wiring as usize, k as usize, (time, from_target), clock))
    }

    /// Lets plasticity see an input. Unless it is only for that, gives its port's column and its weight.
    pub fn serve(&mut self, input: &Timed, clock: &Clock) -> Option<(usize, f64)> {
        let (k, stride) = (input.connection, self.stride());
        let (weight, seen) = (self.weight(k), input.sent + self.delay(k, clock));
        let state = &mut self.state[k * stride..][..stride];
        let weight = match &self.plasticity {
            Some(rule) if input.from_target => {
                rule.see_target_spike(state, seen);
                return None;
            }
            Some(rule) => rule.transmit(state, weight, input.sent),
            None => weight,
        };
        if let Target::Port { column, .. } = self.target { Some((column, weight)) } else { None }
    }
}

impl Inbox {
    /// As [`Inbox::post`]. What arrived in the step of its sending is not noted again.
    pub(super) fn post_timed(&mut self, spikes: &[Spike], clock: &Clock) {
        let days = self.calendar.len() as u64;
        for spike in spikes {
            for (number, wiring) in self.wirings.iter().enumerate() {
                for (step, arrival) in wiring.reached(number, spike, clock) {
                    if (clock.steps + 1..=clock.steps + days).contains(&step) {
                        self.calendar[((step - 1) % days) as usize].push(arrival);
                    }
                }
            }
        }
    }

    /// What arrives in this step, by cell and then by time.
    pub fn take_timed(&mut self, clock: &Clock) -> Vec<Timed> {
        let (today, mut inputs) = (self.today(clock), Vec::new());
        for arrival in self.calendar[today].drain(..) {
            inputs.extend(self.wirings[arrival.wiring as usize].inputs_of(arrival, clock));
        }
        for drive in self.drives.iter().filter(|drive| drive.steps.contains(&clock.steps)) {
            let wiring = &self.wirings[drive.wiring];
            drive.draw(clock.steps, &wiring.rows, |k, _, count| {
                let input = wiring.timed(drive.wiring, k, (0.0, false), clock);
                let times = drive.counts.times(k, count, clock);
                inputs.extend(times.map(|time| Timed { sent: time, time, ..input }));
            });
        }
        inputs.sort_by(|a, b| a.cell.cmp(&b.cell).then(a.time.total_cmp(&b.time)));
        inputs
    }

    /// As [`Inbox::present_weights`], under STDP.
    pub(super) fn present_timed_weights(&self, number: usize, clock: &Clock) -> Vec<f64> {
        let wiring = &self.wirings[number];
        let days = self.calendar.iter().cycle().skip(self.today(clock)).take(self.calendar.len());
        let own = days.flatten().filter(|arrival| arrival.wiring as usize == number);
        let mut pending: Vec<Timed> =
            own.flat_map(|a| wiring.inputs_of(a.clone(), clock)).collect();
        pending.sort_by(|a, b| a.time.total_cmp(&b.time));
        let (mut state, stride) = (wiring.state.clone(), wiring.stride());
        for (input, rule) in pending.iter().zip(wiring.plasticity.iter().cycle()) {
            let (k, late) = (input.connection, wiring.delay(input.connection, clock));
            let seen = input.sent + if input.from_target { late } else { 0.0 };
            match (step_reaching(seen, clock) <= clock.steps, input.from_target) {
                (true, true) => rule.see_target_spike(&mut state[k * stride..], seen),
                (true, false) => {
                    _ = rule.transmit(&mut state[k * stride..], wiring.weight(k), seen)
                }
                (false, _) => {}
            }
        }
        state.into_iter().step_by(stride).collect()
    }
}

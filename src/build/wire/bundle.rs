//! Connections that have been made, on their way into wirings.

use crate::engine::{Clock, Connections, Drive, Group, Poisson, Target, Wiring};
use crate::model::{Model, Projection};

/// The connections of one projection to one end, in the order of their making.
#[derive(Default)]
pub(super) struct Bundle {
    /// Its `rows` are left empty.
    pub made: Connections,
    /// Rows of point cells, or numbers of synapses.
    pub instances: Vec<u32>,
    /// For Poisson input: each one's key and mean.
    pub trains: Vec<(u64, f64)>,
}

/// The connections of a tile, by projection. Those to point cells are finished at once, since they
/// can be many.
#[derive(Default)]
pub(in crate::build) struct Pending(pub(super) Vec<(usize, Entry)>);

/// Finished wirings, each with its trains if it is a drive; or else a group of synapses, and what
/// waits for their rows.
type Entry = Result<Vec<(Wiring, Option<Poisson>)>, (usize, Bundle)>;

impl Pending {
    /// `rows` gives the row of each synapse by its number.
    pub fn finish(
        self,
        synapses: &[Group],
        rows: &[Vec<u32>],
        model: &Model,
        clock: &Clock,
    ) -> (Vec<Wiring>, Vec<Drive>) {
        let (mut wirings, mut drives) = (Vec::new(), Vec::new());
        for (number, entry) in self.0 {
            let projection = &model.projections[number];
            let finished = entry.unwrap_or_else(|(group, mut bundle)| {
                bundle
                    .instances
                    .iter_mut()
                    .for_each(|instance| *instance = rows[group][*instance as usize]);
                let target = match &synapses[group].plan.reception {
                    Some(reception) if model.exact_events || reception.gains.is_none() => {
                        Target::Handled { group, arguments: reception.handler.arguments }
                    }
                    reception => Target::Additive {
                        group,
                        gains: reception.iter().flat_map(|r| r.gains.clone()).flatten().collect(),
                    },
                };
                bundle.into_wirings((number, projection), &target, clock)
            });
            for (wiring, counts) in finished {
                let drive = counts.zip(projection.drive.as_ref());
                drives.extend(drive.map(|(counts, train)| Drive {
                    wiring: wirings.len(),
                    counts,
                    steps: train.steps.clone(),
                }));
                wirings.push(wiring);
            }
        }
        (wirings, drives)
    }
}

impl Bundle {
    /// One wiring for each span of rows.
    pub fn into_wirings(
        self,
        (number, projection): (usize, &Projection),
        target: &Target,
        clock: &Clock,
    ) -> Vec<(Wiring, Option<Poisson>)> {
        let Self { mut made, instances, mut trains } = self;
        let span = |row: &u32| *row as usize / Wiring::SPAN;
        let last = instances.iter().map(span).max().unwrap_or(0);
        let part = |base: usize| {
            fn within<T: Copy>(
                all: &mut Vec<T>,
                keep: &dyn Fn(usize) -> bool,
                is_only: bool,
            ) -> Vec<T> {
                match all.len() {
                    _ if is_only => std::mem::take(all),
                    0 | 1 => all.clone(),
                    _ => all
                        .iter()
                        .enumerate()
                        .filter(|(k, _)| keep(*k))
                        .map(|(_, value)| *value)
                        .collect(),
                }
            }
            let (keep, is_only) = (|k: usize| span(&instances[k]) == base, last == 0);
            let rows: Vec<u16> =
                instances.iter().filter(|row| span(row) == base).map(|row| *row as u16).collect();
            if rows.is_empty() {
                return None;
            }
            let (keys, means) = within(&mut trains, &keep, is_only).into_iter().unzip();
            let own = Connections {
                rows,
                is_off_grid: projection.is_off_grid,
                sources: within(&mut made.sources, &keep, is_only),
                weights: within(&mut made.weights, &keep, is_only),
                delays: within(&mut made.delays, &keep, is_only),
                identities: within(&mut made.identities, &keep, is_only),
            };
            let wiring = Wiring::new(
                number,
                (target.clone(), base * Wiring::SPAN),
                projection.plasticity,
                own,
                clock,
            );
            Some((wiring, projection.drive.is_some().then(|| Poisson::new(keys, means))))
        };
        (0..=last).filter_map(part).collect()
    }
}

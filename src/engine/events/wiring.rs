//! Connections, stored by sender.

use std::ops::Range;

use super::plasticity::Plasticity;
use crate::engine::Clock;

/// What the connections of a [`Wiring`] act on.
#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    /// A column of a group of point cells. Input is there for the step that ends when it is due.
    Port { group: usize, column: usize },
    /// Columns of a group of synapses, each with the multiple of the weight that it gains.
    Additive { group: usize, gains: Vec<(usize, f64)> },
    /// A group of synapses whose receiver runs for each event, with this many arguments.
    Handled { group: usize, arguments: usize },
}

/// Connections in the order in which they were made. A list with one entry holds for all.
#[derive(Default)]
pub struct Connections {
    pub sources: Vec<u32>,
    /// From the wiring's base.
    pub rows: Vec<u16>,
    pub weights: Vec<f64>,
    /// In ms.
    pub delays: Vec<f64>,
    /// Whether senders can fire between steps, so that the delays must not be rounded.
    pub is_off_grid: bool,
    /// The target cell, and the connection's number among those of its projection to that cell.
    /// Needed only if connections have state or are probed.
    pub identities: Vec<(u32, u32)>,
}

/// For each sender, a range of positions.
#[derive(Default)]
pub(super) struct Index {
    first: u32,
    /// The senders, if too few of those from `first` on have a range to list them all.
    sparse: Option<Vec<u32>>,
    starts: Vec<u32>,
}

impl Index {
    /// Also gives the stable order that sorts `keys`.
    fn new(keys: &[u32]) -> (Self, Vec<u32>) {
        let first = keys.iter().min().copied().unwrap_or(0);
        let span = keys.iter().max().map_or(0, |last| (last - first) as usize + 1);
        let mut index = Self { first, ..Self::default() };
        if span > keys.len() {
            let mut senders = keys.to_vec();
            senders.sort_unstable();
            senders.dedup();
            senders.shrink_to_fit();
            index.sparse = Some(senders);
        }
        let mut starts = vec![0; index.sparse.as_ref().map_or(span, Vec::len) + 1];
        let slots = || keys.iter().filter_map(|key| index.slot(*key));
        slots().for_each(|slot| starts[slot + 1] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let (mut next, mut order) = (starts.clone(), vec![0; keys.len()]);
        for (position, slot) in slots().enumerate() {
            order[next[slot] as usize] = position as u32;
            next[slot] += 1;
        }
        (Self { starts, ..index }, order)
    }

    #[inline]
    fn slot(&self, key: u32) -> Option<usize> {
        let offset = key.checked_sub(self.first)?;
        match &self.sparse {
            Some(senders) => senders.binary_search(&key).ok(),
            None => Some(offset as usize),
        }
    }

    #[inline]
    pub fn range(&self, key: u32) -> Range<usize> {
        match self.slot(key).and_then(|slot| self.starts.get(slot..slot + 2)) {
            Some([start, end]) => *start as usize..*end as usize,
            _ => 0..0,
        }
    }

    fn key_at(&self, position: usize) -> u32 {
        let slot = self.starts.partition_point(|start| *start as usize <= position) - 1;
        self.sparse.as_ref().map_or(self.first + slot as u32, |senders| senders[slot])
    }

    fn bytes(&self) -> usize {
        size_of::<u32>() * (self.starts.len() + self.sparse.as_ref().map_or(0, Vec::len))
    }
}

/// The connections of one projection that end on one target of a tile, sorted by sender and delay.
///
/// A static connection takes 2 bytes, 8 more if weights differ, and 2 more if delays do.
pub struct Wiring {
    /// By position in the model.
    pub projection: usize,
    pub target: Target,
    /// The first of the at most [`Wiring::SPAN`] rows that it reaches.
    pub base: usize,
    pub(super) senders: Index,
    pub(super) rows: Vec<u16>,
    /// One for all, or one each.
    pub(super) weights: Vec<f64>,
    /// In ms, if all have the same.
    delay: f64,
    /// Otherwise each one's, in steps.
    delay_steps: Vec<u16>,
    /// And each one's in ms, where the event's own time matters.
    exact_delays: Vec<f64>,
    pub plasticity: Option<Plasticity>,
    /// For each connection, [`Wiring::stride`] values: its plasticity's, then its receiver's.
    pub state: Vec<f64>,
    pub identities: Vec<(u32, u32)>,
    /// If the target's spikes matter: positions in the order of target cell, and their index.
    pub(super) by_target: Option<(Index, Vec<u32>)>,
}

impl Wiring {
    pub const SPAN: usize = 1 << 16;
    pub const LONGEST_DELAY_STEPS: u64 = u16::MAX as u64;

    pub fn new(
        projection: usize,
        (target, base): (Target, usize),
        plasticity: Option<Plasticity>,
        made: Connections,
        clock: &Clock,
    ) -> Self {
        let (senders, mut order) = Index::new(&made.sources);
        let steps: Vec<u16> =
            made.delays.iter().map(|delay| clock.nearest_step(*delay) as u16).collect();
        if steps.len() > 1 {
            let same_sender =
                |a: &u32, b: &u32| made.sources[*a as usize] == made.sources[*b as usize];
            order.chunk_by_mut(same_sender).for_each(|row| row.sort_by_key(|k| steps[*k as usize]));
        }
        fn sorted<T: Copy>(values: &[T], order: &[u32]) -> Vec<T> {
            if values.len() > 1 {
                order.iter().map(|k| values[*k as usize]).collect()
            } else {
                values.to_vec()
            }
        }
        let varied = steps.len() > 1;
        let is_timed = made.is_off_grid || matches!(target, Target::Handled { .. });
        let identities = sorted(&made.identities, &order);
        let cells = || identities.iter().map(|(cell, _)| *cell).collect::<Vec<_>>();
        let wiring = Self {
            projection,
            target,
            base,
            senders,
            rows: sorted(&made.rows, &order),
            weights: sorted(&made.weights, &order),
            delay: made.delays.first().copied().unwrap_or(0.0),
            delay_steps: if varied { sorted(&steps, &order) } else { Vec::new() },
            exact_delays: if varied && is_timed {
                sorted(&made.delays, &order)
            } else {
                Vec::new()
            },
            by_target: matches!(plasticity, Some(Plasticity::Stdp(_)))
                .then(|| Index::new(&cells())),
            plasticity,
            state: Vec::new(),
            identities,
        };
        let (stride, plastic) = (wiring.stride(), wiring.plastic_values());
        let mut state = vec![0.0; stride * wiring.len()];
        for (k, values) in state.chunks_mut(stride.max(1)).enumerate() {
            let (own, arguments) = values.split_at_mut(plastic);
            wiring.plasticity.iter().for_each(|rule| rule.start(own, wiring.weight(k)));
            arguments.iter_mut().take(1).for_each(|weight| *weight = wiring.weight(k));
        }
        Self { state, ..wiring }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn plastic_values(&self) -> usize {
        self.plasticity.as_ref().map_or(0, Plasticity::values)
    }

    /// How many values of state each connection has.
    pub fn stride(&self) -> usize {
        match self.target {
            Target::Handled { arguments, .. } => self.plastic_values() + arguments,
            _ => self.plastic_values(),
        }
    }

    pub fn source(&self, connection: usize) -> u32 {
        self.senders.key_at(connection)
    }

    /// In its target's group.
    #[inline]
    pub fn row(&self, connection: usize) -> usize {
        self.base + usize::from(self.rows[connection])
    }

    /// As it was made.
    #[inline]
    pub fn weight(&self, connection: usize) -> f64 {
        self.weights[connection.min(self.weights.len() - 1)]
    }

    /// In ms.
    #[inline]
    pub fn delay(&self, connection: usize, clock: &Clock) -> f64 {
        match (self.exact_delays.get(connection), self.delay_steps.get(connection)) {
            (Some(exact), _) => *exact,
            (_, Some(steps)) => clock.time_of((*steps).into()),
            _ => self.delay,
        }
    }

    /// The longest time for which a spike is on its way, in steps.
    pub fn horizon(&self, clock: &Clock) -> u64 {
        let longest =
            self.delay_steps.iter().max().map_or(clock.nearest_step(self.delay), |s| (*s).into());
        (longest + 2) * if self.by_target.is_some() { 2 } else { 1 }
    }

    /// How many connections, from `range.start` on, are due in the same step.
    #[inline]
    pub(super) fn run_length(&self, range: &Range<usize>) -> usize {
        match self.delay_steps.get(range.clone()) {
            _ if !self.exact_delays.is_empty() => 1,
            Some(steps) => steps.iter().take_while(|other| **other == steps[0]).count(),
            None => range.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        let reverse =
            self.by_target.as_ref().map_or(0, |(index, order)| index.bytes() + 4 * order.len());
        let wide =
            self.weights.len() + self.exact_delays.len() + self.state.len() + self.identities.len();
        self.senders.bytes() + reverse + 2 * (self.rows.len() + self.delay_steps.len()) + 8 * wide
    }
}

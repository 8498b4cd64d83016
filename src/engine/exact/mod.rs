//! Point cells in continuous time: spikes are found by root finding, and delivered off the grid.
//!
//! A step only sets the pace. Within one, each cell goes from event to event alone, unless another
//! can reach it within the step: those cells take turns in the order of time. A cell's course
//! depends only on what reaches it, and so on neither tiles nor threads.

mod course;
mod equations;
mod integrate;
mod together;

use bevy_ecs::prelude::{Query, Res};

use course::{Course, Surroundings};
pub use equations::Equations;

use super::events::{Inbox, Spike, Spikes, Timed};
use super::workers::Context;
use super::{Address, Group, GroupId, Points, Probes, Synapses, Tile};

/// What a tile needs for this mode. None of it lasts from one step to the next.
#[derive(Default)]
pub struct Tracks {
    /// One per group of point cells.
    equations: Vec<Equations>,
    /// The wirings that can act within the step in which a cell fires.
    short: Vec<usize>,
    /// The groups and rows that those reach, in order.
    coupled: Vec<(usize, usize)>,
    /// One for each of them.
    courses: Vec<Course>,
}

impl Tracks {
    pub fn new(equations: Vec<Equations>, inbox: &Inbox, clock: &super::Clock) -> Self {
        let (mut short, mut coupled) = (Vec::new(), Vec::new());
        for (number, wiring) in inbox.wirings.iter().enumerate() {
            let is_short = |k: &usize| clock.step_before(wiring.delay(*k, clock)) == 0;
            let before = coupled.len();
            coupled.extend((0..wiring.len()).filter(is_short).map(|k| wiring.cell_of(k)));
            short.extend((coupled.len() > before).then_some(number));
        }
        coupled.sort_unstable();
        coupled.dedup();
        coupled.shrink_to_fit();
        let courses = coupled.iter().map(|_| Course::default()).collect();
        Self { equations, short, coupled, courses }
    }
}

pub(super) fn is_on(spikes: Res<Spikes>) -> bool {
    spikes.is_exact
}

pub(super) fn is_off(spikes: Res<Spikes>) -> bool {
    !spikes.is_exact
}

/// The parts of a tile that its cells' courses touch.
struct Field<'a> {
    tile: usize,
    groups: &'a mut [Group],
    wirings: &'a mut [super::Wiring],
    tracks: &'a mut Tracks,
    fired: &'a mut Vec<Spike>,
}

impl<'a> Field<'a> {
    fn new(
        tile: &Tile,
        points: &'a mut Points,
        inbox: &'a mut Inbox,
        probes: &'a mut Probes,
    ) -> Option<Self> {
        Some(Self {
            tile: tile.index,
            groups: &mut points.groups,
            wirings: &mut inbox.wirings,
            tracks: inbox.tracks.as_deref_mut()?,
            fired: &mut probes.fired,
        })
    }

    /// The course of a coupled cell, by its position among them, and what is around it.
    fn seat<'b, 'w>(
        &'b mut self,
        seat: usize,
        context: &'b Context<'w>,
    ) -> (&'b mut Course, Surroundings<'b, 'w>) {
        let (group, row) = self.tracks.coupled[seat];
        let around = Surroundings {
            context,
            at: Address { tile: self.tile, group: GroupId::Point(group), row },
            equations: &mut self.tracks.equations[group],
            group: &mut self.groups[group],
            wirings: self.wirings,
            fired: self.fired,
        };
        (&mut self.tracks.courses[seat], around)
    }

    /// Takes the cells that nothing can interrupt through the step, and starts the others.
    /// `inputs` are in the order of their cells.
    fn begin(&mut self, mut inputs: &[Timed], context: &Context) {
        let Tracks { equations, coupled, courses, .. } = &mut *self.tracks;
        let (mut alone, mut seat) = (Course::default(), 0);
        for (index, (group, equations)) in self.groups.iter_mut().zip(equations).enumerate() {
            for row in 0..group.rows() {
                let own = inputs.iter().take_while(|input| input.cell == (index, row)).count();
                let around = &mut Surroundings {
                    context,
                    at: Address { tile: self.tile, group: GroupId::Point(index), row },
                    equations,
                    group,
                    wirings: self.wirings,
                    fired: self.fired,
                };
                if coupled.get(seat) == Some(&(index, row)) {
                    courses[seat].begin(&inputs[..own], around);
                    seat += 1;
                } else {
                    alone.begin(&inputs[..own], around);
                    while alone.next.is_some() {
                        alone.go_on(around);
                    }
                    alone.finish(around);
                }
                inputs = &inputs[own..];
            }
        }
    }
}

/// Takes every cell through the step.
pub(super) fn advance(
    context: Context,
    mut tiles: Query<(&Tile, &mut Points, &mut Synapses, &mut Probes)>,
) {
    context.workers.for_each(&mut tiles, |(tile, mut points, mut synapses, mut probes)| {
        let inputs = synapses.inbox.take_timed(&context.clock);
        if let Some(mut field) = Field::new(tile, &mut points, &mut synapses.inbox, &mut probes) {
            field.begin(&inputs, &context);
        }
    });
    let fields = tiles.iter_mut().filter_map(|(tile, points, synapses, probes)| {
        let inbox = &mut synapses.into_inner().inbox;
        Field::new(tile, points.into_inner(), inbox, probes.into_inner())
    });
    together::advance(&mut fields.collect::<Vec<_>>(), &context);
}

/// Stops at a cell whose parameters rule this mode out.
pub(super) fn check_cells(context: Context, mut tiles: Query<(&Tile, &Points, &mut Synapses)>) {
    for (tile, points, mut synapses) in &mut tiles {
        let all = synapses.inbox.tracks.iter_mut().flat_map(|tracks| &mut tracks.equations);
        for (index, (equations, group)) in all.zip(&points.groups).enumerate() {
            let refused = |row| Some((row, equations.refusal(group, row)?));
            if let Some((row, error)) = (0..group.rows()).find_map(refused) {
                let at = Address { tile: tile.index, group: GroupId::Point(index), row };
                context.fail(0.0, Some(at), error);
            }
        }
    }
}

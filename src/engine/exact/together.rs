//! The cells that can reach each other within a step, taken in the order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Field;
use super::course::Moment;
use crate::engine::Spike;
use crate::engine::workers::Context;

/// When something next happens to a cell; its number; and its field and its seat there.
type Turn = Reverse<(Moment, u32, usize, usize)>;

fn turn(fields: &[Field], field: usize, seat: usize) -> Option<Turn> {
    let Field { tracks, groups, .. } = &fields[field];
    let (group, row) = tracks.coupled[seat];
    Some(Reverse((tracks.courses[seat].next?, groups[group].cells[row], field, seat)))
}

/// Finishes the courses that [`Field::begin`] has started.
pub(super) fn advance(fields: &mut [Field], context: &Context) {
    let seats = fields.iter().map(|field| field.tracks.coupled.len()).enumerate();
    let seats: Vec<_> =
        seats.flat_map(|(field, n)| (0..n).map(move |seat| (field, seat))).collect();
    if seats.is_empty() {
        return;
    }
    let mut turns: BinaryHeap<Turn> =
        seats.iter().filter_map(|(field, seat)| turn(fields, *field, *seat)).collect();
    let mut sent: Vec<Spike> = fields.iter().flat_map(|field| &*field.fired).copied().collect();
    sent.sort_by_key(|spike| spike.source);
    for spike in sent {
        pass_on(&spike, Moment::at(spike.time), fields, &mut turns, context);
    }
    while let Some(Reverse((moment, _, field, seat))) = turns.pop() {
        let (course, mut around) = fields[field].seat(seat, context);
        // An input may have changed the cell's future since it took this turn.
        if course.next != Some(moment) {
            continue;
        }
        let spike = course.go_on(&mut around);
        turns.extend(turn(fields, field, seat));
        if let Some(spike) = spike {
            pass_on(&spike, moment, fields, &mut turns, context);
        }
    }
    for (field, seat) in seats {
        let (course, mut around) = fields[field].seat(seat, context);
        course.finish(&mut around);
    }
}

/// Hands a spike to the cells that it reaches before the step ends.
fn pass_on(
    spike: &Spike,
    sent: Moment,
    fields: &mut [Field],
    turns: &mut BinaryHeap<Turn>,
    context: &Context,
) {
    for index in 0..fields.len() {
        let Field { wirings, tracks, .. } = &fields[index];
        let mut inputs = Vec::new();
        for number in tracks.short.iter().copied() {
            inputs.extend(wirings[number].reached_in_step(number, spike, &context.clock));
        }
        for input in inputs {
            let Ok(seat) = fields[index].tracks.coupled.binary_search(&input.cell) else {
                continue;
            };
            let (course, mut around) = fields[index].seat(seat, context);
            if course.interrupt(input, sent, &mut around) {
                turns.extend(turn(fields, index, seat));
            }
        }
    }
}

//! From the values of a field to colours.

use bevy::prelude::*;

use super::history::History;
use super::stage::Stage;
use crate::embed::Fields;

/// It grows lighter all the way, and its dark end still stands out from the background.
const RAMP: [[f32; 3]; 5] = [
    [52.0, 88.0, 205.0],
    [140.0, 84.0, 216.0],
    [226.0, 92.0, 150.0],
    [253.0, 154.0, 74.0],
    [252.0, 244.0, 130.0],
];
/// Where a compartment does not have the field.
const ABSENT: [u8; 4] = [74, 80, 92, 255];
/// A point cell's voltage shows no spike, so the cell lights up for this long, in ms.
const FLASH_MS: f64 = 1.0;
/// In mV, for cells with a membrane.
const VOLTAGES: [f64; 2] = [-80.0, 40.0];

#[derive(Resource)]
pub struct Colouring {
    pub field: String,
    /// The values at the ends of the ramp. They move outwards as the values do.
    pub range: Option<[f64; 2]>,
    /// One for each slot.
    pub colours: Vec<[u8; 4]>,
}

impl Colouring {
    pub fn new(field: &str) -> Self {
        Self { field: field.to_owned(), range: None, colours: Vec::new() }
    }
}

/// The colour at a share of the range.
pub fn ramp(share: f32) -> [u8; 4] {
    let at = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f32;
    let below = (at as usize).min(RAMP.len() - 2);
    let mixed = Vec3::from(RAMP[below]).lerp(RAMP[below + 1].into(), at - below as f32);
    [mixed.x as u8, mixed.y as u8, mixed.z as u8, 255]
}

/// The least and the greatest of the values that are finite.
pub fn extent(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    let each = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
    each.reduce(|[a, b], [c, d]| [a.min(c), b.max(d)])
}

pub fn update(
    mut colouring: ResMut<Colouring>,
    stage: Res<Stage>,
    fields: Res<Fields>,
    history: Res<History>,
) {
    let Colouring { field, range, colours } = &mut *colouring;
    let slices =
        || stage.cells.iter().filter_map(|cell| Some((cell, fields.get(cell.entity, field)?)));
    *range = match field == "v" && stage.cells.iter().any(|cell| !cell.is_point) {
        true => Some(VOLTAGES),
        false => {
            extent(slices().flat_map(|(_, values)| values).chain(range.iter().flatten()).copied())
        }
    };
    let [low, high] = range.unwrap_or_default();
    colours.clear();
    colours.resize(stage.slots.len(), ABSENT);
    for (cell, values) in slices() {
        let own = colours[cell.slots.clone()].iter_mut().zip(values);
        for (colour, value) in own.filter(|(_, value)| value.is_finite()) {
            *colour = ramp(if high > low { ((value - low) / (high - low)) as f32 } else { 0.0 });
        }
    }
    for (_, number) in
        history.spikes.iter().rev().take_while(|(at, _)| *at > history.now - FLASH_MS)
    {
        let cell = stage.cells.binary_search_by_key(number, |cell| cell.number);
        if let Some(cell) = cell.ok().map(|at| &stage.cells[at]).filter(|cell| cell.is_point) {
            colours[cell.slots.clone()].fill([255; 4]);
        }
    }
}

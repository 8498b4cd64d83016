//! What is drawn over the cells: the legend, the scale bar, markers and messages.

use bevy::prelude::*;

use super::camera::Orbit;
use super::colours::{Colouring, ramp};
use super::history::History;
use super::plots::{hue, number, round_below, ticks};
use super::pointer::{Hover, Pin};
use super::session::Session;
use super::stage::Stage;
use super::ui::{BACKGROUND, DIM, LETTER, LINE, PANEL, TEXT, Ui};
use crate::embed::{Cell, Device, Fields, PartOf, Playback, Probe};

const ELECTRODE: Color = Color::srgb_u8(120, 230, 170);
const ALARM: Color = Color::srgb_u8(84, 24, 30);
/// More would hide the cells.
const MOST_MARKERS: usize = 24;
const MOST_MESSAGE_LINES: usize = 14;

pub fn draw(
    mut ui: ResMut<Ui>,
    (stage, orbit, colouring, fields): (Res<Stage>, Res<Orbit>, Res<Colouring>, Res<Fields>),
    (history, hover, session, playback): (Res<History>, Res<Hover>, Res<Session>, Res<Playback>),
    probes: Query<(&Probe, &Pin)>,
    devices: Query<(&Device, &PartOf)>,
    cells: Query<&Cell>,
) {
    let view = ui.view();
    let visible =
        |point: Vec3| Some(orbit.project(point)).filter(|at| view.inflate(-10.0).contains(*at));
    for (name, corner) in stage.labels.iter().take(MOST_MARKERS) {
        visible(*corner).into_iter().for_each(|at| ui.text(at - Vec2::Y * (LINE + 4.0), name, DIM));
    }
    let electrodes = devices.iter().filter_map(|(device, part)| {
        let cell = cells.get(part.cell()).ok()?;
        visible(stage.slots[stage.slot(cell, device.compartment().unwrap_or(0))?].centre)
    });
    for tip in electrodes.take(MOST_MARKERS) {
        draw_pipette(&mut ui, tip);
    }
    for (probe, Pin(slot)) in &probes {
        let trace = history.traces.iter().find(|trace| trace.name == probe.name());
        if let Some(at) = visible(stage.slots[*slot].centre) {
            ui.ring(at, 8.0, trace.map_or(DIM, hue));
        }
    }
    let unit = fields.unit(&colouring.field).unwrap_or_default();
    draw_legend(&mut ui, &colouring, unit);
    draw_scale_bar(&mut ui, orbit.scale);
    if let Some((slot, cursor)) = hover.0.zip(ui.cursor) {
        let reading = match stage.value(&fields, slot, &colouring.field) {
            value if value.is_finite() => format!("{} {unit}", number(value, value.abs() / 500.0)),
            _ => format!("no {}", colouring.field),
        };
        let text = format!("{}  {}", stage.path(slot), reading.trim_end());
        let size = Vec2::new(text.len() as f32 * LETTER, LINE);
        let at = (cursor + 16.0).min(view.max - size - 8.0);
        ui.rounded(Rect::from_corners(at, at + size).inflate(5.0), 4.0, PANEL);
        ui.text(at, text, TEXT);
    }
    let messages = [
        (
            session.error.as_ref(),
            "The file has changed but can't be loaded; the earlier scene goes on.",
        ),
        (playback.error(), "The run has stopped; R starts it again."),
        (session.notice(), "That can't be done."),
    ];
    if let Some((error, heading)) =
        messages.into_iter().find_map(|(error, why)| Some((error?, why)))
    {
        draw_message(&mut ui, &format!("{heading}\n\n{error}"));
    }
}

/// A wedge that points at an electrode's place from the left.
fn draw_pipette(ui: &mut Ui, tip: Vec2) {
    for (reach, half) in [(9.0, 0.5), (16.0, 1.5), (23.0, 2.5), (30.0, 3.5)] {
        ui.fill(
            Rect::new(tip.x - reach, tip.y - half, tip.x - reach + 7.0, tip.y + half),
            ELECTRODE,
        );
    }
}

fn draw_legend(ui: &mut Ui, colouring: &Colouring, unit: &str) {
    const BANDS: u8 = 45;
    let bar = Rect::new(20.0, 46.0, 34.0, 46.0 + 4.0 * f32::from(BANDS));
    let field = &colouring.field;
    let width = (field.len() + unit.len() + 3).max(10) as f32 * LETTER;
    let backing = Rect::new(12.0, 10.0, 28.0 + width, bar.max.y + 12.0);
    ui.rounded(backing, 6.0, BACKGROUND.with_alpha(0.92));
    ui.text(
        Vec2::new(20.0, 16.0),
        if unit.is_empty() { field.clone() } else { format!("{field} ({unit})") },
        TEXT,
    );
    let Some([low, high]) = colouring.range else { return };
    for band in (0..BANDS).map(f32::from) {
        let [red, green, blue, _] = ramp((band + 0.5) / f32::from(BANDS));
        let y = bar.max.y - 4.0 * band;
        ui.fill(Rect::new(bar.min.x, y - 4.0, bar.max.x, y), Color::srgb_u8(red, green, blue));
    }
    let marks = if high > low {
        ticks([low, high], 8.0)
    } else {
        vec![(low, number(low, low.abs() / 500.0))]
    };
    for (value, label) in marks {
        let y = bar.max.y - bar.height() * ((value - low) / (high - low)).max(0.0) as f32;
        ui.fill(Rect::new(bar.max.x, y - 0.5, bar.max.x + 4.0, y + 0.5), DIM);
        ui.text(Vec2::new(bar.max.x + 8.0, y - LINE / 2.0), label, DIM);
    }
}

fn draw_scale_bar(ui: &mut Ui, pixels_per_um: f32) {
    let (length, y) = (round_below(f64::from(130.0 / pixels_per_um)), ui.view().max.y - 20.0);
    ui.fill(Rect::new(20.0, y, 20.0 + length as f32 * pixels_per_um, y + 2.0), TEXT);
    ui.text(Vec2::new(20.0, y - LINE - 4.0), format!("{} um", number(length, length)), TEXT);
}

fn draw_message(ui: &mut Ui, message: &str) {
    let view = ui.view().inflate(-24.0);
    let width = (view.width() / LETTER) as usize;
    let lines = message.lines().flat_map(|line| {
        let letters: Vec<char> = line.chars().chain([' ']).collect();
        letters.chunks(width).map(String::from_iter).collect::<Vec<_>>()
    });
    let lines: Vec<String> = lines.take(MOST_MESSAGE_LINES).collect();
    let top = Vec2::new(view.min.x, view.max.y - lines.len() as f32 * LINE);
    ui.rounded(Rect::from_corners(top, view.max).inflate(12.0), 6.0, ALARM);
    ui.text(top, lines.join("\n"), TEXT);
}

//! Scrolling traces and the spike raster.

use bevy::prelude::*;

use super::canvas::Canvas;
use super::colours::extent;
use super::history::{History, SPANS, Trace};
use super::ui::{DIM, LETTER, LINE, PANEL, RULE, TEXT, Ui, clipped};

/// Okabe and Ito's colours, which people with any colour vision tell apart, and white.
const HUES: [[u8; 3]; 8] = [
    [86, 180, 233],
    [230, 159, 0],
    [0, 178, 130],
    [204, 121, 167],
    [240, 228, 66],
    [213, 94, 0],
    [235, 235, 235],
    [0, 114, 178],
];
/// One for each unit.
const MOST_LANES: usize = 3;
const AXIS_WIDTH: f32 = 76.0;
const GAP: f32 = 12.0;

#[derive(Resource)]
pub struct Picture(Entity, Handle<Image>);

pub fn plugin(app: &mut App) {
    let world = app.world_mut();
    let image = world.resource_mut::<Assets<Image>>().add(Image::default());
    let node = world.spawn((ImageNode::new(image.clone()), GlobalZIndex(-1))).id();
    world.insert_resource(Picture(node, image));
}

pub fn hue(trace: &Trace) -> Color {
    let [red, green, blue] = HUES[trace.hue % HUES.len()];
    Color::srgb_u8(red, green, blue)
}

fn bytes(colour: Color) -> [u8; 4] {
    colour.to_srgba().to_u8_array()
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `most`.
pub fn round_below(most: f64) -> f64 {
    let power = 10_f64.powf(most.log10().floor());
    [5.0, 2.0].map(|k| k * power).into_iter().find(|round| *round <= most).unwrap_or(power)
}

/// With the digits that tell it from a number that is `step` away.
pub fn number(value: f64, step: f64) -> String {
    let last = (step.log10() + 1e-9).floor().clamp(-300.0, 300.0) as i32;
    match value.abs().log10().floor() as i32 {
        _ if value.abs() < step / 2.0 || value == 0.0 => "0".to_owned(),
        first @ (..-3 | 6..) => format!("{value:.*e}", (first - last).clamp(0, 5) as usize),
        _ => format!("{value:.*}", (-last).clamp(0, 7) as usize),
    }
}

/// Round numbers in a range, no more than about `most`, each with its label.
pub fn ticks([low, high]: [f64; 2], most: f32) -> Vec<(f64, String)> {
    let mut step = round_below(2.5 * (high - low) / f64::from(most.max(2.0)));
    // One mark alone gives no scale.
    if (high / step).floor() <= (low / step).ceil() {
        step = round_below(0.9 * step);
    }
    let values = (0..30).map(|k| ((low / step - 1e-9).ceil() + f64::from(k)) * step);
    values.take_while(|at| *at <= high + 1e-9 * step).map(|at| (at, number(at, step))).collect()
}

/// A plot's place in the window, and the times and values at its edges.
struct Lane {
    area: Rect,
    times: [f64; 2],
    values: [f64; 2],
}

impl Lane {
    fn at(&self, time: f64, value: f64) -> Vec2 {
        let share = |[low, high]: [f64; 2], at: f64| ((at - low) / (high - low)) as f32;
        let shares = Vec2::new(share(self.times, time), 1.0 - share(self.values, value));
        self.area.min + shares * self.area.size()
    }

    fn mark(&self, ui: &mut Ui, value: f64, label: &str) -> f32 {
        let y = self.at(0.0, value).y;
        ui.text_before(Vec2::new(self.area.min.x - 6.0, y - LINE / 2.0), label, DIM);
        y
    }
}

pub fn draw(
    mut ui: ResMut<Ui>,
    mut history: ResMut<History>,
    picture: Res<Picture>,
    mut images: ResMut<Assets<Image>>,
    mut nodes: Query<&mut Node>,
) {
    let whole = ui.plots();
    if ui.cursor_in(whole).is_some() {
        history.span = (history.span / 1.25_f64.powf(ui.scroll.into())).clamp(SPANS[0], SPANS[1]);
    }
    let mut canvas = Canvas::new(whole, ui.density, PANEL);
    canvas.fill(
        Rect::from_corners(whole.min, Vec2::new(whole.max.x, whole.min.y + 1.0)),
        bytes(RULE),
    );
    let end = history.now.max(history.span);
    let times = [end - history.span, end];
    let (left, right, bottom) = (AXIS_WIDTH, whole.max.x - 28.0, whole.max.y - 26.0);

    let mut units: Vec<&str> = Vec::new();
    for trace in &history.traces {
        if !units.contains(&trace.unit.as_str()) && units.len() < MOST_LANES {
            units.push(&trace.unit);
        }
    }
    let room = bottom - whole.min.y;
    let raster_height = match units.len() {
        0 => room - GAP,
        _ => (10.0 + 4.0 * history.cell_count as f32).min(0.9 * room / (units.len() + 1) as f32),
    };
    let raster = Rect::new(left, bottom - raster_height, right, bottom);
    let axis = Lane { area: raster, times, values: [-0.5, history.cell_count.max(1) as f64 - 0.5] };
    for (time, label) in ticks(times, (right - left) / 70.0) {
        let x = axis.at(time, 0.0).x;
        canvas.fill(Rect::new(x, whole.min.y + LINE + 6.0, x + 1.0, bottom + 4.0), bytes(RULE));
        ui.text(Vec2::new(x - label.len() as f32 * LETTER / 2.0, bottom + 6.0), label, DIM);
    }
    ui.text(Vec2::new(12.0, bottom + 6.0), "t (ms)", TEXT);

    // The first lane has the last click, or else the scene's first probe, so it gets a double share.
    let share = (raster.min.y - whole.min.y) / (units.len() + 1) as f32;
    for (k, unit) in units.iter().enumerate() {
        let [top, end] = [k + k.min(1), k + 2].map(|shares| whole.min.y + shares as f32 * share);
        let area =
            Rect::new(left, top + LINE + GAP, right, (end - 6.0).max(top + LINE + 2.0 * GAP));
        let traces: Vec<&Trace> = history.traces.iter().filter(|t| t.unit == **unit).collect();
        draw_traces(&mut ui, &mut canvas, (area, times), &traces);
    }
    draw_raster(&mut ui, &mut canvas, &axis, &history);

    if let (Some(mut image), Ok(mut node)) = (images.get_mut(&picture.1), nodes.get_mut(picture.0))
    {
        *image = canvas.into_image();
        node.set_if_neq(super::ui::placed(whole));
    }
}

fn draw_traces(ui: &mut Ui, canvas: &mut Canvas, (area, times): (Rect, [f64; 2]), all: &[&Trace]) {
    let shown = |trace: &Trace| trace.samples.partition_point(|(time, _)| *time < times[0]);
    let values = all.iter().flat_map(|trace| trace.samples.range(shown(trace)..));
    let [low, high] = extent(values.map(|(_, value)| *value)).unwrap_or([0.0; 2]);
    // A steady value must not have its rounding errors blown up.
    let size = low.abs().max(high.abs());
    let least = if all[0].unit == "mV" || size < 1e-200 { 2.0 } else { 1e-2 * size };
    let margin = (0.04 * (high - low)).max((least - (high - low)) / 2.0);
    let lane = Lane { area, times, values: [low - margin, high + margin] };
    for (value, label) in ticks(lane.values, area.height() / 16.0) {
        let y = lane.mark(ui, value, &label);
        canvas.fill(Rect::new(area.min.x, y, area.max.x, y + 1.0), bytes(RULE));
    }
    let mut pen = Vec2::new(area.min.x, area.min.y - LINE - 6.0);
    ui.text(Vec2::new(12.0, pen.y), clipped(&all[0].unit, 8), TEXT);
    let letters = (area.width() / LETTER) as usize / all.len();
    for trace in all {
        let name = clipped(&trace.name, letters.saturating_sub(2));
        ui.text(pen, &name, hue(trace));
        pen.x += (name.len() + 2) as f32 * LETTER;
    }
    for trace in all.iter().rev() {
        let points =
            trace.samples.range(shown(trace)..).map(|(time, value)| lane.at(*time, *value));
        canvas.curve(points, bytes(hue(trace)));
    }
}

fn draw_raster(ui: &mut Ui, canvas: &mut Canvas, lane: &Lane, history: &History) {
    let Lane { area, times, .. } = *lane;
    canvas.fill(Rect::new(area.min.x, area.max.y, area.max.x, area.max.y + 1.0), bytes(DIM));
    ui.text(Vec2::new(12.0, area.center().y - LINE / 2.0), "spikes", TEXT);
    if area.height() > 3.0 * LINE {
        let last = history.cell_count.saturating_sub(1);
        ui.text_before(Vec2::new(area.min.x - 6.0, area.max.y - LINE + 2.0), "0", DIM);
        ui.text_before(Vec2::new(area.min.x - 6.0, area.min.y), &last.to_string(), DIM);
    }
    let row = area.height() / history.cell_count as f32;
    let size = if row < 0.2 { Vec2::ONE } else { Vec2::new(2.0, (0.8 * row).clamp(2.0, 12.0)) };
    // Dots that share a pixel add up, so a dense raster shows the rate instead of filling up.
    let (mut colour, first) = (bytes(TEXT), history.spikes.partition_point(|s| s.0 < times[0]));
    let spanned = (history.now - times[0]) / (times[1] - times[0]);
    let dots = size.element_product() * (history.spikes.len() - first) as f32;
    let crowding = dots / (area.size().element_product() * spanned as f32);
    colour[3] = (255.0 / (1.0 + 2.5 * crowding)).max(4.0) as u8;
    for (time, cell) in history.spikes.range(first..) {
        canvas.fill(Rect::from_center_size(lane.at(*time, f64::from(*cell)), size), colour);
    }
}

//! The side panel and the keys: time, the field, the electrodes' current and conductances.

use bevy::ecs::system::SystemParam;
use bevy::input::keyboard::Key;
use bevy::prelude::*;

use super::Request;
use super::camera::Orbit;
use super::colours::Colouring;
use super::history::History;
use super::plots::number;
use super::pointer::Pin;
use super::stage::Stage;
use super::ui::{ACCENT, DIM, LETTER, LINE, PANEL, RULE, TEXT, Ui, clipped};
use crate::Unit;
use crate::embed::{Cell, Channel, Device, Edit, Fields, PartOf, Playback};

/// The powers of ten, of simulated ms per second, at the ends of the slider.
const SPEEDS: [f64; 2] = [-1.0, 3.0];
const MOST_NANOAMPERES: f32 = 5.0;
const MOST_FACTOR: f32 = 3.0;
const MARGIN: f32 = 16.0;
const ROW: f32 = 36.0;
const HELP: [[&str; 2]; 9] = [
    ["click", "plot, or stop"],
    ["right click", "inject, or stop"],
    ["drag", "orbit"],
    ["right drag", "pan"],
    ["wheel", "zoom cells or time"],
    ["space  .  R", "pause, step, reset"],
    ["-  +", "slower, faster"],
    ["F  C  V", "field, clear, fit"],
    ["H", "hide this help"],
];

struct Conductance {
    population: String,
    parameter: String,
    factor: f32,
}

#[derive(Resource)]
pub struct Controls {
    conductances: Vec<Conductance>,
    /// How many of them are scrolled out of sight.
    scrolled: f32,
    nanoamperes: f32,
    shows_help: bool,
    /// Simulated ms per second, smoothed, and the time that it was last measured at.
    pace: (f64, f64),
}

impl Controls {
    pub fn new(world: &mut World) -> Self {
        let dimension = |unit: &str| unit.parse().ok().map(|unit: Unit| unit.dimension());
        let is_conductance = |(name, unit): &(&str, Option<&str>)| match unit {
            Some("") | None => name.starts_with('g'),
            Some(unit) => ["S/cm2", "cm/s"].map(dimension).contains(&dimension(unit)),
        };
        let mut found = Vec::new();
        for (channel, part) in world.query::<(&Channel, &PartOf)>().iter(world) {
            let Some(cell) = world.get::<Cell>(part.cell()).filter(|c| c.index() == 0) else {
                continue;
            };
            found.extend(channel.parameters().filter(is_conductance).map(|(name, _)| {
                (cell.number(), cell.population().to_owned(), format!("{}.{name}", channel.name()))
            }));
        }
        found.sort();
        let slider =
            |(_, population, parameter)| Conductance { population, parameter, factor: 1.0 };
        let conductances = found.into_iter().map(slider).collect();
        Self { conductances, scrolled: 0.0, nanoamperes: 0.5, shows_help: true, pace: (0.0, 0.0) }
    }

    pub fn amplitude(&self) -> String {
        format!("{} nA", self.nanoamperes)
    }
}

/// What both the keys and the buttons act on.
#[derive(SystemParam)]
pub struct Actions<'w, 's> {
    playback: ResMut<'w, Playback>,
    controls: ResMut<'w, Controls>,
    colouring: ResMut<'w, Colouring>,
    history: ResMut<'w, History>,
    fields: ResMut<'w, Fields>,
    edits: MessageWriter<'w, Edit>,
    pins: Query<'w, 's, (Entity, Option<&'static Device>), With<Pin>>,
    commands: Commands<'w, 's>,
}

impl Actions<'_, '_> {
    fn reset(&mut self) {
        self.edits.write(Edit::reset());
        self.history.clear();
        self.colouring.range = None;
    }

    fn clear(&mut self) {
        self.pins.iter().for_each(|(pin, _)| self.commands.entity(pin).despawn());
    }

    fn set_speed(&mut self, power: f64) {
        self.playback.speed = 10_f64.powf(power.clamp(SPEEDS[0], SPEEDS[1])) / 1e3;
    }

    fn speed(&self) -> f64 {
        (self.playback.speed * 1e3).log10().min(SPEEDS[1])
    }

    fn turn_field(&mut self, by: isize) {
        let all = self.fields.available();
        let now = all.iter().position(|field| *field == self.colouring.field).unwrap_or(0);
        if let Some(next) = (now as isize + by).checked_rem_euclid(all.len() as isize) {
            *self.colouring = Colouring::new(&all[next as usize]);
            self.fields.choose([&self.colouring.field]);
        }
    }
}

pub fn keys(keys: Res<ButtonInput<Key>>, mut actions: Actions, mut orbit: ResMut<Orbit>) {
    for key in keys.get_just_pressed() {
        let letter = if let Key::Character(letter) = key { letter.as_str() } else { "" };
        match letter {
            _ if *key == Key::Space => actions.playback.paused ^= true,
            "." => actions.playback.step(1),
            "r" | "R" => actions.reset(),
            "-" => actions.set_speed(actions.speed() - 2_f64.log10()),
            "+" | "=" => actions.set_speed(actions.speed() + 2_f64.log10()),
            "f" => actions.turn_field(1),
            "F" => actions.turn_field(-1),
            "c" | "C" => actions.clear(),
            "v" | "V" => orbit.scale = 0.0,
            "h" | "H" => actions.controls.shows_help ^= true,
            _ => {}
        }
    }
}

/// Lays out the panel from the top down.
struct Column<'a> {
    ui: &'a mut Ui,
    free: Rect,
}

impl Column<'_> {
    fn take(&mut self, height: f32) -> Rect {
        self.free.min.y += height;
        Rect::new(self.free.min.x, self.free.min.y - height, self.free.max.x, self.free.min.y)
    }

    fn letters(&self) -> usize {
        (self.free.width() / LETTER) as usize
    }

    fn line(&mut self, (left, colour): (&str, Color), right: &str) {
        let (left, area) =
            (clipped(left, self.letters().saturating_sub(right.len() + 1)), self.take(LINE + 1.0));
        self.ui.text(area.min, left, colour);
        self.ui.text_before(Vec2::new(area.max.x, area.min.y), right, TEXT);
    }

    fn rule(&mut self) {
        let area = self.take(21.0);
        self.ui.fill(Rect::from_center_size(area.center(), Vec2::new(area.width(), 1.0)), RULE);
    }

    fn slider(&mut self, label: &str, value: &str, share: f32, rest: f32) -> Option<f32> {
        self.line((label, DIM), value);
        let area = self.take(ROW - LINE - 6.0);
        self.take(5.0);
        self.ui.slider(
            Rect::from_center_size(area.center(), area.size() - 12.0 * Vec2::X),
            share,
            rest,
        )
    }
}

pub fn draw(
    mut ui: ResMut<Ui>,
    mut actions: Actions,
    (request, stage, time): (Res<Request>, Res<Stage>, Res<Time<Real>>),
) {
    let whole = ui.panel();
    ui.fill(whole, PANEL);
    ui.fill(Rect::new(whole.min.x, 0.0, whole.min.x + 1.0, whole.max.y), RULE);
    let mut column = Column { ui: &mut ui, free: whole.inflate(-MARGIN) };
    column.line((&request.path.file_name().unwrap_or_default().to_string_lossy(), ACCENT), "");
    match stage.cells.len() {
        all if all == stage.cell_count => column.line(("cells", DIM), &all.to_string()),
        some => column.line(("cells drawn", DIM), &format!("{some} of {}", stage.cell_count)),
    }
    column.line(("compartments", DIM), &stage.slots.len().to_string());
    column.rule();
    draw_time(&mut column, &mut actions, time.delta_secs_f64());
    column.rule();
    draw_tools(&mut column, &mut actions);

    let help = if actions.controls.shows_help { &HELP[..] } else { &[["H", "help"]] };
    let help_top = column.free.max.y - 21.0 - help.len() as f32 * (LINE + 1.0);
    draw_conductances(&mut column, &mut actions, help_top);
    column.free.min.y = help_top;
    column.rule();
    for [keys, meaning] in help {
        let at = column.take(LINE + 1.0).min;
        column.ui.text(at, *keys, TEXT);
        column.ui.text(at + 13.0 * LETTER * Vec2::X, *meaning, DIM);
    }
}

fn draw_time(column: &mut Column, actions: &mut Actions, seconds: f64) {
    let (now, (pace, before)) = (actions.history.now, actions.controls.pace);
    let wanted = 10_f64.powf(actions.speed());
    let pace = match actions.playback.paused || now < before || seconds == 0.0 {
        true => wanted,
        false => pace + ((now - before) / seconds - pace) * seconds.min(1.0),
    };
    actions.controls.pace = (pace, now);
    column.line(("time", DIM), &format!("{now:.3} ms"));
    column.take(5.0);
    let row = column.take(26.0);
    let third = |k: f32| {
        let left = row.min.x + k * (row.width() + 8.0) / 3.0;
        Rect::new(left, row.min.y, left + (row.width() - 16.0) / 3.0, row.max.y)
    };
    if column.ui.button(third(0.0), if actions.playback.paused { "Run" } else { "Pause" }) {
        actions.playback.paused ^= true;
    }
    if column.ui.button(third(1.0), "Step") {
        actions.playback.step(1);
    }
    if column.ui.button(third(2.0), "Reset") {
        actions.reset();
    }
    column.take(10.0);
    let figure = |speed: f64| number(speed, (speed / 10.0).min(1.0));
    let speed = match pace < 0.7 * wanted && now > 0.0 {
        true => format!("{} of {} ms/s", figure(pace), figure(wanted)),
        false => format!("{} ms/s", figure(wanted)),
    };
    let share = (actions.speed() - SPEEDS[0]) / (SPEEDS[1] - SPEEDS[0]);
    if let Some(share) = column.slider("speed", &speed, share as f32, 0.0) {
        actions.set_speed(SPEEDS[0] + f64::from(share) * (SPEEDS[1] - SPEEDS[0]));
    }
}

fn draw_tools(column: &mut Column, actions: &mut Actions) {
    let row = column.take(24.0);
    let text = Vec2::new(row.min.x, row.center().y - LINE / 2.0);
    column.ui.text(text, "field", DIM);
    let field = clipped(&actions.colouring.field, 18);
    column.ui.text_before(Vec2::new(row.max.x - 62.0, text.y), &field, TEXT);
    for (label, by, left) in [("<", -1, 52.0), (">", 1, 24.0)] {
        let left = row.max.x - left;
        if column.ui.button(Rect::new(left, row.min.y, left + 24.0, row.max.y), label) {
            actions.turn_field(by);
        }
    }
    column.take(8.0);
    // Cubic, since a granule cell wants pA and a pyramidal cell nA.
    let share = 0.5 + (actions.controls.nanoamperes / MOST_NANOAMPERES).cbrt() / 2.0;
    let dragged = column.slider("injected current", &actions.controls.amplitude(), share, 0.5);
    let Some(exact) = dragged.map(|share| MOST_NANOAMPERES * (2.0 * share - 1.0).powi(3)) else {
        return;
    };
    let rounded = format!("{:.1e}", (exact * 1e3).round() / 1e3 + 0.0).parse().unwrap_or(0.0);
    if std::mem::replace(&mut actions.controls.nanoamperes, rounded) != rounded {
        for name in actions.pins.iter().filter_map(|(_, device)| Some(device?.name())) {
            actions
                .edits
                .write(Edit::set(format!("{name}.amplitude"), actions.controls.amplitude()));
        }
    }
}

fn draw_conductances(column: &mut Column, actions: &mut Actions, bottom: f32) {
    let Controls { conductances, scrolled, .. } = &mut *actions.controls;
    let fitting = ((bottom - column.free.min.y - 42.0) / ROW).max(0.0) as usize;
    if conductances.is_empty() || fitting == 0 {
        return;
    }
    let (count, hidden) = (conductances.len(), conductances.len().saturating_sub(fitting));
    let scroll = column.ui.cursor_in(column.ui.panel()).map_or(0.0, |_| column.ui.scroll);
    *scrolled = (*scrolled - scroll).clamp(0.0, hidden as f32);
    let first = *scrolled as usize;
    column.rule();
    let place = format!("{}-{} of {count}", first + 1, first + fitting);
    match hidden {
        0 => column.line(("conductances", TEXT), ""),
        _ => column.line(("conductances (wheel)", TEXT), &place),
    }
    column.take(4.0);
    let is_one_population = conductances.iter().all(|c| c.population == conductances[0].population);
    for Conductance { population, parameter, factor } in
        conductances.iter_mut().skip(first).take(fitting)
    {
        let label =
            if is_one_population { parameter.clone() } else { format!("{population} {parameter}") };
        let dragged = column.slider(
            &label,
            &format!("x {factor:.2}"),
            *factor / MOST_FACTOR,
            1.0 / MOST_FACTOR,
        );
        let twentieths = dragged.map(|share| (20.0 * share * MOST_FACTOR).round());
        if let Some(new) = twentieths.filter(|new| new / 20.0 != *factor) {
            *factor = new / 20.0;
            actions.edits.write(Edit::scale(population, parameter, f64::from(new) / 20.0));
        }
    }
}

//! Boxes, text, buttons and sliders that are described anew in each frame, in the window's pixels.

use bevy::input::mouse::{AccumulatedMouseScroll, MouseScrollUnit};
use bevy::prelude::*;

pub const BACKGROUND: Color = Color::srgb_u8(12, 14, 20);
pub const PANEL: Color = Color::srgb_u8(22, 25, 33);
pub const RULE: Color = Color::srgb_u8(44, 49, 62);
pub const DIM: Color = Color::srgb_u8(142, 150, 168);
pub const TEXT: Color = Color::srgb_u8(224, 228, 236);
pub const ACCENT: Color = Color::srgb_u8(110, 160, 250);
const LIT: Color = Color::srgb_u8(64, 72, 92);

const FONT_SIZE: f32 = 13.0;
/// The width of a letter and the height of a line; the font is monospaced.
pub const LETTER: f32 = 0.6 * FONT_SIZE;
pub const LINE: f32 = 1.2 * FONT_SIZE;
const PANEL_WIDTH: f32 = 280.0;
/// A press that moves further than this, in pixels, is no click.
const CLICK_SLACK: f32 = 4.0;

/// What the mouse button that is down has taken hold of.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Grip {
    #[default]
    Nothing,
    View(MouseButton),
    /// Whatever control is at this point.
    Control(Vec2),
}

#[expect(
    clippy::large_enum_variant,
    reason = "a frame has a few hundred, and their list is reused"
)]
enum Item {
    Shape(Node, Color, Color),
    Label(Vec2, String, Color),
}

#[derive(Resource, Default)]
pub struct Ui {
    pub size: Vec2,
    /// The screen's pixels for each of the window's.
    pub density: f32,
    pub cursor: Option<Vec2>,
    pub motion: Vec2,
    /// In notches of the wheel.
    pub scroll: f32,
    pub grip: Grip,
    /// The button that has been released in this frame where it was pressed.
    pub click: Option<MouseButton>,
    travelled: f32,
    is_released: bool,
    items: Vec<Item>,
    /// The entities that show shapes and labels. They are used again in each frame.
    pools: [Vec<Entity>; 2],
}

pub fn plugin(app: &mut App) {
    app.init_resource::<Ui>();
}

pub fn placed(area: Rect) -> Node {
    let [left, top, width, height] =
        [area.min.x, area.min.y, area.width(), area.height()].map(Val::Px);
    Node { position_type: PositionType::Absolute, left, top, width, height, ..default() }
}

/// At most `most` letters; the end of a path says more than its start.
pub fn clipped(text: &str, most: usize) -> String {
    match text.chars().count().saturating_sub(most) {
        0 => text.to_owned(),
        extra => "..".chars().chain(text.chars().skip(extra + 2)).collect(),
    }
}

impl Ui {
    /// Where the cells are.
    pub fn view(&self) -> Rect {
        Rect::new(0.0, 0.0, self.size.x - PANEL_WIDTH, (0.63 * self.size.y).round())
    }

    pub fn plots(&self) -> Rect {
        Rect::new(0.0, self.view().max.y, self.view().max.x, self.size.y)
    }

    pub fn panel(&self) -> Rect {
        Rect::new(self.view().max.x, 0.0, self.size.x, self.size.y)
    }

    pub fn cursor_in(&self, area: Rect) -> Option<Vec2> {
        self.cursor.filter(|cursor| area.contains(*cursor))
    }

    pub fn fill(&mut self, area: Rect, colour: Color) {
        self.items.push(Item::Shape(placed(area), colour, Color::NONE));
    }

    pub fn rounded(&mut self, area: Rect, radius: f32, colour: Color) {
        let node = Node { border_radius: BorderRadius::all(Val::Px(radius)), ..placed(area) };
        self.items.push(Item::Shape(node, colour, Color::NONE));
    }

    pub fn ring(&mut self, centre: Vec2, radius: f32, colour: Color) {
        let area = Rect::from_center_half_size(centre, Vec2::splat(radius));
        let border = UiRect::all(Val::Px(2.0));
        let node = Node { border, border_radius: BorderRadius::MAX, ..placed(area) };
        self.items.push(Item::Shape(node, Color::NONE, colour));
    }

    /// By its top left corner.
    pub fn text(&mut self, at: Vec2, text: impl Into<String>, colour: Color) {
        // The font has little more than ASCII.
        let text = text.into().replace(['µ', 'μ'], "u");
        self.items.push(Item::Label(at.round(), text, colour));
    }

    /// By its top right corner.
    pub fn text_before(&mut self, at: Vec2, text: &str, colour: Color) {
        self.text(at - Vec2::X * text.chars().count() as f32 * LETTER, text, colour);
    }

    fn holds(&self, area: Rect) -> bool {
        matches!(self.grip, Grip::Control(at) if area.contains(at))
    }

    /// Whether it has been clicked.
    pub fn button(&mut self, area: Rect, label: &str) -> bool {
        let is_under = self.cursor_in(area).is_some();
        self.rounded(area, 4.0, if is_under { LIT } else { RULE });
        self.text(area.center() - Vec2::new(label.len() as f32 * LETTER, LINE) / 2.0, label, TEXT);
        self.is_released && is_under && self.holds(area)
    }

    /// Filled from `rest` to `share`. Returns where it is being dragged to, from 0 to 1.
    pub fn slider(&mut self, area: Rect, share: f32, rest: f32) -> Option<f32> {
        let at = |share: f32| {
            Vec2::new(area.min.x + share.clamp(0.0, 1.0) * area.width(), area.center().y)
        };
        let bar = |from: f32, to: f32| Rect::from_corners(at(from), at(to)).inflate(2.0);
        self.rounded(bar(0.0, 1.0), 2.0, RULE);
        self.rounded(bar(rest, share), 2.0, ACCENT);
        self.rounded(Rect::from_center_size(at(share), Vec2::splat(12.0)), 6.0, TEXT);
        let cursor = self.cursor.filter(|_| self.holds(area.inflate(5.0)))?;
        Some(((cursor.x - area.min.x) / area.width()).clamp(0.0, 1.0))
    }
}

/// A press and its release may both come within one slow frame.
pub fn begin(
    mut ui: ResMut<Ui>,
    window: Single<&Window>,
    buttons: Res<ButtonInput<MouseButton>>,
    wheel: Res<AccumulatedMouseScroll>,
) {
    let cursor = window.cursor_position();
    (ui.size, ui.density) = (window.size().max(Vec2::new(600.0, 400.0)), window.scale_factor());
    ui.motion = cursor.zip(ui.cursor).map_or(Vec2::ZERO, |(now, before)| now - before);
    ui.scroll = wheel.delta.y / if wheel.unit == MouseScrollUnit::Pixel { 50.0 } else { 1.0 };
    (ui.cursor, ui.travelled) = (cursor, ui.travelled + ui.motion.length());
    if ui.is_released {
        ui.grip = Grip::Nothing;
    }
    if let Some((button, cursor)) = buttons.get_just_pressed().next().zip(cursor) {
        ui.grip =
            if ui.view().contains(cursor) { Grip::View(*button) } else { Grip::Control(cursor) };
        (ui.motion, ui.travelled) = (Vec2::ZERO, 0.0);
    }
    ui.is_released = buttons.get_pressed().next().is_none();
    ui.click = match ui.grip {
        Grip::View(button) if ui.is_released && ui.travelled < CLICK_SLACK => Some(button),
        _ => None,
    };
}

/// Brings Bevy's nodes in line with what has been described, touching only what differs.
pub fn finish(world: &mut World) {
    fn set<C: Component + PartialEq>(entity: &mut EntityWorldMut, wanted: C) {
        if entity.get() != Some(&wanted) {
            entity.insert(wanted);
        }
    }
    world.resource_scope(|world, mut ui: Mut<Ui>| {
        let (Ui { items, pools, .. }, mut used) = (&mut *ui, [0; 2]);
        for (order, item) in (0..).zip(items.drain(..)) {
            let kind = usize::from(matches!(item, Item::Label(..)));
            if pools[kind].len() == used[kind] {
                pools[kind].push(match item {
                    Item::Shape(..) => world.spawn_empty().id(),
                    Item::Label(..) => world
                        .spawn((TextFont::from_font_size(FONT_SIZE), TextLayout::no_wrap()))
                        .id(),
                });
            }
            let entity = &mut world.entity_mut(pools[kind][used[kind]]);
            used[kind] += 1;
            set(entity, GlobalZIndex(order));
            match item {
                Item::Shape(node, fill, border) => {
                    set(entity, node);
                    set(entity, BackgroundColor(fill));
                    set(entity, BorderColor::all(border));
                }
                Item::Label(at, text, colour) => {
                    let corner = placed(Rect::from_corners(at, at));
                    set(entity, Node { width: Val::Auto, height: Val::Auto, ..corner });
                    set(entity, Text(text));
                    set(entity, TextColor(colour));
                }
            }
        }
        for (pool, used) in pools.iter_mut().zip(used) {
            pool.drain(used..).for_each(|spare| _ = world.despawn(spare));
        }
    });
}

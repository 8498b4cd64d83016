//! An SVG picture, drawn in pixels from its top left corner.

use std::fmt::Write;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};

pub type Pixel = (f64, f64);

pub const INK: RGBColor = RGBColor(0x22, 0x26, 0x2B);
pub const GREY: RGBColor = RGBColor(0x6B, 0x72, 0x7A);
pub const FAINT: RGBColor = RGBColor(0xE8, 0xEA, 0xED);
/// The palette of Okabe and Ito, which colour-blind readers can tell apart, without its yellow.
pub const PALETTE: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xB2),
    RGBColor(0xD5, 0x5E, 0x00),
    RGBColor(0x00, 0x9E, 0x73),
    RGBColor(0xCC, 0x79, 0xA7),
    RGBColor(0xE6, 0x9F, 0x00),
    RGBColor(0x56, 0xB4, 0xE9),
    RGBColor(0x00, 0x00, 0x00),
];

/// plotters has whole coordinates only, so it draws this much larger than the picture is shown.
const FINENESS: f64 = 10.0;
/// plotters divides font sizes by this.
const FONT_FACTOR: f64 = 1.24;
const FONT: &str = "Helvetica, Arial, sans-serif";

/// How a text is set against its anchor.
#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Centre,
    Right,
    /// Centred and reading upwards.
    Upright,
}

pub struct Canvas<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    /// Elements that go on top, and that plotters would spell out at ten times the size.
    marks: String,
}

/// The SVG text of what `draw` puts on a white sheet.
pub fn render(size: Pixel, draw: impl FnOnce(&mut Canvas)) -> String {
    let (width, height) = fine(size);
    let mut svg = String::new();
    let marks = {
        let backend = SVGBackend::with_string(&mut svg, (width as u32, height as u32));
        let mut canvas = Canvas { area: backend.into_drawing_area(), marks: String::new() };
        canvas.polygon(&[(0.0, 0.0), (size.0, 0.0), size, (0.0, size.1)], WHITE);
        draw(&mut canvas);
        canvas.marks
    };
    let body = svg.split_once('\n').map_or("", |(_, body)| body).trim_end_matches("</svg>\n");
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0}\" height=\"{:.0}\" \
         viewBox=\"0 0 {width} {height}\" stroke-linejoin=\"round\" stroke-linecap=\"round\">\n\
         {body}{marks}</svg>\n",
        size.0, size.1
    )
}

/// Writes a picture, and the folders above it.
pub fn save(svg: &str, path: &Path) -> Result<()> {
    if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        return Err(Error::io("write", path, "figures are SVG").with_help("end the name in .svg"));
    }
    let folders = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folders.and_then(|()| std::fs::write(path, svg)).map_err(|why| Error::io("write", path, why))
}

/// At most `limit` characters of a name, keeping both ends, since paths differ at either.
pub fn shorten(text: &str, limit: usize) -> String {
    let characters: Vec<char> = text.chars().collect();
    if characters.len() <= limit {
        return text.to_owned();
    }
    let (head, tail) =
        (&characters[..limit / 2], &characters[characters.len() - (limit - 1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

fn fine((x, y): Pixel) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

fn fine_width(width: f64) -> u32 {
    (width * FINENESS).round() as u32
}

// Drawing into a string cannot fail, so its results are dropped.
impl Canvas<'_> {
    pub fn line(&mut self, points: &[Pixel], colour: RGBColor, width: f64) {
        let points: Vec<_> = points.iter().copied().map(fine).collect();
        _ = self.area.draw(&PathElement::new(points, colour.stroke_width(fine_width(width))));
    }

    pub fn polygon(&mut self, corners: &[Pixel], colour: RGBColor) {
        let corners: Vec<_> = corners.iter().copied().map(fine).collect();
        _ = self.area.draw(&Polygon::new(corners, colour.filled()));
    }

    pub fn text(&mut self, text: &str, at: Pixel, size: f64, colour: RGBColor, align: Align) {
        // The back end escapes markup, but XML has no way to hold these at all.
        let text =
            text.replace(|c: char| c.is_control() || c == '\u{FFFE}' || c == '\u{FFFF}', " ");
        let (side, turn) = match align {
            Align::Left => (HPos::Left, FontTransform::None),
            Align::Centre => (HPos::Center, FontTransform::None),
            Align::Right => (HPos::Right, FontTransform::None),
            Align::Upright => (HPos::Center, FontTransform::Rotate270),
        };
        let font = (FONT, size * FINENESS * FONT_FACTOR).into_font().transform(turn);
        let style = font.color(&colour).pos(Pos::new(side, VPos::Center));
        _ = self.area.draw_text(&text, &style, fine(at));
    }

    pub fn dashed_line(&mut self, points: &[Pixel], colour: RGBColor, width: f64) {
        let dashes = format!("stroke-dasharray=\"{}\" stroke-linecap=\"butt\"", fine_width(4.0));
        self.path(points, ' ', "", colour, width, &dashes);
    }

    pub fn dots(&mut self, centres: &[Pixel], colour: RGBColor, diameter: f64) {
        self.path(centres, 'M', "h0", colour, diameter, "");
    }

    /// Upright strokes of a `size`, about their centres.
    pub fn ticks(&mut self, centres: &[Pixel], colour: RGBColor, size: Pixel) {
        let tops: Vec<Pixel> = centres.iter().map(|&(x, y)| (x, y - size.1 / 2.0)).collect();
        let stroke = format!("v{}", fine_width(size.1));
        self.path(&tops, 'M', &stroke, colour, size.0, "stroke-linecap=\"butt\"");
    }

    fn path(
        &mut self,
        at: &[Pixel],
        join: char,
        each: &str,
        colour: RGBColor,
        width: f64,
        more: &str,
    ) {
        let (RGBColor(r, g, b), width) = (colour, fine_width(width));
        // Some readers of XML limit the length of an attribute.
        for chunk in at.chunks(20_000) {
            _ = write!(self.marks, "<path fill=\"none\" stroke=\"#{r:02X}{g:02X}{b:02X}\" ");
            _ = write!(self.marks, "stroke-width=\"{width}\" {more} d=\"");
            for (i, (x, y)) in chunk.iter().copied().map(fine).enumerate() {
                _ = write!(self.marks, "{}{x},{y}{each}", if i == 0 { 'M' } else { join });
            }
            self.marks.push_str("\"/>\n");
        }
    }
}

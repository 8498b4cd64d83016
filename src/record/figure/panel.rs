//! One panel of a figure: its axes, data and legend.

use std::ops::Range;

use plotters::style::RGBColor;
use rustc_hash::FxHashMap;

use super::axis::Axis;
use super::{Series, Style, thin};
use crate::record::canvas::{Align, Canvas, FAINT, GREY, INK, PALETTE, Pixel, shorten};

const LINE_WIDTH: f64 = 1.4;
const MARKER: f64 = 5.0;
const LEGEND_ROW: f64 = 17.0;
const LEGEND_LETTERS: usize = 36;

pub enum Content {
    Lines { series: Vec<Series>, log_y: bool },
    Raster { points: Vec<(f64, f64)>, x_range: Range<f64> },
}

pub struct Panel {
    pub x_label: String,
    pub y_label: String,
    pub content: Content,
}

/// Where a panel's data goes.
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
    pub x: Axis,
    pub y: Axis,
    pub labels_x: bool,
}

impl Frame {
    fn at(&self, x_share: f64, y_share: f64) -> Pixel {
        (self.left + x_share * self.width, self.top + (1.0 - y_share) * self.height)
    }

    fn place(&self, &(x, y): &(f64, f64)) -> Option<Pixel> {
        Some(self.at(self.x.share(x)?, self.y.share(y)?))
    }
}

impl Panel {
    pub fn axes(&self) -> [Axis; 2] {
        match &self.content {
            Content::Lines { series, log_y } => {
                let points = series.iter().flat_map(|series| &series.points);
                let ys = points.clone().filter(|point| point.0.is_finite()).map(|point| point.1);
                [Axis::around(points.map(|p| p.0), false, 0.0), Axis::around(ys, *log_y, 0.05)]
            }
            Content::Raster { points, x_range } => [
                Axis::around([x_range.start, x_range.end].into_iter(), false, 0.0),
                Axis::rows(points.iter().map(|point| point.1)),
            ],
        }
    }

    /// A raster of few rows needs little room.
    pub fn height(&self, y: Axis, tallest: f64) -> f64 {
        match self.content {
            Content::Lines { .. } => tallest,
            Content::Raster { .. } => (40.0 + 14.0 * y.span()).min(tallest).round(),
        }
    }

    pub fn legend_width(&self) -> f64 {
        let Content::Lines { series, .. } = &self.content else { return 0.0 };
        let letters = series.iter().map(|series| series.name.chars().count()).max().unwrap_or(0);
        if letters == 0 { 0.0 } else { 60.0 + 7.0 * letters.clamp(6, LEGEND_LETTERS) as f64 }
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: &Frame) {
        self.draw_axes(canvas, frame);
        match &self.content {
            Content::Lines { series, .. } => {
                let coloured: Vec<_> = series.iter().zip(colours(series)).collect();
                for &(series, colour) in &coloured {
                    let pixels: Vec<_> = series.points.iter().map(|p| frame.place(p)).collect();
                    draw_curve(canvas, &pixels, series.style, colour);
                }
                draw_legend(canvas, frame, coloured);
            }
            Content::Raster { points, .. } => {
                let pixels = thin::marks(points.iter().filter_map(|p| frame.place(p)), 1.0);
                let height = (0.8 * frame.height / frame.y.span()).clamp(1.2, 22.0);
                canvas.ticks(&pixels, INK, (if height > 4.0 { 1.3 } else { 1.0 }, height));
            }
        }
    }

    fn draw_axes(&self, canvas: &mut Canvas, frame: &Frame) {
        let is_raster = matches!(self.content, Content::Raster { .. });
        for (share, label) in frame.x.ticks(12.0, 0.0) {
            let (x, y) = frame.at(share, 0.0);
            canvas.line(&[(x, y), (x, frame.top)], FAINT, 1.0);
            canvas.line(&[(x, y), (x, y + 4.0)], GREY, 1.0);
            if frame.labels_x {
                canvas.text(&label, (x, y + 15.0), 12.0, GREY, Align::Centre);
            }
        }
        for (share, label) in frame.y.ticks((frame.height / 30.0).max(5.0), is_raster.into()) {
            let (x, y) = frame.at(0.0, share);
            if !is_raster {
                canvas.line(&[(x, y), (x + frame.width, y)], FAINT, 1.0);
            }
            canvas.line(&[(x - 4.0, y), (x, y)], GREY, 1.0);
            canvas.text(&label, (x - 8.0, y), 12.0, GREY, Align::Right);
        }
        canvas.line(&[frame.at(0.0, 1.0), frame.at(0.0, 0.0), frame.at(1.0, 0.0)], GREY, 1.0);
        let y_label = shorten(&self.y_label, ((frame.height / 6.0) as usize + 3).max(14));
        canvas.text(&y_label, (16.0, frame.at(0.0, 0.5).1), 13.0, INK, Align::Upright);
        if frame.labels_x {
            let (x, y) = frame.at(0.5, 0.0);
            canvas.text(&shorten(&self.x_label, 100), (x, y + 36.0), 13.0, INK, Align::Centre);
        }
    }
}

/// The palette; or, for more series than it has colours, a ramp from dark to light.
fn colours(series: &[Series]) -> Vec<RGBColor> {
    // Taken from the viridis colour map, short of the yellow that is faint on white.
    const RAMP: [[f64; 3]; 5] =
        [[68., 1., 84.], [59., 82., 139.], [33., 145., 140.], [94., 201., 98.], [189., 223., 38.]];
    let mut known = FxHashMap::default();
    let mut rank = |(i, series): (usize, &'_ Series)| {
        let next = known.len();
        *known.entry((series.name.clone(), series.name.is_empty().then_some(i))).or_insert(next)
    };
    let ranks: Vec<usize> = series.iter().enumerate().map(&mut rank).collect();
    let colour = |rank: usize| {
        if known.len() <= PALETTE.len() {
            return PALETTE[rank];
        }
        let place = (rank * (RAMP.len() - 1)) as f64 / (known.len() - 1) as f64;
        let below = (place as usize).min(RAMP.len() - 2);
        let mix = |k: usize| {
            (RAMP[below][k] + (RAMP[below + 1][k] - RAMP[below][k]) * (place - below as f64)) as u8
        };
        RGBColor(mix(0), mix(1), mix(2))
    };
    ranks.into_iter().map(colour).collect()
}

fn draw_curve(canvas: &mut Canvas, pixels: &[Option<Pixel>], style: Style, colour: RGBColor) {
    if style == Style::Markers {
        let centres = thin::marks(pixels.iter().flatten().copied(), MARKER / 3.0);
        return canvas.dots(&centres, colour, MARKER);
    }
    let mut lonely = Vec::new();
    for run in pixels.split(Option::is_none).filter(|run| !run.is_empty()) {
        let run = thin::line(&run.iter().flatten().copied().collect::<Vec<_>>());
        match (&run[..], style) {
            ([point], _) => lonely.push(*point),
            (_, Style::Dashed) => canvas.dashed_line(&run, colour, LINE_WIDTH),
            _ => canvas.line(&run, colour, LINE_WIDTH),
        }
    }
    canvas.dots(&thin::marks(lonely.into_iter(), 1.0), colour, 2.0 * LINE_WIDTH);
}

/// Beside the panel. If the names do not all fit, an even choice stands for the ramp of colours.
fn draw_legend(canvas: &mut Canvas, frame: &Frame, mut entries: Vec<(&Series, RGBColor)>) {
    entries.retain(|(series, _)| !series.name.is_empty());
    let room = (frame.height / LEGEND_ROW) as usize;
    let shown = if entries.len() <= room { entries.len() } else { room - 1 };
    let x = frame.left + frame.width + 14.0;
    let y = |row: usize| frame.top + LEGEND_ROW * (row as f64 + 0.5);
    for row in 0..shown {
        let (series, colour) = entries[row * (entries.len() - 1) / (shown - 1).max(1)];
        let sample: &[f64] = if series.style == Style::Markers { &[10.0] } else { &[0.0, 20.0] };
        let sample: Vec<_> = sample.iter().map(|dx| Some((x + dx, y(row)))).collect();
        draw_curve(canvas, &sample, series.style, colour);
        let name = shorten(&series.name, LEGEND_LETTERS);
        canvas.text(&name, (x + 27.0, y(row)), 12.0, INK, Align::Left);
    }
    if shown < entries.len() {
        let note = format!("{shown} of {} named", entries.len());
        canvas.text(&note, (x, y(shown)), 11.0, GREY, Align::Left);
    }
}

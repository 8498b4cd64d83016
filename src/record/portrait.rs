//! A picture of a morphology, with true diameters and a scale bar.

use std::f64::consts::{FRAC_PI_2, PI};
use std::path::Path;

use plotters::style::RGBColor;

use super::canvas::{self, Align, Canvas, GREY, INK, PALETTE, Pixel, shorten};
use super::figure::round_below;
use crate::error::Result;
use crate::morphology::{Morphology, Point, SOMA, Section};

/// The longer side of the cell, and the least width of the sheet, in pixels.
const SIZE: f64 = 860.0;
const NARROWEST: f64 = 520.0;
const MARGIN: f64 = 28.0;
const HEADING: f64 = 96.0;
const FOOTING: f64 = 64.0;
/// Anything thinner would vanish, so it is drawn this wide.
const HAIRLINE: f64 = 0.5;
const MOST_TAGS_NAMED: usize = 6;

/// Draws a morphology as SVG.
pub fn save_portrait(morphology: &Morphology, title: &str, path: &Path) -> Result<()> {
    let view = View::of(morphology);
    let mut tags: Vec<&str> = morphology.sections.iter().map(|s| s.tag.as_str()).collect();
    tags.sort_unstable_by_key(|&tag| (tag != SOMA, tag));
    tags.dedup();
    let svg = canvas::render(view.sheet, |canvas| {
        let (somata, neurites): (Vec<_>, Vec<_>) =
            morphology.sections.iter().partition(|section| section.tag == SOMA);
        for section in neurites {
            if let Some(joint) = section.parent {
                let from = view.place(morphology.sections[joint.section].position_at(joint.x));
                let to = view.place(section.points[0].position);
                if from != to {
                    canvas.line(&[from, to], GREY, HAIRLINE);
                }
            }
            view.draw_neurite(canvas, section, colour(&section.tag, &tags));
        }
        somata.into_iter().for_each(|section| view.draw_soma(canvas, section));
        view.annotate(canvas, title, &tags);
    });
    canvas::save(&svg, path)
}

fn colour(tag: &str, sorted_tags: &[&str]) -> RGBColor {
    match tag {
        SOMA => INK,
        "dend" => PALETTE[0],
        "axon" => PALETTE[1],
        "apic" => PALETTE[2],
        _ => PALETTE[3 + sorted_tags.partition_point(|&other| other == SOMA || other < tag) % 3],
    }
}

/// A parallel projection onto the sheet.
struct View {
    /// The coordinates that run right, up and out of the sheet.
    axes: [usize; 3],
    centre: [f64; 2],
    pixels_per_um: f64,
    sheet: Pixel,
}

impl View {
    /// Along z, as cells are traced, unless that shows this one edge on.
    fn of(morphology: &Morphology) -> Self {
        let axes = match morphology.extent() {
            [x, y, z] if y <= x && y < z / 4.0 => [0, 2, 1],
            [x, _, z] if x < z / 4.0 => [2, 1, 0],
            _ => [0, 1, 2],
        };
        let bounds = [axes[0], axes[1]].map(|axis| {
            let points = morphology.sections.iter().flat_map(|section| &section.points);
            points.fold((f64::MAX, f64::MIN), |(low, high), Point { position, diameter }| {
                (
                    low.min(position[axis] - diameter / 2.0),
                    high.max(position[axis] + diameter / 2.0),
                )
            })
        });
        let [width, height] = bounds.map(|(low, high)| (high - low).max(1e-6));
        let pixels_per_um = SIZE / width.max(height);
        let sheet = (
            ((width * pixels_per_um).max(NARROWEST) + 2.0 * MARGIN).ceil(),
            (height * pixels_per_um + HEADING + FOOTING).ceil(),
        );
        Self { axes, centre: bounds.map(|(low, high)| low.midpoint(high)), pixels_per_um, sheet }
    }

    fn place(&self, position: [f64; 3]) -> Pixel {
        let [x, y] = [0, 1].map(|i| (position[self.axes[i]] - self.centre[i]) * self.pixels_per_um);
        (self.sheet.0 / 2.0 + x, (self.sheet.1 + HEADING - FOOTING) / 2.0 - y)
    }

    /// Cones of one width are joined into lines, which keeps the file small.
    fn draw_neurite(&self, canvas: &mut Canvas, section: &Section, colour: RGBColor) {
        let width = |point: &Point| (point.diameter * self.pixels_per_um).max(HAIRLINE);
        let line_width = |cone: &[Point]| {
            let (near, far) = (width(&cone[0]), width(&cone[1]));
            ((near - far).abs() < 0.4 && near < 12.0).then(|| (5.0 * (near + far)).round() / 10.0)
        };
        let cones: Vec<&[Point]> = section.points.windows(2).collect();
        for run in cones.chunk_by(|a, b| line_width(a).is_some() && line_width(a) == line_width(b))
        {
            let points = [run[0][0]].into_iter().chain(run.iter().map(|cone| cone[1]));
            let pixels: Vec<Pixel> = points.map(|point| self.place(point.position)).collect();
            match line_width(run[0]) {
                Some(width) => canvas.line(&pixels, colour, width),
                None => canvas.polygon(&self.outline(run[0], 1.0), colour),
            }
        }
    }

    fn draw_soma(&self, canvas: &mut Canvas, section: &Section) {
        let diameter = section.points[0].diameter;
        let is_sphere = section.points.len() == 3
            && section.points.iter().all(|point| point.diameter == diameter)
            && (section.length() / diameter - 1.0).abs() < 0.01;
        if is_sphere {
            return canvas.polygon(&self.outline(&[section.points[1]; 2], 1.0), INK);
        }
        for cone in section.points.windows(2) {
            let along = self.axes.map(|axis| cone[1].position[axis] - cone[0].position[axis]);
            let length = along.iter().map(|x| x * x).sum::<f64>().sqrt();
            let outline =
                self.outline(cone, if length > 0.0 { along[2].abs() / length } else { 0.0 });
            canvas.polygon(&outline, INK);
            // Covers the seams between neighbouring cones.
            canvas.line(&outline, INK, 1.0);
        }
    }

    /// The silhouette of a cone whose ends bulge by this share of their radius.
    fn outline(&self, cone: &[Point], bulge: f64) -> Vec<Pixel> {
        let [near, far] = [cone[0], cone[1]].map(|point| self.place(point.position));
        let (sin, cos) = (far.1 - near.1).atan2(far.0 - near.0).sin_cos();
        let mut corners = Vec::new();
        for (centre, point, side) in [(far, cone[1], 1.0), (near, cone[0], -1.0)] {
            let radius = (point.diameter * self.pixels_per_um).max(HAIRLINE) / 2.0;
            let steps = (4.0 * radius.sqrt()).ceil();
            corners.extend((0..=steps as u32).map(|i| {
                let (across, along) = (PI * f64::from(i) / steps - FRAC_PI_2).sin_cos();
                let (along, across) = (side * radius * bulge * along, side * radius * across);
                (centre.0 + along * cos - across * sin, centre.1 + along * sin + across * cos)
            }));
        }
        corners.push(corners[0]);
        corners
    }

    fn annotate(&self, canvas: &mut Canvas, title: &str, tags: &[&str]) {
        canvas.text(&shorten(title, 60), (MARGIN, 30.0), 17.0, INK, Align::Left);
        let mut x = MARGIN;
        for tag in tags.iter().take(MOST_TAGS_NAMED) {
            let name = shorten(tag, 12);
            canvas.line(&[(x + 2.0, 58.0), (x + 16.0, 58.0)], colour(tag, tags), 4.0);
            canvas.text(&name, (x + 24.0, 58.0), 12.0, INK, Align::Left);
            x += 42.0 + 7.0 * name.chars().count() as f64;
        }
        if tags.len() > MOST_TAGS_NAMED {
            let more = format!("and {} more", tags.len() - MOST_TAGS_NAMED);
            canvas.text(&more, (x, 58.0), 12.0, GREY, Align::Left);
        }
        let bar = round_below(180.0 / self.pixels_per_um);
        let (end, y) = (MARGIN + bar * self.pixels_per_um, self.sheet.1 - 28.0);
        canvas
            .polygon(&[(MARGIN, y - 1.5), (end, y - 1.5), (end, y + 1.5), (MARGIN, y + 1.5)], INK);
        canvas.text(&format!("{} µm", bar as f32), (end + 8.0, y), 13.0, INK, Align::Left);
        let [right, up, _] = self.axes.map(|axis| ["x", "y", "z"][axis]);
        let note = format!("{right} to the right, {up} up");
        canvas.text(&note, (self.sheet.0 - MARGIN, y), 12.0, GREY, Align::Right);
    }
}

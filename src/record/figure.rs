//! Figures of stacked panels, as SVG.

mod axis;
mod panel;
#[cfg(test)]
mod tests;
mod thin;

use std::ops::Range;
use std::path::Path;

pub(super) use axis::round_below;
use panel::{Content, Frame, Panel};

use super::canvas::{self, Align, INK, shorten};
use crate::error::Result;

const LEFT: f64 = 84.0;
const TOP: f64 = 52.0;
const PLOT_WIDTH: f64 = 720.0;
/// Below a panel: with its own x axis, and when it shares that of the next.
const AXIS_HEIGHT: f64 = 62.0;
const SHARED_GAP: f64 = 22.0;

/// How a series is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Style {
    #[default]
    Solid,
    Dashed,
    Markers,
}

/// One curve. Series of the same name in a panel share a colour; one without a name has no legend.
#[derive(Clone, Debug, Default)]
pub struct Series {
    pub name: String,
    /// A point that is not finite leaves a gap.
    pub points: Vec<(f64, f64)>,
    pub style: Style,
}

/// A title above a stack of panels. Neighbours with the same x label and range share that axis.
#[must_use]
pub struct Figure {
    title: String,
    panels: Vec<Panel>,
}

impl Figure {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), panels: Vec::new() }
    }

    /// Adds a panel of curves.
    pub fn lines(self, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        self.with(x_label, y_label, Content::Lines { series, log_y: false })
    }

    /// Makes the y axis of the last panel of curves logarithmic; values up to zero leave gaps.
    pub fn log_y(mut self) -> Self {
        if let Some(Panel { content: Content::Lines { log_y, .. }, .. }) = self.panels.last_mut() {
            *log_y = true;
        }
        self
    }

    /// Adds a panel with a tick at each (time, row).
    pub fn raster(
        self,
        x_label: &str,
        y_label: &str,
        points: Vec<(f64, f64)>,
        x_range: Range<f64>,
    ) -> Self {
        self.with(x_label, y_label, Content::Raster { points, x_range })
    }

    /// Writes the figure, and any folders above it.
    pub fn save(&self, path: &Path) -> Result<()> {
        canvas::save(&self.svg(), path)
    }

    fn with(mut self, x_label: &str, y_label: &str, content: Content) -> Self {
        self.panels.push(Panel { x_label: x_label.into(), y_label: y_label.into(), content });
        self
    }

    fn svg(&self) -> String {
        let axes: Vec<_> = self.panels.iter().map(Panel::axes).collect();
        let tallest = match self.panels.len() {
            0 | 1 => 340.0,
            2 => 250.0,
            _ => 190.0,
        };
        let mut top = TOP;
        let mut frames = Vec::new();
        for (i, (panel, &[x, y])) in self.panels.iter().zip(&axes).enumerate() {
            let next = self.panels.get(i + 1).filter(|next| next.x_label == panel.x_label);
            let labels_x = !(next.is_some() && axes[i + 1][0] == x);
            let height = panel.height(y, tallest);
            frames.push(Frame { left: LEFT, top, width: PLOT_WIDTH, height, x, y, labels_x });
            top += height + if labels_x { AXIS_HEIGHT } else { SHARED_GAP };
        }
        let legend = self.panels.iter().map(Panel::legend_width).fold(32.0, f64::max);
        canvas::render((LEFT + PLOT_WIDTH + legend.ceil(), top), |canvas| {
            canvas.text(&shorten(&self.title, 84), (LEFT, TOP / 2.0), 17.0, INK, Align::Left);
            for (panel, frame) in self.panels.iter().zip(&frames) {
                panel.draw(canvas, frame);
            }
        })
    }
}

//! Drawing lines into an image.

use bevy::asset::RenderAssetUsages;
use bevy::prelude::*;
use bevy::render::render_resource::{Extent3d, TextureDimension, TextureFormat};

pub fn image(texels: Vec<[u8; 4]>, size: UVec2) -> Image {
    let extent = Extent3d { width: size.x, height: size.y, depth_or_array_layers: 1 };
    let (format, usage) = (TextureFormat::Rgba8UnormSrgb, RenderAssetUsages::default());
    Image::new(extent, TextureDimension::D2, texels.into_flattened(), format, usage)
}

/// A part of the window. It takes the window's coordinates, and draws at the screen's resolution.
pub struct Canvas {
    origin: Vec2,
    density: f32,
    size: UVec2,
    texels: Vec<[u8; 4]>,
}

impl Canvas {
    pub fn new(area: Rect, density: f32, background: Color) -> Self {
        let size = (area.size() * density).round().as_uvec2().max(UVec2::ONE);
        let texels = vec![background.to_srgba().to_u8_array(); size.element_product() as usize];
        Self { origin: area.min, density, size, texels }
    }

    pub fn into_image(self) -> Image {
        image(self.texels, self.size)
    }

    /// A stretch of a column of texels, with soft ends.
    fn stroke(&mut self, x: u32, [top, bottom]: [f32; 2], colour: [u8; 4]) {
        for y in top.max(0.0) as u32..(bottom.ceil() as u32).min(self.size.y) {
            let cover =
                (bottom.min(y as f32 + 1.0) - top.max(y as f32)) * f32::from(colour[3]) / 255.0;
            let texel = &mut self.texels[(y * self.size.x + x) as usize];
            for (old, new) in texel[..3].iter_mut().zip(colour) {
                *old = (f32::from(*old) + cover * (f32::from(new) - f32::from(*old))) as u8;
            }
        }
    }

    pub fn fill(&mut self, area: Rect, colour: [u8; 4]) {
        let [low, high] =
            [area.min, area.max].map(|at| ((at - self.origin) * self.density).round());
        for x in low.x as u32..(high.x as u32).min(self.size.x) {
            self.stroke(x, [low.y, high.y], colour);
        }
    }

    /// A curve from left to right. Each column shows all that passes through it, so no peak is lost.
    pub fn curve(&mut self, points: impl Iterator<Item = Vec2>, colour: [u8; 4]) {
        let mut columns = vec![[f32::INFINITY, f32::NEG_INFINITY]; self.size.x as usize];
        let mut before: Option<Vec2> = None;
        for to in points.map(|point| (point - self.origin) * self.density) {
            let from = before.replace(to).unwrap_or(to);
            let height = |x: f32| match to.x > from.x {
                true => from.y + (to.y - from.y) * ((x - from.x) / (to.x - from.x)).clamp(0.0, 1.0),
                false => to.y,
            };
            let crossed = columns.iter_mut().enumerate().take(to.x as usize + 1);
            for (x, [top, bottom]) in crossed.skip(from.x as usize) {
                let (left, right) = (height(x as f32), height(x as f32 + 1.0));
                (*top, *bottom) = (top.min(left).min(right), bottom.max(left).max(right));
            }
        }
        let half = 0.7 * self.density;
        for (x, [top, bottom]) in (0..).zip(columns).filter(|(_, [top, bottom])| top <= bottom) {
            self.stroke(x, [top - half, bottom + half], colour);
        }
    }
}

//! The cells as rounded cones, and where those without a position stand.

use std::ops::Range;

use bevy::math::DVec3;
use bevy::prelude::*;

use crate::embed::{Cell, Compartment, Fields, Observed, Parts};

/// In um; a point cell has no size of its own.
const POINT_RADIUS: f32 = 5.0;

/// The hull of two spheres, in um.
#[derive(Clone, Copy)]
pub struct Cone {
    pub ends: [Vec3; 2],
    pub radii: [f32; 2],
    /// The compartment that it is a piece of.
    pub slot: usize,
}

pub struct Shown {
    pub entity: Entity,
    pub number: u32,
    pub slots: Range<usize>,
    pub is_point: bool,
    population: String,
    /// As short as a path can name it.
    path: String,
    has_position: bool,
    cones: Range<usize>,
}

/// One compartment.
pub struct Slot {
    /// By position in [`Stage::cells`].
    pub cell: usize,
    pub centre: Vec3,
    place: Option<String>,
}

#[derive(Resource, Default)]
pub struct Stage {
    /// In the order of their numbers.
    pub cells: Vec<Shown>,
    pub slots: Vec<Slot>,
    pub cones: Vec<Cone>,
    /// Drawn or not.
    pub cell_count: usize,
    /// The name of each population that has been laid out here, and the corner above it.
    pub labels: Vec<(String, Vec3)>,
}

/// The lowest and the highest corner.
pub fn bounds(cones: &[Cone]) -> [Vec3; 2] {
    let spheres = cones.iter().flat_map(|cone| cone.ends.into_iter().zip(cone.radii));
    let boxes = spheres.map(|(centre, radius)| [centre - radius, centre + radius]);
    boxes.reduce(|[a, b], [c, d]| [a.min(c), b.max(d)]).unwrap_or_default()
}

impl Stage {
    pub fn new(world: &mut World) -> Self {
        let mut query = world.query::<(Entity, &Cell, Option<&Parts>, Has<Observed>)>();
        let mut cells: Vec<_> = query.iter(world).collect();
        cells.sort_by_key(|(_, cell, ..)| cell.number());
        let mut stage = Self { cell_count: cells.len(), ..default() };
        for population in cells.chunk_by(|a, b| a.1.population() == b.1.population()) {
            for (entity, cell, parts, _) in population.iter().filter(|(.., observed)| *observed) {
                let parts = parts.iter().flat_map(|parts| parts.iter());
                let mut compartments: Vec<_> = parts.filter_map(|part| world.get(part)).collect();
                compartments.sort_by_key(|compartment: &&Compartment| compartment.index());
                stage.add((*entity, cell, population.len() == 1), &compartments);
            }
        }
        stage.lay_out();
        stage
    }

    fn add(&mut self, (entity, cell, is_alone): (Entity, &Cell, bool), all: &[&Compartment]) {
        let (first_slot, first_cone) = (self.slots.len(), self.cones.len());
        let point = |at: [f64; 3]| DVec3::from(at).as_vec3();
        for compartment in all {
            let (slot, mut outline) = (self.slots.len(), compartment.outline());
            outline.resize(outline.len().max(2), (compartment.start(), 2.0 * POINT_RADIUS as f64));
            self.cones.extend(outline.array_windows().map(|pair: &[_; 2]| Cone {
                ends: pair.map(|(at, _)| point(at)),
                radii: pair.map(|(_, diameter)| diameter as f32 / 2.0),
                slot,
            }));
            let [near, far] = [outline.len() - 1, outline.len()].map(|k| point(outline[k / 2].0));
            let (cell, place) = (self.cells.len(), compartment.place());
            self.slots.push(Slot { cell, centre: near.midpoint(far), place });
        }
        let section = |cone: &Cone| self.slots[cone.slot].place.as_ref()?.split('(').next();
        for cones in self.cones[first_cone..].chunk_by_mut(|a, b| section(a) == section(b)) {
            if section(&cones[0]).is_some_and(|name| name.starts_with("soma")) {
                tuck_in(cones);
            }
        }
        self.cells.push(Shown {
            entity,
            number: cell.number(),
            slots: first_slot..self.slots.len(),
            is_point: all.iter().all(|compartment| compartment.area() == 0.0),
            population: cell.population().to_owned(),
            path: if is_alone { cell.population().to_owned() } else { cell.path() },
            has_position: cell.position().is_some(),
            cones: first_cone..self.cones.len(),
        });
    }

    /// Gives each population without positions a grid, beside what is there already.
    fn lay_out(&mut self) {
        let Self { cells, slots, cones, labels, .. } = self;
        let boxes = |cells: &mut dyn Iterator<Item = &Shown>, cones: &[Cone]| {
            let each = cells.map(|cell| bounds(&cones[cell.cones.clone()]));
            each.reduce(|[a, b], [c, d]| [a.min(c), b.max(d)])
        };
        let mut taken = boxes(&mut cells.iter().filter(|cell| cell.has_position), cones);
        for population in cells.chunk_by(|a, b| a.population == b.population) {
            let loose = &mut population.iter().filter(|cell| !cell.has_position);
            let Some([low, high]) = boxes(loose, cones) else { continue };
            let size = (high - low).truncate();
            let pitch = (1.15 * size).max(size + 0.04 * size.max_element());
            let count = population.len() as f32;
            let columns = (count * pitch.y / pitch.x).sqrt().ceil().clamp(1.0, count);
            let block = Vec2::new(columns - 1.0, (count / columns).ceil() - 1.0) * pitch + size;
            let corner = match taken {
                Some([least, most]) => {
                    let gap = 0.08 * (most - least).max_element().max(block.max_element());
                    Vec2::new(most.x + gap.max(4.0 * POINT_RADIUS), most.y)
                }
                None => Vec2::new(low.x, high.y),
            };
            for (k, cell) in (0..).zip(population) {
                let place = Vec2::new((k % columns as u32) as f32, -((k / columns as u32) as f32));
                let shift = (corner + place * pitch - Vec2::new(low.x, high.y)).extend(0.0);
                let ends = cones[cell.cones.clone()].iter_mut().flat_map(|cone| &mut cone.ends);
                let centres = slots[cell.slots.clone()].iter_mut().map(|slot| &mut slot.centre);
                ends.chain(centres).for_each(|point| *point += shift);
            }
            labels.push((population[0].population.clone(), corner.extend(0.0)));
            let own = [corner - Vec2::Y * block, corner + Vec2::X * block].map(|at| at.extend(0.0));
            taken = Some(taken.map_or(own, |[a, b]| [a.min(own[0]), b.max(own[1])]));
        }
        if cells.iter().all(|cell| cell.population == cells[0].population) {
            labels.clear();
        }
    }

    /// What a path calls a compartment.
    pub fn path(&self, slot: usize) -> String {
        let Slot { cell, place, .. } = &self.slots[slot];
        let cell = &self.cells[*cell].path;
        place.as_ref().map_or(cell.clone(), |place| format!("{cell}.{place}"))
    }

    /// NaN if the compartment has no such field.
    pub fn value(&self, fields: &Fields, slot: usize, field: &str) -> f64 {
        let cell = &self.cells[self.slots[slot].cell];
        fields.get(cell.entity, field).map_or(f64::NAN, |values| values[slot - cell.slots.start])
    }

    /// The slot of a cell's compartment, if the cell is drawn.
    pub fn slot(&self, cell: &Cell, compartment: usize) -> Option<usize> {
        let position = self.cells.binary_search_by_key(&cell.number(), |shown| shown.number);
        Some(self.cells[position.ok()?].slots.start + compartment)
    }
}

/// Round ends would make a soma longer by its diameter. This keeps them within its length, so a
/// cylinder as long as it is wide becomes the sphere that it stands for.
fn tuck_in(cones: &mut [Cone]) {
    let (start, end) = (cones[0].ends[0], cones[cones.len() - 1].ends[1]);
    let (axis, length) = ((end - start).normalize_or_zero(), start.distance(end));
    for Cone { ends, radii, .. } in cones {
        for (point, radius) in ends.iter_mut().zip(radii) {
            let (along, margin) = ((*point - start).dot(axis), radius.min(length / 2.0));
            *point += axis * (along.max(margin).min(length - margin) - along);
        }
    }
}

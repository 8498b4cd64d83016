//! Populations of cells with a shape.

mod class;
mod layer;
mod outline;
mod spot;
mod survey;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use class::Class;
pub use spot::Spot;
pub(super) use survey::Patches;

use super::Settings;
use super::catalog::Catalog;
use super::env::{Env, Param, name_key};
use super::facts::{Calculator, Fact};
use super::population::define_all;
use crate::error::Result;
use crate::expr::Typed;
use crate::morphology::{Grid, Joint, Morphology};
use crate::scene::{self, Value};
use crate::text::{Named, Text};
use layer::Layer;
use outline::Outline;

/// Other words for the tags of traced sections.
const SYNONYMS: [(&str, &str); 2] = [("basal", "dend"), ("apical", "apic")];

/// One cell in compartments.
pub struct Shape {
    pub morphology: Arc<Morphology>,
    pub grid: Grid,
    /// Of each section's start.
    pub section_distances: Vec<f64>,
    /// Of all its membrane, in um2.
    pub area: f64,
    /// Of the end of a section, in um.
    pub max_distance: f64,
    /// For each compartment, its position in [`Cable::classes`].
    pub classes: Vec<u32>,
}

impl Shape {
    fn new(morphology: Arc<Morphology>, counts: &[usize]) -> Self {
        let (grid, section_distances) = (Grid::new(&morphology, counts), morphology.distances());
        let area = grid.compartments.iter().map(|compartment| compartment.area).sum();
        let end = |section| morphology.distance_at(&section_distances, Joint { section, x: 1.0 });
        let max_distance = (0..morphology.sections.len()).map(end).fold(0.0, f64::max);
        Self { morphology, grid, section_distances, area, max_distance, classes: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.grid.compartments.len()
    }

    pub fn compartments_of(&self, section: usize) -> Range<usize> {
        self.grid.first[section]..self.grid.first.get(section + 1).copied().unwrap_or(self.len())
    }

    /// As a path names it, such as `dend[3](0.25)`.
    pub fn place_name(&self, compartment: usize) -> String {
        let own = &self.grid.compartments[compartment];
        let (section, count) =
            (&self.morphology.sections[own.section], self.compartments_of(own.section).len());
        let digits = 10_f64.powi(2 + count.ilog10() as i32);
        let along = if count == 1 {
            String::new()
        } else {
            format!("({})", (own.x * digits).round() / digits)
        };
        format!("{}[{}]{along}", section.tag, section.number)
    }
}

pub struct Cable {
    name: Text,
    count: u32,
    outline: Outline,
    /// In order of precedence, lowest first.
    layers: Vec<Layer>,
    /// Declared pools, and the element of each.
    pools: Named<Text>,
    /// Where spikes are detected; by default at the centre.
    detector: Option<Spot>,
    pub threshold: Param,
    /// Each set of layers that some compartment has.
    pub classes: Vec<Class>,
    class_numbers: FxHashMap<Vec<bool>, u32>,
    /// The shape of every cell, if they all have the same.
    shared: Option<Arc<Shape>>,
    /// How many compartments of each class all the cells have together.
    pub census: Vec<u64>,
    pub(super) tags: Vec<String>,
    /// What a formula about a compartment can use.
    pub(super) env: Env,
}

impl Cable {
    pub(super) fn new(
        name: &Text,
        cable: &scene::Population,
        count: u32,
        outer: &Env,
        (catalog, settings): (&Catalog, &Settings),
    ) -> Result<Self> {
        let base = Outline::base(name, cable, outer, catalog)?;
        let tags = Outline::tags(base.as_deref(), cable)?;
        let region = |tag: &str| Typed::number(Fact::Tag.expr().equal(name_key(tag)));
        let mut env = outer.child().with_compartment("").with("all", Typed::number(1.0));
        for tag in &tags {
            env.define(tag, region(tag)).map_err(|error| error.at(name.location()))?;
        }
        let is_taken =
            |word: &str| cable.regions.get(word).is_some() || cable.parameters.get(word).is_some();
        for (word, tag) in SYNONYMS {
            if env.get(word).is_none()
                && !is_taken(word)
                && tags.iter().any(|known| known.as_str() == tag)
            {
                env = env.with(word, region(tag));
            }
        }
        define_all(&mut env, &cable.parameters)?;
        let mut env = env.drawing_per_compartment();
        define_all(
            &mut env,
            &cable
                .regions
                .iter()
                .map(|(name, text)| (name.clone(), Value::One(text.clone())))
                .collect(),
        )?;
        let tags: Vec<String> = tags.iter().map(Text::to_string).collect();

        let cell_env = env.clone().without_compartment();
        let outline = Outline::new(base, cable, &tags, (&cell_env, &env))?;
        let detector = cable.spikes.clone().unwrap_or_default();
        let threshold = detector
            .threshold
            .map_or(Ok(Param::fixed(0.0)), |text| cell_env.formula(&text, "mV", "threshold"))?;
        let layer = |paint| Layer::painted(paint, &env, &cable.ions, (catalog, settings));
        Ok(Self {
            name: name.clone(),
            count,
            outline,
            layers: cable.paint.iter().map(layer).collect::<Result<_>>()?,
            pools: cable.ions.clone(),
            detector: detector.at.map(|at| Spot::parse_whole(&at, &tags, &env)).transpose()?,
            threshold,
            classes: Vec::new(),
            class_numbers: FxHashMap::default(),
            shared: None,
            census: Vec::new(),
            tags,
            env,
        })
    }

    pub fn has_one_shape(&self) -> bool {
        self.shared.is_some()
    }

    /// The shape of the cell with this index.
    pub fn shape(&self, index: u32) -> Result<Arc<Shape>> {
        if let Some(shape) = &self.shared {
            return Ok(shape.clone());
        }
        let mut calculator = Calculator::default();
        let mut shape = self.bare_shape(index, &mut calculator)?;
        let coverage = self.coverage(&shape, index, &mut calculator)?;
        shape.classes = coverage.iter().map(|layers| self.class_numbers[layers]).collect();
        Ok(Arc::new(shape))
    }

    fn bare_shape(&self, index: u32, calculator: &mut Calculator) -> Result<Shape> {
        let morphology = self.outline.morphology(index, calculator)?;
        let sections = Shape::new(morphology.clone(), &vec![1; morphology.sections.len()]);
        let counts =
            self.outline.counts(&sections, (&self.name, index), &self.layers, calculator)?;
        Ok(if counts.iter().all(|count| *count == 1) {
            sections
        } else {
            Shape::new(morphology, &counts)
        })
    }

    /// For each compartment, whether each layer covers it.
    fn coverage(
        &self,
        shape: &Shape,
        index: u32,
        calculator: &mut Calculator,
    ) -> Result<Vec<Vec<bool>>> {
        let mut coverage = vec![vec![false; self.layers.len()]; shape.len()];
        for (number, layer) in self.layers.iter().enumerate() {
            for compartment in layer.spot.all(shape, index, calculator)? {
                coverage[compartment][number] = true;
            }
        }
        Ok(coverage)
    }

    /// The compartment at which a cell's spikes are detected.
    pub fn detector(
        &self,
        shape: &Shape,
        index: u32,
        calculator: &mut Calculator,
    ) -> Result<usize> {
        self.detector.as_ref().unwrap_or(&Spot::Centre).one(shape, index, calculator)
    }
}

//! How a cell's sections are made, and into how many compartments each is cut.

use std::sync::Arc;

use super::class::{DEFAULT_CABLE, Property};
use super::layer::Layer;
use super::{Shape, Spot};
use crate::error::Result;
use crate::model::catalog::Catalog;
use crate::model::env::{Env, Param};
use crate::model::facts::{Calculator, Fact, Facts};
use crate::model::memory::{BYTES_PER_SHAPED_COMPARTMENT, require};
use crate::morphology::{Joint, Morphology, SOMA};
use crate::scene::{self, Compartments, Geometry, Sections};
use crate::text::Text;

const MOST_SECTIONS: usize = 2_000_000;
/// With its points, and its one compartment in the shape from which counts are worked out.
const BYTES_PER_SECTION: f64 = 800.0;
const MOST_COMPARTMENTS: usize = 20_000_000;
/// The frequency of the d_lambda rule, in Hz.
const D_LAMBDA_FREQUENCY: f64 = 100.0;

pub(super) struct Outline {
    base: Option<Arc<Morphology>>,
    written: Vec<Series>,
    remove: Option<Spot>,
    added: Vec<Series>,
    cut: Cut,
}

struct Series {
    tag: Text,
    count: Param,
    parent: Option<Spot>,
    branching: usize,
    length: Param,
    diameters: [Param; 2],
}

enum Cut {
    Count(Param),
    MaxLength(Param),
    DLambda(Param),
}

/// The sections that a morphology writes out.
fn written(cable: &scene::Population) -> Vec<Sections> {
    match &cable.morphology {
        Some(Geometry::Sections(all)) => all.clone(),
        Some(Geometry::Cylinder { length, diameter }) => {
            let (length, diameter) = (length.clone(), diameter.clone());
            vec![Sections {
                name: SOMA.into(),
                length,
                diameter,
                end_diameter: None,
                parent: None,
                count: None,
                branching: None,
            }]
        }
        _ => Vec::new(),
    }
}

impl Outline {
    /// The traced shape, if the cell has one.
    pub fn base(
        name: &Text,
        cable: &scene::Population,
        env: &Env,
        catalog: &Catalog,
    ) -> Result<Option<Arc<Morphology>>> {
        match (&cable.morphology, &cable.scale) {
            (None, _) => Err(name
                .error(format!("`{name}` has no `morphology`"))
                .with_help("add one such as `File(\"cell.swc\")` or `Cylinder(length: \"20 um\", diameter: \"20 um\")`")),
            (Some(Geometry::File(file)), scale) => {
                let scale = env.positive(scale.as_ref(), "", 1.0)?;
                let read = catalog.scene.cache.morphology(&catalog.file(file)?, scale);
                let (shape, warnings) = read.map_err(|error| error.at(file.location()))?;
                warnings.into_iter().for_each(|warning| catalog.pass_on(warning));
                Ok(Some(shape))
            }
            (Some(Geometry::Sections(all)), _) if all.is_empty() && cable.add.is_empty() => {
                Err(name.error(format!("`{name}` has no sections")))
            }
            (_, Some(scale)) => Err(scale.error("only a morphology from a file has a `scale`")),
            _ => Ok(None),
        }
    }

    /// Every name that sections have, each once.
    pub fn tags(base: Option<&Morphology>, cable: &scene::Population) -> Result<Vec<Text>> {
        let traced = base
            .iter()
            .flat_map(|base| &base.sections)
            .map(|section| Text::from(section.tag.as_str()));
        // A scene for one tracing should load with another that lacks an axon or apical dendrites.
        let usual = base.iter().flat_map(|_| [SOMA, "axon", "dend", "apic"]).map(Text::from);
        let named = written(cable).into_iter().chain(cable.add.clone()).map(|series| series.name);
        let mut tags = Vec::new();
        for tag in usual.chain(traced).chain(named) {
            if !tags.contains(&tag) {
                tags.push(tag);
            }
        }
        Ok(tags)
    }

    pub fn new(
        base: Option<Arc<Morphology>>,
        cable: &scene::Population,
        tags: &[String],
        (cell, compartment): (&Env, &Env),
    ) -> Result<Self> {
        let each = cell
            .child()
            .with_fact("k", Fact::Number, "")
            .with_fact("level", Fact::Level, "")
            .drawing_per(Fact::Number);
        let series = |all: &[Sections]| -> Result<Vec<Series>> {
            let one = |written: &Sections| {
                let size =
                    |text, what| each.formula(text, "um", &format!("{}.{what}", written.name));
                let diameter = size(&written.diameter, "diameter")?;
                let end = written
                    .end_diameter
                    .as_ref()
                    .map_or(Ok(diameter.clone()), |text| size(text, "end_diameter"))?;
                if written.branching == Some(0) {
                    return Err(written.name.error("`branching` must be at least 1"));
                }
                Ok(Series {
                    tag: written.name.clone(),
                    count: written.count.as_ref().map_or(Ok(Param::fixed(1.0)), |text| {
                        cell.formula(text, "", &written.name)
                    })?,
                    parent: written
                        .parent
                        .as_ref()
                        .map(|at| Spot::parse_whole(at, tags, compartment))
                        .transpose()?,
                    branching: written.branching.unwrap_or(1) as usize,
                    length: size(&written.length, "length")?,
                    diameters: [diameter, end],
                })
            };
            all.iter().map(one).collect()
        };
        let rule = |text, unit| compartment.formula(text, unit, "compartments");
        let cut = match &cable.compartments {
            Some(Compartments::Count(text)) => Cut::Count(rule(text, "")?),
            Some(Compartments::MaxLength(text)) => Cut::MaxLength(rule(text, "um")?),
            Some(Compartments::DLambda(text)) => Cut::DLambda(rule(text, "")?),
            None => Cut::DLambda(Param::fixed(0.1)),
        };
        let remove =
            cable.remove.as_ref().map(|region| Spot::region(region, compartment)).transpose()?;
        Ok(Self {
            base,
            written: series(&written(cable))?,
            remove,
            added: series(&cable.add)?,
            cut,
        })
    }

    /// Whether cells differ in their sections or compartments.
    pub fn varies(&self, layers: &[Layer]) -> bool {
        let varies = |param: &Param| Fact::read_by(&param.expr).contains(&Fact::Index);
        let (Cut::Count(rule) | Cut::MaxLength(rule) | Cut::DLambda(rule)) = &self.cut;
        let series = || self.written.iter().chain(&self.added);
        let mut sizes = series().flat_map(|series| {
            [&series.count, &series.length].into_iter().chain(&series.diameters)
        });
        let electrical = |layer: &Layer| {
            [Property::Capacitance, Property::Resistivity].into_iter().any(|p| {
                layer
                    .property(p)
                    .is_some_and(|value| varies(value) || layer.cells.as_constant().is_none())
            })
        };
        varies(rule)
            || sizes.any(varies)
            || series().flat_map(|series| &series.parent).chain(&self.remove).any(Spot::varies)
            || (matches!(self.cut, Cut::DLambda(_)) && layers.iter().any(electrical))
    }

    pub fn morphology(&self, index: u32, calculator: &mut Calculator) -> Result<Arc<Morphology>> {
        let mut shape = self.base.clone().unwrap_or_default();
        for series in &self.written {
            series.grow(Arc::make_mut(&mut shape), index, calculator)?;
        }
        if let Some(region) = self.remove.as_ref().filter(|_| !shape.sections.is_empty()) {
            let mut doomed = vec![false; shape.sections.len()];
            let sections = Shape::new(shape.clone(), &vec![1; doomed.len()]);
            region
                .all(&sections, index, calculator)?
                .into_iter()
                .for_each(|section| doomed[section] = true);
            Arc::make_mut(&mut shape).remove(&doomed);
        }
        for series in &self.added {
            series.grow(Arc::make_mut(&mut shape), index, calculator)?;
        }
        if shape.sections.is_empty() {
            let at = self
                .remove
                .as_ref()
                .map(Spot::text)
                .or(self.written.first().map(|series| &series.tag));
            return Err(at
                .cloned()
                .unwrap_or_default()
                .error("this leaves the cell without any section"));
        }
        Ok(shape)
    }

    /// `sections` has one compartment per section, whose facts decide.
    pub fn counts(
        &self,
        sections: &Shape,
        (name, index): (&Text, u32),
        layers: &[Layer],
        calculator: &mut Calculator,
    ) -> Result<Vec<usize>> {
        let (Cut::Count(rule) | Cut::MaxLength(rule) | Cut::DLambda(rule)) = &self.cut;
        let facts = |section| Facts::of_cell(index).at(sections, section);
        let mut property = |property: Property| -> Result<Vec<f64>> {
            let mut values = vec![DEFAULT_CABLE[property as usize]; sections.len()];
            for layer in layers.iter().filter(|_| matches!(self.cut, Cut::DLambda(_))) {
                let Some(value) = layer.property(property) else { continue };
                if calculator.value(&layer.cells, &Facts::of_cell(index)) != 0.0 {
                    for section in layer.spot.all(sections, index, calculator)? {
                        values[section] = calculator.positive(value, &facts(section))?;
                    }
                }
            }
            Ok(values)
        };
        let (capacitances, resistivities) =
            (property(Property::Capacitance)?, property(Property::Resistivity)?);
        let (mut counts, mut total) = (Vec::new(), 0_usize);
        for (number, section) in sections.morphology.sections.iter().enumerate() {
            let value = calculator.positive(rule, &facts(number))?;
            let count = match self.cut {
                Cut::Count(_) => calculator.whole(rule, &facts(number), MOST_COMPARTMENTS + 1)?,
                Cut::MaxLength(_) => ((section.length() / value - 1e-9).ceil() as usize).max(1),
                Cut::DLambda(_) => section.d_lambda_count(
                    value,
                    D_LAMBDA_FREQUENCY,
                    resistivities[number],
                    capacitances[number],
                ),
            };
            total = total.saturating_add(count);
            counts.push(count);
        }
        if total > MOST_COMPARTMENTS {
            let error = rule.text.error(format!(
                "this gives one cell {total} compartments; the limit is {MOST_COMPARTMENTS}"
            ));
            return Err(error
                .at(name.location())
                .with_help("make them longer, and check the morphology's unit of length"));
        }
        let what = format_args!("one cell of {total} compartments");
        let at = if rule.text.location().is_some() { &rule.text } else { name };
        require(total as f64 * BYTES_PER_SHAPED_COMPARTMENT, what, at)?;
        Ok(counts)
    }
}

impl Series {
    fn grow(&self, shape: &mut Morphology, index: u32, calculator: &mut Calculator) -> Result<()> {
        let first = shape.sections.len();
        let count = calculator.whole(
            &self.count,
            &Facts::of_cell(index),
            MOST_SECTIONS.saturating_sub(first) + 1,
        )?;
        let what = format_args!("one cell of {} sections", first + count);
        require((first + count) as f64 * BYTES_PER_SECTION, what, &self.count.text)?;
        let anchor = match &self.parent {
            Some(spot) if first == 0 => {
                return Err(spot
                    .text()
                    .error("the first section is the root, and has no parent")
                    .with_help("list parents before their children"));
            }
            Some(spot) => Some(spot.joint(shape, index, calculator)?),
            None => first.checked_sub(1).map(|section| Joint { section, x: 1.0 }),
        };
        // Without anything to join, the first of the series is the root that the others branch from.
        let joined = if anchor.is_some() { self.branching } else { 1 };
        let mut levels: Vec<u32> = Vec::new();
        for k in 0..count {
            let sibling = k.checked_sub(joined).map(|later| later / self.branching);
            levels.push(sibling.map_or(0, |parent| levels[parent] + 1));
            let facts = Facts { number: k as u32, level: levels[k], ..Facts::of_cell(index) };
            let length = calculator.positive(&self.length, &facts)?;
            let diameters = [
                calculator.positive(&self.diameters[0], &facts)?,
                calculator.positive(&self.diameters[1], &facts)?,
            ];
            let parent = sibling.map(|parent| Joint { section: first + parent, x: 1.0 }).or(anchor);
            shape.add_cone(&self.tag, parent, length, diameters);
        }
        Ok(())
    }
}

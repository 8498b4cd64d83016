//! Populations of cells.

use super::Settings;
use super::cable::Cable;
use super::catalog::Catalog;
use super::env::{Env, Param};
use super::facts::{Calculator, Fact, Facts};
use super::member::{Configured, Site, wrong_kind};
use super::memory::{BYTES_PER_SENDER, require};
use super::selection::{Indices, Selection};
use crate::error::{Error, Result};
use crate::expr::{Expr, Typed};
use crate::mechanism::{Kind, Output};
use crate::scene::{Form, Point, Value};
use crate::text::{Named, Text};
use crate::units::Unit;

/// Cells and spike sources are numbered in 32 bits.
pub const MOST_CELLS: u32 = 2_000_000_000;
const DEEPEST_TEMPLATE: usize = 32;
/// Of parameters, and of regions. A chain of them takes time in the square of its length.
const MOST_DEFINITIONS: usize = 1000;

pub struct Population {
    pub name: Text,
    /// The number of its first cell.
    pub first: u32,
    pub count: u32,
    /// In um, if the scene gives one.
    pub position: Option<[Param; 3]>,
    pub body: Body,
    /// What a formula about one of its cells can use.
    pub(super) env: Env,
}

pub enum Body {
    Cable(Box<Cable>),
    Point(Site),
}

/// A population's description with its templates worked in.
pub(super) fn resolved(mut form: Form, templates: &Named<crate::scene::Cells>) -> Result<Form> {
    for depth in 0.. {
        let Some(name) = form.like().cloned() else { break };
        if depth == DEEPEST_TEMPLATE {
            return Err(name.error(format!(
                "the template `{name}` is like itself, or templates are nested too deep"
            )));
        }
        let unknown = || Error::unknown("template", &name, templates.names()).at(name.location());
        let template = templates.get(&name).ok_or_else(unknown)?;
        form = form
            .over(&template.0)
            .ok_or_else(|| name.error(format!("`{name}` is another kind of cell")))?;
    }
    Ok(form)
}

impl Population {
    pub(super) fn new(
        name: &Text,
        form: &Form,
        first: u32,
        (outer, catalog, settings): (&Env, &Catalog, &Settings),
    ) -> Result<Self> {
        let (count, position, parameters) = match form {
            Form::Cable(cable) => (&cable.count, &cable.position, &cable.parameters),
            Form::Point(point) => (&point.count, &point.position, &point.parameters),
        };
        let (at, count) =
            (count.as_ref().unwrap_or(name), outer.count(count.as_ref(), MOST_CELLS - first)?);
        // Selections and positions take time and memory for each cell, long before the full estimate.
        let cells = first + count;
        require(f64::from(cells) * BYTES_PER_SENDER, format_args!("{cells} cells"), at)?;
        let mut env = (outer
            .child()
            .with_fact("i", Fact::Index, "")
            .with("count", Typed::number(f64::from(count))))
        .drawing_for(settings.seed, name)
        .drawing_per(Fact::Index)
        .listing(Fact::Index, count as usize);
        let count = env.copy_cell(count)?;
        let coordinate =
            |texts: &[Text; 3], axis: usize| env.formula(&texts[axis], "um", ["x", "y", "z"][axis]);
        let position = position
            .as_ref()
            .map(|at| Ok::<_, Error>([coordinate(at, 0)?, coordinate(at, 1)?, coordinate(at, 2)?]))
            .transpose()?;
        for (axis, name) in ["cell.x", "cell.y", "cell.z"].into_iter().enumerate() {
            let value = position.as_ref().map_or(Expr::constant(0.0), |at| at[axis].expr.clone());
            env = env.with(name, Typed::in_unit(value, &Unit::known("um")));
        }
        let body = match form {
            Form::Cable(cable) => {
                let cable = Cable::new(name, cable, count, &env, (catalog, settings))?;
                env = cable.env.clone().without_compartment();
                Body::Cable(Box::new(cable))
            }
            Form::Point(point) => {
                define_all(&mut env, parameters)?;
                Body::Point(point_model(name, point, &env, (catalog, settings))?)
            }
        };
        Ok(Self { name: name.clone(), first, count, position, body, env })
    }

    pub fn cable(&self) -> Option<&Cable> {
        if let Body::Cable(cable) = &self.body { Some(cable) } else { None }
    }

    pub fn cell_name(&self, index: u32) -> String {
        if self.count == 1 { self.name.to_string() } else { format!("{}[{index}]", self.name) }
    }

    pub fn position_of(&self, index: u32, calculator: &mut Calculator) -> Result<[f64; 3]> {
        let Some([x, y, z]) = &self.position else { return Ok([0.0; 3]) };
        let facts = Facts::of_cell(index);
        Ok([
            calculator.finite(x, &facts)?,
            calculator.finite(y, &facts)?,
            calculator.finite(z, &facts)?,
        ])
    }

    /// The kind of value that its cells send, if any.
    pub fn signal(&self) -> Option<&str> {
        match &self.body {
            Body::Point(site) => match &site.configured.mechanism.kind {
                Kind::PointModel(model) => {
                    model.output.as_ref().map(|output| output.signal.as_str())
                }
                _ => Some(Output::SPIKES),
            },
            Body::Cable(_) => Some(Output::SPIKES),
        }
    }

    pub fn is_artificial(&self) -> bool {
        matches!(&self.body, Body::Point(site) if matches!(site.configured.mechanism.kind, Kind::ArtificialCell))
    }

    /// `position` is the population's own in the model.
    pub(super) fn select(&self, position: usize, index: Option<&Text>) -> Result<Selection> {
        let (indices, condition) = Indices::parse(index, self.count, Fact::Index, &self.env)?;
        Ok(Selection { population: position, first: self.first, indices, condition })
    }
}

/// Each can use those before it.
pub(super) fn define_all(env: &mut Env, definitions: &Named<Value>) -> Result<()> {
    if let Some(name) = definitions.names().nth(MOST_DEFINITIONS) {
        let error = name.error(format!(
            "a population has at most {MOST_DEFINITIONS} parameters, and as many regions"
        ));
        return Err(error.with_help("a list gives one parameter a value for each cell"));
    }
    definitions.iter().try_for_each(|(name, value)| env.define(name, env.typed(value, name)?))
}

fn point_model(
    name: &Text,
    point: &Point,
    env: &Env,
    (catalog, settings): (&Catalog, &Settings),
) -> Result<Site> {
    let Some(model) = &point.model else {
        return Err(name
            .error(format!("`{name}` has no `model`"))
            .with_help("`neuropil list` shows the point models"));
    };
    let mechanism = catalog.mechanism(model)?;
    if !matches!(mechanism.kind, Kind::PointModel(_) | Kind::ArtificialCell) {
        return Err(wrong_kind(model, &mechanism));
    }
    if !mechanism.ions.is_empty() {
        return Err(
            model.error(format!("`{model}` uses an ion, but a cell without membrane has none"))
        );
    }
    super::member::check_pointers(&mechanism, |pointer| point.set.get(pointer).is_some(), model)?;
    super::curves::check_complete(&mechanism, &[], model)?;
    let mut configured = Configured::new(name, mechanism, settings.integration);
    configured.set_all(&point.set, env)?;
    Ok(Site::new(configured))
}

//! Populations of cells.

use serde::Deserialize;

use super::{CurveData, Value};
use crate::mechanism::Solver;
use crate::mechanism::plan::Family;
use crate::text::{Named, Text};

/// A population: one cell, or many of a kind. It also parses from its RON form.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
#[must_use]
pub struct Cells(pub(crate) Form);

#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "KindOfCell")]
pub enum Form {
    Cable(Box<Population>),
    Point(Box<Point>),
}

/// Cells with a shape.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename = "Cable", default, deny_unknown_fields)]
pub struct Population {
    /// A template to start from.
    pub like: Option<Text>,
    pub count: Option<Text>,
    pub position: Option<[Text; 3]>,
    pub parameters: Named<Value>,
    pub morphology: Option<Geometry>,
    pub scale: Option<Text>,
    pub remove: Option<Text>,
    pub add: Vec<Sections>,
    pub compartments: Option<Compartments>,
    pub regions: Named<Text>,
    /// Pools, and the element of each.
    pub ions: Named<Text>,
    pub paint: Vec<Paint>,
    pub spikes: Option<Detector>,
}

/// Cells without one.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Point {
    pub like: Option<Text>,
    pub count: Option<Text>,
    pub position: Option<[Text; 3]>,
    pub parameters: Named<Value>,
    pub model: Option<Text>,
    pub set: Named<Value>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Morphology", deny_unknown_fields)]
pub enum Geometry {
    File(Text),
    /// One section, named `soma`.
    Cylinder {
        length: Text,
        diameter: Text,
    },
    Sections(Vec<Sections>),
}

/// One written section, or a series of them under one name.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Section", deny_unknown_fields)]
pub struct Sections {
    pub name: Text,
    pub length: Text,
    pub diameter: Text,
    pub end_diameter: Option<Text>,
    /// By default, the end of the section before.
    pub parent: Option<Text>,
    pub count: Option<Text>,
    /// How many of the series join the parent, and then the end of each, breadth first.
    pub branching: Option<u32>,
}

#[derive(Clone, Debug, Deserialize)]
pub enum Compartments {
    Count(Text),
    MaxLength(Text),
    DLambda(Text),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename = "Spikes", default, deny_unknown_fields)]
pub struct Detector {
    pub at: Option<Text>,
    pub threshold: Option<Text>,
}

/// A mechanism, an ion's values or cable properties, on a region. It also parses from its RON form.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct Paint {
    pub(crate) on: Text,
    #[serde(rename = "use")]
    pub(crate) mechanism: Option<Text>,
    #[serde(rename = "as")]
    pub(crate) alias: Option<Text>,
    pub(crate) ion: Option<Text>,
    pub(crate) family: Option<Family>,
    pub(crate) valence: Option<Text>,
    #[serde(default)]
    pub(crate) set: Named<Value>,
    /// For an element that the mechanism uses, the pool that it means.
    #[serde(default)]
    pub(crate) ions: Named<Text>,
    #[serde(default)]
    pub(crate) tables: Named<CurveData>,
    pub(crate) solver: Option<Solver>,
    pub(crate) substeps: Option<u32>,
}

fn overlaid<T: Clone>(base: &Named<T>, own: &Named<T>) -> Named<T> {
    let mut all = base.clone();
    all.overlay(own.clone());
    all
}

impl Form {
    pub fn like(&self) -> Option<&Text> {
        match self {
            Self::Cable(cable) => cable.like.as_ref(),
            Self::Point(point) => point.like.as_ref(),
        }
    }

    pub fn count_mut(&mut self) -> &mut Option<Text> {
        match self {
            Self::Cable(cable) => &mut cable.count,
            Self::Point(point) => &mut point.count,
        }
    }

    pub fn parameters_mut(&mut self) -> &mut Named<Value> {
        match self {
            Self::Cable(cable) => &mut cable.parameters,
            Self::Point(point) => &mut point.parameters,
        }
    }

    /// This on top of a template of the same kind: lists grow, and the rest overrides.
    pub fn over(self, template: &Form) -> Option<Form> {
        Some(match (self, template.clone()) {
            (Self::Cable(own), Self::Cable(base)) => Self::Cable(Box::new(Population {
                like: base.like,
                count: own.count.or(base.count),
                position: own.position.or(base.position),
                parameters: overlaid(&base.parameters, &own.parameters),
                morphology: own.morphology.or(base.morphology),
                scale: own.scale.or(base.scale),
                remove: own.remove.or(base.remove),
                add: [base.add, own.add].concat(),
                compartments: own.compartments.or(base.compartments),
                regions: overlaid(&base.regions, &own.regions),
                ions: overlaid(&base.ions, &own.ions),
                paint: [base.paint, own.paint].concat(),
                spikes: own.spikes.or(base.spikes),
            })),
            (Self::Point(own), Self::Point(base)) => Self::Point(Box::new(Point {
                like: base.like,
                count: own.count.or(base.count),
                position: own.position.or(base.position),
                parameters: overlaid(&base.parameters, &own.parameters),
                model: own.model.or(base.model),
                set: overlaid(&base.set, &own.set),
            })),
            _ => return None,
        })
    }
}

//! Places and regions of a cell.

use super::Shape;
use crate::error::{Error, Result};
use crate::model::env::{Env, Param};
use crate::model::facts::{Calculator, Fact, Facts};
use crate::morphology::{Joint, Morphology, SOMA};
use crate::scene::Value;
use crate::scene::path::{Part, split};
use crate::text::Text;

/// One compartment or several.
#[derive(Clone, Debug)]
pub enum Spot {
    /// Sections of a tag: all, or one, or a point along one.
    Sections {
        tag: Text,
        number: Option<Param>,
        x: Option<Param>,
    },
    /// Where a sample of an SWC file lies.
    Sample(Param),
    Region(Param),
    /// The compartment of a region that has the greatest distance.
    Farthest(Param),
    /// The middle of the soma, or of the first section if there is none.
    Centre,
}

impl Spot {
    /// `env` is that of a compartment.
    pub(in crate::model) fn parse(part: &Part, tags: &[String], env: &Env) -> Result<Self> {
        let Part { name, index, argument, rest } = part;
        let cell = env.clone().without_compartment();
        let number = |text: &Option<Text>| {
            text.as_ref().map(|text| cell.formula(text, "", rest)).transpose()
        };
        let synonym = super::SYNONYMS.iter().find(|(word, tag)| {
            *word == name.as_str()
                && env.get(word).map(|v| &v.expr) == env.get(tag).map(|v| &v.expr)
        });
        let tag = synonym.map_or(name.clone(), |(_, tag)| (*tag).into());
        match (name.as_str(), index, argument) {
            _ if tags.contains(&tag.to_string()) => {
                Ok(Self::Sections { tag, number: number(index)?, x: number(argument)? })
            }
            ("", None, Some(formula)) => Self::region(formula, env),
            ("farthest", None, Some(formula)) => condition(formula, env).map(Self::Farthest),
            ("sample", None, Some(id)) => cell.formula(id, "", rest).map(Self::Sample),
            (_, None, None) if env.get(name).is_some_and(|value| value.expr.is_truth_value()) => {
                Self::region(name, env)
            }
            _ => {
                let known = tags.iter().map(String::as_str).chain(env.regions());
                let error = Error::unknown("place", name, known).at(name.location());
                let is_near = error.help().is_some_and(|help| help.starts_with("did you"));
                Err(match env.get(name) {
                    Some(value) if value.expr.is_truth_value() => part
                        .rest
                        .error(format!("`{name}` is a region, so it takes no index or position")),
                    Some(_) => error.with_help(format!(
                        "a parameter is set for a whole population, as in `cells.{name}`; its value may be a formula of `i`"
                    )),
                    None if is_near => error,
                    None => {
                        let choices = error.help().unwrap_or_default().to_owned();
                        error.with_help(format!(
                            "a place comes first, as in `cell.soma.hh.m` or `cell.all.cm`; {choices}"
                        ))
                    }
                })
            }
        }
    }

    /// A place that stands alone, outside a path.
    pub(in crate::model) fn parse_whole(text: &Text, tags: &[String], env: &Env) -> Result<Self> {
        match &split(text)?[..] {
            [part] => Self::parse(part, tags, env),
            _ => Err(text
                .error(format!("`{text}` is not a place"))
                .with_help("write one such as `soma` or `dend[3](0.5)`")),
        }
    }

    pub(in crate::model) fn region(formula: &Text, env: &Env) -> Result<Self> {
        condition(formula, env).map(Self::Region)
    }

    pub fn text(&self) -> &Text {
        static CENTRE: std::sync::LazyLock<Text> = std::sync::LazyLock::new(|| SOMA.into());
        match self {
            Self::Centre => &CENTRE,
            Self::Sections { tag, .. } => tag,
            Self::Sample(param) | Self::Region(param) | Self::Farthest(param) => &param.text,
        }
    }

    /// Whether it differs between cells of one shape.
    pub fn varies(&self) -> bool {
        let params = match self {
            Self::Sections { number, x, .. } => [number.as_ref(), x.as_ref()],
            Self::Sample(param) | Self::Region(param) | Self::Farthest(param) => {
                [Some(param), None]
            }
            Self::Centre => [None, None],
        };
        params.into_iter().flatten().any(|param| Fact::read_by(&param.expr).contains(&Fact::Index))
    }

    /// The point that it names; a section's is its middle, and so is the soma's.
    pub(super) fn joint(
        &self,
        morphology: &Morphology,
        index: u32,
        calculator: &mut Calculator,
    ) -> Result<Joint> {
        let facts = Facts::of_cell(index);
        match self {
            Self::Centre => {
                let soma = morphology.sections.iter().position(|section| section.tag == SOMA);
                Ok(Joint { section: soma.unwrap_or(0), x: 0.5 })
            }
            Self::Sample(id) => {
                let number = calculator.whole(id, &facts, usize::MAX)?;
                morphology
                    .sample(number as u64)
                    .ok_or_else(|| id.text.error(format!("the cell has no sample {number}")))
            }
            Self::Region(region) | Self::Farthest(region) => Err(region
                .text
                .error(format!("`{}` is a region, not a point of a section", region.text))),
            Self::Sections { tag, number, x } => {
                let sections = || {
                    morphology
                        .sections
                        .iter()
                        .enumerate()
                        .filter(|(_, section)| section.tag == tag.as_str())
                };
                let found = match number {
                    Some(number) => {
                        let wanted = calculator.whole(number, &facts, usize::MAX)?;
                        sections().find(|(_, section)| section.number == wanted)
                    }
                    None => sections()
                        .next()
                        .filter(|_| tag.as_str() == SOMA || sections().nth(1).is_none()),
                };
                let Some((section, _)) = found else {
                    let last = sections().map(|(_, section)| section.number).max();
                    return Err(match (last, number) {
                        (None, _) => tag
                            .error(format!("the cell has no `{tag}` section"))
                            .with_help("`neuropil morph` lists a file's sections; a path without a place means the cell's centre"),
                        (Some(last), Some(number)) if calculator.value(&number.expr, &facts) < last as f64 => {
                            number.text.error(format!("this `{tag}` section has been removed"))
                        }
                        (Some(last), Some(number)) => number.text.error(format!("there is no such section: the last is `{tag}[{last}]`")),
                        (Some(last), None) => tag
                            .error(format!("`{tag}` is several sections, and one place is needed"))
                            .with_help(format!("choose from `{tag}[0]` to `{tag}[{last}]`; a probe can also take their `mean(...)`")),
                    });
                };
                let along = |x| {
                    calculator.such_that(x, &facts, "from 0 to 1", |x| (0.0..=1.0).contains(&x))
                };
                Ok(Joint { section, x: x.as_ref().map_or(Ok(0.5), along)? })
            }
        }
    }

    /// Its compartments, in order.
    pub fn all(
        &self,
        shape: &Shape,
        index: u32,
        calculator: &mut Calculator,
    ) -> Result<Vec<usize>> {
        Ok(match self {
            Self::Region(region) => members(region, shape, index, calculator),
            Self::Sections { tag, number: None, x: None } => {
                let is_tagged = |at: &usize| {
                    shape.morphology.sections[shape.grid.compartments[*at].section].tag
                        == tag.as_str()
                };
                (0..shape.len()).filter(is_tagged).collect()
            }
            Self::Sections { x: None, .. } => shape
                .compartments_of(self.joint(&shape.morphology, index, calculator)?.section)
                .collect(),
            _ => vec![self.one(shape, index, calculator)?],
        })
    }

    /// The one compartment that it names.
    pub fn one(&self, shape: &Shape, index: u32, calculator: &mut Calculator) -> Result<usize> {
        if let Self::Farthest(region) = self {
            let distance = |at: &usize| shape.grid.compartments[*at].distance;
            let all = members(region, shape, index, calculator).into_iter();
            return all.max_by(|a, b| distance(a).total_cmp(&distance(b))).ok_or_else(|| {
                region.text.error(format!("the cell has no compartment in `{}`", region.text))
            });
        }
        let Self::Region(region) = self else {
            return Ok(shape.grid.compartment_at(self.joint(
                &shape.morphology,
                index,
                calculator,
            )?));
        };
        match &self.all(shape, index, calculator)?[..] {
            [only] => Ok(*only),
            all => Err(region
                .text
                .error(format!(
                    "`{}` is {} compartments, and one is needed",
                    region.text,
                    all.len()
                ))
                .with_help(
                    "name a place, such as `dend[3](0.5)`; a probe can also take their `mean(...)`",
                )),
        }
    }
}

fn condition(formula: &Text, env: &Env) -> Result<Param> {
    if !env.typed(&Value::One(formula.clone()), formula)?.expr.is_truth_value() {
        let help = "a region is a condition, such as `soma | axon` or `distance > 100 um`";
        return Err(formula.error(format!("`{formula}` is not a region")).with_help(help));
    }
    env.formula(formula, "", formula)
}

fn members(region: &Param, shape: &Shape, index: u32, calculator: &mut Calculator) -> Vec<usize> {
    let facts = Facts::of_cell(index);
    let holds = |at: &usize| calculator.value(&region.expr, &facts.at(shape, *at)) != 0.0;
    (0..shape.len()).filter(holds).collect()
}

//! What a path points at.

use std::sync::Arc;

use super::cable::Spot;
use super::facts::{Calculator, Fact};
use super::network::Ending;
use super::selection::{Indices, Selection};
use super::{Body, Model, Site};
use crate::error::{Error, Result};
use crate::mechanism::plan::{Host, Plan, Reading};
use crate::scene::path::{Part, split};
use crate::text::Text;

#[derive(Clone, Debug)]
pub enum Target {
    /// Cells, with a place on each if they have a shape and the path names one.
    Cells { selection: Selection, spot: Option<Spot> },
    /// Instances of an electrode or a named synapse, by number.
    Placed { placed: usize, indices: Indices, condition: crate::expr::Expr },
    /// The connections to some targets: all, or the one with this ordinal to each.
    Connections { projection: usize, targets: Indices, ordinal: Option<u32> },
}

impl Model {
    /// What a path starts with, and the rest of it.
    pub fn target(&self, path: &Text) -> Result<(Target, Option<Text>)> {
        let parts = split(path)?;
        let Part { name, index, argument, .. } = &parts[0];
        let rest = |from: usize| parts.get(from).map(|part| part.rest.clone());
        if let Some(projection) =
            self.projections.iter().position(|projection| projection.name == *name)
        {
            let count = self.projections[projection].ending.population_size(self);
            let (targets, _) =
                Indices::parse(index.as_ref(), count, Fact::Index, &self.numbering(Fact::Index))?;
            let ordinal =
                argument.as_ref().map(|text| self.env.count(Some(text), u32::MAX)).transpose()?;
            return Ok((Target::Connections { projection, targets, ordinal }, rest(1)));
        }
        if let Some(argument) = argument {
            return Err(argument
                .error(format!("`{name}` takes no position"))
                .with_help("name a section first, as in `cell.dend[3](0.5)`"));
        }
        if let Some(placed) = self.placed.iter().position(|placed| *placed.name == **name) {
            let (indices, condition) = Indices::parse(
                index.as_ref(),
                self.placed[placed].count,
                Fact::Number,
                &self.numbering(Fact::Number),
            )?;
            return Ok((Target::Placed { placed, indices, condition }, rest(1)));
        }
        let Some(position) =
            self.populations.iter().position(|population| population.name == *name)
        else {
            let populations = self.populations.iter().map(|population| population.name.as_str());
            let placed = self.placed.iter().map(|placed| &*placed.name);
            let projections = self.projections.iter().map(|projection| projection.name.as_str());
            return Err(match self.sources.iter().any(|source| source.name == *name) {
                true => name.error(format!(
                    "`{name}` is a spike source: it can only be where a connection starts"
                )),
                false => Error::unknown("name", name, populations.chain(placed).chain(projections))
                    .at(name.location()),
            });
        };
        let population = &self.populations[position];
        let selection = population.select(position, index.as_ref())?;
        Ok(match (population.cable(), parts.get(1)) {
            (Some(cable), Some(place))
                if place.rest.as_str() != "v" || cable.env.get("v").is_some() =>
            {
                let spot = Some(Spot::parse(place, &cable.tags, &cable.env)?);
                (Target::Cells { selection, spot }, rest(2))
            }
            _ => (Target::Cells { selection, spot: None }, rest(1)),
        })
    }

    /// The names for choosing among numbered things.
    pub(super) fn numbering(&self, fact: Fact) -> super::env::Env {
        self.env.child().with_fact("i", fact, "").with_fact("k", fact, "")
    }

    /// Cells, and the place on them that something is put at; by default their centre.
    pub(super) fn place(&self, path: &Text) -> Result<(Selection, Option<Spot>)> {
        match self.target(path)? {
            (_, Some(rest)) => {
                Err(rest
                    .error(format!("`{path}` should end at a cell or a place, before `{rest}`")))
            }
            (Target::Cells { selection, spot }, None) => {
                let first = self.populations[selection.population].cable().map(|_| Spot::Centre);
                Ok((selection, spot.or(first)))
            }
            _ => Err(path.error(format!("`{path}` is not a cell or a place on one"))),
        }
    }

    /// A path that ends in a value: its target and its field.
    pub fn value_path(&self, path: &Text) -> Result<(Target, Text)> {
        let (target, field) = self.target(path)?;
        let missing = || {
            path.error(format!("`{path}` names no value"))
                .with_help("end the path with one, such as `.v` or `.hh.m`")
        };
        Ok((target, field.ok_or_else(missing)?))
    }

    /// The plan of a point process on some membrane that has its ions.
    fn site_plan(&self, site: &Site) -> Result<Arc<Plan>> {
        let has = |plan: &Plan, name: &String| {
            plan.recipe.pools.iter().any(|pool| pool.name == *name && pool.exported)
        };
        let patch = self.patches.iter().find(|plan| {
            site.uses_ions() && site.configured.pools.iter().all(|name| has(plan, name))
        });
        if site.uses_ions() && patch.is_none() {
            return Err(Error::new(format!("`{}` is in no compartment", site.configured.name)));
        }
        site.plan(Host::Site(patch.cloned()), self.settings.conditions, &self.cache)
    }

    /// If the synapses that connections make in one compartment can be one: the name of all that
    /// have these values.
    pub fn shared_name(&self, site: &Site) -> Result<Option<Arc<str>>> {
        let (plan, mechanism) = (self.site_plan(site)?, &site.configured.mechanism);
        if !plan.reception.as_ref().is_some_and(|reception| reception.shared)
            || !site.configured.curves.is_empty()
        {
            return Ok(None);
        }
        let changed = mechanism
            .variables
            .iter()
            .zip(&site.configured.values)
            .filter(|(variable, value)| !value.expr.is(variable.default));
        let values = changed.filter_map(|(variable, value)| {
            Some(format!("{}={}", variable.name, value.expr.as_constant()?))
        });
        let details: Vec<String> = values.chain(site.configured.pools.iter().cloned()).collect();
        Ok(Some(format!("{}({})", mechanism.name, details.join(",")).into()))
    }

    /// The plan of a population of point cells.
    pub fn point_plan(&self, site: &Site) -> Result<Arc<Plan>> {
        site.plan(Host::None, self.settings.conditions, &self.cache)
    }

    /// The point process or point model that a target is made of.
    pub(super) fn site_mut(&mut self, target: &Target) -> Option<&mut Site> {
        match target {
            Target::Cells { selection, .. } => {
                match &mut self.populations[selection.population].body {
                    Body::Point(site) => Some(site),
                    Body::Cable(_) => None,
                }
            }
            Target::Placed { placed, .. } => Some(&mut self.placed[*placed].site),
            Target::Connections { projection, .. } => {
                match &mut self.projections[*projection].ending {
                    Ending::Synapses { site, .. } => Some(site),
                    _ => None,
                }
            }
        }
    }

    /// Checks that a target has a field, and gives the field's unit. `is_single` asks that the
    /// place be one compartment.
    pub fn unit_of(
        &self,
        target: &Target,
        field: &Text,
        is_single: bool,
    ) -> Result<Option<String>> {
        let anywhere = |site: &Site| self.site_plan(site)?.field(field);
        let reading = match target {
            Target::Cells { selection, spot } => {
                match (&self.populations[selection.population].body, spot) {
                    (Body::Point(site), _) => self.point_plan(site)?.field(field),
                    (Body::Cable(cable), spot) => {
                        let (index, spot) = (
                            selection.indices.iter().next().unwrap_or(0),
                            spot.clone().unwrap_or(Spot::Centre),
                        );
                        let (shape, calculator) = (cable.shape(index)?, &mut Calculator::default());
                        let compartments = if is_single {
                            vec![spot.one(&shape, index, calculator)?]
                        } else {
                            spot.all(&shape, index, calculator)?
                        };
                        let mut patches: Vec<usize> = compartments
                            .iter()
                            .map(|at| cable.classes[shape.classes[*at] as usize].patch)
                            .collect();
                        patches.dedup();
                        let empty = || {
                            Err(spot
                                .text()
                                .error(format!("`{}` holds no compartment", spot.text())))
                        };
                        patches
                            .iter()
                            .map(|patch| self.patches[*patch].field(field))
                            .reduce(Result::or)
                            .unwrap_or_else(empty)
                    }
                }
            }
            Target::Placed { placed, .. } => anywhere(&self.placed[*placed].site),
            Target::Connections { projection, .. } => {
                match (&self.projections[*projection], field.as_str()) {
                    (projection, "weight") => return Ok(projection.weight_unit.clone()),
                    (super::Projection { ending: Ending::Synapses { site, .. }, .. }, _) => {
                        anywhere(site)
                    }
                    _ => Err(Error::unknown("field of a connection:", field, ["weight"])),
                }
            }
        };
        reading.map(|reading: Reading| reading.unit).map_err(|error| error.at(field.location()))
    }
}

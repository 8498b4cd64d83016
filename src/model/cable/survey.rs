//! Finding out, once for the whole model, which sets of mechanisms occur and what is uniform in each.
//!
//! The kernels follow from that alone, so they are the same however cells are dealt to tiles,
//! threads or processes.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::class::Surroundings;
use super::layer::{Change, Layer};
use super::{Cable, Class};
use crate::error::{Error, Result};
use crate::mechanism::Symbol;
use crate::mechanism::plan::{Host, Member, Pool, Recipe, Setting};
use crate::model::Settings;
use crate::model::catalog::Catalog;
use crate::model::env::check_name;
use crate::model::facts::Calculator;

/// The recipes of the model's patches.
#[derive(Default)]
pub struct Patches {
    pub recipes: Vec<Recipe>,
    /// Whether any compartment has told each its geometry.
    measured: Vec<bool>,
}

fn is_alike(a: &Recipe, b: &Recipe) -> bool {
    let digests =
        |member: &Member| member.curves.iter().map(|curve| curve.digest()).collect::<Vec<_>>();
    let members = |(a, b): (&Member, &Member)| {
        Arc::ptr_eq(&a.mechanism, &b.mechanism)
            && (&a.name, &a.pools, a.integration, digests(a))
                == (&b.name, &b.pools, b.integration, digests(b))
    };
    let pools = |(a, b): (&Pool, &Pool)| {
        (&a.name, a.valence, a.family, a.exported) == (&b.name, b.valence, b.family, b.exported)
    };
    (a.members.len(), a.pools.len()) == (b.members.len(), b.pools.len())
        && a.members.iter().zip(&b.members).all(members)
        && a.pools.iter().zip(&b.pools).all(pools)
}

fn merge(known: &mut [Setting], more: &[Setting]) {
    known.iter_mut().zip(more).for_each(|(known, more)| *known = known.merged(*more));
}

impl Patches {
    fn admit(&mut self, class: &Class, settings: &Settings) -> usize {
        let names: Vec<&str> = class.pools.iter().map(|(pool, _)| pool.name.as_str()).collect();
        let members = class.members.iter().map(|member| member.member(&names)).collect();
        let pools = class.pools.iter().map(|(pool, _)| pool.clone()).collect();
        let recipe = Recipe::new(settings.conditions, Host::Membrane, members, pools);
        let Some(position) = self.recipes.iter().position(|known| is_alike(known, &recipe)) else {
            self.recipes.push(recipe);
            self.measured.push(false);
            return self.recipes.len() - 1;
        };
        let known = &mut self.recipes[position];
        known
            .members
            .iter_mut()
            .zip(&recipe.members)
            .for_each(|(known, more)| merge(&mut known.values, &more.values));
        known
            .pools
            .iter_mut()
            .zip(&recipe.pools)
            .for_each(|(known, more)| merge(&mut known.values, &more.values));
        position
    }

    fn measure(&mut self, patch: usize, geometry: [f64; 3]) {
        let (known, geometry) = (&mut self.recipes[patch].geometry, geometry.map(Setting::Uniform));
        match std::mem::replace(&mut self.measured[patch], true) {
            true => merge(known, &geometry),
            false => *known = geometry,
        }
    }
}

impl Cable {
    /// Notes the valences that its mechanisms state.
    pub(in crate::model) fn gather_valences(
        &self,
        valences: &mut BTreeMap<String, f64>,
    ) -> Result<()> {
        for layer in &self.layers {
            let uses: Vec<_> = match &layer.change {
                Change::Mechanism(entry) => entry.mechanism.ions.iter().collect(),
                Change::Demand(uses) => uses.iter().map(|(_, used)| used).collect(),
                _ => continue,
            };
            for (element, valence) in
                uses.into_iter().filter_map(|used| Some((&used.name, used.valence?)))
            {
                let known = *valences.entry(element.clone()).or_insert(valence);
                if known != valence {
                    return Err(layer.spot.text().error(format!(
                        "mechanisms give `{element}` the valences {known} and {valence}"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Finds the population's classes, and enters them in `patches`.
    pub(in crate::model) fn survey(
        &mut self,
        patches: &mut Patches,
        valences: &BTreeMap<String, f64>,
        (catalog, settings): (&Catalog, &Settings),
    ) -> Result<()> {
        self.pools.names().try_for_each(check_name)?;
        let varies = self.count > 1
            && (self.outline.varies(&self.layers)
                || self.layers.iter().any(|layer| layer.spot.varies()));
        let mut calculator = Calculator::default();
        for index in 0..if varies { self.count } else { 1 } {
            let mut shape = self.bare_shape(index, &mut calculator)?;
            for (layers, compartment) in self
                .coverage(&shape, index, &mut calculator)?
                .into_iter()
                .zip(&shape.grid.compartments)
            {
                if !self.class_numbers.contains_key(&layers) {
                    let around = Surroundings { pools: &self.pools, valences, catalog, settings };
                    let covering: Vec<&Layer> = self
                        .layers
                        .iter()
                        .zip(&layers)
                        .filter(|(_, covers)| **covers)
                        .map(|(layer, _)| layer)
                        .collect();
                    let class = Class::new(&covering, &around)?;
                    self.class_numbers.insert(layers.clone(), self.classes.len() as u32);
                    self.classes.push(Class { patch: patches.admit(&class, settings), ..class });
                    self.census.push(0);
                }
                let number = self.class_numbers[&layers];
                patches.measure(
                    self.classes[number as usize].patch,
                    [compartment.diameter, compartment.area, compartment.length],
                );
                self.census[number as usize] += if varies { 1 } else { u64::from(self.count) };
                shape.classes.push(number);
            }
            if !varies {
                self.shared = Some(Arc::new(shape));
            }
        }
        self.check_layers(catalog)
    }

    /// A layer without any effect is most likely a mistake.
    fn check_layers(&self, catalog: &Catalog) -> Result<()> {
        for (number, layer) in self.layers.iter().enumerate() {
            let covered = self.class_numbers.iter().filter(|(layers, _)| layers[number]);
            let classes: Vec<&Class> =
                covered.map(|(_, class)| &self.classes[*class as usize]).collect();
            let region = layer.spot.text();
            match &layer.change {
                Change::Mechanism(entry) if !entry.adds => {
                    if !classes
                        .iter()
                        .flat_map(|class| &class.members)
                        .any(|member| member.name == entry.name.as_str())
                    {
                        return Err(entry.name.error(format!(
                            "`{}` has no `{}` on `{region}`",
                            self.name, entry.name
                        )));
                    }
                }
                _ if classes.is_empty() => catalog.warn(
                    region.error(format!("`{}` has no compartment in `{region}`", self.name)),
                ),
                Change::Ion { pool, .. } => {
                    let used = self
                        .classes
                        .iter()
                        .flat_map(|class| &class.pools)
                        .map(|(pool, _)| pool.name.as_str());
                    if !used.clone().any(|name| name == pool.as_str()) {
                        let error = Error::unknown("ion", pool, used).at(pool.location());
                        return Err(
                            error.context(format_args!("no mechanism of `{}` uses it", self.name))
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The symbols that `field` reads in each patch of the population that has it.
    pub(in crate::model) fn symbols_of(
        &self,
        field: &str,
        patches: &Patches,
    ) -> Vec<(usize, Vec<Symbol>)> {
        let read = |patch: usize| {
            Some((
                patch,
                Symbol::read_by([&patches.recipes[patch].membrane_field(field).ok()?.value]),
            ))
        };
        let mut own: Vec<usize> = self.classes.iter().map(|class| class.patch).collect();
        own.sort_unstable();
        own.dedup();
        own.into_iter().filter_map(read).collect()
    }
}

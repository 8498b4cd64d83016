//! Finding out, once for the whole model, which sets of mechanisms occur and what is uniform in each.
//!
//! The kernels follow from that alone, so they are the same however cells are dealt to tiles,
//! threads or processes.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::class::Surroundings;
use super::layer::{Change, Layer};
use super::{Cable, Class};
use crate::error::{Result, suggestion};
use crate::mechanism::Symbol;
use crate::mechanism::plan::{Host, Member, Pool, Recipe, Setting};
use crate::model::Settings;
use crate::model::catalog::Catalog;
use crate::model::env::check_name;
use crate::model::facts::Calculator;
use crate::model::memory::{BYTES_PER_COMPARTMENT, require_share};

/// From so many cells, the size of a population of different shapes is estimated.
const SAMPLED_SHAPES: u32 = 16;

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
        let (mut calculator, mut surveyed) = (Calculator::default(), 0.0);
        for index in 0..if varies { self.count } else { 1 } {
            let mut shape = self.bare_shape(index, &mut calculator)?;
            surveyed += shape.len() as f64;
            // Going through all the shapes of a model that cannot fit would take hours.
            if index + 1 == SAMPLED_SHAPES.min(self.count) {
                let total = surveyed / f64::from(index + 1) * f64::from(self.count);
                let what = format_args!("the {total:.0} compartments of `{}`", self.name);
                require_share(total * BYTES_PER_COMPARTMENT, what, &self.name)?;
            }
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
        for (pool, element) in &self.pools {
            let mut used = self.classes.iter().flat_map(|class| &class.pools);
            if !used.any(|(own, _)| own.name == pool.as_str()) {
                let report = pool.error(format!("nothing uses the pool `{pool}`"));
                catalog
                    .warn(report.with_help(format!("does a mechanism use the ion `{element}`?")));
            }
        }
        for (number, layer) in self.layers.iter().enumerate() {
            let covered = self.class_numbers.iter().filter(|(layers, _)| layers[number]);
            let classes: Vec<&Class> =
                covered.map(|(_, class)| &self.classes[*class as usize]).collect();
            let region = layer.spot.text();
            match &layer.change {
                Change::Mechanism(entry) if !entry.adds => {
                    let mut members = classes.iter().flat_map(|class| &class.members);
                    if !members.any(|member| member.name == entry.name.as_str()) {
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
                        let error = pool.error(format!(
                            "no mechanism of `{}` uses the ion `{pool}`",
                            self.name
                        ));
                        return Err(error.with_help(suggestion(pool, used).unwrap_or_else(|| {
                            "an ion exists only where a mechanism uses it".to_owned()
                        })));
                    }
                    let mut here = classes.iter().flat_map(|class| &class.pools);
                    if !here.any(|(own, _)| own.name == pool.as_str()) {
                        catalog.warn(pool.error(format!(
                            "nothing uses `{pool}` in `{region}`, so this has no effect"
                        )));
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

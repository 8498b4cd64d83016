//! Visiting every state and parameter of every instance.

use std::borrow::Borrow;

use bevy_ecs::prelude::World;
use rustc_hash::FxHashSet;

use crate::build::views;
use crate::engine::{Clock, GroupId, Plasticity, Target, TileRefItem};
use crate::error::{Error, Result};
use crate::kernel::Column;
use crate::mechanism::plan::{Family, Host, Plan};
use crate::mechanism::{IonField, Role, Symbol};
use crate::model::{Calculator, Ending, Facts, Model};
use crate::simulation::{Installed, Simulation};

pub(super) struct Field {
    name: String,
    pub unit: Option<String>,
    pub is_parameter: bool,
}

/// Where a change must be made to last.
#[derive(Clone, Copy)]
pub(super) enum Home {
    Scene,
    Column { tile: usize, group: GroupId, row: usize, column: Column },
    Weight { tile: usize, wiring: usize, connection: usize, largest: f64 },
}

/// The start of the paths of one instance, and of all of its kind.
struct Owner {
    one: String,
    all: String,
}

pub(super) struct Value<'a> {
    owner: &'a Owner,
    pub field: &'a Field,
    pub number: f64,
    pub home: Home,
}

impl Value<'_> {
    pub fn own_path(&self) -> String {
        [&self.owner.one, ".", &self.field.name].concat()
    }

    /// Why it can't take on `new`, which was given under `path`.
    pub fn refusal(&self, path: &str, new: f64) -> Option<Error> {
        let error = Error::new(format!("`{path}` can't be set to {new}"));
        match self.home {
            _ if new == self.number => None,
            Home::Weight { largest, .. } if !(0.0..=1.0).contains(&(new / largest)) => {
                Some(error.with_help("a learnt weight is between 0 and `w_max`"))
            }
            _ => (!new.is_finite()).then_some(error),
        }
    }

    /// The path that names a parameter in all instances.
    pub fn common_path(&self) -> Option<String> {
        self.field.is_parameter.then(|| [&self.owner.all, ".", &self.field.name].concat())
    }
}

impl Owner {
    fn whole(name: &str) -> Self {
        Self { one: name.to_owned(), all: name.to_owned() }
    }
}

fn parameter(name: &str, unit: &str) -> Field {
    Field { name: name.to_owned(), unit: Some(unit.to_owned()), is_parameter: true }
}

/// The states and parameters that a plan keeps.
fn fields(plan: &Plan) -> Vec<(Symbol, Field)> {
    let (recipe, is_membrane) = (&plan.recipe, matches!(plan.recipe.host, Host::Membrane));
    let field = |symbol: Symbol| match symbol {
        Symbol::Voltage if is_membrane => {
            Some(Field { is_parameter: false, ..parameter("v", "mV") })
        }
        Symbol::Ion(pool, field) if is_membrane => {
            let pool = &recipe.pools[pool];
            let (name, unit) = match field {
                IonField::Inner => ("Ci", "mM"),
                IonField::Outer => ("Co", "mM"),
                IonField::Reversal if pool.family == Family::Fixed => ("E", "mV"),
                _ => return None,
            };
            let is_parameter =
                !plan.changing.contains(&symbol) || recipe.external.contains(&symbol);
            Some(Field { is_parameter, ..parameter(&format!("{}.{name}", pool.name), unit) })
        }
        _ => {
            let variable = recipe.owner(symbol)?.1?;
            let is_parameter = variable.role == Role::Parameter;
            let is_listed =
                (is_parameter || variable.role == Role::State) && !plan.shadowed.contains(&symbol);
            let field =
                Field { name: recipe.name_of(symbol)?, unit: variable.unit.clone(), is_parameter };
            is_listed.then_some(field)
        }
    };
    plan.storage.keys().filter_map(|symbol| Some((*symbol, field(*symbol)?))).collect()
}

struct Walk<'a, 'w> {
    tile: &'a TileRefItem<'w, 'static>,
    model: &'a Model,
    visit: &'a mut dyn FnMut(&Value),
}

impl<W: Borrow<World>> Simulation<W> {
    pub(super) fn walk(&self, visit: &mut dyn FnMut(&Value)) -> Result<()> {
        self.check_intact()?;
        let Installed { tiles, model, .. } = self.installed();
        let (field, number) =
            (&parameter("temperature", "degC"), model.settings.conditions.temperature);
        visit(&Value { owner: &Owner::whole("run"), field, number, home: Home::Scene });
        for projection in &model.projections {
            let owner = &Owner::whole(&projection.name);
            let weight = Field { unit: projection.weight_unit.clone(), ..parameter("weight", "") };
            let is_learnt = matches!(projection.plasticity, Some(Plasticity::Stdp(_)));
            let weight = (!is_learnt).then_some((weight, &projection.weight));
            let delay =
                projection.drive.is_none().then(|| (parameter("delay", "ms"), &projection.delay));
            for (field, param) in weight.into_iter().chain(delay) {
                if let Some(number) = param.expr.as_constant() {
                    visit(&Value { owner, field: &field, number, home: Home::Scene });
                }
            }
        }
        for tile in &views(self.world(), tiles) {
            let mut walk = Walk { tile, model, visit };
            walk.membranes()?;
            walk.named_groups();
            walk.connections(&self.clock());
        }
        Ok(())
    }
}

impl Walk<'_, '_> {
    fn instance(&mut self, owner: &Owner, group: GroupId, row: usize, fields: &[(Symbol, Field)]) {
        let (tile, (plan, banks)) = (self.tile.tile.index, self.tile.view(group));
        for (symbol, field) in fields {
            let number = plan.input(symbol.id(), 0.0, |at| banks[at.bank].get(at.index, row));
            // An optional parameter that the scene leaves out.
            if field.is_parameter && number.is_nan() {
                continue;
            }
            let changes = !field.is_parameter || plan.changing.contains(symbol);
            let column = plan.column(*symbol).filter(|_| changes);
            let home =
                column.map_or(Home::Scene, |column| Home::Column { tile, group, row, column });
            (self.visit)(&Value { owner, field, number, home });
        }
    }

    fn membranes(&mut self) -> Result<()> {
        let (tile, mut calculator) = (self.tile.tile, Calculator::default());
        let patches: Vec<_> = tile.patches.iter().map(|patch| fields(&patch.plan)).collect();
        let properties = [parameter("cm", "uF/cm2"), parameter("Ra", "ohm cm")];
        for cell in &tile.cables {
            let (population, index) = self.model.population_of(*cell);
            let population = &self.model.populations[population];
            let Some(cable) = population.cable() else { continue };
            let (shape, name) = (cable.shape(index)?, population.cell_name(index));
            for (at, node) in tile.nodes_of(*cell).unwrap_or_default().iter().enumerate() {
                let Some((patch, row)) = tile.patch_of(*node) else { continue };
                let one = format!("{name}.{}", shape.place_name(at));
                let owner = &Owner { one, all: format!("{}.all", population.name) };
                self.instance(owner, GroupId::Patch(patch), row, &patches[patch]);
                let (class, facts) = (
                    &cable.classes[shape.classes[at] as usize],
                    Facts::of_cell(index).at(&shape, at),
                );
                for (field, param) in properties.iter().zip(&class.cable) {
                    let number = calculator.finite(param, &facts)?;
                    (self.visit)(&Value { owner, field, number, home: Home::Scene });
                }
            }
        }
        Ok(())
    }

    /// Cells without a shape, devices and named synapses.
    fn named_groups(&mut self) {
        for id in self.tile.group_ids() {
            let Some(group) = self.tile.group(id) else { continue };
            let placed = self.model.placed.iter().find(|placed| placed.name == group.name);
            if placed.is_none() && !matches!(group.plan.recipe.host, Host::None) {
                continue;
            }
            let mut fields = fields(&group.plan);
            if let Some(placed) = placed.filter(|placed| placed.is_junction) {
                // The two sides of a junction have one conductance, under the name of the first.
                let far_side = format!("{}_to", placed.name);
                if !self.model.placed.iter().any(|p| p.is_junction && *p.name == far_side) {
                    continue;
                }
                fields.iter_mut().for_each(|(_, field)| field.name = "conductance".to_owned());
            }
            for row in 0..group.rows() {
                let one = match placed {
                    Some(placed) if placed.count == 1 => placed.name.to_string(),
                    Some(placed) => format!("{}[{}]", placed.name, group.ordinal(row)),
                    None => self.model.path_of(group.cells[row], None),
                };
                self.instance(&Owner { one, all: group.name.to_string() }, id, row, &fields);
            }
        }
    }

    /// Learnt weights, and the synapses that connections have made. The state of a shared synapse
    /// goes under its first connection.
    fn connections(&mut self, clock: &Clock) {
        let (tile, mut seen) = (self.tile, FxHashSet::default());
        for (number, wiring) in tile.synapses.inbox.wirings.iter().enumerate() {
            let projection = &self.model.projections[wiring.projection];
            let group = match wiring.target {
                Target::Additive { group, .. } | Target::Handled { group, .. } => Some(group),
                Target::Port { .. } => None,
            };
            let own = group.filter(|_| matches!(projection.ending, Ending::Synapses { .. }));
            let fields = own.map_or(Vec::new(), |group| fields(&tile.synapses.groups[group].plan));
            let (parameters, states): (Vec<_>, Vec<_>) =
                fields.into_iter().partition(|(_, f)| f.is_parameter);
            let weights = match &wiring.plasticity {
                Some(Plasticity::Stdp(rule)) => {
                    Some((tile.synapses.inbox.present_weights(number, clock), rule.max_weight))
                }
                _ => None,
            };
            let field = &Field {
                name: "weight".to_owned(),
                unit: projection.weight_unit.clone(),
                is_parameter: false,
            };
            for (k, (cell, ordinal)) in wiring.identities.iter().enumerate() {
                let (row, name) = (wiring.row(k), &projection.name);
                let target = match (&projection.ending, group) {
                    (Ending::Placed { .. }, Some(group)) => {
                        tile.synapses.groups[group].ordinal(row)
                    }
                    _ => self.model.population_of(*cell).1,
                };
                let owner =
                    &Owner { one: format!("{name}[{target}]({ordinal})"), all: name.to_string() };
                if let Some((weights, largest)) = &weights {
                    let home = Home::Weight {
                        tile: tile.tile.index,
                        wiring: number,
                        connection: k,
                        largest: *largest,
                    };
                    (self.visit)(&Value { owner, field, number: weights[k], home });
                }
                let Some(group) = own.map(GroupId::Synapse) else { continue };
                self.instance(owner, group, row, &parameters);
                if seen.insert((group, row)) {
                    self.instance(owner, group, row, &states);
                }
            }
        }
    }
}

//! The values of a recipe, by the names that paths give them.

use super::{Host, Plan, Recipe};
use crate::error::{Error, Result};
use crate::expr::{Evaluator, Expr, ExprSet, post_order};
use crate::kernel::Column;
use crate::mechanism::{Block, IonField, Role, Symbol};

/// Something that can be read at an instance.
#[derive(Clone, Debug)]
pub struct Reading {
    /// In the recipe's merged symbols.
    pub value: Expr,
    pub unit: Option<String>,
}

impl Reading {
    fn new(value: impl Into<Expr>, unit: &str) -> Self {
        Self { value: value.into(), unit: Some(unit.to_owned()) }
    }

    /// The symbol, if the reading is just one.
    pub fn symbol(&self) -> Option<Symbol> {
        Symbol::from_id(self.value.as_input()?)
    }
}

const MEMBER_FIELDS: [&str; 2] = ["current", "cached_current"];
const ION_FIELDS: [&str; 6] = ["Ci", "Co", "E", "cached_E", "current", "cached_current"];

impl Recipe {
    /// A member's currents from the present states. A source is read as in the step that has ended.
    fn live_currents(&self, member: usize) -> Vec<Expr> {
        let reversal = |pool| (Symbol::Ion(pool, IonField::Reversal), self.present_reversal(pool));
        let mut now = Block::writing((0..self.pools.len()).map(reversal));
        now.writes.insert(Symbol::Time, (Symbol::Time.expr() - self.conditions.dt / 2.0).max(0.0));
        now.read_after(&self.evaluation(member).currents)
    }

    pub(super) fn live_ion_current(&self, pool: usize) -> Expr {
        let carried = |(index, member): (usize, &super::Member)| {
            let currents = member.mechanism.currents.iter().zip(self.live_currents(index));
            let own = currents
                .filter(|(current, _)| current.ion.is_some_and(|ion| member.pools[ion] == pool));
            own.map(|(_, value)| value).sum::<Expr>()
        };
        self.members.iter().enumerate().map(carried).sum()
    }

    /// The sum of a member's electrode currents, from the present states.
    pub fn electrode_current(&self, member: usize) -> Expr {
        let currents =
            self.members[member].mechanism.currents.iter().zip(self.live_currents(member));
        currents.filter(|(current, _)| current.electrode).map(|(_, value)| value).sum()
    }

    /// A variable, an observable or the current of a member.
    pub fn member_field(&self, member: usize, field: &str) -> Result<Reading> {
        let mechanism = &self.members[member].mechanism;
        let is_named = |name: &String| name == field || name.strip_suffix("[0]") == Some(field);
        if let Some(found) = mechanism.observables.iter().find(|o| is_named(&o.name)) {
            let value = self.merge_exprs(member, std::slice::from_ref(&found.value)).remove(0);
            return Ok(Reading { value, unit: found.unit.clone() });
        }
        let visible =
            || mechanism.variables.iter().enumerate().filter(|(_, v)| v.role != Role::Hidden);
        if let Some((index, variable)) = visible().find(|(_, v)| is_named(&v.name)) {
            return Ok(Reading {
                value: self.variable(member, index).expr(),
                unit: variable.unit.clone(),
            });
        }
        let unit = if matches!(self.host, Host::Membrane) { "mA/cm2" } else { "nA" };
        match field {
            "current" | "cached_current" if mechanism.currents.is_empty() => {
                Err(Error::new(format!("`{}` has no current", self.members[member].name)))
            }
            "current" => {
                Ok(Reading::new(self.live_currents(member).into_iter().sum::<Expr>(), unit))
            }
            "cached_current" => Ok(Reading::new(self.cached_current(member), unit)),
            _ => {
                let names = visible().map(|(_, variable)| variable.name.as_str());
                let names = names.chain(mechanism.observables.iter().map(|o| o.name.as_str()));
                let kind = format!("field of `{}`:", self.members[member].name);
                Err(Error::unknown(&kind, field, names.chain(MEMBER_FIELDS)))
            }
        }
    }

    fn ion_field(&self, pool: usize, field: &str) -> Result<Reading> {
        let stored = |field, unit| Ok(Reading::new(Symbol::Ion(pool, field), unit));
        let name = &self.pools[pool].name;
        match field {
            "Ci" => stored(IonField::Inner, "mM"),
            "Co" => stored(IonField::Outer, "mM"),
            "E" => Ok(Reading::new(self.present_reversal(pool), "mV")),
            "cached_E" => stored(IonField::Reversal, "mV"),
            "current" if self.pools[pool].exported => {
                Err(Error::new(format!("point processes use `{name}`, so it has no live current"))
                    .with_help(format!("read `{name}.cached_current`, which includes theirs")))
            }
            "current" => Ok(Reading::new(self.live_ion_current(pool), "mA/cm2")),
            "cached_current" => stored(IonField::Current, "mA/cm2"),
            _ => Err(Error::unknown(&format!("field of the ion `{name}`:"), field, ION_FIELDS)),
        }
    }

    /// NEURON's names for the values of ions, such as `cai` and `ica`.
    fn short_names(&self) -> impl Iterator<Item = (String, usize, &'static str)> {
        self.pools.iter().enumerate().flat_map(|(pool, super::Pool { name, .. })| {
            [
                (format!("{name}i"), pool, "Ci"),
                (format!("{name}o"), pool, "Co"),
                (format!("e{name}"), pool, "cached_E"),
                (format!("i{name}"), pool, "cached_current"),
            ]
        })
    }

    /// A value of a patch of membrane: `v`, `cai`, `ca.Ci`, `hh.m`.
    pub fn membrane_field(&self, field: &str) -> Result<Reading> {
        let Some((holder, field)) = field.split_once('.') else {
            if let Some((_, pool, field)) = self.short_names().find(|(name, ..)| name == field) {
                return self.ion_field(pool, field);
            }
            if field == "v" {
                return Ok(Reading::new(Symbol::Voltage, "mV"));
            }
            let names = self.short_names().map(|(name, ..)| name).chain(["v".to_owned()]);
            return Err(Error::unknown("value", field, names));
        };
        let ion = self
            .pools
            .iter()
            .position(|pool| pool.name == holder)
            .map(|pool| self.ion_field(pool, field));
        let member = self.members.iter().position(|member| member.name == holder);
        match (member.map(|member| self.member_field(member, field)), ion) {
            // A mechanism may have its ion's name; a current is then ambiguous, and nothing else is.
            (Some(Ok(a)), Some(Ok(b))) if a.value != b.value => {
                Err(Error::new(format!("`{holder}.{field}` could be the mechanism's or the ion's"))
                    .with_help("paint the mechanism under another name, with `as`"))
            }
            (Some(Err(_)), Some(Ok(found))) | (Some(Ok(found)), _) => Ok(found),
            (Some(found), _) | (None, Some(found)) => found,
            (None, None) => {
                let names = self.members.iter().map(|member| &member.name);
                let names = names.chain(self.pools.iter().map(|pool| &pool.name));
                Err(Error::unknown("mechanism or ion at this place:", holder, names))
            }
        }
    }

    /// The end of the path that names a symbol, as in `hh.m` or `ca.Ci`; for a point process or a
    /// point cell, just the variable.
    pub fn name_of(&self, symbol: Symbol) -> Option<String> {
        if let Symbol::Ion(pool, field) = symbol {
            let field = match field {
                IonField::Inner => "Ci",
                IonField::Outer => "Co",
                IonField::Reversal => "cached_E",
                _ => "cached_current",
            };
            return Some(format!("{}.{field}", self.pools[pool].name));
        }
        let (member, variable) = self.owner(symbol)?;
        let is_cached = (0..self.members.len()).any(|index| self.cached_current(index) == symbol);
        let name = variable.map(|v| v.name.as_str()).or(is_cached.then_some("cached_current"))?;
        Some(match self.host {
            Host::Membrane => format!("{}.{name}", member.name),
            _ => name.to_owned(),
        })
    }
}

impl Plan {
    /// The value that the end of a path names.
    pub fn field(&self, field: &str) -> Result<Reading> {
        match self.recipe.host {
            Host::Membrane => self.recipe.membrane_field(field),
            Host::Site(_) if field == "v" => Ok(Reading::new(Symbol::Voltage, "mV")),
            _ => self.recipe.member_field(0, field),
        }
    }

    /// Variables that NEURON shares between instances, and whose values here differ between them
    /// and last from one block to the next.
    pub fn carried_shared_variables(&self) -> Vec<(&super::Member, &str)> {
        let kernels =
            self.phases.iter().chain([&self.currents, &self.prepare]).map(|kernel| &kernel.program);
        let outputs = kernels.flat_map(|program| program.stores.iter().chain(&program.sums));
        let is_computed = |symbol: &Symbol| {
            let mut stores = self.initial.program.stores.iter();
            self.changing.contains(symbol)
                || stores.any(|(column, value)| {
                    Some(*column) == self.column(*symbol) && value.as_constant().is_none()
                })
        };
        let read = Symbol::read_by(outputs.map(|(_, value)| value)).into_iter().filter(is_computed);
        let is_shared =
            |symbol| self.recipe.owner(symbol).and_then(|o| o.1).is_some_and(|v| v.shared);
        let read = read.filter(|symbol| is_shared(*symbol) && self.differs_between_rows(*symbol));
        let owners = read.filter_map(|symbol| self.recipe.owner(symbol));
        owners
            .filter_map(|(member, variable)| {
                Some((member, variable.filter(|v| v.shared)?.name.as_str()))
            })
            .collect()
    }

    /// Whether it is computed, through any number of steps, from something that belongs to a place.
    fn differs_between_rows(&self, symbol: Symbol) -> bool {
        let kernels = self.phases.iter().chain([&self.currents, &self.prepare, &self.initial]);
        let stores: Vec<_> = kernels.flat_map(|kernel| &kernel.program.stores).collect();
        let settings = self.recipe.settings();
        let (mut pending, mut seen) = (vec![symbol.expr()], ExprSet::default());
        while let Some(root) = pending.pop() {
            let nodes = post_order([&root], |node| seen.insert(node.clone()));
            for source in nodes.iter().filter_map(|node| Symbol::from_id(node.as_input()?)) {
                if matches!(source, Symbol::Voltage | Symbol::Ion(..))
                    || settings.contains(&(source, super::Setting::Varies))
                    || self.recipe.external.contains(&source)
                {
                    return true;
                }
                let home = self.column(source);
                let own = stores.iter().filter(|(column, _)| Some(*column) == home);
                pending.extend(own.map(|(_, value)| value.clone()));
            }
        }
        false
    }

    /// Says which value of an instance is not finite, as in "`hh.m` is NaN".
    pub fn culprit(&self, time: f64, column: impl Fn(Column) -> f64) -> String {
        let recipe = &self.recipe;
        let is_state = |symbol: &&Symbol| match recipe.owner(**symbol) {
            Some((_, variable)) => variable.is_some_and(|variable| variable.role == Role::State),
            None => matches!(symbol, Symbol::Ion(_, IonField::Inner | IonField::Outer)),
        };
        let states = self.changing.iter().filter(is_state);
        let states = states.filter_map(|symbol| Some((recipe.name_of(*symbol)?, symbol.expr())));
        let pools = recipe.pools.iter().enumerate();
        let reversals =
            pools.map(|(index, pool)| (format!("{}.E", pool.name), recipe.present_reversal(index)));
        let currents = recipe.members.iter().enumerate().map(|(index, member)| {
            (format!("{}.current", member.name), recipe.live_currents(index).into_iter().sum())
        });
        let mut suspects = states.chain(reversals).chain(currents).map(|(name, expr)| {
            let value =
                Evaluator::new(&self.fold(&[expr])).first(|id| self.input(id, time, &column));
            (name, value)
        });
        match suspects.find(|(_, value)| !value.is_finite()) {
            Some((name, value)) => format!("`{name}` is {value}"),
            None => "the slope of a current is not finite".to_owned(),
        }
    }
}

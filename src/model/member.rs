//! A mechanism with the values that a scene gives it.

use std::sync::Arc;

use super::catalog::Catalog;
use super::curves::{check_complete, curves};
use super::env::{Env, Param};
use crate::error::{Error, Result};
use crate::expr::{Curve, Expr};
use crate::mechanism::plan::{Conditions, Host, Member, Plan, Recipe, Setting};
use crate::mechanism::{Advance, Integration, Kind, Language, Mechanism, Role, Symbol, Variable};
use crate::scene::{Cache, CurveData, Value};
use crate::text::{Named, Text};
use crate::units::Unit;

#[derive(Clone, Debug)]
pub struct Configured {
    pub name: String,
    pub mechanism: Arc<Mechanism>,
    /// One per variable.
    pub values: Vec<Param>,
    /// For each of the mechanism's ions, the name of its pool.
    pub pools: Vec<String>,
    pub curves: Vec<Arc<Curve>>,
    pub integration: Integration,
}

impl Configured {
    /// With its defaults. `integration` is the scene's.
    pub fn new(name: &str, mechanism: Arc<Mechanism>, integration: Integration) -> Self {
        Self {
            name: name.to_owned(),
            values: mechanism
                .variables
                .iter()
                .map(|variable| Param::fixed(variable.default))
                .collect(),
            pools: mechanism.ions.iter().map(|ion| ion.name.clone()).collect(),
            curves: Vec::new(),
            integration: if let Advance::Independent(_, Some(own)) = mechanism.advance {
                own
            } else {
                integration
            },
            mechanism,
        }
    }

    pub fn set_all(&mut self, set: &Named<Value>, env: &Env) -> Result<()> {
        for (name, value) in set {
            let (index, param) = setting(&self.mechanism, &self.name, name, value, env)?;
            self.values[index] = param;
        }
        Ok(())
    }

    /// Changes a value where `condition` holds.
    pub fn override_value(
        &mut self,
        name: &Text,
        value: &Text,
        condition: &Expr,
        env: &Env,
    ) -> Result<()> {
        let (index, param) =
            setting(&self.mechanism, &self.name, name, &Value::One(value.clone()), env)?;
        self.values[index] = param.over(&self.values[index], condition);
        Ok(())
    }

    /// `pools` are the names of the pools at its place.
    pub fn member(&self, pools: &[&str]) -> Member {
        let position = |name: &String| pools.iter().position(|pool| pool == name).unwrap_or(0);
        Member {
            name: self.name.clone(),
            mechanism: self.mechanism.clone(),
            values: self.values.iter().map(|value| Setting::of(&value.expr)).collect(),
            pools: self.pools.iter().map(position).collect(),
            curves: self.curves.clone(),
            integration: self.integration,
        }
    }
}

impl Param {
    /// This where `condition` holds, and `other` elsewhere.
    pub fn over(&self, other: &Param, condition: &Expr) -> Param {
        Param { expr: condition.select(&self.expr, &other.expr), text: self.text.clone() }
    }
}

/// The variable that a scene means by `name`, and its value. `owner` keeps random draws apart.
pub fn setting(
    mechanism: &Mechanism,
    owner: &str,
    name: &Text,
    value: &Value,
    env: &Env,
) -> Result<(usize, Param)> {
    // NEURON's scripts may set any variable of a `.mod` file, and published models do.
    let is_settable = |role| {
        role == Role::Parameter || (mechanism.language == Language::Nmodl && role != Role::Hidden)
    };
    let settable = || {
        mechanism.variables.iter().enumerate().filter(|(_, variable)| is_settable(variable.role))
    };
    let at = name.location().or(value.first().location());
    let Some((index, variable)) = settable().find(|(_, variable)| variable.name == name.as_str())
    else {
        let parameters =
            settable().filter(|(_, v)| v.role == Role::Parameter).map(|(_, v)| &v.name);
        let error =
            Error::unknown(&format!("parameter of `{}`:", mechanism.name), name, parameters).at(at);
        let ion = mechanism.ions.iter().find(|ion| name.strip_prefix('e') == Some(&ion.name));
        return Err(match ion {
            Some(ion) => error.with_help(format!(
                "set it on the ion: `(on: \"all\", ion: \"{}\", set: {{\"E\": ...}})`",
                ion.name
            )),
            None => error,
        });
    };
    let param = quantity(value, variable.unit.as_deref(), env, &format!("{owner}.{name}"));
    Ok((index, param.map_err(|error| error.at(at))?))
}

/// A value in `unit`; a bare number if a `.mod` file leaves the unit open.
pub fn quantity(value: &Value, unit: Option<&str>, env: &Env, purpose: &str) -> Result<Param> {
    let Some(unit) = unit else {
        return env.param(value, &Unit::ONE, purpose).map_err(|error| match env.typed(value, purpose) {
            Ok(_) => error.with_help("the .mod file states no unit that can be checked, so give a bare number, as in NEURON"),
            Err(_) => error,
        });
    };
    env.param(value, &unit.parse()?, purpose)
}

/// A point process, a device or a point model, with what probes and pointers want of it.
#[derive(Clone, Debug)]
pub struct Site {
    pub configured: Configured,
    /// Fields that are probed.
    pub watched: Vec<String>,
    /// Fields that pointers read.
    pub needed: Vec<String>,
    /// Variables that are written from outside.
    pub external: Vec<String>,
}

impl Site {
    pub fn new(configured: Configured) -> Self {
        Self { configured, watched: Vec::new(), needed: Vec::new(), external: Vec::new() }
    }

    /// A point process named at `used`, with its parameters and tables.
    pub(super) fn point_process(
        name: &str,
        (used, mechanism): (&Text, Arc<Mechanism>),
        (set, tables, units): (&Named<Value>, &Named<CurveData>, Option<[&str; 2]>),
        (env, catalog, integration): (&Env, &Catalog, Integration),
    ) -> Result<Self> {
        if !matches!(mechanism.kind, Kind::PointProcess) {
            return Err(wrong_kind(used, &mechanism));
        }
        if mechanism.is_ion_writer() {
            let error = used.error(format!(
                "`{used}` is a point process that writes a concentration, which is not supported"
            ));
            return Err(error.with_help(
                "let it write the ion's current, and paint a pool that follows that current",
            ));
        }
        let mut configured = Configured::new(name, mechanism, integration);
        configured.set_all(set, env)?;
        configured.curves = curves(tables, &configured.mechanism, units, (env, catalog))?;
        check_complete(&configured.mechanism, &configured.curves, used)?;
        Ok(Self::new(configured))
    }

    pub fn uses_ions(&self) -> bool {
        !self.configured.pools.is_empty()
    }

    pub fn plan(&self, host: Host, conditions: Conditions, cache: &Cache) -> Result<Arc<Plan>> {
        let pools = match &host {
            Host::Site(Some(patch)) => patch.recipe.pools.clone(),
            _ => Vec::new(),
        };
        let names: Vec<&str> = pools.iter().map(|pool| pool.name.as_str()).collect();
        let mut member = self.configured.member(&names);
        // Its own name would make like instances compile anew.
        member.name = member.mechanism.name.clone();
        for variable in self.external.iter().filter_map(|name| member.mechanism.variable(name)) {
            member.values[variable] = Setting::Varies;
        }
        let mut recipe = Recipe::new(conditions, host, vec![member], pools);
        let symbols = |fields: &[String]| {
            let readings: Vec<_> =
                fields.iter().filter_map(|field| recipe.member_field(0, field).ok()).collect();
            Symbol::read_by(readings.iter().map(|reading| &reading.value)).into_iter().collect()
        };
        (recipe.watched, recipe.needed, recipe.external) =
            (symbols(&self.watched), symbols(&self.needed), symbols(&self.external));
        cache.plan(recipe)
    }
}

/// Says where a mechanism that is in the wrong place belongs.
pub fn wrong_kind(used: &Text, mechanism: &Mechanism) -> Error {
    let (what, help) = match mechanism.kind {
        Kind::Density => ("is spread over membrane", "put it in a cable's `paint`"),
        Kind::PointProcess => {
            ("is a point process", "put it in `synapses`, or in a connection's `synapse`")
        }
        Kind::ArtificialCell | Kind::PointModel(_) => {
            ("is a whole cell", "use it as the `model` of a `Point`")
        }
    };
    used.error(format!("`{used}` {what}, and can't be used here")).with_help(help)
}

/// A pointer that nothing binds would read a number that nobody chose.
pub fn check_pointers(
    mechanism: &Mechanism,
    is_bound: impl Fn(&str) -> bool,
    at: &Text,
) -> Result<()> {
    let is_unbound = |(index, variable): &(usize, &Variable)| {
        variable.role == Role::Pointer
            && !is_bound(&variable.name)
            && mechanism.reads(Symbol::Variable(*index))
    };
    match mechanism.variables.iter().enumerate().find(is_unbound) {
        Some((_, pointer)) => Err(at
            .error(format!(
                "the POINTER `{}` of `{}` is bound to nothing",
                pointer.name, mechanism.name
            ))
            .with_help(
                "give it a constant in `set`, or, on a named synapse, a path in `pointers`",
            )),
        None => Ok(()),
    }
}

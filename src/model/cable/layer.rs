//! One entry of a cell's paint, or anything else that changes its membrane.

use std::sync::Arc;

use super::class::Property;
use super::{Cable, Spot};
use crate::error::{Error, Result};
use crate::expr::{Curve, Expr};
use crate::mechanism::plan::Family;
use crate::mechanism::{Advance, Integration, IonUse, Kind, Language, Mechanism};
use crate::model::Settings;
use crate::model::catalog::Catalog;
use crate::model::curves::curves;
use crate::model::env::{Env, Param, check_name};
use crate::model::member::{Configured, setting, wrong_kind};
use crate::model::run::integration;
use crate::scene::{Paint, Value};
use crate::text::{Named, Text};
use crate::units::Unit;

const PROPERTIES: [(&str, &str); 3] = [("cm", "uF/cm2"), ("Ra", "ohm cm"), ("v0", "mV")];
/// In the order of [`crate::mechanism::plan::Pool::FIELDS`].
const ION_FIELDS: [(&str, &str); 3] = [("Ci", "mM"), ("Co", "mM"), ("E", "mV")];

pub(super) struct Layer {
    pub spot: Spot,
    /// Which cells take its values. It adds a mechanism to all of them or to none.
    pub cells: Expr,
    pub change: Change,
}

/// Values by position.
type Values = Vec<(usize, Param)>;

pub(super) enum Change {
    Cable(Values),
    Ion {
        pool: Text,
        family: Option<Family>,
        valence: Option<f64>,
        values: Values,
    },
    Mechanism(Box<Application>),
    /// A point process here uses these pools in these ways.
    Demand(Vec<(String, IonUse)>),
}

pub(super) struct Application {
    /// The name that it has here.
    pub name: Text,
    pub mechanism: Arc<Mechanism>,
    /// If not, it only changes the mechanism where something else has put it.
    pub adds: bool,
    pub values: Values,
    /// The mechanism's ions that are pointed at a pool.
    pub pools: Vec<(usize, String)>,
    pub curves: Vec<Arc<Curve>>,
    pub integration: Option<Integration>,
}

fn values(
    set: &Named<Value>,
    fields: &[(&str, &str)],
    (kind, owner): (&str, &str),
    env: &Env,
) -> Result<Values> {
    let one = |(name, value): &(Text, Value)| {
        let unknown =
            || Error::unknown(kind, name, fields.iter().map(|field| field.0)).at(name.location());
        let index = fields.iter().position(|field| field.0 == name.as_str()).ok_or_else(unknown)?;
        Ok((index, env.param(value, &Unit::known(fields[index].1), &format!("{owner}.{name}"))?))
    };
    set.iter().map(one).collect()
}

/// The mechanism's ions that `choices` point at one of the cell's `pools`.
pub(super) fn chosen_pools(
    mechanism: &Mechanism,
    choices: &Named<Text>,
    pools: &Named<Text>,
) -> Result<Vec<(usize, String)>> {
    let one = |(element, pool): &(Text, Text)| {
        let elements = || mechanism.ions.iter().map(|ion| ion.name.as_str());
        let unknown = || {
            Error::unknown(&format!("ion of `{}`:", mechanism.name), element, elements())
                .at(element.location())
        };
        let index = elements().position(|name| name == element.as_str()).ok_or_else(unknown)?;
        match pools.get(pool) {
            Some(own) if own == element => Ok((index, pool.to_string())),
            Some(own) => {
                Err(pool.error(format!("`{pool}` is a pool of `{own}`, not of `{element}`")))
            }
            None => Err(pool.error(format!("the cell has no pool called `{pool}`")).with_help(
                format!("declare it in the cell: `ions: {{\"{pool}\": \"{element}\"}}`"),
            )),
        }
    };
    choices.iter().map(one).collect()
}

/// For each of the mechanism's ions: the chosen pool, or else the cell's only one of that element.
pub(super) fn bound_pools(
    mechanism: &Mechanism,
    chosen: &[(usize, String)],
    pools: &Named<Text>,
    at: &Text,
) -> Result<Vec<String>> {
    let one = |(index, ion): (usize, &IonUse)| {
        let declared: Vec<String> = pools
            .iter()
            .filter(|(_, element)| element.as_str() == ion.name)
            .map(|(pool, _)| pool.to_string())
            .collect();
        match (chosen.iter().rfind(|(other, _)| *other == index), &declared[..]) {
            (Some((_, pool)), _) | (None, [pool]) => Ok(pool.clone()),
            (None, []) => Ok(ion.name.clone()),
            (None, several) => Err(at
                .error(format!(
                    "`{at}` uses `{}`, of which the cell has the pools `{}`",
                    ion.name,
                    several.join("`, `")
                ))
                .with_help(format!("say which: `ions: {{\"{}\": \"{}\"}}`", ion.name, several[0]))),
        }
    };
    mechanism.ions.iter().enumerate().map(one).collect()
}

impl Layer {
    pub fn painted(
        paint: &Paint,
        env: &Env,
        pools: &Named<Text>,
        (catalog, settings): (&Catalog, &Settings),
    ) -> Result<Self> {
        let for_mechanism = paint.alias.is_some()
            || !paint.ions.is_empty()
            || !paint.tables.is_empty()
            || paint.solver.is_some()
            || paint.substeps.is_some();
        let for_ion = paint.ion.is_some() || paint.family.is_some() || paint.valence.is_some();
        let change = match (&paint.mechanism, &paint.ion) {
            (Some(used), None) if !for_ion => Change::Mechanism(Box::new(application(
                used,
                paint,
                env,
                pools,
                (catalog, settings),
            )?)),
            (None, Some(pool)) if !for_mechanism => {
                if paint.family.is_some_and(|family| family != Family::Fixed) {
                    require_temperature(settings, pool)?;
                }
                let valence =
                    paint.valence.as_ref().map(|text| env.constant(text, "")).transpose()?;
                let values = values(&paint.set, &ION_FIELDS, ("value of an ion:", pool), env)?;
                Change::Ion { pool: pool.clone(), family: paint.family, valence, values }
            }
            (None, None) if !for_mechanism && !for_ion => {
                Change::Cable(values(&paint.set, &PROPERTIES, ("cable property", ""), env)?)
            }
            _ => {
                let help = "`as`, `ions`, `tables`, `solver` and `substeps` go with `use`; `family` and `valence` go with `ion`";
                return Err(paint
                    .on
                    .error("an entry of paint is about one mechanism, one ion, or the cable")
                    .with_help(help));
            }
        };
        Ok(Self { spot: Spot::region(&paint.on, env)?, cells: 1.0.into(), change })
    }

    pub fn property(&self, property: Property) -> Option<&Param> {
        let Change::Cable(values) = &self.change else { return None };
        values.iter().find(|(index, _)| *index == property as usize).map(|(_, value)| value)
    }
}

fn require_temperature(settings: &Settings, at: &Text) -> Result<()> {
    if settings.has_temperature {
        return Ok(());
    }
    let error = at.error(format!(
        "`{at}` sets a reversal potential by the Nernst equation, which needs a temperature"
    ));
    Err(error.with_help("add one to the scene, such as `run: (temperature: \"34 degC\")`"))
}

fn application(
    used: &Text,
    paint: &Paint,
    env: &Env,
    pools: &Named<Text>,
    (catalog, settings): (&Catalog, &Settings),
) -> Result<Application> {
    let mechanism = catalog.mechanism(used)?;
    if !matches!(mechanism.kind, Kind::Density) {
        return Err(wrong_kind(used, &mechanism));
    }
    if mechanism.language == Language::Ron && mechanism.is_ion_writer() {
        require_temperature(settings, used)?;
    }
    let name = paint.alias.as_ref().unwrap_or(used);
    check_name(name)?;
    let integration = integration(paint.solver, paint.substeps, used)?;
    if integration.is_some() && !matches!(mechanism.advance, Advance::Independent(..)) {
        let why = match mechanism.language {
            Language::Ron => {
                "is an ordinary mechanism, which always takes one exponential Euler step"
            }
            Language::Nmodl => "is integrated by the METHOD that its file names",
        };
        return Err(used
            .error(format!("`{used}` {why}"))
            .with_help("only kinetic ions and Markov channels take a `solver`"));
    }
    Ok(Application {
        name: name.clone(),
        adds: true,
        values: paint
            .set
            .iter()
            .map(|(field, value)| setting(&mechanism, name, field, value, env))
            .collect::<Result<_>>()?,
        pools: chosen_pools(&mechanism, &paint.ions, pools)?,
        curves: curves(&paint.tables, &mechanism, None, (env, catalog))?,
        integration,
        mechanism,
    })
}

impl Cable {
    /// Binds a point process's ions to the cell's pools, and makes those exist on `spot`.
    pub(in crate::model) fn host(
        &mut self,
        spot: &Spot,
        site: &mut Configured,
        choices: &Named<Text>,
        used: &Text,
    ) -> Result<()> {
        let chosen = chosen_pools(&site.mechanism, choices, &self.pools)?;
        site.pools = bound_pools(&site.mechanism, &chosen, &self.pools, used)?;
        if !site.pools.is_empty() {
            let uses = site.pools.iter().cloned().zip(site.mechanism.ions.clone()).collect();
            // As in NEURON, a whole section has an ion if any part of it does.
            let spot = match spot.clone() {
                Spot::Sections { tag, number, .. } => Spot::Sections { tag, number, x: None },
                other => other,
            };
            self.layers.push(Layer { spot, cells: 1.0.into(), change: Change::Demand(uses) });
        }
        Ok(())
    }

    /// Sets `field` (`cm`, `k.E`, `hh.gnabar`) on `spot` of the cells that meet a condition.
    pub(in crate::model) fn override_value(
        &mut self,
        spot: Spot,
        cells: Expr,
        field: &Text,
        value: &Text,
    ) -> Result<()> {
        let (value, env) = (Value::One(value.clone()), &self.env);
        let only = |name: Text| Named::from_iter([(name, value.clone())]);
        let Some(dot) = field.find('.') else {
            if field.as_str() == "v" {
                return Err(field
                    .error("`v` is a state")
                    .with_help("set the first voltage, as in `cell.all.v0`"));
            }
            let change = Change::Cable(values(
                &only(field.clone()),
                &PROPERTIES,
                ("cable property", ""),
                env,
            )?);
            self.layers.push(Layer { spot, cells, change });
            return Ok(());
        };
        let (holder, name) = (field.part(0..dot), field.part(dot + 1..field.len()));
        let painted = || {
            self.layers.iter().filter_map(|layer| {
                if let Change::Mechanism(applied) = &layer.change { Some(applied) } else { None }
            })
        };
        let is_ion_field = ION_FIELDS.iter().any(|(known, _)| *known == name.as_str());
        let found = painted().find(|applied| {
            applied.name == holder && (!is_ion_field || applied.mechanism.variable(&name).is_some())
        });
        let change = match found {
            Some(applied) => {
                let (mechanism, (pools, curves)) = (applied.mechanism.clone(), Default::default());
                let values = vec![setting(&mechanism, &holder, &name, &value, env)?];
                Change::Mechanism(Box::new(Application {
                    name: holder,
                    mechanism,
                    adds: false,
                    values,
                    pools,
                    curves,
                    integration: None,
                }))
            }
            None if is_ion_field => {
                let values = values(&only(name), &ION_FIELDS, ("value of an ion:", &holder), env)?;
                Change::Ion { pool: holder, family: None, valence: None, values }
            }
            None => {
                return Err(Error::unknown(
                    "mechanism",
                    &holder,
                    painted().map(|applied| &applied.name),
                )
                .at(holder.location()));
            }
        };
        self.layers.push(Layer { spot, cells, change });
        Ok(())
    }
}

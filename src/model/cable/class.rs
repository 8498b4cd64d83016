//! The membrane that a set of layers adds up to.

use std::collections::BTreeMap;

use super::layer::{Application, Change, Layer, bound_pools};
use crate::error::{Error, Result};
use crate::mechanism::plan::{Family, Pool, Setting};
use crate::mechanism::{IonField, IonUse, Language, Symbol};
use crate::model::Settings;
use crate::model::catalog::Catalog;
use crate::model::curves::check_complete;
use crate::model::env::Param;
use crate::model::member::{Configured, check_pointers};
use crate::text::{Named, Text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Property {
    Capacitance,
    Resistivity,
}

/// In uF/cm2, ohm cm and mV.
pub(super) const DEFAULT_CABLE: [f64; 3] = [1.0, 100.0, -65.0];

/// NEURON's valence, and its concentrations inside and outside and reversal potential.
fn defaults(element: &str) -> (Option<f64>, [f64; 3]) {
    match element {
        "na" => (Some(1.0), [10.0, 140.0, 50.0]),
        "k" => (Some(1.0), [54.4, 2.5, -77.0]),
        "ca" => (Some(2.0), [5e-5, 2.0, 12.5 * libm::log(2.0 / 5e-5)]),
        _ => (None, [1.0, 1.0, 0.0]),
    }
}

/// Compartments that have the same mechanisms, with values from the same formulas.
pub struct Class {
    /// The capacitance, the resistivity and the first voltage.
    pub cable: [Param; 3],
    /// In the order in which they run.
    pub members: Vec<Configured>,
    /// With the values of [`Pool::FIELDS`].
    pub pools: Vec<(Pool, [Param; 3])>,
    /// By position in [`crate::model::Model::patches`].
    pub patch: usize,
}

#[derive(Default)]
struct IonSettings<'a> {
    named_at: Option<&'a Text>,
    family: Option<Family>,
    valence: Option<f64>,
    values: [Option<Param>; 3],
    /// Who uses it and how; `None` for a point process.
    users: Vec<(Option<(&'a Text, Language)>, &'a IonUse)>,
}

/// What a cell's other classes and the scene's other mechanisms contribute.
pub(super) struct Surroundings<'a> {
    pub pools: &'a Named<Text>,
    /// NEURON takes an ion's valence from any mechanism that states it.
    pub valences: &'a BTreeMap<String, f64>,
    pub catalog: &'a Catalog<'a>,
    pub settings: &'a Settings,
}

impl Class {
    pub(super) fn new(layers: &[&Layer], around: &Surroundings) -> Result<Self> {
        let mut cable = DEFAULT_CABLE.map(Param::fixed);
        let mut applied: BTreeMap<&str, Vec<(&Layer, &Application)>> = BTreeMap::new();
        for layer in layers {
            match &layer.change {
                Change::Cable(values) => values
                    .iter()
                    .for_each(|(k, value)| cable[*k] = value.over(&cable[*k], &layer.cells)),
                Change::Mechanism(entry)
                    if entry.adds || applied.contains_key(entry.name.as_str()) =>
                {
                    applied.entry(&entry.name).or_default().push((layer, entry));
                }
                _ => {}
            }
        }
        let mut members = applied
            .values()
            .map(|entries| Ok((entries[0].1, member(entries, around)?)))
            .collect::<Result<Vec<_>>>()?;
        sort_as_neuron_does(&mut members);

        let mut ions: BTreeMap<&str, IonSettings> = BTreeMap::new();
        for (entry, member) in &members {
            for (pool, used) in member.pools.iter().zip(&entry.mechanism.ions) {
                ions.entry(pool)
                    .or_default()
                    .users
                    .push((Some((&entry.name, entry.mechanism.language)), used));
            }
        }
        for layer in layers {
            if let Change::Demand(uses) = &layer.change {
                uses.iter().for_each(|(pool, used)| {
                    ions.entry(pool).or_default().users.push((None, used))
                });
            }
        }
        for layer in layers {
            let Change::Ion { pool, family, valence, values } = &layer.change else { continue };
            let Some(ion) = ions.get_mut(pool.as_str()) else { continue };
            (ion.named_at, ion.family, ion.valence) =
                (Some(pool), family.or(ion.family), valence.or(ion.valence));
            for (k, value) in values {
                let default = || Param::fixed(defaults(&ion.users[0].1.name).1[*k]);
                ion.values[*k] =
                    Some(value.over(&ion.values[*k].clone().unwrap_or_else(default), &layer.cells));
            }
        }
        for (_, member) in &members {
            warn_of_replaced_concentrations(member, &ions, around.catalog);
        }
        let pools =
            ions.iter().map(|(name, ion)| pool(name, ion, around)).collect::<Result<_>>()?;
        Ok(Self {
            cable,
            pools,
            members: members.into_iter().map(|(_, member)| member).collect(),
            patch: 0,
        })
    }
}

fn member(entries: &[(&Layer, &Application)], around: &Surroundings) -> Result<Configured> {
    let Application { name, mechanism, .. } = entries[0].1;
    let mut member = Configured::new(name, mechanism.clone(), around.settings.integration);
    let (mut chosen, mut solver) = (Vec::new(), None);
    let both = |earlier: &Text, later: &Text, what: &str| {
        let place = earlier.location().map_or(String::new(), |at| format!(" at {at}"));
        later.error(format!("`{later}` is given another {what}{place}, on the same compartments"))
    };
    for (layer, entry) in entries {
        if entry.mechanism.name != mechanism.name {
            return Err(both(name, &entry.name, "mechanism"));
        }
        for (k, value) in &entry.values {
            member.values[*k] = value.over(&member.values[*k], &layer.cells);
        }
        chosen.extend(entry.pools.iter().cloned());
        member.curves.splice(0..0, entry.curves.iter().cloned());
        let Some(integration) = entry.integration else { continue };
        if let Some(earlier) =
            solver.replace(&entry.name).filter(|_| integration != member.integration)
        {
            return Err(both(earlier, &entry.name, "solver"));
        }
        member.integration = integration;
    }
    member.pools = bound_pools(mechanism, &chosen, around.pools, name)?;
    check_complete(mechanism, &member.curves, name)?;
    let is_set = |pointer: &str| {
        entries
            .iter()
            .flat_map(|(_, e)| &e.values)
            .any(|(k, _)| mechanism.variables[*k].name == pointer)
    };
    check_pointers(mechanism, is_set, name)?;
    Ok(member)
}

/// A mechanism that starts a concentration from its own parameters overrules the scene's value.
fn warn_of_replaced_concentrations(
    member: &Configured,
    ions: &BTreeMap<&str, IonSettings>,
    catalog: &Catalog,
) {
    for (index, pool) in member.pools.iter().enumerate() {
        for (field, given) in Pool::FIELDS.into_iter().zip(&ions[pool.as_str()].values).take(2) {
            let symbol = Symbol::Ion(index, field);
            let start = member.mechanism.initial.writes.get(&symbol);
            if let (Some(given), Some(start)) = (given, start)
                && !start.depends_on(&symbol.expr())
            {
                let name = &member.name;
                let report = given.text.error(format!(
                    "`{name}` starts this concentration of `{pool}` at a value of its own"
                ));
                catalog.warn(report.with_help(format!("set the parameters of `{name}` instead")));
            }
        }
    }
}

/// Writers of concentrations first, the last loaded leading; then the rest as loaded. NEURON loads
/// files in the order of their names, so the order in a scene does not count.
fn sort_as_neuron_does(members: &mut [(&Application, Configured)]) {
    members.sort_by_cached_key(|(_, member)| {
        let mechanism = &member.mechanism;
        let file = mechanism.origin.as_ref().filter(|_| mechanism.language == Language::Nmodl);
        (
            !mechanism.is_ion_writer(),
            file.and_then(|at| at.source.path.file_name().map(ToOwned::to_owned)),
        )
    });
    let writers = members.partition_point(|(_, member)| member.mechanism.is_ion_writer());
    members[..writers].reverse();
}

fn pool(name: &str, ion: &IonSettings, around: &Surroundings) -> Result<(Pool, [Param; 3])> {
    let element = &ion.users[0].1.name;
    let fallback = Text::default();
    let at = ion
        .named_at
        .or(ion.users.iter().find_map(|(user, _)| Some((*user)?.0)))
        .unwrap_or(&fallback);
    if let Some((_, other)) = ion.users.iter().find(|(_, used)| used.name != *element) {
        let at = around.pools.names().find(|pool| pool.as_str() == name).unwrap_or(at);
        let error =
            at.error(format!("`{name}` is a pool of both `{element}` and `{}`", other.name));
        return Err(
            error.with_help("in the cell's `ions`, do not name a pool after another element")
        );
    }
    let concentrations = [IonField::Inner, IonField::Outer];
    let any = |test: &dyn Fn(&IonUse) -> bool| ion.users.iter().any(|(_, used)| test(used));
    let inferred = if any(&|used| used.writes.contains(&IonField::Reversal)) {
        Family::Fixed
    } else if any(&|used| used.writes.iter().any(|field| concentrations.contains(field))) {
        Family::Nernst
    } else if any(&|used| used.reads.iter().any(|field| concentrations.contains(field))) {
        Family::NernstAtStart
    } else {
        Family::Fixed
    };
    let family = ion.family.unwrap_or(inferred);
    let reads_reversal = any(&|used| {
        used.reads.iter().any(|f| matches!(f, IonField::Reversal | IonField::PresentReversal))
    });
    let (usual, values) = defaults(element);
    let valence = ion.valence.or(usual).or(around.valences.get(element).copied());
    let has_charge = valence.is_some_and(|valence| valence != 0.0);
    match (&ion.values[2], family) {
        (None, Family::Fixed) if ion.family.is_some() => {
            return Err(at
                .error(format!("the fixed ion `{name}` needs a reversal potential"))
                .with_help("add `set: {\"E\": ...}`"));
        }
        (None, Family::Fixed)
            if reads_reversal
                && defaults(element).0.is_none()
                && !any(&|used| !used.writes.is_empty()) =>
        {
            let report = at.error(format!(
                "nothing sets the reversal potential of `{name}`, so it is 0 mV, as in NEURON"
            ));
            around.catalog.warn(
                report.with_help(format!(
                    "paint `(on: \"all\", ion: \"{name}\", set: {{\"E\": ...}})`"
                )),
            );
        }
        (Some(given), Family::Nernst | Family::NernstAtStart) if has_charge => {
            let report = given.text.error(format!("the Nernst equation replaces this reversal potential of `{name}` where a mechanism uses its concentrations, as in NEURON"));
            around.catalog.warn(report.with_help("to keep it, add `family: Fixed`"));
        }
        _ => {}
    }
    check_writers(name, ion, around)?;
    if family != Family::Fixed && reads_reversal && !has_charge {
        let error = at.error(format!(
            "the Nernst equation needs a valence of `{name}`, and none other than 0 is stated"
        ));
        return Err(error.with_help(format!("paint `(on: \"all\", ion: \"{name}\", valence: 1)`")));
    }
    // A messenger has concentrations but no charge, and so no reversal potential.
    let family = if has_charge { family } else { Family::Fixed };
    let values: [Param; 3] =
        std::array::from_fn(|k| ion.values[k].clone().unwrap_or_else(|| Param::fixed(values[k])));
    for value in &values[..2] {
        if let Some(negative) = value.expr.as_constant().filter(|number| *number < 0.0) {
            return Err(value.refusal(negative, "at least 0", &Default::default()));
        }
    }
    let exported = ion.users.iter().any(|(user, _)| user.is_none());
    let settings = values.each_ref().map(|value| Setting::of(&value.expr));
    Ok((
        Pool {
            name: name.to_owned(),
            valence: valence.unwrap_or(0.0),
            family,
            values: settings,
            exported,
        },
        values,
    ))
}

/// Two mechanisms that move one concentration would each advance it by a whole step.
fn check_writers(name: &str, ion: &IonSettings, around: &Surroundings) -> Result<()> {
    for field in Pool::FIELDS {
        let mut writers = ion
            .users
            .iter()
            .filter(|(_, used)| used.writes.contains(&field))
            .filter_map(|(user, _)| *user);
        let (Some((first, language)), Some((second, other))) = (writers.next(), writers.next())
        else {
            continue;
        };
        let report: Error =
            second.error(format!("both `{first}` and `{second}` write the same value of `{name}`"));
        let report =
            report.with_help("keep one, or give each a pool of its own with the cell's `ions`");
        // NEURON allows it with a warning, and some published models rely on that.
        if (language, other) != (Language::Nmodl, Language::Nmodl) {
            return Err(report);
        }
        around.catalog.warn(report);
    }
    Ok(())
}

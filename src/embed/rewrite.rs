//! Changes to a scene that its builder has no words for.

use crate::error::{Error, Result};
use crate::mechanism::Role;
use crate::model::Model;
use crate::scene::path::{is_name_character, split};
use crate::scene::{Form, Paint, Scene, Text, Value};
use crate::text::Named;

pub(super) fn retain<T>(named: &mut Named<T>, keep: impl Fn(&str, &T) -> bool) {
    *named = std::mem::take(named).into_iter().filter(|(name, item)| keep(name, item)).collect();
}

/// The name that a path starts with, also inside a probe's sign and function.
pub(super) fn head(path: &str) -> &str {
    let mut rest = path;
    loop {
        rest = rest.trim_start_matches(|c: char| c == '-' || c.is_whitespace());
        let (name, after) =
            rest.split_at(rest.find(|c| !is_name_character(c)).unwrap_or(rest.len()));
        match after.strip_prefix('(') {
            Some(inside) if ["mean", "sum", "rate"].contains(&name) => rest = inside,
            _ => return name,
        }
    }
}

/// Takes out a device, a synapse or a connection, and all that names it.
pub(super) fn remove(scene: &mut Scene, name: &str) {
    let is_it = |own: &Option<Text>| own.as_ref().is_some_and(|own| own.as_str() == name);
    let names_it = |path: &Text| head(path) == name;
    scene.devices.retain(|device| !is_it(&device.name));
    scene.connections.retain(|connection| !is_it(&connection.name));
    retain(&mut scene.synapses, |own, _| own != name);
    retain(&mut scene.probes, |_, path| !names_it(path));
    // A path of one word is a constant, which may have any name.
    scene.settings.retain(|(path, _)| !names_it(path) || path.trim() == name);

    let connections = scene.connections.iter().filter(|c| names_it(&c.from) || names_it(&c.to));
    let drives = scene.devices.iter().filter(|device| match &device.kind {
        crate::scene::DeviceKind::PoissonDrive(drive) => names_it(&drive.at),
        _ => false,
    });
    let pointing =
        scene.synapses.iter().filter(|(_, one)| one.pointers.iter().any(|(_, to)| names_it(to)));
    let dependants: Vec<Text> = (connections.filter_map(|connection| connection.name.clone()))
        .chain(drives.filter_map(|drive| drive.name.clone()))
        .chain(pointing.map(|(name, _)| name.clone()))
        .collect();
    dependants.iter().for_each(|dependant| remove(scene, dependant));
}

/// Multiplies every value of a channel's parameter by a constant of the scene, and sets that. So a
/// gradient keeps its form, and a slider does not make the scene grow.
pub(super) fn scale(
    scene: &mut Scene,
    model: &Model,
    (population, parameter): (&str, &str),
    factor: f64,
) -> Result<()> {
    if !factor.is_finite() {
        return Err(Error::new(format!("`{parameter}` can't be scaled by {factor}")));
    }
    let default = default_of(model, population, parameter)?;
    let (channel, name) = parameter.split_once('.').unwrap_or_default();
    // The lengths keep names apart that differ only in where their underscores are.
    let constant =
        format!("scale_{population}_{channel}_{name}_{}_{}", population.len(), channel.len());
    let prefix = format!("{constant} * (");
    let wrap = |text: &mut Text| {
        if !text.starts_with(&prefix) {
            *text = format!("{prefix}{text})").into();
        }
    };
    let is_new = scene.constants.get(&constant).is_none();
    scene.constants.insert(constant.as_str(), factor.into());

    let Some(cells) = scene.cells.get_mut(population) else { return Ok(()) };
    while let Some(template) = cells.0.like().and_then(|like| scene.templates.get(like)) {
        let Some(whole) = cells.0.clone().over(&template.0) else { break };
        cells.0 = whole;
    }
    let Form::Cable(cable) = &mut cells.0 else { return Ok(()) };
    let is_channel = |paint: &Paint| {
        paint.alias.as_ref().or(paint.mechanism.as_ref()).is_some_and(|own| own.as_str() == channel)
    };
    if is_new {
        // Later paint wins, so the default that these spell out hides nothing.
        let spelled = cable.paint.iter().filter(|paint| is_channel(paint)).map(|paint| Paint {
            set: Named::from_iter([(name, Value::from(default.as_str()))]),
            tables: Named::default(),
            ..paint.clone()
        });
        cable.paint.splice(0..0, spelled.collect::<Vec<_>>());
    }
    for paint in cable.paint.iter_mut().filter(|paint| is_channel(paint)) {
        match paint.set.get_mut(name) {
            Some(Value::One(text)) => wrap(text),
            Some(Value::Each(texts)) => texts.iter_mut().for_each(wrap),
            None => {}
        }
    }
    for (path, value) in &mut scene.settings {
        let parts = split(path)?;
        if head(path) == population && parts.get(2).is_some_and(|at| at.rest.as_str() == parameter)
        {
            wrap(value);
        }
    }
    Ok(())
}

/// What a parameter is where no paint sets it, as a scene would write it.
fn default_of(model: &Model, population: &str, parameter: &str) -> Result<String> {
    let cables = || model.populations.iter().filter_map(|one| Some((&one.name, one.cable()?)));
    let (_, cable) = cables().find(|(name, _)| name.as_str() == population).ok_or_else(|| {
        Error::unknown("population with channels:", population, cables().map(|(name, _)| name))
    })?;
    let all = || {
        cable.classes.iter().flat_map(|class| &class.members).flat_map(|member| {
            let variables = member.mechanism.variables.iter().filter(|v| v.role == Role::Parameter);
            variables.map(|variable| (format!("{}.{}", member.name, variable.name), variable))
        })
    };
    let (_, variable) = all()
        .find(|(name, _)| name == parameter)
        .ok_or_else(|| Error::unknown("parameter", parameter, all().map(|(name, _)| name)))?;
    Ok(format!("{:e} {}", variable.default, variable.unit.as_deref().unwrap_or_default()))
}

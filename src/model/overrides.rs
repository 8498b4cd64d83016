//! Values set by path, on top of what a scene says.

use super::population::resolved;
use super::{Body, Model, Target};
use crate::error::{Error, Result};
use crate::scene::path::{Part, split};
use crate::scene::{DeviceKind, Rule, Scene, Value};
use crate::text::Text;

const RUN_FIELDS: [&str; 7] =
    ["duration", "dt", "temperature", "sample_every", "seed", "policy", "timing"];

/// The scene with its templates worked in and with the settings that change its description; and
/// the other settings, which need a model to apply to.
pub(super) fn rewritten(scene: &Scene) -> Result<(Scene, Vec<(Text, Text)>)> {
    let mut scene = scene.clone();
    for cells in scene.cells.values_mut() {
        cells.0 = resolved(cells.0.clone(), &scene.templates)?;
    }
    let mut later = Vec::new();
    for (path, value) in std::mem::take(&mut scene.settings) {
        if !rewrite(&mut scene, &split(&path)?, &value)? {
            later.push((path, value));
        }
    }
    Ok((scene, later))
}

/// Whether the path is one of the description's.
fn rewrite(scene: &mut Scene, parts: &[Part], value: &Text) -> Result<bool> {
    if parts.iter().any(|part| part.index.is_some() || part.argument.is_some()) {
        return Ok(false);
    }
    let (owner, field) = match parts {
        [constant] => {
            let unknown = Error::unknown("constant", &constant.name, scene.constants.names())
                .at(constant.name.location());
            *scene.constants.get_mut(&constant.name).ok_or(unknown)? = value.clone();
            return Ok(true);
        }
        [owner, field] => (&owner.name, &field.name),
        _ => return Ok(false),
    };
    let (is_owner, given) =
        (|name: &Option<Text>| name.as_ref() == Some(owner), Value::One(value.clone()));
    if owner.as_str() == "run" {
        set_run(scene, field, value)?;
    } else if let Some(cells) = scene.cells.get_mut(owner) {
        match cells.0.parameters_mut().get_mut(field) {
            Some(parameter) => *parameter = given,
            None if field.as_str() == "count" => *cells.0.count_mut() = Some(value.clone()),
            None => return Ok(false),
        }
    } else if let Some(connection) = scene.connections.iter_mut().find(|c| is_owner(&c.name)) {
        match (field.as_str(), &mut connection.rule, &mut connection.synapse) {
            ("weight", ..) => connection.weight = Some(given),
            ("delay", ..) => connection.delay = Some(given),
            ("drift", ..) => connection.drift = Some(given),
            ("diffusion", ..) => connection.diffusion = Some(given),
            ("probability", Rule::Probability(old), _) | ("count", Rule::FixedInDegree(old), _) => {
                *old = value.clone()
            }
            (.., Some(synapse)) => synapse.set.insert(field.clone(), given),
            _ => {
                return Err(Error::unknown("field of a connection:", field, ["weight", "delay"])
                    .at(field.location()));
            }
        }
    } else if let Some(junction) = scene.junctions.iter_mut().find(|j| is_owner(&j.name)) {
        if field.as_str() != "conductance" {
            return Err(
                Error::unknown("field of a junction:", field, ["conductance"]).at(field.location())
            );
        }
        junction.conductance = given;
    } else if let Some(device) = scene.devices.iter_mut().find(|device| is_owner(&device.name)) {
        match (&mut device.kind, field.as_str()) {
            (DeviceKind::PoissonDrive(drive), "weight") => drive.weight = given,
            (DeviceKind::Electrode { .. }, _) => return Ok(false),
            _ => device.set.insert(field.clone(), given),
        }
    } else {
        return Ok(false);
    }
    Ok(true)
}

fn set_run(scene: &mut Scene, field: &Text, value: &Text) -> Result<()> {
    let run = &mut scene.run;
    match field.as_str() {
        "duration" => run.duration = Some(value.clone()),
        "dt" => run.dt = Some(value.clone()),
        "temperature" => run.temperature = Some(value.clone()),
        "sample_every" => run.sample_every = Some(value.clone()),
        "seed" => {
            run.seed = Some(
                value
                    .trim()
                    .parse()
                    .map_err(|_| value.error("a seed is a whole number that is not negative"))?,
            )
        }
        "timing" => {
            run.timing = Some(value.parse().map_err(|error: Error| error.at(value.location()))?)
        }
        "policy" => {
            run.policy = Some(value.parse().map_err(|error: Error| error.at(value.location()))?)
        }
        _ => {
            return Err(
                Error::unknown("setting of the run:", field, RUN_FIELDS).at(field.location())
            );
        }
    }
    Ok(())
}

impl Model {
    pub(super) fn apply_setting(&mut self, path: &Text, value: &Text) -> Result<()> {
        let (target, field) = self.value_path(path)?;
        match target {
            Target::Cells { selection, spot } => {
                let population = &mut self.populations[selection.population];
                match &mut population.body {
                    Body::Point(site) => site.configured.override_value(
                        &field,
                        value,
                        &selection.condition,
                        &population.env,
                    ),
                    Body::Cable(cable) => cable.override_value(
                        spot.unwrap_or(super::Spot::Centre),
                        selection.condition,
                        &field,
                        value,
                    ),
                }
            }
            Target::Placed { placed, condition, .. } => {
                let placed = &mut self.placed[placed];
                placed.site.configured.override_value(&field, value, &condition, &placed.env)
            }
            Target::Connections { .. } => Err(path
                .error("connections are set all at once")
                .with_help("leave out the index, and use a formula of `i` and `j`")),
        }
    }
}

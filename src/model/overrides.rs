//! Values set by path, on top of what a scene says.

use super::population::resolved;
use super::{Body, Model, Selection, Target};
use crate::error::{Error, Result, Source};
use crate::scene::path::{Part, split};
use crate::scene::{DeviceKind, Form, Geometry, Rule, Scene, Value};
use crate::text::{Text, from_ron};

const RUN_FIELDS: [&str; 9] = [
    "duration",
    "dt",
    "temperature",
    "sample_every",
    "seed",
    "policy",
    "timing",
    "solver",
    "substeps",
];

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
    let (first, is_plain) =
        (&parts[0], parts.iter().all(|p| p.index.is_none() && p.argument.is_none()));
    for name in scene.junctions.iter().filter_map(|junction| junction.name.as_ref()) {
        // Its two sides are point processes, and must keep the same conductance.
        if (first.name == *name && !is_plain) || first.name.as_str() == format!("{name}_to") {
            let help =
                format!("set `{name}.conductance`, perhaps to a formula of `i` and `source`");
            return Err(first.rest.error("junctions are set all at once").with_help(help));
        }
    }
    if !is_plain {
        return Ok(false);
    }
    let (owner, field) = match parts {
        [constant] => {
            let name = &constant.name;
            let mut unknown =
                Error::unknown("constant", name, scene.constants.names()).at(name.location());
            if RUN_FIELDS.contains(&name.as_str()) {
                unknown = unknown.with_help(format!("did you mean `run.{name}`?"));
            } else if scene.constants.is_empty() {
                unknown = unknown
                    .with_help("the scene has none; other paths read like `cell.soma.hh.gnabar`");
            }
            *scene.constants.get_mut(name).ok_or(unknown)? = value.clone();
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
            None => return Ok(set_cable(&mut cells.0, field, value)),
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

/// Whether `field` is one of a cable's own.
fn set_cable(cells: &mut Form, field: &str, value: &Text) -> bool {
    let (Form::Cable(cable), value) = (cells, value.clone()) else { return false };
    match field {
        "morphology" => cable.morphology = Some(Geometry::File(value)),
        "scale" => cable.scale = Some(value),
        "threshold" => cable.spikes.get_or_insert_default().threshold = Some(value),
        _ => return false,
    }
    true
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
        "solver" => {
            let solver = from_ron(&Source::new("solver", value.as_str()));
            let relocated = |error: Error| {
                let moved = value.error(error.message());
                error.help().into_iter().fold(moved, Error::with_help)
            };
            (run.solver, run.substeps) =
                (Some(solver.map_err(relocated)?), run.substeps.or(Some(1)));
        }
        "substeps" => {
            let count =
                value.trim().parse().map_err(|_| value.error("`substeps` is a whole number"))?;
            run.substeps = Some(count);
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
        if let Target::Cells { selection: Selection { indices, .. }, .. }
        | Target::Placed { indices, .. } = &target
            && indices.len() == 0
        {
            return Err(path.error(format!("`{path}` names nothing to set")));
        }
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

//! Each kind of edit, as a change to a scene.

use super::register::Kind;
use super::rewrite;
use crate::error::{Error, Result};
use crate::model::{Measure, Model};
use crate::scene::{self, DeviceKind, Scene, Text};

#[derive(Clone, Debug)]
pub(super) enum Change {
    AddCells(String, scene::Cells),
    AddSynapse(String, Box<scene::Synapse>),
    AddDevice(Box<scene::Device>),
    AddProbe(String, Text),
    RemoveCell(String, u32),
    Remove(Kind, String),
    Set(Text, Text),
    Scale(String, String, f64),
    Connect(Box<scene::Connection>),
    Disconnect(String),
    Reset,
}

impl Change {
    /// The changed scene, and the name of what was added. `model` is the one that runs now.
    pub fn apply(&self, mut scene: Scene, model: &Model) -> Result<(Scene, String)> {
        let check_new = |name: &str, is_taken: bool| match is_taken {
            true => Err(Error::new(format!("the name `{name}` is already in use"))
                .with_help("choose another")),
            false => Ok(name.to_owned()),
        };
        let mut added = String::new();
        match self {
            Self::AddCells(name, cells) => {
                added = check_new(name, scene.cells.get(name).is_some())?;
                scene = scene.cells(name.as_str(), cells.clone());
            }
            Self::AddSynapse(name, synapse) => {
                added = check_new(name, scene.synapses.get(name).is_some())?;
                check_places(model, synapse.at.texts())?;
                scene = scene.synapse(name.as_str(), (**synapse).clone());
            }
            Self::AddDevice(device) => {
                if let DeviceKind::Electrode { at, .. } = &device.kind {
                    check_places(model, at.texts())?;
                }
                scene = scene.device((**device).clone());
                let name = scene.devices.last().and_then(|device| device.name.as_ref());
                added = name.map(Text::to_string).unwrap_or_default();
            }
            Self::AddProbe(name, path) => {
                added = check_new(name, scene.probes.get(name).is_some())?;
                check_probe(model, path)?;
                scene = scene.probe(name.as_str(), path.clone());
            }
            Self::RemoveCell(population, index) => scene.removed.push((population.clone(), *index)),
            Self::Remove(Kind::Probe, name) => {
                rewrite::retain(&mut scene.probes, |own, _| own != name)
            }
            Self::Remove(_, name) => rewrite::remove(&mut scene, name),
            Self::Set(path, value) => scene = scene.set(path.clone(), value.clone()),
            Self::Scale(population, parameter, factor) => {
                rewrite::scale(&mut scene, model, (population, parameter), *factor)?;
            }
            Self::Connect(connection) => scene = scene.connect((**connection).clone()),
            Self::Disconnect(name) => {
                let names = || scene.connections.iter().filter_map(|one| one.name.as_ref());
                if !names().any(|known| known.as_str() == name) {
                    return Err(Error::unknown("connection", name, names()));
                }
                rewrite::remove(&mut scene, name);
            }
            Self::Reset => {}
        }
        Ok((scene, added))
    }
}

fn gone(path: &Text) -> Error {
    path.error(format!("`{path}` is on a cell that has been despawned"))
}

/// A scene may name cells that are gone, but it is a mistake to add something to them. Other
/// faults of a path are left for the build to report.
fn check_places(model: &Model, paths: &[Text]) -> Result<()> {
    let is_gone = |path: &&Text| model.target(path).is_ok_and(|(at, _)| model.is_gone(&at));
    paths.iter().find(is_gone).map_or(Ok(()), |path| Err(gone(path)))
}

fn check_probe(model: &Model, path: &Text) -> Result<()> {
    let is_gone = |probe: &crate::model::Probe| match &probe.measure {
        Measure::Value { target, .. } => model.is_gone(target),
        _ => false,
    };
    match model.parse_probe("", path) {
        Ok(columns) if columns.iter().all(is_gone) => Err(gone(path)),
        _ => Ok(()),
    }
}

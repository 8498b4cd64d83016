//! Loading the scene, and loading it again when one of its files changes.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use bevy::prelude::*;

use super::Request;
use super::camera::Orbit;
use super::colours::Colouring;
use super::history::History;
use super::panel::Controls;
use super::pointer::{Hover, plot};
use super::stage::Stage;
use crate::embed::{Cell, Compartment, Fields, Observed, PartOf, Probe, Rejected};
use crate::{Error, Result, Simulation};

/// Beyond this, only the first cells of each population are drawn.
const MOST_COMPARTMENTS: usize = 500_000;
const LOOK_EVERY: Duration = Duration::from_millis(300);
const NOTICE_LASTS: Duration = Duration::from_secs(8);

#[derive(Resource, Default)]
pub struct Session {
    /// When each input was last changed, and its length.
    files: BTreeMap<PathBuf, Option<(SystemTime, u64)>>,
    looked: Option<Instant>,
    /// Why the files as they are now could not be loaded.
    pub error: Option<Error>,
    notice: Option<(Error, Instant)>,
}

impl Session {
    /// An edit that was rejected a moment ago.
    pub fn notice(&self) -> Option<&Error> {
        self.notice.as_ref().filter(|(_, since)| since.elapsed() < NOTICE_LASTS).map(|(why, _)| why)
    }

    fn watch(&mut self, files: impl IntoIterator<Item = PathBuf>) {
        for file in files {
            self.files.entry(file).or_insert_with_key(stamp);
        }
    }
}

#[expect(clippy::ptr_arg, reason = "it is called with a map's keys")]
fn stamp(file: &PathBuf) -> Option<(SystemTime, u64)> {
    let about = file.metadata().ok()?;
    Some((about.modified().ok()?, about.len()))
}

pub fn start(world: &mut World, request: Request) -> Result<()> {
    world.init_resource::<Session>();
    world.resource_mut::<Session>().watch([request.path.clone()]);
    world.insert_resource(Colouring::new(&request.field));
    world.insert_resource(request);
    load(world)?;
    world.insert_resource(Orbit::default());
    let rejected = world.resource_mut::<Messages<Rejected>>().drain().next();
    rejected.map_or(Ok(()), |rejected| Err(rejected.error))
}

/// On an error, the scene that was running goes on.
fn load(world: &mut World) -> Result<()> {
    let request = world.resource::<Request>();
    let (scene, options) = ((request.read)()?, request.options.clone());
    let mut simulation = Simulation::load_with_options(world, &scene, &options)?;
    simulation.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    let duration = simulation.steps_left() as f64 * simulation.clock().dt_ms();
    let files = simulation.files();
    simulation.keep_records(true);
    world.resource_mut::<Session>().watch(files);

    world.resource_mut::<Fields>().choose(None::<String>);
    observe(world)?;
    let stage = Stage::new(world);
    let field = world.resource::<Colouring>().field.clone();
    world.resource_mut::<Fields>().choose([&field]);
    world.insert_resource(Colouring::new(&field));
    if world.query::<&Probe>().iter(world).next().is_none()
        && world.resource::<Fields>().unit("v").is_some()
    {
        let is_plottable = |slot: &usize| stage.value(world.resource(), *slot, "v").is_finite();
        if let Some(slot) = (0..stage.slots.len()).find(is_plottable) {
            world.spawn(plot(&stage, slot, "v"));
        }
    }
    let controls = Controls::new(world);
    world.insert_resource(controls);
    world.insert_resource(History::new(duration, stage.cell_count));
    world.insert_resource(Hover::default());
    world.insert_resource(stage);
    Simulation::of(world)?.step(0)
}

/// The first cell of each population tells how many can be afforded.
fn observe(world: &mut World) -> Result<()> {
    let mut populations: BTreeMap<String, Vec<(u32, Entity)>> = BTreeMap::new();
    for (entity, cell) in world.query::<(Entity, &Cell)>().iter(world) {
        populations.entry(cell.population().to_owned()).or_default().push((cell.index(), entity));
    }
    populations.values_mut().for_each(|cells| cells.sort_unstable());
    world.insert_batch(populations.values().map(|cells| (cells[0].1, Observed)));
    Simulation::of(&mut *world)?.step(0)?;
    let mut parts = world.query_filtered::<&PartOf, With<Compartment>>();
    let like =
        |part: &PartOf| Some(populations[world.get::<Cell>(part.cell())?.population()].len());
    let total: usize = parts.iter(world).filter_map(like).sum();
    let share = (MOST_COMPARTMENTS as f64 / total as f64).min(1.0);
    let shown = populations.values().flat_map(|all| &all[..(all.len() as f64 * share) as usize]);
    world.insert_batch(shown.map(|(_, cell)| (*cell, Observed)));
    Simulation::of(world)?.step(0)
}

pub fn reload(world: &mut World) {
    let mut session = world.resource_mut::<Session>();
    if session.looked.is_some_and(|last| last.elapsed() < LOOK_EVERY) {
        return;
    }
    session.looked = Some(Instant::now());
    let mut is_changed = false;
    for (file, known) in &mut session.files {
        let now = stamp(file);
        is_changed |= std::mem::replace(known, now) != now;
    }
    if is_changed {
        let error = load(world).err();
        let mut session = world.resource_mut::<Session>();
        // The fault may be in a file that the scene has only just begun to use.
        session.watch(error.as_ref().and_then(Error::file).map(PathBuf::from));
        (session.error, session.notice) = (error, None);
    }
}

pub fn note_rejections(
    mut rejections: MessageReader<Rejected>,
    mut session: ResMut<Session>,
    mut commands: Commands,
) {
    for Rejected { entity, error, .. } in rejections.read() {
        session.notice = Some((error.clone(), Instant::now()));
        entity.iter().for_each(|entity| commands.entity(*entity).try_despawn());
    }
}

//! Swapping a fresh build into a simulation, with or without its state.

use std::borrow::{Borrow, BorrowMut};

use bevy_ecs::prelude::World;
use rustc_hash::FxHashMap;

use super::Snapshot;
use super::flight::{Quota, Quotas, Withheld, journeys};
use super::restore::Edit;
use crate::build::views;
use crate::engine::Records;
use crate::error::{Error, Result};
use crate::scene::Scene;
use crate::simulation::{Installed, Prepared, Simulation};

impl Simulation {
    /// Everything must match. `prepared` may be a part that owns only some of the cells.
    pub(crate) fn from_snapshot(mut prepared: Prepared, snapshot: &Snapshot) -> Result<Self> {
        let quotas = snapshot.put_into(&mut prepared, None)?;
        let mut simulation = Self::from_prepared(prepared, World::new())?;
        simulation.note_withheld(quotas);
        Ok(simulation)
    }
}

impl<W: Borrow<World>> Simulation<W> {
    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        self.check()?;
        if self.is_within_step() {
            return Err(Error::new("the state can't be taken in the middle of a step")
                .with_help("finish the step first"));
        }
        let Installed { tiles, model, .. } = self.installed();
        Snapshot::take(self.world(), tiles, model)
    }

    fn before_edit(&self, snapshot: &Snapshot) -> Result<Edit> {
        let Installed { scene, options, model, tiles, .. } = self.installed();
        let mut variables = snapshot.tables.iter().flat_map(|table| &table.heading.variables);
        let origin = if snapshot.steps == 0 || variables.any(|variable| variable.is_setting) {
            let built = Prepared::part(scene, options, model.clone(), &|_| true)?.built;
            Some(Snapshot::take(&built.world, &built.tiles, model)?)
        } else {
            None
        };
        let mut listed = FxHashMap::default();
        for journey in views(self.world(), tiles).iter().flat_map(|tile| journeys(tile, model)) {
            *listed.entry(journey).or_default() += 1;
        }
        Ok(Edit { origin, quotas: Quotas { listed, default: 0 } })
    }
}

impl<W: BorrowMut<World>> Simulation<W> {
    /// Goes on with a changed scene. Whatever both scenes have keeps its state, and what is new
    /// starts as at time 0. After an error the scene is as it was. An unfinished step is finished
    /// first.
    pub fn rebuild(&mut self, scene: &Scene) -> Result<()> {
        self.carry_into(Prepared::new(scene, &self.check_resources()?.options)?)
    }

    /// As [`Simulation::rebuild`], with a build that is at hand.
    pub(crate) fn carry_into(&mut self, mut prepared: Prepared) -> Result<()> {
        self.finish_step()?;
        let snapshot = self.snapshot()?;
        let withheld = snapshot.put_into(&mut prepared, Some(&self.before_edit(&snapshot)?))?;
        self.swap_in(prepared, withheld)
    }

    /// Goes back to time 0 of the present scene, exactly as if it had just been loaded. What was
    /// recorded and not taken is lost. Systems that were added stay.
    pub fn reset(&mut self) -> Result<()> {
        let Installed { scene, options, model, .. } = self.check_resources()?;
        self.swap_in(Prepared::part(scene, options, model.clone(), &|_| true)?, Vec::new())
    }

    fn swap_in(&mut self, prepared: Prepared, quotas: Vec<Quota>) -> Result<()> {
        // A step that is left unfinished would go on in the new tiles. Whether it fails is moot.
        while self.finish_step().is_err() {}
        let keeping = self.world().resource::<Records>().keeping;
        prepared.install(self.world_mut())?;
        let mut records = self.world_mut().resource_mut::<Records>();
        records.keeping = keeping;
        if !keeping {
            (records.rows, records.spikes) = Default::default();
        }
        self.note_withheld(quotas);
        Ok(())
    }

    fn note_withheld(&mut self, quotas: Vec<Quota>) {
        let generation = self.installed().generation;
        self.world_mut().insert_resource(Withheld { generation, quotas });
    }
}

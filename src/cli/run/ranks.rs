//! A run on several ranks.

use std::sync::Arc;
use std::time::Instant;

use super::drive::{Engine, stop_signal};
use super::{Args, Start};
use crate::error::Result;
use crate::model::Model;
use crate::model::memory::spread_over;
use crate::ranks::{Part, Ranks};
use crate::simulation::{Fingerprint, Snapshot};
use crate::{Clock, Recording};

impl Engine for Part<'_> {
    fn clock(&self) -> Clock {
        Part::clock(self)
    }

    fn threads(&self) -> usize {
        self.threads
    }

    fn advance(&mut self, count: u64) -> (Recording, Result<()>) {
        Part::advance(self, count)
    }

    fn whole_state(&mut self) -> Result<Snapshot> {
        Part::whole_state(self)
    }

    fn shortest_stretch(&self) -> u64 {
        self.interval
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }
}

pub(super) fn run(args: Args, ranks: &Ranks) -> Result<()> {
    let began = Instant::now();
    spread_over(ranks.machines);
    let load = || {
        let (scene, options) = (args.scene.scene()?, args.scene.options()?);
        let model = Arc::new(Model::new(&scene, &options.exposure)?);
        let fingerprint = Fingerprint::new(&scene, &options, &model)?;
        let resumed = args.resumed(&model, &fingerprint)?;
        Ok((scene, options.sharing_cores(ranks.neighbours), model, fingerprint, resumed))
    };
    let (scene, options, model, fingerprint, resumed) = ranks.agree(load())?;
    let state = resumed.as_ref().map(|checkpoint| &checkpoint.snapshot);
    ranks.require_same("model", &(&fingerprint, model.settings.steps))?;
    ranks.require_same("checkpoint", &state.map(|state| state.steps))?;
    let mut part = Part::new(ranks, (&scene, &options, &model), state)?;
    let progress = resumed.and_then(|checkpoint| checkpoint.output);
    let stop = ranks.agree(stop_signal())?;
    if !ranks.leads() {
        part.follow(&stop);
        return Ok(());
    }
    model.warnings.iter().for_each(|warning| eprintln!("{warning}"));
    if part.idle > 0 {
        eprintln!(
            "note: no cell is left for {} of the {} ranks; a cell is never split, nor are cells that are joined without delay",
            part.idle,
            ranks.size()
        );
    }
    ranks.lead(|| args.record(&mut part, &model, Start { began, fingerprint, progress }))
}

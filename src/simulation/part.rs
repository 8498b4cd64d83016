//! A simulation that has only some of the cells.

use std::mem::take;

use super::Simulation;
use crate::engine::{Spike, Spikes, Workers, post_spikes};

/// Fewer spikes than this are not worth waking the threads for.
const SPIKES_WORTH_SHARING: usize = 200;

impl Simulation {
    /// What its cells have sent since the last call.
    pub(crate) fn take_held_spikes(&mut self) -> Vec<Spike> {
        take(&mut self.world.resource_mut::<Spikes>().outgoing)
    }

    /// Puts the held spikes of all processes on their way.
    pub(crate) fn post_spikes(&mut self, all: Vec<Spike>) {
        let pool = self.installed().pool.clone().filter(|_| all.len() >= SPIKES_WORTH_SHARING);
        let world = &mut self.world;
        let Some(pool) = pool else { return post_spikes(world, all) };
        world.resource_mut::<Workers>().threads = pool.current_num_threads();
        crate::kernel::lead(&pool, || post_spikes(world, all));
        world.resource_mut::<Workers>().threads = 1;
    }
}

//! Values that one instance reads from another: pointers and gap junctions.

use bevy_ecs::prelude::{Query, Res, ResMut, Resource};

use super::access::{Address, Reader, TileMut};
use super::clock::Clock;
use crate::kernel::Column;

/// Copied before the currents and again after the voltage solve, so that tiles share nothing
/// within a stage.
#[derive(Resource, Default)]
pub struct Links(pub Vec<((Address, Reader), (Address, Column))>);

pub(super) fn copy_links(mut links: ResMut<Links>, clock: Res<Clock>, mut tiles: Query<TileMut>) {
    if links.0.is_empty() {
        return;
    }
    let mut tiles: Vec<_> = tiles.iter_mut().collect();
    tiles.sort_unstable_by_key(|item| item.tile.index);
    for ((from, reader), (to, column)) in &mut links.0 {
        let value =
            reader.read(&tiles[from.tile].as_ref().view(from.group), from.row, clock.time_ms());
        tiles[to.tile].set(to.group, to.row, *column, value);
    }
}

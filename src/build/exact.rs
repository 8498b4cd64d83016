//! Making the tiles ready for exact spike times.

use bevy_ecs::prelude::{Entity, World};

use crate::engine::{Clock, Equations, Group, Points, Sources, Spikes, Synapses, Tracks};
use crate::mechanism::Kind;
use crate::model::Model;

/// Does nothing for a model on the grid.
pub(super) fn attach(world: &mut World, tiles: &[Entity], model: &Model) {
    if !model.settings.is_exact() {
        return;
    }
    world.resource_mut::<Spikes>().is_exact = true;
    world.resource_mut::<Sources>().leave_grid();
    let clock = *world.resource::<Clock>();
    let mut query = world.query::<(&Points, &mut Synapses)>();
    for tile in tiles {
        let Ok((points, mut synapses)) = query.get_mut(world, *tile) else { continue };
        let equations = points.groups.iter().map(equations).collect();
        synapses.inbox.tracks = Some(Box::new(Tracks::new(equations, &synapses.inbox, &clock)));
    }
}

fn equations(group: &Group) -> Equations {
    match &group.plan.recipe.members[0].mechanism.kind {
        Kind::PointModel(model) if let Ok(exact) = &model.exact => {
            Equations::new(&group.plan, model, exact)
        }
        _ => unreachable!("the model refuses cells without exact dynamics"),
    }
}

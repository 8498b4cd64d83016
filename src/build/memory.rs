//! How much memory a model will take once it is built.

use super::costs;
use crate::error::Result;
use crate::model::memory::{BYTES_PER_SENDER, BYTES_PER_SHAPED_COMPARTMENT, require_share};
use crate::model::{Calculator, Ending, Facts, Indices, Model, Projection, Site};
use crate::text::Text;

/// A compartment's place in the lists of its tile and its patch.
const BYTES_PER_NODE: f64 = 16.0;
/// Its row, and its share of the index of senders.
const BYTES_PER_CONNECTION: f64 = 5.0;
const BYTES_PER_DIFFUSING_VALUE: f64 = 96.0;

/// An entry of the scene, with an estimate of what it makes.
pub struct Share {
    pub name: Text,
    pub count: f64,
    /// What `count` counts.
    pub things: &'static str,
    pub bytes: f64,
}

/// Populations, then devices and synapses, spike sources, and connections.
pub fn footprint(model: &Model) -> Result<Vec<Share>> {
    let mut shares = Vec::new();
    let mut add = |name: &Text, count: f64, things, bytes| {
        shares.push(Share { name: name.clone(), count, things, bytes })
    };
    for (population, cost) in model.populations.iter().zip(costs(model)?) {
        let count = f64::from(population.count);
        let mut bytes = count * (cost.bytes + BYTES_PER_SENDER);
        if let Some(cable) = population.cable() {
            for (class, total) in cable.classes.iter().zip(&cable.census) {
                let diffusing = model.patches[class.patch].diffusion.len() as f64;
                let shaped = BYTES_PER_SHAPED_COMPARTMENT / count.max(1.0);
                let each = BYTES_PER_NODE + diffusing * BYTES_PER_DIFFUSING_VALUE + shaped;
                bytes += *total as f64 * each;
            }
        }
        add(&population.name, count, "cells", bytes);
    }
    for placed in &model.placed {
        let count = f64::from(placed.count);
        add(&(*placed.name).into(), count, "instances", count * instance_bytes(&placed.site));
    }
    for source in &model.sources {
        let count = f64::from(source.count);
        add(&source.name, count, "spike sources", count * BYTES_PER_SENDER);
    }
    for projection in &model.projections {
        let count = connection_count(model, projection)?;
        add(&projection.name, count, "connections", count * connection_bytes(model, projection)?);
    }
    Ok(shares)
}

/// Refuses a model that cannot fit, pointing at its largest part.
pub fn check_footprint(model: &Model) -> Result<()> {
    let shares = footprint(model)?;
    let Some(Share { name, count, things, .. }) =
        shares.iter().max_by(|a, b| a.bytes.total_cmp(&b.bytes))
    else {
        return Ok(());
    };
    let what = format_args!("the model, with the {count:.0} {things} of `{name}`,");
    require_share(shares.iter().map(|share| share.bytes).sum(), what, name)
}

/// Its host, cell and ordinal, its current, and the values that are not the same for all.
fn instance_bytes(site: &Site) -> f64 {
    let (variables, values) = (&site.configured.mechanism.variables, &site.configured.values);
    let is_stored = |(variable, value): &(&crate::mechanism::Variable, &crate::model::Param)| {
        variable.role == crate::mechanism::Role::State || value.expr.as_constant().is_none()
    };
    20.0 + 8.0 * variables.iter().zip(values).filter(is_stored).count() as f64
}

/// From a few targets spread over the list, since the first may be at an edge or an extreme.
fn connection_count(model: &Model, projection: &Projection) -> Result<f64> {
    const SAMPLES: usize = 5;
    let (targets, population): (&Indices, _) = match &projection.ending {
        Ending::Placed { indices, .. } => (indices, None),
        ending => {
            let Some(selection) = ending.selection() else { return Ok(0.0) };
            (&selection.indices, Some(&model.populations[selection.population]))
        }
    };
    let (samples, calculator) = (SAMPLES.min(targets.len()), &mut Calculator::default());
    let mut inputs = 0.0;
    for position in (0..samples).map(|k| (2 * k + 1) * targets.len() / (2 * samples)) {
        let index = targets.get(position);
        let target_position =
            population.map_or(Ok([0.0; 3]), |cells| cells.position_of(index, calculator))?;
        let facts = Facts { number: position as u32, target_position, ..Facts::of_cell(index) };
        inputs += projection.pairing.expected(&projection.senders, &facts, targets.len()).max(0.0);
    }
    Ok(inputs * targets.len() as f64 / samples.max(1) as f64)
}

fn connection_bytes(model: &Model, projection: &Projection) -> Result<f64> {
    let own_synapse = match &projection.ending {
        Ending::Synapses { site, .. } if model.shared_name(site)?.is_none() => instance_bytes(site),
        _ => 0.0,
    };
    let extras = [
        (projection.weight.expr.as_constant().is_none(), 8.0),
        (projection.delay.expr.as_constant().is_none(), 2.0),
        (projection.has_identities(), 8.0),
        (projection.plasticity.is_some(), 32.0),
        (projection.drive.is_some(), 16.0),
    ];
    let extras = extras.iter().filter(|(applies, _)| *applies).map(|(_, bytes)| bytes);
    Ok(BYTES_PER_CONNECTION + own_synapse + extras.sum::<f64>())
}

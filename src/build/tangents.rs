//! Making a cell carry the derivatives of its values by some parameters.
//!
//! The model holds the cell, and then for each parameter two copies with that one a little lower
//! and a little higher. The copies never run. The difference of their columns before initialisation
//! tells how the scene's formulas, the geometry and the cable's constants depend on the parameter;
//! from there on the kernels' own derivatives take over.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::draft::Draft;
use super::{Built, TileBundle, check};
use crate::engine::{self, Clock, Compartments, GroupId, Probes, Reader, Records};
use crate::error::{Error, Result};
use crate::kernel::{Column, Columns, Forest};
use crate::mechanism::plan::{Dual, HOST, IONS, OWN, Plan};
use crate::model::{Measure, Model};
use crate::text::Text;

/// Plans that fold a parameter of the run change with it, so old ones must go at some point.
const MOST_DUALS: usize = 64;

pub struct Varied {
    pub path: Text,
    /// From its lower copy's value to its higher one's.
    pub span: f64,
}

/// For each parameter, the columns that depend on it.
type Seeded = Vec<BTreeSet<Column>>;

/// What has been differentiated, for the next time.
#[derive(Default)]
pub struct DualPlans(Vec<(Arc<Plan>, Seeded, Arc<Dual>)>);

impl DualPlans {
    fn get(&mut self, plan: &Arc<Plan>, seeded: Seeded) -> Result<Arc<Dual>> {
        let found = self.0.iter().find(|known| Arc::ptr_eq(&known.0, plan) && known.1 == seeded);
        if let Some((.., dual)) = found {
            return Ok(dual.clone());
        }
        refuse_what_jumps(plan)?;
        let dual = Arc::new(Dual::new(plan, &seeded)?);
        self.0.drain(..self.0.len().saturating_sub(MOST_DUALS));
        self.0.push((plan.clone(), seeded, dual.clone()));
        Ok(dual)
    }
}

fn refuse_what_jumps(plan: &Plan) -> Result<()> {
    for (index, member) in plan.recipe.members.iter().enumerate() {
        let mechanism = &member.mechanism;
        let watches = mechanism.receiver.as_ref().is_some_and(|r| !r.watches.is_empty());
        let what = if watches || !mechanism.initial.effects.is_empty() {
            "sends itself events"
        } else if plan.diffusion.iter().any(|(owner, _)| *owner == index) {
            "diffuses along the tree"
        } else {
            continue;
        };
        let message = format!("`{}` {what}, which can't be differentiated", member.name);
        return Err(Error::new(message).at(mechanism.origin.clone()));
    }
    Ok(())
}

/// Each parameter's lower and higher copy.
struct Neighbours<'a> {
    pairs: Vec<[TileBundle; 2]>,
    varied: &'a [Varied],
}

impl Neighbours<'_> {
    /// Gives `columns` `count` in all, with their tangents after their own, and notes in `seeded`
    /// those that have one. `same` finds them in a copy.
    fn widen(
        &self,
        (columns, bank, count): (&mut Columns, usize, usize),
        same: impl Fn(&TileBundle) -> &Columns,
        seeded: &mut Seeded,
    ) {
        let (width, mut wide) = (columns.count(), Columns::new(columns.rows(), count));
        for index in 0..width {
            wide.column_mut(index).copy_from_slice(columns.column(index));
            for (parameter, [lower, higher]) in self.pairs.iter().enumerate() {
                let ends = same(lower).column(index).iter().zip(same(higher).column(index));
                let rates = wide.column_mut(index + (1 + parameter) * width).iter_mut();
                for (rate, (lower, higher)) in rates.zip(ends) {
                    if lower.to_bits() != higher.to_bits() {
                        *rate = (higher - lower) / self.varied[parameter].span;
                        seeded[parameter].insert(Column { bank, index });
                    }
                }
            }
        }
        wide.pad();
        *columns = wide;
    }
}

/// Where everything sits.
fn layout((tile, _, _, _, devices, synapses, ..): &TileBundle) -> Vec<&[u32]> {
    let sites = devices.groups.iter().chain(&synapses.groups).map(|group| group.hosts.as_slice());
    let patches = tile.patches.iter().map(|patch| patch.nodes.as_slice());
    patches.chain(sites).chain([&tile.nodes[..]]).collect()
}

/// Takes `built`, which holds the model's first cell, to time 0 again with tangents. Each probe
/// must be followed by one copy of itself per parameter, which then records its derivative.
pub fn carry_tangents(
    built: &mut Built,
    model: &Model,
    varied: &[Varied],
    plans: &mut DualPlans,
) -> Result<()> {
    let (clock, count) = (Clock::new(model.settings.conditions.dt), varied.len());
    let draft = |cell: usize| Draft::make(model, 0, &[cell as u32], &clock);
    let (mut own, mut pairs) = (draft(0)?, Vec::new());
    for (parameter, Varied { path, .. }) in varied.iter().enumerate() {
        let pair = [draft(1 + 2 * parameter)?, draft(2 + 2 * parameter)?];
        if pair.iter().any(|copy| layout(copy) != layout(&own)) {
            return Err(path.error(format!(
                "there is no derivative by `{path}` here, where it changes the compartments"
            )));
        }
        pairs.push(pair);
    }
    let neighbours = Neighbours { pairs, varied };
    let (tile, compartments, channels, ions, devices, synapses, ..) = &mut own;

    let mut of_cable: Seeded = vec![BTreeSet::new(); count];
    let columns = (&mut compartments.columns, HOST, engine::with_room_for_tangents(count));
    neighbours.widen(columns, |copy| &copy.1.columns, &mut of_cable);
    let mut has_effect: Vec<bool> = of_cable.iter().map(|columns| !columns.is_empty()).collect();
    let mut duals = Vec::new();
    let mut swap = |id: GroupId, plan: &mut Arc<Plan>, seeded: Seeded| {
        has_effect.iter_mut().zip(&seeded).for_each(|(has, own)| *has |= !own.is_empty());
        let dual = plans.get(plan, seeded)?;
        if let Some(Varied { path, .. }) = dual.timing.map(|parameter| &varied[parameter]) {
            return Err(path.error(format!(
                "there is no derivative by `{path}`, which decides at which step something switches"
            )));
        }
        *plan = dual.plan.clone();
        duals.push((id, dual));
        Ok(())
    };
    for (k, patch) in tile.patches.iter_mut().enumerate() {
        let (mut seeded, counts) = (of_cable.clone(), patch.plan.columns.map(|n| n * (1 + count)));
        neighbours.widen(
            (&mut channels.banks[k], OWN, counts[OWN]),
            |c| &c.2.banks[k],
            &mut seeded,
        );
        neighbours.widen((&mut ions.banks[k], IONS, counts[IONS]), |c| &c.3.banks[k], &mut seeded);
        swap(GroupId::Patch(k), &mut patch.plan, seeded)?;
    }
    for (is_device, groups) in [(true, &mut devices.groups), (false, &mut synapses.groups)] {
        for (k, group) in groups.iter_mut().enumerate() {
            let (mut seeded, all) = (of_cable.clone(), group.columns.count() * (1 + count));
            neighbours.widen(
                (&mut group.columns, OWN, all),
                |copy| &if is_device { &copy.4.groups } else { &copy.5.groups }[k].columns,
                &mut seeded,
            );
            let id = if is_device { GroupId::Device(k) } else { GroupId::Synapse(k) };
            swap(id, &mut group.plan, seeded)?;
        }
    }
    if let Some((Varied { path, .. }, _)) = varied.iter().zip(has_effect).find(|(_, has)| !has) {
        return Err(path.error(format!("nothing in the cell changes smoothly with `{path}`")));
    }

    let (tile, compartments, channels, ions, devices, synapses, ..) = own;
    let mut entity = built.world.entity_mut(built.tiles[0]);
    entity.insert((tile, compartments, channels, ions, devices, synapses));
    if let Some(mut probes) = entity.get_mut::<Probes>() {
        tap_tangents(&mut probes, model, &duals, count)?;
    }
    built.world.insert_resource(clock);
    built.world.resource_mut::<Records>().rows.clear();
    engine::initialise(&mut built.world);
    // As for the values, no step follows from the currents at time 0.
    if let Some(mut compartments) = built.world.get_mut::<Compartments>(built.tiles[0]) {
        for first in (1..=count).map(|set| set * Forest::COLUMNS) {
            compartments.columns.column_mut(first + Forest::CONDUCTANCE).fill(0.0);
            compartments.columns.column_mut(first + Forest::CURRENT).fill(0.0);
        }
    }
    check(&built.world, &built.tiles, model)
}

fn tap_tangents(
    probes: &mut Probes,
    model: &Model,
    duals: &[(GroupId, Arc<Dual>)],
    count: usize,
) -> Result<()> {
    for tap in &mut probes.taps {
        let (Some((group, reader)), Measure::Value { field, .. }) =
            (&mut tap.source, &model.probes[tap.column].measure)
        else {
            continue;
        };
        for (_, dual) in duals.iter().filter(|(id, _)| id == group) {
            let value = dual.plan.field(field)?.value;
            let parameter = (tap.column % (1 + count)).checked_sub(1);
            let value =
                parameter.map_or(value.clone(), |parameter| dual.tangent(&value, parameter));
            *reader = Reader::new(&dual.plan, &value);
        }
    }
    Ok(())
}

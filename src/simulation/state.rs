//! Every state and parameter by its path: listing them, and assigning many at once.

mod walk;

use std::borrow::{Borrow, BorrowMut};
use std::collections::{BTreeMap, BTreeSet};

use bevy_ecs::prelude::World;
use rustc_hash::FxHashMap;

use super::{Prepared, Simulation};
use crate::engine::{Clock, Inbox, TileMut};
use crate::error::Result;
use crate::text::Text;
use walk::{Home, Value};

/// A state or a parameter of a running model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Of one instance, or of all if it is a parameter that they share.
    pub path: String,
    /// In `unit`.
    pub value: f64,
    /// Empty for a pure number, and `None` if a `.mod` file states none.
    pub unit: Option<String>,
    /// If not, it is a state.
    pub is_parameter: bool,
}

/// Where the keys given to [`Simulation::assign`] and the model's paths differ.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "a misspelt path is only reported here"]
pub struct Unmatched {
    /// Keys that name nothing in the model, in order.
    pub unexpected: Vec<String>,
    /// Paths of the model that were given no value, in order.
    pub missing: Vec<String>,
}

/// Whether `text` reads as `pattern`, in which `*` stands for anything.
fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    let found =
        |text| middle.split('*').try_fold(text, |text: &str, part| Some(text.split_once(part)?.1));
    inner.and_then(found).is_some()
}

impl<W: Borrow<World>> Simulation<W> {
    /// The states and parameters whose paths match `filter`, in which `*` stands for anything,
    /// sorted by path. A parameter that is the same throughout a population, a device or a
    /// connection comes once.
    pub fn variables(&self, filter: &str) -> Result<Vec<Variable>> {
        let mut found = BTreeMap::new();
        self.walk_listed(|value, path| {
            if matches(filter, &path) {
                let (unit, is_parameter) = (value.field.unit.clone(), value.field.is_parameter);
                found.entry(path.clone()).or_insert(Variable {
                    path,
                    value: value.number,
                    unit,
                    is_parameter,
                });
            }
        })?;
        Ok(found.into_values().collect())
    }

    /// Visits each instance's values with the paths that they are listed under.
    fn walk_listed(&self, mut visit: impl FnMut(&Value, String)) -> Result<()> {
        let mut uniform: FxHashMap<String, Option<f64>> = FxHashMap::default();
        self.walk(&mut |value| {
            if let Some(path) = value.common_path() {
                let first = uniform.entry(path).or_insert(Some(value.number));
                *first = first.filter(|first| *first == value.number);
            }
        })?;
        self.walk(&mut |value| {
            let common = value.common_path().filter(|path| uniform[path].is_some());
            visit(value, common.unwrap_or_else(|| value.own_path()));
        })
    }
}

impl<W: BorrowMut<World>> Simulation<W> {
    /// Gives states and parameters new values, by the paths and in the units of
    /// [`Simulation::variables`]. Parameters change as by [`Scene::set`](crate::Scene::set) and
    /// [`Simulation::rebuild`]; one instance's path wins over that of all. After an error nothing
    /// has changed.
    pub fn assign(
        &mut self,
        values: impl IntoIterator<Item = (impl Into<String>, f64)>,
    ) -> Result<Unmatched> {
        let given: BTreeMap<String, f64> =
            values.into_iter().map(|(path, value)| (path.into(), value)).collect();
        // An instance's own path comes first.
        let keys = |value: &Value| {
            [Some(value.own_path()), value.common_path()].map(|path| given.get_key_value(&path?))
        };
        let (mut used, mut missing) = (BTreeSet::new(), BTreeSet::new());
        let (mut common, mut own) = (BTreeMap::new(), BTreeMap::new());
        let mut refusal = None;
        self.walk_listed(|value, listed| {
            let keys = keys(value);
            let mut new = keys.iter().flatten();
            refusal = refusal
                .take()
                .or_else(|| new.find_map(|(path, number)| value.refusal(path, **number)));
            used.extend(keys.iter().flatten().map(|(path, _)| *path));
            missing.extend(keys.iter().all(Option::is_none).then_some(listed));
            if !matches!(value.home, Home::Scene) {
                return;
            }
            let text = |number: f64| {
                format!(
                    "{} {}",
                    Text::from(number),
                    value.field.unit.as_deref().unwrap_or_default()
                )
            };
            let changes = |key: &(&String, &f64)| *key.1 != value.number;
            let [single, all] = keys;
            let all = all.filter(|all| single.is_some() || changes(all));
            common.extend(all.map(|(path, number)| (path, text(*number))));
            let single = single.filter(|single| all.is_some() || changes(single));
            own.extend(single.map(|(path, number)| (path, text(*number))));
        })?;
        refusal.map_or(Ok(()), Err)?;
        if !common.is_empty() || !own.is_empty() {
            let (scene, options) = (self.installed().scene.clone(), &self.installed().options);
            let settings = common.into_iter().chain(own);
            let scene = settings
                .fold(scene, |scene, (path, text)| scene.set(path.as_str(), text.trim_end()));
            self.carry_into(Prepared::new(&scene, options)?)?;
        }
        let mut writes = Vec::new();
        self.walk(&mut |value| {
            let new = keys(value).into_iter().flatten().next().map(|(_, number)| *number);
            writes.extend(new.filter(|new| *new != value.number).map(|new| (value.home, new)));
        })?;
        self.write(writes);
        let unexpected = given.keys().filter(|path| !used.contains(path)).cloned().collect();
        Ok(Unmatched { unexpected, missing: missing.into_iter().collect() })
    }

    fn write(&mut self, writes: Vec<(Home, f64)>) {
        let (tiles, clock) = (self.installed().tiles.clone(), self.clock());
        let (world, mut weights) = (self.world_mut(), BTreeMap::<_, Vec<_>>::new());
        let mut query = world.query::<TileMut>();
        for (home, number) in writes {
            match home {
                Home::Column { tile, group, row, column } => {
                    if let Ok(mut tile) = query.get_mut(world, tiles[tile]) {
                        tile.set(group, row, column, number);
                    }
                }
                Home::Weight { tile, wiring, connection, largest } => {
                    weights.entry((tile, wiring)).or_default().push((connection, number, largest));
                }
                Home::Scene => {}
            }
        }
        for ((tile, wiring), wanted) in weights {
            if let Ok(mut tile) = query.get_mut(world, tiles[tile]) {
                set_weights(&mut tile.synapses.inbox, wiring, &wanted, &clock);
            }
        }
    }
}

/// A weight as it is read counts the spikes in flight, which the stored one has yet to see. So the
/// stored one is corrected until it reads as wanted.
fn set_weights(inbox: &mut Inbox, number: usize, wanted: &[(usize, f64, f64)], clock: &Clock) {
    const MOST_CORRECTIONS: usize = 64;
    let stride = inbox.wirings[number].stride();
    wanted.iter().for_each(|(k, weight, _)| inbox.wirings[number].state[k * stride] = *weight);
    for _ in 0..MOST_CORRECTIONS {
        let (present, mut has_moved) = (inbox.present_weights(number, clock), false);
        for (k, weight, largest) in wanted {
            let stored = &mut inbox.wirings[number].state[k * stride];
            let better =
                (*stored + (weight - present[*k])).clamp(largest.min(0.0), largest.max(0.0));
            has_moved |= std::mem::replace(stored, better) != better;
        }
        if !has_moved {
            return;
        }
    }
}

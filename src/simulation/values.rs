//! Reading and writing single values by path.

use std::borrow::{Borrow, BorrowMut};
use std::collections::HashMap;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;

use super::{Installed, Simulation};
use crate::build::{Found, locate, views};
use crate::engine::{Clock, Reader, TileMut, TileRefItem};
use crate::error::{Error, Result};
use crate::kernel::Column;
use crate::mechanism::Symbol;
use crate::model::{Measure, Model, Reduction, Target};
use crate::text::Text;

/// Where the instances that a path names are.
struct Resolved {
    parts: Vec<(Found, Reader)>,
    /// From their sum to the path's value.
    scale: f64,
    is_single: bool,
}

impl Resolved {
    fn new(tiles: &[TileRefItem], model: &Model, path: &str) -> Result<Self> {
        let text = Text::from(path);
        let Ok([mut probe]) = <[_; 1]>::try_from(model.parse_probe(path, &text)?) else {
            return Err(Error::new(format!("`{path}` names several values"))
                .with_help("choose one with an index, or take their `mean(...)`"));
        };
        model.check_probe(&mut probe)?;
        let only_recorded = || {
            Error::new(format!("`{path}` can only be recorded"))
                .with_help("add it to the scene's probes")
        };
        let Measure::Value { target, field, reduction } = &probe.measure else {
            return Err(only_recorded());
        };
        if matches!(target, Target::Connections { .. }) && field.as_str() == "weight" {
            return Err(only_recorded());
        }
        let found = locate(tiles, model, (target, field), *reduction == Reduction::One)?;
        let count: usize = found.iter().map(|found| found.rows.len()).sum();
        if count == 0 || (count > 1 && *reduction == Reduction::One) {
            return Err(Error::new(format!(
                "`{path}` names {count} values that can be read, not one"
            )));
        }
        let part = |found: Found| {
            let tile = &tiles[found.tile];
            let (plan, watched) = (tile.view(found.group).0, tile.watched(found.group));
            let is_current = |row: &u32| watched.iter().any(|rows| rows.contains(&(*row as usize)));
            let is_everywhere = Symbol::read_by([&found.reading.value])
                .iter()
                .all(|symbol| !plan.shadowed.contains(symbol));
            if !plan.can_read(&found.reading.value)
                || !(is_everywhere || found.rows.iter().all(is_current))
            {
                let help = "add a probe on it, so that it is kept";
                return Err(Error::new(format!(
                    "nothing in the scene uses `{path}`, so it is not computed"
                ))
                .with_help(help));
            }
            let reader = Reader::new(plan, &found.reading.value);
            Ok((found, reader))
        };
        let scale = probe.scale / if *reduction == Reduction::Mean { count as f64 } else { 1.0 };
        Ok(Self {
            parts: found.into_iter().map(part).collect::<Result<_>>()?,
            scale,
            is_single: *reduction == Reduction::One,
        })
    }

    fn read(&mut self, tiles: &[TileRefItem], time: f64) -> f64 {
        let sums = self.parts.iter_mut().map(|(found, reader)| {
            let view = tiles[found.tile].view(found.group);
            found.rows.iter().map(|row| reader.read(&view, *row as usize, time)).sum::<f64>()
        });
        self.scale * sums.sum::<f64>()
    }

    /// The one instance and the column that holds its value, if a change there would last.
    fn writable(&self, tiles: &[TileRefItem], path: &str) -> Result<(&Found, Column)> {
        let found = &self.parts[0].0;
        let plan = tiles[found.tile].view(found.group).0;
        let symbol = found
            .reading
            .symbol()
            .filter(|s| self.is_single && (plan.changing.contains(s) || *s == Symbol::Voltage));
        let column = symbol.and_then(|symbol| plan.column(symbol)).ok_or_else(|| {
            Error::new(format!("`{path}` is not a state, so it can't be changed within a step"))
                .with_help("a parameter or a fixed concentration can be, once it is listed in `Options::writable`")
        })?;
        Ok((found, column))
    }
}

/// A system parameter that reads and writes the model's values by path, as they are at that moment
/// of the step. A path is looked up once and then remembered.
#[derive(SystemParam)]
pub struct Values<'w, 's> {
    installed: Res<'w, Installed>,
    clock: Res<'w, Clock>,
    tiles: Query<'w, 's, TileMut>,
    known: Local<'s, Known>,
}

#[derive(Default)]
struct Known {
    generation: u64,
    paths: HashMap<String, Resolved>,
}

impl Known {
    fn resolve(
        &mut self,
        tiles: &[TileRefItem],
        installed: &Installed,
        path: &str,
    ) -> Result<&mut Resolved> {
        if std::mem::replace(&mut self.generation, installed.generation) != installed.generation {
            self.paths.clear();
        }
        Ok(match self.paths.entry(path.to_owned()) {
            std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::hash_map::Entry::Vacant(new) => {
                new.insert(Resolved::new(tiles, &installed.model, path)?)
            }
        })
    }
}

fn tile_views<'a>(query: &'a Query<TileMut>, installed: &Installed) -> Vec<TileRefItem<'a, 'a>> {
    let view = |entity: &Entity| {
        let item = query.get(*entity).ok()?;
        let (tile, compartments, channels, ions) =
            (item.tile, item.compartments, item.channels, item.ions);
        Some(TileRefItem {
            tile,
            compartments,
            channels,
            ions,
            devices: item.devices,
            synapses: item.synapses,
            points: item.points,
        })
    };
    installed.tiles.iter().filter_map(view).collect()
}

impl Values<'_, '_> {
    /// The value at a path, written as for a probe, in the same unit.
    pub fn get(&mut self, path: &str) -> Result<f64> {
        let tiles = tile_views(&self.tiles, &self.installed);
        Ok(self.known.resolve(&tiles, &self.installed, path)?.read(&tiles, self.clock.time_ms()))
    }

    /// Changes a state, a voltage, or a value that is listed in
    /// [`Options::writable`](crate::Options::writable).
    pub fn set(&mut self, path: &str, value: f64) -> Result<()> {
        if !value.is_finite() {
            return Err(Error::new(format!("`{path}` can't be set to {value}")));
        }
        let tiles = tile_views(&self.tiles, &self.installed);
        let resolved = self.known.resolve(&tiles, &self.installed, path)?;
        let (found, column) = resolved.writable(&tiles, path)?;
        if let Ok(mut tile) = self.tiles.get_mut(self.installed.tiles[found.tile]) {
            tile.set(found.group, found.rows[0] as usize, column, value / resolved.scale);
        }
        Ok(())
    }
}

impl<W: Borrow<World>> Simulation<W> {
    /// The value at a path, written as for a probe, in the same unit.
    pub fn get(&self, path: &str) -> Result<f64> {
        self.check_intact()?;
        let Installed { tiles, model, .. } = self.installed();
        let tiles = views(self.world(), tiles);
        Ok(Resolved::new(&tiles, model, path)?.read(&tiles, self.clock().time_ms()))
    }
}

impl<W: BorrowMut<World>> Simulation<W> {
    /// As [`Values::set`].
    pub fn set(&mut self, path: &str, value: f64) -> Result<()> {
        fn set(In((path, value)): In<(String, f64)>, mut values: Values) -> Result<()> {
            values.set(&path, value)
        }
        self.check_intact()?;
        let outcome = self.world_mut().run_system_cached_with(set, (path.to_owned(), value));
        outcome.map_err(|why| Error::new(why.to_string()))?
    }
}

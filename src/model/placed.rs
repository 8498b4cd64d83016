//! Point processes at places of their own: electrodes, named synapses and gap junctions.

use std::sync::Arc;

use super::cable::Spot;
use super::catalog::Catalog;
use super::env::{Env, Param, listed};
use super::facts::{Calculator, Fact, Facts};
use super::member::{Site, check_pointers};
use super::memory::require;
use super::network::{Pairing, Senders};
use super::selection::{Indices, Selection};
use super::{Body, Model, Target};
use crate::error::{Error, Result};
use crate::mechanism::{Kind, Mechanism, Role, Symbol};
use crate::scene::{CurveData, Junction, Synapse, Value};
use crate::text::{Named, Text};
use crate::units::Unit;

/// Its two sides, and the links between them.
const BYTES_PER_JUNCTION: f64 = 300.0;

pub struct Placed {
    pub name: Arc<str>,
    pub is_electrode: bool,
    /// Whether it is one side of gap junctions.
    pub is_junction: bool,
    pub site: Site,
    pub entries: Vec<Entry>,
    /// Its instances are numbered from 0 up to this.
    pub count: u32,
    /// For each bound pointer: its variable, and the target and the field that it follows.
    pub pointers: Vec<(usize, Target, Text)>,
    pub(super) env: Env,
}

/// One instance on each of some cells.
pub struct Entry {
    pub selection: Selection,
    /// `None` on point cells.
    pub spot: Option<Spot>,
    numbers: Numbers,
}

enum Numbers {
    From(u32),
    /// For each instance, its cell's index and its number, in that order. A cell may have several.
    Listed(Vec<(u32, u32)>),
}

impl Entry {
    /// The instances on `cells`: each one's number, its cell's index, and its position in `cells`.
    pub fn among(&self, cells: &[u32]) -> Vec<(u32, u32, usize)> {
        let found = self.selection.among(cells);
        match &self.numbers {
            Numbers::From(first) => found
                .map(|(position, index, slot)| (first + position as u32, index, slot))
                .collect(),
            Numbers::Listed(all) => {
                let on_cell = |(_, index, slot)| {
                    let own = all[all.partition_point(|other| other.0 < index)..].iter();
                    own.take_while(move |other| other.0 == index)
                        .map(move |(_, number)| (*number, index, slot))
                };
                found.flat_map(on_cell).collect()
            }
        }
    }
}

impl Placed {
    /// The cell of each instance, by number.
    pub fn cells(&self) -> Vec<u32> {
        let mut cells = vec![0; self.count as usize];
        for Entry { selection, numbers, .. } in &self.entries {
            match numbers {
                Numbers::From(first) => {
                    (cells[*first as usize..].iter_mut().zip(selection.indices.iter()))
                        .for_each(|(cell, index)| *cell = selection.first + index)
                }
                Numbers::Listed(all) => {
                    all.iter().for_each(|(index, k)| cells[*k as usize] = selection.first + index)
                }
            }
        }
        cells
    }
}

/// What a scene says of a placed point process.
pub(super) struct Request<'a> {
    pub name: &'a Text,
    pub at: &'a Value,
    pub used: (&'a Text, Arc<Mechanism>),
    pub set: &'a Named<Value>,
    pub ions: &'a Named<Text>,
    pub tables: &'a Named<CurveData>,
    /// Those of its tables' coordinates.
    pub units: Option<[&'a str; 2]>,
    pub is_electrode: bool,
}

impl Model {
    pub(super) fn add_placed(&mut self, request: Request, catalog: &Catalog) -> Result<()> {
        let (mut entries, mut count) = (Vec::new(), 0_u32);
        for path in request.at.texts() {
            let (selection, spot) = self.place(path)?;
            if spot.is_none() {
                self.check_drive(path, &selection, &request)?;
            }
            let first = count;
            count = count
                .checked_add(selection.indices.len() as u32)
                .ok_or_else(|| path.error("these are too many targets"))?;
            entries.push(Entry { selection, spot, numbers: Numbers::From(first) });
        }
        self.add_entries(request, entries, count, catalog)
    }

    fn add_entries(
        &mut self,
        request: Request,
        entries: Vec<Entry>,
        count: u32,
        catalog: &Catalog,
    ) -> Result<()> {
        let Request { name, used, set, ions, tables, units, is_electrode, .. } = request;
        let population = &self.populations[entries[0].selection.population];
        let outer = match entries
            .iter()
            .all(|entry| entry.selection.population == entries[0].selection.population)
        {
            true => population.cable().map_or(&population.env, |cable| &cable.env).child(),
            false => self.env.child().with_fact("i", Fact::Index, ""),
        };
        let env = (outer.with_fact("k", Fact::Number, "").drawing_for(self.settings.seed, name))
            .drawing_per(Fact::Number)
            .listing(Fact::Number, count as usize);
        let written = used.0;
        let mut site = Site::point_process(
            name,
            used,
            (set, tables, units),
            (&env, catalog, self.settings.integration),
        )?;
        let mut bound = None;
        for Entry { selection, spot, .. } in &entries {
            if let (Body::Cable(cable), Some(spot)) =
                (&mut self.populations[selection.population].body, spot)
            {
                cable.host(spot, &mut site.configured, ions, written)?;
                if *bound.get_or_insert(site.configured.pools.clone()) != site.configured.pools {
                    return Err(written
                        .error("its cells name their ions' pools differently")
                        .with_help("place it on each population separately"));
                }
            }
        }
        self.placed.push(Placed {
            name: name.as_str().into(),
            is_electrode,
            is_junction: false,
            site,
            entries,
            count,
            pointers: Vec::new(),
            env,
        });
        Ok(())
    }

    /// Only a pure source of current can drive a cell without membrane.
    fn check_drive(&self, path: &Text, selection: &Selection, request: &Request) -> Result<()> {
        let Body::Point(cells) = &self.populations[selection.population].body else {
            return Ok(());
        };
        let (model, device) = (&cells.configured.mechanism, &request.used.1);
        if !matches!(&model.kind, Kind::PointModel(point) if point.drive.is_some()) {
            return Err(
                path.error(format!("`{path}` is a `{}`, which takes no current", model.name))
            );
        }
        let currents = device.currents.iter().map(|current| &current.value);
        let read =
            Symbol::read_by(device.current.exprs().chain(device.initial.exprs()).chain(currents));
        let needs_membrane = read.iter().any(|s| {
            matches!(s, Symbol::Voltage | Symbol::Area | Symbol::Diameter | Symbol::Length)
        });
        if !request.is_electrode || needs_membrane || !device.ions.is_empty() || device.advances() {
            let error = path
                .error(format!("`{}` needs a membrane, and `{path}` has no shape", request.used.0));
            return Err(
                error.with_help("point cells take current sources, and connections to their ports")
            );
        }
        Ok(())
    }

    pub(super) fn add_synapse(
        &mut self,
        name: &Text,
        synapse: &Synapse,
        catalog: &Catalog,
    ) -> Result<()> {
        let Synapse { at, mechanism: used, set, pointers, ions, tables } = synapse;
        let mechanism = catalog.mechanism(used)?;
        check_pointers(
            &mechanism,
            |pointer| set.get(pointer).is_some() || pointers.get(pointer).is_some(),
            used,
        )?;
        self.add_placed(
            Request {
                name,
                at,
                used: (used, mechanism),
                set,
                ions,
                tables,
                units: None,
                is_electrode: false,
            },
            catalog,
        )
    }

    /// Binds the pointers of a placed point process, once all that they may name exists.
    pub(super) fn bind_pointers(&mut self, name: &str, pointers: &Named<Text>) -> Result<()> {
        let Some(own) = self.placed.iter().position(|placed| &*placed.name == name) else {
            return Ok(());
        };
        for (pointer, path) in pointers {
            let mechanism = &self.placed[own].site.configured.mechanism;
            let all = || {
                mechanism
                    .variables
                    .iter()
                    .enumerate()
                    .filter(|(_, variable)| variable.role == Role::Pointer)
            };
            let unknown = || {
                Error::unknown("POINTER", pointer, all().map(|(_, v)| &v.name))
                    .at(pointer.location())
            };
            let (variable, _) = all()
                .find(|(_, variable)| variable.name == pointer.as_str())
                .ok_or_else(unknown)?;
            let (target, field) = self.value_path(path)?;
            let (sources, count) = (self.cells_of(&target).len(), self.placed[own].count as usize);
            if sources != 1 && sources != count {
                return Err(path
                    .error(format!("`{path}` names {sources} values for {count} pointers"))
                    .with_help("name one for all, or one for each"));
            }
            self.placed[own].site.external.push(pointer.to_string());
            self.placed[own].pointers.push((variable, target, field));
        }
        Ok(())
    }

    /// The cell of each instance that a target names, in order.
    pub fn cells_of(&self, target: &Target) -> Vec<u32> {
        match target {
            Target::Cells { selection, .. } => {
                selection.indices.iter().map(|index| selection.first + index).collect()
            }
            Target::Placed { placed, indices, .. } => {
                let cells = self.placed[*placed].cells();
                indices.iter().map(|number| cells[number as usize]).collect()
            }
            Target::Connections { .. } => Vec::new(),
        }
    }

    /// Pairs of cells of which one reads or reaches the other within a step.
    pub fn couplings(&self) -> Vec<(u32, u32)> {
        let pointers = self
            .placed
            .iter()
            .flat_map(|placed| placed.pointers.iter().map(move |pointer| (placed, &pointer.1)));
        pointers
            .flat_map(|(placed, target)| {
                placed.cells().into_iter().zip(self.cells_of(target).into_iter().cycle())
            })
            .chain(self.short_delays())
            .collect()
    }

    /// A junction is two point processes that read each other's voltage.
    pub(super) fn add_junction(&mut self, junction: &Junction, catalog: &Catalog) -> Result<()> {
        let name = junction.name.clone().unwrap_or_default();
        let ends = [self.place(&junction.from)?, self.place(&junction.to)?];
        if let Some((_, path)) =
            ends.iter().zip([&junction.from, &junction.to]).find(|((_, spot), _)| spot.is_none())
        {
            return Err(
                path.error(format!("a gap junction joins membranes, and `{path}` has no shape"))
            );
        }
        let (pairs, conductances) =
            self.junction_pairs(junction, &name, (&ends[0].0, &ends[1].0), catalog)?;
        let (used, other_name) = (Text::from("gap_junction"), Text::from(format!("{name}_to")));
        let (set, ions, tables) = Default::default();
        let first = self.placed.len();
        for (side, ((selection, spot), name)) in
            ends.into_iter().zip([&name, &other_name]).enumerate()
        {
            let mut numbers: Vec<(u32, u32)> =
                pairs.iter().zip(0..).map(|(pair, k)| (pair[side], k)).collect();
            numbers.sort_unstable();
            let (at, mechanism) = (&junction.conductance, catalog.gap_junction()?);
            let request = Request {
                name,
                at,
                used: (&used, mechanism),
                set: &set,
                ions: &ions,
                tables: &tables,
                units: None,
                is_electrode: false,
            };
            let entries = vec![Entry { selection, spot, numbers: Numbers::Listed(numbers) }];
            self.add_entries(request, entries, pairs.len() as u32, catalog)?;
            let Placed { site, pointers, count, is_junction, .. } = &mut self.placed[first + side];
            *is_junction = true;
            let variable = |name| site.configured.mechanism.variable(name).unwrap_or(0);
            let (conductance, peer) = (variable("g"), variable("peer"));
            site.configured.values[conductance] =
                Param { expr: listed(Fact::Number, &conductances), text: at.first() };
            site.external.push("peer".to_owned());
            let other = Target::Placed {
                placed: first + 1 - side,
                indices: Indices::Range(0..*count),
                condition: 1.0.into(),
            };
            pointers.push((peer, other, "v".into()));
        }
        Ok(())
    }

    /// The indices of the two cells of each junction, and its conductance in uS.
    fn junction_pairs(
        &self,
        junction: &Junction,
        name: &Text,
        (from, to): (&Selection, &Selection),
        catalog: &Catalog,
    ) -> Result<(Vec<[u32; 2]>, Vec<f64>)> {
        let mut senders = Senders::of_cells(from);
        let env = self.connection_env(name, &self.populations[to.population].env);
        let pairing = Pairing::new(&junction.rule, name, (&senders, &to.indices), (&env, catalog))?;
        pairing.check_unused(&["weight", "delay"], "a gap junction")?;
        let env = env.listing(Fact::Number, pairing.list_length(to.indices.len()));
        let conductance = env.param(&junction.conductance, &Unit::known("uS"), "conductance")?;
        let pairing = pairing.prepared(&mut senders, &[&conductance], self)?;
        let targets = to.indices.len();
        let first = Facts::of_cell(to.indices.iter().next().unwrap_or(0));
        let count = pairing.expected(&senders, &first, targets).max(0.0) * targets as f64;
        require(
            count * BYTES_PER_JUNCTION,
            format_args!("{count:.0} gap junctions"),
            &junction.from,
        )?;
        let (mut pairs, mut conductances, mut picks) = (Vec::new(), Vec::new(), Vec::new());
        let mut calculator = Calculator::default();
        // Between two single places, the scene means just what it says.
        let is_within =
            from.population == to.population && from.indices.len().max(to.indices.len()) > 1;
        for (position, index) in to.indices.iter().enumerate() {
            let target_position =
                self.populations[to.population].position_of(index, &mut calculator)?;
            let facts = Facts { number: position as u32, target_position, ..Facts::of_cell(index) };
            let own = (is_within && !pairing.is_explicit()).then_some(index);
            pairing.pick(&senders, &facts, own, &mut calculator, &mut picks)?;
            for (ordinal, pick) in picks.iter().enumerate() {
                // A rule that could join two cells either way round joins them once.
                let is_mirrored = to.indices.position(pick.source).is_some()
                    && from.indices.position(index).is_some();
                if !(is_within && pairing.is_symmetric() && is_mirrored && pick.source > index) {
                    let facts = senders.facts(&facts, pick, ordinal);
                    conductances.push(calculator.such_that(
                        &conductance,
                        &facts,
                        "at least 0",
                        |g| g >= 0.0 && g.is_finite(),
                    )?);
                    pairs.push([pick.source, index]);
                }
            }
        }
        Ok((pairs, conductances))
    }
}

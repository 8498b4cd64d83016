//! One tile in the making.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::TileBundle;
use super::groups::{GroupDraft, Instance};
use crate::engine::{
    Channels, Clock, Compartments, Devices, GroupId, Inbox, Ions, Points, Probes, Synapses, Tile,
};
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::plan::{Host, Recipe, Setting};
use crate::mechanism::{Kind, Symbol};
use crate::model::{Body, Calculator, Fact, Facts, Model, Param, Placed, Shape, Site, stream_key};

/// Where a population's cells are in a tile.
#[derive(Clone, Copy)]
pub(super) struct Home {
    /// The position of its first cell among the tile's.
    pub first_slot: usize,
    /// That cell's position among the cables, or else the population's group.
    pub place: std::result::Result<usize, GroupId>,
}

/// A group of synapses or devices, by what sets it apart from the others.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct GroupKey {
    pub name: Arc<str>,
    pub is_device: bool,
    /// The patch whose ions it uses, or the group that it drives.
    pub host: Option<GroupId>,
}

pub(super) struct Draft<'a> {
    pub model: &'a Model,
    pub clock: &'a Clock,
    pub cells: &'a [u32],
    pub calculator: Calculator,
    /// By population.
    pub homes: FxHashMap<usize, Home>,
    /// One per cable.
    pub shapes: Vec<Arc<Shape>>,
    pub tile: Tile,
    pub points: Vec<GroupDraft>,
    pub devices: Vec<GroupDraft>,
    pub synapses: Vec<GroupDraft>,
    pub groups: FxHashMap<GroupKey, usize>,
    /// For each named synapse: its number, group and instance, and its cell.
    pub named: FxHashMap<usize, Vec<(u32, usize, u32, u32)>>,
}

impl<'a> Draft<'a> {
    pub fn make(
        model: &'a Model,
        index: usize,
        cells: &'a [u32],
        clock: &'a Clock,
    ) -> Result<TileBundle> {
        let (calculator, homes, shapes, points, devices, synapses, groups, named) =
            Default::default();
        let tile = Tile { index, ..Tile::default() };
        let mut draft = Self {
            model,
            clock,
            cells,
            calculator,
            homes,
            shapes,
            tile,
            points,
            devices,
            synapses,
            groups,
            named,
        };
        draft.add_cells()?;
        let (compartments, channels, ions, probes): (Compartments, Channels, Ions, Probes) =
            draft.make_cables()?;
        model
            .placed
            .iter()
            .enumerate()
            .try_for_each(|(number, placed)| draft.add_placed(number, placed))?;
        let pending = draft.connect()?;
        let finish = |drafts: Vec<GroupDraft>| -> (Vec<_>, Vec<_>) {
            drafts.into_iter().map(GroupDraft::finish).unzip()
        };
        let (synapses, rows) = finish(draft.synapses);
        let (wirings, drives) = pending.finish(&synapses, &rows, model, clock);
        let inbox = Inbox::new(wirings, drives, &synapses, clock);
        let (devices, points) = (
            Devices { groups: finish(draft.devices).0 },
            Points { groups: finish(draft.points).0 },
        );
        Ok((
            draft.tile,
            compartments,
            channels,
            ions,
            devices,
            Synapses { groups: synapses, inbox },
            points,
            probes,
        ))
    }

    fn add_cells(&mut self) -> Result<()> {
        let (model, mut first_slot) = (self.model, 0);
        while let Some(cell) = self.cells.get(first_slot) {
            let (position, _) = model.population_of(*cell);
            let population = &model.populations[position];
            let own = &self.cells[first_slot..];
            let own =
                &own[..own.partition_point(|cell| *cell < population.first + population.count)];
            let place = match &population.body {
                Body::Cable(cable) => {
                    for cell in own {
                        self.shapes.push(cable.shape(cell - population.first)?);
                    }
                    self.tile.cables.extend(own);
                    Ok(self.shapes.len() - own.len())
                }
                Body::Point(site) => {
                    let stream = Expr::random(
                        stream_key(model.settings.seed, &population.name),
                        model.identity(Fact::Index),
                    );
                    let mut group = GroupDraft::new(
                        population.name.as_str().into(),
                        model.point_plan(site)?,
                        0,
                        site,
                        stream,
                    );
                    for (row, cell) in own.iter().enumerate() {
                        let instance =
                            Instance { host: row as u32, ion_row: 0, cell: *cell, ordinal: 0 };
                        group.add(
                            instance,
                            &Facts::of_cell(cell - population.first),
                            &mut self.calculator,
                        )?;
                    }
                    let groups = if population.is_artificial() {
                        &mut self.synapses
                    } else {
                        &mut self.points
                    };
                    groups.push(group);
                    Err(if population.is_artificial() { GroupId::Synapse } else { GroupId::Point }(
                        groups.len() - 1,
                    ))
                }
            };
            self.homes.insert(position, Home { first_slot, place });
            first_slot += own.len();
        }
        Ok(())
    }

    /// A cell's shape and the nodes of its compartments, or else its group and row.
    pub fn cell(
        &self,
        population: usize,
        slot: usize,
    ) -> std::result::Result<(Arc<Shape>, usize), (GroupId, usize)> {
        let Home { first_slot, place } = self.homes[&population];
        match place {
            Ok(first) => Ok((
                self.shapes[first + slot - first_slot].clone(),
                self.tile.starts[first + slot - first_slot] as usize,
            )),
            Err(group) => Err((group, slot - first_slot)),
        }
    }

    /// The group for a point process at a node, and its row in the ions that it uses.
    pub fn site_group(
        &mut self,
        (name, is_device): (&Arc<str>, bool),
        site: &Site,
        node: u32,
        stream: &Expr,
    ) -> Result<(usize, u32)> {
        let patch = site.uses_ions().then(|| self.tile.patch_of(node)).flatten();
        let key = GroupKey {
            name: name.clone(),
            is_device,
            host: patch.map(|(patch, _)| GroupId::Patch(patch)),
        };
        let host = Host::Site(patch.map(|(patch, _)| self.tile.patches[patch].plan.clone()));
        Ok((self.group(key, host, site, stream)?, patch.map_or(0, |(_, row)| row as u32)))
    }

    fn group(&mut self, key: GroupKey, host: Host, site: &Site, stream: &Expr) -> Result<usize> {
        if let Some(known) = self.groups.get(&key) {
            return Ok(*known);
        }
        let plan = site.plan(host, self.model.settings.conditions, &self.model.cache)?;
        let host = match key.host {
            Some(GroupId::Patch(host) | GroupId::Point(host)) => host,
            _ => 0,
        };
        let groups = if key.is_device { &mut self.devices } else { &mut self.synapses };
        groups.push(GroupDraft::new(key.name.clone(), plan, host, site, stream.clone()));
        self.groups.insert(key, groups.len() - 1);
        Ok(groups.len() - 1)
    }

    fn add_placed(&mut self, position: usize, placed: &Placed) -> Result<()> {
        let Placed { name, is_electrode, site, .. } = placed;
        let stream = Expr::random(
            stream_key(self.model.settings.seed, name),
            self.model.identity(Fact::Number),
        );
        let gone = (!placed.pointers.is_empty()).then(|| self.model.gone_instances());
        let gone = gone.as_ref().and_then(|gone| gone.get(position));
        for entry in &placed.entries {
            for (number, index, slot) in entry.among(self.cells) {
                if gone.is_some_and(|gone| gone[number as usize]) {
                    continue;
                }
                let (home, cell) = (self.cell(entry.selection.population, slot), self.cells[slot]);
                let mut facts = Facts { number, ..Facts::of_cell(index) };
                let (group, host, ion_row) = match (&home, &entry.spot) {
                    (Ok((shape, start)), Some(spot)) => {
                        let compartment = spot.one(shape, index, &mut self.calculator)?;
                        let node = self.tile.nodes[start + compartment];
                        facts = facts.at(shape, compartment);
                        let (group, ion_row) =
                            self.site_group((name, *is_electrode), site, node, &stream)?;
                        (group, node, ion_row)
                    }
                    (Err((driven @ GroupId::Point(points), row)), _) => {
                        let key =
                            GroupKey { name: name.clone(), is_device: true, host: Some(*driven) };
                        (
                            self.group(key, self.points[*points].drive(), site, &stream)?,
                            *row as u32,
                            0,
                        )
                    }
                    _ => continue,
                };
                let groups = if *is_electrode { &mut self.devices } else { &mut self.synapses };
                let instance = groups[group].add(
                    Instance { host, ion_row, cell, ordinal: number },
                    &facts,
                    &mut self.calculator,
                )?;
                if !is_electrode {
                    self.named.entry(position).or_default().push((number, group, instance, cell));
                }
            }
        }
        Ok(())
    }
}

impl GroupDraft {
    /// How current sources reach these point cells.
    fn drive(&self) -> Host {
        let drive = match &self.plan.recipe.members[0].mechanism.kind {
            Kind::PointModel(model) => {
                model.drive.and_then(|drive| self.plan.column(Symbol::Variable(drive)))
            }
            _ => None,
        };
        Host::Drive { column: drive.map_or(0, |column| column.index) }
    }
}

/// The symbols of a member that differ between instances, each with its formula.
pub(super) fn varying(
    recipe: &Recipe,
    member: usize,
    values: &[Param],
    stream: Expr,
) -> Vec<(Symbol, Param)> {
    let settings = recipe.members[member].values.iter().zip(values).enumerate();
    let varying = settings.filter(|(_, (setting, _))| **setting == Setting::Varies);
    let stream = (recipe.stream(member), Param { expr: stream, text: Default::default() });
    varying
        .map(|(index, (_, value))| (recipe.variable(member, index), value.clone()))
        .chain([stream])
        .collect()
}

/// The same for a compartment's geometry.
pub(super) fn varying_geometry(recipe: &Recipe) -> Vec<(Symbol, Param)> {
    let all = Recipe::GEOMETRY
        .into_iter()
        .zip([Fact::Diameter, Fact::Area, Fact::Length])
        .zip(recipe.geometry);
    let varying = all.filter(|(_, setting)| *setting == Setting::Varies);
    varying
        .map(|((symbol, fact), _)| {
            (symbol, Param { expr: fact.expr(), text: "the geometry".into() })
        })
        .collect()
}

//! A tile's cable equation, patches and spike detectors.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::draft::{Draft, varying, varying_geometry};
use crate::engine::{Channels, Compartments, Ions, Patch, Probes};
use crate::error::Result;
use crate::expr::Expr;
use crate::kernel::{Column, Columns, Forest, Rows, Thresholds};
use crate::mechanism::Symbol;
use crate::mechanism::plan::{Plan, Pool, Setting};
use crate::model::{Cable, Class, Fact, Facts, Model, Param, stream_key};

/// uF/cm2 times um2, in nF.
const NANOFARADS_PER_SPECIFIC_AREA: f64 = 1e-5;

/// A compartment: its node, its cell's position among the cables, and its number in that cell.
type Member = (u32, u32, u32);

impl<'a> Draft<'a> {
    /// The population of the cable at a position, with the population's number and the cell's index.
    fn cable(&self, position: usize) -> (&'a Cable, usize, u32) {
        let model: &'a Model = self.model;
        let (population, index) = model.population_of(self.tile.cables[position]);
        let cable = model.populations[population]
            .cable()
            .expect("only cells with a shape are listed as cables");
        (cable, population, index)
    }

    pub fn make_cables(&mut self) -> Result<(Compartments, Channels, Ions, Probes)> {
        let mut parents = Vec::new();
        for shape in &self.shapes {
            let first = parents.len();
            parents.extend(
                shape
                    .grid
                    .nodes
                    .iter()
                    .map(|node| node.parent.map(|parent| (first + parent) as u32)),
            );
        }
        let (forest, rows) = Forest::new(&parents);
        let mut columns = forest.columns();
        let mut members: BTreeMap<usize, Vec<Member>> = BTreeMap::new();
        let (mut detectors, mut thresholds, mut rest) = (Vec::new(), Vec::new(), &rows[..]);
        let mut resistivities = Vec::new();
        for position in 0..self.shapes.len() {
            let (shape, (cable, _, index)) = (self.shapes[position].clone(), self.cable(position));
            let own = rest.split_off(..shape.grid.nodes.len()).unwrap_or_default();
            self.tile.starts.push(self.tile.nodes.len() as u32);
            resistivities.clear();
            own.iter().for_each(|row| columns.column_mut(Forest::DIAGONAL)[*row as usize] = 0.0);
            for (number, compartment) in shape.grid.compartments.iter().enumerate() {
                let (class, facts) = (
                    &cable.classes[shape.classes[number] as usize],
                    Facts::of_cell(index).at(&shape, number),
                );
                let ([capacitance, resistivity, voltage], node) =
                    (&class.cable, own[compartment.node]);
                let capacitance = self.calculator.positive(capacitance, &facts)?
                    * compartment.area
                    * NANOFARADS_PER_SPECIFIC_AREA;
                columns.column_mut(Forest::CAPACITY)[node as usize] =
                    capacitance / self.clock.dt_ms();
                columns.column_mut(Forest::DIAGONAL)[node as usize] =
                    capacitance / self.clock.dt_ms();
                columns.column_mut(Forest::VALUE)[node as usize] =
                    self.calculator.finite(voltage, &facts)?;
                resistivities.push(self.calculator.positive(resistivity, &facts)?);
                members.entry(class.patch).or_default().push((
                    node,
                    position as u32,
                    number as u32,
                ));
                self.tile.nodes.push(node);
            }
            couple(&shape.grid.nodes, own, &resistivities, &mut columns);
            let detector = cable.detector(&shape, index, &mut self.calculator)?;
            detectors.push(own[shape.grid.compartments[detector].node]);
            thresholds.push(self.calculator.finite(&cable.threshold, &Facts::of_cell(index))?);
        }
        self.tile.starts.push(self.tile.nodes.len() as u32);
        let (mut channels, mut ions) = (Channels::default(), Ions::default());
        for (patch, members) in members {
            let [own, with_ions] = self.make_patch(patch, members)?;
            channels.banks.push(own);
            ions.banks.push(with_ions);
        }
        let probes =
            Probes { thresholds: Thresholds::new(&detectors, &thresholds), ..Probes::default() };
        Ok((Compartments { forest, columns }, channels, ions, probes))
    }

    fn make_patch(&mut self, patch: usize, mut members: Vec<Member>) -> Result<[Columns; 2]> {
        members.sort_unstable();
        let plan = self.model.patches[patch].clone();
        let mut banks = plan.columns.map(|count| Columns::new(members.len(), count));
        let mut formulas = FxHashMap::default();
        for (row, (_, position, number)) in members.iter().enumerate() {
            let (shape, (cable, population, index)) =
                (&self.shapes[*position as usize], self.cable(*position as usize));
            let class = shape.classes[*number as usize] as usize;
            let own = formulas.entry((population, class)).or_insert_with(|| {
                class_formulas(
                    &plan,
                    &cable.classes[class],
                    &self.model.populations[population].name,
                    self.model,
                )
            });
            let facts = Facts::of_cell(index).at(shape, *number as usize);
            for (column, formula) in own {
                banks[column.bank].column_mut(column.index)[row] =
                    self.calculator.finite(formula, &facts)?;
            }
        }
        banks.iter_mut().for_each(Columns::pad);
        let nodes: Vec<u32> = members.iter().map(|member| member.0).collect();
        self.tile.patches.push(Patch { plan, nodes: Rows::new(&nodes), watched: Vec::new() });
        Ok(banks)
    }
}

/// Enters a cell's axial conductances. A node without membrane starts at its parent's voltage.
fn couple(
    nodes: &[crate::morphology::Node],
    rows: &[u32],
    resistivities: &[f64],
    columns: &mut Columns,
) {
    for (node, row) in nodes.iter().zip(rows) {
        let row = *row as usize;
        if node.compartment.is_none() {
            let neighbour =
                node.parent.or(nodes.iter().position(|other| other.compartment.is_some()));
            let voltages = columns.column_mut(Forest::VALUE);
            voltages[row] = neighbour.map_or(0.0, |other| voltages[rows[other] as usize]);
        }
        let Some(parent) = node.parent else { continue };
        let conductance =
            1.0 / node.cable.iter().map(|(at, factor)| resistivities[*at] * factor).sum::<f64>();
        columns.column_mut(Forest::COUPLING)[row] = conductance;
        columns.column_mut(Forest::DIAGONAL)[row] += conductance;
        columns.column_mut(Forest::DIAGONAL)[rows[parent] as usize] += conductance;
    }
}

/// The columns of a patch that must be filled for a class, each with its formula.
fn class_formulas(
    plan: &Plan,
    class: &Class,
    population: &str,
    model: &Model,
) -> Vec<(Column, Param)> {
    let mut all = varying_geometry(&plan.recipe);
    for (index, member) in class.members.iter().enumerate() {
        let of_cell = Expr::random(
            stream_key(model.settings.seed, &format!("{population}.{}", member.name)),
            model.identity(Fact::Index),
        );
        all.extend(varying(
            &plan.recipe,
            index,
            &member.values,
            Expr::random(of_cell, Fact::Spot.expr()),
        ));
    }
    for (index, (pool, (_, values))) in plan.recipe.pools.iter().zip(&class.pools).enumerate() {
        let fields = Pool::FIELDS.into_iter().zip(values).zip(pool.values);
        let varying = fields.filter(|(_, setting)| *setting == Setting::Varies);
        all.extend(varying.map(|((field, value), _)| (Symbol::Ion(index, field), value.clone())));
    }
    all.into_iter().filter_map(|(symbol, formula)| Some((plan.column(symbol)?, formula))).collect()
}

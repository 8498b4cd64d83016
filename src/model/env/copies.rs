//! Copies of a scene's only cell, which differ in nothing but some named values.
//!
//! Each copy must behave as the cell would alone: it has index 0 in every formula, and the same
//! random numbers. A scene for which that can't be arranged is refused.

use super::{Env, Fact};
use crate::error::{Error, Result};
use crate::expr::{Between, Curve, Expr, Typed};
use crate::model::{Measure, Model, Probe, Reduction, Target};
use crate::units::Unit;

#[derive(Clone, Debug, Default)]
pub struct Copies {
    pub count: u32,
    /// Names for formulas, each with a unit and one number per copy.
    pub values: Vec<(String, Unit, Vec<f64>)>,
    /// Whether probed values must come from the main kernels, where they can be differentiated.
    pub differentiated: bool,
}

impl Env {
    /// The outermost layer.
    pub fn of_copies(copies: Option<&Copies>) -> Self {
        let Some(Copies { count, values, .. }) = copies else { return Self::default() };
        let env = Self { copies: Some(*count), known: vec![Fact::Index], ..Self::default() };
        // Never a constant, even if all are equal: the kernels must not depend on the numbers.
        values.iter().fold(env, |env, (name, unit, numbers)| {
            let points = numbers.iter().enumerate().map(|(k, x)| (k as f64, *x)).collect();
            let curve = Curve::new(name, points, Between::Hold);
            env.with(name, Typed::in_unit(Fact::Index.expr().through(curve.into()), unit))
        })
    }

    /// Turns the layer of a population of `count` into that of its copies, and returns how many
    /// cells it then has.
    pub fn copy_cell(&mut self, count: u32) -> Result<u32> {
        let Some(copies) = self.copies else { return Ok(count) };
        if count != 1 {
            return Err(Error::new("it has more than one cell"));
        }
        self.values.insert("i".to_owned(), Typed::number(0.0));
        self.key = self.key.take().map(|key| key.with(&[(Fact::Index.expr(), 0.0.into())]));
        self.listing = None;
        Ok(copies)
    }
}

impl Model {
    /// What tells apart the random streams of cells or of placed instances. Copies share theirs.
    pub fn identity(&self, fact: Fact) -> Expr {
        self.env.copies.map_or(fact.expr(), |count| (fact.expr() / f64::from(count)).floor())
    }

    /// Checks that the copies are alike and apart, and gives each of the scene's `probes` one column
    /// per copy.
    pub fn separate_copies(&mut self, probes: usize) -> Result<()> {
        let count = self.env.copies.unwrap_or(1);
        let refuse = |why: &str| Err(Error::new(why));
        if self.populations.len() != 1 {
            return refuse("it has more than one cell");
        }
        if !(self.projections.is_empty() && self.sources.is_empty()) {
            return refuse("it has connections or spike sources, which send events");
        }
        for placed in &self.placed {
            let mut values = placed.site.configured.values.iter();
            if !placed.pointers.is_empty() {
                return refuse("it has pointers or gap junctions");
            } else if placed.entries.iter().any(|e| e.selection.indices.len() != count as usize) {
                return refuse("a device or a synapse names the cell with an index");
            } else if values.any(|value| Fact::read_by(&value.expr).contains(&Fact::Number)) {
                return refuse("a device or a synapse has listed, numbered or random values");
            }
        }
        let mut columns = Vec::new();
        for probe in &self.probes {
            let Measure::Value { target, field, reduction } = &probe.measure else {
                return refuse("it records a rate or a field potential");
            };
            if let Target::Placed { placed, .. } = target
                && self.placed[*placed].count != count
            {
                return refuse("it records a device or a synapse that is at several places");
            }
            if *reduction == Reduction::One {
                columns.push(probe.clone());
                continue;
            }
            let indices = match target {
                Target::Cells { selection, .. } => &selection.indices,
                Target::Placed { indices, .. } => indices,
                Target::Connections { targets, .. } => targets,
            };
            columns.extend(indices.iter().map(|index| {
                let (target, field) = (target.only(index), field.clone());
                let mut column: Probe = probe.clone();
                column.measure = Measure::Value { target, field, reduction: *reduction };
                column
            }));
        }
        if columns.len() != probes * count as usize {
            return refuse("a probe names the cell with an index");
        }
        self.probes = columns;
        Ok(())
    }
}

//! The lines of an SWC file, checked to be one tree.

use std::sync::Arc;

use crate::error::{Error, Location, Result, Source};
use crate::morphology::Point;
use crate::morphology::import::{scaled, single};
use crate::text::Table;

const COLUMNS: [&str; 7] = ["id", "type", "x", "y", "z", "radius", "parent"];
/// Above this, whole numbers no longer survive being read as floating point.
const MAX_ID: f64 = 9e15;

pub struct Sample {
    pub id: u64,
    pub kind: i64,
    pub point: Point,
    pub parent: Option<usize>,
    /// In order of id.
    pub children: Vec<usize>,
    parent_id: Option<u64>,
    row: usize,
}

/// The samples in order of id, so that the order of lines has no effect on anything.
pub struct Tree {
    pub samples: Vec<Sample>,
    pub root: usize,
    table: Table,
}

impl Tree {
    pub fn parse(source: &Arc<Source>, scale: f64) -> Result<Self> {
        let table = Table::parse_leading(source, &COLUMNS)?;
        let mut samples = Vec::with_capacity(table.rows().len());
        for (row, values) in table.rows().enumerate() {
            samples.push(sample(row, values, scale).map_err(|e| e.at(table.location(row)))?);
        }
        samples.sort_by_key(|sample| sample.id);
        let mut tree = Self { samples, root: 0, table };
        tree.link()?;
        tree.find_root()?;
        tree.check_radii()?;
        Ok(tree)
    }

    pub fn location(&self, sample: usize) -> Location {
        self.table.location(self.samples[sample].row)
    }

    /// Whether ids rise down the file and parents come first, without which NEURON cannot read it.
    pub fn is_sorted(&self) -> bool {
        self.samples
            .iter()
            .enumerate()
            .all(|(i, sample)| sample.row == i && sample.parent < Some(i))
    }

    fn error(&self, sample: usize, fault: &str, help: &str) -> Error {
        let id = self.samples[sample].id;
        self.location(sample).error(format!("sample {id} {fault}")).with_help(help)
    }

    fn link(&mut self) -> Result<()> {
        if let Some(i) = self.samples.windows(2).position(|pair| pair[0].id == pair[1].id) {
            let fault = format!("is already defined on line {}", self.location(i).line());
            return Err(self.error(i + 1, &fault, "give every sample its own id"));
        }
        for child in 0..self.samples.len() {
            let Some(id) = self.samples[child].parent_id else { continue };
            match self.samples.binary_search_by_key(&id, |sample| sample.id) {
                Ok(parent) => {
                    self.samples[child].parent = Some(parent);
                    self.samples[parent].children.push(child);
                }
                // Some programs count from 1 and write 0 for "no parent".
                Err(_) if id == 0 => {}
                Err(_) => {
                    let fault = format!("names the parent {id}, which is not in the file");
                    return Err(self.error(child, &fault, "add the parent, or name another"));
                }
            }
        }
        Ok(())
    }

    fn find_root(&mut self) -> Result<()> {
        let mut roots = (0..self.samples.len()).filter(|&i| self.samples[i].parent.is_none());
        let root = roots.next();
        if let (Some(first), Some(second)) = (root, roots.next()) {
            let fault = format!("is a second root, after sample {}", self.samples[first].id);
            let help = "a cell is one tree: give this sample a parent, or remove its tree";
            return Err(self.error(second, &fault, help));
        }
        let mut reached = vec![false; self.samples.len()];
        let mut pending = Vec::from_iter(root);
        while let Some(sample) = pending.pop() {
            reached[sample] = true;
            pending.extend(&self.samples[sample].children);
        }
        if let Some(lost) = reached.iter().position(|reached| !reached) {
            // As many steps as there are samples are sure to end inside the loop.
            let in_loop = reached.iter().fold(lost, |i, _| self.samples[i].parent.unwrap_or(i));
            let help = "parents must lead to a root, whose own parent is -1";
            return Err(self.error(in_loop, "is its own ancestor", help));
        }
        self.root = root.unwrap_or(0);
        Ok(())
    }

    fn check_radii(&self) -> Result<()> {
        let is_tip = |sample: &Sample| sample.children.is_empty() && sample.parent.is_some();
        match self.samples.iter().position(|s| s.point.diameter == 0.0 && !is_tip(s)) {
            Some(sample) => {
                let help = "no current could pass it; only a tip may come to a point";
                Err(self.error(sample, "has a radius of zero", help))
            }
            None => Ok(()),
        }
    }
}

fn sample(row: usize, values: &[f64], scale: f64) -> Result<Sample> {
    let refuse = |column: usize, demand: &str| {
        Error::new(format!("the {} must be {demand}, not {}", COLUMNS[column], values[column]))
            .with_help(format!("the columns of SWC are {}", COLUMNS.join(", ")))
    };
    let whole = |column: usize| match values[column] {
        value if value.fract() != 0.0 => Err(refuse(column, "a whole number")),
        value if value.abs() > MAX_ID => Err(refuse(column, &format!("below {MAX_ID:e}"))),
        value => Ok(value as i64),
    };
    if values[5] < 0.0 {
        return Err(refuse(5, "zero or more"));
    }
    Ok(Sample {
        id: u64::try_from(whole(0)?).map_err(|_| refuse(0, "zero or more"))?,
        kind: whole(1)?,
        point: single(scaled([values[2], values[3], values[4]], 2.0 * values[5], scale)?),
        parent: None,
        children: Vec::new(),
        parent_id: u64::try_from(whole(6)?).ok(),
        row,
    })
}

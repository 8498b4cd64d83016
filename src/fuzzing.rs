//! Entry points for the targets in `fuzz/`. Each panics only if it has found a fault.

use std::path::Path;
use std::sync::Arc;

use crate::error::{Result, Source};
use crate::morphology::{Format, Grid, Morphology};
use crate::text::{self, Table};

/// Decodes and parses `bytes`. An error is rendered, since quoting its line can go wrong too.
fn parse<T>(bytes: &[u8], parser: impl FnOnce(&Arc<Source>) -> Result<T>) -> Option<T> {
    let parsed = text::decode(Path::new("input"), bytes).and_then(|source| parser(&source));
    parsed.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// Loads a mechanism.
pub fn nmodl(bytes: &[u8]) {
    parse(bytes, crate::nmodl::parse);
}

/// Parses and lowers a formula.
pub fn formula(bytes: &[u8]) {
    crate::expr::formula(&String::from_utf8_lossy(bytes));
}

/// Reads a table, whose numbers must be finite and whose names must fit its columns.
pub fn table(bytes: &[u8]) {
    let Some(table) = parse(bytes, Table::parse) else { return };
    assert!(table.rows().flatten().all(|value| value.is_finite()));
    assert!([0, table.width()].contains(&table.names().len()));
    assert!(table.location(table.rows().len() - 1).line() >= table.rows().len());
}

/// Reads an SWC file, which must be fit to simulate.
pub fn swc(bytes: &[u8]) {
    morphology(bytes, Format::Swc);
}

/// Reads an ASC file, which must be fit to simulate.
pub fn asc(bytes: &[u8]) {
    morphology(bytes, Format::Asc);
}

fn morphology(bytes: &[u8], format: Format) {
    let Some((cell, warnings)) = parse(bytes, |source| Morphology::parse(source, format, 1.0))
    else {
        return;
    };
    assert!(warnings.iter().all(|warning| !warning.to_string().is_empty()));
    let counts: Vec<usize> = (0..cell.sections.len()).map(|index| 1 + index % 3).collect();
    let grid = Grid::new(&cell, &counts);
    for part in &grid.compartments {
        let sizes = [part.length, part.area, part.diameter, part.halves[0], part.halves[1]];
        assert!(sizes.iter().all(|size| size.is_normal() && *size > 0.0), "{part:?}");
        assert!(part.start.iter().chain(&part.end).chain([&part.distance]).all(|x| x.is_finite()));
    }
    for (index, node) in grid.nodes.iter().enumerate().skip(1) {
        assert!(node.parent.is_some_and(|parent| parent < index));
    }
}

//! Laying trees out so that eight unbranched paths are eliminated side by side.
//!
//! A path is a longest chain of nodes with one Strahler number. Paths with the same number do not
//! depend on each other, so they are sorted by length and packed eight to a block, with the nodes
//! nearest the root in the block's first line. Only the joints between paths need scalar work.

use super::InstructionSet;
use super::columns::{Columns, LANES};
use super::solve::Solve;

#[derive(Clone, Debug)]
pub(super) struct Block {
    pub first_line: u32,
    pub lines: u32,
    /// How many lanes, from the first, hold a path that has a parent.
    pub joined: u32,
    pub parents: [u32; LANES],
}

/// The implicit step of any number of trees, on columns whose rows are their nodes:
///
/// `(diagonal + conductance) x' - sum of coupling * neighbour's x' = capacity x + source + current`
#[derive(Clone, Debug, Default)]
pub struct Forest {
    /// Children before parents.
    pub(super) blocks: Vec<Block>,
    /// The first lines, which hold trees of one node and belong to no block.
    pub(super) lone_lines: usize,
    pub(super) rows: usize,
}

struct Path {
    order: u32,
    head: usize,
    length: u32,
}

impl Forest {
    /// The unknown.
    pub const VALUE: usize = 0;
    /// Added up before a solve, which leaves it at 0.
    pub const CONDUCTANCE: usize = 1;
    /// Likewise.
    pub const CURRENT: usize = 2;
    /// Includes the capacity and the couplings. Must be 1 in the rows that hold no node.
    pub const DIAGONAL: usize = 3;
    pub const CAPACITY: usize = 4;
    pub const SOURCE: usize = 5;
    /// To the parent.
    pub const COUPLING: usize = 6;
    pub const COLUMNS: usize = 7;

    /// Also gives each node's row. A node's parent must come before it.
    ///
    /// The order of the operations on one tree does not depend on the other trees.
    pub fn new(parents: &[Option<u32>]) -> (Self, Vec<u32>) {
        let (mut paths, heirs) = split_into_paths(parents);
        let is_root = |path: &Path| parents[path.head].is_none();
        let is_lone = |path: &Path| path.order == 0 && path.length == 1 && is_root(path);
        paths.sort_by_key(|path| {
            (!is_lone(path), path.order, is_root(path), std::cmp::Reverse(path.length))
        });
        let (lone, paths) = paths.split_at(paths.partition_point(is_lone));
        let (mut forest, mut rows) = (Self::default(), vec![0; parents.len()]);
        lone.iter().zip(0..).for_each(|(path, row)| rows[path.head] = row);
        forest.lone_lines = lone.len().div_ceil(LANES);
        forest.rows = forest.lone_lines * LANES;
        let groups = || paths.chunk_by(|a, b| a.order == b.order).flat_map(|all| all.chunks(LANES));
        for group in groups() {
            for (lane, path) in group.iter().enumerate() {
                let nodes =
                    std::iter::successors(Some(path.head), |node| heirs[*node].map(|n| n as usize));
                for (line, node) in nodes.enumerate() {
                    rows[node] = (forest.rows + line * LANES + lane) as u32;
                }
            }
            let lines = group.iter().map(|path| path.length).max().unwrap_or(0);
            let first_line = (forest.rows / LANES) as u32;
            forest.blocks.push(Block { first_line, lines, joined: 0, parents: [0; LANES] });
            forest.rows += lines as usize * LANES;
        }
        for (block, group) in forest.blocks.iter_mut().zip(groups()) {
            for parent in group.iter().filter_map(|path| parents[path.head]) {
                block.parents[block.joined as usize] = rows[parent as usize];
                block.joined += 1;
            }
        }
        (forest, rows)
    }

    /// Columns for these trees, with every row an unconnected node that stays at 0.
    pub fn columns(&self) -> Columns {
        let mut columns = Columns::new(self.rows, Self::COLUMNS);
        columns.column_mut(Self::DIAGONAL).fill(1.0);
        columns
    }

    /// Each row with that of its parent. Rows that hold no node are among them, with no coupling.
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        self.blocks.iter().flat_map(|block| {
            let first = block.first_line as usize * LANES;
            let heads = (0..block.joined as usize)
                .map(move |lane| (first + lane, block.parents[lane] as usize));
            heads.chain(
                (first + LANES..first + block.lines as usize * LANES).map(|row| (row, row - LANES)),
            )
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.blocks[..])
    }

    /// Takes one step, in time linear in the nodes. Returns whether all new values are finite.
    pub fn solve(&self, isa: InstructionSet, columns: &mut Columns) -> bool {
        isa.dispatch(Solve::new(self, columns))
    }
}

/// The paths, in order of their heads, and for each node the child that continues its path.
fn split_into_paths(parents: &[Option<u32>]) -> (Vec<Path>, Vec<Option<u32>>) {
    let mut heirs: Vec<Option<u32>> = vec![None; parents.len()];
    let (mut orders, mut lengths) = (vec![0_u32; parents.len()], vec![1; parents.len()]);
    for (node, parent) in parents.iter().enumerate().rev() {
        if let Some(heir) = heirs[node] {
            lengths[node] += lengths[heir as usize];
        }
        let Some(parent) = parent.map(|parent| parent as usize) else { continue };
        assert!(parent < node, "a parent comes before its children");
        // A parent shares the order of its highest child if that is the only one so high.
        match heirs[parent] {
            Some(_) if orders[node] == orders[parent] => {
                (orders[parent], heirs[parent]) = (orders[node] + 1, None);
            }
            _ if orders[node] >= orders[parent] => {
                (orders[parent], heirs[parent]) = (orders[node], Some(node as u32));
            }
            _ => {}
        }
    }
    let is_head =
        |node: &usize| parents[*node].is_none_or(|p| heirs[p as usize] != Some(*node as u32));
    let path = |head| Path { order: orders[head], head, length: lengths[head] };
    ((0..parents.len()).filter(is_head).map(path).collect(), heirs)
}

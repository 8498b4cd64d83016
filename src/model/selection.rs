//! Some of a population, or of any other numbered things.

use std::ops::Range;
use std::sync::Arc;

use super::env::Env;
use super::facts::{Calculator, Fact, Facts};
use crate::error::Result;
use crate::expr::Expr;
use crate::scene::path::{has_logic, split_at, trimmed};
use crate::text::Text;

/// In increasing order.
#[derive(Clone, Debug)]
pub enum Indices {
    Range(Range<u32>),
    List(Arc<[u32]>),
}

impl Indices {
    /// What stands in brackets after a name: `3`, `0..10`, or a condition on `i`. Also gives the
    /// condition that `fact` meets for them.
    pub fn parse(text: Option<&Text>, count: u32, fact: Fact, env: &Env) -> Result<(Self, Expr)> {
        let Some(text) = text else { return Ok((Self::Range(0..count), 1.0.into())) };
        let (mut calculator, index) = (Calculator::default(), fact.expr());
        let mut whole = |text: &Text, end: u32| {
            let param = super::Param { expr: env.constant(text, "")?.into(), text: text.clone() };
            calculator.whole(&param, &Facts::default(), end as usize).map(|value| value as u32)
        };
        let range = if let [start, end] = &split_at(text, "..")[..] {
            if end.starts_with('=') {
                return Err(end
                    .error("a range stops before its end")
                    .with_help("for the first ten, write `0..10`"));
            }
            let past = count.saturating_add(1);
            let start = if start.is_empty() { 0 } else { whole(start, past)? };
            let end = if end.is_empty() { count } else { whole(end, past)? };
            if end < start {
                return Err(text.error(format!("the range `{text}` runs backwards")));
            }
            start..end
        } else if trimmed(text).as_str() == "all" {
            0..count
        } else {
            let condition = env.formula(text, "", "selection")?.expr;
            // A condition can come out the same for all, and must not then be taken for index 0 or 1.
            if condition.as_constant().is_none() || is_condition(text, env) {
                if !condition.is_truth_value() {
                    let help = "write a number, a range such as `0..10`, or a condition such as `i % 2 == 0`";
                    return Err(text
                        .error(format!("`{text}` selects nothing definite"))
                        .with_help(help));
                }
                let mut holds = |k: &u32| {
                    calculator
                        .value(&condition, &Facts { index: *k, number: *k, ..Facts::default() })
                        != 0.0
                };
                return Ok((Self::List((0..count).filter(&mut holds).collect()), condition));
            }
            let one = whole(text, count)?;
            one..one + 1
        };
        let condition = match range == (0..count) {
            true => 1.0.into(),
            false => {
                index.greater_equal(f64::from(range.start)).and(index.less(f64::from(range.end)))
            }
        };
        Ok((Self::Range(range), condition))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Range(range) => range.len(),
            Self::List(list) => list.len(),
        }
    }

    #[inline]
    pub fn get(&self, position: usize) -> u32 {
        match self {
            Self::Range(range) => range.start + position as u32,
            Self::List(list) => list[position],
        }
    }

    /// How many are below `index`.
    pub fn rank(&self, index: u32) -> usize {
        match self {
            Self::Range(range) => (index.clamp(range.start, range.end) - range.start) as usize,
            Self::List(list) => list.partition_point(|other| *other < index),
        }
    }

    pub fn position(&self, index: u32) -> Option<usize> {
        Some(self.rank(index)).filter(|rank| *rank < self.len() && self.get(*rank) == index)
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..self.len()).map(|position| self.get(position))
    }
}

/// Whether it is written as a condition: with a comparison or logic, or as a name of each cell.
fn is_condition(text: &Text, env: &Env) -> bool {
    let name = text.trim_matches([' ', '(', ')']);
    has_logic(text) || (env.get(name).is_some() && !env.is_constant(name) && name != "count")
}

/// Some cells of a population.
#[derive(Clone, Debug)]
pub struct Selection {
    /// By position in the model.
    pub population: usize,
    /// The number of the population's first cell.
    pub first: u32,
    pub indices: Indices,
    /// On [`Fact::Index`].
    pub condition: Expr,
}

impl Selection {
    /// Those of `cells`, which are in increasing order, that it holds: each one's position here,
    /// its index in the population, and its position in `cells`.
    pub fn among<'a>(&'a self, cells: &'a [u32]) -> impl Iterator<Item = (usize, u32, usize)> + 'a {
        let rank =
            |cell: u32| cell.checked_sub(self.first).map_or(0, |index| self.indices.rank(index));
        let positions = match cells {
            [low, .., high] | [low @ high] => rank(*low)..rank(high + 1),
            [] => 0..0,
        };
        positions.filter_map(move |position| {
            let index = self.indices.get(position);
            // Tiles mostly hold runs of cells, which spares the search.
            let (cell, guess) = (self.first + index, (self.first + index - cells[0]) as usize);
            let slot = if cells.get(guess) == Some(&cell) {
                guess
            } else {
                cells.binary_search(&cell).ok()?
            };
            Some((position, index, slot))
        })
    }
}

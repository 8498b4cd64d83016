//! The rules that choose each target's sources.
//!
//! A target's sources depend only on the seed, the connection's name and the target, so any thread
//! or process can make them alone, in time that grows with their number.

use std::sync::Arc;

use super::super::catalog::Catalog;
use super::super::env::{Env, Param};
use super::super::facts::{Calculator, Fact, Facts};
use super::super::{Indices, Model, Selection};
use super::listed::{column, picks};
use super::near::Neighbourhoods;
use crate::error::Result;
use crate::expr::mix;
use crate::scene::Rule;
use crate::text::{Table, Text};

const MOST_INPUTS: usize = 10_000_000;

/// The cells or spike sources that connections start at.
#[derive(Clone)]
pub struct Senders {
    /// The number, among all senders of the model, of index 0.
    pub first: u32,
    pub indices: Indices,
    pub population: Option<usize>,
    /// By index, if any formula needs them.
    positions: Vec<[f64; 3]>,
}

/// A chosen source.
#[derive(Clone, Copy, Debug)]
pub struct Pick {
    /// Its index in its population.
    pub source: u32,
    /// What picks from a list of weights or delays.
    pub number: u32,
}

impl Senders {
    pub(super) fn new(first: u32, indices: Indices, population: Option<usize>) -> Self {
        Self { first, indices, population, positions: Vec::new() }
    }

    pub(in crate::model) fn of_cells(selection: &Selection) -> Self {
        Self::new(selection.first, selection.indices.clone(), Some(selection.population))
    }

    /// The facts of one connection, given those of its target.
    #[inline]
    pub fn facts<'a>(&self, target: &Facts<'a>, pick: &Pick, ordinal: usize) -> Facts<'a> {
        let source_position = self.positions.get(pick.source as usize).copied().unwrap_or_default();
        Facts {
            source: pick.source,
            number: pick.number,
            ordinal: ordinal as u32,
            source_position,
            ..*target
        }
    }
}

pub struct Pairing {
    method: Method,
    /// Of the stream that sources are drawn from.
    key: u64,
    text: Text,
    pub needs_positions: bool,
}

enum Method {
    AllToAll,
    OneToOne,
    /// The same for all sources of a target.
    Chance(Param),
    ByDistance(Param, Option<Neighbourhoods>),
    /// Evaluated for every pair.
    ByPair(Param),
    InDegree(Param),
    Formula {
        count: Param,
        source: Param,
    },
    /// Each target with its picks, in order of target.
    Listed(Vec<(u32, Pick)>, Option<Arc<Table>>),
}

/// Uniform numbers strictly between 0 and 1: SplitMix64.
pub(super) struct Stream(u64);

impl Stream {
    #[inline]
    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        mix(self.0)
    }

    pub fn uniform(&mut self) -> f64 {
        ((self.bits() >> 12) as f64 + 0.5) * f64::EPSILON
    }

    /// Each of `0..count` with probability `chance`, skipping from one hit to the next.
    pub fn each_hit(&mut self, count: usize, chance: f64, mut hit: impl FnMut(usize, &mut Self)) {
        let (mut next, per_log) = (0_usize, 1.0 / libm::log1p(-chance));
        if chance.is_nan() || chance <= 0.0 {
            return;
        }
        loop {
            next = next.saturating_add((libm::log(self.uniform()) * per_log) as usize);
            if next >= count {
                return;
            }
            hit(next, self);
            next += 1;
        }
    }
}

impl Pairing {
    pub(in crate::model) fn new(
        rule: &Rule,
        at: &Text,
        (senders, targets): (&Senders, &Indices),
        (env, catalog): (&Env, &Catalog),
    ) -> Result<Self> {
        let number = |text, purpose| env.formula(text, "", purpose);
        let method = match rule {
            Rule::AllToAll => Method::AllToAll,
            Rule::OneToOne if senders.indices.len() == targets.len() => Method::OneToOne,
            Rule::OneToOne => {
                let (sources, targets) = (senders.indices.len(), targets.len());
                return Err(at.error(format!(
                    "one-to-one needs as many sources as targets, not {sources} and {targets}"
                )));
            }
            Rule::Probability(text) => {
                let chance = number(text, "probability")?;
                let read = Fact::read_by(&chance.expr);
                if read == [Fact::Separation] {
                    Method::ByDistance(chance, None)
                } else if read.iter().all(|fact| {
                    matches!(fact, Fact::Index | Fact::Number | Fact::TargetPosition(_))
                }) {
                    Method::Chance(chance)
                } else {
                    Method::ByPair(chance)
                }
            }
            Rule::FixedInDegree(text) => Method::InDegree(number(text, "count")?),
            Rule::Formula { count, source } => Method::Formula {
                count: number(count, "count")?,
                source: number(source, "source")?,
            },
            Rule::Pairs(pairs) => {
                let pairs =
                    pairs.iter().map(|(source, target)| (f64::from(*source), f64::from(*target)));
                Method::Listed(picks(pairs, senders, targets, |_| at.location())?, None)
            }
            Rule::File(file) => {
                let table = catalog.table(file)?;
                let (sources, targets_read) =
                    (column(&table, "source", None)?, column(&table, "target", None)?);
                let missing =
                    || file.error(format!("`{file}` needs the columns `source` and `target`"));
                let pairs =
                    sources.ok_or_else(missing)?.into_iter().zip(targets_read.ok_or_else(missing)?);
                Method::Listed(
                    picks(pairs, senders, targets, |row| Some(table.location(row)))?,
                    Some(table),
                )
            }
        };
        Ok(Self { method, key: env.stream_bits(), text: at.clone(), needs_positions: false })
    }

    /// Finds the senders' positions, if the rule or any of `others` reads them.
    pub(in crate::model) fn prepared(
        mut self,
        senders: &mut Senders,
        others: &[&Param],
        model: &Model,
    ) -> Result<Self> {
        let own = match &self.method {
            Method::Chance(param)
            | Method::ByDistance(param, _)
            | Method::ByPair(param)
            | Method::InDegree(param) => vec![param],
            Method::Formula { count, source } => vec![count, source],
            _ => Vec::new(),
        };
        let is_spatial = |fact: &Fact| {
            matches!(fact, Fact::Separation | Fact::SourcePosition(_) | Fact::TargetPosition(_))
        };
        let reads = |test: &dyn Fn(&Fact) -> bool| {
            own.iter().chain(others).find(|param| Fact::read_by(&param.expr).iter().any(test))
        };
        self.needs_positions = reads(&is_spatial).is_some();
        if let Some(reader) =
            reads(&|fact| is_spatial(fact) && !matches!(fact, Fact::TargetPosition(_)))
        {
            let population = senders
                .population
                .map(|index| &model.populations[index])
                .filter(|p| p.position.is_some());
            let Some(population) = population else {
                let error = reader
                    .text
                    .error("this needs the positions of the sources, and they have none");
                return Err(error.with_help("give the cells a `position`"));
            };
            let mut calculator = Calculator::default();
            senders.positions = (0..population.count)
                .map(|i| population.position_of(i, &mut calculator))
                .collect::<Result<_>>()?;
        }
        if let Method::ByDistance(chance, near) = &mut self.method {
            *near = Some(Neighbourhoods::new(
                senders.indices.iter().map(|i| (i, senders.positions[i as usize])).collect(),
                chance,
            ));
        }
        Ok(self)
    }

    /// About how many sources a target has, for planning.
    pub fn expected(&self, senders: &Senders, first_target: &Facts, targets: usize) -> f64 {
        let (count, calculator) = (senders.indices.len() as f64, &mut Calculator::default());
        match &self.method {
            Method::AllToAll => count,
            Method::OneToOne => 1.0,
            Method::Chance(chance) => count * calculator.value(&chance.expr, first_target),
            Method::InDegree(count) | Method::Formula { count, .. } => {
                calculator.value(&count.expr, first_target)
            }
            Method::Listed(all, _) => all.len() as f64 / targets.max(1) as f64,
            Method::ByDistance(..) | Method::ByPair(_) => {
                let mut picks = Vec::new();
                self.pick(senders, first_target, None, calculator, &mut picks)
                    .map_or(0.0, |()| picks.len() as f64)
            }
        }
    }

    /// How many values a list of weights or delays must have.
    pub(in crate::model) fn list_length(&self, targets: usize) -> usize {
        if let Method::Listed(all, _) = &self.method { all.len() } else { targets }
    }

    /// A column of the rule's file, in `unit`.
    pub(super) fn column(&self, name: &str, unit: Option<&str>) -> Result<Option<Vec<f64>>> {
        match &self.method {
            Method::Listed(_, Some(table)) => column(table, name, unit),
            _ => Ok(None),
        }
    }

    /// Refuses a file that gives what would go unused.
    pub(in crate::model) fn check_unused(&self, names: &[&str], user: &str) -> Result<()> {
        let Method::Listed(_, Some(table)) = &self.method else { return Ok(()) };
        let mut headers = table.names().iter();
        match headers
            .find(|header| names.contains(&super::listed::name_and_unit(header).0.as_str()))
        {
            Some(header) => {
                Err(table.location(0).error(format!("{user} has no use for the column `{header}`")))
            }
            None => Ok(()),
        }
    }

    /// Whether the scene itself says which pairs there are.
    pub(in crate::model) fn is_explicit(&self) -> bool {
        matches!(self.method, Method::OneToOne | Method::Formula { .. } | Method::Listed(..))
    }

    /// Whether it treats a pair of cells the same either way round.
    pub(in crate::model) fn is_symmetric(&self) -> bool {
        matches!(
            self.method,
            Method::AllToAll | Method::Chance(_) | Method::ByDistance(..) | Method::ByPair(_)
        )
    }

    /// The sources of the target that `facts` describe, without the index `excluded`.
    pub fn pick(
        &self,
        senders: &Senders,
        facts: &Facts,
        excluded: Option<u32>,
        calculator: &mut Calculator,
        picks: &mut Vec<Pick>,
    ) -> Result<()> {
        picks.clear();
        let (count, number) = (senders.indices.len(), facts.number);
        let at = |position: usize| Pick { source: senders.indices.get(position), number };
        let mut stream = Stream(mix(self.key ^ mix(facts.index.into())));
        match &self.method {
            Method::AllToAll => picks.extend((0..count).map(at)),
            Method::OneToOne => picks.push(at(number as usize)),
            Method::Chance(chance) => {
                stream.each_hit(count, probability(chance, facts, calculator)?, |position, _| {
                    picks.push(at(position))
                })
            }
            Method::ByDistance(chance, near) => {
                let mut exact = |source| {
                    // A formula such as `10 um / distance` need not hold for a cell and itself.
                    if excluded == Some(source) {
                        return Ok(0.0);
                    }
                    probability(
                        chance,
                        &senders.facts(facts, &Pick { source, number }, 0),
                        calculator,
                    )
                };
                for near in near.iter() {
                    near.draw(facts.target_position, &mut stream, &mut exact, &mut |source| {
                        picks.push(Pick { source, number })
                    })?;
                }
                picks.sort_unstable_by_key(|pick| pick.source);
            }
            Method::ByPair(chance) => {
                for position in (0..count).filter(|position| excluded != Some(at(*position).source))
                {
                    if stream.uniform()
                        < probability(
                            chance,
                            &senders.facts(facts, &at(position), position),
                            calculator,
                        )?
                    {
                        picks.push(at(position));
                    }
                }
            }
            Method::InDegree(degree) => {
                let skipped = excluded.and_then(|index| senders.indices.position(index));
                let (degree, choices) = (
                    calculator.whole(degree, facts, MOST_INPUTS + 1)?,
                    count - usize::from(skipped.is_some()),
                );
                if degree > 0 && choices == 0 {
                    return Err(self.text.error("there is no source to draw these inputs from"));
                }
                let drawn = (0..degree)
                    .map(|_| ((u128::from(stream.bits()) * choices as u128) >> 64) as usize);
                picks.extend(drawn.map(|position| {
                    at(position + usize::from(skipped.is_some_and(|own| position >= own)))
                }));
            }
            Method::Formula { count, source } => {
                for ordinal in 0..calculator.whole(count, facts, MOST_INPUTS + 1)? as u32 {
                    let facts = Facts { ordinal, ..*facts };
                    let is_sender = |value: f64| {
                        value.fract() == 0.0
                            && value >= 0.0
                            && senders.indices.position(value as u32).is_some()
                    };
                    picks.push(Pick {
                        source: calculator.such_that(
                            source,
                            &facts,
                            "the index of a source",
                            is_sender,
                        )? as u32,
                        number,
                    });
                }
            }
            Method::Listed(all, _) => {
                let own = all[all.partition_point(|(target, _)| *target < facts.index)..].iter();
                picks.extend(
                    own.take_while(|(target, _)| *target == facts.index).map(|(_, pick)| *pick),
                );
            }
        }
        if let Some(excluded) = excluded {
            picks.retain(|pick| pick.source != excluded);
        }
        Ok(())
    }
}

fn probability(chance: &Param, facts: &Facts, calculator: &mut Calculator) -> Result<f64> {
    calculator.such_that(chance, facts, "a probability from 0 to 1", |p| (0.0..=1.0).contains(&p))
}

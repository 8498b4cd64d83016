//! What scene formulas can know about a cell, a compartment or a connection.

use super::cable::Shape;
use super::env::{Param, name_key};
use crate::error::Result;
use crate::expr::{Evaluator, Expr, ExprMap};

/// An input of a scene formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// The cell's index in its population.
    Index,
    /// A section's number in its series, or a target's number in its list.
    Number,
    Level,
    /// A connection's number among those that its rule makes to one target.
    Ordinal,
    Source,
    /// How many compartments a connection can end on.
    Choices,
    Separation,
    SourcePosition(usize),
    TargetPosition(usize),
    /// The compartment's number in its cell.
    Spot,
    Tag,
    Section,
    SectionLength,
    SectionDiameter,
    SectionMiddleDiameter,
    SectionDistance,
    SectionCompartments,
    /// The compartment's number in its section.
    Compartment,
    Fraction,
    Distance,
    Diameter,
    Area,
    Length,
    Position(usize),
    CellArea,
    CellMaxDistance,
}

use Fact::*;

const ALL: [Fact; 32] = [
    Index,
    Number,
    Level,
    Ordinal,
    Source,
    Choices,
    Separation,
    SourcePosition(0),
    SourcePosition(1),
    SourcePosition(2),
    TargetPosition(0),
    TargetPosition(1),
    TargetPosition(2),
    Spot,
    Tag,
    Section,
    SectionLength,
    SectionDiameter,
    SectionMiddleDiameter,
    SectionDistance,
    SectionCompartments,
    Compartment,
    Fraction,
    Distance,
    Diameter,
    Area,
    Length,
    Position(0),
    Position(1),
    Position(2),
    CellArea,
    CellMaxDistance,
];

impl Fact {
    /// The names of what is known at a compartment, with their units.
    pub(super) const OF_COMPARTMENT: [(&str, Fact, &str); 17] = [
        ("section", Section, ""),
        ("section.length", SectionLength, "um"),
        ("section.diameter", SectionDiameter, "um"),
        ("section.middle_diameter", SectionMiddleDiameter, "um"),
        ("section.distance", SectionDistance, "um"),
        ("section.compartments", SectionCompartments, ""),
        ("compartment", Compartment, ""),
        ("fraction", Fraction, ""),
        ("distance", Distance, "um"),
        ("diameter", Diameter, "um"),
        ("area", Area, "um2"),
        ("length", Length, "um"),
        ("x", Position(0), "um"),
        ("y", Position(1), "um"),
        ("z", Position(2), "um"),
        ("cell.area", CellArea, "um2"),
        ("cell.max_distance", CellMaxDistance, "um"),
    ];

    pub fn expr(self) -> Expr {
        Expr::input(ALL.iter().position(|fact| *fact == self).unwrap_or(0) as u32)
    }

    pub fn read_by(expr: &Expr) -> Vec<Fact> {
        if expr.as_constant().is_some() {
            return Vec::new();
        }
        crate::expr::inputs([expr]).into_iter().map(|id| ALL[id as usize]).collect()
    }

    pub fn is_of_compartment(self) -> bool {
        ALL[ALL.iter().position(|fact| *fact == Spot).unwrap_or(0)..].contains(&self)
    }
}

/// The facts of one evaluation. What does not apply is left at its default.
#[derive(Clone, Copy, Default)]
pub struct Facts<'a> {
    pub index: u32,
    pub number: u32,
    pub level: u32,
    pub ordinal: u32,
    pub source: u32,
    pub choices: u32,
    pub source_position: [f64; 3],
    pub target_position: [f64; 3],
    pub spot: Option<(&'a Shape, usize)>,
}

impl<'a> Facts<'a> {
    pub fn of_cell(index: u32) -> Self {
        Self { index, ..Self::default() }
    }

    pub fn at(self, shape: &'a Shape, compartment: usize) -> Self {
        Self { spot: Some((shape, compartment)), ..self }
    }

    fn get(&self, fact: Fact) -> f64 {
        match fact {
            Index => self.index.into(),
            Number => self.number.into(),
            Level => self.level.into(),
            Ordinal => self.ordinal.into(),
            Source => self.source.into(),
            Choices => self.choices.into(),
            SourcePosition(axis) => self.source_position[axis],
            TargetPosition(axis) => self.target_position[axis],
            Separation => {
                let gap = |axis: usize| self.source_position[axis] - self.target_position[axis];
                (gap(0) * gap(0) + gap(1) * gap(1) + gap(2) * gap(2)).sqrt()
            }
            _ => self.spot.map_or(f64::NAN, |(shape, number)| of_compartment(fact, shape, number)),
        }
    }
}

fn of_compartment(fact: Fact, shape: &Shape, number: usize) -> f64 {
    let compartment = &shape.grid.compartments[number];
    let section = &shape.morphology.sections[compartment.section];
    let siblings = shape.compartments_of(compartment.section);
    match fact {
        Spot => number as f64,
        Tag => name_key(&section.tag),
        Section => section.number as f64,
        SectionLength => section.length(),
        SectionDiameter => section.mean_diameter(),
        SectionMiddleDiameter => {
            shape.grid.compartments[siblings.start + siblings.len() / 2].diameter
        }
        SectionDistance => shape.section_distances[compartment.section],
        SectionCompartments => siblings.len() as f64,
        Compartment => (number - siblings.start) as f64,
        Fraction => compartment.x,
        Distance => compartment.distance,
        Diameter => compartment.diameter,
        Area => compartment.area,
        Length => compartment.length,
        Position(axis) => section.position_at(compartment.x)[axis],
        CellArea => shape.area,
        CellMaxDistance => shape.max_distance,
        _ => f64::NAN,
    }
}

/// Evaluates scene formulas, flattening each only once.
#[derive(Default)]
pub struct Calculator(ExprMap<Evaluator>);

impl Calculator {
    #[inline]
    pub fn value(&mut self, expr: &Expr, facts: &Facts) -> f64 {
        if let Some(value) = expr.as_constant() {
            return value;
        }
        let input = |id: u32| facts.get(ALL[id as usize]);
        if let Some(evaluator) = self.0.get_mut(expr) {
            return evaluator.first(input);
        }
        self.0
            .entry(expr.clone())
            .or_insert(Evaluator::new(std::slice::from_ref(expr)))
            .first(input)
    }

    /// The value of a parameter, which must be finite if a formula gave it.
    #[inline]
    pub fn finite(&mut self, param: &Param, facts: &Facts) -> Result<f64> {
        match param.expr.as_constant() {
            Some(value) => Ok(value),
            None => self.such_that(param, facts, "finite", f64::is_finite),
        }
    }

    pub fn positive(&mut self, param: &Param, facts: &Facts) -> Result<f64> {
        self.such_that(param, facts, "above 0", |value| value > 0.0 && value.is_finite())
    }

    /// A whole number below `end`.
    pub fn whole(&mut self, param: &Param, facts: &Facts, end: usize) -> Result<usize> {
        let value = self.value(&param.expr, facts);
        if value.fract() == 0.0 && value >= 0.0 && value < end as f64 {
            return Ok(value as usize);
        }
        Err(param.refusal(value, &format!("a whole number from 0 to {}", end as f64 - 1.0), facts))
    }

    pub fn such_that(
        &mut self,
        param: &Param,
        facts: &Facts,
        demand: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Result<f64> {
        let value = self.value(&param.expr, facts);
        if holds(value) { Ok(value) } else { Err(param.refusal(value, demand, facts)) }
    }
}

impl Param {
    #[cold]
    pub fn refusal(&self, value: f64, demand: &str, facts: &Facts) -> crate::error::Error {
        let read = Fact::read_by(&self.expr);
        let counters = [(Index, "i"), (Number, "k"), (Ordinal, "j")]
            .into_iter()
            .filter(|(fact, _)| read.contains(fact));
        let mut circumstances: String =
            counters.map(|(fact, name)| format!(" for {name} = {}", facts.get(fact))).collect();
        if let Some((shape, at)) =
            facts.spot.filter(|_| read.iter().any(|fact| fact.is_of_compartment()))
        {
            circumstances += &format!(" at {}", shape.place_name(at));
        }
        self.text.error(format!("`{}` must be {demand}, but is {value}{circumstances}", self.text))
    }
}

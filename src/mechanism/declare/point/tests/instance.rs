//! One instance of a mechanism, stepped by the evaluator.

use crate::error::{Result, Source};
use crate::expr::{Evaluator, Expr};
use crate::mechanism::{
    Advance, Block, Kind, Mechanism, PointModel, Symbol, library, read_declarations,
};

pub struct Instance {
    pub mechanism: Mechanism,
    pub dt: f64,
    pub time: f64,
    pub voltage: f64,
    values: Vec<f64>,
    advance: (Block, Evaluator),
}

pub fn built_in(name: &str) -> Mechanism {
    library::get(name).unwrap().unwrap()
}

/// The point model with these fields.
pub fn declared(fields: &str) -> Result<Mechanism> {
    let text = format!("Mechanisms(version: 1, mechanisms: {{\"model\": Point(\n{fields})}})");
    Ok(read_declarations(&Source::new("test.ron", text))?.remove(0))
}

pub fn point_model(mechanism: &Mechanism) -> &PointModel {
    let Kind::PointModel(model) = &mechanism.kind else { panic!("not a point model") };
    model
}

pub fn advance(mechanism: &Mechanism) -> &Block {
    let Advance::Update { block, .. } = &mechanism.advance else { panic!("not integrated") };
    block
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

fn prepared(block: &Block) -> (Block, Evaluator) {
    (block.clone(), Evaluator::new(&block.exprs().cloned().collect::<Vec<_>>()))
}

impl Instance {
    /// After initialisation, with a step of 0.1 ms.
    pub fn new(mechanism: &Mechanism, parameters: &[(&str, f64)]) -> Self {
        Self::try_new(mechanism, parameters).unwrap()
    }

    pub fn try_new(mechanism: &Mechanism, parameters: &[(&str, f64)]) -> Result<Self> {
        let mut instance = Self {
            mechanism: mechanism.clone(),
            dt: 0.1,
            time: 0.0,
            voltage: 0.0,
            values: mechanism.variables.iter().map(|variable| variable.default).collect(),
            advance: prepared(advance(mechanism)),
        };
        parameters.iter().for_each(|(name, value)| instance.set(name, *value));
        instance.run(&mechanism.initial)?;
        Ok(instance)
    }

    fn index(&self, name: &str) -> usize {
        self.mechanism.variable(name).unwrap_or_else(|| panic!("no variable `{name}`"))
    }

    pub fn get(&self, name: &str) -> f64 {
        self.values[self.index(name)]
    }

    pub fn set(&mut self, name: &str, value: f64) {
        let index = self.index(name);
        self.values[index] = value;
    }

    /// What the cell sends now.
    pub fn output(&self) -> f64 {
        self.values[point_model(&self.mechanism).output.as_ref().unwrap().variable]
    }

    pub fn evaluate(&self, expr: &Expr) -> f64 {
        Evaluator::new(std::slice::from_ref(expr)).first(self.reader())
    }

    fn reader(&self) -> impl Fn(u32) -> f64 + use<> {
        let (values, time, dt, voltage) = (self.values.clone(), self.time, self.dt, self.voltage);
        move |id| match Symbol::from_id(id).unwrap() {
            Symbol::Variable(index) => values[index],
            Symbol::Time => time,
            Symbol::Dt => dt,
            Symbol::Voltage => voltage,
            Symbol::Stream => 12345.678,
            other => panic!("{other:?} has no value"),
        }
    }

    pub fn run(&mut self, block: &Block) -> Result<()> {
        apply(&mut prepared(block), self.reader(), &mut self.values)
    }

    /// One step with the given sums in ports or in the drive. Returns what the cell sends.
    pub fn step(&mut self, inputs: &[(&str, f64)]) -> f64 {
        self.try_step(inputs).unwrap();
        point_model(&self.mechanism).output.as_ref().map_or(0.0, |_| self.output())
    }

    pub fn try_step(&mut self, inputs: &[(&str, f64)]) -> Result<()> {
        inputs.iter().for_each(|(name, value)| self.set(name, self.get(name) + value));
        self.time = ((self.time / self.dt).round() + 1.0) * self.dt;
        let reader = self.reader();
        apply(&mut self.advance, reader, &mut self.values)
    }

    /// The numbers, from 1, of those of the next `count` steps in which the cell sends something.
    pub fn firing_steps(&mut self, count: usize, inputs: &[(&str, f64)]) -> Vec<usize> {
        (1..=count).filter(|_| self.step(inputs) != 0.0).collect()
    }
}

fn apply(
    (block, evaluator): &mut (Block, Evaluator),
    reader: impl Fn(u32) -> f64,
    values: &mut [f64],
) -> Result<()> {
    let mut results = evaluator.evaluate(reader);
    for (symbol, value) in block.writes.keys().zip(&mut results) {
        let Symbol::Variable(index) = symbol else { panic!("{symbol:?} is written") };
        values[*index] = value;
    }
    let fault = block.faults.iter().zip(results).find(|(_, when)| *when != 0.0);
    fault.map_or(Ok(()), |(fault, _)| Err(fault.error.clone()))
}

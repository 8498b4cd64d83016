//! One instance of a mechanism under voltage clamp, run by the scalar evaluator, for tests.

use std::collections::BTreeMap;

use super::{Advance, Block, Integration, IonField, Mechanism, Symbol, read_declarations};
use crate::error::{Result, Source};
use crate::expr::{Evaluator, Expr};
use crate::units::{FARADAY, GAS_CONSTANT};

/// Compiles one declaration, under the name `x`.
pub fn declared(declaration: &str) -> Result<Mechanism> {
    let text = format!("Mechanisms(version: 1, mechanisms: {{\"x\": {declaration}}})");
    Ok(read_declarations(&Source::new("test.ron", text))?.remove(0))
}

pub struct Clamped {
    pub mechanism: Mechanism,
    pub values: BTreeMap<Symbol, f64>,
}

impl Clamped {
    /// At -70 mV and 34 degC, with 1 uM of calcium inside, on a cylinder 20 um long and wide.
    pub fn new(mechanism: Mechanism) -> Self {
        let mut values = BTreeMap::from([
            (Symbol::Voltage, -70.0),
            (Symbol::Time, 0.0),
            (Symbol::Temperature, 34.0),
            (Symbol::Diameter, 20.0),
            (Symbol::Length, 20.0),
            (Symbol::Area, 400.0 * std::f64::consts::PI),
        ]);
        for (index, variable) in mechanism.variables.iter().enumerate() {
            values.insert(Symbol::Variable(index), variable.default);
        }
        for (index, ion) in mechanism.ions.iter().enumerate() {
            let (inner, outer, reversal) = match ion.name.as_str() {
                "na" => (10.0, 140.0, 50.0),
                "k" => (54.4, 2.5, -90.0),
                _ => (1e-3, 2.0, 500.0 * GAS_CONSTANT * 307.15 / FARADAY * 2000_f64.ln()),
            };
            let fields =
                [IonField::Inner, IonField::Outer, IonField::PresentReversal, IonField::Current];
            let symbols = fields.map(|field| Symbol::Ion(index, field));
            values.extend(symbols.into_iter().zip([inner, outer, reversal, 0.0]));
        }
        Self { mechanism, values }
    }

    pub fn with(mut self, name: &str, value: f64) -> Self {
        self.values.insert(Symbol::Variable(self.mechanism.variable(name).unwrap()), value);
        self
    }

    pub fn started(mut self) -> Self {
        self.run(&self.mechanism.initial.clone(), 0.0, 1).unwrap();
        self
    }

    /// Runs a block `steps` times, with the clock at the end of each step.
    pub fn run(&mut self, block: &Block, dt: f64, steps: usize) -> Result<()> {
        let mut evaluator = Evaluator::new(&block.exprs().cloned().collect::<Vec<_>>());
        self.values.insert(Symbol::Dt, dt);
        for _ in 0..steps {
            *self.values.entry(Symbol::Time).or_default() += dt;
            let new: Vec<f64> = evaluator.evaluate(|id| self.input(id)).collect();
            let mut faults = block.faults.iter().zip(&new[block.writes.len()..]);
            if let Some((fault, _)) = faults.find(|(_, when)| **when != 0.0) {
                return Err(fault.error.clone());
            }
            self.values.extend(block.writes.keys().copied().zip(new));
        }
        Ok(())
    }

    pub fn advance(&mut self, dt: f64, steps: usize) {
        self.advance_by(None, dt, steps).unwrap();
    }

    /// As [`Clamped::advance`], with another solver in the place of an independent mechanism's.
    pub fn advance_by(&mut self, other: Option<Integration>, dt: f64, steps: usize) -> Result<()> {
        let block = match &self.mechanism.advance {
            Advance::Update { block, .. } => block.clone(),
            Advance::Ordinary(system) => system.step(Integration::ORDINARY, "x"),
            Advance::Independent(system, own) => {
                system.step(other.or(*own).unwrap_or(Integration::INDEPENDENT), "x")
            }
        };
        self.run(&block, dt, steps)
    }

    pub fn receive(&mut self, weight: f64) {
        self.values.insert(Symbol::Argument(0), weight);
        self.run(&self.mechanism.receiver.clone().unwrap().handle, 0.0, 1).unwrap();
    }

    /// A variable, an observable or a current, after an evaluation of the currents.
    pub fn get(&self, name: &str) -> f64 {
        let Mechanism { observables, currents, current, .. } = &self.mechanism;
        let variable = self.mechanism.variable(name).map(|index| Symbol::Variable(index).expr());
        let observable = observables.iter().find(|o| o.name == name).map(|o| o.value.clone());
        let part = currents.iter().find(|c| c.name == name).map(|c| c.value.clone());
        self.value(&current.read_after(&[variable.or(observable).or(part).unwrap()])[0])
    }

    pub fn value(&self, expr: &Expr) -> f64 {
        Evaluator::new(std::slice::from_ref(expr)).first(|id| self.input(id))
    }

    fn input(&self, id: u32) -> f64 {
        self.values[&Symbol::from_id(id).unwrap()]
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}

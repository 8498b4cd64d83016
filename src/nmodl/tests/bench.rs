//! The blocks of one mechanism, run by the scalar evaluator so that tests can see every variable.
//! Protocols and events are tested through `neuropil clamp`.

use std::collections::BTreeMap;

use super::parsed;
use crate::error::Result;
use crate::expr::{Evaluator, Expr};
use crate::mechanism::{Advance, Block, IonField, Mechanism, Symbol};

pub const DT: f64 = 0.025;

struct Compiled(Block, Evaluator);

impl Compiled {
    fn new(block: &Block) -> Self {
        Self(block.clone(), Evaluator::new(&block.exprs().cloned().collect::<Vec<_>>()))
    }
}

#[derive(Default)]
pub struct Values {
    values: BTreeMap<Symbol, f64>,
}

impl Values {
    pub fn get(&self, symbol: Symbol) -> f64 {
        self.values.get(&symbol).copied().unwrap_or(0.0)
    }

    pub fn set(&mut self, symbol: Symbol, value: f64) {
        self.values.insert(symbol, value);
    }

    pub fn of(&self, expr: &Expr) -> f64 {
        Evaluator::new(std::slice::from_ref(expr)).first(|id| self.input(id))
    }

    fn input(&self, id: u32) -> f64 {
        self.get(Symbol::from_id(id).expect("no unknown is left in a block"))
    }

    fn run(&mut self, Compiled(block, evaluator): &mut Compiled) -> Result<()> {
        let results: Vec<f64> = evaluator.evaluate(|id| self.input(id)).collect();
        let mut results = results.into_iter();
        let mut next = || results.next().unwrap();
        block.writes.keys().for_each(|symbol| self.set(*symbol, next()));
        if let Some(fault) = block.faults.iter().find(|_| next() != 0.0) {
            return Err(fault.error.clone());
        }
        Ok(())
    }
}

pub struct Bench {
    pub mechanism: Mechanism,
    pub values: Values,
    current: Compiled,
    advance: Compiled,
    steps: u32,
}

pub fn advance(mechanism: &Mechanism) -> &Block {
    let Advance::Update { block, .. } = &mechanism.advance else { panic!("NMODL is integrated") };
    block
}

impl Bench {
    pub fn new(mechanism: Mechanism) -> Self {
        let mut values = Values::default();
        for (index, variable) in mechanism.variables.iter().enumerate() {
            values.set(Symbol::Variable(index), variable.default);
        }
        for (index, ion) in mechanism.ions.iter().enumerate() {
            let defaults = if ion.name == "k" { [54.4, 2.5, -77.0] } else { [5e-5, 2.0, 132.5] };
            let fields = [IonField::Inner, IonField::Outer, IonField::Reversal];
            fields
                .into_iter()
                .zip(defaults)
                .for_each(|(f, x)| values.set(Symbol::Ion(index, f), x));
        }
        values.set(Symbol::Dt, DT);
        values.set(Symbol::Temperature, 34.0);
        values.set(Symbol::Diameter, 10.0);
        Self {
            current: Compiled::new(&mechanism.current),
            advance: Compiled::new(advance(&mechanism)),
            steps: 0,
            mechanism,
            values,
        }
    }

    /// The text's mechanism after initialisation and `steps` steps at 0 mV.
    #[track_caller]
    pub fn after(text: &str, steps: u32) -> Self {
        let mut bench = Self::new(parsed(text).unwrap());
        bench.initialise().unwrap();
        (0..steps).for_each(|_| bench.step().unwrap());
        bench
    }

    #[track_caller]
    pub fn get(&self, name: &str) -> f64 {
        self.values.get(Symbol::Variable(self.mechanism.variable(name).unwrap()))
    }

    pub fn time(&self) -> f64 {
        f64::from(self.steps) * DT
    }

    pub fn initialise(&mut self) -> Result<()> {
        self.values.run(&mut Compiled::new(&self.mechanism.initial))?;
        self.currents(0.0).map(drop)
    }

    pub fn step(&mut self) -> Result<()> {
        let time = self.time();
        self.currents(time + DT / 2.0)?;
        self.steps += 1;
        self.values.set(Symbol::Time, self.time());
        self.values.run(&mut self.advance)
    }

    /// Gives the slope of the total current.
    pub fn currents(&mut self, time: f64) -> Result<f64> {
        let (voltage, mut slope) = (self.values.get(Symbol::Voltage), 0.0);
        self.values.set(Symbol::Time, time);
        for (shift, weight) in [(0.001, 1000.0), (0.0, -1000.0)] {
            self.values.set(Symbol::Voltage, voltage + shift);
            self.values.run(&mut self.current)?;
            let currents = self.mechanism.currents.iter().map(|i| self.values.of(&i.value));
            slope += weight * currents.sum::<f64>();
        }
        Ok(slope)
    }
}

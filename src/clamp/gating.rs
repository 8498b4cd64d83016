//! Steady states and time constants, measured by single steps from chosen states.

use super::{Clamp, Protocol, Recorded, Rig};
use crate::error::Result;

/// How far a step may be from a straight line for a state to count as a gate.
const TOLERANCE: f64 = 1e-9;

/// A state that relaxes exponentially at any fixed voltage, whatever the other states are.
pub struct Gate {
    /// By position among the subject's columns.
    pub column: usize,
    /// By voltage in mV.
    pub steady_state: Vec<(f64, f64)>,
    /// In ms, by voltage in mV.
    pub time_constant: Vec<(f64, f64)>,
}

impl Clamp {
    /// The gates among the states. A scheme that cannot step from arbitrary states has none.
    pub fn gates(&self, voltages: &[f64]) -> Vec<Gate> {
        self.measure_gates(voltages).unwrap_or_default()
    }

    fn measure_gates(&self, voltages: &[f64]) -> Result<Vec<Gate>> {
        let columns = self.subject.columns.iter().enumerate();
        let states: Vec<usize> =
            columns.filter(|(_, column)| column.kind == Recorded::State).map(|(k, _)| k).collect();
        let empty = |&column| Gate { column, steady_state: Vec::new(), time_constant: Vec::new() };
        let mut gates: Vec<Gate> = states.iter().map(empty).collect();
        let holding = |voltage| Protocol::holding(&[(voltage, self.dt)]);
        let mut rig = Rig::new(self, &holding(voltages.first().copied().unwrap_or(0.0)))?;
        // Each state gets another value, so that dependence on the others shows.
        let mixed = |column: usize| 1.0 / (column as f64 + 2.5);
        for &voltage in voltages {
            let mut step_from = |start: &dyn Fn(usize) -> f64| {
                states.iter().try_for_each(|column| rig.set(*column, start(*column)))?;
                rig.step(holding(voltage).at(0.0))?;
                rig.sample().map(|sample| sample.values)
            };
            let (low, high, between) =
                (step_from(&|_| 0.0)?, step_from(&|_| 1.0)?, step_from(&mixed)?);
            gates.retain_mut(|Gate { column, steady_state, time_constant }| {
                let (offset, decay) = (low[*column], high[*column] - low[*column]);
                steady_state.push((voltage, offset / (1.0 - decay)));
                time_constant.push((voltage, -self.dt / decay.ln()));
                let miss = offset + decay * mixed(*column) - between[*column];
                (-TOLERANCE..1.0).contains(&decay) && miss.abs() <= TOLERANCE
            });
        }
        // What does not depend on the voltage, such as a synapse's decay, has no curve to show.
        let varies =
            |curve: &[(f64, f64)]| curve.windows(2).any(|p| (p[0].1 - p[1].1).abs() > TOLERANCE);
        gates.retain(|gate| varies(&gate.steady_state) || varies(&gate.time_constant));
        Ok(gates)
    }
}

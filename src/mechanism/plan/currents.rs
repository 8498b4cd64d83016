//! Currents and their slopes, as the voltage solve needs them.

use super::{Family, Host, Recipe};
use crate::expr::{Expr, affine};
use crate::mechanism::{Block, IonField, Symbol};

/// The step of NEURON's forward difference, in mV.
const VOLTAGE_STEP: f64 = 0.001;

/// An outward current, linearised as `conductance * v - source`.
pub(super) struct Term {
    pub conductance: Expr,
    pub source: Expr,
}

/// One evaluation of a member's currents.
pub(super) struct Evaluation {
    pub block: Block,
    /// In terms of the values before `block`, with the sign that the mechanism gives them.
    pub currents: Vec<Expr>,
}

impl Recipe {
    pub(super) fn evaluation(&self, member: usize) -> Evaluation {
        let mechanism = &self.members[member].mechanism;
        let values: Vec<Expr> = mechanism.currents.iter().map(|c| c.value.clone()).collect();
        let currents = self.merge_exprs(member, &mechanism.current.read_after(&values));
        Evaluation { block: self.merge_block(member, &mechanism.current), currents }
    }

    /// The whole `CacheCurrents` stage. `fold` fills in constants, so that a branch that is never
    /// taken does not hide that a current is linear in the voltage.
    pub(super) fn currents(&self, fold: &dyn Fn(&[Expr]) -> Vec<Expr>) -> (Block, Vec<Term>) {
        let total = |pool| Symbol::Ion(pool, IonField::Current);
        let mut stage = Block::default();
        if matches!(self.host, Host::Membrane) {
            stage = self.refresh_reversals(Family::Nernst);
            stage.writes.extend((0..self.pools.len()).map(|pool| (total(pool), 0.0.into())));
        }
        let mut terms = Vec::new();
        for (index, member) in self.members.iter().enumerate() {
            let Evaluation { block, currents } = self.evaluation(index);
            let (block, values, slopes) = twice(&block.map(fold), &fold(&currents));
            let (values, slopes) = (stage.read_after(&values), stage.read_after(&slopes));
            stage = stage.then(&block);
            stage.writes.insert(self.cached_current(index), values.iter().cloned().sum());
            for ((current, value), slope) in
                member.mechanism.currents.iter().zip(values).zip(slopes.chunks(2))
            {
                if let Some(pool) = current.ion.map(|ion| member.pools[ion]) {
                    stage.writes.insert(total(pool), stage.value(total(pool)) + value);
                }
                let sign = if current.electrode { -1.0 } else { 1.0 };
                terms.push(Term { conductance: sign * &slope[0], source: sign * &slope[1] });
            }
        }
        let parts: Vec<Expr> =
            terms.iter().flat_map(|t| [t.conductance.clone(), t.source.clone()]).collect();
        let terms = fold(&parts)
            .chunks(2)
            .map(|p| Term { conductance: p[0].clone(), source: p[1].clone() })
            .collect();
        (stage.map(fold), terms)
    }
}

/// NEURON's two evaluations as one block; the currents; and each one's conductance and source.
///
/// Where the first evaluation leaves no trace in a current that is linear in the voltage, the
/// difference is the derivative, and the first evaluation drops out of the graph.
fn twice(once: &Block, currents: &[Expr]) -> (Block, Vec<Expr>, Vec<Expr>) {
    let voltage = Symbol::Voltage.expr();
    let raised = Block::writing([(Symbol::Voltage, &voltage + VOLTAGE_STEP)]);
    let mut first = once.map(|exprs| raised.read_after(exprs));
    let values = first.read_after(currents);
    let mut slopes = Vec::new();
    for ((plain, value), above) in currents.iter().zip(&values).zip(raised.read_after(currents)) {
        match affine(plain, &voltage).filter(|_| plain == value) {
            Some(line) => slopes.extend([line.slope, -line.offset]),
            None => {
                let conductance = (above - value) / VOLTAGE_STEP;
                slopes.extend([conductance.clone(), conductance * &voltage - value]);
            }
        }
    }
    first.faults.clear();
    (first.then(once), values, slopes)
}

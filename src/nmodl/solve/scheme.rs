//! A reaction scheme at given states, and the linear systems of its implicit step.

use super::newton::Rows;
use crate::expr::Expr;

/// One direction of a reaction, or a flux. States are named by position in the scheme.
pub struct Flow {
    /// With the reactants that are not states multiplied in.
    pub rate: Expr,
    /// Each state that reacts, how many of it do, and its value.
    pub reactants: Vec<(usize, f64, Expr)>,
    /// How much of each state one unit of flow makes.
    pub changes: Vec<(usize, f64)>,
}

impl Flow {
    fn order(&self) -> f64 {
        self.reactants.iter().map(|reactant| reactant.1).sum()
    }

    /// The product with one power fewer of one reactant.
    fn without(&self, left_out: usize) -> Expr {
        self.reactants.iter().enumerate().fold(self.rate.clone(), |product, (k, (_, count, x))| {
            product * x.pow(count - f64::from(k == left_out))
        })
    }

    /// Shares all but one multiplication with a slope.
    pub fn value(&self) -> Expr {
        match self.reactants.last() {
            Some((_, _, x)) => self.without(self.reactants.len() - 1) * x,
            None => self.rate.clone(),
        }
    }

    fn slopes(&self) -> impl Iterator<Item = (usize, Expr)> {
        self.reactants.iter().enumerate().map(|(k, (state, n, _))| (*state, self.without(k) * *n))
    }
}

pub struct Law {
    /// The state whose equation it replaces.
    pub row: usize,
    /// Each state, its weight and its value.
    pub terms: Vec<(usize, f64, Expr)>,
    pub total: Expr,
}

#[derive(Default)]
pub struct Scheme {
    /// The slots of its states.
    pub states: Vec<usize>,
    pub volumes: Vec<Expr>,
    /// Forward and backward, or a flux and nothing.
    pub reactions: Vec<(Flow, Option<Flow>)>,
    pub laws: Vec<Law>,
}

impl Scheme {
    pub fn count(&self) -> usize {
        self.reactions.len() + self.laws.len()
    }

    fn flows(&self) -> impl Iterator<Item = &Flow> {
        self.reactions.iter().flat_map(|(forward, back)| [forward].into_iter().chain(back))
    }

    pub fn is_first_order(&self) -> bool {
        self.flows().all(|flow| flow.order() <= 1.0)
    }

    /// Whether CONSERVE statements hold the sum of every state.
    pub fn is_conserved(&self) -> bool {
        let mut held = vec![false; self.states.len()];
        self.laws.iter().flat_map(|law| &law.terms).for_each(|term| held[term.0] = true);
        held.into_iter().all(|held| held)
    }

    /// Whether each state is a reactant of a flow above first order.
    pub fn binds(&self) -> Vec<bool> {
        let mut binds = vec![false; self.states.len()];
        for flow in self.flows().filter(|flow| flow.order() > 1.0) {
            flow.reactants.iter().for_each(|reactant| binds[reactant.0] = true);
        }
        binds
    }

    /// The amount that each state gains per ms.
    fn gains(&self) -> Vec<Expr> {
        let mut gains = vec![Expr::constant(0.0); self.states.len()];
        for (forward, backward) in &self.reactions {
            let net = forward.value() - backward.as_ref().map_or(0.0.into(), Flow::value);
            for (state, count) in &forward.changes {
                gains[*state] = &gains[*state] + &net * *count;
            }
        }
        gains
    }

    /// Derivatives for the explicit methods, which, as in NEURON, take no notice of CONSERVE.
    pub fn rates(&self) -> Vec<Expr> {
        self.gains().into_iter().zip(&self.volumes).map(|(gain, volume)| gain / volume).collect()
    }

    /// The matrix of backward Euler, with no right sides yet: each state's volume times `inertia`,
    /// less the slopes of the flows times `step`. Rates are never differentiated.
    fn matrix(&self, inertia: &Expr, step: &Expr) -> Rows {
        let diagonal = |(k, volume): (usize, &Expr)| (vec![(k, volume * inertia)], 0.0.into());
        let mut rows: Rows = self.volumes.iter().enumerate().map(diagonal).collect();
        // Terms without states come first, so that their sum is the same node in every iteration.
        let (first_order, higher): (Vec<_>, Vec<_>) = self.flows().partition(|f| f.order() <= 1.0);
        for flow in first_order.into_iter().chain(higher) {
            for (column, slope) in flow.slopes() {
                let slope = slope * step;
                for (row, count) in &flow.changes {
                    rows[*row].0.push((column, &slope * -count));
                }
            }
        }
        for law in &self.laws {
            let entry = |(k, weight, _): &(usize, f64, Expr)| (*k, &self.volumes[*k] * *weight);
            rows[law.row].0 = law.terms.iter().map(entry).collect();
        }
        rows
    }

    /// Equations for Newton's change to the states, which are now `now` and were `old`.
    pub fn for_changes(&self, old: &[Expr], now: &[Expr], dt: &Expr) -> Rows {
        let inertia = 1.0 / dt;
        let mut rows = self.matrix(&inertia, &1.0.into());
        for (k, gain) in self.gains().into_iter().enumerate() {
            rows[k].1 = gain - &self.volumes[k] * &inertia * (&now[k] - &old[k]);
        }
        for law in &self.laws {
            let amounts = law.terms.iter().map(|(k, weight, x)| &self.volumes[*k] * *weight * x);
            rows[law.row].1 = &law.total - amounts.sum::<Expr>();
        }
        rows
    }

    /// Equations for the next iterate itself. First-order flows drop out of their right sides.
    pub fn for_states(&self, old: &[Expr], dt: &Expr) -> Rows {
        // Rates of voltage take dt into their tables; an iteration keeps it out of its loop.
        let (inertia, step) = match self.is_first_order() {
            true => (1.0.into(), dt.clone()),
            false => (1.0 / dt, 1.0.into()),
        };
        let mut rows = self.matrix(&inertia, &step);
        for (k, row) in rows.iter_mut().enumerate() {
            row.1 = &self.volumes[k] * &inertia * &old[k];
        }
        let (fluxes, others): (Vec<_>, Vec<_>) = self.flows().partition(|f| f.order() == 0.0);
        for flow in fluxes.into_iter().chain(others) {
            let surplus = flow.value() * &step * (1.0 - flow.order());
            for (state, count) in &flow.changes {
                rows[*state].1 = &rows[*state].1 + &surplus * *count;
            }
        }
        for law in &self.laws {
            rows[law.row].1 = law.total.clone();
        }
        rows
    }
}

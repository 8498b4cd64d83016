//! One whole step of a point model.

use super::integrate::{Dynamics, MAX_TRIALS, Progress, choose};
use super::method::Method;
use super::stand_in;
use crate::error::Result;
use crate::expr::{Expr, Op};
use crate::mechanism::{Block, Fault, Symbol};
use crate::text::Text;

/// All that happens in a step. Lists have one entry per state.
pub struct Rules {
    /// Its inputs are the ports, the drive and the named random numbers, in that order.
    pub dynamics: Dynamics,
    /// Of the white noise, per ms.
    pub variances: Vec<Expr>,
    /// For each port, what the states gain per unit of weight.
    pub gains: Vec<Vec<Expr>>,
    pub update: Vec<Expr>,
    /// The requirements that are tested before every step.
    pub checks: Vec<Fault>,
    /// The variables for the number of spikes, and for the refractory steps that are left.
    pub spikes: Option<Symbol>,
    pub countdown: Option<Symbol>,
}

impl Rules {
    /// Integrates, adds noise and input, applies the update, tests the threshold and resets.
    pub fn step(&self, method: Method, name: &Text) -> Result<Block> {
        let Self { dynamics, .. } = self;
        let (time, steps) = (Symbol::Time.expr(), dynamics.refractory_steps());
        let mut wait = self.countdown.map_or(0.0.into(), Symbol::expr);
        if !dynamics.varies(&steps) {
            // So that all refractoriness folds away where the time is 0.
            wait = steps.select(wait, 0.0);
        }
        let values = dynamics.states.iter().map(|state| state.expr()).collect();
        let (Progress { values, wait, spikes }, unfinished) =
            dynamics.integrate(method, Progress { values, wait, spikes: 0.0.into() })?;

        let kicked = values.iter().zip(self.kicks()).zip(&dynamics.holds);
        let kicked = kicked.map(|((x, kick), &held)| match (held, x.op(), x.args()) {
            (false, ..) => x + kick,
            (true, Op::Select, [when, old, new]) if *when == wait => wait.select(old, new + kick),
            (true, ..) => wait.select(x, x + kick),
        });
        let kicked: Vec<Expr> = kicked.collect();
        let updated = dynamics.at(&self.update, &kicked, &time).into_iter().zip(&kicked);
        let values: Vec<Expr> = updated
            .zip(&dynamics.holds)
            .map(|((new, old), &held)| if held { wait.select(old, new) } else { new })
            .collect();

        let fires = wait.select(0.0, dynamics.one_at(&dynamics.fires, &values, &time));
        let wait = fires.select(dynamics.one_at(&steps, &values, &time), (wait - 1.0).max(0.0));
        let values = choose(&fires, &dynamics.at(&dynamics.reset, &values, &time), &values);
        let mut block = self.setting(values);
        block.writes.extend(self.countdown.map(|countdown| (countdown, wait)));
        block.writes.extend(self.spikes.map(|count| (count, spikes + fires)));
        block.faults.clone_from(&self.checks);
        let error = name
            .error(format!("`{name}` did not get through one step in {MAX_TRIALS} substeps"))
            .with_help("look for a state that diverges, or a reset that is beyond the threshold");
        block.faults.push(Fault { when: unfinished, error });
        Ok(block)
    }

    /// What noise and the ports add to each state in one step.
    fn kicks(&self) -> Vec<Expr> {
        let Self { dynamics, gains, .. } = self;
        let dt = Symbol::Dt.expr();
        let named_draws = dynamics.inputs.len() - gains.len() - 1;
        let slopes = dynamics.self_slopes().into_iter().zip(&self.variances).enumerate();
        let kicks = slopes.map(|(i, (slope, variance))| {
            // Noise decays during the step too: with this the variance is right for any step.
            let decay =
                if dynamics.varies(&slope) { 1.0.into() } else { (slope * &dt * 2.0).exprel() };
            let noise = (variance * (decay * &dt)).sqrt() * stand_in(named_draws + i);
            noise
                + gains
                    .iter()
                    .zip(&dynamics.inputs)
                    .map(|(gains, sum)| &gains[i] * *sum)
                    .sum::<Expr>()
        });
        kicks.collect()
    }

    pub fn setting(&self, values: impl IntoIterator<Item = Expr>) -> Block {
        let writes = self.dynamics.states.iter().copied().zip(values);
        Block::writing(writes.filter(|(state, value)| *value != state.expr()))
    }
}

//! A point model in continuous time.

use super::step::Rules;
use crate::expr::{Expr, Op};
use crate::mechanism::{Block, ExactDynamics, Fault, Output, Port, Symbol};
use crate::text::Text;

impl Rules {
    /// Fails with what ties the model to the grid of steps.
    pub fn exact(&self, ports: &[Port], name: &Text) -> Result<ExactDynamics, &'static str> {
        let Self { dynamics, .. } = self;
        let excess = if self.spikes.is_some() { dynamics.excess() } else { Some((-1.0).into()) };
        let excess = excess.ok_or("has a spike condition that is not one inequality")?;
        let (sums, draws) = (&dynamics.inputs[..ports.len()], &dynamics.inputs[ports.len() + 1..]);
        let formulas =
            dynamics.rates.iter().chain(&dynamics.reset).chain(self.gains.iter().flatten());
        let read = Symbol::read_by(formulas.chain([&excess, &dynamics.refractory]));
        let checked = Symbol::read_by(self.checks.iter().map(|check| &check.when));
        // No cell sends a continuous signal in this mode, so nothing arrives at a port for one.
        let silent = ports.iter().zip(sums).filter(|(port, _)| port.signal != Output::SPIKES);
        let silent: Vec<Symbol> = silent.map(|(_, sum)| *sum).collect();
        let update = self.setting(self.update.clone());
        let update = update.reading(|symbol| silent.contains(&symbol).then(|| 0.0.into()));
        let obstacles = [
            (read.iter().any(|s| matches!(s, Symbol::Time | Symbol::Dt)), "reads `t` or `dt`"),
            (read.iter().any(|s| draws.contains(s)), "draws random numbers in every step"),
            (
                read.iter().any(|s| sums.contains(s) && !silent.contains(s)),
                "reads the sum of a step's inputs at a port",
            ),
            (
                checked.iter().any(|s| !sums.contains(s) && dynamics.varies(&s.expr())),
                "has a requirement that is tested in every step",
            ),
            (self.variances.iter().any(|variance| dynamics.varies(variance)), "has noise"),
            (
                update
                    .writes
                    .iter()
                    .any(|(state, value)| self.moves(*state) || dynamics.varies(value)),
                "has an `update` in every step",
            ),
        ];
        if let Some((_, obstacle)) = obstacles.into_iter().find(|(holds, _)| *holds) {
            return Err(obstacle);
        }
        let refusal = |when: Expr, what: &str| Fault {
            when,
            error: name
                .error(format!("`{name}` cannot have both {what} and exact spike times"))
                .with_help("leave that out, or use `timing: Grid`"),
        };
        let noise: Expr = self.variances.iter().map(Expr::abs).sum();
        let updated = update.writes.iter().map(|(state, value)| {
            refusal(state.expr().equal(value).not(), "a state that `update` changes")
        });
        Ok(ExactDynamics {
            states: dynamics.states.clone(),
            system: dynamics.system(false),
            refractory_system: dynamics.system(true),
            excess,
            is_strict: matches!(dynamics.fires.op(), Op::Less),
            reset: self.setting(dynamics.reset.clone()),
            refractory: dynamics.refractory.clone(),
            inputs: self
                .gains
                .iter()
                .zip(sums)
                .map(|(gains, sum)| self.input(gains, *sum))
                .collect(),
            spikes: self.spikes,
            countdown: self.countdown,
            refusals: [refusal(noise.truth(), "noise")].into_iter().chain(updated).collect(),
        })
    }

    /// Whether anything but `update` changes a state.
    fn moves(&self, state: Symbol) -> bool {
        let Self { dynamics, gains, .. } = self;
        dynamics.states.iter().position(|other| *other == state).is_some_and(|i| {
            !dynamics.rates[i].is(0.0)
                || dynamics.reset[i] != state.expr()
                || gains.iter().any(|gains| !gains[i].is(0.0))
        })
    }

    /// What one input at a port does; then the same while the cell is refractory.
    fn input(&self, gains: &[Expr], port: Symbol) -> [Block; 2] {
        let weight = Symbol::Argument(0).expr();
        let faults = self.checks.iter().filter(|check| check.when.depends_on(&port.expr()));
        let checks = Block { faults: faults.cloned().collect(), ..Block::default() };
        let checks = checks.reading(|symbol| (symbol == port).then(|| weight.clone()));
        [false, true].map(|is_refractory| {
            let states = self.dynamics.states.iter().zip(gains).zip(&self.dynamics.holds);
            let values = states.map(|((state, gain), &held)| match held && is_refractory {
                true => state.expr(),
                false => state.expr() + gain * &weight,
            });
            self.setting(values).beside(checks.clone())
        })
    }
}

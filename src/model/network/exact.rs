//! What exact spike times ask of a model.

use super::super::{Body, Calculator, Facts, Model};
use super::Projection;
use crate::engine::Clock;
use crate::error::Result;
use crate::mechanism::Kind;

impl Model {
    /// Refuses the cells that cannot run with the scene's timing.
    pub(in crate::model) fn check_timing(&self) -> Result<()> {
        for population in self.populations.iter().filter(|_| self.settings.is_exact()) {
            let obstacle = match &population.body {
                Body::Cable(_) => "it has a shape, and cables are solved on the grid".to_owned(),
                Body::Point(site) => {
                    let name = &site.configured.mechanism.name;
                    match &site.configured.mechanism.kind {
                        Kind::PointModel(model) => match model.exact {
                            Ok(_) => continue,
                            Err(obstacle) => format!("`{name}` {obstacle}"),
                        },
                        _ => format!("`{name}` is an artificial cell"),
                    }
                }
            };
            let name = &population.name;
            let error = name.error(format!("`{name}` cannot run with `timing: Exact`: {obstacle}"));
            return Err(error.with_help("use `timing: Grid`, with a smaller dt if need be"));
        }
        Ok(())
    }

    /// Each source and target cell that a delay below one step joins.
    pub(in crate::model) fn short_delays(&self) -> Vec<(u32, u32)> {
        let mut pairs = Vec::new();
        for projection in self.projections.iter().filter(|_| self.settings.is_exact()) {
            // Whatever is wrong with a connection is reported when it is built.
            self.add_short_delays(projection, &mut pairs).ok();
        }
        pairs
    }

    fn add_short_delays(&self, projection: &Projection, pairs: &mut Vec<(u32, u32)>) -> Result<()> {
        let Projection { senders, pairing, delay, .. } = projection;
        let clock = Clock::new(self.settings.conditions.dt);
        let is_short = |delay: f64| clock.step_before(delay) == 0;
        let may_be_short =
            senders.population.is_some() && delay.expr.as_constant().is_none_or(is_short);
        let Some(targets) = projection.ending.selection().filter(|_| may_be_short) else {
            return Ok(());
        };
        let (mut picks, calculator) = (Vec::new(), &mut Calculator::default());
        for (position, index) in targets.indices.iter().enumerate() {
            let target_position =
                self.populations[targets.population].position_of(index, calculator)?;
            let facts = Facts { number: position as u32, target_position, ..Facts::of_cell(index) };
            let cell = targets.first + index;
            pairing.pick(senders, &facts, projection.excluded(cell), calculator, &mut picks)?;
            for (ordinal, pick) in picks.iter().enumerate() {
                if is_short(calculator.value(&delay.expr, &senders.facts(&facts, pick, ordinal))) {
                    pairs.push((senders.first + pick.source, cell));
                }
            }
        }
        Ok(())
    }
}

//! Checking plasticity rules.

use super::super::Model;
use super::super::member::quantity;
use super::Ending;
use crate::engine::{Plasticity, Stdp, Tsodyks};
use crate::error::{Error, Result};
use crate::mechanism::Output;
use crate::scene::{self, Value};
use crate::text::Text;

pub(super) fn checked(
    rule: &scene::Plasticity,
    (signal, ending, unit): (&str, &Ending, Option<&str>),
    model: &Model,
) -> Result<Plasticity> {
    let env = &model.env;
    if signal != Output::SPIKES {
        return Err(Error::new(format!(
            "plasticity needs spikes, and the source sends `{signal}`"
        )));
    }
    let within = |text: Option<&Text>, unit: &str, default: f64, most: f64| match (
        text,
        env.constant_or(text, unit, default)?,
    ) {
        (Some(text), value) if value < 0.0 => {
            Err(text.error(format!("`{text}` must not be negative")))
        }
        (Some(text), value) if value > most => {
            Err(text.error(format!("`{text}` must be at most {most}")))
        }
        (_, value) => Ok(value),
    };
    let unbounded =
        |text: &Option<Text>, unit, default| within(text.as_ref(), unit, default, f64::INFINITY);
    Ok(match rule {
        scene::Plasticity::Tsodyks { u, tau_rec, tau_fac, tau_psc } => {
            Plasticity::Tsodyks(Tsodyks {
                increment: within(Some(u), "", 0.0, 1.0)?,
                tau_recovery: within(Some(tau_rec), "ms", 0.0, f64::INFINITY)?,
                tau_facilitation: unbounded(tau_fac, "ms", 0.0)?,
                tau_active: unbounded(tau_psc, "ms", 0.0)?,
            })
        }
        scene::Plasticity::Stdp {
            w_max,
            lambda,
            alpha,
            mu_plus,
            mu_minus,
            tau_plus,
            tau_minus,
        } => {
            let target =
                ending.selection().map(|selection| &model.populations[selection.population]);
            if let Some(target) = target.filter(|target| target.signal() != Some(Output::SPIKES)) {
                return Err(Error::new(format!(
                    "STDP needs the target's spikes, and `{}` has none",
                    target.name
                )));
            }
            let max_weight =
                quantity(&Value::One(w_max.clone()), unit, env, "w_max")?.expr.as_constant();
            Plasticity::Stdp(Stdp {
                max_weight: max_weight
                    .filter(|most| *most != 0.0)
                    .ok_or_else(|| w_max.error("`w_max` must not be 0"))?,
                lambda: unbounded(lambda, "", 0.01)?,
                alpha: unbounded(alpha, "", 1.0)?,
                mu_plus: unbounded(mu_plus, "", 1.0)?,
                mu_minus: unbounded(mu_minus, "", 1.0)?,
                tau_plus: env.positive(tau_plus.as_ref(), "ms", 20.0)?,
                tau_minus: env.positive(tau_minus.as_ref(), "ms", 20.0)?,
            })
        }
    })
}

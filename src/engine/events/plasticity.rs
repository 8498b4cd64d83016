//! Weights that depend on past spikes. Times are in ms.

use libm::{exp, expm1, pow};

/// Times closer than this are the same moment.
const SAME_TIME: f64 = 1e-7;

/// Short-term depression and facilitation (Tsodyks, Uziel and Markram 2000).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tsodyks {
    pub increment: f64,
    pub tau_recovery: f64,
    /// 0 for no facilitation.
    pub tau_facilitation: f64,
    /// 0 for no active state: what is released starts to recover at once.
    pub tau_active: f64,
}

/// Spike-timing-dependent plasticity over all pairs, with power-law bounds (Guetig and others 2003).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stdp {
    pub max_weight: f64,
    pub lambda: f64,
    pub alpha: f64,
    pub mu_plus: f64,
    pub mu_minus: f64,
    pub tau_plus: f64,
    pub tau_minus: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Plasticity {
    Tsodyks(Tsodyks),
    Stdp(Stdp),
}

fn decay(elapsed: f64, tau: f64) -> f64 {
    if tau > 0.0 { exp(-elapsed / tau) } else { 0.0 }
}

impl Plasticity {
    /// How many values each connection keeps. Under STDP the first is its weight.
    pub fn values(&self) -> usize {
        match self {
            Self::Tsodyks(_) => 4,
            Self::Stdp(_) => 5,
        }
    }

    pub(super) fn start(&self, state: &mut [f64], weight: f64) {
        let never = f64::NEG_INFINITY;
        match self {
            Self::Tsodyks(_) => state.fill(0.0),
            Self::Stdp(_) => state.copy_from_slice(&[weight, 0.0, never, 0.0, never]),
        }
    }

    /// The weight with which a spike at `time` is sent.
    pub(super) fn transmit(&self, state: &mut [f64], weight: f64, time: f64) -> f64 {
        match (self, state) {
            (Self::Tsodyks(rule), [last, active, inactive, used, ..]) => {
                let elapsed = (time - std::mem::replace(last, time)).max(0.0);
                *inactive = *inactive * decay(elapsed, rule.tau_recovery)
                    + *active * rule.inactivated(elapsed);
                *active *= decay(elapsed, rule.tau_active);
                *used *= decay(elapsed, rule.tau_facilitation);
                *used += rule.increment * (1.0 - *used);
                let released = *used * (1.0 - *active - *inactive);
                *active += released;
                weight * released
            }
            (Self::Stdp(rule), [weight, pre_trace, pre_time, post_trace, post_time, ..]) => {
                let post = trace(*post_trace, *post_time, time, rule.tau_minus);
                let share = *weight / rule.max_weight;
                let loss = rule.alpha * rule.lambda * pow(share, rule.mu_minus) * post;
                *weight = (share - loss).max(0.0) * rule.max_weight;
                (*pre_trace, *pre_time) =
                    (counted(*pre_trace, *pre_time, time, rule.tau_plus), time);
                *weight
            }
            _ => weight,
        }
    }

    /// The synapse learns at `time` that its target has fired.
    pub(super) fn see_target_spike(&self, state: &mut [f64], time: f64) {
        if let (Self::Stdp(rule), [weight, pre_trace, pre_time, post_trace, post_time, ..]) =
            (self, state)
        {
            let pre = trace(*pre_trace, *pre_time, time, rule.tau_plus);
            let share = *weight / rule.max_weight;
            let gain = rule.lambda * pow(1.0 - share, rule.mu_plus) * pre;
            *weight = (share + gain).min(1.0) * rule.max_weight;
            (*post_trace, *post_time) =
                (counted(*post_trace, *post_time, time, rule.tau_minus), time);
        }
    }
}

/// The trace at `now` of all spikes so far, given that of those before the one at `last`.
fn counted(before: f64, last: f64, now: f64, tau: f64) -> f64 {
    (before + 1.0) * decay(now - last, tau)
}

/// The same, but without a spike at this very moment.
fn trace(before: f64, last: f64, now: f64, tau: f64) -> f64 {
    if now - last < SAME_TIME { before } else { counted(before, last, now, tau) }
}

impl Tsodyks {
    /// The share of what was active that is inactive after `elapsed`.
    fn inactivated(&self, elapsed: f64) -> f64 {
        if self.tau_active == 0.0 || self.tau_recovery == 0.0 {
            return decay(elapsed, self.tau_recovery);
        }
        // A difference of two exponentials, in a form that holds when their times are equal.
        let gap = elapsed * (1.0 / self.tau_active - 1.0 / self.tau_recovery).abs();
        let spread = if gap == 0.0 { 1.0 } else { -expm1(-gap) / gap };
        elapsed / self.tau_active * decay(elapsed, self.tau_active.max(self.tau_recovery)) * spread
    }
}

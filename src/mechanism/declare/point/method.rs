//! The choice of how a point model's equations are integrated.

use std::ops::RangeInclusive;

use serde::Deserialize;

use crate::error::Result;
use crate::expr::Formula;
use crate::mechanism::declare::states::integration;
use crate::text::Text;
use crate::units::Unit;

const DEFAULT_TOLERANCE: f64 = 1e-6;
const TOLERANCES: RangeInclusive<f64> = 1e-12..=0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Solver {
    Exact,
    Adaptive,
    Euler,
    ExponentialEuler,
    Rk4,
}

/// A solver with its relative tolerance or its number of substeps.
#[derive(Clone, Copy)]
pub enum Method {
    Exact,
    ExactOrAdaptive(f64),
    Adaptive(f64),
    Euler(u32),
    ExponentialEuler(u32),
    Rk4(u32),
}

impl Method {
    pub fn new(
        solver: Option<Solver>,
        substeps: Option<&Text>,
        tolerance: Option<&Text>,
    ) -> Result<Self> {
        let is_adaptive = matches!(solver, None | Some(Solver::Adaptive));
        if let Some(text) = substeps.filter(|_| is_adaptive || solver == Some(Solver::Exact)) {
            return Err(text
                .error("`substeps` needs a solver with fixed steps")
                .with_help("set `solver` to `Euler`, `ExponentialEuler` or `Rk4`"));
        }
        if let Some(text) = tolerance.filter(|_| !is_adaptive) {
            return Err(text.error("only the `Adaptive` solver has a `tolerance`"));
        }
        let count = integration(None, substeps)?.map_or(1, |integration| integration.substeps);
        let tolerance = tolerance.map_or(Ok(DEFAULT_TOLERANCE), checked_tolerance)?;
        Ok(match solver {
            None => Self::ExactOrAdaptive(tolerance),
            Some(Solver::Exact) => Self::Exact,
            Some(Solver::Adaptive) => Self::Adaptive(tolerance),
            Some(Solver::Euler) => Self::Euler(count),
            Some(Solver::ExponentialEuler) => Self::ExponentialEuler(count),
            Some(Solver::Rk4) => Self::Rk4(count),
        })
    }
}

fn checked_tolerance(text: &Text) -> Result<f64> {
    let tolerance = Formula::constant(text, &Unit::ONE)?;
    if TOLERANCES.contains(&tolerance) {
        return Ok(tolerance);
    }
    let (least, most) = TOLERANCES.into_inner();
    Err(text.error(format!("the tolerance must be from {least:e} to {most}")))
}

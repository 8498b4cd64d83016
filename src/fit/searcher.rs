//! One face for the optimisers with and without gradients, in the parameters' own units.

use ndarray::{Array1, ArrayView1};
use serde::Deserialize;

use super::problem::{Parameter, Score};
use super::{Descent, Method, Optimiser};
use crate::Result;

const DEFAULT_BATCH: usize = 32;
/// As a share of each parameter's range.
const DEFAULT_RATE: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "Method")]
pub enum Algorithm {
    #[default]
    CmaEs,
    DifferentialEvolution,
    TwoPointDifferentialEvolution,
    ParticleSwarm,
    OnePlusOne,
    Adam,
    Adagrad,
}

impl Algorithm {
    pub fn follows_gradients(self) -> bool {
        matches!(self, Self::Adam | Self::Adagrad)
    }
}

pub enum Searcher {
    Batches(Box<dyn Optimiser>),
    Gradients(Box<Descent>),
}

impl Searcher {
    /// `guess` is in the unit cube.
    pub fn new(
        algorithm: Algorithm,
        guess: &[f64],
        (batch, rate): (Option<usize>, Option<f64>),
        seed: u64,
    ) -> Result<Self> {
        let (guess, rate) = (ArrayView1::from(guess), rate.unwrap_or(DEFAULT_RATE));
        let method = match algorithm {
            Algorithm::Adam => return Ok(Self::Gradients(Descent::adam(guess, rate)?.into())),
            Algorithm::Adagrad => {
                return Ok(Self::Gradients(Descent::adagrad(guess, rate)?.into()));
            }
            Algorithm::CmaEs => Method::CmaEs,
            Algorithm::DifferentialEvolution => Method::DifferentialEvolution,
            Algorithm::TwoPointDifferentialEvolution => Method::TwoPointDifferentialEvolution,
            Algorithm::ParticleSwarm => Method::ParticleSwarm,
            Algorithm::OnePlusOne => Method::OnePlusOne,
        };
        method.start(guess, batch.unwrap_or(DEFAULT_BATCH), seed).map(Self::Batches)
    }

    pub fn ask(&self, parameters: &[Parameter]) -> Vec<Vec<f64>> {
        let values = |point: ArrayView1<f64>| {
            parameters.iter().zip(point).map(|(one, share)| one.range.value(*share)).collect()
        };
        match self {
            Self::Batches(optimiser) => optimiser.ask().outer_iter().map(values).collect(),
            Self::Gradients(descent) => vec![values(descent.ask())],
        }
    }

    /// One score for each candidate that was asked for.
    pub fn tell(&mut self, parameters: &[Parameter], scores: &[Score]) -> Result<()> {
        match self {
            Self::Batches(optimiser) => {
                optimiser.tell(scores.iter().map(|score| score.loss).collect::<Array1<_>>().view())
            }
            Self::Gradients(descent) => {
                let slopes = (parameters.iter().zip(descent.ask()))
                    .map(|(one, share)| one.range.slope(one.range.value(*share)));
                let gradient: Array1<f64> =
                    slopes.zip(&scores[0].gradient).map(|(a, b)| a * b).collect();
                descent.tell(gradient.view())
            }
        }
    }
}

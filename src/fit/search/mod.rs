//! Optimisers that need no gradient and evaluate a batch of candidates at a time.

mod cma;
mod differential;
mod one_plus_one;
mod swarm;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};
use differential::{Crossover, DifferentialEvolution};

/// The most parameters of a search. CMA-ES factorises a matrix of this order for each batch.
const MAX_PARAMETERS: usize = 1000;
/// The most candidates in a batch.
const MAX_BATCH: usize = 100_000;

/// A search of the unit cube for the smallest loss.
///
/// Its state depends only on how it was started and on the losses it was told, so a search is
/// resumed exactly by starting it again and telling it the recorded losses.
pub trait Optimiser: Send {
    /// The candidates to evaluate, one per row. They stay the same until [`tell`](Self::tell).
    fn ask(&self) -> ArrayView2<'_, f64>;

    /// Takes one loss per candidate and makes the next batch. A loss that is not finite counts
    /// as worse than any other.
    fn tell(&mut self, losses: ArrayView1<f64>) -> Result<()>;

    /// The best candidate so far and its loss, once there has been a finite one.
    fn best(&self) -> Option<(ArrayView1<'_, f64>, f64)>;
}

/// The ways to search without gradients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Differential evolution that takes each parameter from the mutant or the parent at random.
    DifferentialEvolution,
    /// Differential evolution that takes a run of neighbouring parameters from the mutant.
    TwoPointDifferentialEvolution,
    /// The evolution strategy with covariance matrix adaptation, restarted when it has converged.
    CmaEs,
    /// A particle swarm with constriction.
    ParticleSwarm,
    /// The (1+1) evolution strategy; with a batch of n candidates, (1+n).
    OnePlusOne,
}

impl Method {
    /// The smallest batch that the method works with.
    pub fn smallest_batch(self) -> usize {
        if self == Self::OnePlusOne { 1 } else { 4 }
    }

    /// Starts a search with `batch` candidates at a time, of which the very first is `guess`.
    ///
    /// There may be up to 1000 parameters and 100 000 candidates.
    pub fn start(
        self,
        guess: ArrayView1<f64>,
        batch: usize,
        seed: u64,
    ) -> Result<Box<dyn Optimiser>> {
        check_guess(guess)?;
        if !(self.smallest_batch()..=MAX_BATCH).contains(&batch) {
            return Err(Error::new(format!(
                "{self:?} needs a batch of {} to {MAX_BATCH} candidates, not {batch}",
                self.smallest_batch()
            )));
        }
        let mut random = Random(Pcg64::seed_from_u64(seed));
        let shape = (batch, guess.len());
        let mut strategy: Box<dyn Strategy> = match self {
            Self::DifferentialEvolution => {
                Box::new(DifferentialEvolution::new(guess, batch, Crossover::Binomial, &mut random))
            }
            Self::TwoPointDifferentialEvolution => {
                Box::new(DifferentialEvolution::new(guess, batch, Crossover::TwoPoint, &mut random))
            }
            Self::CmaEs => Box::new(cma::CmaEs::new(guess, batch)),
            Self::ParticleSwarm => Box::new(swarm::Swarm::new(guess, batch, &mut random)),
            Self::OnePlusOne => Box::new(one_plus_one::OnePlusOne::new(guess)),
        };
        let mut candidates = Array2::zeros(shape);
        strategy.propose(&mut candidates, &mut random);
        Ok(Box::new(Search { strategy, random, candidates, best: None }))
    }
}

pub(super) fn check_guess(guess: ArrayView1<f64>) -> Result<()> {
    if !(1..=MAX_PARAMETERS).contains(&guess.len()) {
        let count = guess.len();
        return Err(Error::new(format!("a fit has 1 to {MAX_PARAMETERS} parameters, not {count}")));
    }
    match guess.iter().find(|x| !(0.0..=1.0).contains(*x)) {
        Some(x) => Err(Error::new(format!("the first guess has {x}, which is outside 0 to 1"))),
        None => Ok(()),
    }
}

/// What differs between the methods. Calls alternate, beginning with `propose`.
trait Strategy: Send {
    /// Fills each row with a point of the unit cube.
    fn propose(&mut self, candidates: &mut Array2<f64>, random: &mut Random);

    /// Each loss is finite or positive infinity.
    fn learn(&mut self, candidates: &Array2<f64>, losses: &[f64], random: &mut Random);
}

struct Search {
    strategy: Box<dyn Strategy>,
    random: Random,
    candidates: Array2<f64>,
    best: Option<(Array1<f64>, f64)>,
}

impl Optimiser for Search {
    fn ask(&self) -> ArrayView2<'_, f64> {
        self.candidates.view()
    }

    fn tell(&mut self, losses: ArrayView1<f64>) -> Result<()> {
        let (told, asked) = (losses.len(), self.candidates.nrows());
        if told != asked {
            return Err(Error::new(format!("got {told} losses for {asked} candidates")));
        }
        let losses: Vec<f64> =
            losses.iter().map(|&x| if x.is_finite() { x } else { f64::INFINITY }).collect();
        let winner = ranking(&losses)[0];
        if losses[winner] < self.best.as_ref().map_or(f64::INFINITY, |best| best.1) {
            self.best = Some((self.candidates.row(winner).to_owned(), losses[winner]));
        }
        self.strategy.learn(&self.candidates, &losses, &mut self.random);
        self.strategy.propose(&mut self.candidates, &mut self.random);
        Ok(())
    }

    fn best(&self) -> Option<(ArrayView1<'_, f64>, f64)> {
        self.best.as_ref().map(|(point, loss)| (point.view(), *loss))
    }
}

struct Random(Pcg64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// `guess`, followed by points spread over the whole cube.
    fn population(&mut self, guess: ArrayView1<f64>, size: usize) -> Array2<f64> {
        let mut points = Array2::from_shape_simple_fn((size, guess.len()), || self.uniform());
        points.row_mut(0).assign(&guess);
        points
    }
}

/// Indices from the smallest loss to the largest.
fn ranking(losses: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..losses.len()).collect();
    order.sort_by(|&a, &b| losses[a].total_cmp(&losses[b]));
    order
}

/// Folds the real line into 0 to 1. Unlike clamping, this makes no plateau beyond a bound.
fn mirror(x: f64) -> f64 {
    let x = x.rem_euclid(2.0);
    if x > 1.0 { 2.0 - x } else { x }
}

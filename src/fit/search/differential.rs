//! Differential evolution: each parent moves towards one of the best and along the difference of
//! two others, and the child replaces it unless it is worse.

use ndarray::{Array2, ArrayView1};

use super::{Random, Strategy, ranking};

/// The share of parameters that binomial crossover takes from the mutant.
const CROSSOVER_RATE: f64 = 0.9;
/// A parent moves towards one of the best `1 / ELITE` of the population.
const ELITE: usize = 4;

pub enum Crossover {
    Binomial,
    TwoPoint,
}

pub struct DifferentialEvolution {
    crossover: Crossover,
    parents: Array2<f64>,
    /// Empty until the first parents have been evaluated.
    losses: Vec<f64>,
}

impl DifferentialEvolution {
    pub fn new(
        guess: ArrayView1<f64>,
        batch: usize,
        crossover: Crossover,
        random: &mut Random,
    ) -> Self {
        Self { crossover, parents: random.population(guess, batch), losses: Vec::new() }
    }
}

impl Strategy for DifferentialEvolution {
    fn propose(&mut self, candidates: &mut Array2<f64>, random: &mut Random) {
        candidates.assign(&self.parents);
        if self.losses.is_empty() {
            return;
        }
        let (size, dimensions) = self.parents.dim();
        let order = ranking(&self.losses);
        for mut child in candidates.rows_mut() {
            let leader = self.parents.row(order[random.below(size.div_ceil(ELITE))]);
            let first = random.below(size);
            let second = (first + 1 + random.below(size - 1)) % size;
            let (first, second) = (self.parents.row(first), self.parents.row(second));
            let scale = 0.5 + 0.5 * random.uniform();
            let (cut, length) = (random.below(dimensions), 1 + random.below(dimensions));
            for offset in 0..dimensions {
                let mutates = match self.crossover {
                    Crossover::Binomial => offset == 0 || random.uniform() < CROSSOVER_RATE,
                    Crossover::TwoPoint => offset < length,
                };
                if mutates {
                    let k = (cut + offset) % dimensions;
                    let mutant = child[k] + scale * (leader[k] - child[k] + first[k] - second[k]);
                    // Going halfway to a bound keeps the population from collapsing onto it.
                    let inside = mutant.clamp(0.0, 1.0);
                    child[k] = if inside == mutant { mutant } else { child[k].midpoint(inside) };
                }
            }
        }
    }

    fn learn(&mut self, candidates: &Array2<f64>, losses: &[f64], _: &mut Random) {
        self.losses.resize(losses.len(), f64::INFINITY);
        for (i, &loss) in losses.iter().enumerate() {
            if loss <= self.losses[i] {
                self.losses[i] = loss;
                self.parents.row_mut(i).assign(&candidates.row(i));
            }
        }
    }
}

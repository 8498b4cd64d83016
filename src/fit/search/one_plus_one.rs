//! One parent, Gaussian children, and a step size that follows the one-fifth success rule.

use ndarray::{Array1, Array2, ArrayView1};

use super::{Random, Strategy, mirror, ranking};

const FIRST_STEP: f64 = 0.25;
/// Beyond these the children cover the whole cube, or are lost in rounding.
const LARGEST_STEP: f64 = 0.5;
const SMALLEST_STEP: f64 = 1e-15;
const TARGET_SUCCESS: f64 = 0.2;

pub struct OnePlusOne {
    parent: Array1<f64>,
    /// `None` until the first parent has been evaluated.
    loss: Option<f64>,
    step: f64,
}

impl OnePlusOne {
    pub fn new(guess: ArrayView1<f64>) -> Self {
        Self { parent: guess.to_owned(), loss: None, step: FIRST_STEP }
    }
}

impl Strategy for OnePlusOne {
    fn propose(&mut self, candidates: &mut Array2<f64>, random: &mut Random) {
        for ((_, k), x) in candidates.indexed_iter_mut() {
            *x = mirror(self.parent[k] + self.step * random.normal());
        }
        if self.loss.is_none() {
            candidates.row_mut(0).assign(&self.parent);
        }
    }

    fn learn(&mut self, candidates: &Array2<f64>, losses: &[f64], _: &mut Random) {
        let old = self.loss.unwrap_or(losses[0]);
        // A tie counts as a success, so that the step grows on a plateau.
        let success = losses.iter().filter(|&&x| x <= old).count() as f64 / losses.len() as f64;
        let damping = 1.0 + self.parent.len() as f64 / (2.0 * losses.len() as f64);
        self.step *= libm::exp((success - TARGET_SUCCESS) / (1.0 - TARGET_SUCCESS) / damping);
        self.step =
            if self.step < SMALLEST_STEP { FIRST_STEP } else { self.step.min(LARGEST_STEP) };
        let winner = ranking(losses)[0];
        if losses[winner] <= old {
            self.parent.assign(&candidates.row(winner));
            self.loss = Some(losses[winner]);
        }
    }
}

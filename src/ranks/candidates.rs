//! Spreading the candidates of a sweep or a fit over the ranks, which take them in turn.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Ranks;
use crate::error::{Error, Portable, Result};

/// Gives one outcome for each candidate.
type Evaluate<'a, T> = &'a dyn Fn(&[Vec<f64>]) -> Vec<Result<T>>;

impl Ranks {
    /// Within [`Ranks::lead`]: gives what `evaluate` would, while the others [serve](Ranks::serve).
    pub fn spread<T>(&self, candidates: &[Vec<f64>], evaluate: Evaluate<T>) -> Vec<Result<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        if self.size() == 1 {
            return evaluate(candidates);
        }
        self.order(&candidates);
        let mut shares: Vec<_> =
            self.evaluate_share(candidates, evaluate).into_iter().map(Vec::into_iter).collect();
        let outcomes = (0..candidates.len()).filter_map(|k| shares[k % self.size()].next());
        outcomes.map(|outcome| outcome.map_err(Error::from)).collect()
    }

    /// Evaluates this rank's share of whatever the leader spreads, until that is done.
    pub fn serve<T: Serialize + DeserializeOwned>(&self, evaluate: Evaluate<T>) {
        for candidates in self.orders::<Vec<Vec<f64>>>() {
            self.evaluate_share(&candidates, evaluate);
        }
    }

    fn evaluate_share<T: Serialize + DeserializeOwned>(
        &self,
        candidates: &[Vec<f64>],
        evaluate: Evaluate<T>,
    ) -> Vec<Vec<Result<T, Portable>>> {
        let own = candidates.iter().skip(self.communicator.rank()).step_by(self.size());
        let own: Vec<_> = own.cloned().collect();
        let outcomes = if own.is_empty() { Vec::new() } else { evaluate(&own) };
        self.gather(outcomes.into_iter().map(|outcome| outcome.map_err(Portable::from)).collect())
    }
}

//! The course of a fit, generation by generation.

use std::path::Path;

use super::journal::{Generation, Journal};
use super::problem::{Problem, Score};
use super::searcher::Searcher;
use crate::{Error, Result};

/// Where a fit stands after a generation.
pub struct Standing {
    pub evaluations: usize,
    /// The lowest loss so far, and its candidate.
    pub loss: f64,
    pub values: Vec<f64>,
    /// Of this generation alone.
    pub median: f64,
}

/// Gives what [`Problem::scores`] does, perhaps with the help of other processes.
type Scores<'a> = &'a dyn Fn(&[Vec<f64>]) -> Vec<Result<Score>>;

pub struct Course<'a> {
    pub problem: &'a Problem,
    scores: Scores<'a>,
    searcher: Searcher,
    journal: Journal,
    pub history: Vec<Standing>,
    /// How many candidates have had no finite loss.
    pub failures: usize,
    /// Why the first of those that failed since the start or the resumption did.
    pub first_failure: Option<Error>,
}

impl<'a> Course<'a> {
    /// To `resume`, the searcher is told the recorded scores. The last recorded generation is
    /// simulated again, which shows whether the scene and the targets are still the same.
    pub fn start(
        problem: &'a Problem,
        scores: Scores<'a>,
        searcher: Searcher,
        folder: &Path,
        resume: bool,
    ) -> Result<Self> {
        let batch = searcher.ask(&problem.parameters).len();
        let (journal, recorded) = Journal::open(folder, problem, batch, resume)?;
        let mut course = Self {
            problem,
            scores,
            searcher,
            journal,
            history: Vec::new(),
            failures: 0,
            first_failure: None,
        };
        for (number, generation) in recorded.iter().enumerate() {
            let asked = course.searcher.ask(&problem.parameters);
            let mut is_same = asked.iter().eq(generation.iter().map(|(values, _)| values));
            if is_same && number + 1 == recorded.len() {
                is_same =
                    course.evaluate()?.iter().zip(generation).all(|(a, b)| a.1.loss == b.1.loss);
            }
            if !is_same {
                return Err(course.journal.mismatch());
            }
            course.learn(generation)?;
        }
        Ok(course)
    }

    pub fn is_over(&self) -> bool {
        self.history.len() >= self.problem.generations
            || self.history.last().is_some_and(|last| last.loss < self.problem.stop_below)
    }

    /// Takes one generation.
    pub fn advance(&mut self) -> Result<()> {
        let generation = self.evaluate()?;
        self.journal.append(self.history.len() + 1, &generation)?;
        self.learn(&generation)
    }

    /// A candidate that fails gets the worst loss, unless there has been no other kind.
    fn evaluate(&mut self) -> Result<Generation> {
        let problem = self.problem;
        let candidates = self.searcher.ask(&problem.parameters);
        let finite = |score: Score| match score.loss.is_finite() {
            true => Ok(score),
            false => Err(Error::new(format!("the loss is {}", score.loss))),
        };
        let scores: Vec<_> =
            (self.scores)(&candidates).into_iter().map(|s| s.and_then(finite)).collect();
        if let Some(Err(error)) = scores.first().filter(|_| self.history.is_empty())
            && scores.iter().all(Result::is_err)
        {
            let error = error.clone();
            return Err(if scores.len() == 1 {
                error
            } else {
                error.context("every first candidate failed")
            });
        }
        let slopes = if problem.method.follows_gradients() { problem.parameters.len() } else { 0 };
        let settled = scores.into_iter().map(|score| {
            score.unwrap_or_else(|error| {
                self.first_failure.get_or_insert(error);
                Score { loss: f64::INFINITY, gradient: vec![f64::NAN; slopes] }
            })
        });
        Ok(candidates.into_iter().zip(settled).collect())
    }

    fn learn(&mut self, generation: &Generation) -> Result<()> {
        let scores: Vec<Score> = generation.iter().map(|(_, score)| score.clone()).collect();
        self.searcher.tell(&self.problem.parameters, &scores)?;
        self.failures += scores.iter().filter(|score| !score.loss.is_finite()).count();
        let mut ranked: Vec<_> =
            generation.iter().map(|(values, score)| (score.loss, values)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let last = self.history.last();
        let earlier = last.map(|last| (last.loss, &last.values));
        let (loss, values) = earlier.filter(|best| best.0 <= ranked[0].0).unwrap_or(ranked[0]);
        self.history.push(Standing {
            evaluations: last.map_or(0, |last| last.evaluations) + generation.len(),
            loss,
            values: values.clone(),
            median: ranked[ranked.len() / 2].0,
        });
        Ok(())
    }
}

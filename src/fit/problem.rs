//! A fit file, checked: the loss as a function of the parameters.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::evaluation::{evaluate, in_parallel};
use super::file::{self, Overrides};
use super::range::{Range, Spacing, number_of, quantity};
use super::searcher::{Algorithm, Searcher};
use super::target::{self, Source, Target};
use super::{Batch, Measured, Regulariser};
use crate::text::{Named, Text};
use crate::{Error, Quantity, Result};

const DEFAULT_GENERATIONS: usize = 100;

#[derive(Deserialize)]
#[serde(rename = "Fit", deny_unknown_fields)]
struct FitFile {
    #[serde(rename = "version")]
    _version: u32,
    scene: Text,
    #[serde(default)]
    set: Named<Text>,
    parameters: Named<WrittenParameter>,
    protocols: Named<WrittenProtocol>,
    #[serde(default)]
    method: Algorithm,
    batch: Option<usize>,
    rate: Option<f64>,
    generations: Option<usize>,
    stop_below: Option<f64>,
    #[serde(default)]
    seed: u64,
}

#[derive(Deserialize)]
#[serde(rename = "Parameter", deny_unknown_fields)]
struct WrittenParameter {
    path: Option<Text>,
    from: Text,
    to: Text,
    #[serde(default)]
    spacing: Spacing,
    guess: Option<Text>,
    #[serde(default)]
    penalties: Vec<Penalty>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
enum Penalty {
    L1 { weight: Text },
    L2 { weight: Text },
    SoftBound { weight: Text, from: Text, to: Text },
}

#[derive(Deserialize)]
#[serde(rename = "Protocol", deny_unknown_fields)]
struct WrittenProtocol {
    scene: Option<Text>,
    #[serde(default)]
    set: Named<Text>,
    targets: Vec<target::Written>,
}

pub struct Parameter {
    pub name: String,
    pub path: Text,
    pub range: Range,
    guess: f64,
    regulariser: Regulariser,
}

impl Parameter {
    fn new(name: &Text, written: &WrittenParameter) -> Result<Self> {
        let range = Range::new(&written.from, &written.to, written.spacing)?;
        let guess = match &written.guess {
            Some(text) => Some(number_of(text, &range.unit)?)
                .filter(|guess| (0.0..=1.0).contains(&range.share(*guess)))
                .ok_or_else(|| text.error(format!("the guess {text} is outside the bounds")))?,
            None => range.value(0.5),
        };
        let path = written.path.as_ref().unwrap_or(name).clone();
        let mut parameter = Self {
            name: name.to_string(),
            path,
            range,
            guess,
            regulariser: Regulariser::default(),
        };
        for penalty in &written.penalties {
            let earlier = std::mem::take(&mut parameter.regulariser);
            let (Penalty::L1 { weight: text }
            | Penalty::L2 { weight: text }
            | Penalty::SoftBound { weight: text, .. }) = penalty;
            let weight = quantity(text)?;
            parameter.regulariser = match penalty {
                Penalty::L1 { .. } => earlier.l1(weight),
                Penalty::L2 { .. } => earlier.l2(weight),
                Penalty::SoftBound { from, to, .. } => {
                    earlier.soft_bound(weight, quantity(from)?, quantity(to)?)
                }
            };
            parameter.penalty(guess).map_err(|error| error.at(text.location()))?;
        }
        Ok(parameter)
    }

    pub fn quantity(&self, value: f64) -> Quantity {
        Quantity::new(value, self.range.unit.clone())
    }

    fn penalty(&self, value: f64) -> Result<f64> {
        self.regulariser.value(&Measured::from(self.quantity(value)))
    }
}

pub struct Protocol {
    pub name: String,
    pub batch: Batch,
    pub targets: Vec<Target>,
}

/// How good a candidate is.
#[derive(Clone, Debug, serde::Serialize, Deserialize)]
pub struct Score {
    pub loss: f64,
    /// By each parameter in its unit; empty unless the method follows gradients.
    pub gradient: Vec<f64>,
}

pub struct Problem {
    /// The scene's file, and what all protocols set in it.
    pub scene: PathBuf,
    pub settings: Vec<(Text, Text)>,
    pub parameters: Vec<Parameter>,
    pub protocols: Vec<Protocol>,
    pub method: Algorithm,
    pub seed: u64,
    pub generations: usize,
    pub stop_below: f64,
}

impl Problem {
    /// Also starts its search.
    pub fn load(path: &Path, overrides: &Overrides) -> Result<(Self, Searcher)> {
        let (file, source) = file::read::<FitFile>(path)?;
        let complain =
            |field: &str, message: String| Error::new(message).at(file::field(&source, field));
        let generations = file.generations.unwrap_or(DEFAULT_GENERATIONS);
        let counts = [file.parameters.len(), file.protocols.len(), generations];
        for (field, count) in ["parameters", "protocols", "generations"].into_iter().zip(counts) {
            if count == 0 {
                return Err(complain(field, format!("a fit needs some `{field}`")));
            }
        }
        let parameters = file.parameters.iter().map(|(name, one)| Parameter::new(name, one));
        let parameters: Vec<Parameter> = parameters.collect::<Result<_>>()?;
        let (method, seed) = (file.method, overrides.seed.unwrap_or(file.seed));
        let (own, other, is_given) = match method.follows_gradients() {
            true => ("rate", "batch", file.batch.is_some()),
            false => ("batch", "rate", file.rate.is_some()),
        };
        if is_given {
            return Err(complain(other, format!("{method:?} takes a `{own}`, and no `{other}`")));
        }
        let guess: Vec<f64> =
            parameters.iter().map(|p| p.range.share(p.guess).clamp(0.0, 1.0)).collect();
        let searcher = Searcher::new(method, &guess, (file.batch, file.rate), seed)
            .map_err(|error| error.at(file::field(&source, own)))?;

        let shared = overrides.scene(&file.scene)?;
        let protocol = |(name, written): &(Text, WrittenProtocol)| {
            if written.targets.is_empty() {
                return Err(name.error(format!("`{name}` has no targets")));
            }
            if let Some(path) =
                written.set.names().find(|path| parameters.iter().any(|p| p.path == **path))
            {
                return Err(path.error(format!("`{path}` is fitted, so a protocol can't set it")));
            }
            let scene =
                written.scene.as_ref().map_or(Ok(shared.clone()), |own| overrides.scene(own))?;
            let probes: Vec<&Text> =
                written.targets.iter().filter_map(target::Written::probe).collect();
            let scene = overrides.apply(scene, &[&file.set, &written.set], &probes)?;
            let guesses = parameters.iter().map(|p| (p.path.clone(), p.quantity(p.guess)));
            let batch = Batch::new(&scene, guesses, &overrides.options)?;
            let targets = written.targets.iter().map(|one| Target::new(one, &batch, overrides));
            let targets: Vec<Target> = targets.collect::<Result<_>>()?;
            match targets.iter().find(|target| matches!(target.source, Source::Feature(_))) {
                Some(feature) if method.follows_gradients() => Err(feature.has_no_gradient()),
                _ => Ok(Protocol { name: name.to_string(), batch, targets }),
            }
        };
        let problem = Self {
            protocols: file.protocols.iter().map(protocol).collect::<Result<_>>()?,
            scene: overrides.find(&file.scene)?,
            settings: file.set.iter().chain(&overrides.settings).cloned().collect(),
            stop_below: file.stop_below.unwrap_or(f64::NEG_INFINITY),
            parameters,
            method,
            seed,
            generations,
        };
        Ok((problem, searcher))
    }

    pub fn batches(&self) -> Vec<&Batch> {
        self.protocols.iter().map(|protocol| &protocol.batch).collect()
    }

    /// The sum of the regularisers.
    pub fn penalty(&self, values: &[f64]) -> Result<f64> {
        self.parameters.iter().zip(values).map(|(parameter, x)| parameter.penalty(*x)).sum()
    }

    /// One for each candidate, which has a value for each parameter in that one's unit.
    pub fn scores(&self, candidates: &[Vec<f64>]) -> Vec<Result<Score>> {
        if self.method.follows_gradients() {
            return candidates.iter().map(|values| self.score_with_gradient(values)).collect();
        }
        let losses = evaluate(&self.batches(), candidates, |protocol, response| {
            self.protocols[protocol].targets.iter().map(|t| t.loss(&response)).sum::<Result<f64>>()
        });
        let score = |(k, values): (usize, &Vec<f64>)| {
            let loss: f64 =
                losses.iter().map(|of_protocol| of_protocol[k].clone()).sum::<Result<_>>()?;
            Ok(Score { loss: loss + self.penalty(values)?, gradient: Vec::new() })
        };
        candidates.iter().enumerate().map(score).collect()
    }

    fn score_with_gradient(&self, values: &[f64]) -> Result<Score> {
        let slope = |(parameter, value): (&Parameter, &f64)| {
            Ok(parameter.regulariser.gradient(&parameter.quantity(*value).into())?.values().sum())
        };
        let gradient = self.parameters.iter().zip(values).map(slope).collect::<Result<_>>()?;
        let mut score = Score { loss: self.penalty(values)?, gradient };
        let threads = self.protocols[0].batch.options.thread_limit();
        let responses =
            in_parallel(&self.protocols, threads, |one| one.batch.differentiate(values));
        for (protocol, response) in self.protocols.iter().zip(responses) {
            let response = response?;
            for target in &protocol.targets {
                score.loss += target.loss(&response)?;
                score
                    .gradient
                    .iter_mut()
                    .zip(target.gradient(&response)?)
                    .for_each(|(a, b)| *a += b);
            }
        }
        Ok(score)
    }
}

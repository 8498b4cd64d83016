//! Optimisers that follow a gradient.

use ndarray::{Array1, ArrayView1, Zip};

use super::search::check_guess;
use crate::{Error, Result};

/// Adam's memory of the gradient and of its square.
const DECAY: (f64, f64) = (0.9, 0.999);

/// Gradient descent within the unit cube, with a step size for each parameter.
///
/// The steps do not depend on the scale of the loss. As with an [`Optimiser`](super::Optimiser),
/// telling a new one the same gradients resumes it exactly.
#[derive(Clone, Debug)]
pub struct Descent {
    rule: Rule,
    rate: f64,
    point: Array1<f64>,
    /// The last point with a finite gradient.
    previous: Option<Array1<f64>>,
    momentum: Array1<f64>,
    squares: Array1<f64>,
    steps: f64,
}

#[derive(Clone, Copy, Debug)]
enum Rule {
    Adagrad,
    Adam,
}

impl Descent {
    /// Adagrad, which divides `rate` by the root of the sum of all squared gradients so far.
    pub fn adagrad(guess: ArrayView1<f64>, rate: f64) -> Result<Self> {
        Self::new(Rule::Adagrad, guess, rate)
    }

    /// Adam, with decay rates of 0.9 and 0.999.
    pub fn adam(guess: ArrayView1<f64>, rate: f64) -> Result<Self> {
        Self::new(Rule::Adam, guess, rate)
    }

    fn new(rule: Rule, guess: ArrayView1<f64>, rate: f64) -> Result<Self> {
        check_guess(guess)?;
        if !(rate > 0.0 && rate.is_finite()) {
            return Err(Error::new(format!("the learning rate must be positive, not {rate}")));
        }
        let (momentum, squares) = (Array1::zeros(guess.len()), Array1::zeros(guess.len()));
        let point = guess.to_owned();
        Ok(Self { rule, rate, point, previous: None, momentum, squares, steps: 0.0 })
    }

    /// The point at which the gradient is wanted.
    pub fn ask(&self) -> ArrayView1<'_, f64> {
        self.point.view()
    }

    /// Takes the gradient of the loss and makes a step. A gradient that is not finite undoes half
    /// of the last step; at the first guess it is an error.
    pub fn tell(&mut self, gradient: ArrayView1<f64>) -> Result<()> {
        let (told, asked) = (gradient.len(), self.point.len());
        if told != asked {
            return Err(Error::new(format!("got {told} derivatives for {asked} parameters")));
        }
        if !gradient.iter().all(|slope| (slope * slope).is_finite()) {
            let previous = self.previous.as_ref().ok_or_else(|| {
                Error::new("the gradient at the first guess is not finite")
                    .with_help("start from other values, or use a method without gradients")
            })?;
            self.point.zip_mut_with(previous, |x, &old| *x = x.midpoint(old));
            return Ok(());
        }
        self.previous = Some(self.point.clone());
        self.steps += 1.0;
        let warm_up = (1.0 - libm::pow(DECAY.0, self.steps), 1.0 - libm::pow(DECAY.1, self.steps));
        let columns = Zip::from(&mut self.point).and(&mut self.momentum).and(&mut self.squares);
        columns.and(gradient).for_each(|x, momentum, squares, &slope| {
            let (direction, variance) = match self.rule {
                Rule::Adagrad => {
                    *squares += slope * slope;
                    (slope, *squares)
                }
                Rule::Adam => {
                    *momentum += (1.0 - DECAY.0) * (slope - *momentum);
                    *squares += (1.0 - DECAY.1) * (slope * slope - *squares);
                    (*momentum / warm_up.0, *squares / warm_up.1)
                }
            };
            if variance > 0.0 {
                *x = (*x - self.rate * direction / variance.sqrt()).clamp(0.0, 1.0);
            }
        });
        Ok(())
    }
}

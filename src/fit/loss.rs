//! How far a prediction is from a target.

use ndarray::{ArrayD, ArrayView1, Axis, Zip, arr0};
use serde::{Deserialize, Serialize};

use super::measured::{Measured, broadcast};
use crate::{Error, Result, Unit};

/// A comparison of two arrays, which are broadcast together.
///
/// The target is converted to the unit of the prediction. NaN in either gives NaN.
///
/// ```
/// use ndarray::array;
/// use neuropil::fit::{Loss, Measured, Reduction};
///
/// let prediction = Measured::new(array![-64.0, -68.0], "mV".parse()?);
/// let target = Measured::new(array![-0.065], "V".parse()?);
/// let loss = Loss::SquaredError.value(&prediction, &target, Reduction::Mean)?;
/// assert_eq!(loss.as_quantity(), Some("5 mV2".parse()?));
/// # Ok::<(), neuropil::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Loss {
    /// The square of each difference.
    SquaredError,
    /// The size of each difference.
    AbsoluteError,
    /// The cosine of the angle between vectors along the last axis, and 0 if one of them is 0.
    /// It is largest for a perfect match, so a fit minimises 1 minus it.
    CosineSimilarity,
    /// The p-norm of the difference along the last axis, for p from 1 to infinity. A target of 0
    /// gives the norm of the prediction.
    Norm(f64),
}

/// What becomes of the elements of a loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reduction {
    /// They stay apart.
    None,
    /// Their mean.
    #[default]
    Mean,
    /// Their sum.
    Sum,
}

impl Loss {
    /// The loss, with its unit.
    pub fn value(
        self,
        prediction: &Measured,
        target: &Measured,
        reduction: Reduction,
    ) -> Result<Measured> {
        let target = self.checked_target(prediction, target)?;
        let [x, y] = broadcast(&prediction.values, &target)?;
        let lanes = || Zip::from(x.lanes(Axis(x.ndim() - 1))).and(y.lanes(Axis(x.ndim() - 1)));
        let each = match self {
            Self::SquaredError => (&x - &y).pow2(),
            Self::AbsoluteError => (&x - &y).abs(),
            Self::CosineSimilarity => lanes().map_collect(cosine),
            Self::Norm(p) => lanes().map_collect(|x, y| norm((&x - &y).view(), p)),
        };
        let values = match reduction {
            Reduction::None => each,
            Reduction::Mean => arr0(each.sum() / each.len() as f64).into_dyn(),
            Reduction::Sum => arr0(each.sum()).into_dyn(),
        };
        Ok(Measured::new(values, self.unit(&prediction.unit)))
    }

    /// The derivative of the loss by each element of `prediction`, and 0 at a kink. Without a
    /// reduction it is that of the sum.
    pub fn gradient(
        self,
        prediction: &Measured,
        target: &Measured,
        reduction: Reduction,
    ) -> Result<Measured> {
        let target = self.checked_target(prediction, target)?;
        let [x, y] = broadcast(&prediction.values, &target)?;
        let (mut slopes, mut count) = (&x - &y, x.len());
        match self {
            Self::SquaredError => slopes *= 2.0,
            Self::AbsoluteError => slopes.mapv_inplace(sign),
            Self::CosineSimilarity | Self::Norm(_) => {
                let last = Axis(x.ndim() - 1);
                count /= x.len_of(last);
                let lanes = Zip::from(slopes.lanes_mut(last)).and(x.lanes(last)).and(y.lanes(last));
                lanes.for_each(|mut slopes, x, y| match self {
                    Self::Norm(p) => {
                        let size = norm(slopes.view(), p);
                        slopes.mapv_inplace(|d| sign(d) * libm::pow(ratio(d.abs(), size), p - 1.0));
                        if p.is_infinite() {
                            let ties = slopes.abs().sum();
                            slopes /= ties.max(1.0);
                        }
                    }
                    _ => {
                        let (a, b, cosine) = (norm(x, 2.0), norm(y, 2.0), cosine(x, y));
                        Zip::from(slopes).and(x).and(y).for_each(|slope, &x, &y| {
                            *slope = ratio(ratio(y, b) - cosine * ratio(x, a), a);
                        });
                    }
                });
            }
        }
        if reduction == Reduction::Mean {
            slopes /= count as f64;
        }
        let unit = self.unit(&prediction.unit) / prediction.unit.clone();
        Ok(Measured::new(summed_to(slopes, prediction.values.shape()), unit))
    }

    fn unit(self, of_prediction: &Unit) -> Unit {
        let difference = of_prediction.clone().into_difference();
        match self {
            Self::SquaredError => difference.clone() * difference,
            Self::AbsoluteError | Self::Norm(_) => difference,
            Self::CosineSimilarity => Unit::ONE,
        }
    }

    /// The target in the prediction's unit, if this loss can compare the two.
    fn checked_target(self, prediction: &Measured, target: &Measured) -> Result<ArrayD<f64>> {
        let (x, y) = (&prediction.values, &target.values);
        let problem = match self {
            _ if x.is_empty() || y.is_empty() => "has no elements to compare",
            Self::Norm(p) if p < 1.0 || p.is_nan() => "needs an order of at least 1",
            Self::Norm(_) | Self::CosineSimilarity if x.ndim() + y.ndim() == 0 => "needs an axis",
            _ => return target.values_in(&prediction.unit).map_err(|e| e.context("the target")),
        };
        Err(Error::new(format!("{self:?} {problem}")))
    }
}

/// Unlike `signum`, 0 at 0.
pub(super) fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

fn ratio(a: f64, b: f64) -> f64 {
    if b == 0.0 { 0.0 } else { a / b }
}

/// Taken relative to the largest element, so that powers neither overflow nor vanish.
fn norm(x: ArrayView1<f64>, p: f64) -> f64 {
    let largest = x.iter().map(|x| x.abs()).max_by(f64::total_cmp).unwrap_or(0.0);
    if p.is_infinite() || !largest.is_finite() {
        return largest;
    }
    let sum: f64 = x.iter().map(|x| libm::pow(ratio(x.abs(), largest), p)).sum();
    largest * libm::pow(sum, 1.0 / p)
}

fn cosine(x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    let (a, b) = (norm(x, 2.0), norm(y, 2.0));
    x.iter().zip(y).map(|(&x, &y)| ratio(x, a) * ratio(y, b)).sum()
}

/// Undoes broadcasting: adds up the elements that came from one element of `shape`.
fn summed_to(mut values: ArrayD<f64>, shape: &[usize]) -> ArrayD<f64> {
    while values.ndim() > shape.len() {
        values = values.sum_axis(Axis(0));
    }
    for axis in (0..shape.len()).filter(|&axis| shape[axis] == 1).map(Axis) {
        values = values.sum_axis(axis).insert_axis(axis);
    }
    values
}

//! Arrays with a unit.

use ndarray::{Array, ArrayD, ArrayViewD, Dimension, arr0};

use crate::{Error, Quantity, Result, Unit};

/// An array of numbers in one unit.
#[derive(Clone, Debug)]
pub struct Measured {
    pub(super) values: ArrayD<f64>,
    pub(super) unit: Unit,
}

impl Measured {
    /// `values` times `unit`.
    pub fn new(values: Array<f64, impl Dimension>, unit: Unit) -> Self {
        Self { values: values.into_dyn(), unit }
    }

    /// The numbers, in [`Measured::unit`].
    pub fn values(&self) -> ArrayViewD<'_, f64> {
        self.values.view()
    }

    /// The unit of every element.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// The numbers in another unit. Fails if that measures something else.
    pub fn values_in(&self, unit: &Unit) -> Result<ArrayD<f64>> {
        if self.unit.dimension() != unit.dimension() {
            let (expected, found) = (unit.dimension(), self.unit.dimension());
            let message = format!("expected {}, found {}", expected.described(), found.described());
            return Err(Error::new(message));
        }
        let zero = self.unit.convert(0.0, unit);
        let scale =
            self.unit.clone().into_difference().convert(1.0, &unit.clone().into_difference());
        Ok(self.values.mapv(|value| value * scale + zero))
    }

    /// Its value, if it has no axes, as after a mean or a sum.
    pub fn as_quantity(&self) -> Option<Quantity> {
        let value = self.values.first().filter(|_| self.values.ndim() == 0)?;
        Some(Quantity::new(*value, self.unit.clone()))
    }

    /// The sum of weights times arrays, broadcast together, in the unit of the first product.
    /// Given the gradients of losses in the place of their values, it is the gradient of their sum.
    pub fn weighted_sum<'a>(terms: impl IntoIterator<Item = (Quantity, &'a Self)>) -> Result<Self> {
        let mut products = terms.into_iter().map(|(weight, term)| {
            let weight = weight * Quantity::new(1.0, term.unit.clone().into_difference());
            let values = term.values_in(&term.unit.clone().into_difference())? * weight.value();
            Ok(Self::new(values, weight.unit().clone()))
        });
        let first = products.next().ok_or_else(|| Error::new("a weighted sum needs a term"))?;
        products.try_fold(first?, |sum, term: Result<Self>| {
            let term = term?.values_in(&sum.unit).map_err(|error| {
                error.context("in a weighted sum").with_help("give each weight the inverse unit")
            })?;
            let [a, b] = broadcast(&sum.values, &term)?;
            Ok(Self::new(&a + &b, sum.unit))
        })
    }
}

impl From<Quantity> for Measured {
    fn from(quantity: Quantity) -> Self {
        Self::new(arr0(quantity.value()), quantity.unit().clone())
    }
}

/// Both arrays in their common shape, by NumPy's rule.
pub(super) fn broadcast<'a>(
    a: &'a ArrayD<f64>,
    b: &'a ArrayD<f64>,
) -> Result<[ArrayViewD<'a, f64>; 2]> {
    let length = |x: &ArrayD<f64>, k| x.shape().iter().rev().nth(k).copied().unwrap_or(1);
    let common = |k| if length(a, k) == 1 { length(b, k) } else { length(a, k) };
    let shape: Vec<usize> = (0..a.ndim().max(b.ndim())).rev().map(common).collect();
    let both = a.broadcast(&shape[..]).zip(b.broadcast(&shape[..]));
    both.map(Into::into).ok_or_else(|| {
        Error::new(format!("shapes {:?} and {:?} do not broadcast", a.shape(), b.shape()))
            .with_help("counted from the last axis, lengths must be equal or 1")
    })
}

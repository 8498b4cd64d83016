//! Penalties on the values of parameters.

use ndarray::ArrayD;

use super::Measured;
use super::loss::sign;
use crate::{Error, Quantity, Result, Unit};

/// A sum of penalties over all elements of an array. The default has none.
///
/// Each weight has the unit that makes its penalty a pure number.
///
/// ```
/// use ndarray::array;
/// use neuropil::fit::{Measured, Regulariser};
///
/// let regulariser = Regulariser::default()
///     .l1("0.5 /nS".parse()?)
///     .soft_bound("1 /nS2".parse()?, "0 nS".parse()?, "4 nS".parse()?);
/// let conductances = Measured::new(array![2.0, 6.0], "nS".parse()?);
/// assert_eq!(regulariser.value(&conductances)?, 8.0);
/// # Ok::<(), neuropil::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Regulariser {
    penalties: Vec<Penalty>,
}

/// `weight` times the distance from an interval, or times its square.
#[derive(Clone, Debug)]
struct Penalty {
    weight: Quantity,
    is_squared: bool,
    /// Zero if there are none.
    bounds: Option<[Quantity; 2]>,
}

impl Regulariser {
    /// Adds `weight` times the size of each element.
    pub fn l1(self, weight: Quantity) -> Self {
        self.with(Penalty { weight, is_squared: false, bounds: None })
    }

    /// Adds `weight` times the square of each element.
    pub fn l2(self, weight: Quantity) -> Self {
        self.with(Penalty { weight, is_squared: true, bounds: None })
    }

    /// Adds `weight` times the square of each element's distance below `lower` or above `upper`.
    pub fn soft_bound(self, weight: Quantity, lower: Quantity, upper: Quantity) -> Self {
        self.with(Penalty { weight, is_squared: true, bounds: Some([lower, upper]) })
    }

    fn with(mut self, penalty: Penalty) -> Self {
        self.penalties.push(penalty);
        self
    }

    /// The sum of all penalties.
    pub fn value(&self, parameters: &Measured) -> Result<f64> {
        self.penalties.iter().try_fold(0.0, |sum, penalty| {
            let (weight, excess) = penalty.weight_and_excess(parameters)?;
            Ok(sum + weight * if penalty.is_squared { excess.pow2() } else { excess.abs() }.sum())
        })
    }

    /// Its derivative by each element, and 0 at a kink.
    pub fn gradient(&self, parameters: &Measured) -> Result<Measured> {
        let mut slopes = ArrayD::zeros(parameters.values.shape());
        for penalty in &self.penalties {
            let (weight, excess) = penalty.weight_and_excess(parameters)?;
            let slope = |x| if penalty.is_squared { 2.0 * x } else { sign(x) };
            slopes.scaled_add(weight, &excess.mapv(slope));
        }
        Ok(Measured::new(slopes, Unit::ONE / parameters.unit.clone()))
    }
}

impl Penalty {
    /// In the unit of `parameters`.
    fn weight_and_excess(&self, parameters: &Measured) -> Result<(f64, ArrayD<f64>)> {
        let unit = &parameters.unit;
        let inverse = Unit::ONE / unit.clone();
        let weight_unit = if self.is_squared { inverse / unit.clone() } else { inverse };
        let weight = self.weight.number_of(&weight_unit).map_err(|e| e.context("the weight"))?;
        let (lower, upper) = match &self.bounds {
            Some([lower, upper]) => (lower.number_of(unit)?, upper.number_of(unit)?),
            None => (0.0, 0.0),
        };
        if lower <= upper {
            return Ok((weight, parameters.values.mapv(|x| x - x.clamp(lower, upper))));
        }
        Err(Error::new(format!("a soft bound cannot reach from {lower} up to {upper} {unit}")))
    }
}

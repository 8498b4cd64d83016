//! The evolution strategy with covariance matrix adaptation, with Hansen's default constants and
//! negative weights for the worse half of a batch.
//!
//! The distribution lives in the whole space, and its samples are mirrored into the cube. The
//! Cholesky factor stands in for the square root of the covariance. Sums are plain loops: a matrix
//! product picks its kernel by processor, and a search must replay exactly on another machine.

use ndarray::{Array1, Array2, ArrayView1};

use super::{Random, Strategy, mirror, ranking};

const FIRST_STEP: f64 = 0.25;
/// A wider distribution straddles the mirror images of a minimum, and is slow to pick one.
const WIDEST: f64 = 0.25;
/// A distribution this narrow has converged.
const NARROWEST: f64 = 1e-13;
/// Losses that differ by less than this share are ranked by rounding alone.
const FLAT: f64 = 1e-13;

type Weighted<'a> = (f64, ArrayView1<'a, f64>);

pub struct CmaEs {
    /// By rank, not normalised: positive for the better half of a batch, then negative.
    weights: Vec<f64>,
    distribution: Distribution,
    /// The standard normal vector behind each candidate.
    draws: Array2<f64>,
    is_first_batch: bool,
}

struct Distribution {
    mean: Array1<f64>,
    step: f64,
    covariance: Array2<f64>,
    /// Lower triangular.
    factor: Array2<f64>,
    step_path: Array1<f64>,
    covariance_path: Array1<f64>,
    generation: f64,
}

impl CmaEs {
    pub fn new(guess: ArrayView1<f64>, batch: usize) -> Self {
        let middle = (batch as f64 + 1.0) / 2.0;
        Self {
            weights: (1..=batch).map(|rank| libm::log(middle / rank as f64)).collect(),
            distribution: Distribution::around(guess.to_owned()),
            draws: Array2::zeros((batch, guess.len())),
            is_first_batch: true,
        }
    }
}

impl Strategy for CmaEs {
    fn propose(&mut self, candidates: &mut Array2<f64>, random: &mut Random) {
        self.draws.mapv_inplace(|_| random.normal());
        if std::mem::take(&mut self.is_first_batch) {
            self.draws.row_mut(0).fill(0.0);
        }
        let normal = &self.distribution;
        for (mut candidate, draw) in candidates.rows_mut().into_iter().zip(self.draws.rows()) {
            candidate.assign(&(normal.shape(draw) * normal.step + &normal.mean).mapv(mirror));
        }
    }

    fn learn(&mut self, _: &Array2<f64>, losses: &[f64], random: &mut Random) {
        let order = ranking(losses);
        let (mut selected, mut rejected) = (Vec::new(), Vec::new());
        for (&weight, &i) in self.weights.iter().zip(&order) {
            // A candidate that failed is no place to go, even if most of the batch failed.
            if weight > 0.0 && losses[i].is_finite() {
                selected.push((weight, self.draws.row(i)));
            } else if weight < 0.0 {
                rejected.push((weight, self.draws.row(i)));
            }
        }
        let (best, worst) = (losses[order[0]], losses[order[order.len() - 1]]);
        let is_flat = worst <= best + FLAT * best.abs();
        if is_flat || self.distribution.adapt(&mut selected, &mut rejected).is_none() {
            let mean = self.distribution.mean.mapv(|_| random.uniform());
            self.distribution = Distribution::around(mean);
        }
    }
}

impl Distribution {
    fn around(mean: Array1<f64>) -> Self {
        let n = mean.len();
        Self {
            mean,
            step: FIRST_STEP,
            covariance: Array2::eye(n),
            factor: Array2::eye(n),
            step_path: Array1::zeros(n),
            covariance_path: Array1::zeros(n),
            generation: 0.0,
        }
    }

    /// Gives a standard normal vector the present covariance.
    fn shape(&self, draw: ArrayView1<f64>) -> Array1<f64> {
        (0..draw.len()).map(|i| (0..=i).map(|k| self.factor[[i, k]] * draw[k]).sum()).collect()
    }

    /// Moves towards some draws and narrows along others; `None` once it has collapsed.
    fn adapt(&mut self, selected: &mut [Weighted], rejected: &mut [Weighted]) -> Option<()> {
        let n = self.mean.len() as f64;
        let (mass, rejected_mass) = (normalise(selected), normalise(rejected));
        let step_rate = (mass + 2.0) / (n + mass + 5.0);
        let damping = 1.0 + step_rate + 2.0 * (((mass - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0);
        let path_rate = (4.0 + mass / n) / (n + 4.0 + 2.0 * mass / n);
        let rank_one = 2.0 / ((n + 1.3) * (n + 1.3) + mass);
        let rank_mu =
            (2.0 * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass)).min(1.0 - rank_one);
        let expected_length = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));

        let mut mean_draw = Array1::zeros(self.mean.len());
        selected.iter().for_each(|(weight, draw)| mean_draw.scaled_add(*weight, draw));
        let shift = self.shape(mean_draw.view());
        self.mean.scaled_add(self.step, &shift);
        self.generation += 1.0;

        self.step_path *= 1.0 - step_rate;
        self.step_path.scaled_add((step_rate * (2.0 - step_rate) * mass).sqrt(), &mean_draw);
        let length = self.step_path.iter().map(|x| x * x).sum::<f64>().sqrt() / expected_length;
        let warm_up = (1.0 - libm::pow(1.0 - step_rate, 2.0 * self.generation)).sqrt();
        let path_variance = path_rate * (2.0 - path_rate);
        let mut kept = 1.0 - rank_one - rank_mu;
        self.covariance_path *= 1.0 - path_rate;
        // While the step is growing fast, the covariance must not grow with it.
        if length / warm_up < 1.4 + 2.0 / (n + 1.0) {
            self.covariance_path.scaled_add((path_variance * mass).sqrt(), &shift);
        } else {
            kept += rank_one * path_variance;
        }

        // The last bound keeps the covariance positive definite.
        let narrowing = (rank_one + rank_mu)
            .min(rank_mu * (1.0 + 2.0 * rejected_mass / (mass + 2.0)))
            .min((1.0 - rank_one - rank_mu) / n);
        self.covariance *= kept + narrowing;
        add_outer(&mut self.covariance, rank_one, &self.covariance_path);
        let widen = selected.iter().map(|(weight, draw)| (rank_mu * weight, draw));
        let narrow = rejected.iter().map(|(weight, draw)| {
            let square: f64 = draw.iter().map(|x| x * x).sum();
            (-narrowing * weight * n / square.max(f64::EPSILON), draw)
        });
        for (weight, draw) in widen.chain(narrow) {
            let direction = self.shape(draw.view());
            add_outer(&mut self.covariance, weight, &direction);
        }
        self.factor = cholesky(&self.covariance)?;
        let longest_axis = self.covariance.diag().fold(0.0, |a: f64, &b| a.max(b)).sqrt();
        self.step *= libm::exp(step_rate / damping * (length - 1.0));
        self.step = self.step.min(WIDEST / longest_axis);
        (self.step * longest_axis > NARROWEST).then_some(())
    }
}

/// Makes the weights sum to 1, and returns how many equal weights they are worth.
fn normalise(draws: &mut [Weighted]) -> f64 {
    let total: f64 = draws.iter().map(|(weight, _)| weight).sum();
    draws.iter_mut().for_each(|(weight, _)| *weight /= total);
    1.0 / draws.iter().map(|(weight, _)| weight * weight).sum::<f64>()
}

fn add_outer(matrix: &mut Array2<f64>, weight: f64, vector: &Array1<f64>) {
    matrix.indexed_iter_mut().for_each(|((i, k), x)| *x += weight * vector[i] * vector[k]);
}

/// `None` unless `matrix` is positive definite.
fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let mut factor = Array2::<f64>::zeros(matrix.dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest =
                matrix[[i, j]] - (0..j).map(|k| factor[[i, k]] * factor[[j, k]]).sum::<f64>();
            factor[[i, j]] = if j < i {
                rest / factor[[j, j]]
            } else {
                rest.is_normal().then_some(rest).filter(|&rest| rest > 0.0)?.sqrt()
            };
        }
    }
    Some(factor)
}

//! A particle swarm on a ring, with Clerc and Kennedy's constriction coefficients.

use ndarray::{Array2, ArrayView1};

use super::{Random, Strategy};

const INERTIA: f64 = 0.7298;
const ATTRACTION: f64 = 1.49618;
/// The share of its speed with which a particle comes back from a wall.
const REBOUND: f64 = 0.5;

pub struct Swarm {
    positions: Array2<f64>,
    velocities: Array2<f64>,
    /// The best place that each particle has seen, and its loss.
    memories: Array2<f64>,
    losses: Vec<f64>,
}

impl Swarm {
    pub fn new(guess: ArrayView1<f64>, batch: usize, random: &mut Random) -> Self {
        let positions = random.population(guess, batch);
        let velocities = positions.mapv(|x| (random.uniform() - x) / 2.0);
        let memories = positions.clone();
        Self { positions, velocities, memories, losses: vec![f64::INFINITY; batch] }
    }
}

impl Strategy for Swarm {
    fn propose(&mut self, candidates: &mut Array2<f64>, _: &mut Random) {
        candidates.assign(&self.positions);
    }

    fn learn(&mut self, candidates: &Array2<f64>, losses: &[f64], random: &mut Random) {
        for (i, &loss) in losses.iter().enumerate() {
            if loss <= self.losses[i] {
                self.losses[i] = loss;
                self.memories.row_mut(i).assign(&candidates.row(i));
            }
        }
        let (size, dimensions) = self.positions.dim();
        for i in 0..size {
            let better = |a: usize, b: usize| if self.losses[b] < self.losses[a] { b } else { a };
            let leader = better(better((i + 1) % size, (i + size - 1) % size), i);
            for k in 0..dimensions {
                let (x, velocity) = (&mut self.positions[[i, k]], &mut self.velocities[[i, k]]);
                let pull = random.uniform() * (self.memories[[i, k]] - *x)
                    + random.uniform() * (self.memories[[leader, k]] - *x);
                *velocity = INERTIA * *velocity + ATTRACTION * pull;
                *x += *velocity;
                if !(0.0..=1.0).contains(x) {
                    *x = x.clamp(0.0, 1.0);
                    *velocity *= -REBOUND;
                }
            }
        }
    }
}

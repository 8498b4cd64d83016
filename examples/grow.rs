//! Grows a synthetic pyramidal-like cell from a seed, and writes it as SWC.
//!
//!     cargo run --example grow [-- SEED [FILE]]
//!
//! Without arguments it writes `scenes/synthetic.swc` again. Each branch is a random walk that
//! keeps most of its heading, drifts towards a goal, tapers, and forks by Rall's 3/2 power rule.

use std::array::from_fn;
use std::error::Error;
use std::f64::consts::TAU;
use std::fmt::Write;

use rand::RngExt;
use rand::SeedableRng;
use rand_pcg::Pcg64;

type Vector = [f64; 3];

const SEED: u64 = 7;
const SOMA_RADIUS: f64 = 10.0;
/// The distance between samples, in um.
const STEP: f64 = 9.0;
const THINNEST_RADIUS: f64 = 0.22;
const UP: Vector = [0.0, 1.0, 0.0];

/// How one kind of branch grows.
struct Habit {
    swc_type: u8,
    /// Of a branch that forks, and of one that ends, in um.
    lengths: [f64; 2],
    /// The share of its radius that a branch keeps at each step.
    taper: f64,
    wander: f64,
    /// Added to the heading at each step.
    drift: Vector,
    /// Half the angle of a fork, in radians.
    spread: f64,
}

const BASAL: Habit = Habit {
    swc_type: 3,
    lengths: [26.0, 115.0],
    taper: 0.975,
    wander: 0.24,
    drift: [0.0, -0.015, 0.0],
    spread: 0.42,
};
const TRUNK: Habit =
    Habit { swc_type: 4, taper: 0.988, wander: 0.1, drift: [0.0, 0.25, 0.0], ..BASAL };
const OBLIQUE: Habit =
    Habit { swc_type: 4, lengths: [34.0, 90.0], drift: [0.0, 0.03, 0.0], ..BASAL };
const TUFT: Habit =
    Habit { swc_type: 4, lengths: [46.0, 85.0], drift: [0.0; 3], spread: 0.5, ..BASAL };
const AXON: Habit =
    Habit { swc_type: 2, taper: 0.95, wander: 0.16, drift: [0.0, -0.2, 0.0], ..BASAL };

/// The growing end of a branch.
#[derive(Clone, Copy)]
struct Tip {
    sample: usize,
    position: Vector,
    heading: Vector,
    radius: f64,
}

struct Cell {
    random: Pcg64,
    swc: String,
    samples: usize,
}

fn along(start: Vector, direction: Vector, amount: f64) -> Vector {
    from_fn(|i| start[i] + amount * direction[i])
}

fn unit(vector: Vector) -> Vector {
    let length = vector.iter().map(|x| x * x).sum::<f64>().sqrt();
    vector.map(|x| x / length)
}

/// Turned about the z axis.
fn turned([x, y, z]: Vector, angle: f64) -> Vector {
    let (sin, cos) = libm::sincos(angle);
    [x * cos - y * sin, x * sin + y * cos, z]
}

impl Cell {
    fn noise(&mut self, size: f64) -> f64 {
        self.random.random_range(-size..size)
    }

    /// Writes the sample at a tip, whose parent is the sample that the tip last wrote.
    fn mark(&mut self, tip: Tip, swc_type: u8) -> Tip {
        self.samples += 1;
        let ([x, y, z], radius) = (tip.position, tip.radius);
        let parent = if tip.sample == 0 { -1 } else { tip.sample as i64 };
        _ = writeln!(
            self.swc,
            "{} {swc_type} {x:.2} {y:.2} {z:.2} {radius:.3} {parent}",
            self.samples
        );
        Tip { sample: self.samples, ..tip }
    }

    /// Starts a neurite on the surface of the soma.
    fn stem(&mut self, habit: &Habit, heading: Vector, radius: f64) -> Tip {
        let heading = unit(heading);
        let position = heading.map(|x| x * SOMA_RADIUS);
        self.mark(Tip { sample: 1, position, heading, radius }, habit.swc_type)
    }

    fn extend(&mut self, mut tip: Tip, habit: &Habit, length: f64) -> Tip {
        for _ in 0..(length / STEP).ceil() as usize {
            let wander = from_fn(|_| self.noise(habit.wander));
            tip.heading = unit(along(along(tip.heading, wander, 1.0), habit.drift, 1.0));
            tip.position = along(tip.position, tip.heading, STEP);
            tip.radius = (tip.radius * habit.taper).max(THINNEST_RADIUS);
            tip = self.mark(tip, habit.swc_type);
        }
        tip
    }

    /// Grows a tree that forks up to `forks` times on the way to each end.
    fn tree(&mut self, tip: Tip, habit: &Habit, forks: u32) {
        let length = habit.lengths[usize::from(forks == 0)] * (1.0 + self.noise(0.45));
        let tip = self.extend(tip, habit, length);
        if forks > 0 {
            self.fork(tip, habit, forks);
        }
    }

    fn fork(&mut self, tip: Tip, habit: &Habit, forks: u32) {
        let (share, lift) = (0.5 + self.noise(0.15), self.noise(0.45));
        for (side, share) in [(1.0, share), (-1.0, 1.0 - share)] {
            let heading = turned(tip.heading, side * 2.0 * (1.0 - share) * habit.spread);
            let heading = unit(along(heading, [0.0, 0.0, side], lift));
            let radius = tip.radius * libm::pow(share, 2.0 / 3.0);
            let stops_early = forks == 2 && self.random.random_bool(0.3);
            self.tree(
                Tip { heading, radius, ..tip },
                habit,
                if stops_early { 0 } else { forks - 1 },
            );
        }
    }

    fn grow(&mut self) {
        self.mark(Tip { sample: 0, position: [0.0; 3], heading: UP, radius: SOMA_RADIUS }, 1);

        let axon = self.stem(&AXON, [0.0, -1.0, 0.0], 0.8);
        self.extend(axon, &AXON, 260.0);

        for turns in [0.23, 0.33, 0.43, 0.57, 0.67, 0.77] {
            let heading = along(turned(UP, turns * TAU), [0.0, 0.0, 1.0], self.noise(0.7));
            let stem = self.stem(&BASAL, heading, 1.4);
            let forks = self.random.random_range(2..=3);
            self.tree(stem, &BASAL, forks);
        }

        let mut trunk = self.stem(&TRUNK, UP, 2.9);
        for oblique in 0..8 {
            trunk = self.extend(trunk, &TRUNK, 22.0 + 3.0 * f64::from(oblique));
            let side = if oblique % 2 == 0 { 1.0 } else { -1.0 };
            let heading = unit([side, 0.35, self.noise(0.7)]);
            self.tree(Tip { heading, radius: 0.6, ..trunk }, &OBLIQUE, u32::from(oblique < 5));
        }
        trunk = self.extend(trunk, &TRUNK, 150.0);
        self.fork(trunk, &TUFT, 4);
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let seed = arguments.next().map_or(Ok(SEED), |word| word.parse())?;
    let path = arguments.next().unwrap_or_else(|| "scenes/synthetic.swc".to_owned());
    let swc = format!(
        "# A synthetic pyramidal-like cell. It is not a reconstruction of any real neuron.\n\
         # Grown by neuropil's examples/grow.rs from the seed {seed}. Lengths are in um.\n\
         # id type x y z radius parent\n"
    );
    let mut cell = Cell { random: Pcg64::seed_from_u64(seed), swc, samples: 0 };
    cell.grow();
    std::fs::write(&path, cell.swc)?;
    println!("wrote {} samples to {path}", cell.samples);
    Ok(())
}

//! The operations of the graph and what they mean on single numbers.

use std::sync::Arc;

use super::{Curve, Native};

/// `exp` is 0 below the negative of this and constant above it, as in NEURON, so it never overflows.
pub const EXP_LIMIT: f64 = 700.0;

#[derive(Clone, Debug)]
pub enum Op {
    Constant(f64),
    Input(u32),
    Neg,
    Abs,
    Sqrt,
    Floor,
    Exp,
    /// (e^x - 1)/x, which is 1 at 0.
    Exprel,
    Log,
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    /// The second argument where the first is not 0, otherwise the third.
    Select,
    /// A number strictly between 0 and 1 that depends only on a stream's key and a counter.
    Random,
    Native(&'static Native),
    Curve(Arc<Curve>),
    /// Inside a loop's body, a slot's value at the start of the round.
    Carried {
        tag: u64,
        slot: u32,
    },
    /// Its arguments are the first values of all slots, then their next values. It goes round while
    /// slot 0 is not 0, at most `limit` times.
    Loop {
        tag: u64,
        limit: u32,
    },
    /// The last value of a slot of the loop that is its argument.
    Outcome(u32),
}

impl Op {
    /// The value of an arithmetic operation; `None` for inputs, loops and curves without data.
    pub fn apply(&self, args: &[f64]) -> Option<f64> {
        let arg = |i: usize| args.get(i).copied().unwrap_or(0.0);
        let (a, b) = (arg(0), arg(1));
        Some(match self {
            Self::Constant(value) => *value,
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Floor => a.floor(),
            Self::Exp if a < -EXP_LIMIT => 0.0,
            Self::Exp => libm::exp(capped(a)),
            Self::Exprel if a == 0.0 => 1.0,
            Self::Exprel => libm::expm1(capped(a)) / a,
            Self::Log => libm::log(a),
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => libm::pow(a, b),
            // Written so that a NaN in the first argument survives, as in the kernels.
            Self::Min => [a, b][usize::from(b < a)],
            Self::Max => [a, b][usize::from(b > a)],
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Select => [arg(2), b][usize::from(a != 0.0)],
            Self::Random => uniform(a, b),
            Self::Native(native) => (native.value)(a, b),
            Self::Curve(curve) if curve.has_data() => curve.at(a),
            Self::Curve(_)
            | Self::Input(_)
            | Self::Carried { .. }
            | Self::Loop { .. }
            | Self::Outcome(_) => return None,
        })
    }
}

fn capped(x: f64) -> f64 {
    if x > EXP_LIMIT { EXP_LIMIT } else { x }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood 2014): a bijection that scrambles bits.
#[inline(always)]
pub fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

/// The counter-based generator behind [`Op::Random`].
#[inline(always)]
pub fn uniform(key: f64, counter: f64) -> f64 {
    let bits = mix(mix(counter.to_bits() ^ 0x9E37_79B9_7F4A_7C15).wrapping_add(key.to_bits()));
    // 52 random bits make a number in [1, 2); the offset keeps the result off 0.
    f64::from_bits(0x3FF0_0000_0000_0000 | (bits >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

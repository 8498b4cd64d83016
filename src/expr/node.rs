//! The node type: structural identity, and what is known about a node without walking it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Op, mix};

/// A real-valued expression. Equality is structural.
#[derive(Clone)]
pub struct Expr(Arc<Node>);

struct Node {
    op: Op,
    args: Vec<Expr>,
    /// A 128-bit digest of the structure, which stands for it in comparisons.
    digest: [u64; 2],
    /// A Bloom filter of the inputs below, for skipping parts that can't hold one.
    input_filter: u64,
    /// Tags of the loops whose carried values this depends on, sorted.
    open_loops: Vec<u64>,
    is_truth_value: bool,
}

impl Expr {
    /// A node exactly as given; [`Expr::apply`] is the constructor that simplifies.
    pub(super) fn verbatim(op: Op, args: Vec<Expr>) -> Self {
        let mut open_loops: Vec<u64> =
            args.iter().flat_map(|arg| arg.open_loops()).copied().collect();
        let mut input_filter = args.iter().fold(0, |filter, arg| filter | arg.0.input_filter);
        match op {
            Op::Input(id) => input_filter = filter_bit(id),
            Op::Carried { tag, .. } => open_loops.push(tag),
            Op::Loop { tag, .. } => open_loops.retain(|open| *open != tag),
            _ => {}
        }
        open_loops.sort_unstable();
        open_loops.dedup();
        let is_truth_value = match op {
            Op::Less | Op::LessEqual | Op::Equal => true,
            Op::Constant(value) => value == 0.0 || value == 1.0,
            Op::Mul | Op::Min | Op::Max => args.iter().all(Expr::is_truth_value),
            Op::Select => args[1..].iter().all(Expr::is_truth_value),
            _ => false,
        };
        let digest = digest(&op, &args);
        Self(Arc::new(Node { op, args, digest, input_filter, open_loops, is_truth_value }))
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub fn args(&self) -> &[Expr] {
        &self.0.args
    }

    pub fn as_constant(&self) -> Option<f64> {
        if let Op::Constant(value) = self.0.op { Some(value) } else { None }
    }

    pub fn as_input(&self) -> Option<u32> {
        if let Op::Input(id) = self.0.op { Some(id) } else { None }
    }

    pub fn is(&self, value: f64) -> bool {
        self.as_constant() == Some(value)
    }

    /// Whether it can only be 0 or 1.
    pub fn is_truth_value(&self) -> bool {
        self.0.is_truth_value
    }

    /// Tags of the loops inside which alone this has a value.
    pub fn open_loops(&self) -> &[u64] {
        &self.0.open_loops
    }

    /// False only if the two certainly have no input in common.
    pub(super) fn may_share_inputs(&self, other: &Expr) -> bool {
        self.0.input_filter & other.0.input_filter != 0
    }

    pub(super) fn is_same_node(&self, other: &Expr) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

fn filter_bit(id: u32) -> u64 {
    1 << (mix(u64::from(id)) % 64)
}

fn digest(op: &Op, args: &[Expr]) -> [u64; 2] {
    let mut kind = rustc_hash::FxHasher::default();
    std::mem::discriminant(op).hash(&mut kind);
    let payload = match op {
        Op::Constant(value) => value.to_bits(),
        Op::Input(id) | Op::Outcome(id) => u64::from(*id),
        Op::Native(native) => native.name.bytes().fold(0, |h, byte| mix(h ^ u64::from(byte))),
        Op::Curve(curve) => curve.digest(),
        Op::Carried { tag, slot: number } | Op::Loop { tag, limit: number } => {
            mix(*tag) ^ u64::from(*number)
        }
        _ => 0,
    };
    let absorb = |[a, b]: [u64; 2], [x, y]: [u64; 2]| {
        let low = mix(a ^ x).wrapping_add(b);
        [low, mix(b.rotate_left(23) ^ y ^ mix(low))]
    };
    let seed = absorb([mix(kind.finish()), 0x243F_6A88_85A3_08D3], [payload, payload]);
    match (op, args) {
        (Op::Add | Op::Mul | Op::Equal, [a, b]) => {
            let (a, b) = (a.0.digest, b.0.digest);
            absorb(absorb(seed, a.min(b)), a.max(b))
        }
        _ => args.iter().fold(seed, |state, arg| absorb(state, arg.0.digest)),
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.0.digest == other.0.digest
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.digest[0]);
    }
}

// Unrolled loops make chains far deeper than the stack, so dropping must not recurse.
impl Drop for Node {
    fn drop(&mut self) {
        let mut pending = std::mem::take(&mut self.args);
        while let Some(Expr(shared)) = pending.pop() {
            if let Some(mut node) = Arc::into_inner(shared) {
                pending.append(&mut node.args);
            }
        }
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn write(expr: &Expr, depth: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            match expr.op() {
                Op::Constant(value) => write!(f, "{value}"),
                Op::Input(id) => write!(f, "#{id}"),
                _ if depth == 0 => write!(f, "..."),
                op => {
                    write!(f, "({op:?}")?;
                    for arg in expr.args() {
                        write!(f, " ")?;
                        write(arg, depth - 1, f)?;
                    }
                    write!(f, ")")
                }
            }
        }
        write(self, 6, f)
    }
}

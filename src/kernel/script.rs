//! The instructions of a tape.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    Copy,
    Neg,
    Abs,
    Sqrt,
    Floor,
    Exp,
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
    MulAdd,
    MulSub,
    NegMulAdd,
    Select,
    Random,
    /// The first argument, or the second where that is NaN.
    Mend,
    /// `detail` indexes the tape's natives.
    Native,
    /// `detail` indexes the tape's curves.
    Curve,
    /// For these three, `detail` indexes the tape's indirect columns.
    Gather,
    Scatter,
    ScatterAdd,
    /// Fills the table's outputs, and jumps to `detail` if the table covered every lane.
    Lookup,
    /// `detail` is the loop's number.
    StartLoop,
    /// Jumps past the end of loop `detail` if its limit is reached or the argument is all 0.
    TestLoop,
    EndLoop,
    /// `detail` is the fault's number.
    Fault,
    /// `detail` is where its machine code starts.
    Fused,
}

impl Code {
    /// Whether it is one or two machine instructions on values that are at hand.
    pub fn is_plain(self) -> bool {
        self.arity() > 0
    }

    /// How many arguments a plain instruction has; 0 for the others.
    pub fn arity(self) -> usize {
        use Code::*;
        match self {
            Copy | Neg | Abs | Sqrt => 1,
            Add | Sub | Mul | Div | Min | Max | Less | LessEqual | Equal => 2,
            MulAdd | MulSub | NegMulAdd | Select => 3,
            _ => 0,
        }
    }

    /// About how many half cycles one pack takes.
    pub fn cost(self) -> usize {
        match self {
            Self::Div | Self::Gather => 8,
            Self::Sqrt | Self::Scatter | Self::ScatterAdd => 14,
            Self::Exp | Self::Exprel | Self::Log | Self::Random => 26,
            Self::Pow => 54,
            Self::Native | Self::Curve => 800,
            _ => 1,
        }
    }
}

/// Operands are places: first the direct columns, then the time, the constants and the registers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub code: Code,
    pub to: u32,
    pub args: [u32; 3],
    pub detail: u32,
    /// Whether anything beyond its stretch of plain instructions reads its result.
    pub is_kept: bool,
}

#[derive(Debug, Default)]
pub(super) struct Script {
    pub instructions: Vec<Instruction>,
    pub loops: Vec<LoopBounds>,
    /// Packs per dispatch: as many as let the registers stay in the first-level cache.
    pub width: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct LoopBounds {
    pub limit: u32,
    pub test: usize,
    pub after: usize,
}

//! The few x86-64 instructions that fused arithmetic needs, in their EVEX and VEX forms.
//!
//! The general registers hold the arguments of [`super::Entry`]; `rcx` counts bytes along the
//! operands, and `rax` holds a column's address for the next instruction.

use rustc_hash::FxHashMap;

use super::super::execute::Place;

const RAX: u8 = 0;
const RDX: u8 = 2;
const RSI: u8 = 6;
const R8: u8 = 8;

/// Where a value is. Only the last operand of an instruction may be in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    Vector(u8),
    /// A column, by its place.
    Column(u32),
    /// A place that all instances share.
    Uniform(u32),
    /// A register of the tape, by its first line.
    Scratch(usize),
    Spill(usize),
    Constant(f64),
}

/// An opcode map and an opcode, of an instruction on packed doubles.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Opcode(u8, u8);

impl Opcode {
    pub const ADD: Self = Self(1, 0x58);
    pub const MUL: Self = Self(1, 0x59);
    pub const SUB: Self = Self(1, 0x5C);
    pub const MIN: Self = Self(1, 0x5D);
    pub const DIV: Self = Self(1, 0x5E);
    pub const MAX: Self = Self(1, 0x5F);
    pub const SQRT: Self = Self(1, 0x51);
    pub const AND: Self = Self(1, 0xDB);
    pub const XOR: Self = Self(1, 0xEF);
    /// `to = to * last + second`
    pub const MUL_ADD_132: Self = Self(2, 0x98);
    /// `to = second * to + last`
    pub const MUL_ADD_213: Self = Self(2, 0xA8);
    /// `to = second * last + to`
    pub const MUL_ADD_231: Self = Self(2, 0xB8);
    const LOAD: Self = Self(1, 0x10);
    const STORE: Self = Self(1, 0x11);
    const BROADCAST: Self = Self(2, 0x19);
    const COMPARE: Self = Self(1, 0xC2);
    const BLEND_BY_MASK: Self = Self(2, 0x65);
    const BLEND_BY_VECTOR: Self = Self(3, 0x4B);

    /// The same multiplication, with the addend subtracted.
    pub fn subtracting(self) -> Self {
        Self(self.0, self.1 + 2)
    }

    /// The same multiplication, with the product negated.
    pub fn negating(self) -> Self {
        Self(self.0, self.1 + 4)
    }
}

/// All are false for NaN.
#[derive(Clone, Copy)]
pub(super) enum Comparison {
    Equal = 0x00,
    Less = 0x11,
    LessEqual = 0x12,
}

/// How an EVEX instruction uses the mask `k1`.
#[derive(Clone, Copy)]
enum Masking {
    None = 0,
    Choosing = 0x01,
    Zeroing = 0x81,
}

pub(super) struct Assembler {
    /// AVX-512, or else AVX2.
    is_wide: bool,
    bytes: Vec<u8>,
    constants: Vec<f64>,
    known: FxHashMap<u64, usize>,
}

impl Assembler {
    pub fn new(is_wide: bool) -> Self {
        Self { is_wide, bytes: Vec::new(), constants: Vec::new(), known: FxHashMap::default() }
    }

    pub fn finish(self) -> (Vec<u8>, Vec<f64>) {
        (self.bytes, self.constants)
    }

    /// How many vector registers are free to use. AVX2 keeps its last for masks.
    pub fn vectors(&self) -> u8 {
        if self.is_wide { 32 } else { 15 }
    }

    /// Starts a function, and says where.
    pub fn begin(&mut self) -> usize {
        const TRAP: u8 = 0xCC;
        const BRANCH_TARGET: [u8; 4] = [0xF3, 0x0F, 0x1E, 0xFA];
        self.bytes.resize(self.bytes.len().next_multiple_of(64), TRAP);
        self.bytes.extend(BRANCH_TARGET);
        self.bytes.len() - BRANCH_TARGET.len()
    }

    /// Repeats the function for each vector of its operands, and returns.
    pub fn end(&mut self, start: usize) {
        // add rcx, bytes per vector; cmp rcx, r9; jb start; ret
        self.bytes.extend([
            0x48,
            0x83,
            0xC1,
            if self.is_wide { 64 } else { 32 },
            0x4C,
            0x39,
            0xC9,
            0x0F,
            0x82,
        ]);
        let back = start as i32 - (self.bytes.len() as i32 + 4);
        self.bytes.extend(back.to_le_bytes());
        self.bytes.push(0xC3);
    }

    pub fn operate(&mut self, opcode: Opcode, to: u8, second: u8, last: Operand) {
        self.encode(opcode, [to, second], last, Masking::None);
    }

    pub fn load(&mut self, to: u8, from: Operand) {
        let opcode = if self.is_wide && matches!(from, Operand::Constant(_)) {
            Opcode::BROADCAST
        } else {
            Opcode::LOAD
        };
        self.operate(opcode, to, 0, from);
    }

    pub fn store(&mut self, to: Operand, from: u8) {
        self.operate(Opcode::STORE, from, 0, to);
    }

    /// 1 where the comparison holds, otherwise 0.
    pub fn compare(&mut self, comparison: Comparison, to: u8, a: u8, b: Operand) {
        let mask = self.mask(comparison, a, b);
        match self.is_wide {
            true => {
                self.encode(Opcode::BROADCAST, [to, 0], Operand::Constant(1.0), Masking::Zeroing)
            }
            false => self.operate(Opcode::AND, to, mask, Operand::Constant(1.0)),
        }
    }

    /// `then` where `condition` is not 0.
    pub fn select(&mut self, to: u8, condition: u8, then: u8, otherwise: Operand) {
        let mask = self.mask(Comparison::Equal, condition, Operand::Constant(0.0));
        if self.is_wide {
            self.encode(Opcode::BLEND_BY_MASK, [to, then], otherwise, Masking::Choosing);
        } else {
            self.operate(Opcode::BLEND_BY_VECTOR, to, then, otherwise);
            self.bytes.push(mask << 4);
        }
    }

    fn mask(&mut self, comparison: Comparison, a: u8, b: Operand) -> u8 {
        let mask = if self.is_wide { 1 } else { 15 };
        self.operate(Opcode::COMPARE, mask, a, b);
        self.bytes.push(comparison as u8);
        mask
    }

    /// The base register, whether `rcx` is added, and the displacement.
    fn address(&mut self, operand: Operand) -> Option<(u8, bool, usize)> {
        Some(match operand {
            Operand::Vector(_) => return None,
            Operand::Column(place) | Operand::Uniform(place) => {
                // mov rax, [rdi + place]
                self.bytes.extend([0x48, 0x8B, 0x87]);
                self.bytes.extend((place * size_of::<Place>() as u32).to_le_bytes());
                (RAX, matches!(operand, Operand::Column(_)), 0)
            }
            Operand::Scratch(line) => (RSI, true, 64 * line),
            Operand::Spill(line) => (RDX, false, 64 * line),
            Operand::Constant(value) => {
                // AVX-512 broadcasts as it loads; AVX2 needs all four copies.
                let position = *self.known.entry(value.to_bits()).or_insert(self.constants.len());
                if position == self.constants.len() {
                    self.constants.resize(position + if self.is_wide { 1 } else { 4 }, value);
                }
                (R8, false, 8 * position)
            }
        })
    }

    fn encode(
        &mut self,
        opcode: Opcode,
        [first, second]: [u8; 2],
        last: Operand,
        masking: Masking,
    ) {
        let address = self.address(last);
        let base = if let Operand::Vector(vector) = last {
            vector
        } else {
            address.map_or(0, |(base, ..)| base)
        };
        // The prefixes hold the high bits of register numbers, inverted.
        let high = |register: u8, bit: u8| !register >> bit & 1;
        let extensions = high(first, 3) << 7 | high(base, 4) << 6 | high(base, 3) << 5 | opcode.0;
        let operands = (!second & 15) << 3 | 0b101;
        if self.is_wide {
            let broadcast =
                u8::from(matches!(last, Operand::Constant(_)) && opcode != Opcode::BROADCAST);
            let vectors = masking as u8 | 0x40 | broadcast << 4 | high(second, 4) << 3;
            self.bytes.extend([0x62, extensions | high(first, 4) << 4, 0x80 | operands, vectors]);
        } else {
            // Of these instructions only the fused multiplications tell doubles by the W bit.
            self.bytes.extend([0xC4, extensions, u8::from(opcode.0 == 2) << 7 | operands]);
        }
        let registers = (first & 7) << 3;
        self.bytes.push(opcode.1);
        let Some((_, is_indexed, displacement)) = address else {
            return self.bytes.push(0xC0 | registers | base & 7);
        };
        let mode = if displacement == 0 { 0x00 } else { 0x80 };
        match is_indexed {
            true => self.bytes.extend([mode | registers | 4, 1 << 3 | base & 7]),
            false => self.bytes.push(mode | registers | base & 7),
        }
        if displacement != 0 {
            self.bytes.extend((displacement as u32).to_le_bytes());
        }
    }
}

//! Turning each stretch of plain arithmetic in a tape into one instruction of x86-64 machine code.
//!
//! An interpreted operation costs two or three loads and a store per pack; here values stay in
//! vector registers. The operations and their order are the tape's, so the bits are too. Tables,
//! exponentials, loops and indirect columns stay with the interpreter, as does everything where the
//! system gives out no executable memory.

mod encode;
mod stretch;

use memmap2::{Mmap, MmapMut};

use super::InstructionSet;
use super::columns::Line;
use super::execute::{Place, WIDEST};
use super::script::{Code, Instruction, Script};
use super::tape::Tape;
use encode::Assembler;

/// Lines that a chunk may touch and still run from the first-level cache.
const CACHED_LINES: usize = 500;

/// The operands, the registers, room to spill, 0, the constants, and the bytes per operand.
type Entry =
    unsafe extern "sysv64" fn(*const Place, *mut Line, *mut Line, usize, *const f64, usize);

/// A tape for one instruction set.
#[derive(Debug)]
pub(super) struct Fused {
    pub script: Script,
    /// How many lines the code needs for values that fit in no register.
    pub spills: usize,
    code: Mmap,
    constants: Vec<f64>,
}

impl Fused {
    pub fn new(tape: &Tape, isa: InstructionSet) -> Option<Self> {
        let is_wide = match isa {
            InstructionSet::Avx512 => true,
            InstructionSet::Avx2 => false,
            InstructionSet::Scalar => return None,
        };
        let old = &tape.script.instructions;
        let mut kept: Vec<u32> =
            old[tape.after_exact..].iter().filter(|i| i.is_kept).map(|i| i.to).collect();
        kept.extend(&tape.table_outputs);
        kept.sort_unstable();
        kept.dedup();
        // An odd width keeps the same pack of different registers in different cache sets. A loop
        // goes round until its slowest instance is done, so it takes few at a time.
        let widest = if tape.script.loops.is_empty() { WIDEST - 1 } else { 7 };
        let width = ((CACHED_LINES / kept.len().max(1)).saturating_sub(1) | 1).clamp(2, widest);

        let (mut assembler, mut instructions, mut spills) =
            (Assembler::new(is_wide), Vec::new(), 0);
        let mut positions = Vec::with_capacity(old.len() + 1);
        for stretch in old.chunk_by(|a, b| a.code.is_plain() && b.code.is_plain()) {
            positions.resize(positions.len() + stretch.len(), instructions.len());
            if !stretch[0].code.is_plain() {
                instructions.push(stretch[0]);
                continue;
            }
            let start = assembler.begin();
            spills = spills.max(stretch::emit(stretch, tape, width, &mut assembler));
            assembler.end(start);
            instructions.push(Instruction {
                code: Code::Fused,
                detail: start as u32,
                ..stretch[0]
            });
        }
        positions.push(instructions.len());
        let mut loops = tape.script.loops.clone();
        loops.iter_mut().for_each(|bounds| {
            (bounds.test, bounds.after) = (positions[bounds.test], positions[bounds.after])
        });
        for lookup in instructions.iter_mut().filter(|instruction| instruction.code == Code::Lookup)
        {
            lookup.detail = positions[lookup.detail as usize] as u32;
        }
        let (bytes, constants) = assembler.finish();
        let mut memory = MmapMut::map_anon(bytes.len().max(1)).ok()?;
        memory[..bytes.len()].copy_from_slice(&bytes);
        Some(Self {
            script: Script { instructions, loops, width },
            spills,
            code: memory.make_exec().ok()?,
            constants,
        })
    }

    /// Runs the stretch at `start` on `packs` packs.
    ///
    /// # Safety
    ///
    /// `start` is the detail of one of the script's fused instructions, the processor has the
    /// instruction set, `places` is as [`super::execute::Frame::new`] demands, with the registers
    /// at `registers` and the script's width apart, and `spill` has [`Fused::spills`] lines.
    #[inline(always)]
    pub unsafe fn call(
        &self,
        start: usize,
        places: &[Place],
        [registers, spill]: [*mut Line; 2],
        packs: usize,
    ) {
        // SAFETY: the code follows the System V convention, and touches only what the caller vouches for.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(self.code.as_ptr().add(start));
            entry(
                places.as_ptr(),
                registers,
                spill,
                0,
                self.constants.as_ptr(),
                packs * size_of::<Line>(),
            );
        }
    }
}

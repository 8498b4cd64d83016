//! The interpreter: each instruction is chosen once and applied to several packs.

use std::ops::Range;

use super::columns::{LANES, Line, Rows};
use super::isa::Vectorised;
use super::math;
use super::pack::{Pack, each_lane};
use super::tape::{BANKS, Code, Instruction, Stop, Tape};
use crate::expr::uniform;

/// Where an operand's packs are.
#[derive(Clone, Copy)]
pub(super) struct Place {
    first: *mut Line,
    /// Bytes from one pack to the next: 0 for a value that all instances share.
    step: usize,
}

impl Place {
    pub fn column(first: *mut Line) -> Self {
        Self { first, step: size_of::<Line>() }
    }

    /// Never the target of an instruction.
    pub fn uniform(line: &Line) -> Self {
        Self { first: std::ptr::from_ref(line).cast_mut(), step: 0 }
    }
}

#[derive(Clone, Copy)]
pub(super) struct RawBank {
    lines: *mut Line,
    stride: usize,
    packs: *const [u32; LANES],
    consecutive: *const bool,
}

impl RawBank {
    pub const UNUSED: Self = Self {
        lines: std::ptr::null_mut(),
        stride: 0,
        packs: std::ptr::null(),
        consecutive: std::ptr::null(),
    };

    pub fn new(lines: *mut Line, stride: usize, rows: Option<&Rows>) -> Self {
        let packs = rows.map_or(std::ptr::null(), |rows| rows.packs.as_ptr());
        let consecutive = rows.map_or(std::ptr::null(), |rows| rows.consecutive.as_ptr());
        Self { lines, stride, packs, consecutive }
    }

    #[inline(always)]
    pub fn column(&self, index: usize) -> *mut Line {
        self.lines.wrapping_add(index * self.stride)
    }
}

/// One run of a tape over a range of instances.
pub(super) struct Frame<'a> {
    tape: &'a Tape,
    banks: &'a [RawBank; BANKS],
    places: &'a mut [Place],
    rounds: &'a mut [u32],
    /// The first pack of the chunk in hand.
    pack: usize,
    end_row: usize,
    width: usize,
    stop: Option<Stop>,
}

impl<'a> Frame<'a> {
    /// # Safety
    ///
    /// `places` holds every operand of `tape`, with columns at the pack of `rows.start` and `width`
    /// lines in each register. Each column and row map that the tape uses covers `rows`, and nobody
    /// else touches those rows of the columns that it writes.
    pub unsafe fn new(
        tape: &'a Tape,
        banks: &'a [RawBank; BANKS],
        places: &'a mut [Place],
        rounds: &'a mut [u32],
        rows: Range<usize>,
        width: usize,
    ) -> Self {
        let (pack, end_row) = (rows.start / LANES, rows.end);
        Self { tape, banks, places, rounds, pack, end_row, width, stop: None }
    }
}

impl Vectorised for Frame<'_> {
    type Output = Option<Stop>;

    #[inline(always)]
    fn run<P: Pack>(mut self) -> Option<Stop> {
        while self.pack * LANES < self.end_row {
            let done = match self.width.min(self.end_row.div_ceil(LANES) - self.pack) {
                8.. => self.chunk::<P, 8>(),
                4.. => self.chunk::<P, 4>(),
                2.. => self.chunk::<P, 2>(),
                _ => self.chunk::<P, 1>(),
            };
            self.pack += done;
            for place in &mut self.places[..self.tape.direct.len()] {
                place.first = place.first.wrapping_add(done);
            }
        }
        self.stop
    }
}

/// A place that holds the packs of the chunk in hand. Only [`Frame::operand`] makes one.
#[derive(Clone, Copy)]
struct Operand<const N: usize>(Place);

impl<const N: usize> Operand<N> {
    #[inline(always)]
    fn lanes(self, pack: usize) -> [f64; LANES] {
        assert!(pack < N);
        // SAFETY: by the contract of `Frame::new`, the place has the chunk's `N` packs.
        unsafe { (*self.0.first.byte_add(pack * self.0.step)).0 }
    }

    #[inline(always)]
    fn load<P: Pack>(self, pack: usize) -> P {
        P::from_array(self.lanes(pack))
    }

    #[inline(always)]
    fn store<P: Pack>(self, pack: usize, value: P) {
        assert!(pack < N);
        // SAFETY: as above; and instructions write only to registers and to writable columns.
        unsafe { (*self.0.first.add(pack)).0 = value.to_array() }
    }
}

impl Frame<'_> {
    #[inline(always)]
    fn operand<const N: usize>(&self, place: u32) -> Operand<N> {
        // SAFETY: `places` holds every operand of the tape.
        Operand(unsafe { *self.places.get_unchecked(place as usize) })
    }

    /// Runs the whole tape on the next `N` packs, and returns `N`.
    #[inline(always)]
    fn chunk<P: Pack, const N: usize>(&mut self) -> usize {
        let tape = self.tape;
        let (zero, one) = (P::splat(0.0), P::splat(1.0));
        let mut next = tape.instructions.iter();
        while let Some(instruction) = next.next() {
            let Instruction { code, to, args, detail } = instruction;
            macro_rules! map {
                (|$($arg:ident),*| $value:expr) => {{
                    let [$($arg),*, ..] = [args[0], args[1], args[2], 0];
                    $(let $arg = self.operand::<N>($arg);)*
                    let to = self.operand::<N>(*to);
                    for pack in 0..N {
                        $(let $arg: P = $arg.load(pack);)*
                        to.store(pack, $value);
                    }
                }};
            }
            macro_rules! map_lanes {
                (|$($arg:ident),*| $value:expr) => {
                    map!(|$($arg),*| {
                        $(let $arg = $arg.to_array();)*
                        P::from_array(each_lane!(|lane| {
                            $(let $arg = $arg[lane];)*
                            $value
                        }))
                    })
                };
            }
            let detail = *detail as usize;
            match code {
                Code::Copy => map!(|a| a),
                Code::Neg => map!(|a| a.bits_xor(P::splat(-0.0))),
                Code::Abs => map!(|a| a.abs()),
                Code::Sqrt => map!(|a| a.sqrt()),
                Code::Floor => map!(|a| a.floor()),
                Code::Exp => map!(|a| math::exp(a)),
                Code::Exprel => map!(|a| math::exprel(a)),
                Code::Log => map!(|a| math::log(a)),
                Code::Add => map!(|a, b| a + b),
                Code::Sub => map!(|a, b| a - b),
                Code::Mul => map!(|a, b| a * b),
                Code::Div => map!(|a, b| a / b),
                Code::Pow => map!(|a, b| math::pow(a, b)),
                Code::Min => map!(|a, b| a.min(b)),
                Code::Max => map!(|a, b| a.max(b)),
                Code::Less => map!(|a, b| P::select(a.less(b), one, zero)),
                Code::LessEqual => map!(|a, b| P::select(a.less_equal(b), one, zero)),
                Code::Equal => map!(|a, b| P::select(a.equal(b), one, zero)),
                Code::MulAdd => map!(|a, b, c| a.mul_add(b, c)),
                Code::MulSub => map!(|a, b, c| a.mul_sub(b, c)),
                Code::NegMulAdd => map!(|a, b, c| a.neg_mul_add(b, c)),
                Code::Select => map!(|a, b, c| P::select(a.equal(zero), c, b)),
                Code::Mend => map!(|a, b| P::select(a.equal(a), a, b)),
                Code::Random => map_lanes!(|a, b| uniform(a, b)),
                Code::Native => map_lanes!(|a, b| (tape.natives[detail].value)(a, b)),
                Code::Curve => map_lanes!(|a| tape.curves[detail].at(a)),
                Code::Gather => self.gather::<P, N>(detail, *to),
                Code::Scatter => self.scatter::<P, N, false>(detail, args[0]),
                Code::ScatterAdd => self.scatter::<P, N, true>(detail, args[0]),
                Code::Lookup => {
                    if self.look_up::<P, N>(args[0]) {
                        next = tape.instructions[detail..].iter();
                    }
                }
                Code::StartLoop => self.rounds[detail] = 0,
                Code::TestLoop => {
                    self.rounds[detail] += 1;
                    let bounds = &tape.loops[detail];
                    if self.rounds[detail] > bounds.limit || self.set_lanes::<P, N>(args[0]) == 0 {
                        next = tape.instructions[bounds.after..].iter();
                    }
                }
                Code::EndLoop => next = tape.instructions[tape.loops[detail].test..].iter(),
                Code::Fault => self.report(self.set_lanes::<P, N>(args[0]), detail),
                Code::Finite => self.report(self.lanes_not_finite::<P, N>(args), detail),
            }
        }
        N
    }

    /// One bit for each instance of the chunk, without the padding.
    #[inline(always)]
    fn real_lanes(&self) -> u64 {
        u64::MAX >> 64_usize.saturating_sub(self.end_row - self.pack * LANES)
    }

    #[inline(always)]
    fn set_lanes<P: Pack, const N: usize>(&self, place: u32) -> u64 {
        let (operand, mut lanes) = (self.operand::<N>(place), 0);
        for pack in 0..N {
            let zeros = P::lanes_of(operand.load::<P>(pack).equal(P::splat(0.0)));
            lanes |= u64::from(!zeros) << (LANES * pack);
        }
        lanes & self.real_lanes()
    }

    #[inline(always)]
    fn lanes_not_finite<P: Pack, const N: usize>(&self, args: &[u32; 3]) -> u64 {
        let (a, b) = (self.operand::<N>(args[0]), self.operand::<N>(args[1]));
        let (c, zero) = (self.operand::<N>(args[2]), P::splat(0.0));
        let mut marks = [zero; N];
        let mut any = zero;
        for (pack, mark) in marks.iter_mut().enumerate() {
            // Zero if all are finite, otherwise NaN.
            *mark = a.load::<P>(pack) * zero * b.load(pack) * c.load(pack);
            any = any + *mark;
        }
        let mut lanes = 0;
        if P::lanes_of(any.equal(zero)) != u8::MAX {
            for (pack, mark) in marks.iter().enumerate() {
                lanes |= u64::from(!P::lanes_of(mark.equal(zero))) << (LANES * pack);
            }
        }
        lanes & self.real_lanes()
    }

    #[inline(always)]
    fn report(&mut self, lanes: u64, fault: usize) {
        if lanes != 0 {
            let stop = Stop { row: self.pack * LANES + lanes.trailing_zeros() as usize, fault };
            self.stop = Some(self.stop.map_or(stop, |earlier| earlier.min(stop)));
        }
    }

    /// An indirect column, and for each pack of the chunk its rows and whether they are a run.
    #[inline(always)]
    fn indirect<const N: usize>(
        &self,
        detail: usize,
    ) -> (*mut f64, &[[u32; LANES]; N], &[bool; N]) {
        let column = self.tape.indirect[detail];
        let bank = &self.banks[column.bank];
        // SAFETY: the bank's row map covers the chunk.
        let (rows, runs) = unsafe {
            (&*bank.packs.add(self.pack).cast(), &*bank.consecutive.add(self.pack).cast())
        };
        (bank.column(column.index).cast(), rows, runs)
    }

    #[inline(always)]
    fn gather<P: Pack, const N: usize>(&self, detail: usize, to: u32) {
        let ((column, rows, runs), to) = (self.indirect::<N>(detail), self.operand::<N>(to));
        for pack in 0..N {
            let rows = &rows[pack];
            // SAFETY: every row of the map lies within the column, and a run names all eight.
            unsafe {
                if runs[pack] {
                    to.store(pack, P::from_array(*column.add(rows[0] as usize).cast()));
                } else {
                    to.store(pack, P::from_array(each_lane!(|i| *column.add(rows[i] as usize))));
                }
            }
        }
    }

    #[inline(always)]
    fn scatter<P: Pack, const N: usize, const ADD: bool>(&self, detail: usize, from: u32) {
        let ((column, rows, runs), from) = (self.indirect::<N>(detail), self.operand::<N>(from));
        for pack in 0..N {
            let (rows, real) = (&rows[pack], self.end_row - (self.pack + pack) * LANES);
            // SAFETY: as in `gather`; and the bank is writable, with these rows ours alone.
            unsafe {
                if runs[pack] && real >= LANES {
                    let target = column.add(rows[0] as usize).cast::<[f64; LANES]>();
                    let value: P = from.load(pack);
                    *target = (if ADD { P::from_array(*target) + value } else { value }).to_array();
                    continue;
                }
                let values = from.0.first.byte_add(pack * from.0.step).cast::<f64>();
                for (lane, row) in rows.iter().enumerate().take(real) {
                    let (target, value) = (column.add(*row as usize), *values.add(lane));
                    *target = if ADD { *target + value } else { value };
                }
            }
        }
    }

    /// Whether the table covered every instance of the chunk.
    #[inline(always)]
    fn look_up<P: Pack, const N: usize>(&self, voltage: u32) -> bool {
        let Some(table) = &self.tape.table else { return false };
        let (voltage, outputs) = (self.operand::<N>(voltage), &self.tape.table_outputs);
        let mut spots = [Default::default(); N];
        for (pack, spot) in spots.iter_mut().enumerate() {
            *spot = table.locate::<P>(voltage.load(pack));
        }
        let mut missed = 0;
        for (group, places) in outputs.chunks(LANES).enumerate() {
            for (pack, spot) in spots.iter().enumerate() {
                let values = table.evaluate::<P>(spot, group);
                missed |= u64::from(!P::lanes_of(values[0].equal(values[0]))) << (LANES * pack);
                for (function, value) in values.iter().enumerate() {
                    if let Some(place) = places.get(function) {
                        self.operand::<N>(*place).store(pack, *value);
                    }
                }
            }
        }
        missed & self.real_lanes() == 0
    }
}

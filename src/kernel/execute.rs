//! The interpreter: each instruction is chosen once and applied to several packs.

use std::ops::Range;

use super::columns::{LANES, Line, Rows};
use super::fuse::Fused;
use super::isa::Vectorised;
use super::math;
use super::pack::{Pack, each_lane};
use super::script::{Code, Instruction, Script};
use super::table::Spot;
use super::tape::{BANKS, Stop, Tape};
use crate::expr::uniform;

/// The most packs in a chunk.
pub(super) const WIDEST: usize = 32;

/// Where an operand's packs are. Fused code reads `first`.
#[derive(Clone, Copy)]
#[repr(C)]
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

/// What a run works in.
pub(super) struct Workspace<'a> {
    /// The tape's direct columns, and then the time.
    pub places: &'a mut [Place],
    /// The tape's registers, each as many lines as the script is wide; then the room to spill.
    pub scratch: [*mut Line; 2],
    pub rounds: &'a mut [u32],
}

/// One run of a tape over a range of instances.
pub(super) struct Frame<'a> {
    tape: &'a Tape,
    fused: Option<&'a Fused>,
    script: &'a Script,
    banks: &'a [RawBank; BANKS],
    workspace: Workspace<'a>,
    /// The first pack of the chunk in hand, and how many it has.
    pack: usize,
    packs: usize,
    end_row: usize,
    stop: Option<Stop>,
}

impl<'a> Frame<'a> {
    /// # Safety
    ///
    /// `fused` is the tape's, for the instruction set that will run the frame, and `workspace` has
    /// room for its script. The columns are at the pack of `rows.start`. Each column and row map that
    /// the tape uses covers `rows`, and nobody else touches those rows of the columns that it writes.
    pub unsafe fn new(
        tape: &'a Tape,
        fused: Option<&'a Fused>,
        banks: &'a [RawBank; BANKS],
        workspace: Workspace<'a>,
        rows: Range<usize>,
    ) -> Self {
        let script = fused.map_or(&tape.script, |fused| &fused.script);
        Self {
            tape,
            fused,
            script,
            banks,
            workspace,
            pack: rows.start / LANES,
            packs: 0,
            end_row: rows.end,
            stop: None,
        }
    }
}

impl Vectorised for &mut Frame<'_> {
    type Output = Option<Stop>;

    #[inline(always)]
    fn run<P: Pack>(self) -> Option<Stop> {
        while self.pack * LANES < self.end_row {
            self.packs =
                self.script.width.min(WIDEST).min(self.end_row.div_ceil(LANES) - self.pack);
            self.chunk::<P>();
            self.pack += self.packs;
            for place in &mut self.workspace.places[..self.tape.direct.len()] {
                place.first = place.first.wrapping_add(self.packs);
            }
        }
        self.stop
    }
}

/// A place that holds the packs of the chunk in hand. Only [`Frame::operand`] makes one.
#[derive(Clone, Copy)]
struct Operand {
    place: Place,
    packs: usize,
}

impl Operand {
    #[inline(always)]
    fn lanes(&self, pack: usize) -> &[f64; LANES] {
        assert!(pack < self.packs);
        // SAFETY: by the contract of `Frame::new`, the place has the chunk's packs.
        unsafe { &(*self.place.first.byte_add(pack * self.place.step)).0 }
    }

    #[inline(always)]
    fn load<P: Pack>(self, pack: usize) -> P {
        P::from_array(*self.lanes(pack))
    }

    #[inline(always)]
    fn store<P: Pack>(self, pack: usize, value: P) {
        assert!(pack < self.packs);
        // SAFETY: as above; and instructions write only to registers and to writable columns.
        unsafe { (*self.place.first.add(pack)).0 = value.to_array() }
    }
}

impl Frame<'_> {
    #[inline(always)]
    fn operand(&self, place: u32) -> Operand {
        let Workspace { places, scratch, .. } = &self.workspace;
        let place = match (place as usize).checked_sub(places.len()) {
            None => places[place as usize],
            Some(later) => match self.tape.constants.get(later) {
                Some(constant) => Place::uniform(constant),
                None => Place::column(
                    scratch[0]
                        .wrapping_add((later - self.tape.constants.len()) * self.script.width),
                ),
            },
        };
        Operand { place, packs: self.packs }
    }

    /// Runs the whole script on the chunk in hand.
    #[inline(always)]
    fn chunk<P: Pack>(&mut self) {
        let (tape, script, packs) = (self.tape, self.script, self.packs);
        let (zero, one) = (P::splat(0.0), P::splat(1.0));
        let mut next = script.instructions.iter();
        while let Some(Instruction { code, to, args, detail, .. }) = next.next() {
            macro_rules! map {
                (|$($arg:ident),*| $value:expr) => {{
                    let [$($arg),*, ..] = [args[0], args[1], args[2], 0];
                    $(let $arg = self.operand($arg);)*
                    let to = self.operand(*to);
                    for pack in 0..packs {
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
                Code::Fused => {
                    if let Some(fused) = self.fused {
                        // SAFETY: the instruction is of this script, and the rest is `Frame::new`'s contract.
                        unsafe {
                            fused.call(detail, self.workspace.places, self.workspace.scratch, packs)
                        };
                    }
                }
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
                Code::Gather => self.gather::<P>(detail, *to),
                Code::Scatter => self.scatter::<P, false>(detail, args[0]),
                Code::ScatterAdd => self.scatter::<P, true>(detail, args[0]),
                Code::Lookup => {
                    if self.look_up::<P>(args[0]) {
                        next = script.instructions[detail..].iter();
                    }
                }
                Code::StartLoop => self.workspace.rounds[detail] = 0,
                Code::TestLoop => {
                    self.workspace.rounds[detail] += 1;
                    let bounds = &script.loops[detail];
                    if self.workspace.rounds[detail] > bounds.limit
                        || self.first_set::<P>(args[0]).is_none()
                    {
                        next = script.instructions[bounds.after..].iter();
                    }
                }
                Code::EndLoop => next = script.instructions[script.loops[detail].test..].iter(),
                Code::Fault => {
                    if let Some(row) = self.first_set::<P>(args[0]) {
                        let stop = Stop { row, fault: detail };
                        self.stop = Some(self.stop.map_or(stop, |earlier| earlier.min(stop)));
                    }
                }
            }
        }
    }

    /// The first instance of the chunk whose value is not 0; NaN is not.
    #[inline(always)]
    fn first_set<P: Pack>(&self, place: u32) -> Option<usize> {
        let (operand, zero) = (self.operand(place), P::splat(0.0));
        let mut any = zero;
        for pack in 0..self.packs {
            any = any.bits_or(operand.load(pack));
        }
        if P::lanes_of(any.equal(zero)) == u8::MAX {
            return None;
        }
        for pack in 0..self.packs {
            let set = !P::lanes_of(operand.load::<P>(pack).equal(zero));
            if set != 0 {
                let row = (self.pack + pack) * LANES + set.trailing_zeros() as usize;
                return (row < self.end_row).then_some(row);
            }
        }
        None
    }

    /// An indirect column, and for each pack of the chunk its rows and whether they are a run.
    #[inline(always)]
    fn indirect(&self, detail: usize) -> (*mut f64, &[[u32; LANES]], &[bool]) {
        let column = self.tape.indirect[detail];
        let bank = &self.banks[column.bank];
        // SAFETY: the bank's row map covers the chunk.
        let (rows, runs) = unsafe {
            let rows = std::slice::from_raw_parts(bank.packs.add(self.pack), self.packs);
            (rows, std::slice::from_raw_parts(bank.consecutive.add(self.pack), self.packs))
        };
        (bank.column(column.index).cast(), rows, runs)
    }

    #[inline(always)]
    fn gather<P: Pack>(&self, detail: usize, to: u32) {
        let ((column, rows, runs), to) = (self.indirect(detail), self.operand(to));
        for pack in 0..self.packs {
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
    fn scatter<P: Pack, const ADD: bool>(&self, detail: usize, from: u32) {
        let ((column, rows, runs), from) = (self.indirect(detail), self.operand(from));
        let mut real = self.end_row - self.pack * LANES;
        for pack in 0..self.packs {
            let (rows, values) = (&rows[pack], from.lanes(pack));
            // SAFETY: as in `gather`; and the bank is writable, with these rows ours alone.
            unsafe {
                let put = |lane: usize| {
                    let target = column.add(rows[lane] as usize);
                    *target = if ADD { *target + values[lane] } else { values[lane] };
                };
                if real < LANES {
                    return (0..real).for_each(put);
                } else if runs[pack] {
                    let (target, value) = (
                        column.add(rows[0] as usize).cast::<[f64; LANES]>(),
                        P::from_array(*values),
                    );
                    *target = (if ADD { P::from_array(*target) + value } else { value }).to_array();
                } else {
                    (0..LANES).for_each(put);
                }
            }
            real -= LANES;
        }
    }

    /// Whether the table covered the whole chunk.
    #[inline(always)]
    fn look_up<P: Pack>(&self, voltage: u32) -> bool {
        let Some(table) = &self.tape.table else { return false };
        let voltage = self.operand(voltage);
        let mut spots = [const { std::mem::MaybeUninit::<Spot>::uninit() }; WIDEST];
        for (pack, spot) in spots.iter_mut().enumerate().take(self.packs) {
            spot.write(table.locate::<P>(voltage.load(pack)));
        }
        // A row that the table lacks is NaN throughout, and NaN survives a sum.
        let (width, mut sum) = (self.script.width, P::splat(0.0));
        for (group, outputs) in self.tape.table_outputs.chunks(LANES).enumerate() {
            // The outputs are the first registers, in whole groups.
            let first = self.workspace.scratch[0].wrapping_add(group * LANES * width);
            for (pack, spot) in spots.iter().enumerate().take(self.packs) {
                // SAFETY: the loop above has written this spot, and those registers are ours.
                unsafe {
                    let values = table.evaluate::<P>(spot.assume_init_ref(), group);
                    sum = sum + values[0];
                    for function in [0, 2, 4, 6] {
                        if function < outputs.len() {
                            (*first.add(function * width + pack)).0 = values[function].to_array();
                            (*first.add((function + 1) * width + pack)).0 =
                                values[function + 1].to_array();
                        }
                    }
                }
            }
        }
        P::lanes_of(sum.equal(sum)) == u8::MAX
    }
}

//! Gaussian elimination over a [`Forest`].

use super::columns::{Columns, LANES, Line};
use super::isa::Vectorised;
use super::pack::{Pack, each_lane};
use super::tree::{Block, Forest};

pub(super) struct Solve<'a> {
    forest: &'a Forest,
    first: *mut Line,
    stride: usize,
    _borrow: std::marker::PhantomData<&'a mut Columns>,
}

impl<'a> Solve<'a> {
    pub fn new(forest: &'a Forest, columns: &'a mut Columns) -> Self {
        assert!(columns.rows() == forest.rows && columns.count() >= Forest::COLUMNS);
        let (first, stride) = (columns.as_mut_ptr(), columns.stride());
        Self { forest, first, stride, _borrow: std::marker::PhantomData }
    }

    #[inline(always)]
    fn load<P: Pack>(&self, column: usize, line: usize) -> P {
        // SAFETY: `new` checked the columns against the forest, and every line is one of its own.
        P::from_array(unsafe { (*self.first.add(column * self.stride + line)).0 })
    }

    #[inline(always)]
    fn store<P: Pack>(&mut self, column: usize, line: usize, value: P) {
        // SAFETY: as in `load`, and the columns are borrowed exclusively.
        unsafe { (*self.first.add(column * self.stride + line)).0 = value.to_array() }
    }

    #[inline(always)]
    fn at(&mut self, column: usize, row: u32) -> &mut f64 {
        // SAFETY: as in `store`; a block's parents are rows of the forest.
        unsafe { &mut *self.first.add(column * self.stride).cast::<f64>().add(row as usize) }
    }

    /// A node's diagonal and right side, before its heir is eliminated.
    #[inline(always)]
    fn equation<P: Pack>(&self, line: usize) -> (P, P) {
        let diagonal =
            self.load::<P>(Forest::DIAGONAL, line) + self.load(Forest::CONDUCTANCE, line);
        let sources = self.load::<P>(Forest::SOURCE, line) + self.load(Forest::CURRENT, line);
        let capacity: P = self.load(Forest::CAPACITY, line);
        (diagonal, capacity.mul_add(self.load(Forest::VALUE, line), sources))
    }

    /// Leaves `x = current + conductance * parent's x` in each node of the block.
    #[inline(always)]
    fn eliminate<P: Pack>(&mut self, block: &Block) {
        let (mut drain, mut inflow) = (P::splat(0.0), P::splat(0.0));
        for line in (block.first_line as usize..(block.first_line + block.lines) as usize).rev() {
            let (diagonal, right) = self.equation::<P>(line);
            let coupling: P = self.load(Forest::COUPLING, line);
            let inverse = P::splat(1.0) / (diagonal - drain);
            let own = (right + inflow) * inverse;
            (drain, inflow) = (coupling * coupling * inverse, coupling * own);
            self.store(Forest::CONDUCTANCE, line, coupling * inverse);
            self.store(Forest::CURRENT, line, own);
        }
        let (drain, inflow) = (drain.to_array(), inflow.to_array());
        for (lane, parent) in block.parents.iter().enumerate().take(block.joined as usize) {
            *self.at(Forest::CONDUCTANCE, *parent) -= drain[lane];
            *self.at(Forest::CURRENT, *parent) += inflow[lane];
        }
    }

    /// Returns the values of the block's last line, which any value that is not finite reaches.
    #[inline(always)]
    fn substitute<P: Pack>(&mut self, block: &Block) -> P {
        // A root must not see another tree's value: that might be NaN.
        let joined =
            P::from_array(each_lane!(|lane| lane as f64)).less(P::splat(block.joined.into()));
        let parents =
            P::from_array(each_lane!(|lane| *self.at(Forest::VALUE, block.parents[lane])));
        let mut value = P::select(joined, parents, P::splat(0.0));
        for line in block.first_line as usize..(block.first_line + block.lines) as usize {
            let share: P = self.load(Forest::CONDUCTANCE, line);
            value = share.mul_add(value, self.load(Forest::CURRENT, line));
            self.finish(line, value);
        }
        value
    }

    #[inline(always)]
    fn finish<P: Pack>(&mut self, line: usize, value: P) {
        self.store(Forest::VALUE, line, value);
        self.store(Forest::CONDUCTANCE, line, P::splat(0.0));
        self.store(Forest::CURRENT, line, P::splat(0.0));
    }
}

impl Vectorised for Solve<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<P: Pack>(mut self) -> bool {
        let zero = P::splat(0.0);
        let mut mark = zero;
        for line in 0..self.forest.lone_lines {
            let (diagonal, right) = self.equation::<P>(line);
            let value = right / diagonal;
            self.finish(line, value);
            mark = mark.bits_or(value * zero);
        }
        for block in &self.forest.blocks {
            self.eliminate::<P>(block);
        }
        for block in self.forest.blocks.iter().rev() {
            mark = mark.bits_or(self.substitute::<P>(block) * zero);
        }
        P::lanes_of(mark.equal(zero)).count_ones() as usize == LANES
    }
}

//! Aligned columns of numbers, and maps from one set of rows into another.

/// Numbers in a pack.
pub const LANES: usize = 8;

/// One pack in memory, on its own cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Line(pub [f64; LANES]);

/// Equally long columns, each padded to whole packs.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    lines: Vec<Line>,
    rows: usize,
    count: usize,
    /// Lines from one column to the next.
    stride: usize,
}

impl Columns {
    /// All zeros.
    pub fn new(rows: usize, count: usize) -> Self {
        // An odd stride keeps the same row of different columns in different cache sets.
        let stride = rows.div_ceil(LANES) | 1;
        Self { lines: vec![Line::default(); stride * count], rows, count, stride }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.lines[..])
    }

    #[inline]
    pub fn column(&self, index: usize) -> &[f64] {
        let lines = self.lines(index);
        // SAFETY: a `Line` is eight `f64` without padding, and `rows` fit in a column's lines.
        unsafe { std::slice::from_raw_parts(lines.as_ptr().cast(), self.rows) }
    }

    #[inline]
    pub fn column_mut(&mut self, index: usize) -> &mut [f64] {
        let lines = &mut self.lines[index * self.stride..][..self.stride];
        // SAFETY: as in `column`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(lines.as_mut_ptr().cast(), self.rows) }
    }

    /// Copies the last row into the padding. Kernels compute on the padding too, and values that
    /// make sense keep them off their slow paths.
    pub fn pad(&mut self) {
        let Some(last) = self.rows.checked_sub(1) else { return };
        for column in self.lines.chunks_exact_mut(self.stride) {
            let line = &mut column[last / LANES].0;
            let value = line[last % LANES];
            line[last % LANES..].fill(value);
        }
    }

    #[inline]
    pub(super) fn lines(&self, index: usize) -> &[Line] {
        &self.lines[index * self.stride..][..self.stride]
    }

    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    pub(super) fn as_ptr(&self) -> *const Line {
        self.lines.as_ptr()
    }

    pub(super) fn as_mut_ptr(&mut self) -> *mut Line {
        self.lines.as_mut_ptr()
    }
}

/// For each of a set of instances, its row in other columns.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    /// The last pack is filled up with its last row.
    pub(super) packs: Vec<[u32; LANES]>,
    /// Whether each pack names eight consecutive rows, which one instruction can move.
    pub(super) consecutive: Vec<bool>,
    len: usize,
    /// One more than the largest row.
    pub(super) end: usize,
    /// Whether no row occurs twice.
    pub(super) increasing: bool,
}

impl Rows {
    pub fn new(rows: &[u32]) -> Self {
        let pack = |rows: &[u32]| std::array::from_fn(|lane| rows[lane.min(rows.len() - 1)]);
        let packs: Vec<[u32; LANES]> = rows.chunks(LANES).map(pack).collect();
        let is_run =
            |pack: &[u32; LANES]| pack.windows(2).all(|w| w[0].checked_add(1) == Some(w[1]));
        Self {
            consecutive: packs.iter().map(is_run).collect(),
            packs,
            len: rows.len(),
            end: rows.iter().max().map_or(0, |last| *last as usize + 1),
            increasing: rows.is_sorted_by(|a, b| a < b),
        }
    }

    pub fn as_slice(&self) -> &[u32] {
        &self.packs.as_flattened()[..self.len]
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.packs[..]) + self.consecutive.len()
    }
}

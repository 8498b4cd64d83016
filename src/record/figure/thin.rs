//! Leaving out the points that could not be seen, so that files stay small.

use rustc_hash::FxHashSet;

use crate::record::canvas::Pixel;

/// Of each run of points within half a pixel's width, keeps the highest and the lowest, in order.
/// So no spike is lost, however brief.
pub fn line(points: &[Pixel]) -> Vec<Pixel> {
    let column = |point: &Pixel| (2.0 * point.0).floor();
    let mut kept = Vec::from_iter(points.first().copied());
    for run in points.chunk_by(|a, b| column(a) == column(b)) {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let (low, high) = ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        kept.extend([low.min(high), low.max(high)].into_iter().flatten().map(|i| run[i]));
    }
    kept.extend(points.last());
    kept.dedup();
    kept
}

/// Keeps one mark in each square of side `cell`.
pub fn marks(points: impl Iterator<Item = Pixel>, cell: f64) -> Vec<Pixel> {
    let mut taken = FxHashSet::default();
    points.filter(|(x, y)| taken.insert(((x / cell) as i32, (y / cell) as i32))).collect()
}

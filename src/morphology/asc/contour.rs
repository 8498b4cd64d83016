//! Outlines of a cell body to a chain of cones, as NEURON's Import3d makes it.

use std::array::from_fn;
use std::f64::consts::TAU;

use crate::morphology::Point;
use crate::morphology::vector::{Vector, distance, dot, minus, step, unit};

const RESAMPLED: usize = 101;
const STATIONS: usize = 21;

/// Cross-sections along the long axis of one outline; none if it encloses nothing.
pub fn slices(outline: &[Vector]) -> Option<Vec<Point>> {
    let (points, centre) = resample(outline);
    let points: Vec<Vector> = points.into_iter().map(|point| minus(point, centre)).collect();
    let [axis, second] = principal_axes(&points);
    let across = unit([second[0], second[1], 0.0])?;

    // As (position, offset), starting from the highest position.
    let mut ring: Vec<_> = points.iter().map(|&p| (dot(p, axis), dot(p, across))).collect();
    let highest = first_least(ring.iter().map(|point| -point.0));
    ring.rotate_left(highest);
    let (down, up) = ring.split_at(first_least(ring.iter().map(|point| point.0)));
    let sides = [rising(down.iter().rev()), rising(up.iter())];
    let mut positions: Vec<f64> = sides.iter().flatten().map(|point| point.0).collect();
    positions.sort_by(f64::total_cmp);
    let [_, low, .., high, _] = positions[..] else { return None };
    if sides.iter().any(Vec::is_empty) {
        return None;
    }

    let mut slices: Vec<Point> = (0..STATIONS)
        .map(|i| {
            let position = low + (high - low) * i as f64 / (STATIONS - 1) as f64;
            let width = interpolate(&sides[0], position) - interpolate(&sides[1], position);
            Point { position: step(centre, axis, position), diameter: width.abs() }
        })
        .collect();
    for (end, neighbour) in [(0, 1), (STATIONS - 1, STATIONS - 2)] {
        slices[end].diameter = slices[end].diameter.midpoint(slices[neighbour].diameter);
    }
    let has_width = slices.iter().any(|slice| slice.diameter > 1e-6 * (high - low));
    (has_width && high > low).then_some(slices)
}

/// Whether the slices cover the outline's area to within a factor of two. They do not if it
/// crosses itself, or if its open side lies along the axis.
pub fn is_faithful(slices: &[Point], outline: &[Vector]) -> bool {
    let edges = outline.iter().zip(outline.iter().cycle().skip(1));
    let enclosed = edges.map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>().abs() / 2.0;
    let strip = |pair: &[Point]| {
        let [x, y, _] = minus(pair[1].position, pair[0].position);
        (x * x + y * y).sqrt() * pair[0].diameter.midpoint(pair[1].diameter)
    };
    (0.5..2.0).contains(&(slices.windows(2).map(strip).sum::<f64>() / enclosed))
}

/// The circle for one outline of a stack: its radius is the mean of the radius that the perimeter
/// gives and of the distance from the centre.
pub fn circle(outline: &[Vector]) -> Point {
    let (points, centre) = resample(outline);
    let reach = points.iter().map(|&point| distance(point, centre)).sum::<f64>() / RESAMPLED as f64;
    let edges = outline.iter().zip(outline.iter().cycle().skip(1));
    let perimeter: f64 = edges.map(|(&a, &b)| distance(a, b)).sum();
    Point { position: centre, diameter: reach + perimeter / TAU }
}

/// Whether the bounding boxes meet in the xy plane.
pub fn overlap(a: &[Vector], b: &[Vector]) -> bool {
    let low = |outline: &[Vector], i: usize| outline.iter().fold(f64::MAX, |x, p| x.min(p[i]));
    let high = |outline: &[Vector], i: usize| outline.iter().fold(f64::MIN, |x, p| x.max(p[i]));
    (0..2).all(|i| low(a, i) <= high(b, i) && low(b, i) <= high(a, i))
}

/// Points evenly spaced in the xy plane along the unclosed outline, and their mean.
fn resample(outline: &[Vector]) -> (Vec<Vector>, Vector) {
    let mut arcs = vec![0.0];
    for (i, pair) in outline.windows(2).enumerate() {
        let [x, y, _] = minus(pair[1], pair[0]);
        arcs.push(arcs[i] + (x * x + y * y).sqrt());
    }
    let spacing = arcs[arcs.len() - 1] / (RESAMPLED - 1) as f64;
    let curves: [Vec<(f64, f64)>; 3] =
        from_fn(|axis| arcs.iter().zip(outline).map(|(&arc, p)| (arc, p[axis])).collect());
    let at = |i: usize| from_fn(|axis| interpolate(&curves[axis], i as f64 * spacing));
    let points: Vec<Vector> = (0..RESAMPLED).map(at).collect();
    let centre = from_fn(|axis| points.iter().map(|p| p[axis]).sum::<f64>() / RESAMPLED as f64);
    (points, centre)
}

/// Linear between the points of a curve, and constant beyond them.
fn interpolate(curve: &[(f64, f64)], x: f64) -> f64 {
    let after = curve.partition_point(|point| point.0 < x);
    if after == 0 || after == curve.len() {
        return curve[after.min(curve.len() - 1)].1;
    }
    let ((x0, y0), (x1, y1)) = (curve[after - 1], curve[after]);
    y0 + (y1 - y0) * (x - x0) / (x1 - x0)
}

fn first_least(values: impl Iterator<Item = f64>) -> usize {
    values.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
}

/// A side without the points at which it turns back.
fn rising<'a>(side: impl Iterator<Item = &'a (f64, f64)>) -> Vec<(f64, f64)> {
    let mut kept: Vec<(f64, f64)> = side.copied().collect();
    kept.dedup_by(|next, last| next.0 <= last.0);
    kept
}

/// The two directions of greatest spread, by Jacobi rotations. The first has its largest
/// component positive.
fn principal_axes(points: &[Vector]) -> [Vector; 2] {
    const SWEEPS: usize = 12;
    let spread = |a: Vector, b: Vector| points.iter().map(|&p| dot(p, a) * dot(p, b)).sum::<f64>();
    let mut axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    for (i, j) in [(0, 1), (0, 2), (1, 2)].repeat(SWEEPS) {
        let (a, b) = (axes[i], axes[j]);
        // Turns the pair until it is uncorrelated, with the greater spread along the first.
        let angle = libm::atan2(2.0 * spread(a, b), spread(a, a) - spread(b, b)) / 2.0;
        let (sin, cos) = libm::sincos(angle);
        axes[i] = from_fn(|k| cos * a[k] + sin * b[k]);
        axes[j] = from_fn(|k| cos * b[k] - sin * a[k]);
    }
    let sign = axes[0][first_least(axes[0].iter().map(|x| -x.abs()))].signum();
    [axes[0].map(|x| x * sign), axes[1]]
}

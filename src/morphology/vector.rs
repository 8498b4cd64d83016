//! Arithmetic on points in space.

use std::array::from_fn;

pub type Vector = [f64; 3];

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn minus(a: Vector, b: Vector) -> Vector {
    from_fn(|i| a[i] - b[i])
}

pub fn times(a: Vector, factor: f64) -> Vector {
    a.map(|x| x * factor)
}

/// `start + amount * direction`.
pub fn step(start: Vector, direction: Vector, amount: f64) -> Vector {
    from_fn(|i| start[i] + amount * direction[i])
}

pub fn distance(a: Vector, b: Vector) -> f64 {
    let between = minus(a, b);
    dot(between, between).sqrt()
}

/// The direction of `a`, unless it is too short to have one.
pub fn unit(a: Vector) -> Option<Vector> {
    let length = dot(a, a).sqrt();
    (length > 1e-6).then(|| times(a, 1.0 / length))
}

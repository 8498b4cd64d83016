//! The traced outline of a part of a section.

use super::{Point, Section};

impl Section {
    /// The cross-sections at two fractions of the length, and the points between them.
    pub fn points_between(&self, from: f64, to: f64) -> impl Iterator<Item = Point> {
        let at = |x: f64| {
            let arc = x.clamp(0.0, 1.0) * self.length();
            let cone = self.cone_at(arc);
            let (near, far) = (self.points[cone].diameter, self.points[cone + 1].diameter);
            let diameter = near + (far - near) * self.share_of(cone, arc);
            (cone, Point { position: self.position_at(x), diameter })
        };
        let ((first, start), (last, end)) = (at(from), at(to));
        let between = self.points[first + 1..=last.max(first)].iter().copied();
        [start].into_iter().chain(between).chain([end])
    }
}

//! What goes with a cell that is taken out of a running scene.

use super::{Indices, Measure, Model, Target};

impl Model {
    /// Every instance of a placed point process.
    pub fn all_of(&self, placed: usize) -> Target {
        let indices = Indices::Range(0..self.placed[placed].count);
        Target::Placed { placed, indices, condition: 1.0.into() }
    }

    /// For each placed point process, whether each instance is gone: it is on a removed cell, or
    /// follows a value that is gone, as the other half of a gap junction does. Empty if none is.
    pub fn gone_instances(&self) -> Vec<Vec<bool>> {
        if self.removed.is_empty() {
            return Vec::new();
        }
        let on_removed =
            |cells: Vec<u32>| cells.iter().map(|cell| self.is_removed(*cell)).collect();
        let mut gone: Vec<Vec<bool>> =
            self.placed.iter().map(|one| on_removed(one.cells())).collect();
        loop {
            let before = gone.clone();
            for (own, placed) in gone.iter_mut().zip(&self.placed) {
                for (_, target, _) in &placed.pointers {
                    let followed = self.gone_among(target, &before);
                    own.iter_mut().zip(followed.iter().cycle()).for_each(|(own, is)| *own |= is);
                }
            }
            if gone == before {
                return gone;
            }
        }
    }

    /// For each instance that a target names, whether it is gone.
    fn gone_among(&self, target: &Target, gone: &[Vec<bool>]) -> Vec<bool> {
        let instances = |placed: usize, indices: &Indices| {
            indices.iter().map(|number| gone[placed][number as usize]).collect()
        };
        match target {
            Target::Cells { .. } => {
                self.cells_of(target).iter().map(|c| self.is_removed(*c)).collect()
            }
            Target::Placed { placed, indices, .. } => instances(*placed, indices),
            Target::Connections { projection, targets, .. } => {
                match (
                    &self.projections[*projection].ending,
                    self.projections[*projection].ending.selection(),
                ) {
                    (super::Ending::Placed { placed, .. }, _) => instances(*placed, targets),
                    (_, Some(cells)) => {
                        let reached =
                            targets.iter().filter(|i| cells.indices.position(*i).is_some());
                        reached.map(|index| self.is_removed(cells.first + index)).collect()
                    }
                    _ => Vec::new(),
                }
            }
        }
    }

    fn is_all_gone(&self, target: &Target, gone: &[Vec<bool>]) -> bool {
        let each = self.gone_among(target, gone);
        !each.is_empty() && each.iter().all(|is_gone| *is_gone)
    }

    /// Whether all that a target names has gone with removed cells.
    pub fn is_gone(&self, target: &Target) -> bool {
        !self.removed.is_empty() && self.is_all_gone(target, &self.gone_instances())
    }

    /// Drops the columns that would record nothing, and takes rates over the cells that are left.
    pub(super) fn drop_gone_probes(&mut self) {
        if self.removed.is_empty() {
            return;
        }
        let (gone, mut probes) = (self.gone_instances(), std::mem::take(&mut self.probes));
        probes.retain_mut(|probe| match &mut probe.measure {
            Measure::Value { target, .. } => !self.is_all_gone(target, &gone),
            Measure::Rate(cells) => {
                let left = cells.indices.iter().filter(|i| !self.is_removed(cells.first + i));
                cells.indices = Indices::List(left.collect());
                cells.indices.len() > 0
            }
            Measure::FieldPotential { .. } => true,
        });
        self.probes = probes;
    }
}

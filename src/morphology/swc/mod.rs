//! A tree of SWC samples to sections, by the rules of NEURON's Import3d.
//!
//! Where Import3d looks at the next line of the file, these rules look at the tree.

mod samples;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use samples::Tree;

use super::import::{Draft, Fate, assemble};
use super::vector::distance;
use super::{Joint, Morphology, Point, SOMA};
use crate::error::{Result, Source, Warning};

const SOMA_TYPE: i64 = 1;

pub fn parse(source: &Arc<Source>, scale: f64, warnings: &mut Vec<Warning>) -> Result<Morphology> {
    let mut tree = Tree::parse(source, scale)?;
    let poles = tree.take_poles();
    let runs = tree.runs();
    let mut run_of = vec![0; tree.samples.len()];
    let mut drafts = Vec::with_capacity(runs.len());
    for (index, run) in runs.iter().enumerate() {
        run.iter().for_each(|&sample| run_of[sample] = index);
        let parent = tree.samples[run[0]].parent.map(|parent| (parent, run_of[parent]));
        drafts.push(tree.draft(run, parent.map(|(sample, run)| (sample, run, &runs[run][..]))));
    }
    warnings.extend(tree.doubt_about_root(&runs[0]));
    warnings.extend(tree.departure_from_neuron(&poles));

    let (mut morphology, fates) = assemble(drafts);
    for (run, fate) in runs.iter().zip(fates) {
        for (from_end, &sample) in run.iter().rev().enumerate() {
            let joint = match fate {
                Fate::Dropped(joint) => joint,
                Fate::Kept(0) if run.len() == 1 => Joint { section: 0, x: 0.5 },
                Fate::Kept(section) => {
                    let arcs = &morphology.sections[section].arcs;
                    let (arc, length) = (arcs[arcs.len() - 1 - from_end], arcs[arcs.len() - 1]);
                    Joint { section, x: if length > 0.0 { arc / length } else { 0.5 } }
                }
            };
            morphology.samples.insert(tree.samples[sample].id, joint);
        }
    }
    for (pole, x) in poles.into_iter().zip([0.0, 1.0]) {
        morphology.samples.insert(tree.samples[pole].id, Joint { section: 0, x });
    }
    Ok(morphology)
}

fn tag(kind: i64) -> String {
    match kind {
        SOMA_TYPE => SOMA.to_owned(),
        2 => "axon".to_owned(),
        3 => "dend".to_owned(),
        4 => "apic".to_owned(),
        _ if kind < 0 => format!("type_minus{}", -kind),
        _ => format!("type{kind}"),
    }
}

impl Tree {
    fn is_soma(&self, sample: usize) -> bool {
        self.samples[sample].kind == SOMA_TYPE
    }

    fn starts_neurite(&self, sample: usize) -> bool {
        !self.is_soma(sample) && self.samples[sample].parent.is_some_and(|p| self.is_soma(p))
    }

    /// The children that have the sample's own type.
    fn like_children(&self, sample: usize) -> impl Iterator<Item = usize> {
        let (kind, children) = (self.samples[sample].kind, &self.samples[sample].children);
        children.iter().copied().filter(move |&child| self.samples[child].kind == kind)
    }

    /// Detaches the outer samples of NeuroMorpho.Org's three-point soma, which stands for a sphere.
    fn take_poles(&mut self) -> Vec<usize> {
        let centre = self.samples[self.root].point;
        let poles: Vec<usize> = self.like_children(self.root).collect();
        let samples = || poles.iter().map(|&pole| &self.samples[pole]);
        let span: f64 = samples().map(|pole| distance(pole.point.position, centre.position)).sum();
        let is_sphere = self.is_soma(self.root)
            && poles.len() == 2
            && self.samples.iter().filter(|sample| sample.kind == SOMA_TYPE).count() == 3
            && samples().all(|p| p.children.is_empty() && p.point.diameter == centre.diameter)
            && (span / centre.diameter - 1.0).abs() < 0.01;
        if !is_sphere {
            return Vec::new();
        }
        self.samples[self.root].children.retain(|child| !poles.contains(child));
        poles
    }

    /// The child that carries on a sample's section.
    fn successor(&self, sample: usize) -> Option<usize> {
        let mut like = self.like_children(sample);
        let next = like.next();
        let goes_on = match self.samples[sample].parent {
            None => true,
            Some(_) if self.is_soma(sample) => like.next().is_none(),
            Some(parent) => self.is_soma(parent) || self.samples[sample].children.len() == 1,
        };
        next.filter(|_| goes_on)
    }

    /// The samples of each section: parents first, and otherwise in order of their first id.
    fn runs(&self) -> Vec<Vec<usize>> {
        let mut runs = Vec::new();
        let mut starts = BinaryHeap::from([Reverse(self.root)]);
        while let Some(Reverse(start)) = starts.pop() {
            let run: Vec<_> = std::iter::successors(Some(start), |&s| self.successor(s)).collect();
            for (i, &sample) in run.iter().enumerate() {
                let children = self.samples[sample].children.iter();
                starts.extend(children.filter(|&c| Some(c) != run.get(i + 1)).map(|&c| Reverse(c)));
            }
            runs.push(run);
        }
        runs
    }

    /// The section of a run, given its parent sample and that sample's section and run.
    fn draft(&self, run: &[usize], parent: Option<(usize, usize, &[usize])>) -> Draft {
        let tag = tag(self.samples[run[0]].kind);
        let own = run.iter().map(|&sample| self.samples[sample].point);
        let Some((parent, section, parent_run)) = parent else {
            return Draft { tag, parent: None, points: own.collect() };
        };
        let is_last = parent_run.last() == Some(&parent);
        let soma_forks = || self.like_children(parent).nth(1).is_some();
        let (x, gap) = match (self.is_soma(parent), parent == self.root, is_last) {
            (true, true, true) | (true, false, false) => (0.5, run.len() > 1),
            (true, true, false) => (0.0, soma_forks()),
            (true, false, true) => (1.0, run.len() > 1 && soma_forks()),
            (false, false, true) if !self.starts_neurite(parent) => (1.0, false),
            (false, ..) => (0.0, false),
        };
        let mut lead = Some(self.samples[parent].point);
        if self.is_soma(parent) && !self.is_soma(run[0]) {
            let diameter = self.samples[run[0]].point.diameter;
            lead = lead.filter(|_| !gap).map(|point| Point { diameter, ..point });
        }
        let points = lead.into_iter().chain(own).collect();
        Draft { tag, parent: Some(Joint { section, x }), points }
    }

    /// Tells of the first place where the order of lines makes NEURON build another cell.
    fn departure_from_neuron(&self, poles: &[usize]) -> Option<Warning> {
        let departs = |&sample: &usize| {
            let children = &self.samples[sample].children;
            match (self.starts_neurite(sample), self.successor(sample)) {
                _ if poles.contains(&sample) => sample > 2,
                (true, Some(next)) => next != sample + 1 || (sample == 1 && children.len() > 1),
                (true, None) => children.contains(&(sample + 1)),
                (false, Some(next)) => self.is_soma(sample) && next != sample + 1,
                (false, None) => false,
            }
        };
        let sample = (0..self.samples.len()).find(departs).filter(|_| self.is_sorted())?;
        let report = self
            .location(sample)
            .error("NEURON builds a different cell at this sample, because of the order of lines")
            .with_help("here only the tree counts; expect other numbers than from Import3d");
        Some(Warning::new(report))
    }

    fn doubt_about_root(&self, root_run: &[usize]) -> Option<Warning> {
        if self.is_soma(self.root) {
            return None;
        }
        let report = match (0..self.samples.len()).find(|&sample| self.is_soma(sample)) {
            Some(soma) => self
                .location(soma)
                .error("the soma is not the root, so it is read as a cable from its parent")
                .with_help("make a soma sample the root; distances are measured from the root"),
            None if root_run.len() == 1 => self
                .location(self.root)
                .error("the root has no child of its own type, so it is read as a sphere")
                .with_help("give it type 1 if it is the soma, and otherwise a child's type"),
            None => return None,
        };
        Some(Warning::new(report))
    }
}

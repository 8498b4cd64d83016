//! Neurolucida's text format to sections, by the rules of NEURON's Import3d.

mod contour;
#[cfg(test)]
mod tests;
mod tokens;

use std::sync::Arc;

use tokens::{Item, Items, Kind, Tokens};

use super::import::{Draft, assemble, scaled};
use super::vector::Vector;
use super::{Joint, Morphology, Point, SOMA};
use crate::error::{Error, Result, Source, Warning};
use crate::text;

const SOMA_NAMES: [&str; 3] = ["CellBody", "Cell Body", "Soma"];
const ENDINGS: [&str; 7] =
    ["Normal", "Incomplete", "High", "Low", "Generated", "Midpoint", "Origin"];
const TREE_TAGS: [(&str, &str); 3] = [("Axon", "axon"), ("Dendrite", "dend"), ("Apical", "apic")];

/// What a list is, judged by how it starts.
#[derive(PartialEq, Eq)]
enum Role {
    Point,
    /// A tree, or the branches of a fork.
    Branches,
    /// A contour.
    Named,
    /// A property, marker, spine, caption or anything else without cable.
    Annotation,
}

fn role(item: Item) -> Role {
    let Some(head) = item.items().next().filter(|_| item.kind() == Kind::List) else {
        return Role::Annotation;
    };
    match head.kind() {
        Kind::Number => Role::Point,
        // `nan` and `inf` are broken points, which must not pass for annotations.
        Kind::Word if head.text().parse::<f64>().is_ok() => Role::Point,
        Kind::Word => Role::Annotation,
        Kind::Text => Role::Named,
        _ if is_caption(item) => Role::Annotation,
        _ => Role::Branches,
    }
}

/// A caption is a text at one point.
fn is_caption(list: Item) -> bool {
    let starts_with = |item: Item, kind| item.items().next().is_some_and(|x| x.kind() == kind);
    list.items().any(|item| item.kind() == Kind::Text)
        && list.items().filter(|&item| starts_with(item, Kind::Number)).count() <= 1
        && !list.items().any(|item| starts_with(item, Kind::List))
}

fn has_property(list: Item, name: &str) -> bool {
    let heads = list.items().filter(|i| i.kind() == Kind::List).filter_map(|i| i.items().next());
    heads.filter(|head| head.kind() == Kind::Word).any(|h| h.text().eq_ignore_ascii_case(name))
}

pub fn parse(source: &Arc<Source>, scale: f64, warnings: &mut Vec<Warning>) -> Result<Morphology> {
    let tokens = Tokens::new(source)?;
    let (mut named, mut marked, mut trees) = (Vec::new(), Vec::new(), Vec::new());
    for item in tokens.items() {
        let name = item.items().next().map_or("", |head| head.text().trim());
        let tag = TREE_TAGS.iter().find(|(property, _)| has_property(item, property));
        let is_marked = has_property(item, "CellBody");
        match (role(item), tag) {
            (role, _) if role == Role::Point || item.kind() == Kind::Bar => {
                return Err(item
                    .location()
                    .error("this is outside any tree or contour")
                    .with_help("look for a `)` too many above it"));
            }
            (Role::Named, _) if SOMA_NAMES.contains(&name) => named.push(item),
            (Role::Branches | Role::Named, Some((_, tag))) => trees.push((item, *tag)),
            (Role::Named, _) if SOMA_NAMES.iter().any(|soma| soma.eq_ignore_ascii_case(name)) => {
                marked.push(item);
            }
            (Role::Named | Role::Branches, _) if is_marked => marked.push(item),
            (Role::Branches, None) if has_cable(item) => trees.push((item, "type0")),
            _ => {}
        }
    }

    let mut reader = Reader { scale, drafts: Vec::new(), warnings };
    // NEURON knows a soma by its name only; the mark is for the files in which it finds none.
    let soma = reader.soma(if named.is_empty() { &marked } else { &named })?;
    if let Some(other) = marked.first().filter(|_| !named.is_empty()) {
        let help = "name it \"CellBody\" to make it part of the soma";
        reader.warn(*other, "this outline is left out, because others are named as the soma", help);
    }
    if let Some(&(tree, _)) = trees.iter().find(|(_, tag)| *tag == "type0") {
        let help = "mark it (Axon), (Dendrite) or (Apical)";
        reader.warn(tree, "this tree has no type, so its sections are tagged `type0`", help);
    }
    for (tree, tag) in trees {
        reader.tree(tree, tag, soma)?;
    }
    if reader.drafts.is_empty() {
        return Err(Error::io("read", &source.path, "it has no soma outline and no tree")
            .with_help("an .asc file must be in Neurolucida's text format"));
    }
    Ok(assemble(reader.drafts).0)
}

/// Whether a list without a type is a tree rather than a nameless contour or a list of properties.
fn has_cable(list: Item) -> bool {
    !has_property(list, "Closed") && list.items().any(|item| role(item) == Role::Point)
}

struct Reader<'a> {
    scale: f64,
    drafts: Vec<Draft>,
    warnings: &'a mut Vec<Warning>,
}

/// A list of branches that is being read.
struct Fork<'a> {
    rest: Items<'a>,
    parent: Option<Joint>,
    /// The draft of the current branch, once it has a point.
    branch: Option<usize>,
    has_ended: bool,
    /// The last point, if its diameter is zero: nothing may follow it.
    pointed: Option<Item<'a>>,
}

impl<'a> Fork<'a> {
    fn new(rest: Items<'a>, parent: Option<Joint>, pointed: Option<Item<'a>>) -> Self {
        Self { rest, parent, branch: None, has_ended: false, pointed }
    }
}

impl Reader<'_> {
    fn warn(&mut self, item: Item, message: &str, help: &str) {
        self.warnings.push(Warning::new(item.location().error(message).with_help(help)));
    }

    /// Adds the soma, if there is one, and returns its middle.
    fn soma(&mut self, contours: &[Item]) -> Result<Option<Joint>> {
        let mut outlines: Vec<(Item, Vec<Vector>)> = Vec::new();
        let mut too_small = None;
        for &item in contours {
            let points = item.items().filter(|&item| role(item) == Role::Point);
            let outline: Vec<Vector> =
                points.map(|point| Ok(self.point(point, 2)?.position)).collect::<Result<_>>()?;
            if outline.len() < 3 {
                too_small.get_or_insert(item);
            } else if outlines.last().is_none_or(|last| contour::overlap(&last.1, &outline)) {
                outlines.push((item, outline));
            } else {
                return Err(item
                    .location()
                    .error("this is a second soma: its outline does not overlap the one before")
                    .with_help("a file holds one cell; remove or rename the other outlines"));
            }
        }
        if let Some(item) = too_small {
            let message = "this soma outline is left out, because it has fewer than three points";
            self.warn(item, message, "trace the whole outline");
        }
        let points = match &outlines[..] {
            [] => return Ok(None),
            [(item, outline)] => self.slices(*item, outline)?,
            [(first, _), ..] => self.stack(*first, &outlines)?,
        };
        self.drafts.push(Draft { tag: SOMA.to_owned(), parent: None, points });
        Ok(Some(Joint { section: 0, x: 0.5 }))
    }

    fn slices(&mut self, item: Item, outline: &[Vector]) -> Result<Vec<Point>> {
        let help = "trace once around the soma in the xy plane, with more points";
        let Some(slices) = contour::slices(outline) else {
            return Err(item
                .location()
                .error("this soma outline encloses no area")
                .with_help(help));
        };
        if !contour::is_faithful(&slices, outline) {
            self.warn(item, "NEURON's rule makes a soma that is unlike this outline", help);
        }
        Ok(slices)
    }

    fn stack(&mut self, first: Item, outlines: &[(Item, Vec<Vector>)]) -> Result<Vec<Point>> {
        let circles: Vec<Point> = outlines.iter().map(|(_, line)| contour::circle(line)).collect();
        if let Some(i) = circles.iter().position(|circle| circle.diameter < 1e-9) {
            return Err(outlines[i].0.location().error("this soma outline encloses no area"));
        }
        let rises = || circles.windows(2).map(|pair| pair[1].position[2] - pair[0].position[2]);
        if !rises().all(|rise| rise > 1e-9) && !rises().all(|rise| rise < -1e-9) {
            let message =
                "the soma's outlines are not stacked in order of z, so its area is suspect";
            self.warn(first, message, "put them in order, or keep only the widest");
        }
        Ok(circles)
    }

    fn tree(&mut self, tree: Item, tag: &str, soma: Option<Joint>) -> Result<()> {
        let mut forks = vec![Fork::new(tree.items(), soma, None)];
        while let Some(fork) = forks.last_mut() {
            let Some(item) = fork.rest.next() else {
                forks.pop();
                continue;
            };
            match (item.kind(), role(item)) {
                (Kind::Bar, _) => *fork = Fork::new(fork.rest.clone(), fork.parent, None),
                (Kind::Number, _) => {
                    let error = item.location().error("this number is not part of a point");
                    return Err(error.with_help("a point is written (x y z diameter)"));
                }
                (Kind::Word, _) => fork.has_ended |= ENDINGS.contains(&item.text()),
                (_, Role::Point) => self.extend(fork, item, tag)?,
                (_, Role::Branches) => {
                    fork.has_ended = true;
                    let end = fork.branch.map(|section| Joint { section, x: 1.0 });
                    let inner = Fork::new(item.items(), end.or(fork.parent), fork.pointed);
                    forks.push(inner);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds a point to the current branch of a fork.
    fn extend<'a>(&mut self, fork: &mut Fork<'a>, item: Item<'a>, tag: &str) -> Result<()> {
        let point = self.point(item, 4)?;
        let refuse =
            |item: Item, why: &str, help: &str| Err(item.location().error(why).with_help(help));
        if fork.has_ended {
            let help = "look for a missing `|` or a misplaced `)`";
            return refuse(item, "this point comes after its branch has forked or ended", help);
        }
        if point.diameter < 0.0 {
            return refuse(item, "the diameter is negative", "a point is written (x y z diameter)");
        }
        let starts_cell = self.drafts.is_empty();
        let is_pointed = point.diameter == 0.0;
        if let Some(pointed) = fork.pointed.or((starts_cell && is_pointed).then_some(item)) {
            let help = "no current could pass it; only a tip may come to a point";
            return refuse(pointed, "the diameter is zero", help);
        }
        fork.pointed = is_pointed.then_some(item);
        if let Some(branch) = fork.branch {
            self.drafts[branch].points.push(point);
            return Ok(());
        }
        if fork.parent.is_none() && !starts_cell {
            let help = "add a soma outline named \"CellBody\", or keep one tree";
            return refuse(item, "a second tree starts here, and there is no soma to join", help);
        }
        let end = fork.parent.filter(|joint| joint.x == 1.0);
        let end = end.and_then(|joint| self.drafts[joint.section].points.last());
        let lead = end.map(|end| Point { position: end.position, ..point }).filter(|p| *p != point);
        let points = lead.into_iter().chain([point]).collect();
        fork.branch = Some(self.drafts.len());
        self.drafts.push(Draft { tag: tag.to_owned(), parent: fork.parent, points });
        Ok(())
    }

    /// A point with at least `fewest` of its four numbers. A label may follow them.
    fn point(&self, list: Item, fewest: usize) -> Result<Point> {
        let words = list.items().take_while(|item| item.kind() == Kind::Number).map(Item::text);
        let words: Vec<&str> = words.collect();
        // Commas are decimal only where blanks already separate the coordinates.
        let numbers: Option<Vec<f64>> = match words.len() {
            3.. => words.iter().map(|word| text::number(word)).collect(),
            _ => words.iter().flat_map(|word| word.split(',')).map(text::number).collect(),
        };
        let Some(mut numbers) = numbers.filter(|numbers| (fewest..=4).contains(&numbers.len()))
        else {
            let error = list.location().error("this point is not four finite numbers");
            return Err(error.with_help("a point is written (x y z diameter)"));
        };
        numbers.resize(4, 0.0);
        scaled([numbers[0], numbers[1], numbers[2]], numbers[3], self.scale)
            .map_err(|error| error.at(list.location()))
    }
}

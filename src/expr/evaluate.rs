//! Evaluating expressions one number at a time: for scene formulas, and as the kernels' yardstick.

use rustc_hash::FxHashMap;

use super::{Expr, Op, post_order};

enum Step {
    Input { id: u32, to: usize },
    Apply { op: Op, args: Vec<usize>, to: usize },
    Loop { limit: u32, slots: usize, first: Vec<usize>, body: Vec<Step>, next: Vec<usize> },
}

/// Expressions flattened for repeated evaluation.
pub struct Evaluator {
    steps: Vec<Step>,
    roots: Vec<usize>,
    values: Vec<f64>,
}

impl Evaluator {
    pub fn new(roots: &[Expr]) -> Self {
        let mut flattener = Flattener::default();
        let steps = flattener.flatten(roots);
        let roots = roots.iter().map(|root| flattener.places[root]).collect();
        Self { steps, roots, values: flattener.values }
    }

    /// The value of each root.
    pub fn evaluate(&mut self, input: impl Fn(u32) -> f64) -> impl Iterator<Item = f64> {
        run(&self.steps, &mut self.values, &input);
        self.roots.iter().map(|root| self.values[*root])
    }

    /// The value of the first root.
    pub fn first(&mut self, input: impl Fn(u32) -> f64) -> f64 {
        self.evaluate(input).next().unwrap_or(f64::NAN)
    }
}

fn run(steps: &[Step], values: &mut [f64], input: &dyn Fn(u32) -> f64) {
    for step in steps {
        match step {
            Step::Input { id, to } => values[*to] = input(*id),
            Step::Apply { op, args, to } => {
                let args = [0, 1, 2].map(|i| args.get(i).map_or(0.0, |arg| values[*arg]));
                values[*to] = op.apply(&args).unwrap_or(f64::NAN);
            }
            Step::Loop { limit, slots, first, body, next } => {
                let load = |values: &mut [f64], from: &[usize]| {
                    let new: Vec<f64> = from.iter().map(|place| values[*place]).collect();
                    values[*slots..][..new.len()].copy_from_slice(&new);
                };
                load(values, first);
                for _ in 0..*limit {
                    if values[*slots] == 0.0 {
                        break;
                    }
                    run(body, values, input);
                    load(values, next);
                }
            }
        }
    }
}

#[derive(Default)]
struct Flattener<'a> {
    places: FxHashMap<&'a Expr, usize>,
    values: Vec<f64>,
    /// The tag and first slot of each loop being flattened.
    open: Vec<(u64, usize)>,
}

impl<'a> Flattener<'a> {
    fn reserve(&mut self, count: usize, value: f64) -> usize {
        self.values.resize(self.values.len() + count, value);
        self.values.len() - count
    }

    fn flatten(&mut self, roots: &'a [Expr]) -> Vec<Step> {
        let mut steps = Vec::new();
        for node in post_order(roots, |node| !self.places.contains_key(node)) {
            let slots_of = |tag: &u64| self.open.iter().find(|open| open.0 == *tag).map(|o| o.1);
            // What belongs to an inner loop waits for that loop's turn.
            if !node.open_loops().iter().all(|tag| slots_of(tag).is_some()) {
                continue;
            }
            let place = match node.op() {
                Op::Constant(value) => self.reserve(1, *value),
                Op::Carried { tag, slot } => slots_of(tag).unwrap_or(0) + *slot as usize,
                Op::Outcome(slot) => self.places[&node.args()[0]] + *slot as usize,
                Op::Loop { tag, limit } => self.flatten_loop(node, *tag, *limit, &mut steps),
                op => {
                    let to = self.reserve(1, 0.0);
                    steps.push(match op {
                        Op::Input(id) => Step::Input { id: *id, to },
                        _ => Step::Apply { op: op.clone(), args: self.places_of(node.args()), to },
                    });
                    to
                }
            };
            self.places.insert(node, place);
        }
        steps
    }

    fn flatten_loop(&mut self, node: &'a Expr, tag: u64, limit: u32, out: &mut Vec<Step>) -> usize {
        let (first, next) = node.args().split_at(node.args().len() / 2);
        let slots = self.reserve(first.len(), 0.0);
        let first = self.places_of(first);
        self.open.push((tag, slots));
        let body = self.flatten(next);
        out.push(Step::Loop { limit, slots, first, body, next: self.places_of(next) });
        self.open.pop();
        self.places.retain(|inner, _| !inner.open_loops().contains(&tag));
        slots
    }

    fn places_of(&self, nodes: &[Expr]) -> Vec<usize> {
        nodes.iter().map(|node| self.places[node]).collect()
    }
}

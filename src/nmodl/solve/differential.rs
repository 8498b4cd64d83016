//! DERIVATIVE blocks.

use super::STEADY_STEP;
use crate::error::Result;
use crate::expr::{Affine, Expr, Op, affine, post_order};
use crate::nmodl::execute::Machine;
use crate::nmodl::names::{DT, TIME};
use crate::nmodl::syntax::{
    Node, Operator, Reference, Routine, RoutineKind, Solve, Statement, flattened,
};

#[derive(Clone, Copy)]
pub enum Explicit {
    Euler,
    RungeKutta,
}

/// How the text of an expression depends on a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    Free,
    Linear,
    /// A product with itself, which NEURON's `cnexp` mistakes for linear.
    Product,
    Other,
}

fn dependence(node: &Node, name: &str) -> Dependence {
    use Dependence::{Free, Linear, Other, Product};
    let opaque = |inner: &Node| if dependence(inner, name) == Free { Free } else { Other };
    match node {
        Node::Read(read) if read.name.text == name && !read.primed => Linear,
        Node::Number(_) | Node::Text | Node::Read(_) => Free,
        Node::Negate(inner) => dependence(inner, name),
        Node::Not(inner) => opaque(inner),
        Node::Power(base, power) => opaque(base).max(opaque(power)),
        Node::Call(call) => call.arguments.iter().map(opaque).max().unwrap_or(Free),
        Node::Chain(first, rest) => {
            rest.iter().fold(dependence(first, name), |left, link| {
                match (left, link.0, dependence(&link.1, name)) {
                    (Free, _, Free) => Free,
                    (_, Operator::Add | Operator::Subtract, right) => left.max(right),
                    (Free, Operator::Multiply, right) => right,
                    (_, Operator::Multiply | Operator::Divide, Free) => left,
                    (_, Operator::Multiply, right) => left.max(right).max(Product),
                    _ => Other,
                }
            })
        }
    }
}

fn equations(routine: &Routine) -> impl Iterator<Item = (&Reference, &Node)> {
    flattened(&routine.body).into_iter().filter_map(|statement| match statement {
        Statement::Assign(state, rate) if state.primed => Some((state, rate)),
        _ => None,
    })
}

/// The exact step of `x' = offset + slope * x`, as `A + B * x`, so that A and B can be tabulated.
fn exact_step(x: &Expr, rate: Affine, dt: &Expr) -> Expr {
    let Affine { mut offset, mut slope } = rate;
    let mut step = dt.clone();
    // In the usual (xinf - x)/tau, one division serves both parts.
    if let (Op::Div, [above, tau]) = (slope.op(), slope.args()) {
        let shared = matches!(offset.op(), Op::Div) && offset.args()[1] == *tau;
        if shared {
            (step, offset) = (dt / tau, offset.args()[0].clone());
            slope = above.clone();
        }
    }
    if offset.is(0.0) {
        return (slope * step).exp() * x;
    }
    let effective = &step * (&slope * &step).exprel();
    offset * &effective + (1.0 + slope * effective) * x
}

impl<'a> Machine<'a> {
    /// The statement `state' = rate`.
    pub fn differential(&mut self, state: &'a Reference, rate: &'a Node) -> Result<()> {
        if !self.gathered.stepping {
            let rate = self.value(rate)?;
            return self.write(state, rate);
        }
        // Derivatives lie in the same order as their states.
        let rate_slot = self.slot(state)?;
        let place = self.names.place(&state.name.text);
        let first = place.and_then(|p| Some((p.first, self.names.slots[p.first].rate?)));
        let slot = first.map_or(rate_slot, |(state, rate)| state + rate_slot - rate);
        let x = Expr::unknown();
        self.gathered.unknowns.insert(slot, x.clone());
        let rate = self.value(rate)?;
        self.gathered.unknowns.clear();
        let rate = self.split(&rate, &x)?.ok_or_else(|| {
            self.error(state.name.span, "cnexp cannot solve this equation")
                .with_help("use METHOD derivimplicit")
        })?;
        self.values[slot] = exact_step(&self.values[slot], rate, &self.values[DT]);
        Ok(())
    }

    /// [`affine`], with its cost accounted for.
    pub(super) fn split(&mut self, expr: &Expr, x: &Expr) -> Result<Option<Affine>> {
        self.spend(post_order([expr], |_| true).len() / 8)?;
        Ok(affine(expr, x))
    }

    pub(super) fn cnexp(&mut self, routine: &'a Routine) -> Result<()> {
        let judged = equations(routine).map(|(x, rate)| (dependence(rate, &x.name.text), x));
        match judged.max_by_key(|judged| judged.0) {
            Some((Dependence::Other, _)) => self.implicit(routine),
            Some((Dependence::Product, state)) => {
                let message = format!(
                    "the equation for `{}` is not linear, and NEURON's cnexp integrates it \
                     wrongly; derivimplicit is used instead, so results differ from NEURON's",
                    state.name.text
                );
                self.warn(state.name.span, message, "write METHOD derivimplicit");
                self.implicit(routine)
            }
            _ => {
                self.gathered.stepping = true;
                self.invoke(routine, Vec::new()).map(drop)
            }
        }
    }

    fn integrated_states(&mut self, routine: &'a Routine) -> Result<Vec<usize>> {
        match routine.kind {
            RoutineKind::Kinetic => self.reacting_states(routine),
            _ => self.states_among(routine, equations(routine).map(|(state, _)| &state.name)),
        }
    }

    /// Runs the block once, for the derivative of each of `states`.
    fn rates(&mut self, routine: &'a Routine, states: &[usize]) -> Result<Vec<Expr>> {
        if routine.kind == RoutineKind::Kinetic {
            return Ok(self.scheme(routine, states)?.rates());
        }
        self.invoke(routine, Vec::new())?;
        let slots = states.iter().filter_map(|state| self.names.slots[*state].rate);
        Ok(slots.map(|slot| self.values[slot].clone()).collect())
    }

    pub(super) fn explicit(&mut self, routine: &'a Routine, method: Explicit) -> Result<()> {
        let states = self.integrated_states(routine)?;
        let (time, dt) = (self.values[TIME].clone(), self.values[DT].clone());
        let mut rates = self.rates(routine, &states)?;
        let old: Vec<Expr> = states.iter().map(|state| self.values[*state].clone()).collect();
        let advance = |machine: &mut Self, rates: &[Expr], step: &Expr| {
            for ((state, old), rate) in states.iter().zip(&old).zip(rates) {
                machine.values[*state] = old + step * rate;
            }
        };
        if let Explicit::Euler = method {
            advance(self, &rates, &dt);
            return Ok(());
        }
        let mut sums = rates.clone();
        for (fraction, weight) in [(0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            advance(self, &rates, &(&dt * fraction));
            self.values[TIME] = &time + &dt * fraction;
            rates = self.rates(routine, &states)?;
            sums = sums.iter().zip(&rates).map(|(sum, rate)| sum + rate * weight).collect();
        }
        advance(self, &sums, &(dt / 6.0));
        self.values[TIME] = time;
        Ok(())
    }

    /// Backward Euler.
    pub(super) fn implicit(&mut self, routine: &'a Routine) -> Result<()> {
        let states = self.integrated_states(routine)?;
        let old: Vec<Expr> = states.iter().map(|state| self.values[*state].clone()).collect();
        let dt = self.values[DT].clone();
        self.find_root(routine, &states, |machine| {
            let new: Vec<Expr> = states.iter().map(|x| machine.values[*x].clone()).collect();
            let rates = machine.rates(routine, &states)?;
            let residual = |((new, old), rate): ((Expr, &Expr), Expr)| new - &dt * rate - old;
            Ok(new.into_iter().zip(&old).zip(rates).map(residual).collect())
        })
    }

    pub(super) fn steady_derivative(&mut self, routine: &'a Routine, solve: &Solve) -> Result<()> {
        let message = "NEURON 9.0 can leave the states where they are here; the steady state is \
                       found instead, so results may differ from NEURON's";
        self.warn(solve.block.span, message, "assign the steady values in INITIAL");
        let dt = std::mem::replace(&mut self.values[DT], STEADY_STEP.into());
        self.implicit(routine)?;
        self.values[DT] = dt;
        Ok(())
    }
}

//! Sums of products, to find out whether one sum is a multiple of another.

use std::collections::BTreeMap;

use crate::expr::{Expr, Op};

/// Larger sums are left alone.
const MAX_TERMS: usize = 32;
const MAX_NODES: usize = 256;
/// Terms that cancel to within this share differ only by the rounding of their coefficients.
const ROUNDING: f64 = 1e-13;

/// The power of each atom, which may be negative.
type Powers = Vec<i32>;

#[derive(Clone, Default)]
struct Polynomial(BTreeMap<Powers, f64>);

impl Polynomial {
    fn term(powers: Powers, coefficient: f64) -> Self {
        Self::default().plus(&Self([(powers, coefficient)].into()), 1.0)
    }

    fn plus(mut self, other: &Self, times: f64) -> Self {
        for (powers, coefficient) in &other.0 {
            let added = times * coefficient;
            let sum = self.0.remove(powers).unwrap_or(0.0) + added;
            if !sum.is_finite() || sum.abs() > ROUNDING * added.abs() {
                self.0.insert(powers.clone(), sum);
            }
        }
        self
    }

    fn times(&self, other: &Self) -> Option<Self> {
        let mut product = Self::default();
        for (powers, coefficient) in &self.0 {
            let raised = |own: &Powers| own.iter().zip(powers).map(|(a, b)| a + b).collect();
            let shifted = other.0.iter().map(|(own, value)| (raised(own), *value));
            product = product.plus(&Self(shifted.collect()), *coefficient);
        }
        (product.0.len() <= MAX_TERMS).then_some(product)
    }

    /// The reciprocal of its leading term.
    fn leading_reciprocal(&self) -> Option<Self> {
        let (powers, coefficient) = self.0.last_key_value()?;
        Some(Self::term(powers.iter().map(|power| -power).collect(), coefficient.recip()))
    }
}

/// The parts that are neither sums nor products.
#[derive(Default)]
struct Atoms {
    atoms: Vec<Expr>,
    visited: usize,
}

impl Atoms {
    fn power(&mut self, atom: &Expr, power: i32) -> Option<Polynomial> {
        if !self.atoms.contains(atom) {
            self.atoms.push(atom.clone());
        }
        let mut powers = vec![0; MAX_TERMS];
        *powers.get_mut(self.atoms.iter().position(|known| known == atom)?)? = power;
        Some(Polynomial::term(powers, 1.0))
    }

    fn expand(&mut self, expr: &Expr) -> Option<Polynomial> {
        self.visited += 1;
        match (expr.op(), expr.args()) {
            _ if self.visited > MAX_NODES => None,
            (Op::Constant(value), _) => {
                value.is_finite().then(|| Polynomial::term(vec![0; MAX_TERMS], *value))
            }
            (Op::Neg, [a]) => Some(Polynomial::default().plus(&self.expand(a)?, -1.0)),
            (Op::Add, [a, b]) => Some(self.expand(a)?.plus(&self.expand(b)?, 1.0)),
            (Op::Sub, [a, b]) => Some(self.expand(a)?.plus(&self.expand(b)?, -1.0)),
            (Op::Mul, [a, b]) => self.expand(a)?.times(&self.expand(b)?),
            (Op::Div, [a, b]) => {
                let reciprocal = match self.expand(b)? {
                    single if single.0.len() == 1 => single.leading_reciprocal()?,
                    _ => self.power(b, -1)?,
                };
                self.expand(a)?.times(&reciprocal)
            }
            _ => self.power(expr, 1),
        }
    }

    fn expr(&self, polynomial: &Polynomial) -> Expr {
        let term = |(powers, coefficient): (&Powers, &f64)| {
            let factors = self.atoms.iter().zip(powers);
            factors.fold(Expr::constant(*coefficient), |term, (atom, power)| match *power {
                ..0 => term / atom.pow(f64::from(-power)),
                power => term * atom.pow(f64::from(power)),
            })
        };
        polynomial.0.iter().map(term).sum()
    }
}

/// `a / b` in a form that stays finite where `b` is 0, if `a` is a multiple of `b`.
pub(super) fn divided(a: &Expr, b: &Expr) -> Option<Expr> {
    if a == b {
        return Some(1.0.into());
    }
    let mut atoms = Atoms::default();
    let (mut rest, divisor) = (atoms.expand(a)?, atoms.expand(b)?);
    let reciprocal = divisor.leading_reciprocal()?;
    if divisor.0.len() == 1 {
        // With negative powers anything divides by a single term, so look for what stays finite.
        let (zeros, _) = divisor.0.first_key_value()?;
        let has_all = |powers: &Powers| powers.iter().zip(zeros).all(|(a, b)| *b <= 0 || a >= b);
        let whole = rest.times(&reciprocal).filter(|_| rest.0.keys().all(has_all))?;
        return Some(atoms.expr(&whole));
    }
    // The last term of an exact quotient is the quotient of the last terms.
    let (ends, divisor_ends) = (rest.0.first_key_value()?.0, divisor.0.first_key_value()?.0);
    let last: Powers = ends.iter().zip(divisor_ends).map(|(a, b)| a - b).collect();
    let mut whole = Polynomial::default();
    for _ in 0..MAX_TERMS {
        let Some((powers, coefficient)) = rest.0.last_key_value() else {
            return Some(atoms.expr(&whole));
        };
        let term = Polynomial::term(powers.clone(), *coefficient).times(&reciprocal)?;
        term.0.keys().find(|powers| **powers >= last)?;
        rest = rest.plus(&term.times(&divisor)?, -1.0);
        whole = whole.plus(&term, 1.0);
    }
    None
}

//! The names that a scene formula can use, and its random functions.

mod copies;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use copies::Copies;

use super::facts::Fact;
use crate::error::{Error, Result};
use crate::expr::{Between, Curve, Expr, Formula, Scope, Typed, is_builtin, mix};
use crate::scene::Value;
use crate::scene::path::is_name_character;
use crate::text::Text;
use crate::units::{Dimension, Unit};

const DISTRIBUTIONS: [&str; 4] = ["uniform", "normal", "lognormal", "exponential"];

/// A formula in its unit, with its text for messages.
#[derive(Clone, Debug)]
pub struct Param {
    pub expr: Expr,
    pub text: Text,
}

impl Param {
    pub fn fixed(value: f64) -> Self {
        Self { expr: value.into(), text: value.into() }
    }
}

/// A whole number, exact in an `f64`, that stands for a name.
pub fn name_key(name: &str) -> f64 {
    (name.bytes().fold(0x5EED, |key, byte| mix(key ^ u64::from(byte))) >> 14) as f64
}

/// The key of the random streams of whatever has this name.
pub fn stream_key(seed: u64, name: &str) -> f64 {
    (mix(mix(seed) ^ name_key(name) as u64) >> 14) as f64
}

/// A layer of names over those of its parent.
#[derive(Clone, Default)]
pub struct Env {
    parent: Option<Arc<Env>>,
    values: FxHashMap<String, Typed>,
    /// Those of `values` that a scene has named.
    defined: FxHashSet<String>,
    /// The stream of the cell, where `key` is a compartment's.
    cell_key: Option<Expr>,
    /// The stream that draws come from; without one, nothing can be random.
    key: Option<Expr>,
    /// The stream of the owner as a whole, which `key` branches from.
    root: u64,
    /// What picks from a list, and how long a list must be.
    listing: Option<(Fact, usize)>,
    /// What is known where its formulas are evaluated.
    known: Vec<Fact>,
    has_compartment: bool,
    /// How many times the scene's only cell exists, if it is copied.
    copies: Option<u32>,
}

impl Env {
    pub fn child(&self) -> Self {
        let (key, known) = (self.key.clone(), self.known.clone());
        Self {
            parent: Some(Arc::new(self.clone())),
            values: FxHashMap::default(),
            defined: FxHashSet::default(),
            cell_key: self.cell_key.clone(),
            key,
            known,
            ..*self
        }
    }

    pub fn with(mut self, name: &str, value: Typed) -> Self {
        self.values.insert(name.to_owned(), value);
        self
    }

    pub fn with_fact(mut self, name: &str, fact: Fact, unit: &str) -> Self {
        self.known.push(fact);
        self.with(name, Typed::in_unit(fact.expr(), &Unit::known(unit)))
    }

    /// With the compartment's facts, under names that start with `prefix`.
    pub fn with_compartment(self, prefix: &str) -> Self {
        let env = Self { has_compartment: true, ..self };
        let facts = Fact::OF_COMPARTMENT.into_iter();
        facts.fold(env, |env, (name, fact, unit)| {
            env.with_fact(&format!("{prefix}{name}"), fact, unit)
        })
    }

    /// For formulas that are evaluated for a whole cell.
    pub fn without_compartment(self) -> Self {
        Self { has_compartment: false, key: self.cell_key.clone().or(self.key), ..self }
    }

    /// With the random stream of whatever has this name.
    pub fn drawing_for(self, seed: u64, name: &str) -> Self {
        let key = stream_key(seed, name);
        Self { key: Some(key.into()), cell_key: None, root: key as u64, ..self }
    }

    pub fn stream_bits(&self) -> u64 {
        self.root
    }

    pub fn drawing_per_compartment(self) -> Self {
        Self { cell_key: self.key.clone(), ..self }.drawing_per(Fact::Spot)
    }

    /// With a stream of its own for each value of `fact`.
    pub fn drawing_per(self, fact: Fact) -> Self {
        Self { key: self.key.map(|key| Expr::random(key, fact.expr())), ..self }
    }

    pub fn listing(self, fact: Fact, length: usize) -> Self {
        Self { listing: Some((fact, length)), ..self }
    }

    fn layers(&self) -> impl Iterator<Item = &Env> {
        std::iter::successors(Some(self), |env| env.parent.as_deref())
    }

    pub fn get(&self, name: &str) -> Option<&Typed> {
        self.layers().find_map(|env| env.values.get(name))
    }

    /// The names that stand for parts of a cell.
    pub fn regions(&self) -> impl Iterator<Item = &str> {
        let values = self.layers().filter(|env| env.parent.is_some()).flat_map(|env| &env.values);
        values.filter(|(_, value)| value.expr.is_truth_value()).map(|(name, _)| name.as_str())
    }

    /// Whether `name` is one of the scene's constants.
    pub fn is_constant(&self, name: &str) -> bool {
        self.layers().last().is_some_and(|root| root.values.contains_key(name))
    }

    /// Whether a built-in name here would silently stand in for one that the scene has defined.
    fn is_ambiguous(&self, name: &str) -> bool {
        let own = self.layers().find(|env| env.defined.contains(name));
        own.zip(self.get(name)).is_some_and(|(own, nearest)| {
            (&own.values[name].expr, own.values[name].dimension)
                != (&nearest.expr, nearest.dimension)
        })
    }

    /// Adds a user's name, which must be new.
    pub fn define(&mut self, name: &Text, value: Typed) -> Result<()> {
        check_name(name)?;
        if self.get(name).is_some() || is_builtin(name) {
            return Err(name
                .error(format!("`{name}` already means something here"))
                .with_help("choose another name"));
        }
        self.values.insert(name.to_string(), value);
        self.defined.insert(name.to_string());
        Ok(())
    }

    /// `purpose` tells apart the draws of different formulas with one owner.
    fn scope(&self, purpose: &str) -> Lookup<'_> {
        Lookup { env: self, next_draw: name_key(purpose), ambiguous: None }
    }

    /// A value of any dimension.
    pub fn typed(&self, value: &Value, purpose: &str) -> Result<Typed> {
        let mut scope = self.scope(purpose);
        let all: Vec<Typed> = value
            .texts()
            .iter()
            .map(|text| scope.read(text, |formula, scope| formula.lower(scope)))
            .collect::<Result<_>>()?;
        let dimension = all[0].dimension;
        if let Some((_, text)) =
            all.iter().zip(value.texts()).find(|(one, _)| one.dimension != dimension)
        {
            return Err(text.error("the values of a list must all have the same dimension"));
        }
        Ok(Typed {
            expr: self.pick(value, all.into_iter().map(|one| one.expr).collect())?,
            dimension,
        })
    }

    /// A value as a number of `unit`.
    pub fn param(&self, value: &Value, unit: &Unit, purpose: &str) -> Result<Param> {
        let mut scope = self.scope(purpose);
        let all = value
            .texts()
            .iter()
            .map(|text| scope.read(text, |formula, scope| formula.lower_in(scope, unit)));
        let (expr, text) = (self.pick(value, all.collect::<Result<_>>()?)?, value.first());
        let is_known = |fact: &Fact| {
            if fact.is_of_compartment() { self.has_compartment } else { self.known.contains(fact) }
        };
        if !Fact::read_by(&expr).iter().all(is_known) {
            return Err(
                text.error(format!("`{text}` depends on the compartment, and there is none here"))
            );
        }
        Ok(Param { expr, text })
    }

    pub fn formula(&self, text: &Text, unit: &str, purpose: &str) -> Result<Param> {
        self.param(&Value::One(text.clone()), &Unit::known(unit), purpose)
    }

    fn pick(&self, value: &Value, mut all: Vec<Expr>) -> Result<Expr> {
        let Value::Each(texts) = value else { return Ok(all.remove(0)) };
        let Some((fact, length)) = self.listing else {
            return Err(texts[0].error("one value is needed here, not a list"));
        };
        if length != texts.len() {
            let error = texts[0]
                .error(format!("this list has {} values for {length} targets", texts.len()));
            return Err(error.with_help("give one value for each, or a single one for all"));
        }
        if let Some(values) = all.iter().map(Expr::as_constant).collect::<Option<Vec<f64>>>() {
            return Ok(listed(fact, &values));
        }
        Ok(all
            .iter()
            .enumerate()
            .map(|(k, one)| fact.expr().equal(k as f64).select(one, 0.0))
            .sum())
    }

    pub fn constant_in(&self, text: &Text, unit: &Unit) -> Result<f64> {
        let value = self.param(&Value::One(text.clone()), unit, "")?.expr.as_constant();
        value.ok_or_else(|| text.error(format!("`{text}` must be the same for all cells")))
    }

    pub fn constant(&self, text: &Text, unit: &str) -> Result<f64> {
        self.constant_in(text, &Unit::known(unit))
    }

    pub fn constant_or(&self, text: Option<&Text>, unit: &str, default: f64) -> Result<f64> {
        text.map_or(Ok(default), |text| self.constant(text, unit))
    }

    pub fn positive(&self, text: Option<&Text>, unit: &str, default: f64) -> Result<f64> {
        match (text, self.constant_or(text, unit, default)?) {
            (Some(text), value) if value <= 0.0 => {
                Err(text.error(format!("`{text}` must be above 0")))
            }
            (_, value) => Ok(value),
        }
    }

    /// A whole number from 0 to `most`; 1 if it is not given.
    pub fn count(&self, text: Option<&Text>, most: u32) -> Result<u32> {
        match (text, self.constant_or(text, "", 1.0)?) {
            (Some(text), count)
                if count.fract() != 0.0 || !(0.0..=most.into()).contains(&count) =>
            {
                Err(text
                    .error(format!("a count here is a whole number from 0 to {most}, not {count}")))
            }
            (_, count) => Ok(count as u32),
        }
    }
}

/// The value of a list at the position that `fact` gives.
pub fn listed(fact: Fact, values: &[f64]) -> Expr {
    if values.iter().all(|value| *value == values[0]) {
        return values.first().copied().unwrap_or(0.0).into();
    }
    let points = values.iter().enumerate().map(|(k, value)| (k as f64, *value)).collect();
    fact.expr().through(Curve::new("list", points, Between::Hold).into())
}

/// Names of cells, devices and the like must fit into paths and formulas.
pub fn check_name(name: &Text) -> Result<()> {
    if name.chars().all(is_name_character) && name.starts_with(|c: char| !c.is_numeric()) {
        return Ok(());
    }
    let help = "use letters, digits and `_`, and do not start with a digit";
    Err(name.error(format!("`{name}` can't be a name")).with_help(help))
}

struct Lookup<'a> {
    env: &'a Env,
    next_draw: f64,
    /// A name that was read although it has two meanings.
    ambiguous: Option<String>,
}

impl Lookup<'_> {
    fn read<T>(
        &mut self,
        text: &Text,
        lower: impl FnOnce(Formula, &mut Self) -> Result<T>,
    ) -> Result<T> {
        let value = lower(Formula::parse(text)?, self);
        let Some(name) = self.ambiguous.take() else { return value };
        let message =
            format!("`{name}` is ambiguous here: the scene defines it, and it is also built in");
        Err(text.error(message).with_help("give your own another name"))
    }

    fn draw(&mut self, name: &str, args: &[Typed]) -> Result<Typed> {
        let Some(key) = &self.env.key else {
            return Err(Error::new("nothing can be random here")
                .with_help("draw it in a cell's `parameters`"));
        };
        let counter = Expr::constant(self.next_draw);
        self.next_draw += 2.0;
        let (uniform, normal) = (Expr::random(key, &counter), Expr::random_normal(key, &counter));
        let alike = |a: &Typed, b: &Typed| a.dimension == b.dimension;
        let expr = match (name, args) {
            ("uniform", [low, high]) if alike(low, high) => {
                &low.expr + (&high.expr - &low.expr) * uniform
            }
            ("normal", [mean, sd]) if alike(mean, sd) => &mean.expr + &sd.expr * normal,
            ("lognormal", [median, sigma]) if sigma.dimension == Dimension::NONE => {
                &median.expr * (&sigma.expr * normal).exp()
            }
            ("exponential", [mean]) => -&mean.expr * uniform.log(),
            _ => {
                let forms = "uniform(low, high), normal(mean, sd), exponential(mean), or lognormal(median, sigma) with a pure sigma";
                return Err(Error::new(format!("`{name}` has the wrong arguments"))
                    .with_help(format!("write {forms}")));
            }
        };
        Ok(Typed { expr, dimension: args[0].dimension })
    }
}

impl Scope for Lookup<'_> {
    fn value(&mut self, name: &str) -> Option<Typed> {
        if self.env.is_ambiguous(name) {
            self.ambiguous = Some(name.to_owned());
        }
        self.env.get(name).cloned()
    }

    fn call(&mut self, name: &str, args: &[Typed]) -> Option<Result<Typed>> {
        DISTRIBUTIONS.contains(&name).then(|| self.draw(name, args))
    }

    /// `dend[3]` is the region of that section.
    fn index(&mut self, name: &str, index: Typed) -> Option<Result<Typed>> {
        let region = self.env.get(name).filter(|value| value.expr.depends_on(&Fact::Tag.expr()))?;
        Some(
            index
                .value_in(&Unit::ONE)
                .map(|number| Typed::number(region.expr.and(Fact::Section.expr().equal(number)))),
        )
    }

    fn names(&self) -> Vec<String> {
        self.env.layers().flat_map(|env| env.values.keys().cloned()).collect()
    }
}

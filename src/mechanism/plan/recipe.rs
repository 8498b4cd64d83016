//! What is to be compiled, and the merging of its mechanisms into one space of symbols.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Plan, Policy};
use crate::expr::{Curve, Expr, Op, rewrite};
use crate::mechanism::{Block, Integration, IonField, Mechanism, Symbol, System, Variable};
use crate::units::{FARADAY, GAS_CONSTANT, ZERO_CELSIUS};

/// A value before initialisation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    Uniform(f64),
    /// Whoever makes the instances fills its column.
    Varies,
}

impl Setting {
    pub fn merged(self, other: Self) -> Self {
        if self == other { self } else { Self::Varies }
    }

    pub fn of(value: &Expr) -> Self {
        value.as_constant().map_or(Self::Varies, Self::Uniform)
    }
}

impl Hash for Setting {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Uniform(value) => Some(value.to_bits()).hash(state),
            Self::Varies => None::<u64>.hash(state),
        }
    }
}

/// Where an ion's reversal potential comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Deserialize)]
pub enum Family {
    Fixed,
    NernstAtStart,
    /// Of the present concentrations, whether a pool or a kinetic scheme moves them.
    Nernst,
}

/// An ion at a place.
#[derive(Clone, Debug)]
pub struct Pool {
    pub name: String,
    pub valence: f64,
    pub family: Family,
    /// Of [`Pool::FIELDS`].
    pub values: [Setting; 3],
    /// Whether point processes use it too.
    pub exported: bool,
}

impl Pool {
    pub const FIELDS: [IonField; 3] = [IonField::Inner, IonField::Outer, IonField::Reversal];
}

/// A mechanism under the name that it has at a place.
#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    pub mechanism: Arc<Mechanism>,
    /// One per variable.
    pub values: Vec<Setting>,
    /// For each of the mechanism's ions, its position in [`Recipe::pools`].
    pub pools: Vec<usize>,
    pub curves: Vec<Arc<Curve>>,
    /// The scene's choice, for an independent mechanism.
    pub integration: Integration,
}

#[derive(Clone, Debug)]
pub enum Host {
    /// One instance per compartment, with currents per area.
    Membrane,
    /// Point processes in compartments; with the plan of their patch if they use its ions.
    Site(Option<Arc<Plan>>),
    /// Current sources that add their current, in nA, to a column of point cells.
    Drive { column: usize },
    /// Point cells.
    None,
}

/// What holds for the whole run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    pub dt: f64,
    pub temperature: f64,
    pub policy: Policy,
    pub tables: bool,
}

#[derive(Clone, Debug)]
pub struct Recipe {
    pub conditions: Conditions,
    pub host: Host,
    /// In the order in which they run.
    pub members: Vec<Member>,
    pub pools: Vec<Pool>,
    /// Of [`Recipe::GEOMETRY`].
    pub geometry: [Setting; 3],
    /// Wanted at probed rows only.
    pub watched: BTreeSet<Symbol>,
    /// Read from outside at any row.
    pub needed: BTreeSet<Symbol>,
    /// Written from outside.
    pub external: BTreeSet<Symbol>,
}

/// After a member's variables come its random stream and its cached current.
const EXTRA_VARIABLES: usize = 2;

impl Recipe {
    pub const GEOMETRY: [Symbol; 3] = [Symbol::Diameter, Symbol::Area, Symbol::Length];

    pub fn new(conditions: Conditions, host: Host, members: Vec<Member>, pools: Vec<Pool>) -> Self {
        let (watched, needed, external) = Default::default();
        let geometry = [Setting::Varies; 3];
        Self { conditions, host, members, pools, geometry, watched, needed, external }
    }

    /// A member's variable in the merged space; `member` may be one past the last.
    pub fn variable(&self, member: usize, variable: usize) -> Symbol {
        let sizes = self.members[..member].iter().map(|m| m.values.len() + EXTRA_VARIABLES);
        Symbol::Variable(sizes.sum::<usize>() + variable)
    }

    pub fn stream(&self, member: usize) -> Symbol {
        self.variable(member, self.members[member].values.len())
    }

    pub(super) fn cached_current(&self, member: usize) -> Symbol {
        self.variable(member, self.members[member].values.len() + 1)
    }

    /// The member that a merged variable belongs to, and its declaration if it has one.
    pub fn owner(&self, symbol: Symbol) -> Option<(&Member, Option<&Variable>)> {
        let Symbol::Variable(mut index) = symbol else { return None };
        for member in &self.members {
            match index.checked_sub(member.values.len() + EXTRA_VARIABLES) {
                Some(later) => index = later,
                None => return Some((member, member.mechanism.variables.get(index))),
            }
        }
        None
    }

    /// Every symbol that has a value before initialisation.
    pub(super) fn settings(&self) -> Vec<(Symbol, Setting)> {
        let mut all = vec![
            (Symbol::Dt, Setting::Uniform(self.conditions.dt)),
            (Symbol::Temperature, Setting::Uniform(self.conditions.temperature)),
        ];
        all.extend(Self::GEOMETRY.into_iter().zip(self.geometry));
        let extras: [_; EXTRA_VARIABLES] = [Setting::Varies, Setting::Uniform(0.0)];
        let values =
            self.members.iter().flat_map(|member| member.values.iter().copied().chain(extras));
        all.extend(values.enumerate().map(|(index, value)| (Symbol::Variable(index), value)));
        for (index, pool) in self.pools.iter().enumerate() {
            all.extend(
                Pool::FIELDS.map(|field| Symbol::Ion(index, field)).into_iter().zip(pool.values),
            );
            all.push((Symbol::Ion(index, IonField::Current), Setting::Uniform(0.0)));
        }
        all
    }

    pub(super) fn nernst(&self, pool: usize) -> Expr {
        let per_kelvin = 1e3 * GAS_CONSTANT / (self.pools[pool].valence * FARADAY);
        let ratio = Symbol::Ion(pool, IonField::Outer).expr() / Symbol::Ion(pool, IonField::Inner);
        per_kelvin * (self.conditions.temperature + ZERO_CELSIUS) * ratio.log()
    }

    /// Sets the reversal potentials of the pools whose family is at least `least`.
    pub(super) fn refresh_reversals(&self, least: Family) -> Block {
        let pools = (0..self.pools.len()).filter(|pool| self.pools[*pool].family >= least);
        Block::writing(pools.map(|pool| (Symbol::Ion(pool, IonField::Reversal), self.nernst(pool))))
    }

    pub(super) fn present_reversal(&self, pool: usize) -> Expr {
        match self.pools[pool].family {
            Family::Nernst => self.nernst(pool),
            _ => Symbol::Ion(pool, IonField::Reversal).expr(),
        }
    }

    pub fn merge_symbol(&self, member: usize, symbol: Symbol) -> Symbol {
        match symbol {
            Symbol::Variable(index) => self.variable(member, index),
            Symbol::Stream => self.stream(member),
            Symbol::Ion(ion, field) => Symbol::Ion(self.members[member].pools[ion], field),
            other => other,
        }
    }

    /// A member's expressions in the merged space, with its curves filled in.
    pub fn merge_exprs(&self, member: usize, exprs: &[Expr]) -> Vec<Expr> {
        rewrite(exprs, |node, args| match node.op() {
            Op::Input(id) => Some(match self.merge_symbol(member, Symbol::from_id(*id)?) {
                Symbol::Ion(pool, IonField::PresentReversal) => self.present_reversal(pool),
                Symbol::Ion(pool, IonField::Valence) => self.pools[pool].valence.into(),
                symbol => symbol.expr(),
            }),
            Op::Curve(wanted) if !wanted.has_data() => {
                let mut curves = self.members[member].curves.iter();
                Some(args[0].through(curves.find_map(|c| c.standing_for(wanted.name()))?.into()))
            }
            _ => None,
        })
    }

    pub(super) fn merge_block(&self, member: usize, block: &Block) -> Block {
        let mut merged = block.map(|exprs| self.merge_exprs(member, exprs));
        let writes = std::mem::take(&mut merged.writes).into_iter();
        merged.writes = writes.map(|(to, value)| (self.merge_symbol(member, to), value)).collect();
        merged
    }

    pub(super) fn merge_system(&self, member: usize, system: &System) -> System {
        let merge = |pairs: &[(Symbol, Expr)]| {
            let (symbols, exprs): (Vec<_>, Vec<_>) = pairs.iter().cloned().unzip();
            let symbols = symbols.into_iter().map(|symbol| self.merge_symbol(member, symbol));
            symbols.zip(self.merge_exprs(member, &exprs)).collect()
        };
        System { rates: merge(&system.rates), algebraic: merge(&system.algebraic) }
    }

    /// Ions first, then the writers of concentrations, then the rest.
    pub(super) fn initial(&self) -> Block {
        let nernst = match self.host {
            Host::Membrane => self.refresh_reversals(Family::NernstAtStart),
            _ => Block::default(),
        };
        self.members.iter().enumerate().fold(nernst.clone(), |block, (index, member)| {
            let block = block.then(&self.merge_block(index, &member.mechanism.initial));
            if member.mechanism.is_ion_writer() { block.then(&nernst) } else { block }
        })
    }
}

/// Mechanisms and plans count by identity, so recipes match only while those are kept alive.
impl Hash for Recipe {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Conditions { dt, temperature, policy, tables } = self.conditions;
        (dt.to_bits(), temperature.to_bits(), policy, tables).hash(state);
        std::mem::discriminant(&self.host).hash(state);
        match &self.host {
            Host::Site(patch) => patch.as_ref().map(Arc::as_ptr).hash(state),
            Host::Drive { column } => column.hash(state),
            Host::Membrane | Host::None => {}
        }
        (self.members.len(), self.pools.len()).hash(state);
        for Member { name, mechanism, values, pools, curves, integration } in &self.members {
            let curves: Vec<u64> = curves.iter().map(|curve| curve.digest()).collect();
            (name, Arc::as_ptr(mechanism), values, pools, curves, integration).hash(state);
        }
        for Pool { name, valence, family, values, exported } in &self.pools {
            (name, valence.to_bits(), family, values, exported).hash(state);
        }
        (self.geometry, &self.watched, &self.needed, &self.external).hash(state);
    }
}

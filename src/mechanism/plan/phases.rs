//! Which states advance in which stage, under each update policy.

use std::fmt;
use std::str::FromStr;

use super::Recipe;
use crate::error::{Error, Result};
use crate::mechanism::{Advance, Block, Integration, IonField, Mechanism, Symbol, System};

/// The order in which channels and ions advance after the voltage, and what each sees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Deserialize)]
#[non_exhaustive]
pub enum Policy {
    /// Channels, which see the old concentrations; then ions, driven by the cached current.
    #[default]
    FamilyPhased,
    /// Ions, driven by the cached current; then channels, which see the new concentrations.
    /// This is NEURON's order.
    IonsFirst,
    /// Ordinary channels and pools at once; then kinetic ions, with the gates of the channels that
    /// they carry; then independent channels. Ions are driven by the live current.
    Legacy,
}

impl FromStr for Policy {
    type Err = Error;

    /// Case, `_` and `-` do not count.
    fn from_str(name: &str) -> Result<Self> {
        let all = [Self::FamilyPhased, Self::IonsFirst, Self::Legacy];
        let plain = name.trim().replace(['_', '-'], "");
        let found = all.into_iter().find(|policy| policy.to_string().eq_ignore_ascii_case(&plain));
        found.ok_or_else(|| Error::unknown("policy", name, all.map(|policy| policy.to_string())))
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// A kernel that advances states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Channel,
    Ion,
    /// Empty unless the policy is `Legacy`.
    IndependentChannel,
}

impl Phase {
    pub const COUNT: usize = 3;
}

/// Whether a mechanism lives in the `Ions` component.
pub(super) fn is_ion(mechanism: &Mechanism) -> bool {
    mechanism.is_ion_writer() || !mechanism.diffusion.is_empty()
}

fn is_independent(advance: &Advance) -> bool {
    matches!(advance, Advance::Independent(..) | Advance::Update { independent: true, .. })
}

impl Recipe {
    pub(super) fn phases(&self) -> Result<[Block; Phase::COUNT]> {
        if self.conditions.policy == Policy::Legacy && matches!(self.host, super::Host::Membrane) {
            return self.legacy_phases();
        }
        let mut phases: [Block; Phase::COUNT] = Default::default();
        for (index, member) in self.members.iter().enumerate() {
            let phase = if is_ion(&member.mechanism) { Phase::Ion } else { Phase::Channel };
            let block = &mut phases[phase as usize];
            *block = std::mem::take(block).then(&self.advance(index, |system| system));
        }
        Ok(phases)
    }

    /// One step of a member, whose equations pass through `adapt` first.
    fn advance(&self, index: usize, adapt: impl FnOnce(System) -> System) -> Block {
        let member = &self.members[index];
        let (system, integration) = match &member.mechanism.advance {
            Advance::Update { block, .. } => return self.merge_block(index, block),
            Advance::Ordinary(system) => (system, Integration::ORDINARY),
            Advance::Independent(system, _) => (system, member.integration),
        };
        adapt(self.merge_system(index, system)).step(integration, &member.name)
    }

    fn legacy_phases(&self) -> Result<[Block; Phase::COUNT]> {
        self.check_legacy()?;
        let live = (0..self.pools.len())
            .map(|pool| (Symbol::Ion(pool, IonField::Current), self.live_ion_current(pool)));
        let live = Block::writing(live);
        let driven_live = |mut system: System| {
            let rates: Vec<_> = system.rates.iter().map(|(_, rate)| rate.clone()).collect();
            system.rates.iter_mut().zip(live.read_after(&rates)).for_each(|(old, new)| old.1 = new);
            system
        };
        let [mut ordinary, mut kinetic, mut independent] = <[Block; Phase::COUNT]>::default();
        for (index, member) in self.members.iter().enumerate() {
            let mechanism = &member.mechanism;
            if !is_independent(&mechanism.advance) {
                if self.kinetic_carrier(index).is_none() {
                    ordinary = ordinary.beside(self.advance(index, driven_live));
                }
            } else if is_ion(mechanism) {
                kinetic = kinetic.then(&self.advance(index, |mut system| {
                    system.rates.extend(self.gates_carried_by(index));
                    driven_live(system)
                }));
            } else {
                independent = independent.then(&self.advance(index, driven_live));
            }
        }
        Ok([ordinary, kinetic, independent])
    }

    /// The first declared kinetic ion that carries the current of an ordinary declared channel.
    fn kinetic_carrier(&self, channel: usize) -> Option<usize> {
        let member = &self.members[channel];
        if is_ion(&member.mechanism) || !matches!(member.mechanism.advance, Advance::Ordinary(_)) {
            return None;
        }
        let carriers =
            || member.mechanism.currents.iter().filter_map(|c| Some(member.pools[c.ion?]));
        self.members.iter().position(|ion| {
            let mut uses = ion.mechanism.ions.iter().zip(&ion.pools);
            matches!(ion.mechanism.advance, Advance::Independent(..))
                && uses
                    .any(|(used, pool)| !used.writes.is_empty() && carriers().any(|c| c == *pool))
        })
    }

    fn gates_carried_by(&self, ion: usize) -> Vec<(Symbol, crate::expr::Expr)> {
        let carried = (0..self.members.len()).filter(|m| self.kinetic_carrier(*m) == Some(ion));
        let rates = |index: usize| match &self.members[index].mechanism.advance {
            Advance::Ordinary(system) => self.merge_system(index, system).rates,
            _ => Vec::new(),
        };
        carried.flat_map(rates).collect()
    }

    fn check_legacy(&self) -> Result<()> {
        for member in &self.members {
            let mut uses = member.mechanism.ions.iter().zip(&member.pools);
            let Some((_, pool)) = uses.find(|(used, _)| used.reads.contains(&IonField::Current))
            else {
                continue;
            };
            let obstacle = match &member.mechanism.advance {
                Advance::Update { .. } => {
                    "is written in NMODL, which holds that current through a step"
                }
                _ if self.pools[*pool].exported => "shares that ion with a point process",
                _ => continue,
            };
            let message = format!(
                "the Legacy policy drives ions by the live current, but `{}` {obstacle}",
                member.name
            );
            let help = "use `policy: IonsFirst`, which is NEURON's order";
            return Err(Error::new(message).at(member.mechanism.origin.clone()).with_help(help));
        }
        Ok(())
    }
}

//! A kinetic ion: a network of species, reactions, sources and conservation laws.

use serde::Deserialize;

use super::builder::{Builder, Stored};
use super::pool::INNER;
use super::states::{find, integration, stated_unit};
use crate::error::{Error, Result};
use crate::expr::{Expr, Typed, quotient};
use crate::mechanism::{Advance, Block, Kind, Mechanism, Solver, Symbol, System};
use crate::text::{Named, Text};
use crate::units::{Dimension, Unit};

const MAX_STOICHIOMETRY: u32 = 64;
/// The compartment's area is a factor that needs no declaring.
const AREA: &str = "area";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KineticIon {
    #[serde(default)]
    summary: String,
    citation: Option<String>,
    ion: Text,
    #[serde(default)]
    ions: Named<Text>,
    #[serde(default)]
    parameters: Named<Text>,
    #[serde(default)]
    requires: Vec<Text>,
    #[serde(default)]
    define: Named<Text>,
    #[serde(default)]
    factors: Named<Text>,
    species: Named<Species>,
    #[serde(default)]
    reactions: Vec<Reaction>,
    #[serde(default)]
    sources: Vec<Source>,
    #[serde(default)]
    conserve: Vec<Conserve>,
    solver: Option<Solver>,
    substeps: Option<Text>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Species {
    initial: Option<Text>,
    factor: Option<Text>,
    /// That of `initial` if this is a constant, and otherwise mM.
    unit: Option<Text>,
    diffusion: Option<Text>,
}

/// Each side is a sum such as `"2 Ci + B"`. The rate constants give amounts per time.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Reaction {
    #[serde(default)]
    left: Text,
    #[serde(default)]
    right: Text,
    forward: Text,
    backward: Option<Text>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Source {
    target: Text,
    flux: Text,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Conserve {
    species: Vec<Text>,
    algebraic: Text,
    total: Text,
}

/// A species with its factor.
struct Member {
    name: Text,
    stored: Stored,
    factor: Typed,
}

impl Member {
    fn amount(&self) -> Dimension {
        self.factor.dimension * self.stored.unit.dimension()
    }

    /// Refuses a `flux`, written as `text`, that is not this one's amount per time.
    fn check_flux(&self, flux: Dimension, text: &Text) -> Result<()> {
        let wanted = self.amount() / Dimension::TIME;
        if flux == wanted {
            return Ok(());
        }
        let (name, found) = (&self.name, flux.described());
        Err(text
            .error(format!(
                "this flux is {found}, but the amount of `{name}` per time is in {wanted}"
            ))
            .with_help(format!(
                "a factor in {} is missing; nothing multiplies a flux by a species' factor for you",
                wanted / flux
            )))
    }

    /// `value`, in base units of `unit`'s dimension, as a number of `unit`.
    fn stored_in(value: Expr, unit: &Unit) -> Result<Expr> {
        Typed { expr: value, dimension: unit.dimension() }.value_in(unit)
    }
}

impl KineticIon {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let mut builder = Builder::on_membrane(name, Kind::Density, &self.ions)?;
        builder.describe(&self.summary, self.citation.as_deref());
        let members = self.members(name, &mut builder)?;
        let algebraic = self.algebraic(&members, &mut builder)?;
        let is_algebraic = |member: &Member| algebraic.writes.contains_key(&member.stored.symbol);

        let mut gains = Block::writing(members.iter().map(|(_, m)| (m.stored.symbol, 0.0.into())));
        let mut gain = |member: &Member, rate: Expr| {
            gains.writes.insert(member.stored.symbol, gains.value(member.stored.symbol) + rate);
        };
        for reaction in &self.reactions {
            let changes = reaction.changes(&members, &mut builder)?;
            changes.into_iter().for_each(|(member, rate)| gain(member, rate));
        }
        for Source { target, flux } in &self.sources {
            let member = find("species", target, &members)?;
            if is_algebraic(member) {
                return Err(
                    target.error(format!("a source cannot feed the algebraic species `{target}`"))
                );
            }
            let value = builder.names.lower(flux)?;
            member.check_flux(value.dimension, flux)?;
            gain(member, quotient(&value.expr, &member.factor.expr));
        }

        let (gains, mut system) =
            (gains.map(|exprs| algebraic.read_after(exprs)), System::default());
        for ((name, species), (_, member)) in self.species.iter().zip(&members) {
            let Stored { symbol, .. } = member.stored;
            if is_algebraic(member) {
                species.check_algebraic(name, member, &mut builder)?;
                system.algebraic.push((symbol, algebraic.value(symbol)));
            } else {
                species.start_and_diffuse(name, member, &mut builder)?;
                let rate = Member::stored_in(gains.value(symbol), &member.stored.rate_unit())?;
                system.rates.push((symbol, rate));
            }
        }
        builder.start_all(&algebraic, name)?;
        let integration = integration(self.solver, self.substeps.as_ref())?;
        builder.mechanism.advance = Advance::Independent(system, integration);
        builder.finish(&self.requires)
    }

    /// Names everything, and gives each species its factor.
    fn members(&self, ion: &Text, builder: &mut Builder) -> Result<Named<Member>> {
        if self.species.get(INNER).is_none() {
            return Err(ion
                .error(format!("the kinetic ion `{ion}` has no species called `{INNER}`"))
                .with_help(
                    "that is the concentration which channels and the Nernst equation see",
                ));
        }
        let inner = builder.inner_concentration(&self.ion)?;
        builder.parameters(&self.parameters)?;
        let mut stored = Vec::new();
        for (name, species) in &self.species {
            let unit = stated_unit(species.unit.as_ref(), species.initial.as_ref())?;
            stored.push(match &species.unit {
                _ if name.as_str() != INNER => {
                    builder.state(name, unit.unwrap_or(inner.unit.clone()))?
                }
                Some(text) if unit.as_ref() != Some(&inner.unit) => {
                    return Err(text.error(format!("`{INNER}` is always kept in mM")));
                }
                _ => inner.clone(),
            });
        }
        builder.definitions(&self.define)?;
        let factors = self.factors(builder)?;
        let member = |((name, species), stored): (&(Text, Species), Stored)| {
            let factor = species.factor.as_ref().map(|factor| find("factor", factor, &factors));
            let factor = factor.transpose()?.map_or(Typed::number(1.0), Typed::clone);
            Ok((name.clone(), Member { name: name.clone(), stored, factor }))
        };
        self.species.iter().zip(stored).map(member).collect()
    }

    fn factors(&self, builder: &mut Builder) -> Result<Named<Typed>> {
        let declared =
            self.factors.iter().filter(|(name, value)| name.as_str() != AREA || name != value);
        for (name, value) in declared.clone() {
            builder.define(name, "a factor", value)?;
        }
        let mut factors = Named::from_iter([(AREA, builder.names.lower(&AREA.into())?)]);
        for (name, text) in declared {
            let value = builder.names.lower(name)?;
            builder.check_constant(&value.expr, "a factor", text)?;
            if value.expr.as_constant().is_some_and(|value| value <= 0.0) {
                return Err(text.error("a factor must be positive"));
            }
            factors.insert(name.clone(), value);
        }
        Ok(factors)
    }

    /// Each algebraic species in terms of the integrated ones.
    fn algebraic(&self, members: &Named<Member>, builder: &mut Builder) -> Result<Block> {
        let mut resolved = Block::default();
        for (index, law) in self.conserve.iter().enumerate() {
            let (symbol, value) = law.solved(members, builder)?;
            if resolved.writes.contains_key(&symbol) {
                let message = format!("`{}` is algebraic in two conservation laws", law.algebraic);
                return Err(law.algebraic.error(message));
            }
            let read = Symbol::read_by([&value]);
            let is_read = |name| members.get(name).is_some_and(|m| read.contains(&m.stored.symbol));
            if let Some(later) =
                self.conserve[index..].iter().find(|later| is_read(&later.algebraic))
            {
                let message = format!(
                    "this conservation law reads `{}`, which is only resolved after it",
                    later.algebraic
                );
                let help =
                    "laws are resolved in the order written; put the one for that species first";
                return Err(law.algebraic.error(message).with_help(help));
            }
            resolved = resolved.then(&Block::writing([(symbol, value)]));
        }
        Ok(resolved)
    }
}

impl Species {
    fn start_and_diffuse(&self, name: &Text, member: &Member, builder: &mut Builder) -> Result<()> {
        match &self.initial {
            Some(initial) => builder.start_species(name, &member.stored, initial)?,
            // It starts where the scene puts it.
            None if name.as_str() == INNER => {}
            None => {
                return Err(name.error(format!("the species `{name}` needs an `initial` value")));
            }
        }
        let Some(coefficient) = &self.diffusion else { return Ok(()) };
        let size = self.factor.as_ref().map(|_| &member.factor.expr);
        builder.diffuse(member.stored.symbol, coefficient, size)
    }

    fn check_algebraic(&self, name: &Text, member: &Member, builder: &mut Builder) -> Result<()> {
        if let Some(diffusion) = &self.diffusion {
            return Err(diffusion.error(format!("the algebraic species `{name}` cannot diffuse")));
        }
        // It has no effect, but a mistake in it is still one.
        self.initial
            .iter()
            .try_for_each(|text| builder.names.lower_in(text, &member.stored.unit).map(drop))
    }
}

type Side<'a> = Vec<(&'a Member, f64)>;

impl Reaction {
    /// What it adds to the rate of each of its species, in base units.
    fn changes<'a>(
        &self,
        members: &'a Named<Member>,
        builder: &mut Builder,
    ) -> Result<Vec<(&'a Member, Expr)>> {
        let (left, right) = (side(&self.left, members)?, side(&self.right, members)?);
        let Some((first, _)) = left.first().or(right.first()) else {
            return Err(self.forward.error("a reaction needs a species on at least one side"));
        };
        // The flux is taken per factor of its first species, so that factors mostly cancel.
        let mut flow = |text: &Text, reactants: &Side| -> Result<Expr> {
            let constant = builder.names.lower(text)?;
            let mut dimension = constant.dimension;
            let mut flow = quotient(&constant.expr, &first.factor.expr);
            for (member, count) in reactants {
                let value = member.stored.value();
                let too_high = || text.error("the units of this flux are too high a power");
                dimension = dimension * value.dimension.pow(*count).ok_or_else(too_high)?;
                flow = flow * value.expr.pow(*count);
            }
            left.iter()
                .chain(&right)
                .try_for_each(|(member, _)| member.check_flux(dimension, text))?;
            Ok(flow)
        };
        let forward = flow(&self.forward, &left)?;
        let net =
            forward - self.backward.as_ref().map_or(Ok(0.0.into()), |text| flow(text, &right))?;
        let signed =
            left.iter().map(|(member, count)| (*member, -count)).chain(right.iter().copied());
        let change = |(member, count): (&'a Member, f64)| {
            (member, quotient(&first.factor.expr, &member.factor.expr) * count * &net)
        };
        Ok(signed.map(change).collect())
    }
}

/// The species in a sum such as `2 Ci + B`, with their stoichiometries.
fn side<'a>(text: &Text, members: &'a Named<Member>) -> Result<Side<'a>> {
    let (mut side, mut start) = (Vec::new(), 0);
    for term in text.split('+').filter(|_| !text.trim().is_empty()) {
        let name = term.find(|c: char| c.is_alphabetic() || c == '_').unwrap_or(term.len());
        let count = match term[..name].trim() {
            "" => Some(1),
            count => count.parse().ok().filter(|count| (1..=MAX_STOICHIOMETRY).contains(count)),
        };
        let count = count.ok_or_else(|| {
            let message =
                format!("a stoichiometry must be a whole number from 1 to {MAX_STOICHIOMETRY}");
            text.part(start..start + term.len())
                .error(message)
                .with_help("write a side as `\"2 Ci + B\"`")
        })?;
        let name = text.part(start + name..start + term.trim_end().len());
        side.push((find("species", &name, members)?, f64::from(count)));
        start += term.len() + 1;
    }
    Ok(side)
}

impl Conserve {
    /// The algebraic species and its value.
    fn solved(&self, members: &Named<Member>, builder: &mut Builder) -> Result<(Symbol, Expr)> {
        let name = &self.algebraic;
        let refusal =
            |text: &Text, message: String| -> Result<_, Error> { Err(text.error(message)) };
        if self.species.len() < 2 {
            return refusal(name, "a conservation law needs at least two species".to_owned());
        }
        let own = find("species", name, members)?;
        if !self.species.contains(name) {
            return refusal(
                name,
                format!("the algebraic species `{name}` is not among this law's species"),
            );
        }
        if name.as_str() == INNER {
            return refusal(name, format!("`{INNER}` cannot be algebraic"));
        }
        let total = builder.names.lower(&self.total)?;
        let mut value = quotient(&total.expr, &own.factor.expr);
        for (index, listed) in self.species.iter().enumerate() {
            let member = find("species", listed, members)?;
            if self.species[..index].contains(listed) {
                return refusal(
                    listed,
                    format!("`{listed}` is listed twice in this conservation law"),
                );
            }
            if member.amount() != total.dimension {
                let (found, amount) = (total.dimension.described(), member.amount());
                let message =
                    format!("this total is {found}, but the amount of `{listed}` is in {amount}");
                return refusal(&self.total, message);
            }
            if listed != name {
                let weight = quotient(&member.factor.expr, &own.factor.expr);
                value = value - weight * member.stored.value().expr;
            }
        }
        Ok((own.stored.symbol, Member::stored_in(value, &own.stored.unit)?))
    }
}

//! The currents of channels and synapses.

use serde::Deserialize;

use super::builder::Builder;
use super::scope::check_spelling;
use crate::error::Result;
use crate::expr::{Expr, Typed};
use crate::mechanism::{Current, Kind, Symbol};
use crate::text::{Named, Text};
use crate::units::Unit;

/// The carrier of a current that adds to no ion's total.
const NONSPECIFIC: &str = "nonspecific";

/// One part of a mechanism's current. It has a conductance, a permeability or a value.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Current", deny_unknown_fields)]
pub struct Part {
    carrier: Option<Text>,
    conductance: Option<Text>,
    /// That of the carrier, unless it is given.
    reversal: Option<Text>,
    permeability: Option<Text>,
    value: Option<Text>,
}

impl Builder {
    /// The parts in the unit that suits the mechanism's kind, outward positive.
    pub fn currents(&mut self, parts: &Named<Part>) -> Result<Vec<Current>> {
        let current = |(name, part): &(Text, Part)| {
            check_spelling(name)?;
            let ion = self.carrier(name, part)?;
            let value = self.current(name, part, ion)?;
            Ok(Current { name: name.to_string(), ion, value, electrode: false })
        };
        parts.iter().map(current).collect()
    }

    fn carrier(&mut self, name: &Text, part: &Part) -> Result<Option<usize>> {
        match &part.carrier {
            Some(carrier) if carrier.as_str() == NONSPECIFIC => Ok(None),
            Some(carrier) => self.names.ions.position(carrier).map(Some),
            None => Err(name.error(format!("the current `{name}` has no carrier")).with_help(
                "name its ion, as in `carrier: \"k\"`, or write `carrier: \"nonspecific\"`",
            )),
        }
    }

    fn current(&mut self, name: &Text, part: &Part, ion: Option<usize>) -> Result<Expr> {
        let units = match self.mechanism.kind {
            Kind::Density => ["mA/cm2", "S/cm2", "cm/s"],
            _ => ["nA", "uS", "cm3/s"],
        };
        let [current, conductance, permeability] = units.map(Unit::known);
        let no_ion = |what| name.error(format!("the nonspecific current `{name}` {what}"));
        match (&part.conductance, &part.reversal, &part.permeability, &part.value) {
            (Some(text), reversal, None, None) => {
                let reversal = match (reversal, ion) {
                    (Some(reversal), _) => self.names.lower_in(reversal, &Unit::known("mV"))?,
                    (None, Some(ion)) => self.names.ions.reversal(ion),
                    (None, None) => return Err(no_ion("needs a `reversal`")),
                };
                Ok(self.names.lower_in(text, &conductance)? * (Symbol::Voltage.expr() - reversal))
            }
            (None, None, Some(text), None) => {
                let ghk = self.names.ions.ghk(ion.ok_or_else(|| no_ion("has no permeability"))?);
                let open = Typed::in_unit(self.names.lower_in(text, &permeability)?, &permeability);
                Typed { expr: open.expr * ghk.expr, dimension: open.dimension * ghk.dimension }
                    .value_in(&current)
            }
            (None, None, None, Some(text)) => self.names.lower_in(text, &current),
            _ => Err(name.error(format!("the current `{name}` needs exactly one law")).with_help(
                "give `conductance` (and perhaps `reversal`), `permeability` or `value`",
            )),
        }
    }
}

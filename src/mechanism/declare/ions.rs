//! The ions that a declaration reads, carries or owns.

use super::scope::check_spelling;
use crate::error::{Error, Result};
use crate::expr::{Expr, Formula, Typed};
use crate::mechanism::{IonField, IonUse, Symbol};
use crate::text::{Named, Text};
use crate::units::{FARADAY, GAS_CONSTANT, Unit, ZERO_CELSIUS};

/// The ions that need no declaring, with their valences.
const USUAL: [(&str, f64); 3] = [("na", 1.0), ("k", 1.0), ("ca", 2.0)];
const FIELDS: [&str; 6] = ["Ci", "Co", "E", "current", "valence", "ghk"];

#[derive(Default)]
pub struct Ions {
    /// Those that may be named. None may where there is no membrane.
    known: Vec<(String, f64)>,
    pub used: Vec<IonUse>,
}

impl Ions {
    /// Makes the usual ions known, and `others` by their valences.
    pub fn declare(&mut self, others: &Named<Text>) -> Result<()> {
        self.known = USUAL.map(|(name, valence)| (name.to_owned(), valence)).to_vec();
        for (name, text) in others {
            check_spelling(name)?;
            let valence = Formula::constant(text, &Unit::ONE)?;
            match self.valence(name) {
                _ if valence == 0.0 => return Err(text.error("an ion's valence cannot be 0")),
                Some(usual) if usual != valence => {
                    return Err(text.error(format!("the valence of `{name}` is {usual}")));
                }
                Some(_) => {}
                None => self.known.push((name.to_string(), valence)),
            }
        }
        Ok(())
    }

    fn valence(&self, name: &str) -> Option<f64> {
        self.known.iter().find(|(known, _)| known == name).map(|(_, valence)| *valence)
    }

    /// The position of an ion among those in use, which it joins if need be.
    pub fn position(&mut self, name: &Text) -> Result<usize> {
        if let Some(position) = self.used.iter().position(|ion| ion.name == name.as_str()) {
            return Ok(position);
        }
        let valence = self.valence(name).ok_or_else(|| {
            name.error(format!("unknown ion `{name}`")).with_help(format!(
                "`na`, `k` and `ca` are known; declare any other with its valence: `ions: {{\"{name}\": 1}}`"
            ))
        })?;
        self.used.push(IonUse {
            name: name.to_string(),
            valence: Some(valence),
            ..IonUse::default()
        });
        Ok(self.used.len() - 1)
    }

    /// Makes this the mechanism that advances an ion's inner concentration, and returns that.
    pub fn own(&mut self, name: &Text) -> Result<Symbol> {
        let position = self.position(name)?;
        self.used[position].writes.push(IonField::Inner);
        self.read(position, IonField::Inner);
        Ok(Symbol::Ion(position, IonField::Inner))
    }

    /// Explains a dotted name that is no value of an ion.
    pub fn check(&mut self, name: &Text) -> Result<()> {
        let dotted = name.split_once('.').filter(|_| !self.known.is_empty());
        let Some((ion, field)) = dotted else { return Ok(()) };
        self.position(&name.part(0..ion.len()))?;
        if FIELDS.contains(&field) {
            return Ok(());
        }
        Err(Error::unknown("value of an ion", field, FIELDS).at(name.location()))
    }

    /// The value of a name such as `ca.Ci`.
    pub fn value(&mut self, name: &str) -> Option<Typed> {
        let (ion, field) = name.split_once('.')?;
        let (valence, ion) = (self.valence(ion)?, self.position(&ion.into()).ok()?);
        let (expr, unit) = match field {
            "Ci" => (self.read(ion, IonField::Inner), "mM"),
            "Co" => (self.read(ion, IonField::Outer), "mM"),
            "E" => (self.reversal(ion), "mV"),
            "current" => (self.read(ion, IonField::Current), "mA/cm2"),
            "valence" => (valence.into(), ""),
            "ghk" => return Some(self.ghk(ion)),
            _ => return None,
        };
        Some(Typed::in_unit(expr, &Unit::known(unit)))
    }

    fn read(&mut self, ion: usize, field: IonField) -> Expr {
        let reads = &mut self.used[ion].reads;
        if !reads.contains(&field) {
            reads.push(field);
        }
        Symbol::Ion(ion, field).expr()
    }

    /// In mV.
    pub fn reversal(&mut self, ion: usize) -> Expr {
        if self.used[ion].writes.is_empty() {
            return self.read(ion, IonField::PresentReversal);
        }
        // Written out, it follows the ion's own state through every stage of a solver.
        let ratio = self.read(ion, IonField::Outer) / self.read(ion, IonField::Inner);
        self.thermal_voltage(ion) * ratio.log()
    }

    /// RT/(zF) in mV.
    fn thermal_voltage(&self, ion: usize) -> Expr {
        let per_kelvin = 1e3 * GAS_CONSTANT / (self.used[ion].valence.unwrap_or(1.0) * FARADAY);
        (Symbol::Temperature.expr() + ZERO_CELSIUS) * per_kelvin
    }

    /// The outward current density per permeability, by the Goldman-Hodgkin-Katz equation.
    pub fn ghk(&mut self, ion: usize) -> Typed {
        let u = Symbol::Voltage.expr() * (1.0 / self.thermal_voltage(ion));
        let inward = 1.0 / u.exprel();
        let flux = self.read(ion, IonField::Inner) * (&inward + u)
            - self.read(ion, IonField::Outer) * inward;
        let charge = self.used[ion].valence.unwrap_or(1.0) * Unit::known("C/mol").to_base(FARADAY);
        let dimension = Unit::known("C/um3").dimension();
        Typed { expr: flux * charge, dimension }
    }
}

//! What the names in a declaration's formulas mean.

use rustc_hash::FxHashMap;

use super::ions::Ions;
use crate::error::{Error, Result};
use crate::expr::{Expr, Formula, Scope, Typed, is_builtin};
use crate::text::Text;
use crate::units::Unit;

/// How long a chain of definitions that read one another may be.
const MAX_CHAIN: usize = 200;

enum Meaning {
    Value(Typed),
    /// A definition that nothing has read yet.
    Waiting(Formula),
    /// A definition whose own names are being looked up.
    Resolving,
}

struct Entry {
    /// For messages, such as "a parameter".
    kind: &'static str,
    meaning: Meaning,
}

#[derive(Default)]
pub struct Names {
    entries: FxHashMap<String, Entry>,
    pub ions: Ions,
}

impl Names {
    /// Gives a name to a value. `kind` says what it is, as in "a parameter".
    pub fn bind(&mut self, name: &Text, kind: &'static str, value: Typed) -> Result<()> {
        self.insert(name, Entry { kind, meaning: Meaning::Value(value) })
    }

    /// Gives a name to a formula, which may read names that are given later.
    pub fn define(&mut self, name: &Text, kind: &'static str, formula: &Text) -> Result<()> {
        self.insert(name, Entry { kind, meaning: Meaning::Waiting(Formula::parse(formula)?) })
    }

    /// Ends the scope of a name.
    pub fn forget(&mut self, name: &str) {
        self.entries.remove(name);
    }

    fn insert(&mut self, name: &Text, entry: Entry) -> Result<()> {
        check_spelling(name)?;
        let constant = is_builtin(name).then_some("a built-in constant");
        if let Some(kind) = self.entries.get(name.as_str()).map(|first| first.kind).or(constant) {
            let error = name.error(format!("`{name}` is already {kind}"));
            return Err(error.with_help(format!("choose another name for {}", entry.kind)));
        }
        self.entries.insert(name.to_string(), entry);
        Ok(())
    }

    /// The value of a formula in base units.
    pub fn lower(&mut self, text: &Text) -> Result<Typed> {
        let formula = Formula::parse(text)?;
        self.resolve(&formula, 0)?;
        formula.lower(self)
    }

    /// The value of a formula as a number of `unit`.
    pub fn lower_in(&mut self, text: &Text, unit: &Unit) -> Result<Expr> {
        let formula = Formula::parse(text)?;
        self.resolve(&formula, 0)?;
        formula.lower_in(self, unit)
    }

    /// Lowers the definitions that `formula` reads.
    fn resolve(&mut self, formula: &Formula, depth: usize) -> Result<()> {
        for name in formula.names_used() {
            self.ions.check(&name)?;
            let Some(entry) = self.entries.get_mut(name.as_str()) else { continue };
            let value = match std::mem::replace(&mut entry.meaning, Meaning::Resolving) {
                Meaning::Value(value) => value,
                Meaning::Resolving => {
                    return Err(name.error(format!("`{name}` is defined in terms of itself")));
                }
                Meaning::Waiting(_) if depth == MAX_CHAIN => {
                    let message =
                        format!("definitions read one another more than {MAX_CHAIN} deep");
                    return Err(name.error(message));
                }
                Meaning::Waiting(inner) => {
                    self.resolve(&inner, depth + 1)?;
                    inner.lower(self)?
                }
            };
            if let Some(entry) = self.entries.get_mut(name.as_str()) {
                entry.meaning = Meaning::Value(value);
            }
        }
        Ok(())
    }
}

impl Scope for Names {
    fn value(&mut self, name: &str) -> Option<Typed> {
        match self.entries.get(name).map(|entry| &entry.meaning) {
            Some(Meaning::Value(value)) => Some(value.clone()),
            // Names that are read have been resolved; this only asks whether a unit is also a name.
            Some(_) => Some(Typed::number(f64::NAN)),
            None => self.ions.value(name),
        }
    }

    fn names(&self) -> Vec<String> {
        self.entries.keys().cloned().collect()
    }
}

/// Refuses a name that a formula or a path could not hold.
pub fn check_spelling(name: &Text) -> Result<()> {
    let begins = name.starts_with(|c: char| c.is_alphabetic() || c == '_');
    if begins && name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        return Ok(());
    }
    Err(Error::new(format!("`{name}` cannot be a name"))
        .at(name.location())
        .with_help("use letters, digits and `_`, and do not begin with a digit"))
}

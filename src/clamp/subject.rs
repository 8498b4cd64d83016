//! The mechanism under clamp: loading it, setting its values, and what is recorded of it.

use std::path::Path;

use crate::error::{Error, Result};
use crate::mechanism::{
    IonField, Kind, Mechanism, Role, Symbol, Variable, library, read_declarations,
};
use crate::text::Text;

pub struct Subject {
    /// With the values that were set as its defaults.
    pub mechanism: Mechanism,
    pub columns: Vec<Column>,
    /// What was set of its ions.
    pub(super) ion_values: Vec<(usize, IonField, f64)>,
}

pub struct Column {
    pub name: String,
    pub kind: Recorded,
    pub(super) symbol: Symbol,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recorded {
    State,
    Current,
    Concentration,
}

impl Subject {
    /// From a `.mod` or `.ron` file, or from the library. `choice` picks one of a file's several.
    pub fn load(source: &Path, choice: Option<&str>) -> Result<Self> {
        let is_ron = source.extension().is_some_and(|end| end.eq_ignore_ascii_case("ron"));
        let is_word = source.extension().is_none() && source.components().count() == 1;
        let (mechanism, columns) = if is_word && !source.is_file() {
            let name = source.to_string_lossy();
            let unknown = || Err(Error::unknown("mechanism", &name, library::names()));
            with_columns(chosen(vec![library::get(&name).unwrap_or_else(unknown)?], choice)?)
        } else if is_ron {
            with_columns(chosen(read_declarations(&crate::text::read(source)?)?, choice)?)
        } else {
            let (mechanism, columns) = crate::nmodl::load_with_columns(source)?;
            (chosen(vec![mechanism], choice)?, columns)
        };
        let refusal = |what: &str| {
            Error::new(format!("`{}` {what}", mechanism.name)).at(mechanism.origin.clone())
        };
        if !matches!(mechanism.kind, Kind::Density | Kind::PointProcess) {
            return Err(refusal("is a whole cell without membrane, so it can't be clamped")
                .with_help("run it in a scene, as the `model` of a `Point`"));
        }
        if columns.is_empty() {
            return Err(refusal("has no state, current or concentration to record"));
        }
        let column = |(name, symbol): (String, Symbol)| {
            let kind = match symbol {
                Symbol::Variable(k) if mechanism.variables[k].role == Role::State => {
                    Recorded::State
                }
                Symbol::Variable(_) => Recorded::Current,
                _ => Recorded::Concentration,
            };
            Column { name, kind, symbol }
        };
        let columns = columns.into_iter().map(column).collect();
        Ok(Self { mechanism, columns, ion_values: Vec::new() })
    }

    /// Gives a variable, or a value of an ion such as `ek`, a number in the mechanism's own unit.
    pub fn set(&mut self, name: &Text, value: f64) -> Result<()> {
        let Mechanism { name: owner, variables, ions, .. } = &mut self.mechanism;
        let of_ions = || {
            ions.iter().enumerate().flat_map(|(index, ion)| {
                [IonField::Inner, IonField::Outer, IonField::Reversal]
                    .map(|field| (ion_variable(&ion.name, field), index, field))
            })
        };
        let is_named = |variable: &&mut Variable| {
            variable.role != Role::Hidden && variable.name == name.as_str()
        };
        let is_declared = |index: usize, field| {
            ions[index].reads.contains(&field) || ions[index].writes.contains(&field)
        };
        // A file may have an `ek` of its own, if USEION does not name it.
        match (of_ions().find(|ion| ion.0 == name.as_str()), variables.iter_mut().find(is_named)) {
            (Some((_, index, field)), own) if own.is_none() || is_declared(index, field) => {
                self.ion_values.push((index, field, value));
            }
            (_, Some(variable)) => {
                variable.default = value;
                if variable.role == Role::Pointer {
                    variable.role = Role::Parameter;
                }
            }
            _ => {
                let is_input = |v: &&Variable| matches!(v.role, Role::Parameter | Role::Pointer);
                let known = variables.iter().filter(is_input).map(|v| v.name.clone());
                let known = known.chain(of_ions().map(|ion| ion.0));
                let kind = format!("parameter of `{owner}`:");
                let error = Error::unknown(&kind, name, known).at(name.location());
                return Err(match name.as_str() {
                    "celsius" | "dt" => error.with_help(format!("use --{name}")),
                    _ => error,
                });
            }
        }
        Ok(())
    }

    /// Refuses what a scene would, but with the flag that mends it.
    pub(super) fn check_complete(&self, has_table: impl Fn(&str) -> bool) -> Result<()> {
        let Mechanism { name: own, variables, curves, origin, .. } = &self.mechanism;
        let is_unbound = |(index, variable): &(usize, &Variable)| {
            variable.role == Role::Pointer && self.mechanism.reads(Symbol::Variable(*index))
        };
        let pointer = variables.iter().enumerate().find(is_unbound).map(|(_, v)| &v.name);
        let error = match (pointer, curves.iter().find(|name| !has_table(name))) {
            (Some(name), _) => {
                Error::new(format!("the POINTER `{name}` of `{own}` is bound to nothing"))
                    .with_help(format!("bind it to a constant with --set {name}=VALUE"))
            }
            (None, Some(name)) => Error::new(format!("`{own}` needs data for its table `{name}`"))
                .with_help(format!("give two columns with --table {name}=FILE.csv")),
            (None, None) => return Ok(()),
        };
        Err(error.at(origin.clone()))
    }

    /// Whether it reads this value of an ion, and leaves it to others to supply.
    pub(super) fn takes(&self, ion: usize, field: IonField) -> bool {
        let used = &self.mechanism.ions[ion];
        let carries = self.mechanism.currents.iter().any(|current| current.ion == Some(ion));
        let writes =
            if field == IonField::Current { carries } else { used.writes.contains(&field) };
        used.reads.contains(&field) && !writes
    }

    pub fn current_unit(&self) -> &'static str {
        if matches!(self.mechanism.kind, Kind::Density) { "mA/cm2" } else { "nA" }
    }
}

/// NEURON's name for a concentration or a reversal potential.
fn ion_variable(element: &str, field: IonField) -> String {
    match field {
        IonField::Inner => format!("{element}i"),
        IonField::Outer => format!("{element}o"),
        _ => format!("e{element}"),
    }
}

fn chosen(mut all: Vec<Mechanism>, choice: Option<&str>) -> Result<Mechanism> {
    let names: Vec<&str> = all.iter().map(|mechanism| mechanism.name.as_str()).collect();
    let position = match (choice, &names[..]) {
        (None, [_]) => 0,
        (None, []) => return Err(Error::new("the file declares no mechanism")),
        (None, _) => {
            let error = Error::new(format!("the file declares `{}`", names.join("`, `")));
            return Err(error.with_help("choose one with --mechanism"));
        }
        (Some(choice), _) => (names.iter().position(|name| *name == choice))
            .ok_or_else(|| Error::unknown("mechanism", choice, &names))?,
    };
    Ok(all.swap_remove(position))
}

/// A declared mechanism with the columns that a `.mod` file would have. Its currents get variables,
/// which keep what was evaluated in the step.
fn with_columns(mut mechanism: Mechanism) -> (Mechanism, Vec<(String, Symbol)>) {
    let Mechanism { variables, currents, current, ions, .. } = &mut mechanism;
    let states = variables.iter().enumerate().filter(|(_, v)| v.role == Role::State);
    let mut columns: Vec<_> = states.map(|(k, v)| (v.name.clone(), Symbol::Variable(k))).collect();
    for (index, part) in currents.iter().enumerate() {
        let (kept, value) = (Symbol::Variable(variables.len()), std::slice::from_ref(&part.value));
        let name = format!("_current{index}");
        variables.push(Variable {
            name,
            role: Role::Assigned,
            default: 0.0,
            unit: None,
            shared: false,
        });
        current.writes.insert(kept, current.read_after(value).remove(0));
        columns.push((part.name.clone(), kept));
    }
    for (index, ion) in ions.iter().enumerate() {
        let written = ion.writes.iter().filter(|field| **field != IonField::Reversal);
        columns.extend(written.map(|f| (ion_variable(&ion.name, *f), Symbol::Ion(index, *f))));
    }
    (mechanism, columns)
}

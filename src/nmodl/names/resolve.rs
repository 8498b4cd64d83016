//! Declarations to slots, variables, ions and currents.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{BUILT_IN, Meaning, Names, Place, Slot, WrittenCurrent, hidden, scene_unit};
use crate::error::{Error, Result, Warning};
use crate::mechanism::{IonField, IonUse, Kind, Role, Symbol, Variable};
use crate::nmodl::execute::DRAWING;
use crate::nmodl::syntax::{Declaration, Interface, Listing, Moment, Name, Program, Section};
use crate::nmodl::{constants, limits};

/// How USEION names a variable.
#[derive(Clone, Copy)]
struct IonVariable {
    ion: usize,
    field: IonField,
    read: bool,
    written: bool,
}

struct Resolver<'a> {
    program: &'a Program,
    names: Names,
    ion_variables: FxHashMap<&'a str, IonVariable>,
    listed: FxHashSet<(u8, &'a str)>,
}

pub fn resolve(program: &Program) -> Result<Names> {
    let (names, ion_variables, listed) = Default::default();
    let mut resolver = Resolver { program, names, ion_variables, listed };
    for (_, symbol) in BUILT_IN {
        resolver.names.add_slot(Slot { source: Some(symbol), ..Slot::default() });
    }
    resolver.read_interface()?;
    for declaration in &program.declarations {
        resolver.declare(declaration)?;
    }
    resolver.declare_the_rest()?;
    resolver.complete_states();
    resolver.list_outputs()?;
    resolver.add_bookkeeping();
    resolver.refuse_macros()?;
    Ok(resolver.names)
}

impl<'a> Resolver<'a> {
    fn is_listed(&self, listing: Listing, name: &str) -> bool {
        self.listed.contains(&(listing as u8, name))
    }

    fn read_interface(&mut self) -> Result<()> {
        for statement in &self.program.interface {
            match statement {
                Interface::Listed(listing, name) => {
                    self.listed.insert((*listing as u8, &name.text));
                }
                Interface::Ion { ion, reads, writes, valence } => {
                    let ions = &mut self.names.ions;
                    let index = ions.iter().position(|known| known.name == ion.text);
                    let index = index.unwrap_or_else(|| {
                        ions.push(IonUse { name: ion.text.clone(), ..IonUse::default() });
                        ions.len() - 1
                    });
                    ions[index].valence = valence.or(ions[index].valence);
                    reads.iter().try_for_each(|name| self.use_ion(index, name, false))?;
                    writes.iter().try_for_each(|name| self.use_ion(index, name, true))?;
                }
            }
        }
        Ok(())
    }

    fn use_ion(&mut self, ion: usize, name: &'a Name, written: bool) -> Result<()> {
        let used = &mut self.names.ions[ion];
        let x = &used.name;
        let known = [format!("{x}i"), format!("{x}o"), format!("e{x}"), format!("i{x}")];
        let Some(position) = known.iter().position(|known| *known == name.text) else {
            let error = Error::unknown(&format!("variable of the ion {x}"), &name.text, known);
            return Err(error.at(self.program.locate(name.span)));
        };
        let field =
            [IonField::Inner, IonField::Outer, IonField::Reversal, IonField::Current][position];
        let fields = if written { &mut used.writes } else { &mut used.reads };
        let is_listed = !written || field != IonField::Current;
        if is_listed && !fields.contains(&field) {
            fields.push(field);
        }
        let new = IonVariable { ion, field, read: false, written: false };
        let variable = self.ion_variables.entry(&name.text).or_insert(new);
        *(if written { &mut variable.written } else { &mut variable.read }) = true;
        Ok(())
    }

    fn declare(&mut self, declaration: &Declaration) -> Result<()> {
        let Declaration { name, section, length, value, .. } = declaration;
        let text = name.text.as_str();
        let ion = self.ion_variables.get(text).copied();
        // An artificial cell has no membrane, so there `v` is a name like any other.
        let is_own = *section == Section::Local
            || matches!(self.program.kind, Kind::ArtificialCell) && text == "v";
        if BUILT_IN.iter().any(|built_in| built_in.0 == text) && !is_own {
            if *section == Section::State {
                let error = self.program.error(name.span, format!("`{text}` cannot be a STATE"));
                return Err(error.with_help("it belongs to the simulator: choose another name"));
            }
            return Ok(());
        }
        if self.names.meanings.contains_key(text) {
            let error = self.program.error(name.span, format!("`{text}` is declared twice"));
            return Err(error.with_help("remove one of the declarations"));
        }
        if self.names.slots.len() + length.unwrap_or(1) > limits::VALUES {
            let message = format!("the mechanism has more than {} values", limits::VALUES);
            return Err(self.program.error(name.span, message).with_help("shorten its arrays"));
        }
        let meaning = match ion {
            Some(ion) => Meaning::Place(Place::scalar(self.ion_slot(declaration, ion)?)),
            None if self.is_listed(Listing::External, text) => Meaning::Unusable(
                self.program
                    .error(name.span, format!("EXTERNAL `{text}` is not supported"))
                    .with_help("make it a PARAMETER, or a POINTER that the scene binds"),
            ),
            None if *section == Section::Constant && !self.program.assigned.contains(text) => {
                Meaning::Constant(value.unwrap_or(0.0))
            }
            None => Meaning::Place(self.own_slots(declaration)),
        };
        self.names.meanings.insert(name.text.clone(), meaning);
        Ok(())
    }

    fn own_slots(&mut self, declaration: &Declaration) -> Place {
        let Declaration { name, section, length, value, unit } = declaration;
        let listed = |listing| self.is_listed(listing, &name.text);
        let per_instance = [Listing::Range, Listing::Nonspecific, Listing::Electrode].map(listed);
        let value = value.unwrap_or(0.0);
        let (role, default, shared) = match section {
            _ if listed(Listing::Pointer) => (Role::Pointer, 0.0, false),
            Section::Parameter => (Role::Parameter, rounded(value), per_instance == [false; 3]),
            Section::State => (Role::State, rounded(value), false),
            Section::Assigned => (Role::Assigned, 0.0, listed(Listing::Global)),
            Section::Constant | Section::Local => (Role::Assigned, value, true),
        };
        let unit = scene_unit(unit.as_deref(), self.program);
        let place = Place { first: self.names.slots.len(), length: *length };
        for index in 0..length.unwrap_or(1) {
            let name = length.map_or(name.text.clone(), |_| format!("{}[{index}]", name.text));
            self.names.add_variable(Variable { name, role, default, unit: unit.clone(), shared });
        }
        place
    }

    fn ion_slot(&mut self, declaration: &Declaration, ion: IonVariable) -> Result<usize> {
        let name = &declaration.name;
        if declaration.length.is_some() {
            let message = format!("the ion variable `{}` cannot be an array", name.text);
            return Err(self.program.error(name.span, message));
        }
        if declaration.section == Section::Constant {
            let message = format!("`{}` comes from its ion, not from this CONSTANT", name.text);
            let report = self.program.error(name.span, message);
            self.names.warnings.push(Warning::new(report.with_help("set the ion in the scene")));
        }
        let (is_state, is_current) =
            (declaration.section == Section::State, ion.field == IonField::Current);
        let slot = if is_state || is_current && ion.written {
            let role = if is_state { Role::State } else { Role::Assigned };
            let unit = match ion.field {
                IonField::Current if matches!(self.program.kind, Kind::Density) => "mA/cm2",
                IonField::Current => "nA",
                IonField::Reversal => "mV",
                _ => "mM",
            };
            let variable = Variable { role, unit: Some(unit.into()), ..hidden(name.text.clone()) };
            self.names.add_variable(variable)
        } else {
            self.names.add_slot(Slot::default())
        };
        if ion.read || !is_current {
            self.names.slots[slot].source = Some(Symbol::Ion(ion.ion, ion.field));
        }
        self.names.slots[slot].writes_ion = ion.written && !is_current;
        Ok(slot)
    }

    /// Names that only the NEURON and UNITS blocks mention, and those that need no declaration.
    fn declare_the_rest(&mut self) -> Result<()> {
        let program = self.program;
        for conversion in &program.conversions {
            let value =
                constants::convert(&conversion.from, &conversion.to, &program.unit_definitions);
            let meaning = value.map(Meaning::Constant).unwrap_or_else(|error| {
                let error = error.at(program.locate(conversion.name.span));
                Meaning::Unusable(error.with_help("give the constant as a number"))
            });
            self.names.meanings.entry(conversion.name.text.clone()).or_insert(meaning);
        }
        for statement in &program.interface {
            let names = match statement {
                Interface::Listed(Listing::Random, name) => {
                    let draws = self.names.add_hidden(format!("draws from {}", name.text));
                    self.names.meanings.insert(name.text.clone(), Meaning::Stream(draws));
                    continue;
                }
                Interface::Listed(_, name) => vec![name],
                Interface::Ion { reads, writes, .. } => reads.iter().chain(writes).collect(),
            };
            for name in names {
                if !self.names.meanings.contains_key(&name.text) {
                    let (name, section) = (name.clone(), Section::Assigned);
                    let (length, value, unit) = (None, None, None);
                    self.declare(&Declaration { name, section, length, value, unit })?;
                }
            }
        }
        for (slot, (name, _)) in BUILT_IN.into_iter().enumerate() {
            self.names.meanings.entry(name.into()).or_insert(Meaning::Place(Place::scalar(slot)));
        }
        Ok(())
    }

    /// Gives each STATE `x` its derivative `Dx`, and its starting value `x0` if that is used.
    fn complete_states(&mut self) {
        let program = self.program;
        for state in program.declarations.iter().filter(|d| d.section == Section::State) {
            let name = &state.name.text;
            let Some(place) = self.names.place(name) else { continue };
            let (rate_name, start_name) = (format!("D{name}"), format!("{name}0"));
            let is_implied = |name: &String, names: &Names| {
                program.mentioned.contains(name) && !names.meanings.contains_key(name)
            };
            let kept = program.kept_rates.contains(name) || is_implied(&rate_name, &self.names);
            let rates = Place { first: self.names.slots.len(), length: place.length };
            for slot in place.slots() {
                self.names.slots[slot].rate = Some(match self.names.variable_in(slot) {
                    Some(state) if kept => self.names.add_hidden(format!("{}'", state.name)),
                    _ => self.names.add_slot(Slot::default()),
                });
            }
            self.names.meanings.entry(rate_name).or_insert(Meaning::Place(rates));
            if is_implied(&start_name, &self.names) {
                let name = Name { text: start_name.clone(), span: state.name.span };
                let start = Declaration {
                    name,
                    section: Section::Parameter,
                    length: None,
                    ..state.clone()
                };
                let start = Meaning::Place(self.own_slots(&start));
                self.names.meanings.insert(start_name.clone(), start);
            }
            if self.ion_variables.contains_key(name.as_str()) {
                continue;
            }
            match self.names.meanings.get(&start_name) {
                Some(Meaning::Place(Place { first, length: None })) => {
                    self.names.starts.push((place, *first));
                }
                Some(&Meaning::Constant(start)) => {
                    for variable in place.slots().filter_map(|s| self.names.slots[s].variable) {
                        self.names.variables[variable].default = start;
                    }
                }
                _ => {}
            }
        }
    }

    /// The currents, and the columns of a voltage clamp.
    fn list_outputs(&mut self) -> Result<()> {
        let names = &mut self.names;
        let states = names.variables.iter().enumerate().filter(|(_, v)| v.role == Role::State);
        names.columns = states.map(|(k, v)| (v.name.clone(), Symbol::Variable(k))).collect();
        let mut seen = FxHashSet::default();
        for statement in &self.program.interface {
            let (written, electrode) = match statement {
                Interface::Ion { writes, .. } => (&writes[..], false),
                Interface::Listed(listing @ (Listing::Nonspecific | Listing::Electrode), name) => {
                    (std::slice::from_ref(name), *listing == Listing::Electrode)
                }
                Interface::Listed(..) => continue,
            };
            for name in written.iter().filter(|name| seen.insert(&name.text)) {
                let ion = self.ion_variables.get(name.text.as_str());
                let place = names.place(&name.text).filter(|place| place.length.is_none());
                let symbol = match (ion, place.and_then(|place| names.slots[place.first].variable))
                {
                    (Some(IonVariable { field: IonField::Reversal, .. }), _) => continue,
                    (Some(ion), _) if ion.field != IonField::Current => {
                        Symbol::Ion(ion.ion, ion.field)
                    }
                    (ion, Some(variable)) => {
                        let (name, ion) = (name.text.clone(), ion.map(|ion| ion.ion));
                        names.currents.push(WrittenCurrent { name, variable, ion, electrode });
                        Symbol::Variable(variable)
                    }
                    (_, None) => {
                        let message = format!("the current `{}` is no plain variable", name.text);
                        let error = self.program.error(name.span, message);
                        return Err(error.with_help("declare it in ASSIGNED"));
                    }
                };
                if !place.is_some_and(|place| names.is_state(place.first)) {
                    names.columns.push((name.text.clone(), symbol));
                }
            }
        }
        let has = |electrode| names.currents.iter().any(|c| c.electrode == electrode);
        if has(true) && has(false) {
            names.currents.iter_mut().for_each(|current| current.electrode = true);
            let message = "as in NEURON, one ELECTRODE_CURRENT makes all currents depolarising";
            let span = self.program.name.as_ref().map(|name| name.span).unwrap_or_default();
            let report = self.program.error(span, message).with_help("use two mechanisms");
            names.warnings.push(Warning::new(report));
        }
        Ok(())
    }

    fn add_bookkeeping(&mut self) {
        let (program, names) = (self.program, &mut self.names);
        if DRAWING.iter().any(|name| program.mentioned.contains(*name)) {
            names.draws = Some(names.add_hidden("random draws".into()));
        }
        for index in 0..program.watches.len() {
            let slot = names.add_hidden(format!("watch {index}"));
            names.watches.push(slot);
        }
        let is_altered =
            |(name, ion): (&&str, &IonVariable)| !ion.written && program.assigned.contains(*name);
        let once = [Moment::BeforeBreakpoint, Moment::BeforeStep];
        if program.mentioned.contains("state_discontinuity")
            || !program.conductances.is_empty()
            || program.blocks.iter().any(|block| once.contains(&block.0))
            || self.ion_variables.iter().any(is_altered)
        {
            names.evaluation = Some(names.add_hidden("second evaluation".into()));
        }
    }

    fn refuse_macros(&self) -> Result<()> {
        match self.program.macros.iter().find(|name| self.program.mentioned.contains(&name.text)) {
            Some(name) => Err(self
                .program
                .error(name.span, format!("VERBATIM defines `{}` as a C macro", name.text))
                .with_help("make it a CONSTANT or a FUNCTION")),
            None => Ok(()),
        }
    }
}

/// NEURON's translator prints defaults with six significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

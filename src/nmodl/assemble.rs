//! The blocks of a file, put in the places that they have in NEURON's step.

use std::collections::BTreeMap;

use super::execute::{Machine, Phase, Watching};
use super::names::{Names, WrittenCurrent, hidden, scene_unit};
use super::syntax::{
    Moment, Name, Program, Routine, RoutineKind, Solve, Span, Statement, flattened,
};
use crate::error::{Error, Result};
use crate::expr::{Expr, derivatives, post_order};
use crate::mechanism::{
    Advance, Block, Current, IonField, Kind, Language, Mechanism, Receiver, Role, Symbol,
};

/// By how many mV the first of a step's two evaluations of the currents is displaced.
const DISPLACEMENT: f64 = 0.001;

pub fn mechanism(program: &Program, names: &Names) -> Result<Mechanism> {
    let name = program.name.clone().unwrap_or_else(|| {
        let stem = program.sources[0].path.file_stem().unwrap_or_default();
        Name { text: stem.to_string_lossy().into_owned(), span: Span::default() }
    });
    if program.name.is_none() && program.interface.is_empty() && program.blocks.is_empty() {
        let error = program.error(name.span, "the file describes no mechanism");
        return Err(error.with_help("start it with a NEURON block that has a SUFFIX"));
    }
    let current = |written: &WrittenCurrent| Current {
        name: written.name.clone(),
        ion: written.ion,
        value: Symbol::Variable(written.variable).expr(),
        electrode: written.electrode,
    };
    let mechanism = Mechanism {
        name: name.text.clone(),
        summary: program.title.clone(),
        origin: Some(program.locate(name.span)),
        language: Language::Nmodl,
        kind: program.kind.clone(),
        variables: names.variables.clone(),
        ions: names.ions.clone(),
        currents: names.currents.iter().map(current).collect(),
        ..Mechanism::default()
    };
    let mut assembler = Assembler { machine: Machine::new(program, names), mechanism };
    let statements = program.blocks_at(Moment::Breakpoint).flat_map(|block| flattened(&block.body));
    let solves: Vec<&Solve> = statements
        .filter_map(|statement| if let Statement::Solve(s) = statement { Some(s) } else { None })
        .collect();
    solves.iter().for_each(|solve| assembler.machine.gathered.lift(solve));
    assembler.initial()?;
    // NEURON never steps an artificial cell.
    if !matches!(program.kind, Kind::ArtificialCell) {
        assembler.current()?;
        assembler.advance(&solves)?;
    }
    assembler.receiver()?;
    let Assembler { machine, mut mechanism } = assembler;
    (mechanism.curves, mechanism.warnings) = (machine.curves, machine.warnings);
    mechanism.warnings.extend(super::sharing::warning(program, &mechanism));
    Ok(mechanism)
}

struct Assembler<'a> {
    machine: Machine<'a>,
    mechanism: Mechanism,
}

impl<'a> Assembler<'a> {
    fn run(&mut self, moment: Moment) -> Result<()> {
        let program = self.machine.program;
        program.blocks_at(moment).try_for_each(|block| self.machine.invoke(block, vec![]).map(drop))
    }

    /// The CONSTRUCTOR, BEFORE or AFTER blocks of a moment. NEURON runs them for all mechanisms
    /// together; running them beside this mechanism's own blocks must not show.
    fn aside(&mut self, moment: Moment, phase: Phase) -> Result<Block> {
        let mut all = Block::default();
        for routine in self.machine.program.blocks_at(moment) {
            self.machine.begin(phase)?;
            self.machine.invoke(routine, Vec::new())?;
            let block = self.machine.finish()?;
            self.check_aside(routine, moment, &block)?;
            self.machine.spend(post_order(all.exprs(), |_| true).len())?;
            all = all.then(&block);
        }
        Ok(all)
    }

    fn check_aside(&self, routine: &Routine, moment: Moment, block: &Block) -> Result<()> {
        let role = |symbol: Symbol| match symbol {
            Symbol::Variable(index) => Some(self.mechanism.variables[index].role),
            _ => None,
        };
        // A STATE that merely follows its ion is neither a read nor a write.
        let follows = |symbol: Symbol, value: &Expr| {
            let source = value.as_input().and_then(Symbol::from_id);
            role(symbol) == Some(Role::State) && matches!(source, Some(Symbol::Ion(..)))
        };
        let writes = || block.writes.iter().filter(|(symbol, value)| !follows(**symbol, value));
        let reads = Symbol::read_by(writes().map(|write| write.1));
        let is_foreign = |symbol: &Symbol| match *symbol {
            _ if moment == Moment::Constructor => true,
            Symbol::Ion(ion, field) if !self.mechanism.ions[ion].writes.contains(&field) => {
                let changing = moment == Moment::BeforeInitial || self.mechanism.is_ion_writer();
                changing && field != IonField::Current && moment != Moment::BeforeBreakpoint
            }
            symbol => role(symbol) == Some(Role::Pointer),
        };
        let is_exposed = |symbol: &Symbol| match role(*symbol) {
            Some(Role::State) => matches!(moment, Moment::Constructor | Moment::BeforeInitial),
            Some(Role::Parameter) => moment == Moment::Constructor,
            role => role.is_none(),
        };
        if reads.iter().any(is_foreign) || writes().any(|write| is_exposed(write.0)) {
            let name = &routine.name;
            let message = format!(
                "this {} block is not supported: it uses values that others may change meanwhile",
                name.text
            );
            let help = "move its statements to INITIAL, BREAKPOINT or a PROCEDURE named in SOLVE";
            return Err(self.machine.error(name.span, message).with_help(help));
        }
        Ok(())
    }

    fn initial(&mut self) -> Result<()> {
        let first = self.aside(Moment::Constructor, Phase::Initial)?;
        let first = followed(first, self.aside(Moment::BeforeInitial, Phase::Initial)?);
        let (machine, ions) = (&mut self.machine, &self.mechanism.ions);
        machine.begin(Phase::Initial)?;
        for (value, slot) in machine.values.iter_mut().zip(&machine.names.slots) {
            // A reversal potential that is written but not read is never loaded.
            if let Some(Symbol::Ion(ion, field @ IonField::Reversal)) = slot.source
                && !ions[ion].reads.contains(&field)
            {
                *value = 0.0.into();
            }
        }
        for (state, start) in &machine.names.starts {
            let start = machine.values[*start].clone();
            machine.values[state.slots()].fill(start);
        }
        self.run(Moment::Initial)?;
        let initial = followed(first, self.machine.finish()?);
        self.mechanism.initial =
            followed(initial, self.aside(Moment::AfterInitial, Phase::Initial)?);
        Ok(())
    }

    fn current(&mut self) -> Result<()> {
        let names = self.machine.names;
        self.machine.begin(Phase::Current)?;
        if !names.currents.is_empty() {
            self.run(Moment::Breakpoint)?;
        }
        let values = self.machine.values.clone();
        let mut block = self.machine.finish()?;
        let Some(second) = names.evaluation.and_then(|slot| names.slots[slot].source) else {
            self.mechanism.current = block;
            return Ok(());
        };
        block = match self.machine.program.conductances.is_empty() {
            true => self.with_copies_kept(block, &values, second),
            false => self.with_stated_slopes(block, &values, second)?,
        };
        let before = self.aside(Moment::BeforeBreakpoint, Phase::Current)?;
        let before = undisplaced(&before);
        // BEFORE STEP also runs once after the currents of initialisation.
        let after = self.aside(Moment::BeforeStep, Phase::Current)?;
        let after = only_where(&second.expr().and(Symbol::Time.expr().equal(0.0)), after);
        block = followed(followed(only_where(&second.expr().not(), before), block), after);
        if Symbol::read_by(block.exprs()).contains(&second) {
            block.writes.insert(second, second.expr().not());
        } else {
            self.mechanism.variables.pop();
        }
        self.mechanism.current = block;
        Ok(())
    }

    /// Ion variables are loaded once for both evaluations, so the second sees what the first did.
    fn with_copies_kept(&mut self, mut block: Block, values: &[Expr], second: Symbol) -> Block {
        let read = Symbol::read_by(block.exprs());
        let mut copies = BTreeMap::new();
        for (slot, value) in self.machine.names.slots.iter().zip(values) {
            let Some(ion @ Symbol::Ion(..)) = slot.source else { continue };
            let is_copy = !slot.writes_ion && slot.variable.is_none();
            if is_copy && *value != ion.expr() && read.contains(&ion) {
                let kept = Symbol::Variable(self.mechanism.variables.len());
                self.mechanism.variables.push(hidden(format!("ion copy {}", ion.id())));
                block.writes.insert(kept, value.clone());
                copies.insert(ion, second.expr().select(kept, ion));
            }
        }
        block.reading(|symbol| copies.get(&symbol).cloned())
    }

    /// Given CONDUCTANCE statements, NEURON evaluates the currents once and takes their word for
    /// the slopes. Where that could show, the first evaluation here only extrapolates along them.
    fn with_stated_slopes(
        &mut self,
        block: Block,
        values: &[Expr],
        second: Symbol,
    ) -> Result<Block> {
        let (program, names) = (self.machine.program, self.machine.names);
        let mut slopes = vec![Expr::constant(0.0); names.currents.len()];
        for (slope, ion) in &program.conductances {
            let carrier = |current: &WrittenCurrent| current.ion.map(|k| &names.ions[k].name);
            let current =
                names.currents.iter().position(|c| carrier(c) == ion.as_ref().map(|ion| &ion.text));
            let (Some(current), Some(place)) = (current, names.place(&slope.text)) else {
                let message = "CONDUCTANCE needs an ASSIGNED variable and a current to go with it";
                return Err(program.error(slope.span, message).with_help("or remove all of them"));
            };
            slopes[current] = &slopes[current] + &values[place.first];
        }
        let symbols = || names.currents.iter().map(|current| Symbol::Variable(current.variable));
        let currents: Vec<Expr> = symbols().map(|symbol| block.value(symbol)).collect();
        let repeats = Symbol::read_by(block.exprs()).iter().all(|s| !block.writes.contains_key(s));
        if repeats && derivatives(&currents, &Symbol::Voltage.expr()) == slopes {
            return Ok(block);
        }
        let displaced = currents.iter().zip(slopes).map(|(i, slope)| i + slope * DISPLACEMENT);
        let first = undisplaced(&Block::writing(symbols().zip(displaced)));
        let mut block = only_where(&second.expr(), block);
        for (symbol, current) in symbols().zip(currents) {
            block.writes.insert(symbol, second.expr().select(current, first.value(symbol)));
        }
        Ok(block)
    }

    fn advance(&mut self, solves: &[&'a Solve]) -> Result<()> {
        let mut independent = false;
        self.machine.begin(Phase::Advance)?;
        for solve in solves {
            self.machine.solve(solve)?;
            let routine = self.machine.solved(solve)?;
            if routine.kind == RoutineKind::Kinetic {
                independent = true;
                // Taken after the block, so that what it assigns is written out in them.
                let diffusion = self.machine.diffusion(routine)?;
                self.mechanism.diffusion.extend(diffusion);
            }
        }
        if self.mechanism.currents.is_empty() {
            self.run(Moment::Breakpoint)?;
        }
        let mut block = self.machine.finish()?;
        for moment in [Moment::AfterSolve, Moment::BeforeStep] {
            block = followed(block, self.aside(moment, Phase::Advance)?);
        }
        self.machine.begin(Phase::Advance)?;
        for (index, &slot) in self.machine.names.watches.iter().enumerate() {
            let holds = self.machine.watched_excess(index)?.greater(0.0);
            let state = &mut self.machine.values[slot];
            *state =
                state.equal(Watching::WAITING).and(holds.not()).select(Watching::ARMED, &*state);
        }
        if !self.machine.names.watches.is_empty() {
            block = block.then(&self.machine.finish()?);
        }
        self.check_diffusion(&block)?;
        self.mechanism.advance = Advance::Update { block, independent };
        Ok(())
    }

    /// The coefficients of diffusion are taken once, after initialisation.
    fn check_diffusion(&self, advance: &Block) -> Result<()> {
        let Mechanism { diffusion, variables, current, origin, .. } = &self.mechanism;
        let varies = |symbol: &Symbol| match symbol {
            Symbol::Variable(index) if variables[*index].role == Role::Pointer => true,
            Symbol::Voltage | Symbol::Time | Symbol::Ion(..) => true,
            _ => advance.writes.contains_key(symbol) || current.writes.contains_key(symbol),
        };
        let coefficients = diffusion.iter().flat_map(|d| [&d.capacity, &d.conductance]);
        if Symbol::read_by(coefficients).iter().any(varies) {
            let message = "LONGITUDINAL_DIFFUSION whose coefficient or volume changes during a run \
                           is not supported";
            return Err(Error::new(message)
                .at(origin.clone())
                .with_help("compute them in INITIAL"));
        }
        Ok(())
    }

    fn receiver(&mut self) -> Result<()> {
        let (program, machine) = (self.machine.program, &mut self.machine);
        let Some(routine) = program.blocks_at(Moment::Receive).next() else {
            return match program.blocks_at(Moment::ReceiveInitial).next() {
                Some(nested) => Err(program.error(nested.name.span, "INITIAL is inside a block")),
                None if self.mechanism.initial.effects.is_empty() => Ok(()),
                None => Err(Error::new("INITIAL sends an event, but nothing receives it")
                    .at(self.mechanism.origin.clone())
                    .with_help("add a NET_RECEIVE block")),
            };
        };
        if matches!(program.kind, Kind::Density) {
            return Err(program.error(routine.name.span, "NET_RECEIVE needs a POINT_PROCESS"));
        }
        let unit = routine.parameters.first().and_then(|weight| weight.1.as_deref());
        let mut receiver = Receiver {
            arguments: routine.parameters.len().max(1),
            weight_unit: scene_unit(unit, program),
            handle: machine.receive(routine, &routine.body)?,
            ..Receiver::default()
        };
        for initial in program.blocks_at(Moment::ReceiveInitial) {
            receiver.initial = followed(receiver.initial, machine.receive(routine, &initial.body)?);
        }
        machine.begin(Phase::Advance)?;
        for (index, watch) in program.watches.iter().enumerate() {
            let armed = machine.values[machine.names.watches[index]].equal(Watching::ARMED);
            receiver
                .watches
                .push((armed.and(machine.watched_excess(index)?.greater(0.0)), watch.flag));
        }
        self.mechanism.receiver = Some(receiver);
        Ok(())
    }
}

/// [`Block::then`], without its cost when either block is empty.
fn followed(first: Block, second: Block) -> Block {
    if first.is_empty() || second.is_empty() { first.beside(second) } else { first.then(&second) }
}

/// The block as it must read in the first evaluation, to see the true voltage.
fn undisplaced(block: &Block) -> Block {
    block.reading(|read| (read == Symbol::Voltage).then(|| read.expr() - DISPLACEMENT))
}

fn only_where(condition: &Expr, mut block: Block) -> Block {
    block.writes.iter_mut().for_each(|(symbol, x)| *x = condition.select(&*x, *symbol));
    block.faults.iter_mut().for_each(|fault| fault.when = condition.and(&fault.when));
    block
}

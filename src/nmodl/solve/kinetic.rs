//! KINETIC blocks.

use super::STEADY_STEP;
use super::newton::Rows;
use super::scheme::{Flow, Law, Scheme};
use crate::error::Result;
use crate::expr::Expr;
use crate::mechanism::Diffusion;
use crate::nmodl::execute::{Machine, Round};
use crate::nmodl::names::{DT, Meaning};
use crate::nmodl::syntax::{
    Name, Node, Reaction, Reference, Routine, Spread, Statement, Term, flattened,
};

/// NEURON's limit, and its tolerance for the sum of all changes.
const ITERATIONS: u32 = 21;
const TOLERANCE: f64 = 1e-6;
/// How often NEURON's search for a steady state starts again from states clipped at 0.
const RESTARTS: u32 = 7;

impl<'a> Machine<'a> {
    pub(super) fn reacting_states(&mut self, routine: &'a Routine) -> Result<Vec<usize>> {
        let mut names: Vec<&Name> = Vec::new();
        let name = |term: &'a Term| &term.species.name;
        for statement in flattened(&routine.body) {
            match statement {
                Statement::Reaction(r) => names.extend(r.left.iter().chain(&r.right).map(name)),
                Statement::Conserve(terms, _) => names.extend(terms.iter().map(name)),
                Statement::Flux(species, _) => names.push(&species.name),
                _ => {}
            }
        }
        self.states_among(routine, names)
    }

    /// Runs the block once.
    pub(super) fn scheme(&mut self, routine: &'a Routine, states: &[usize]) -> Result<Scheme> {
        self.gathered.scheme = Scheme { states: states.to_vec(), ..Scheme::default() };
        let guard = std::mem::replace(&mut self.guard, 1.0.into());
        let volumes = self.framed(|machine| {
            machine.bind("f_flux", 0.0.into());
            machine.bind("b_flux", 0.0.into());
            machine.statements(&routine.body)?;
            // NEURON takes the volumes at the top of the block, as its last run left them.
            machine.volumes(routine, states)
        })?;
        self.guard = guard;
        Ok(Scheme { volumes, ..std::mem::take(&mut self.gathered.scheme) })
    }

    fn volumes(&mut self, routine: &'a Routine, states: &[usize]) -> Result<Vec<Expr>> {
        let mut volumes = vec![Expr::constant(1.0); self.names.slots.len()];
        self.spend(volumes.len() / 32 + routine.tokens / 8)?;
        for statement in flattened(&routine.body) {
            if let Statement::Compartment(spread) = statement {
                self.spread(spread)?.into_iter().for_each(|(slot, volume)| volumes[slot] = volume);
            }
        }
        Ok(states.iter().map(|slot| volumes[*slot].clone()).collect())
    }

    /// The value for each slot of the listed STATEs. Other names are passed over, as in NEURON.
    fn spread(&mut self, spread: &'a Spread) -> Result<Vec<(usize, Expr)>> {
        let mut values = Vec::new();
        for name in &spread.states {
            let place = self.names.place(&name.text).filter(|p| self.names.is_state(p.first));
            for (index, slot) in place.into_iter().flat_map(|place| place.slots()).enumerate() {
                let value = self.scoped(|machine| {
                    if let Some(name) = &spread.index {
                        machine.bind(&name.text, (index as f64).into());
                    }
                    machine.value(&spread.value)
                })?;
                values.push((slot, value));
            }
        }
        Ok(values)
    }

    /// The LONGITUDINAL_DIFFUSION statements of a block, in terms of the present slots.
    pub fn diffusion(&mut self, routine: &'a Routine) -> Result<Vec<Diffusion>> {
        let mut spreading = Vec::new();
        self.spend(routine.tokens / 8)?;
        for statement in flattened(&routine.body) {
            if let Statement::Diffusion(spread) = statement {
                spreading.extend(self.framed(|machine| machine.spread(spread))?);
            }
        }
        if spreading.is_empty() {
            return Ok(Vec::new());
        }
        let (slots, conductances): (Vec<usize>, Vec<Expr>) = spreading.into_iter().unzip();
        let capacities = self.framed(|machine| machine.volumes(routine, &slots))?;
        let states = slots.iter().filter_map(|slot| self.names.slots[*slot].source);
        let diffusion =
            |(state, (capacity, conductance))| Diffusion { state, capacity, conductance };
        Ok(states.zip(capacities.into_iter().zip(conductances)).map(diffusion).collect())
    }

    /// A species' position among the scheme's states, if it is one, and its value.
    fn species(&mut self, species: &'a Reference) -> Result<(Option<usize>, Expr)> {
        let states = match self.meaning(&species.name)? {
            Meaning::Place(place) => self.gathered.scheme.states.contains(&place.first),
            _ => false,
        };
        if !states {
            return Ok((None, self.read(species)?));
        }
        let slot = self.slot(species)?;
        self.spend(self.gathered.scheme.states.len() / 32)?;
        let position = self.gathered.scheme.states.iter().position(|state| *state == slot);
        Ok((position, self.values[slot].clone()))
    }

    /// The flow from one side of a reaction. Its changes are that side's losses.
    fn flow(&mut self, side: &'a [Term], rate: &'a Node) -> Result<Flow> {
        let mut flow = Flow { rate: self.value(rate)?, reactants: Vec::new(), changes: Vec::new() };
        self.spend(side.len().pow(2) * 4)?;
        for term in side {
            match self.species(&term.species)? {
                (None, value) => flow.rate = flow.rate * value.pow(term.count),
                (Some(state), value) => match flow.reactants.iter_mut().find(|r| r.0 == state) {
                    Some(reactant) => reactant.1 += term.count,
                    None => flow.reactants.push((state, term.count, value)),
                },
            }
        }
        Ok(flow)
    }

    fn set_fluxes(&mut self, forward: Expr, backward: Expr) -> Result<()> {
        for (text, value) in [("f_flux", forward), ("b_flux", backward)] {
            let name = Name { text: text.into(), span: self.span };
            if let Meaning::Place(place) = self.meaning(&name)? {
                self.values[place.first] = value;
            }
        }
        Ok(())
    }

    pub fn reaction(&mut self, reaction: &'a Reaction) -> Result<()> {
        let mut forward = self.flow(&reaction.left, &reaction.forward)?;
        let mut backward = self.flow(&reaction.right, &reaction.backward)?;
        self.set_fluxes(forward.value(), backward.value())?;
        let mut changes: Vec<_> = forward.reactants.iter().map(|r| (r.0, -r.1)).collect();
        for (state, count, _) in &backward.reactants {
            match changes.iter_mut().find(|change| change.0 == *state) {
                Some(change) => change.1 += count,
                None => changes.push((*state, *count)),
            }
        }
        backward.changes = changes.iter().map(|(state, count)| (*state, -count)).collect();
        forward.changes = changes;
        for flow in [&mut forward, &mut backward] {
            flow.rate = self.guard.select(&flow.rate, 0.0);
        }
        self.gathered.scheme.reactions.push((forward, Some(backward)));
        Ok(())
    }

    /// The statement `~ species << (flux)`.
    pub fn flux(&mut self, species: &'a Reference, flux: &'a Node) -> Result<()> {
        let (state, flux) = (self.solved_state(species)?.0, self.value(flux)?);
        let rate = self.guard.select(&flux, 0.0);
        let flow = Flow { rate, reactants: Vec::new(), changes: vec![(state, 1.0)] };
        self.gathered.scheme.reactions.push((flow, None));
        self.set_fluxes(0.0.into(), flux)
    }

    fn solved_state(&mut self, species: &'a Reference) -> Result<(usize, Expr)> {
        let (position, value) = self.species(species)?;
        let Name { text, span } = &species.name;
        let refusal = || self.error(*span, format!("`{text}` must be a STATE that is solved for"));
        Ok((position.ok_or_else(refusal)?, value))
    }

    pub fn conserve(&mut self, listed: &'a [Term], total: &'a Node) -> Result<()> {
        let (span, mut terms) = (listed[0].species.name.span, Vec::new());
        if !self.guard.is(1.0) {
            return Err(self
                .error(span, "CONSERVE inside a branch is not supported")
                .with_help("let the branch set the total, and put CONSERVE after it"));
        }
        for term in listed {
            let (state, value) = self.solved_state(&term.species)?;
            terms.push((state, term.count, value));
        }
        // It replaces the equation of the last state that is still free, a scalar if possible.
        let laws = &self.gathered.scheme.laws;
        let free = terms.iter().zip(listed).filter(|(t, _)| laws.iter().all(|law| law.row != t.0));
        let Some(((row, ..), _)) = free.max_by_key(|(_, term)| term.species.index.is_none()) else {
            return Err(self.error(span, "earlier CONSERVE statements have taken all these states"));
        };
        let law = Law { row: *row, terms, total: self.value(total)? };
        self.gathered.scheme.laws.push(law);
        Ok(())
    }

    fn scheme_round(&mut self, routine: &'a Routine) -> Result<(Round, Scheme)> {
        let states = self.reacting_states(routine)?;
        self.round(&states, routine.name.span, |machine| machine.scheme(routine, &states))
    }

    /// Eliminates the states that bind nothing first among equals: their pivots hold no state, so
    /// their divisions leave the iteration.
    fn solve_scheme(&mut self, scheme: &Scheme, rows: Rows) -> Result<Vec<Expr>> {
        let (binds, mut order) = (scheme.binds(), (0..rows.len()).collect::<Vec<_>>());
        order.sort_by_key(|state| binds[*state]);
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(k, state)| position[*state] = k);
        let moved = |state: &usize| {
            let (entries, right) = &rows[*state];
            (entries.iter().map(|(k, x)| (position[*k], x.clone())).collect(), right.clone())
        };
        let last: Vec<usize> = scheme.laws.iter().map(|law| position[law.row]).collect();
        let solution = self.eliminate(order.iter().map(moved).collect(), &last)?;
        Ok(position.into_iter().map(|k| solution[k].clone()).collect())
    }

    /// The round's slots after one linearised step from the states `old`, and each state's change.
    fn iterate(
        &mut self,
        round: &Round,
        scheme: &Scheme,
        old: &[Expr],
    ) -> Result<(Vec<Expr>, Vec<Expr>)> {
        let (count, dt) = (scheme.states.len(), self.values[DT].clone());
        let (now, mut next) = (&round.starts[..count], round.ends.clone());
        // Solving for the states themselves is cheaper, but only changes keep their digits over a
        // long step, or keep the sum of a stiff scheme that no CONSERVE holds.
        let direct = *now == next[..count]
            && !dt.is(STEADY_STEP)
            && (scheme.is_conserved() || !scheme.is_first_order());
        let rows =
            if direct { scheme.for_states(old, &dt) } else { scheme.for_changes(old, now, &dt) };
        let mut changes = self.solve_scheme(scheme, rows)?;
        for (x, solved) in next.iter_mut().zip(&mut changes) {
            if direct {
                (*x, *solved) = (solved.clone(), &*solved - &*x);
            } else {
                *x = &*x + &*solved;
            }
        }
        Ok((next, changes))
    }

    fn converge(&mut self, routine: &Routine, round: &Round, scheme: &Scheme) -> Result<()> {
        let (mut next, changes) = self.iterate(round, scheme, &self.present(round))?;
        next[..changes.len()].iter_mut().for_each(|x| *x = x.max(0.0));
        let again = changes.iter().map(Expr::abs).sum::<Expr>().greater(TOLERANCE);
        let failed = self.carry(round, &next, &1.0.into(), &again, ITERATIONS, |_| false)?;
        self.no_convergence(routine, &failed, ITERATIONS);
        Ok(())
    }

    /// Backward Euler. The block then runs once more, so that its assignments see the new states.
    pub(super) fn sparse(&mut self, routine: &'a Routine) -> Result<()> {
        let (round, scheme) = self.scheme_round(routine)?;
        if scheme.is_first_order() {
            let (next, _) = self.iterate(&round, &scheme, &round.starts)?;
            self.move_on(&round, &next)?;
        } else {
            self.converge(routine, &round, &scheme)?;
        }
        self.run(&round)
    }

    pub(super) fn steady_kinetic(&mut self, routine: &'a Routine) -> Result<()> {
        let dt = std::mem::replace(&mut self.values[DT], STEADY_STEP.into());
        let (round, scheme) = self.scheme_round(routine)?;
        if !scheme.is_first_order() {
            let (mut next, changes) = self.iterate(&round, &scheme, &round.starts)?;
            let mut again = Expr::constant(0.0);
            for x in &mut next[..changes.len()] {
                let negative = x.less(-TOLERANCE);
                (*x, again) = (negative.select(0.0, &*x), again.or(negative));
            }
            self.carry(&round, &next, &1.0.into(), &again, RESTARTS, |_| false)?;
        }
        self.converge(routine, &round, &scheme)?;
        self.run(&round)?;
        self.values[DT] = dt;
        Ok(())
    }
}

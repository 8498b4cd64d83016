//! Making the connections that end in a tile.

mod bundle;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use bundle::{Bundle, Pending};

use super::draft::Draft;
use super::groups::Instance;
use crate::engine::{GroupId, Plasticity, Target};
use crate::error::Result;
use crate::expr::{Expr, uniform};
use crate::mechanism::{Sign, Symbol};
use crate::model::{
    Ending, Fact, Facts, Param, Pick, Projection, Selection, Shape, Site, Spot, stream_key,
};

/// Where a connection ends, before the synapses have their rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Port { group: usize, column: usize },
    Synapses { group: usize },
}

/// One target of a projection.
struct Receiver {
    facts: Facts<'static>,
    cell: u32,
}

/// The making of one projection's connections.
struct Maker<'a> {
    projection: &'a Projection,
    key: f64,
    bundles: BTreeMap<End, Bundle>,
    picks: Vec<Pick>,
}

impl<'a> Draft<'a> {
    pub fn connect(&mut self) -> Result<Pending> {
        let (model, mut pending, mut shared) =
            (self.model, Pending::default(), FxHashMap::default());
        for (number, projection) in model.projections.iter().enumerate() {
            let key = stream_key(model.settings.seed, &projection.name);
            let mut maker = Maker { projection, key, bundles: BTreeMap::new(), picks: Vec::new() };
            match &projection.ending {
                Ending::Ports { selection, ports } => {
                    self.connect_cells(&mut maker, selection, ports)?
                }
                Ending::Receivers { selection } => {
                    self.connect_cells(&mut maker, selection, &[])?
                }
                Ending::Synapses { selection, spot, site, compartment } => {
                    self.connect_cables(
                        &mut maker,
                        selection,
                        (spot, compartment.as_ref()),
                        site,
                        &mut shared,
                    )?;
                }
                Ending::Placed { placed, indices } => {
                    for (index, group, instance, cell) in
                        self.named.get(placed).cloned().unwrap_or_default()
                    {
                        let Some(position) = indices.position(index) else { continue };
                        let receiver = self.receiver(&maker, cell, (position, index))?;
                        self.connect_one(
                            &mut maker,
                            &receiver,
                            |_, facts| Ok((*facts, Some((group, instance)))),
                            &[],
                        )?;
                    }
                }
            }
            for (end, bundle) in maker.bundles {
                pending.0.push((
                    number,
                    match end {
                        End::Port { group, column } => Ok(bundle.into_wirings(
                            (number, projection),
                            &Target::Port { group, column },
                            self.clock,
                        )),
                        End::Synapses { group } => Err((group, bundle)),
                    },
                ));
            }
        }
        Ok(pending)
    }

    fn receiver(
        &mut self,
        maker: &Maker,
        cell: u32,
        (position, index): (usize, u32),
    ) -> Result<Receiver> {
        let mut facts = Facts { number: position as u32, ..Facts::of_cell(index) };
        if maker.projection.pairing.needs_positions {
            let (population, index) = self.model.population_of(cell);
            facts.target_position =
                self.model.populations[population].position_of(index, &mut self.calculator)?;
        }
        Ok(Receiver { facts, cell })
    }

    /// To cells without a shape: through `ports`, or without any, to their own receivers.
    fn connect_cells(
        &mut self,
        maker: &mut Maker,
        selection: &Selection,
        ports: &[(Sign, usize)],
    ) -> Result<()> {
        for (position, index, slot) in selection.among(self.cells) {
            let receiver = self.receiver(maker, self.cells[slot], (position, index))?;
            match self.cell(selection.population, slot) {
                Err((GroupId::Point(group), row)) => {
                    let plan = &self.points[group].plan;
                    let port = |(sign, variable): &(Sign, usize)| {
                        Some((
                            *sign,
                            End::Port {
                                group,
                                column: plan.column(Symbol::Variable(*variable))?.index,
                            },
                            row as u32,
                        ))
                    };
                    let ports: Vec<_> = ports.iter().filter_map(port).collect();
                    self.connect_one(maker, &receiver, |_, facts| Ok((*facts, None)), &ports)?;
                }
                Err((GroupId::Synapse(group), row)) => {
                    self.connect_one(
                        maker,
                        &receiver,
                        |_, facts| Ok((*facts, Some((group, row as u32)))),
                        &[],
                    )?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// `shared` holds the synapse of each group and node that connections have in common.
    fn connect_cables(
        &mut self,
        maker: &mut Maker,
        selection: &Selection,
        (spot, formula): (&Spot, Option<&Param>),
        site: &Site,
        shared: &mut FxHashMap<(usize, u32), u32>,
    ) -> Result<()> {
        let (key, own_name) = (maker.key, Arc::from(maker.projection.name.as_str()));
        let stream = Expr::random(Expr::random(key, Fact::Index.expr()), Fact::Ordinal.expr());
        let common_name = self.model.shared_name(site)?;
        let mut choices = Choices::default();
        for (position, index, slot) in selection.among(self.cells) {
            let Ok((shape, start)) = self.cell(selection.population, slot) else { continue };
            choices.update(&shape, spot, index, self)?;
            let mut receiver = self.receiver(maker, self.cells[slot], (position, index))?;
            receiver.facts.choices = choices.compartments.len() as u32;
            let cell = receiver.cell;
            let shape = &*shape;
            let make_synapse = |draft: &mut Self, facts: &Facts<'static>| {
                let compartment = choices.compartments[match formula {
                    Some(formula) => {
                        draft.calculator.whole(formula, facts, choices.compartments.len())?
                    }
                    None => choices.by_area(uniform(
                        uniform(key, -1.0 - f64::from(index)),
                        facts.ordinal.into(),
                    )),
                }];
                let (facts, host) =
                    (facts.at(shape, compartment), draft.tile.nodes[start + compartment]);
                let (group, ion_row) = draft.site_group(
                    (common_name.as_ref().unwrap_or(&own_name), false),
                    site,
                    host,
                    &stream,
                )?;
                let mut add = |ordinal| {
                    draft.synapses[group].add(
                        Instance { host, ion_row, cell, ordinal },
                        &facts,
                        &mut draft.calculator,
                    )
                };
                let instance = match (&common_name, shared.get(&(group, host))) {
                    (None, _) => add(facts.ordinal)?,
                    (Some(_), Some(known)) => *known,
                    (Some(_), None) => {
                        *shared.entry((group, host)).or_insert(add(compartment as u32)?)
                    }
                };
                Ok((facts, Some((group, instance))))
            };
            self.connect_one(maker, &receiver, make_synapse, &[])?;
        }
        Ok(())
    }

    /// Makes one target's connections. `land` completes the facts of each, and gives its synapse
    /// unless it goes to one of `ports`.
    fn connect_one<'f>(
        &mut self,
        maker: &mut Maker,
        receiver: &Receiver,
        mut land: impl FnMut(&mut Self, &Facts<'static>) -> Result<(Facts<'f>, Option<(usize, u32)>)>,
        ports: &[(Sign, End, u32)],
    ) -> Result<()> {
        let Maker { projection, key, bundles, picks } = maker;
        let (senders, dt) = (&projection.senders, self.clock.dt_ms());
        let own = projection.excluded(receiver.cell);
        projection.pairing.pick(senders, &receiver.facts, own, &mut self.calculator, picks)?;
        let (same_weight, same_delay) = (
            projection.weight.expr.as_constant().is_some(),
            projection.delay.expr.as_constant().is_some(),
        );
        let has_identities = projection.has_identities() || ports.is_empty();
        for (ordinal, pick) in picks.iter().enumerate() {
            let (facts, synapse) = land(self, &senders.facts(&receiver.facts, pick, ordinal))?;
            let weight = self.calculator.finite(&projection.weight, &facts)?;
            let (end, instance) = match synapse {
                Some((group, instance)) => (End::Synapses { group }, instance),
                None => port_for(weight, ports).ok_or_else(|| {
                    projection.weight.refusal(weight, "of the sign that the port takes", &facts)
                })?,
            };
            if let Some(Plasticity::Stdp(rule)) = &projection.plasticity
                && !(0.0..=1.0).contains(&(weight / rule.max_weight))
            {
                return Err(projection.weight.refusal(weight, "between 0 and `w_max`", &facts));
            }
            let Bundle { made, instances, trains } = bundles.entry(end).or_default();
            if !same_weight || instances.is_empty() {
                made.weights.push(weight);
            }
            if !same_delay || instances.is_empty() {
                let delay = self.calculator.value(&projection.delay.expr, &facts);
                projection.check_delay(delay, &facts, dt)?;
                // STDP orders the two sides' spikes by step, so on the grid its delays are whole.
                let is_whole = matches!(projection.plasticity, Some(Plasticity::Stdp(_)))
                    && !self.model.settings.is_exact();
                made.delays.push(if is_whole {
                    self.clock.time_of(self.clock.nearest_step(delay))
                } else {
                    delay
                });
            }
            if has_identities {
                made.identities.push((receiver.cell, ordinal as u32));
            }
            if let Some(train) = &projection.drive {
                trains.push((
                    super::branch(*key, facts.index, facts.ordinal),
                    train.mean(&facts, dt, &mut self.calculator)?,
                ));
            }
            made.sources.push(senders.first + pick.source);
            instances.push(instance);
        }
        Ok(())
    }
}

fn port_for(weight: f64, ports: &[(Sign, End, u32)]) -> Option<(End, u32)> {
    let takes = |sign: Sign| match sign {
        Sign::Any => true,
        Sign::Positive => weight >= 0.0,
        Sign::Negative => weight <= 0.0,
    };
    ports.iter().find(|(sign, ..)| takes(*sign)).map(|(_, end, row)| (*end, *row))
}

/// The compartments of a cell that a connection can end on.
#[derive(Default)]
struct Choices {
    shape: Option<Arc<Shape>>,
    compartments: Vec<usize>,
    /// Of each compartment and those before it.
    areas: Vec<f64>,
}

impl Choices {
    fn update(
        &mut self,
        shape: &Arc<Shape>,
        spot: &Spot,
        index: u32,
        draft: &mut Draft,
    ) -> Result<()> {
        if self.shape.as_ref().is_some_and(|known| Arc::ptr_eq(known, shape)) && !spot.varies() {
            return Ok(());
        }
        self.compartments = spot.all(shape, index, &mut draft.calculator)?;
        if self.compartments.is_empty() {
            return Err(spot.text().error(format!(
                "`{}` holds no compartment for a connection to end on",
                spot.text()
            )));
        }
        let running = |sum: &mut f64, at: &usize| {
            *sum += shape.grid.compartments[*at].area;
            Some(*sum)
        };
        (self.areas, self.shape) =
            (self.compartments.iter().scan(0.0, running).collect(), Some(shape.clone()));
        Ok(())
    }

    fn by_area(&self, draw: f64) -> usize {
        let last = self.areas.len() - 1;
        self.areas.partition_point(|area| *area < draw * self.areas[last]).min(last)
    }
}

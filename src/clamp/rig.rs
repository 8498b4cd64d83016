//! The scene and the systems that hold a mechanism under clamp.

use bevy_ecs::prelude::*;

use super::protocol::{Protocol, Row};
use super::{Clamp, Sample};
use crate::engine::{Around, Event, Stage, Synapses, deliver_overdue};
use crate::error::{Error, Result, Source, Warning};
use crate::mechanism::plan::Policy;
use crate::mechanism::{IonField, Kind, Mechanism, Symbol};
use crate::scene::{Cells, Connection, Device, Paint, Scene, Synapse};
use crate::simulation::{Options, Simulation, Values};

const PLACE: &str = "cell.soma";
const VOLTAGE: &str = "cell.soma.v";
/// What the scene calls the mechanism; its own name could mean a built-in one.
const SUBJECT: &str = "clamped";

/// The paths that the clamp writes and reads.
#[derive(Resource, Default)]
struct Leads {
    /// With their present values. The voltage comes first.
    imposed: Vec<(String, f64)>,
    recorded: Vec<String>,
    trouble: Option<Error>,
}

pub struct Rig {
    simulation: Simulation,
    /// For each imposed path after the voltage, its position among the protocol's ions.
    sources: Vec<usize>,
}

/// A scene in the making.
struct Draft {
    scene: Scene,
    cell: Cells,
    mechanism: Mechanism,
}

impl Rig {
    /// At time 0, with the protocol's first row in force.
    pub fn new(clamp: &Clamp, protocol: &Protocol) -> Result<Self> {
        let (subject, first) = (&clamp.subject, protocol.at(0.0));
        subject.check_complete(|name| clamp.tables.get(name).is_some())?;
        let mut draft = Draft::new(clamp, first.voltage);
        let mut leads =
            Leads { imposed: vec![(VOLTAGE.into(), first.voltage)], ..Leads::default() };
        let (mut options, mut sources) = (Options::default().exact(clamp.exact), Vec::new());
        options.exposure.exact_events = true;
        for (source, ((element, field), value)) in protocol.ions.iter().zip(&first.ions).enumerate()
        {
            let ion = subject.mechanism.ions.iter().position(|ion| ion.name == *element);
            let Some(ion) = ion.filter(|ion| subject.takes(*ion, *field)) else { continue };
            if subject.ion_values.iter().any(|set| (set.0, set.1) == (ion, *field)) {
                let message =
                    format!("both --set and the protocol give a concentration of `{element}`");
                return Err(Error::new(message).with_help("keep one of them"));
            }
            let path;
            (draft, path) = draft.supplying(ion, *field, *value)?;
            options = options.writable(path.as_str());
            leads.imposed.push((path, *value));
            sources.push(source);
        }
        leads.recorded = subject.columns.iter().map(|column| draft.path(column.symbol)).collect();
        let mut scene = draft.finish(clamp)?;
        // Only what is probed is sure to be computed.
        for (index, path) in leads.recorded.iter().enumerate() {
            scene = scene
                .probe(subject.columns[index].name.replace(['[', ']'], "_") + "_", path.as_str());
        }
        let mut simulation = Simulation::with_options(&scene, &options)?;
        simulation.world_mut().insert_resource(leads);
        simulation.add_systems(Around::Before(Stage::Events), impose)?;
        simulation.add_systems(Around::After(Stage::Voltage), impose)?;
        simulation.add_systems(Around::After(Stage::Probe), deliver_overdue)?;
        Ok(Self { simulation, sources })
    }

    pub fn warnings(&self) -> &[Warning] {
        self.simulation.warnings()
    }

    /// Puts events on their way through the one connection.
    pub fn send(&mut self, events: &[(f64, f64)]) {
        let mut events = events.to_vec();
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        let world = self.simulation.world_mut();
        for mut synapses in world.query::<&mut Synapses>().iter_mut(world) {
            let mut earlier = events.first().map(|event| event.1);
            for &(time, weight) in &events {
                // What NET_RECEIVE has made of the weight lasts until another is given.
                let weight = Some(weight).filter(|new| earlier.replace(*new) != Some(*new));
                let connection = Some((0, 0));
                let event = Event { time, group: 0, row: 0, connection, flag: 0.0, weight };
                synapses.inbox.agenda.add(event);
            }
        }
    }

    pub fn step(&mut self, row: &Row) -> Result<()> {
        let values = self.sources.iter().map(|source| row.ions[*source]);
        let mut leads = self.simulation.world_mut().resource_mut::<Leads>();
        for (lead, value) in leads.imposed.iter_mut().zip([row.voltage].into_iter().chain(values)) {
            lead.1 = value;
        }
        self.simulation.step(1)?;
        self.simulation.take_recording();
        self.simulation.world_mut().resource_mut::<Leads>().trouble.take().map_or(Ok(()), Err)
    }

    pub fn sample(&mut self) -> Result<Sample> {
        fn read(leads: Res<Leads>, mut values: Values) -> Result<Vec<f64>> {
            leads.recorded.iter().map(|path| values.get(path)).collect()
        }
        let (time, world) = (self.simulation.clock().time_ms(), self.simulation.world_mut());
        let values: Result<Vec<f64>> =
            world.run_system_cached(read).map_err(|why| Error::new(why.to_string()))?;
        Ok(Sample { time, voltage: world.resource::<Leads>().imposed[0].1, values: values? })
    }

    /// Changes the state that is recorded in a column.
    pub fn set(&mut self, column: usize, value: f64) -> Result<()> {
        let path = self.simulation.world().resource::<Leads>().recorded[column].clone();
        self.simulation.set(&path, value)
    }
}

fn impose(mut leads: ResMut<Leads>, mut values: Values) {
    let outcome = leads.imposed.iter().try_for_each(|(path, value)| values.set(path, *value));
    leads.trouble = leads.trouble.take().or(outcome.err());
}

impl Draft {
    fn new(clamp: &Clamp, voltage: f64) -> Self {
        let scene = Scene::new()
            .dt(format!("{:e} ms", clamp.dt))
            .duration("0 ms")
            .temperature(format!("{:e} degC", clamp.celsius))
            .seed(clamp.seed)
            .policy(Policy::IonsFirst);
        let cell = Cells::cylinder("10 um", "10 um").set("v0", format!("{voltage:e} mV"));
        let mut mechanism = clamp.subject.mechanism.clone();
        if let Some(receiver) = &mut mechanism.receiver {
            receiver.weight_unit = None;
        }
        let ions = clamp.subject.ion_values.iter();
        ions.fold(Self { scene, cell, mechanism }, |draft, set| draft.with_ion(set.0, set.1, set.2))
    }

    fn with_ion(mut self, ion: usize, field: IonField, value: f64) -> Self {
        let (name, unit) = ion_field(field);
        let paint = Paint::ion("all", self.mechanism.ions[ion].name.as_str());
        self.cell = self.cell.paint(paint.set(name, format!("{value:e} {unit}")));
        self
    }

    /// Lets the clamp impose a value of an ion, from `first` on. Also gives the path to write.
    fn supplying(mut self, ion: usize, field: IonField, first: f64) -> Result<(Self, String)> {
        let symbol = Symbol::Ion(ion, field);
        if field != IonField::Current {
            let path = self.path(symbol);
            return Ok((self.with_ion(ion, field, first), path));
        }
        // An ion's current is summed anew in every step, so it needs a mechanism that carries it.
        let (element, name) = (&self.mechanism.ions[ion].name, format!("imposed_current{ion}"));
        let text = format!(
            "NEURON {{ SUFFIX {name} USEION {element} WRITE i{element} RANGE level }}
             PARAMETER {{ level }} ASSIGNED {{ i{element} }} BREAKPOINT {{ i{element} = level }}"
        );
        self.scene.cache.provide(&name, crate::nmodl::parse(&Source::new("", text))?);
        let paint = Paint::mechanism("all", name.as_str()).set("level", format!("{first:e}"));
        self.cell = self.cell.paint(paint);
        self.mechanism.initial =
            self.mechanism.initial.reading(|read| (read == symbol).then(|| first.into()));
        Ok((self, format!("{PLACE}.{name}.level")))
    }

    fn is_density(&self) -> bool {
        matches!(self.mechanism.kind, Kind::Density)
    }

    /// Of a variable or a concentration.
    fn path(&self, symbol: Symbol) -> String {
        let Mechanism { variables, ions, .. } = &self.mechanism;
        match symbol {
            Symbol::Ion(ion, field) => format!("{PLACE}.{}.{}", ions[ion].name, ion_field(field).0),
            Symbol::Variable(k) if self.is_density() => {
                format!("{PLACE}.{SUBJECT}.{}", variables[k].name)
            }
            Symbol::Variable(k) => format!("{SUBJECT}.{}", variables[k].name),
            _ => VOLTAGE.to_owned(),
        }
    }

    fn finish(self, clamp: &Clamp) -> Result<Scene> {
        let (is_density, tables) = (self.is_density(), clamp.tables.clone());
        let Self { mut scene, mut cell, mechanism } = self;
        if mechanism.receiver.is_none() && !clamp.events.is_empty() {
            let error = Error::new(format!("`{}` takes no events", mechanism.name));
            return Err(error.at(mechanism.origin).with_help("leave out --event"));
        }
        scene.cache.provide(SUBJECT, mechanism);
        if is_density {
            cell = cell.paint(Paint { tables, ..Paint::mechanism("all", SUBJECT) });
        } else {
            scene = scene.synapse(SUBJECT, Synapse { tables, ..Synapse::new(PLACE, SUBJECT) });
        }
        if let Some((_, weight)) = clamp.events.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            let connection = Connection::new("events", SUBJECT, format!("{weight:e}"));
            scene = scene
                .device(Device::spike_times("events", [""; 0]))
                .connect(connection.delay(format!("{:e} ms", clamp.dt)));
        }
        Ok(scene.cells("cell", cell))
    }
}

/// Its name and unit in a scene.
fn ion_field(field: IonField) -> (&'static str, &'static str) {
    match field {
        IonField::Inner => ("Ci", "mM"),
        IonField::Outer => ("Co", "mM"),
        _ => ("E", "mV"),
    }
}

//! Making and changing descriptions in Rust. What has no method here can be parsed from RON.

use std::path::PathBuf;

use super::devices::electrode;
use super::{
    Cells, Compartments, Connection, Device, DeviceKind, Form, Geometry, Paint, Point, Population,
    Rule, Scene, SpikeTimes, Synapse, SynapseKind, VERSION,
};
use crate::mechanism::plan::Policy;
use crate::text::{Named, Text};

impl Scene {
    /// A scene with nothing in it.
    pub fn new() -> Self {
        Self { version: VERSION, ..Self::default() }
    }

    /// The time at which the run ends.
    pub fn duration(self, duration: impl Into<Text>) -> Self {
        self.set("run.duration", duration)
    }

    /// The length of a step.
    pub fn dt(self, dt: impl Into<Text>) -> Self {
        self.set("run.dt", dt)
    }

    /// The temperature of all cells.
    pub fn temperature(self, temperature: impl Into<Text>) -> Self {
        self.set("run.temperature", temperature)
    }

    /// The seed of everything random.
    pub fn seed(self, seed: u64) -> Self {
        self.set("run.seed", seed.to_string())
    }

    /// The order of the stages.
    pub fn policy(self, policy: Policy) -> Self {
        self.set("run.policy", policy.to_string())
    }

    /// Overrides the value at a path, as `--set` does.
    pub fn set(mut self, path: impl Into<Text>, value: impl Into<Text>) -> Self {
        let path = path.into();
        self.settings.retain(|(earlier, _)| *earlier != path);
        self.settings.push((path, value.into()));
        self
    }

    /// Defines a name for use in any formula.
    pub fn constant(mut self, name: impl Into<Text>, value: impl Into<Text>) -> Self {
        self.constants.insert(name, value.into());
        self
    }

    /// Adds a folder in which to look for the files that the scene names.
    pub fn search(mut self, folder: impl Into<PathBuf>) -> Self {
        self.search.push(folder.into());
        self
    }

    /// Makes the mechanisms of a `.mod` or `.ron` file, or of a folder of them, available.
    pub fn import(mut self, path: impl Into<Text>) -> Self {
        self.import.push(path.into());
        self
    }

    /// Adds a population, or replaces the one of that name.
    pub fn cells(mut self, name: impl Into<Text>, cells: Cells) -> Self {
        self.cells.insert(name, cells);
        self
    }

    /// Adds a synapse, or replaces the one of that name.
    pub fn synapse(mut self, name: impl Into<Text>, synapse: Synapse) -> Self {
        self.synapses.insert(name, synapse);
        self
    }

    /// Adds an electrode or a spike source.
    pub fn device(mut self, device: Device) -> Self {
        self.devices.push(device);
        self.named()
    }

    /// Adds connections.
    pub fn connect(mut self, connection: Connection) -> Self {
        self.connections.push(connection);
        self.named()
    }

    /// Records the value at a path under a name.
    pub fn probe(mut self, name: impl Into<Text>, path: impl Into<Text>) -> Self {
        self.probes.insert(name, path.into());
        self
    }
}

impl Cells {
    fn cable(morphology: Geometry) -> Self {
        Self(Form::Cable(Box::new(Population {
            morphology: Some(morphology),
            ..Population::default()
        })))
    }

    /// A cell of one section, named `soma`.
    pub fn cylinder(length: impl Into<Text>, diameter: impl Into<Text>) -> Self {
        Self::cable(Geometry::Cylinder { length: length.into(), diameter: diameter.into() })
    }

    /// A cell from an SWC or Neurolucida ASC file.
    pub fn from_file(path: impl Into<Text>) -> Self {
        Self::cable(Geometry::File(path.into()))
    }

    /// A cell without a shape.
    pub fn point(model: impl Into<Text>) -> Self {
        Self(Form::Point(Box::new(Point { model: Some(model.into()), ..Point::default() })))
    }

    /// How many such cells there are.
    pub fn count(mut self, count: u32) -> Self {
        *self.0.count_mut() = Some(count.to_string().into());
        self
    }

    /// Sets a parameter of a point model, or a cable property (`cm`, `Ra`, `v0`) of the whole cell.
    pub fn set(mut self, name: impl Into<Text>, value: impl Into<Text>) -> Self {
        match &mut self.0 {
            Form::Cable(cable) => cable.paint.push(Paint::cable("all").set(name, value)),
            Form::Point(point) => point.set.insert(name, value.into().into()),
        }
        self
    }

    /// Adds to the membrane; later paint wins.
    ///
    /// # Panics
    ///
    /// If the cells are point cells.
    pub fn paint(mut self, paint: Paint) -> Self {
        self.as_cable().paint.push(paint);
        self
    }

    /// Cuts each section into this many compartments.
    ///
    /// # Panics
    ///
    /// If the cells are point cells.
    pub fn compartments(mut self, count: impl Into<Text>) -> Self {
        self.as_cable().compartments = Some(Compartments::Count(count.into()));
        self
    }

    fn as_cable(&mut self) -> &mut Population {
        match &mut self.0 {
            Form::Cable(cable) => cable,
            Form::Point(_) => {
                panic!("a point cell has no membrane; make it with `cylinder` or `from_file`")
            }
        }
    }
}

impl Paint {
    /// Puts a mechanism on a region.
    pub fn mechanism(region: impl Into<Text>, name: impl Into<Text>) -> Self {
        Self { mechanism: Some(name.into()), ..Self::cable(region) }
    }

    /// For setting an ion's `E`, `Ci` or `Co` on a region.
    pub fn ion(region: impl Into<Text>, name: impl Into<Text>) -> Self {
        Self { ion: Some(name.into()), ..Self::cable(region) }
    }

    /// For setting `cm`, `Ra` or `v0` on a region.
    pub fn cable(region: impl Into<Text>) -> Self {
        Self { on: region.into(), ..Self::default() }
    }

    /// Gives a parameter a value or a formula.
    pub fn set(mut self, name: impl Into<Text>, value: impl Into<Text>) -> Self {
        self.set.insert(name, value.into().into());
        self
    }
}

impl Device {
    /// A constant current into a place, or into point cells.
    pub fn dc(at: impl Into<Text>, amplitude: impl Into<Text>) -> Self {
        let (kind, set) = electrode(at.into().into(), "dc", None);
        Self { name: None, word: "dc", kind, set }.set("amplitude", amplitude)
    }

    /// One source that sends spikes at the listed times.
    pub fn spike_times(
        name: impl Into<Text>,
        times: impl IntoIterator<Item = impl Into<Text>>,
    ) -> Self {
        let trains = vec![times.into_iter().map(Into::into).collect()];
        let kind = DeviceKind::SpikeTimes(SpikeTimes { trains, file: None, count: None });
        Self { name: Some(name.into()), word: "spike_times", kind, set: Named::default() }
    }

    /// The name by which paths know it.
    pub fn name(mut self, name: impl Into<Text>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// When it goes on.
    pub fn start(self, time: impl Into<Text>) -> Self {
        self.set("start", time)
    }

    /// When it goes off.
    pub fn stop(self, time: impl Into<Text>) -> Self {
        self.set("stop", time)
    }

    /// Gives a parameter a value or a formula.
    pub fn set(mut self, name: impl Into<Text>, value: impl Into<Text>) -> Self {
        self.set.insert(name, value.into().into());
        self
    }
}

impl Synapse {
    /// An instance of a point process at a place of each of the cells that `at` names.
    pub fn new(at: impl Into<Text>, mechanism: impl Into<Text>) -> Self {
        let (set, pointers, ions, tables) = Default::default();
        Self { at: at.into().into(), mechanism: mechanism.into(), set, pointers, ions, tables }
    }

    /// Gives a parameter a value or a formula.
    pub fn set(mut self, name: impl Into<Text>, value: impl Into<Text>) -> Self {
        self.set.insert(name, value.into().into());
        self
    }
}

impl Connection {
    /// From each of `from` to each of `to`.
    pub fn new(from: impl Into<Text>, to: impl Into<Text>, weight: impl Into<Text>) -> Self {
        Self {
            from: from.into(),
            to: to.into(),
            weight: Some(weight.into().into()),
            ..Self::default()
        }
    }

    /// The name by which paths know it.
    pub fn name(mut self, name: impl Into<Text>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// The time from a spike to its effect.
    pub fn delay(mut self, delay: impl Into<Text>) -> Self {
        self.delay = Some(delay.into().into());
        self
    }

    /// The point process that each connection makes on a cell with a shape, with its parameters.
    pub fn synapse<T: Into<Text>>(
        mut self,
        mechanism: impl Into<Text>,
        set: impl IntoIterator<Item = (T, T)>,
    ) -> Self {
        let set = set.into_iter().map(|(name, value)| (name, value.into().into())).collect();
        let (ions, tables) = Default::default();
        self.synapse = Some(SynapseKind { mechanism: mechanism.into(), set, ions, tables });
        self
    }

    /// Joins the first source to the first target, and so on.
    pub fn one_to_one(self) -> Self {
        Self { rule: Rule::OneToOne, ..self }
    }

    /// Joins each pair with this probability.
    pub fn probability(self, probability: impl Into<Text>) -> Self {
        Self { rule: Rule::Probability(probability.into()), ..self }
    }

    /// Gives each target this many sources, drawn with replacement.
    pub fn fixed_in_degree(self, count: impl Into<Text>) -> Self {
        Self { rule: Rule::FixedInDegree(count.into()), ..self }
    }
}

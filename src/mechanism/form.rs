//! The parts of a mechanism.

use super::{Block, Fault, Integration, IonField, Symbol, System};
use crate::error::{Location, Warning};
use crate::expr::Expr;

#[derive(Clone, Debug, Default)]
pub struct Mechanism {
    pub name: String,
    /// One line for `neuropil list`.
    pub summary: String,
    /// The paper that gives its equations.
    pub citation: Option<String>,
    pub origin: Option<Location>,
    pub language: Language,
    pub kind: Kind,
    pub variables: Vec<Variable>,
    pub ions: Vec<IonUse>,
    /// Runs once, with every variable at its default or at the value that the scene gives it.
    pub initial: Block,
    /// One evaluation of the currents. As in NEURON, the engine runs it at v + 0.001 mV and then
    /// at v in every step, and once more in that way after initialisation.
    pub current: Block,
    /// Read after `current`.
    pub currents: Vec<Current>,
    pub advance: Advance,
    pub receiver: Option<Receiver>,
    pub diffusion: Vec<Diffusion>,
    pub observables: Vec<Observable>,
    /// Names of the placeholder curves whose data the scene must give.
    pub curves: Vec<String>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    Ron,
    Nmodl,
}

#[derive(Clone, Debug, Default)]
pub enum Kind {
    /// Painted on membrane. Currents are in mA/cm2.
    #[default]
    Density,
    /// Placed at one spot. Currents are in nA.
    PointProcess,
    /// Has no membrane, and acts only through its receiver.
    ArtificialCell,
    /// A whole cell without a shape.
    PointModel(Box<PointModel>),
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// An array's elements are variables named `ca[0]`, `ca[1]` and so on.
    pub name: String,
    pub role: Role,
    /// Its value before `initial`, unless the scene gives one.
    pub default: f64,
    /// The unit of its values in scene syntax; empty for a pure number. `None` if a `.mod` file
    /// states none or one that can't be read: a scene then gives bare numbers.
    pub unit: Option<String>,
    /// NEURON keeps one value for all instances. Here each instance has its own.
    pub shared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Set by the scene. NMODL code may assign to it all the same.
    Parameter,
    State,
    /// Computed by the mechanism, and kept from block to block.
    Assigned,
    /// Bound by the scene to a constant or to another value of the model.
    Pointer,
    /// Bookkeeping that users never name, such as a count of random draws.
    Hidden,
}

#[derive(Clone, Debug, Default)]
pub struct IonUse {
    /// The element, such as `ca`. A scene may point it at one of several pools.
    pub name: String,
    pub valence: Option<f64>,
    /// As declared, whether or not the value is used: this decides the ion's family.
    pub reads: Vec<IonField>,
    /// As declared: concentrations and the reversal potential, but not the current.
    pub writes: Vec<IonField>,
}

#[derive(Clone, Debug)]
pub struct Current {
    pub name: String,
    /// The carrier, by position in [`Mechanism::ions`].
    pub ion: Option<usize>,
    /// Outward is positive, except for an electrode, whose positive current depolarises.
    pub value: Expr,
    pub electrode: bool,
}

/// How states move on by one step, at the new voltage.
#[derive(Clone, Debug)]
pub enum Advance {
    /// Already integrated.
    Update { block: Block, independent: bool },
    /// One exponential Euler step.
    Ordinary(System),
    /// By its own solver: the one given here, or else the scene's, or else the default.
    Independent(System, Option<Integration>),
}

impl Default for Advance {
    fn default() -> Self {
        Self::Update { block: Block::default(), independent: false }
    }
}

/// What an event does.
#[derive(Clone, Debug, Default)]
pub struct Receiver {
    /// How many values each connection keeps, its weight included.
    pub arguments: usize,
    /// As [`Variable::unit`].
    pub weight_unit: Option<String>,
    /// Runs once per connection after the mechanism's `initial`, on the weight and zeros.
    pub initial: Block,
    pub handle: Block,
    /// Conditions that send an event with the given flag whenever they become true.
    pub watches: Vec<(Expr, f64)>,
}

/// Diffusion of a state along the tree, after the states advance.
#[derive(Clone, Debug)]
pub struct Diffusion {
    pub state: Symbol,
    /// The amount in one um of cable per unit of the state: a cross-section, in um2.
    pub capacity: Expr,
    /// The diffusion coefficient times that cross-section, in um4/ms.
    pub conductance: Expr,
}

/// Something to probe that is not stored: a function of the present values.
#[derive(Clone, Debug)]
pub struct Observable {
    pub name: String,
    /// As [`Variable::unit`].
    pub unit: Option<String>,
    pub value: Expr,
}

/// How a point model meets the network. Its `advance` does the whole step: it integrates, takes
/// in and clears what its ports and its drive have gathered, tests the threshold and resets.
#[derive(Clone, Debug)]
pub struct PointModel {
    pub ports: Vec<Port>,
    /// The variable to which current sources add before each step, in that variable's unit.
    pub drive: Option<usize>,
    pub output: Option<Output>,
    /// How the model runs event by event; or why it cannot, to follow its name in a sentence.
    pub exact: Result<ExactDynamics, &'static str>,
}

impl Default for PointModel {
    fn default() -> Self {
        Self { ports: Vec::new(), drive: None, output: None, exact: Err("has no equations") }
    }
}

/// A way into a point model.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    /// It accepts connections from outputs with the same signal.
    pub signal: String,
    /// Before the step in which inputs arrive, the sum of weight times sent value is added to this
    /// variable. Weights have this variable's unit.
    pub variable: usize,
    /// Which weights go here when a connection names no port.
    pub sign: Sign,
    /// If not, input always arrives in the step after it was sent, and a delay is an error.
    pub delayed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
pub enum Sign {
    #[default]
    Any,
    Positive,
    Negative,
}

#[derive(Clone, Debug)]
pub struct Output {
    /// [`Output::SPIKES`], or the name of any other kind of value.
    pub signal: String,
    /// After `initial` and after every step, its value is sent unless it is 0. For spikes it is
    /// their number in that step.
    pub variable: usize,
}

impl Output {
    pub const SPIKES: &str = "spikes";
}

/// A point model in continuous time.
#[derive(Clone, Debug)]
pub struct ExactDynamics {
    pub states: Vec<Symbol>,
    /// May read the drive's variable, which is constant within a step.
    pub system: System,
    /// The rates while refractory.
    pub refractory_system: System,
    /// The cell fires when this rises to 0.
    pub excess: Expr,
    /// If set, only once it is above 0.
    pub is_strict: bool,
    pub reset: Block,
    /// In ms.
    pub refractory: Expr,
    /// For each port, what one input does, with its weight as argument 0; then the same while
    /// refractory.
    pub inputs: Vec<[Block; 2]>,
    /// The variables for the spikes of a step, and for the refractory steps that are left.
    pub spikes: Option<Symbol>,
    pub countdown: Option<Symbol>,
    /// Values at the start with which it cannot run event by event after all, such as noise.
    pub refusals: Vec<Fault>,
}

impl Mechanism {
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| variable.name == name)
    }

    /// Whether any of its blocks or equations reads `symbol`.
    pub fn reads(&self, symbol: Symbol) -> bool {
        let mut all: Vec<&Expr> = self.initial.exprs().chain(self.current.exprs()).collect();
        all.extend(self.currents.iter().map(|current| &current.value));
        match &self.advance {
            Advance::Update { block, .. } => all.extend(block.exprs()),
            Advance::Ordinary(system) | Advance::Independent(system, _) => {
                all.extend(system.rates.iter().chain(&system.algebraic).map(|(_, value)| value));
            }
        }
        if let Some(Receiver { initial, handle, watches, .. }) = &self.receiver {
            all.extend(initial.exprs().chain(handle.exprs()).chain(watches.iter().map(|w| &w.0)));
        }
        Symbol::read_by(all).contains(&symbol)
    }

    /// Whether it has anything to advance.
    pub fn advances(&self) -> bool {
        !matches!(&self.advance, Advance::Update { block, .. } if block.is_empty())
    }

    /// Whether it belongs to the `Ion` stage: it writes a concentration or a reversal potential.
    pub fn is_ion_writer(&self) -> bool {
        self.ions.iter().any(|ion| !ion.writes.is_empty())
    }
}

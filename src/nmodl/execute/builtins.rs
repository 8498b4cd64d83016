//! The functions that every file may call.

use std::f64::consts::LOG2_E;

use super::values::truncated;
use super::{Machine, Phase};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::mechanism::{Effect, Kind, Symbol};
use crate::nmodl::constants::{FARADAY, GAS_CONSTANT};
use crate::nmodl::names::{DT, Meaning, TEMPERATURE, TIME};
use crate::nmodl::syntax::{Call, Name, Node};

/// Functions that draw from the mechanism's own random stream.
pub const DRAWING: [&str; 5] = ["scop_random", "unirand", "exprand", "normrand", "poisrand"];

/// Keeps the counters of one instance's RANDOM variables apart.
const STREAM_SPACING: f64 = (1_u64 << 36) as f64;

type Function = fn(&[Expr]) -> Expr;

const MATHEMATICS: [(&str, usize, Function); 33] = [
    ("exp", 1, |x| x[0].exp()),
    ("expm1", 1, |x| &x[0] * x[0].exprel()),
    ("log", 1, |x| x[0].log()),
    ("log2", 1, |x| x[0].log() * LOG2_E),
    ("log10", 1, |x| x[0].log10()),
    ("sqrt", 1, |x| x[0].sqrt()),
    ("pow", 2, |x| x[0].pow(&x[1])),
    ("fabs", 1, |x| x[0].abs()),
    ("abs", 1, |x| x[0].abs()),
    ("floor", 1, |x| x[0].floor()),
    ("ceil", 1, |x| x[0].ceil()),
    ("trunc", 1, |x| truncated(&x[0])),
    ("INT", 1, |x| truncated(&x[0])),
    ("round", 1, |x| truncated(&(&x[0] + x[0].less(0.0).select(-0.5, 0.5)))),
    ("fmod", 2, |x| x[0].fmod(&x[1])),
    ("fmin", 2, |x| x[0].min(&x[1])),
    ("fmax", 2, |x| x[0].max(&x[1])),
    ("hypot", 2, |x| (&x[0] * &x[0] + &x[1] * &x[1]).sqrt()),
    ("sin", 1, |x| x[0].sin()),
    ("cos", 1, |x| x[0].cos()),
    ("tan", 1, |x| x[0].tan()),
    ("asin", 1, |x| x[0].asin()),
    ("acos", 1, |x| x[0].acos()),
    ("atan", 1, |x| x[0].atan()),
    ("atan2", 2, |x| x[0].atan2(&x[1])),
    ("sinh", 1, |x| x[0].sinh()),
    ("cosh", 1, |x| x[0].cosh()),
    ("tanh", 1, |x| x[0].tanh()),
    ("erf", 1, |x| x[0].erf()),
    ("erfc", 1, |x| x[0].erfc()),
    // A POINTER is always bound, and the scene's seed decides every random stream.
    ("nrn_pointing", 1, |_| 1.0.into()),
    ("set_seed", 1, |_| 0.0.into()),
    ("setseed", 1, |_| 0.0.into()),
];

impl<'a> Machine<'a> {
    pub(super) fn builtin(&mut self, call: &'a Call) -> Result<Expr> {
        let name = call.name.text.as_str();
        if let Some((_, count, function)) = MATHEMATICS.iter().find(|known| known.0 == name) {
            return Ok(function(&self.arguments(call, *count)?));
        }
        match (name, self.names.draws) {
            ("printf" | "prterr", _) => self.print(call),
            ("at_time", _) => {
                let time = &self.arguments(call, 1)?[0] - 1e-11;
                let (t, dt) = (&self.values[TIME], &self.values[DT]);
                Ok(time.less_equal(t).and(time.greater(t - dt)))
            }
            ("nrn_ghk", _) => {
                let arguments = self.arguments(call, 4)?;
                Ok(goldman_flux(&arguments, &self.values[TEMPERATURE]))
            }
            ("state_discontinuity", _) => self.discontinuity(call),
            ("net_send" | "net_move" | "net_event", _) => self.event(call),
            (_, Some(counter)) if DRAWING.contains(&name) => self.draw(call, counter),
            _ if name.starts_with("random_") => self.draw_from_variable(call),
            _ => Err(self.unknown_function(&call.name)),
        }
    }

    fn unknown_function(&self, name: &Name) -> Error {
        let known = self.program.routines.keys().map(String::as_str);
        let known = known.chain(MATHEMATICS.iter().map(|known| known.0)).chain(DRAWING);
        let error =
            Error::unknown("function", &name.text, known).at(self.program.locate(name.span));
        if error.help().is_some_and(|help| help.ends_with('?')) {
            return error;
        }
        error.with_help("write it as a FUNCTION in this file: C code and other files are not seen")
    }

    /// Prints nothing, but the calls among its arguments still happen.
    fn print(&mut self, call: &'a Call) -> Result<Expr> {
        for argument in &call.arguments {
            if !matches!(argument, Node::Text | Node::Read(_)) {
                self.value(argument)?;
            }
        }
        Ok(0.0.into())
    }

    fn discontinuity(&mut self, call: &'a Call) -> Result<Expr> {
        self.count_arguments(call, 2)?;
        let Node::Read(state) = &call.arguments[0] else {
            return Err(self.error(call.name.span, "the first argument must be a variable"));
        };
        let value = self.value(&call.arguments[1])?;
        // Among the currents it acts in the first evaluation only, and not at initialisation.
        let acts = match self.names.evaluation {
            Some(second) if self.phase == Phase::Current => {
                let once = f64::from(!self.program.conductances.is_empty());
                self.values[second].not().or(once).and(self.values[TIME].greater(0.0))
            }
            _ => 1.0.into(),
        };
        self.when(&acts, |machine| machine.write(state, value))?;
        Ok(0.0.into())
    }

    fn event(&mut self, call: &'a Call) -> Result<Expr> {
        let Name { text, span } = &call.name;
        if matches!(self.program.kind, Kind::Density) {
            return Err(self.error(*span, format!("{text} needs a POINT_PROCESS")));
        }
        if !matches!(self.phase, Phase::Initial | Phase::Receive) {
            return Err(self
                .error(*span, format!("{text} is supported only in INITIAL and NET_RECEIVE"))
                .with_help("let a WATCH statement in NET_RECEIVE detect the condition"));
        }
        let arguments = self.arguments(call, if text == "net_send" { 2 } else { 1 })?;
        let (when, time) = (self.guard.clone(), arguments[0].clone());
        self.effects.push(match text.as_str() {
            "net_send" => {
                Effect::Send { when, time: time + &self.values[TIME], flag: arguments[1].clone() }
            }
            "net_move" => Effect::Move { when, time },
            _ => Effect::Spike { when, time },
        });
        Ok(0.0.into())
    }

    /// The position of the next draw in the instance's stream; `count` draws are then used up.
    fn next_draw(&mut self, counter: usize, count: f64) -> Expr {
        let drawn = self.values[counter].clone();
        self.values[counter] = &drawn + count;
        drawn + counter as f64 * STREAM_SPACING
    }

    fn uniform(&mut self, counter: usize) -> Expr {
        Expr::random(Symbol::Stream, self.next_draw(counter, 1.0))
    }

    fn normal(&mut self, counter: usize) -> Expr {
        Expr::random_normal(&Symbol::Stream.expr(), &self.next_draw(counter, 2.0))
    }

    fn draw(&mut self, call: &'a Call, counter: usize) -> Result<Expr> {
        Ok(match call.name.text.as_str() {
            "exprand" => -&self.arguments(call, 1)?[0] * self.uniform(counter).log(),
            "normrand" => {
                let moments = self.arguments(call, 2)?;
                &moments[0] + &moments[1] * self.normal(counter)
            }
            "poisrand" => self.poisson(call, counter)?,
            // Old files pass these an argument, which C ignored.
            _ => self.uniform(counter),
        })
    }

    /// The number of arrivals of a process of unit rate within the given mean.
    fn poisson(&mut self, call: &'a Call, counter: usize) -> Result<Expr> {
        let mean = self.arguments(call, 1)?.remove(0);
        self.scoped(|machine| {
            let left = mean + machine.uniform(counter).log();
            let (left, count) = (machine.bind("", left), machine.bind("", 0.0.into()));
            let test = |machine: &mut Self| Ok(machine.values[left].greater(0.0));
            machine.repeat(call.name.span, test, |machine| {
                machine.values[left] = machine.uniform(counter).log() + &machine.values[left];
                machine.values[count] = &machine.values[count] + 1.0;
                Ok(())
            })?;
            Ok(machine.values[count].clone())
        })
    }

    fn draw_from_variable(&mut self, call: &'a Call) -> Result<Expr> {
        let Name { text, span } = &call.name;
        let stream = match call.arguments.first() {
            Some(Node::Read(stream)) => self.meaning(&stream.name)?,
            _ => return Err(self.unknown_function(&call.name)),
        };
        let Meaning::Stream(counter) = stream else {
            return Err(self.error(*span, format!("`{text}` needs a RANDOM variable first")));
        };
        let arguments = call.arguments[1..].iter().map(|argument| self.value(argument));
        Ok(match (text.as_str(), &arguments.collect::<Result<Vec<_>>>()?[..]) {
            ("random_uniform" | "random_dpick", []) => self.uniform(counter),
            ("random_uniform", [low, high]) => low + (high - low) * self.uniform(counter),
            ("random_negexp", []) => -self.uniform(counter).log(),
            ("random_negexp", [mean]) => -mean * self.uniform(counter).log(),
            ("random_normal", []) => self.normal(counter),
            ("random_normal", [mean, deviation]) => mean + deviation * self.normal(counter),
            ("random_ipick", []) => (self.uniform(counter) * (1_u64 << 32) as f64).floor(),
            ("random_setids", [_, _, _]) => 0.0.into(),
            ("random_setseq", [position]) => {
                self.values[counter] = position.floor();
                0.0.into()
            }
            _ => return Err(self.error(*span, format!("no `{text}` takes these arguments"))),
        })
    }
}

/// The Goldman-Hodgkin-Katz current in mA/cm2 per cm/s of permeability, given the voltage, the
/// inner and outer concentrations and the valence.
fn goldman_flux(arguments: &[Expr], celsius: &Expr) -> Expr {
    let (v, inner, outer, valence) = (&arguments[0], &arguments[1], &arguments[2], &arguments[3]);
    let energy = v * (valence * (1e-3 * FARADAY / GAS_CONSTANT) / (celsius + 273.15));
    let scale = valence * (1e-3 * FARADAY);
    inner * (&scale / (-&energy).exprel()) - outer * (scale / energy.exprel())
}

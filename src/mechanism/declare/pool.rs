//! A pool: an ion whose inner concentration has one equation.

use std::f64::consts::FRAC_PI_4;

use serde::Deserialize;

use super::builder::{Builder, Stored, constant};
use crate::error::Result;
use crate::expr::{Expr, Formula, quotient};
use crate::mechanism::{Advance, Diffusion, Kind, Mechanism, Role, Symbol, System};
use crate::text::{Named, Text};
use crate::units::Unit;

/// The name of the concentration that channels and the Nernst equation see.
pub const INNER: &str = "Ci";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    #[serde(default)]
    summary: String,
    citation: Option<String>,
    ion: Text,
    #[serde(default)]
    ions: Named<Text>,
    #[serde(default)]
    parameters: Named<Text>,
    #[serde(default)]
    requires: Vec<Text>,
    #[serde(default)]
    define: Named<Text>,
    /// Without one, the concentration starts where the scene puts it.
    initial: Option<Text>,
    rate: Text,
    diffusion: Option<Text>,
    /// What diffusion takes the pool to fill; without one, the whole compartment.
    volume: Option<Text>,
}

impl Pool {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let mut builder = Builder::on_membrane(name, Kind::Density, &self.ions)?;
        builder.describe(&self.summary, self.citation.as_deref());
        let inner = builder.inner_concentration(&self.ion)?;
        builder.parameters(&self.parameters)?;
        builder.definitions(&self.define)?;
        if let Some(initial) = &self.initial {
            builder.start_species(INNER, &inner, initial)?;
        }
        let rate = builder.names.lower_in(&self.rate, &inner.rate_unit())?;
        let system = System { rates: vec![(inner.symbol, rate)], algebraic: Vec::new() };
        builder.mechanism.advance = Advance::Ordinary(system);
        match (&self.diffusion, &self.volume) {
            (Some(coefficient), None) => builder.diffuse(inner.symbol, coefficient, None)?,
            (Some(coefficient), Some(text)) => {
                let volume = builder.names.lower_in(text, &Unit::known("um3"))?;
                builder.check_constant(&volume, "a volume", text)?;
                builder.diffuse(inner.symbol, coefficient, Some(&volume))?;
            }
            (None, Some(text)) => {
                let error = text.error("a pool's `volume` serves only its `diffusion`");
                return Err(
                    error.with_help("remove it: `rate` is already a concentration per time")
                );
            }
            (None, None) => {}
        }
        builder.finish(&self.requires)
    }
}

impl Builder {
    /// Makes the inner concentration of `ion` this mechanism's state `Ci`.
    pub fn inner_concentration(&mut self, ion: &Text) -> Result<Stored> {
        let inner = Stored { symbol: self.names.ions.own(ion)?, unit: Unit::known("mM") };
        self.names.bind(&INNER.into(), "the ion's concentration", inner.value())?;
        self.observe(INNER, inner.symbol.expr(), &inner.unit);
        Ok(inner)
    }

    /// Starts a species. A constant becomes the parameter `initial_NAME`, for scenes to change.
    pub fn start_species(&mut self, name: &str, species: &Stored, initial: &Text) -> Result<()> {
        let mut value = self.names.lower_in(initial, &species.unit)?;
        if Formula::parse(initial)?.names_used().is_empty() {
            let name = format!("initial_{name}").into();
            let parameter = self.variable(&name, Role::Parameter, &constant(initial)?)?;
            value = parameter.value().value_in(&species.unit)?;
        }
        self.start(species.symbol, value, initial)
    }

    /// Lets a state diffuse along the tree. Its amount is `size` times its value.
    pub fn diffuse(&mut self, state: Symbol, text: &Text, size: Option<&Expr>) -> Result<()> {
        let coefficient = self.names.lower_in(text, &Unit::known("um2/ms"))?;
        self.check_constant(&coefficient, "a diffusion coefficient", text)?;
        if coefficient.as_constant().is_some_and(|coefficient| coefficient < 0.0) {
            return Err(text.error("a diffusion coefficient cannot be negative"));
        }
        let extent = [Symbol::Area, Symbol::Length];
        let capacity = match size {
            None => Symbol::Diameter.expr().pow(2.0) * FRAC_PI_4,
            Some(size) if Symbol::read_by([size]).iter().any(|read| extent.contains(read)) => {
                quotient(size, &Symbol::Length.expr())
            }
            Some(_) => {
                return Err(text
                    .error("what diffuses must fill a space that grows with the compartment")
                    .with_help("write its factor or volume in terms of `area` or `length`"));
            }
        };
        let conductance = coefficient * &capacity;
        self.mechanism.diffusion.push(Diffusion { state, capacity, conductance });
        Ok(())
    }
}

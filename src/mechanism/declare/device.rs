//! Devices: electrodes whose current is a formula, within a window of time.

use std::sync::Arc;

use serde::Deserialize;

use super::builder::{Builder, unit};
use super::draws::Distribution;
use crate::error::Result;
use crate::expr::{Curve, Expr, Typed};
use crate::mechanism::{Current, Kind, Mechanism, Role, Symbol};
use crate::text::{Named, Text};
use crate::units::{Quantity, Unit};

const CURRENT: &str = "i";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Device {
    summary: String,
    citation: Option<String>,
    parameters: Named<Text>,
    requires: Vec<Text>,
    define: Named<Text>,
    curves: Named<Reading>,
    random: Named<Distribution>,
    /// How long the random numbers hold, and at least one step.
    redraw: Option<Text>,
    current: Option<Text>,
}

/// A value that is read from a curve, whose points the scene gives.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Reading {
    unit: Text,
    /// A time.
    at: Text,
}

impl Device {
    pub fn compile(&self, name: &Text) -> Result<Mechanism> {
        let (ms, na) = (Unit::known("ms"), Unit::known("nA"));
        let (time, dt) = (Symbol::Time.expr(), Symbol::Dt.expr());
        let mut builder = Builder::on_membrane(name, Kind::PointProcess, &Named::default())?;
        builder.describe(&self.summary, self.citation.as_deref());
        builder.names.bind(&"dt".into(), "a built-in value", Typed::in_unit(&dt, &ms))?;
        let mut instant = |name: &str, default| -> Result<Expr> {
            let default = Quantity::new(default, ms.clone());
            Ok(builder.variable(&name.into(), Role::Parameter, &default)?.symbol.expr())
        };
        let origin = instant("origin", 0.0)?;
        let opens = &origin + instant("start", 0.0)?;
        let closes = &origin + instant("stop", f64::INFINITY)?;
        builder.parameters(&self.parameters)?;
        builder.definitions(&self.define)?;

        let mut interval = dt;
        if let Some(text) = &self.redraw {
            let asked = builder.names.lower_in(text, &ms)?;
            builder.check_constant(&asked, "`redraw`", text)?;
            interval = asked.max(interval);
        }
        let round = ((&time - &opens) / interval).floor();
        for (index, (name, distribution)) in self.random.iter().enumerate() {
            let value = Typed::number(distribution.draw(&round, index, self.random.len()));
            builder.names.bind(name, "a random number", value)?;
        }
        for (name, reading) in &self.curves {
            let at = builder.names.lower_in(&reading.at, &ms)?;
            let value = at.through(Arc::new(Curve::placeholder(name)));
            builder.names.bind(name, "a curve", Typed::in_unit(value, &unit(&reading.unit)?))?;
            builder.mechanism.curves.push(name.to_string());
        }

        let missing = || name.error(format!("the device `{name}` needs the field `current`"));
        let current = builder.names.lower_in(self.current.as_ref().ok_or_else(missing)?, &na)?;
        let current = opens.less_equal(&time).and(time.less(closes)).select(current, 0.0);
        let stored = builder.zeroed(&CURRENT.into(), Role::Assigned, na)?.symbol;
        builder.mechanism.current.writes.insert(stored, current);
        let (name, value) = (CURRENT.to_owned(), stored.expr());
        builder.mechanism.currents.push(Current { name, ion: None, value, electrode: true });
        builder.finish(&self.requires)
    }
}

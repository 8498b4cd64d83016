//! Probes: `[-]PATH`, `mean(PATH)`, `sum(PATH)`, `rate(CELLS)` or `lfp(x, y, z)`, then `in UNIT`.

use super::{Indices, Model, Selection, Target};
use crate::error::{Error, Result};
use crate::scene::path::{split, split_at, trimmed};
use crate::text::Text;
use crate::units::{Quantity, Unit};

const FUNCTIONS: [&str; 4] = ["mean", "sum", "rate", "lfp"];
const MOST_COLUMNS: usize = 1_000_000;
/// Of cortex, in S/m (Logothetis, Kayser and Oeltermann 2007).
const DEFAULT_CONDUCTIVITY: f64 = 0.3;

/// One column of the records.
#[derive(Clone, Debug)]
pub struct Probe {
    pub name: String,
    pub text: Text,
    pub measure: Measure,
    /// From the value's own unit to the column's, with the sign.
    pub scale: f64,
    /// `None` if a `.mod` file leaves it open.
    pub unit: Option<String>,
    wanted_unit: Option<Text>,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every probe is a value")]
pub enum Measure {
    Value {
        target: Target,
        field: Text,
        reduction: Reduction,
    },
    /// In Hz per cell, since the last sample.
    Rate(Selection),
    /// In mV, at a position in um, in a medium of this conductivity in S/m.
    FieldPotential {
        position: [f64; 3],
        conductivity: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// Of the only instance.
    One,
    Mean,
    Sum,
}

impl Model {
    /// The columns of a probe: one for each cell if it names several and does not reduce them.
    pub fn parse_probe(&self, name: &str, text: &Text) -> Result<Vec<Probe>> {
        let mut pieces = split_at(text, " in ").into_iter();
        let (body, wanted_unit) = (pieces.next().unwrap_or_default(), pieces.next());
        if let Some(extra) = pieces.next() {
            return Err(extra.error("a probe has one unit"));
        }
        let (body, scale) = if body.starts_with('-') {
            (trimmed(&body.part(1..body.len())), -1.0)
        } else {
            (body, 1.0)
        };
        let probe = |name: String, measure| Probe {
            name,
            text: text.clone(),
            measure,
            scale,
            unit: None,
            wanted_unit: wanted_unit.clone(),
        };
        let parts = split(&body)?;
        if let ([part], None, Some(inside)) = (&parts[..], &parts[0].index, &parts[0].argument) {
            return Ok(vec![probe(name.to_owned(), self.function(&part.name, &trimmed(inside))?)]);
        }
        let (target, field) = self.value_path(&body)?;
        let value =
            |target| Measure::Value { target, field: field.clone(), reduction: Reduction::One };
        let indices = match &target {
            Target::Cells { selection, .. } => selection.indices.clone(),
            Target::Placed { indices, .. } => indices.clone(),
            Target::Connections { .. } => return Ok(vec![probe(name.to_owned(), value(target))]),
        };
        match indices.len() {
            1 => Ok(vec![probe(name.to_owned(), value(target))]),
            2..=MOST_COLUMNS => Ok(indices
                .iter()
                .map(|index| probe(format!("{name}[{index}]"), value(target.only(index))))
                .collect()),
            0 => Err(body.error(format!("`{body}` names nothing to record"))),
            count => Err(body
                .error(format!(
                    "`{body}` names {count} values; a probe records up to {MOST_COLUMNS}"
                ))
                .with_help("choose some with an index, or take their `mean(...)`")),
        }
    }

    fn function(&self, name: &Text, inside: &Text) -> Result<Measure> {
        match name.as_str() {
            "mean" | "sum" => {
                let (target, field) = self.value_path(inside)?;
                let reduction =
                    if name.as_str() == "mean" { Reduction::Mean } else { Reduction::Sum };
                Ok(Measure::Value { target, field, reduction })
            }
            "rate" => match self.target(inside)? {
                (Target::Cells { selection, spot: None }, None) if selection.indices.len() > 0 => {
                    Ok(Measure::Rate(selection))
                }
                _ => Err(inside.error(
                    "`rate` takes one or more cells, as in `rate(cells)` or `rate(cells[0..10])`",
                )),
            },
            "lfp" => {
                let arguments = split_at(inside, ",");
                let ([x, y, z] | [x, y, z, _]) = &arguments[..] else {
                    return Err(inside.error("`lfp` takes a position and perhaps a conductivity, as in `lfp(0 um, 50 um, 0 um, 0.3 S/m)`"));
                };
                let position = [
                    self.env.constant(x, "um")?,
                    self.env.constant(y, "um")?,
                    self.env.constant(z, "um")?,
                ];
                Ok(Measure::FieldPotential {
                    position,
                    conductivity: self.env.positive(
                        arguments.get(3),
                        "S/m",
                        DEFAULT_CONDUCTIVITY,
                    )?,
                })
            }
            _ => Err(Error::unknown("function of a probe:", name, FUNCTIONS).at(name.location())),
        }
    }

    /// Checks a probe against the compiled plans, and settles its unit.
    pub fn check_probe(&self, probe: &mut Probe) -> Result<()> {
        probe.unit = match &probe.measure {
            Measure::Value { target, field, reduction } => {
                self.unit_of(target, field, *reduction == Reduction::One)?
            }
            Measure::Rate(_) => Some("Hz".to_owned()),
            Measure::FieldPotential { .. }
                if self.populations.iter().all(|population| population.cable().is_none()) =>
            {
                return Err(probe.text.error(
                    "a field potential comes from cells with a shape, and the scene has none",
                ));
            }
            Measure::FieldPotential { .. } => Some("mV".to_owned()),
        };
        let Some(wanted) = probe.wanted_unit.take() else { return Ok(()) };
        let own: Unit = probe
            .unit
            .as_ref()
            .ok_or_else(|| {
                wanted
                    .error("the .mod file states no unit for this value, so it can't be converted")
            })?
            .parse()?;
        let convert = |value| {
            wanted
                .parse()
                .and_then(|unit| Quantity::new(value, own.clone()).number_of(&unit))
                .map_err(|error| error.at(wanted.location()))
        };
        if convert(0.0)? != 0.0 {
            return Err(
                wanted.error("a probe can be scaled, but not moved between temperature scales")
            );
        }
        probe.scale *= convert(1.0)?;
        probe.unit = Some(wanted.to_string());
        Ok(())
    }
}

impl Target {
    /// The cell or instance with this index alone.
    pub fn only(&self, index: u32) -> Target {
        let mut one = self.clone();
        let (Self::Cells { selection: Selection { indices, .. }, .. }
        | Self::Placed { indices, .. }
        | Self::Connections { targets: indices, .. }) = &mut one;
        *indices = Indices::Range(index..index + 1);
        one
    }
}

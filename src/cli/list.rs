//! `neuropil list`: the built-in mechanisms.

use std::io::Write;

use crate::error::{Error, Result};
use crate::mechanism::{Advance, Kind, Mechanism, Role, library};
use crate::text::Text;

#[derive(clap::Args)]
pub struct Args {
    /// Show this mechanism's parameters, states, ions and citation
    name: Option<String>,
}

pub fn run(args: Args) -> Result<()> {
    let rows = match &args.name {
        Some(name) => details(&compiled(name)?),
        None => library::names().into_iter().map(overview).collect::<Result<_>>()?,
    };
    match std::io::stdout().write_all(aligned(&rows).as_bytes()) {
        Err(why) if why.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {why}")))
        }
        _ => Ok(()),
    }
}

type Row = Vec<String>;

fn compiled(name: &str) -> Result<Mechanism> {
    library::get(name).unwrap_or_else(|| Err(Error::unknown("mechanism", name, library::names())))
}

fn overview(name: &str) -> Result<Row> {
    let mechanism = compiled(name)?;
    Ok(vec![name.to_owned(), kind(&mechanism).to_owned(), mechanism.summary])
}

fn kind(mechanism: &Mechanism) -> &'static str {
    let independent = matches!(mechanism.advance, Advance::Independent(..));
    match mechanism.kind {
        Kind::Density => match (mechanism.is_ion_writer(), independent) {
            (true, true) => "kinetic ion",
            (true, false) => "pool",
            (false, true) => "Markov channel",
            (false, false) => "channel",
        },
        Kind::PointProcess if mechanism.receiver.is_some() => "synapse",
        Kind::PointProcess => "device",
        Kind::ArtificialCell | Kind::PointModel(_) => "point model",
    }
}

fn details(mechanism: &Mechanism) -> Vec<Row> {
    let with_unit = |name: &str, unit: &Option<String>| match unit.as_deref() {
        None | Some("") => name.to_owned(),
        Some(unit) => format!("{name} ({unit})"),
    };
    let having = |role| mechanism.variables.iter().filter(move |variable| variable.role == role);
    let listed = |role| having(role).map(|variable| with_unit(&variable.name, &variable.unit));
    let parameters = having(Role::Parameter).map(|parameter| {
        let (default, unit) = (Text::from(parameter.default), parameter.unit.as_deref());
        format!("{} = {default} {}", parameter.name, unit.unwrap_or(""))
    });
    let derived = mechanism.observables.iter().map(|value| with_unit(&value.name, &value.unit));
    let currents = mechanism.currents.iter().map(|current| {
        let carrier = current.ion.map_or("nonspecific", |ion| &mechanism.ions[ion].name);
        format!("{} ({carrier})", current.name)
    });
    let weight = mechanism.receiver.as_ref().and_then(|receiver| receiver.weight_unit.clone());
    let one_line = |items: Vec<String>| vec![items.join(", ")];
    let sections = [
        (mechanism.name.as_str(), vec![mechanism.summary.clone()]),
        ("kind", vec![kind(mechanism).to_owned()]),
        ("parameters", parameters.collect()),
        ("states", one_line(listed(Role::State).collect())),
        ("other values", one_line(listed(Role::Assigned).chain(derived).collect())),
        ("currents", one_line(currents.collect())),
        ("ions", one_line(mechanism.ions.iter().map(|ion| ion.name.clone()).collect())),
        ("weight in", weight.into_iter().collect()),
        ("citation", mechanism.citation.iter().cloned().collect()),
    ];
    let rows = sections.into_iter().flat_map(|(title, lines): (&str, Vec<String>)| {
        let titles = std::iter::once(title).chain(std::iter::repeat(""));
        let lines = lines.into_iter().filter(|line| !line.is_empty());
        titles.zip(lines).map(|(title, line)| vec![title.to_owned(), line])
    });
    rows.collect()
}

fn aligned(rows: &[Row]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let line = |row: &Row| {
        let padded = |(column, cell)| format!("{cell:0$}  ", width(column).unwrap_or(0));
        row.iter().enumerate().map(padded).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

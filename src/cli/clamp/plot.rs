//! What a clamp gave, as figures.

use super::Step;
use crate::clamp::{Clamp, Column, Gate, Recorded, Sample, Sweep};
use crate::record::{Figure, Series, Style};

const TIME: &str = "time (ms)";
const VOLTAGE: &str = "voltage (mV)";
/// How many voltages a gating curve is measured at.
const CURVE_POINTS: u32 = 141;

/// The voltage, the currents, the states and the concentrations over time.
pub fn protocol(clamp: &Clamp, sweep: &Sweep) -> Figure {
    let voltage = over_time(String::new(), sweep, |sample| sample.voltage);
    let mut figure = Figure::new(title(clamp)).lines(TIME, VOLTAGE, vec![voltage]);
    for kind in [Recorded::Current, Recorded::State, Recorded::Concentration] {
        let trace =
            |(k, column): (usize, &Column)| over_time(column.name.clone(), sweep, |s| s.values[k]);
        let series: Vec<Series> = of_kind(clamp, kind).map(trace).collect();
        if !series.is_empty() {
            figure = figure.lines(TIME, &label(clamp, kind, None), series);
        }
    }
    figure
}

/// The currents over time and by voltage, and the gating curves. A state that is no gate is shown
/// as it is at the end of each step.
pub fn family(clamp: &Clamp, steps: &[Step]) -> Figure {
    let mut figure = Figure::new(title(clamp));
    let by_level = |name: String, style, value: &dyn Fn(&Step) -> f64| {
        let mut points: Vec<_> = steps.iter().map(|step| (step.level, value(step))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series { name, style: if points.len() == 1 { Style::Markers } else { style }, points }
    };
    for (k, column) in
        of_kind(clamp, Recorded::Current).chain(of_kind(clamp, Recorded::Concentration))
    {
        let trace =
            |step: &Step| over_time(format!("{} mV", step.level), &step.sweep, |s| s.values[k]);
        let label = label(clamp, column.kind, Some(&column.name));
        figure = figure.lines(TIME, &label, steps.iter().map(trace).collect());
    }
    let currents = of_kind(clamp, Recorded::Current).flat_map(|(k, Column { name, .. })| {
        [
            by_level(format!("{name}, peak"), Style::Solid, &|step| step.peak(k)),
            by_level(format!("{name}, at the end"), Style::Dashed, &|step| step.last(k)),
        ]
    });
    let currents: Vec<Series> = currents.collect();

    let levels = || steps.iter().map(|step| step.level);
    let (low, high) = (levels().fold(-100.0, f64::min), levels().fold(40.0, f64::max));
    let voltage = |k| low + (high - low) * f64::from(k) / f64::from(CURVE_POINTS - 1);
    let gates = clamp.gates(&(0..CURVE_POINTS).map(voltage).collect::<Vec<_>>());
    let curves = |points: fn(&Gate) -> &Vec<(f64, f64)>| -> Vec<Series> {
        let name = |gate: &Gate| clamp.subject.columns[gate.column].name.clone();
        let curve =
            |gate| Series { name: name(gate), points: points(gate).clone(), style: Style::Solid };
        gates.iter().map(curve).collect()
    };
    let others =
        of_kind(clamp, Recorded::State).filter(|(k, _)| gates.iter().all(|gate| gate.column != *k));
    let others =
        others.map(|(k, column)| by_level(column.name.clone(), Style::Solid, &|step| step.last(k)));
    for (label, series) in [
        (label(clamp, Recorded::Current, None).as_str(), currents),
        ("state at the end", others.collect()),
        ("steady state", curves(|gate| &gate.steady_state)),
    ] {
        if !series.is_empty() {
            figure = figure.lines(VOLTAGE, label, series);
        }
    }
    if gates.is_empty() {
        return figure;
    }
    figure.lines(VOLTAGE, "time constant (ms)", curves(|gate| &gate.time_constant)).log_y()
}

fn title(clamp: &Clamp) -> String {
    format!("{} at {} °C", clamp.subject.mechanism.name, clamp.celsius)
}

fn label(clamp: &Clamp, kind: Recorded, name: Option<&str>) -> String {
    match kind {
        Recorded::State => name.unwrap_or("state").to_owned(),
        Recorded::Current => {
            format!("{} ({})", name.unwrap_or("current"), clamp.subject.current_unit())
        }
        Recorded::Concentration => format!("{} (mM)", name.unwrap_or("concentration")),
    }
}

fn of_kind(clamp: &Clamp, kind: Recorded) -> impl Iterator<Item = (usize, &Column)> {
    clamp.subject.columns.iter().enumerate().filter(move |(_, column)| column.kind == kind)
}

fn over_time(name: String, sweep: &Sweep, value: impl Fn(&Sample) -> f64) -> Series {
    let points = sweep.samples.iter().map(|sample| (sample.time, value(sample))).collect();
    Series { name, points, style: Style::Solid }
}

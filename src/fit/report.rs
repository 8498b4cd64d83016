//! What a fit writes at its end.

use std::path::{Component, Path, PathBuf};

use serde_json::{Value, json};

use super::course::{Course, Standing};
use super::evaluation::evaluate;
use super::file::{self, heading, written};
use super::problem::Problem;
use super::target::Source;
use crate::record::{Figure, Series, Style};
use crate::text::{Named, Text};
use crate::{Error, Result};

/// The points of a target and of the fit.
type Pair = [Vec<(f64, f64)>; 2];

impl Course<'_> {
    /// `seconds` is how long the generations of this process took.
    pub fn save(&self, folder: &Path, title: &str, seconds: f64) -> Result<()> {
        let (problem, Some(best)) = (self.problem, self.history.last()) else { return Ok(()) };
        self.save_history(folder, title)?;
        file::save(&folder.join("fitted.ron"), fitted_scene(problem, best, folder)?.as_bytes())?;
        let (targets, figure) = compared(problem, best, title)?;
        figure.save(&folder.join("fit.svg"))?;
        let parameters = problem.parameters.iter().zip(&best.values).map(|(one, value)| {
            let (path, unit) = (one.path.as_str(), one.range.unit.to_string());
            (one.name.clone(), json!({"path": path, "value": value, "unit": unit}))
        });
        let summary = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "method": format!("{:?}", problem.method),
            "seed": problem.seed,
            "generations": self.history.len(),
            "evaluations": best.evaluations,
            "failures": self.failures,
            "run_s": seconds,
            "loss": best.loss,
            "penalty": problem.penalty(&best.values)?,
            "parameters": Value::Object(parameters.collect()),
            "targets": targets,
        });
        file::save(&folder.join("fit.json"), format!("{summary:#}\n").as_bytes())
    }

    fn save_history(&self, folder: &Path, title: &str) -> Result<()> {
        let parameters = &self.problem.parameters;
        let mut header =
            ["generation", "evaluations", "best_loss", "median_loss"].map(str::to_owned).to_vec();
        header.extend(parameters.iter().map(|one| heading(&one.name, &one.range.unit)));
        let numbered = || (1..).map(f64::from).zip(&self.history);
        let lines = numbered().map(|(number, Standing { evaluations, loss, values, median })| {
            let numbers = [number, *evaluations as f64, *loss, *median].into_iter();
            numbers.chain(values.iter().copied()).map(written).collect()
        });
        file::save(&folder.join("history.csv"), &file::csv([header].into_iter().chain(lines)))?;

        let series = |name: &str, value: &dyn Fn(&Standing) -> f64| Series {
            name: name.to_owned(),
            points: numbered().map(|(number, standing)| (number, value(standing))).collect(),
            style: Style::Solid,
        };
        let losses = vec![series("best so far", &|s| s.loss), series("median", &|s| s.median)];
        let shares = (parameters.iter().enumerate())
            .map(|(k, one)| series(&one.name, &|standing| one.range.share(standing.values[k])));
        (Figure::new(title).lines("generation", "loss", losses).log_y())
            .lines("generation", "place between the bounds", shares.collect())
            .save(&folder.join("history.svg"))
    }
}

/// Each target beside what the best candidate does: as JSON, and as a figure.
fn compared(problem: &Problem, best: &Standing, title: &str) -> Result<(Vec<Value>, Figure)> {
    let responses = evaluate(&problem.batches(), std::slice::from_ref(&best.values), |_, r| Ok(r));
    let (mut entries, mut figure) = (Vec::new(), Figure::new(title));
    let mut features: Vec<(String, Pair)> = Vec::new();
    let both = |[target, fit]: Pair, styles: [Style; 2]| {
        let series = |name: &str, points, style| Series { name: name.to_owned(), points, style };
        vec![series("target", target, styles[0]), series("fit", fit, styles[1])]
    };
    let protocols = problem.protocols.iter().zip(responses.into_iter().flatten());
    for (number, (protocol, response)) in (1..).map(f64::from).zip(protocols) {
        let response = response?;
        for target in &protocol.targets {
            let prediction = target.prediction(&response)?.unwrap_or_default();
            let mut entry = json!({"protocol": protocol.name, "name": target.name, "loss": target.loss(&response)?});
            if let Source::Trace { times, .. } = &target.source {
                let curves = [&target.values, &prediction]
                    .map(|values| times.iter().copied().zip(values.iter().copied()).collect());
                let label = heading(&format!("{}: {}", protocol.name, target.name), &target.unit);
                figure =
                    figure.lines("time (ms)", &label, both(curves, [Style::Solid, Style::Dashed]));
            } else {
                entry["target"] = json!(target.values[0]);
                entry["value"] = json!(prediction.first());
                entry["unit"] = json!(target.unit.to_string());
                let label = heading(&target.name, &target.unit);
                let position =
                    features.iter().position(|known| known.0 == label).unwrap_or_else(|| {
                        features.push((label, Default::default()));
                        features.len() - 1
                    });
                features[position].1[0].push((number, target.values[0]));
                features[position].1[1].extend(prediction.first().map(|value| (number, *value)));
            }
            entries.push(entry);
        }
    }
    for (label, points) in features {
        figure = figure.lines("protocol", &label, both(points, [Style::Markers; 2]));
    }
    Ok((entries, figure))
}

/// Includes the fit's scene, and sets what was found.
fn fitted_scene(problem: &Problem, best: &Standing, folder: &Path) -> Result<String> {
    let found = (problem.parameters.iter().zip(&best.values))
        .map(|(one, value)| (one.path.clone(), Text::from(one.quantity(*value))));
    // Later settings win, so one that is repeated must move to the end.
    let all: Vec<(Text, Text)> = problem.settings.iter().cloned().chain(found).collect();
    let is_last =
        |(k, (path, _)): &(usize, &(Text, Text))| all[k + 1..].iter().all(|later| later.0 != *path);
    let settings: Named<Text> =
        all.iter().enumerate().filter(is_last).map(|(_, one)| one.clone()).collect();
    let lines: String =
        settings.iter().map(|(path, value)| format!("        {path:?}: {value:?},\n")).collect();
    let scene = way_to(&problem.scene, folder)?.to_string_lossy().into_owned();
    Ok(format!(
        "// Fitted to a loss of {:e}.\nScene(\n    version: 1,\n    include: [{scene:?}],\n    set: {{\n{lines}    }},\n)\n",
        best.loss
    ))
}

/// A relative path, so that both can be moved together, unless the two share only the root.
fn way_to(file: &Path, folder: &Path) -> Result<PathBuf> {
    let whole = |path: &Path| path.canonicalize().map_err(|why| Error::io("read", path, why));
    let (file, folder) = (whole(file)?, whole(folder)?);
    let shared: Vec<Component> = file
        .components()
        .zip(folder.components())
        .take_while(|(a, b)| a == b)
        .map(|(a, _)| a)
        .collect();
    if !shared.iter().any(|part| matches!(part, Component::Normal(_))) {
        return Ok(file);
    }
    let up = folder.components().skip(shared.len()).map(|_| Component::ParentDir);
    Ok(up.chain(file.components().skip(shared.len())).collect())
}

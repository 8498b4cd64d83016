//! What sweep and fit files have in common.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::error::Source;
use crate::expr::Formula;
use crate::text::{self, Named, Text};
use crate::{Error, Options, Result, Scene, Unit};

/// Of both formats.
const VERSION: u32 = 1;

/// What the command line adds to a file.
#[derive(Clone, Default)]
pub struct Overrides {
    pub search: Vec<PathBuf>,
    /// Applied after those of the file, and before the parameters.
    pub settings: Vec<(Text, Text)>,
    pub seed: Option<u64>,
    pub options: Options,
}

/// Reads a file. A newer one is likely to fail on a field, so its version is looked at first.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Result<(T, Arc<Source>)> {
    let source = text::read(path)?;
    let version = field(&source, "version").and_then(|at| {
        let rest = source.text[at.span.end..].trim_start().strip_prefix(':')?.trim_start();
        Some((rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()?, at))
    });
    if let Some((version, at)) = version.filter(|(version, _)| *version != VERSION) {
        return Err(at
            .error(format!("this release cannot read files of version {version}"))
            .with_help(format!("it reads version {VERSION}")));
    }
    Ok((text::from_ron(&source)?, source))
}

/// Where a field is named, for values that do not remember their place.
pub(super) fn field(source: &Arc<Source>, name: &str) -> Option<crate::error::Location> {
    let is_field = |(at, _): &(usize, &str)| {
        let (before, after) = (&source.text[..*at], &source.text[at + name.len()..]);
        after.trim_start().starts_with(':')
            && !before.ends_with(|c: char| c.is_alphanumeric() || c == '_')
            && !before.rsplit('\n').next().is_some_and(|line| line.contains("//"))
    };
    source.text.match_indices(name).find(is_field).map(|(at, _)| source.at(at..at + name.len()))
}

impl Overrides {
    /// A file that is named in a sweep or a fit: beside that, or else in a search folder.
    pub(super) fn find(&self, name: &Text) -> Result<PathBuf> {
        self.search.iter().fold(Scene::new(), Scene::search).find(name)
    }

    pub(super) fn scene(&self, name: &Text) -> Result<Scene> {
        let scene = Scene::load_searching(self.find(name)?, &self.search);
        scene.map_err(|error| error.at(name.location()))
    }

    /// `scene` with the file's settings and these, recording only `probes`. Each is the name of one
    /// of the scene's, or else a path.
    pub(super) fn apply(
        &self,
        mut scene: Scene,
        set: &[&Named<Text>],
        probes: &[&Text],
    ) -> Result<Scene> {
        let known = std::mem::take(&mut scene.probes);
        for name in probes {
            let path = match known.get(name) {
                Some(path) => path,
                None if name.contains(['.', '(']) => name,
                None => {
                    return Err(Error::unknown("probe", name, known.names()).at(name.location()));
                }
            };
            scene.probes.insert((*name).clone(), path.clone());
        }
        let settings = set.iter().flat_map(|set| set.iter()).chain(&self.settings);
        Ok(settings.fold(scene, |scene, (path, value)| scene.set(path.clone(), value.clone())))
    }
}

/// An optional quantity, as a number of `unit`.
pub(super) fn number(text: &Option<Text>, unit: &Unit) -> Result<Option<f64>> {
    text.as_ref().map(|text| Formula::constant(text, unit)).transpose()
}

/// A column's heading or an axis's label.
pub(super) fn heading(name: &str, unit: &Unit) -> String {
    match unit.to_string() {
        unit if unit.is_empty() => name.to_owned(),
        unit => format!("{name} ({unit})"),
    }
}

/// Writes a file, and any folders above it.
pub(super) fn save(path: &Path, content: &[u8]) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder.and_then(|()| std::fs::write(path, content)).map_err(|why| Error::io("write", path, why))
}

/// Rows as CSV.
pub(super) fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    // Writing to memory cannot fail.
    rows.into_iter().for_each(|row| writer.write_record(row).unwrap_or_default());
    writer.into_inner().unwrap_or_default()
}

/// Reads back exactly.
pub(super) fn written(value: f64) -> String {
    Text::from(value).to_string()
}

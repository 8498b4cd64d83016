//! Pointing a built-in mechanism's complaint at the scene's line instead of the library's.

use super::{Body, Configured, Ending, Model, Param};
use crate::error::Error;
use crate::scene::path::is_name_character;

impl Model {
    /// `error` arose in `cell`, or in the device or synapses called `holder` on it. If a built-in
    /// mechanism objects to its parameters, this is the same at the line that sets one of them.
    pub fn blamed_on_scene(&self, error: Error, cell: u32, holder: Option<&str>) -> Error {
        let words: Vec<&str> = error.message().split(|c| !is_name_character(c)).collect();
        let source = |configured: &&Configured| {
            let origin = configured.mechanism.origin.as_ref().map(|at| at.source.path.as_path());
            origin.is_some_and(|path| path.starts_with("library") && error.file() == Some(path))
                && words.contains(&configured.mechanism.name.as_str())
        };
        let mut given: Vec<(&String, &Param)> = Vec::new();
        for configured in self.suspects(cell, holder).into_iter().filter(source) {
            let names = configured.mechanism.variables.iter().map(|variable| &variable.name);
            given
                .extend(names.zip(&configured.values).filter(|(_, v)| v.text.location().is_some()));
        }
        let named = given.iter().find(|(name, _)| words.contains(&name.as_str()));
        match named.or(given.first()) {
            Some((_, value)) => {
                error.help().into_iter().fold(value.text.error(error.message()), Error::with_help)
            }
            None => error,
        }
    }

    fn suspects(&self, cell: u32, holder: Option<&str>) -> Vec<&Configured> {
        if let Some(placed) = self.placed.iter().find(|placed| Some(&*placed.name) == holder) {
            return vec![&placed.site.configured];
        }
        let population = self.population_of(cell).0;
        let mut all = match &self.populations[population].body {
            Body::Point(site) => vec![&site.configured],
            Body::Cable(cable) => cable.classes.iter().flat_map(|class| &class.members).collect(),
        };
        all.extend(self.projections.iter().filter_map(|projection| match &projection.ending {
            Ending::Synapses { selection, site, .. } if selection.population == population => {
                Some(&site.configured)
            }
            _ => None,
        }));
        all
    }
}

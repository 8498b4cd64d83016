//! Finding mechanisms and files by name, and noting which were used.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashSet;

use crate::error::{Error, Result, Source, Warning};
use crate::mechanism::{Language, Mechanism, library};
use crate::scene::Scene;
use crate::text::{self, Table, Text};

/// NEURON's names for synapses of the library.
const ALIASES: [(&str, &str); 2] = [("ExpSyn", "exponential"), ("Exp2Syn", "double_exponential")];

pub struct Catalog<'a> {
    pub scene: &'a Scene,
    /// What the scene declares and imports. These hide the library's of the same name.
    own: Vec<Arc<Mechanism>>,
    /// Files of imported folders that did not load. That matters only if one is used.
    refused: Vec<(PathBuf, Error)>,
    /// A file that is imported twice, by whatever paths, counts once.
    imported: FxHashSet<PathBuf>,
    pub warnings: RefCell<Vec<Warning>>,
    pub inputs: RefCell<Vec<PathBuf>>,
}

impl<'a> Catalog<'a> {
    pub fn new(scene: &'a Scene) -> Result<Self> {
        let inputs = RefCell::new(scene.files.clone());
        let mut catalog = Self {
            scene,
            own: Vec::new(),
            refused: Vec::new(),
            imported: FxHashSet::default(),
            warnings: RefCell::default(),
            inputs,
        };
        for (name, declaration) in &scene.mechanisms {
            catalog.own.push(scene.cache.declared(name, declaration)?);
        }
        for name in &scene.import {
            catalog.import(&scene.find(name)?).map_err(|error| error.at(name.location()))?;
        }
        Ok(catalog)
    }

    fn import(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            let mechanisms = self.scene.cache.mechanisms(path)?;
            self.admit(path, mechanisms);
            return Ok(());
        }
        let entries = path.read_dir().map_err(|why| Error::io("read", path, why))?;
        let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        let has_ending =
            |file: &Path, ending| file.extension().is_some_and(|e| e.eq_ignore_ascii_case(ending));
        let is_scene =
            |file: &Path| text::read(file).is_ok_and(|source| !source.text.contains("Mechanisms"));
        files
            .retain(|file| has_ending(file, "mod") || (has_ending(file, "ron") && !is_scene(file)));
        files.sort();
        if files.is_empty() {
            let error = Error::new(format!("{} holds no .mod or .ron mechanisms", path.display()));
            return Err(error.with_help("folders within it are not searched; import each of them"));
        }
        for file in files {
            match self.scene.cache.mechanisms(&file) {
                Ok(mechanisms) => self.admit(&file, mechanisms),
                Err(error) => self.refused.push((file, error)),
            }
        }
        Ok(())
    }

    fn admit(&mut self, file: &Path, mechanisms: Vec<Arc<Mechanism>>) {
        if self.imported.insert(file.canonicalize().unwrap_or_else(|_| file.to_owned())) {
            self.own.extend(mechanisms);
        }
    }

    pub fn imported_ion_writer(&self) -> Option<String> {
        self.own.iter().find(|own| is_nmodl_ion_writer(own)).map(|own| own.name.clone())
    }

    pub fn mechanism(&self, name: &Text) -> Result<Arc<Mechanism>> {
        let mut found = self.own.iter().filter(|mechanism| mechanism.name == name.as_str());
        let Some(first) = found.next() else {
            // A library mechanism must not stand in, unnoticed, for a file that failed.
            if let Some((_, error)) = self.refused.iter().find(|(file, _)| declares(file, name)) {
                return Err(error.clone());
            }
            return self.built_in(name);
        };
        let place = |mechanism: &Mechanism| {
            mechanism.origin.as_ref().map_or(String::new(), |at| at.to_string())
        };
        if let Some(second) = found.find(|other| !Arc::ptr_eq(other, first)) {
            let error = name.error(format!(
                "`{name}` is defined both at {} and at {}",
                place(first),
                place(second)
            ));
            return Err(error.with_help("import only one of the two files"));
        }
        let file = first.origin.as_ref().map(|at| at.source.path.as_path());
        file.filter(|path| path.is_file()).into_iter().for_each(|path| self.note_input(path));
        first.warnings.iter().for_each(|warning| self.pass_on(warning.clone()));
        Ok(first.clone())
    }

    pub fn built_in(&self, name: &Text) -> Result<Arc<Mechanism>> {
        let alias = ALIASES.iter().find(|(alias, _)| *alias == name.as_str());
        self.scene.cache.built_in(alias.map_or(name.as_str(), |(_, own)| own)).unwrap_or_else(
            || {
                let known = self
                    .own
                    .iter()
                    .map(|mechanism| mechanism.name.as_str())
                    .chain(library::names());
                Err(Error::unknown("mechanism", name, known).at(name.location()))
            },
        )
    }

    /// One side of a gap junction.
    pub fn gap_junction(&self) -> Result<Arc<Mechanism>> {
        static PARSED: LazyLock<Result<Arc<Mechanism>>> = LazyLock::new(|| {
            crate::nmodl::parse(&Source::new("gap_junction.mod", include_str!("gap_junction.mod")))
                .map(Arc::new)
        });
        PARSED.clone()
    }

    pub fn file(&self, name: &Text) -> Result<PathBuf> {
        let path = self.scene.find(name)?;
        self.note_input(&path);
        Ok(path)
    }

    pub fn table(&self, name: &Text) -> Result<Arc<Table>> {
        self.scene.cache.table(&self.file(name)?).map_err(|error| error.at(name.location()))
    }

    fn note_input(&self, path: &Path) {
        if !self.inputs.borrow().iter().any(|known| known == path) {
            self.inputs.borrow_mut().push(path.to_owned());
        }
    }

    pub fn warn(&self, report: Error) {
        self.pass_on(Warning::new(report));
    }

    pub fn pass_on(&self, warning: Warning) {
        if !self.warnings.borrow().iter().any(|known| known.message() == warning.message()) {
            self.warnings.borrow_mut().push(warning);
        }
    }
}

pub fn is_nmodl_ion_writer(mechanism: &Mechanism) -> bool {
    mechanism.language == Language::Nmodl && mechanism.is_ion_writer()
}

/// Whether a file that did not load seems to define `name`.
fn declares(file: &Path, name: &str) -> bool {
    file.file_stem().is_some_and(|stem| stem == name)
        || text::read(file).is_ok_and(|source| {
            let words: Vec<&str> = source
                .text
                .split(|c: char| c.is_whitespace() || "{}".contains(c))
                .filter(|w| !w.is_empty())
                .collect();
            let heads = |pair: &[&str]| {
                ["SUFFIX", "POINT_PROCESS", "ARTIFICIAL_CELL"].contains(&pair[0])
                    && pair[1].split(':').next() == Some(name)
            };
            words.windows(2).any(heads) || source.text.contains(&format!("\"{name}\":"))
        })
}

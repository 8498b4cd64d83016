//! Reading scene files, with those that they include.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use serde::Deserialize;

use super::{Cells, Connection, Device, Paint, Scene, Synapse, VERSION};
use crate::error::{Error, Result, Source};
use crate::text::{self, Named, Text};

const DEEPEST_INCLUDE: usize = 32;

impl Scene {
    /// Reads a scene file. The files that it names are looked for beside it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_searching(path, std::iter::empty::<PathBuf>())
    }

    /// Reads a scene file. The files that it names are looked for beside it, then in `folders`.
    pub fn load_searching(
        path: impl AsRef<Path>,
        folders: impl IntoIterator<Item = impl Into<PathBuf>>,
    ) -> Result<Self> {
        let search = folders.into_iter().map(Into::into).collect();
        Self::from_source(&text::read(path.as_ref())?, search, vec![path.as_ref().to_owned()])
    }

    pub(crate) fn from_source(
        source: &Arc<Source>,
        search: Vec<PathBuf>,
        files: Vec<PathBuf>,
    ) -> Result<Self> {
        let mut whole = Self { search, files, ..Self::new() };
        let identity = source.path.canonicalize().unwrap_or_default();
        whole.absorb(source, &mut vec![identity.clone()], &mut vec![identity])?;
        Ok(whole.named())
    }

    /// Adds a file after those that it includes. A file that is included twice counts once.
    fn absorb(
        &mut self,
        source: &Arc<Source>,
        open: &mut Vec<PathBuf>,
        seen: &mut Vec<PathBuf>,
    ) -> Result<()> {
        let part = parse(source)?;
        for name in &part.include {
            let path = self.find(name)?;
            let identity = path.canonicalize().map_err(|why| Error::io("read", &path, why))?;
            if open.contains(&identity) {
                let error = name.error(format!("`{name}` ends up including itself"));
                return Err(error.with_help("move what both files need into a third"));
            }
            if open.len() > DEEPEST_INCLUDE {
                return Err(
                    name.error(format!("includes are nested more than {DEEPEST_INCLUDE} deep"))
                );
            }
            if !seen.contains(&identity) {
                open.push(identity.clone());
                seen.push(identity);
                self.absorb(
                    &text::read(&path).map_err(|error| error.at(name.location()))?,
                    open,
                    seen,
                )?;
                self.files.push(path);
                open.pop();
            }
        }
        self.run = part.run.or(std::mem::take(&mut self.run));
        if self.run.solver.is_some() != self.run.substeps.is_some() {
            let at = source.text.find("run:").unwrap_or(0);
            let error =
                source.at(at..at + 3).error("`solver` and `substeps` must be given together");
            return Err(error.with_help("for example `solver: Rk4, substeps: 5`"));
        }
        self.constants.overlay(part.constants);
        join(&mut self.mechanisms, part.mechanisms)?;
        join(&mut self.templates, part.templates)?;
        join(&mut self.cells, part.cells)?;
        join(&mut self.synapses, part.synapses)?;
        join(&mut self.probes, part.probes)?;
        self.settings.extend(part.set);
        self.import.extend(part.import);
        self.devices.extend(part.devices);
        self.connections.extend(part.connections);
        self.junctions.extend(part.junctions);
        Ok(())
    }

    /// Where a file or folder is: beside the file that names it, or else in a search folder.
    pub(crate) fn find(&self, name: &Text) -> Result<PathBuf> {
        let beside = name.location().and_then(|at| at.source.path.parent().map(Path::to_owned));
        let folders: Vec<PathBuf> =
            [beside.unwrap_or_default()].into_iter().chain(self.search.clone()).collect();
        // Scenes written on Windows must open everywhere.
        let spellings = [name.to_string(), name.replace('\\', "/")];
        let mut candidates =
            folders.iter().flat_map(|folder| spellings.iter().map(|name| folder.join(name)));
        candidates.find(|path| path.exists()).ok_or_else(|| {
            let shown = |folder: &PathBuf| match folder.as_os_str().is_empty() {
                true => ".".to_owned(),
                false => folder.display().to_string(),
            };
            let looked = folders.iter().map(shown).collect::<Vec<_>>().join(", ");
            let help = format!("looked in {looked}; --search adds a folder");
            name.error(format!("cannot find `{name}`")).with_help(help)
        })
    }

    /// Gives every device, connection and junction a name. A name seeds random streams and
    /// identifies state, so it is fixed here and does not change when others come and go.
    pub(super) fn named(mut self) -> Self {
        let devices = self.devices.iter_mut().map(|device| (&mut device.name, device.word));
        let connections = self.connections.iter_mut().map(|c| (&mut c.name, "connection"));
        let junctions = self.junctions.iter_mut().map(|junction| (&mut junction.name, "junction"));
        let mut all: Vec<_> = devices.chain(connections).chain(junctions).collect();
        let given = all.iter().filter_map(|(name, _)| name.as_ref());
        let mut taken: rustc_hash::FxHashSet<String> = given
            .chain(self.cells.names())
            .chain(self.synapses.names())
            .map(Text::to_string)
            .collect();
        let mut next = rustc_hash::FxHashMap::default();
        for (name, word) in all.iter_mut().filter(|(name, _)| name.is_none()) {
            let number = next.entry(*word).or_insert(0);
            while !taken.insert(format!("{word}{number}")) {
                *number += 1;
            }
            **name = Some(format!("{word}{number}").into());
        }
        self
    }
}

fn parse(source: &Arc<Source>) -> Result<Scene> {
    #[derive(Deserialize)]
    #[serde(rename = "Scene")]
    struct Versioned {
        version: u32,
    }
    let scene = text::from_ron::<Scene>(source);
    // A newer file is likely to fail on a field, and its version is the better explanation.
    let version = match &scene {
        Ok(scene) => Some(scene.version),
        Err(_) => text::from_ron::<Versioned>(source).ok().map(|file| file.version),
    };
    match version {
        Some(version) if !(1..=VERSION).contains(&version) => {
            let at = source.text.find("version").unwrap_or(0);
            let error = source
                .at(at..at + "version".len())
                .error(format!("this release cannot read scenes of version {version}"));
            Err(error.with_help(format!(
                "it reads version {VERSION}; a newer scene needs a newer neuropil"
            )))
        }
        _ => scene.map_err(|error| {
            mistaken_for_scene(source).map_or(error.clone(), |help| {
                source
                    .at(0..0)
                    .error(format!("{} is not a scene", source.path.display()))
                    .with_help(help)
            })
        }),
    }
}

/// What to do with a file that is plainly something else.
fn mistaken_for_scene(source: &Source) -> Option<&'static str> {
    let ending = source.path.extension().unwrap_or_default().to_ascii_lowercase();
    let mut lines = source.text.lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with("//"));
    Some(match (ending.to_str(), first) {
        (Some("swc" | "asc"), _) => {
            "a scene names it as `morphology: File(...)`, and `neuropil morph` measures it"
        }
        (Some("mod"), _) => "list it in a scene's `import`, or try it with `neuropil clamp`",
        (_, Some(line)) if line.starts_with("Mechanisms") => "list it in a scene's `import`",
        (_, None) => "it is empty; `neuropil new` writes a scene to start from",
        _ => return None,
    })
}

fn join<T>(all: &mut Named<T>, more: Named<T>) -> Result<()> {
    let known: rustc_hash::FxHashSet<&Text> = all.names().collect();
    for name in more.names() {
        if let Some(earlier) = known.get(name) {
            let place = earlier.location().map_or(String::new(), |at| format!(" at {at}"));
            return Err(name
                .error(format!("`{name}` is already defined{place}"))
                .with_help("rename one of them"));
        }
    }
    all.overlay(more);
    Ok(())
}

/// The files that it names are looked for in the current folder.
impl FromStr for Scene {
    type Err = Error;

    fn from_str(ron: &str) -> Result<Self> {
        Self::from_source(&Source::new("scene", ron), Vec::new(), Vec::new())
    }
}

macro_rules! from_ron {
    ($($part:ident),*) => {$(
        impl FromStr for $part {
            type Err = Error;

            fn from_str(ron: &str) -> Result<Self> {
                text::from_ron(&Source::new(stringify!($part).to_lowercase(), ron))
            }
        }
    )*};
}

from_ron!(Cells, Paint, Device, Synapse, Connection);

//! What has been read or compiled for a scene, so that changed copies of it build quickly.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Result, Warning};
use crate::mechanism::plan::{Plan, Recipe};
use crate::mechanism::{Declaration, Mechanism, library, read_declarations};
use crate::morphology::Morphology;
use crate::text::{self, Table, Text};

/// A slider makes a new plan at each position, so old ones must go at some point.
const MOST_ENTRIES: usize = 256;

struct Shelf<K, V>(Mutex<HashMap<K, V>>);

impl<K, V> Default for Shelf<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq, V: Clone> Shelf<K, V> {
    fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(&key) {
            return known.clone();
        }
        let made = make();
        lock().entry(key).or_insert(made).clone()
    }
}

type Shape = (Arc<Morphology>, Vec<Warning>);
/// With the declaration, whose address must stay its own.
type Declared = (Arc<Declaration>, Result<Arc<Mechanism>>);

#[derive(Default)]
pub struct Cache {
    files: Shelf<PathBuf, Result<Vec<Arc<Mechanism>>>>,
    built_in: Shelf<String, Option<Result<Arc<Mechanism>>>>,
    declared: Shelf<(String, usize), Declared>,
    shapes: Shelf<(PathBuf, u64), Result<Shape>>,
    tables: Shelf<PathBuf, Result<Arc<Table>>>,
    plans: Shelf<[u64; 2], Result<Arc<Plan>>>,
}

impl Cache {
    /// Those of a `.mod` or `.ron` file.
    pub fn mechanisms(&self, path: &Path) -> Result<Vec<Arc<Mechanism>>> {
        self.files.get(path.to_owned(), || {
            let is_ron = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("ron"));
            let all = if is_ron {
                read_declarations(&text::read(path)?)?
            } else {
                vec![crate::nmodl::load(path)?]
            };
            Ok(all.into_iter().map(Arc::new).collect())
        })
    }

    pub fn built_in(&self, name: &str) -> Option<Result<Arc<Mechanism>>> {
        self.built_in.get(name.to_owned(), || Some(library::get(name)?.map(Arc::new)))
    }

    /// Makes a mechanism that no file describes known under `name`, as if it were built in.
    pub fn provide(&self, name: &str, mechanism: Mechanism) {
        self.built_in.get(name.to_owned(), || Some(Ok(Arc::new(mechanism))));
    }

    pub fn declared(&self, name: &Text, declaration: &Arc<Declaration>) -> Result<Arc<Mechanism>> {
        let key = (name.to_string(), Arc::as_ptr(declaration) as usize);
        self.declared.get(key, || (declaration.clone(), declaration.compile(name).map(Arc::new))).1
    }

    pub fn morphology(&self, path: &Path, scale: f64) -> Result<Shape> {
        self.shapes.get((path.to_owned(), scale.to_bits()), || {
            Morphology::read(path, scale).map(|(shape, warnings)| (Arc::new(shape), warnings))
        })
    }

    pub fn table(&self, path: &Path) -> Result<Arc<Table>> {
        self.tables.get(path.to_owned(), || Table::read(path).map(Arc::new))
    }

    pub fn plan(&self, recipe: Recipe) -> Result<Arc<Plan>> {
        let key = [0_u8, 1].map(|salt| {
            let mut hasher = DefaultHasher::new();
            (salt, &recipe).hash(&mut hasher);
            hasher.finish()
        });
        self.plans.get(key, || recipe.compile().map(Arc::new))
    }

    /// Forgets the plans that nothing uses, once there are many.
    pub fn trim(&self) {
        let mut plans = self.plans.0.lock().unwrap_or_else(PoisonError::into_inner);
        if plans.len() > MOST_ENTRIES {
            plans.retain(|_, plan| plan.as_ref().is_ok_and(|plan| Arc::strong_count(plan) > 1));
        }
    }
}

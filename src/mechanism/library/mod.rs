//! The mechanisms that need no importing. They are declarations like any user's.

#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use super::Mechanism;
use super::declare::{Declaration, parse_declarations};
use crate::error::{Result, Source};
use crate::text::Text;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$((concat!("library/", $name), include_str!($name))),*]
    };
}

static DECLARATIONS: LazyLock<Vec<(Text, Declaration)>> = LazyLock::new(|| {
    let files = files![
        "classic.ron",
        "sodium.ron",
        "potassium.ron",
        "calcium.ron",
        "hcn.ron",
        "pools.ron",
        "synapses.ron",
        "points.ron",
        "devices.ron",
    ];
    let parse = |(path, text)| parse_declarations(&Source::new(path, text));
    files.into_iter().flat_map(|file| parse(file).expect("the library is valid RON")).collect()
});

/// In the order in which they are listed.
pub fn names() -> Vec<&'static str> {
    DECLARATIONS.iter().map(|(name, _)| name.as_str()).collect()
}

/// Compiles the mechanism called `name`, if there is one.
pub fn get(name: &str) -> Option<Result<Mechanism>> {
    let (name, declaration) = DECLARATIONS.iter().find(|(known, _)| known.as_str() == name)?;
    Some(declaration.compile(name))
}

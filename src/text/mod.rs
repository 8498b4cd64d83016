//! Reading users' files: the one place where bytes become text.

mod ron;
mod spanned;

pub use self::ron::from_ron;
pub use spanned::{Named, Text};

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result, Source};

/// The text of a file, with `\n` line ends.
pub fn read(path: &Path) -> Result<Arc<Source>> {
    let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    Ok(Source::new(path, String::from_utf8_lossy(&bytes).replace("\r\n", "\n")))
}

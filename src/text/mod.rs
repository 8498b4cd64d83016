//! Reading users' files: the one place where bytes become text.

mod decode;
mod fields;
mod ron;
mod spanned;
mod table;

pub use self::ron::from_ron;
#[cfg(fuzzing)]
pub use decode::decode;
pub use decode::read;
pub use fields::number;
pub use spanned::{Named, Text};
pub use table::Table;

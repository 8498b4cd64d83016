//! Output files and plots.

mod canvas;
pub mod figure;
mod portrait;

pub use figure::{Figure, Series, Style};
pub use portrait::save_portrait;

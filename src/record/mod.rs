//! Output files and plots.

mod canvas;
pub mod figure;
mod output;
mod portrait;

pub use figure::{Figure, Series, Style};
pub use output::{Output, Summary};
pub use portrait::save_portrait;

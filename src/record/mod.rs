//! Output files and plots.

mod canvas;
pub mod figure;
mod output;
mod overview;
mod portrait;

pub use figure::{Figure, Series, Style};
pub use output::{CHECKPOINT, Folder, Format, Output, PLOT, Progress, Summary, unused_name};
pub use overview::save_overview;
pub use portrait::save_portrait;

//! Output files and plots.

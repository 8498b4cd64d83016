//! Point models and devices against closed forms.

mod devices;
mod instance;
mod library;
mod solvers;
mod syntax;

//! The command line: a thin front on the library, with one file per command.

mod check;
mod clamp;
mod completions;
mod fit;
mod list;
mod morph;
mod new;
mod plot;
mod run;
mod scene_args;
mod sweep;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Result;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Simulate a scene and write its traces and spikes
    Run(run::Args),
    /// Validate a scene, and print its cells, mechanisms, stage order and memory
    Check(check::Args),
    /// Write a starter scene that runs as it is
    New(new::Args),
    /// Show a scene in a window as it runs
    View(view::Args),
    /// Draw the traces and spikes of a finished run
    Plot(plot::Args),
    /// Tabulate features over a grid or a random sample of parameters
    Sweep(sweep::Args),
    /// Find the parameters with which a scene matches recordings or features
    Fit(fit::Args),
    /// Measure and draw an SWC or Neurolucida ASC morphology
    Morph(morph::Args),
    /// Run one mechanism under voltage clamp
    Clamp(clamp::Args),
    /// List the built-in mechanisms, or describe one
    List(list::Args),
    /// Print a script that lets a shell complete commands and flags
    Completions(completions::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    match execute(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(args) => run::run(args),
        Command::Check(args) => check::run(args),
        Command::New(args) => new::run(args),
        Command::View(args) => view::run(args),
        Command::Plot(args) => plot::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Fit(args) => fit::run(args),
        Command::Morph(args) => morph::run(args),
        Command::Clamp(args) => clamp::run(args),
        Command::List(args) => list::run(args),
        Command::Completions(args) => completions::run(args),
    }
}

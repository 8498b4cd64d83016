//! The command line: a thin front on the library, with one file per command.

mod check;
mod clamp;
mod completions;
mod fit;
mod list;
mod morph;
mod new;
mod plot;
mod rehearse;
mod run;
mod scene_args;
mod sweep;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Result;
use crate::ranks::Ranks;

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
    /// Time one rank's share of a run on many
    #[command(hide = true)]
    Rehearse(rehearse::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let fail = |error| {
        eprintln!("{error}");
        ExitCode::FAILURE
    };
    let ranks = match Ranks::join() {
        Ok(ranks) => ranks,
        Err(error) => return fail(error),
    };
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    let outcome = match (ranks.require_same("command line", &words), Cli::try_parse()) {
        (Err(error), _) => Err(error),
        (_, Ok(cli)) => execute(cli.command, &ranks),
        (_, Err(usage)) if ranks.leads() => {
            usage.print().ok();
            return ExitCode::from(usage.exit_code() as u8);
        }
        (_, Err(_)) => Ok(()),
    };
    // The leader knows of every rank's error. If another rank failed too, the launcher might end
    // the leader before it has spoken.
    outcome.err().filter(|_| ranks.leads()).map_or(ExitCode::SUCCESS, fail)
}

fn execute(command: Command, ranks: &Ranks) -> Result<()> {
    match command {
        Command::Run(args) => run::run(args, ranks),
        Command::Sweep(args) => sweep::run(args, ranks),
        Command::Fit(args) => fit::run(args, ranks),
        _ if !ranks.leads() => Ok(()),
        Command::Check(args) => check::run(args),
        Command::New(args) => new::run(args),
        Command::View(args) => view::run(args),
        Command::Plot(args) => plot::run(args),
        Command::Morph(args) => morph::run(args),
        Command::Clamp(args) => clamp::run(args),
        Command::List(args) => list::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Rehearse(args) => rehearse::run(args),
    }
}

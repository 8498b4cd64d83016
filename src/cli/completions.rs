//! `neuropil completions`: prints a shell's completion script.

use std::io::{ErrorKind, Write};

use clap::CommandFactory;

use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// The shell that the script is for
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<()> {
    // The generator panics if it can't write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::Cli::command(), "neuropil", &mut script);
    match std::io::stdout().write_all(&script) {
        Err(why) if why.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write the script: {why}")))
        }
        _ => Ok(()),
    }
}

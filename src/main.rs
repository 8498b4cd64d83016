//! The `neuropil` command.

fn main() -> std::process::ExitCode {
    neuropil::cli::main()
}

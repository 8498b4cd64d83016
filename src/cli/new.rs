//! `neuropil new`: writes a starter scene.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use crate::error::{Error, Result};

const STARTER: &str = include_str!("starter.ron");

#[derive(clap::Args)]
pub struct Args {
    /// The file to write, which must not exist; without an extension, it gets .ron
    file: PathBuf,
}

pub fn run(Args { mut file }: Args) -> Result<()> {
    if file.is_dir() || file.to_string_lossy().ends_with(std::path::is_separator) {
        let error = Error::io("create", &file, "it is a folder");
        return Err(error.with_help(format!("try {}", file.join("cell.ron").display())));
    }
    if file.extension().is_none() {
        file.set_extension("ron");
    }
    let failed = |why| Error::io("create", &file, why);
    file.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(failed)?;
    let mut created = File::create_new(&file).map_err(|why| match why.kind() {
        ErrorKind::AlreadyExists => Error::new(format!("{} already exists", file.display()))
            .with_help("choose another name; nothing was changed"),
        _ => failed(why),
    })?;
    created.write_all(STARTER.as_bytes()).map_err(|why| Error::io("write", &file, why))?;
    let name = file.display().to_string();
    let quoted = if name.contains(' ') { format!("\"{name}\"") } else { name.clone() };
    eprintln!("wrote {name}; next: neuropil run {quoted} --plot");
    Ok(())
}

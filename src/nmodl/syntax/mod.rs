//! Text to a [`Program`].

mod blocks;
mod c_text;
mod declarations;
mod expressions;
mod scanner;
mod statements;
mod tree;
mod verbatim;

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Result, Source};
use scanner::{Parser, Token};
pub use tree::*;

pub fn parse(source: &Arc<Source>) -> Result<Program> {
    let mut program = Program::default();
    parse_into(&mut program, source, &[])?;
    Ok(program)
}

/// `including` holds the files whose INCLUDE statements led here.
fn parse_into(program: &mut Program, source: &Arc<Source>, including: &[PathBuf]) -> Result<()> {
    program.sources.push(source.clone());
    let mut parser = Parser::new(program, &source.text)?;
    while parser.token != Token::End {
        if parser.eat_word("INCLUDE")? {
            parser.include(source, including)?;
        } else {
            parser.top_level()?;
        }
    }
    Ok(())
}

impl Parser<'_> {
    fn include(&mut self, source: &Source, including: &[PathBuf]) -> Result<()> {
        let Token::Text(name) = self.token else {
            return Err(self.expected("a file name in double quotes"));
        };
        let path = source.path.with_file_name("").join(name);
        let Some(real) = path.canonicalize().ok().filter(|real| real.is_file()) else {
            return Err(self
                .error(format!("cannot find the included file {}", path.display()))
                .with_help("put it beside the file that includes it"));
        };
        let mut including = including.to_vec();
        including.extend(source.path.canonicalize());
        if including.contains(&real) {
            return Err(self
                .error(format!("`{name}` includes itself"))
                .with_help("remove this INCLUDE"));
        }
        if self.program.sources.len() > super::limits::INCLUDES {
            return Err(self
                .error(format!("more than {} files are included", super::limits::INCLUDES))
                .with_help("join some of them into one"));
        }
        let included =
            crate::text::read(&path).map_err(|e| e.at(self.program.locate(self.span)))?;
        parse_into(self.program, &included, &including)?;
        self.advance()
    }
}

//! The syntax of paths, such as `pyramidal[3].apic[36](0.9).ca.Ci`.

use crate::error::Result;
use crate::text::Text;

/// What stands between two dots: `name[index](argument)`, of which any may be missing.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: Text,
    pub index: Option<Text>,
    pub argument: Option<Text>,
    /// This part and all that follow it.
    pub rest: Text,
}

const HELP: &str = "a path reads like `cell.soma.v` or `cells[3].dend[24](0.9).hh.m`";

/// At least one part.
pub fn split(path: &Text) -> Result<Vec<Part>> {
    let path = trimmed(path);
    let (mut parts, mut at) = (Vec::new(), 0);
    loop {
        let start = at;
        at += path[at..].find(|c: char| !is_name_character(c)).unwrap_or(path.len() - at);
        let name = path.part(start..at);
        let (index, argument) = (enclosed(&path, &mut at, '[')?, enclosed(&path, &mut at, '(')?);
        let ended = matches!(path[at..].chars().next(), None | Some('.'));
        if !ended || (name.is_empty() && (index.is_some() || argument.is_none())) {
            let error = path.part(at..at + 1).error(format!("`{path}` is not a path"));
            return Err(error.with_help(HELP));
        }
        parts.push(Part { name, index, argument, rest: path.part(start..path.len()) });
        if at == path.len() {
            return Ok(parts);
        }
        at += 1;
    }
}

pub fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn trimmed(text: &Text) -> Text {
    let start = text.len() - text.trim_start().len();
    text.part(start..start + text.trim().len())
}

/// What is inside the bracket that opens at `at`, if one does; moves `at` past it.
fn enclosed(path: &Text, at: &mut usize, bracket: char) -> Result<Option<Text>> {
    if !path[*at..].starts_with(bracket) {
        return Ok(None);
    }
    let mate = if bracket == '[' { ']' } else { ')' };
    let Some(length) = closing(&path[*at..]).filter(|end| path[*at + end..].starts_with(mate))
    else {
        return Err(path.part(*at..*at + 1).error("this bracket is never closed").with_help(HELP));
    };
    let inside = path.part(*at + 1..*at + length);
    *at += length + 1;
    Ok(Some(inside))
}

/// Where the bracket that `text` starts with closes.
fn closing(text: &str) -> Option<usize> {
    depths(text).find(|(_, c, depth)| *depth == 0 && matches!(c, ')' | ']')).map(|(at, ..)| at)
}

/// Each character's position, and how many brackets are open after it.
fn depths(text: &str) -> impl Iterator<Item = (usize, char, i64)> {
    text.char_indices().scan(0, |depth, (at, c)| {
        *depth += i64::from(matches!(c, '(' | '[')) - i64::from(matches!(c, ')' | ']'));
        Some((at, c, *depth))
    })
}

/// The pieces of `text` between those `separator`s that are in no bracket.
pub fn split_at(text: &Text, separator: &str) -> Vec<Text> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for (at, _, depth) in depths(text) {
        if depth == 0 && at >= start && text[at..].starts_with(separator) {
            pieces.push(trimmed(&text.part(start..at)));
            start = at + separator.len();
        }
    }
    pieces.push(trimmed(&text.part(start..text.len())));
    pieces
}

/// Whether the outermost operator of a formula is a comparison, `!`, `&` or `|`.
pub fn has_logic(formula: &str) -> bool {
    let mut formula = formula.trim();
    while formula.starts_with('(') && closing(formula) == Some(formula.len() - 1) {
        formula = formula[1..formula.len() - 1].trim();
    }
    depths(formula).any(|(_, c, depth)| depth == 0 && "<>=!&|".contains(c))
}

/// Splits `PATH=VALUE`.
pub fn assignment(text: &Text) -> Result<(Text, Text)> {
    match depths(text).find(|(_, c, depth)| *c == '=' && *depth == 0) {
        Some((at, ..)) => Ok((trimmed(&text.part(0..at)), trimmed(&text.part(at + 1..text.len())))),
        None => Err(text
            .error(format!("`{text}` is not of the form PATH=VALUE"))
            .with_help("quote the whole, as in --set \"cell.soma.hh.gnabar=0.2 S/cm2\"")),
    }
}

//! Reading RON, with errors that show the line.

use std::sync::Arc;

use ron::error::{Error as Code, Position, SpannedError};
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;

use super::spanned;
use crate::error::{Error, Result, Source};

/// How deeply values may nest. A bracket can count for up to three levels.
const RECURSION_LIMIT: usize = 128;

/// The value that `source` holds, with every [`super::Text`] in it located.
pub fn from_ron<T: DeserializeOwned>(source: &Arc<Source>) -> Result<T> {
    let options = ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES)
        .with_recursion_limit(RECURSION_LIMIT);
    let (result, refusal) = spanned::reading(source, || options.from_str(&source.text));
    result.map_err(|error| refusal.unwrap_or_else(|| explained(source, &error)))
}

fn explained(source: &Arc<Source>, error: &SpannedError) -> Error {
    let text = &source.text;
    let mut span = offset(text, error.span.start)..offset(text, error.span.end);
    let mut point_at = |word: &str| {
        if let Some(start) = text[..span.end].rfind(word) {
            span = start..start + word.len();
        }
    };
    let report = match &error.code {
        Code::NoSuchStructField { expected, found, .. } => {
            point_at(found);
            Error::unknown("field", found, *expected)
        }
        Code::NoSuchEnumVariant { expected, found, outer } => {
            point_at(found);
            Error::unknown(&words(outer.as_deref().unwrap_or("choice")), found, *expected)
        }
        Code::MissingStructField { field, outer } => {
            let owner = outer.as_ref().map_or("this".to_owned(), |name| format!("`{name}`"));
            Error::new(format!("{owner} needs the field `{field}`"))
        }
        Code::DuplicateStructField { field, .. } => {
            point_at(field);
            Error::new(format!("the field `{field}` is given twice"))
        }
        Code::ExceededRecursionLimit => Error::new("values are nested too deeply"),
        Code::Eof => Error::new("the file ends too soon").with_help("is a bracket left open?"),
        code => {
            let message = code.to_string();
            let mut letters = message.chars();
            let first = letters.next().map(|letter| letter.to_ascii_lowercase());
            Error::new(first.into_iter().chain(letters).collect::<String>())
        }
    };
    // A span may begin with the blank lines in front of the culprit.
    let marked = text.get(span.clone()).unwrap_or("");
    report.at(source.at(span.end - marked.trim_start().len()..span.end))
}

/// `UpdatePolicy` as `update policy`.
fn words(name: &str) -> String {
    let spaced = name.chars().flat_map(|c| [c.is_uppercase().then_some(' '), Some(c)]).flatten();
    spaced.collect::<String>().trim_start().to_lowercase()
}

fn offset(text: &str, position: Position) -> usize {
    let lines = text.split_inclusive('\n').take(position.line.saturating_sub(1));
    let start: usize = lines.map(str::len).sum();
    let column = text[start..].char_indices().nth(position.col.saturating_sub(1));
    column.map_or(text.len(), |(offset, _)| start + offset)
}

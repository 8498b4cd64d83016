//! Errors on their way from one process to another.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Error, Location, Report, Source, quote};

/// As much of an [`Error`] as is ever shown.
#[derive(Serialize, Deserialize)]
pub(crate) struct Portable {
    message: String,
    help: Option<String>,
    /// The file, the number and the text of the line, and the span within that.
    place: Option<(String, usize, String, Range<usize>)>,
}

impl From<Error> for Portable {
    fn from(error: Error) -> Self {
        let Report { message, help, location } = *error.0;
        let place = |location: Location| {
            let (mut text, span) = quote(&location);
            // Quoting adds a space, and will do so again.
            text.pop();
            (location.source.path.display().to_string(), location.line(), text, span)
        };
        Self { message, help, place: location.map(place) }
    }
}

impl From<Portable> for Error {
    fn from(Portable { message, help, place }: Portable) -> Self {
        let location = place.map(|(path, line, text, span)| {
            let before = line - 1;
            Source::new(path, "\n".repeat(before) + &text)
                .at(before + span.start..before + span.end)
        });
        Self(Box::new(Report { message, help, location }))
    }
}

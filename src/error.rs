//! Errors and warnings that say where, why and what to do.

mod portable;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{Level, Renderer, Snippet};

pub(crate) use portable::Portable;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The decoded text of an input, kept so that messages can quote it.
#[derive(Debug, PartialEq, Eq)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { path: path.into(), text: text.into() })
    }

    /// The place of a range of bytes.
    pub fn at(self: &Arc<Self>, span: Range<usize>) -> Location {
        let start = self.text.floor_char_boundary(span.start);
        let end = self.text.ceil_char_boundary(span.end.max(start).min(self.text.len()));
        Location { source: self.clone(), span: start..end }
    }
}

/// A stretch of an input.
#[derive(Clone)]
pub struct Location {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Location {
    /// Counted from 1.
    pub fn line(&self) -> usize {
        1 + self.source.text[..self.span.start].matches('\n').count()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.clone())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.path.display(), self.line())
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Clone)]
struct Report {
    message: String,
    help: Option<String>,
    location: Option<Location>,
}

/// Bad input or a failed run. Displaying it shows the cause, the line and a way forward.
#[derive(Clone)]
pub struct Error(Box<Report>);

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Report { message: message.into(), help: None, location: None }))
    }

    /// A failure to `verb` (read, write, create) a file.
    pub(crate) fn io(verb: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("cannot {verb} {}: {cause}", path.display()))
    }

    /// `word` is no known `kind` of thing; suggests the nearest of `known`, or lists them.
    pub(crate) fn unknown<S: AsRef<str>>(
        kind: &str,
        word: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        let error = Self::new(format!("unknown {kind} `{word}`"));
        match suggestion(word, known) {
            Some(help) => error.with_help(help),
            None => error,
        }
    }

    /// Points at `location`, unless the error already has a more exact one.
    pub(crate) fn at(mut self, location: impl Into<Option<Location>>) -> Self {
        if self.0.location.is_none() {
            self.0.location = location.into();
        }
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Puts `context` in front of the message.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// The cause, in one sentence.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// A way forward.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&Path> {
        self.0.location.as_ref().map(|location| location.source.path.as_path())
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.location.as_ref().map(Location::line)
    }

    fn render(&self, level: Level, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { message, help, location } = &*self.0;
        let mut report = level.title(message);
        let name = location.as_ref().map(|at| at.source.path.display().to_string());
        let quote = location.as_ref().map(quote);
        if let (Some(location), Some(name), Some((line, span))) = (location, &name, &quote) {
            let snippet = Snippet::source(line).origin(name).line_start(location.line());
            report = report.snippet(snippet.annotation(level.span(span.clone())));
        }
        if let Some(help) = help {
            report = report.footer(Level::Help.title(help));
        }
        write!(f, "{}", Renderer::plain().term_width(usize::from(u16::MAX)).render(report))
    }
}

/// The first line of a location, cut to a readable length, and the span within it.
fn quote(location: &Location) -> (String, Range<usize>) {
    const REACH: usize = 120;
    let (text, span) = (&location.source.text, &location.span);
    let line_start = text[..span.start].rfind('\n').map_or(0, |i| i + 1);
    let line_end = text[span.start..].find('\n').map_or(text.len(), |i| span.start + i);
    let start = text.ceil_char_boundary(line_start.max(span.start.saturating_sub(REACH)));
    let end = text.floor_char_boundary(line_end.min(span.start + 2 * REACH));
    // ASCII control characters are one byte each, so the span stays where it is.
    let line = text[start..end].replace(|c: char| c.is_ascii_control(), " ") + " ";
    (line, span.start - start..span.end.min(end) - start)
}

/// "did you mean ...?" if one of `known` is near `word`, otherwise a short list of them.
pub(crate) fn suggestion<S: AsRef<str>>(
    word: &str,
    known: impl IntoIterator<Item = S>,
) -> Option<String> {
    const LISTED: usize = 16;
    let mut known: Vec<String> = known.into_iter().map(|s| s.as_ref().to_owned()).collect();
    known.sort();
    known.dedup();
    let word: String = word.to_lowercase().chars().take(100).collect();
    let distance = |other: &String| strsim::osa_distance(&word, &other.to_lowercase());
    let nearest = known.iter().min_by_key(|other| distance(other))?;
    if distance(nearest) <= word.len().div_ceil(3) && distance(nearest) < word.len() {
        return Some(format!("did you mean `{nearest}`?"));
    }
    let listed: Vec<String> = known.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
    let more = if known.len() > LISTED { ", ..." } else { "" };
    Some(format!("choose from {}{more}", listed.join(", ")))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.render(Level::Error, f)
    }
}

// `main` and `unwrap` print errors with `Debug`, and should show the line too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Something that a user should know about an input that was nevertheless accepted.
#[derive(Clone)]
pub struct Warning(Error);

impl Warning {
    pub(crate) fn new(report: Error) -> Self {
        Self(report)
    }

    /// The cause, in one sentence.
    pub fn message(&self) -> &str {
        self.0.message()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.render(Level::Warning, f)
    }
}

impl fmt::Debug for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

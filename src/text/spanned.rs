//! Strings that remember where they were written, so that later errors can show the line.

#[cfg(test)]
mod tests;

use std::borrow::Borrow;
use std::cell::RefCell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};

use crate::error::{Error, Location, Source};

/// A name, quantity or formula that remembers where it was written.
///
/// In a file it is a string or a bare number. Two texts are equal if they read the same.
#[derive(Clone, Default)]
pub struct Text {
    value: String,
    location: Option<Location>,
}

impl Text {
    /// What it says.
    pub fn as_str(&self) -> &str {
        &self.value
    }

    pub(crate) fn location(&self) -> Option<Location> {
        self.location.clone()
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self.location())
    }

    /// A range of its bytes, located exactly unless the string was written with escapes.
    pub(crate) fn part(&self, range: Range<usize>) -> Text {
        let start = self.value.floor_char_boundary(range.start);
        let end = self.value.ceil_char_boundary(range.end.clamp(start, self.value.len()));
        let location = self.location.as_ref().map(|whole| {
            let Location { source, span } = whole;
            let verbatim = span.len() == self.value.len();
            if verbatim { source.at(span.start + start..span.start + end) } else { whole.clone() }
        });
        Text { value: self.value[start..end].to_owned(), location }
    }

    /// All of a source, such as the value of a command-line flag.
    pub(crate) fn whole(source: &Arc<Source>) -> Text {
        Text { value: source.text.clone(), location: Some(source.at(0..source.text.len())) }
    }
}

impl Deref for Text {
    type Target = str;
    fn deref(&self) -> &str {
        &self.value
    }
}

impl AsRef<str> for Text {
    fn as_ref(&self) -> &str {
        &self.value
    }
}

impl Borrow<str> for Text {
    fn borrow(&self) -> &str {
        &self.value
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl Eq for Text {}

impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value.hash(state);
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.value, f)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.value, f)
    }
}

impl From<String> for Text {
    fn from(value: String) -> Self {
        Self { value, location: None }
    }
}

impl From<&str> for Text {
    fn from(value: &str) -> Self {
        value.to_owned().into()
    }
}

impl From<f64> for Text {
    fn from(value: f64) -> Self {
        let plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
        if plain { format!("{value}") } else { format!("{value:e}") }.into()
    }
}

/// The file being deserialised. Serde has no way to hand it to a visitor.
struct Reading {
    source: Arc<Source>,
    /// Where the last text ended, outside any string.
    cursor: usize,
    /// A located error that a visitor could only pass on as a string.
    refusal: Option<Error>,
}

thread_local! {
    static READING: RefCell<Option<Reading>> = const { RefCell::new(None) };
}

/// Runs `read` with texts located in `source`. Also returns the error of a visitor that refused.
pub(super) fn reading<T>(source: &Arc<Source>, read: impl FnOnce() -> T) -> (T, Option<Error>) {
    let outer = READING.replace(Some(Reading { source: source.clone(), cursor: 0, refusal: None }));
    let result = read();
    (result, READING.replace(outer).and_then(|reading| reading.refusal))
}

fn located(value: Text, find: impl FnOnce(&str, usize) -> Option<Found>) -> Text {
    let location = READING.with_borrow_mut(|reading| {
        let reading = reading.as_mut()?;
        let Found { span, end } = find(&reading.source.text, reading.cursor)?;
        reading.cursor = end;
        Some(reading.source.at(span))
    });
    Text { location, ..value }
}

struct Found {
    span: Range<usize>,
    /// After the closing quote, if there is one.
    end: usize,
}

/// The first string or number from `from` on that `wanted` accepts. A string comes with its quotes.
fn next_literal(text: &str, from: usize, wanted: impl Fn(&str) -> bool) -> Option<Found> {
    let mut start = from;
    loop {
        let rest = text.get(start..)?;
        let in_word = |c: char| c.is_alphanumeric() || "_.+-".contains(c);
        let first = rest.chars().next()?;
        let length = match first {
            '/' if rest.starts_with("//") => rest.find('\n')?,
            '/' if rest.starts_with("/*") => rest.find("*/")? + 2,
            '"' => {
                let mut escaped = false;
                2 + rest[1..].find(|c| {
                    let closes = c == '"' && !escaped;
                    escaped = c == '\\' && !escaped;
                    closes
                })?
            }
            _ if in_word(first) => rest.find(|c| !in_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (end, quote) = (start + length, usize::from(first == '"'));
        if wanted(&rest[..length]) {
            return Some(Found { span: start + quote..end - quote, end });
        }
        start = end;
    }
}

struct TextVisitor;

impl TextVisitor {
    fn number(text: Text, value: f64) -> Text {
        let wanted = |word: &str| word.replace('_', "").parse() == Ok(value);
        located(text, |source, from| next_literal(source, from, wanted))
    }
}

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Text;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string in double quotes or a number")
    }

    // A string without escapes is a slice of the source, so its address gives its place.
    fn visit_borrowed_str<E>(self, value: &'de str) -> Result<Text, E> {
        Ok(located(value.into(), |source, _| {
            let start = value.as_ptr().addr().checked_sub(source.as_ptr().addr())?;
            let end = start + value.len();
            (end < source.len()).then_some(Found { span: start..end, end: end + 1 })
        }))
    }

    fn visit_str<E>(self, value: &str) -> Result<Text, E> {
        let wanted = |word: &str| word.starts_with('"') && word.contains('\\');
        Ok(located(value.into(), |source, from| next_literal(source, from, wanted)))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Text, E> {
        Ok(Self::number(value.into(), value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Text, E> {
        Ok(Self::number(value.to_string().into(), value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Text, E> {
        Ok(Self::number(value.to_string().into(), value as f64))
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextVisitor)
    }
}

/// Things with names, in the order in which they were written. No name occurs twice.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Named<T>(Vec<(Text, T)>);

impl<T> Named<T> {
    /// The thing called `name`.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(key, _)| key.as_str() == name).map(|(_, value)| value)
    }

    /// The thing called `name`, to change.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        self.0.iter_mut().find(|(key, _)| key.as_str() == name).map(|(_, value)| value)
    }

    /// Adds a thing at the end, or puts it in the place of the one that has its name.
    pub fn insert(&mut self, name: impl Into<Text>, value: T) {
        let name = name.into();
        match self.0.iter_mut().find(|(key, _)| *key == name) {
            Some(entry) => *entry = (name, value),
            None => self.0.push((name, value)),
        }
    }

    /// As inserting each of `more`, in time that grows only with their number.
    pub fn overlay(&mut self, more: Self) {
        let known: FxHashMap<Text, usize> = self.names().cloned().zip(0..).collect();
        for entry in more.0 {
            match known.get(&entry.0) {
                Some(position) => self.0[*position] = entry,
                None => self.0.push(entry),
            }
        }
    }

    /// The names, in order.
    pub fn names(&self) -> impl Iterator<Item = &Text> {
        self.0.iter().map(|(name, _)| name)
    }

    /// The things, in order, to change.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|(_, value)| value)
    }
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for Named<T> {
    type Target = [(Text, T)];
    fn deref(&self) -> &[(Text, T)] {
        &self.0
    }
}

impl<K: Into<Text>, T> FromIterator<(K, T)> for Named<T> {
    fn from_iter<I: IntoIterator<Item = (K, T)>>(entries: I) -> Self {
        let mut named = Self::default();
        entries.into_iter().for_each(|(name, value)| named.insert(name, value));
        named
    }
}

impl<T> IntoIterator for Named<T> {
    type Item = (Text, T);
    type IntoIter = std::vec::IntoIter<(Text, T)>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a, T> IntoIterator for &'a Named<T> {
    type Item = &'a (Text, T);
    type IntoIter = std::slice::Iter<'a, (Text, T)>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

struct NamedVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for NamedVisitor<T> {
    type Value = Named<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map such as {\"name\": ...}")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
        let (mut entries, mut seen) = (Vec::new(), FxHashSet::<Text>::default());
        while let Some(name) = map.next_key::<Text>()? {
            if let Some(first) = seen.replace(name.clone()) {
                let message = format!("`{name}` is given twice");
                let line = first.location().map_or(0, |location| location.line());
                let help = format!("it is also on line {line}; rename or remove one of the two");
                READING.with_borrow_mut(|reading| {
                    if let Some(reading) = reading {
                        reading.refusal = Some(name.error(&message).with_help(help));
                    }
                });
                return Err(de::Error::custom(message));
            }
            entries.push((name, map.next_value()?));
        }
        Ok(Named(entries))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(NamedVisitor(PhantomData))
    }
}

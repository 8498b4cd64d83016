//! The words and brackets of a Neurolucida file. Lists are ranges of one flat vector, so depth costs no stack.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Location, Result, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// `( ... )`
    List,
    /// `< ... >`
    Spine,
    Bar,
    /// Anything in quotes.
    Text,
    /// A word that starts as a number does.
    Number,
    Word,
}

struct Token {
    kind: Kind,
    span: Range<u32>,
    /// The token after this one and all that it holds.
    next: u32,
}

pub struct Tokens<'a> {
    source: &'a Arc<Source>,
    tokens: Vec<Token>,
}

/// A token with all that it holds.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    file: &'a Tokens<'a>,
    index: usize,
}

/// The items of a list, or of the file.
#[derive(Clone)]
pub struct Items<'a> {
    file: &'a Tokens<'a>,
    rest: Range<usize>,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Arc<Source>) -> Result<Self> {
        let mut file = Self { source, tokens: Vec::new() };
        let mut open: Vec<usize> = Vec::new();
        let (text, mut start) = (source.text.as_str(), 0);
        while let Some(first) = text[start..].chars().next() {
            let rest = &text[start..];
            let (kind, length) = match first {
                ';' => (None, rest.find('\n').unwrap_or(rest.len())),
                '(' | '<' => {
                    open.push(file.tokens.len());
                    (Some(if first == '(' { Kind::List } else { Kind::Spine }), 1)
                }
                ')' | '>' => {
                    file.close(open.pop(), first, start)?;
                    (None, 1)
                }
                '|' => (Some(Kind::Bar), 1),
                '"' => match rest[1..].find(['"', '\n']) {
                    Some(end) if rest[1 + end..].starts_with('"') => (Some(Kind::Text), end + 2),
                    _ => return Err(source.at(start..start + 1).error("this quote is not closed")),
                },
                _ if first == ',' || first.is_whitespace() => (None, first.len_utf8()),
                '0'..='9' | '-' | '+' | '.' | '\u{2212}' => (Some(Kind::Number), word_length(rest)),
                _ => (Some(Kind::Word), word_length(rest)),
            };
            if let Some(kind) = kind {
                let next = file.tokens.len() as u32 + 1;
                file.tokens.push(Token { kind, span: start as u32..(start + length) as u32, next });
            }
            start += length;
        }
        match open.pop() {
            Some(index) => Err(file.unclosed(index).with_help("the file may have been cut short")),
            None => Ok(file),
        }
    }

    pub fn items(&'a self) -> Items<'a> {
        Items { file: self, rest: 0..self.tokens.len() }
    }

    fn close(&mut self, opener: Option<usize>, bracket: char, at: usize) -> Result<()> {
        let wanted = if bracket == ')' { Kind::List } else { Kind::Spine };
        match opener {
            Some(index) if self.tokens[index].kind == wanted => {
                self.tokens[index].next = self.tokens.len() as u32;
                self.tokens[index].span.end = at as u32 + 1;
                Ok(())
            }
            Some(index) => {
                let line = self.source.at(at..at).line();
                Err(self
                    .unclosed(index)
                    .with_help(format!("`{bracket}` comes first, on line {line}")))
            }
            None => {
                Err(self.source.at(at..at + 1).error(format!("this `{bracket}` closes nothing")))
            }
        }
    }

    fn unclosed(&self, index: usize) -> Error {
        let item = Item { file: self, index };
        item.location().error(match item.kind() {
            Kind::Spine => "this spine is never closed by `>`",
            _ => "this `(` is never closed",
        })
    }
}

/// A comma before a digit stays in its word, since it may be a decimal comma.
fn word_length(text: &str) -> usize {
    let ends = |&(i, c): &(usize, char)| match c {
        ',' => !text[i + 1..].starts_with(|c: char| c.is_ascii_digit()),
        _ => c.is_whitespace() || "()<>|;\"".contains(c),
    };
    text.char_indices().find(ends).map_or(text.len(), |(i, _)| i)
}

impl<'a> Item<'a> {
    pub fn kind(self) -> Kind {
        self.file.tokens[self.index].kind
    }

    fn span(self) -> Range<usize> {
        let span = &self.file.tokens[self.index].span;
        span.start as usize..span.end as usize
    }

    /// Without quotes.
    pub fn text(self) -> &'a str {
        self.file.source.text[self.span()].trim_matches('"')
    }

    pub fn location(self) -> Location {
        self.file.source.at(self.span())
    }

    pub fn items(self) -> Items<'a> {
        Items { file: self.file, rest: self.index + 1..self.file.tokens[self.index].next as usize }
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    fn next(&mut self) -> Option<Item<'a>> {
        let index = self.rest.next()?;
        self.rest.start = self.file.tokens[index].next as usize;
        Some(Item { file: self.file, index })
    }
}

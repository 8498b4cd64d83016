//! Tokens, read one at a time, because units, titles and C code are not made of them.

use super::{Name, Program, Span};
use crate::error::{Error, Result};
use crate::nmodl::limits;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    Number(f64),
    Text(&'a str),
    Sign(&'static str),
    End,
}

/// Longer signs come before their prefixes.
const SIGNS: [&str; 26] = [
    "<->", "<=", ">=", "==", "!=", "&&", "||", "{", "}", "(", ")", "[", "]", "<", ">", "=", "+",
    "-", "*", "/", "^", "!", ",", "~", "'", "@",
];

pub struct Parser<'a> {
    pub program: &'a mut Program,
    text: &'a str,
    /// Nothing after this token has been read.
    pub token: Token<'a>,
    pub span: Span,
    depth: usize,
}

fn is_word_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if text[end..].starts_with(['e', 'E']) {
        let exponent = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        if digits(exponent) > exponent {
            end = digits(exponent);
        }
    }
    end
}

impl<'a> Parser<'a> {
    /// `text` is that of the program's last source.
    pub fn new(program: &'a mut Program, text: &'a str) -> Result<Self> {
        let span = Span { file: program.sources.len() - 1, start: 0, end: 0 };
        let mut parser = Self { program, text, token: Token::End, span, depth: 0 };
        parser.advance()?;
        Ok(parser)
    }

    /// The text after the present token.
    pub fn rest(&self) -> &'a str {
        &self.text[self.span.end..]
    }

    pub fn advance(&mut self) -> Result<()> {
        self.program.tokens += 1;
        if self.program.tokens > limits::TOKENS {
            return Err(self
                .error(format!("the file has more than {} words and signs", limits::TOKENS))
                .with_help("write repeated lines as FROM loops, and data as a FUNCTION_TABLE"));
        }
        loop {
            // Old DOS editors end a file with control-Z.
            let is_blank = |c: char| c.is_whitespace() || matches!(c, '\x1a' | '\u{feff}');
            let rest = self.rest().trim_start_matches(is_blank);
            self.span.start = self.text.len() - rest.len();
            self.span.end = self.span.start;
            if rest.starts_with([':', '?']) {
                self.skip_line();
                continue;
            }
            let (token, length) = self.scan(rest)?;
            self.token = token;
            self.span.end += length;
            if token != Token::Word("COMMENT") {
                return Ok(());
            }
            self.skip_to("ENDCOMMENT")?;
        }
    }

    fn scan(&self, rest: &'a str) -> Result<(Token<'a>, usize)> {
        let Some(first) = rest.chars().next() else { return Ok((Token::End, 0)) };
        if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            let length = number_length(rest);
            return match rest[..length].parse() {
                Ok(value) if f64::is_finite(value) => Ok((Token::Number(value), length)),
                _ => Err(self.error("this number is too large")),
            };
        }
        if is_word_character(first) {
            let length = rest.find(|c| !is_word_character(c)).unwrap_or(rest.len());
            return Ok((Token::Word(&rest[..length]), length));
        }
        if first == '"' {
            let length = rest[1..].find('"').ok_or_else(|| self.error("this string never ends"))?;
            return Ok((Token::Text(&rest[1..=length]), length + 2));
        }
        match SIGNS.into_iter().find(|sign| rest.starts_with(sign)) {
            Some(sign) => Ok((Token::Sign(sign), sign.len())),
            None => Err(self
                .error(format!("`{}` has no meaning in NMODL", first.escape_debug()))
                .with_help("remove it, or start a comment with `:`")),
        }
    }

    /// Passes over the rest of the line. The next token is still to be read.
    pub fn skip_line(&mut self) -> &'a str {
        let rest = self.rest();
        let length = rest.find(['\n', '\r']).unwrap_or(rest.len());
        self.span.end += length;
        &rest[..length]
    }

    /// Passes over raw text and the line that starts with `end`. The next token is still to be read.
    pub fn skip_to(&mut self, end: &str) -> Result<&'a str> {
        let (rest, mut length) = (self.rest(), 0);
        for line in rest.split_inclusive(['\n', '\r']) {
            let after = line.trim_start().strip_prefix(end);
            if after.is_some_and(|after| !after.starts_with(|c: char| c.is_ascii_alphabetic())) {
                self.span.end += length + line.len();
                return Ok(&rest[..length]);
            }
            length += line.len();
        }
        Err(self.error(format!("{end} is missing")).with_help("it must stand first on its line"))
    }

    /// A unit in brackets, if one comes next.
    pub fn unit(&mut self) -> Result<Option<String>> {
        if !self.is("(") {
            return Ok(None);
        }
        let rest = self.rest();
        match rest.find([')', '\n']) {
            Some(length) if rest[length..].starts_with(')') => {
                self.span.end += length + 1;
                self.advance()?;
                Ok(Some(rest[..length].trim().to_owned()))
            }
            _ => Err(self.error("this unit has no closing `)` on its line")),
        }
    }

    pub fn is(&self, sign: &str) -> bool {
        matches!(self.token, Token::Sign(found) if found == sign)
    }

    pub fn eat(&mut self, sign: &str) -> Result<bool> {
        if self.is(sign) { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub fn eat_word(&mut self, word: &str) -> Result<bool> {
        if self.token == Token::Word(word) { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub fn expect(&mut self, sign: &str) -> Result<()> {
        if self.eat(sign)? { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    pub fn expect_word(&mut self, word: &str) -> Result<()> {
        if self.eat_word(word)? { Ok(()) } else { Err(self.expected(word)) }
    }

    pub fn name(&mut self) -> Result<Name> {
        let Token::Word(word) = self.token else { return Err(self.expected("a name")) };
        let text = match self.program.shadowed.contains(word) {
            true => format!("LOCAL {word}"),
            false => word.to_owned(),
        };
        let name = Name { text, span: self.span };
        self.advance()?;
        Ok(name)
    }

    /// The present token's value, if it is a number or a name that DEFINE has given one.
    pub fn literal(&self) -> Option<f64> {
        match self.token {
            Token::Number(value) => Some(value),
            Token::Word(word) => self.program.defines.get(word).copied(),
            _ => None,
        }
    }

    pub fn signed_number(&mut self) -> Result<f64> {
        let negative = !self.eat("+")? && self.eat("-")?;
        let value = self.literal().ok_or_else(|| self.expected("a number"))?;
        self.advance()?;
        Ok(if negative { -value } else { value })
    }

    /// `[length]` after a name that is being declared.
    pub fn array_length(&mut self) -> Result<Option<usize>> {
        if !self.eat("[")? {
            return Ok(None);
        }
        let (span, length) = (self.span, self.signed_number()?);
        if length.fract() != 0.0 || !(1.0..=limits::ARRAY_LENGTH as f64).contains(&length) {
            let message = format!("an array cannot have {length} elements");
            let help = format!("use a whole number from 1 to {}", limits::ARRAY_LENGTH);
            return Err(self.program.error(span, message).with_help(help));
        }
        self.expect("]")?;
        Ok(Some(length as usize))
    }

    /// One or more items with commas between them.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",")? {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Calls `item` until the braces that open here close.
    pub fn braced(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let opening = self.span;
        self.expect("{")?;
        while !self.eat("}")? {
            if self.token == Token::End {
                return Err(self.program.error(opening, "this `{` is never closed"));
            }
            item(self)?;
        }
        Ok(())
    }

    pub fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::NESTING {
            return Err(self
                .error(format!("brackets and blocks nest more than {} deep", limits::NESTING))
                .with_help("give some of the inner parts names of their own"));
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    /// Whether the statement being read stands directly in a top-level block.
    pub fn is_outermost(&self) -> bool {
        self.depth <= 1
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.program.error(self.span, message)
    }

    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.text[self.span.start..self.span.end].chars().take(40).collect();
        match self.token {
            Token::End => self.error(format!("expected {what}, but the file ends")),
            _ => self.error(format!("expected {what}, found `{found}`")),
        }
    }
}

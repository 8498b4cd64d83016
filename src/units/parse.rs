//! The syntax of units, alone and after a number in a formula.

use std::ops::Range;

use super::Unit;
use crate::error::{Error, Result, suggestion};

const MAX_NESTING: usize = 8;
const MAX_POWER: f64 = 64.0;

/// What an unknown word is compared with.
const COMMON: [&str; 30] = [
    "ms", "s", "mV", "V", "nA", "pA", "uA", "mA", "uS", "nS", "mS", "S", "um", "cm", "mm", "mM",
    "uM", "nM", "uF", "nF", "pF", "ohm", "kohm", "Mohm", "Hz", "kHz", "degC", "K", "mol", "deg",
];

/// The unit at the start of what follows a number in a formula.
pub struct LeadingUnit {
    pub unit: Unit,
    /// In bytes.
    pub length: usize,
    /// The words after a `/` or a `*`, which could also be read as names.
    pub operands: Vec<Range<usize>>,
}

/// The unsigned number at the start of `text`, and its length in bytes.
pub fn leading_number(text: &str) -> Option<(f64, usize)> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if text[end..].starts_with(['e', 'E']) {
        let first = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        if digits(first) > first {
            end = digits(first);
        }
    }
    Some((text[..end].parse().ok()?, end))
}

/// As much of `text` as is a unit, which may be nothing.
///
/// A `/` continues the unit if a unit follows it at once, and a `*` if it also has no space in front.
pub fn leading_unit(text: &str) -> Result<LeadingUnit> {
    let mut parser = Parser { text, at: 0, alone: false, operands: Vec::new() };
    let unit = parser.product(0)?.unwrap_or_default();
    Ok(LeadingUnit { unit, length: parser.at, operands: parser.operands })
}

pub(super) fn whole_unit(text: &str) -> Result<Unit> {
    let text = text.trim();
    let numerator = text.strip_prefix('1').filter(|r| r.is_empty() || r.trim().starts_with('/'));
    let mut parser =
        Parser { text: numerator.unwrap_or(text), at: 0, alone: true, operands: Vec::new() };
    let unit = parser.product(0)?.unwrap_or_default();
    if parser.rest().is_empty() {
        return Ok(unit);
    }
    let mut words = parser.rest().split(|c| !in_word(c)).filter(|w| w.starts_with(starts_word));
    Err(match words.find(|word| powered_symbol(word).is_none()) {
        Some(word) => unknown_unit(word),
        None => Error::new(format!("cannot read the unit `{text}`"))
            .with_help("units look like `mS/cm2`, `ohm cm` or `/(mM ms)`"),
    })
}

fn unknown_unit(word: &str) -> Error {
    let near = suggestion(word, COMMON).filter(|help| help.starts_with("did"));
    let help = near.unwrap_or_else(|| "units look like `mV`, `mS/cm2` or `/(mM ms)`".to_owned());
    Error::new(format!("unknown unit `{word}`")).with_help(help)
}

fn starts_word(c: char) -> bool {
    c.is_alphabetic() || c == '°'
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '°'
}

/// A word such as `cm2`.
fn powered_symbol(word: &str) -> Option<Unit> {
    let (symbol, power) = word.split_at(word.trim_end_matches(char::is_numeric).len());
    let power = match power {
        "" => 1.0,
        "²" => 2.0,
        "³" => 3.0,
        digits => digits.parse().ok().filter(|power| (1.0..=MAX_POWER).contains(power))?,
    };
    Unit::symbol(symbol)?.pow(power)
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    /// No formula surrounds the unit, so spaces around its operators mean nothing.
    alone: bool,
    operands: Vec<Range<usize>>,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_spaces(&mut self) -> bool {
        let before = self.at;
        self.at = self.text.len() - self.rest().trim_start().len();
        self.at > before
    }

    fn eat(&mut self, c: char) -> bool {
        let found = self.rest().starts_with(c);
        self.at += if found { c.len_utf8() } else { 0 };
        found
    }

    fn word(&self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c| !in_word(c)).unwrap_or(rest.len())]
    }

    /// Consumes nothing that does not belong to the unit.
    fn product(&mut self, depth: usize) -> Result<Option<Unit>> {
        let (mut unit, mut divided) = (None::<Unit>, false);
        loop {
            let (start, operands) = (self.at, self.operands.len());
            let free = self.alone || depth > 0;
            let spaced = self.skip_spaces();
            let divides = self.eat('/');
            let multiplies =
                !divides && unit.is_some() && (self.eat('·') || (free || !spaced) && self.eat('*'));
            if free {
                self.skip_spaces();
            }
            let operand = divides || multiplies;
            let (word, from) = (self.word(), self.at);
            let factor = if operand || free || word.starts_with(starts_word) {
                self.factor(depth)?
            } else {
                None
            };
            let Some(factor) = factor else {
                if !operand && depth == 0 && word.starts_with(starts_word) {
                    return Err(unknown_unit(word));
                }
                self.at = start;
                self.operands.truncate(operands);
                return Ok(unit);
            };
            if divided && !operand {
                return Err(Error::new(format!("it is unclear whether `{word}` divides"))
                    .with_help("bracket all that divides, as in `/(mM ms)`"));
            }
            if (operand || depth > 0) && !word.is_empty() {
                self.operands.push(from..from + word.len());
            }
            divided = divides;
            unit = Some(match unit {
                _ if divides => unit.unwrap_or_default() / factor,
                Some(unit) => unit * factor,
                None => factor,
            });
        }
    }

    fn factor(&mut self, depth: usize) -> Result<Option<Unit>> {
        let base = if depth < MAX_NESTING && self.eat('(') {
            let inner = self.product(depth + 1)?;
            self.skip_spaces();
            inner.filter(|_| self.eat(')'))
        } else {
            let word = self.word();
            self.at += word.len();
            // `min(`, `m[` and `m.x` begin something else.
            powered_symbol(word).filter(|_| !self.rest().starts_with(['(', '[', '.']))
        };
        let Some(base) = base else { return Ok(None) };
        let Some(exponent) = self.rest().strip_prefix('^') else { return Ok(Some(base)) };
        let unsigned = exponent.strip_prefix('-').unwrap_or(exponent);
        let sign = if unsigned.len() < exponent.len() { -1.0 } else { 1.0 };
        let power = leading_number(unsigned).filter(|(power, _)| *power <= MAX_POWER);
        Ok(power.and_then(|(power, length)| {
            self.at = self.text.len() - unsigned.len() + length;
            base.pow(sign * power)
        }))
    }
}

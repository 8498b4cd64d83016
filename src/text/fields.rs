//! Lines to fields, and fields to numbers.

/// What stands between the fields of a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    Semicolon,
    Comma,
    Tab,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    fn is(self, c: char) -> bool {
        match self {
            Self::Semicolon => c == ';',
            Self::Comma => c == ',',
            Self::Tab => c == '\t',
            Self::Blanks => c.is_whitespace(),
        }
    }

    /// The fields of a line without their quotes, up to a `#` comment or the last that is not empty.
    pub fn split(self, line: &str) -> Vec<&str> {
        let mut fields = Vec::new();
        let mut rest = line;
        loop {
            let is_padding = |c: char| c.is_whitespace() && (self == Self::Blanks || !self.is(c));
            rest = rest.trim_start_matches(is_padding);
            let quoted = quoted_length(rest);
            // Inside a word, as in `cell#1`, a `#` is a letter.
            let mut last = ' ';
            let ends = |&(i, c): &(usize, char)| {
                let before = std::mem::replace(&mut last, c);
                self.is(c) || (!before.is_alphabetic() && is_remark(&rest[quoted + i..]))
            };
            let end =
                rest[quoted..].char_indices().find(ends).map_or(rest.len(), |(i, _)| quoted + i);
            let field = rest[..end].trim_end();
            let is_quoted = quoted > 0 && field.len() == quoted;
            fields.push(if is_quoted { field[1..quoted - 1].trim() } else { field });
            match rest[end..].chars().next() {
                Some(c) if c != '#' => rest = &rest[end + c.len_utf8()..],
                _ => break,
            }
        }
        while fields.last() == Some(&"") {
            fields.pop();
        }
        fields
    }
}

/// Whether `text` starts a `#` comment, rather than a spreadsheet's failed cell.
pub fn is_remark(text: &str) -> bool {
    // `#REF!`, `#DIV/0!`, `#NAME?` and their translations.
    let is_failure = |rest: &str| {
        let after = rest.trim_start_matches(|c: char| c.is_uppercase() || "/0¡¿".contains(c));
        (after.len() < rest.len() && after.starts_with(['!', '?']))
            || (["N/A", "NV"].contains(&&rest[..rest.len() - after.len()])
                && !after.starts_with(' '))
    };
    text.strip_prefix('#').is_some_and(|rest| !is_failure(rest))
}

/// The length of the quotation that starts `text`, or 0. A doubled quote does not end it.
fn quoted_length(text: &str) -> usize {
    let Some(quote) = text.chars().next().filter(|c| matches!(c, '"' | '\'')) else { return 0 };
    let mut end = 1;
    while let Some(found) = text[end..].find(quote) {
        end += found + 1;
        if !text[end..].starts_with(quote) {
            return end;
        }
        end += 1;
    }
    0
}

/// A finite number, with a decimal point or comma and either kind of minus sign.
pub fn number(field: &str) -> Option<f64> {
    let plain = || field.replace(',', ".").replace('\u{2212}', "-").parse().ok();
    let respelled =
        || (field.contains([',', '\u{2212}']) && !field.starts_with(',')).then(plain).flatten();
    field.parse().ok().or_else(respelled).filter(|value: &f64| value.is_finite())
}

/// Whether the mark in a number could as well separate thousands, as in `12,500`.
pub fn could_be_thousands(field: &str) -> bool {
    let digits = field.trim_start_matches(['-', '+', '\u{2212}']);
    digits.split_once([',', '.']).is_some_and(|(high, low)| {
        let is_group = low.len() == 3 && low.bytes().all(|byte| byte.is_ascii_digit());
        is_group && (1..=3).contains(&high.len()) && !high.starts_with('0')
    })
}

/// Whether a header's field could be a unit, such as `ms`, `[mV]`, `mA/cm2` or `-`.
pub fn could_be_unit(field: &str) -> bool {
    const BASES: [&str; 12] = ["s", "V", "A", "S", "F", "M", "m", "Hz", "ohm", "Ω", "degC", "°C"];
    let first = field.split('/').next().unwrap_or("");
    let unprefixed = first.strip_prefix(['p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'k', 'M', 'G']);
    field.starts_with(['(', '['])
        || ["", "-", "1", "%"].contains(&first)
        || BASES.iter().any(|&base| first == base || unprefixed == Some(base))
}

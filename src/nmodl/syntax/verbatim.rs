//! Embedded C: the few idioms whose meaning is plain.

use super::{Name, Program, Reference, Span, Statement};

/// What the C code inside a block does, or a refusal.
pub fn statements(code: &str, span: Span, program: &Program) -> Vec<Statement> {
    let code = without_comments(code);
    let mut statements = Vec::new();
    for statement in code.split(';').map(str::trim).filter(|statement| !is_idle(statement)) {
        let Some(known) = idiom(statement, span) else {
            let error = program.error(span, "VERBATIM holds C code, which cannot be run");
            return vec![Statement::Unsupported(error.with_help(way_forward(&code)))];
        };
        statements.push(known);
    }
    statements
}

fn way_forward(code: &str) -> &'static str {
    if code.contains("random") {
        "draw in NMODL instead, from the distribution that the model's scripts attach: \
         scop_random(), exprand(mean) or normrand(mean, deviation)"
    } else if code.contains("vector_") {
        "give the spike times or the waveform in the scene instead"
    } else {
        "write these lines in NMODL, or remove them if they only print or save"
    }
}

fn idiom(statement: &str, span: Span) -> Option<Statement> {
    if let Some(value) = statement.strip_prefix("return") {
        let value = value.trim_matches(|c: char| c.is_whitespace() || c == '(' || c == ')');
        let value = if value.is_empty() { 0.0 } else { value.parse().ok()? };
        return f64::is_finite(value).then_some(Statement::Return(value));
    }
    let name = |text: &str| {
        let is_name = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        (is_name && !text.starts_with('_')).then(|| Name { text: text.to_owned(), span })
    };
    let (target, ion) = statement.split_once('=')?;
    let ion = name(ion.trim().strip_prefix("_ion_")?)?;
    let target = Reference { name: name(target.trim())?, index: None, primed: false };
    Some(Statement::Reload(Box::new(target), ion))
}

/// Whether it is empty, or only prints plain values.
fn is_idle(statement: &str) -> bool {
    let Some((function, arguments)) = statement.split_once('(') else {
        return statement.is_empty();
    };
    let prints = match function.trim() {
        "printf" | "Printf" | "fflush" => true,
        "fprintf" => ["stderr", "stdout"].iter().any(|to| arguments.trim_start().starts_with(to)),
        _ => false,
    };
    prints && !["(", "=", "++", "--", "{", "}", "#"].iter().any(|sign| arguments.contains(sign))
}

/// The names that top-level C code defines as macros. Nothing else in it can act unless called.
pub fn macros(code: &str) -> Vec<String> {
    let defined = |line: &str| {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("define")?;
        let mut words = rest.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_');
        words.next().map(str::to_owned)
    };
    without_comments(code).lines().filter_map(defined).collect()
}

/// The code without its comments and strings.
fn without_comments(code: &str) -> String {
    let (mut kept, mut rest) = (String::new(), code);
    while let Some(c) = rest.chars().next() {
        rest = if let Some(comment) = rest.strip_prefix("/*") {
            kept.push(' ');
            match comment.split_once("*/") {
                Some((_, after)) => after,
                // It runs on over NMODL code, which is no idiom.
                None => return kept + "/*",
            }
        } else if rest.starts_with("//") {
            &rest[rest.find('\n').unwrap_or(rest.len())..]
        } else if let Some(string) = rest.strip_prefix('"') {
            let mut escaped = false;
            let end = string.find(|c| {
                let ends = c == '"' && !escaped;
                escaped = c == '\\' && !escaped;
                ends
            });
            kept.push('"');
            end.map_or("", |end| &string[end + 1..])
        } else {
            kept.push(c);
            &rest[c.len_utf8()..]
        };
    }
    kept
}

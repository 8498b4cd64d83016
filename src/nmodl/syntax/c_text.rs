//! Just enough of C's syntax to recognise idioms.

/// Whether NEURON 9 defines each of the macros that files test for versions and for CoreNEURON.
const MACROS: [(&str, bool); 5] = [
    ("NRN_VERSION_GTEQ_8_2_0", true),
    ("__cplusplus", true),
    ("NRNBBCORE", false),
    ("CORENEURON_BUILD", false),
    ("_OPENACC", false),
];
const TYPES: [&str; 12] = [
    "extern", "static", "const", "unsigned", "void", "char", "int", "long", "float", "double",
    "FILE", "uint32_t",
];
/// What tells a function which generator is attached, beside the pointer to it.
const SETUP_NAMES: [&str; 6] =
    ["usingR123", "_ran_compat", "_nt", "nrn_threads", "NULL", "nullptr"];

pub fn is_name(text: &str) -> bool {
    !text.is_empty()
        && !text.starts_with(|c: char| c.is_ascii_digit())
        && text.chars().all(is_name_character)
}

fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// The name that a statement declares, if it does no more than that.
pub fn declared_name(statement: &str) -> Option<&str> {
    let head = statement.split(['(', '[', ',']).next()?;
    let words: Vec<&str> =
        head.split([' ', '\t', '\r', '\n', '*']).filter(|w| !w.is_empty()).collect();
    let (name, types) = words.split_last()?;
    // In C++, brackets after a name may hold a value, and computing it may act.
    let is_type = |word: &str| word.is_empty() || TYPES.contains(&word);
    let inside = statement.split_once('(').map_or("", |(_, inside)| inside);
    let is_prototype = inside.split(',').all(|parameter| {
        is_type(parameter.trim_start().split(|c| !is_name_character(c)).next().unwrap_or(""))
    });
    let is_bare = !statement.contains(['=', '{', '}', '#', '+', '-']) && !inside.contains('(');
    let has_type = !types.is_empty() && types.iter().all(|word| is_type(word));
    (has_type && is_name(name) && is_bare && is_prototype).then_some(name)
}

/// The code without `#include`, and without the branches of `#if` that NEURON 9 leaves out.
/// Directives that cannot be decided stay.
pub fn preprocessed(code: &str) -> String {
    // For each open conditional, whether its present branch is taken, if that is known.
    let mut open: Vec<Option<bool>> = Vec::new();
    let mut kept = String::new();
    for line in code.lines() {
        let directive = line.trim().strip_prefix('#').map_or("", str::trim_start);
        let (word, test) = directive
            .split_at(directive.find(|c| !is_name_character(c)).unwrap_or(directive.len()));
        let is_settled = match (word, open.last_mut()) {
            ("if" | "ifdef" | "ifndef", _) => {
                let taken = holds(test).map(|holds| holds != (word == "ifndef"));
                open.push(taken);
                taken.is_some()
            }
            ("else", Some(Some(taken))) => {
                *taken = !*taken;
                true
            }
            // It stays, whichever branch it follows, and so the code is no idiom.
            ("elif", Some(taken @ Some(_))) => {
                *taken = None;
                false
            }
            // One without an `#if` closes a branch that an earlier block took, or was refused for.
            ("endif", _) => open.pop().is_none_or(|taken| taken.is_some()),
            _ => word == "include",
        };
        if !is_settled && !open.contains(&Some(false)) {
            kept.extend([line, "\n"]);
        }
    }
    // The branch that is left out runs on over NMODL code.
    if open.contains(&Some(false)) { kept + "#if 0\n" } else { kept }
}

fn holds(test: &str) -> Option<bool> {
    let test: String = test.chars().filter(|c| !c.is_whitespace() && !"()".contains(*c)).collect();
    let name = test.trim_start_matches('!');
    let is_negated = (test.len() - name.len()) % 2 == 1;
    let name = name.strip_prefix("defined").unwrap_or(name);
    let mut known = MACROS.into_iter().chain([("0", false), ("1", true)]);
    known.find(|known| known.0 == name).map(|known| known.1 != is_negated)
}

/// C code without its structure.
pub struct Flat<'a> {
    /// Those of all branches, without their semicolons.
    pub statements: Vec<&'a str>,
    /// Whether every brace and `#if` that it opens or closes is matched within it, and no `if`
    /// still waits for its statement.
    pub is_closed: bool,
    /// Whether its conditions only ask which random generator is attached.
    pub tests_only_setup: bool,
}

/// `None` if a condition might act, or if the code defines a macro or ends in mid-statement.
pub fn flattened_c(code: &str) -> Option<Flat<'_>> {
    let mut flat = Flat { statements: Vec::new(), is_closed: true, tests_only_setup: true };
    let (mut rest, mut braces, mut guards, mut is_waiting) = (code.trim_start(), 0, 0, false);
    while !rest.is_empty() {
        let word = &rest[..rest.find(|c| !is_name_character(c)).unwrap_or(rest.len())];
        let mut waits = false;
        rest = if let Some(directive) = rest.strip_prefix('#') {
            let (line, after) = directive.split_once('\n').unwrap_or((directive, ""));
            match line.trim_start() {
                line if line.starts_with("if") => guards += 1,
                line if line.starts_with("endif") => guards -= 1,
                line if line.starts_with("el") => flat.is_closed &= guards > 0,
                _ => return None,
            }
            waits = is_waiting;
            after
        } else if rest.starts_with(['{', '}']) {
            braces += if rest.starts_with('{') { 1 } else { -1 };
            &rest[1..]
        } else if word == "else" {
            // At the very start it belongs to an `if` of NMODL's.
            flat.is_closed &= rest.len() < code.trim_start().len();
            waits = true;
            &rest[word.len()..]
        } else if word == "if" {
            let (test, after) =
                rest[word.len()..].trim_start().strip_prefix('(')?.split_once(')')?;
            let bare = ["==", "!=", "<=", ">="]
                .iter()
                .fold(test.to_owned(), |t, sign| t.replace(sign, " "));
            if ["(", "=", "++", "--"].iter().any(|sign| bare.contains(sign)) {
                return None;
            }
            let mut names = test.split(|c| !is_name_character(c)).filter(|word| is_name(word));
            flat.tests_only_setup &=
                names.all(|name| name.starts_with("_p_") || SETUP_NAMES.contains(&name));
            waits = true;
            after
        } else {
            let (statement, after) = rest.split_once(';')?;
            flat.statements.push(statement.trim());
            after
        }
        .trim_start();
        flat.is_closed &= braces >= 0 && guards >= 0;
        is_waiting = waits;
    }
    flat.is_closed &= braces == 0 && guards == 0 && !is_waiting;
    Some(flat)
}

/// The code without its comments and strings.
pub fn without_comments(code: &str) -> String {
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

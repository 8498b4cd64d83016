//! Embedded C: the few idioms whose meaning is plain.

use super::c_text::{declared_name, flattened_c, is_name, preprocessed, without_comments};
use super::{Call, Name, Node, Program, Reference, Routine, RoutineKind, Span, Statement};

/// NEURON's generators that fix the distribution, and the NMODL call that has the same.
const GENERATORS: [(&str, &str, &[f64]); 4] = [
    ("nrnran123_dblpick", "scop_random", &[]),
    ("nrnran123_uniform", "scop_random", &[]),
    ("nrnran123_negexp", "exprand", &[1.0]),
    ("nrnran123_normal", "normrand", &[0.0, 1.0]),
];
/// Draws from whichever distribution a script has given to a `Random` object.
const SCRIPTED_GENERATOR: &str = "nrn_random_pick";
const NMODL_GENERATORS: [&str; 4] = ["scop_random", "unirand", "exprand", "normrand"];

/// What the C code inside a block does, or a refusal.
pub fn statements(code: &str, span: Span, program: &Program) -> Vec<Statement> {
    let code = preprocessed(&without_comments(code));
    let flat = flattened_c(&code);
    if flat
        .as_ref()
        .is_some_and(|flat| flat.is_closed && flat.statements.iter().all(|s| is_idle(s)))
    {
        return Vec::new();
    }
    let plain = code.trim().strip_prefix('{').and_then(|inner| inner.strip_suffix('}'));
    let parts = plain.unwrap_or(&code).split(';').map(str::trim).filter(|part| !is_idle(part));
    let known: Option<Vec<Statement>> = parts.map(|part| idiom(part, span, program)).collect();
    known.unwrap_or_else(|| {
        let error = program.error(span, "VERBATIM holds C code, which cannot be run");
        vec![Statement::Foreign { error: error.with_help(way_forward(&code)), code }]
    })
}

fn way_forward(code: &str) -> &'static str {
    if code.contains("random") || code.contains("nrnran123") {
        "draw in NMODL instead, from the distribution that the model's scripts attach: \
         scop_random(), exprand(mean) or normrand(mean, deviation)"
    } else if code.contains("vector_") {
        "a scene has no Vector: in the place of a VecStim use the device `SpikeTimes`, and for a \
         signal use `Waveform`"
    } else {
        "write these lines in NMODL, or remove them if they only print or save"
    }
}

fn idiom(statement: &str, span: Span, program: &Program) -> Option<Statement> {
    if let Some(value) = returned(statement) {
        let value = if value.is_empty() { 0.0 } else { value.parse().ok()? };
        return f64::is_finite(value).then_some(Statement::Return(value));
    }
    if plain_call(statement).is_some_and(|call| call.0 == "hoc_execerror") {
        let error = program.error(span, "the mechanism stops the run, by calling hoc_execerror");
        return Some(Statement::Stop(error.with_help("its reason is in this VERBATIM block")));
    }
    let name = |text: &str| {
        (is_name(text) && !text.starts_with('_')).then(|| Name { text: text.to_owned(), span })
    };
    let (target, ion) = statement.split_once('=')?;
    let ion = name(ion.trim().strip_prefix("_ion_")?)?;
    let target = Reference { name: name(target.trim())?, index: None, primed: false };
    Some(Statement::Reload(Box::new(target), ion))
}

/// What follows `return`, without brackets.
fn returned(statement: &str) -> Option<&str> {
    let value = statement.strip_prefix("return")?;
    let is_apart = value.is_empty() || value.starts_with(|c: char| c.is_whitespace() || c == '(');
    is_apart.then(|| value.trim_matches(|c: char| c.is_whitespace() || c == '(' || c == ')'))
}

/// The function and the arguments of one call whose arguments have no effects of their own.
fn plain_call(statement: &str) -> Option<(&str, &str)> {
    let (function, arguments) = statement.trim().strip_suffix(')')?.split_once('(')?;
    let casts = ["(nrnran123_State*)", "(nrnran123_State *)", "(Rand*)", "(void*)", "(void *)"];
    let bare = casts.iter().fold(arguments.to_owned(), |rest, cast| rest.replace(cast, ""));
    let acts = ["(", ")", "=", "++", "--", "{", "}", "#"].iter().any(|sign| bare.contains(sign));
    (is_name(function.trim()) && !acts).then(|| (function.trim(), arguments.trim()))
}

/// Whether it is empty, declares a function, prints plain values, or rewinds a random stream as
/// initialisation does anyway.
fn is_idle(statement: &str) -> bool {
    match plain_call(statement) {
        Some(("printf" | "Printf" | "fflush", _)) => true,
        Some(("fprintf", to)) => to.starts_with("stderr") || to.starts_with("stdout"),
        Some(("nrnran123_setseq", arguments)) => {
            arguments.split(',').skip(1).map(str::trim).eq(["0", "0"])
        }
        _ => statement.is_empty() || declared_name(statement).is_some(),
    }
}

/// Rewrites a FUNCTION that only hands on one draw from a generator that scripts attach. It draws
/// from the instance's stream instead, with the distribution that the function's own code names.
pub fn adopt_draw(routine: &mut Routine, program: &mut Program) {
    let Some(draw) = only_draw(routine) else { return };
    let Name { text, span } = routine.name.clone();
    let law = match draw.name.text.as_str() {
        "exprand" => "an exponential",
        "normrand" => "a normal",
        _ => "the uniform",
    };
    let message = format!(
        "`{text}` draws from a generator that NEURON's scripts attach; here it draws from {law} \
         distribution, on the instance's own stream"
    );
    let help = "check that the scripts choose this distribution; if not, replace the function's \
                body by scop_random(), exprand(mean) or normrand(mean, deviation)";
    program.mentioned.insert(draw.name.text.clone());
    let result = Reference { name: routine.name.clone(), index: None, primed: false };
    routine.body = vec![
        Statement::Caution { span, message, help },
        Statement::Assign(result, Node::Call(draw)),
    ];
}

/// The NMODL call that does all that a function does, if that is one draw.
fn only_draw(routine: &Routine) -> Option<Call> {
    let (own, span) = (routine.name.text.as_str(), routine.name.span);
    let (mut code, mut laws, mut carriers) = (String::new(), Vec::new(), vec![format!("_l{own}")]);
    let mut handed_on = Vec::new();
    for statement in &routine.body {
        match statement {
            Statement::Foreign { code: part, .. } => code += part,
            Statement::Assign(to, Node::Call(call)) if to.name.text == own => {
                let name = NMODL_GENERATORS.iter().find(|name| **name == call.name.text)?;
                let number = |node: &Node| if let Node::Number(x) = node { Some(*x) } else { None };
                let numbers: Vec<f64> = call.arguments.iter().map(number).collect::<Option<_>>()?;
                let is_uniform = matches!(*name, "scop_random" | "unirand");
                laws.push(if is_uniform { ("scop_random", Vec::new()) } else { (*name, numbers) });
            }
            Statement::Assign(to, Node::Read(from)) if to.name.text == own => {
                handed_on.push(from.name.text.clone());
            }
            _ => return None,
        }
    }
    let flat = flattened_c(&code).filter(|flat| flat.is_closed && flat.tests_only_setup)?;
    let mut draws = 0;
    for statement in &flat.statements {
        let (target, value) = statement.split_once('=').unwrap_or((statement, ""));
        let (target, value) = match (returned(statement), declared_name(target)) {
            (Some(_), _) => (carriers[0].as_str(), statement["return".len()..].trim()),
            (_, Some(local)) => {
                carriers.push(local.to_owned());
                (local, value.trim())
            }
            _ if is_idle(statement) => continue,
            _ if plain_call(statement)
                .is_some_and(|c| ["hoc_execerror", "assert"].contains(&c.0)) =>
            {
                continue;
            }
            _ => (target.trim(), value.trim()),
        };
        let is_carrier = |name: &str| carriers.iter().any(|carrier| carrier == name);
        match plain_call(value) {
            _ if !is_carrier(target) => return None,
            Some((SCRIPTED_GENERATOR, _)) => draws += 1,
            Some((function, arguments)) if !arguments.contains(',') => {
                let (_, name, numbers) = GENERATORS.iter().find(|known| known.0 == function)?;
                laws.push((name, numbers.to_vec()));
                draws += 1;
            }
            // A number is what it gives while no generator is attached.
            _ if value.is_empty() || is_carrier(value) || value.parse::<f64>().is_ok() => {}
            _ => return None,
        }
    }
    laws.dedup();
    let is_plain = routine.kind == RoutineKind::Function && routine.parameters.is_empty();
    let is_draw = is_plain && draws > 0 && handed_on.iter().all(|name| carriers.contains(name));
    let [(name, numbers)] = <[_; 1]>::try_from(laws).ok().filter(|_| is_draw)?;
    let arguments = numbers.into_iter().map(Node::Number).collect();
    Some(Call { name: Name { text: name.to_owned(), span }, arguments })
}

/// The names that top-level C code defines as macros. Nothing else in it can act unless called.
pub fn macros(code: &str) -> Vec<String> {
    let defined = |line: &str| {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("define")?;
        let mut words = rest.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_');
        words.next().map(str::to_owned)
    };
    preprocessed(&without_comments(code)).lines().filter_map(defined).collect()
}

//! Each limit admits what is just inside it and refuses what is beyond.

use super::bench::Bench;
use super::{parsed, refusal};
use crate::nmodl::limits::{
    ARRAY_LENGTH, DEPTH, INCLUDES, NESTING, ROUNDS, TOKENS, UNKNOWNS, VALUES, WORK,
};

fn initial(statements: &str, rest: &str) -> String {
    format!("NEURON {{ SUFFIX m }} ASSIGNED {{ x }} INITIAL {{ {statements} }} {rest}")
}

#[track_caller]
fn assert_limited(text: &str, limit: usize) {
    let error = refusal(text);
    assert!(error.to_string().contains(&limit.to_string()), "{}", error.message());
}

#[test]
fn tokens() {
    parsed(&initial("", &"UNITSON ".repeat(TOKENS - 20))).unwrap();
    assert_limited(&initial("", &"UNITSON ".repeat(TOKENS)), TOKENS);
}

#[test]
fn nesting() {
    for (open, close) in [("(", ")"), ("-", ""), ("1^", ""), ("fabs(", ")")] {
        let text = |n| initial(&format!("x = {}v{}", open.repeat(n), close.repeat(n)), "");
        parsed(&text(NESTING - 2)).unwrap();
        assert_limited(&text(100_000), NESTING);
    }
    assert_limited(&initial(&"if (v) {".repeat(100_000), ""), NESTING);
}

#[test]
fn long_sums_and_chains_of_branches_do_not_nest() {
    let sum = initial(&format!("x = t{}", " + 1".repeat(50_000)), "");
    assert_eq!(Bench::after(&sum, 0).get("x"), 50_000.0);
    let arms: String =
        (0..2000).map(|k| format!("if (celsius < {k}) {{ x = {k} }} else ")).collect();
    assert_eq!(Bench::after(&initial(&(arms + "{}"), ""), 0).get("x"), 35.0);
}

#[test]
fn recursion() {
    assert_limited(&initial("x = f(v)", "FUNCTION f(u) { if (u > 0) { f = f(u - 1) } }"), DEPTH);
    assert_limited(&initial("SOLVE s", "KINETIC s { SOLVE s }"), DEPTH);
    assert_limited(&initial("SOLVE s", "DERIVATIVE s { WHILE (v) { SOLVE s } }"), DEPTH);
}

#[test]
fn work() {
    assert_limited(&initial("WHILE (1) {}", ""), WORK);
    assert_limited(&initial("FROM i = 0 TO 1e9 { x = x*v }", ""), WORK);
    let doubling = "FUNCTION f(n) { if (n > 0) { f = f(n - 1) + f(n - 1) } }";
    assert_limited(&initial("x = f(40)", doubling), WORK);
    let dense = "STATE { s[300] } KINETIC k { FROM i = 0 TO 299 { FROM j = 1 TO 9 {
                 ~ s[i] <-> s[fmod(i*j*j + j, 300)] (v, 1) } } }";
    assert_limited(&initial("SOLVE k", dense), WORK);
}

#[test]
fn arrays_and_values() {
    let arrays = |count: usize, length: usize| {
        let arrays: String = (0..count).map(|k| format!("a{k}[{length}] ")).collect();
        initial("", &format!("ASSIGNED {{ {arrays} }}"))
    };
    parsed(&arrays(1, ARRAY_LENGTH)).unwrap();
    assert_limited(&arrays(1, ARRAY_LENGTH + 1), ARRAY_LENGTH);
    assert_limited(&arrays(VALUES / ARRAY_LENGTH + 1, ARRAY_LENGTH), VALUES);
}

#[test]
fn unknowns() {
    let chain = |n: usize| {
        let reactions = format!("FROM i = 1 TO {n} - 1 {{ ~ s[i - 1] <-> s[i] (1, 2) }}");
        initial("SOLVE k", &format!("STATE {{ s[{n}] }} KINETIC k {{ {reactions} }}"))
    };
    parsed(&chain(UNKNOWNS)).unwrap();
    assert_limited(&chain(UNKNOWNS + 1), UNKNOWNS);
}

#[test]
fn rounds() {
    let count = |n: u32| initial(&format!("WHILE (x < {n}) {{ x = x + 1 }}"), "");
    assert_eq!(Bench::after(&count(ROUNDS), 0).get("x"), f64::from(ROUNDS));
    let error = Bench::new(parsed(&count(ROUNDS + 1)).unwrap()).initialise().unwrap_err();
    assert!(error.message().contains("did not end"));
}

#[test]
fn includes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("empty.inc"), "").unwrap();
    let load = |count: usize| {
        let path = folder.path().join("main.mod");
        std::fs::write(&path, initial("", &"INCLUDE \"empty.inc\" ".repeat(count))).unwrap();
        crate::nmodl::load(&path)
    };
    load(INCLUDES).unwrap();
    assert!(load(INCLUDES + 1).unwrap_err().message().contains("files are included"));
}

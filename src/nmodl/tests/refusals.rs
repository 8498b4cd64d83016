//! What cannot be run is refused by name, at its line.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{parsed, refusal};

const HEAD: &str = "NEURON { POINT_PROCESS m POINTER p USEION k WRITE ki }
                    STATE { a b } ASSIGNED { x row[2] }\n";

#[test]
fn unsupported_constructs_have_a_line_and_a_way_forward() {
    for (text, words) in [
        ("INITIAL { VERBATIM\n x = drand48();\n ENDVERBATIM\n }", "VERBATIM"),
        ("INITIAL { VERBATIM\n printf(\"%d\", x++);\n ENDVERBATIM\n }", "VERBATIM"),
        ("VERBATIM\n#define exp(x) 1\nENDVERBATIM\nINITIAL { x = exp(1) }", "macro"),
        ("NET_RECEIVE(w) { FOR_NETCONS(u) { u = 0 } }", "FOR_NETCONS"),
        ("NEURON { EXTERNAL far } INITIAL { x = far }", "EXTERNAL"),
        ("INITIAL { LAG x BY a }", "LAG"),
        ("DISCRETE d { a = a@1 }", "DISCRETE"),
        ("INITIAL { p = 1 }", "assigning to `p`"),
        ("INITIAL { celsius = 37 }", "assigning to `celsius`"),
        ("BREAKPOINT { net_send(1, 1) } NET_RECEIVE(w) {}", "net_send"),
        ("NET_RECEIVE(w) { FROM i = 0 TO w { net_send(i, 1) } }", "loop of unknown length"),
        ("FUNCTION_TABLE f(u, w) INITIAL { x = f(1, 2) }", "FUNCTION_TABLE"),
        ("BREAKPOINT { SOLVE s METHOD gear } DERIVATIVE s { a' = 1 }", "`gear`"),
        ("BREAKPOINT { SOLVE s METHOD cnexp } KINETIC s { ~ a <-> b (1, 1) }", "`cnexp`"),
        ("DERIVATIVE s { a'' = 1 }", "second or higher order"),
        ("INITIAL { SOLVE s } LINEAR s { ~ a + b = 1 }", "1 equations for 2 states"),
        ("INITIAL { SOLVE s } LINEAR s { ~ a*a = 1 }", "not linear"),
        ("INITIAL { SOLVE s } KINETIC s { FROM i = 0 TO x { ~ a << (1) } }", "known before"),
        ("AFTER SOLVE { ki = 1 }", "AFTER SOLVE"),
        ("BEFORE BREAKPOINT { x = p }", "BEFORE BREAKPOINT"),
        ("INITIAL { x = sigmoid(1, 2, 3) }", "`sigmoid`"),
        ("INITIAL { x = celsuis }", "`celsuis`"),
        ("INITIAL { x = row[2] }", "outside 0 to 1"),
        ("UNITS { F = (faraday) (volt) } INITIAL { x = F }", "cannot be expressed"),
        ("UNITS { (u) = (u) F = (u) (1) } INITIAL { x = F }", "`u` is not known"),
        ("PARAMETER { x }", "declared twice"),
        ("INCLUDE \"absent.inc\"", "absent.inc"),
        ("COMMENT", "ENDCOMMENT"),
    ] {
        let error = refusal(&format!("{HEAD}{text}"));
        assert!(error.message().contains(words), "{error}");
        assert!(error.line() == Some(3) && error.help().is_some(), "{error}");
    }
}

#[test]
fn mistakes_are_reported_at_their_line() {
    for (text, words) in [
        ("INITIAL { x = }", "expected a number"),
        ("INITIAL { x = 1", "never closed"),
        ("INITIAL { x = 1; }", "`;`"),
        ("INITIAL { x = exp(1, 2) }", "takes 1 argument"),
        ("INITIAL { x = row }", "needs an index"),
        ("INITIAL { x[0] = 1 }", "not an array"),
        ("INITIAL { SOLVE s } DERIVATIVE s { x' = 1 }", "not a STATE"),
        ("INITIAL { SOLVE nothing }", "`nothing`"),
        ("NEURON { USEION na READ ek }", "`ek`"),
        ("NEURON { RANGE x NONSPECIFIC_CURENT i }", "NONSPECIFIC_CURENT"),
    ] {
        let error = refusal(&format!("{HEAD}{text}"));
        assert!(error.message().contains(words) && error.line() == Some(3), "{error}");
    }
    assert!(refusal(": nothing").message().contains("no mechanism"));
}

const SAMPLES: [&str; 4] = [
    include_str!("../../../tests/data/nmodl/buffer.mod"),
    include_str!("../../../tests/data/nmodl/events.mod"),
    include_str!("../../../tests/data/nmodl/algebra.mod"),
    include_str!("../../../tests/data/nmodl/loops.mod"),
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_file_loads_or_is_refused_at_a_line(
        sample in 0..SAMPLES.len(),
        swaps in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..3),
    ) {
        let mut words: Vec<&str> = SAMPLES[sample].split_inclusive([' ', '\n']).collect();
        for (to, from) in swaps {
            *to.get_mut(&mut words) = *from.get(&words);
        }
        if let Err(error) = parsed(&words.concat()) {
            prop_assert!(error.line().is_some(), "{error}");
        }
    }
}

//! `neuropil clamp`.

use crate::support::{
    Folder, Outcome, assert_close, assert_relative, assert_says, parse_table, repository,
};

type Table = (Vec<String>, Vec<Vec<f64>>);

const GATE: &str = "NEURON { SUFFIX gate USEION k READ ek WRITE ik RANGE g }
    PARAMETER { g = 0 (S/cm2) } STATE { n } INITIAL { n = 0 }
    BREAKPOINT { SOLVE s METHOD cnexp  ik = g*n*(v - ek) }
    DERIVATIVE s { n' = (1/(1 + exp(-v/10)) - n)/2 }";
const TWO_MS: &str = "time_ms,v_mV\n0,10\n2,10\n";

/// Clamps `m.mod` under `p.csv`.
fn clamp(text: &str, protocol: &str, flags: &str) -> Outcome {
    let files = [("m.mod", text), ("p.csv", protocol), ("f.csv", "0,1\n20,5\n")];
    command(&Folder::with(&files), &format!("m.mod --protocol p.csv {flags}"))
}

fn command(folder: &Folder, words: &str) -> Outcome {
    folder.neuropil(&["clamp"].into_iter().chain(words.split_whitespace()).collect::<Vec<_>>())
}

#[track_caller]
fn table(outcome: Outcome) -> Table {
    parse_table(&outcome.succeeds().0)
}

/// A file of `tests/data/nmodl` gives NEURON's results, with tables and without.
fn compare(case: &str) {
    let read =
        |name: &str| std::fs::read_to_string(repository("tests/data/nmodl").join(name)).unwrap();
    let (text, (names, wanted)) =
        (read(&format!("{case}.mod")), parse_table(&read(&format!("{case}.csv"))));
    let events = "--event 5.21,0.5 --event 13.42,0.5 --event 15.11,0.5 --event 40.61,0.5";
    let events = if text.contains("NET_RECEIVE") { events } else { "" };
    for tables in ["", "--exact"] {
        let flags = format!("--celsius 34 --sample-every 3 {events} {tables}");
        let (output, warnings) = clamp(&text, &read("protocol.csv"), &flags).succeeds();
        let (header, rows) = parse_table(&output);
        assert_eq!((&header, rows.len(), warnings.as_str()), (&names, 21, ""));
        for (column, name) in names.iter().enumerate() {
            let peak = wanted.iter().map(|row| row[column].abs()).fold(0.0, f64::max);
            for (got, wanted) in rows.iter().zip(&wanted) {
                let off = (got[column] - wanted[column]).abs();
                assert!(off <= 1e-7 * peak, "{name} is off by {off:e} at {} ms {tables}", got[0]);
            }
        }
    }
}

macro_rules! cases {
    ($($case:ident)*) => {
        mod gives_neurons_results {$(
            #[test]
            fn $case() {
                super::compare(stringify!($case));
            }
        )*}
    };
}

cases! {
    precedence exact_gates euler runge implicit markov buffer equilibrium algebra loops
    side_effects conductance events
}

#[test]
fn states_are_of_the_row_and_currents_of_the_step_before() {
    let (header, rows) = table(clamp(GATE, TWO_MS, "--set g=0.25 --set ek=-90"));
    let open = |time: f64| (1.0 - (-time / 2.0).exp()) / (1.0 + (-1.0_f64).exp());
    assert_eq!(header, ["time_ms", "n", "ik"]);
    assert_relative(rows[2][1], open(2.0), 1e-8);
    assert_relative(rows[2][2], 0.25 * open(1.975) * 100.0, 1e-8);
}

#[test]
fn the_first_row_holds_in_initial_and_the_reversal_potential_stays() {
    let text = "NEURON { SUFFIX m USEION ca READ cai, ica, eca } STATE { c i e }
                INITIAL { look() } BREAKPOINT { SOLVE look } PROCEDURE look() { c = cai i = ica e = eca }";
    let protocol = "time_ms,v_mV,cai_mM,ica_mA_cm2,ko_mM\n0,0,0.002,-3,9\n0.5,0,0.7,4,9\n1,0,1,1,9";
    let (_, rows) = table(clamp(text, protocol, "--celsius 34"));
    let nernst = 500.0 * 8.314_462_618_153_24 * 307.15 / 96_485.332_123_31 * 1000_f64.ln();
    assert_eq!((&rows[0][..3], &rows[1][..3]), (&[0.0, 0.002, -3.0][..], &[1.0, 0.7, 4.0][..]));
    rows.iter().for_each(|row| assert_relative(row[3], nernst, 1e-12));
}

#[test]
fn events_share_a_connection_and_may_differ_in_weight() {
    let text = "NEURON { POINT_PROCESS ExpSyn } STATE { sum count last }
                NET_RECEIVE(w (uS), n) { n = n + 1  sum = sum + w  count = n  last = t }";
    let (_, rows) = table(clamp(text, TWO_MS, "--event 1.013,-2 --event 0,0.5 --event 0.99,4"));
    assert_eq!(rows, [[0.0; 4], [1.0, 4.5, 2.0, 0.99], [2.0, 2.5, 3.0, 1.013]]);
}

#[test]
fn pointers_and_function_tables_come_from_flags() {
    let text = "NEURON { POINT_PROCESS m POINTER p NONSPECIFIC_CURRENT i } ASSIGNED { p i }
                FUNCTION_TABLE f(u) BREAKPOINT { i = p*f(v) }";
    clamp(text, TWO_MS, "--table f=f.csv").refuses(&["POINTER `p`", "--set p=VALUE"]);
    clamp(text, TWO_MS, "--set p=2").refuses(&["table `f`", "--table f=FILE.csv"]);
    assert_close(table(clamp(text, TWO_MS, "--set p=2 --table f=f.csv")).1[1][1], 6.0, 1e-8);
}

#[test]
fn declared_and_built_in_mechanisms_run_too() {
    let leak =
        |g| format!(r#"Channel(currents: {{"i": (carrier: "k", conductance: "{g} S/cm2")}})"#);
    let file =
        format!(r#"Mechanisms(version: 1, mechanisms: {{"a": {}, "b": {}}})"#, leak(1), leak(2));
    let folder = Folder::with(&[("two.ron", &file), ("p.csv", TWO_MS)]);
    let run = |words| command(&folder, &format!("{words} --protocol p.csv"));
    run("two.ron").refuses(&["`a`, `b`", "--mechanism"]);
    assert_relative(table(run("two.ron --mechanism b")).1[0][1], 2.0 * 87.0, 1e-12);
    let (header, rows) = table(run("exponential --set tau=4 --event 1,0.5"));
    assert_eq!(header, ["time_ms", "g", "i"]);
    assert_relative(rows[2][1], 0.5 * (-0.25_f64).exp(), 1e-12);
    let (header, rows) = table(run("ca_decay --set rest=0.003"));
    assert_relative(rows[2][header.iter().position(|name| name == "cai").unwrap()], 0.003, 1e-12);
    run("hhh").refuses(&["did you mean `hh`"]);
    run("lif_delta").refuses(&["can't be clamped"]);
}

#[test]
fn without_a_protocol_it_runs_a_family_of_steps_and_can_draw_it() {
    let folder = Folder::with(&[("m.mod", GATE)]);
    let words = "m.mod --set g=1 --hold -500 --levels -10,0 --duration 4 --sample-every 2 -o a/b.csv --plot";
    assert_says(command(&folder, words).succeeds().0, &["peak ik", "4.3233e-1", "mA/cm2"]);
    let (header, rows) = folder.table("a/b.csv");
    assert_eq!((header.join(","), rows.len()), ("level_mV,time_ms,n,ik".to_owned(), 2 * 18));
    assert_eq!(rows[18 + 7][..2], [0.0, 14.0]);
    assert_relative(rows[18 + 7][2], 0.5 * (1.0 - (-2.0_f64).exp()), 1e-8);
    assert_says(
        folder.read("gate.svg"),
        &["ik (mA/cm2)", "-10 mV", "steady state", "time constant"],
    );
}

#[test]
fn a_kinetic_scheme_is_not_drawn_as_gates() {
    let text = std::fs::read_to_string(repository("tests/data/nmodl/markov.mod")).unwrap();
    let folder = Folder::with(&[("m.mod", &text)]);
    command(&folder, "m.mod --levels -20,0 --duration 1 --plot m.svg").succeeds();
    let picture = folder.read("m.svg");
    assert!(picture.contains("state at the end") && !picture.contains("time constant"));
}

#[test]
fn bad_input_is_refused_with_a_way_forward() {
    for (protocol, flags, parts) in [
        (TWO_MS, "--set gg=1", ["`gg`", "did you mean `g`"]),
        (TWO_MS, "--set celsius=30", ["`celsius`", "--celsius"]),
        (TWO_MS, "--set g=1S/cm2", ["not a number", "bare number"]),
        (TWO_MS, "--event 1,1", ["takes no events", "--event"]),
        (TWO_MS, "--table f=f.csv", ["unknown table", "`f`"]),
        (TWO_MS, "--sample-every 0.03", ["whole number", "0.025"]),
        (TWO_MS, "--dt 1e-7", ["10000000 steps", "--dt"]),
        ("time_ms,v_mV\n1,0\n2,0", "", ["p.csv:2", "0 ms"]),
        ("time_ms,v_mV\n0,0\n2,0\n2,1", "", ["p.csv:4", "order"]),
        ("time_ms,v_mV,cai_uM\n0,0,1\n2,0,1", "", ["`cai_uM`", "cai_mM"]),
        ("time_ms,volts\n0,0\n2,0", "", ["`v_mV`", "p.csv:1"]),
    ] {
        clamp(GATE, protocol, flags).refuses(&parts);
    }
    clamp("NEURON { SUFFIX m }", TWO_MS, "").refuses(&["no state, current or concentration"]);
    let release = "NEURON { POINT_PROCESS m USEION ca WRITE cai } STATE { cai }";
    clamp(release, TWO_MS, "").refuses(&["point process that writes a concentration", "pool"]);
    let grows =
        "NEURON { SUFFIX m } STATE { x } BREAKPOINT { SOLVE p } PROCEDURE p() { x = log(1 - t) }";
    clamp(grows, TWO_MS, "").refuses(&["`clamped.x` is", "1"]);
    for flags in ["--dt 0", "--event -1,1", "--event 1", "--levels 0"] {
        assert_eq!(clamp(GATE, TWO_MS, flags).status, Some(2), "{flags}");
    }
}

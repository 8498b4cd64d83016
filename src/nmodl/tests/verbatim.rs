//! The idioms of embedded C.

use super::bench::Bench;
use super::{parsed, refusal};

/// `<<` and `>>` stand for the two keywords.
fn file(code: &str) -> String {
    let code = code.replace("<<", "\nVERBATIM\n").replace(">>", "\nENDVERBATIM\n");
    format!("NEURON {{ POINT_PROCESS m POINTER rng }} ASSIGNED {{ x rng }} {code}")
}

#[test]
fn code_without_effect_is_passed_over() {
    for code in [
        "<< extern double far(double, void*); double spare[2], more; >>",
        "<< #include <stdio.h>\n if (x > 0) { printf(\"a;b\"); } else fflush(stdout); >>",
        "<< if (_p_rng) { nrnran123_setseq((nrnran123_State*)_p_rng, 0, 0); } >>",
        "<< #ifdef DEBUG\n printf(\"%g\", x);\n #endif >>",
        "<< #if defined(CORENEURON_BUILD)\n x = 5;\n #endif >>",
        "<< #ifndef NRN_VERSION_GTEQ_8_2_0\n return 0;\n #else\n printf(\"\");\n #endif >>",
        "<< #if !NRNBBCORE >> x = x << #endif >>",
    ] {
        let text = file(&format!("INITIAL {{ x = 1 {code} x = x + 1 }}"));
        assert_eq!(Bench::after(&text, 0).get("x"), 2.0, "{code}");
    }
    let guarded = file("INITIAL { x = 1 << #if !NRNBBCORE\n { return 0; }\n #endif >> x = 2 }");
    assert_eq!(Bench::after(&guarded, 0).get("x"), 1.0);
}

#[test]
fn code_that_might_act_is_refused() {
    for code in [
        "<< if (x > 0) >> x = 2",
        "<< if (x > 0) { >> x = 2 << } >>",
        "<< if (x++) { printf(\"\"); } >>",
        "<< if (x > 0) return 0; >>",
        "<< #if NRNBBCORE >> x = 2 << #endif >>",
        "<< #ifdef DEBUG >> x = 2 << #endif >>",
        "<< #if 1 >> x = 1 << #else >> x = 2 << #endif >>",
        "<< #if 0\n #elif 1\n return 0;\n #endif >>",
        "<< #define x 2 >>",
        "<< double y(act()); >>",
        "<< nrnran123_setseq(_p_rng, 7, 0); >>",
        "<< printf(\"\") , act(); >>",
    ] {
        assert!(refusal(&file(&format!("INITIAL {{ {code} }}"))).message().contains("VERBATIM"));
    }
    let player = refusal(&file("INITIAL { << x = vector_vec(_p_rng)[0]; >> }"));
    assert!(player.help().unwrap().contains("SpikeTimes"));
}

#[test]
fn an_error_of_the_mechanisms_own_stops_the_run_that_reaches_it() {
    let text = "BREAKPOINT { SOLVE p } PROCEDURE p() { if (t > 0.03) { << hoc_execerror(\"late\", 0); >> } }";
    let mut bench = Bench::after(&file(text), 1);
    assert!(bench.step().unwrap_err().message().contains("hoc_execerror"));
}

fn drawing(body: &str) -> String {
    file(&format!("INITIAL {{ x = f() }} FUNCTION f() {{ {body} }}"))
}

#[test]
fn a_draw_from_an_attached_generator_has_the_distribution_that_the_code_names() {
    for (body, same) in [
        (
            "<< if (_p_rng) { _lf = nrn_random_pick(RANDCAST _p_rng); } else { >> f = exprand(2) << } >>",
            "exprand(2)",
        ),
        (
            "<< double y; if (_p_rng) { y = nrn_random_pick((Rand*)_p_rng); return y; } else { >>
             f = scop_random(1) << } >> f = y",
            "scop_random()",
        ),
        (
            "<< double y = 0.0; if (usingR123) y = nrnran123_normal((nrnran123_State*)_p_rng);
             else if (_p_rng) {\n #if !NRNBBCORE\n y = nrn_random_pick(_p_rng);\n #endif\n }
             else { hoc_execerror(\"none\", 0); } _lf = y; >>",
            "normrand(0, 1)",
        ),
    ] {
        let (adopted, plain) =
            (parsed(&drawing(body)).unwrap(), parsed(&drawing(&format!("f = {same}"))).unwrap());
        assert!(adopted.initial.writes == plain.initial.writes, "{body}");
        assert!(adopted.warnings[0].message().contains("own stream") && plain.warnings.is_empty());
    }
}

#[test]
fn a_draw_is_refused_if_its_distribution_is_open_or_the_code_does_more() {
    for body in [
        "<< _lf = nrn_random_pick(_p_rng); >>",
        "<< if (_p_rng) { _lf = nrnran123_negexp(_p_rng); } else { >> f = normrand(0, 1) << } >>",
        "<< _lf = 2*nrnran123_dblpick(_p_rng); >>",
        "<< _lf = nrnran123_dblpick(_p_rng) + nrnran123_dblpick(_p_rng); >>",
        "<< x = nrnran123_dblpick(_p_rng); >>",
        "<< if (x > 0) { _lf = nrnran123_dblpick(_p_rng); } >>",
        "<< _lf = nrnran123_dblpick(_p_rng); >> f = 2*f",
        "<< _lf = nrnran123_dblpick(_p_rng); >> f = x",
    ] {
        assert!(refusal(&drawing(body)).help().unwrap().contains("draw in NMODL"), "{body}");
    }
}

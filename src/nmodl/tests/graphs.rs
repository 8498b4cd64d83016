//! The shape of the graphs, on which the speed of the kernels depends.

use super::bench::advance;
use super::parsed;
use crate::expr::{Op, affine, post_order};
use crate::mechanism::{Advance, Mechanism, Symbol};

fn model(method: &str, block: &str) -> Mechanism {
    let head = "NEURON { SUFFIX m } PARAMETER { k } ASSIGNED { rate } STATE { a b c }";
    parsed(&format!("{head} BREAKPOINT {{ SOLVE s METHOD {method} }} {block}")).unwrap()
}

/// How many values each loop carries, its condition included.
fn loops(mechanism: &Mechanism) -> Vec<usize> {
    let nodes = post_order(advance(mechanism).exprs(), |_| true).into_iter();
    nodes.filter(|node| matches!(node.op(), Op::Loop { .. })).map(|l| l.args().len() / 2).collect()
}

#[test]
fn a_gate_is_two_functions_of_the_voltage_a_product_and_a_sum() {
    let gate = model("cnexp", "DERIVATIVE s { rate = exp(v)  a' = (1/(1 + rate) - a)/rate }");
    let a = Symbol::Variable(gate.variable("a").unwrap());
    let step = advance(&gate).value(a);
    let parts = affine(&step, &a.expr()).unwrap();
    assert_eq!(step, &parts.offset + &parts.slope * a);
    assert!(!Symbol::read_by([&parts.offset, &parts.slope]).contains(&a));
}

#[test]
fn linear_equations_need_no_loop() {
    assert!(loops(&model("derivimplicit", "DERIVATIVE s { a' = v*b - a  b' = k - a }")).is_empty());
    let scheme = model("sparse", "KINETIC s { ~ a + k <-> b (v, 1) ~ b <-> c (1, 2) }");
    assert!(loops(&scheme).is_empty());
    assert!(matches!(scheme.advance, Advance::Update { independent: true, .. }));
}

#[test]
fn newton_carries_the_states_and_no_scratch() {
    let scheme = model("sparse", "KINETIC s { rate = a*k  ~ a + b <-> c (rate, 1) }");
    assert_eq!(loops(&scheme), [4]);
    assert_eq!(loops(&model("derivimplicit", "DERIVATIVE s { rate = a*a  a' = -rate }")), [2]);
}

#[test]
fn a_variable_that_every_branch_assigns_is_not_read() {
    for branches in [
        "if (v < 0) { rate = 1 } else if (v < 9) { rate = 2 } else { rate = 3 }",
        "if (v < 0) { rate = 1 } if (v >= 0) { rate = 2 }",
        "if (v < 0) { rate = 1 } else if (v >= 0) { rate = 2 }",
        "if (v == 0) { rate = 1 } if (v != 0) { rate = 2 }",
    ] {
        let gate = model("cnexp", &format!("DERIVATIVE s {{ {branches} a' = -rate*a }}"));
        let rate = Symbol::Variable(gate.variable("rate").unwrap());
        assert!(!Symbol::read_by(advance(&gate).exprs()).contains(&rate), "{branches}");
    }
}

//! What can't be connected, and why.

use super::*;
use crate::support::assert_says;

const CELLS: &str = r#"run: (duration: "1 ms", dt: "0.1 ms"), cells: {
    "lif": Point(model: "lif_exp", count: 2), "adex": Point(model: "adex", count: 3), "glia": Point(model: "astrocyte"),
    "field": Point(model: "siegert"), "binary": Point(model: "mcculloch_pitts"), "ball": Cable(like: "ball"),
    "spread": Point(model: "lif_exp", count: 2, position: ("i * 1 um", "0 um", "0 um")),
}"#;

#[track_caller]
fn refuses(files: &[(&str, &str)], fields: &str, reason: &str) {
    let Err(error) = try_beside(files, &format!("{CELLS}, {fields}")) else {
        panic!("accepted: {fields}")
    };
    assert!(error.line().is_some(), "no place in: {error}");
    assert_says(error.message(), &[reason]);
}

#[test]
fn connections() {
    for (from, to, rest, reason) in [
        ("lif", "lif", r#"weight: "1 pA", delay: "0.09 ms""#, "a delay of 1 to 65535 steps"),
        ("lif", "lif", r#"weight: "1 pA", delay: "i * 1 ms""#, "is 0 for i = 0"),
        ("lif", "lif", r#"weight: "1 pA", delay: "7 s""#, "a delay of 1 to 65535 steps"),
        ("lif", "lif", "", "no `weight`"),
        ("lif", "lif", r#"weight: "-1 pA", port: "excitatory""#, "sign"),
        ("lif", "lif", r#"weight: "1 pA", synapse: (use: "alpha")"#, "cells with a shape"),
        (
            "lif",
            "lif",
            r#"weight: "3 pA", plasticity: Stdp(w_max: "2 pA")"#,
            "between 0 and `w_max`",
        ),
        ("lif", "lif", r#"weight: "1 pA", rule: Probability(1.5)"#, "from 0 to 1"),
        ("lif", "lif", r#"weight: "1 pA", rule: Pairs([(2, 0)])"#, "no source 2"),
        ("lif", "adex", r#"weight: "1 nS", rule: OneToOne"#, "not 2 and 3"),
        (
            "lif",
            "spread",
            r#"weight: "1 pA", delay: "distance * 1 ms/um""#,
            "positions of the sources",
        ),
        ("spread", "lif", r#"weight: "1 pA", delay: "distance * 1 ms/um""#, "`lif` has none"),
        ("lif", "ball", r#"weight: "1 nS""#, "needs a `synapse`"),
        ("lif", "binary", r#"weight: "1 mV""#, "takes only `binary`"),
        ("binary", "lif", r#"weight: "1 pA""#, "it sends `binary`"),
        ("lif", "field", r#"drift: "1 mV/Hz""#, "takes only `rate`"),
        ("field", "lif", r#"drift: "1 mV/Hz""#, "it sends `rate`"),
        ("field", "field", r#"weight: "1 mV/Hz""#, "no weight and no delay"),
        ("field", "field", r#"drift: "1 mV/Hz", weight: 1"#, "no weight, delay or port"),
        ("field", "field", r#"drift: "1 mV/Hz", delay: "1 ms""#, "no weight, delay or port"),
        ("glia", "lif", r#"weight: "1 pA""#, "it sends `sic`"),
        ("glia", "glia", "weight: 1", "it sends `sic`"),
        ("glia", "ball", r#"weight: "1 nS", synapse: (use: "alpha")"#, "it sends `sic`"),
        (
            "glia",
            "adex",
            r#"weight: "1 pA", plasticity: Tsodyks(u: 0.5, tau_rec: "1 ms")"#,
            "needs spikes",
        ),
        ("lif", "adex", r#"weight: "1 pA", port: "sic""#, "port for `spikes`"),
        ("lif", "glia", "weight: 1, plasticity: Stdp(w_max: 2)", "`glia` has none"),
    ] {
        refuses(&[], &format!(r#"connections: [(from: "{from}", to: "{to}", {rest})]"#), reason);
    }
}

#[test]
fn devices_and_junctions() {
    for (fields, reason) in [
        (r#"devices: [VoltageClamp(at: "lif")]"#, "needs a membrane"),
        (r#"devices: [Dc(at: "glia", amplitude: "1 pA")]"#, "takes no current"),
        (r#"devices: [Dc(at: "adex", amplitude: ["1 pA", "2 pA"])]"#, "2 values for 3 targets"),
        (r#"devices: [Poisson(rate: "-1 Hz")]"#, "a rate from 0"),
        (r#"devices: [SpikeTimes(times: ["-1 ms"])]"#, "before the run starts"),
        (r#"junctions: [(from: "ball", to: "lif", conductance: "1 nS")]"#, "`lif` has no shape"),
    ] {
        refuses(&[], fields, reason);
    }
}

#[test]
fn files_that_leave_something_open() {
    let connection = r#"connections: [(from: "lif", to: "lif", rule: File("f.csv"))]"#;
    let junction =
        r#"junctions: [(from: "ball", to: "ball", conductance: "1 nS", rule: File("f.csv"))]"#;
    let diffusion =
        r#"connections: [(from: "field", to: "field", drift: "1 mV/Hz", rule: File("f.csv"))]"#;
    for (content, fields, reason) in [
        ("source,target,weight\n0,0,1\n", connection, "`weight` states no unit"),
        ("source,target,weight_pA,delay\n0,0,1,1\n", connection, "`delay` states no unit"),
        ("0,0,1\n", connection, "need a header"),
        ("source,target,wieght\n0,0,1\n", connection, "wieght"),
        ("source,target,weight_nS\n0,0,1\n", junction, "no use for the column"),
        ("source,target,delay_ms\n0,0,1\n", diffusion, "no use for the column"),
        ("time\n1\n", r#"devices: [SpikeTimes(file: "f.csv")]"#, "states no unit"),
    ] {
        refuses(&[("f.csv", content)], fields, reason);
    }
}

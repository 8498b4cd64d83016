//! The cases written for this project, against other simulators' results.

use neuropil::Scene;
use serde_json::Value;

use crate::support::{assert_close, parse_table, repository};

fn matches_its_reference(case: &str) {
    let read = |ending| {
        let path = repository(&format!("tests/reference/expected/{case}.{ending}"));
        std::fs::read_to_string(path).unwrap()
    };
    let ((names, rows), limits) = (parse_table(&read("csv")), read("json"));
    let limits: Value = serde_json::from_str(&limits).unwrap();
    let scene = Scene::load(repository(&format!("tests/reference/{case}.ron"))).unwrap();
    let got = scene.run().unwrap();
    let times = got.times();
    for (name, limit) in limits["largest_error"].as_object().unwrap() {
        let column = names.iter().position(|known| known == name).unwrap();
        for row in &rows {
            let sample = (row[0] / times[1]).round() as usize;
            assert_close(times[sample], row[0], 1e-6);
            let off = (got.trace(name).unwrap()[sample] - row[column]).abs();
            assert!(off <= limit.as_f64().unwrap(), "{name} is off by {off} at {} ms", row[0]);
        }
    }
    let mut wanted: Vec<(u32, f64)> = serde_json::from_value(limits["spikes"].clone()).unwrap();
    let mut spikes: Vec<_> = got.spikes().iter().map(|spike| (spike.cell, spike.time_ms)).collect();
    wanted.sort_by_key(|spike| spike.0);
    spikes.sort_by_key(|spike| spike.0);
    assert_eq!(spikes.len(), wanted.len());
    for (spike, wanted) in spikes.iter().zip(wanted) {
        assert_eq!(spike.0, wanted.0);
        assert_close(spike.1, wanted.1, limits["spike_error_ms"].as_f64().unwrap() + 1e-9);
    }
}

macro_rules! cases {
    ($($case:ident),*) => {$(
        #[test]
        fn $case() {
            matches_its_reference(stringify!($case));
        }
    )*};
}

cases!(hh_soma, rallpack3, calcium_pool, kinetic_calcium, synapses, gap_junction);
cases!(braincell_kinetic, braincell_kinetic_family);
cases!(braincell_kinetic_family_phased, braincell_kinetic_legacy);

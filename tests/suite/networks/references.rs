//! The point cases against other simulators' results; see `tests/reference/points/README.md`.

use super::*;
use crate::support::{assert_close, largest_difference, parse_table, repository};

fn recorded(case: &str) -> Recording {
    Scene::load(repository(&format!("tests/reference/{case}.ron"))).unwrap().run().unwrap()
}

fn compare(case: &str) {
    let read = |name: &str| {
        std::fs::read_to_string(repository(&format!("tests/reference/points/{case}/{name}")))
    };
    let limits: serde_json::Value = serde_json::from_str(&read("tolerance.json").unwrap()).unwrap();
    let (recording, (names, rows)) = (recorded(case), parse_table(&read("traces.csv").unwrap()));
    let times = recording.times();
    for (column, name) in names.iter().enumerate().skip(1) {
        let trace = recording.trace(name).unwrap();
        let error =
            |row: &Vec<f64>| (trace[(row[0] / times[1]).round() as usize] - row[column]).abs();
        let errors: Vec<f64> = rows.iter().map(error).collect();
        let rms =
            (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
        let limit = |kind: &str| limits["columns"][name][kind].as_f64().unwrap();
        assert!(
            rms <= limit("rms") && errors.iter().all(|error| *error <= limit("max")),
            "{case}: {name}"
        );
    }
    let mut wanted = read("spikes.csv").map_or(Vec::new(), |text| parse_table(&text).1);
    wanted.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert_eq!(recording.spikes().len(), wanted.len(), "{case}");
    for own in wanted.chunk_by(|a, b| a[0] == b[0]) {
        let error = largest_difference(
            &spikes_of(&recording, own[0][0] as u32),
            own.iter().map(|row| &row[1]),
        );
        assert!(error <= limits["spike_ms"].as_f64().unwrap(), "{case}: {error}");
    }
}

macro_rules! cases {
    ($($case:ident)*) => {$(
        #[test]
        fn $case() {
            compare(stringify!($case));
        }
    )*};
}

cases!(ac_step aeif astrocyte_sic brainpy_lif dc_lif event_driven mcculloch_pitts siegert stdp tsodyks);

#[test]
fn brunel() {
    let mut trains = vec![Vec::new(); 2500];
    for spike in recorded("brunel").spikes().iter().filter(|spike| spike.time_ms > 200.0) {
        trains[spike.cell as usize].push(spike.time_ms);
    }
    let rate = |trains: &[Vec<f64>]| {
        trains.iter().map(Vec::len).sum::<usize>() as f64 / trains.len() as f64
    };
    assert!((20.6..=25.1).contains(&rate(&trains[..2000])));
    assert!((21.0..=25.7).contains(&rate(&trains[2000..])));
    let variation = |train: &Vec<f64>| {
        let (mean, variance) =
            mean_and_variance(&train.windows(2).map(|two| two[1] - two[0]).collect::<Vec<_>>());
        variance.sqrt() / mean
    };
    let all: Vec<f64> = trains.iter().filter(|train| train.len() >= 5).map(variation).collect();
    assert_close(mean_and_variance(&all).0, 0.75, 0.03);
}

#[test]
fn mcculloch_pitts_async() {
    let recording = recorded("mcculloch_pitts_async");
    for (row, range) in [(50, 0.362..0.413), (100, 0.605..0.651), (300, 0.941..0.959)] {
        assert!(range.contains(&recording.trace("on").unwrap()[row]));
    }
}

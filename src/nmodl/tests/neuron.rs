//! The cases of `tests/data/nmodl`, against NEURON's results.

use std::path::Path;

use super::bench::{Bench, DT};
use crate::mechanism::{IonField, Symbol};

/// From each time in ms: the voltage in mV and the calcium current in mA/cm2.
const PROTOCOL: [(f64, f64, f64); 9] = [
    (0.0, -71.3, 0.0),
    (2.5, -89.7, 0.0),
    (7.8, -41.3, -0.0005),
    (14.9, -18.7, -0.005),
    (22.5, -66.1, 0.0),
    (28.9, 29.3, -0.02),
    (36.95, -52.9, -0.001),
    (42.7, 3.7, 0.001),
    (49.8, -83.1, 0.0),
];

fn impose(bench: &mut Bench) {
    let middle = bench.time() + DT / 2.0;
    let (_, voltage, calcium) = PROTOCOL.into_iter().rfind(|row| row.0 <= middle).unwrap();
    bench.values.set(Symbol::Voltage, voltage);
    bench.values.set(Symbol::Ion(0, IonField::Current), calcium);
}

fn compare(case: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/nmodl").join(case);
    let (mechanism, columns) =
        crate::nmodl::load_with_columns(&path.with_extension("mod")).unwrap();
    assert!(mechanism.warnings.is_empty(), "{:?}", mechanism.warnings);
    let table = std::fs::read_to_string(path.with_extension("csv")).unwrap();
    let names = table.lines().next().unwrap().split(',').skip(1);
    assert!(names.eq(columns.iter().map(|column| &column.0)), "{columns:?}");
    let numbers = |line: &str| line.split(',').map(|x| x.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = table.lines().skip(1).map(numbers).collect();
    assert_eq!(rows.len(), 21);

    let mut bench = Bench::new(mechanism);
    bench.values.events.extend([5.21, 13.42, 15.11, 40.61].map(|time| (time, 0.0)));
    impose(&mut bench);
    bench.initialise().unwrap();
    for row in &rows {
        while bench.time() < row[0] - DT / 2.0 {
            impose(&mut bench);
            bench.step().unwrap();
        }
        for (k, (name, symbol)) in columns.iter().enumerate() {
            let peak = rows.iter().map(|row| row[k + 1].abs()).fold(0.0, f64::max);
            let (got, want) = (bench.values.get(*symbol), row[k + 1]);
            assert!((got - want).abs() <= 1e-7 * peak, "{name} at {} ms: {got}, {want}", row[0]);
        }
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

cases! {
    precedence exact_gates euler runge implicit markov buffer equilibrium algebra loops
    side_effects conductance events release
}

//! `neuropil morph`.

use std::f64::consts::PI;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

const BALL_AND_STICK: &str = "# 10 µm\n1 1 0 0 0 10 -1\n2 3 10 0 0 0.5 1\n3 3 510 0 0 0.5 2\n";

fn morph(folder: &Path, name: &str, bytes: &[u8], flags: &[&str]) -> Output {
    std::fs::write(folder.join(name), bytes).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_neuropil"));
    command.current_dir(folder).args(["morph", name]).args(flags).output().unwrap()
}

fn measures(name: &str, bytes: &[u8], scale: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let output = morph(folder.path(), name, bytes, &["--json", "--scale", scale]);
    assert!(output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn a_ball_and_stick_has_its_closed_forms() {
    let got = measures("cell.swc", BALL_AND_STICK.as_bytes(), "1");
    // In uS; the dendrite is one length constant long.
    let conductance = 400.0 * PI * 1e-6 + 500.0 * PI * 1e-6 * 1_f64.tanh();
    for (key, wanted) in [
        ("/length_um", 520.0),
        ("/area_um2", 900.0 * PI),
        ("/soma_area_um2", 400.0 * PI),
        ("/input_resistance_Mohm", 1.0 / conductance),
        ("/tips", 1.0),
        ("/tags/dend/area_um2", 500.0 * PI),
        ("/tags/dend/max_distance_um", 500.0),
    ] {
        let value = got.pointer(key).and_then(Value::as_f64).unwrap();
        assert!((value / wanted - 1.0).abs() < 2e-5, "{key} is {value}, not {wanted}");
    }
    assert_eq!(measures("cell.swc", BALL_AND_STICK.as_bytes(), "2")["length_um"], 1040.0);
}

#[test]
fn a_file_from_a_spreadsheet_gives_the_same_cell() {
    let saved = BALL_AND_STICK.replace(' ', ";").replace('.', ",").replace('\n', "\r\n");
    let bytes: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let clean = measures("cell.swc", BALL_AND_STICK.as_bytes(), "1");
    assert_eq!(measures("CELL.SWC", &bytes, "1"), clean);
}

#[test]
fn the_plot_is_to_scale() {
    let folder = tempfile::tempdir().unwrap();
    let output = morph(folder.path(), "a&b.swc", BALL_AND_STICK.as_bytes(), &["--plot"]);
    assert!(String::from_utf8_lossy(&output.stdout).contains("input resistance"));
    let svg = std::fs::read_to_string(folder.path().join("a&b.svg")).unwrap();
    assert!(svg.contains("a&amp;b.swc") && svg.contains("100 µm"));

    let numbers = |element: &str, attribute: &str| -> Vec<f64> {
        let value = element.split(attribute).nth(1).unwrap().split('"').nth(1).unwrap();
        value.trim().split([' ', ',']).map(|word| word.parse().unwrap()).collect()
    };
    let dendrite = svg.lines().find(|line| line.contains("#0072B2")).unwrap();
    let bar = svg.lines().rfind(|line| line.starts_with("<polygon")).unwrap();
    let [dendrite_length, bar_length] =
        [dendrite, bar].map(|element| numbers(element, "points")).map(|xy| xy[2] - xy[0]);
    assert!((dendrite_length / bar_length - 5.0).abs() < 0.01);
    assert!((100.0 * numbers(dendrite, "stroke-width")[0] / bar_length - 1.0).abs() < 0.05);
}

#[test]
fn bad_input_exits_with_one_and_says_where() {
    let folder = tempfile::tempdir().unwrap();
    let orphan = format!("{BALL_AND_STICK}4 3 0 0 0 1 9");
    for (name, said) in [("cell.swc", "cell.swc:5"), ("cell.hoc", ".swc or .asc")] {
        let output = morph(folder.path(), name, orphan.as_bytes(), &[]);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
        assert!(String::from_utf8_lossy(&output.stderr).contains(said));
    }
}

#[test]
fn the_shipped_cell_agrees_with_neuron() {
    // Measured with NEURON 9.0.2's Import3d and Impedance.
    let got = measures("synthetic.swc", include_bytes!("../../scenes/synthetic.swc"), "1");
    for (key, wanted) in [("area_um2", 27235.196), ("input_resistance_Mohm", 39.721360)] {
        assert!((got[key].as_f64().unwrap() / wanted - 1.0).abs() < 1e-5, "{key}");
    }
}

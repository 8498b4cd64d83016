//! `neuropil list`.

use std::process::{Command, Output};

fn list(args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_neuropil")).arg("list").args(args).output().unwrap()
}

fn printed(args: &[&str]) -> String {
    let output = list(args);
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn an_entry_shows_its_parameters_states_and_paper() {
    let details = printed(&["hh"]);
    for part in
        ["gnabar = 0.12 S/cm2", "el = -54.3 mV", "m, h, n", "ina (na)", "Hodgkin and Huxley"]
    {
        assert!(details.contains(part), "{details}");
    }
}

#[test]
fn the_manual_names_every_channel_pool_and_synapse() {
    let (listing, manual) = (printed(&[]), include_str!("../../docs/library.md"));
    let entries = listing.lines().filter_map(|line| line.split_once(' '));
    let kinds = ["channel", "Markov channel", "pool", "kinetic ion", "synapse"];
    let entries =
        entries.filter(|(_, rest)| kinds.iter().any(|kind| rest.trim().starts_with(kind)));
    let names: Vec<&str> = entries.map(|(name, _)| name).collect();
    assert!(names.len() > 20);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    let output = list(&["ca_decy"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("did you mean `ca_decay`?"));
}

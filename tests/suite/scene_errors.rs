//! Mistakes in scenes are refused or warned of at their line, with their cause and a way forward.

use neuropil::Simulation;

use crate::support::{Folder, repository, try_scene};

/// Each line of a case gives a field of the scene; a `Cable` field or a `paint` entry goes into
/// the one cell. See the file's head.
fn cases(file: &str) -> Vec<(String, Vec<String>)> {
    let text = std::fs::read_to_string(repository(file)).unwrap();
    let case = |line: &str| {
        let (written, says) = line.split_once(" => ").unwrap();
        let (slot, mistake) = written.split_once(' ').unwrap();
        let put = |name| if slot == name { format!("\n{mistake},\n") } else { String::new() };
        let shape = match mistake.starts_with("morphology") {
            true => "",
            false => {
                r#"morphology: Sections([(name: "soma", length: "20 um", diameter: "20 um"), (name: "dend", count: 2, length: "90 um", diameter: "1 um")]),"#
            }
        };
        let warm =
            if mistake.starts_with("run:") { "" } else { r#"run: (temperature: "20 degC"),"# };
        let probe = if slot == "probe" {
            format!("probes: {{\"p\":\n\"{mistake}\"}}")
        } else {
            String::new()
        };
        let scene = format!(
            r#"Scene(version: 1, {warm} cells: {{"cell": Cable({shape} {} paint: [(on: "soma", use: "hh"), {}]), "many": Point(model: "lif_delta", count: 4), {}}}, {} {probe})"#,
            put("cable"),
            put("paint"),
            put("cells"),
            put("scene"),
        );
        (scene, says.split(" ... ").map(str::to_owned).collect())
    };
    let all: Vec<_> =
        text.lines().filter(|l| !l.is_empty() && !l.starts_with('#')).map(case).collect();
    assert!(all.len() > 5);
    all
}

/// Every message must quote line 2, where the mistake is.
fn assert_messages(file: &str, message: impl Fn(&str) -> String) {
    let mut wrong = Vec::new();
    for (scene, says) in cases(file) {
        let shown = message(&scene);
        // Without the quoted line, in which anything that was written could be found.
        let own: String = shown.lines().filter(|line| !line.starts_with("2 |")).collect();
        if !own.contains("scene:2:") || !says.iter().all(|part| own.contains(part)) {
            wrong.push(format!(
                "{}\nshould say {says:?}, not:\n{shown}",
                scene.lines().nth(1).unwrap()
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

fn build(scene: &str) -> neuropil::Result<Simulation> {
    Simulation::new(&try_scene(scene)?)
}

#[test]
fn each_mistake_is_refused_at_its_line() {
    assert_messages("tests/data/scene_errors.txt", |scene| {
        build(scene).err().map_or("accepted".to_owned(), |error| error.to_string())
    });
}

#[test]
fn what_has_no_effect_draws_a_warning_at_its_line() {
    assert_messages("tests/data/scene_warnings.txt", |scene| match build(scene) {
        Ok(simulation) => simulation.warnings().iter().map(ToString::to_string).collect(),
        Err(error) => format!("refused: {}", error.message()),
    });
}

#[test]
fn other_files_and_versions_are_told_from_scenes() {
    for (name, content, says) in [
        ("cell.SWC", "1 1 0 0 0 5 -1", "neuropil morph"),
        ("k.mod", "NEURON { SUFFIX k }", "`import`"),
        ("m.ron", "// Channels\nMechanisms(version: 1, mechanisms: {})", "`import`"),
        ("empty.ron", "\n", "neuropil new"),
        ("new.ron", "Scene(version: 2, glia: [])", "version 2"),
        ("old.ron", "Scene(cells: {})", "`version`"),
    ] {
        Folder::with(&[(name, content)]).neuropil(&["check", name]).refuses(&[name, says]);
    }
}

#[test]
fn each_mistake_in_a_setting_is_refused() {
    let folder = Folder::new();
    folder.neuropil(&["new", "s.ron"]).succeeds();
    for (setting, says) in [
        ("dt=0.01 ms", "did you mean `run.dt`?"),
        ("run.dt", "PATH=VALUE"),
        ("run.dt=0 ms", "above 0"),
        ("run.policy=neuron", "IonsFirst"),
        ("run.solver=Rk5", "did you mean `Rk4`?"),
        ("cell.soma.hh.gnabar=0.2", "S/cm2"),
        ("cell.soma.hh.gna_bar=0.2 S/cm2", "did you mean `gnabar`?"),
        ("cell.hh.gnabar=0.2 S/cm2", "a place comes first"),
        ("cell.dend.hh.gnabar=0.2 S/cm2", "has no `hh` on `dend`"),
        ("cell.soma.v=-60 mV", "v0"),
        ("cell[i > 0].soma.cm=2 uF/cm2", "names nothing"),
        ("cell.morphology=absent.swc", "cannot find `absent.swc`"),
        ("stimulus.amplitud=1 nA", "did you mean `amplitude`?"),
    ] {
        folder.neuropil(&["check", "s.ron", "--set", setting]).refuses(&["--set", says]);
    }
}

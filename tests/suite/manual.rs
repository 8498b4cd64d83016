//! What the README and the pages under docs/ show must work.

use std::path::PathBuf;

use neuropil::{Scene, Simulation};

use crate::support::{Folder, repository};

/// Enough to meet any fault of a first step, and few enough for examples that are long runs.
const MOST_STEPS: u64 = 400;

fn pages() -> Vec<(PathBuf, String)> {
    let docs = repository("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
    let read = |path: PathBuf| (path.clone(), std::fs::read_to_string(path).unwrap());
    pages.chain([repository("README.md")]).map(read).collect()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// A block whose first line is a comment such as `// cell.ron` is a file that later ones can name.
#[test]
fn every_scene_runs_and_every_declaration_compiles() {
    let (mut count, mut failures) = (0, Vec::new());
    for (path, page) in pages() {
        let folder = Folder::new();
        for (_, text) in blocks(&page).filter(|(language, _)| *language == "ron") {
            let named = text.lines().next().and_then(|line| line.strip_prefix("// "));
            let file =
                folder.write(named.filter(|n| n.ends_with(".ron")).unwrap_or("block.ron"), text);
            let first = text.lines().find(|line| !line.starts_with("//")).unwrap_or("");
            let scene = match first.split('(').next() {
                Some("Scene") => {
                    Scene::load_searching(file, ["", "scenes", "tests/reference"].map(repository))
                }
                Some("Mechanisms") => Ok(Scene::new().import(file.to_str().unwrap())),
                _ => continue,
            };
            let simulation = scene.and_then(|scene| Simulation::new(&scene));
            if let Err(error) = simulation.and_then(|mut s| s.step(s.steps_left().min(MOST_STEPS)))
            {
                failures.push(format!("{}:\n{error}", path.display()));
            }
            count += 1;
        }
    }
    assert!(count > 10 && failures.is_empty(), "{count} blocks:\n{}", failures.join("\n"));
}

#[test]
fn every_page_with_rust_is_a_doctest() {
    let listed = std::fs::read_to_string(repository("src/doctests.rs")).unwrap();
    for (path, page) in pages() {
        let name = path.file_name().unwrap().to_str().unwrap();
        let has_rust = blocks(&page).any(|(language, _)| language.starts_with("rust"));
        assert!(
            !has_rust || listed.contains(&format!("/{name}\"")),
            "add {name} to src/doctests.rs"
        );
    }
}

#[test]
fn every_link_leads_to_a_file_and_the_readme_links_every_page() {
    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    let mut faults = Vec::new();
    for (path, page) in pages() {
        // Paths such as `dend[3](0.5)` look like links, but stand in code.
        let prose: String = page.split('`').step_by(2).collect();
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            if !link.contains("://") && !path.parent().unwrap().join(link).exists() {
                faults.push(format!("{} links to {link}", path.display()));
            }
        }
        let name = path.file_name().unwrap().to_str().unwrap();
        if name != "README.md" && !readme.contains(&format!("(docs/{name})")) {
            faults.push(format!("the README has no link to {name}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

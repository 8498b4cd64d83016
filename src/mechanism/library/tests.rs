use super::*;

#[test]
fn every_entry_compiles_and_has_its_own_name() {
    let mut names = names();
    for name in &names {
        assert!(!get(name).unwrap().unwrap().summary.is_empty());
    }
    let count = names.len();
    names.sort_unstable();
    names.dedup();
    assert_eq!(names.len(), count);
}

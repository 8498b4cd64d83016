use serde::Deserialize;

use super::*;
use crate::error::Result;
use crate::text::from_ron;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    values: Named<Text>,
    count: Option<u32>,
    inner: Option<Box<Entry>>,
}

fn read(text: &str) -> Result<Entry> {
    from_ron(&Source::new("test.ron", text))
}

fn written(text: &Text) -> (usize, String) {
    let location = text.location().unwrap();
    (location.line(), location.source.text[location.span].to_owned())
}

#[test]
fn strings_and_numbers_know_where_they_were_written() {
    let source = "(values: {\n\"µ\": \"a + b\",\n\"n\": // 25\n 2.5e1,\n\"e\": \"x\\\"y\",\n\"i\": -3}, count: 1)";
    let entry = read(source).unwrap();
    let value = |name| entry.values.get(name).unwrap();
    assert_eq!(entry.count, Some(1));
    assert_eq!(written(&value("µ").part(4..5)), (2, "b".to_owned()));
    assert_eq!((value("n").as_str(), written(value("n"))), ("25", (4, "2.5e1".to_owned())));
    assert_eq!(written(&value("e").part(0..1)), (5, "x\\\"y".to_owned()));
    assert_eq!(written(value("i")), (6, "-3".to_owned()));
}

#[test]
fn errors_give_the_line_and_a_way_forward() {
    for (source, message, line, help) in [
        ("(values: {},\n\n cuont: 1)", "unknown field `cuont`", 3, "did you mean `count`?"),
        ("(values: {\"a\": 1,\n\"a\": 2})", "`a` is given twice", 2, "it is also on line 1"),
        ("(values: {\n\"é\": [1]})", "a string in double quotes or a number", 2, ""),
        ("\n(count: 1)", "`Entry` needs the field `values`", 2, ""),
        ("(values: {\n\"a\": ", "the file ends too soon", 2, "bracket"),
        (&"(inner: ".repeat(100_000), "nested too deeply", 1, ""),
    ] {
        let error = read(source).unwrap_err();
        assert!(error.message().contains(message) && error.line() == Some(line), "{error}");
        assert!(error.help().unwrap_or("").contains(help), "{error}");
    }
    assert!(read("(values: {}, inner: (values: {}))").unwrap().inner.is_some());
}

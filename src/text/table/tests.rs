use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn parse(text: &str) -> Result<Table> {
    Table::parse(&Source::new("table.csv", text))
}

#[test]
fn every_dialect_gives_the_same_table() {
    for text in [
        "t,v\n0,-65.5\n0.5,1e3\n",
        "t, v,\n0, -65.5,\n.5, +1000,",
        "t;v\n0;-65,5\n0,5;1,0E+3\n;\n",
        "sep=;\nt;v\n0;-65.5\n0.5;1000",
        "t\tv\n0\t-65,5\n0,5\t1000",
        "  t   v\n  0   \u{2212}65.5 # rest\n\n0.5\u{A0} 1000",
        "\"t\",\"v\"\n\"0\",\"-65,5\"\n\"0,5\",\"1000\"",
        "Cell 4, 2024-01-05\nRate,10000\n,\nt,v\n0,-65.5\n% remark\n0.5,1000",
        "2024 recordings\n\nt,v\n# first sweep\n0,-65.5\n0.5,1000",
        "# t v\n0 -65.5\n0.5 1000",
    ] {
        let table = parse(text).unwrap();
        assert_eq!(table.names(), ["t", "v"], "{text}");
        assert_eq!(table.rows().collect::<Vec<_>>(), [[0.0, -65.5], [0.5, 1000.0]], "{text}");
    }
}

#[test]
fn a_header_is_optional() {
    for text in ["0,5\n1,7", "A list of connections\n0 5\n1 7", "# made by a script\n0;5\n1;7"] {
        let table = parse(text).unwrap();
        assert!(table.names().is_empty(), "{text}");
        assert_eq!(table.column(1).unwrap(), [5.0, 7.0]);
        assert!(table.column("v").unwrap_err().help().unwrap().contains("no header"));
    }
    assert_eq!(parse("time\n1.5\n2").unwrap().column("time").unwrap(), [1.5, 2.0]);
}

#[test]
fn names_keep_their_blanks_and_quotes() {
    let names = |text| parse(text).unwrap().names().join("|");
    assert_eq!(names("time (ms) v [mV]\n0 1"), "time (ms)|v [mV]");
    assert_eq!(names("t,v,cell\nms,[mV],-\n0,1,2"), "t (ms)|v (mV)|cell");
    assert_eq!(names("Cell A, left\nt,V\n0,1"), "t|V");
    assert_eq!(names("the time\tcell#1\n0\t1"), "the time|cell#1");
    assert_eq!(names("\"a, \"\"b\"\"\",c\n0,1"), "a, \"b\"|c");
}

#[test]
fn columns_and_rows_can_be_found() {
    let table = parse("title\nTime,v,V,i,i\n\n1,2,3,4,5\n# gap\n6,7,8,9,0").unwrap();
    assert_eq!(table.column("time").unwrap(), [1.0, 6.0]);
    assert_eq!(table.column("V").unwrap(), [3.0, 8.0]);
    assert_eq!([table.location(0).line(), table.location(1).line()], [4, 6]);
    assert_eq!(parse("t (s),v\n1,2").unwrap().column("t").unwrap(), [1.0]);
    let unknown = table.column("tine").unwrap_err();
    assert_eq!((unknown.help(), unknown.line()), (Some("did you mean `Time`?"), Some(2)));
    assert!(table.column("i").unwrap_err().message().contains("two columns"));
    assert!(table.column(5).unwrap_err().message().contains("6 columns are needed"));
}

#[test]
fn faults_and_ambiguities_are_named_at_their_line() {
    for (text, line, cause) in [
        ("t,v\n0,1\n1,x", 3, "`x` is not"),
        ("t,v\n0,1\n1,inf", 3, "`inf` is not"),
        ("t,v\n0,NaN\n1,2", 2, "`NaN` is not"),
        ("0,1O\n1,2", 1, "`1O` is not"),
        ("O,1\n1,2", 1, "`O` is not"),
        ("t,v\n0 ms,1 mV\n1,2", 2, "`0 ms` is not"),
        ("t,v,i\n0,,1\n1,2,3", 2, "missing"),
        ("t,v\n0,1\n1", 3, "1 fields; line 2 has 2"),
        ("t\tv\n0\t\n1\t2", 1, "2 names for 1 columns"),
        ("t,v\n0,5,1,5", 1, "2 names for 4 columns"),
        ("t\n0,5\n1,5", 1, "either a title"),
        ("0\t1,250\n1\t12,500", 1, "`1,250` is ambiguous"),
        ("0.5;1\n1;2,5", 2, "`2,5` has a comma, but `0.5`"),
        ("0;1\n1;1.234,5", 2, "`1.234,5` is not"),
        ("t,v\n0,1\nmean,1", 3, "`mean` is not"),
        ("0;1\n1;1.500", 2, "`1.500` is ambiguous"),
        (",5\n1,7", 1, "missing"),
        ("t,v\n#DIV/0!,1\n1,2", 2, "`#DIV/0!` is not"),
        ("t;v\n0;1\n#NV;2", 3, "`#NV` is not"),
        ("t,v\n0,#N/A\n1,#N/A", 3, "`#N/A` is not"),
        ("t\tv\ti\n0\t\t1\n1\t2\t", 1, "3 names for 2 columns"),
        ("t,v,note\n0,1,rest", 2, "`rest` is not"),
        ("t,v", 1, "no line is a row"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.message().contains(cause) && error.line() == Some(line), "{text}: {error}");
    }
    assert!(parse("\n# nothing\n").unwrap_err().message().contains("no rows"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn numbers_read_back_exactly(
        rows in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 1..9),
        (separator, mark) in prop::sample::select(
            vec![(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", ",")],
        ),
    ) {
        let line = |row: &[f64; 3]| row.map(|x| format!("{x:e}").replace('.', mark)).join(separator);
        let table = parse(&rows.iter().map(line).collect::<Vec<_>>().join("\n")).unwrap();
        prop_assert_eq!(table.rows().collect::<Vec<_>>(), rows);
    }
}

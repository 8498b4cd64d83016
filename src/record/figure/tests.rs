use super::*;

fn series(name: &str, points: Vec<(f64, f64)>) -> Series {
    Series { name: name.into(), points, style: Style::Solid }
}

fn labels(values: [f64; 2], log: bool) -> Vec<String> {
    let ticks = axis::Axis::around(values.into_iter(), log, 0.0).ticks(8.0, 0.0);
    ticks.into_iter().map(|(_, label)| label).collect()
}

#[test]
fn ticks_are_round_and_distinct() {
    assert_eq!(labels([-70.0, 35.0], false), ["−60", "−40", "−20", "0", "20"]);
    assert_eq!(labels([0.0, 0.3], false), ["0.00", "0.05", "0.10", "0.15", "0.20", "0.25", "0.30"]);
    assert_eq!(labels([0.0, 1.6e-4], false), ["0", "5e−5", "1.0e−4", "1.5e−4"]);
    assert_eq!(labels([0.01, 100.0], true), ["0.01", "0.1", "1", "10", "100"]);
    assert_eq!(labels([1e-12, 1.0], true)[..2], ["1e−12", "1e−10"]);
}

#[test]
fn thinning_keeps_a_spike_of_one_sample() {
    let mut points: Vec<_> = (0..100_000).map(|i| (f64::from(i) / 1000.0, 50.0)).collect();
    points[31_337].1 = 3.0;
    points[77_001].1 = 90.0;
    let kept = thin::line(&points);
    assert!(kept.len() <= 402, "{}", kept.len());
    assert!([0, 31_337, 77_001, 99_999].iter().all(|&i| kept.contains(&points[i])));
    assert!(kept.is_sorted_by(|a, b| a.0 < b.0));
}

#[test]
fn long_recordings_make_small_files() {
    let wave = (0..1_000_000).map(|i| (f64::from(i), f64::from(i).sin())).collect();
    let trace = Figure::new("").lines("t", "v", vec![series("v", wave)]);
    assert!(trace.svg().len() < 50_000);
    let spikes = (0..1_000_000).map(|i| (f64::from(i), f64::from(i % 3))).collect();
    assert!(Figure::new("").raster("t", "cell", spikes, 0.0..1e6).svg().len() < 50_000);
}

#[test]
fn names_stay_text() {
    let name = "<script>&\"\u{1}";
    let svg = Figure::new(name).lines(name, name, vec![series(name, vec![(0.0, 1.0)])]).svg();
    assert_eq!(svg.matches("&lt;script&gt;&amp;&quot;").count(), 4);
    assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
}

#[test]
fn any_numbers_can_be_drawn() {
    let odd =
        [0.0, -65.0, -65.0 + 1e-13, 5e-324, 1e-300, f64::MAX, f64::MIN, f64::NAN, f64::INFINITY];
    for (a, b) in odd.into_iter().flat_map(|a| odd.map(|b| (a, b))) {
        let points = vec![(a, a), (b, b), (a, b)];
        let svg = Figure::new("odd")
            .lines("x", "y", vec![series("a", points.clone()), series("empty", vec![])])
            .lines("x", "y", vec![series("a", points.clone())])
            .log_y()
            .lines("x", "y", vec![])
            .raster("x", "y", points, a..b)
            .svg();
        assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.len() < 60_000, "{a} {b}");
        assert!(svg.ends_with("</svg>\n") && svg.matches("</svg>").count() == 1);
    }
}

#[test]
fn a_value_that_is_not_finite_breaks_the_line() {
    let points = [1.0, 2.0, f64::NAN, 2.0, 1.0].into_iter().zip(0..).map(|(y, x)| (x.into(), y));
    let svg = Figure::new("").lines("", "", vec![series("", points.collect())]).svg();
    assert_eq!(svg.matches("stroke=\"#0072B2\"").count(), 2);
}

#[test]
fn panels_share_an_axis_only_when_it_is_the_same() {
    let until = |end: f64| vec![series("", vec![(0.0, 0.0), (end, 1.0)])];
    let count = |end| {
        let figure = Figure::new("").lines("time", "", until(9.0)).lines("time", "", until(end));
        figure.svg().matches("\ntime\n").count()
    };
    assert_eq!((count(9.0), count(5.0)), (1, 2));
}

#[test]
fn saving_makes_folders_and_refuses_other_formats() {
    let folder = tempfile::tempdir().unwrap();
    let figure = Figure::new("nothing");
    figure.save(&folder.path().join("new/a.svg")).unwrap();
    assert_eq!(std::fs::read_to_string(folder.path().join("new/a.svg")).unwrap(), figure.svg());
    assert!(figure.save(&folder.path().join("a.png")).unwrap_err().message().contains("are SVG"));
}

mod bench;
mod graphs;
mod language;
mod limits;
mod methods;
mod refusals;
mod verbatim;

use crate::error::{Error, Result, Source};
use crate::mechanism::Mechanism;

fn parsed(text: &str) -> Result<Mechanism> {
    super::parse(&Source::new("test.mod", text))
}

#[track_caller]
fn refusal(text: &str) -> Error {
    parsed(text).map(|mechanism| mechanism.name).expect_err("the file must be refused")
}

#[track_caller]
fn assert_near(got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * want.abs().max(1.0), "{got} is not {want}");
}

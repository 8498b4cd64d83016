//! Losses and regularisers against values worked out by hand and central differences.

use ndarray::{Array, ArrayD, Dimension, arr0, array};
use neuropil::Quantity;
use neuropil::fit::{Loss, Measured, Reduction, Regulariser};

const LOSSES: [Loss; 7] = [
    Loss::SquaredError,
    Loss::AbsoluteError,
    Loss::CosineSimilarity,
    Loss::Norm(1.0),
    Loss::Norm(2.0),
    Loss::Norm(3.5),
    Loss::Norm(f64::INFINITY),
];

fn measured(values: Array<f64, impl Dimension>, unit: &str) -> Measured {
    Measured::new(values, unit.parse().unwrap())
}

fn quantity(text: &str) -> Quantity {
    text.parse().unwrap()
}

#[track_caller]
fn assert_is(found: &Measured, expected: Array<f64, impl Dimension>, unit: &str) {
    let found = found.values_in(&unit.parse().unwrap()).unwrap();
    assert_eq!(found.shape(), expected.shape());
    assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-7), "{found}");
}

fn central_differences(at: &ArrayD<f64>, function: impl Fn(ArrayD<f64>) -> f64) -> ArrayD<f64> {
    ArrayD::from_shape_fn(at.shape(), |index| {
        let shifted = |step| {
            let mut x = at.clone();
            x[&index] += step;
            function(x)
        };
        (shifted(1e-5) - shifted(-1e-5)) / 2e-5
    })
}

#[test]
fn losses_broadcast_convert_and_reduce() {
    let prediction = measured(array![[6.0, 8.0], [4.0, -3.0]], "mV");
    let target = measured(array![0.003, 0.004], "V");
    let of = |loss: Loss, reduction| loss.value(&prediction, &target, reduction).unwrap();
    assert_is(&of(Loss::SquaredError, Reduction::None), array![[9.0, 16.0], [1.0, 49.0]], "mV2");
    assert_is(&of(Loss::SquaredError, Reduction::Mean), arr0(18.75), "mV2");
    assert_is(&of(Loss::AbsoluteError, Reduction::Sum), arr0(15000.0), "uV");
    assert_is(&of(Loss::CosineSimilarity, Reduction::None), array![1.0, 0.0], "");
    assert_is(&of(Loss::Norm(2.0), Reduction::None), array![5.0, 50_f64.sqrt()], "mV");
    assert_is(&of(Loss::Norm(1.0), Reduction::Mean), arr0(7.5), "mV");
    assert_is(&of(Loss::Norm(f64::INFINITY), Reduction::None), array![4.0, 7.0], "mV");
}

#[test]
fn temperatures_differ_in_kelvin() {
    let (warm, cold) = (quantity("37 degC").into(), quantity("300.15 K").into());
    assert_is(&Loss::AbsoluteError.value(&warm, &cold, Reduction::Sum).unwrap(), arr0(10.0), "K");
}

#[test]
fn gradients_agree_with_central_differences_through_broadcasting() {
    let at = array![[[0.3, -1.2, 2.0]], [[1.1, 0.4, -0.6]]].into_dyn();
    let target = measured(array![[[[500.0, 200.0, -900.0], [-100.0, 700.0, 1300.0]]]], "pA");
    for loss in LOSSES {
        for reduction in [Reduction::None, Reduction::Mean, Reduction::Sum] {
            let value = |x| loss.value(&measured(x, "nA"), &target, reduction).unwrap();
            let expected = central_differences(&at, |x| value(x).values().sum());
            let unit = value(at.clone()).unit().clone() / "nA".parse().unwrap();
            let gradient = loss.gradient(&measured(at.clone(), "nA"), &target, reduction).unwrap();
            assert_is(&gradient, expected, &unit.to_string());
        }
    }
}

#[test]
fn zero_gives_zero_and_nan_is_never_hidden() {
    let (zero, broken) = (measured(array![0.0, 0.0], ""), measured(array![1.0, f64::NAN], ""));
    for loss in LOSSES {
        assert_is(&loss.value(&zero, &zero, Reduction::Sum).unwrap(), arr0(0.0), "");
        assert_is(&loss.gradient(&zero, &zero, Reduction::Sum).unwrap(), array![0.0, 0.0], "");
        assert!(loss.value(&broken, &zero, Reduction::Sum).unwrap().values().sum().is_nan());
        assert!(loss.gradient(&broken, &zero, Reduction::Sum).unwrap().values().sum().is_nan());
    }
}

#[test]
fn what_cannot_be_compared_is_refused() {
    let refusal = |loss: Loss, target: Measured| {
        let prediction = measured(array![1.0, 2.0], "mV");
        loss.value(&prediction, &target, Reduction::Mean).unwrap_err().message().to_owned()
    };
    assert!(refusal(Loss::SquaredError, quantity("1 ms").into()).contains("in mV"));
    assert!(refusal(Loss::SquaredError, measured(Array::zeros(3), "mV")).contains("[2] and [3]"));
    assert!(refusal(Loss::SquaredError, measured(Array::zeros(0), "mV")).contains("no elements"));
    assert!(refusal(Loss::Norm(0.5), quantity("0 mV").into()).contains("at least 1"));
    let scalar = quantity("1").into();
    assert!(Loss::CosineSimilarity.gradient(&scalar, &scalar, Reduction::Sum).is_err());
}

#[test]
fn a_weighted_sum_needs_terms_of_one_dimension() {
    let (error, latency) = (measured(array![4.0, 8.0], "mV2"), quantity("3 ms").into());
    let sum = |weight| {
        Measured::weighted_sum([(quantity("0.25 /mV2"), &error), (quantity(weight), &latency)])
    };
    assert_is(&sum("500 /s").unwrap(), array![2.5, 3.5], "");
    assert!(sum("1").is_err());
}

#[test]
fn chained_regularisers_add_up() {
    let bounded = |lower, upper| {
        let sized = Regulariser::default().l1(quantity("500 /uS")).l2(quantity("0.1 /nS2"));
        sized.soft_bound(quantity("2 /nS2"), quantity(lower), quantity(upper))
    };
    let (regulariser, at) = (bounded("0 uS", "0.004 uS"), array![-1.0, 2.0, 7.0].into_dyn());
    let value = |x| regulariser.value(&measured(x, "nS")).unwrap();
    assert!((value(at.clone()) - (0.5 * 10.0 + 0.1 * 54.0 + 2.0 * (1.0 + 9.0))).abs() < 1e-12);
    let gradient = regulariser.gradient(&measured(at.clone(), "nS")).unwrap();
    assert_is(&gradient, central_differences(&at, value), "/nS");
    assert!(regulariser.value(&measured(at.clone(), "mV")).is_err());
    assert!(bounded("2 nS", "1 nS").value(&measured(at, "nS")).is_err());
}

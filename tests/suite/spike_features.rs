//! Spike features against the eFEL package and closed forms.

use ndarray::{Array1, array};
use neuropil::fit::{Feature, Spikes};

const FEATURES: [Feature; 7] = [
    Feature::Count,
    Feature::Rate,
    Feature::Latency,
    Feature::Width,
    Feature::Height,
    Feature::AfterHyperpolarisation,
    Feature::Adaptation,
];

/// 200 ms at 0.1 ms: shrinking Gaussian spikes, each followed by a deeper Gaussian trough.
fn features_of_train(peaks: &[f64], width: f64) -> [Option<f64>; 7] {
    let time = Array1::from_shape_fn(2001, |i| i as f64 * 0.1);
    let bell = |x: f64| (-x * x).exp();
    let voltage = time.mapv(|t| {
        let spikes = peaks.iter().zip(0..).map(|(peak, k)| {
            let k = f64::from(k);
            (105.0 - 4.0 * k) * bell((t - peak) / width) - (12.0 + k) * bell((t - peak - 4.0) / 3.0)
        });
        -65.0 + spikes.sum::<f64>()
    });
    let spikes = Spikes::find(time.view(), voltage.view(), 20.0..180.0, -20.0).unwrap();
    FEATURES.map(|feature| spikes.feature(feature))
}

/// The numbers are the means of what eFEL 5.7.34 gives for the same traces, for the features that
/// `Feature` names, with `stim_start` 20, `stim_end` 180, and `spike_skipf` and `max_spike_skip` 0.
#[test]
fn features_agree_with_efel() {
    let cases: [(&[f64], f64, &[f64]); 3] = [
        (
            &[25.0, 40.3, 59.1, 83.7, 115.2],
            0.5,
            &[5.0, 52.521008403, 5.0, 0.908536288, 29.63381193, -79.0, 0.119758167],
        ),
        (
            &[31.4, 70.0, 100.5, 122.2],
            1.1,
            &[4.0, 39.138943249, 11.4, 1.971419963, 31.718320242, -78.499820981, -0.142901897],
        ),
        (&[60.2], 0.8, &[1.0, 24.875621891, 40.2, 1.42081443, 37.971840215, -76.999999999]),
    ];
    for (peaks, width, expected) in cases {
        let found: Vec<f64> = features_of_train(peaks, width).into_iter().flatten().collect();
        assert_eq!(found.len(), expected.len());
        for ((found, expected), feature) in found.iter().zip(expected).zip(FEATURES) {
            assert!((found - expected).abs() < 1e-8, "{feature:?}: {found}, not {expected}");
        }
    }
}

#[test]
fn spikes_outside_the_stimulus_leave_only_a_count_and_a_rate_of_zero() {
    let expected = [Some(0.0), Some(0.0), None, None, None, None, None];
    assert_eq!(features_of_train(&[10.0, 190.0], 0.5), expected);
}

#[test]
fn a_triangle_on_uneven_samples_has_its_exact_width_and_cut_spikes_do_not_count() {
    let time = array![0.0, 1.0, 3.0, 4.0, 7.0, 9.0];
    let voltage = array![10.0, -60.0, -60.0, 40.0, -60.0, 0.0];
    let spikes = Spikes::find(time.view(), voltage.view(), 0.0..f64::INFINITY, -20.0).unwrap();
    assert_eq!(spikes.times().collect::<Vec<_>>(), [4.0]);
    assert_eq!(spikes.feature(Feature::Width), Some(2.0));
}

#[test]
fn bad_traces_are_refused() {
    let refusal = |time: Array1<f64>, voltage: Array1<f64>, end: f64| {
        Spikes::find(time.view(), voltage.view(), 0.0..end, 0.0).unwrap_err().message().to_owned()
    };
    assert!(refusal(array![0.0], array![], 1.0).contains("1 times and 0 voltages"));
    assert!(refusal(array![0.0, 1.0], array![0.0, f64::NAN], 1.0).contains("sample 1"));
    assert!(refusal(array![1.0, 1.0], array![0.0, 0.0], 1.0).contains("do not increase"));
    assert!(refusal(array![0.0], array![0.0], -1.0).contains("from 0 to -1 ms"));
}

//! Numbers that describe the spikes in a voltage trace.

use std::ops::Range;

use ndarray::ArrayView1;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A number that describes the response to a stimulus. Those of a spike's shape are means over
/// the spikes. Each names the feature of the eFEL package that it agrees with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Feature {
    /// The number of spikes (`spike_count_stimint`).
    Count,
    /// The count over the time from the stimulus's start to the last peak, in Hz, and 0 without
    /// spikes (`mean_frequency`).
    Rate,
    /// The time from the stimulus's start to the first peak, in ms (`time_to_first_spike`).
    Latency,
    /// The width halfway between the peak and the trough after it, in ms (`spike_half_width`).
    Width,
    /// The voltage at the peak, in mV (`AP_height`).
    Height,
    /// The lowest voltage before the next spike or the stimulus's end, in mV (`AHP_depth_abs`,
    /// which takes the first trough if there are several).
    AfterHyperpolarisation,
    /// The mean of (b - a)/(b + a) over consecutive intervals a and b; it needs three spikes
    /// (`adaptation_index` with no spike skipped).
    Adaptation,
}

/// The spikes of a trace that peak during a stimulus.
#[derive(Clone, Debug)]
pub struct Spikes {
    onset: f64,
    spikes: Vec<Spike>,
}

#[derive(Clone, Debug)]
struct Spike {
    time: f64,
    height: f64,
    trough: f64,
    width: Option<f64>,
}

impl Spikes {
    /// Finds each stretch of `voltage` that rises above `threshold` and falls back. Times are in
    /// ms and need not be evenly spaced; voltages are in mV. A value that is not finite is an error.
    pub fn find(
        time: ArrayView1<f64>,
        voltage: ArrayView1<f64>,
        stimulus: Range<f64>,
        threshold: f64,
    ) -> Result<Self> {
        check(time, voltage, &stimulus, threshold)?;
        let stretches = stretches_above(voltage, threshold);
        let after_stimulus = time.iter().take_while(|&&t| t <= stimulus.end).count();
        let mut spikes = Vec::new();
        for (k, stretch) in stretches.iter().enumerate() {
            let peak = first_extreme(stretch.clone(), |i| voltage[i]);
            if !(stimulus.start..=stimulus.end).contains(&time[peak]) {
                continue;
            }
            let previous = k.checked_sub(1).map_or(0, |k| stretches[k].end);
            let next = stretches.get(k + 1).map_or(time.len(), |next| next.start);
            // The end of the stimulus would make a false trough, unless it cuts the spike itself.
            let end = if after_stimulus > stretch.end { next.min(after_stimulus) } else { next };
            let trough = first_extreme(stretch.end..end, |i| -voltage[i]);
            let half = voltage[peak].midpoint(voltage[trough]);
            let crossing = |i: usize| {
                let share = (half - voltage[i]) / (voltage[i + 1] - voltage[i]);
                time[i] + share * (time[i + 1] - time[i])
            };
            let rise = (previous..peak).rev().find(|&i| voltage[i] < half).map(crossing);
            let fall = (peak..trough).find(|&i| voltage[i + 1] < half).map(crossing);
            let width = rise.zip(fall).map(|(rise, fall)| fall - rise);
            let (height, trough) = (voltage[peak], voltage[trough]);
            spikes.push(Spike { time: time[peak], height, trough, width });
        }
        Ok(Self { onset: stimulus.start, spikes })
    }

    /// Spikes that have only their times, so that only features of their timing mean anything.
    pub(super) fn at_times(times: &[f64], stimulus: Range<f64>) -> Self {
        let during = times.iter().filter(|time| (stimulus.start..=stimulus.end).contains(time));
        let spike = |&time| Spike { time, height: f64::NAN, trough: f64::NAN, width: None };
        Self { onset: stimulus.start, spikes: during.map(spike).collect() }
    }

    /// The times of the peaks, in ms.
    pub fn times(&self) -> impl ExactSizeIterator<Item = f64> {
        self.spikes.iter().map(|spike| spike.time)
    }

    /// The value of `feature`, or `None` if there are too few spikes to define it.
    pub fn feature(&self, feature: Feature) -> Option<f64> {
        let spikes = &self.spikes;
        match feature {
            Feature::Count => Some(spikes.len() as f64),
            Feature::Rate => spikes.last().map_or(Some(0.0), |last| {
                let span = last.time - self.onset;
                (span > 0.0).then(|| 1000.0 * spikes.len() as f64 / span)
            }),
            Feature::Latency => spikes.first().map(|first| first.time - self.onset),
            Feature::Width => mean(spikes.iter().filter_map(|spike| spike.width)),
            Feature::Height => mean(spikes.iter().map(|spike| spike.height)),
            Feature::AfterHyperpolarisation => mean(spikes.iter().map(|spike| spike.trough)),
            Feature::Adaptation => mean(spikes.windows(3).map(|three| {
                let (a, b) = (three[1].time - three[0].time, three[2].time - three[1].time);
                (b - a) / (b + a)
            })),
        }
    }
}

fn check(
    time: ArrayView1<f64>,
    voltage: ArrayView1<f64>,
    stimulus: &Range<f64>,
    threshold: f64,
) -> Result<()> {
    let problem = if time.len() != voltage.len() {
        format!("the trace has {} times and {} voltages", time.len(), voltage.len())
    } else if let Some(i) =
        (0..time.len()).find(|&i| !(time[i].is_finite() && voltage[i].is_finite()))
    {
        format!("sample {i} of the trace is not finite")
    } else if let Some(i) = (1..time.len()).find(|&i| time[i] <= time[i - 1]) {
        format!("the times of the trace do not increase at sample {i}")
    } else if stimulus.is_empty() || !stimulus.start.is_finite() {
        format!("a stimulus cannot last from {} to {} ms", stimulus.start, stimulus.end)
    } else if !threshold.is_finite() {
        "the spike threshold is not finite".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::new(problem))
}

/// The runs of samples above `threshold` that have both their ends within the trace.
fn stretches_above(voltage: ArrayView1<f64>, threshold: f64) -> Vec<Range<usize>> {
    let (mut stretches, mut start) = (Vec::new(), None);
    for i in 1..voltage.len() {
        match (voltage[i - 1] > threshold, voltage[i] > threshold) {
            (false, true) => start = Some(i),
            (true, false) => stretches.extend(start.take().map(|start| start..i)),
            _ => {}
        }
    }
    stretches
}

/// The first of `indices`, which are not empty, with the largest `score`.
fn first_extreme(indices: Range<usize>, score: impl Fn(usize) -> f64) -> usize {
    indices.clone().fold(indices.start, |best, i| if score(i) > score(best) { i } else { best })
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

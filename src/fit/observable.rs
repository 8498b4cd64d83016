//! The features that sweep and fit files can name: one number from a response.

use serde::Deserialize;

use super::file::number;
use super::{Batch, Feature, Response, Spikes};
use crate::text::Text;
use crate::{Error, Result, Unit};

/// In mV; that of the eFEL package.
const DEFAULT_THRESHOLD: f64 = -20.0;
/// In ms: forgives the rounding in the times of samples.
pub(super) const SLACK: f64 = 1e-9;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename = "Feature")]
pub enum Written {
    Count(Window),
    Rate(Window),
    Latency(Window),
    Width(Window),
    Height(Window),
    AfterHyperpolarisation(Window),
    Adaptation(Window),
    Mean(Window),
    Minimum(Window),
    Maximum(Window),
    Last(Window),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Window {
    probe: Option<Text>,
    start: Option<Text>,
    stop: Option<Text>,
    threshold: Option<Text>,
}

#[derive(Clone, Copy)]
enum Kind {
    OfSpikes(Feature),
    /// Of at least one sample.
    OfSamples(fn(&[f64]) -> f64),
}

pub struct Observable {
    kind: Kind,
    /// By position; without one, the cells' detectors give the spikes.
    probe: Option<usize>,
    /// In ms.
    start: f64,
    stop: f64,
    threshold: f64,
    /// From the probe's unit to mV.
    to_millivolts: f64,
    pub unit: Unit,
}

impl Written {
    fn parts(&self) -> (Kind, &Window) {
        use Kind::*;
        match self {
            Self::Count(window) => (OfSpikes(Feature::Count), window),
            Self::Rate(window) => (OfSpikes(Feature::Rate), window),
            Self::Latency(window) => (OfSpikes(Feature::Latency), window),
            Self::Width(window) => (OfSpikes(Feature::Width), window),
            Self::Height(window) => (OfSpikes(Feature::Height), window),
            Self::AfterHyperpolarisation(window) => {
                (OfSpikes(Feature::AfterHyperpolarisation), window)
            }
            Self::Adaptation(window) => (OfSpikes(Feature::Adaptation), window),
            Self::Mean(window) => (OfSamples(|x| x.iter().sum::<f64>() / x.len() as f64), window),
            Self::Minimum(window) => {
                (OfSamples(|x| x.iter().copied().fold(x[0], f64::min)), window)
            }
            Self::Maximum(window) => {
                (OfSamples(|x| x.iter().copied().fold(x[0], f64::max)), window)
            }
            Self::Last(window) => (OfSamples(|x| x[x.len() - 1]), window),
        }
    }

    pub fn probe(&self) -> Option<&Text> {
        self.parts().1.probe.as_ref()
    }

    /// As it is written.
    pub fn name(&self) -> String {
        format!("{self:?}").chars().take_while(char::is_ascii_alphabetic).collect()
    }
}

/// The position of a probe that records one value.
pub(super) fn single_probe(batch: &Batch, name: &Text) -> Result<usize> {
    batch.labels.probe(name).map_err(|_| {
        name.error(format!("`{name}` records several values, and one is needed"))
            .with_help("write a path with an index, or take their `mean(...)`")
    })
}

impl Observable {
    /// `at` is what to point at when a field is missing.
    pub fn new(written: &Written, at: &Text, batch: &Batch) -> Result<Self> {
        let ((kind, window), name) = (written.parts(), written.name());
        let (ms, mv) = (Unit::known("ms"), Unit::known("mV"));
        let start = number(&window.start, &ms)?.unwrap_or(0.0);
        let stop = number(&window.stop, &ms)?.unwrap_or(f64::INFINITY);
        let settings = &batch.model.settings;
        let end = settings.steps as f64 * settings.conditions.dt;
        if start < 0.0 || start >= stop.min(end) || (stop.is_finite() && stop > end + SLACK) {
            let text = window.stop.as_ref().or(window.start.as_ref()).unwrap_or(at);
            let stop = if stop.is_finite() { stop } else { end };
            return Err(text.error(format!(
                "from {start} to {stop} ms is not a stretch of the run, which lasts {end} ms"
            )));
        }
        let probe = window.probe.as_ref().map(|name| single_probe(batch, name)).transpose()?;
        let own = probe.map_or(&mv, |probe| &batch.labels.probes[probe].1);
        let needs_probe = match kind {
            Kind::OfSpikes(Feature::Count) => false,
            Kind::OfSpikes(Feature::Rate | Feature::Latency | Feature::Adaptation) => {
                batch.model.cell_count() != 1
            }
            _ => true,
        };
        if needs_probe && probe.is_none() {
            return Err(at.error(format!("`{name}` needs a `probe` here")).with_help(
                "only the count, and the timing of a scene's only cell, can come from detectors",
            ));
        }
        let finds_spikes = matches!(kind, Kind::OfSpikes(_)) && probe.is_some();
        if let Some(text) = window.threshold.as_ref().filter(|_| !finds_spikes) {
            return Err(text.error("a `threshold` is only for finding spikes in a `probe`"));
        }
        if let Some(text) = window.probe.as_ref().filter(|_| finds_spikes)
            && own.dimension() != mv.dimension()
        {
            return Err(text.error(format!("`{name}` needs a voltage, and `{text}` is none")));
        }
        let unit = match kind {
            Kind::OfSamples(_) => own.clone(),
            Kind::OfSpikes(Feature::Count | Feature::Adaptation) => Unit::ONE,
            Kind::OfSpikes(Feature::Rate) => Unit::known("Hz"),
            Kind::OfSpikes(Feature::Latency | Feature::Width) => ms,
            Kind::OfSpikes(Feature::Height | Feature::AfterHyperpolarisation) => mv.clone(),
        };
        let threshold = number(&window.threshold, &mv)?.unwrap_or(DEFAULT_THRESHOLD);
        let to_millivolts = if finds_spikes { own.convert(1.0, &mv) } else { 1.0 };
        Ok(Self { kind, probe, start, stop, threshold, to_millivolts, unit })
    }

    /// `None` if there are too few spikes to define it.
    pub fn value(&self, response: &Response) -> Result<Option<f64>> {
        let (times, window) = (response.times(), self.start..self.stop);
        let trace = self.probe.map(|probe| &response.traces[probe]);
        match (self.kind, trace) {
            // The scene had one cell when it was checked, but a parameter may set their count.
            (Kind::OfSpikes(feature), None)
                if feature != Feature::Count && response.has_other_cells =>
            {
                Err(Error::new(format!(
                    "`{feature:?}` needs a `probe` in a scene of several cells"
                )))
            }
            (Kind::OfSpikes(feature), None) => {
                Ok(Spikes::at_times(response.spike_times(), window).feature(feature))
            }
            (Kind::OfSpikes(feature), Some(trace)) => {
                let voltage = trace * self.to_millivolts;
                Ok(Spikes::find(times, voltage.view(), window, self.threshold)?.feature(feature))
            }
            (Kind::OfSamples(summary), _) => {
                let within = self.start - SLACK..=self.stop + SLACK;
                let samples = times.iter().zip(trace.into_iter().flatten());
                let samples: Vec<f64> =
                    samples.filter(|(time, _)| within.contains(time)).map(|(_, x)| *x).collect();
                if samples.is_empty() {
                    let message =
                        format!("there is no sample from {} to {} ms", self.start, self.stop);
                    return Err(Error::new(message).with_help("lower the scene's `sample_every`"));
                }
                Ok(Some(summary(&samples)))
            }
        }
    }
}

//! The range of an axis, and its ticks.

/// Larger values are drawn as this, so that differences stay finite.
const HUGE: f64 = 1e300;

/// Bounds in drawing space: the values themselves, or their logarithms.
#[derive(Clone, Copy, PartialEq)]
pub struct Axis {
    low: f64,
    high: f64,
    log: bool,
}

/// A value in drawing space, unless it cannot be drawn.
fn project(value: f64, log: bool) -> Option<f64> {
    let value = if log { value.log10() } else { value };
    value.is_finite().then(|| value.clamp(-HUGE, HUGE))
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `limit`.
pub fn round_below(limit: f64) -> f64 {
    let power = 10_f64.powf(limit.log10().floor());
    [5.0, 2.0].into_iter().map(|m| m * power).find(|&step| step <= limit).unwrap_or(power)
}

impl Axis {
    /// Holds all the values that can be drawn, with a `margin` as a share of their range.
    pub fn around(values: impl Iterator<Item = f64>, log: bool, margin: f64) -> Self {
        let bounds = values.filter_map(|value| project(value, log)).map(|value| (value, value));
        let (low, high) = bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            range if range > 1e-9 * size && range > 1.0 / HUGE => margin * range,
            _ if log || size < 1.0 / HUGE => 1.0,
            _ => 0.05 * size,
        };
        Self { low: low - margin, high: high + margin, log }
    }

    /// Holds rows that are one unit high.
    pub fn rows(values: impl Iterator<Item = f64>) -> Self {
        Self::around(values.flat_map(|value| [value - 0.5, value + 0.5]), false, 0.01)
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    /// How far along the axis a value lies, unless it is not on it.
    pub fn share(self, value: f64) -> Option<f64> {
        let share = (project(value, self.log)? - self.low) / self.span();
        (-1e-9..=1.0 + 1e-9).contains(&share).then_some(share)
    }

    /// At most about `most` round values, no closer than `finest`, as shares and labels.
    pub fn ticks(self, most: f64, finest: f64) -> Vec<(f64, String)> {
        let step = |span: f64| round_below(2.5 * span / most);
        let labelled: Vec<(f64, String)> = if !self.log {
            linear(self.low, self.high, step(self.span()).max(finest))
        } else if self.span() < 1.0 {
            let [low, high] = [self.low, self.high].map(|x| 10_f64.powf(x).min(HUGE));
            linear(low, high, step(high - low))
        } else {
            let mantissas: &[f64] = if self.span() < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let decades = multiples(self.low.floor(), self.high, step(self.span()).max(1.0));
            let label = |mantissa: f64, decade: f64| {
                let value = mantissa * 10_f64.powf(decade);
                let text = match self.low > -4.0 && self.high < 5.0 {
                    true => format!("{value:.*}", (-decade) as usize),
                    false => format!("{mantissa}e{}", decade as i32),
                };
                (value, text)
            };
            decades.flat_map(|decade| mantissas.iter().map(move |&m| label(m, decade))).collect()
        };
        let placed =
            |(value, text): (f64, String)| Some((self.share(value)?, text.replace('-', "−")));
        labelled.into_iter().filter_map(placed).collect()
    }
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    const MOST: usize = 50;
    let (first, last) = ((low / step - 1e-9).ceil(), (high / step + 1e-9).floor());
    (first as i64..=last as i64).take(MOST).map(move |i| i as f64 * step)
}

/// Multiples of `step`, each with just the digits that tell it from the next.
fn linear(low: f64, high: f64, step: f64) -> Vec<(f64, String)> {
    let exponent = |value: f64| (value.abs().log10() + 1e-12).floor();
    let label = |value: f64| match low.abs().max(high.abs()) {
        1e-3..1e6 => format!("{value:.*}", (-exponent(step)) as usize),
        _ if value == 0.0 => "0".to_owned(),
        _ => format!("{value:.*e}", (exponent(value) - exponent(step)).min(12.0) as usize),
    };
    multiples(low, high, step).map(|value| (value, label(value))).collect()
}

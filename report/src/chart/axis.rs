//! An axis: its range, its ticks at round numbers, and their labels.

use crate::metric::Unit;

#[derive(Clone)]
pub(crate) struct Axis {
    pub label: String,
    is_logarithmic: bool,
    range: (f64, f64),
    pub(super) ticks: Vec<(f64, String)>,
}

fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let extent = finite
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    extent.unwrap_or((0.0, 1.0))
}

impl Axis {
    /// An even axis that covers `values` and 0.
    pub fn from_zero(label: &str, unit: Unit, values: impl IntoIterator<Item = f64>) -> Self {
        Self::linear(label, unit, values.into_iter().chain([0.0]))
    }

    /// An even axis that covers `values`.
    pub fn linear(label: &str, unit: Unit, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extent(values);
        let span = (most - least).max(most.abs() / 20.0);
        let span = if span > 0.0 { span } else { 1.0 };
        let decade = 10_f64.powf((span / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|it| it * decade)
            .into_iter()
            .find(|step| span / step <= 6.5);
        let step = step.unwrap_or(10.0 * decade);
        let first = (least / step + 1e-9).floor() as i64;
        let last = ((most / step - 1e-9).ceil() as i64).max(first + 1);
        let ticks = (first..=last).map(|index| index as f64 * step);
        Self {
            label: label.to_owned(),
            is_logarithmic: false,
            range: (first as f64 * step, last as f64 * step),
            ticks: ticks.map(|tick| (tick, unit.short(tick))).collect(),
        }
    }

    /// An axis with a tick for each value of a setting, logarithmic if they span a wide range.
    pub fn of_values(label: &str, mut ticks: Vec<(f64, String)>) -> Self {
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        ticks.dedup_by(|a, b| a.0 == b.0);
        let (least, most) = extent(ticks.iter().map(|tick| tick.0));
        let is_logarithmic = least > 0.0 && most / least > 15.0;
        let range = match is_logarithmic {
            _ if least == most => (least - 1.0, most + 1.0),
            true => (
                least / (most / least).powf(0.05),
                most * (most / least).powf(0.05),
            ),
            false => (least - (most - least) * 0.06, most + (most - least) * 0.06),
        };
        Self {
            label: label.to_owned(),
            is_logarithmic,
            range,
            ticks,
        }
    }

    /// How far along the axis `value` is, from 0 to 1.
    pub(super) fn share(&self, value: f64) -> f64 {
        let scale = |value: f64| {
            if self.is_logarithmic {
                value.ln()
            } else {
                value
            }
        };
        let (start, end) = (scale(self.range.0), scale(self.range.1));
        ((scale(value) - start) / (end - start)).clamp(0.0, 1.0)
    }
}

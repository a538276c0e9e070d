//! An axis: its range, its ticks at round numbers, and their labels.

use enroute_base::text::grouped;

use super::canvas::{self, Align, Canvas};
use crate::stats::Unit;

#[derive(Clone)]
pub(crate) struct Axis {
    pub label: String,
    pub(super) unit: Unit,
    is_logarithmic: bool,
    has_names: bool,
    pub(super) range: (f64, f64),
    pub(super) ticks: Vec<(f64, String)>,
}

/// The least and the greatest of `values`.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let extent = finite
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    extent.unwrap_or((0.0, 1.0))
}

impl Axis {
    /// A linear axis that covers `values` and 0.
    pub fn from_zero(label: &str, unit: Unit, values: impl IntoIterator<Item = f64>) -> Self {
        Self::linear(label, unit, values.into_iter().chain([0.0]))
    }

    /// A linear axis that covers `values`.
    pub fn linear(label: &str, unit: Unit, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extent(values);
        let span = (most - least).max(most.abs() / 20.0);
        let span = if span > 0.0 { span } else { 1.0 };
        // Bytes are whole.
        let span = if unit == Unit::Bytes {
            span.max(4.0)
        } else {
            span
        };
        let decade = 10_f64.powf((span / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|step| span / step <= 6.5);
        let step = step.unwrap_or(10.0 * decade);
        let first = (least / step + 1e-9).floor() as i64;
        let last = ((most / step - 1e-9).ceil() as i64).max(first + 1);
        let ticks = (first..=last).map(|index| index as f64 * step);
        Self {
            label: label.to_owned(),
            unit,
            is_logarithmic: false,
            has_names: false,
            range: (first as f64 * step, last as f64 * step),
            ticks: ticks.map(|tick| (tick, unit.short(tick))).collect(),
        }
    }

    /// An axis with a tick for each value of a setting, logarithmic if they span a wide range.
    pub fn of_values(label: &str, ticks: Vec<(f64, String)>) -> Self {
        Self::of_values_on(label, ticks, None)
    }

    /// The same, unless the caller says whether it `is_logarithmic`.
    pub fn of_values_on(
        label: &str,
        mut ticks: Vec<(f64, String)>,
        is_logarithmic: Option<bool>,
    ) -> Self {
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        ticks.dedup_by(|a, b| a.0 == b.0);
        let (least, most) = extent(ticks.iter().map(|tick| tick.0));
        let is_logarithmic =
            least > 0.0 && least < most && is_logarithmic.unwrap_or(most / least > 15.0);
        let range = if least == most {
            (least - 1.0, most + 1.0)
        } else if is_logarithmic {
            let margin = (most / least).powf(0.05);
            (least / margin, most * margin)
        } else {
            let margin = (most - least) * 0.06;
            (least - margin, most + margin)
        };
        Self {
            label: label.to_owned(),
            unit: Unit::Plain,
            is_logarithmic,
            has_names: false,
            range,
            ticks,
        }
    }

    /// An axis of names, at 0, 1, 2 and so on.
    pub fn of_names(label: &str, ticks: Vec<(f64, String)>) -> Self {
        Self {
            label: label.to_owned(),
            unit: Unit::Plain,
            is_logarithmic: false,
            has_names: true,
            range: (-0.5, ticks.len() as f64 - 0.5),
            ticks,
        }
    }

    /// An axis with a tick for each power of ten.
    pub fn logarithmic(label: &str, unit: Unit, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extent(
            values
                .into_iter()
                .filter(|&value| value > 0.0)
                .map(f64::log10),
        );
        let first = least.floor() as i32;
        let last = (most.ceil() as i32).max(least.floor() as i32 + 1);
        let ticks = (first..=last).map(|power| 10_f64.powi(power));
        Self {
            label: label.to_owned(),
            unit,
            is_logarithmic: true,
            has_names: false,
            range: (10_f64.powi(first), 10_f64.powi(last)),
            ticks: ticks.map(|tick| (tick, unit.short(tick))).collect(),
        }
    }

    /// The pixel of `value`, if the axis runs between the pixels `from` and `to`.
    pub(super) fn place(&self, value: f64, (from, to): (i32, i32)) -> i32 {
        let scale = |value: f64| {
            if self.is_logarithmic {
                value.ln()
            } else {
                value
            }
        };
        let share = super::style::share(scale(value), (scale(self.range.0), scale(self.range.1)));
        from + (share * f64::from(to - from)).round() as i32
    }

    /// The label of the tick at `value`, if there is one.
    pub(super) fn name_of(&self, value: f64) -> Option<&str> {
        self.ticks
            .iter()
            .find(|tick| tick.0 == value)
            .map(|tick| tick.1.as_str())
    }

    /// Writes the tick labels and the title under a horizontal axis at the height `y`, and returns
    /// the height at which the room below them starts.
    pub(super) fn label_below(&self, canvas: &mut Canvas, ends: (i32, i32), y: i32) -> i32 {
        let each = (ends.1 - ends.0) / self.ticks.len().max(1) as i32;
        let widest = self
            .ticks
            .iter()
            .map(|tick| canvas::width(&tick.1))
            .max()
            .unwrap_or(0);
        let lowest = if canvas.is_printed && self.has_names && widest > each - 8 {
            self.upright_labels(canvas, ends, y, widest.min(240))
        } else {
            self.level_labels(canvas, ends, y, (each - 12).max(130))
        };
        let (y, room) = (
            lowest + if canvas.is_printed { 36 } else { 46 },
            canvas.width - 200,
        );
        canvas
            .label(&self.label, (ends.0.midpoint(ends.1), y), Align::Centre)
            .within(room);
        y + if canvas.is_printed { 20 } else { 30 }
    }

    /// Writes names that are read from the bottom up, each in so much `room`, and returns where they end.
    fn upright_labels(&self, canvas: &mut Canvas, ends: (i32, i32), y: i32, room: i32) -> i32 {
        let every = (24 * self.ticks.len()).div_ceil((ends.1 - ends.0).max(1) as usize);
        for (value, name) in self.ticks.iter().step_by(every.max(1)) {
            let at = (
                self.place(*value, ends),
                y + 14 + canvas::width(name).min(room) / 2,
            );
            canvas.label(name, at, Align::Upright).within(room);
        }
        y + room
    }

    /// Writes the labels that do not overlap, each in so much `room`, and returns the middle of their last line.
    fn level_labels(&self, canvas: &mut Canvas, ends: (i32, i32), y: i32, room: i32) -> i32 {
        let width = canvas.width;
        let (mut free_from, mut most_lines) = (0, 1);
        for (value, label) in &self.ticks {
            let label = label.parse().map_or(label.clone(), grouped);
            // A long name with parameters is broken at its colons.
            let lines: Vec<&str> = label
                .splitn(if canvas::width(&label) > room { 4 } else { 1 }, ':')
                .collect();
            let half = lines
                .iter()
                .map(|line| canvas::width(line))
                .max()
                .unwrap_or(0)
                .min(room)
                / 2;
            let x = self.place(*value, ends);
            if x - half >= free_from {
                for (number, line) in (1..).zip(lines) {
                    canvas
                        .label(
                            line,
                            (x.min(width - half - 4), y + 4 + 28 * number),
                            Align::Centre,
                        )
                        .within(room);
                    most_lines = most_lines.max(number);
                }
                free_from = x + half + 10;
            }
        }
        y + 28 * most_lines
    }
}

//! A ranking: one row for each contender, with its mean and its confidence interval.

use polars_core::prelude::DataFrame;

use super::canvas::{self, Align, Canvas};
use super::style::GRID;
use super::{Axis, Chart, Point, TOP, WIDTH};
use crate::frame;
use crate::stats::Estimate;
use crate::verdict::Look;

pub(crate) struct Dots {
    pub axis: Axis,
    pub dots: Vec<Dot>,
    /// Values to compare them with, and their names.
    pub rules: Vec<(&'static str, Look, f64)>,
}

pub(crate) struct Dot {
    pub label: String,
    pub look: Look,
    pub estimate: Estimate,
}

impl Chart for Dots {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        let room = self
            .dots
            .iter()
            .map(|dot| canvas::width(&dot.label))
            .max()
            .unwrap_or(0)
            .clamp(40, 460);
        let ends = (room + 48, WIDTH - 170);
        let row = if self.dots.len() > 12 { 36 } else { 54 };
        let (top, x) = (TOP + 24.max(30 * self.rules.len() as i32 - 6), |value| {
            self.axis.place(value, ends)
        });
        let bottom = top + row * self.dots.len() as i32;
        self.axis
            .ticks
            .iter()
            .for_each(|(tick, _)| canvas.line([(x(*tick), top), (x(*tick), bottom)], GRID, 2));
        for (level, (label, look, value)) in (0..).zip(&self.rules) {
            look.line(canvas, vec![(x(*value), top), (x(*value), bottom)]);
            canvas
                .label(label, (x(*value), top - 22 - 30 * level), Align::Centre)
                .size(24);
        }
        for (number, dot) in (0..).zip(&self.dots) {
            let y = top + row * number + row / 2;
            canvas.line([(ends.0, y), (ends.1, y)], GRID, 1);
            canvas
                .label(&dot.label, (room + 20, y), Align::Right)
                .within(room);
            canvas.line(
                Point::at(0.0, dot.estimate).extent().map(|end| (x(end), y)),
                dot.look.color(),
                4,
            );
            dot.look.marker(canvas, (x(dot.estimate.mean), y));
            canvas
                .label(
                    &self.axis.unit.cell(dot.estimate.mean),
                    (WIDTH - 12, y),
                    Align::Right,
                )
                .within(140);
        }
        self.axis.draw_below(canvas, ends, bottom)
    }

    fn data(&self) -> DataFrame {
        let dots = self
            .dots
            .iter()
            .map(|dot| (dot.label.as_str(), dot.estimate));
        let rules = self
            .rules
            .iter()
            .map(|&(label, _, mean)| (label, Estimate { mean, margin: None }));
        let (labels, estimates): (Vec<_>, Vec<_>) = dots.chain(rules).unzip();
        frame::from_columns([
            frame::column("series", labels),
            frame::column("value", estimates.iter().map(|estimate| estimate.mean)),
            frame::column("margin", estimates.iter().map(|estimate| estimate.margin)),
        ])
    }
}

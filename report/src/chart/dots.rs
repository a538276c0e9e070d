//! A ranking: one row for each contender, with its mean and its confidence interval.

use plotters::prelude::{Color, ErrorBar, LineSeries};
use polars_core::prelude::DataFrame;

use super::canvas::{self, Align, Canvas};
use super::plot::{self, Grid};
use super::style::GRID;
use super::{Axis, Chart, Point, TOP, WIDTH};
use crate::frame;
use crate::stats::Estimate;
use crate::verdict::Look;

const ERROR_BAR_WIDTH: u32 = 10;

pub(crate) struct Dots {
    pub axis: Axis,
    pub dots: Vec<Dot>,
    /// Named values to compare the dots with, drawn as vertical lines.
    pub rules: Vec<(&'static str, Look, f64)>,
}

pub(crate) struct Dot {
    pub label: String,
    pub look: Look,
    pub estimate: Estimate,
}

impl Chart for Dots {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        let widths = self.dots.iter().map(|dot| canvas::width(&dot.label));
        let room = widths.max().unwrap_or(0).clamp(40, 460);
        let (left, right) = (room + 48, WIDTH - 170);
        let row_height = if self.dots.len() > 12 { 36 } else { 54 };
        let top = TOP + 24.max(30 * self.rules.len() as i32 - 6);
        let bottom = top + row_height * self.dots.len() as i32;
        for (level, (label, _, value)) in (0..).zip(&self.rules) {
            let at = (
                self.axis.place(*value, (left, right)),
                top - 22 - 30 * level,
            );
            canvas.label(label, at, Align::Centre).size(24);
        }
        // The y axis counts upwards, and the first dot is at the top.
        let rows = || {
            (0..self.dots.len())
                .rev()
                .map(|row| row as f64)
                .zip(&self.dots)
        };
        let names = Axis::of_names(
            "",
            rows().map(|(row, dot)| (row, dot.label.clone())).collect(),
        );
        for (row, dot) in rows() {
            let y = names.place(row, (bottom, top));
            let mean = self.axis.unit.cell(dot.estimate.mean);
            canvas
                .label(&dot.label, (room + 20, y), Align::Right)
                .within(room);
            canvas
                .label(&mean, (WIDTH - 12, y), Align::Right)
                .within(140);
        }
        let corners = [(left, top), (right, bottom)];
        plot::draw(
            canvas,
            [&self.axis, &names],
            corners,
            Grid::Vertical,
            |plot| {
                for &(_, look, value) in &self.rules {
                    look.line(plot, vec![(value, names.range.1), (value, names.range.0)]);
                }
                for (row, dot) in rows() {
                    let guide = [self.axis.range.0, self.axis.range.1].map(|x| (x, row));
                    canvas::draw_all(plot, LineSeries::new(guide, GRID));
                    let (mean, [low, high]) =
                        (dot.estimate.mean, Point::at(row, dot.estimate).extent());
                    let style = dot.look.color().stroke_width(4);
                    let bar =
                        ErrorBar::new_horizontal(row, low, mean, high, style, ERROR_BAR_WIDTH);
                    canvas::draw_all(plot, dot.estimate.margin.map(|_| bar));
                    dot.look.marker(plot, (mean, row));
                }
            },
        )
    }

    fn compares(&self) -> bool {
        self.dots.len() > 1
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

//! Lines and points on two axes, with the legend below them. plotters' own legend would cover data.

use std::iter::repeat_n;

use plotters::prelude::{Color, ErrorBar};
use polars_core::prelude::DataFrame;

use super::canvas::{self, Align, Canvas, Place};
use super::plot::{self, Grid, Plot};
use super::style::{INK, SHADE};
use super::{Axis, Chart};
use crate::frame;
use crate::stats::{Estimate, Metric};
use crate::verdict::Look;

const LEGEND_ROW: i32 = 42;
const LEGEND_KEY: i32 = 68;
const ERROR_BAR_WIDTH: u32 = 8;

/// The names of shaded ranges can fill the chart's height.
const MOST_NAME_ROWS: usize = 16;

/// With more points than this, only some get a marker.
const MOST_MARKERS: usize = 20;

pub(crate) struct Lines {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

pub(crate) struct Series {
    label: String,
    look: Look,
    stroke: Stroke,
    pub points: Vec<Point>,
}

/// How the points of a series are shown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stroke {
    Plain,
    Marked,
    /// A distribution, which keeps each value until the next point.
    Steps,
    Points,
    /// Points on an axis of names, moved a little to the side of the other series'.
    Apart,
    /// A short line across each name.
    Levels,
    /// Bars on an axis of names, beside those of the other series.
    Bars,
}

impl Stroke {
    pub fn unmarked(self) -> Self {
        if self == Self::Apart {
            Self::Levels
        } else {
            Self::Plain
        }
    }

    fn has_markers(self) -> bool {
        !matches!(self, Self::Plain | Self::Levels)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    /// Half of the confidence interval around `y`.
    margin: Option<f64>,
}

impl Point {
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, margin: None }
    }

    pub fn at(x: f64, y: Estimate) -> Self {
        Self {
            x,
            y: y.mean,
            margin: y.margin,
        }
    }

    /// The ends of the point's confidence interval.
    pub fn extent(self) -> [f64; 2] {
        [-1.0, 1.0].map(|side| self.y + side * self.margin.unwrap_or(0.0))
    }
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        look: Look,
        stroke: Stroke,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        let mut points: Vec<Point> = points
            .into_iter()
            .filter(|point| point.x.is_finite() && point.y.is_finite())
            .collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Self {
            label: label.into(),
            look,
            stroke,
            points,
        }
    }

    pub fn top(&self) -> f64 {
        self.points.iter().map(|point| point.y).fold(0.0, f64::max)
    }

    /// Draws the bars of series `number` among so many.
    fn draw_bars(&self, plot: &Plot<'_>, number: usize, count: usize) {
        let (width, floor) = (0.8 / count as f64, plot.get_y_range().start.max(0.0));
        for point in &self.points {
            let (left, [low, high]) = (point.x - 0.4 + width * number as f64, point.extent());
            let corners = [
                (left, point.y.max(floor)),
                (left + width, point.y.min(floor)),
            ];
            let [from, to] = corners.map(|corner| plot.map_coordinate(&corner));
            self.look
                .bar(plot, corners[0], (to.0 - from.0, to.1 - from.1));
            let bar =
                ErrorBar::new_vertical(left + width / 2.0, low, high, high, INK.stroke_width(2), 0);
            canvas::draw_all(plot, point.margin.map(|_| bar));
        }
    }

    /// `turn` is the series' place among all series, from 0 to 1, which keeps their markers apart.
    fn draw(&self, plot: &Plot<'_>, turn: f64) {
        let places = self.points.iter().map(|point| (point.x, point.y));
        match self.stroke {
            Stroke::Plain | Stroke::Marked => self.look.line(plot, places.collect()),
            Stroke::Steps => {
                let mut height = 0.0;
                let corners =
                    places.flat_map(|(x, y)| [(x, std::mem::replace(&mut height, y)), (x, y)]);
                self.look.line(plot, corners.collect());
            }
            Stroke::Levels => {
                for (x, y) in places {
                    self.look.line(plot, vec![(x - 0.4, y), (x + 0.4, y)]);
                }
            }
            Stroke::Points | Stroke::Apart | Stroke::Bars => {}
        }
        let is_line = matches!(self.stroke, Stroke::Marked | Stroke::Steps);
        if !self.stroke.has_markers() || (self.look == Look::Faint && is_line) {
            return;
        }
        let every = if is_line && self.points.len() > MOST_MARKERS {
            self.points.len() / 6
        } else {
            1
        };
        let shift = if self.stroke == Stroke::Apart {
            0.6 * (turn - 0.5)
        } else {
            0.0
        };
        let first = (turn * every as f64) as usize;
        for point in self.points.iter().skip(first).step_by(every) {
            let (x, [low, high]) = (point.x + shift, point.extent());
            if point.margin.is_some() && self.look != Look::Faint {
                let style = self.look.color().mix(0.5).stroke_width(2);
                let bar = ErrorBar::new_vertical(x, low, point.y, high, style, ERROR_BAR_WIDTH);
                canvas::draw_all(plot, [bar]);
            }
            self.look.marker(plot, (x, point.y));
        }
    }

    /// Draws the series' sample in the legend.
    fn key(&self, canvas: &mut Canvas, (x, y): Place) {
        let area = canvas.area(y + LEGEND_ROW);
        if self.stroke == Stroke::Bars {
            return self.look.bar(&area, (x + 16, y - 11), (40, 22));
        } else if !matches!(self.stroke, Stroke::Points | Stroke::Apart) {
            self.look.line(&area, vec![(x, y), (x + 56, y)]);
        }
        if self.stroke.has_markers() {
            self.look.marker(&area, (x + 28, y));
        }
    }
}

impl Lines {
    /// A metric against `x`. The y axis starts at 0, unless starting there would hide the differences.
    pub fn of_metric(x: Axis, metric: &Metric, series: Vec<Series>) -> Self {
        let points = series.iter().flat_map(|series| &series.points);
        let means = points.map(|point| point.y);
        let top = series.iter().map(Series::top).fold(0.0, f64::max);
        let zero = means.clone().any(|y| y < top / 3.0).then_some(0.0);
        let featured = series.iter().filter(|series| series.look != Look::Faint);
        let ends = featured
            .flat_map(|series| &series.points)
            .flat_map(|point| point.extent());
        let values = means.chain(ends.map(|end| metric.possible(end)));
        Self {
            x,
            y: Axis::linear(metric.label, metric.unit, values.chain(zero)),
            series,
        }
    }
}

/// Lines in front of shaded ranges of `x`, each of which has a name.
pub(crate) struct Shaded(pub Lines, pub Vec<([f64; 2], String)>);

impl Chart for Shaded {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        self.0.draw_over(canvas, &self.1)
    }

    fn data(&self) -> DataFrame {
        self.0.data()
    }
}

impl Lines {
    fn draw_over(&self, canvas: &mut Canvas, shaded: &[([f64; 2], String)]) -> i32 {
        let widths = self.y.ticks.iter().map(|(_, label)| canvas::width(label));
        let [left, right, legend_row] = if canvas.is_printed {
            [62, 14, 32]
        } else {
            [82, 48, LEGEND_ROW]
        };
        let (left, right, full_width) = (
            left + widths.max().unwrap_or(0),
            canvas.width - right,
            canvas.width,
        );
        let (top, bottom) = (canvas.top, canvas.top + canvas.plot_height);
        let spans = shaded
            .iter()
            .map(|(range, name)| (range.map(|x| self.x.place(x, (left, right))), name));
        let spans = spans.filter(|([from, to], _)| *to > left && *from < right);
        for ([from, to], _) in spans.clone() {
            canvas.rectangle([(from, top), (to.max(from + 3), bottom)], SHADE);
        }
        // Each name takes the lowest row in which it fits. This has where each row's last name ends.
        let mut rows: Vec<i32> = Vec::new();
        for ([from, _], name) in spans {
            let width = canvas::width(name).min(400);
            let start = from.max(left).min(right - width);
            let row = rows
                .iter()
                .position(|&end| end <= start)
                .unwrap_or(rows.len());
            if row < MOST_NAME_ROWS {
                rows.resize(rows.len().max(row + 1), 0);
                rows[row] = start + width + 12;
                let place = (start + 6, bottom - 22 - 30 * row as i32);
                canvas
                    .label(name, place, Align::Left)
                    .size(24)
                    .within(width);
            }
        }

        let (faint, named): (Vec<_>, Vec<_>) = self
            .series
            .iter()
            .partition(|series| series.look == Look::Faint);
        let marked = named.iter().filter(|it| it.stroke.has_markers()).count();
        let corners = [(left, top), (right, bottom)];
        let below = plot::draw(
            canvas,
            [&self.x, &self.y],
            corners,
            Grid::Horizontal,
            |plot| {
                for series in &faint {
                    series.draw(plot, 0.5);
                }
                for (number, series) in named.iter().enumerate().rev() {
                    if series.stroke == Stroke::Bars {
                        series.draw_bars(plot, number, named.len());
                        continue;
                    }
                    let turn = (number as f64 + 0.5) / marked.max(1) as f64;
                    series.draw(plot, turn.min(0.99));
                }
            },
        );

        let others = faint
            .first()
            .map(|&series| (format!("{} others", faint.len()), series));
        let (mut x, mut y) = (24, below + legend_row / 2);
        let entries = Vec::from_iter(
            named
                .iter()
                .map(|&it| (it.label.clone(), it))
                .chain(others)
                .filter(|entry| !entry.0.is_empty()),
        );
        if entries.is_empty() {
            return below;
        }
        for (label, series) in entries {
            let width = LEGEND_KEY + canvas::width(&label) + legend_row - 6;
            if x + width > full_width && x > 24 {
                (x, y) = (24, y + legend_row);
            }
            series.key(canvas, (x, y));
            canvas
                .label(&label, (x + LEGEND_KEY, y), Align::Left)
                .within(full_width - 140);
            x += width;
        }
        y + if canvas.is_printed { 18 } else { legend_row }
    }
}

impl Chart for Lines {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        self.draw_over(canvas, &[])
    }

    fn compares(&self) -> bool {
        self.series
            .iter()
            .map(|series| series.points.len())
            .sum::<usize>()
            > 1
    }

    fn data(&self) -> DataFrame {
        let points = self.series.iter().flat_map(|series| &series.points);
        let labels = self
            .series
            .iter()
            .flat_map(|series| repeat_n(series.label.as_str(), series.points.len()));
        frame::from_columns([
            frame::column("series", labels),
            frame::column("x", points.clone().map(|point| point.x)),
            frame::column(
                "x_label",
                points.clone().map(|point| self.x.name_of(point.x)),
            ),
            frame::column("y", points.clone().map(|point| point.y)),
            frame::column("margin", points.map(|point| point.margin)),
        ])
    }
}

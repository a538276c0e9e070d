//! Lines and points on two axes, with the legend below them so that it covers nothing.

use std::iter::repeat_n;

use plotters::style::Color;
use polars_core::prelude::DataFrame;

use super::canvas::{self, Align, Canvas, Place};
use super::style::{GRID, SHADE};
use super::{Axis, Chart, TOP, WIDTH};
use crate::frame;
use crate::stats::{Estimate, Metric};
use crate::verdict::Look;

const BOTTOM: i32 = TOP + 500;
const RIGHT: i32 = WIDTH - 48;
const LEGEND_ROW: i32 = 42;
const LEGEND_KEY: i32 = 68;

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
}

impl Stroke {
    pub fn unmarked(self) -> Self {
        if self == Self::Apart {
            Self::Levels
        } else {
            Self::Plain
        }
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

    /// The ends of its interval.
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
            .filter(|it| it.x.is_finite() && it.y.is_finite())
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

    /// `turn` is its place among the series, from 0 to 1, which keeps their markers apart.
    fn draw(&self, canvas: &mut Canvas, turn: f64, at: impl Fn(f64, f64) -> Place) {
        let places = self.points.iter().map(|it| at(it.x, it.y));
        match self.stroke {
            Stroke::Plain | Stroke::Marked => self.look.line(canvas, places.collect()),
            Stroke::Steps => {
                let mut height = at(0.0, 0.0).1;
                self.look.line(
                    canvas,
                    places
                        .flat_map(|(x, y)| [(x, std::mem::replace(&mut height, y)), (x, y)])
                        .collect(),
                );
            }
            Stroke::Levels => self.points.iter().for_each(|it| {
                self.look
                    .line(canvas, vec![at(it.x - 0.4, it.y), at(it.x + 0.4, it.y)])
            }),
            Stroke::Points | Stroke::Apart => {}
        }
        let is_line = matches!(self.stroke, Stroke::Marked | Stroke::Steps);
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
        let is_bare = matches!(self.stroke, Stroke::Plain | Stroke::Levels)
            || (self.look == Look::Faint && is_line);
        for point in self
            .points
            .iter()
            .skip((turn * every as f64) as usize)
            .step_by(every)
            .filter(|_| !is_bare)
        {
            if point.margin.is_some() && self.look != Look::Faint {
                canvas.line(
                    point.extent().map(|y| at(point.x + shift, y)),
                    self.look.color().mix(0.5),
                    2,
                );
            }
            self.look.marker(canvas, at(point.x + shift, point.y));
        }
    }

    /// Draws its entry in the legend.
    fn key(&self, canvas: &mut Canvas, (x, y): Place) {
        if !matches!(self.stroke, Stroke::Points | Stroke::Apart) {
            self.look.line(canvas, vec![(x, y), (x + 56, y)]);
        }
        if !matches!(self.stroke, Stroke::Plain | Stroke::Levels) {
            self.look.marker(canvas, (x + 28, y));
        }
    }
}

impl Lines {
    /// A metric against `x`. Its axis starts at 0 unless that would hide the differences.
    pub fn of_metric(x: Axis, metric: &Metric, series: Vec<Series>) -> Self {
        let points = series.iter().flat_map(|it| &it.points);
        let top = series.iter().map(Series::top).fold(0.0, f64::max);
        let zero = points.clone().any(|it| it.y < top / 3.0).then_some(0.0);
        let featured = series
            .iter()
            .filter(|it| it.look != Look::Faint)
            .flat_map(|it| &it.points);
        let values = points.map(|it| it.y).chain(
            featured
                .flat_map(|it| it.extent())
                .map(|it| metric.possible(it)),
        );
        Self {
            x,
            y: Axis::linear(metric.label, metric.unit, values.chain(zero)),
            series,
        }
    }
}

/// Lines before ranges of `x` that are shaded, each with a name.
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
        let left = 76
            + self
                .y
                .ticks
                .iter()
                .map(|(_, label)| canvas::width(label))
                .max()
                .unwrap_or(0);
        let at = |x, y| {
            (
                self.x.place(x, (left, RIGHT)),
                self.y.place(y, (BOTTOM, TOP)),
            )
        };
        let spans = shaded
            .iter()
            .map(|(range, name)| (range.map(|x| at(x, 0.0).0.clamp(left, RIGHT)), name));
        let spans = spans.filter(|([from, to], _)| *to > left && *from < RIGHT);
        spans.clone().for_each(|([from, to], _)| {
            canvas.rectangle([(from, TOP), (to.max(from + 3), BOTTOM)], SHADE)
        });
        let mut taken = left;
        for ([from, _], name) in spans {
            if from >= taken {
                let start = from.min(RIGHT - 200);
                canvas
                    .label(name, (start + 6, BOTTOM - 22), Align::Left)
                    .size(24)
                    .within((RIGHT - start).min(400));
                taken = from + canvas::width(name);
            }
        }
        for (value, label) in &self.y.ticks {
            let (_, y) = at(1.0, *value);
            canvas.line([(left, y), (RIGHT, y)], GRID, 2);
            canvas.label(label, (left - 14, y), Align::Right);
        }
        canvas
            .label(&self.y.label, (28, TOP.midpoint(BOTTOM)), Align::Upright)
            .within(BOTTOM - TOP);
        let below = self.x.draw_below(canvas, (left, RIGHT), BOTTOM);

        let (faint, named): (Vec<_>, Vec<_>) =
            self.series.iter().partition(|it| it.look == Look::Faint);
        let marked = named
            .iter()
            .filter(|it| !matches!(it.stroke, Stroke::Plain | Stroke::Levels))
            .count();
        faint.iter().for_each(|series| series.draw(canvas, 0.5, at));
        for (number, series) in named.iter().enumerate().rev() {
            series.draw(
                canvas,
                ((number as f64 + 0.5) / marked.max(1) as f64).min(0.99),
                at,
            );
        }

        let others = faint
            .first()
            .map(|&series| (format!("{} others", faint.len()), series));
        let (mut x, mut y) = (24, below + LEGEND_ROW / 2);
        for (label, series) in named.iter().map(|&it| (it.label.clone(), it)).chain(others) {
            let width = LEGEND_KEY + canvas::width(&label) + 36;
            if x + width > WIDTH && x > 24 {
                (x, y) = (24, y + LEGEND_ROW);
            }
            series.key(canvas, (x, y));
            canvas
                .label(&label, (x + LEGEND_KEY, y), Align::Left)
                .within(WIDTH - 140);
            x += width;
        }
        y + LEGEND_ROW
    }
}

impl Chart for Lines {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        self.draw_over(canvas, &[])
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

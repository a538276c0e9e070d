//! A `[[figure]]` as a chart.

use super::keys::{FigureKeys, Length, Scale, Style};
use super::query::{Group, Query};
use super::subject::{Level, Subject};
use crate::chart::{Axis, Figure, HeatMap, Lines, Point, Print, Series, Stroke};
use crate::stats::{Estimate, Unit, numbers_in};
use crate::verdict::Look;

/// More series than this cannot be told apart.
const MOST_SERIES: usize = 24;

/// The middle of a window of time, in seconds.
const WINDOW_MIDDLE: &str = "start_s + length_s / 2";

impl FigureKeys {
    /// Its formulas are those of the y axis or of the cells, and then any of the x axis.
    pub fn question(&self) -> Result<Query, String> {
        let (x, is_heat_map, is_distribution) = (
            self.x.clone(),
            self.kind == Style::HeatMap,
            self.kind == Style::Distribution,
        );
        let lacks = [
            (x.is_empty(), "needs x"),
            (
                self.y.0.is_empty() != is_distribution,
                "needs y, unless it is a distribution, which takes none",
            ),
            (
                self.value.0.len() != usize::from(is_heat_map),
                "needs one value if it is a heat_map, and otherwise takes none",
            ),
            (
                is_heat_map
                    && (self.y.0.len() > 1
                        || !self.series.0.is_empty()
                        || self.statistic.0.len() > 1),
                "a heat_map has one y, one statistic and no series",
            ),
            (
                self.along.is_some() && self.kind != Style::Lines,
                "only lines go along a setting",
            ),
            (
                x == "time" && self.kind != Style::Lines,
                "only lines go over time",
            ),
            (
                self.series
                    .0
                    .iter()
                    .chain(&self.y.0)
                    .chain(&self.along)
                    .any(|name| name == "time"),
                "only x can be time",
            ),
            (
                is_distribution && (x == "latency") == self.over.is_some(),
                "a distribution has x = \"latency\", or a column as x with over = \"routers\" or \"links\"",
            ),
            (
                self.y_range.is_some_and(|[least, most]| {
                    !(least < most && (most - least).is_finite())
                        || (least <= 0.0 && self.y_scale == Some(Scale::Log))
                }),
                "y_range: expected the least and the most, which on a log scale are above 0",
            ),
            (
                self.width.is_some_and(|width| width.0 < 108.0),
                "width: must be 1.5in or more",
            ),
        ];
        if let Some((_, cause)) = lacks.into_iter().find(|lack| lack.0) {
            return Err(cause.into());
        }
        let (series, y) = (self.series.0.clone(), self.y.0.clone());
        let (shown, formulas) = match (self.kind, &self.along) {
            (Style::HeatMap, _) => ([vec![x], y].concat(), self.value.0.clone()),
            (Style::Distribution, _) if x == "latency" => {
                let query = self.query(series, &["latency_ms".into(), "request_share".into()])?;
                return (query.level == Level::Whole)
                    .then_some(Query {
                        level: Level::Latency,
                        ..query
                    })
                    .ok_or("only whole runs have a distribution of latency".into());
            }
            (Style::Distribution, _) => (series, vec![x]),
            (_, Some(along)) => (
                [vec![along.clone()], series].concat(),
                [y, vec![x]].concat(),
            ),
            _ if x == "time" => (
                [vec![x], series].concat(),
                [y, vec![WINDOW_MIDDLE.into()]].concat(),
            ),
            _ => ([vec![x], series].concat(), y),
        };
        self.query(shown, &formulas)
    }

    pub fn draw(&self, subjects: &[&dyn Subject]) -> Result<Figure, String> {
        let query = self.question()?;
        let groups = query.groups(subjects)?;
        let figure = match self.kind {
            Style::HeatMap => Figure::new(&self.name, &self.title, self.heat_map(&query, &groups)),
            Style::Distribution => {
                Figure::new(&self.name, &self.title, self.distribution(&query, &groups)?)
            }
            Style::Lines | Style::Bars => {
                Figure::new(&self.name, &self.title, self.lines(&query, &groups)?)
            }
        };
        let print = Print {
            width: self.width.unwrap_or(Length::COLUMN).0,
            height: self.height.map(|height| height.0),
        };
        Ok(figure
            .captioned(self.caption.clone().unwrap_or_default())
            .printed(print))
    }

    fn point(&self, x: f64, y: Estimate) -> Point {
        if self.intervals == Some(false) {
            Point::new(x, y.mean)
        } else {
            Point::at(x, y)
        }
    }

    /// The values of `dimension` in order, each with its label.
    fn values(query: &Query, groups: &[Group<'_>], dimension: &String) -> Vec<(String, String)> {
        let classes = query.partition(groups, std::slice::from_ref(dimension));
        let values = classes
            .iter()
            .filter_map(|class| class[0].names.get(dimension));
        values
            .map(|value| {
                (
                    value.clone(),
                    query.label(dimension, value).unwrap_or(value.clone()),
                )
            })
            .collect()
    }

    fn heat_map(&self, query: &Query, groups: &[Group<'_>]) -> HeatMap {
        let quantity = &query.quantities(1)[0];
        let sides =
            [(&self.x, &self.x_label), (&self.y.0[0], &self.y_label)].map(|(dimension, title)| {
                (
                    title.clone().unwrap_or(query.title(dimension)),
                    Self::values(query, groups, dimension),
                )
            });
        let mut cells = Vec::new();
        for group in groups {
            // A run without the parameter has all of its values.
            let [xs, ys] =
                [(&self.x, &sides[0].1), (&self.y.0[0], &sides[1].1)].map(|(dimension, values)| {
                    Vec::from_iter(
                        values.iter().map(|value| &value.0).filter(|value| {
                            group.names.get(dimension).is_none_or(|own| own == *value)
                        }),
                    )
                });
            if let Some(estimate) = group.estimate(quantity, query.level) {
                cells.extend(
                    xs.iter()
                        .flat_map(|&x| ys.iter().map(move |&y| ([x, y], estimate.mean))),
                );
            }
        }
        let mut map = HeatMap::new(
            sides
                .clone()
                .map(|(title, values)| (title, values.into_iter().map(|value| value.0).collect())),
            quantity.unit,
            cells.into_iter(),
        );
        for (side, (_, values)) in map.sides.iter_mut().zip(sides) {
            side.1 = values.into_iter().map(|value| value.1).collect();
        }
        map.quantity = quantity.label.clone();
        map
    }

    fn distribution(&self, query: &Query, groups: &[Group<'_>]) -> Result<Lines, String> {
        let mut series = Vec::new();
        for class in query.partition(groups, &self.series.0) {
            // For each seed: the values in rising order, each with the share that is no greater.
            let steps = class[0].samples.iter().map(|(_, rows)| {
                let mut steps = Vec::from_iter(
                    rows.iter()
                        .map(|row| (row.values[0], row.values.get(1).copied()))
                        .filter(|step| !step.0.is_nan()),
                );
                steps.sort_by(|a, b| a.0.total_cmp(&b.0));
                Vec::from_iter((1..).zip(&steps).map(|(rank, step)| {
                    (
                        step.0,
                        step.1.unwrap_or(f64::from(rank) / steps.len() as f64),
                    )
                }))
            });
            let steps = Vec::from_iter(steps);
            let mut grid = Vec::from_iter(steps.iter().flatten().map(|step| step.0));
            grid.sort_by(f64::total_cmp);
            grid.dedup();
            let share_at = |x: f64| {
                Vec::from_iter(steps.iter().map(|steps| {
                    steps[..steps.partition_point(|step| step.0 <= x)]
                        .last()
                        .map_or(0.0, |step| step.1)
                }))
            };
            let points = grid
                .into_iter()
                .map(|x| self.point(x, Estimate::of_values(&share_at(x))));
            series.push(Series::new(
                query.describe(class[0], &self.series.0, true).join(", "),
                Look::Printed(series.len()),
                Stroke::Steps,
                points,
            ));
        }
        let quantity = &query.quantities(1)[0];
        let x = self.measured_axis(&quantity.label, quantity.unit, &series);
        self.with_axes(
            x,
            (
                format!("Share of {}", self.over.as_deref().unwrap_or("requests")),
                Unit::Percent,
            ),
            series,
        )
    }

    /// An x axis for numbers that were measured.
    fn measured_axis(&self, title: &str, unit: Unit, series: &[Series]) -> Axis {
        let (title, values) = (
            self.x_label.as_deref().unwrap_or(title),
            series
                .iter()
                .flat_map(|series| &series.points)
                .map(|point| point.x),
        );
        if self.x_scale == Some(Scale::Log) {
            Axis::logarithmic(title, unit, values)
        } else {
            Axis::linear(title, unit, values)
        }
    }

    fn lines(&self, query: &Query, groups: &[Group<'_>]) -> Result<Lines, String> {
        let quantities = query.quantities(self.y.0.len());
        if quantities
            .iter()
            .any(|quantity| quantity.unit != quantities[0].unit)
        {
            return Err("y: these have different units, and so need a figure each".into());
        }
        let measured_x = (query.formulas.len() > self.y.0.len())
            .then(|| query.quantities(query.formulas.len()).pop())
            .flatten();
        let values = Self::values(query, groups, &query.shown[0]);
        // Labels that are numbers give a place to values that are none, such as the names of folders.
        let numbers = [1, 0].into_iter().find_map(|side| {
            numbers_in(
                values
                    .iter()
                    .map(|value| Some([&value.0, &value.1][1 - side].as_str())),
            )
        });
        let numbers = numbers.filter(|_| {
            self.kind == Style::Lines && Some(self.x.as_str()) != query.level.dimension()
        });
        let places = numbers.clone().map_or_else(
            || (0..values.len()).map(|place| place as f64).collect(),
            |numbers| Vec::from_iter(numbers.into_iter().flatten()),
        );
        let places_of = |group: &Group<'_>| match (&measured_x, group.names.get(&self.x)) {
            (Some(x), _) => {
                Vec::from_iter(group.estimate(x, query.level).map(|estimate| estimate.mean))
            }
            (None, Some(own)) => Vec::from_iter(
                values
                    .iter()
                    .position(|value| value.0 == *own)
                    .map(|at| places[at]),
            ),
            // A run without the parameter is a level to compare with.
            (None, None) => places.clone(),
        };
        let mut series = Vec::new();
        for (class, quantity) in query
            .partition(groups, &self.series.0)
            .iter()
            .flat_map(|class| quantities.iter().map(move |quantity| (class, quantity)))
        {
            let estimates = class
                .iter()
                .filter_map(|group| Some((group, group.estimate(quantity, query.level)?)));
            let points = estimates
                .flat_map(|(group, y)| places_of(group).into_iter().map(move |x| self.point(x, y)));
            let mut label = query.describe(class[0], &self.series.0, true);
            label.extend((quantities.len() > 1).then(|| quantity.label.clone()));
            let stroke = if self.kind == Style::Bars {
                Stroke::Bars
            } else {
                Stroke::Marked
            };
            series.push(Series::new(
                label.join(", "),
                Look::Printed(series.len()),
                stroke,
                points,
            ));
        }
        let title = self.x_label.clone().unwrap_or(query.title(&self.x));
        let ticks = Vec::from_iter(
            places
                .iter()
                .copied()
                .zip(values.iter().map(|value| value.1.clone())),
        );
        let x = match (&measured_x, numbers) {
            (Some(_), _) if self.x == "time" => {
                self.measured_axis("Time (s)", Unit::Plain, &series)
            }
            (Some(x), _) => self.measured_axis(&x.label, x.unit, &series),
            (None, Some(_)) => {
                Axis::of_values_on(&title, ticks, self.x_scale.map(|scale| scale == Scale::Log))
            }
            (None, None) => Axis::of_names(&title, ticks),
        };
        self.with_axes(x, (query.formula_label(0), quantities[0].unit), series)
    }

    fn with_axes(
        &self,
        x: Axis,
        (title, unit): (String, Unit),
        series: Vec<Series>,
    ) -> Result<Lines, String> {
        let (title, points) = (
            self.y_label.clone().unwrap_or(title),
            series.iter().flat_map(|series| &series.points),
        );
        let is_log = self.y_scale == Some(Scale::Log);
        if series.len() > MOST_SERIES {
            return Err(format!(
                "has {} series, and at most {MOST_SERIES} can be told apart; choose some with where",
                series.len()
            ));
        } else if points.clone().any(|point| {
            (is_log && point.y <= 0.0) || (self.x_scale == Some(Scale::Log) && point.x <= 0.0)
        }) {
            return Err("a log scale cannot show the values that are 0 or less".into());
        } else if self.y_range.is_some_and(|[least, most]| {
            points
                .clone()
                .any(|point| !(least..=most).contains(&point.y))
        }) {
            return Err(
                "y_range: leaves out some points; percentages are shares there, as in [0, 0.5]"
                    .into(),
            );
        }
        let (means, top) = (
            points.clone().map(|point| point.y),
            series.iter().map(Series::top).fold(0.0, f64::max),
        );
        let is_signed = means.clone().any(|y| y < 0.0);
        let possible = |end: f64| {
            if is_signed {
                end
            } else {
                end.clamp(
                    0.0,
                    if unit == Unit::Percent {
                        top.max(1.0)
                    } else {
                        f64::MAX
                    },
                )
            }
        };
        let ends = points.flat_map(|point| point.extent()).map(possible);
        let has_zero = self.kind != Style::Lines || means.clone().any(|y| y < top / 3.0);
        let values = self.y_range.map_or_else(
            || Vec::from_iter(ends.chain(has_zero.then_some(0.0))),
            Vec::from,
        );
        let y = if is_log {
            Axis::logarithmic(
                &title,
                unit,
                self.y_range.map_or(means.collect(), Vec::from),
            )
        } else {
            Axis::linear(&title, unit, values)
        };
        Ok(Lines { x, y, series })
    }
}

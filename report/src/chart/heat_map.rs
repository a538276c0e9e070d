//! A metric against two settings, as coloured cells.

use plotters::style::WHITE;
use polars_core::prelude::DataFrame;

use super::axis::extent;
use super::canvas::{self, Align, Canvas};
use super::plot::{self, Grid};
use super::{Axis, Chart, style};
use crate::frame;
use crate::stats::Unit;

pub(crate) struct HeatMap {
    /// The horizontal setting and the vertical setting, each with its values.
    pub sides: [(String, Vec<String>); 2],
    pub unit: Unit,
    /// What the cells show, if no title says.
    pub quantity: String,
    /// Each cell's column, row and value.
    pub cells: Vec<(usize, usize, f64)>,
    /// The values at the two ends of the colour scale.
    pub range: (f64, f64),
}

impl HeatMap {
    /// Pivots `points`, each of which has its values of the two settings and of the metric.
    pub fn new<'a>(
        sides: [(String, Vec<String>); 2],
        unit: Unit,
        points: impl Iterator<Item = ([&'a String; 2], f64)> + Clone,
    ) -> Self {
        let long = frame::from_columns([
            frame::column("x", points.clone().map(|([x, _], _)| x.as_str())),
            frame::column("y", points.clone().map(|([_, y], _)| y.as_str())),
            frame::column("value", points.map(|(_, value)| value)),
        ]);
        let grid = frame::pivot(&long, ("x", &sides[0].1), ("y", &sides[1].1), "value");
        let mut cells = Vec::new();
        for (column, values) in grid.columns().iter().enumerate() {
            let values = values.f64().expect("a pivot keeps the type of its values");
            let present = values
                .iter()
                .enumerate()
                .filter_map(|(row, value)| Some((column, row, value?)));
            cells.extend(present.filter(|cell| cell.2.is_finite()));
        }
        Self {
            range: Self::widened(extent(cells.iter().map(|cell| cell.2))),
            sides,
            unit,
            quantity: String::new(),
            cells,
        }
    }

    /// A slight difference must not span all the colours.
    fn widened((least, most): (f64, f64)) -> (f64, f64) {
        (least.min(most - most.abs() / 5.0), most)
    }

    /// The range that lets `maps` be compared by colour.
    pub fn range_of<'a>(maps: impl Iterator<Item = &'a Self>) -> (f64, f64) {
        extent(maps.flat_map(|map| [map.range.0, map.range.1]))
    }
}

impl Chart for HeatMap {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        let ([(_, columns), (up, rows)], full_width, top) = (&self.sides, canvas.width, canvas.top);
        let room = rows
            .iter()
            .map(|name| canvas::width(name))
            .max()
            .unwrap_or(0)
            .min(260);
        let (left, height) = (
            76 + room,
            ((canvas.plot_height - 20) / rows.len().max(1) as i32).clamp(1, 110),
        );
        let width = ((full_width - 32 - left) / columns.len().max(1) as i32).max(1);
        let bottom = top + height * rows.len() as i32;
        let middle = |row: usize| bottom - height * row as i32 - height / 2;
        for &(column, row, value) in &self.cells {
            let share = style::share(value, self.range);
            let (x, y) = (left + width * column as i32, bottom - height * row as i32);
            canvas.rectangle(
                [(x, y - height), (x + width - 2, y - 2)],
                style::heat(share),
            );
            if width >= 80 && height >= 26 {
                let color = if share > 0.55 { WHITE } else { style::INK };
                canvas
                    .label(
                        &self.unit.cell(value),
                        (x + width / 2, middle(row)),
                        Align::Centre,
                    )
                    .color(color)
                    .within(width - 8);
            }
        }
        for (row, name) in rows
            .iter()
            .enumerate()
            .step_by(30_usize.div_ceil(height as usize))
        {
            canvas
                .label(name, (left - 14, middle(row)), Align::Right)
                .within(room);
        }
        canvas
            .label(up, (28, top.midpoint(bottom)), Align::Upright)
            .within(bottom - top + 60);
        let [x, y] = self.sides.each_ref().map(|(setting, values)| {
            Axis::of_names(setting, (0..).map(f64::from).zip(values.clone()).collect())
        });
        let corners = [(left, top), (left + width * columns.len() as i32, bottom)];
        let below = plot::draw(canvas, [&x, &y], corners, Grid::None, |_| {});
        style::scale(
            canvas,
            (full_width / 2 - 200, below + 20),
            [self.range.0, self.range.1].map(|it| self.unit.cell(it)),
        );
        if self.quantity.is_empty() {
            return below + 56;
        }
        canvas
            .label(&self.quantity, (full_width / 2, below + 54), Align::Centre)
            .within(full_width - 32);
        below + 74
    }

    fn data(&self) -> DataFrame {
        let [(_, columns), (_, rows)] = &self.sides;
        let cells = self.cells.iter();
        frame::from_columns([
            frame::column(
                "x",
                cells.clone().map(|&(column, ..)| columns[column].as_str()),
            ),
            frame::column("y", cells.clone().map(|&(_, row, _)| rows[row].as_str())),
            frame::column("value", cells.map(|&(.., value)| value)),
        ])
    }
}

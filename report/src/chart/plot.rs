//! A plotters chart on the canvas, with plotters' grid, axis lines, tick marks and y labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::prelude::{Cartesian2d, ChartBuilder, Color, IntoFont};

use super::Axis;
use super::canvas::{self, Align, Area, Canvas, Place};
use super::style::{GRID, INK, TEXT_SIZE};

/// The middle of the y axis's title is this far from the left edge.
const Y_TITLE: i32 = 28;
const TICK_LENGTH: i32 = 10;

/// The area between two axes, on which series are drawn in the axes' units.
pub(super) type Plot<'a> = Area<'a, Cartesian2d<Axis, Axis>>;

/// Which grid lines a plot has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grid {
    /// A line at each tick of the y axis, with the axis's labels and title.
    Horizontal,
    /// A line at each tick of the x axis. The caller labels the rows.
    Vertical,
    /// No lines. The caller labels the rows.
    None,
}

/// Draws the axes `x` and `y` between two corners, and then calls `draw_series`.
/// Returns the height at which the room below the x axis's labels starts.
pub(super) fn draw(
    canvas: &mut Canvas,
    [x, y]: [&Axis; 2],
    [(left, top), (right, bottom)]: [Place; 2],
    grid: Grid,
    draw_series: impl FnOnce(&Plot<'_>),
) -> i32 {
    {
        let width = canvas.width;
        let area = canvas.area(bottom + 1 + 2 * TICK_LENGTH);
        let chart = ChartBuilder::on(&area)
            .margin_top(top)
            .margin_left(Y_TITLE)
            .margin_right(width - right - 1)
            .y_label_area_size(left - Y_TITLE)
            .x_label_area_size(2 * TICK_LENGTH)
            .build_cartesian_2d(x.clone(), y.clone());
        let mut chart = canvas::recorded(chart);
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(GRID.stroke_width(2))
            .axis_style(INK.stroke_width(2))
            .label_style(("sans-serif", TEXT_SIZE).into_font().color(&INK))
            .set_all_tick_mark_size(TICK_LENGTH)
            // plotters neither wraps long labels nor skips crowded ones, as `Axis::label_below` does.
            .x_label_formatter(&|_| String::new());
        match grid {
            Grid::Horizontal => mesh.disable_x_mesh(),
            Grid::Vertical => mesh.disable_y_mesh().disable_y_axis(),
            Grid::None => mesh.disable_mesh().disable_y_axis(),
        };
        canvas::recorded(mesh.draw());
        draw_series(chart.plotting_area());
    }
    if grid == Grid::Horizontal {
        canvas
            .label(
                &y.label,
                (
                    Y_TITLE + 11 * i32::from(!canvas.is_printed),
                    top.midpoint(bottom),
                ),
                Align::Upright,
            )
            .within(bottom - top + 2 * top.min(60));
    }
    x.label_below(canvas, (left, right), bottom)
}

/// plotters' own ranges neither end on a tick nor have ticks at the values that were swept.
impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, ends: (i32, i32)) -> i32 {
        self.place(*value, ends)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        // There are no minor grid lines.
        if hint.weight().allow_light_points() {
            return Vec::new();
        }
        self.ticks.iter().map(|(value, _)| *value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.0..self.range.1
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.name_of(*value).unwrap_or_default().to_owned()
    }
}

//! Lines and points on two axes, with the legend below them so that it covers nothing.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::style::{self, GRID, INK, TEXT_SIZE};
use super::{Axis, Chart, Drawn, Look, WIDTH};
use crate::tables::Row;

const PLOT_HEIGHT: i32 = 500;
const AXIS_HEIGHT: i32 = 104;
const LEGEND_ROW: i32 = 42;
const LEGEND_KEY: u32 = 68;

pub(crate) struct Lines {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

pub(crate) struct Series {
    pub label: String,
    pub look: Look,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    /// Half of the confidence interval around `y`.
    pub margin: Option<f64>,
}

/// The rectangle that data is drawn in.
struct Frame<'a> {
    x: &'a Axis,
    y: &'a Axis,
    left: i32,
}

impl Frame<'_> {
    const TOP: i32 = 16;
    const RIGHT: i32 = WIDTH as i32 - 48;
    const BOTTOM: i32 = Self::TOP + PLOT_HEIGHT;

    fn at(&self, x: f64, y: f64) -> (i32, i32) {
        let across = self.x.share(x) * f64::from(Self::RIGHT - self.left);
        let up = self.y.share(y) * f64::from(PLOT_HEIGHT);
        (
            self.left + across.round() as i32,
            Self::BOTTOM - up.round() as i32,
        )
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let font = |across, down| style::text(TEXT_SIZE).pos(Pos::new(across, down));
        let line = |from, to, color: RGBColor| {
            area.draw(&PathElement::new([from, to], color.stroke_width(2)))
        };
        for (value, label) in &self.y.ticks {
            let (_, y) = self.at(1.0, *value);
            line((self.left, y), (Self::RIGHT, y), GRID)?;
            area.draw_text(label, &font(HPos::Right, VPos::Center), (self.left - 14, y))?;
        }
        let (centred, mut free_from) = (font(HPos::Center, VPos::Top), 0);
        for (value, label) in &self.x.ticks {
            let (x, _) = self.at(*value, 1.0);
            let label = style::fitted(label, &centred, 260);
            let half = style::width(&label, &centred) as i32 / 2;
            line((x, Self::BOTTOM), (x, Self::BOTTOM + 10), INK)?;
            if x - half >= free_from {
                area.draw_text(
                    &label,
                    &centred,
                    (x.min(WIDTH as i32 - half - 4), Self::BOTTOM + 18),
                )?;
                free_from = x + half + 16;
            }
        }
        line((self.left, Self::BOTTOM), (Self::RIGHT, Self::BOTTOM), INK)?;
        area.draw_text(
            &self.x.label,
            &centred,
            (self.left.midpoint(Self::RIGHT), Self::BOTTOM + 60),
        )?;
        let upright = font(HPos::Center, VPos::Center).transform(FontTransform::Rotate270);
        area.draw_text(
            &self.y.label,
            &upright,
            (28, Self::TOP.midpoint(Self::BOTTOM)),
        )
    }
}

impl Lines {
    /// Each entry of the legend, with its place below the axis.
    fn legend(&self) -> Vec<(String, Look, (i32, i32))> {
        let font = style::text(TEXT_SIZE);
        let (faint, named): (Vec<_>, Vec<_>) =
            self.series.iter().partition(|it| it.look == Look::Faint);
        let others = faint
            .first()
            .map(|_| (format!("{} others", faint.len()), Look::Faint));
        let entries = named
            .iter()
            .map(|it| (it.label.clone(), it.look))
            .chain(others);
        let (mut x, mut row) = (24, 0);
        let placed = entries.map(|(label, look)| {
            let label = style::fitted(&label, &font, WIDTH - 160);
            let width = LEGEND_KEY + style::width(&label, &font) + 36;
            if x + width > WIDTH {
                (x, row) = (24, row + 1);
            }
            x += width;
            (
                label,
                look,
                ((x - width) as i32, row * LEGEND_ROW + LEGEND_ROW / 2),
            )
        });
        placed.collect()
    }
}

impl Series {
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>, frame: &Frame<'_>) -> Drawn<B> {
        self.look.line(
            area,
            self.points.iter().map(|it| frame.at(it.x, it.y)).collect(),
        )?;
        // Many points get a marker only now and then.
        for point in self
            .points
            .iter()
            .step_by(self.points.len().div_ceil(20).max(1))
        {
            if let Some(margin) = point.margin.filter(|_| self.look != Look::Faint) {
                let ends = [-margin, margin].map(|offset| frame.at(point.x, point.y + offset));
                area.draw(&PathElement::new(
                    ends,
                    self.look.color().mix(0.5).stroke_width(2),
                ))?;
            }
            self.look.marker(area, frame.at(point.x, point.y))?;
        }
        Ok(())
    }
}

impl Chart for Lines {
    fn title(&self) -> &str {
        &self.title
    }

    fn height(&self) -> u32 {
        let legend = self
            .legend()
            .last()
            .map_or(0, |(.., (_, y))| y + LEGEND_ROW / 2);
        (Frame::BOTTOM + AXIS_HEIGHT + legend + 12) as u32
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let font = style::text(TEXT_SIZE);
        let widest = self
            .y
            .ticks
            .iter()
            .map(|(_, label)| style::width(label, &font))
            .max();
        let frame = Frame {
            x: &self.x,
            y: &self.y,
            left: 76 + widest.unwrap_or(0) as i32,
        };
        frame.draw(area)?;
        let (faint, named): (Vec<_>, Vec<_>) =
            self.series.iter().partition(|it| it.look == Look::Faint);
        for series in faint.into_iter().chain(named.into_iter().rev()) {
            series.draw(area, &frame)?;
        }
        for (label, look, (x, y)) in self.legend() {
            let y = Frame::BOTTOM + AXIS_HEIGHT + y;
            look.line(area, vec![(x, y), (x + 56, y)])?;
            look.marker(area, (x + 28, y))?;
            area.draw_text(
                &label,
                &font.pos(Pos::new(HPos::Left, VPos::Center)),
                (x + LEGEND_KEY as i32, y),
            )?;
        }
        Ok(())
    }

    fn data(&self) -> Vec<Row> {
        let rows = self.series.iter().flat_map(|series| {
            series.points.iter().map(|point| {
                Row::from_iter([
                    ("series".to_owned(), series.label.as_str().into()),
                    ("x".to_owned(), point.x.into()),
                    ("y".to_owned(), point.y.into()),
                    ("margin".to_owned(), point.margin.into()),
                ])
            })
        });
        rows.collect()
    }
}

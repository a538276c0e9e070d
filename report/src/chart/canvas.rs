//! A list of shapes, which plotters then paints on each of its back ends.

use enroute_base::text::printable;
use plotters::prelude::{Color, DrawingBackend, RGBColor, ShapeStyle, WHITE};
use plotters_backend::DrawingErrorKind;

use super::font::width_at;
use super::style::{INK, TEXT_SIZE};

pub(super) type Place = (i32, i32);

#[derive(Clone, Copy)]
pub(super) enum Align {
    Left,
    Centre,
    Right,
    /// Centred, and read from the bottom up.
    Upright,
}

pub(super) struct Label {
    text: String,
    at: Place,
    pub align: Align,
    pub size: u32,
    pub color: RGBColor,
}

enum Shape {
    Line(Vec<Place>, ShapeStyle),
    Polygon(Vec<Place>, RGBColor),
    Rectangle([Place; 2], RGBColor),
    Disc(Place, i32, RGBColor),
    Label(Label),
}

#[derive(Default)]
pub(crate) struct Canvas(Vec<Shape>);

/// The width of a label of the usual size.
pub(super) fn width(text: &str) -> i32 {
    width_at(&printable(text), TEXT_SIZE)
}

impl Label {
    pub fn size(&mut self, size: u32) -> &mut Self {
        self.size = size;
        self
    }

    pub fn color(&mut self, color: RGBColor) -> &mut Self {
        self.color = color;
        self
    }

    /// Makes it a little smaller, and then takes out its middle, until it is no wider than `room`.
    pub fn within(&mut self, room: i32) -> &mut Self {
        let least = self.size * 3 / 4;
        while width_at(&self.text, self.size) > room && self.size > least {
            self.size -= 1;
        }
        let letters: Vec<char> = self.text.chars().collect();
        for half in (0..letters.len().min(160) / 2).rev() {
            if width_at(&self.text, self.size) <= room {
                break;
            }
            self.text = letters[..half]
                .iter()
                .chain(&['…'])
                .chain(&letters[letters.len() - half..])
                .collect();
        }
        self
    }
}

impl Canvas {
    pub(super) fn line(&mut self, points: impl Into<Vec<Place>>, color: impl Color, width: u32) {
        self.0
            .push(Shape::Line(points.into(), color.stroke_width(width)));
    }

    /// A line of dashes that are `on` pixels long, with `off` between them.
    pub(super) fn dashes(&mut self, points: &[Place], color: RGBColor, (on, off): (f64, f64)) {
        let mut start = 0.0;
        for pair in points.windows(2) {
            let dx = f64::from(pair[1].0 - pair[0].0);
            let dy = f64::from(pair[1].1 - pair[0].1);
            let length = dx.hypot(dy);
            let at = |along: f64| {
                let share = (along / length).clamp(0.0, 1.0);
                (
                    pair[0].0 + (dx * share).round() as i32,
                    pair[0].1 + (dy * share).round() as i32,
                )
            };
            while start < length {
                self.line([at(start), at(start + on)], color, 3);
                if start + on > length {
                    break;
                }
                start += on + off;
            }
            start -= length;
        }
    }

    pub(super) fn polygon(&mut self, points: Vec<Place>, color: RGBColor) {
        self.0.push(Shape::Polygon(points, color));
    }

    pub(super) fn rectangle(&mut self, corners: [Place; 2], color: RGBColor) {
        self.0.push(Shape::Rectangle(corners, color));
    }

    pub(super) fn disc(&mut self, centre: Place, radius: i32, color: RGBColor) {
        self.0.push(Shape::Disc(centre, radius, color));
    }

    /// Text whose middle is at the height of `at`.
    pub(super) fn label(&mut self, text: &str, at: Place, align: Align) -> &mut Label {
        let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        self.0.push(Shape::Label(Label {
            text,
            at,
            align,
            size: TEXT_SIZE,
            color: INK,
        }));
        match self.0.last_mut() {
            Some(Shape::Label(label)) => label,
            _ => unreachable!("a label was just added"),
        }
    }

    pub(super) fn paint<B: DrawingBackend>(
        &self,
        mut backend: B,
    ) -> Result<(), DrawingErrorKind<B::ErrorType>> {
        let (width, height) = backend.get_size();
        backend.draw_rect((0, 0), (width as i32, height as i32), &WHITE, true)?;
        for shape in &self.0 {
            match shape {
                Shape::Line(points, style) => backend.draw_path(points.iter().copied(), style),
                Shape::Polygon(points, color) => {
                    backend.fill_polygon(points.iter().copied(), color)
                }
                Shape::Rectangle([a, b], color) => {
                    let (first, last) =
                        ((a.0.min(b.0), a.1.min(b.1)), (a.0.max(b.0), a.1.max(b.1)));
                    backend.draw_rect(first, last, color, true)
                }
                Shape::Disc(centre, radius, color) => {
                    backend.draw_circle(*centre, *radius as u32, color, true)
                }
                Shape::Label(label) => backend.draw_text(&label.text, label, label.at),
            }?;
        }
        backend.present()
    }
}

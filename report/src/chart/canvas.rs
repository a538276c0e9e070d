//! A list of shapes, which plotters then paints on each of its back ends.
//!
//! The canvas is itself a back end, so plotters' axes and series draw on it. That gives their text
//! the built-in font, and lets a chart's height be known only once the chart is drawn.

use std::convert::Infallible;

use enroute_base::text::printable;
use plotters::coord::{CoordTranslate, Shift};
use plotters::drawing::DrawingAreaErrorKind;
use plotters::element::{Drawable, PointCollection};
use plotters::prelude::{
    Color, DrawingArea, DrawingBackend, IntoDrawingArea, RGBAColor, RGBColor, ShapeStyle, WHITE,
};
use plotters_backend::text_anchor::HPos;
use plotters_backend::{
    BackendColor, BackendStyle, BackendTextStyle, DrawingErrorKind, FontTransform,
};

use super::font::width_at;
use super::style::{INK, TEXT_SIZE};
use super::{TOP, WIDTH};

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
    pub text: String,
    pub at: Place,
    pub align: Align,
    pub size: u32,
    pub color: RGBColor,
}

pub(super) enum Shape {
    Line(Vec<Place>, ShapeStyle),
    Polygon(Vec<Place>, RGBColor),
    Rectangle([Place; 2], RGBColor),
    Disc(Place, i32, RGBColor),
    Label(Label),
}

pub(crate) struct Canvas {
    pub(super) shapes: Vec<Shape>,
    pub(super) width: i32,
    /// Where the room below the title starts, and how high the room between a plot's axes is.
    pub(super) top: i32,
    pub(super) plot_height: i32,
    /// Whether it is for a paper, where room is short and no name on an axis may be left out.
    pub(super) is_printed: bool,
}

impl Default for Canvas {
    fn default() -> Self {
        Self {
            shapes: Vec::new(),
            width: WIDTH,
            top: TOP,
            plot_height: 500,
            is_printed: false,
        }
    }
}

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

    /// Shrinks the text a little, and then cuts out its middle, until the label fits in `room`.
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
        self.shapes
            .push(Shape::Line(points.into(), color.stroke_width(width)));
    }

    /// The top `height` pixels of the canvas, for plotters to draw on.
    pub(super) fn area(&mut self, height: i32) -> Area<'_, Shift> {
        Recorder {
            canvas: self,
            height: height as u32,
        }
        .into_drawing_area()
    }

    pub(super) fn rectangle(&mut self, corners: [Place; 2], color: RGBColor) {
        self.shapes.push(Shape::Rectangle(corners, color));
    }

    pub(super) fn disc(&mut self, centre: Place, radius: i32, color: RGBColor) {
        self.shapes.push(Shape::Disc(centre, radius, color));
    }

    /// Text whose middle is at the height of `at`.
    pub(super) fn label(&mut self, text: &str, at: Place, align: Align) -> &mut Label {
        let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        self.shapes.push(Shape::Label(Label {
            text,
            at,
            align,
            size: TEXT_SIZE,
            color: INK,
        }));
        match self.shapes.last_mut() {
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
        for shape in &self.shapes {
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

/// A part of the canvas, with the coordinates `C`.
pub(super) type Area<'a, C> = DrawingArea<Recorder<'a>, C>;

/// Draws the elements of a plotters series on `area`.
pub(super) fn draw_all<'a, C: CoordTranslate, E>(
    area: &Area<'a, C>,
    series: impl IntoIterator<Item = E>,
) where
    for<'e> &'e E: PointCollection<'e, C::From>,
    E: Drawable<Recorder<'a>>,
{
    for element in series {
        recorded(area.draw(&element));
    }
}

/// Unwraps the outcome of drawing on an [`Area`].
pub(super) fn recorded<T>(outcome: Result<T, DrawingAreaErrorKind<Infallible>>) -> T {
    outcome.expect("adding a shape to the canvas cannot fail")
}

/// The plotters back end that adds shapes to a canvas. Rectangles and circles are always filled.
pub(super) struct Recorder<'a> {
    canvas: &'a mut Canvas,
    height: u32,
}

type Recorded = Result<(), DrawingErrorKind<Infallible>>;

fn opaque(BackendColor { rgb, .. }: BackendColor) -> RGBColor {
    RGBColor(rgb.0, rgb.1, rgb.2)
}

impl DrawingBackend for Recorder<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        (self.canvas.width as u32, self.height)
    }

    fn ensure_prepared(&mut self) -> Recorded {
        Ok(())
    }

    fn present(&mut self) -> Recorded {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): Place, color: BackendColor) -> Recorded {
        self.draw_rect((x, y), (x + 1, y + 1), &color, true)
    }

    fn draw_line<S: BackendStyle>(&mut self, from: Place, to: Place, style: &S) -> Recorded {
        self.draw_path([from, to], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = Place>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Recorded {
        let BackendColor { alpha, rgb } = style.color();
        let color = RGBAColor(rgb.0, rgb.1, rgb.2, alpha);
        self.canvas
            .line(Vec::from_iter(path), color, style.stroke_width());
        Ok(())
    }

    fn draw_rect<S: BackendStyle>(&mut self, a: Place, b: Place, style: &S, _: bool) -> Recorded {
        self.canvas.rectangle([a, b], opaque(style.color()));
        Ok(())
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        centre: Place,
        radius: u32,
        style: &S,
        _: bool,
    ) -> Recorded {
        self.canvas
            .disc(centre, radius as i32, opaque(style.color()));
        Ok(())
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = Place>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Recorded {
        let polygon = Shape::Polygon(Vec::from_iter(corners), opaque(style.color()));
        self.canvas.shapes.push(polygon);
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, at: Place) -> Recorded {
        let align = match (style.transform(), style.anchor().h_pos) {
            (FontTransform::Rotate270, _) => Align::Upright,
            (_, HPos::Left) => Align::Left,
            (_, HPos::Center) => Align::Centre,
            (_, HPos::Right) => Align::Right,
        };
        if !text.is_empty() {
            let label = self.canvas.label(text, at, align);
            label.size(style.size() as u32).color(opaque(style.color()));
        }
        Ok(())
    }
}

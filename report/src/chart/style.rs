//! Colours, markers and text.

use enroute_ingest::text::printable;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Drawn;

pub(super) const FAMILY: &str = "sans-serif";
pub(super) const TITLE_SIZE: u32 = 34;
pub(super) const TEXT_SIZE: u32 = 28;
pub(super) const INK: RGBColor = RGBColor(34, 34, 34);
pub(super) const GRID: RGBColor = RGBColor(230, 230, 230);

/// Okabe and Ito's colours for colour-blind readers, with Tol's wine and indigo for their yellow
/// and black.
const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(136, 34, 85),
    RGBColor(51, 34, 136),
];

/// Outlines around the origin, which tell series apart in greyscale.
const MARKERS: [&[(i32, i32)]; 9] = [
    &[
        (-4, -9),
        (4, -9),
        (9, -4),
        (9, 4),
        (4, 9),
        (-4, 9),
        (-9, 4),
        (-9, -4),
    ],
    &[(-8, -8), (8, -8), (8, 8), (-8, 8)],
    &[(0, -12), (11, 8), (-11, 8)],
    &[(0, -12), (11, 0), (0, 12), (-11, 0)],
    &[(0, 12), (11, -8), (-11, -8)],
    &[
        (-3, -11),
        (3, -11),
        (3, -3),
        (11, -3),
        (11, 3),
        (3, 3),
        (3, 11),
        (-3, 11),
        (-3, 3),
        (-11, 3),
        (-11, -3),
        (-3, -3),
    ],
    &[(12, 0), (-8, 11), (-8, -11)],
    &[(-10, -10), (10, -10), (3, 0), (10, 10), (-10, 10), (-3, 0)],
    &[(-12, 0), (8, 11), (8, -11)],
];

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Look {
    /// The contender of this number, which looks the same in every chart.
    Contender(usize),
    /// One of many that are shown only as a backdrop.
    Faint,
}

impl Look {
    pub(super) fn color(self) -> RGBColor {
        match self {
            Self::Contender(number) => COLORS[number % COLORS.len()],
            Self::Faint => RGBColor(200, 200, 200),
        }
    }

    pub(super) fn line<B: DrawingBackend>(
        self,
        area: &DrawingArea<B, Shift>,
        points: Vec<(i32, i32)>,
    ) -> Drawn<B> {
        let width = if self == Self::Faint { 2 } else { 4 };
        area.draw(&PathElement::new(points, self.color().stroke_width(width)))
    }

    pub(super) fn marker<B: DrawingBackend>(
        self,
        area: &DrawingArea<B, Shift>,
        (x, y): (i32, i32),
    ) -> Drawn<B> {
        let Self::Contender(number) = self else {
            return area.draw(&Circle::new((x, y), 4, self.color().filled()));
        };
        let outline = MARKERS[number % MARKERS.len()]
            .iter()
            .map(|(dx, dy)| (x + dx, y + dy));
        area.draw(&Polygon::new(
            outline.collect::<Vec<_>>(),
            self.color().filled(),
        ))
    }
}

pub(super) fn text(size: u32) -> TextStyle<'static> {
    (FAMILY, size).into_font().color(&INK)
}

pub(super) fn width(text: &str, font: &TextStyle<'_>) -> u32 {
    font.font.box_size(text).map_or(0, |(width, _)| width)
}

/// A user's text made printable, and cut short if it is wider than `room`.
pub(super) fn fitted(text: &str, font: &TextStyle<'_>, room: u32) -> String {
    let mut text: String = printable(text).chars().take(200).collect();
    while width(&text, font) > room && text.chars().count() > 1 {
        text.pop();
        text.pop();
        text.push('…');
    }
    text
}

//! Colours, markers and line styles.

use plotters::coord::CoordTranslate;
use plotters::prelude::{
    Circle, Color, DashedLineSeries, EmptyElement, LineSeries, PathElement, Polygon, RGBColor,
    Rectangle,
};

use super::canvas::{Align, Area, Canvas, Place, draw_all};
use crate::verdict::Look;

pub(super) const TITLE_SIZE: u32 = 34;
pub(super) const TEXT_SIZE: u32 = 28;
pub(super) const INK: RGBColor = RGBColor(34, 34, 34);
pub(super) const GRID: RGBColor = RGBColor(230, 230, 230);
pub(super) const SHADE: RGBColor = RGBColor(252, 232, 228);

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

/// The dashes and the gaps of printed lines, after the first, which is solid.
const DASHES: [(i32, i32); 4] = [(16, 8), (4, 6), (30, 9), (9, 9)];

/// The slopes of the hatching of printed bars. The first bar is solid, and the others are pale.
const HATCHES: [&[i32]; 7] = [&[], &[-1], &[], &[0], &[1], &[-1, 1], &[0, 1]];
const HATCH_STEP: usize = 12;

impl Look {
    pub(crate) fn color(self) -> RGBColor {
        match self {
            Self::Contender(number) | Self::Printed(number) => COLORS[number % COLORS.len()],
            Self::Faint => RGBColor(200, 200, 200),
            Self::Shade(number) => heat([0.45, 0.7, 1.0][number % 3]),
            Self::Optimum | Self::UpperBound => INK,
            Self::Ceiling | Self::Observed => RGBColor(110, 110, 110),
        }
    }

    pub(super) fn line<C: CoordTranslate<From: Clone + 'static>>(
        self,
        area: &Area<'_, C>,
        points: Vec<C::From>,
    ) {
        let style = |width| self.color().stroke_width(width);
        let (dash, gap) = match self {
            Self::Optimum => (14, 9),
            Self::Ceiling => (4, 7),
            Self::Observed => (34, 9),
            Self::UpperBound | Self::Faint => {
                return draw_all(area, LineSeries::new(points, style(2)));
            }
            Self::Printed(number) if number % 5 > 0 => DASHES[number % 5 - 1],
            Self::Printed(_) => return draw_all(area, LineSeries::new(points, style(3))),
            Self::Contender(_) | Self::Shade(_) => {
                return draw_all(area, LineSeries::new(points, style(4)));
            }
        };
        draw_all(area, DashedLineSeries::new(points, dash, gap, style(3)));
    }

    pub(super) fn marker<C: CoordTranslate<From: 'static>>(self, area: &Area<'_, C>, at: C::From) {
        let style = self.color().filled();
        if let Self::Contender(number) | Self::Shade(number) | Self::Printed(number) = self {
            let outline = Polygon::new(MARKERS[number % MARKERS.len()], style);
            draw_all(area, [EmptyElement::at(at) + outline]);
        } else {
            draw_all(area, [Circle::new(at, 5, style)]);
        }
    }

    /// Draws a bar of so many pixels, whose top left is at `corner`.
    pub(super) fn bar<C: CoordTranslate<From: Clone + 'static>>(
        self,
        area: &Area<'_, C>,
        corner: C::From,
        (width, height): Place,
    ) {
        let number = if let Self::Printed(number) = self {
            number % HATCHES.len()
        } else {
            0
        };
        let RGBColor(red, green, blue) = self.color();
        let [red, green, blue] = [red, green, blue].map(|channel| {
            if number == 0 {
                channel
            } else {
                255 - (255 - channel) / 3
            }
        });
        draw_all(
            area,
            [EmptyElement::at(corner.clone())
                + Rectangle::new(
                    [(0, 0), (width, height)],
                    RGBColor(red, green, blue).filled(),
                )],
        );
        let mut strokes = vec![vec![
            (0, 0),
            (width, 0),
            (width, height),
            (0, height),
            (0, 0),
        ]];
        for (&slope, start) in HATCHES[number].iter().flat_map(|slope| {
            (-width..height + width)
                .step_by(HATCH_STEP)
                .map(move |start| (slope, start))
        }) {
            let mut inside = (0..=width)
                .map(|x| (x, start + slope * x))
                .filter(|place| (0..=height).contains(&place.1));
            strokes.extend(
                inside
                    .next()
                    .zip(inside.next_back())
                    .map(|(first, last)| vec![first, last]),
            );
        }
        draw_all(
            area,
            strokes.into_iter().map(|points| {
                EmptyElement::at(corner.clone()) + PathElement::new(points, INK.stroke_width(1))
            }),
        );
    }
}

/// How far `value` lies from one end of `range` to the other.
pub(crate) fn share(value: f64, (least, most): (f64, f64)) -> f64 {
    if most > least {
        ((value - least) / (most - least)).clamp(0.0, 1.0)
    } else {
        0.5
    }
}

/// From pale yellow through green to dark blue. The scale only darkens, so it reads in greyscale.
pub(crate) fn heat(share: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 4] = [
        [255.0, 252.0, 215.0],
        [140.0, 208.0, 175.0],
        [36.0, 135.0, 180.0],
        [16.0, 36.0, 100.0],
    ];
    let stop = ((share * 3.0) as usize).min(2);
    let (from, to, part) = (STOPS[stop], STOPS[stop + 1], share * 3.0 - stop as f64);
    let [red, green, blue] =
        [0, 1, 2].map(|channel| (from[channel] + (to[channel] - from[channel]) * part) as u8);
    RGBColor(red, green, blue)
}

/// Draws the colours of [`heat`], 400 pixels wide, between the labels of their ends.
pub(crate) fn scale(canvas: &mut Canvas, (x, y): Place, [least, most]: [String; 2]) {
    for step in 0..20 {
        canvas.rectangle(
            [(x + 20 * step, y - 12), (x + 20 * step + 21, y + 12)],
            heat(f64::from(step) / 19.0),
        );
    }
    canvas.label(&least, (x - 12, y), Align::Right);
    canvas.label(&most, (x + 414, y), Align::Left);
}

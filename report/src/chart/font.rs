//! The built-in font, measured and painted for plotters, whose own text needs an unmaintained crate.

use std::convert::Infallible;
use std::sync::LazyLock;

use ab_glyph_rasterizer::{Point, Rasterizer, point};
use plotters::style::Color;
use plotters_backend::text_anchor::{HPos, Pos, VPos};
use plotters_backend::{BackendColor, BackendCoord, BackendTextStyle, FontFamily, FontTransform};
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::pen::PathElement;
use skrifa::{FontRef, GlyphId, MetadataProvider};

use super::canvas::{Align, Label};

static FONT: LazyLock<FontRef<'static>> =
    LazyLock::new(|| FontRef::new(dejavu::sans::regular()).expect("the built-in font is valid"));

/// The pixels of an em at a `size`, as plotters writes them in an SVG.
pub(super) fn em_pixels(size: u32) -> f32 {
    size as f32 / 1.24
}

fn em(size: u32) -> Size {
    Size::new(em_pixels(size))
}

/// The font's measures, if an em has so many `units`.
pub(super) fn metrics(units: f32) -> skrifa::metrics::Metrics {
    FONT.metrics(Size::new(units), LocationRef::default())
}

/// Each glyph of `text`, with its width.
pub(super) fn glyphs(text: &str, size: u32) -> impl Iterator<Item = (GlyphId, f32)> {
    let map = FONT.charmap();
    let metrics = FONT.glyph_metrics(em(size), LocationRef::default());
    let glyphs = text.chars().map(move |it| map.map(it).unwrap_or_default());
    glyphs.map(move |it| (it, metrics.advance_width(it).unwrap_or(0.0)))
}

/// With a margin, since a browser may show an SVG in a wider font.
pub(super) fn width_at(text: &str, size: u32) -> i32 {
    (1.06 * glyphs(text, size).map(|it| it.1).sum::<f32>()) as i32
}

impl BackendTextStyle for Label {
    type FontError = Infallible;

    fn color(&self) -> BackendColor {
        self.color.to_backend_color()
    }

    fn size(&self) -> f64 {
        self.size.into()
    }

    fn transform(&self) -> FontTransform {
        match self.align {
            Align::Upright => FontTransform::Rotate270,
            _ => FontTransform::None,
        }
    }

    fn anchor(&self) -> Pos {
        let across = match self.align {
            Align::Left => HPos::Left,
            Align::Centre | Align::Upright => HPos::Center,
            Align::Right => HPos::Right,
        };
        Pos::new(across, VPos::Center)
    }

    fn family(&self) -> FontFamily<'_> {
        FontFamily::SansSerif
    }

    /// From the top of a line to its bottom, which is twice the size, so that any glyph fits.
    fn layout_box(&self, text: &str) -> Result<(BackendCoord, BackendCoord), Infallible> {
        let width: f32 = glyphs(text, self.size).map(|it| it.1).sum();
        Ok(((0, 0), (width as i32, 2 * self.size as i32)))
    }

    fn draw<E, F: FnMut(i32, i32, BackendColor) -> Result<(), E>>(
        &self,
        text: &str,
        (left, top): BackendCoord,
        mut draw: F,
    ) -> Result<Result<(), E>, Infallible> {
        let ((_, (width, height)), size) = (self.layout_box(text)?, self.size as f32);
        let mut raster = Rasterizer::new((width + height) as usize, height as usize);
        let (mut start, mut pen, mut shift) = (Point::default(), Point::default(), size);
        for (glyph, advance) in glyphs(text, self.size) {
            let (mut path, at) = (Vec::new(), |x, y| point(shift + x, 1.25 * size - y));
            if let Some(outline) = FONT.outline_glyphs().get(glyph) {
                _ = outline.draw(em(self.size), &mut path);
            }
            for element in path {
                match element {
                    PathElement::MoveTo { x, y } => (start, pen) = (at(x, y), at(x, y)),
                    PathElement::QuadTo { cx0, cy0, x, y } => {
                        raster.draw_quad(std::mem::replace(&mut pen, at(x, y)), at(cx0, cy0), pen);
                    }
                    // The font has no cubic curves.
                    PathElement::LineTo { x, y } | PathElement::CurveTo { x, y, .. } => {
                        raster.draw_line(std::mem::replace(&mut pen, at(x, y)), pen);
                    }
                    PathElement::Close => raster.draw_line(pen, start),
                }
            }
            shift += advance;
        }
        let (mut outcome, rgb) = (Ok(()), BackendTextStyle::color(self).rgb);
        raster.for_each_pixel_2d(|x, y, cover| {
            if cover > 0.004 && outcome.is_ok() {
                let color = BackendColor {
                    alpha: cover.min(1.0).into(),
                    rgb,
                };
                outcome = draw(left + x as i32 - size as i32, top + y as i32, color);
            }
        });
        Ok(outcome)
    }
}

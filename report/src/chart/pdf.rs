//! A canvas as a one-page vector PDF, with the glyphs of the built-in font that it uses.

use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};
use plotters::style::{Color, RGBAColor};
use subsetter::GlyphRemapper;

use super::canvas::{Align, Canvas, Label, Place, Shape};
use super::font;

const FONT: Name<'_> = Name(b"F");
const IDENTITY: SystemInfo<'_> = SystemInfo {
    registry: Str(b"Adobe"),
    ordering: Str(b"Identity"),
    supplement: 0,
};

/// The baseline of a label is this far below its middle, in ems.
const BASELINE: f32 = 0.33;

/// How far along a tangent the control points of a quarter circle lie, in radii.
const KAPPA: f32 = 0.552_284_8;

struct Page {
    content: Content,
    glyphs: GlyphRemapper,
    /// The letter and the width in ems of each glyph, by its new number from 1.
    letters: Vec<(char, f32)>,
}

/// The colour on white paper. Some publishers refuse transparency.
fn opaque(color: impl Color) -> [f32; 3] {
    let RGBAColor(red, green, blue, alpha) = color.to_rgba();
    [red, green, blue].map(|channel| 1.0 - alpha as f32 * (1.0 - f32::from(channel) / 255.0))
}

impl Page {
    fn trace(&mut self, points: &[Place]) -> &mut Content {
        for (number, &(x, y)) in points.iter().enumerate() {
            if number == 0 {
                self.content.move_to(x as f32, y as f32)
            } else {
                self.content.line_to(x as f32, y as f32)
            };
        }
        &mut self.content
    }

    fn fill_with(&mut self, color: impl Color) -> &mut Self {
        let [red, green, blue] = opaque(color);
        self.content.set_fill_rgb(red, green, blue);
        self
    }

    fn disc(&mut self, (x, y): Place, radius: i32) {
        let (x, y, radius) = (x as f32, y as f32, radius as f32);
        self.content.move_to(x + radius, y);
        for [(a, b), (c, d)] in [
            [(1.0, 0.0), (0.0, 1.0)],
            [(0.0, 1.0), (-1.0, 0.0)],
            [(-1.0, 0.0), (0.0, -1.0)],
            [(0.0, -1.0), (1.0, 0.0)],
        ] {
            let [a, b, c, d]: [f32; 4] = [a, b, c, d].map(|part: f32| part * radius);
            self.content.cubic_to(
                x + a + KAPPA * c,
                y + b + KAPPA * d,
                x + c + KAPPA * a,
                y + d + KAPPA * b,
                x + c,
                y + d,
            );
        }
        self.content.fill_nonzero();
    }

    fn text(&mut self, label: &Label) {
        let (em, mut codes, mut width) = (font::em_pixels(label.size), Vec::new(), 0.0);
        for (letter, (glyph, advance)) in label
            .text
            .chars()
            .zip(font::glyphs(&label.text, label.size))
        {
            let number = self.glyphs.remap(glyph.to_u32() as u16);
            self.letters.extend(
                (usize::from(number) > self.letters.len()).then_some((letter, advance / em)),
            );
            codes.extend(number.to_be_bytes());
            width += advance;
        }
        let (x, y, drop) = (label.at.0 as f32, label.at.1 as f32, BASELINE * em);
        let matrix = match label.align {
            Align::Left => [1.0, 0.0, 0.0, -1.0, x, y + drop],
            Align::Centre => [1.0, 0.0, 0.0, -1.0, x - width / 2.0, y + drop],
            Align::Right => [1.0, 0.0, 0.0, -1.0, x - width, y + drop],
            Align::Upright => [0.0, -1.0, -1.0, 0.0, x + drop, y + width / 2.0],
        };
        self.fill_with(label.color)
            .content
            .begin_text()
            .set_font(FONT, em)
            .set_text_matrix(matrix)
            .show(Str(&codes))
            .end_text();
    }

    fn draw(&mut self, shape: &Shape) {
        match shape {
            Shape::Line(points, _) | Shape::Polygon(points, _) if points.len() < 2 => {}
            Shape::Line(points, style) => {
                let [red, green, blue] = opaque(style.color);
                self.content
                    .set_stroke_rgb(red, green, blue)
                    .set_line_width(style.stroke_width as f32);
                self.trace(points).stroke();
            }
            Shape::Polygon(points, color) => _ = self.fill_with(color).trace(points).fill_nonzero(),
            Shape::Rectangle([a, b], color) => {
                _ = self
                    .fill_with(color)
                    .trace(&[*a, (a.0, b.1), *b, (b.0, a.1)])
                    .fill_nonzero()
            }
            Shape::Disc(centre, radius, color) => self.fill_with(color).disc(*centre, *radius),
            Shape::Label(label) => self.text(label),
        }
    }
}

/// The file for a `canvas` that is so many pixels high, at a `scale` of points to a pixel.
pub(super) fn encode(
    canvas: &Canvas,
    height: i32,
    scale: f32,
) -> Result<Vec<u8>, subsetter::Error> {
    let (width, height) = (scale * canvas.width as f32, scale * height as f32);
    let mut page = Page {
        content: Content::new(),
        glyphs: GlyphRemapper::new(),
        letters: Vec::new(),
    };
    page.content
        .transform([scale, 0.0, 0.0, -scale, 0.0, height])
        .set_line_join(LineJoinStyle::RoundJoin);
    canvas.shapes.iter().for_each(|shape| page.draw(shape));

    let [
        catalog,
        tree,
        sheet,
        drawing,
        composite,
        descendant,
        descriptor,
        program,
        to_unicode,
    ] = [1, 2, 3, 4, 5, 6, 7, 8, 9].map(Ref::new);
    let mut pdf = Pdf::new();
    // pdfTeX warns of a later version.
    pdf.set_version(1, 4);
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids([sheet]).count(1);
    pdf.page(sheet)
        .parent(tree)
        .media_box(Rect::new(0.0, 0.0, width, height))
        .contents(drawing)
        .resources()
        .fonts()
        .pair(FONT, composite);
    pdf.stream(drawing, &page.content.finish());

    // Each subset has a tag of six capitals, so that those of two figures in one paper are not mixed up.
    let subset = subsetter::subset(dejavu::sans::regular(), 0, &page.glyphs)?;
    let tag = enroute_base::random::name_hash(&subset)
        .to_le_bytes()
        .map(|byte| b'A' + byte % 26);
    let name = [&tag[..6], b"+DejaVuSans"].concat();
    pdf.type0_font(composite)
        .base_font(Name(&name))
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(descendant)
        .to_unicode(to_unicode);
    pdf.cid_font(descendant)
        .subtype(CidFontType::Type2)
        .base_font(Name(&name))
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"))
        .widths()
        .consecutive(1, page.letters.iter().map(|letter| 1000.0 * letter.1));
    let metrics = font::metrics(1000.0);
    let bounds = metrics.bounds.unwrap_or_default();
    pdf.font_descriptor(descriptor)
        .name(Name(&name))
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(
            bounds.x_min,
            bounds.y_min,
            bounds.x_max,
            bounds.y_max,
        ))
        .italic_angle(0.0)
        .ascent(metrics.ascent)
        .descent(metrics.descent)
        .cap_height(metrics.cap_height.unwrap_or(metrics.ascent))
        .stem_v(80.0)
        .font_file2(program);
    pdf.stream(program, &subset)
        .pair(Name(b"Length1"), subset.len() as i32);
    let mut letters = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
    (1_u16..)
        .zip(&page.letters)
        .for_each(|(number, letter)| letters.pair(number, letter.0));
    pdf.cmap(to_unicode, &letters.finish());
    Ok(pdf.finish())
}

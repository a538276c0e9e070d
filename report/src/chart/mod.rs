//! Charts. Each is drawn by the same code as SVG and as PNG, with a font that is built in.

mod axis;
mod lines;
mod style;

use std::path::Path;
use std::sync::Once;

use enroute_ingest::output;
use enroute_replay::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;

pub(crate) use axis::Axis;
pub(crate) use lines::{Lines, Point, Series};
pub(crate) use style::Look;

use crate::tables::{self, Row};

/// plotters places things on whole pixels, so charts are drawn at twice the size that they are shown.
const WIDTH: u32 = 1120;

type Drawn<B> = std::result::Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

pub(crate) trait Chart {
    fn title(&self) -> &str;

    fn height(&self) -> u32;

    /// Draws everything below the title.
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B>;

    /// The numbers that it shows.
    fn data(&self) -> Vec<Row>;
}

const TITLE_HEIGHT: u32 = 64;

/// Writes `name.svg`, `name.png` and `name.csv` into `folder`, and returns the SVG.
pub(crate) fn write(chart: &impl Chart, folder: &Path, name: &str) -> Result<String> {
    static FONT: Once = Once::new();
    FONT.call_once(|| {
        let font = plotters::style::register_font(
            style::FAMILY,
            FontStyle::Normal,
            dejavu::sans::regular(),
        );
        assert!(font.is_ok(), "the built-in font is valid");
    });
    let path = |extension| folder.join(format!("{name}.{extension}"));
    let failed = |error: &dyn std::fmt::Display| {
        Error::in_file(&path("svg"), format_args!("cannot draw: {error}"))
    };
    let size = (WIDTH, TITLE_HEIGHT + chart.height());

    let mut svg = String::new();
    draw(chart, SVGBackend::with_string(&mut svg, size)).map_err(|error| failed(&error))?;
    let mut pixels = vec![0; 3 * (size.0 * size.1) as usize];
    draw(chart, BitMapBackend::with_buffer(&mut pixels, size)).map_err(|error| failed(&error))?;

    output::write(&path("svg"), &svg)?;
    output::write(
        &path("png"),
        encode(&pixels, size).map_err(|error| failed(&error))?,
    )?;
    tables::write_csv(&path("csv"), &chart.data())?;
    Ok(svg)
}

fn draw<B: DrawingBackend>(chart: &impl Chart, backend: B) -> Drawn<B> {
    let area = backend.into_drawing_area();
    area.fill(&WHITE)?;
    let font = style::text(style::TITLE_SIZE);
    area.draw_text(
        &style::fitted(chart.title(), &font, WIDTH - 32),
        &font,
        (16, 14),
    )?;
    chart.draw(&area.split_vertically(TITLE_HEIGHT).1)?;
    area.present()
}

fn encode(
    pixels: &[u8],
    (width, height): (u32, u32),
) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header()?.write_image_data(pixels)?;
    Ok(bytes)
}

//! Charts. Each is drawn by the same code as SVG and as PNG, with a font that is built in.

mod axis;
mod canvas;
mod dots;
mod font;
mod heat_map;
mod layout;
mod lines;
mod map;
mod plot;
mod style;

use std::path::Path;

use enroute_base::{Error, Result, output};
use plotters::prelude::{BitMapBackend, SVGBackend};
use polars_core::prelude::DataFrame;
use serde::Serialize;

use crate::frame;

pub(crate) use axis::Axis;
use canvas::{Align, Canvas};
pub(crate) use dots::{Dot, Dots};
pub(crate) use heat_map::HeatMap;
pub(crate) use lines::{Lines, Point, Series, Shaded, Stroke};
pub(crate) use map::Map;

/// plotters places things on whole pixels, so charts are drawn at twice the size that they are shown.
const WIDTH: i32 = 1120;

/// Where the room below the title starts.
const TOP: i32 = 84;

const EXTENSIONS: [&str; 3] = ["svg", "png", "csv"];

pub(crate) trait Chart: Send + Sync {
    /// Draws everything below the title, and returns the height of the whole.
    fn draw(&self, canvas: &mut Canvas) -> i32;

    /// The numbers that the chart shows.
    fn data(&self) -> DataFrame;

    /// Whether it has two items or more. A chart of one compares nothing.
    fn compares(&self) -> bool {
        true
    }
}

/// A chart with its names.
#[derive(Serialize)]
pub(crate) struct Figure {
    /// The stem of the chart's file names.
    pub name: String,
    title: String,
    /// The values at which the swept settings that the chart does not show are held.
    #[serde(skip)]
    pub condition: String,
    caption: String,
    /// Empty until the figure is written.
    svg: String,
    #[serde(skip)]
    chart: Box<dyn Chart>,
}

impl Figure {
    pub fn new(name: &str, title: impl Into<String>, chart: impl Chart + 'static) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            condition: String::new(),
            caption: String::new(),
            svg: String::new(),
            chart: Box::new(chart),
        }
    }

    pub fn captioned(self, caption: impl Into<String>) -> Self {
        Self {
            caption: caption.into(),
            ..self
        }
    }

    pub fn compares(&self) -> bool {
        self.chart.compares()
    }

    pub fn under(self, condition: String) -> Self {
        Self { condition, ..self }
    }

    /// Writes the SVG, the PNG and the data into `folder`.
    pub fn write(&mut self, folder: &Path) -> Result<()> {
        let [svg, png, csv] =
            EXTENSIONS.map(|extension| folder.join(format!("{}.{extension}", self.name)));
        let failed = |error: &dyn std::fmt::Display| {
            Error::in_file(&svg, format_args!("cannot draw: {error}"))
        };
        let mut canvas = Canvas::default();
        canvas
            .label(&self.title, (16, 32), Align::Left)
            .size(style::TITLE_SIZE)
            .within(WIDTH - 32);
        let mut data = self.chart.data();
        if !self.condition.is_empty() {
            let condition = format!("With {}", self.condition);
            canvas
                .label(&condition, (16, 64), Align::Left)
                .size(22)
                .within(WIDTH - 32);
            let column = frame::column(
                "condition",
                std::iter::repeat_n(self.condition.as_str(), data.height()),
            );
            data = frame::from_columns(data.columns().iter().cloned().chain([column]));
        }
        let size = (WIDTH as u32, self.chart.draw(&mut canvas) as u32);

        canvas
            .paint(SVGBackend::with_string(&mut self.svg, size))
            .map_err(|error| failed(&error))?;
        let mut pixels = vec![0; 3 * (size.0 * size.1) as usize];
        canvas
            .paint(BitMapBackend::with_buffer(&mut pixels, size))
            .map_err(|error| failed(&error))?;
        output::write(&svg, &self.svg)?;
        output::write(&png, encode(&pixels, size).map_err(|error| failed(&error))?)?;
        frame::write_csv(&csv, &data)
    }
}

/// A user's text as part of a file's name.
pub(crate) fn file_name(text: &str) -> String {
    let words = text
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    words
        .collect::<Vec<_>>()
        .join("-")
        .to_lowercase()
        .chars()
        .take(40)
        .collect()
}

/// Lists the charts of a folder, so that no other file is ever removed.
const LIST: &str = ".charts";

/// Makes `folder` ready for charts of these `names`.
pub(crate) fn prepare_folder<'a>(
    folder: &Path,
    names: impl Iterator<Item = &'a str>,
) -> Result<()> {
    output::create_folder(folder)?;
    output::write(&folder.join(LIST), names.collect::<Vec<_>>().join("\n"))
}

/// Removes the charts that were last written into `folder`, and returns whether there were any.
pub(crate) fn remove_all(folder: &Path) -> bool {
    let list = std::fs::read_to_string(folder.join(LIST)).unwrap_or_default();
    for name in list.lines().filter(|name| !name.contains(['/', '\\'])) {
        for extension in EXTENSIONS {
            _ = std::fs::remove_file(folder.join(format!("{name}.{extension}")));
        }
    }
    std::fs::remove_file(folder.join(LIST)).is_ok()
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

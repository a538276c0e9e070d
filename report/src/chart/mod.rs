//! Charts. Each is drawn by the same code as SVG and as PNG, and for a paper as PDF, with a font that is built in.

mod axis;
mod canvas;
mod dots;
mod font;
mod heat_map;
mod layout;
mod lines;
mod map;
mod pdf;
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

/// The points of a pixel on paper, which makes the usual text 7.5 pt.
const PRINT_SCALE: f64 = 1.0 / 3.0;

/// The size of a chart on paper, in points: its whole width, and the height between its axes.
#[derive(Clone, Copy)]
pub(crate) struct Print {
    pub width: f64,
    pub height: Option<f64>,
}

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
    print: Option<Print>,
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
            print: None,
            chart: Box::new(chart),
        }
    }

    pub fn captioned(self, caption: impl Into<String>) -> Self {
        Self {
            caption: caption.into(),
            ..self
        }
    }

    pub fn printed(self, print: Print) -> Self {
        Self {
            print: Some(print),
            ..self
        }
    }

    /// A canvas with the title, if there is one.
    fn canvas(&self) -> Canvas {
        let mut canvas = Canvas::default();
        let Some(print) = self.print else {
            canvas
                .label(&self.title, (16, 32), Align::Left)
                .size(style::TITLE_SIZE)
                .within(WIDTH - 32);
            return canvas;
        };
        let width = (print.width / PRINT_SCALE).round() as i32;
        canvas.plot_height = print
            .height
            .map_or((width / 2).min(400), |height| (height / PRINT_SCALE) as i32);
        (canvas.width, canvas.top, canvas.is_printed) = (width, 16, true);
        if !self.title.is_empty() {
            canvas
                .label(&self.title, (width / 2, 18), Align::Centre)
                .within(width - 32);
            canvas.top = 48;
        }
        canvas
    }

    pub fn compares(&self) -> bool {
        self.chart.compares()
    }

    pub fn under(self, condition: String) -> Self {
        Self { condition, ..self }
    }

    /// Writes the SVG, the PNG, any PDF and the data into `folder`.
    pub fn write(&mut self, folder: &Path) -> Result<()> {
        let [svg, png, csv, pdf] = ["svg", "png", "csv", "pdf"]
            .map(|extension| folder.join(format!("{}.{extension}", self.name)));
        let failed = |error: &dyn std::fmt::Display| {
            Error::in_file(&svg, format_args!("cannot draw: {error}"))
        };
        let mut canvas = self.canvas();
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
        let size = (canvas.width as u32, self.chart.draw(&mut canvas) as u32);

        canvas
            .paint(SVGBackend::with_string(&mut self.svg, size))
            .map_err(|error| failed(&error))?;
        let mut pixels = vec![0; 3 * (size.0 * size.1) as usize];
        canvas
            .paint(BitMapBackend::with_buffer(&mut pixels, size))
            .map_err(|error| failed(&error))?;
        if self.print.is_some() {
            let [width, height] = [size.0, size.1].map(|pixels| f64::from(pixels) * PRINT_SCALE);
            self.svg = self.svg.replacen(
                &format!(r#"width="{}" height="{}""#, size.0, size.1),
                &format!(r#"width="{width:.1}pt" height="{height:.1}pt""#),
                1,
            );
            output::write(
                &pdf,
                pdf::encode(&canvas, size.1 as i32, PRINT_SCALE as f32)
                    .map_err(|error| failed(&error))?,
            )?;
        }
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

/// A folder of files that enroute has written. A hidden file there lists them, so that no other is ever removed.
pub(crate) struct FileList {
    pub folder: &'static str,
    pub extensions: &'static [&'static str],
}

pub(crate) const CHARTS: FileList = FileList {
    folder: "charts",
    extensions: &["svg", "png", "csv"],
};

impl FileList {
    fn file(&self, parent: &Path) -> std::path::PathBuf {
        parent.join(self.folder).join(format!(".{}", self.folder))
    }

    /// Makes the folder in `parent` ready for files of these `names`.
    pub fn prepare<'a>(&self, parent: &Path, names: impl Iterator<Item = &'a str>) -> Result<()> {
        output::create_folder(&parent.join(self.folder))?;
        output::write(&self.file(parent), names.collect::<Vec<_>>().join("\n"))
    }

    /// Removes the files that were last written into the folder in `parent`, and returns whether there were any.
    pub fn remove_all(&self, parent: &Path) -> bool {
        let list = std::fs::read_to_string(self.file(parent)).unwrap_or_default();
        for name in list.lines().filter(|name| !name.contains(['/', '\\'])) {
            // Only some charts have a PDF, which the list names in full.
            if name.ends_with(".pdf") {
                _ = std::fs::remove_file(parent.join(self.folder).join(name));
            }
            for extension in self.extensions {
                _ = std::fs::remove_file(
                    parent.join(self.folder).join(format!("{name}.{extension}")),
                );
            }
        }
        std::fs::remove_file(self.file(parent)).is_ok()
    }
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

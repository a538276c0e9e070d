//! `report.html`: one file that needs nothing else. This is its outline; `page.html` is its markup.

use std::path::{Path, PathBuf};

use enroute_ingest::output;
use enroute_replay::{Error, Result};
use minijinja::value::Serde;
use rayon::prelude::*;
use serde::Serialize;

use crate::chart::{self, Figure};
use crate::{Estimate, Metric};

pub(crate) const FILE: &str = "report.html";

#[derive(Serialize)]
pub(crate) struct Page {
    pub title: String,
    pub warnings: Vec<String>,
    pub parts: Vec<Part>,
    pub notes: Vec<String>,
    /// Experiment files, each under a heading.
    pub settings: Vec<(String, String)>,
}

/// What there is to say of one case.
#[derive(Serialize)]
pub(crate) struct Part {
    pub title: Option<String>,
    pub verdict: Vec<String>,
    pub warnings: Vec<String>,
    /// What it was run on.
    pub setting: String,
    pub sections: Vec<Section>,
    /// The table of the summaries in Markdown and LaTeX.
    #[serde(skip)]
    pub summary: Table,
}

#[derive(Default, Serialize)]
pub(crate) struct Section {
    pub title: String,
    pub text: String,
    pub figures: Vec<Figure>,
    /// Folded away until they are asked for.
    pub more_figures: Vec<Figure>,
    pub tables: Vec<Table>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Table {
    pub caption: String,
    pub headings: Vec<String>,
    /// How many columns at the left hold text.
    pub left: usize,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Cell {
    pub text: String,
    /// What it is sorted by, if not by its text.
    pub number: Option<f64>,
}

impl Cell {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self {
            text: enroute_ingest::text::printable(text.as_ref()),
            number: None,
        }
    }

    pub fn number(text: String, number: f64) -> Self {
        Self {
            number: number.is_finite().then_some(number),
            ..Self::text(text)
        }
    }

    pub fn estimate(metric: &Metric, estimate: Estimate) -> Self {
        Self::number(metric.cell_with_margin(estimate), estimate.mean)
    }
}

impl Table {
    pub fn new<'a>(
        caption: impl Into<String>,
        headings: impl IntoIterator<Item = &'a str>,
        left: usize,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            caption: caption.into(),
            headings: headings.into_iter().map(String::from).collect(),
            left,
            rows: rows.into_iter().collect(),
        }
    }

    /// The same with no more than `most` rows. All of them are in `file`.
    pub fn cut_to(mut self, most: usize, file: &str) -> Self {
        if self.rows.len() > most {
            self.caption += &format!(
                " (the first {most} of {}; {file} has them all)",
                self.rows.len()
            );
            self.rows.truncate(most);
        }
        self
    }
}

impl Page {
    /// Writes the page and its charts into `folder`, and returns the page's path.
    pub fn write(mut self, folder: &Path) -> Result<PathBuf> {
        let (has_cases, mut figures) = (self.parts.len() > 1, Vec::new());
        for (number, part) in (1..).zip(&mut self.parts) {
            let title = part.title.as_deref().filter(|_| has_cases);
            let prefix = title
                .map(|title| format!("{number}-{}-", chart::file_name(title)))
                .unwrap_or_default();
            for section in &mut part.sections {
                for figure in section.figures.iter_mut().chain(&mut section.more_figures) {
                    figure.name.insert_str(0, &prefix);
                    figures.push(figure);
                }
            }
        }
        let charts = folder.join("charts");
        chart::prepare_folder(&charts, figures.iter().map(|figure| figure.name.as_str()))?;
        figures
            .into_par_iter()
            .try_for_each(|figure| figure.write(&charts))?;

        let html = minijinja::Environment::new().render_named_str(
            FILE,
            include_str!("page.html"),
            Serde(self),
        );
        let path = folder.join(FILE);
        output::write(&path, html.map_err(|error| Error::in_file(&path, error))?)?;
        Ok(path)
    }
}

//! The outline of a report.

use serde::Serialize;

use crate::chart::Figure;
use crate::stats::{Estimate, Metric};

#[derive(Serialize)]
pub(crate) struct Page {
    pub title: String,
    pub warnings: Vec<String>,
    pub parts: Vec<Part>,
    pub notes: Vec<String>,
    /// The version of enroute that made the runs, if that is known.
    pub version: String,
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
            text: enroute_base::text::printable(text.as_ref()),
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

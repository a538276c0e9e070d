//! The outline of a report.

use serde::Serialize;

use crate::chart::Figure;
use crate::stats::{Estimate, Metric};

#[derive(Default, Serialize)]
pub(crate) struct Page {
    pub title: String,
    pub overview: Option<Overview>,
    pub warnings: Vec<String>,
    /// The figures and the tables that the experiment declares.
    pub declared: Section,
    pub parts: Vec<Part>,
    pub notes: Vec<String>,
    /// The version of enroute that made the runs, if that is known.
    pub version: String,
    /// Experiment files, each under a heading.
    pub settings: Vec<(String, String)>,
}

/// The first screen of advice.
#[derive(Serialize)]
pub(crate) struct Overview {
    /// What the cache does now: each number, and what it is of.
    pub figures: Vec<(String, String)>,
    pub is_trustworthy: bool,
    pub trust: String,
    pub changes: Vec<Card>,
}

/// A suggested change.
#[derive(Clone, Serialize)]
pub(crate) struct Card {
    pub number: usize,
    pub title: String,
    pub risk: &'static str,
    pub risk_in_words: &'static str,
    pub gains: Vec<String>,
    pub evidence: String,
    /// The lines to paste, and the command that applies them.
    pub lines: String,
    pub apply: Option<String>,
    /// The flags that replay what no patch does.
    pub flags: String,
}

/// What there is to say of one case.
#[derive(Default, Serialize)]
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
    pub cards: Vec<Card>,
}

#[derive(Clone, Default, Serialize)]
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
    pub is_best: bool,
}

impl Cell {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self {
            text: enroute_base::text::printable(text.as_ref()),
            number: None,
            is_best: false,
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

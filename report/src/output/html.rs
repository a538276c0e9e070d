//! `report.html`: one file that needs nothing else. `page.html` is its markup.

use std::path::{Path, PathBuf};

use enroute_base::{Error, Result, output};
use minijinja::value::Serde;
use rayon::prelude::*;

use crate::chart::{self, Figure};
use crate::sections::Page;

pub(crate) const FILE: &str = "report.html";

impl Page {
    /// Writes the page and its charts into `folder`, and returns the page's path.
    pub fn write(mut self, folder: &Path) -> Result<PathBuf> {
        let (has_cases, mut figures) = (self.parts.len() > 1, Vec::new());
        for (number, part) in (1..).zip(&mut self.parts) {
            let title = part.title.as_deref().filter(|_| has_cases);
            let prefix = title
                .map(|title| format!("{number}-{}-", chart::file_name(title)))
                .unwrap_or_default();
            part.sections.retain_mut(|section| {
                section.figures.retain(Figure::compares);
                section.more_figures.retain(Figure::compares);
                !(section.figures.is_empty()
                    && section.tables.is_empty()
                    && section.cards.is_empty())
            });
            for section in &mut part.sections {
                for figure in section.figures.iter_mut().chain(&mut section.more_figures) {
                    figure.name.insert_str(0, &prefix);
                    // A declared figure keeps its name.
                    if self
                        .declared
                        .figures
                        .iter()
                        .any(|declared| declared.name.eq_ignore_ascii_case(&figure.name))
                    {
                        figure.name.insert_str(0, "report-");
                    }
                    figures.push(figure);
                }
            }
        }
        let pdfs = Vec::from_iter(
            self.declared
                .figures
                .iter()
                .map(|figure| format!("{}.pdf", figure.name)),
        );
        figures.extend(&mut self.declared.figures);
        let charts = folder.join(chart::CHARTS.folder);
        chart::CHARTS.prepare(
            folder,
            figures
                .iter()
                .map(|figure| &figure.name)
                .chain(&pdfs)
                .map(String::as_str),
        )?;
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

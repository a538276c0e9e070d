//! The files of declared figures and tables.

use std::path::Path;

use enroute_base::{Result, output};
use enroute_replay::Results;
use enroute_replay::theory::Prediction;

use super::{escape, latex};
use crate::chart::FileList;
use crate::frame;
use crate::paper::{Declarations, Drawn, PaperTable};

pub(super) const TABLES: FileList = FileList {
    folder: "tables",
    extensions: &["tex", "md", "csv"],
};

/// Writes each of `tables` into `tables/` in `folder`.
pub(super) fn write_tables(tables: &[PaperTable], folder: &Path) -> Result<()> {
    for PaperTable {
        name,
        table,
        width,
        data,
    } in tables
    {
        output::create_folder(&folder.join(TABLES.folder))?;
        let [tex, markdown, csv] = ["tex", "md", "csv"].map(|extension| {
            folder
                .join(TABLES.folder)
                .join(format!("{name}.{extension}"))
        });
        output::write(&tex, latex::float(table, Some(name), *width))?;
        output::write(
            &markdown,
            format!(
                "{}\n\n{}",
                escape::markdown(&table.caption),
                escape::markdown_cells(table)
            ),
        )?;
        frame::write_csv(&csv, data)?;
    }
    Ok(())
}

fn write(mut drawn: Drawn, folder: &Path) -> Result<()> {
    let charts = folder.join(crate::chart::CHARTS.folder);
    for figure in &mut drawn.figures {
        output::create_folder(&charts)?;
        figure.write(&charts)?;
    }
    write_tables(&drawn.tables, folder)?;
    drawn.error.map_or(Ok(()), Err)
}

impl Declarations {
    /// Writes the figures and the tables of `results` into `charts/` and `tables/` in `folder`.
    pub fn write(&self, results: &Results, folder: &Path) -> Result<()> {
        write(self.of_runs(&results.runs), folder)
    }

    /// The same for a model's `predictions`, with the charts `model` and `model-routers`.
    pub fn write_of_model(self, predictions: &[Prediction], folder: &Path) -> Result<()> {
        write(self.of_predictions(predictions), folder)
    }
}

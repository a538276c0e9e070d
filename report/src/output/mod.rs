//! The files of a report.

mod advice;
mod difference;
pub(crate) mod escape;
mod html;
mod latex;
mod paper;
mod summary;
mod tables;

use std::path::{Path, PathBuf};

use enroute_base::{Error, Result};
use enroute_replay::Results;

use crate::paper::Declarations;
use crate::verdict::Case;
use crate::{chart, sections};

pub use advice::{patch_files, write_advice};
pub use difference::Difference;
pub use tables::Tables;

/// Writes `report.html`, the tables, the summaries, `charts/` and any declared `tables/` into `folder`, and returns the
/// report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    if results.runs.is_empty() {
        return Err(Error::in_file(folder, "there is no run to report on"));
    }
    enroute_base::output::create_folder(folder)?;
    remove(folder)?;
    let cases = Case::all(results);
    let mut page = sections::page(results, &cases);
    let drawn = Declarations::kept(&results.experiment_toml)?.of_runs(&results.runs);
    if !drawn.tables.is_empty() {
        paper::TABLES.prepare(folder, drawn.tables.iter().map(|table| table.name.as_str()))?;
    }
    paper::write_tables(&drawn.tables, folder)?;
    (page.declared.figures, page.declared.tables) = (
        drawn.figures,
        drawn
            .tables
            .into_iter()
            .map(|declared| declared.table)
            .collect(),
    );
    page.warnings
        .extend(drawn.error.iter().map(ToString::to_string));
    Tables::new(&results.runs).write(folder)?;
    summary::write(&page, folder)?;
    let report = page.write(folder)?;
    // With runs missing, a declaration may well lack some.
    drawn
        .error
        .filter(|_| results.failures.is_empty())
        .map_or(Ok(report), Err)
}

/// Removes from `folder` the report of an earlier experiment, which would pass for the next one's.
#[doc(hidden)]
pub fn remove(folder: &Path) -> Result<()> {
    paper::TABLES.remove_all(folder);
    // Without one of these signs, files of those names are not enroute's.
    if !chart::CHARTS.remove_all(folder) && !Results::are_kept_in(folder) {
        return Ok(());
    }
    outputs(folder)
        .filter(|file| !tables::is_foreign(file))
        .try_for_each(|file| match std::fs::remove_file(&file) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(Error::in_file(
                &file,
                format_args!("cannot remove: {error}"),
            )),
            _ => Ok(()),
        })
}

/// The files that [`write()`] may replace in `folder`.
#[doc(hidden)]
pub fn outputs(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let files = tables::FILES
        .iter()
        .chain(&summary::FILES)
        .chain(&[html::FILE, difference::FILE]);
    files.map(move |file| folder.join(file))
}

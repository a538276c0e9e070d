//! Measurements in; tables, charts, HTML and verdicts out.
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod case;
mod chart;
#[doc(hidden)]
pub mod check;
mod comparison;
mod difference;
mod escape;
mod estimate;
mod metric;
mod page;
mod sections;
mod summary;
mod tables;
mod verdict;
mod warnings;

use std::path::{Path, PathBuf};

use enroute_replay::{Error, Result, Results};

#[doc(hidden)]
pub use {
    case::Case,
    comparison::{Comparison, Condition, Entry, marked},
    difference::Difference,
    estimate::Estimate,
    metric::{METRICS, Metric},
};

/// Writes `report.html`, the tables, the summaries and `charts/` into `folder`, and returns the
/// report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    if results.runs.is_empty() {
        return Err(Error::in_file(folder, "there is no run to report on"));
    }
    enroute_ingest::output::create_folder(folder)?;
    let cases = Case::all(results);
    let page = sections::page(results, &cases);
    tables::write(&results.runs, folder)?;
    summary::write(&page, folder)?;
    page.write(folder)
}

/// Removes from `folder` the report of an earlier experiment, which would pass for the next one's.
#[doc(hidden)]
pub fn remove(folder: &Path) -> Result<()> {
    chart::remove_all(&folder.join("charts"));
    outputs(folder).try_for_each(|file| match std::fs::remove_file(&file) {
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
        .chain(&[page::FILE]);
    files.map(move |file| folder.join(file))
}

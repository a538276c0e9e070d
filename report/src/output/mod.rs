//! The files of a report.

mod advice;
mod difference;
pub(crate) mod escape;
mod html;
mod summary;
mod tables;

use std::path::{Path, PathBuf};

use enroute_base::{Error, Result};
use enroute_replay::Results;

use crate::verdict::Case;
use crate::{chart, sections};

pub use advice::{patch_files, write_advice};
pub use difference::Difference;
pub use tables::Tables;

/// Writes `report.html`, the tables, the summaries and `charts/` into `folder`, and returns the
/// report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    if results.runs.is_empty() {
        return Err(Error::in_file(folder, "there is no run to report on"));
    }
    enroute_base::output::create_folder(folder)?;
    remove(folder)?;
    let cases = Case::all(results);
    let page = sections::page(results, &cases);
    Tables::new(&results.runs).write(folder)?;
    summary::write(&page, folder)?;
    page.write(folder)
}

/// Removes from `folder` the report of an earlier experiment, which would pass for the next one's.
#[doc(hidden)]
pub fn remove(folder: &Path) -> Result<()> {
    // Without one of these signs, files of those names are not enroute's.
    if !chart::remove_all(&folder.join("charts")) && !Results::are_kept_in(folder) {
        return Ok(());
    }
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
        .chain(&[html::FILE, difference::FILE]);
    files.map(move |file| folder.join(file))
}

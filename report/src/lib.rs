//! Measurements in; tables, charts and HTML out.

mod chart;
mod comparison;
mod estimate;
mod metric;
mod page;
mod tables;

use std::path::{Path, PathBuf};

use enroute_ingest::output;
use enroute_replay::{Result, Results};

#[doc(hidden)]
pub use comparison::{Comparison, Condition, Entry};
#[doc(hidden)]
pub use estimate::Estimate;
#[doc(hidden)]
pub use metric::{METRICS, Metric};

/// Writes `report.html`, the tables and `charts/` into `folder`, and returns the report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    output::create_folder(&folder.join("charts"))?;
    let comparison = Comparison::new(&results.runs);
    tables::write(&results.runs, &comparison.swept, folder)?;
    let path = folder.join("report.html");
    output::write(&path, page::render(results, &comparison, folder)?)?;
    Ok(path)
}

/// The files that [`write`] may replace in `folder`.
#[doc(hidden)]
pub fn outputs(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let files = tables::FILES.iter().chain(&["report.html"]);
    files.map(move |file| folder.join(file))
}

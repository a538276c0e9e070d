//! The files of `enroute advise`: its page, and a patch for each suggestion that has one.

use std::path::{Path, PathBuf};

use enroute_base::{Error, Result, output};
use enroute_replay::theory::Advice;

use crate::sections;

/// The file in `folder` for the patch of each suggestion, if that has one.
pub fn patch_files(advice: &Advice, folder: &Path) -> Vec<Option<PathBuf>> {
    let numbered = (1..).zip(&advice.suggestions);
    numbered
        .map(|(number, suggestion)| {
            suggestion
                .patch
                .as_ref()
                .map(|_| folder.join(format!("patches/{number}.patch")))
        })
        .collect()
}

/// Writes `report.html`, `charts/` and `patches/` into `folder`, and returns the page's path. `title` names the log.
pub fn write_advice(advice: &Advice, title: &str, folder: &Path) -> Result<PathBuf> {
    output::create_folder(folder)?;
    super::remove(folder)?;
    // An earlier patch would pass for one of these.
    for entry in folder
        .join("patches")
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
    {
        if entry
            .file_name()
            .to_string_lossy()
            .strip_suffix(".patch")
            .is_some_and(|number| number.parse::<u8>().is_ok())
        {
            std::fs::remove_file(entry.path())
                .map_err(|error| Error::in_file(&entry.path(), error))?;
        }
    }
    let files = patch_files(advice, folder);
    for (file, patch) in files
        .iter()
        .zip(&advice.suggestions)
        .filter_map(|(file, suggestion)| file.as_ref().zip(suggestion.patch.as_ref()))
    {
        output::create_folder(&folder.join("patches"))?;
        output::write(file, patch)?;
    }
    let names = Vec::from_iter(
        files
            .iter()
            .map(|file| Some(file.as_ref()?.display().to_string())),
    );
    sections::advice(advice, title, &names).write(folder)
}

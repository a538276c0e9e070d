//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use crate::{Error, Result};

/// What the names of files start with while they are being written.
pub const UNFINISHED: &str = ".enroute-";

/// Lets `fill` write a temporary file beside `path`, then renames that to `path`.
pub fn write_with<T>(path: &Path, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let failed = |error: std::io::Error| Error::in_file(path, cannot_write(&error));
    refuse_dash(path)?;
    // A rename would put a file in the place of a device such as /dev/null.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::in_file(path, "cannot write: not a regular file"));
    }
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut temporary = tempfile::Builder::new()
        .prefix(UNFINISHED)
        .make_in(folder, |path| File::create_new(path))
        .map_err(failed)?;
    let value = fill(temporary.as_file_mut())?;
    temporary
        .persist(path)
        .map_err(|error| failed(error.error))?;
    Ok(value)
}

/// Writes `contents` to `path`.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |file| {
        file.write_all(contents.as_ref())
            .map_err(|error| Error::in_file(path, cannot_write(&error)))
    })
}

/// Creates `folder` and its parents, if they are missing.
pub fn create_folder(folder: &Path) -> Result<()> {
    refuse_dash(folder)?;
    fs::create_dir_all(folder)
        .map_err(|error| Error::in_file(folder, format_args!("cannot create the folder: {error}")))
}

/// As an input, `-` is standard input. It must not become the name of a file.
fn refuse_dash(path: &Path) -> Result<()> {
    match path == Path::new("-") {
        true => Err(Error::new(
            "-",
            "cannot write to standard output; give a path",
        )),
        false => Ok(()),
    }
}

/// Refuses an `output` that is one of the `inputs`, under whatever name.
pub fn refuse_input<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    let Ok(target) = output.canonicalize() else {
        return Ok(());
    };
    let mut inputs = inputs.into_iter();
    if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        let cause = "this output is also an input; choose another path for it";
        return Err(Error::in_file(output, cause));
    }
    Ok(())
}

/// A file without a name, which the system removes when it is closed.
pub fn scratch() -> Result<File> {
    tempfile::tempfile().map_err(scratch_error)
}

/// Such a file could not be made or written.
pub fn scratch_error(error: std::io::Error) -> Error {
    Error::in_file(
        &std::env::temp_dir(),
        format_args!("cannot use a temporary file (TMPDIR chooses their folder): {error}"),
    )
}

/// The cause of a failed write.
pub fn cannot_write(error: &std::io::Error) -> String {
    format!("cannot write: {error}")
}

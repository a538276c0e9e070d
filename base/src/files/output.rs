//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::{Error, Result};

/// What the names of files start with while they are being written.
pub const UNFINISHED: &str = ".enroute-";

/// Lets `fill` write a temporary file beside `path`, then renames that to `path`.
pub fn write_with<T>(path: &Path, fill: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let failed = |error: io::Error| Error::in_file(path, cannot_write(&error));
    refuse_dash(path)?;
    // A rename would put a file in the place of a device such as /dev/null.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::in_file(path, "cannot write: not a regular file"));
    }
    let (folder, mut names) = (folder_of(path), tempfile::Builder::new());
    names.prefix(UNFINISHED);
    let (value, temporary) = if let Some(mut file) = unnamed::create(folder) {
        let value = fill(&mut file)?;
        // Only a file that replaces another needs a name of its own first.
        if unnamed::link(&file, path).is_ok() {
            return Ok(value);
        }
        let named = names.make_in(folder, |name| unnamed::link(&file, name));
        (value, named.map_err(failed)?.into_temp_path())
    } else {
        let named = names.make_in(folder, |name| File::create_new(name));
        let mut named = named.map_err(failed)?;
        (fill(named.as_file_mut())?, named.into_temp_path())
    };
    temporary
        .persist(path)
        .map_err(|error| failed(error.error))?;
    Ok(value)
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

/// Files that have no name until they are whole, so that even a killed process leaves nothing behind.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, io};

    /// Returns `None` if the file system has no such files.
    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(
            CWD,
            handle(file),
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Fails now, and not after long work, if the file `output` cannot be written or is one of the `inputs`.
pub fn check<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    refuse_input(output, inputs)?;
    let mut is_writable = false;
    let trial = write_with(output, |_| {
        is_writable = true;
        Err(Error::in_file(output, "was only tried"))
    });
    if is_writable { Ok(()) } else { trial }
}

/// The same for a `folder` of outputs, which is not created.
pub fn check_folder(folder: &Path) -> Result<()> {
    refuse_dash(folder)?;
    let existing = folder.ancestors().find(|ancestor| ancestor.exists());
    let trial = tempfile::tempfile_in(existing.unwrap_or(Path::new(".")));
    let cause = |error| {
        Error::in_file(
            folder,
            format_args!("cannot create the folder, or write in it: {error}"),
        )
    };
    trial.map(drop).map_err(cause)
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

#[cfg(target_os = "linux")]
#[test]
fn a_file_has_no_name_until_it_is_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (path, files) = (folder.path().join("a"), || {
        folder.path().read_dir().unwrap().count()
    });
    // The second replaces the first.
    for before in [0, 1] {
        assert_eq!(write_with(&path, |_| Ok(files())).unwrap(), before);
        assert_eq!(files(), 1);
    }
}

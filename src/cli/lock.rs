//! Keeps two commands from writing one output folder at once.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use enroute_base::{Error, Result, output};

/// The system releases it when the process ends, however that comes about.
pub struct Lock {
    _file: File,
}

impl Lock {
    /// For a command that needs the folder to itself. Clears away what a killed one left half-written.
    pub fn exclusive(folder: &Path) -> Result<Self> {
        let (lock, is_held) = Self::take(folder, File::try_lock)?;
        let folders = ["", "runs", "charts", "traces"]
            .into_iter()
            .filter(|_| is_held);
        for entry in folders
            .flat_map(|name| fs::read_dir(folder.join(name)))
            .flatten()
            .flatten()
        {
            if entry
                .file_name()
                .to_string_lossy()
                .starts_with(output::UNFINISHED)
            {
                _ = fs::remove_file(entry.path());
            }
        }
        Ok(lock)
    }

    /// For the shards of one experiment.
    pub fn shared(folder: &Path) -> Result<Self> {
        Ok(Self::take(folder, File::try_lock_shared)?.0)
    }

    /// Also says whether the lock holds: the file systems of some clusters have none.
    fn take(
        folder: &Path,
        lock: fn(&File) -> std::result::Result<(), TryLockError>,
    ) -> Result<(Self, bool)> {
        output::create_folder(folder)?;
        let file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(folder.join(".lock"));
        let file =
            file.map_err(|error| Error::in_file(folder, format_args!("cannot write: {error}")))?;
        match lock(&file) {
            Err(TryLockError::WouldBlock) => Err(Error::in_file(
                folder,
                "another enroute is writing to this folder; wait for it, or choose another with -o",
            )),
            outcome => Ok((Self { _file: file }, outcome.is_ok())),
        }
    }
}

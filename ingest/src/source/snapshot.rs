//! A file as it was when the inputs were listed.
//!
//! Logs grow, and are rotated or truncated, while they are read. A snapshot gives every reading the same
//! bytes, or fails.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use enroute_base::random::{mix, name_hash};

use super::stream::{Reader, changed};

/// A file is recognised by so many bytes at each of its ends.
const END_BYTES: u64 = 4096;

pub(crate) struct Snapshot {
    path: PathBuf,
    /// The file itself, if it is held open. It can then be renamed or deleted with no loss.
    held: Option<Arc<Mutex<File>>>,
    pub length: u64,
    ends: u64,
}

/// A hash of both ends of the first `length` bytes of `file`.
fn hash_of_ends(file: &mut File, length: u64) -> io::Result<u64> {
    let mut ends = Vec::new();
    for start in [0, length.saturating_sub(END_BYTES)] {
        file.seek(SeekFrom::Start(start))?;
        (&*file)
            .take(length.min(END_BYTES))
            .read_to_end(&mut ends)?;
    }
    Ok(name_hash(&ends))
}

impl Snapshot {
    /// The snapshot of `file`, which is at `path`. Unless it `is_held`, each reading opens `path` anew.
    pub fn new(mut file: File, path: &Path, is_held: bool) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self {
            ends: hash_of_ends(&mut file, length)?,
            held: is_held.then(|| Arc::new(file.into())),
            path: path.into(),
            length,
        })
    }

    pub fn version(&self) -> u64 {
        mix(self.ends, self.length)
    }

    /// Whether its path still leads to this file.
    pub fn is_in_place(&self) -> bool {
        File::open(&self.path)
            .and_then(|mut file| hash_of_ends(&mut file, self.length))
            .is_ok_and(|ends| ends == self.ends)
    }

    pub fn reader(&self) -> io::Result<Reader<'static>> {
        let file = match &self.held {
            Some(file) => file.clone(),
            None => Arc::new(File::open(&self.path)?.into()),
        };
        Ok(Box::new(SnapshotReader {
            file,
            position: 0,
            length: self.length,
            ends: self.ends,
        }))
    }
}

struct SnapshotReader {
    file: Arc<Mutex<File>>,
    position: u64,
    length: u64,
    ends: u64,
}

impl Read for SnapshotReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let wanted = (self.length - self.position).min(buffer.len() as u64) as usize;
        file.seek(SeekFrom::Start(self.position))?;
        let read = file.read(&mut buffer[..wanted])?;
        // A file that was emptied may have grown again, so its length alone proves nothing.
        let is_at_an_end = self.position == 0 || self.position + read as u64 == self.length;
        if (read == 0 && wanted > 0)
            || (is_at_an_end && hash_of_ends(file, self.length)? != self.ends)
        {
            return Err(changed());
        }
        self.position += read as u64;
        Ok(read)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is read of a log of 20,000 lines, if it is `changed` after the first 100 bytes.
    fn read_while(is_held: bool, is_open: bool, change: fn(&Path)) -> io::Result<String> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("access.log");
        std::fs::write(&path, lines(0))?;
        let snapshot = Snapshot::new(File::open(&path)?, &path, is_held)?;
        let mut text = String::new();
        let mut early = is_open.then(|| snapshot.reader()).transpose()?;
        if let Some(reader) = &mut early {
            reader.take(100).read_to_string(&mut text)?;
        }
        change(&path);
        let mut reader = early.map_or_else(|| snapshot.reader(), Ok)?;
        reader.read_to_string(&mut text).map(|_| text)
    }

    #[test]
    fn a_file_that_grows_is_in_its_place_and_one_that_is_rotated_is_not() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, lines(0)).unwrap();
        let snapshot = Snapshot::new(file.reopen().unwrap(), file.path(), true).unwrap();
        std::fs::write(&file, lines(0) + "more\n").unwrap();
        assert!(snapshot.is_in_place());
        std::fs::write(&file, lines(1)).unwrap();
        assert!(!snapshot.is_in_place());
    }

    fn lines(first: u32) -> String {
        (first..first + 20_000)
            .map(|it| format!("{it}\n"))
            .collect()
    }

    #[test]
    fn a_reading_gives_the_listed_bytes_or_fails() {
        let grow = |path: &Path| std::fs::write(path, lines(0) + "more\n").unwrap();
        let empty = |path: &Path| std::fs::write(path, "").unwrap();
        let regrow = |path: &Path| std::fs::write(path, lines(50_000)).unwrap();
        let rotate = |path: &Path| {
            std::fs::rename(path, path.with_extension("1")).unwrap();
            std::fs::write(path, lines(50_000)).unwrap();
        };
        for (is_held, is_open) in [(true, true), (true, false), (false, true), (false, false)] {
            let outcome = |change| read_while(is_held, is_open, change).ok();
            assert_eq!(outcome(grow), Some(lines(0)));
            assert_eq!([outcome(empty), outcome(regrow)], [None, None]);
            assert_eq!(outcome(rotate), (is_held || is_open).then(|| lines(0)));
        }
    }
}

//! Finds inputs, and takes their lines out of containers and envelopes.

mod blocks;
mod containers;
mod envelope;
mod files;
mod rotation;
mod snapshot;
mod stream;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use enroute_base::table::Table;
use enroute_base::text::line_at;
use enroute_base::{Error, Result, output};

pub(crate) use blocks::{Block, Blocks, Framing, LINE_LIMIT};
pub(crate) use containers::{Visitor, walk};
pub use files::Listing;
pub(crate) use files::{Member, members};
pub(crate) use rotation::{Rotation, site_names};
pub use stream::produced;
pub(crate) use stream::{Reader, Stream};

/// Where an input comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A file, or a folder of them.
    File(PathBuf),
    /// Standard input.
    Stdin,
    /// A log that a program supplies from memory, such as a data frame of Python.
    #[doc(hidden)]
    Virtual(VirtualFile),
}

/// A log that is on no disk. Its path only names it in messages and results.
#[derive(Clone)]
pub struct VirtualFile {
    /// Tells this log from the other inputs.
    pub path: PathBuf,
    /// Starts a reading from the first byte. A sweep can read one log several times.
    pub open: Arc<dyn Fn() -> io::Result<Reader<'static>> + Send + Sync + RefUnwindSafe>,
}

impl fmt::Debug for VirtualFile {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(out)
    }
}

impl PartialEq for VirtualFile {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path
    }
}

impl Eq for VirtualFile {}

impl Source {
    /// The file or folder at `path`, or standard input for `-`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        if path == Path::new("-") {
            Self::Stdin
        } else {
            Self::File(path)
        }
    }

    /// The path, unless this is standard input.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path) | Self::Virtual(VirtualFile { path, .. }) => Some(path),
            Self::Stdin => None,
        }
    }

    fn reader(&self) -> io::Result<Reader<'static>> {
        Ok(match self {
            Self::File(path) => Box::new(File::open(path)?),
            Self::Stdin => Box::new(io::stdin()),
            Self::Virtual(file) => (file.open)()?,
        })
    }

    /// Copies all that `reader` has of this input to a temporary file.
    pub(crate) fn copy_to_scratch(&self, mut reader: Reader<'_>) -> Result<File> {
        let mut copy = output::scratch()?;
        match io::copy(&mut reader, &mut copy) {
            Ok(_) => Ok(copy),
            Err(error) if error.kind() == io::ErrorKind::StorageFull => {
                Err(output::scratch_error(error))
            }
            Err(error) => Err(self.read_error(&error)),
        }
    }

    pub(crate) fn read_error(&self, error: &io::Error) -> Error {
        Error::new(self, format_args!("cannot read: {error}"))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            Some(path) => path.display().fmt(out),
            None => out.write_str("standard input"),
        }
    }
}

/// Whether the file at `path`, decompressed, starts with `magic`.
pub(crate) fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let stream = Source::new(path)
        .reader()
        .and_then(|reader| Stream::new(reader, Vec::new()).decompressed());
    stream.is_ok_and(|it| it.sample.starts_with(magic))
}

/// Far more than any topology, map or experiment needs.
const FILE_LIMIT: u64 = 256 << 20;

/// The bytes of a file that is small enough to read whole. It may be compressed, or in UTF-16.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let (source, mut bytes) = (Source::File(path.to_owned()), Vec::new());
    let read = source.reader().and_then(|reader| {
        let stream = Stream::new(reader, Vec::new()).decompressed()?;
        containers::refuse_archive(&stream)?;
        stream
            .decoded()?
            .into_reader()
            .take(FILE_LIMIT + 1)
            .read_to_end(&mut bytes)
    });
    if read.map_err(|error| source.read_error(&error))? as u64 > FILE_LIMIT {
        return Err(Error::in_file(path, "is larger than the limit of 256 MiB"));
    }
    Ok(bytes)
}

/// The text of a file that is small enough to read whole.
pub fn read_text(path: &Path) -> Result<String> {
    String::from_utf8(read_bytes(path)?).map_err(|error| {
        let line = line_at(error.as_bytes(), error.utf8_error().valid_up_to());
        Error::new(
            format_args!("{}:{line}", path.display()),
            "this is not UTF-8 text; save the file as UTF-8",
        )
    })
}

/// The table in a small file, which must have the `required` columns and may have the `optional` ones.
pub fn read_table(
    path: &Path,
    required: &[&'static str],
    optional: &[&'static str],
) -> Result<Table> {
    Table::parse(path, &read_text(path)?, required, optional)
}

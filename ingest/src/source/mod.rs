//! Finds inputs, opens them, and undoes their compression and their encoding.

mod blocks;
mod files;
mod stream;

use std::fmt;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub(crate) use blocks::{Block, Blocks, Framing};
pub(crate) use files::{Member, members, site_names};
pub(crate) use stream::{Reader, Stream};

use crate::{Error, Result};

/// Where an input comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A file, or a folder of them.
    File(PathBuf),
    /// Standard input.
    Stdin,
}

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
            Self::File(path) => Some(path),
            Self::Stdin => None,
        }
    }

    /// Starts reading the contents.
    pub(crate) fn open(&self) -> Result<Stream> {
        let reader: Reader = match self {
            Self::File(path) => {
                Box::new(File::open(path).map_err(|error| self.read_error(&error))?)
            }
            Self::Stdin => Box::new(io::stdin()),
        };
        Stream::new(reader)
            .unpacked()
            .map_err(|error| self.read_error(&error))
    }

    pub(crate) fn read_error(&self, error: &io::Error) -> Error {
        Error::new(self, format_args!("cannot read: {error}"))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(out),
            Self::Stdin => out.write_str("standard input"),
        }
    }
}

//! Opens inputs and decompresses them.

mod blocks;

use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

pub(crate) use blocks::{Blocks, Framing};

use crate::{Error, Result};

/// How much of an input its format is detected from.
const SAMPLE_BYTES: u64 = 256 << 10;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// Containers that are recognised only to say what to do about them.
const OTHER_CONTAINERS: &[(&[u8], &str)] = &[
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\xfd7zXZ\0", "xz"),
    (b"BZh91AY&SY", "bzip2"),
    (b"PK\x03\x04", "zip"),
];

/// Where an input comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A file.
    File(PathBuf),
    /// Standard input.
    Stdin,
}

impl Source {
    /// The file at `path`, or standard input for `-`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        if path == Path::new("-") {
            Self::Stdin
        } else {
            Self::File(path)
        }
    }

    /// The path, if this is a file.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Stdin => None,
        }
    }

    /// Starts reading the decompressed contents.
    pub(crate) fn open(&self) -> Result<Stream> {
        let failed = |error| self.read_error(&error);
        let reader: Box<dyn Read + Send> = match self {
            Self::File(path) if path.is_dir() => {
                return Err(Error::new(self, "this is a folder; name the logs in it"));
            }
            Self::File(path) => Box::new(File::open(path).map_err(failed)?),
            Self::Stdin => Box::new(io::stdin()),
        };
        let mut stream = Stream::new(reader).map_err(failed)?;
        if stream.sample.starts_with(GZIP_MAGIC) {
            let compressed = BufReader::with_capacity(64 << 10, stream.into_reader());
            let decoder = Gzip(MultiGzDecoder::new(compressed));
            stream = Stream::new(Box::new(decoder)).map_err(failed)?;
            stream.is_compressed = true;
        }
        let mut containers = OTHER_CONTAINERS.iter();
        if let Some((_, name)) = containers.find(|(magic, _)| stream.sample.starts_with(magic)) {
            let advice = "unpack it, or pipe it in and give - as the input";
            let cause = format_args!("this is a {name} file, and only gzip is read; {advice}");
            return Err(Error::new(self, cause));
        }
        Ok(stream)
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

/// An input whose start has been read, so that it can be looked at before it is consumed.
pub(crate) struct Stream {
    pub sample: Vec<u8>,
    pub is_compressed: bool,
    rest: Box<dyn Read + Send>,
}

impl Stream {
    fn new(mut rest: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut sample = Vec::new();
        rest.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
        Ok(Self {
            sample,
            is_compressed: false,
            rest,
        })
    }

    /// Drops the mark that some editors put at the start of UTF-8 text.
    pub fn skip_byte_order_mark(&mut self) {
        if self.sample.starts_with("\u{feff}".as_bytes()) {
            self.sample.drain(..3);
        }
    }

    /// The whole input, sample included.
    pub fn into_reader(self) -> Box<dyn Read + Send> {
        Box::new(Cursor::new(self.sample).chain(self.rest))
    }
}

/// A decoder whose errors say that it is the compression that is damaged.
struct Gzip<R>(R);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("the gzip data is truncated"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("the gzip data is corrupt ({error})"))
            }
            _ => error,
        })
    }
}

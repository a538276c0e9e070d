//! An input whose start can be looked at before it is consumed.

use std::io::{self, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) type Reader<'a> = Box<dyn Read + Send + 'a>;

/// How much of an input its format is detected from.
const SAMPLE_BYTES: u64 = 256 << 10;

/// How many containers can be around a log. An archive can hold itself.
const NESTING_LIMIT: usize = 8;

pub(crate) struct Stream<'a> {
    pub sample: Vec<u8>,
    /// What has been undone to get these bytes, from the outside in.
    pub layers: Vec<&'static str>,
    /// The error that cut the sample short. A reader of the stream gets it again after the sample.
    pub error: Option<io::Error>,
    /// Whether there may be more than the sample.
    pub is_cut: bool,
    rest: Reader<'a>,
}

impl<'a> Stream<'a> {
    pub fn new(mut rest: Reader<'a>, layers: Vec<&'static str>) -> Self {
        let mut sample = Vec::new();
        let read = rest.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample);
        Self {
            is_cut: read.is_err() || sample.len() as u64 == SAMPLE_BYTES,
            error: read.err(),
            sample,
            layers,
            rest,
        }
    }

    /// This stream with one more layer undone.
    pub(super) fn through<R: Read + Send + 'a>(
        mut self,
        layer: &'static str,
        undo: impl FnOnce(Reader<'a>) -> io::Result<R>,
    ) -> io::Result<Self> {
        let mut layers = std::mem::take(&mut self.layers);
        layers.push(layer);
        Ok(Self::new(Box::new(undo(self.into_reader())?), layers))
    }

    /// Fails if one more container would be too many.
    pub(super) fn check_nesting(&self) -> io::Result<()> {
        if self.layers.len() < NESTING_LIMIT {
            return Ok(());
        }
        Err(io::Error::other(format!(
            "containers are nested deeper than the limit of {NESTING_LIMIT}"
        )))
    }

    /// This stream in UTF-8 with line feeds, if it is text in UTF-16 or with carriage returns alone.
    pub(super) fn decoded(mut self) -> io::Result<Self> {
        let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let units = self.sample.as_chunks::<2>().0.iter().take(64);
        let is_wide = |low: usize| {
            let is_narrow = |unit: &&[u8; 2]| is_text(unit[low]) && unit[1 - low] == 0;
            units.len() > 1 && 3 * units.clone().filter(is_narrow).count() >= 2 * units.len()
        };
        let encodings = [(0, UTF_16LE), (1, UTF_16BE)];
        if let Some((_, encoding)) = encodings.into_iter().find(|&(low, _)| is_wide(low)) {
            let mut decoder = DecodeReaderBytesBuilder::new();
            self = self.through("UTF-16", |it| {
                Ok(decoder.encoding(Some(encoding)).build(it))
            })?;
        }
        if self.sample.starts_with("\u{feff}".as_bytes()) {
            self.sample.drain(..3);
        }
        let is_plain = || {
            self.sample
                .iter()
                .all(|&byte| is_text(byte) || !byte.is_ascii())
        };
        if !self.sample.contains(&b'\n') && self.sample.contains(&b'\r') && is_plain() {
            self = self.through("CR", |it| Ok(LineFeeds(it)))?;
        }
        Ok(self)
    }

    /// The sample without the start of a line that it has no room for.
    pub fn whole_lines(&self) -> &[u8] {
        let is_text = !self.sample.iter().take(1024).any(|&byte| byte == 0);
        let end = memchr::memrchr(b'\n', &self.sample).filter(|_| self.is_cut && is_text);
        &self.sample[..end.unwrap_or(self.sample.len())]
    }

    /// The whole input, sample included.
    pub fn into_reader(self) -> Reader<'a> {
        let rest: Reader<'a> = match self.error {
            Some(error) => Box::new(produced(move |_| Err(copy_of(&error)))),
            None => self.rest,
        };
        Box::new(Cursor::new(self.sample).chain(rest))
    }
}

/// Damage to one layer of an input. The layers within pass it on as it is.
#[derive(Clone, Debug, thiserror::Error)]
enum Damage {
    #[error("the {0} data is truncated; --salvage keeps what comes before the cut")]
    Truncated(&'static str),
    #[error("the {0} data is corrupt ({1})")]
    Corrupt(&'static str, String),
    #[error(
        "the file has changed since it was listed, as when a log is truncated or rotated; read it again, or read a copy"
    )]
    Changed,
}

fn damage(error: &io::Error) -> Option<&Damage> {
    error.get_ref()?.downcast_ref()
}

fn copy_of(error: &io::Error) -> io::Error {
    match (damage(error), error.raw_os_error()) {
        (Some(damage), _) => io::Error::other(damage.clone()),
        (_, Some(code)) => io::Error::from_raw_os_error(code),
        _ => io::Error::new(error.kind(), error.to_string()),
    }
}

pub(super) fn truncated(layer: &'static str) -> io::Error {
    io::Error::other(Damage::Truncated(layer))
}

pub(super) fn changed() -> io::Error {
    io::Error::other(Damage::Changed)
}

pub(super) fn corrupt(layer: &'static str, how: impl ToString) -> io::Error {
    io::Error::other(Damage::Corrupt(layer, how.to_string()))
}

/// `error` as the fault of `layer`, unless the system or an outer layer caused it.
pub(super) fn blamed(layer: &'static str, error: io::Error) -> io::Error {
    match error.kind() {
        _ if error.raw_os_error().is_some() || damage(&error).is_some() => error,
        io::ErrorKind::UnexpectedEof => truncated(layer),
        _ => corrupt(layer, error),
    }
}

/// A file of a known kind that cannot be read. In a folder or an archive it is left out.
pub(super) fn unsupported(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, cause.into())
}

/// A reader of what `produce` appends to a buffer, for as long as it says that there is more.
/// What it appended before it failed is read before its error.
pub fn produced(produce: impl FnMut(&mut Vec<u8>) -> io::Result<bool> + Send) -> impl Read + Send {
    Produced {
        produce,
        buffer: Cursor::default(),
        state: Ok(true),
    }
}

struct Produced<F> {
    produce: F,
    buffer: Cursor<Vec<u8>>,
    state: io::Result<bool>,
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<bool>> Read for Produced<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.buffer.position() == self.buffer.get_ref().len() as u64 {
            if !*self.state.as_ref().map_err(copy_of)? {
                return Ok(0);
            }
            self.buffer.set_position(0);
            self.buffer.get_mut().clear();
            self.state = (self.produce)(self.buffer.get_mut());
        }
        self.buffer.read(out)
    }
}

struct LineFeeds<'a>(Reader<'a>);

impl Read for LineFeeds<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        let returns = buffer[..read].iter_mut().filter(|byte| **byte == b'\r');
        returns.for_each(|byte| *byte = b'\n');
        Ok(read)
    }
}

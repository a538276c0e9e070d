//! An input whose start can be looked at before it is consumed, and the containers it may be in.

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) type Reader = Box<dyn Read + Send>;

/// How much of an input its format is detected from.
const SAMPLE_BYTES: u64 = 256 << 10;

/// A log that was rotated twice can be compressed twice.
const NESTING_LIMIT: usize = 3;

pub(crate) struct Stream {
    pub sample: Vec<u8>,
    /// Whether the bytes are other than those of the file.
    pub is_converted: bool,
    /// What cut the sample short. It comes again in its place when the stream is read.
    pub error: Option<io::Error>,
    rest: Reader,
}

impl Stream {
    pub(super) fn new(mut rest: Reader) -> Self {
        let mut sample = Vec::new();
        let error = rest
            .by_ref()
            .take(SAMPLE_BYTES)
            .read_to_end(&mut sample)
            .err();
        Self {
            sample,
            is_converted: false,
            error,
            rest,
        }
    }

    fn through(self, convert: impl FnOnce(Reader) -> io::Result<Reader>) -> io::Result<Self> {
        Ok(Self {
            is_converted: true,
            ..Self::new(convert(self.into_reader())?)
        })
    }

    /// The same, out of its containers. Every member or frame of one is read.
    pub(super) fn unpacked(mut self) -> io::Result<Self> {
        let buffered = |reader| BufReader::with_capacity(64 << 10, reader);
        for _ in 0..NESTING_LIMIT {
            self = match self.sample.as_slice() {
                [0x1f, 0x8b, 8, ..] | [0x1f, 0x8b] => self.through(|it| {
                    Ok(Named::boxed(
                        "gzip",
                        flate2::bufread::MultiGzDecoder::new(buffered(it)),
                    ))
                }),
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    self.through(|it| {
                        let mut decoder = zstd::Decoder::new(it)?;
                        decoder.window_log_max(31)?;
                        Ok(Named::boxed("zstd", decoder))
                    })
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => self.through(|it| {
                    Ok(Named::boxed(
                        "xz",
                        liblzma::bufread::XzDecoder::new_multi_decoder(buffered(it)),
                    ))
                }),
                [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => self.through(|it| {
                    Ok(Named::boxed(
                        "bzip2",
                        bzip2::bufread::MultiBzDecoder::new(buffered(it)),
                    ))
                }),
                [b'P', b'K', 3, 4, ..] => Err(io::Error::other(
                    "this is a zip archive or a workbook; unpack it, or save it as CSV",
                )),
                tar if tar.get(257..262) == Some(b"ustar") => Err(io::Error::other(
                    "this is a tar archive; unpack it and name the folder",
                )),
                _ => break,
            }?;
        }
        self.decoded()
    }

    /// The same in UTF-8 with line feeds, if it is text in UTF-16 or with carriage returns alone.
    fn decoded(mut self) -> io::Result<Self> {
        let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let units = self.sample.as_chunks::<2>().0.iter().take(64);
        let is_wide = |low: usize| {
            let narrow = units
                .clone()
                .filter(|unit| is_text(unit[low]) && unit[1 - low] == 0)
                .count();
            units.len() > 1 && 3 * narrow >= 2 * units.len()
        };
        if let Some((_, encoding)) = [(0, UTF_16LE), (1, UTF_16BE)]
            .into_iter()
            .find(|&(low, _)| is_wide(low))
        {
            self = self.through(|it| {
                Ok(Box::new(
                    DecodeReaderBytesBuilder::new()
                        .encoding(Some(encoding))
                        .build(it),
                ))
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
            self = self.through(|it| Ok(Box::new(LineFeeds(it))))?;
        }
        Ok(self)
    }

    /// The sample without the start of a line that it has no room for.
    pub fn whole_sample(&self) -> &[u8] {
        let is_cut = self.sample.len() as u64 + 3 >= SAMPLE_BYTES || self.error.is_some();
        let is_text = !self.sample.iter().take(1024).any(|&byte| byte == 0);
        let end = memchr::memrchr(b'\n', &self.sample).filter(|_| is_cut && is_text);
        &self.sample[..end.unwrap_or(self.sample.len())]
    }

    /// The whole input, sample included.
    pub fn into_reader(self) -> Reader {
        let rest: Reader = match self.error {
            Some(error) => Box::new(Failing(error)),
            None => self.rest,
        };
        Box::new(Cursor::new(self.sample).chain(rest))
    }
}

/// A decoder whose errors say that it is the compression that is damaged.
struct Named<R>(&'static str, R);

impl<R: Read + Send + 'static> Named<R> {
    fn boxed(name: &'static str, decoder: R) -> Reader {
        Box::new(Self(name, decoder))
    }
}

impl<R: Read> Read for Named<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            io::ErrorKind::UnexpectedEof => io::Error::other(format!(
                "the {} data is truncated; --salvage keeps what comes before the cut",
                self.0
            )),
            _ => io::Error::other(format!("the {} data is corrupt ({error})", self.0)),
        })
    }
}

struct Failing(io::Error);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.0.to_string()))
    }
}

struct LineFeeds(Reader);

impl Read for LineFeeds {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        buffer[..read]
            .iter_mut()
            .filter(|byte| **byte == b'\r')
            .for_each(|byte| *byte = b'\n');
        Ok(read)
    }
}

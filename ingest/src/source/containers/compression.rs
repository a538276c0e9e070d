//! Compression, which is known by its magic. Every member or frame is read.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::lzw;
use crate::source::stream::{Reader, Stream, blamed, unsupported};

/// What people keep logs in, or beside them, and what to do about it.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it first"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    (b"\x04\x22\x4d\x18", "LZ4 data; pipe it through `lz4 -dc`"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook; save it as CSV"),
    (
        b"LPKSHHRH",
        "a binary journal; pipe it through `journalctl --file FILE -o json`",
    ),
    (
        b"SQLite format 3\0",
        "an SQLite database; export its table as CSV",
    ),
    (b"\x7fELF", "a program"),
    (b"\x89PNG", "a picture"),
    (b"%PDF-", "a PDF document"),
];

pub(super) fn buffered(reader: Reader<'_>) -> BufReader<Reader<'_>> {
    BufReader::with_capacity(64 << 10, reader)
}

impl<'a> Stream<'a> {
    /// The same, with every layer of compression undone.
    pub(in crate::source) fn decompressed(mut self) -> io::Result<Self> {
        loop {
            self = match self.sample.as_slice() {
                [0x1f, 0x8b, 8, ..] | [0x1f, 0x8b] => {
                    self.decode("gzip", |it| Ok(Gzip(Some(GzDecoder::new(buffered(it))))))
                }
                [0x1f, 0x9d, ..] => self.decode("compress", |it| lzw::decoder(buffered(it))),
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    self.decode("zstd", |it| {
                        let mut decoder = zstd::Decoder::new(it)?;
                        decoder.window_log_max(31).map(|()| decoder)
                    })
                }
                [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => self.decode("xz", |it| {
                    Ok(liblzma::bufread::XzDecoder::new_multi_decoder(buffered(it)))
                }),
                [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => self.decode("bzip2", |it| {
                    Ok(bzip2::bufread::MultiBzDecoder::new(buffered(it)))
                }),
                start => match FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
                    Some((_, what)) => Err(unsupported(format!("this is {what}"))),
                    None => return Ok(self),
                },
            }?;
        }
    }

    fn decode<R: Read + Send + 'a>(
        self,
        layer: &'static str,
        decoder: impl FnOnce(Reader<'a>) -> io::Result<R>,
    ) -> io::Result<Self> {
        self.check_nesting()?;
        self.through(layer, |it| match decoder(it) {
            Ok(decoder) => Ok(Blamed(layer, decoder)),
            Err(error) => Err(blamed(layer, error)),
        })
    }
}

/// A decoder whose errors say which layer is damaged.
struct Blamed<R>(&'static str, R);

impl<R: Read> Read for Blamed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| blamed(self.0, error))
    }
}

/// The members of a gzip file. Tapes and block devices pad them with zeros.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            match member.read(buffer)? {
                0 if !buffer.is_empty() => {}
                read => return Ok(read),
            }
            let is_more = skip_zeros(member.get_mut())?;
            let rest = self.0.take().filter(|_| is_more).map(GzDecoder::into_inner);
            self.0 = rest.map(GzDecoder::new);
        }
        Ok(0)
    }
}

/// Says whether anything follows them.
pub(super) fn skip_zeros(reader: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = reader.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => reader.consume(zeros),
        }
    }
}

//! The members of a zip archive, read from the front so that it can be a pipe or within another.
//!
//! The `zip` crate cannot do that where sizes follow the data, as macOS, Java and Go write them.
//! The layout is that of PKWARE's APPNOTE, section 4.3.

use std::io::{self, BufRead, Read};

use flate2::Crc;
use memchr::memmem;

use super::Visit;
use super::compression::buffered;
use crate::source::stream::{Reader, blamed, corrupt, produced, truncated, unsupported};

pub(super) const LAYER: &str = "zip";
const MEMBER: &[u8; 4] = b"PK\x03\x04";
const DESCRIPTOR: &[u8; 4] = b"PK\x07\x08";
const DIRECTORY: &[u8; 4] = b"PK\x01\x02";
const END: &[u8; 4] = b"PK\x05\x06";

pub(super) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(MEMBER) || start.starts_with(END)
}

/// Whether it is a workbook or another office document, which is a zip archive too.
pub(super) fn is_document(start: &[u8]) -> bool {
    let parts: [&[u8]; 3] = [
        b"[Content_Types].xml",
        b"xl/workbook.xml",
        b"mimetypeapplication/",
    ];
    // Not one that is only within the archive, whose own header would come first.
    let is_within = memmem::find(&start[4..], b".xlsx")
        .or(memmem::find(start, b".ods"))
        .is_some();
    !is_within && parts.iter().any(|part| memmem::find(start, part).is_some())
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rfold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn take(reader: &mut impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    reader
        .read_exact(&mut bytes)
        .map_err(|error| blamed(LAYER, error))?;
    Ok(bytes)
}

struct Header {
    name: Vec<u8>,
    is_encrypted: bool,
    /// Whether the checksum and the sizes follow the data.
    has_descriptor: bool,
    method: u64,
    checksum: u32,
    packed: u64,
    is_wide: bool,
}

impl Header {
    fn read(reader: &mut impl Read) -> io::Result<Self> {
        let fixed = take(reader, 26)?;
        let name = take(reader, number(&fixed[22..24]) as usize)?;
        let extras = take(reader, number(&fixed[24..]) as usize)?;
        let (mut extras, mut wide) = (extras.as_slice(), None);
        while let Some((head, rest)) = extras.split_at_checked(4)
            && let Some((body, rest)) = rest.split_at_checked(number(&head[2..]) as usize)
        {
            wide = wide.or(body
                .get(8..16)
                .filter(|_| number(&head[..2]) == 1)
                .map(number));
            extras = rest;
        }
        let packed = number(&fixed[14..18]);
        Ok(Self {
            name,
            is_encrypted: fixed[2] & 1 != 0,
            has_descriptor: fixed[2] & 8 != 0,
            method: number(&fixed[4..6]),
            checksum: number(&fixed[10..14]) as u32,
            packed: wide
                .filter(|_| packed == u64::from(u32::MAX))
                .unwrap_or(packed),
            is_wide: wide.is_some(),
        })
    }

    fn decoder<'a>(&self, packed: impl BufRead + Send + 'a) -> io::Result<Reader<'a>> {
        Ok(match self.method {
            _ if self.is_encrypted => {
                Err(unsupported("it is encrypted; unpack the archive first"))?
            }
            0 if self.has_descriptor && self.packed == 0 => Box::new(up_to_descriptor(packed)),
            0 => Box::new(packed),
            8 => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
            9 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
            12 => Box::new(bzip2::bufread::BzDecoder::new(packed)),
            93 => Box::new(zstd::Decoder::with_buffer(packed)?.single_frame()),
            95 => Box::new(liblzma::bufread::XzDecoder::new(packed)),
            other => Err(unsupported(format!(
                "it is packed by method {other}, which is not read; unpack the archive first"
            )))?,
        })
    }
}

pub(super) fn members(reader: Reader<'_>, visit: &mut Visit<'_>) -> io::Result<()> {
    let mut reader = buffered(reader);
    let mut signature = take(&mut reader, 4)?;
    while signature == MEMBER {
        let header = Header::read(&mut reader)?;
        let is_open_ended = header.has_descriptor && header.packed == 0;
        let limit = if is_open_ended {
            u64::MAX
        } else {
            header.packed
        };
        let (mut packed, mut sum) = (reader.by_ref().take(limit), Crc::new());
        let mut body = Summed(
            header.decoder(&mut packed).map_err(|error| {
                io::Error::other(format!(
                    "{}: {error}",
                    String::from_utf8_lossy(&header.name)
                ))
            })?,
            &mut sum,
        );
        if !header.name.ends_with(b"/") && visit(&header.name, Box::new(&mut body)).is_break() {
            return Ok(());
        }
        io::copy(&mut body, &mut io::sink())?;
        drop(body);
        if !is_open_ended {
            io::copy(&mut packed, &mut io::sink())?;
        }
        let checksum;
        (checksum, signature) = match header.has_descriptor {
            true if header.method == 0 && is_open_ended => {
                (sum.sum(), after_sizes(&mut reader, &header)?)
            }
            true => descriptor(&mut reader, &header)?,
            false => (header.checksum, take(&mut reader, 4)?),
        };
        if checksum != sum.sum() {
            let name = String::from_utf8_lossy(&header.name);
            return Err(corrupt(LAYER, format_args!("{name} fails its checksum")));
        }
    }
    if signature != DIRECTORY && signature != END && signature != b"PK\x06\x06" {
        return Err(corrupt(
            LAYER,
            "neither a member nor the directory comes next",
        ));
    }
    // Whatever is around the archive checks itself only at its end.
    io::copy(&mut reader, &mut io::sink()).map(drop)
}

/// The checksum in a descriptor, whose own signature is optional, and the signature after it.
fn descriptor(reader: &mut impl Read, header: &Header) -> io::Result<(u32, Vec<u8>)> {
    let mut checksum = take(reader, 4)?;
    if checksum == DESCRIPTOR {
        checksum = take(reader, 4)?;
    }
    Ok((number(&checksum) as u32, after_sizes(reader, header)?))
}

/// Some writers widen the two sizes without saying so.
fn after_sizes(reader: &mut impl Read, header: &Header) -> io::Result<Vec<u8>> {
    let next = take(reader, 12)?.split_off(8);
    match header.is_wide || (next != MEMBER && next != DIRECTORY) {
        true => Ok(take(reader, 8)?.split_off(4)),
        false => Ok(next),
    }
}

/// Stored data of no stated size ends where a descriptor's signature has its checksum after it.
fn up_to_descriptor(mut reader: impl BufRead + Send) -> impl Read + Send {
    const MARK: usize = 8;
    let (mut held, mut sum) = (Vec::new(), Crc::new());
    produced(move |out| {
        let (fresh, before) = (reader.fill_buf()?, held.len());
        if fresh.is_empty() {
            return Err(truncated(LAYER));
        }
        held.extend_from_slice(fresh);
        let mut summed = 0;
        let last = held.len().saturating_sub(MARK - 1);
        let end = memmem::find_iter(&held, DESCRIPTOR)
            .take_while(|&at| at < last)
            .find(|&at| {
                sum.update(&held[std::mem::replace(&mut summed, at)..at]);
                held[at + 4..at + MARK] == sum.sum().to_le_bytes()
            });
        reader.consume(end.map_or(held.len(), |end| end + MARK) - before);
        sum.update(&held[summed..end.unwrap_or(last)]);
        out.extend(held.drain(..end.unwrap_or(last)));
        Ok(end.is_none())
    })
}

struct Summed<'a>(Reader<'a>, &'a mut Crc);

impl Read for Summed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer).map_err(|error| blamed(LAYER, error))?;
        self.1.update(&buffer[..read]);
        Ok(read)
    }
}

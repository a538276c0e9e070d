//! The members of a tar archive: ustar, GNU and pax.
//!
//! The `tar` crate reads the headers. Its own entries cannot go to the threads that parse them.

use std::io::{self, Read};

use tar::{EntryType, Header, PaxExtensions};

use super::Visit;
use super::compression::{buffered, skip_zeros};
use crate::source::stream::{Reader, blamed, corrupt, truncated};

pub(super) const LAYER: &str = "tar";
const BLOCK: usize = 512;

/// The most that a long name or a pax header may take.
const EXTENSION_LIMIT: u64 = 1 << 20;

pub(super) fn is_tar(start: &[u8]) -> bool {
    start.first_chunk().is_some_and(is_header)
}

fn is_header(block: &[u8; BLOCK]) -> bool {
    let summed =
        |(at, &byte): (usize, &u8)| u32::from(if (148..156).contains(&at) { b' ' } else { byte });
    let sum: u32 = block.iter().enumerate().map(summed).sum();
    let header = Header::from_byte_slice(block);
    block.contains(&0) && header.cksum().is_ok_and(|it| it == sum) && header.entry_size().is_ok()
}

pub(super) fn members(reader: Reader<'_>, visit: &mut Visit<'_>) -> io::Result<()> {
    let mut reader = buffered(reader);
    let (mut long_name, mut long_size) = (None, None);
    let mut block = [0; BLOCK];
    loop {
        reader
            .read_exact(&mut block)
            .map_err(|it| blamed(LAYER, it))?;
        if block == [0; BLOCK] {
            // Archives that were joined end to end go on after their zeros.
            if !skip_zeros(&mut reader)? {
                return Ok(());
            }
            continue;
        }
        if !is_header(&block) {
            return Err(corrupt(LAYER, "a header fails its checksum"));
        }
        let header = Header::from_byte_slice(&block);
        let size = long_size.take().map_or_else(|| header.entry_size(), Ok)?;
        let mut body = Exactly(reader.by_ref().take(size));
        let mut extension = || {
            let mut bytes = Vec::new();
            body.by_ref()
                .take(EXTENSION_LIMIT)
                .read_to_end(&mut bytes)
                .map(|_| bytes)
        };
        match header.entry_type() {
            EntryType::GNULongName => long_name = Some(extension()?),
            EntryType::XHeader => {
                for pair in PaxExtensions::new(&extension()?).flatten() {
                    match pair.key_bytes() {
                        b"path" => long_name = Some(pair.value_bytes().into()),
                        b"size" => long_size = pair.value().ok().and_then(|it| it.parse().ok()),
                        _ => {}
                    }
                }
            }
            EntryType::GNULongLink | EntryType::XGlobalHeader => {}
            kind => {
                let name = long_name
                    .take()
                    .unwrap_or_else(|| header.path_bytes().into());
                let name = name.strip_suffix(b"\0").unwrap_or(&name);
                if kind.is_gnu_sparse() {
                    return Err(corrupt(LAYER, "it has a sparse file; unpack it first"));
                }
                let is_file = (kind.is_file() || kind.is_contiguous()) && !name.ends_with(b"/");
                if is_file && visit(name, Box::new(&mut body)).is_break() {
                    return Ok(());
                }
            }
        }
        io::copy(&mut body, &mut io::sink())?;
        let padding = size.wrapping_neg() % BLOCK as u64;
        io::copy(&mut Exactly(reader.by_ref().take(padding)), &mut io::sink())?;
    }
}

/// A part of the archive, all of which must be there.
struct Exactly<R>(io::Take<R>);

impl<R: Read> Read for Exactly<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if self.0.limit() > 0 && !buffer.is_empty() => Err(truncated(LAYER)),
            read => Ok(read),
        }
    }
}

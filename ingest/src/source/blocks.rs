//! Cuts a stream into blocks that end where a line ends, so that they can be parsed in parallel.

use std::io::{self, Read};

use memchr::{memchr, memrchr};

/// Small enough to stay in a core's cache between reading and parsing.
const BLOCK_BYTES: usize = 256 << 10;

const LINE_LIMIT: usize = 1 << 20;

/// How a format separates its records. Either kind is called a line.
#[derive(Clone, Copy)]
pub(crate) enum Framing {
    Text,
    Fixed(usize),
}

impl Framing {
    /// The lines of `block`, without their endings.
    pub fn lines(self, mut block: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            if block.is_empty() {
                return None;
            }
            let line;
            match self {
                Self::Fixed(length) => {
                    (line, block) = block.split_at_checked(length)?;
                    Some(line)
                }
                Self::Text => {
                    (line, block) = match memchr(b'\n', block) {
                        Some(end) => (&block[..end], &block[end + 1..]),
                        None => (block, &[][..]),
                    };
                    Some(line.strip_suffix(b"\r").unwrap_or(line))
                }
            }
        })
    }

    /// The length of the whole lines at the start of `bytes`.
    fn whole(self, bytes: &[u8]) -> usize {
        match self {
            Self::Text => memrchr(b'\n', bytes).map_or(0, |end| end + 1),
            Self::Fixed(length) => bytes.len() - bytes.len() % length,
        }
    }
}

pub(crate) struct Blocks {
    reader: Box<dyn Read + Send>,
    framing: Framing,
    /// The start of a line that the last block had no room for.
    carried: Vec<u8>,
}

impl Blocks {
    pub fn new(reader: Box<dyn Read + Send>, framing: Framing) -> Self {
        Self {
            reader,
            framing,
            carried: Vec::new(),
        }
    }

    /// Reads the next block into `buffer`. It is empty at the end of the input.
    pub fn next<'a>(&mut self, buffer: &'a mut Vec<u8>) -> io::Result<&'a [u8]> {
        let mut filled = self.carried.len();
        buffer.resize(LINE_LIMIT + BLOCK_BYTES, 0);
        buffer[..filled].copy_from_slice(&self.carried);
        let whole = loop {
            let read = self.fill(&mut buffer[filled..filled + BLOCK_BYTES])?;
            filled += read;
            let whole = self.framing.whole(&buffer[..filled]);
            match self.framing {
                _ if whole > 0 => break whole,
                Framing::Text if filled > LINE_LIMIT => {
                    return Err(io::Error::other("a line is longer than the limit of 1 MiB"));
                }
                Framing::Fixed(length) if filled > 0 && read == 0 => {
                    return Err(io::Error::other(format!(
                        "the input is truncated: its last record has {filled} of {length} bytes"
                    )));
                }
                _ if read == 0 => break filled,
                _ => {}
            }
        };
        self.carried.clear();
        self.carried.extend_from_slice(&buffer[whole..filled]);
        Ok(&buffer[..whole])
    }

    /// Reads until `buffer` is full or the input ends.
    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.reader.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(read) => filled += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

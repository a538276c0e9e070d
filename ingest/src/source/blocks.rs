//! Cuts a stream into blocks that end where a line ends, so that they can be parsed in parallel.

use std::io::{self, Read};

use memchr::{memchr, memmem, memrchr};

use super::Reader;

/// Small enough to stay in a core's cache between reading and parsing.
const BLOCK_BYTES: usize = 256 << 10;

pub(crate) const LINE_LIMIT: usize = 1 << 20;

/// A longer line is cut short here. What is left is over the limit even without an envelope.
const LONGEST_KEPT: usize = 2 * LINE_LIMIT;

/// How a format separates its records. Either kind is called a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    Text,
    /// A capture, which is turned into text.
    Packets,
    /// Records of one length, after a header.
    Fixed {
        header: usize,
        length: usize,
    },
}

impl Framing {
    #[inline]
    pub fn is_text(self) -> bool {
        !matches!(self, Self::Fixed { .. })
    }

    /// The bytes before the first line.
    pub fn header(self) -> usize {
        match self {
            Self::Fixed { header, .. } => header,
            _ => 0,
        }
    }

    /// The lines of `block`, without their endings.
    pub fn lines(self, mut block: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(
            #[inline(always)]
            move || {
                if block.is_empty() {
                    return None;
                }
                let line;
                match self {
                    Self::Fixed { length, .. } => {
                        (line, block) = block.split_at_checked(length)?;
                        Some(line)
                    }
                    Self::Text | Self::Packets => {
                        (line, block) = match memchr(b'\n', block) {
                            Some(end) => (&block[..end], &block[end + 1..]),
                            None => (block, &[][..]),
                        };
                        let line = &line[hole(line)..];
                        Some(line.strip_suffix(b"\r").unwrap_or(line))
                    }
                }
            },
        )
    }

    /// The length of the whole lines at the start of `bytes`.
    fn whole(self, bytes: &[u8]) -> usize {
        match self {
            Self::Text | Self::Packets => memrchr(b'\n', bytes).map_or(0, |end| end + 1),
            Self::Fixed { length, .. } => bytes.len() - bytes.len() % length,
        }
    }
}

/// The zeros at the start of `text`. A log has them after `copytruncate`, or a crash.
#[inline]
fn hole(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| byte == 0).count()
}

#[derive(Default)]
pub(crate) struct Block {
    buffer: Vec<u8>,
    length: usize,
    /// The last directive of each kind before it.
    pub directives: Vec<Vec<u8>>,
}

impl Block {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

pub(crate) struct Blocks<'a> {
    reader: Reader<'a>,
    framing: Framing,
    /// The start of a line that the last block had no room for.
    carried: Vec<u8>,
    /// How each kind of directive starts, and the last one so far.
    directives: Vec<(&'static [u8], Vec<u8>)>,
    /// What ended the input. It is told once the whole lines before it have been.
    error: Option<io::Error>,
    has_ended: bool,
    /// Whether the input is in the middle of a line that was cut short.
    is_skipping: bool,
}

impl<'a> Blocks<'a> {
    pub fn new(mut reader: Reader<'a>, framing: Framing, directives: &[&'static [u8]]) -> Self {
        let error = reader.read_exact(&mut vec![0; framing.header()]).err();
        Self {
            reader,
            framing,
            carried: Vec::new(),
            is_skipping: false,
            directives: directives
                .iter()
                .map(|&start| (start, Vec::new()))
                .collect(),
            has_ended: error.is_some(),
            error: error.map(|error| super::stream::blamed("header's", error)),
        }
    }

    /// Reads the next block. It is empty at the end of the input.
    pub fn next(&mut self, block: &mut Block) -> io::Result<()> {
        let Block {
            buffer,
            length,
            directives,
        } = block;
        let mut filled = self.carried.len();
        buffer.resize(buffer.len().max(filled), 0);
        buffer[..filled].copy_from_slice(&std::mem::take(&mut self.carried));
        *length = loop {
            buffer.resize(buffer.len().max(filled + BLOCK_BYTES), 0);
            filled += self.fill(&mut buffer[filled..filled + BLOCK_BYTES]);
            if self.is_skipping {
                let end = memchr(b'\n', &buffer[..filled]);
                let skipped = end.map_or(filled, |end| end + 1);
                buffer.copy_within(skipped..filled, 0);
                (filled, self.is_skipping) = (filled - skipped, end.is_none());
            }
            if let zeros @ 1.. = hole(&buffer[..filled])
                && self.framing.is_text()
            {
                buffer.copy_within(zeros..filled, 0);
                filled -= zeros;
            }
            match (self.framing.whole(&buffer[..filled]), self.framing) {
                (0, _) if self.error.is_some() => return self.error.take().map_or(Ok(()), Err),
                (0, _) if filled > LONGEST_KEPT => {
                    self.is_skipping = true;
                    break filled;
                }
                (0, _) if !self.has_ended => {}
                (0, Framing::Fixed { length, .. }) if filled > 0 => {
                    return Err(io::Error::other(format!(
                        "the input is truncated: its last record has {filled} of {length} bytes"
                    )));
                }
                (0, _) => break filled,
                (whole, _) => break whole,
            }
        };
        self.carried.extend_from_slice(&buffer[*length..filled]);
        directives.clear();
        for (start, last) in &mut self.directives {
            directives.push(last.clone());
            let lines = &buffer[..*length];
            if let Some(at) = memmem::find_iter(lines, start)
                .filter(|&at| at == 0 || lines[at - 1] == b'\n')
                .last()
            {
                *last = self
                    .framing
                    .lines(&lines[at..])
                    .next()
                    .unwrap_or_default()
                    .into();
            }
        }
        Ok(())
    }

    /// Reads until `buffer` is full or the input ends.
    fn fill(&mut self, buffer: &mut [u8]) -> usize {
        let mut filled = 0;
        while filled < buffer.len() && !self.has_ended {
            match self.reader.read(&mut buffer[filled..]) {
                Ok(read) => (filled, self.has_ended) = (filled + read, read == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => (self.error, self.has_ended) = (Some(error), true),
            }
        }
        filled
    }
}

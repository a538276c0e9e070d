//! Unix `compress` (`.Z`), in which the logs of the 1990s are kept.
//!
//! Its LZW differs from GIF's and TIFF's, which crates offer: codes are written in groups of eight,
//! and what is left of a group is skipped whenever their width changes. There is no checksum.

use std::io::{self, Read};

use crate::source::stream::produced;

const CLEAR: usize = 256;
const LEAST_WIDTH: usize = 9;

struct Table {
    /// For each code above a byte, the code before its last byte, and that byte.
    entries: Vec<(u16, u8)>,
    previous: Option<(u16, u8)>,
    width: usize,
    most_width: usize,
    can_clear: bool,
}

pub(super) fn decoder(mut input: impl Read + Send) -> io::Result<impl Read + Send> {
    let mut header = [0; 3];
    input.read_exact(&mut header)?;
    let mut table = Table {
        entries: Vec::new(),
        previous: None,
        width: LEAST_WIDTH,
        most_width: usize::from(header[2] & 0x1f),
        can_clear: header[2] & 0x80 != 0,
    };
    if !(LEAST_WIDTH..=16).contains(&table.most_width) {
        return Err(io::Error::other("its codes are not of 9 to 16 bits"));
    }
    table.clear();
    let mut group = Vec::new();
    Ok(produced(move |out| {
        group.clear();
        input
            .by_ref()
            .take(table.width as u64)
            .read_to_end(&mut group)?;
        table.decode(&group, out)?;
        Ok(!group.is_empty())
    }))
}

impl Table {
    fn clear(&mut self) {
        self.entries.clear();
        self.entries
            .resize(CLEAR + usize::from(self.can_clear), (0, 0));
        (self.previous, self.width) = (None, LEAST_WIDTH);
    }

    fn decode(&mut self, group: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let bits = group
            .iter()
            .rfold(0, |bits: u128, &byte| bits << 8 | u128::from(byte));
        let width = self.width;
        for index in 0..8 * group.len() / width {
            let code = (bits >> (index * width)) as usize & ((1 << width) - 1);
            if code == CLEAR && self.can_clear {
                self.clear();
                return Ok(());
            }
            self.write(code, out)?;
            if self.entries.len() >= 1 << width && width < self.most_width {
                self.width += 1;
                return Ok(());
            }
        }
        // A whole file ends within a byte of its last code.
        match 8 * group.len() % width {
            8.. => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }

    fn write(&mut self, code: usize, out: &mut Vec<u8>) -> io::Result<()> {
        let start = out.len();
        let mut at = match self.previous {
            _ if code < self.entries.len() => code,
            // The code that is about to be defined: the last text, and its first byte again.
            Some((previous, first)) if code == self.entries.len() => {
                out.push(first);
                previous.into()
            }
            _ => return Err(io::Error::other("a code is not defined")),
        };
        while at >= CLEAR {
            out.push(self.entries[at].1);
            at = self.entries[at].0.into();
        }
        out.push(at as u8);
        out[start..].reverse();
        if let Some((previous, _)) = self
            .previous
            .filter(|_| self.entries.len() < 1 << self.most_width)
        {
            self.entries.push((previous, at as u8));
        }
        self.previous = Some((code as u16, at as u8));
        Ok(())
    }
}

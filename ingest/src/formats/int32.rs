//! cache2k's traces: big-endian 32-bit ids, and nothing else.

use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "int32be-ids",
    summary: "Big-endian 32-bit ids",
    source: "cache2k-benchmark",
    framing: Framing::Fixed(4),
    parser: |_| Ok(Box::new(Int32)),
    // There is no magic number, but the ids are dense, and text does not make small ones.
    is_plausible: |sample| {
        let is_small = |id: &&[u8]| id[0] < 8;
        sample.bytes.len().is_multiple_of(4)
            && sample.lines.iter().all(is_small)
            && sample.lines.iter().any(|id| *id != [0; 4])
    },
};

struct Int32;

impl Parser for Int32 {
    fn fields(&self) -> Fields {
        Fields::default()
    }

    fn parse<'a>(&self, id: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        let id = id.iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
        Line::Record(Record {
            target: scratch.decimal(id),
            ..Record::default()
        })
    }
}

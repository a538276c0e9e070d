//! libCacheSim's binary traces: packed little-endian records with no header.

use nom::Parser as _;
use nom::number::complete::{le_i64, le_u32, le_u64};

use super::field::Step;
use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "oracle-general",
    summary: "24-byte binary records: u32 time, u64 id, u32 size, i64 position of the next request",
    source: "libCacheSim's oracleGeneral",
    framing: Framing::Fixed(24),
    parser: |_| Ok(Box::new(OracleGeneral)),
    // There is no magic number, but text and random bytes do not make small positions.
    is_plausible: |sample| {
        let has_position = |record: &&[u8]| {
            matches!(
                columns(record),
                Ok((_, (.., -2..0x100_0000_0000 | i64::MAX)))
            )
        };
        let has_size = |record: &[u8]| matches!(columns(record), Ok((_, (_, _, 1.., _))));
        sample.lines.iter().all(has_position) && sample.most(has_size)
    },
};

fn columns(record: &[u8]) -> Step<'_, (u32, u64, u32, i64)> {
    (le_u32, le_u64, le_u32, le_i64).parse(record)
}

struct OracleGeneral;

impl Parser for OracleGeneral {
    fn fields(&self) -> Fields {
        Fields {
            time: true,
            size: true,
            ..Fields::default()
        }
    }

    fn parse<'a>(&self, record: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        let Ok((_, (seconds, id, size, _))) = columns(record) else {
            return Line::Malformed("not a whole record");
        };
        Line::Record(Record {
            time: i64::from(seconds) * 1_000_000,
            target: scratch.decimal(id),
            bytes: size.into(),
            ..Record::default()
        })
    }
}

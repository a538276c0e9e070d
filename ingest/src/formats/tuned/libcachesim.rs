//! libCacheSim's binary traces: packed little-endian records, which in lcs follow a header.

use crate::formats::field::SIZE_LIMIT;
use crate::formats::sample::holds_for;
use crate::formats::{Fields, Line, Made, Parser, Record, Sample, Scratch, Tuned};
use crate::parse::terms::{Lifetime, Terms};
use crate::parse::time::MICROS;
use crate::source::Framing;

pub(super) const ORACLE_GENERAL: Tuned = Tuned {
    name: "oracle-general",
    summary: "24-byte binary records: u32 time, u64 id, u32 size, i64 position of the next request",
    source: "libCacheSim's oracleGeneral",
    pattern: None,
    parser: |_| Ok(Box::new(BARE)),
    // There is no magic number, but text and random bytes do not make small positions.
    is_plausible: |sample| {
        let records = sample.framed(BARE.framing());
        let has_position =
            |record: &&[u8]| matches!(number(&record[16..]) as i64, -2..0x100_0000_0000 | i64::MAX);
        !records.is_empty()
            && records.iter().all(has_position)
            && holds_for(51, &records, |record| number(&record[12..16]) > 0)
            && holds_for(70, records.windows(2), |it| {
                number(&it[0][..4]) <= number(&it[1][..4])
            })
    },
};

pub(super) const LCS: Tuned = Tuned {
    name: "lcs",
    summary: "libCacheSim's binary traces with a header, versions 1 to 8",
    source: "libCacheSim's lcs",
    pattern: None,
    parser: lcs,
    is_plausible: |sample| sample.bytes.starts_with(&MAGIC),
};

const MAGIC: [u8; 8] = 0x1234_5678_9abc_def0_u64.to_le_bytes();

/// Every version starts with a time of 4 bytes, an id of 8, and the size.
struct Records {
    header: usize,
    length: usize,
    size_bytes: usize,
    /// Whether an operation follows the size.
    has_operation: bool,
}

const BARE: Records = Records {
    header: 0,
    length: 24,
    size_bytes: 4,
    has_operation: false,
};

fn lcs(sample: &Sample<'_>) -> Made {
    let version = sample.bytes.strip_prefix(&MAGIC).and_then(|it| it.get(..8));
    let (length, size_bytes) = match number(version.ok_or("this has no lcs header")?) {
        1 => (24, 4),
        2 => (28, 4),
        3 => (36, 8),
        // These add 1, 2, 4, 8 or 16 features of 4 bytes.
        version @ 4..=8 => (36 + (4 << (version - 4)), 8),
        version => {
            return Err(format!(
                "this is lcs version {version}, and only 1 to 8 are known"
            ));
        }
    };
    Ok(Box::new(Records {
        header: 8192,
        length,
        size_bytes,
        has_operation: length > 24,
    }))
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

impl Parser for Records {
    fn fields(&self) -> Fields {
        Fields::TRACE
    }

    fn framing(&self) -> Framing {
        Framing::Fixed {
            header: self.header,
            length: self.length,
        }
    }

    fn parse<'a>(&self, record: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        let (size, rest) = record[12..].split_at(self.size_bytes);
        let bytes = number(size);
        if bytes >= SIZE_LIMIT {
            return Line::Malformed("the size is not a number of bytes");
        }
        let method: Option<&[u8]> = self.has_operation.then(|| match rest[0] {
            3..=8 | 10 | 11 | 13 | 14 => &b"SET"[..],
            9 => b"DELETE",
            // A trace without operations has 0 or 255.
            _ => b"GET",
        });
        let ttl = (self.size_bytes == 8)
            .then(|| number(&rest[4..8]) as i32)
            .filter(|&it| it > 0)
            .map(|it| it as u32);
        Line::Record(Record {
            time: number(&record[..4]) as i64 * MICROS,
            target: scratch.decimal(number(&record[4..12])),
            bytes,
            object_size: if self.has_operation { bytes } else { 0 },
            method,
            terms: Terms {
                lifetime: ttl.map(Lifetime::Seconds).unwrap_or_default(),
                ..Terms::NONE
            },
            ..Record::default()
        })
    }
}

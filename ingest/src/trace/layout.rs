//! The bytes of a trace file: a header, sections end to end, and a table of the sections.
//! `ingest/TRACE.md` specifies them. Every byte of the file is under a checksum.

use std::ops::Range;

use rayon::prelude::*;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::column::{Column, PADDING};

/// The last byte is not text, so no log starts like this.
pub(crate) const MAGIC: &[u8; 8] = b"ENROUTE\x1a";

const VERSION: u32 = 1;

pub(super) const HEADER_BYTES: usize = 32;
const ENTRY_BYTES: usize = 32;

/// What a section holds. Files carry these numbers, so they never change.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Metadata = 1,
    // One value for each request.
    Time = 10,
    Object = 11,
    Client = 12,
    Router = 13,
    Bytes = 14,
    Detail = 15,
    LoggedName = 16,
    OriginTime = 17,
    // One for each object.
    Size = 20,
    ObjectHash = 21,
    HostHash = 22,
    Origin = 23,
    Class = 24,
    Primary = 25,
    SizeRank = 26,
    Identity = 27,
    KeyHash = 28,
    // One for each client.
    ClientRank = 30,
    // Tables of names.
    ObjectNameEnds = 40,
    ObjectNameText = 41,
    ClientNameEnds = 42,
    ClientNameText = 43,
    RouterNameEnds = 44,
    RouterNameText = 45,
    OriginNameEnds = 46,
    OriginNameText = 47,
    ClassNameEnds = 48,
    ClassNameText = 49,
    // The table of details.
    Marks = 60,
    Lifetime = 61,
    Grace = 62,
    Etag = 63,
    Modified = 64,
    RangeStart = 65,
    TermMarks = 66,
    Facts = 67,
    Ruling = 68,
    RuledLife = 69,
    RuledWait = 70,
}

impl Kind {
    /// The numbers of the kinds that have a value for each request, and of those that have one for each object.
    pub const OF_REQUESTS: Range<u32> = 10..20;
    pub const OF_OBJECTS: Range<u32> = 20..30;
}

/// The two sections of a table of names.
#[derive(Clone, Copy)]
pub(super) struct NameKinds {
    pub ends: Kind,
    pub text: Kind,
}

impl NameKinds {
    pub const OBJECTS: Self = Self::new(Kind::ObjectNameEnds, Kind::ObjectNameText);
    pub const CLIENTS: Self = Self::new(Kind::ClientNameEnds, Kind::ClientNameText);
    pub const ROUTERS: Self = Self::new(Kind::RouterNameEnds, Kind::RouterNameText);
    pub const ORIGINS: Self = Self::new(Kind::OriginNameEnds, Kind::OriginNameText);
    pub const CLASSES: Self = Self::new(Kind::ClassNameEnds, Kind::ClassNameText);

    const fn new(ends: Kind, text: Kind) -> Self {
        Self { ends, text }
    }
}

/// An entry of the section table: `length` values of `width` bytes at `offset`, then padding.
pub(super) struct Section {
    pub kind: u32,
    pub width: usize,
    pub offset: u64,
    pub length: u64,
    pub checksum: u64,
}

impl Section {
    pub fn is(&self, kind: Kind) -> bool {
        self.kind == kind as u32
    }

    /// Where the next section starts.
    pub fn end(&self) -> u64 {
        let values = self.length.saturating_mul(self.width as u64);
        self.offset
            .saturating_add(values)
            .saturating_add(PADDING as u64)
    }

    fn padded<'a>(&self, file: &'a [u8]) -> &'a [u8] {
        &file[self.offset as usize..self.end() as usize]
    }

    pub fn bytes<'a>(&self, file: &'a [u8]) -> &'a [u8] {
        let padded = self.padded(file);
        &padded[..padded.len() - PADDING]
    }

    pub fn column<'a>(&self, file: &'a [u8]) -> Column<'a> {
        Column::new(self.padded(file), self.width, self.length as usize)
    }
}

/// The header and the table of a file with these sections, whose table starts at `table_offset`.
pub(super) fn write(sections: &[Section], table_offset: u64) -> (Vec<u8>, Vec<u8>) {
    let mut table = Vec::new();
    for section in sections {
        table.extend(section.kind.to_le_bytes());
        table.extend((section.width as u32).to_le_bytes());
        table.extend(section.offset.to_le_bytes());
        table.extend(section.length.to_le_bytes());
        table.extend(section.checksum.to_le_bytes());
    }
    let mut header = MAGIC.to_vec();
    header.extend(VERSION.to_le_bytes());
    header.extend((sections.len() as u32).to_le_bytes());
    header.extend(table_offset.to_le_bytes());
    header.extend(checksum(&header, &table).to_le_bytes());
    (header, table)
}

/// The sections of `file`, and the checksum that covers them all. Those of a file that this process
/// has just written are taken on trust.
pub(super) fn read(file: &[u8], is_trusted: bool) -> Result<(Vec<Section>, u64), String> {
    if !file.starts_with(MAGIC) {
        return Err("this is not an enroute trace".into());
    }
    let header = file
        .get(..HEADER_BYTES)
        .ok_or("the trace is truncated inside its header")?;
    match number(&header[8..12]) {
        version if version == u64::from(VERSION) => {}
        0 => return Err("the trace is corrupt: its format version is 0".into()),
        version => {
            return Err(format!(
                "the trace has format version {version}, newer than the {VERSION} that this \
                 enroute reads; upgrade enroute"
            ));
        }
    }
    let table_offset = number(&header[16..24]);
    let length = table_offset.saturating_add(number(&header[12..16]) * ENTRY_BYTES as u64);
    if length != file.len() as u64 {
        return Err(format!(
            "the trace is truncated or corrupt: it has {} bytes, and its header says {length}",
            file.len()
        ));
    }
    let table = &file[table_offset as usize..];
    let whole = number(&header[24..]);
    if checksum(&header[..24], table) != whole {
        return Err("the trace is corrupt: its section table fails its checksum".into());
    }
    let sections = table.par_chunks_exact(ENTRY_BYTES).map(|entry| {
        let section = Section {
            kind: number(&entry[..4]) as u32,
            width: number(&entry[4..8]) as usize,
            offset: number(&entry[8..16]),
            length: number(&entry[16..24]),
            checksum: number(&entry[24..]),
        };
        let fits = section.width <= 8 && section.end() <= table_offset;
        if fits && (is_trusted || xxh3_64(section.padded(file)) == section.checksum) {
            Ok(section)
        } else {
            let offset = section.offset;
            Err(format!(
                "the trace is corrupt: the section at byte {offset} fails its checksum"
            ))
        }
    });
    let sections: Vec<_> = sections.collect();
    Ok((sections.into_iter().collect::<Result<_, _>>()?, whole))
}

fn checksum(header: &[u8], table: &[u8]) -> u64 {
    let mut hasher = Xxh3::new();
    hasher.update(header);
    hasher.update(table);
    hasher.digest()
}

fn number(little_endian: &[u8]) -> u64 {
    let bytes = little_endian.iter().rev();
    bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
}

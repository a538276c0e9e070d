//! Writes a trace, streaming its requests so that they never need to be in memory together.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use enroute_base::random::name_hash;
use xxhash_rust::xxh3::Xxh3;

use super::column::{PADDING, width_for};
use super::detail::{self, Detail};
use super::layout::{self, HEADER_BYTES, Kind, NameKinds, Section};
use super::summary::{Clock, Metadata, Summary, Tally};
use super::{NameFile, NameList};
use crate::parse::url::host;

const BUFFER_BYTES: usize = 256 << 10;

/// A request on its way into a trace.
#[derive(Clone, Copy, Default)]
pub(crate) struct Row {
    /// Microseconds since the epoch.
    pub time: i64,
    pub bytes: u64,
    pub object: u32,
    pub client: u32,
    pub router: u32,
    pub detail: u32,
    pub logged_name: u32,
    pub origin_time: u32,
}

/// What must be known of the requests before the first is written. Apart from `requests` and
/// `tick`, each is an upper bound that sets a column's width. `None` leaves the column out.
pub(crate) struct Shape {
    pub requests: u64,
    /// A number of microseconds that divides every difference between two times.
    pub tick: u64,
    /// The microseconds from the first request to the last.
    pub span: u64,
    pub objects: usize,
    pub clients: Option<usize>,
    pub routers: Option<usize>,
    pub bytes: Option<u64>,
    pub details: Option<usize>,
    pub has_logged_names: bool,
    pub origin_time: Option<u32>,
}

/// The things that the requests refer to by number. What a trace lacks stays empty.
#[derive(Default)]
pub(crate) struct Catalogue {
    /// Whether the names of objects and clients stay out of the file.
    pub is_anonymous: bool,
    pub objects: NameFile,
    pub has_several_hosts: bool,
    pub sizes: Vec<u64>,
    pub size_ranks: Vec<u8>,
    pub primaries: Vec<u64>,
    pub identities: Vec<u64>,
    pub key_hashes: Vec<u64>,
    pub origins: Attribute,
    pub classes: Attribute,
    pub clients: NameList,
    pub routers: NameList,
    pub details: Vec<Detail>,
    pub tally: Tally,
}

/// Something that each object has one of, by name.
#[derive(Default)]
pub(crate) struct Attribute {
    pub of_object: Vec<u64>,
    pub names: NameList,
}

pub(crate) struct Writer<'a> {
    sections: Sections<'a>,
    /// The columns of requests, each with what it takes from a row.
    columns: Vec<(Kind, SectionWriter)>,
    tick: u64,
    first_time: Option<i64>,
    last_time: i64,
}

impl<'a> Writer<'a> {
    pub fn new(file: &'a mut File, shape: &Shape) -> Self {
        let last_of = |count: usize| count.saturating_sub(1) as u64;
        let largest = [
            (Kind::Time, Some(shape.span / shape.tick)),
            (Kind::Object, Some(last_of(shape.objects))),
            (Kind::Client, shape.clients.map(last_of)),
            (Kind::Router, shape.routers.map(last_of)),
            (Kind::Bytes, shape.bytes),
            (Kind::Detail, shape.details.map(last_of)),
            (
                Kind::LoggedName,
                shape.has_logged_names.then_some(u32::MAX.into()),
            ),
            (Kind::OriginTime, shape.origin_time.map(u64::from)),
        ];
        let (mut sections, mut columns) = (Sections::new(file), Vec::new());
        for (kind, largest) in largest {
            if let Some(largest) = largest {
                let column = sections.reserve(kind as u32, width_for(largest), shape.requests);
                columns.push((kind, column));
            }
        }
        Self {
            sections,
            columns,
            tick: shape.tick,
            first_time: None,
            last_time: 0,
        }
    }

    /// Takes note of the times of `rows`, of which there are some, and returns the trace's first.
    pub fn pass(&mut self, rows: &[Row]) -> i64 {
        self.last_time = rows[rows.len() - 1].time;
        *self.first_time.get_or_insert(rows[0].time)
    }

    /// Appends some requests, each no earlier than the one before.
    pub fn extend(&mut self, rows: &[Row]) -> io::Result<()> {
        let (first_time, tick) = (self.pass(rows), self.tick);
        let (each, file) = (|| rows.iter(), &mut *self.sections.file);
        let times = || each().map(|it| it.time.abs_diff(first_time));
        for (kind, column) in &mut self.columns {
            match kind {
                Kind::Time if tick == 1 => column.extend(times(), file),
                Kind::Time => column.extend(times().map(|it| it / tick), file),
                Kind::Object => column.extend(each().map(|it| it.object.into()), file),
                Kind::Client => column.extend(each().map(|it| it.client.into()), file),
                Kind::Router => column.extend(each().map(|it| it.router.into()), file),
                Kind::Detail => column.extend(each().map(|it| it.detail.into()), file),
                Kind::LoggedName => column.extend(each().map(|it| it.logged_name.into()), file),
                Kind::OriginTime => column.extend(each().map(|it| it.origin_time.into()), file),
                _ => column.extend(each().map(|it| it.bytes), file),
            }?;
        }
        Ok(())
    }

    /// Completes the file. The parts of `summary` that follow from the trace are filled in here.
    pub fn finish(mut self, catalogue: &Catalogue, summary: Summary) -> io::Result<()> {
        let metadata = self.metadata(catalogue, summary);
        let sections = &mut self.sections;
        for (_, column) in self.columns {
            sections.close(column)?;
        }
        for (kind, values) in [
            (Kind::Size, &catalogue.sizes),
            (Kind::Primary, &catalogue.primaries),
            (Kind::Identity, &catalogue.identities),
            (Kind::KeyHash, &catalogue.key_hashes),
            (Kind::Origin, &catalogue.origins.of_object),
            (Kind::Class, &catalogue.classes.of_object),
            (Kind::ClientRank, &ranks(&catalogue.clients.hashes())),
        ] {
            if !values.is_empty() {
                sections.numbers(kind as u32, values.iter().copied())?;
            }
        }
        if !catalogue.size_ranks.is_empty() {
            sections.numbers(
                Kind::SizeRank as u32,
                catalogue.size_ranks.iter().map(|&rank| rank.into()),
            )?;
        }
        for (column, kind) in detail::KINDS
            .into_iter()
            .enumerate()
            .filter(|_| !catalogue.details.is_empty())
        {
            let values = Vec::from_iter(
                catalogue
                    .details
                    .iter()
                    .map(|detail| detail.numbers()[column]),
            );
            if column < detail::REQUIRED_KINDS || values.iter().any(|&value| value > 0) {
                sections.numbers(kind as u32, values.iter().copied())?;
            }
        }
        sections.of_object_names(catalogue)?;
        for (kinds, names, is_kept) in [
            (
                NameKinds::CLIENTS,
                &catalogue.clients,
                !catalogue.is_anonymous,
            ),
            (NameKinds::ROUTERS, &catalogue.routers, true),
            (NameKinds::ORIGINS, &catalogue.origins.names, true),
            (NameKinds::CLASSES, &catalogue.classes.names, true),
        ] {
            if names.len() > 0 && is_kept {
                sections.names(kinds, names)?;
            }
        }
        self.sections.finish(&metadata)
    }

    fn metadata(&self, catalogue: &Catalogue, summary: Summary) -> Metadata {
        let first_us = self.first_time.unwrap_or_default();
        let sizes = catalogue.sizes.iter().copied();
        Metadata {
            summary: Summary {
                objects: catalogue.objects.len() as u64,
                clients: catalogue.clients.len() as u64,
                first_time: first_us as f64 / 1e6,
                last_time: self.last_time as f64 / 1e6,
                catalogue_bytes: sizes.fold(0, u64::saturating_add),
                ..summary
            },
            clock: Clock {
                first_us,
                tick_us: self.tick,
            },
            tally: catalogue.tally.clone(),
        }
    }
}

/// The sections of a file that is being written.
pub(super) struct Sections<'a> {
    file: &'a mut File,
    closed: Vec<Section>,
    /// Where the next section goes.
    end: u64,
}

impl<'a> Sections<'a> {
    pub fn new(file: &'a mut File) -> Self {
        Self {
            file,
            closed: Vec::new(),
            end: HEADER_BYTES as u64,
        }
    }

    /// Makes room for a section of `length` values.
    fn reserve(&mut self, kind: u32, width: usize, length: u64) -> SectionWriter {
        let section = Section {
            kind,
            width,
            offset: self.end,
            length,
            checksum: 0,
        };
        self.end = section.end();
        SectionWriter {
            position: section.offset,
            section,
            buffer: Vec::new(),
            hasher: Box::default(),
        }
    }

    fn close(&mut self, section: SectionWriter) -> io::Result<()> {
        self.closed.push(section.finish(self.file)?);
        Ok(())
    }

    pub fn numbers(
        &mut self,
        kind: u32,
        mut values: impl ExactSizeIterator<Item = u64> + Clone,
    ) -> io::Result<()> {
        let mut section = self.reserve(
            kind,
            width_for(values.clone().max().unwrap_or(0)),
            values.len() as u64,
        );
        while values.len() > 0 {
            section.extend(values.by_ref().take(1024), self.file)?;
        }
        self.close(section)
    }

    fn packed(&mut self, kind: u32, width: usize, length: u64, bytes: &[u8]) -> io::Result<()> {
        let mut section = self.reserve(kind, width, length);
        section.write(bytes, self.file)?;
        self.close(section)
    }

    /// Adds a `section` of another trace's `file`.
    pub fn copy(&mut self, section: &Section, file: &[u8]) -> io::Result<()> {
        self.packed(
            section.kind,
            section.width,
            section.length,
            section.bytes(file),
        )
    }

    pub fn names(&mut self, kinds: NameKinds, names: &NameList) -> io::Result<()> {
        self.numbers(kinds.ends as u32, names.ends.iter().copied())?;
        self.packed(kinds.text as u32, 1, names.text.len() as u64, &names.text)
    }

    /// Writes all that follows from the objects' names, in one pass over them.
    fn of_object_names(&mut self, catalogue: &Catalogue) -> io::Result<()> {
        let (names, has_names) = (&catalogue.objects, !catalogue.is_anonymous);
        let mut reserve = |is_wanted: bool, kind: Kind, width, length| {
            (is_wanted && names.len() > 0).then(|| self.reserve(kind as u32, width, length))
        };
        let mut hashes = reserve(true, Kind::ObjectHash, 8, names.len() as u64);
        let mut hosts = reserve(
            catalogue.has_several_hosts,
            Kind::HostHash,
            8,
            names.len() as u64,
        );
        let mut ends = reserve(
            has_names,
            Kind::ObjectNameEnds,
            width_for(names.bytes),
            names.len() as u64,
        );
        let mut text = reserve(has_names, Kind::ObjectNameText, 1, names.bytes);
        let (mut end, file) = (0, &mut *self.file);
        names.visit(|name| {
            end += name.len() as u64;
            if let Some(hashes) = &mut hashes {
                hashes.push(&name_hash(name).to_le_bytes(), file)?;
            }
            if let Some(hosts) = &mut hosts {
                hosts.push(&name_hash(host(name).unwrap_or(name)).to_le_bytes(), file)?;
            }
            if let Some((ends, text)) = ends.as_mut().zip(text.as_mut()) {
                ends.push(&end.to_le_bytes()[..ends.section.width], file)?;
                text.push(name, file)?;
            }
            Ok(true)
        })?;
        [hashes, hosts, ends, text]
            .into_iter()
            .flatten()
            .try_for_each(|section| self.close(section))
    }

    /// Completes the file.
    pub fn finish(mut self, metadata: &Metadata) -> io::Result<()> {
        let metadata = serde_json::to_vec(metadata)?;
        self.packed(Kind::Metadata as u32, 1, metadata.len() as u64, &metadata)?;
        let (header, table) = layout::write(&self.closed, self.end);
        write_at(self.file, self.end, &table)?;
        write_at(self.file, 0, &header)
    }
}

/// Fills one section, whose place in the file is reserved in advance.
struct SectionWriter {
    section: Section,
    position: u64,
    buffer: Vec<u8>,
    hasher: Box<Xxh3>,
}

impl SectionWriter {
    #[inline]
    fn push(&mut self, bytes: &[u8], file: &mut File) -> io::Result<()> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= BUFFER_BYTES {
            self.flush(file)?;
        }
        Ok(())
    }

    #[inline]
    fn extend(
        &mut self,
        values: impl ExactSizeIterator<Item = u64>,
        file: &mut File,
    ) -> io::Result<()> {
        let (width, mut end, mut bits) = (self.section.width, self.buffer.len(), 0);
        self.buffer.resize(end + width * values.len() + 8, 0);
        for value in values {
            // The next value overwrites the bytes that this one does not need.
            self.buffer[end..end + 8].copy_from_slice(&value.to_le_bytes());
            (end, bits) = (end + width, bits | value);
        }
        assert!(width_for(bits) <= width, "a value outgrew its column");
        self.buffer.truncate(end);
        self.push(&[], file)
    }

    fn flush(&mut self, file: &mut File) -> io::Result<()> {
        let buffer = std::mem::take(&mut self.buffer);
        self.write(&buffer, file)?;
        self.buffer = buffer;
        self.buffer.clear();
        Ok(())
    }

    fn write(&mut self, bytes: &[u8], file: &mut File) -> io::Result<()> {
        write_at(file, self.position, bytes)?;
        self.hasher.update(bytes);
        self.position += bytes.len() as u64;
        Ok(())
    }

    fn finish(mut self, file: &mut File) -> io::Result<Section> {
        self.buffer.extend([0; PADDING]);
        self.flush(file)?;
        assert_eq!(self.position, self.section.end(), "a section is not full");
        self.section.checksum = self.hasher.digest();
        Ok(self.section)
    }
}

/// Each hash's place among them all. An address could be found from its hash by trying every one.
fn ranks(hashes: &[u64]) -> Vec<u64> {
    let mut sorted = hashes.to_vec();
    sorted.sort_unstable();
    hashes
        .iter()
        .map(|hash| sorted.partition_point(|other| other < hash) as u64)
        .collect()
}

fn write_at(file: &mut File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

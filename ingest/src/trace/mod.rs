//! The trace: requests in time order, column by column, in one file that is read in place.

mod column;
mod detail;
mod export;
mod layout;
mod names;
mod profile;
mod reader;
mod ruling;
mod sample;
mod summary;
mod unlisted;
mod writer;

use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use enroute_base::{Error, Result, output};
use memmap2::Mmap;

use crate::source::Source;

pub use column::Column;
pub(crate) use detail::Details;
pub use detail::{Action, Detail, Facts};
pub(crate) use layout::MAGIC;
use layout::{Kind, NameKinds, Section};
pub use names::Names;
pub(crate) use names::{NameFile, NameList};
pub use profile::{Popular, Profile};
pub(crate) use reader::{Drawing, Generated, Page};
pub use reader::{Reader, Requests};
pub use ruling::{Audience, Marker, Pass, Refusal, Ruling, Span};
pub(crate) use sample::is_sampled;
use summary::{Clock, Metadata};
pub use summary::{Lack, Observed, Site, Summary, Zone};
pub(crate) use summary::{Lacking, Tally};
pub use unlisted::Unlisted;
pub(crate) use writer::{Attribute, Catalogue, Row, Shape, Writer};

/// Which object a request is for, where its URL does not tell.
#[derive(Clone, Copy)]
pub(crate) struct Identity {
    /// Hashes of the cache key, and of the key with the variant.
    pub key: u64,
    pub object: u64,
}

/// An open trace, checked against its checksums.
pub struct Trace {
    map: Mmap,
    /// The file of a trace that others can reach, with its path and its time of modification.
    file: Option<(File, PathBuf, Option<SystemTime>)>,
    sections: Vec<Section>,
    checksum: u64,
    summary: Summary,
    clock: Clock,
    tally: Tally,
    /// Present if the file has only the catalogue.
    generated: Option<Generated>,
    /// Present if it has not even the objects.
    unlisted: Option<Arc<Unlisted>>,
}

impl Trace {
    /// Opens the trace at `path`.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)
            .map_err(|error| Error::in_file(path, format_args!("cannot read: {error}")))?;
        let stamp = Self::stamp(&file);
        let trace = Self::map(&file, path.display())?;
        let file = Some((file, path.into(), stamp));
        Ok(Self { file, ..trace })
    }

    fn stamp(file: &File) -> Option<SystemTime> {
        file.metadata().ok()?.modified().ok()
    }

    /// Whether the file at `path` is a trace, compressed or not.
    #[doc(hidden)]
    pub fn is_at(path: &Path) -> bool {
        path.is_file() && crate::source::starts_with(path, MAGIC)
    }

    /// Whether there are `sources`, and each is a trace or a folder with nothing but traces.
    #[doc(hidden)]
    pub fn are_all(sources: &[Source]) -> bool {
        Self::first_among(sources).is_some()
    }

    /// The first file of `sources`, if they [are all](Self::are_all) traces.
    #[doc(hidden)]
    pub fn first_among(sources: &[Source]) -> Option<PathBuf> {
        let members = crate::source::members(sources).ok()?;
        let paths = members
            .iter()
            .map(|member| member.source.path().filter(|path| Self::is_at(path)));
        Some(paths.collect::<Option<Vec<_>>>()?.first()?.into())
    }

    /// The site whose configuration the trace at `path` was made with. This checks nothing else, and so is quick.
    #[doc(hidden)]
    pub fn site_at(path: &Path) -> Option<Site> {
        let file = Self::is_at(path).then(|| File::open(path).ok())??;
        Self::map_as(&file, "", true).ok()?.summary.site
    }

    /// Writes the trace to `path`.
    pub fn save(&self, path: &Path) -> Result<()> {
        assert!(!self.is_generated(), "generated requests are read in order");
        output::write(path, &self.map)
    }

    /// The same trace with these requests, whose checksum is `digest`. If its objects are
    /// `unlisted`, so many of them with so many bytes are asked for.
    pub(crate) fn with_generated(
        mut self,
        generated: Generated,
        digest: u64,
        unlisted: Option<(Arc<Unlisted>, (u64, u64))>,
    ) -> Self {
        if let Some((unlisted, counts)) = unlisted {
            (self.summary.objects, self.summary.catalogue_bytes) = counts;
            self.unlisted = Some(unlisted);
        }
        self.checksum ^= digest;
        self.generated = Some(generated);
        self
    }

    /// Its objects, if it has no table of them. It then has no sizes, hashes, names or profile to ask for.
    #[doc(hidden)]
    pub fn unlisted(&self) -> Option<&Arc<Unlisted>> {
        self.unlisted.as_ref()
    }

    /// Whether its requests are in no file.
    #[doc(hidden)]
    pub fn is_generated(&self) -> bool {
        self.generated.is_some()
    }

    /// Has `write` fill a file at `path`, or else a temporary one, and opens that.
    pub(crate) fn create(
        path: Option<&Path>,
        write: impl FnOnce(&mut File) -> std::io::Result<()>,
    ) -> Result<Self> {
        let Some(path) = path else {
            let mut file = output::scratch()?;
            write(&mut file).map_err(output::scratch_error)?;
            return Self::map_as(&file, "the new trace", true);
        };
        output::write_with(path, |file| {
            write(file).map_err(|error| Error::in_file(path, output::cannot_write(&error)))?;
            Self::map_as(file, path.display(), true)
        })
    }

    pub(crate) fn map(file: &File, place: impl Display) -> Result<Self> {
        Self::map_as(file, place, false)
    }

    fn map_as(file: &File, place: impl Display, is_trusted: bool) -> Result<Self> {
        // SAFETY: a mapping is sound while nobody changes the file. enroute never changes a trace
        // in place: it renames a new file over the old one, which leaves this mapping as it is.
        #[expect(unsafe_code)]
        let map = unsafe { Mmap::map(file) };
        let map = map.map_err(|error| Error::new(&place, format_args!("cannot map: {error}")))?;
        Self::check(map, is_trusted).map_err(|cause| Error::new(place, cause))
    }

    fn check(map: Mmap, is_trusted: bool) -> std::result::Result<Self, String> {
        let (sections, checksum) = layout::read(&map, is_trusted)?;
        let metadata = sections.iter().find(|section| section.is(Kind::Metadata));
        let metadata = metadata.map_or(&[][..], |section| section.bytes(&map));
        let Metadata {
            summary,
            clock,
            tally,
        } = serde_json::from_slice(metadata)
            .map_err(|error| format!("the trace is corrupt: its summary is unreadable: {error}"))?;
        let trace = Self {
            map,
            file: None,
            sections,
            checksum,
            summary,
            clock,
            tally,
            generated: None,
            unlisted: None,
        };
        match is_trusted || trace.is_consistent() {
            true => Ok(trace),
            false => Err("the trace is corrupt: its sections contradict each other".into()),
        }
    }

    /// Whether every column has the right length and every number refers to something. Checksums
    /// show that a file is as it was written, not that its writer was right.
    fn is_consistent(&self) -> bool {
        let (requests, objects) = (self.requests(), self.summary.objects as usize);
        let count = |kinds| self.names(kinds).map(|names| names.len());
        let has_length = |kind, length| self.column(kind).is_some_and(|it| it.len() == length);
        let refers = |kind, length, limit: Option<usize>| match self.column(kind) {
            None => true,
            Some(column) => column.len() == length && limit.is_some_and(|it| column.is_below(it)),
        };
        let clients = self.column(Kind::ClientRank).map(|hashes| hashes.len());
        requests > 0
            && has_length(Kind::Time, requests)
            && has_length(Kind::Object, requests)
            && has_length(Kind::Size, objects)
            && has_length(Kind::ObjectHash, objects)
            && (!self.has_partial_replies() || has_length(Kind::Bytes, requests))
            && (self.logged_names().is_none() || has_length(Kind::LoggedName, requests))
            && (self.origin_times().is_none() || has_length(Kind::OriginTime, requests))
            && refers(Kind::Object, requests, Some(objects))
            && refers(Kind::Primary, objects, Some(objects))
            && refers(Kind::Detail, requests, self.detail_count())
            && refers(Kind::Client, requests, clients)
            && refers(Kind::Router, requests, count(NameKinds::ROUTERS))
            && refers(Kind::Origin, objects, count(NameKinds::ORIGINS))
            && refers(Kind::Class, objects, count(NameKinds::CLASSES))
            && [
                Kind::HostHash,
                Kind::SizeRank,
                Kind::Identity,
                Kind::KeyHash,
            ]
            .into_iter()
            .all(|kind| self.column(kind).is_none() || has_length(kind, objects))
    }

    fn column(&self, kind: Kind) -> Option<Column<'_>> {
        let section = self.sections.iter().find(|section| section.is(kind))?;
        Some(section.column(&self.map))
    }

    fn required(&self, kind: Kind) -> Column<'_> {
        self.column(kind)
            .expect("checked when the trace was opened")
    }

    fn names(&self, kinds: NameKinds) -> Option<Names<'_>> {
        let text = self.sections.iter().find(|it| it.is(kinds.text))?;
        Some(Names::new(self.column(kinds.ends)?, text.bytes(&self.map)))
    }

    pub(crate) fn tally(&self) -> &Tally {
        &self.tally
    }

    /// For each object, how well the log has shown its size.
    pub(crate) fn size_ranks(&self) -> Option<Column<'_>> {
        self.column(Kind::SizeRank)
    }

    pub(crate) fn has_identities(&self) -> bool {
        self.column(Kind::Identity).is_some()
    }

    /// The identity of `object`, unless its name tells it from all others.
    pub(crate) fn identity(&self, object: usize) -> Option<Identity> {
        let hash = |kind| Some(self.column(kind)?.get(object)).filter(|&hash| hash != 0);
        let object = hash(Kind::Identity)?;
        let key = hash(Kind::KeyHash).unwrap_or(object);
        Some(Identity { key, object })
    }

    /// What the trace holds, and what it was made from.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

/// For enroute's other crates. Requests, objects and clients are numbered from 0, and the numbers
/// say nothing about popularity.
#[doc(hidden)]
impl Trace {
    /// A checksum of the whole trace.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    /// The number of requests, which is never 0.
    pub fn requests(&self) -> usize {
        self.summary.requests as usize
    }

    /// The microseconds in one tick.
    pub fn tick(&self) -> u64 {
        self.clock.tick_us
    }

    /// The microseconds from the epoch to this request.
    pub(crate) fn epoch_time(&self, request: usize) -> i64 {
        self.clock
            .first_us
            .saturating_add_unsigned(self.time(request))
    }

    /// Whether the bytes that were sent can differ from the object's size.
    pub fn has_partial_replies(&self) -> bool {
        self.column(Kind::Bytes).is_some()
    }

    /// For each request, one more than the milliseconds that its origin took, or 0 if the log does not say.
    pub fn origin_times(&self) -> Option<Column<'_>> {
        self.column(Kind::OriginTime)
    }

    /// For each object, the first object with the same cache key, if `Vary` gives any key several variants.
    pub fn primaries(&self) -> Option<Column<'_>> {
        self.column(Kind::Primary)
    }

    /// A hash of each request's URL as it was logged, unless every URL is an object of its own.
    pub fn logged_names(&self) -> Option<Column<'_>> {
        self.column(Kind::LoggedName)
    }

    /// Fails if the trace's file was written to while it was mapped, so that what was read may be of another trace.
    pub fn check_unchanged(&self) -> Result<()> {
        match &self.file {
            Some((file, path, stamp)) if Self::stamp(file) != *stamp => {
                Err(Error::in_file(path, Self::OVERWRITTEN))
            }
            _ => Ok(()),
        }
    }

    /// The cause of that failure.
    pub const OVERWRITTEN: &str =
        "a trace was overwritten while it was in use; replace one with mv, and not with cp";

    /// The number of the router at which `request` enters, or 0 if the log does not say.
    pub fn router_of(&self, request: usize) -> usize {
        self.column(Kind::Router)
            .map_or(0, |routers| routers.get(request) as usize)
    }

    /// The names of the routers at which requests enter, if the log says.
    pub fn router_names(&self) -> Option<Names<'_>> {
        self.column(Kind::Router)
            .and(self.names(NameKinds::ROUTERS))
    }

    /// Each object's size in bytes.
    pub fn sizes(&self) -> Column<'_> {
        self.required(Kind::Size)
    }

    /// The hash of each object's name.
    pub fn object_hashes(&self) -> Column<'_> {
        self.required(Kind::ObjectHash)
    }

    /// The hash of each object's host (of its name if it has none), if there are several hosts.
    pub fn host_hashes(&self) -> Option<Column<'_>> {
        self.column(Kind::HostHash)
    }

    /// Each object's origin, and the origins' names, if the log says.
    pub fn origins(&self) -> Option<(Column<'_>, Names<'_>)> {
        self.column(Kind::Origin)
            .zip(self.names(NameKinds::ORIGINS))
    }

    /// Each object's traffic class, and the classes' names, if the log says.
    pub fn classes(&self) -> Option<(Column<'_>, Names<'_>)> {
        self.column(Kind::Class).zip(self.names(NameKinds::CLASSES))
    }

    /// The objects' names.
    pub fn object_names(&self) -> Option<Names<'_>> {
        self.names(NameKinds::OBJECTS)
    }

    /// Each client's place among all, in the order of their names' hashes.
    pub fn client_ranks(&self) -> Option<Column<'_>> {
        self.column(Kind::ClientRank)
    }

    /// The clients' names.
    pub fn client_names(&self) -> Option<Names<'_>> {
        self.names(NameKinds::CLIENTS)
    }
}

//! Gathers the batches of all inputs into one trace.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use enroute_base::output::scratch_error;
use enroute_base::prefetch::prefetch;
use enroute_base::random::name_hash;
use enroute_base::text::{counted, grouped};
use enroute_base::{Error, Result};
use hashbrown::HashMap;

use super::batch::{Batch, Counts, Request};
use super::filter::Filter;
use super::interner::Interner;
use super::objects::{Keyed, Labels, Replies, SizeClue, Sizes, host_hashes};
use super::reading::Reading;
use super::server::Identity;
use super::sorter::{Entry, RUN_ROWS, Sorter};
use super::times::Times;
use super::{Ingest, doubts};
use crate::formats::Fields;
use crate::formats::pcap::Traffic;
use crate::parse::terms::Lifetime;
use crate::site::Configuration;
use crate::source::{self, Member, Source};
use crate::survey::Survey;
use crate::trace::{Catalogue, Detail, Details, NameList, Observed, Row, Shape, Summary, Writer};

/// The requests that are written together.
const ROWS: usize = 256;

/// An error, with the number in its batch of the line that caused it, if one did.
type Failure = (Option<u64>, Error);

#[derive(Default)]
pub(super) struct Collector {
    pub sources: Vec<Member>,
    pub readings: Vec<Reading>,
    pub counts: Counts,
    pub warnings: Vec<String>,
    /// How many lines of each kind were skipped.
    pub skipped: BTreeMap<String, u64>,
    /// The malformed lines, if they are wanted.
    pub rejects: Option<File>,
    /// Whether the user could say where the fields of any of the logs are.
    pub takes_options: bool,
    /// Whether the logs' cache statuses mean that there is no cache, if none of them is a hit.
    pub status_is_implied: bool,
    pub fields: Fields,
    pub survey: Survey,
    /// Whether a log has the replies' `Vary`, and whether one has columns that only a server follows, and there is none.
    pub has_vary: bool,
    pub has_unfollowed_columns: bool,
    /// The router of the log in hand, if each log is one router's.
    site: Option<u32>,
    requests: u64,
    bytes: u64,
    /// The requests whose URL ends in `?`.
    bare_queries: u64,
    details: Details,
    /// Maps the numbers of the latest batch's details to the trace's.
    batch_details: Vec<u32>,
    /// Of the requests whose log says what its cache did, the misses and the hits, with their bytes.
    outcomes: [(u64, u64); 2],
    capture: Option<(u64, u64)>,
    times: Times,
    /// The requests of `--warmup-input` and their times, once an input has followed it.
    warm_up: Option<(u64, Times)>,
    sorter: Sorter,
    objects: Interner,
    keyed: Keyed,
    longest_origin_time: u32,
    clients: Interner,
    routers: Interner,
    origins: Labels,
    classes: Labels,
    replies: Vec<Replies>,
    written: HashMap<u64, SizeClue>,
}

impl Collector {
    pub fn new(fields: Fields) -> Self {
        Self {
            fields,
            status_is_implied: true,
            sorter: Sorter::new(RUN_ROWS),
            ..Self::default()
        }
    }

    /// Gets ready for the next log.
    pub fn begin(&mut self, member: &Member, is_site: bool) {
        let log = member.rotation.log.as_os_str().as_encoded_bytes();
        self.site = is_site.then(|| self.routers.number(log, name_hash(log)));
        self.sorter.begin(&member.rotation, member.is_warm_up);
        if !member.is_warm_up && self.sources.last().is_some_and(|last| last.is_warm_up) {
            self.warm_up = Some((self.requests, std::mem::take(&mut self.times)));
        }
        self.sources.push(member.clone());
    }

    pub fn add_capture(&mut self, source: &Source, traffic: Traffic) {
        let (encrypted, unreadable) = self.capture.unwrap_or_default();
        self.capture = Some((
            encrypted + traffic.encrypted,
            unreadable + traffic.unreadable,
        ));
        self.warnings
            .push(format!("{source}: {}", traffic.describe()));
    }

    pub fn add(&mut self, batch: &Batch, filter: &Filter) -> Result<(), Failure> {
        self.batch_details = batch
            .details
            .all
            .iter()
            .map(|it| self.details.number(it))
            .collect();
        batch
            .sightings
            .iter()
            .for_each(|sighting| self.survey.add(sighting));
        let mut identities = batch.identities.iter().copied();
        for requests in batch.requests.chunks(Interner::LOOKAHEAD) {
            let replies = |object: usize| prefetch(&self.replies, object.min(self.replies.len()));
            self.objects
                .prefetch(requests.iter().map(|it| it.object.hash), replies);
            self.clients
                .prefetch(requests.iter().map(|it| it.client.hash), |_| {});
            for request in requests {
                match request.blocks {
                    0 => self.push(
                        request,
                        (
                            batch.text(request.object),
                            request.object.hash,
                            identities.next(),
                        ),
                        batch,
                    )?,
                    _ => self.push_blocks(request, batch, filter)?,
                }
            }
        }
        for &(hash, clue) in &batch.written {
            let best = self.written.entry(hash).or_default();
            *best = clue.max(*best);
        }
        if self.objects.names.len().max(self.clients.names.len()) > Interner::LIMIT {
            let cause = format_args!(
                "more than the limit of {} objects or clients",
                grouped(Interner::LIMIT as u64)
            );
            return Err((Some(batch.counts.lines), Error::new("", cause)));
        }
        Ok(())
    }

    fn push_blocks(
        &mut self,
        request: &Request,
        batch: &Batch,
        filter: &Filter,
    ) -> Result<(), Failure> {
        let first = str::from_utf8(batch.text(request.object))
            .ok()
            .and_then(|it| it.parse::<u64>().ok());
        let first = first.ok_or_else(|| {
            (
                Some(request.line.into()),
                Error::new("", "the first block is not a number"),
            )
        })?;
        let before = self.requests;
        for block in 0..request.blocks {
            let name = (u128::from(first) + u128::from(block)).to_string();
            match name_hash(name.as_bytes()) {
                hash if filter.keeps_hash(hash) => {
                    self.push(request, (name.as_bytes(), hash, None), batch)?
                }
                _ => self.counts.leave_unsampled(request.repeats, request.bytes),
            }
        }
        self.counts.filtered += u64::from(self.requests == before);
        Ok(())
    }

    /// Adds `request` as one for the object with this name and hash, or with this identity.
    #[inline]
    fn push(
        &mut self,
        request: &Request,
        object: (&[u8], u64, Option<Identity>),
        batch: &Batch,
    ) -> Result<(), Failure> {
        let entry = self.entry(request, object, batch);
        let entry = entry.map_err(|cause| (Some(request.line.into()), Error::new("", cause)))?;
        (0..=request.repeats)
            .try_for_each(|_| self.sorter.push(entry))
            .map_err(|error| (None, scratch_error(error)))
    }

    /// Numbers the names in `request`, or says why it cannot be part of this trace.
    #[inline]
    fn entry(
        &mut self,
        request: &Request,
        (name, hash, identity): (&[u8], u64, Option<Identity>),
        batch: &Batch,
    ) -> Result<Entry, String> {
        let number = |is_present: bool, interner: &mut Interner, name| match is_present {
            true => interner.number(batch.text(name), name.hash),
            false => 0,
        };
        let entry = Entry {
            time: request.time,
            bytes: request.bytes,
            object: match identity {
                Some(identity) => self.keyed.number(identity, name, &mut self.objects),
                None => self.objects.number(name, hash),
            },
            client: number(self.fields.client, &mut self.clients, request.client),
            router: self
                .site
                .unwrap_or_else(|| number(self.fields.router, &mut self.routers, request.router)),
            detail: self.batch_details[request.detail as usize],
            log: self.sources.len() as u32 - 1,
            logged_name: request.logged_name,
            origin_time: request.origin_time,
        };
        self.longest_origin_time = self.longest_origin_time.max(entry.origin_time);
        let object = entry.object as usize;
        if object == self.replies.len() {
            self.replies.push(Replies::NONE);
        }
        self.replies[object].add(request.bytes, request.size);
        if self.fields.origin {
            self.origins.set(
                (object, name),
                "origin",
                batch.text(request.origin),
                request.origin.hash,
            )?;
        }
        if self.fields.class {
            self.classes.set(
                (object, name),
                "class",
                batch.text(request.class),
                request.class.hash,
            )?;
        }
        let count = 1 + u64::from(request.repeats);
        self.requests += count;
        self.bare_queries += count * u64::from(name.ends_with(b"?"));
        self.times.add(entry.time);
        let total = entry
            .bytes
            .checked_mul(count)
            .and_then(|bytes| bytes.checked_add(self.bytes));
        self.bytes = total.ok_or("the sizes up to here add up to more than 64 bits hold")?;
        if let Some(outcome) = batch.details.all[request.detail as usize].outcome {
            let (requests, bytes) = &mut self.outcomes[usize::from(outcome.is_served())];
            (*requests, *bytes) = (*requests + count, *bytes + count * entry.bytes);
        }
        Ok(entry)
    }

    pub fn formats(&self) -> String {
        let mut formats: Vec<&str> = Vec::new();
        for reading in &self.readings {
            formats.extend(Some(reading.format.as_str()).filter(|it| !formats.contains(it)));
        }
        formats.join("+")
    }

    /// Fails if there is no request. `place` names the inputs.
    pub fn check(&mut self, place: &str, ingest: &Ingest) -> Result<()> {
        // Days from 1900, of the years 1995 to 2060 and less than two years apart.
        let is_serial = |(first, last): (i64, i64)| {
            first > 34_700_000_000
                && last < 58_500_000_000
                && (1..730_000_000).contains(&(last - first))
        };
        if self.formats() == "csv"
            && ingest.options.style.unit.is_none()
            && self.times.range.is_some_and(is_serial)
        {
            self.warnings.push(format!(
                "{place}: the times are read as seconds; if they are a spreadsheet's dates, \
                 give --time-unit d"
            ));
        }
        for (what, &count) in &self.skipped {
            self.warnings.push(format!(
                "{place}: ignored {}: {what}",
                counted(count, "line")
            ));
        }
        let warm_up = self.warm_up.as_ref().map_or(0, |it| it.0);
        if ingest.settings.warmup_input.is_some() && !(1..self.requests).contains(&warm_up) {
            let cause = "it and the inputs must have the same fields, and each a request that passes the filters";
            return Err(Error::new("--warmup-input", cause));
        }
        let cause = match (self.requests, self.counts.filtered) {
            (1.., _) => {
                let [(misses, _), (hits, _)] = self.outcomes;
                let doubts = [
                    doubts::hardly_a_workload(&self.objects.names, self.requests),
                    doubts::no_hits(misses, hits).filter(|_| !self.status_is_implied),
                    doubts::stripped_queries(&self.objects.names, self.bare_queries, self.requests),
                    self.details
                        .all
                        .iter()
                        .any(|it| it.status == Some(206))
                        .then(|| doubts::partial_sizes(&self.replies))
                        .flatten(),
                    doubts::split_by_host(&self.objects.names, &self.replies),
                ];
                self.warnings.extend(
                    doubts
                        .iter()
                        .flatten()
                        .map(|doubt| format!("{place}: {doubt}")),
                );
                return Ok(());
            }
            (_, 0) => format!(
                "there are no records{}",
                self.warnings
                    .iter()
                    .map(|it| format!("\n  {it}"))
                    .collect::<String>()
            ),
            (_, filtered) => format!(
                "none of the {} passes the filters; {}",
                counted(filtered, "record"),
                ingest.filter.describe()
            ),
        };
        Err(Error::new(place, cause))
    }

    fn observed(&self, has_sizes: bool) -> Option<Observed> {
        let weighed = |(requests, bytes)| (requests, if has_sizes { bytes } else { requests });
        let [(misses, miss_bytes), (hits, hit_bytes)] = self.outcomes.map(weighed);
        (hits + misses > 0).then(|| Observed {
            observed_requests: hits + misses,
            observed_hit_ratio: hits as f64 / (hits + misses) as f64,
            observed_byte_hit_ratio: hit_bytes as f64 / (hit_bytes + miss_bytes).max(1) as f64,
        })
    }

    /// The names of the routers, if they are those of the logs.
    fn sites(&self) -> NameList {
        let mut logs: Vec<_> = self
            .sources
            .iter()
            .map(|it| it.rotation.log.as_path())
            .collect();
        let mut seen = std::collections::BTreeSet::new();
        logs.retain(|log| seen.insert(log.as_os_str()));
        let mut sites = NameList::default();
        source::site_names(&logs)
            .iter()
            .for_each(|name| _ = sites.push(name.as_bytes()));
        sites
    }

    pub fn write(mut self, file: &mut File, ingest: &Ingest) -> io::Result<()> {
        if !self.written.is_empty() {
            for (name, replies) in self.objects.names.iter().zip(&mut self.replies) {
                replies.learn(
                    self.written
                        .get(&name_hash(name))
                        .copied()
                        .unwrap_or_default(),
                );
            }
        }
        if self.status_is_implied && self.outcomes[1].0 == 0 {
            self.outcomes = Default::default();
            self.details.all.iter_mut().for_each(|it| it.outcome = None);
        }
        if self.site.is_some() {
            self.routers.names = self.sites();
        }
        let (warm_up, early_times) = self.warm_up.take().unwrap_or_default();
        let shift = self.times.add_before(&early_times);
        let rate = ingest.settings.rate.unwrap_or(1000.0);
        let even = (!self.fields.time)
            .then(|| (0..self.requests).map(move |it| (it as f64 * 1e6 / rate).round() as i64));
        even.clone()
            .into_iter()
            .flatten()
            .for_each(|time| self.times.add(time));
        if self.details.all.iter().all(|it| {
            Detail {
                status: it.status.or(Some(200)),
                ..*it
            } == Detail::PLAIN
        }) {
            self.details.clear();
        }
        let sizes = Sizes::new(&self.replies);
        let count = |names: &Interner| Some(names.names.len()).filter(|&count| count > 0);
        let shape = Shape {
            requests: self.requests,
            tick: self.times.divisor.max(1),
            span: self.times.span(),
            objects: self.objects.names.len(),
            clients: count(&self.clients),
            routers: count(&self.routers),
            bytes: sizes.largest_reply,
            details: Some(self.details.all.len()).filter(|&count| count > 0),
            has_logged_names: !ingest.settings.anonymize
                && (ingest.filter.merges_names()
                    || ingest.configuration().is_some()
                    || self.keyed.is_used()),
            origin_time: Some(self.longest_origin_time).filter(|&time| time > 0),
        };
        let sample = Some(ingest.filter.sample).filter(|&share| share < 1.0);
        let server = ingest.server.as_ref();
        let summary = Summary {
            format: self.formats(),
            lines: self.counts.lines,
            records: self.counts.records(),
            malformed: self.counts.malformed(),
            malformed_by_reason: self
                .counts
                .malformed
                .iter()
                .map(|(&reason, &count)| (reason.into(), count))
                .collect(),
            sample,
            sample_request_share: sample
                .map(|_| self.requests as f64 / (self.requests + self.counts.unsampled) as f64),
            sample_byte_share: sample
                .filter(|_| sizes.are_known && self.bytes > 0)
                .map(|_| {
                    self.bytes as f64
                        / (u128::from(self.bytes) + self.counts.unsampled_bytes) as f64
                }),
            warmup_requests: Some(warm_up).filter(|&requests| requests > 0),
            router_per_file: ingest.settings.router_per_file,
            observed: self.observed(sizes.are_known),
            encrypted_bytes: self.capture.map(|it| it.0),
            unreadable_bytes: self.capture.map(|it| it.1),
            ignored: self.counts.ignored,
            filtered: self.counts.filtered,
            requests: self.requests,
            repeats: self.requests + self.counts.filtered - self.counts.records(),
            bytes: match sizes.are_known {
                true => self.bytes,
                false => self.requests,
            },
            guessed_sizes: sizes.guessed,
            has_sizes: sizes.are_known,
            has_clock: self.fields.time,
            has_lifetimes: self
                .details
                .all
                .iter()
                .any(|it| it.terms.lifetime != Lifetime::Unstated),
            read_as: server
                .and_then(|server| server.vendor)
                .map(|vendor| vendor.name().into()),
            has_unfollowed_columns: self.has_unfollowed_columns,
            site: ingest.configuration().map(Configuration::site),
            lacks: server
                .map(|server| {
                    server.lacks(&self.counts.lacks, self.requests + self.counts.unsampled)
                })
                .unwrap_or_default(),
            ..Summary::default()
        };
        let catalogue = Catalogue {
            host_hashes: host_hashes(&self.objects.names),
            primaries: self.keyed.primaries(self.objects.names.len()),
            is_anonymous: ingest.settings.anonymize,
            objects: self.objects.names,
            sizes: sizes.of_object,
            origins: self.origins.into(),
            classes: self.classes.into(),
            clients: self.clients.names,
            routers: self.routers.names,
            details: self.details.all,
        };
        let mut writer = Writer::new(file, &shape);
        let mut even = even.into_iter().flatten();
        let mut rows = Vec::with_capacity(ROWS);
        self.sorter.drain(|entry| {
            if rows.len() == ROWS {
                writer.extend(&rows)?;
                rows.clear();
            }
            let shift = if self.sources[entry.log as usize].is_warm_up {
                shift
            } else {
                0
            };
            rows.push(Row {
                time: even.next().unwrap_or(entry.time - shift),
                bytes: entry.bytes,
                object: entry.object,
                client: entry.client,
                router: entry.router,
                detail: entry.detail,
                logged_name: entry.logged_name,
                origin_time: entry.origin_time,
            });
            Ok(())
        })?;
        writer.extend(&rows)?;
        writer.finish(&catalogue, summary)
    }
}

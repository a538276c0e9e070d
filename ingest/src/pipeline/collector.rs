//! Gathers the batches of all inputs into one trace.

use std::io;

use enroute_base::output::scratch_error;
use enroute_base::prefetch::prefetch;
use enroute_base::random::name_hash;
use enroute_base::text::{counted, grouped};
use enroute_base::{Error, Result};

use super::Ingest;
use super::batch::{Batch, Counts, Request};
use super::interner::Interner;
use super::objects::{Labels, Replies, Sizes, host_hashes};
use super::sorter::{RUN_ROWS, Sorter};
use crate::formats::Fields;
use crate::formats::pcap::Traffic;
use crate::source::Source;
use crate::trace::{Catalogue, Observed, Row, Shape, Summary, Writer};

/// The requests whose names are fetched together.
const LOOKAHEAD: usize = 64;

#[derive(Default)]
pub(super) struct Collector {
    /// Requests a second, for logs with no clock.
    rate: f64,
    pub is_alone: bool,
    pub counts: Counts,
    pub warnings: Vec<String>,
    fields: Fields,
    formats: Vec<&'static str>,
    /// The router of the log in hand, if each log is one router's.
    site: Option<u32>,
    requests: u64,
    bytes: u64,
    /// Of the requests whose log says what its cache did, the misses and the hits, with their bytes.
    outcomes: [(u64, u64); 2],
    capture: Option<(u64, u64)>,
    times: Times,
    sorter: Sorter,
    objects: Interner,
    clients: Interner,
    routers: Interner,
    origins: Labels,
    classes: Labels,
    replies: Vec<Replies>,
}

impl Collector {
    pub fn new(rate: f64, is_alone: bool, warnings: Vec<String>) -> Self {
        Self {
            rate,
            is_alone,
            warnings,
            sorter: Sorter::new(RUN_ROWS),
            ..Self::default()
        }
    }

    /// Gets ready for the next log, which is the traffic of `site` if there is one.
    pub fn begin(
        &mut self,
        source: &Source,
        format: &'static str,
        fields: Fields,
        site: Option<String>,
    ) -> Result<()> {
        if let Some(field) = self
            .fields
            .difference(fields)
            .filter(|_| !self.formats.is_empty())
        {
            let cause = format_args!(
                "cannot be joined with the inputs before it: only some of them have {field}"
            );
            return Err(Error::new(source, cause));
        }
        self.fields = fields;
        self.site = site.map(|site| {
            self.routers
                .number(site.as_bytes(), name_hash(site.as_bytes()))
        });
        if !self.formats.contains(&format) {
            self.formats.push(format);
        }
        Ok(())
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

    /// Takes in a batch. An error that a line causes comes with that line's number in the batch.
    pub fn add(&mut self, batch: &Batch) -> std::result::Result<(), (Option<u64>, Error)> {
        for requests in batch.requests.chunks(LOOKAHEAD) {
            let replies = |object: usize| prefetch(&self.replies, object.min(self.replies.len()));
            self.objects
                .prefetch(requests.iter().map(|it| it.object.hash), replies);
            self.clients
                .prefetch(requests.iter().map(|it| it.client.hash), |_| {});
            for request in requests {
                let row = self
                    .row(request, batch)
                    .map_err(|cause| (Some(request.line.into()), Error::new("", cause)))?;
                self.sorter
                    .push(row)
                    .map_err(|error| (None, scratch_error(error)))?;
            }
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

    /// Numbers the names in `request`, or says why it cannot be part of this trace.
    fn row(&mut self, request: &Request, batch: &Batch) -> std::result::Result<Row, String> {
        let number = |is_present: bool, interner: &mut Interner, name| match is_present {
            true => interner.number(batch.text(name), name.hash),
            false => 0,
        };
        let row = Row {
            time: match self.fields.time {
                true => request.time,
                false => (self.requests as f64 * 1e6 / self.rate).round() as i64,
            },
            bytes: request.bytes,
            object: number(true, &mut self.objects, request.object),
            client: number(self.fields.client, &mut self.clients, request.client),
            router: self
                .site
                .unwrap_or_else(|| number(self.fields.router, &mut self.routers, request.router)),
        };
        let object = row.object as usize;
        if object == self.replies.len() {
            self.replies.push(Replies::NONE);
        }
        self.replies[object].add(request.bytes, request.is_whole);
        let name = batch.text(request.object);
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
        self.requests += 1;
        self.times.add(row.time);
        self.bytes = (self.bytes.checked_add(row.bytes))
            .ok_or("the sizes up to here add up to more than 64 bits hold")?;
        if let Some(was_hit) = request.was_hit {
            let (requests, bytes) = &mut self.outcomes[usize::from(was_hit)];
            (*requests, *bytes) = (*requests + 1, *bytes + row.bytes);
        }
        Ok(row)
    }

    /// Fails if there is no request. `place` names the inputs.
    pub fn check(&mut self, place: &str, ingest: &Ingest) -> Result<()> {
        // Days from 1900, of the years 1995 to 2060 and less than two years apart.
        let is_serial = |(first, last): (i64, i64)| {
            first > 34_700_000_000
                && last < 58_500_000_000
                && (1..730_000_000).contains(&(last - first))
        };
        if self.formats == ["csv"]
            && ingest.options.style.unit.is_none()
            && self.times.range.is_some_and(is_serial)
        {
            self.warnings.push(format!(
                "{place}: the times are read as seconds; if they are a spreadsheet's dates, \
                 give --time-unit d"
            ));
        }
        let cause = match (self.requests, self.counts.filtered) {
            (1.., _) => return Ok(()),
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

    pub fn write(self, file: &mut std::fs::File, ingest: &Ingest) -> io::Result<()> {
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
        };
        let sample = Some(ingest.filter.sample).filter(|&share| share < 1.0);
        let summary = Summary {
            format: self.formats.join("+"),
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
            router_per_file: ingest.settings.router_per_file,
            observed: self.observed(sizes.are_known),
            encrypted_bytes: self.capture.map(|it| it.0),
            unreadable_bytes: self.capture.map(|it| it.1),
            ignored: self.counts.ignored,
            filtered: self.counts.filtered,
            requests: self.requests,
            bytes: match sizes.are_known {
                true => self.bytes,
                false => self.requests,
            },
            guessed_sizes: sizes.guessed,
            has_sizes: sizes.are_known,
            has_clock: self.fields.time,
            ..Summary::default()
        };
        let catalogue = Catalogue {
            host_hashes: host_hashes(&self.objects.names),
            is_anonymous: ingest.settings.anonymize,
            objects: self.objects.names,
            sizes: sizes.of_object,
            origins: self.origins.into(),
            classes: self.classes.into(),
            clients: self.clients.names,
            routers: self.routers.names,
        };
        let mut writer = Writer::new(file, &shape);
        self.sorter.drain(|row| writer.push(row))?;
        writer.finish(&catalogue, summary)
    }
}

/// The range of the times seen, and the coarsest tick that can express them all.
#[derive(Default)]
struct Times {
    range: Option<(i64, i64)>,
    previous: i64,
    divisor: u64,
}

impl Times {
    fn add(&mut self, time: i64) {
        let Some((earliest, latest)) = self.range else {
            (self.range, self.previous) = (Some((time, time)), time);
            return;
        };
        self.range = Some((earliest.min(time), latest.max(time)));
        let mut step = time.abs_diff(self.previous);
        self.previous = time;
        while step != 0 {
            (self.divisor, step) = (step, self.divisor % step);
        }
    }

    fn span(&self) -> u64 {
        self.range
            .map_or(0, |(earliest, latest)| latest.abs_diff(earliest))
    }
}

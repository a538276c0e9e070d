//! Gathers the batches of all inputs into one trace.

use std::collections::BTreeMap;
use std::fs::File;

use enroute_base::output::scratch_error;
use enroute_base::random::name_hash;
use enroute_base::text::grouped;
use enroute_base::{Error, Parameter, Result};
use hashbrown::HashMap;

use super::batch::{Batch, Counts, Name, Request};
use super::clue::SizeClue;
use super::filter::Filter;
use super::index::Index;
use super::interner::Interner;
use super::keyed::Keyed;
use super::labels::Labels;
use super::objects::{Fingerprint, Objects};
use super::reading::Reading;
use super::sorter::{Entry, RUN_ROWS, Sorter};
use super::terms::Terms;
use super::times::Times;
use crate::formats::Fields;
use crate::source::Member;
use crate::survey::Survey;
use crate::trace::{Details, Identity, Lacking};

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
    pub terms: Terms,
    pub survey: Survey,
    /// Whether a trace among the inputs has the hashes of logged URLs, or routers that are named after logs.
    pub has_logged_names: bool,
    pub has_router_per_file: bool,
    /// Whether a trace among the inputs had writes.
    pub has_joined_writes: bool,
    /// How many requests each lack touches in the traces among the inputs.
    pub joined_lacks: BTreeMap<Lacking, u64>,
    /// Whether a log has the replies' `Vary`, and whether one has columns that only a server follows, and there is none.
    pub has_vary: bool,
    pub has_unfollowed_columns: bool,
    /// The router of the log in hand, if each log is one router's.
    pub site: Option<u32>,
    pub requests: u64,
    pub bytes: u64,
    /// The requests whose URL ends in `?`.
    pub bare_queries: u64,
    pub details: Details,
    /// Maps the numbers of the latest batch's details to the trace's.
    batch_details: Vec<u32>,
    /// Of the requests whose log says what its cache did, the misses and the hits, with their bytes.
    pub outcomes: [(u64, u64); 2],
    pub capture: Option<(u64, u64)>,
    pub times: Times,
    /// The requests of `--warmup-input` and their times, once an input has followed it.
    pub warm_up: Option<(u64, Times)>,
    pub sorter: Sorter,
    pub objects: Objects,
    pub keyed: Keyed,
    pub longest_origin_time: u32,
    pub clients: Interner,
    pub routers: Interner,
    pub origins: Labels,
    pub classes: Labels,
    pub written: HashMap<u64, SizeClue>,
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
        self.site = is_site.then(|| self.routers.number(log, Fingerprint::of(log)));
        self.sorter.begin(&member.rotation, member.is_warm_up);
        if !member.is_warm_up && self.sources.last().is_some_and(|last| last.is_warm_up) {
            self.warm_up = Some((self.requests, std::mem::take(&mut self.times)));
        }
        self.sources.push(member.clone());
    }

    /// Counts the bytes of a capture that could not be read.
    pub fn add_payload(&mut self, encrypted: u64, unreadable: u64) {
        let (all_encrypted, all_unreadable) = self.capture.get_or_insert_default();
        *all_encrypted += encrypted;
        *all_unreadable += unreadable;
    }

    /// Takes on the `terms` of the next input, or says why it cannot go with those before.
    /// A warm-up need share only the configuration.
    pub fn agree(&mut self, terms: Terms, member: &Member) -> Result<()> {
        let (source, last) = (&member.source, self.sources.last());
        let ends_warm_up = last.is_some_and(|last| last.is_warm_up != member.is_warm_up);
        for name in self.terms.differences(&terms).filter(|_| last.is_some()) {
            let cause = format!("were not read with the same {}", Parameter::flag(name));
            if !ends_warm_up || name == "config" {
                let cause =
                    format_args!("cannot be joined with the inputs before it: they {cause}");
                return Err(Error::new(source, cause));
            }
            self.warnings
                .push(format!("{source} and the warm-up {cause}"));
        }
        self.terms = terms;
        Ok(())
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
        for requests in batch.requests.chunks(Index::LOOKAHEAD) {
            self.objects
                .prefetch(requests.iter().map(|request| request.object.hash));
            self.clients
                .prefetch(requests.iter().map(|request| request.client.hash));
            for request in requests {
                match request.blocks {
                    0 => self.push(
                        request,
                        (
                            batch.text(request.object),
                            request.object.fingerprint(),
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
        self.settle().map_err(|error| {
            (
                error.place().is_empty().then_some(batch.counts.lines),
                error,
            )
        })
    }

    /// Moves the latest names out of memory, and checks that there is room for more.
    pub fn settle(&mut self) -> Result<()> {
        if self.objects.len().max(self.clients.names.len()) > Index::LIMIT {
            let cause = format_args!(
                "more than the limit of {} objects or clients",
                grouped(Index::LIMIT as u64)
            );
            return Err(Error::new("", cause));
        }
        self.objects.names.spill().map_err(scratch_error)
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
                hash if filter.keeps_hash(hash) => self.push(
                    request,
                    (name.as_bytes(), Fingerprint::of(name.as_bytes()), None),
                    batch,
                )?,
                _ => self.counts.leave_unsampled(request.repeats, request.bytes),
            }
        }
        self.counts.filtered += u64::from(self.requests == before);
        Ok(())
    }

    /// Adds `request` as one for the object with this name and fingerprint, or with this identity.
    #[inline]
    fn push(
        &mut self,
        request: &Request,
        object: (&[u8], Fingerprint, Option<Identity>),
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
        (name, fingerprint, identity): (&[u8], Fingerprint, Option<Identity>),
        batch: &Batch,
    ) -> Result<Entry, String> {
        let number = |is_present: bool, interner: &mut Interner, name: Name| match is_present {
            true => interner.number(batch.text(name), name.fingerprint()),
            false => 0,
        };
        let entry = Entry {
            time: request.time,
            bytes: request.bytes,
            object: match identity {
                Some(identity) => self.keyed.number(identity, name, &mut self.objects),
                None => self.objects.number(name, fingerprint),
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
        self.objects.learn(entry.object, request.size);
        let labels =
            [request.origin, request.class].map(|label| (batch.text(label), label.fingerprint()));
        self.label(entry.object, name, labels)?;
        self.count(&entry, 1 + u64::from(request.repeats), name.ends_with(b"?"))?;
        Ok(entry)
    }

    /// Gives the `object` of this `name` its origin and its class, each with its fingerprint, if the inputs have those.
    #[inline(always)]
    pub fn label(
        &mut self,
        object: u32,
        name: &[u8],
        [origin, class]: [(&[u8], Fingerprint); 2],
    ) -> Result<(), String> {
        if self.fields.origin {
            self.origins
                .set((object as usize, name), "origin", origin.0, origin.1)?;
        }
        if self.fields.class {
            self.classes
                .set((object as usize, name), "class", class.0, class.1)?;
        }
        Ok(())
    }

    /// Counts `entry` so many times. Its URL `is_bare` if it ends in `?`.
    #[inline(always)]
    pub fn count(&mut self, entry: &Entry, count: u64, is_bare: bool) -> Result<(), String> {
        self.longest_origin_time = self.longest_origin_time.max(entry.origin_time);
        self.objects.add_reply(entry.object, entry.bytes);
        self.requests += count;
        self.bare_queries += count * u64::from(is_bare);
        self.times.add(entry.time);
        let total = entry
            .bytes
            .checked_mul(count)
            .and_then(|bytes| bytes.checked_add(self.bytes));
        self.bytes = total.ok_or("the sizes up to here add up to more than 64 bits hold")?;
        if let Some(outcome) = self.details.all[entry.detail as usize].outcome {
            let (requests, bytes) = &mut self.outcomes[usize::from(outcome.is_served())];
            (*requests, *bytes) = (*requests + count, *bytes + count * entry.bytes);
        }
        Ok(())
    }
}

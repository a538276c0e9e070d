//! A finished trace as one of several inputs. The result is what reading the trace's logs in its place would give.
//!
//! A trace numbers its objects, clients and details in the order of their first appearance in its logs. So its tables are
//! taken in first, and its requests then need only new numbers.

use enroute_base::output::scratch_error;
use enroute_base::{Error, Interrupt, Result, Task};

use super::clue::SizeClue;
use super::collector::Collector;
use super::index::Index;
use super::keyed::plain_name;
use super::objects::Fingerprint;
use super::sorter::Entry;
use crate::formats::Fields;
use crate::source::Source;
use crate::trace::{Column, Names, Trace};

/// So many requests pass between two reports of progress.
const STRIDE: usize = 1 << 16;

pub(super) fn fields(trace: &Trace) -> Fields {
    Fields {
        time: trace.summary().has_clock,
        size: trace.summary().has_sizes || trace.tally().has_unknown_sizes,
        client: trace.columns().clients.is_some(),
        router: trace.columns().routers.is_some(),
        origin: trace.origins().is_some(),
        class: trace.classes().is_some(),
    }
}

/// Why the objects of `trace` cannot be matched with those of another input, if they cannot.
pub(super) fn obstacle(trace: &Trace) -> Option<&'static str> {
    let is_keyed = trace.summary().site.is_some() || trace.primaries().is_some();
    if trace.object_names().is_none() {
        Some(
            "is anonymized, so its objects cannot be matched with those of another input; anonymize when you join",
        )
    } else if is_keyed && !trace.has_identities() {
        Some(
            "has a server's keys or variants, and is too old for them to be matched with those of another input; ingest its log again",
        )
    } else {
        None
    }
}

impl Collector {
    /// How joining `trace` may differ from reading its logs. `is_site` says that the whole trace is to be one router's.
    pub fn doubts_of_joining(&self, trace: &Trace, is_site: bool) -> Vec<&'static str> {
        let summary = trace.summary();
        let mut routers = trace.router_names().into_iter().flat_map(Names::iter);
        let is_known = |name: &[u8]| self.routers.names.iter().any(|known| known == name);
        let doubts = [
            (
                summary.router_per_file && !is_site && routers.any(is_known),
                "a router has the name of an earlier input's, so the two become one; if they are different machines, give --router-per-file at the join",
            ),
            (
                trace.tally().has_writes,
                "a trace keeps no writes, so these give no sizes to the objects of other inputs",
            ),
            (
                summary.guessed_sizes > 0 && trace.size_ranks().is_none(),
                "this trace does not say which of its sizes are guesses, so all count as stated; ingest its log again",
            ),
        ];
        Vec::from_iter(
            doubts
                .into_iter()
                .filter_map(|(holds, doubt)| holds.then_some(doubt)),
        )
    }

    /// Takes in all of `trace`, as the log that has just [begun](Self::begin). `task` goes on by `work` units meanwhile.
    pub fn join(
        &mut self,
        trace: &Trace,
        source: &Source,
        (task, work): (&Task, u64),
    ) -> Result<()> {
        let at_source = |cause: String| Error::new(source, cause);
        let (summary, columns) = (trace.summary(), trace.columns());
        let objects = self.join_objects(trace, source)?;
        let clients = self
            .clients
            .numbers(trace.client_names().into_iter().flat_map(Names::iter));
        let routers = trace.router_names().filter(|_| self.site.is_none());
        let routers = self
            .routers
            .numbers(routers.into_iter().flat_map(Names::iter));
        let details = Vec::from_iter(
            trace
                .details()
                .iter()
                .map(|detail| self.details.number(detail)),
        );
        let (rows, logged_names, origin_times) = (
            trace.detail_rows(),
            trace.logged_names(),
            trace.origin_times(),
        );
        let (sizes, hashes, object_names) =
            (trace.sizes(), trace.object_hashes(), trace.object_names());
        let has_bare_queries =
            object_names.is_some_and(|names| names.iter().any(|name| name.ends_with(b"?")));
        self.has_logged_names |= logged_names.is_some();
        for request in 0..trace.requests() {
            if request.is_multiple_of(STRIDE) {
                Interrupt::current().check()?;
                task.advance(work / trace.requests().div_ceil(STRIDE) as u64);
            }
            let value = |column: Option<Column<'_>>| {
                column.map_or(0, |column| column.get(request) as usize)
            };
            let object = columns.objects.get(request) as usize;
            let entry = Entry {
                time: if summary.has_clock {
                    trace.epoch_time(request)
                } else {
                    0
                },
                bytes: columns.bytes.map_or_else(
                    || sizes.get(object) * u64::from(summary.has_sizes),
                    |bytes| bytes.get(request),
                ),
                object: objects[object],
                client: clients.get(value(columns.clients)).copied().unwrap_or(0),
                router: self
                    .site
                    .or(routers.get(value(columns.routers)).copied())
                    .unwrap_or(0),
                detail: details[value(rows)],
                log: self.sources.len() as u32 - 1,
                logged_name: logged_names
                    .map_or_else(|| hashes.get(object), |names| names.get(request))
                    as u32,
                origin_time: value(origin_times) as u32,
            };
            let is_bare = has_bare_queries
                && object_names
                    .and_then(|names| names.get(object))
                    .is_some_and(|name| name.ends_with(b"?"));
            self.count(&entry, 1, is_bare).map_err(at_source)?;
            self.sorter.push(entry).map_err(scratch_error)?;
        }
        self.counts.add_trace(trace);
        self.has_joined_writes |= trace.tally().has_writes;
        for (lack, count) in &trace.tally().lacks {
            *self.joined_lacks.entry(lack.clone()).or_default() += count;
        }
        if let Some((encrypted, unreadable)) = summary.encrypted_bytes.zip(summary.unreadable_bytes)
        {
            self.add_payload(encrypted, unreadable);
        }
        trace.check_unchanged()
    }

    /// Takes in the objects of `trace`, and returns their new numbers.
    fn join_objects(&mut self, trace: &Trace, source: &Source) -> Result<Vec<u32>> {
        let (sizes, ranks, hashes) = (trace.sizes(), trace.size_ranks(), trace.object_hashes());
        let (names, labels) = (trace.object_names(), [trace.origins(), trace.classes()]);
        let mut numbers = Vec::with_capacity(sizes.len());
        for object in 0..sizes.len() {
            if object.is_multiple_of(Index::LOOKAHEAD) {
                self.settle()
                    .map_err(|error| error.at(source.to_string()))?;
                self.objects.prefetch(
                    (object..sizes.len().min(object + Index::LOOKAHEAD))
                        .map(|ahead| hashes.get(ahead)),
                );
            }
            let name = names
                .and_then(|names| names.get(object))
                .unwrap_or_default();
            let number = match trace.identity(object) {
                Some(identity) => {
                    self.keyed
                        .number(identity, plain_name(name, identity), &mut self.objects)
                }
                None => self.objects.number(name, Fingerprint::of(name)),
            };
            if trace.summary().has_sizes {
                self.objects.learn(
                    number,
                    SizeClue::of_trace(sizes.get(object), ranks.map(|ranks| ranks.get(object))),
                );
            }
            if self.fields.origin || self.fields.class {
                let labels = labels.map(|labels| {
                    let label = labels
                        .and_then(|(numbers, names)| names.get(numbers.get(object) as usize))
                        .unwrap_or_default();
                    (label, Fingerprint::of(label))
                });
                self.label(number, name, labels)
                    .map_err(|cause| Error::new(source, cause))?;
            }
            numbers.push(number);
        }
        Ok(numbers)
    }
}

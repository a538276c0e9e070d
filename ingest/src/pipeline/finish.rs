//! From what a collector has gathered to the last warnings and the trace.

use std::fs::File;
use std::io;

use enroute_base::output::scratch_error;
use enroute_base::text::counted;
use enroute_base::{Error, Interrupt, Result, Task};

use super::collector::Collector;
use super::interner::Interner;
use super::{Ingest, doubts};
use crate::parse::terms::Lifetime;
use crate::source;
use crate::trace::{Catalogue, Detail, NameList, Observed, Row, Shape, Summary, Tally, Writer};

/// The requests that are written together.
const ROWS: usize = 256;

impl Collector {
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
                    doubts::hardly_a_workload(&self.objects, self.requests)
                        .map_err(scratch_error)?,
                    doubts::no_hits(misses, hits).filter(|_| !self.status_is_implied),
                    doubts::stripped_queries(&self.objects, self.bare_queries, self.requests)
                        .map_err(scratch_error)?,
                    self.details
                        .all
                        .iter()
                        .any(|it| it.status == Some(206))
                        .then(|| doubts::partial_sizes(&self.objects))
                        .flatten(),
                    doubts::split_by_host(&self.objects).map_err(scratch_error)?,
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
        // What only the whole can decide is left open in a part.
        let is_part = ingest.makes_parts();
        let is_anonymous = ingest.settings.anonymize && !is_part;
        self.objects.learn_all(&self.written);
        if self.status_is_implied && self.outcomes[1].0 == 0 && !is_part {
            self.outcomes = Default::default();
            self.details.all.iter_mut().for_each(|it| it.outcome = None);
        }
        if self.site.is_some() {
            self.routers.names = self.sites();
        }
        let (warm_up, early_times) = self.warm_up.take().unwrap_or_default();
        let shift = self.times.add_before(&early_times);
        let rate = self.terms.rate.unwrap_or(1000.0);
        let even = (!self.fields.time)
            .then(|| (0..self.requests).map(move |it| (it as f64 * 1e6 / rate).round() as i64));
        even.clone()
            .into_iter()
            .flatten()
            .for_each(|time| self.times.add(time));
        if !is_part
            && self.details.all.iter().all(|it| {
                Detail {
                    status: it.status.or(Some(200)),
                    ..*it
                } == Detail::PLAIN
            })
        {
            self.details.clear();
        }
        let has_several_hosts = self.objects.have_several_hosts;
        let (names, sizes) = std::mem::take(&mut self.objects).finish();
        let count = |names: &Interner| Some(names.names.len()).filter(|&count| count > 0);
        let shape = Shape {
            requests: self.requests,
            tick: self.times.divisor.max(1),
            span: self.times.span(),
            objects: names.len(),
            clients: count(&self.clients),
            routers: count(&self.routers),
            bytes: (sizes.replies_vary && (sizes.are_known() || is_part))
                .then_some(sizes.largest_reply),
            details: Some(self.details.all.len()).filter(|&count| count > 0),
            has_logged_names: !is_anonymous
                && (self.has_logged_names
                    || ingest.filter.merges_names()
                    || ingest.configuration().is_some()
                    || self.keyed.is_used()),
            origin_time: Some(self.longest_origin_time).filter(|&time| time > 0),
        };
        let mut lacks = std::mem::take(&mut self.joined_lacks);
        if let Some(server) = &ingest.server {
            server.add_lacks(&self.counts.lacks, &mut lacks);
        }
        let (sample, tally) = (
            self.terms.sample,
            Tally {
                unsampled: self.counts.unsampled,
                unsampled_bytes: self.counts.unsampled_bytes,
                lacks: lacks.into_iter().collect(),
                rate: self.terms.rate,
                settings: std::mem::take(&mut self.terms.settings),
                has_unknown_sizes: self.fields.size && !sizes.are_known(),
                has_writes: self.has_joined_writes || !self.written.is_empty(),
            },
        );
        let summary = Summary {
            format: self.formats(),
            lines: self.counts.lines,
            records: self.counts.records(),
            malformed: self.counts.malformed(),
            malformed_by_reason: self
                .counts
                .malformed
                .iter()
                .map(|(reason, &count)| (reason.to_string(), count))
                .collect(),
            sample,
            sample_request_share: sample
                .map(|_| self.requests as f64 / (self.requests + self.counts.unsampled) as f64),
            sample_byte_share: sample
                .filter(|_| sizes.are_known() && self.bytes > 0)
                .map(|_| {
                    self.bytes as f64
                        / (u128::from(self.bytes) + self.counts.unsampled_bytes) as f64
                }),
            warmup_requests: Some(warm_up).filter(|&requests| requests > 0),
            router_per_file: ingest.settings.router_per_file || self.has_router_per_file,
            observed: self.observed(sizes.are_known()),
            encrypted_bytes: self.capture.map(|it| it.0),
            unreadable_bytes: self.capture.map(|it| it.1),
            ignored: self.counts.ignored,
            filtered: self.counts.filtered,
            requests: self.requests,
            repeats: self.requests + self.counts.filtered - self.counts.records(),
            bytes: match sizes.are_known() {
                true => self.bytes,
                false => self.requests,
            },
            guessed_sizes: sizes.guessed,
            has_sizes: sizes.are_known(),
            has_clock: self.fields.time,
            has_lifetimes: self
                .details
                .all
                .iter()
                .any(|it| it.terms.lifetime != Lifetime::Unstated),
            read_as: self.terms.read_as,
            has_unfollowed_columns: self.has_unfollowed_columns,
            site: self.terms.site,
            lacks: tally.lacks(self.requests),
            ..Summary::default()
        };
        let primaries = self.keyed.primaries(names.len());
        let [identities, key_hashes] = if is_anonymous {
            Default::default()
        } else {
            self.keyed.into_hashes(names.len())
        };
        let catalogue = Catalogue {
            is_anonymous,
            objects: names,
            has_several_hosts,
            sizes: sizes.of_object,
            size_ranks: sizes.ranks,
            primaries,
            identities,
            key_hashes,
            tally,
            origins: self.origins.into(),
            classes: self.classes.into(),
            clients: self.clients.names,
            routers: self.routers.names,
            details: self.details.all,
        };
        // Writing an object's name takes about as long as writing a request.
        let (task, interrupt) = (
            Task::begin("Writing the trace", self.requests + shape.objects as u64),
            Interrupt::current(),
        );
        let mut writer = Writer::new(file, &shape);
        let mut even = even.into_iter().flatten();
        let mut rows = Vec::with_capacity(ROWS);
        self.sorter.drain(|entry| {
            if rows.len() == ROWS {
                interrupt.check().map_err(io::Error::other)?;
                task.advance(ROWS as u64);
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

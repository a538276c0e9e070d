//! Reads a log as a server saw it: when each request started, which object it is for, and what a cache may do with it.

use std::collections::BTreeMap;
use std::sync::Arc;

use enroute_base::Result;
use enroute_base::random::{mix, name_hash};
use enroute_base::text::printable;
use hashbrown::HashMap;

use super::settings::{Keep, Settings};
use crate::formats::{Line, OtherColumns, Parser, Record, Sample, Scratch};
use crate::parse::input::{Input, normalised};
use crate::parse::outcome::Outcome;
use crate::parse::purpose::{cookies, is_among};
use crate::parse::{terms, url};
use crate::site::{
    Configuration, InputId, Inputs, LogColumns, Logged, Reads, Vendor, Visit, Workspace,
};
use crate::survey::Sighting;
use crate::trace::{Action, Detail, Facts, Identity, Lacking, Refusal};

/// Tells the requests that pass from those with the same key that do not, whose replies may be quite different.
const PASS_SALT: u64 = 0x7061_7373;

/// The server that logs are read for. With no vendor, only the headers are noted that do not change which object a request is for.
#[derive(Clone)]
pub(super) struct Server {
    pub vendor: Option<Vendor>,
    pub configuration: Option<Arc<Configuration>>,
    inputs: Inputs,
    ignores_cookies: bool,
    dropped_cookies: Vec<String>,
    ignored_vary: Vec<String>,
    /// Whether a setting changes the key, so that a logged one must be changed too.
    changes_key: bool,
    /// Whether the log is read for a survey, and not for a trace.
    pub surveys: bool,
}

/// What a server makes of one record, besides its details.
pub(super) struct Served {
    pub identity: Option<Identity>,
    pub start: i64,
    /// One more than the milliseconds that the origin took, or 0.
    pub origin_time: u32,
    /// Whether the bytes that were sent are all of the stored copy, although they are a range.
    pub is_whole: bool,
}

/// How many requests lacked what.
#[derive(Clone, Default)]
pub(super) struct Lacks {
    /// By the inputs that had no stand-in, and those that had one.
    of_inputs: HashMap<(Reads, Reads), u64>,
    /// By the header that a `Vary` named.
    of_variants: BTreeMap<Vec<u8>, u64>,
}

impl Lacks {
    pub fn add(&mut self, other: &Self) {
        for (reads, count) in &other.of_inputs {
            *self.of_inputs.entry(*reads).or_default() += count;
        }
        for (header, count) in &other.of_variants {
            *self.of_variants.entry(header.clone()).or_default() += count;
        }
    }
}

impl Server {
    /// `None` if no cache's rules will read the trace.
    pub fn new(settings: &Settings, changes_key: bool) -> Result<Option<Self>> {
        let load =
            |path: &std::path::PathBuf| Configuration::load(path, settings.read_as.as_deref());
        let configuration = settings.config.as_ref().map(load).transpose()?;
        let vendor = configuration
            .as_ref()
            .map(Configuration::vendor)
            .or(settings.read_as.as_deref().and_then(Vendor::of));
        Ok(
            (vendor.is_some() || settings.keep == Keep::All).then(|| Self {
                inputs: configuration
                    .as_ref()
                    .map(|it| it.inputs().clone())
                    .unwrap_or_default(),
                configuration: configuration.map(Arc::new),
                ignores_cookies: settings.ignore_cookies,
                dropped_cookies: settings.drop_cookie.clone().unwrap_or_default(),
                surveys: false,
                ignored_vary: settings
                    .ignore_vary
                    .iter()
                    .flatten()
                    .map(|name| {
                        if name == "*" {
                            "all".into()
                        } else {
                            normalised(name)
                        }
                    })
                    .collect(),
                vendor,
                changes_key,
            }),
        )
    }

    /// Follows `configuration` in the place of the one that it has.
    pub fn configure(&mut self, configuration: Arc<Configuration>) {
        (self.inputs, self.configuration) = (configuration.inputs().clone(), Some(configuration));
    }

    pub fn other_columns(&self) -> OtherColumns {
        if self.configuration.is_some() || self.surveys {
            OtherColumns::All
        } else {
            OtherColumns::AlwaysRead
        }
    }

    /// Where the log that `sample` starts has the server's inputs.
    pub fn columns(&self, parser: &dyn Parser, sample: &Sample<'_>) -> LogColumns {
        let declined = sample.options.columns.as_deref().unwrap_or_default();
        LogColumns::new(
            &self.inputs,
            parser.cell_names(),
            parser.columns(),
            declined,
            has_statuses(parser, sample),
        )
    }

    /// What the user should know of a log with these cells.
    pub fn warning(&self, parser: &dyn Parser) -> Option<String> {
        let read = parser
            .columns()?
            .read
            .iter()
            .find(|(field, ..)| *field == "cache_control")?
            .1
            .as_ref()?;
        (self.vendor == Some(Vendor::Nginx) && read.contains("sent_http_") && !read.contains("upstream_http_")).then(|| {
            "$sent_http_cache_control is what clients got, which `expires` and `add_header` change. nginx caches by the origin's \
             header, so log $upstream_http_cache_control"
                .into()
        })
    }

    /// What is left of the cookies of `record`, if `--drop-cookie` drops any of them.
    fn kept_cookies(&self, record: &Record<'_>, columns: &LogColumns) -> Option<Vec<u8>> {
        let header = columns
            .get(record.cells, InputId::COOKIE)
            .filter(|_| !self.dropped_cookies.is_empty())?;
        let (dropped, kept): (Vec<_>, Vec<_>) =
            cookies(header).partition(|(name, _)| is_among(&self.dropped_cookies, name));
        let kept = kept
            .into_iter()
            .map(|(name, value)| [name, value].join(&b'='));
        (!dropped.is_empty()).then(|| Vec::from_iter(kept).join(&b"; "[..]))
    }

    fn logged<'a>(
        &'a self,
        record: &'a Record<'a>,
        columns: &'a LogColumns,
        url: &'a [u8],
        outcome: Option<Outcome>,
        kept_cookies: Option<&'a [u8]>,
    ) -> Logged<'a> {
        Logged {
            record,
            columns,
            url,
            outcome,
            ignores_cookies: self.ignores_cookies,
            ignored_vary: &self.ignored_vary,
            kept_cookies,
        }
    }

    /// What a survey takes from `record`.
    pub fn sight(
        &self,
        record: &Record<'_>,
        columns: &LogColumns,
        url: &[u8],
        outcome: Option<Outcome>,
    ) -> Sighting {
        Sighting::new(self.logged(
            record,
            columns,
            url,
            outcome,
            self.kept_cookies(record, columns).as_deref(),
        ))
    }

    /// Completes the `detail` of `record`, whose `name` is its URL and may be changed.
    pub fn serve(
        &self,
        record: &Record<'_>,
        columns: &LogColumns,
        name: &mut Vec<u8>,
        detail: &mut Detail,
        work: &mut Workspace,
        lacks: &mut Lacks,
    ) -> Result<Served> {
        let kept_cookies = self.kept_cookies(record, columns);
        let logged = self.logged(
            record,
            columns,
            name,
            detail.outcome,
            kept_cookies.as_deref(),
        );
        let mut visit = Visit::new(logged, work);
        let has = |input| logged.get(input).is_some();
        let is_plain = |input| {
            columns.has(input)
                && logged
                    .get(input)
                    .is_none_or(|codings| memchr::memmem::find(codings, b"gzip").is_none())
        };
        // Without the cookies, a logged pass is taken to be for one.
        let may_be_for_cookie =
            !columns.has(InputId::COOKIE) || columns.get(record.cells, InputId::COOKIE).is_some();
        detail.facts = Facts {
            has_cookie: has(InputId::COOKIE),
            has_authorization: has(InputId::AUTHORIZATION),
            sets_cookie: has(InputId::SET_COOKIE),
            always_varies: visit.always_varies(),
            was_passed: logged.was_passed()
                && !(self.ignores_cookies && may_be_for_cookie)
                && kept_cookies.as_ref().is_none_or(|kept| !kept.is_empty()),
            is_decompressed: self.vendor == Some(Vendor::Varnish)
                && is_plain(InputId::CONTENT_ENCODING)
                && is_plain(InputId::ACCEPT_ENCODING),
        };
        detail.terms.age = logged
            .get(InputId::AGE)
            .filter(|_| !logged.was_served())
            .and_then(terms::seconds)
            .unwrap_or(0);
        let mut served = Served {
            identity: None,
            start: record.time,
            origin_time: 0,
            is_whole: false,
        };
        let Some(vendor) = self.vendor else {
            return Ok(served);
        };
        served.start -= columns.time_since_start(record.cells) as i64;
        // Squid answers from a reply as soon as its headers have come, so the time of a whole download is no guide.
        let is_fetch = !columns.has_origin_times()
            && vendor != Vendor::Squid
            && detail.outcome.is_some_and(|outcome| !outcome.is_hit());
        let duration = columns.duration(record.cells);
        // nginx takes the two times by different clocks.
        let waited = columns
            .origin_time(record.cells)
            .map(|time| time.min(duration.unwrap_or(time)))
            .or(duration.filter(|_| is_fetch));
        served.origin_time = waited.map_or(0, |micros| (micros / 1000 + 1) as u32);
        let mut visit = Visit::new(logged, visit.work);
        let (key, variant, shown) = match &self.configuration {
            Some(configuration) => {
                let decision = configuration.decide(&mut visit)?;
                let mut ruling = decision.ruling;
                ruling.revalidates = ruling.revalidates && visit.has_validator(vendor);
                detail.ruling = Some(ruling);
                detail.action = match detail.action {
                    _ if decision.purges => Action::Purge,
                    Action::Purge => Action::Other,
                    Action::Write | Action::Other if ruling.pass.is_none() => Action::Get,
                    action => action,
                };
                if decision.stores_range {
                    (detail.status, detail.range_start, served.is_whole) = (Some(200), 0, true);
                }
                let is_apart = ruling.pass.is_some()
                    && ruling.refusal == Some(Refusal::Rule)
                    && ruling.marker.is_none()
                    && logged.is_read()
                    && !decision.purges;
                let key = visit.get(decision.key);
                (
                    mix(
                        name_hash(key),
                        if is_apart {
                            PASS_SALT
                        } else {
                            ruling.zone.into()
                        },
                    ),
                    decision.variant,
                    Some(without_values(logged.url, key)),
                )
            }
            None => {
                // A key that does not show the path, such as a hash, cannot be changed as the URL is.
                let path = url::without_query(logged.target());
                let key = logged
                    .get(InputId::CACHE_KEY)
                    .filter(|key| !self.changes_key || memchr::memmem::find(key, path).is_some());
                let changed = key
                    .filter(|_| self.changes_key)
                    .and_then(|key| with_query_of(logged, key));
                let key = changed.as_deref().or(key);
                let variant = visit.logged_variant(vendor);
                if !columns.has(InputId::VARY) && !columns.has(InputId::CACHE_KEY) {
                    return Ok(served);
                }
                (name_hash(key.unwrap_or(logged.url)), variant, None)
            }
        };
        let reads = (visit.lacks(), visit.stand_ins);
        if self.configuration.is_some() && reads != (0, 0) {
            *lacks.of_inputs.entry(reads).or_default() += 1;
        }
        for header in &work.unlogged_variants {
            *lacks
                .of_variants
                .entry(header.to_ascii_lowercase())
                .or_default() += 1;
        }
        if let Some(shown) = shown {
            *name = shown;
        }
        served.identity = Some(Identity {
            key,
            object: if variant == 0 { key } else { mix(key, variant) },
        });
        Ok(served)
    }

    /// Adds to `all` how many requests each thing touches that the log lacks.
    pub fn add_lacks(&self, counts: &Lacks, all: &mut BTreeMap<Lacking, u64>) {
        let vendor = self.vendor.unwrap_or(Vendor::Http);
        let mut add = |input: &Input, has_stand_in: bool, count: u64| {
            *all.entry((
                has_stand_in,
                input.spelling(vendor),
                !matches!(input, Input::Unloggable(_)),
            ))
            .or_default() += count;
        };
        for (&(bare, stood_in), &count) in &counts.of_inputs {
            self.inputs
                .among(bare)
                .for_each(|input| add(input, false, count));
            self.inputs
                .among(stood_in & !bare)
                .for_each(|input| add(input, true, count));
        }
        for (header, &count) in &counts.of_variants {
            add(
                &Input::Request(normalised(&printable(header))),
                false,
                count,
            );
        }
    }
}

/// Whether any of the first lines of a log has a cache status.
pub(super) fn has_statuses(parser: &dyn Parser, sample: &Sample<'_>) -> bool {
    let (framing, mut scratch) = (parser.framing(), Scratch::default());
    let has_status = |line| matches!(parser.read(framing, line, &mut scratch), Line::Record(record) if Outcome::of(record.cache).is_some());
    sample.framed(framing).into_iter().any(has_status)
}

/// The logged `key` with the query that the settings have left of the URL, if it has the query as that was logged.
fn with_query_of(logged: Logged<'_>, key: &[u8]) -> Option<Vec<u8>> {
    let mut original = Vec::new();
    logged.record.write_name(&mut original);
    let [old, new] = [&original, logged.url].map(|name| &name[url::without_query(name).len()..]);
    let start = memchr::memmem::rfind(key, old.get(1..).filter(|query| !query.is_empty())?)?;
    let (before, after) = (&key[..start], &key[start + old.len() - 1..]);
    Some(match before.strip_suffix(b"?") {
        Some(before) => [before, new, after].concat(),
        None => [before, new.get(1..).unwrap_or_default(), after].concat(),
    })
}

/// `url` with no value of a parameter, since that may be a token, and only the names of the parameters that are in `key`.
fn without_values(url: &[u8], key: &[u8]) -> Vec<u8> {
    let mut shown = url::without_query(url).to_vec();
    let is_in_key = |(name, part): &(&[u8], &[u8])| {
        let value = part.get(name.len() + 1..);
        value.is_some_and(|value| memchr::memmem::find(key, value).is_some())
    };
    for (index, (name, _)) in url::parameters(url).filter(is_in_key).enumerate() {
        shown.push(if index == 0 { b'?' } else { b'&' });
        shown.extend_from_slice(name);
    }
    shown
}

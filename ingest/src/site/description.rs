//! What was understood of a configuration, and one request's way through it.

use std::collections::BTreeSet;

use enroute_base::dialect::Cells;
use enroute_base::text::{counted, printable};
use enroute_base::{Error, Result};
use serde::Serialize;

use super::files::Place;
use super::{Configuration, InputId, LogColumns, Logged, Vendor, Visit, Workspace};
use crate::formats::Record;
use crate::parse::input::{Input, normalised};
use crate::parse::outcome::Outcome;
use crate::parse::terms::Terms;
use crate::parse::time::{MICROS, Style};
use crate::trace::{Marker, Pass, Refusal, Span, Zone};

/// The fields that every prediction needs, each with its key in a JSON line.
const NGINX_FIELDS: &str = "msec request_time request_method request_uri status body_bytes_sent upstream_cache_status upstream_response_time";
const VARNISH_FIELDS: &[(&str, &str)] = &[
    ("time", "%{usec}t"),
    ("usec_taken", "%D"),
    ("method", "%m"),
    ("request_uri", "%U%q"),
    ("status", "%s"),
    ("bytes", "%b"),
    ("cache_status", "%{Varnish:handling}x"),
];
const SQUID_FIELDS: &str = "%ts.%03tu %tr %Ss %>Hs %<st %rm %ru";

/// What enroute has understood of a server's configuration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// `nginx`, `varnish` or `squid`.
    pub server: &'static str,
    /// The stores of one machine.
    pub zones: Vec<Zone>,
    /// The rules that bear on caching.
    pub rules: Vec<Remark>,
    /// The fields that the decisions read, as the server's log format spells them.
    pub log_needs: Vec<String>,
    /// The lines that make the server write such a log.
    pub log_format: String,
    /// Each construct that could bear on caching and is not followed.
    pub unmodelled: Vec<Remark>,
    /// What had to be assumed, as about a zone that another file declares.
    pub notes: Vec<Remark>,
    /// The way of one request, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
}

/// What there is to say of one line of a configuration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// The file, as it was found.
    pub file: String,
    /// The number of the line, from 1.
    pub line: usize,
    /// What the line does, or why it is not followed.
    pub why: String,
}

/// One request's way through a configuration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// What each line did, in order.
    pub steps: Vec<Remark>,
    /// The zone that has the copy, if a cache deals with the request.
    pub zone: Option<String>,
    /// The cache key, if a cache deals with the request.
    pub key: Option<String>,
    /// Whether the cache looks for a copy.
    pub looks: bool,
    /// Whether the cache stores the reply.
    pub stores: bool,
    /// The seconds for which a stored reply is fresh.
    pub ttl: Option<f64>,
    /// The seconds for which it is then served stale. It is `None` if there is no limit, or no copy.
    pub grace: Option<f64>,
    /// The outcome in words.
    pub outcome: String,
}

impl Configuration {
    fn remarks<'a>(&self, remarks: impl IntoIterator<Item = &'a (Place, String)>) -> Vec<Remark> {
        let remark = |(place, why): &(Place, String)| {
            let (file, line) = self.draft.files.locate(*place);
            Remark {
                file: file.into(),
                line,
                why: printable(why),
            }
        };
        remarks.into_iter().map(remark).collect()
    }

    /// What was understood.
    pub fn describe(&self) -> Description {
        let (draft, vendor) = (&self.draft, self.vendor());
        let needs = Vec::from_iter(
            draft
                .inputs
                .needed()
                .filter(|input| !matches!(input, Input::Unloggable(_))),
        );
        Description {
            server: vendor.name(),
            zones: draft.zones.clone(),
            rules: self.remarks(&draft.rules),
            log_needs: needs.iter().map(|input| input.spelling(vendor)).collect(),
            log_format: log_format(vendor, &needs),
            unmodelled: self.remarks(&draft.unmodelled),
            notes: self.remarks(&draft.notes),
            explanation: None,
        }
    }

    /// What a user who replays with this configuration must be told.
    pub fn warnings(&self) -> Vec<String> {
        const SHOWN: usize = 5;
        let lines = |remarks: &BTreeSet<_>| {
            let mut lines = Vec::from_iter(
                self.remarks(remarks.iter().take(SHOWN))
                    .iter()
                    .map(|it| format!("{}:{}: {}", it.file, it.line, it.why)),
            );
            if remarks.len() > SHOWN {
                lines.push(format!(
                    "`enroute config` names {} more",
                    counted((remarks.len() - SHOWN) as u64, "such line")
                ));
            }
            lines
        };
        [lines(&self.draft.unmodelled), lines(&self.draft.notes)].concat()
    }

    /// The way of a request with this `method`, `url` and `headers`, whose reply has this `status` and `reply_headers`.
    /// A header is written as `Name: value`, and one that is not given is absent.
    pub fn explain(
        &self,
        method: &str,
        url: &str,
        headers: &[String],
        status: u16,
        reply_headers: &[String],
    ) -> Result<Explanation> {
        Ok(self
            .explain_with_places(method, url, headers, status, reply_headers)?
            .0)
    }

    /// The places that a plain GET for `url` comes by.
    pub(super) fn way(&self, url: &str) -> Vec<Place> {
        self.explain_with_places("GET", url, &[], 200, &[])
            .map(|(_, places)| places)
            .unwrap_or_default()
    }

    fn explain_with_places(
        &self,
        method: &str,
        url: &str,
        headers: &[String],
        status: u16,
        reply_headers: &[String],
    ) -> Result<(Explanation, Vec<Place>)> {
        let (mut names, mut cells) = (Vec::new(), Cells::default());
        for (flag, prefix, lines) in [
            ("--header", "http_", headers),
            ("--reply-header", "upstream_http_", reply_headers),
        ] {
            for line in lines {
                let (name, value) = line.split_once(':').ok_or_else(|| {
                    Error::unexpected(flag, line, "a header such as `Cookie: a=1`")
                })?;
                cells.set(names.len(), value.trim().as_bytes());
                names.push(prefix.to_owned() + &normalised(name.trim()));
            }
        }
        let columns = LogColumns::of_whole_request(self.inputs(), &names);
        let get = |input| columns.get(Some(&cells), input);
        let date = |text: &[u8]| {
            Style::default()
                .time(text)
                .ok()
                .and_then(|time| u32::try_from(time / MICROS).ok())
        };
        let sent = names
            .iter()
            .position(|name| name == "upstream_http_date")
            .and_then(|cell| date(cells.get(cell)));
        let record = Record {
            time: sent.map_or_else(
                || jiff::Timestamp::now().as_microsecond(),
                |seconds| i64::from(seconds) * MICROS,
            ),
            target: url.as_bytes(),
            client: b"192.0.2.1",
            method: Some(method.as_bytes()),
            status: Some(status),
            terms: get(InputId::CACHE_CONTROL)
                .map(Terms::of)
                .unwrap_or_default(),
            expires: get(InputId::EXPIRES).map(|text| date(text).unwrap_or(0)),
            modified: get(InputId::LAST_MODIFIED).and_then(date).unwrap_or(0),
            etag: get(InputId::ETAG).is_some().into(),
            cells: Some(&cells),
            ..Record::default()
        };
        let logged = Logged {
            record: &record,
            columns: &columns,
            url: url.as_bytes(),
            // No file on the server's disk is taken to answer.
            outcome: Some(Outcome::Miss),
            ignores_cookies: false,
            ignored_vary: &[],
            kept_cookies: None,
        };
        let mut work = Workspace::default();
        work.story = Some(Vec::new());
        let mut visit = Visit::new(logged, &mut work);
        let decision = self.decide(&mut visit)?;
        let ruling = decision.ruling;
        let (looks, stores) = (ruling.pass.is_none(), ruling.refusal.is_none());
        let is_cached = looks || stores || ruling.marker.is_some() || decision.purges;
        let key = is_cached.then(|| printable(visit.get(decision.key)));
        let seconds = |span: Span| {
            Some(span.micros() as f64 / 1e6).filter(|_| stores && span != Span::FOR_EVER)
        };
        let explanation = Explanation {
            steps: self.remarks(work.story.iter().flatten()),
            zone: self
                .draft
                .zones
                .get(usize::from(ruling.zone))
                .filter(|_| is_cached)
                .map(|zone| zone.name.clone()),
            key,
            looks,
            stores,
            ttl: seconds(ruling.ttl),
            grace: seconds(ruling.grace),
            outcome: if decision.purges {
                "drops the copies of its key".into()
            } else {
                outcome(&ruling)
            },
        };
        Ok((
            explanation,
            work.story
                .iter()
                .flatten()
                .map(|(place, _)| *place)
                .collect(),
        ))
    }
}

fn outcome(ruling: &crate::trace::Ruling) -> String {
    let request = match ruling.pass {
        None => "is looked up",
        Some(Pass::Local) => return "is answered by the server itself".into(),
        Some(Pass::Method) => "passes, for its method",
        Some(Pass::Cookie) => "passes, for its cookie",
        Some(Pass::Authorization) => "passes, for its Authorization",
        Some(_) => "passes",
    };
    let reply = match (ruling.refusal, ruling.marker) {
        (None, _) => "stored",
        (_, Some(Marker::HitForPass)) => "not stored, and leaves a hit-for-pass marker",
        (Some(Refusal::SetCookie), _) => "not stored, since it sets a cookie",
        (_, Some(Marker::HitForMiss)) => "not stored, and leaves a hit-for-miss marker",
        (Some(Refusal::Lifetime), _) => "not stored, since it has no lifetime",
        (Some(Refusal::Rule), _) => "not stored",
    };
    format!("{request}; the reply is {reply}")
}

/// The lines that make `vendor` log the usual fields and the `needs`, in a format that is read with no flags.
fn log_format(vendor: Vendor, needs: &[&Input]) -> String {
    let spellings = needs.iter().map(|input| input.spelling(vendor));
    match vendor {
        Vendor::Nginx | Vendor::Http => {
            let variables = NGINX_FIELDS
                .split(' ')
                .map(|name| format!("${name}"))
                .chain(spellings);
            let members = Vec::from_iter(
                variables.map(|variable| format!("\"{}\":\"{variable}\"", &variable[1..])),
            );
            let lines = Vec::from_iter(members.chunks(2).map(|members| members.join(",")));
            format!(
                "log_format enroute escape=json\n    '{{{}}}';\naccess_log /var/log/nginx/enroute.log enroute;",
                lines.join(",'\n    '")
            )
        }
        Vendor::Varnish => {
            let key = |input: &Input| match input {
                Input::Request(name) => format!("http_{name}"),
                Input::Reply(name) => format!("sent_http_{name}"),
                _ => "remote_addr".into(),
            };
            let usual = VARNISH_FIELDS
                .iter()
                .map(|&(key, field)| (key.to_owned(), field.to_owned()));
            let fields = usual.chain(needs.iter().map(|input| key(input)).zip(spellings));
            let members =
                Vec::from_iter(fields.map(|(key, field)| format!("\"{key}\":\"{field}\"")));
            format!(
                "varnishncsa -j -w /var/log/varnish/enroute.log -F '{{{}}}'",
                members.join(",")
            )
        }
        Vendor::Squid => {
            let fields: String = spellings.map(|field| format!(" \"{field}\"")).collect();
            format!(
                "logformat enroute {SQUID_FIELDS}{fields}\naccess_log /var/log/squid/enroute.log enroute\nstrip_query_terms off"
            )
        }
    }
}

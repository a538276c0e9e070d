//! Which records become requests.

use enroute_base::{Error, Result};
use regex::bytes::Regex;

use super::settings::{Keep, Settings};
use crate::formats::{Record, as_method};
use crate::parse::time::Style;
use crate::parse::url;
use crate::trace::is_sampled;

#[derive(Clone)]
pub(super) struct Filter {
    /// Empty lists keep everything.
    methods: Vec<String>,
    statuses: Vec<std::ops::RangeInclusive<u16>>,
    /// Whether those were asked for, so that a record without a method or a status does not pass.
    needs_method: bool,
    needs_status: bool,
    from: Option<i64>,
    until: Option<i64>,
    hosts: Vec<String>,
    pattern: Option<Regex>,
    pub strips_query: bool,
    pub sorts_query: bool,
    pub ignored_parameters: Vec<String>,
    pub sample: f64,
}

impl Filter {
    pub fn new(settings: &Settings, style: Style) -> Result<Self> {
        let (methods, statuses) = match settings.keep {
            Keep::Cacheable => (
                vec!["GET".into()],
                [200, 203, 206, 304].map(|it| it..=it).into(),
            ),
            Keep::All => (Vec::new(), Vec::new()),
        };
        // How a date is read depends on --date-order.
        let time = |flag, text: &Option<String>| {
            let expected = "a time such as 2024-03-01T12:00:00Z, or seconds since the epoch";
            let style = Style {
                unit: None,
                ..style
            };
            let read = |text: &String| {
                style
                    .time(text.as_bytes())
                    .map_err(|_| Error::unexpected(flag, text, expected))
            };
            text.as_ref().map(read).transpose()
        };
        Ok(Self {
            methods: settings.method.clone().unwrap_or(methods),
            statuses: settings.status.clone().unwrap_or(statuses),
            needs_method: settings.method.is_some(),
            needs_status: settings.status.is_some(),
            from: time("--from", &settings.from)?,
            until: time("--until", &settings.until)?,
            hosts: settings.host.clone().unwrap_or_default(),
            pattern: settings.url.clone(),
            strips_query: settings.strip_query,
            sorts_query: settings.sort_query,
            ignored_parameters: settings.ignore_param.clone().unwrap_or_default(),
            sample: settings.sample.unwrap_or(1.0),
        })
    }

    /// Whether different URLs can become one object.
    #[inline]
    pub fn merges_names(&self) -> bool {
        self.strips_query || self.sorts_query || !self.ignored_parameters.is_empty()
    }

    pub fn needs_times(&self) -> bool {
        self.from.or(self.until).is_some()
    }

    /// Names the filters that are in force, for someone whom they have left nothing.
    pub fn describe(&self) -> String {
        let given = [
            (self.needs_method, "--method"),
            (self.needs_status, "--status"),
            (self.from.is_some(), "--from"),
            (self.until.is_some(), "--until"),
            (!self.hosts.is_empty(), "--host"),
            (self.pattern.is_some(), "--url"),
            (self.sample < 1.0, "--sample"),
        ];
        let flags: Vec<_> = given.iter().filter(|it| it.0).map(|it| it.1).collect();
        if flags.is_empty() {
            return "by default only GET with status 200, 203, 206 or 304 does, and --keep all lifts that".into();
        }
        let needs_field = self.needs_method || self.needs_status || !self.hosts.is_empty();
        let field = if needs_field {
            ", and that the log has the field"
        } else {
            ""
        };
        format!("check {}{field}", flags.join(" and "))
    }

    #[inline]
    pub fn keeps(&self, record: &Record<'_>) -> bool {
        let is_method = |method: &[u8]| {
            self.methods
                .iter()
                .any(|it| as_method(it.as_bytes()).eq_ignore_ascii_case(method))
        };
        let is_status = |status| self.statuses.iter().any(|range| range.contains(&status));
        (self.methods.is_empty() || record.method.map_or(!self.needs_method, is_method))
            && (self.statuses.is_empty() || record.status.map_or(!self.needs_status, is_status))
            && self.from.is_none_or(|from| from <= record.time)
            && self.until.is_none_or(|until| record.time < until)
    }

    /// Judges the object's whole name, and the other name that its host may have.
    #[inline]
    pub fn keeps_name(&self, name: &[u8], service: &[u8]) -> bool {
        let is_host = |host: &[u8]| {
            self.hosts
                .iter()
                .any(|wanted| matches_host(wanted.as_bytes(), host))
        };
        (self.hosts.is_empty()
            || url::host(name).is_some_and(is_host)
            || (!service.is_empty() && is_host(service)))
            && self
                .pattern
                .as_ref()
                .is_none_or(|pattern| pattern.is_match(name) || pattern.is_match(url::path(name)))
    }

    #[inline]
    pub fn keeps_hash(&self, hash: u64) -> bool {
        is_sampled(hash, self.sample)
    }
}

/// `*.example.org` matches any host below, and a host matches with or without its port.
fn matches_host(wanted: &[u8], host: &[u8]) -> bool {
    [host, url::without_port(host)]
        .iter()
        .any(|host| match wanted.strip_prefix(b"*") {
            Some(end) => host
                .len()
                .checked_sub(end.len())
                .is_some_and(|it| host[it..].eq_ignore_ascii_case(end)),
            None => host.eq_ignore_ascii_case(wanted),
        })
}

//! How an input was read, as far as all inputs of one trace must agree on it.

use std::collections::BTreeMap;

use enroute_base::random::name_hash;

use super::Ingest;
use super::settings::Keep;
use crate::Configuration;
use crate::trace::{Site, Trace};

#[derive(Clone, Default)]
pub(super) struct Terms {
    pub sample: Option<f64>,
    pub rate: Option<f64>,
    pub site: Option<Site>,
    pub read_as: Option<String>,
    /// The other settings that are not at their defaults. Values are hashed, since a trace may be anonymized.
    pub settings: BTreeMap<String, u64>,
}

impl Terms {
    /// The settings that the terms cover.
    pub const SETTINGS: [&str; 13] = [
        "config",
        "read_as",
        "sample",
        "rate",
        "keep",
        "method",
        "status",
        "strip_query",
        "sort_query",
        "ignore_param",
        "ignore_vary",
        "ignore_cookies",
        "drop_cookie",
    ];

    /// The terms of a log that `ingest` reads.
    pub fn of_log(ingest: &Ingest, has_clock: bool) -> Self {
        let settings = &ingest.settings;
        let switch = |is_on: bool| is_on.then(String::new);
        let list = |items: &Option<Vec<String>>| {
            let mut items = items.clone()?;
            items.sort();
            Some(items.join(","))
        };
        let statuses = settings.status.as_ref().map(|ranges| {
            Vec::from_iter(
                ranges
                    .iter()
                    .map(|it| format!("{}-{}", it.start(), it.end())),
            )
        });
        let values = [
            ("keep", switch(matches!(settings.keep, Keep::All))),
            ("method", list(&settings.method)),
            ("status", list(&statuses)),
            ("strip_query", switch(settings.strip_query)),
            ("sort_query", switch(settings.sort_query)),
            ("ignore_param", list(&settings.ignore_param)),
            ("ignore_vary", list(&settings.ignore_vary)),
            ("ignore_cookies", switch(settings.ignore_cookies)),
            ("drop_cookie", list(&settings.drop_cookie)),
        ];
        let hashed = |(name, value): (&str, Option<String>)| {
            Some((name.into(), name_hash(value?.as_bytes())))
        };
        let vendor = ingest.server.as_ref().and_then(|server| server.vendor);
        Self {
            sample: Some(ingest.filter.sample).filter(|&share| share < 1.0),
            rate: settings.rate.filter(|_| !has_clock),
            site: ingest.configuration().map(Configuration::site),
            read_as: vendor.map(|vendor| vendor.name().into()),
            settings: values.into_iter().filter_map(hashed).collect(),
        }
    }

    pub fn of_trace(trace: &Trace) -> Self {
        let (summary, tally) = (trace.summary(), trace.tally());
        Self {
            sample: summary.sample,
            rate: tally.rate,
            site: summary.site.clone(),
            read_as: summary.read_as.clone(),
            settings: tally.settings.clone(),
        }
    }

    /// The settings in which `other` differs.
    pub fn differences(&self, other: &Self) -> impl Iterator<Item = &'static str> {
        Self::SETTINGS.into_iter().filter(|&name| match name {
            "config" => self.site != other.site,
            "read_as" => self.read_as != other.read_as,
            "sample" => self.sample != other.sample,
            "rate" => self.rate != other.rate,
            _ => self.settings.get(name) != other.settings.get(name),
        })
    }
}

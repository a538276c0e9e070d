//! The settings that a server's configuration implies: one cache, `lce`, the server, its policy and its capacity.

use std::path::Path;

use enroute_base::{Error, Parameter, Result};
use enroute_ingest::{Configuration, Site, Trace};

use super::Experiment;
use enroute_engine::config::{Spelling, Value, setting};
use enroute_engine::scene::zone_sizes;

impl Experiment {
    /// The site of the inputs, if those are traces that were made with a configuration.
    fn site_of_trace(&self) -> Option<Site> {
        Trace::site_at(&Trace::first_among(&self.inputs)?)
    }

    /// Whether it has a configuration, or a trace that was made with one.
    #[doc(hidden)]
    pub fn has_site(&self) -> bool {
        self.values.contains_key("config") || self.site_of_trace().is_some()
    }

    /// The site that a run with these `settings` is of.
    pub(crate) fn site(&self, settings: &Spelling) -> Result<Option<Site>> {
        let load = |path| Ok(Configuration::load(Path::new(path), settings.get("server"))?.site());
        settings
            .get("config")
            .map(load)
            .or_else(|| self.site_of_trace().map(Ok))
            .transpose()
    }

    /// Gives each part of `resolved` that has a site the settings that every site implies, of those that `is_wanted`.
    pub(crate) fn imply_one_cache(&self, resolved: &mut Self, is_wanted: fn(&Parameter) -> bool) {
        for (number, part) in self
            .parts()
            .iter()
            .enumerate()
            .filter(|(_, part)| part.has_site())
        {
            let configs = part
                .values("config")
                .iter()
                .filter_map(|path| Configuration::load(Path::new(path), None).ok());
            let mut policies = configs
                .map(|config| config.site())
                .chain(part.site_of_trace())
                .map(|site| site.policy.unwrap_or("lru".into()));
            let policy = policies.next().unwrap_or("lru".into());
            let values = resolved
                .cases
                .get_mut(number)
                .map_or(&mut resolved.values, |(_, case)| &mut case.values);
            for (name, value) in [
                ("topology", "line:1".into()),
                ("strategy", "lce".into()),
                ("policy", policy),
            ] {
                let is_chosen_otherwise = name != "topology"
                    && ["contenders", "search", "placement"]
                        .iter()
                        .any(|other| part.has(other));
                if !part.has(name) && !is_chosen_otherwise && setting(name).is_some_and(is_wanted) {
                    values.insert(name, vec![value]);
                }
            }
        }
    }

    /// The capacity of one machine of `site`. It is `None` if the configuration has none, and an analysis will fit it.
    pub(crate) fn capacity_of(&self, site: &Site) -> Result<Option<Value>> {
        let is_known = site
            .zones
            .iter()
            .all(|zone| zone.max_size.or(zone.keys_zone).is_some());
        if !is_known {
            let place = if site.server.starts_with("varnish") {
                "a VCL has no capacity, so give that of `-s malloc`"
            } else {
                "the configuration does not declare its zones, so give their max_size"
            };
            return self
                .allows_unknown_capacity
                .then_some(None)
                .ok_or_else(|| Error::new("--capacity", format_args!("is needed: {place}")));
        }
        let bytes = zone_sizes(&site.zones)
            .into_iter()
            .fold(0, u64::saturating_add)
            .max(1);
        let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB"), (0, "B")];
        let unit = units
            .into_iter()
            .find(|(shift, _)| bytes.trailing_zeros() >= *shift);
        Ok(unit.map(|(shift, unit)| Value::new(format!("{}{unit}", bytes >> shift))))
    }
}

/// `settings` with the server of `site`. The parameters of a server that is given count over the site's.
pub(crate) fn with_server(settings: &Spelling, site: &Site) -> Spelling {
    let name = |part: &'_ str| part.split('=').next().map(String::from);
    let given = Vec::from_iter(settings.get("server").unwrap_or(&site.server).split(':'));
    let is_same_kind = site.server.split(':').next() == given.first().copied();
    let implied = site
        .server
        .split(':')
        .filter(|part| is_same_kind && given.iter().all(|own| name(own) != name(part)));
    settings.with(
        "server",
        Value::new(Vec::from_iter(given.iter().copied().chain(implied)).join(":")),
    )
}

//! The host of a request in a log that names it only in some URLs, and otherwise has a backend's name to stand in.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::text::quoted;

use super::Record;
use crate::parse::outcome::Outcome;
use crate::parse::url;

pub(super) struct StandIns {
    /// The host for each stand-in that the first lines show to serve just one.
    hosts: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The host of every URL that lacks one, if stand-ins do not tell sites apart.
    only: Option<Vec<u8>>,
    /// The host of the only stand-in of the first lines, for the hits that a frontend logs later under its own name.
    sole_backend: Option<Vec<u8>>,
}

/// What the requests with one stand-in have.
#[derive(Default)]
struct Seen<'a> {
    hosts: BTreeSet<&'a [u8]>,
    has_bare_path: bool,
    has_miss: bool,
}

/// The host that the URL of `record` names.
fn own_host<'a>(record: &Record<'a>) -> Option<&'a [u8]> {
    url::host(record.target).filter(|_| record.is_absolute())
}

fn sole<'a>(hosts: &BTreeSet<&'a [u8]>) -> Option<&'a [u8]> {
    hosts.first().copied().filter(|_| hosts.len() == 1)
}

impl StandIns {
    pub fn of<'a>(records: impl Iterator<Item = Record<'a>>, warnings: &mut Vec<String>) -> Self {
        let mut all = BTreeMap::<&[u8], Seen<'_>>::new();
        for record in records {
            let seen = all.entry(record.host).or_default();
            seen.hosts.extend(own_host(&record));
            seen.has_bare_path |= !record.is_absolute();
            seen.has_miss |= !Outcome::of(record.cache).is_some_and(Outcome::is_hit);
        }
        // A cache in a frontend logs its hits under the frontend's name, and its misses under a backend's.
        let has_frontend_cache = all.len() > 1 && all.values().any(|seen| !seen.has_miss);
        let every_host = all.values().flat_map(|it| &it.hosts).copied().collect();
        let mixed = all
            .iter()
            .find(|(_, it)| it.has_bare_path && it.hosts.len() > 1);
        warnings.extend(mixed.map(|(name, _)| {
            format!(
                "{} serves several hosts, and only some of its URLs name theirs. The others count as one more site; \
                 capture the Host header and give --log-format to tell them apart",
                quoted(name)
            )
        }));
        let hosts = all
            .iter()
            .filter_map(|(&name, it)| Some((name.into(), sole(&it.hosts)?.into())));
        Self {
            hosts: hosts.collect(),
            sole_backend: (all.first_key_value().filter(|_| all.len() == 1))
                .map(|(&name, it)| sole(&it.hosts).unwrap_or(name).into()),
            only: has_frontend_cache.then(|| sole(&every_host).unwrap_or_default().into()),
        }
    }

    /// Leaves `record` with a host and a path, so that a URL with its host and one without name the same object.
    pub fn settle_host<'a>(&'a self, record: &mut Record<'a>) {
        if let Some(host) = own_host(record) {
            (record.host, record.target) = (host, url::path(record.target));
        } else if let Some(host) = self.only.as_ref().or(self.hosts.get(record.host)) {
            record.host = host;
        } else if let Some(host) = self
            .sole_backend
            .as_ref()
            .filter(|_| Outcome::of(record.cache) == Some(Outcome::Hit))
        {
            record.host = host;
        }
    }
}

//! What the log says of the replies: their details, and when an object changed at its origin.

use enroute_ingest::{Action, Column, Detail, Outcome, Trace};
use hashbrown::HashMap;

use crate::server::Headers;

#[derive(Default)]
pub struct Replies {
    /// The trace's table of distinct details.
    pub details: Vec<Detail>,
    /// The distinct caching headers, and for each row of `details` the index of its headers.
    pub headers: Vec<Headers>,
    pub headers_of_row: Vec<u32>,
    /// Whether the log shows anything that could change an object or its headers.
    pub are_logged: bool,
    /// Whether the log is of a key-value store, which has no origin to revalidate with.
    pub is_key_value: bool,
    /// A bit for each request: whether the origin has a new version from then on.
    changes: Vec<u64>,
    /// By object: its zone, and the first object with its cache key. Each is empty if that is the same for all.
    zones: Vec<u8>,
    primaries: Vec<u32>,
    /// The other objects with the key of each first one.
    variants: HashMap<u32, Vec<u32>>,
    /// The mean of the microseconds that the origin took, if the log says.
    pub usual_origin_time: Option<u32>,
}

/// What the requests so far have shown of an object.
#[derive(Clone, Copy, Default)]
struct Version {
    status: u16,
    validators: (u32, u32),
    /// The sizes of the latest complete reply on a miss and on a hit. They are kept apart because a log's sizes may
    /// include headers, which differ between the two.
    sizes: [u64; 2],
    /// The index of the object's latest request, if that request was a hit.
    served_at: Option<usize>,
}

impl Replies {
    pub(super) fn new(trace: &Trace) -> Self {
        let (details, rows) = (trace.details(), trace.detail_rows());
        let (is_key_value, mut changes) = (
            details.iter().any(|detail| detail.action == Action::Set),
            Vec::new(),
        );
        if !is_key_value && (rows.is_some() || trace.has_partial_replies()) {
            changes.resize(trace.requests().div_ceil(64), 0);
            let (mut versions, mut index) = (
                vec![Version::default(); trace.summary().objects as usize],
                0,
            );
            trace.for_each_request(|object, bytes| {
                if let Some(at) = versions[object].advance(&details[row(rows, index)], bytes, index)
                {
                    changes[at / 64] |= 1 << (at % 64);
                }
                index += 1;
            });
        }
        let (mut headers, mut numbers) = (Vec::new(), HashMap::new());
        let number = |detail: &Detail| {
            let own = Headers::of(detail);
            *numbers.entry(own).or_insert_with(|| {
                headers.push(own);
                headers.len() as u32 - 1
            })
        };
        let primaries = Vec::from_iter(
            trace
                .primaries()
                .iter()
                .flat_map(|column| column.iter().map(|first| first as u32)),
        );
        let mut variants = HashMap::<_, Vec<_>>::new();
        for (object, &first) in (0..)
            .zip(&primaries)
            .filter(|&(object, &first)| object != first)
        {
            variants.entry(first).or_default().push(object);
        }
        Self {
            zones: zones(trace, &details),
            usual_origin_time: trace.origin_times().map(|times| {
                let known = times.iter().filter_map(origin_time);
                let (count, sum) = known.fold((0, 0), |(count, sum), time| {
                    (count + 1, sum + u64::from(time))
                });
                (sum / u64::max(count, 1)) as u32
            }),
            primaries,
            variants,
            headers_of_row: details.iter().map(number).collect(),
            are_logged: rows.is_some() || !changes.is_empty(),
            headers,
            details,
            is_key_value,
            changes,
        }
    }

    pub(crate) fn zone_of(&self, object: usize) -> usize {
        self.zones.get(object).map_or(0, |&zone| zone.into())
    }

    pub(crate) fn has_variants(&self) -> bool {
        !self.primaries.is_empty()
    }

    /// The first object with the cache key of `object`.
    pub(crate) fn primary_of(&self, object: usize) -> usize {
        self.primaries
            .get(object)
            .map_or(object, |&first| first as usize)
    }

    /// Every object with the cache key of `object`.
    pub(crate) fn variants_of(&self, object: usize) -> impl Iterator<Item = usize> {
        let first = self.primary_of(object);
        let others = self.variants.get(&(first as u32)).into_iter().flatten();
        [first]
            .into_iter()
            .chain(others.map(|&other| other as usize))
    }

    #[inline]
    pub fn changes_at(&self, request: usize) -> bool {
        self.changes
            .get(request / 64)
            .is_some_and(|bits| bits >> (request % 64) & 1 == 1)
    }

    /// The hit ratio of the cache that wrote the log, from request `first` on, if the log has cache statuses.
    pub fn observed_hit_ratio(trace: &Trace, first: usize) -> Option<f64> {
        let rows = trace.summary().observed.as_ref().and(trace.detail_rows())?;
        let is_hit: Vec<bool> = trace
            .details()
            .iter()
            .map(|detail| detail.outcome.is_some_and(Outcome::is_hit))
            .collect();
        let hits = (first..rows.len())
            .filter(|&index| is_hit[rows.get(index) as usize])
            .count();
        Some(hits as f64 / (rows.len() - first).max(1) as f64)
    }
}

/// The microseconds that a value in a trace's column of origin times stands for.
pub(crate) fn origin_time(value: u64) -> Option<u32> {
    Some(
        value
            .checked_sub(1)?
            .saturating_mul(1000)
            .min(u32::MAX.into()) as u32,
    )
}

/// The zone of each object, unless all are in the first.
fn zones(trace: &Trace, details: &[Detail]) -> Vec<u8> {
    let zone_of = |detail: &Detail| detail.ruling.map_or(0, |ruling| ruling.zone);
    if details.iter().all(|detail| zone_of(detail) == 0) {
        return Vec::new();
    }
    let (mut zones, rows, mut index) = (
        vec![0; trace.summary().objects as usize],
        trace.detail_rows(),
        0,
    );
    trace.for_each_request(|object, _| {
        zones[object] = zone_of(&details[row(rows, index)]);
        index += 1;
    });
    zones
}

/// The row of a request in the table of details.
#[inline]
pub fn row(rows: Option<Column<'_>>, request: usize) -> usize {
    rows.map_or(0, |rows| rows.get(request) as usize)
}

impl Version {
    /// Updates the state with request `index`. If that reveals a new version, returns the version's first request.
    fn advance(&mut self, detail: &Detail, bytes: u64, index: usize) -> Option<usize> {
        let is_good = detail.has_succeeded();
        if !matches!(detail.action, Action::Get | Action::Head) {
            return (is_good && detail.action == Action::Write).then_some(index);
        }
        // A transient error does not change the object.
        let is_lasting = is_good || matches!(detail.status, Some(404 | 410));
        if is_lasting
            && ![0, detail.whole_status()]
                .contains(&std::mem::replace(&mut self.status, detail.whole_status()))
        {
            *self = Self {
                status: self.status,
                ..Self::default()
            };
            return Some(index);
        }
        let is_served = detail.outcome.is_some_and(Outcome::is_hit);
        let served_before = std::mem::replace(&mut self.served_at, is_served.then_some(index));
        let is_new = if (detail.etag, detail.modified) != (0, 0) {
            let (etag, modified) =
                std::mem::replace(&mut self.validators, (detail.etag, detail.modified));
            let differs = |before: u32, now: u32| before != 0 && now != 0 && before != now;
            differs(etag, detail.etag) || differs(modified, detail.modified)
        } else if detail.is_whole() && detail.whole_status() == 200 && bytes > 0 {
            let is_new = self.sizes != [0; 2] && !self.sizes.contains(&bytes);
            self.sizes[usize::from(is_served)] = bytes;
            is_new && (!is_served || served_before.is_some())
        } else {
            false
        };
        // If a copy changed between two hits, the cache refreshed it after the first hit.
        let at = served_before.filter(|_| is_served).unwrap_or(index);
        (is_new && is_good && detail.outcome != Some(Outcome::Revalidated)).then_some(at)
    }
}

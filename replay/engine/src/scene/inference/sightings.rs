//! The log's cache statuses, by object and by the copy that the real cache had for them.

use std::collections::BTreeMap;

use enroute_ingest::{Action, Outcome};

use crate::scene::{Scene, row};

/// An object is judged by so many of its first requests.
const MOST_SIGHTINGS: u16 = 5000;

/// A request with a cache status.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub object: u32,
    /// Tells apart the copies of one object: by the URL as it was logged, and by the slice.
    pub copy: (u32, u32),
    pub time: u64,
    /// The bytes that the cache had fetched by then, which is what pushes an idle copy out.
    pub fetched: u64,
    pub outcome: Outcome,
    pub had_expired: bool,
}

pub(super) struct Log {
    /// In the order of the objects' hashes, then by copy, then by time.
    sightings: Vec<Sighting>,
    pub span: u64,
    /// The bytes that were fetched in all.
    pub fetched: u64,
    /// Whether the log has a word for a copy that had expired.
    pub tells_expiry: bool,
}

/// Whether one object's `sightings` can say anything of its TTL.
pub(super) fn are_telling(sightings: &[Sighting]) -> bool {
    sightings
        .windows(2)
        .any(|pair| pair[0].copy == pair[1].copy)
        || sightings
            .iter()
            .any(|sighting| sighting.outcome != Outcome::Miss)
}

impl Log {
    /// Returns `None` if no request has a cache status.
    pub fn new(scene: &Scene) -> Option<Self> {
        let (trace, catalogue) = (&scene.trace, &scene.catalogue);
        let (details, rows, names) = (
            &scene.replies().details,
            trace.detail_rows(),
            trace.logged_names(),
        );
        let (mut sightings, mut counts, mut fetched) =
            (Vec::new(), vec![0; catalogue.objects()], 0_u64);
        let mut stream = if scene.is_sliced {
            scene.stream()
        } else {
            scene.stream_of_downloads()
        };
        stream.for_each_before(trace.requests(), |request| {
            let (index, object) = (request.index as usize, request.object as usize);
            let detail = &details[row(rows, index)];
            let is_usual = detail.action == Action::Get
                && matches!(detail.status, None | Some(200 | 206 | 304));
            let Some(outcome) = detail.outcome.filter(|_| is_usual && !request.is_continued) else {
                return;
            };
            let size = match (scene.summary().has_sizes, scene.is_sliced) {
                (false, _) => 1024,
                (_, true) => catalogue.size(request.key),
                (_, false) => catalogue.object_size(object),
            };
            fetched = fetched.saturating_add(size * u64::from(outcome == Outcome::Miss));
            if counts[object] < MOST_SIGHTINGS {
                counts[object] += 1;
                sightings.push(Sighting {
                    object: request.object,
                    copy: (
                        names.map_or(0, |names| names.get(index) as u32),
                        request.chunk,
                    ),
                    time: scene.epoch + trace.time(index),
                    fetched,
                    outcome,
                    had_expired: detail.had_expired,
                });
            }
        });
        let span = sightings.last()?.time - sightings[0].time;
        if names.is_some() {
            merge_shared_copies(&mut sightings, &scene.families().of_object);
        }
        let hash = |object: u32| catalogue.hash(catalogue.key(object as usize, 0));
        sightings.sort_by_key(|it| (hash(it.object), it.object, it.copy));
        let tells = |it: &Sighting| {
            it.had_expired || matches!(it.outcome, Outcome::Revalidated | Outcome::Stale)
        };
        Some(Self {
            tells_expiry: sightings.iter().any(tells),
            sightings,
            span,
            fetched,
        })
    }

    /// The sightings of each object.
    pub fn objects(&self) -> impl Iterator<Item = &[Sighting]> {
        self.sightings.chunk_by(|a, b| a.object == b.object)
    }
}

/// The URLs that are one object here may have been one object to the real cache too. Then a new URL of a known
/// object found a copy more often than a new object did. Forgets the logged URLs of the families where that is so.
fn merge_shared_copies(sightings: &mut [Sighting], family_of: &[u32]) {
    let (mut urls, mut is_known) = (hashbrown::HashSet::new(), vec![false; family_of.len()]);
    // By family, for new objects and for new URLs of known ones: the requests, and those that found a copy.
    let mut firsts = BTreeMap::<u32, [[f64; 2]; 2]>::new();
    for sighting in sightings
        .iter()
        .filter(|it| urls.insert((it.object, it.copy.0)))
    {
        let object = sighting.object as usize;
        let was_known = std::mem::replace(&mut is_known[object], true);
        let [requests, found] =
            &mut firsts.entry(family_of[object]).or_default()[usize::from(was_known)];
        *requests += 1.0;
        *found += f64::from(sighting.outcome.is_served() || sighting.had_expired);
    }
    for sighting in sightings {
        let [new, known] = firsts[&family_of[sighting.object as usize]]
            .map(|[requests, found]| found / requests.max(1.0));
        if known > new + 0.1 {
            sighting.copy.0 = 0;
        }
    }
}

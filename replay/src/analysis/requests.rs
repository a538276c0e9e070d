//! The requests of a trace beside their verdicts, and the parts of a site that they are for.

use std::collections::BTreeMap;

use enroute_base::text::printable;
use enroute_ingest::{Detail, Outcome, url};
use hashbrown::HashMap;

use enroute_engine::measure::Verdict;
use enroute_engine::scene::{Scene, row};

/// A path with less than this share of the requests and of the bytes is counted among its host's others.
const RARE: f64 = 0.005;

/// The name of those others, after the host's.
const OTHERS: &str = "/(others)";

pub(super) struct Request<'a> {
    pub index: usize,
    pub object: usize,
    pub bytes: u64,
    pub detail: &'a Detail,
    /// It is `None` during the warm-up.
    pub verdict: Option<&'a Verdict>,
}

impl Request<'_> {
    /// Whether the log says that a copy answered.
    pub fn was_served(&self) -> bool {
        self.detail.outcome.is_some_and(Outcome::is_served)
    }

    /// Whether the log says that its client did not wait for the origin.
    pub fn was_hit(&self) -> bool {
        self.detail.outcome.is_some_and(Outcome::is_hit)
    }

    /// Whether it is measured, and a copy answered in only one of the log and the model.
    pub fn is_mispredicted(&self) -> bool {
        self.verdict
            .is_some_and(|verdict| verdict.outcome.is_served() != self.was_served())
    }
}

/// Calls `visit` with each request. The `verdicts` are those of the last ones.
pub(super) fn for_each_request<'a>(
    scene: &'a Scene,
    verdicts: &'a [Verdict],
    mut visit: impl FnMut(Request<'a>),
) {
    let (details, rows) = (&scene.replies().details, scene.trace.detail_rows());
    let (first, mut index) = (scene.trace.requests() - verdicts.len(), 0_usize);
    scene.trace.for_each_request(|object, bytes| {
        let verdict = index.checked_sub(first).map(|measured| &verdicts[measured]);
        visit(Request {
            index,
            object,
            bytes,
            detail: &details[row(rows, index)],
            verdict,
        });
        index += 1;
    });
}

/// The requests that a copy served in only one of the log and the `verdicts`.
pub(super) fn errors(scene: &Scene, verdicts: &[Verdict]) -> i64 {
    let mut errors = 0;
    for_each_request(scene, verdicts, |request| {
        errors += i64::from(request.is_mispredicted())
    });
    errors
}

/// The parts of a site, each of which is a host and the first step of a path.
pub(super) struct Paths {
    pub names: Vec<String>,
    /// For each object, an index into `names`.
    of_object: Vec<u32>,
}

impl Paths {
    /// The names of the paths of `scene` that are not rare.
    pub fn common(scene: &Scene) -> Vec<String> {
        let all = Self::named(scene, |name| name);
        let (mut sums, summary) = (vec![(0.0, 0.0); all.names.len()], scene.summary());
        scene.trace.for_each_request(|object, bytes| {
            let (requests, sum) = &mut sums[all.of(object)];
            (*requests, *sum) = (*requests + 1.0, *sum + bytes as f64);
        });
        // A path that is asked for only a few times may be somebody's secret link.
        let is_common = |(requests, bytes): (f64, f64)| {
            requests >= 3.0
                && (requests >= RARE * summary.requests as f64
                    || bytes >= RARE * summary.bytes as f64)
        };
        all.names
            .into_iter()
            .zip(sums)
            .filter(|(name, sums)| !name.is_empty() && is_common(*sums))
            .map(|(name, _)| name)
            .collect()
    }

    /// The paths of `scene`, where all but the `common` ones count among their host's others.
    pub fn new(scene: &Scene, common: &[String]) -> Self {
        Self::named(scene, |name| {
            if common.contains(&name) {
                name
            } else {
                format!("{}{OTHERS}", Self::host(&name))
            }
        })
    }

    fn named(scene: &Scene, rename: impl Fn(String) -> String) -> Self {
        let (mut numbers, mut renamed, mut names) = (HashMap::new(), BTreeMap::new(), Vec::new());
        let number = |object| {
            let section = scene
                .object_name(object)
                .map(|name| url::section(&name))
                .unwrap_or_default();
            *numbers.entry(section).or_insert_with_key(|section| {
                *renamed
                    .entry(rename(printable(section)))
                    .or_insert_with_key(|name| {
                        names.push(name.clone());
                        names.len() as u32 - 1
                    })
            })
        };
        let of_object = (0..scene.catalogue.objects()).map(number).collect();
        Self { names, of_object }
    }

    pub fn of(&self, object: usize) -> usize {
        self.of_object[object] as usize
    }

    /// The host in the `name` of a path, which is empty if the log has none.
    pub fn host(name: &str) -> &str {
        name.split_once('/').map_or("", |(host, _)| host)
    }

    /// The names of the paths with the greatest `counts`, as far as those matter.
    pub fn foremost(&self, counts: &[u64]) -> Vec<String> {
        let (mut all, sum) = (
            Vec::from_iter(counts.iter().zip(&self.names)),
            counts.iter().sum::<u64>(),
        );
        all.sort_by_key(|&(count, name)| (std::cmp::Reverse(count), name));
        all.into_iter()
            .take(3)
            .filter(|&(&count, _)| count > 0 && 20 * count >= sum)
            .map(|(_, name)| name.clone())
            .collect()
    }
}

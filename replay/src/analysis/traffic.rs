//! Where a cache's hits and its origin's bytes are: by host, by path and by time.

use std::collections::BTreeMap;

use enroute_ingest::Pass;
use serde::Serialize;

use super::requests::{Paths, for_each_request};
use enroute_engine::measure::Verdict;
use enroute_engine::scene::Scene;

/// The most periods, and the fewest requests that one has on average.
const MOST_PERIODS: usize = 30;
const LEAST_REQUESTS: usize = 400;

/// The figures of some of the measured requests.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// How many they are.
    pub requests: u64,
    /// The bytes that their clients received.
    pub bytes: u64,
    /// The bytes of those that no copy answered: by the log, or by the model if the log has no cache statuses.
    pub origin_bytes: u64,
    /// The hit ratio that the log records.
    pub observed_hit_ratio: Option<f64>,
    /// The model's hit ratio.
    pub predicted_hit_ratio: f64,
}

/// The traffic of one host, or of one host and the first step of a path.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SitePart {
    /// Its name, such as `shop.example/product/`.
    pub name: String,
    /// Its figures.
    #[serde(flatten)]
    pub traffic: Traffic,
}

/// The traffic of one stretch of time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Period {
    /// When it starts, in seconds from the log's first request.
    pub start_s: f64,
    /// Its figures.
    #[serde(flatten)]
    pub traffic: Traffic,
}

/// Requests, bytes, origin bytes, logged hits and predicted hits.
type Counts = [u64; 5];

fn add(sum: &mut Counts, counts: Counts) {
    sum.iter_mut()
        .zip(counts)
        .for_each(|(sum, count)| *sum += count);
}

pub(super) struct Breakdown {
    pub all: Traffic,
    /// Those whose origin sends the most come first.
    pub hosts: Vec<SitePart>,
    pub paths: Vec<SitePart>,
    pub times: Vec<Period>,
}

impl Breakdown {
    pub fn new(scene: &Scene, verdicts: &[Verdict], paths: &Paths) -> Self {
        let (trace, has_statuses) = (&scene.trace, scene.summary().observed.is_some());
        let [start, end] = [trace.requests() - verdicts.len(), trace.requests() - 1]
            .map(|request| trace.time(request));
        let periods = (verdicts.len() / LEAST_REQUESTS).clamp(1, MOST_PERIODS);
        let length = (end - start) / periods as u64 + 1;
        let (mut by_path, mut by_time) = (
            vec![Counts::default(); paths.names.len()],
            vec![Counts::default(); periods],
        );
        for_each_request(scene, verdicts, |request| {
            let Some(verdict) = request.verdict else {
                return;
            };
            let is_served = if has_statuses {
                request.was_served()
            } else {
                verdict.outcome.is_served()
            };
            let fetched =
                request.bytes * u64::from(!is_served && verdict.pass != Some(Pass::Local));
            let counts = [
                1,
                request.bytes,
                fetched,
                request.was_hit().into(),
                verdict.outcome.is_hit().into(),
            ];
            add(&mut by_path[paths.of(request.object)], counts);
            add(
                &mut by_time[((trace.time(request.index) - start) / length) as usize],
                counts,
            );
        });
        let traffic = |[requests, bytes, origin_bytes, observed, predicted]: Counts| Traffic {
            requests,
            bytes,
            origin_bytes,
            observed_hit_ratio: has_statuses.then(|| observed as f64 / requests as f64),
            predicted_hit_ratio: predicted as f64 / requests as f64,
        };
        let (mut all, mut by_host) = (Counts::default(), BTreeMap::<_, Counts>::new());
        for (name, &counts) in paths.names.iter().zip(&by_path) {
            add(&mut all, counts);
            add(by_host.entry(Paths::host(name)).or_default(), counts);
        }
        let parts = |named: Vec<(&str, Counts)>| {
            let named = named
                .into_iter()
                .filter(|(name, counts)| !name.is_empty() && counts[0] > 0);
            let mut parts = Vec::from_iter(named.map(|(name, counts)| SitePart {
                name: name.into(),
                traffic: traffic(counts),
            }));
            parts.sort_by_key(|part| {
                (
                    std::cmp::Reverse(part.traffic.origin_bytes),
                    part.name.clone(),
                )
            });
            parts
        };
        let period = |(number, counts): (u64, Counts)| Period {
            start_s: (start + number * length - trace.time(0)) as f64 / 1e6,
            traffic: traffic(counts),
        };
        Self {
            all: traffic(all),
            hosts: parts(by_host.into_iter().collect()),
            paths: parts(
                paths
                    .names
                    .iter()
                    .map(String::as_str)
                    .zip(by_path)
                    .collect(),
            ),
            times: (0..)
                .zip(by_time)
                .filter(|(_, counts)| counts[0] > 0)
                .map(period)
                .collect(),
        }
    }
}

//! Why a model differs from its log: each likely cause is tried, and the one that mends the most requests is named.

use enroute_base::text::{bytes, duration, listed};
use enroute_ingest::{Factor, FactorKind};

use super::requests::{Paths, errors, for_each_request};
use super::rivals::limits;
use enroute_engine::measure::Verdict;
use enroute_engine::server::Server;
use enroute_experiment::{Run, Trials};

/// A cause fits if it mends this share of the mispredicted requests, or that share of all.
const MENDED: [f64; 2] = [0.3, 0.01];

/// Another cause is named too if it leaves no more than so many times as many requests wrong.
const AS_WELL: f64 = 1.1;

const ANOTHER_KEY: &str =
    "the real cache leaves the query, or a part of it, out of its key; see --ignore-param";
const VARIANT: &str = "the real cache keeps a copy for each variant; log Vary";
const COOKIE: &str = "the real cache passes the requests with a cookie";
const ROOM: &str = "the real cache has less room, or a keys_zone that is full";

/// A cause of the differences.
pub(super) struct Explanation {
    pub words: String,
    /// The cause for one class of objects.
    pub likely_cause: &'static str,
    /// The model with the cause, if settings can express that.
    pub run: Option<Run>,
    /// For each measured request, whether the cause gives it the logged outcome.
    pub is_right: Vec<bool>,
    /// Whether it explains hits that the model lacks. A hit proves more than a miss, which many causes fit alike.
    pub explains_hits: bool,
}

impl Explanation {
    fn errors(&self) -> i64 {
        self.is_right.iter().filter(|is_right| !**is_right).count() as i64
    }
}

struct Search<'a> {
    trials: &'a Trials<'a>,
    run: &'a Run,
    server: Server,
}

impl Search<'_> {
    /// Replays the model with one setting changed, unless it cannot have that.
    fn trying(
        &self,
        words: impl Into<String>,
        likely_cause: &'static str,
        name: &'static str,
        text: impl Into<String>,
    ) -> Option<Explanation> {
        let run = self
            .trials
            .with(self.run, name, text)
            .ok()
            .filter(|run| run.spelling != self.run.spelling)?;
        let (mut is_right, verdicts) = (Vec::new(), self.trials.replay(&run).ok()?.1);
        for_each_request(&run.scene, &verdicts, |request| {
            is_right.extend(request.verdict.map(|_| !request.is_mispredicted()))
        });
        Some(Explanation {
            words: words.into(),
            likely_cause,
            run: Some(run),
            is_right,
            explains_hits: false,
        })
    }

    /// The best of the amounts from `least` to `most` for `attempt`: each doubling is tried, and then some around the best.
    fn best_amount(
        &self,
        least: u64,
        most: u64,
        attempt: impl Fn(u64) -> Option<Explanation> + Sync,
    ) -> Option<Explanation> {
        let best = |amounts: &mut dyn Iterator<Item = u64>| {
            let amounts = Vec::from_iter(amounts);
            let attempts = self
                .trials
                .each(self.run, &amounts, |&amount| Ok(attempt(amount)));
            amounts
                .into_iter()
                .zip(attempts)
                .filter_map(|(amount, found)| Some((amount, found.ok()??)))
                .min_by_key(|(_, found)| found.errors())
        };
        let mut found = best(
            &mut (0..48)
                .map(|doublings| least.saturating_mul(1 << doublings))
                .take_while(|&amount| amount <= most),
        )?;
        for step in [1.41, 1.19, 1.09] {
            let near = best(
                &mut [1.0 / step, step]
                    .into_iter()
                    .map(|factor| (found.0 as f64 * factor) as u64),
            );
            found = near
                .filter(|(_, near)| near.errors() < found.1.errors())
                .unwrap_or(found);
        }
        Some(found.1)
    }

    fn other_room(&self, likely_cause: &'static str) -> Option<Explanation> {
        let (summary, objects) = (
            self.run.scene.summary(),
            self.run.scene.catalogue.objects() as u64,
        );
        let all = summary.catalogue_bytes.saturating_add(4096 * objects);
        let attempt = |amount: u64| {
            self.trying(
                format!("a capacity of about {}", bytes(amount)),
                likely_cause,
                "capacity",
                format!("{amount}B"),
            )
        };
        summary
            .has_sizes
            .then(|| self.best_amount((all >> 10).max(1), all.saturating_mul(2), attempt))?
    }

    /// One TTL for the replies that state none, where the server has none for those.
    fn default_ttl(&self) -> Option<Explanation> {
        let (scene, likely_cause) = (
            &self.run.scene,
            "the real cache stores what the model does not; give --ttl",
        );
        let attempt = |seconds: u64| {
            let words = format!(
                "a TTL of about {} for the replies that state none",
                duration(seconds as f64)
            );
            match scene.summary().has_lifetimes {
                true => self.trying(
                    words,
                    likely_cause,
                    "server",
                    self.server.with(&format!("valid={seconds}s")),
                ),
                false => self.trying(words, likely_cause, "ttl", format!("{seconds}s")),
            }
        };
        let span = (scene.summary().last_time - scene.summary().first_time) as u64;
        (self.server.default_lifetime == 0 && self.run.spelling.get("ttl").is_none())
            .then(|| self.best_amount(1, 2 * span + 1, attempt))?
    }

    /// The causes of hits that the model lacks.
    fn of_lacking_hits(&self, factors: &[Factor]) -> Vec<Option<Explanation>> {
        let is_ignored = |factor: &&Factor| {
            factor.is_ignored
                && matches!(
                    factor.kind,
                    FactorKind::Parameter | FactorKind::TrackingParameter
                )
        };
        let names = Vec::from_iter(
            factors
                .iter()
                .filter(is_ignored)
                .flat_map(|factor| factor.names.clone()),
        );
        let has = |kind| factors.iter().any(|factor| factor.kind == kind);
        let is_given = |name| self.run.spelling.get(name).is_some();
        let wanted = [
            (
                !names.is_empty() && !is_given("ignore_param"),
                format!("a key without the query parameter {}", listed(&names)),
                ANOTHER_KEY,
                "ignore_param",
                names.join(","),
            ),
            (
                has(FactorKind::Parameter) || has(FactorKind::TrackingParameter),
                "a key without the query".into(),
                ANOTHER_KEY,
                "strip_query",
                "true".into(),
            ),
            (
                has(FactorKind::ParameterOrder),
                "a key with a sorted query".into(),
                "the real cache sorts the query; see --sort-query",
                "sort_query",
                "true".into(),
            ),
            (
                has(FactorKind::Vary),
                "a cache that ignores Vary".into(),
                "the real cache has fewer variants; see --ignore-vary",
                "ignore_vary",
                "all".into(),
            ),
            (
                has(FactorKind::Cookie) || has(FactorKind::SetCookie),
                "a cache that ignores cookies".into(),
                "the real cache ignores cookies; see --ignore-cookies",
                "ignore_cookies",
                "true".into(),
            ),
            (
                true,
                "a cache lock".into(),
                "the real cache lets a request wait for another's fetch, as with nginx:lock=on",
                "server",
                self.server.with("lock=on"),
            ),
            (
                !self.server.text.contains("inactive="),
                "idle objects being kept (inactive)".into(),
                "the real cache keeps idle objects for longer",
                "server",
                self.server.with("inactive=7d"),
            ),
        ];
        let tried = wanted.into_iter().filter(|cause| cause.0).map(
            |(_, words, likely_cause, name, text)| self.trying(words, likely_cause, name, text),
        );
        let certain = tried.chain([self.default_ttl()]).map(|cause| {
            Some(Explanation {
                explains_hits: true,
                ..cause?
            })
        });
        certain
            .chain([self.other_room("the real cache has more room, or evicts otherwise")])
            .collect()
    }

    /// The causes of hits that only the model has, in its `verdicts`.
    fn of_false_hits(&self, verdicts: &[Verdict], factors: &[Factor]) -> Vec<Option<Explanation>> {
        let most_keys = 256 * self.run.scene.catalogue.keys() as u64;
        let keys_zone = |size: u64| {
            let parameter = format!("keys_zone={}k", size.div_ceil(1024));
            self.trying(
                format!("a keys_zone of about {} being full", bytes(size)),
                "the real cache evicts because its keys_zone is full",
                "server",
                self.server.with(&parameter),
            )
        };
        let no_lock =
            "the real cache has no lock, so a request misses while another fetches its object";
        let mut found = vec![
            self.server
                .text
                .starts_with("nginx")
                .then(|| self.best_amount(16 << 10, most_keys, keys_zone))
                .flatten(),
            self.other_room(ROOM),
            self.server
                .text
                .contains("lock=on")
                .then(|| {
                    self.trying(
                        "a cache with no lock",
                        no_lock,
                        "server",
                        self.server.with("lock=off"),
                    )
                })
                .flatten(),
        ];
        let limits = limits(&self.run.scene, verdicts, &self.server);
        found.extend(
            limits.into_iter().map(|limit| {
                self.trying(limit.words, limit.likely_cause, limit.setting, limit.value)
            }),
        );
        found.extend(
            factors
                .iter()
                .filter(|factor| factor.share > 0.0)
                .map(|factor| self.unreplayed(verdicts, factor)),
        );
        found
    }

    /// A variant or a cookie that the model does not follow. It is taken to mend as many false hits on its paths as the log says it costs.
    fn unreplayed(&self, verdicts: &[Verdict], factor: &Factor) -> Option<Explanation> {
        let (words, likely_cause) = match factor.kind {
            FactorKind::LikelyVary => (
                format!(
                    "replies that vary by {}, which the log has no Vary for",
                    listed(&factor.names)
                ),
                VARIANT,
            ),
            FactorKind::Cookie => (
                format!("requests with {} being passed", factor.label()),
                COOKIE,
            ),
            _ => return None,
        };
        let (scene, mut left, mut is_right) = (
            &self.run.scene,
            (factor.share * verdicts.len() as f64) as u64,
            Vec::new(),
        );
        let paths = Paths::new(scene, &factor.paths);
        for_each_request(scene, verdicts, |request| {
            let has_cause = factor
                .paths
                .contains(&paths.names[paths.of(request.object)])
                && (factor.kind != FactorKind::Cookie || request.detail.facts.has_cookie);
            let is_mended =
                request.is_mispredicted() && !request.was_served() && has_cause && left > 0;
            left -= u64::from(is_mended);
            is_right.extend(
                request
                    .verdict
                    .map(|_| is_mended || !request.is_mispredicted()),
            );
        });
        Some(Explanation {
            words: format!("{words}, on {}", listed(&factor.paths)),
            likely_cause,
            run: None,
            is_right,
            explains_hits: false,
        })
    }
}

/// The causes that explain why `run`, with these `verdicts`, differs from its log, with the best first. `to_beat` is how many
/// requests the model gets wrong without it.
pub(super) fn explain(
    trials: &Trials<'_>,
    run: &Run,
    verdicts: &[Verdict],
    to_beat: i64,
    factors: &[Factor],
) -> Vec<Explanation> {
    let (search, mut false_hits) = (
        Search {
            trials,
            run,
            server: run.settings.server_or(None),
        },
        0,
    );
    for_each_request(&run.scene, verdicts, |request| {
        false_hits += i64::from(request.is_mispredicted() && !request.was_served())
    });
    let is_notable = |count: i64| {
        count > 0
            && count as f64 >= (MENDED[0] * to_beat as f64).min(MENDED[1] * verdicts.len() as f64)
    };
    let mut found = Vec::new();
    if is_notable(errors(&run.scene, verdicts) - false_hits) {
        found.extend(search.of_lacking_hits(factors));
    }
    if is_notable(false_hits) {
        found.extend(search.of_false_hits(verdicts, factors));
    }
    let mut found = Vec::from_iter(found.into_iter().flatten());
    // Inference can imitate most other causes, so it counts only where it does clearly better.
    let is_better = |inferred: &Explanation| {
        found
            .iter()
            .all(|other| AS_WELL * AS_WELL * (inferred.errors() as f64) < other.errors() as f64)
    };
    let inferred = run.spelling.get("ttl").is_none().then(|| {
        search.trying(
            "TTLs that the log does not state",
            "its real TTL is another; see --ttl infer",
            "ttl",
            "infer",
        )
    });
    found.extend(inferred.flatten().filter(is_better));
    found.retain(|cause| is_notable(to_beat - cause.errors()));
    found.sort_by_cached_key(Explanation::errors);
    found
}

/// The cause that fits as well as the first of `causes` does, if there is one.
pub(super) fn rival(causes: &[Explanation]) -> Option<&Explanation> {
    let (best, others) = causes.split_first()?;
    others
        .iter()
        .find(|other| other.likely_cause != best.likely_cause)
        .filter(|second| second.errors() as f64 <= AS_WELL * best.errors() as f64)
}

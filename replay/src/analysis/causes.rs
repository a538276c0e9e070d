//! The requests that were no hits, by cause. The log says which they are, and the model says why.

use std::collections::BTreeMap;

use enroute_base::random::name_hash;
use enroute_base::text::listed;
use enroute_ingest::{Action, Factor, FactorKind, Outcome, Pass, Purpose, url};
use hashbrown::HashMap;
use serde::Serialize;

use super::requests::{Paths, Request, for_each_request};
use enroute_engine::measure::{Cause, Verdict};
use enroute_engine::scene::Scene;

/// One reason why requests are no hits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MissCause {
    /// Its key, such as `evicted`, `variant` or `set_cookie`.
    pub cause: &'static str,
    /// The same in words, with the parameters, headers or cookies that the log shows to be behind it.
    pub about: String,
    /// Its share of all measured requests.
    pub share: f64,
    /// The bytes that the origin sent for those.
    pub origin_bytes: u64,
    /// The paths that have most of them.
    #[serde(rename = "where")]
    pub paths: Vec<String>,
}

/// A cause's key, its words, and the kinds of factor that can be behind it.
type Reason = (&'static str, &'static str, &'static [FactorKind]);

const TRACKING: Reason = (
    "tracking_parameter",
    "Tracking parameters",
    &[FactorKind::TrackingParameter],
);
const QUERY: Reason = (
    "query",
    "Another query",
    &[FactorKind::Parameter, FactorKind::ParameterOrder],
);
const VARIANT: Reason = (
    "variant",
    "Vary",
    &[FactorKind::Vary, FactorKind::LikelyVary],
);
const UNEXPLAINED: Reason = ("unexplained", "Not explained by the model", &[]);

fn of_miss(cause: Cause) -> Reason {
    match cause {
        Cause::FirstRequest => ("first_request", "First request", &[]),
        Cause::Evicted => ("evicted", "Evicted", &[]),
        Cause::Inactive => ("inactive", "Idle for too long", &[]),
        Cause::Expired => ("expired", "Expired", &[]),
        Cause::Changed => ("changed", "Changed or purged", &[]),
        Cause::TooLarge => ("too_large", "Too large", &[]),
        Cause::NotAdmitted => ("not_admitted", "Not stored the last time", &[]),
        Cause::Elsewhere => ("elsewhere", "Only on another machine", &[]),
        Cause::Variant => VARIANT,
        Cause::SetCookie => ("set_cookie", "Set-Cookie", &[FactorKind::SetCookie]),
        Cause::HitForMiss => ("hit_for_miss", "Hit-for-miss", &[]),
        Cause::InFlight => ("in_flight", "Being fetched, with no lock", &[]),
        Cause::KeysZone => ("keys_zone", "keys_zone is full", &[]),
        Cause::NukeLimit => ("nuke_limit", "Over nuke_limit", &[]),
    }
}

fn of_pass(pass: Pass) -> Reason {
    match pass {
        Pass::Method => ("method", "Neither GET nor HEAD", &[]),
        Pass::Rule => ("rule", "Passed by a rule", &[]),
        Pass::Cookie => ("cookie", "Passed for a cookie", &[FactorKind::Cookie]),
        Pass::Authorization => ("authorization", "Passed for its Authorization", &[]),
        Pass::Logged => ("logged", "Passed, most likely for a cookie", &[]),
        Pass::Local => ("local", "Answered by the server itself", &[]),
        Pass::Uncacheable => ("uncacheable", "The reply may not be stored", &[]),
        Pass::HitForPass => ("hit_for_pass", "Hit-for-pass", &[]),
    }
}

/// Follows which paths have been asked for, of those that are asked for with a query.
struct QueriedPaths<'a> {
    scene: &'a Scene,
    /// By the hash of the path, and by object.
    are_seen: HashMap<u64, bool>,
    objects_are_seen: Vec<bool>,
}

fn hash_of_path(name: &[u8]) -> u64 {
    name_hash(
        url::without_query(name)
            .split(|&byte| byte == b' ')
            .next()
            .unwrap_or_default(),
    )
}

impl<'a> QueriedPaths<'a> {
    fn new(scene: &'a Scene) -> Self {
        let names = (0..scene.catalogue.objects()).filter_map(|object| scene.object_name(object));
        let mut are_seen = HashMap::new();
        for name in names.filter(|name| url::without_query(name).len() < name.len()) {
            are_seen.insert(hash_of_path(&name), false);
        }
        let objects_are_seen = vec![false; scene.catalogue.objects()];
        Self {
            scene,
            are_seen,
            objects_are_seen,
        }
    }

    /// Notes a request for `object`, and says whether its path may have a query and had been asked for before.
    fn is_repeat(&mut self, object: usize) -> bool {
        let mut path_is_seen = || {
            let is_seen = self
                .are_seen
                .get_mut(&hash_of_path(&self.scene.object_name(object)?))?;
            Some(std::mem::replace(is_seen, true))
        };
        std::mem::replace(&mut self.objects_are_seen[object], true) || path_is_seen() == Some(true)
    }
}

/// Why `request`, with this `verdict`, was no hit. `is_repeat` says whether its path had been asked for before.
fn reason(request: &Request<'_>, verdict: &Verdict, scene: &Scene, is_repeat: bool) -> Reason {
    let name = || scene.object_name(request.object).unwrap_or_default();
    let (detail, facts) = (request.detail, request.detail.facts);
    let is_tracker = |(name, _): (&[u8], _)| {
        Purpose::of_parameter(name.split(|&byte| byte == b' ').next().unwrap_or(name))
            == Purpose::Tracking
    };
    match (verdict.outcome, verdict.cause) {
        _ if !matches!(detail.action, Action::Get | Action::Head) && verdict.pass.is_some() => {
            of_pass(Pass::Method)
        }
        _ if let Some(pass) = verdict
            .pass
            .filter(|&pass| pass != Pass::Logged && verdict.outcome == Outcome::Pass) =>
        {
            of_pass(pass)
        }
        _ if facts.was_passed && facts.has_authorization => of_pass(Pass::Authorization),
        _ if facts.was_passed && facts.has_cookie => of_pass(Pass::Cookie),
        _ if facts.was_passed => of_pass(Pass::Logged),
        (Outcome::Pass, _) => of_pass(Pass::Uncacheable),
        (Outcome::Revalidated, _) => ("revalidated", "Expired, and revalidated", &[]),
        (Outcome::Hit | Outcome::Stale, _) if detail.had_expired => of_miss(Cause::Expired),
        (Outcome::Hit | Outcome::Stale, _) => UNEXPLAINED,
        (_, Cause::FirstRequest) if is_repeat && url::parameters(&name()).any(is_tracker) => {
            TRACKING
        }
        (_, Cause::FirstRequest) if is_repeat && name().contains(&b'?') => QUERY,
        (_, cause) => of_miss(cause),
    }
}

/// The causes, with the commonest first. If the log has no cache statuses, they are those of the model's misses.
pub(super) fn causes(
    scene: &Scene,
    verdicts: &[Verdict],
    paths: &Paths,
    factors: &[Factor],
) -> Vec<MissCause> {
    let (has_statuses, mut seen, mut tallies) = (
        scene.summary().observed.is_some(),
        QueriedPaths::new(scene),
        BTreeMap::new(),
    );
    // The misses that the model cannot explain are put down to a variant as far as the log shows one.
    let mut variants = Vec::from_iter(
        factors
            .iter()
            .filter(|factor| factor.kind == FactorKind::LikelyVary)
            .map(|factor| (&factor.paths, (factor.share * verdicts.len() as f64) as u64)),
    );
    for_each_request(scene, verdicts, |request| {
        let is_repeat = seen.is_repeat(request.object);
        let Some(verdict) = request.verdict.filter(|verdict| {
            !if has_statuses {
                request.was_hit()
            } else {
                verdict.outcome.is_hit()
            }
        }) else {
            return;
        };
        let (mut reason, path) = (
            reason(&request, verdict, scene, is_repeat),
            paths.of(request.object),
        );
        if let Some((_, left)) = variants.iter_mut().find(|(own, left)| {
            reason == UNEXPLAINED && *left > 0 && own.contains(&paths.names[path])
        }) {
            (reason, *left) = (VARIANT, *left - 1);
        }
        let (by_path, bytes) = tallies
            .entry(reason)
            .or_insert_with(|| (vec![0; paths.names.len()], 0));
        let is_fetched = !if has_statuses {
            request.was_served()
        } else {
            verdict.outcome.is_served()
        } && verdict.pass != Some(Pass::Local);
        by_path[path] += 1;
        *bytes += request.bytes * u64::from(is_fetched);
    });
    let cause = |((cause, words, kinds), (by_path, origin_bytes)): (Reason, (Vec<u64>, u64))| {
        let behind = factors
            .iter()
            .filter(|factor| kinds.contains(&factor.kind) && factor.share > 0.0)
            .take(3);
        let names = Vec::from_iter(behind.flat_map(|factor| match factor.kind {
            FactorKind::ParameterOrder => vec!["parameter order".into()],
            _ => factor.names.clone(),
        }));
        MissCause {
            cause,
            about: if names.is_empty() {
                words.into()
            } else {
                format!("{words}: {}", listed(&names))
            },
            share: by_path.iter().sum::<u64>() as f64 / verdicts.len() as f64,
            origin_bytes,
            paths: paths.foremost(&by_path),
        }
    };
    let mut causes = Vec::from_iter(tallies.into_iter().map(cause));
    causes.sort_by(|a, b| b.share.total_cmp(&a.share));
    causes
}

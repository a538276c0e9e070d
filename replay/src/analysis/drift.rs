//! Why the hit ratio differs between two logs of one cache, by the logs alone.
//!
//! The change is split as Kitagawa (1955) splits a difference of rates. A path's share of the requests and its own hit ratio each
//! change while the other is held at its mean over both logs, so the parts add up to the whole.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::text::{duration, listed};
use enroute_base::{Error, Result};
use enroute_ingest::{FactorKind, Lifetime, Survey, Traits};
use serde::Serialize;

use super::requests::{Paths, for_each_request};
use enroute_experiment::{Experiment, Plan, Run, distinct};
use enroute_schemes::Registry;

/// Something is new on a path, or gone from it, if its share of the path's requests has moved by this much.
const NOTABLE: f64 = 0.1;

/// A path with fewer requests than this in either log shows nothing but chance.
const LEAST_REQUESTS: f64 = 20.0;

/// The change in the observed hit ratio from one log to another, after the warm-up of each.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Drift {
    /// The hit ratio that the old log records.
    pub old_hit_ratio: f64,
    /// The same of the new log.
    pub new_hit_ratio: f64,
    /// The new less the old.
    pub change: f64,
    /// The part of that which is from traffic that has moved between paths.
    pub from_traffic: f64,
    /// The rest, which is from paths whose own hit ratio has changed.
    pub from_paths: f64,
    /// Each path, with the greatest loss first.
    pub paths: Vec<PathDrift>,
}

/// One path's part in the change.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PathDrift {
    /// The host and the first step of the path.
    pub name: String,
    /// Its share of the old log's requests.
    pub old_share: f64,
    /// Its share of the new log's.
    pub new_share: f64,
    /// Its own hit ratio in the old log, if that has it.
    pub old_hit_ratio: Option<f64>,
    /// The same in the new log.
    pub new_hit_ratio: Option<f64>,
    /// What the change in its share does to the whole hit ratio.
    pub from_traffic: f64,
    /// What the change in its own hit ratio does.
    pub from_paths: f64,
    /// The parameters, cookies and headers that far more or far fewer of its requests have now, in words.
    pub news: Vec<String>,
}

/// The requests and the hits of each path.
fn counts(run: &Run, common: &[String]) -> Result<BTreeMap<String, [f64; 2]>> {
    let (paths, first) = (
        Paths::new(&run.scene, common),
        run.settings.warmup.end_in(&run.scene.trace)?,
    );
    let mut sums = vec![[0.0; 2]; paths.names.len()];
    for_each_request(&run.scene, &[], |request| {
        if request.index >= first {
            let [requests, hits] = &mut sums[paths.of(request.object)];
            (*requests, *hits) = (*requests + 1.0, *hits + f64::from(request.was_hit()));
        }
    });
    Ok(paths
        .names
        .into_iter()
        .zip(sums)
        .filter(|(_, [requests, _])| *requests > 0.0)
        .collect())
}

/// What a path's requests have, in words, each with its share. `trackers` names the tracking parameters.
fn described(traits: &Traits, trackers: &str) -> BTreeMap<String, f64> {
    let marks = traits
        .marks
        .iter()
        .filter(|(mark, _)| !mark.name.is_empty())
        .filter_map(|(mark, &share)| {
            let words = match mark.kind {
                FactorKind::Parameter => "the query parameter ",
                FactorKind::Vary => "Vary: ",
                FactorKind::Cookie => "the request cookie ",
                FactorKind::SetCookie => "a Set-Cookie for the cookie ",
                _ => return None,
            };
            Some((format!("{words}{}", mark.name), share))
        });
    let lifetimes = traits
        .lifetimes
        .iter()
        .map(|&(lifetime, share)| match lifetime {
            Lifetime::Unstated => ("no stated TTL".into(), share),
            Lifetime::Never => ("Cache-Control: private or no-store".into(), share),
            Lifetime::Seconds(seconds) => (
                format!("a stated TTL of {}", duration(seconds.into())),
                share,
            ),
        });
    marks
        .chain(lifetimes)
        .chain([(
            format!("a campaign's tracking parameters ({trackers})"),
            traits.tracking,
        )])
        .collect()
}

fn news(name: &str, surveys: &[Option<Survey>; 2]) -> Option<Vec<String>> {
    let traits = [
        surveys[0].as_ref()?.traits(name)?,
        surveys[1].as_ref()?.traits(name)?,
    ];
    let trackers = traits
        .iter()
        .flat_map(|traits| traits.marks.keys())
        .filter(|mark| mark.kind == FactorKind::TrackingParameter);
    let trackers = listed(&Vec::from_iter(BTreeSet::from_iter(
        trackers.map(|mark| &mark.name),
    )));
    let [old, new] = traits.map(|traits| described(&traits, &trackers));
    let shares = |words| {
        (
            words,
            [&old, &new].map(|shares| shares.get(words).copied().unwrap_or(0.0)),
        )
    };
    let mut moved = Vec::from_iter(
        BTreeSet::from_iter(old.keys().chain(new.keys()))
            .into_iter()
            .map(shares)
            .filter(|(_, [old, new])| (new - old).abs() >= NOTABLE),
    );
    moved.sort_by(|a, b| (b.1[1] - b.1[0]).total_cmp(&(a.1[1] - a.1[0])));
    Some(
        moved
            .into_iter()
            .map(|(words, [old, new])| {
                format!(
                    "{words} on {:.0}% of the requests, from {:.0}%",
                    100.0 * new,
                    100.0 * old
                )
            })
            .collect(),
    )
}

fn plan(experiment: &Experiment) -> Result<Plan> {
    let mut experiment = experiment.of_logged_cache()?;
    if !["server", "config", "read_as"]
        .iter()
        .any(|name| experiment.has(name))
    {
        experiment.set("read_as", "http")?;
    }
    let (plan, inputs) = (
        Plan::new(&experiment, &Registry::default())?,
        experiment.given().0,
    );
    if plan.runs()[0].scene.summary().observed.is_none() {
        let place = inputs.first().map_or("diff".into(), ToString::to_string);
        return Err(Error::new(
            place,
            "has no cache statuses to compare; log them, as with $upstream_cache_status",
        ));
    }
    super::fit::only_run(&plan, &experiment, "diff")?;
    Ok(plan)
}

/// Compares the logs of two experiments.
pub fn drift(old: &Experiment, new: &Experiment) -> Result<(Drift, Vec<String>)> {
    let plans = [plan(old)?, plan(new)?];
    let runs = plans.each_ref().map(|plan| &plan.runs()[0]);
    let (common, surveys) = (
        runs.map(|run| Paths::common(&run.scene)).concat(),
        plans
            .each_ref()
            .map(|plan| plan.trials().survey(&plan.runs()[0])),
    );
    let logs = [counts(runs[0], &common)?, counts(runs[1], &common)?];
    let totals = logs.each_ref().map(|log| {
        log.values().fold([0.0; 2], |sum, counts| {
            [sum[0] + counts[0], sum[1] + counts[1]]
        })
    });
    let [old_hit_ratio, new_hit_ratio] = totals.map(|[requests, hits]| hits / requests);
    let path = |name: &String| {
        let counts = logs.each_ref().map(|log| log.get(name).copied());
        let [old_share, new_share] =
            [0, 1].map(|side| counts[side].map_or(0.0, |[requests, _]| requests / totals[side][0]));
        let [old, new] = counts.map(|counts| counts.map(|[requests, hits]| hits / requests));
        // A path that only one log has is traffic that has moved.
        let [before, after] = [old.or(new), new.or(old)].map(Option::unwrap_or_default);
        let has_enough = counts
            .iter()
            .all(|counts| counts.is_some_and(|[requests, _]| requests >= LEAST_REQUESTS));
        PathDrift {
            name: name.clone(),
            old_share,
            new_share,
            old_hit_ratio: old,
            new_hit_ratio: new,
            from_traffic: (new_share - old_share)
                * (before + after - old_hit_ratio - new_hit_ratio)
                / 2.0,
            from_paths: (after - before) * (old_share + new_share) / 2.0,
            news: has_enough
                .then(|| news(name, &surveys))
                .flatten()
                .unwrap_or_default(),
        }
    };
    let mut paths = Vec::from_iter(
        BTreeSet::from_iter(logs.iter().flat_map(BTreeMap::keys))
            .into_iter()
            .map(path),
    );
    paths.sort_by(|a, b| {
        (a.from_traffic + a.from_paths).total_cmp(&(b.from_traffic + b.from_paths))
    });
    let drift = Drift {
        old_hit_ratio,
        new_hit_ratio,
        change: new_hit_ratio - old_hit_ratio,
        from_traffic: paths.iter().map(|path| path.from_traffic).sum(),
        from_paths: paths.iter().map(|path| path.from_paths).sum(),
        paths,
    };
    let has_hosts = logs
        .each_ref()
        .map(|log| log.keys().any(|name| !Paths::host(name).is_empty()));
    let doubts = [
        (
            has_hosts[0] != has_hosts[1],
            "only one of the logs has hosts, so no path of the one is found in the other",
        ),
        (
            surveys.iter().any(Option::is_none),
            "a trace has no parameters or cookies, so nothing is named as new; give the logs",
        ),
    ];
    let doubts = doubts
        .into_iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, words)| words);
    Ok((
        drift,
        distinct(
            plans
                .iter()
                .flat_map(Plan::warnings)
                .chain(doubts)
                .map(String::from),
        ),
    ))
}

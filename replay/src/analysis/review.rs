//! What a change of configuration does to the requests of a log: by path, by changed line, and to replies that are for one user.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use enroute_base::text::listed;
use enroute_base::{Error, Result};
use enroute_ingest::{Configuration, Hunk, Summary};
use serde::Serialize;

use super::fit::{Fit, only_run};
use super::requests::{Paths, for_each_request};
use enroute_engine::config::Value;
use enroute_engine::measure::{RunResult, Verdict};
use enroute_engine::scene::Scene;
use enroute_experiment::{Experiment, Exposure, Plan, exposures};
use enroute_schemes::Registry;

/// A path is named if it moves the hit ratio or the traffic saving of the whole site by this much.
const NOTABLE: f64 = 0.0005;

/// A new configuration beside an old one, on the requests of one log.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Review {
    /// The hit ratio that the log records.
    pub observed_hit_ratio: Option<f64>,
    /// The predicted hit ratio with the old configuration.
    pub old_hit_ratio: f64,
    /// The same with the new one.
    pub new_hit_ratio: f64,
    /// The predicted traffic saving with the old configuration.
    pub old_traffic_saving: f64,
    /// The same with the new one.
    pub new_traffic_saving: f64,
    /// What each changed place does, given those before it. Their effects add up to the whole.
    pub edits: Vec<EditEffect>,
    /// The replies for one user that only the new configuration stores for all, in words.
    pub exposed: Vec<String>,
    /// What the change depends on and the log does not show, in words.
    pub unjudged: Vec<String>,
}

/// What some changed lines do.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EditEffect {
    /// The lines.
    pub hunks: Vec<Hunk>,
    /// Their effect on the whole site.
    #[serde(flatten)]
    pub effect: Effect,
    /// Its notable parts, with the greatest loss first.
    pub paths: Vec<PathEffect>,
}

/// A change in the figures of the whole site. A loss is negative.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Effect {
    /// In the hit ratio.
    pub hit_ratio_gain: f64,
    /// In the share of the bytes that a copy answers.
    pub byte_hit_ratio_gain: f64,
}

/// The part of an effect that is on one path.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PathEffect {
    /// The host and the first step of the path.
    pub name: String,
    /// The path's own hit ratio before.
    pub old_hit_ratio: f64,
    /// The same after.
    pub new_hit_ratio: f64,
    /// What that does to the whole site.
    #[serde(flatten)]
    pub effect: Effect,
}

/// A review, with the runs of the old and the new configuration, and why the model is not to be trusted, if it is not.
pub struct Reviewed {
    /// What was found.
    pub review: Review,
    /// The old run and the new one.
    pub runs: [RunResult; 2],
    /// It is empty if the model matches the log.
    pub doubts: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

fn effect(
    fit: &Fit,
    paths: &Paths,
    hunks: Vec<Hunk>,
    before: &[Verdict],
    after: &[Verdict],
) -> EditEffect {
    // By path: the requests, the hits before and after, and the change in the bytes that copies answer.
    let (mut sums, mut later, mut bytes) = (vec![[0.0; 4]; paths.names.len()], after.iter(), 0.0);
    for_each_request(&fit.run.scene, before, |request| {
        if let Some((old, new)) = request
            .verdict
            .and_then(|old| Some((old.outcome, later.next()?.outcome)))
        {
            let served =
                (f64::from(new.is_served()) - f64::from(old.is_served())) * request.bytes as f64;
            let terms = [1.0, old.is_hit().into(), new.is_hit().into(), served];
            sums[paths.of(request.object)]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
            bytes += request.bytes as f64;
        }
    });
    let mut found = EditEffect {
        hunks,
        effect: Effect::default(),
        paths: Vec::new(),
    };
    for (name, [requests, old, new, served]) in paths.names.iter().zip(sums) {
        let effect = Effect {
            hit_ratio_gain: (new - old) / before.len() as f64,
            byte_hit_ratio_gain: served / bytes.max(1.0),
        };
        found.effect.hit_ratio_gain += effect.hit_ratio_gain;
        found.effect.byte_hit_ratio_gain += effect.byte_hit_ratio_gain;
        if effect
            .hit_ratio_gain
            .abs()
            .max(effect.byte_hit_ratio_gain.abs())
            >= NOTABLE
        {
            found.paths.push(PathEffect {
                name: name.clone(),
                old_hit_ratio: old / requests,
                new_hit_ratio: new / requests,
                effect,
            });
        }
    }
    found
        .paths
        .sort_by(|a, b| a.effect.hit_ratio_gain.total_cmp(&b.effect.hit_ratio_gain));
    found
}

fn exposed(fit: &Fit, new: &Scene, paths: &Paths) -> Vec<String> {
    let (mut found, mut by_kind) = (
        exposures(&fit.run.scene, new).into_iter().peekable(),
        BTreeMap::<_, BTreeMap<_, u64>>::new(),
    );
    for_each_request(&fit.run.scene, &[], |request| {
        if let Some((_, exposure)) = found.next_if(|&(index, _)| index == request.index) {
            *by_kind
                .entry(exposure)
                .or_default()
                .entry(paths.names[paths.of(request.object)].as_str())
                .or_default() += 1;
        }
    });
    let sentence = |(exposure, by_path): (Exposure, BTreeMap<&str, u64>)| {
        let which = match exposure {
            Exposure::Private => "that say private or no-store",
            Exposure::SetCookie => "with their Set-Cookie",
            Exposure::Credentials => "to requests with a cookie or an Authorization",
            Exposure::Forwarded => "to requests whose cookies did not reach the origin before",
            Exposure::Merged => "that differ, under one key",
            Exposure::Unknown => {
                "that were not cached, and the log lacks the Cache-Control that would say whether they are private"
            }
        };
        let count = enroute_base::text::grouped(by_path.values().sum());
        format!(
            "it starts to store, for all clients, replies {which}: {count} on {}",
            listed(&Vec::from_iter(by_path.into_keys()))
        )
    };
    by_kind.into_iter().map(sentence).collect()
}

/// The share of the requests whose reply the configuration of `scene` stores.
fn stored_share(scene: &Scene) -> f64 {
    let mut stored = 0.0;
    for_each_request(scene, &[], |request| {
        stored += f64::from(
            request
                .detail
                .ruling
                .is_some_and(|ruling| ruling.refusal.is_none()),
        )
    });
    stored / scene.trace.requests() as f64
}

/// What the change from `before` to `after` depends on, and their `scenes` show that the log lacks.
fn unjudged(scenes: [&Scene; 2], [before, after]: [&Configuration; 2]) -> Vec<String> {
    let ([old, new], [old_stored, new_stored]) =
        (scenes.map(Scene::summary), scenes.map(stored_share));
    // A reply that is no longer stored needs none of its headers read.
    let unstored = (old_stored - new_stored).max(0.0) + 1e-9;
    let share = |summary: &Summary, field: &str| {
        summary
            .lacks
            .iter()
            .filter(|lack| lack.field == field)
            .map(|lack| lack.share)
            .sum::<f64>()
    };
    let has = |field: &str, headers: [&str; 2]| {
        headers
            .iter()
            .any(|header| field.to_lowercase().replace('-', "_").contains(header))
    };
    let read = new.lacks.iter().filter(|lack| {
        lack.is_loggable
            && share(old, &lack.field) == 0.0
            && !has(&lack.field, ["etag", "last_modified"])
    });
    let ignored = old.lacks.iter().filter(|lack| {
        has(&lack.field, ["cache_control", "set_cookie"])
            && share(new, &lack.field) + unstored < share(old, &lack.field)
    });
    let unmasked = before
        .masking_lines()
        .iter()
        .filter(|line| !after.masking_lines().contains(line));
    let read = read.map(|lack| format!("it reads {}, which the log lacks", lack.field));
    let ignored = ignored.map(|lack| {
        format!(
            "it no longer obeys {} for some requests, and the log lacks that",
            lack.field
        )
    });
    let unmasked = unmasked.map(|line| {
        format!("it drops `{line}`, and the log has the header only as that line left it")
    });
    let known = before.shared_keys();
    let shared = after.shared_keys().into_iter().filter(|location| !known.contains(location)).map(|location| {
        format!("it gives the subrequests for {location} the key of the request that makes them, since $request_uri stays that of the client")
    });
    read.chain(ignored).chain(unmasked).chain(shared).collect()
}

/// Replays the one run of `experiment` with the configuration at `old`, with its own, and with each step between the two.
pub fn review(experiment: &Experiment, registry: &Registry, old: &Path) -> Result<Reviewed> {
    let (mut experiment, given) = (experiment.of_logged_cache()?, experiment.given().1);
    let Some([new]) = given.get("config").map(Vec::as_slice) else {
        return Err(Error::new(
            "--against",
            "needs one --config, which is the new configuration",
        ));
    };
    if experiment.has("sample") {
        return Err(Error::new(
            "--sample",
            "chooses by the cache key, so it cannot go with --against",
        ));
    }
    experiment.replace_configuration(old);
    let plan = Plan::new(&experiment, registry)?;
    let (trials, (run, is_fitted)) = (plan.trials(), only_run(&plan, &experiment, "--against")?);
    let before = run.configuration()?.ok_or_else(|| {
        Error::new(
            "--against",
            "needs a log, since a trace has one configuration's decisions",
        )
    })?;
    let after = Arc::new(Configuration::load(
        Path::new(new),
        given
            .get("server")
            .and_then(|servers| servers.first())
            .map(String::as_str),
    )?);
    let fit = Fit::new(&trials, run, is_fitted)?;
    let label = Path::new(new)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    let changed = trials.vary(
        &fit.run,
        &fit.run.spelling.with(
            "config",
            Value {
                text: new.clone(),
                label,
            },
        ),
        Some(&after),
    )?;
    let last = Fit::new(&trials, &changed, false)?;
    let (paths, mut edits, mut verdicts) = (
        Paths::new(&fit.run.scene, &Paths::common(&fit.run.scene)),
        Vec::new(),
        fit.verdicts.clone(),
    );
    for (hunks, step) in before.steps_to(&after) {
        let next = match step {
            Some(step) => {
                trials
                    .replay(&trials.vary(&fit.run, &fit.run.spelling, Some(&step.into()))?)?
                    .1
            }
            None => last.verdicts.clone(),
        };
        edits.push(effect(&fit, &paths, hunks, &verdicts, &next));
        verdicts = next;
    }
    // The log may have been written under either configuration.
    let mut doubts = if last.doubts().is_empty() {
        Vec::new()
    } else {
        fit.doubts()
    };
    let [known, unfollowed] =
        [&before, &*after].map(|configuration| configuration.describe().unmodelled);
    let new_constructs = unfollowed
        .iter()
        .filter(|remark| known.iter().all(|own| own.why != remark.why));
    doubts.extend(
        new_constructs.map(|remark| format!("{}:{}: {}", remark.file, remark.line, remark.why)),
    );
    let [old, new] = [&fit, &last].map(|fit| &fit.result.metrics.service);
    let review = Review {
        observed_hit_ratio: fit.result.metrics.observed_hit_ratio,
        old_hit_ratio: old.hit_ratio,
        new_hit_ratio: new.hit_ratio,
        old_traffic_saving: old.traffic_saving,
        new_traffic_saving: new.traffic_saving,
        exposed: exposed(&fit, &changed.scene, &paths),
        unjudged: unjudged([&run.scene, &changed.scene], [&before, &after]),
        edits,
    };
    let warnings = enroute_experiment::distinct(
        plan.warnings()
            .map(String::from)
            .chain(last.result.warnings.clone()),
    );
    Ok(Reviewed {
        review,
        runs: [fit.result, last.result],
        doubts,
        warnings,
    })
}

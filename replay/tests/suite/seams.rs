//! Every pair of settings together. The values come from the settings' own declarations, so a new setting
//! is covered as soon as it is declared.

use std::collections::BTreeSet;

use enroute_base::random::{Generator, generator};
use enroute_base::{Affects, Parameter, Trait};
use enroute_replay::{ErrorKind, Experiment, FastPaths, Plan, Registry, RunResult, setting};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::scenario::{self, Scenario};

type Choice = (&'static Parameter, &'static str);

/// The settings of a run and of its topology, but for those that name a part of an experiment file.
fn settings() -> impl Iterator<Item = &'static Parameter> {
    let declared = Experiment::SETTINGS[..2].iter().flat_map(|group| group.1);
    declared.filter(|setting| setting.affects != Affects::Sweep && setting.name != "case")
}

fn examples(setting: &'static Parameter) -> &'static [&'static str] {
    let examples = setting.find(|it| {
        if let Trait::Examples(values) = it {
            Some(values)
        } else {
            None
        }
    });
    examples.unwrap_or_else(|| panic!("{} declares no Examples", setting.name))
}

/// The values of `setting` that change no figure of a run with the `others`.
fn neutral_values(setting: &'static Parameter, others: &[Choice]) -> Vec<&'static str> {
    let is_absent = |name: &str| others.iter().all(|(other, _)| other.name != name);
    let declared = setting.traits.iter().filter_map(|it| match *it {
        Trait::Off(value) | Trait::Neutral(value) => Some(value),
        Trait::NeutralWithout(other, value) if is_absent(other) => Some(value),
        _ => None,
    });
    declared
        .chain(setting.default.filter(|&it| it == "false"))
        .collect()
}

/// Bursts of requests with ranges, writes, purges, versions and every kind of TTL.
fn scenario() -> Scenario {
    const HEADERS: [&str; 6] = [
        "private",
        "max-age=2",
        "max-age=4;stale-while-revalidate=9",
        "max-age=999",
        "no-cache",
        "-",
    ];
    let (mut random, mut time) = (generator(1, "seams"), 0.0);
    let rows = (0..300).map(|_| {
        time += if random.random() { 0.004 } else { 0.3 };
        let object = (random.random::<f64>().powi(3) * 30.0) as usize;
        let (size, client) = (300 + 170 * (object * 7 % 11), random.random_range(0..9));
        let method = ["POST", "PURGE", "HEAD"]
            .get(random.random_range(0..50))
            .unwrap_or(&"GET");
        let (status, bytes) = if random.random_bool(0.2) {
            (206, size / 3)
        } else {
            (200, size)
        };
        let (headers, version) = (HEADERS[(object + 3) % 6], time as u32 / 15);
        let url = format!(
            "/{}/{object}.{}",
            object % 2,
            ["mp4", "css"][object % 3 / 2]
        );
        format!(" {time:.3},c{client},{url},{bytes},{method},{status},{headers},{version}")
    });
    let log = format!(
        "time,client,url,size,method,status,cache_control,etag{}",
        String::from_iter(rows)
    );
    Scenario::new("topology=tree:2x3 keep=all").trace(&log)
}

/// The plan with these `choices` and the settings that they need, unless they cannot go together.
fn plan(scenario: &Scenario, choices: &[Choice]) -> enroute_replay::Result<Plan> {
    let needed = choices
        .iter()
        .flat_map(|(chosen, _)| chosen.traits)
        .filter_map(|it| match *it {
            Trait::Needs(name) => setting(name).map(|needed| (needed, examples(needed)[0])),
            Trait::NeedsValue(name, value) => setting(name).map(|needed| (needed, value)),
            _ => None,
        });
    let choices = Vec::from_iter(needed.chain(choices.iter().copied()));
    let mut experiment = scenario.experiment.clone();
    if choices.iter().all(|(chosen, _)| !chosen.has(Trait::Amount)) {
        experiment.set("capacity", "9kB")?;
    }
    for (chosen, value) in choices {
        let is_file = chosen
            .traits
            .iter()
            .any(|it| matches!(it, Trait::Input(words) if !words.contains(&value)));
        let path = is_file.then(|| scenario.file(&format!("{}.csv", chosen.name), value));
        experiment.set(
            chosen.name,
            path.as_ref().and_then(|it| it.to_str()).unwrap_or(value),
        )?;
    }
    Plan::new(&experiment, &Registry::default())
}

fn runs(plan: &Plan) -> Vec<RunResult> {
    let results = plan.run().unwrap();
    assert_eq!(results.failures, [""; 0]);
    results.runs
}

/// Holds every figure of the first runs to that of the second. The second may have more figures.
#[track_caller]
fn assert_same_figures(first: &[RunResult], second: &[RunResult]) {
    assert_eq!(first.len(), second.len());
    for (first, second) in first.iter().zip(second) {
        let other = json!(second);
        let Value::Object(figures) = json!(first) else {
            panic!("a run is an object")
        };
        let is_label = |key: &str| {
            [
                "settings", "warnings", "classes", "failures", "unit", "capacity", "policy",
            ]
            .contains(&key)
        };
        for (key, value) in figures
            .iter()
            .filter(|(key, value)| !is_label(key) && !value.is_null())
        {
            assert_eq!(*value, other[key], "{key} of {:?}", second.settings);
        }
    }
}

fn assert_counts_add_up(run: &RunResult) {
    let (all, name) = (&run.metrics.service, format!("{:?}", run.settings));
    let sum = |figure: fn(&enroute_replay::Service) -> u64| {
        run.windows
            .iter()
            .map(|it| figure(&it.service))
            .sum::<u64>()
    };
    let by_window = [
        sum(|it| it.requests),
        sum(|it| it.hits),
        sum(|it| it.bytes),
        sum(|it| it.origin_bytes),
    ];
    assert_eq!(
        by_window[..3],
        [all.requests, all.hits, all.bytes],
        "{name}"
    );
    let from_origins = run.links.iter().filter(|link| link.to_origin);
    let from_origins = from_origins.fold((0, 0), |sum, link| {
        (sum.0 + link.bytes, sum.1 + link.fill_bytes)
    });
    assert_eq!(
        [from_origins.0, by_window[3], from_origins.1],
        [all.origin_bytes, all.origin_bytes, run.metrics.fill_bytes],
        "{name}"
    );
    assert_eq!(
        run.routers.iter().map(|it| it.site_requests).sum::<u64>(),
        all.requests,
        "{name}"
    );
    let unserved = all.requests - all.hits - all.aggregated - all.unreachable;
    let at_origins = scenario::at_origins(run);
    let Some((outcomes, causes)) = run.outcomes.zip(run.miss_causes) else {
        return assert_eq!(at_origins, unserved, "{name}");
    };
    let causes: u64 = json!(causes)
        .as_object()
        .unwrap()
        .values()
        .flat_map(Value::as_u64)
        .sum();
    let found = [
        outcomes.hit + outcomes.stale,
        outcomes.revalidated + outcomes.miss + outcomes.pass,
        causes,
    ];
    assert_eq!(found, [all.hits, unserved, outcomes.miss], "{name}");
    // Refreshes and later slices reach the origin too.
    assert!(at_origins >= unserved, "{name}");
}

/// All strategies see the same requests at the same routers, with the same capacity.
fn assert_fair(runs: &[RunResult]) {
    let seen = |run: &RunResult| {
        let sites = Vec::from_iter(run.routers.iter().map(|it| it.site_requests));
        (sites, run.metrics.service.bytes, run.capacity_total)
    };
    assert!(
        runs.iter().all(|run| seen(run) == seen(&runs[0])),
        "{:?}",
        runs[0].settings
    );
}

/// `lce` and one other strategy, as a choice that comes before those of a pair. `routing-indices` is left out
/// because it takes the traffic classes for its topics, so that they are not neutral for it.
fn strategies(random: &mut Generator) -> Choice {
    let names = Vec::from_iter(
        Registry::default()
            .strategies()
            .map(|it| it.name)
            .filter(|name| !["lce", "routing-indices"].contains(name)),
    );
    (
        setting("strategy").unwrap(),
        format!("lce,{}", names.choose(random).unwrap()).leak(),
    )
}

/// The runs of `choices` with the drawn strategies, or else with `lce` alone if the other is refused.
fn tried(
    scenario: &Scenario,
    choices: &[Choice],
    random: &mut Generator,
) -> Option<(Vec<Choice>, Plan)> {
    let mut tries = [strategies(random), (setting("strategy").unwrap(), "lce")].into_iter();
    tries.find_map(|strategies| {
        let choices = [&[strategies], choices].concat();
        match plan(scenario, &choices) {
            Ok(plan) => Some((choices, plan)),
            Err(error) if error.kind() == ErrorKind::Refused => None,
            // Settings may exclude each other, but every example must be readable.
            Err(error) => {
                assert!(!error.to_string().contains("expected"), "{error}");
                None
            }
        }
    })
}

#[test]
fn every_pair_of_settings_adds_up_and_is_fair() {
    let (scenario, mut random) = (scenario(), generator(1, "pairs"));
    let (settings, mut untried) = (Vec::from_iter(settings()), BTreeSet::new());
    untried.extend(settings.iter().map(|it| it.name));
    for (number, &first) in settings.iter().enumerate() {
        for &second in &settings[..number] {
            let pair = [first, second].map(|it| (it, *examples(it).choose(&mut random).unwrap()));
            let Some((_, mut plan)) = tried(&scenario, &pair, &mut random) else {
                continue;
            };
            untried.retain(|name| ![first.name, second.name].contains(name));
            let fast = runs(&plan);
            fast.iter().for_each(assert_counts_add_up);
            assert_fair(&fast);
            assert!(
                fast == runs(plan.allow(FastPaths::default())),
                "{:?}",
                fast[0].settings
            );
        }
    }
    // A placement file goes only with the strategy that replays it, which is seldom drawn.
    untried.remove("placement");
    assert_eq!(untried, BTreeSet::new());
}

#[test]
fn a_neutral_value_changes_no_figure_and_two_spellings_agree() {
    let (scenario, mut random, mut compared) = (scenario(), generator(1, "neutral"), 0);
    for first in settings() {
        for &example in examples(first) {
            let Some((choices, base)) = tried(&scenario, &[(first, example)], &mut random) else {
                continue;
            };
            let base = runs(&base);
            for second in settings().filter(|it| it.name != first.name) {
                let with = |value| {
                    Some(runs(
                        &plan(&scenario, &[&choices[..], &[(second, value)]].concat()).ok()?,
                    ))
                };
                // A setting that brings another with it is compared by its spellings instead.
                let is_alone = !second
                    .traits
                    .iter()
                    .any(|it| matches!(it, Trait::Needs(_) | Trait::NeedsValue(..)));
                let neutral = neutral_values(second, &choices)
                    .into_iter()
                    .filter(|_| is_alone);
                let mut pairs =
                    Vec::from_iter(neutral.map(|value| (Some(base.clone()), with(value))));
                pairs.extend(second.traits.iter().filter_map(|it| match *it {
                    Trait::Synonyms(one, other) => Some((with(one), with(other))),
                    Trait::Implied(value) => {
                        let needed = second.find(|it| match it {
                            Trait::Needs(name) => setting(name).map(|it| (it, examples(it)[0])),
                            Trait::NeedsValue(name, value) => setting(name).map(|it| (it, value)),
                            _ => None,
                        });
                        let without = plan(&scenario, &[needed.as_slice(), &choices].concat());
                        Some((without.ok().map(|it| runs(&it)), with(value)))
                    }
                    _ => None,
                }));
                for (one, other) in pairs.into_iter().filter_map(|(one, other)| one.zip(other)) {
                    assert_same_figures(&one, &other);
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 500, "{compared}");
}

/// The axes of caching all combine, under every strategy that can run at all with the last of them.
#[test]
fn servers_and_admission_go_with_overlap_queues_chunks_and_failures() {
    let scenario = scenario().set("capacity=9kB warmup=10%");
    let scenario = scenario.table(
        "failures",
        "start,end,what 9s,14s,store:r01 20s,24s,store:r00",
    );
    let rules = [
        "server=varnish:default_grace=3s",
        "server=nginx:slice=400B:min_uses=2",
        "server=squid",
        "server=http admit=adaptsize",
        "admit=second-hit ttl=3s",
    ];
    for timing in [
        "pit=true",
        "pit=true pit_timeout=20ms chunk_size=400B",
        "lookup_time=1ms bandwidth=2Mbps",
        "chunk_size=400B chunk_rate=9",
    ] {
        let ideal = scenario.runs(&format!("strategy=all,adaptive:cooperate=on {timing}"));
        for rules in rules {
            let runs = scenario.runs(&format!(
                "strategy=all,adaptive:cooperate=on {timing} {rules}"
            ));
            assert_eq!(runs.len(), ideal.len(), "{timing} {rules}");
            runs.iter().for_each(assert_counts_add_up);
            assert_fair(&runs);
        }
    }
}

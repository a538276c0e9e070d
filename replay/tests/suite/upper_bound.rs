//! The upper bounds against every strategy, an exhaustive search, Belady's rule and GLPK.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use enroute_base::random::generator;
use enroute_replay::BoundKind;
use enroute_replay::theory::{Prover, Saving, UpperBound, timelines};
use rand::RngExt;

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, assert_near, skip};

/// Those that look beside a request's route, or move copies that nobody asked for.
const OFF_PATH: &str = "adaptive:cooperate=on breadcrumbs catt cinc cls clustered-hash conic demote freenet hash icp neighbor-exclusive nrr prefetch routing-indices summary-cache";

fn prove(scenario: &Scenario, settings: &str, objective: Saving, passes: u32) -> UpperBound {
    let prover = Prover {
        objective,
        passes,
        time_limit: None,
        schedules: true,
    };
    timelines(&scenario.with(settings)).unwrap().0[0].prove(&prover)
}

/// Skewed requests for so many `objects`, of which some come in bursts.
fn draw(seed: u64, requests: usize, objects: usize) -> Vec<usize> {
    let (mut random, mut drawn) = (generator(seed, "bound"), vec![0]);
    while drawn.len() < requests {
        drawn.push(match random.random_bool(0.3) {
            true => drawn[drawn.len() - 1 - random.random_range(0..drawn.len().min(40))],
            false => (random.random::<f64>().powi(3) * objects as f64) as usize,
        });
    }
    drawn
}

fn sized(objects: &[usize], size: impl Fn(usize) -> usize) -> Scenario {
    let rows = objects
        .iter()
        .enumerate()
        .map(|(time, &it)| format!(" {time},o{it},{}", size(it)));
    Scenario::new("topology=line:1").trace(&format!("time,object,size{}", String::from_iter(rows)))
}

#[test]
fn no_strategy_exceeds_the_bound_of_its_kind() {
    let variants = &[
        "warmup=0",
        "warmup=50%",
        "chunk_size=50B abort=0.3",
        "miss_hops=9",
    ][..];
    for_all(
        24,
        (Case::any(), proptest::sample::select(variants)),
        |(case, variant)| {
            let scenario = case.scenario().set(variant);
            let sweeps = [
                "strategy=all,adaptive:cooperate=on policy=lru,lfu",
                "strategy=lcd,edge policy=all",
            ];
            let runs: Vec<_> = sweeps.iter().flat_map(|it| scenario.runs(it)).collect();
            for objective in [Saving::Traffic, Saving::Hops, Saving::Hits] {
                let bound = prove(&scenario, "", objective, 100);
                assert!(bound.any_strategy <= bound.infinite_cache);
                assert!(bound.on_path_schedule <= Some(bound.on_path + 1e-9));
                for run in &runs {
                    let service = &run.metrics.service;
                    let saving = match objective {
                        Saving::Traffic => service.traffic_saving,
                        Saving::Hops => service.hop_saving,
                        Saving::Hits => service.hit_ratio,
                        _ => panic!("{objective:?} has no metric here"),
                    };
                    let is_off_path = OFF_PATH.split(' ').any(|it| it == run.strategy);
                    let is_on_path = run.bound == Some(BoundKind::OnPath);
                    assert!(is_on_path || is_off_path, "{}", run.strategy);
                    // A prefetch makes even a first request hit, and one in the warm-up is free.
                    if run.strategy == "prefetch"
                        && (objective != Saving::Traffic || variant == "warmup=50%")
                    {
                        continue;
                    }
                    let most = if is_on_path {
                        bound.on_path
                    } else {
                        bound.any_strategy
                    };
                    assert!(
                        saving <= most + 1e-9,
                        "{} {}: {saving} > {bound:?}",
                        run.strategy,
                        run.policy
                    );
                }
            }
        },
    );
}

#[test]
fn nor_does_one_that_asks_all_gateways() {
    let scenario = Scenario::new(
        "requests=3000 objects=60 clients=9 topology=tree:2x3 gateways=r00,r03 forwarding=all capacity=3",
    );
    let bound = prove(&scenario, "", Saving::Hops, 100);
    assert!(bound.on_path < bound.infinite_cache - 0.1);
    for run in scenario.runs("strategy=all") {
        assert!(
            run.metrics.service.hop_saving <= bound.any_strategy,
            "{}",
            run.strategy
        );
    }
    for run in scenario.runs("strategy=lce,lcd,optimal") {
        assert!(
            run.metrics.service.hop_saving <= bound.on_path,
            "{}",
            run.strategy
        );
    }
}

/// The most hops that two leaves and their root can save with one slot each, by trying every schedule.
fn exhaustive(requests: &[(usize, usize)], warm_up: usize) -> u32 {
    let mut best = BTreeMap::from([([None; 3], 0)]);
    for (index, &(leaf, object)) in requests.iter().enumerate() {
        let mut next = BTreeMap::new();
        for (held, saved) in best {
            let server = [leaf, 2]
                .iter()
                .position(|&it| held[it] == Some(object))
                .unwrap_or(2);
            let saved = saved
                + if index < warm_up {
                    0
                } else {
                    2 - server as u32
                };
            for choice in 0..1 << server {
                let mut held = held;
                for level in (0..server).filter(|it| choice >> it & 1 == 1) {
                    held[[leaf, 2][level]] = Some(object);
                }
                let most = next.entry(held).or_insert(0);
                *most = saved.max(*most);
            }
        }
        best = next;
    }
    best.into_values().max().unwrap()
}

#[test]
fn no_schedule_exceeds_it_whenever_it_stops() {
    let (mut slack, mut shortfall, cases) = (0.0, 0.0, 40);
    for seed in 0..cases {
        let (mut random, warm_up) = (generator(seed, "leaves"), seed as usize % 2 * 20);
        let requests = Vec::from_iter(
            draw(seed, 60, 6)
                .into_iter()
                .map(|it| (random.random_range(0..2), it)),
        );
        let text = String::from_iter(
            requests
                .iter()
                .map(|&(leaf, it)| format!("{}:o{it} ", ["A", "B"][leaf])),
        );
        let scenario = Scenario::new(&format!("capacity=1 warmup={warm_up}"))
            .graph("R-A R-B", "R")
            .requests(&text);
        let best = f64::from(exhaustive(&requests, warm_up)) / (2 * (60 - warm_up)) as f64;
        let bounds =
            [0, 1, 7, 100].map(|passes| prove(&scenario, "", Saving::Hops, passes).on_path);
        assert!(
            bounds.iter().all(|&it| it >= best - 1e-9),
            "{seed}: {best} {bounds:?}"
        );
        slack += (bounds[3] - best) / cases as f64;
        let found = prove(&scenario, "", Saving::Hops, 100)
            .on_path_schedule
            .unwrap();
        assert!(found <= best + 1e-9, "{seed}: {found} {best}");
        shortfall += (best - found) / cases as f64;
    }
    assert!(slack < 0.05 && shortfall < 0.05, "{slack} {shortfall}");
}

/// The hit ratio of Belady's rule, if a newcomer may be the one to go.
fn belady_with_bypass(objects: &[usize], capacity: usize) -> f64 {
    let (mut held, mut hits) = (BTreeSet::new(), 0);
    for (now, object) in objects.iter().enumerate() {
        hits += u32::from(held.remove(&now));
        held.extend((now + 1..objects.len()).find(|&it| objects[it] == *object));
        if held.len() > capacity {
            held.pop_last();
        }
    }
    f64::from(hits) / objects.len() as f64
}

#[test]
fn on_one_cache_it_is_within_a_point_of_belady() {
    let objects = draw(1, 10_000, 2000);
    let scenario = sized(&objects, |_| 700);
    for capacity in [1, 4, 30, 200] {
        let best = belady_with_bypass(&objects, capacity);
        let [by_count, by_bytes] =
            [capacity.to_string(), format!("{}B", 700 * capacity)].map(|it| {
                prove(
                    &scenario,
                    &format!("capacity={it} warmup=0"),
                    Saving::Hits,
                    100,
                )
                .on_path
            });
        assert_eq!(by_count, by_bytes);
        let found = prove(
            &scenario,
            &format!("capacity={capacity} warmup=0"),
            Saving::Hits,
            100,
        );
        assert_near(found.on_path_schedule.unwrap(), best - 0.005, 0.005 + 1e-9);
        assert!(
            (best - 1e-9..best + 0.01).contains(&by_count),
            "{capacity}: {best} {by_count}"
        );
    }
}

#[test]
fn with_sizes_it_is_within_a_point_of_the_interval_programme() {
    if Command::new("glpsol").arg("--version").output().is_err() {
        return skip("glpsol");
    }
    let (objects, size) = (draw(2, 1000, 300), |it: usize| {
        1 + it * 7919 % 97 * (it % 3)
    });
    let scenario = sized(&objects, size).set("capacity=600B warmup=0");
    let previous = |end: usize| {
        Some((
            objects[..end].iter().rposition(|&it| it == objects[end])?,
            end,
        ))
    };
    let gaps: Vec<_> = (0..objects.len()).filter_map(previous).collect();
    let sum = |now: Option<usize>, factor: &dyn Fn(usize) -> usize| {
        let open = gaps
            .iter()
            .filter(|gap| now.is_none_or(|it| (gap.0..gap.1).contains(&it)));
        String::from_iter(open.map(|&(_, end)| format!(" + {} x{end}\n", factor(objects[end]))))
    };
    let limits = String::from_iter(
        gaps.iter()
            .map(|gap| sum(Some(gap.1 - 1), &size) + " <= 600\n"),
    );
    let bounds = String::from_iter(gaps.iter().map(|gap| format!(" x{} <= 1\n", gap.1)));
    for (objective, gain) in [
        (Saving::Hits, &(|_| 1_usize) as &dyn Fn(usize) -> usize),
        (Saving::Traffic, &size),
    ] {
        let text = format!(
            "Maximize\n{}Subject To\n{limits}Bounds\n{bounds}End\n",
            sum(None, gain)
        );
        let (lp, solution) = (scenario.file("lp", &text), scenario.file("solution", ""));
        let solved = Command::new("glpsol")
            .arg("--lp")
            .arg(lp)
            .arg("-w")
            .arg(&solution)
            .output();
        assert!(solved.unwrap().status.success());
        let solution = std::fs::read_to_string(solution).unwrap();
        let line = solution.lines().find(|it| it.starts_with("s bas")).unwrap();
        let best: f64 = line.rsplit(' ').next().unwrap().parse().unwrap();
        let best = best / objects.iter().map(|&it| gain(it)).sum::<usize>() as f64;
        assert_near(
            prove(&scenario, "", objective, 100).on_path,
            best + 0.005,
            0.005 + 1e-9,
        );
    }
}

#[test]
fn a_way_of_fewer_hops_than_the_route_counts_for_any_strategy() {
    let scenario = Scenario::new("capacity=1 warmup=0")
        .graph("A-B B-C C-R A-R=50", "R")
        .requests("A:x A:y A:z");
    let bound = prove(&scenario, "", Saving::Hops, 100);
    assert_eq!([bound.on_path, bound.any_strategy], [0.0, 0.5]);
}

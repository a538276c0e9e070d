//! The optimum against brute force, against GLPK, and against its own replay.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::random::mix;
use enroute_replay::theory::{Optimum, Problem, Solver, problems};
use enroute_replay::{Arguments, RunResult};

use crate::random_case::Case;
use crate::scenario::{Scenario, assert_near, skip};

fn solver(parameters: &str) -> Solver {
    Solver::new(
        &Arguments::from_spec(
            "test",
            &format!("optimal:gap=0{parameters}"),
            Solver::PARAMETERS,
        )
        .unwrap(),
    )
    .unwrap()
}

fn problem(scenario: &Scenario) -> Problem {
    problems(&scenario.experiment).unwrap().0.remove(0)
}

fn solve(scenario: &Scenario, parameters: &str) -> Optimum {
    problem(scenario).solve(&solver(parameters)).unwrap()
}

#[test]
fn nested_copies_save_more_hops_than_one_on_each_route() {
    let requests = "A:x ".repeat(10) + &"B:y ".repeat(10) + &"B:x ".repeat(5);
    let scenario = Scenario::new("capacity=1 miss_hops=11")
        .graph("R-A R-B", "R")
        .requests(&requests);
    let (nested, exclusive) = (
        solve(&scenario, ":objective=hops"),
        solve(&scenario, ":objective=hops:exclusive=true"),
    );
    assert_eq!(
        [nested.value, nested.bound, exclusive.value, exclusive.bound],
        [270.0, 270.0, 265.0, 265.0].map(|it| it / 275.0)
    );
    assert_eq!(
        nested.placement.into_values().collect::<Vec<_>>(),
        [["x"], ["y"], ["x"]]
    );
}

/// The best saving of all placements of four objects on these routes, by trying each.
fn brute_force(
    routes: &[Vec<usize>],
    counts: &[[u64; 4]],
    sizes: [u64; 4],
    capacity: u64,
    by_hops: bool,
) -> f64 {
    let has =
        |placement: u32, router: usize, object: usize| placement >> (4 * router + object) & 1 == 1;
    let fits = |&placement: &u32| {
        (0..4).all(|router| {
            (0..4)
                .filter(|&it| has(placement, router, it))
                .map(|it| sizes[it])
                .sum::<u64>()
                <= capacity
        })
    };
    let cost = |placement: u32| -> u64 {
        let flows = routes
            .iter()
            .zip(counts)
            .flat_map(|(route, counts)| (0..4).map(move |object| (route, object, counts[object])));
        let costs = flows.map(|(route, object, count)| {
            match (
                route.iter().position(|&it| has(placement, it, object)),
                by_hops,
            ) {
                (hops, true) => count * hops.unwrap_or(route.len()) as u64,
                (hit, false) => hit.map_or(count * sizes[object], |_| 0),
            }
        });
        costs.sum()
    };
    1.0 - (0..1 << 16).filter(fits).map(cost).min().unwrap() as f64 / cost(0) as f64
}

#[test]
fn the_true_optimum_lies_between_value_and_bound() {
    // With two gateways and every route taken, a request can be served by any router but the other leaf.
    let tree = (
        "r0-r1 r1-r2 r1-r3",
        "r0",
        "nearest",
        [vec![2, 1, 0], vec![3, 1, 0]],
    );
    let both = (
        "r0-r2 r0-r3 r1-r2 r1-r3",
        "r0 r1",
        "all",
        [vec![2, 0, 1], vec![3, 0, 1]],
    );
    let mut exact = 0;
    for seed in 0..24 {
        let ((links, gateways, forwarding, routes), by_hops) = if seed % 3 == 2 {
            (&both, false)
        } else {
            (&tree, seed % 3 == 1)
        };
        let counts =
            [0, 1].map(|leaf| [0, 1, 2, 3].map(|object| 1 + mix(seed, 4 * leaf + object) % 12));
        let (sizes, capacity) = if seed < 12 {
            ([1; 4], 1)
        } else {
            ([0, 1, 2, 3].map(|it| 2 + mix(seed, 9 + it) % 4), 5)
        };
        let rows = (0..8).map(|it| {
            format!(" r{},{},{}", 2 + it / 4, it % 4, sizes[it % 4])
                .repeat(counts[it / 4][it % 4] as usize)
        });
        let scenario = Scenario::new(&format!("capacity={capacity}B forwarding={forwarding}"))
            .graph(links, gateways);
        let scenario = scenario.trace(&format!("node,object,size{}", rows.collect::<String>()));
        let (found, best) = (
            solve(&scenario, if by_hops { ":objective=hops" } else { "" }),
            brute_force(routes, &counts, sizes, capacity, by_hops),
        );
        assert!(
            found.value <= best + 1e-12 && best <= found.bound + 1e-12 && found.value >= 0.9 * best,
            "seed {seed}: {best}, {found:?}"
        );
        exact += u32::from(found.value >= best - 1e-12);
    }
    assert!(exact >= 18, "{exact}");
}

#[test]
fn glpk_finds_the_same_optimum() {
    if std::process::Command::new("glpsol")
        .arg("--version")
        .output()
        .is_err()
    {
        return skip("glpsol");
    }
    let workload = "requests=20000 objects=60 clients=20 site_spread=6 capacity=3";
    for (topology, parameters) in [
        ("tree:2x3", ""),
        ("tree:3x3", ":objective=hops"),
        ("random-tree:12", ":objective=hops:exclusive=true"),
        ("ring:5 origins_at=r00,r02", ""),
    ] {
        let scenario = Scenario::new(&format!("{workload} topology={topology}"));
        let (lp, solution) = (
            scenario.file("problem.lp", ""),
            scenario.file("solution", ""),
        );
        problem(&scenario)
            .write_lp(&solver(parameters), &lp)
            .unwrap();
        assert!(
            std::process::Command::new("glpsol")
                .arg("--lp")
                .arg(lp)
                .arg("-w")
                .arg(&solution)
                .output()
                .unwrap()
                .status
                .success()
        );
        let solution = std::fs::read_to_string(solution).unwrap();
        let best: f64 = solution
            .lines()
            .find(|line| line.starts_with("s mip"))
            .unwrap()
            .split(" o ")
            .nth(1)
            .unwrap()
            .parse()
            .unwrap();
        let found = solve(&scenario, parameters);
        assert!(
            found.value <= best + 1e-9 && best <= found.bound + 1e-9 && found.value >= 0.995 * best,
            "{topology}: {best}, {found:?}"
        );
    }
}

#[test]
fn a_replay_of_the_placement_gives_its_value() {
    for seed in 0..20 {
        // The same requests twice, so that the placement is in place when measuring starts.
        let mut case = Case::new(seed);
        let again: Vec<_> = case
            .requests
            .iter()
            .map(|&it| crate::random_case::Request {
                seconds: it.seconds + 5000,
                ..it
            })
            .collect();
        case.requests.extend(again);
        let scenario = case.scenario().set("warmup=50%");
        let runs = scenario.runs("strategy=optimal:gap=0,optimal:gap=0:objective=hops");
        assert_near(
            runs[0].metrics.service.traffic_saving,
            solve(&scenario, "").value,
            1e-9,
        );
        assert_near(
            runs[1].metrics.service.hop_saving,
            solve(&scenario, ":objective=hops").value,
            1e-9,
        );
    }
}

#[test]
fn on_an_uneven_tree_topdown_nears_the_optimum_and_asympopt_follows_its_rule() {
    let scenario = Scenario::new(
        "requests=900000 objects=1000 alpha=0.9 topology=random-tree:50 capacity=10 \
         miss_hops=11 warmup=600000",
    );
    let (traffic, hops) = (solve(&scenario, ""), solve(&scenario, ":objective=hops"));
    assert!(
        traffic.gap < 0.001 && hops.gap < 0.001,
        "{} {}",
        traffic.gap,
        hops.gap
    );
    let runs = scenario.runs("strategy=topdown:interval=500000,asympopt:interval=500000");
    assert_near(
        runs[0].metrics.service.traffic_saving / traffic.bound,
        0.995,
        0.005,
    );
    // How near AsympOpt comes depends on the tree, so it is held to its rule and not to a figure.
    let (found, by_rule) = (&runs[1].metrics.service, asympopt_on_exact_rates(&runs[1]));
    assert_near(found.traffic_saving, by_rule.0, 0.005);
    assert_near(found.hop_saving, by_rule.1, 0.005);
    assert!(found.hop_saving < hops.bound && found.hop_saving > runs[0].metrics.service.hop_saving);
}

/// The traffic and hop savings of the paper's rule on the tree of `run`, for Zipf 0.9 over 1,000
/// objects, stores of 10 and 11 hops to the origin.
fn asympopt_on_exact_rates(run: &RunResult) -> (f64, f64) {
    // Generated routers are named after their parents, which so come first in a link.
    let parent = |router: &&str| {
        run.links
            .iter()
            .find(|it| it.b == *router)
            .map(|it| it.a.as_str())
    };
    let leaves = run.routers.iter().filter(|it| it.site_requests > 0);
    let routes: Vec<Vec<&str>> = leaves
        .map(|it| std::iter::successors(Some(it.router.as_str()), parent).collect())
        .collect();
    let below = |router| {
        routes
            .iter()
            .filter_map(move |route| Some(&route[..route.iter().position(|&it| it == router)?]))
    };
    let tier = |router| below(router).map(<[_]>::len).min().unwrap();
    let share = |object: usize| (object as f64 + 1.0).powf(-0.9);

    let mut order: Vec<&str> = run
        .routers
        .iter()
        .rev()
        .map(|it| it.router.as_str())
        .collect();
    order.sort_by_key(|&router| tier(router));
    let (mut marks, mut windows) = (BTreeSet::new(), BTreeMap::new());
    for router in order {
        let children = below(router).filter_map(|way| windows.get(way.last()?).copied());
        let own_route = routes
            .iter()
            .find(|route| route[0] == router)
            .map_or(0, Vec::len);
        let (_, start, range) = children.max().unwrap_or((0, 0, 10 * own_route));
        let unserved = |object| {
            below(router)
                .filter(|way| way.iter().all(|&it| !marks.contains(&(it, object))))
                .count()
        };
        let mut local: Vec<(f64, usize)> = (0..1000)
            .map(|it| (share(it) * unserved(it) as f64, it))
            .collect();
        local.sort_by(|a, b| b.0.total_cmp(&a.0));
        let due = local[..range]
            .iter()
            .filter(|it| (start..start + 10).contains(&it.1));
        marks.extend(
            due.chain(local.iter().filter(|it| it.1 >= range))
                .take(10)
                .map(|it| (router, it.1)),
        );
        windows.insert(router, (tier(router), start + 10, range));
    }
    let all = (0..1000).map(share).sum::<f64>() * routes.len() as f64;
    let hits = routes.iter().flat_map(|route| {
        let marks = &marks;
        (0..1000).filter_map(move |object| {
            Some((
                share(object) / all,
                route.iter().position(|&it| marks.contains(&(it, object)))?,
            ))
        })
    });
    hits.fold((0.0, 0.0), |sum, (share, hops)| {
        (sum.0 + share, sum.1 + share * (11 - hops) as f64 / 11.0)
    })
}

#[test]
fn a_placement_can_be_kept_and_replayed_on_another_trace() {
    let training = Scenario::new("topology=line:1 capacity=2").requests("a a b b c");
    let file = training.file("placement.csv", "");
    problem(&training)
        .write_placement(&solve(&training, ""), &file)
        .unwrap();
    let other = Scenario::new("topology=line:1 capacity=2")
        .requests("c c c a a")
        .set(&format!("placement={}", file.display()));
    let run = other.run("");
    assert_eq!(
        (
            run.metrics.service.hits,
            run.clairvoyant,
            run.warnings.len()
        ),
        (1, false, 1)
    );
    assert!(other.error("capacity=0").contains("placement.csv:"));
}

//! Each fast path, alone and with the others, gives the results of the plain code.

use std::cell::RefCell;
use std::collections::BTreeSet;

use enroute_replay::{FastPaths, Plan, Registry};
use proptest::prelude::{Just, Strategy};
use proptest::sample::select;

use crate::random_case::{Case, for_all};
use crate::scenario::Scenario;

/// The names of the fast `paths`.
fn names(paths: FastPaths) -> impl Iterator<Item = &'static str> {
    let FastPaths {
        bulk,
        replace,
        prefetch,
        small_lru,
        large_lru,
        dense_copies,
        direct,
        cascade,
    } = paths;
    let all = [
        ("bulk", bulk),
        ("replace", replace),
        ("prefetch", prefetch),
        ("small_lru", small_lru),
        ("large_lru", large_lru),
        ("dense_copies", dense_copies),
        ("direct", direct),
        ("cascade", cascade > 0),
    ];
    all.into_iter()
        .filter_map(|(name, is_on)| is_on.then_some(name))
}

/// Holds the runs to the plain path's results, and returns the fast paths that any run took when allowed no other.
fn compare(scenario: &Scenario, settings: &str) -> BTreeSet<&'static str> {
    let mut plan = Plan::new(&scenario.with(settings), &Registry::default()).unwrap();
    let plain = plan.allow(FastPaths::default()).run().unwrap();
    assert_eq!(plain.failures, [""; 0]);
    assert_eq!(
        plan.fast_paths_taken()
            .unwrap()
            .into_iter()
            .flat_map(names)
            .count(),
        0
    );
    let alone = (0..8).map(|it| FastPaths {
        bulk: it == 0,
        replace: it == 1,
        prefetch: it == 2,
        small_lru: it == 3,
        large_lru: it == 4,
        dense_copies: it == 5,
        direct: it == 6,
        cascade: if it == 7 { 37 } else { 0 },
    });
    let mut taken = BTreeSet::new();
    for paths in alone.chain([FastPaths::ALL]) {
        let fast = plan.allow(paths).run().unwrap();
        assert_eq!(fast.failures, [""; 0]);
        for (fast, plain) in fast.runs.iter().zip(&plain.runs) {
            assert!(fast == plain, "{} with {paths:?}", fast.name());
        }
        if paths != FastPaths::ALL {
            taken.extend(plan.fast_paths_taken().unwrap().into_iter().flat_map(names));
        }
    }
    taken
}

#[test]
fn on_random_networks() {
    let sweeps = &[
        "strategy=all,adaptive:cooperate=on",
        "strategy=lce,mcd,edge policy=all",
    ][..];
    let variants = &[
        "",
        "warmup=10",
        "chunk_size=32B",
        "ttl=40s",
        "server=varnish:default_ttl=20s",
        "server=nginx:valid=1m:inactive=30s:min_uses=2",
        "server=http:default_ttl=30s admit=second-hit",
        "classes=a=1,b=2 sharing=none,fair",
    ][..];
    let taken = RefCell::new(BTreeSet::new());
    for_all(
        32,
        (Case::any(), select(sweeps), select(variants)),
        |(case, sweep, variant)| {
            taken
                .borrow_mut()
                .extend(compare(&case.scenario(), &format!("{sweep} {variant}")));
        },
    );
    let all_but_prefetch = names(FastPaths::ALL).filter(|&name| name != "prefetch");
    assert_eq!(taken.into_inner(), all_but_prefetch.collect());
}

/// The cases above are too small to fill the small LRU's log with keys, or to be prefetched for.
#[test]
fn on_stores_around_the_limits_of_the_forms() {
    let capacities = select(&[127_u32, 128, 129, 700, 11_000][..]);
    let inputs = capacities.prop_flat_map(|it| (Just(it), 1..=3, 0..100));
    for_all(12, inputs, |(capacity, routers, seed)| {
        let settings = format!(
            "strategy=lce,lcd,mcd,demote,prob topology=line:{routers} capacity={capacity} seed={seed} \
             objects={} requests={}",
            8 * capacity,
            4000 + 4 * capacity
        );
        let taken = compare(&Scenario::new("alpha=0.7"), &settings);
        assert_eq!(taken.contains("small_lru"), capacity <= 128);
        assert_eq!(
            taken.contains("prefetch"),
            capacity * routers as u32 > 20_000
        );
        assert!(taken.contains("large_lru"));
    });
}

/// Blocks end within windows and within stays, and one is as short as a request.
#[test]
fn blocks_of_any_length_on_any_threads() {
    let threads = [1, 2, 3].map(|it| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(it)
            .build()
            .unwrap()
    });
    let compare = |scenario: &Scenario, settings: &str, blocks: &[usize], is_ordered: bool| {
        let mut plan = Plan::new(&scenario.with(settings), &Registry::default()).unwrap();
        let plain = plan.allow(FastPaths::default()).run().unwrap().runs;
        assert_eq!(plain.len(), 1);
        for &cascade in blocks {
            plan.allow(FastPaths {
                cascade,
                ..FastPaths::ALL
            });
            // Routes to two origins can leave the stores with no order, and so with no cascade.
            let is_taken = plan.fast_paths_taken().unwrap()[0].cascade > 0;
            assert!(is_taken || !is_ordered, "{settings}");
            for pool in &threads {
                let fast = pool.install(|| plan.run()).unwrap().runs;
                assert!(fast == plain, "{settings}, in blocks of {cascade}");
            }
        }
    };
    for_all(
        60,
        (Case::any(), 0..200, proptest::bool::ANY),
        |(mut case, warm_up, is_ordered)| {
            // The routes to two origins can run against each other, and then the stores have no order.
            case.origins.truncate(if is_ordered { 1 } else { 2 });
            compare(
                &case.scenario(),
                &format!("strategy=lce warmup={warm_up}"),
                &[1, 7, 30, 1000],
                is_ordered,
            );
        },
    );
    let workload =
        "strategy=lce requests=30000 objects=3000 rate=10 size=lognormal:median=9kB:sigma=2";
    for settings in [
        "topology=tree:2x5 capacity=40",
        "topology=random-tree:60 capacity=200kB warmup=10%",
        "topology=isp:40:gateways=3 forwarding=by-name budget=900 allocate=degree clients=30",
        "topology=tree:3x3 budget=1MB allocate=edge",
        "topology=line:1 capacity=300kB policy=tinylfu warmup=1000",
        "topology=line:1 capacity=200 policy=belady",
    ] {
        compare(&Scenario::new(workload), settings, &[500, usize::MAX], true);
    }
}

/// A store that is chosen for a few typical objects comes to hold hundreds of small ones.
#[test]
fn on_stores_in_bytes_that_outgrow_the_small_form() {
    let size = |object: u64| {
        if object < 400 {
            1 + object % 3
        } else {
            5_000_000_000 + object
        }
    };
    let mut objects = BTreeSet::new();
    let rows = (0..6000).map(|time| {
        let lot = enroute_base::random::mix(1, time);
        let object = if (1500..4000).contains(&time) {
            lot % 400
        } else {
            400 + lot % 900
        };
        objects.insert(object);
        format!(" {time},{object},{}", size(object))
    });
    let scenario = Scenario::new("topology=line:2 capacity=102GB");
    let scenario = scenario.trace(&format!("time,object,size{}", String::from_iter(rows)));
    assert!(compare(&scenario, "strategy=lce,lcd,mcd,demote").contains("small_lru"));
    let run = scenario.run("strategy=lce capacity=100TB");
    assert_eq!(
        run.routers[0].used,
        objects.iter().map(|&it| size(it)).sum::<u64>()
    );
}

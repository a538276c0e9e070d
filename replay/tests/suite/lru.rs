//! LRU has three forms, which the sizes of stores and catalogue choose between.

use enroute_ingest::random::generator;
use enroute_replay::RunResult;
use rand::RngExt;

use crate::scenario::{Scenario, assert_near};

/// Routers and their capacity: either side of the small form's limit, then arrays, then tables.
const LINES: [(usize, usize); 6] = [(3, 1), (3, 128), (1, 129), (2, 400), (3, 200), (5, 129)];

fn requests() -> Vec<u32> {
    let mut random = generator(1, "lru");
    let draw = |_| (random.random::<f64>().powi(5) * 4000.0) as u32;
    (0..12_000).map(draw).collect()
}

fn scenario(requests: &[u32]) -> Scenario {
    Scenario::new("").requests(
        &requests
            .iter()
            .map(|it| format!("{it} "))
            .collect::<String>(),
    )
}

/// Each router's hits and insertions from the client up, by lists that are searched.
fn by_lists(requests: &[u32], routers: usize, capacity: usize, strategy: &str) -> Vec<(u64, u64)> {
    let (mut lists, mut counts) = (vec![Vec::new(); routers], vec![(0, 0); routers]);
    for &object in requests {
        let server = lists.iter().position(|list| list.contains(&object));
        if let Some(server) = server {
            counts[server].0 += 1;
            lists[server].retain(|&other| other != object);
            if strategy != "mcd" || server == 0 {
                lists[server].push(object);
            }
        }
        let below = server.unwrap_or(routers);
        let lowest = if strategy == "lce" {
            0
        } else {
            below.saturating_sub(1)
        };
        for router in lowest..below {
            counts[router].1 += 1;
            lists[router].push(object);
            if lists[router].len() > capacity {
                lists[router].remove(0);
            }
        }
    }
    counts
}

#[test]
fn every_form_agrees_with_plain_lists() {
    let requests = requests();
    let scenario = scenario(&requests);
    for (routers, capacity) in LINES {
        let settings = format!("topology=line:{routers} capacity={capacity} strategy=lce,lcd,mcd");
        for run in scenario.runs(&settings) {
            let counts = run.routers.iter().rev().map(|it| (it.hits, it.insertions));
            let expected = by_lists(&requests, routers, capacity, &run.strategy);
            assert_eq!(counts.collect::<Vec<_>>(), expected, "{}", run.name());
        }
    }
}

#[test]
fn every_form_serves_strategies_as_the_midpoint_form_does_with_no_depth() {
    let scenario = scenario(&requests());
    for (routers, capacity) in LINES {
        let settings = format!(
            "topology=line:{routers} capacity={capacity} policy=lru,lru:insert=1e-9 \
             strategy=lce,prob,demote,summary-cache,topdown,nrr"
        );
        for pair in scenario.runs(&settings).chunks(2) {
            let [quick, plain]: &[RunResult; 2] = pair.try_into().unwrap();
            assert!(quick.routers == plain.routers, "{}", quick.name());
            assert_near(quick.metrics.mean_copies, plain.metrics.mean_copies, 0.0);
        }
    }
}

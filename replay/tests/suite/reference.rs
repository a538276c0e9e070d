//! Results of Icarus on networks, and of libCacheSim on one cache.

use std::path::Path;

use enroute_replay::RunResult;
use serde_json::{Value, json};

use crate::scenario::{Scenario, assert_near, shared};

fn read_json(path: &Path) -> Value {
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

/// Replays each row of one `kind` in each of the three scenarios.
fn for_each_row(kind: &str, check: impl Fn(&RunResult, &Value, &str)) -> usize {
    let mut checked = 0;
    for name in ["line", "tree", "mesh"] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/data/network")
            .join(name);
        let mut scenario = Scenario::new("").input(&folder.join("requests.csv.gz"));
        scenario
            .experiment
            .set("topology", folder.to_str().unwrap())
            .unwrap();
        for (row, expected) in read_json(&folder.join("expected.json"))[kind]
            .as_object()
            .unwrap()
        {
            let (strategy, policy) = row.split_once('+').unwrap();
            if let (strategy, Some(policy)) = (our_strategy(strategy), our_policy(policy)) {
                let run = scenario.run(&format!("strategy={strategy} policy={policy}"));
                check(&run, expected, &format!("{name} {row}"));
                checked += 1;
            }
        }
    }
    checked
}

fn our_strategy(theirs: &str) -> String {
    match theirs {
        "NO_CACHE" => "none".into(),
        "RAND_CHOICE" => "rcone".into(),
        "PROB_CACHE" => "probcache:variant=icarus".into(),
        "NRR_LCE" => "nrr".into(),
        "NRR_LCD" => "nrr:place=lcd".into(),
        "HR_SYMM" => "hash:by=modulo".into(),
        _ => theirs.replace("RAND_BERNOULLI_", "prob:p=").to_lowercase(),
    }
}

/// Icarus's LFU and SLRU are not libCacheSim's, which are the ones that enroute follows.
fn our_policy(theirs: &str) -> Option<String> {
    (!["IN_CACHE_LFU", "SLRU"].contains(&theirs)).then(|| theirs.to_lowercase())
}

#[test]
fn deterministic_strategies_match_icarus_exactly() {
    let rows = for_each_row("exact", |run, expected, row| {
        let service = &run.metrics.service;
        assert_eq!(json!(service.hits), expected["cache_hits"], "{row}");
        assert_eq!(json!(run.router_hits), expected["hits_per_router"], "{row}");
        assert_eq!(json!(run.origin_requests), expected["origin_hits"], "{row}");
        let total = |mean: f64| json!((mean * service.requests as f64).round() as u64);
        assert_eq!(total(service.mean_hops), expected["total_links"], "{row}");
        assert_eq!(
            total(service.mean_latency_ms),
            expected["total_latency_ms"],
            "{row}"
        );
        let crossings: u64 = run.links.iter().map(|link| link.requests).sum();
        assert_eq!(json!(crossings), expected["total_links"], "{row}");
    });
    assert!(rows >= 30, "only {rows} rows");
}

#[test]
fn random_strategies_are_within_five_deviations_of_icarus() {
    let rows = for_each_row("randomised", |run, expected, _| {
        let [mean, deviation] =
            ["hit_ratio_mean", "hit_ratio_sd"].map(|key| expected[key].as_f64().unwrap());
        assert_near(run.metrics.service.hit_ratio, mean, 5.0 * deviation);
    });
    assert_eq!(rows, 12);
}

#[test]
fn one_cache_matches_libcachesim_on_a_workload_of_our_own() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/libcachesim.json");
    let expected = read_json(&path);
    let scenario = Scenario::new(expected["workload"].as_str().unwrap());
    assert_eq!(match_libcachesim(scenario, &expected), 93);
}

#[test]
fn one_cache_matches_libcachesim_on_a_real_trace() {
    let trace = shared("samples/logs/cloudPhysicsIO.oracleGeneral.bin");
    let Some((trace, expected)) = trace.zip(shared("reference/single-cache/expected.json")) else {
        return;
    };
    let scenario = Scenario::new("").input(&trace);
    assert_eq!(match_libcachesim(scenario, &read_json(&expected)), 69);
}

/// Returns how many rows it has checked.
fn match_libcachesim(scenario: Scenario, expected: &Value) -> usize {
    let (scenario, mut checked) = (scenario.set("topology=line:1 strategy=lce"), 0);
    for row in expected["results"].as_array().unwrap() {
        let policy = row["policy"]
            .as_str()
            .unwrap()
            .to_lowercase()
            .replace("lruk", "lru-k");
        // In bytes, its ARC moves by one byte where the paper moves by one page, and its LeCaR
        // takes the bytes of the store for its number of objects.
        if policy == "wtinylfu" || (["arc", "lecar"].contains(&&*policy) && row["unit"] == "bytes")
        {
            continue;
        }
        let unit = if row["unit"] == "bytes" { "B" } else { "" };
        let service = scenario
            .run(&format!(
                "policy={} capacity={}{unit}",
                policy.replace("+", " admit="),
                row["capacity"]
            ))
            .metrics
            .service;
        checked += 1;
        // How many points more and fewer may hit. Its LHD and its AdaptSize learn too late for a trace
        // of this length, so they are only floors.
        let leeway = match &*policy {
            "lirs" => Some((2.0, 2.0)),
            "hyperbolic" | "lecar" => Some((0.3, 0.3)),
            "lhd" | "lru+adaptsize" => Some((f64::INFINITY, 0.3)),
            _ => None,
        };
        if let Some((more, fewer)) = leeway {
            let theirs = 1.0 - row["misses"].as_f64().unwrap() / service.requests as f64;
            let lead = 100.0 * (service.hit_ratio - theirs);
            assert!((-fewer..=more).contains(&lead), "{row}: {lead}");
            continue;
        }
        assert_eq!(
            json!(service.requests - service.hits),
            row["misses"],
            "{row}"
        );
        assert!(
            row["miss_bytes"].is_null() || row["miss_bytes"] == service.origin_bytes,
            "{row}"
        );
    }
    checked
}

//! Eviction policies, beyond the references' rows.

use enroute_base::random::generator;
use enroute_replay::Registry;
use rand::RngExt;

use crate::scenario::{Scenario, assert_near};

#[test]
fn every_policy_caches_in_a_tiny_store() {
    let scenario = Scenario::new(
        "requests=3000 objects=200 alpha=1.2 size=10B topology=line:1 strategy=lce policy=all",
    );
    let capacities =
        (1..=40).flat_map(|objects| [objects.to_string(), format!("{}B", 10 * objects)]);
    let runs = scenario.runs(&format!(
        "capacity={}",
        capacities.collect::<Vec<_>>().join(",")
    ));
    assert_eq!(runs.len(), 80 * Registry::default().policies().count());
    for run in &runs {
        let of = |policy: &str| {
            runs.iter()
                .find(|it| it.policy == policy && it.capacity == run.capacity)
                .unwrap()
        };
        let (hits, name) = (
            run.metrics.service.hits,
            format!("{} at {}", run.policy, run.capacity),
        );
        assert!(2 * hits > of("fifo").metrics.service.hits, "{name}");
        // These may turn a newcomer down, which Belady's rule never does.
        let may_refuse = ["gdsf", "tinylfu", "hawkes"].contains(&run.policy.as_str());
        assert!(
            may_refuse || hits <= of("belady").metrics.service.hits,
            "{name}"
        );
        assert_eq!(run.clairvoyant, run.policy == "belady");
    }
}

#[test]
fn no_policy_is_another_under_a_new_name() {
    let runs = Scenario::new(
        "requests=20000 objects=2000 drift=300 topology=line:1 strategy=lce capacity=100",
    )
    .runs("policy=all");
    let hits: std::collections::BTreeSet<_> =
        runs.iter().map(|run| run.metrics.service.hits).collect();
    assert_eq!(hits.len(), runs.len());
}

#[test]
fn random_and_fifo_hit_alike_on_independent_requests() {
    // Gelenbe, 1973.
    let runs =
        Scenario::new("requests=200000 objects=1000 topology=line:1 strategy=lce capacity=50")
            .runs("policy=random,fifo");
    assert_near(
        runs[0].metrics.service.hit_ratio,
        runs[1].metrics.service.hit_ratio,
        0.004,
    );
}

#[test]
fn tinylfu_comes_near_the_best_fixed_contents_on_zipf() {
    let runs = Scenario::new(
        "requests=300000 objects=20000 alpha=0.9 topology=line:1 strategy=lce capacity=500 \
         warmup=30%",
    )
    .runs("policy=tinylfu,lru");
    let mass = |objects: u32| {
        (1..=objects)
            .map(|rank| f64::from(rank).powf(-0.9))
            .sum::<f64>()
    };
    assert_near(
        runs[0].metrics.service.hit_ratio,
        mass(500) / mass(20_000),
        0.03,
    );
    assert!(runs[0].metrics.service.hit_ratio > runs[1].metrics.service.hit_ratio + 0.08);
}

#[test]
fn tinylfu_outlasts_a_scan_and_follows_a_change() {
    let rounds = |name: &str, rounds| {
        (0..90)
            .map(|it| format!("{name}{it} "))
            .collect::<String>()
            .repeat(rounds)
    };
    let scan: String = (0..300).map(|it| format!("once{it} ")).collect();
    let last_round_hits = |requests: String, policy| {
        let settings = format!(
            "topology=line:1 strategy=lce capacity=100 warmup={}",
            requests.split_whitespace().count() - 90
        );
        Scenario::new(&settings)
            .requests(&requests)
            .run(&format!("policy={policy}"))
            .metrics
            .service
            .hits
    };
    let scanned = rounds("hot", 8) + &scan + &rounds("hot", 1);
    assert!(last_round_hits(scanned.clone(), "tinylfu") >= 85);
    assert_eq!(last_round_hits(scanned, "lru"), 0);
    assert!(last_round_hits(rounds("old", 100) + &rounds("new", 40), "tinylfu") >= 85);
}

/// W-TinyLFU's hits by plain lists and exact counts, in a store of ten objects.
fn tinylfu_by_lists(requests: &[usize]) -> u64 {
    let (mut window, mut probation, mut protected) = (None, Vec::new(), Vec::new());
    let (mut counts, mut sample, mut hits) = ([0; 32], 0, 0);
    for &object in requests {
        counts[object] = 15.min(counts[object] + 1);
        sample += 1;
        if sample == 160 {
            (counts, sample) = (counts.map(|count| count / 2), 80);
        }
        if window == Some(object) {
            hits += 1;
        } else if probation.contains(&object) || protected.contains(&object) {
            hits += 1;
            probation.retain(|&other| other != object);
            protected.retain(|&other| other != object);
            protected.push(object);
            if protected.len() > 7 {
                probation.push(protected.remove(0));
            }
        } else if let Some(candidate) = window.replace(object) {
            if probation.len() + protected.len() < 9 {
                probation.push(candidate);
            } else if counts[candidate] > counts[probation[0]] {
                probation.remove(0);
                probation.push(candidate);
            }
        }
    }
    hits
}

/// ARC's hits by plain lists, oldest first, with the names and cases of the paper's figure 4.
fn arc_by_lists(requests: &[usize], c: usize) -> u64 {
    let [mut t1, mut t2, mut b1, mut b2] = [const { Vec::new() }; 4];
    let (mut p, mut hits) = (0.0_f64, 0);
    for &x in requests {
        let [is_stored, in_b1, in_b2] = [
            t1.contains(&x) || t2.contains(&x),
            b1.contains(&x),
            b2.contains(&x),
        ];
        let total = t1.len() + t2.len() + b1.len() + b2.len();
        if is_stored {
            hits += 1;
        } else if in_b1 {
            p = (p + (b2.len() as f64 / b1.len() as f64).max(1.0)).min(c as f64);
        } else if in_b2 {
            p = (p - (b1.len() as f64 / b2.len() as f64).max(1.0)).max(0.0);
        } else if t1.len() == c {
            t1.remove(0);
        } else if t1.len() + b1.len() == c {
            b1.remove(0);
        } else if total == 2 * c {
            b2.remove(0);
        }
        for list in [&mut t1, &mut t2, &mut b1, &mut b2] {
            list.retain(|&other| other != x);
        }
        if t1.len() + t2.len() == c {
            let recent = t1.len() as f64;
            if recent > p || (in_b2 && recent == p && recent > 0.0) {
                b1.push(t1.remove(0));
            } else {
                b2.push(t2.remove(0));
            }
        }
        if is_stored || in_b1 || in_b2 {
            t2.push(x);
        } else {
            t1.push(x);
        }
    }
    hits
}

/// The same for objects of `sizes` in a store of `c` bytes. The paper's bounds on its lists hold in
/// bytes, and its step is multiplied by the size of the object.
fn arc_by_lists_in_bytes(requests: &[usize], sizes: &[u64], c: u64) -> u64 {
    let [mut t1, mut t2, mut b1, mut b2] = [const { Vec::new() }; 4];
    let bytes = |list: &[usize]| list.iter().map(|&it| sizes[it]).sum::<u64>();
    let (mut p, mut hits) = (0.0_f64, 0);
    for &x in requests {
        let [in_t1, in_t2, in_b1, in_b2] = [&t1, &t2, &b1, &b2].map(|it| it.contains(&x));
        let (size, ratio) = (sizes[x], bytes(&b2) as f64 / bytes(&b1) as f64);
        if in_b1 {
            p = (p + ratio.max(1.0) * size as f64).min(c as f64);
        } else if in_b2 {
            p = (p - (bytes(&b1) as f64 / bytes(&b2) as f64).max(1.0) * size as f64).max(0.0);
        }
        for list in [&mut t1, &mut t2, &mut b1, &mut b2] {
            list.retain(|&other| other != x);
        }
        let is_new = !(in_t1 || in_t2 || in_b1 || in_b2);
        while bytes(&t1) + bytes(&t2) + size > c {
            while is_new && !b1.is_empty() && bytes(&t1) + bytes(&b1) + size > c {
                b1.remove(0);
            }
            if is_new && bytes(&t1) + size > c {
                t1.remove(0);
                continue;
            }
            while is_new
                && !b2.is_empty()
                && bytes(&t1) + bytes(&t2) + bytes(&b1) + bytes(&b2) + size > 2 * c
            {
                b2.remove(0);
            }
            let recent = bytes(&t1) as f64;
            if t2.is_empty() || recent > p || (in_b2 && recent == p && recent > 0.0) {
                b1.push(t1.remove(0));
            } else {
                b2.push(t2.remove(0));
            }
        }
        hits += u64::from(in_t1 || in_t2);
        if is_new { &mut t1 } else { &mut t2 }.push(x);
    }
    hits
}

/// Requests for 32 objects whose popularity drifts, and a single router that gets them.
fn drifting_requests(label: &str) -> (Vec<usize>, Scenario) {
    let mut random = generator(1, label);
    let draw = |index: usize| ((random.random::<f64>().powi(3) * 32.0) as usize + index / 300) % 32;
    let requests: Vec<_> = (0..10_000).map(draw).collect();
    let names = String::from_iter(requests.iter().map(|it| format!("{it} ")));
    let scenario = Scenario::new("topology=line:1 strategy=lce").requests(&names);
    (requests, scenario)
}

#[test]
fn tinylfu_agrees_with_exact_counts_on_few_objects() {
    let (requests, scenario) = drifting_requests("tinylfu");
    let run = scenario.run("capacity=10 policy=tinylfu");
    assert_eq!(run.metrics.service.hits, tinylfu_by_lists(&requests));
}

#[test]
fn arc_agrees_with_plain_lists() {
    let (requests, scenario) = drifting_requests("arc");
    for capacity in 1..=20 {
        let run = scenario.run(&format!("capacity={capacity} policy=arc"));
        let expected = arc_by_lists(&requests, capacity);
        assert_eq!(run.metrics.service.hits, expected, "capacity {capacity}");
    }
}

#[test]
fn arc_agrees_with_plain_lists_in_bytes() {
    let (requests, scenario) = drifting_requests("arc");
    let sizes: Vec<u64> = (0..32).map(|it| 100 + it * it * 37 % 900).collect();
    let rows = String::from_iter(requests.iter().map(|&it| format!(" {it},{}", sizes[it])));
    let scenario = scenario.trace(&format!("object,size{rows}"));
    for capacity in [1000, 2500, 4000, 9000] {
        let run = scenario.run(&format!("capacity={capacity}B policy=arc"));
        let expected = arc_by_lists_in_bytes(&requests, &sizes, capacity);
        assert_eq!(run.metrics.service.hits, expected, "capacity {capacity}");
    }
}

#[test]
fn an_object_must_fit_the_queue_for_newcomers() {
    for (policy, largest) in [("twoq", 250), ("s3fifo", 99)] {
        let small: String = (0..100).map(|it| format!(" small{it},1")).collect();
        let story = Scenario::new("topology=line:1 strategy=lce capacity=1000B")
            .trace(&format!("object,size{small} a,{largest} b,{}", largest + 1))
            .story(&format!("policy={policy}"));
        assert!(story.request(101).ends_with("stores a"), "{policy}");
        assert!(story.request(102).ends_with("behind r00"), "{policy}");
    }
}

#[test]
fn belady_needs_a_known_future() {
    let scenario = Scenario::new("topology=tree:2x2 capacity=2 policy=belady")
        .requests("r01:a r02:b r01:b r01:c r02:b r01:a");
    assert!(scenario.error("strategy=lce").contains("--strategy edge"));
    // Only r02 asks for b again, so r01 lets go of it.
    assert_eq!(scenario.story("strategy=edge").contents(), "r01:a,c r02:b");
}

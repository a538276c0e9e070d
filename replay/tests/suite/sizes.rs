//! Capacities in bytes: they mean what capacities in objects do, and what is too large is reported.

use enroute_replay::RunResult;

use crate::scenario::{Scenario, assert_near, by_router};

/// All that a run decides, in terms that no unit of size enters.
fn outcome(run: &RunResult) -> impl PartialEq + std::fmt::Debug {
    let routers = by_router(run, |it| (it.hits, it.checks, it.insertions, it.evictions));
    let (metrics, latency) = (&run.metrics, run.metrics.service.mean_latency_ms);
    (
        routers,
        latency,
        metrics.control_bytes,
        metrics.state_bytes,
        run.warnings.clone(),
    )
}

#[test]
fn with_equal_sizes_bytes_give_what_objects_give_whatever_the_size() {
    let workload = "requests=4000 objects=300 clients=20 drift=30 site_spread=10";
    for (sweep, setting, amounts) in [
        (
            "topology=abilene strategy=all,adaptive:cooperate=on",
            "capacity",
            &[3, 10][..],
        ),
        (
            "topology=tree:2x3 strategy=all,adaptive:cooperate=on allocate=degree",
            "budget",
            &[47],
        ),
        (
            "topology=line:1 strategy=lce policy=all,lru:insert=0.7",
            "capacity",
            &[1, 2, 3, 7, 19, 30, 101],
        ),
        (
            "topology=line:3 strategy=mcd,hash policy=all",
            "budget",
            &[44],
        ),
        (
            "topology=line:2 strategy=lce policy=all classes=a=1,b=2 sharing=fixed:a=0.3,fair:a=0.3,priority:a=2,feedback:period=50",
            "capacity",
            &[23],
        ),
    ] {
        for amount in amounts {
            // Chunks of the same size let the chunked strategies take part.
            let runs = |size: u64, capacity: String| {
                Scenario::new(workload).set(sweep).runs(&format!(
                    "size={size}B chunk_size={size}B {setting}={capacity}"
                ))
            };
            let in_objects = runs(1, amount.to_string());
            for (size, spare) in [(7, 0), (30_000, 0), (1_000_003, 999_999)] {
                let in_bytes = runs(size, format!("{}B", amount * size + spare));
                assert_eq!(in_bytes.len(), in_objects.len());
                // A part of an object is of no use to a store, but strategies may weigh it.
                let pairs = in_bytes
                    .iter()
                    .zip(&in_objects)
                    .filter(|it| spare == 0 || it.0.strategy == "lce");
                for (ours, theirs) in pairs {
                    assert_eq!(outcome(ours), outcome(theirs), "{}", ours.name());
                }
            }
        }
    }
}

/// The test above could be met by a special case for equal sizes, which this one does not have.
#[test]
fn with_nearly_equal_sizes_bytes_give_nearly_what_objects_give() {
    let workload = "requests=30000 popularity=shot-noise volume=3 lifetime=1s warmup=20% \
                    size=uniform:min=999000B:max=1000000B";
    for (sweep, capacity) in [
        ("topology=line:1 strategy=lce policy=all", 400),
        ("topology=tree:2x2 strategy=all,adaptive:cooperate=on", 160),
    ] {
        let scenario = Scenario::new(workload).set(sweep);
        let [in_objects, in_bytes] =
            ["", "MB"].map(|unit| scenario.runs(&format!("capacity={capacity}{unit}")));
        for (ours, theirs) in in_bytes.iter().zip(&in_objects) {
            let difference = ours.metrics.service.hit_ratio - theirs.metrics.service.hit_ratio;
            assert!(difference.abs() < 0.02, "{}: {difference}", ours.name());
        }
    }
}

/// A large object and two small ones, in turn.
fn one_large(large: u64) -> Scenario {
    let rows = format!(" big,{large} a,10 b,10").repeat(20);
    Scenario::new("topology=line:1 strategy=lce warmup=3").trace(&format!("object,size{rows}"))
}

#[test]
fn what_fits_is_stored_or_else_reported_by_every_policy() {
    for large in [260, 500, 980] {
        for run in one_large(large).runs("policy=all capacity=1000B") {
            let is_refused = ["twoq", "s3fifo"].contains(&run.policy.as_str());
            let (hit_ratio, name) = (run.metrics.service.hit_ratio, run.name());
            assert_near(hit_ratio, if is_refused { 2.0 / 3.0 } else { 1.0 }, 1e-9);
            assert_eq!(run.warnings.len(), usize::from(is_refused), "{name}");
            assert!(
                run.warnings
                    .iter()
                    .all(|it| it.ends_with(&format!("admitted by {}", run.policy))),
                "{name}"
            );
        }
    }
}

#[test]
fn slru_keeps_a_large_object_that_is_hit_through_a_scan() {
    let small =
        |name: &str, count| String::from_iter((0..count).map(|it| format!(" {name}{it},10")));
    let rows = format!(
        "object,size{} big,400 big,400 big,400{} big,400",
        small("a", 9),
        small("b", 300)
    );
    let story = Scenario::new("topology=line:1 strategy=lce capacity=1000B")
        .trace(&rows)
        .story("policy=slru");
    assert_eq!(story.request(313), "hit at r00");
}

#[test]
fn a_run_says_what_share_is_too_large_to_store() {
    let warning = "33.3% of the requests and 98% of the bytes are for objects too large to store: \
                   nothing over 900 B fits a store";
    for run in one_large(980).runs("strategy=all,adaptive:cooperate=on capacity=900B") {
        let has_it = run.warnings.iter().any(|it| it.starts_with(&warning[..70]));
        assert_eq!(has_it, run.strategy != "none", "{}", run.name());
    }
    assert_eq!(one_large(980).run("capacity=900B").warnings, [warning]);
    assert_eq!(one_large(980).run("capacity=2").warnings, [""; 0]);
    let quota = one_large(600).run("capacity=1000B classes=large=big sharing=fixed");
    assert!(quota.warnings[0].contains("nothing over 500 B is admitted"));

    // Only the stores that a strategy looks in count.
    let scenario = one_large(980)
        .graph("P-C", "P")
        .nodes("node,capacity P,1000B C,100B");
    let counts = ["lce", "edge"].map(|it| scenario.run(&format!("strategy={it}")).warnings.len());
    assert_eq!(counts, [0, 1]);

    // LCD offers it to the gateway first, and so it never gets to where it would fit.
    let scenario = scenario.nodes("node,capacity P,100B C,1000B");
    let counts = ["lce", "lcd"].map(|it| scenario.run(&format!("strategy={it}")).warnings.len());
    assert_eq!(counts, [0, 1]);
    let rows = String::from_iter((0..900).map(|it| {
        if it % 9 == 0 {
            " big,600".into()
        } else {
            format!(" a{it},10")
        }
    }));
    let fair =
        Scenario::new("topology=line:1 strategy=lce capacity=1000B classes=large=big sharing=fair");
    assert!(
        fair.trace(&format!("object,size{rows}")).run("").warnings[0].contains("the share of one")
    );

    // One request in 600, with 0.7% of the bytes.
    let rows = format!("object,size big,41{}", " a,10".repeat(599));
    let rare = Scenario::new("topology=line:1 strategy=lce capacity=40B").trace(&rows);
    assert_eq!(rare.run("").warnings, [""; 0]);
}

#[test]
fn a_sample_scales_bytes_as_it_scales_objects_and_says_when_little_is_left() {
    let rows = String::from_iter((0..4000).map(|it| format!(" o{},1000", it / 2)));
    let scenario = Scenario::new("topology=line:1 strategy=lce sample=5%")
        .trace(&format!("object,size{rows}"));
    for (objects, is_coarse) in [(9, true), (200, true), (230, false)] {
        for capacity in [objects.to_string(), format!("{objects}kB")] {
            let run = scenario.run(&format!("capacity={capacity}"));
            // Each object is asked for twice in a row.
            assert!((run.metrics.service.hit_ratio - 0.5).abs() < 1e-12);
            assert_eq!(
                run.warnings.iter().any(|it| it.contains("larger sample")),
                is_coarse,
                "{capacity}"
            );
        }
    }
}

#[test]
fn a_share_of_a_synthetic_catalogue_counts_the_objects_that_are_never_drawn() {
    let scenario = Scenario::new("topology=line:1 strategy=lce requests=500 capacity=1%");
    for (workload, capacity) in [
        ("objects=100000 alpha=1.2", 1000),
        ("objects=100000 size=2kB", 2_000_000),
        (
            "mix=a:objects=300:size=1kB:sigma=0,b:objects=100:size=5kB:sigma=0",
            8000,
        ),
    ] {
        assert_eq!(
            scenario.run(workload).capacity_total,
            capacity,
            "{workload}"
        );
    }
}

#[test]
fn the_size_of_a_last_object_changes_no_hit() {
    let size = |object: u64| 10 + object * object % 9000;
    let objects = (0..1500).map(|it| enroute_base::random::mix(7, it) % 400 % (1 + it % 90));
    let rows = String::from_iter(objects.map(|object| format!(" o{object},{}", size(object))));
    let hits = |last| {
        let scenario = Scenario::new("topology=line:2 capacity=20kB")
            .trace(&format!("object,size{rows} new,{last}"));
        let runs = [
            scenario.runs("strategy=all,adaptive:cooperate=on"),
            scenario.runs("strategy=lce policy=all"),
        ];
        Vec::from_iter(
            runs.iter()
                .flatten()
                .filter(|run| !run.clairvoyant)
                .map(|run| (run.name(), run.metrics.service.hits)),
        )
    };
    assert_eq!(hits(1), hits(7_777_777));
}

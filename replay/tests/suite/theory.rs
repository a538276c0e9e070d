//! The models against their worked examples, the curve against replay, and the search for a size.

use enroute_ingest::Workload;
use enroute_replay::theory::{self, Curve, Goal, Model, Prediction, WarmUp};
use enroute_replay::{Registry, RunResult};

use crate::scenario::{Scenario, assert_near};

fn predict(scenario: &Scenario, settings: &str, model: Model, compares: bool) -> Vec<Prediction> {
    theory::predict(&scenario.with(settings), Some(model), compares)
        .unwrap()
        .0
}

#[test]
fn ches_approximation_solves_the_worked_example() {
    let scenario = Scenario::new("topology=line:1 capacity=1").requests("a a a a a b b b c c");
    for (prediction, (time, ratio)) in predict(&scenario, "policy=lru,fifo", Model::Che, false)
        .iter()
        .zip([(1.25215, 0.37091), (1.57260, 0.36411)])
    {
        assert_near(
            prediction.routers[0].characteristic_time.unwrap(),
            time,
            1e-5,
        );
        assert_near(prediction.hit_ratio, ratio, 1e-5);
    }
}

#[test]
fn the_network_models_solve_the_tandem() {
    let scenario = Scenario::new("topology=line:2 capacity=100 objects=1000 alpha=0.8");
    for (model, second_level) in [(Model::Anet, 0.1597), (Model::Refined, 0.0418)] {
        let [second, first] = &predict(&scenario, "", model, false)[0].routers[..] else {
            panic!()
        };
        assert_near(first.characteristic_time.unwrap(), 133.865, 0.01);
        assert_near(second.characteristic_time.unwrap(), 175.343, 0.01);
        assert_near(first.hit_ratio, 0.3778, 1e-4);
        assert_near(second.hit_ratio, second_level, 1e-4);
    }
}

#[test]
fn che_is_near_replay_on_one_cache() {
    // With clients there is no formula, so the second takes its rates from the trace.
    for workload in ["", "clients=2 size=lognormal:median=10B:sigma=0.5"] {
        let scenario =
            Scenario::new("topology=line:1 requests=400000 objects=30000 alpha=0.8 warmup=20%")
                .set(workload);
        for prediction in predict(
            &scenario,
            "policy=lru,fifo,random capacity=1%,10%",
            Model::Che,
            true,
        ) {
            assert_near(prediction.hit_ratio_error.unwrap(), 0.0, 0.005);
        }
    }
}

#[test]
fn a_billion_objects_need_no_trace() {
    // Uniform requests hit in proportion to the capacity.
    assert_near(
        predict(
            &Scenario::new("topology=line:1 objects=1e9 alpha=0"),
            "capacity=1%",
            Model::Che,
            false,
        )[0]
        .hit_ratio,
        0.01,
        1e-9,
    );
}

#[test]
fn equations_5_to_9_of_ccndns() {
    let scenario = Scenario::new("objects=500 alpha=1 chunk_size=1B capacity=1000,5000,25000");
    let predictions = predict(
        &scenario,
        "topology=line:1 size=166B,332B",
        Model::Ccndns,
        false,
    );
    for (prediction, expected) in predictions
        .iter()
        .zip([0.2145, 0.4499, 0.6819, 0.1072, 0.3491, 0.5831])
    {
        assert_near(prediction.routers[0].hit_ratio, expected, 1e-4);
    }
    // Three routers hold 166 chunks of each file, and each is checked by 1/3 + 3/498 of the requests.
    let line = &predict(&scenario, "topology=line:3 size=498B", Model::Ccndns, false)[0];
    let at_each = 0.2145 * (1.0 / 3.0 + 3.0 / 498.0);
    assert_near(line.hit_ratio, 3.0 * at_each, 2e-4);
    assert_near(
        line.mean_hops + 1.0,
        (1.0 + 2.0 + 3.0) * at_each + 4.0 * (1.0 - 3.0 * at_each),
        5e-4,
    );
}

#[test]
fn the_curve_equals_replay_at_every_capacity() {
    let capacities = "0,1,2,7,100,1025,2999,5000,0B,1B,20B,49B,50B,999B,40kB";
    compare_curve_with_replay("uniform:min=1B:max=50B", capacities);
}

#[test]
fn the_curve_passes_over_objects_that_do_not_fit() {
    let capacities = "100B,3kB,50kB,1MB,10MB,100MB,100GB";
    compare_curve_with_replay("lognormal:median=1kB:sigma=4", capacities);
}

fn compare_curve_with_replay(size: &str, capacities: &str) {
    let workload = [
        ("requests", "30000"),
        ("objects", "3000"),
        ("drift", "200"),
        ("size", size),
    ];
    let trace = Workload::with(workload).unwrap().generate().unwrap();
    let curve = Curve::new(&trace, capacities, WarmUp::parse("10%").unwrap(), 1.0).unwrap();
    let settings: String = workload
        .iter()
        .map(|(name, value)| format!("{name}={value} "))
        .collect();
    let runs = Scenario::new(&settings).runs(&format!(
        "topology=line:1 strategy=lce warmup=10% capacity={capacities}"
    ));
    assert_eq!(runs.len(), curve.by_objects.len() + curve.by_bytes.len());
    for (point, run) in curve.by_objects.iter().chain(&curve.by_bytes).zip(runs) {
        assert_near(1.0 - point.miss_ratio, run.metrics.service.hit_ratio, 1e-12);
        assert_near(
            1.0 - point.byte_miss_ratio,
            run.metrics.service.byte_hit_ratio,
            1e-12,
        );
    }
}

#[test]
fn a_sampled_curve_is_near_the_exact_one() {
    let trace = Workload::with([("requests", "400000"), ("objects", "100000")])
        .unwrap()
        .generate()
        .unwrap();
    let [exact, sampled] = [1.0, 0.1].map(|share| {
        Curve::new(&trace, "2000,10000,50000", WarmUp::Requests(0), share)
            .unwrap()
            .by_objects
    });
    exact
        .iter()
        .zip(sampled)
        .for_each(|(exact, sampled)| assert_near(sampled.miss_ratio, exact.miss_ratio, 0.02));
}

const HITS: Goal<'_> = Goal {
    key: "hit_ratio",
    metric: &|run: &RunResult| run.metrics.service.hit_ratio,
    more_is_better: true,
};

#[test]
fn size_finds_the_least_capacity_or_the_ceiling() {
    // LRU hits on a cycle only if all of it fits.
    let cycle: String = (0..37).map(|object| format!("{object} ")).collect();
    let scenario = Scenario::new("topology=line:1 strategy=lce").requests(&cycle.repeat(10));
    let size = |target| {
        theory::size(
            &scenario.experiment,
            &Registry::default(),
            HITS,
            Some(target),
            false,
        )
        .unwrap()
        .0
        .remove(0)
    };
    assert_eq!(
        (size(0.4).capacity.as_deref(), size(0.4).value),
        (Some("37"), Some(0.9))
    );
    assert_eq!((size(0.95).reachable, size(0.95).ceiling), (false, 0.9));
}

#[test]
fn a_budget_goes_where_it_gains_most() {
    // For hits alone, one shared store beats four that hold the same objects.
    let scenario =
        Scenario::new("topology=tree:4x2 strategy=lce requests=30000 objects=2000 budget=200");
    assert_eq!(
        theory::split(&scenario.experiment, &Registry::default(), HITS, None)
            .unwrap()
            .0[0]
            .allocate,
        "edge=0%"
    );
}

#[test]
fn the_model_of_lcd_is_near_replay() {
    let scenario =
        Scenario::new("strategy=lcd requests=300000 objects=5000 alpha=0.8 capacity=1% warmup=30%");
    for prediction in predict(
        &scenario,
        "topology=line:1,line:4,tree:2x3",
        Model::Lcd,
        true,
    ) {
        assert_near(prediction.hit_ratio_error.unwrap(), 0.0, 0.015);
    }
    // On one cache, LCD is LCE.
    let [lcd, che] =
        [("strategy=lcd", Model::Lcd), ("strategy=edge", Model::Che)].map(|(strategy, model)| {
            predict(
                &scenario,
                &format!("topology=line:1 {strategy}"),
                model,
                false,
            )[0]
            .hit_ratio
        });
    assert_near(lcd, che, 1e-6);
}

#[test]
fn a_search_that_a_sample_guides_ends_at_the_least_capacity() {
    let scenario = Scenario::new(
        "topology=line:1 strategy=lce warmup=20% requests=1000000 objects=200000 alpha=0.9",
    );
    let (found, _) = theory::size(
        &scenario.experiment,
        &Registry::default(),
        HITS,
        Some(0.5),
        true,
    )
    .unwrap();
    let capacity = found[0].capacity_total.unwrap();
    let hits = |capacity| {
        scenario
            .run(&format!("capacity={capacity}"))
            .metrics
            .service
            .hit_ratio
    };
    assert!(hits(capacity - 1) < 0.5 && hits(capacity) >= 0.5);
    assert_eq!(found[0].value, Some(hits(capacity)));
}

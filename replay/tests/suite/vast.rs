//! Catalogues that are too large for any table.

use enroute_ingest::Workload;
use enroute_replay::theory::{problems, timelines};
use enroute_replay::{Plan, Registry};

use crate::scenario::Scenario;

/// One request more than are ever listed.
const REQUESTS: &str = "requests=10000001 objects=1e9";

#[test]
fn a_billion_objects_hit_as_ches_approximation_says() {
    const ALPHA: f64 = 1.05;
    const CAPACITY: f64 = 3000.0;
    // Ranks in groups of a thousandth, each as its size and the rate of one.
    let starts = std::iter::successors(Some(1.0), |it: &f64| Some((it * 1.001).floor() + 1.0));
    let groups = starts.take_while(|&it| it <= 1e9).map(|first| {
        let size = ((first * 1.001).floor() + 1.0).min(1e9 + 1.0) - first;
        (size, (first + (size - 1.0) / 2.0).powf(-ALPHA))
    });
    let groups = Vec::from_iter(groups);
    let sum = |of: &dyn Fn(f64) -> f64| groups.iter().map(|it| it.0 * of(it.1)).sum::<f64>();
    let (mut least, mut most) = (0.0, 1e9);
    for _ in 0..60 {
        let time = f64::midpoint(least, most);
        match sum(&|rate| -(-rate * time).exp_m1()) < CAPACITY {
            true => least = time,
            false => most = time,
        }
    }
    let expected = sum(&|rate| -rate * (-rate * least).exp_m1()) / sum(&|rate| rate);
    let settings = format!("{REQUESTS} alpha={ALPHA} topology=line:1 capacity={CAPACITY}");
    let run = Scenario::new(&settings).run("strategy=lce warmup=1%");
    let found = run.metrics.service.hit_ratio;
    assert!((found - expected).abs() < 0.001, "{found}, {expected}");
}

#[test]
fn without_a_table_the_results_are_those_of_the_trace() {
    let workload = format!("{REQUESTS} alpha=1.4 size=uniform:min=1B:max=99B");
    let stores = "topology=tree:2x2 capacity=0.1% strategy=lce,hash";
    let listed = Scenario::new(stores);
    let path = listed.file("vast.trace", "");
    let settings = workload.split(' ').filter_map(|it| it.split_once('='));
    Workload::with(settings)
        .unwrap()
        .generate_to(&path)
        .unwrap();
    let listed = listed.input(&path).runs("");
    for (unlisted, listed) in Scenario::new(stores).runs(&workload).iter().zip(&listed) {
        assert_eq!(unlisted.metrics, listed.metrics);
        assert_eq!(unlisted.routers, listed.routers);
    }
}

#[test]
fn what_needs_a_table_is_refused() {
    let scenario = Scenario::new(&format!("{REQUESTS} alpha=3 topology=line:1 capacity=5"));
    let everything = scenario.with("strategy=all policy=lru,belady");
    let Err(error) = Plan::new(&everything, &Registry::default()) else {
        panic!("belady has a run");
    };
    assert!(error.to_string().contains("--policy belady"), "{error}");
    let plan = Plan::new(&scenario.with("strategy=all"), &Registry::default()).unwrap();
    assert!(plan.list(None).iter().all(|it| it.memory_bytes < 1 << 30));
    for scheme in ["abc", "adaptive", "optimal"] {
        let refusal = format!("--strategy {scheme}: needs a table");
        assert!(plan.warnings().any(|it| it.contains(&refusal)), "{scheme}");
    }
    for (settings, cause) in [
        ("server=nginx", "--server: needs a table"),
        ("ttl=other=1s", "--ttl: needs a table"),
        (
            "topology=line:2 origins_at=r00,r01",
            "origins or gateways: needs a table",
        ),
        ("drift=5", "--drift: needs --objects of at most"),
        ("origins=2 requests=2e8", "a trace lists its objects"),
        ("objects=2000000001", "from 1 to 2000000000"),
    ] {
        let error = scenario.error(&format!("strategy=lce {settings}"));
        assert!(error.contains(cause), "{error}");
    }
    let errors = [
        problems(&scenario.experiment).err(),
        timelines(&scenario.experiment).err(),
    ];
    assert!(
        errors
            .iter()
            .all(|it| it.as_ref().unwrap().to_string().contains("needs a table"))
    );
}

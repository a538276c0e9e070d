//! `--contenders` and `--search`.

use enroute_replay::{Canceller, ErrorKind, Experiment, Plan, Registry, RunResult};

use crate::scenario::Scenario;

#[test]
fn contenders_are_runs_of_the_sweep() {
    let scenario = Scenario::new("requests=3000 objects=300 capacity=5");
    let listed = scenario.runs("contenders=lcd,lce+arc,lcd+fifo+second-hit");
    let alone = [
        "strategy=lcd",
        "strategy=lce policy=arc",
        "strategy=lcd policy=fifo admit=second-hit",
    ]
    .map(|it| scenario.run(it));
    let figures = |runs: &[RunResult]| {
        Vec::from_iter(runs.iter().map(|it| (it.name(), it.metrics.service.hits)))
    };
    assert_eq!(figures(&listed), figures(&alone));
    let swept = scenario.runs("contenders=prob:p=0.1,0.3+lfu");
    assert_eq!(
        Vec::from_iter(swept.iter().map(|it| &it.policy)),
        ["lfu", "lfu"]
    );
    let file = scenario.file("e.toml", "requests = 99\ncapacity = 1\ncontenders = 'lcd+arc'\n[[case]]\nname = 'a'\n[[case]]\nname = 'b'\npolicy = 'lfu'");
    let plan = Plan::new(&Experiment::read(&file).unwrap(), &Registry::default());
    assert_eq!(plan.unwrap().run().unwrap().runs.len(), 1 + 6);
    for (settings, cause) in [
        ("contenders=lcd strategy=lce", "cannot go with --strategy"),
        ("contenders=lcd+lruu", "lruu"),
        ("contenders=lcd+lru+some", "second-hit"),
        ("contenders=lcd+lru+all+all", "at most"),
        ("contenders=lcd,abc+arc", "its own victims"),
        ("search=perhaps", "--search"),
    ] {
        assert!(scenario.error(settings).contains(cause), "{settings}");
    }
}

#[test]
fn the_race_finds_the_winners_of_the_whole_sweep() {
    let scenario = Scenario::new(
        "requests=160000 objects=8000 drift=300 round=20000 capacity=1% warmup=20%",
    )
    .set("strategy=lce,lcd,edge,prob,mcd,hash policy=lru,fifo,sieve,tinylfu admit=all seeds=1");
    let (all, kept) = (scenario.runs(""), scenario.runs("search=true"));
    assert!(kept.len() <= 6 && all.len() == 24);
    assert_eq!([&kept[0].strategy, &kept[0].policy], ["lce", "lru"]);
    for saving in [
        |it: &RunResult| it.metrics.service.traffic_saving,
        |it: &RunResult| it.metrics.service.hop_saving,
    ] {
        let best = |runs: &[RunResult]| runs.iter().map(saving).fold(0.0, f64::max);
        assert!(
            best(&kept) > best(&all) - 0.005,
            "{} {}",
            best(&kept),
            best(&all)
        );
    }
}

#[test]
fn a_search_enters_all_that_a_network_could_run_and_leaves_its_leaders_in_the_file() {
    let scenario = Scenario::new("requests=400 objects=60 topology=line:2 capacity=3 search=true");
    let results = Plan::new(&scenario.experiment, &Registry::default())
        .unwrap()
        .run()
        .unwrap();
    let raced = results.notes[0].split(' ').nth(3).unwrap().replace(',', "");
    assert!(raced.parse::<u32>().unwrap() > 800, "{:?}", results.notes);
    assert!(
        results
            .runs
            .iter()
            .all(|it| !it.clairvoyant && !it.idealised)
    );
    assert_eq!(
        Vec::from_iter(results.runs[..3].iter().map(|it| it.seed)),
        [1, 2, 3]
    );
    let file = &results.experiment_toml;
    assert!(
        file.contains("contenders = [\"lce\", ") && !file.contains("search"),
        "{file}"
    );
}

#[test]
fn the_race_ends_before_measuring_begins() {
    let mut experiment = Experiment::default();
    for (name, value) in [
        ("requests", "3000"),
        ("capacity", "9"),
        ("strategy", "lce"),
        ("admit", "all"),
        ("search", "true"),
    ] {
        experiment.set(name, value).unwrap();
    }
    let plan = |experiment: &Experiment| Plan::new(experiment, &Registry::default()).unwrap();
    let results = plan(&experiment).run().unwrap();
    assert!(
        results
            .notes
            .concat()
            .contains("at first on 1,500 requests")
    );
    assert_eq!(results.runs[0].metrics.service.requests, 1500);
    let flattered = plan(experiment.clone().set("warmup", "10%").unwrap());
    assert!(flattered.warnings().any(|it| it.contains("--warmup 50%")));

    let canceller = Canceller::default();
    canceller.cancel();
    let cancelled = Plan::with_canceller(&experiment, &Registry::default(), canceller);
    assert_eq!(
        cancelled.err().map(|it| it.kind()),
        Some(ErrorKind::Cancelled)
    );
}

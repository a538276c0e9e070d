//! Each analysis gives what its command prints, with the same warnings.

use std::process::Command;
use std::time::Duration;

use enroute::analysis::{
    Answer, BoundOptions, Model, ModelOptions, MrcOptions, Objective, OptimumOptions, Saving,
    SizeOptions, Sizes, Target,
};
use enroute::{ErrorKind, Experiment, Registry, Source};
use serde::Serialize;

use crate::experiment;

const WORKLOAD: &str = "requests=2000 objects=200 topology=tree:2x2";
const LOG: &str = "traces/squid.log";

fn on(input: &str, settings: &str) -> Experiment {
    let mut experiment = experiment(settings);
    experiment.set_inputs([Source::new(input)]);
    experiment
}

/// Each `name=value` of `line` becomes a flag. Texts are compared, so the order of keys counts.
#[track_caller]
fn assert_printed_by<T: Serialize>(line: &str, answer: &Answer<T>) {
    let words = line
        .split_whitespace()
        .map(|word| match word.split_once('=') {
            Some((name, value)) => format!("--{}={value}", name.replace('_', "-")),
            None => word.to_owned(),
        });
    let mut command = Command::new(env!("CARGO_BIN_EXE_enroute"));
    let output = command.args(words).arg("--json").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    let warnings = answer
        .warnings
        .iter()
        .map(|text| format!("warning: {text}\n"));
    let is_progress = |line: &&str| line.ends_with(" left\n") || line.ends_with(" so far\n");
    let said = err.split_inclusive('\n').filter(|line| !is_progress(line));
    assert_eq!(said.collect::<String>(), warnings.collect::<String>());
    assert_eq!(
        out.trim_end(),
        serde_json::to_string_pretty(&answer.found).unwrap()
    );
}

#[test]
fn bound_gives_the_commands_json() {
    let settings = format!("{WORKLOAD} capacity=5,20 classes=type");
    let mut options = BoundOptions::default();
    options.objective = Saving::Hops;
    let answer = enroute::bound(&experiment(&settings), &options).unwrap();
    assert!(answer.warnings[0].starts_with("--classes"));
    assert_printed_by(&format!("bound {settings} objective=hops"), &answer);
    options.time_limit = Some(Duration::ZERO);
    let hurried = enroute::bound(&experiment(&settings), &options).unwrap();
    assert!(hurried.found[0].on_path > answer.found[0].on_path);
}

#[test]
fn optimum_gives_the_commands_json_and_writes_its_files() {
    let settings = format!("{WORKLOAD} capacity=5,20");
    let mut options = OptimumOptions::default();
    (options.objective, options.exclusive, options.gap) = (Objective::Hops, true, 0.01);
    let answer = enroute::optimum(&experiment(&settings), &options).unwrap();
    let line = format!("optimum {settings} objective=hops exclusive=true gap=1%");
    assert_printed_by(&line, &answer);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("placement.csv");
    options.output = Some(path.clone());
    let error = enroute::optimum(&experiment(&settings), &options).unwrap_err();
    assert!(error.cause().starts_with("holds one problem") && !path.exists());
    enroute::optimum(&experiment(&format!("{WORKLOAD} capacity=5")), &options).unwrap();
    assert!(std::fs::read(path).unwrap().starts_with(b"node,object"));
}

#[test]
fn model_gives_the_commands_json() {
    let settings = format!("{WORKLOAD} capacity=5,20");
    let mut options = ModelOptions::default();
    (options.model, options.compare) = (Some(Model::Anet), true);
    let answer = enroute::model(&experiment(&settings), &options).unwrap();
    assert_printed_by(&format!("model {settings} model=anet --compare"), &answer);
}

#[test]
fn mrc_gives_the_commands_json() {
    for settings in ["", "capacity=2,1MB warmup=0 sample=50% strip_query=true"] {
        let answer = enroute::mrc(&on(LOG, settings), &MrcOptions::default()).unwrap();
        assert_printed_by(&format!("mrc {LOG} {settings}"), &answer);
    }
}

#[test]
fn size_gives_the_commands_json_for_a_target_a_price_and_a_budget() {
    let size = |settings: &str, options: &SizeOptions| {
        enroute::size(&experiment(settings), &Registry::default(), options).unwrap()
    };
    let (usual, mut options) = (format!("{WORKLOAD} strategy=lce"), SizeOptions::default());
    let priced = format!("{usual} size=1MB price=egress=0.08/GB:storage=0.1/GB");
    assert_printed_by(&format!("size {priced}"), &size(&priced, &options));

    let budgeted = format!("{usual} budget=30");
    let answer = size(&budgeted, &options);
    assert!(matches!(answer.found, Sizes::Splits(_)));
    assert_printed_by(&format!("size {budgeted}"), &answer);

    options.target = Some(Target::new("hit_ratio", Some(0.4)).unwrap());
    let line = format!("size {usual} target=hit_ratio=40%");
    assert_printed_by(&line, &size(&usual, &options));
}

#[test]
fn calibrate_gives_the_commands_json() {
    let (log, settings) = ("traces/nginx-cache.tsv.xz", "server=nginx capacity=5MB");
    let answer = enroute::calibrate(&on(log, settings), &Registry::default()).unwrap();
    assert_printed_by(&format!("calibrate {log} {settings}"), &answer);
}

#[test]
fn advice_and_the_gate_give_the_commands_json() {
    let (log, config, registry) = (
        "traces/shop/access.log.xz",
        "traces/shop/nginx.conf",
        Registry::default(),
    );
    let (experiment, folder) = (
        on(log, &format!("config={config}")),
        tempfile::tempdir().unwrap(),
    );
    let advice = enroute::advise(&experiment, &registry).unwrap();
    assert_printed_by(
        &format!(
            "advise {log} config={config} output={}",
            folder.path().display()
        ),
        &advice,
    );
    let check =
        enroute::check_against(&experiment, &registry, config.as_ref(), &Default::default())
            .unwrap();
    assert_printed_by(
        &format!("check {log} config={config} against={config}"),
        &check,
    );
    assert_printed_by(
        &format!("diff {log} {log} config={config}"),
        &enroute::diff(&experiment, &experiment).unwrap(),
    );
}

#[test]
fn the_library_refuses_what_it_cannot_honour() {
    let mrc = |experiment| enroute::mrc(&experiment, &MrcOptions::default()).err();
    let size = |settings, in_objects| {
        let mut options = SizeOptions::default();
        options.in_objects = in_objects;
        enroute::size(&experiment(settings), &Registry::default(), &options).err()
    };
    let mut unsolvable = OptimumOptions::default();
    unsolvable.gap = f64::NAN;
    for (error, place) in [
        (mrc(experiment("")), "mrc"),
        (mrc(on(LOG, "server=nginx")), "--server"),
        (mrc(on(LOG, "policy=fifo")), "--policy"),
        (size("", false), "--target"),
        (size("budget=30", true), "--in-objects"),
        (Target::new("hit_ratio", Some(40.0)).err(), "--target"),
        (Target::new("lookups", Some(1.0)).err(), "--target"),
        (
            enroute::optimum(&experiment(""), &unsolvable).err(),
            "--gap",
        ),
        (
            enroute::bound(&experiment("ttl=1s"), &BoundOptions::default()).err(),
            "--ttl",
        ),
    ] {
        let error = error.expect(place);
        assert_eq!((error.place(), error.kind()), (place, ErrorKind::Setting));
    }
}

#[test]
fn no_analysis_writes_over_the_experiments_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (
        folder.path().join("own.toml"),
        "requests = 100\ncapacity = 1\n",
    );
    std::fs::write(&path, text).unwrap();
    let mut options = OptimumOptions::default();
    options.write_lp = Some(path.clone());
    assert!(enroute::optimum(&Experiment::read(&path).unwrap(), &options).is_err());
    assert_eq!(std::fs::read_to_string(path).unwrap(), text);
}

//! Progress, cancellation and the kinds of errors.

use std::sync::mpsc::channel;

use enroute::{ErrorKind, Experiment, Plan, Registry, Results, Source};

use crate::experiment;

fn plan(settings: &str) -> enroute::Result<Plan> {
    Plan::new(&experiment(settings), &Registry::default())
}

#[test]
fn progress_rises_to_the_total_whether_runs_are_made_or_kept() {
    let folder = tempfile::tempdir().unwrap();
    for _ in 0..2 {
        let (sender, receiver) = channel();
        let mut plan = plan("requests=1000 strategy=lce,lcd,edge capacity=5").unwrap();
        plan.keep_in(folder.path()).unwrap();
        plan.on_progress(move |it| sender.send((it.done, it.total)).unwrap());
        std::thread::spawn(move || plan.run().unwrap())
            .join()
            .unwrap();
        let seen: Vec<_> = receiver.iter().collect();
        assert!(seen.is_sorted() && seen.last() == Some(&(3000, 3000)));
    }
}

#[test]
fn a_cancelled_plan_keeps_whole_runs_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let mut plan = plan("requests=1000 strategy=lce capacity=1,2,3,4").unwrap();
    let canceller = plan.keep_in(folder.path()).unwrap().canceller();
    plan.on_progress(move |it| _ = (it.done > 2500).then(|| canceller.cancel()));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let error = pool.unwrap().install(|| plan.run()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    let kept = Results::open(folder.path()).unwrap();
    assert_eq!((kept.runs.len(), kept.failures.len()), (2, 2));
}

#[test]
fn errors_have_kinds() {
    let kind = |settings| {
        plan(&format!("requests=10 {settings}"))
            .err()
            .unwrap()
            .kind()
    };
    for settings in [
        "capacity=lots",
        "strategy=prob:p=2",
        "policy=lur",
        "alpha=x",
        "topology=line:x",
        "topology=gaent",
    ] {
        assert_eq!(kind(settings), ErrorKind::Setting, "{settings}");
    }
    assert_eq!(kind("strategy=wave"), ErrorKind::Refused);
    assert_eq!(kind("topology=no/such.gml"), ErrorKind::Data);
    let mut experiment = Experiment::default();
    assert_eq!(
        experiment.set("capcity", "1").unwrap_err().kind(),
        ErrorKind::Setting
    );
    for input in ["no-such.log", "LICENSE-MIT"] {
        let plan = Plan::new(
            experiment.set_inputs([Source::new(input)]),
            &Registry::default(),
        );
        assert_eq!(plan.err().unwrap().kind(), ErrorKind::Data, "{input}");
    }
}

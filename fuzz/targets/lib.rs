//! What the targets share. Each may refuse its input, but none may panic. `just fuzz` runs them.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use enroute_replay::{Experiment, Plan, Registry, Result};

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| tempfile::tempdir().unwrap().keep());

/// A scratch file with these `bytes`.
pub fn file(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, bytes).unwrap();
    path
}

/// An experiment that takes no time.
pub fn tiny() -> Experiment {
    let mut experiment = Experiment::default();
    for setting in [
        "requests=30",
        "objects=9",
        "size=1kB",
        "strategy=lce",
        "capacity=2",
    ] {
        let (name, value) = setting.split_once('=').unwrap();
        experiment.set(name, value).unwrap();
    }
    experiment
}

/// Replays the trace or log at `path`.
pub fn replay_input(path: &Path) -> Result<()> {
    let mut experiment = Experiment::default();
    experiment.set_inputs([enroute_replay::Source::new(path)]);
    replay(experiment.set("strategy", "lce")?.set("capacity", "50%")?)
}

/// Once there is a plan, every run must end.
pub fn replay(experiment: &Experiment) -> Result<()> {
    let mut plan = Plan::new(experiment, &Registry::default())?;
    assert_eq!(plan.describe_workloads().run()?.failures, [""; 0]);
    Ok(())
}

/// Whether `text` could name a file, or ask for work that is valid but takes long.
pub fn is_out_of_bounds(text: &str) -> bool {
    let is_large = |word: &str| {
        word.parse::<f64>()
            .is_ok_and(|it| (100.0..1e10).contains(&it))
    };
    let mut words = text.split(|it: char| !it.is_ascii_digit() && !"eE._+".contains(it));
    text.contains("rejects") || words.any(|word| is_large(&word.replace('_', "")))
}

//! Small networks and traces, written out in a test and replayed through the public API.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use enroute_ingest::Source;
use enroute_replay::{Experiment, Plan, Registry, Result, RouterFigures, RunResult};
use tempfile::TempDir;

pub struct Scenario {
    folder: TempDir,
    pub experiment: Experiment,
}

impl Scenario {
    /// An experiment with settings such as `topology=line:2 capacity=1`, and no warm-up.
    pub fn new(settings: &str) -> Self {
        let (folder, experiment) = (TempDir::new().unwrap(), Experiment::default());
        Self { folder, experiment }.set("warmup=0").set(settings)
    }

    pub fn set(mut self, settings: &str) -> Self {
        self.experiment = self.with(settings);
        self
    }

    pub fn with(&self, settings: &str) -> Experiment {
        let mut experiment = self.experiment.clone();
        for setting in settings.split_whitespace() {
            let (name, value) = setting.split_once('=').unwrap();
            experiment.set(name, value).unwrap();
        }
        experiment
    }

    pub fn file(&self, name: &str, contents: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, contents).unwrap();
        path
    }

    pub fn input(mut self, path: &Path) -> Self {
        self.experiment.set_inputs([Source::new(path)]);
        self
    }

    /// A CSV trace whose rows are parted by spaces.
    pub fn trace(self, rows: &str) -> Self {
        let path = self.file("trace.csv", &lines(rows));
        self.input(&path)
    }

    /// Requests a second apart, each an object or `router:object`.
    pub fn requests(self, requests: &str) -> Self {
        let header = if requests.contains(':') {
            "time,node,object"
        } else {
            "time,object"
        };
        let rows = requests.split_whitespace().enumerate();
        let rows: String = rows
            .map(|(time, it)| format!(" {time},{}", it.replace(':', ",")))
            .collect();
        self.trace(&format!("{header}{rows}"))
    }

    /// Links such as `A-B B-C=5`, of 1 ms unless they say otherwise, with an origin 30 ms behind
    /// each of `gateways`.
    pub fn graph(self, links: &str, gateways: &str) -> Self {
        let link = |link: &str| match link.split_once('=') {
            Some((ends, delay)) => format!(" {},{delay}", ends.replace('-', ",")),
            None => format!(" {},1", link.replace('-', ",")),
        };
        let links: String = links.split_whitespace().map(link).collect();
        let origins: String = gateways
            .split_whitespace()
            .map(|it| format!(" origin0,{it},30"))
            .collect();
        self.tables(
            &format!("a,b,delay_ms{links}"),
            &format!("origin,router,delay_ms{origins}"),
        )
    }

    pub fn tables(mut self, links: &str, origins: &str) -> Self {
        self.file("links.csv", &lines(links));
        self.file("origins.csv", &lines(origins));
        let folder = self.folder.path().to_str().unwrap();
        self.experiment.set("topology", folder).unwrap();
        self
    }

    pub fn nodes(self, rows: &str) -> Self {
        self.file("nodes.csv", &lines(rows));
        self
    }

    pub fn try_runs(&self, settings: &str, explain: u64) -> Result<Vec<RunResult>> {
        let mut plan = Plan::new(&self.with(settings), &Registry::default())?;
        let results = plan.explain(explain).run()?;
        assert_eq!(results.failures, [""; 0]);
        Ok(results.runs)
    }

    pub fn runs(&self, settings: &str) -> Vec<RunResult> {
        self.try_runs(settings, 0).unwrap()
    }

    pub fn run(&self, settings: &str) -> RunResult {
        let [run] = self.runs(settings).try_into().expect("one run");
        run
    }

    pub fn error(&self, settings: &str) -> String {
        self.try_runs(settings, 0)
            .map(drop)
            .unwrap_err()
            .to_string()
    }

    /// Why the one run that has begun does not end.
    pub fn failure(&self, settings: &str) -> String {
        let plan = Plan::new(&self.with(settings), &Registry::default()).unwrap();
        let [failure] = plan
            .run()
            .unwrap()
            .failures
            .try_into()
            .expect("one failure");
        failure
    }

    /// Gives `setting` a table whose rows are parted by spaces.
    pub fn table(mut self, setting: &str, rows: &str) -> Self {
        let path = self.file(&format!("{setting}.csv"), &lines(rows));
        self.experiment
            .set(setting, path.to_str().unwrap())
            .unwrap();
        self
    }

    pub fn story(&self, settings: &str) -> Story {
        let [run] = self
            .try_runs(settings, u64::MAX)
            .unwrap()
            .try_into()
            .expect("one run");
        Story(run)
    }
}

pub fn by_router<T>(run: &RunResult, figure: fn(&RouterFigures) -> T) -> Vec<T> {
    run.routers.iter().map(figure).collect()
}

/// The clients' requests that reached an origin.
pub fn at_origins(run: &RunResult) -> u64 {
    run.origin_requests.values().sum::<u64>() - run.metrics.origin_prefetches.unwrap_or(0)
}

fn lines(rows: &str) -> String {
    rows.split_whitespace()
        .map(|row| format!("{row}\n"))
        .collect()
}

/// A run whose every request is explained.
pub struct Story(pub RunResult);

impl Story {
    /// What happened to request `number`, from 1, as in `miss at B; hit at A; B stores x`.
    pub fn request(&self, number: usize) -> String {
        let events = self.0.explanation[number - 1]
            .lines()
            .skip(1)
            .map(str::trim);
        events.collect::<Vec<_>>().join("; ")
    }

    /// What each router holds after so many requests.
    pub fn stores_after(&self, requests: usize) -> BTreeMap<&str, BTreeSet<&str>> {
        let mut stores = BTreeMap::<_, BTreeSet<_>>::new();
        for event in self.0.explanation[..requests]
            .iter()
            .flat_map(|it| it.lines())
            .map(str::trim)
        {
            if let Some((router, key)) = event.split_once(" stores ") {
                assert!(
                    stores.entry(router).or_default().insert(key),
                    "{event} twice"
                );
            } else if let Some((router, key)) = event.split_once(" evicts ") {
                assert!(
                    stores.entry(router).or_default().remove(key),
                    "{event}, which it lacks"
                );
            }
        }
        stores
    }

    /// The same as text: `A:x,y B:z`.
    pub fn contents_after(&self, requests: usize) -> String {
        let stores = self
            .stores_after(requests)
            .into_iter()
            .filter(|(_, keys)| !keys.is_empty());
        let stores =
            stores.map(|(router, keys)| format!("{router}:{}", Vec::from_iter(keys).join(",")));
        stores.collect::<Vec<_>>().join(" ")
    }

    pub fn contents(&self) -> String {
        self.contents_after(self.0.explanation.len())
    }
}

/// Says that a test is skipped for the lack of a program, which CI must not lack.
pub fn skip(lacking: &str) {
    skip_unless("CI", lacking);
}

fn skip_unless(variable: &str, lacking: &str) {
    let is_required = std::env::var(variable).as_deref() == Ok("true");
    assert!(!is_required, "{variable}=true needs {lacking}");
    // Written past the test harness, which would swallow it.
    std::io::Write::write_all(
        &mut std::io::stderr(),
        format!("skipped: {lacking} is absent\n").as_bytes(),
    )
    .unwrap();
}

/// A file of `../shared`, which is not part of the repository.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../shared")
        .join(name);
    if !path.exists() {
        skip_unless("ENROUTE_REQUIRE_SHARED", &format!("../shared/{name}"));
    }
    path.exists().then_some(path)
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found}, expected {expected} ± {tolerance}"
    );
}

//! Replays of a run with something changed: a setting, or its server's configuration.

use std::path::Path;
use std::sync::Arc;

use enroute_base::{Affects, Parameter, Result, Task, value};
use enroute_ingest::{Configuration, Site, Survey, Trace};

use super::schedule::{self, Means};
use super::{Canceller, Run, Stage};
use enroute_engine::config::{Spelling, Value, setting};
use enroute_engine::engine::Replay;
use enroute_engine::measure::{RunResult, Verdict};
use enroute_engine::scene::{Catalogue, Scene, zone_sizes};
use enroute_schemes::Registry;

/// A result, and the verdict of each measured request.
pub type Replayed = (RunResult, Vec<Verdict>);

/// A search first tries a sample with this share of the objects, if the trace has at least so many requests.
const SAMPLE: f64 = 1.0 / 64.0;
const LEAST_SAMPLED: usize = 1_000_000;

/// What it takes to vary the runs of a plan.
#[derive(Clone)]
pub struct Trials<'a> {
    pub(super) stage: &'a Stage,
    pub(super) registry: &'a Registry,
    pub(super) canceller: &'a Canceller,
    pub(super) means: Means,
    /// Counts the requests that are replayed.
    pub(super) task: Option<Task>,
}

/// The names of the settings that `changed` has otherwise than `base`.
fn differences<'a>(
    base: &'a Spelling,
    changed: &'a Spelling,
) -> impl Iterator<Item = (&'static str, &'a str)> {
    changed
        .iter()
        .map(|(name, value)| (name, value.text.as_str()))
        .filter(|(name, text)| base.get(name) != Some(text))
}

/// The flags that make the settings `changed` of those in `base`.
pub fn flags(base: &Spelling, changed: &Spelling) -> String {
    let flag = |(name, text): (&str, &str)| {
        let quoted = quoted_for_shell(text);
        match setting(name).and_then(|setting| setting.default) {
            Some("false") => Parameter::flag(name),
            // A value that starts with a dash would pass for a flag.
            _ if text.starts_with('-') => format!("{}={quoted}", Parameter::flag(name)),
            _ => format!("{} {quoted}", Parameter::flag(name)),
        }
    };
    let mut all = Vec::from_iter(differences(base, changed));
    all.sort_by_key(|(name, _)| setting(name).map(|setting| setting.affects));
    Vec::from_iter(all.into_iter().map(flag)).join(" ")
}

/// The `settings` of a run of the site `old`, with the capacity, the server and the policy that follow from `new`.
fn moved(settings: &Spelling, old: &Site, new: &Site) -> Spelling {
    let [before, after] = [old, new].map(|site| {
        zone_sizes(&site.zones)
            .into_iter()
            .map(u128::from)
            .sum::<u128>()
            .max(1)
    });
    let is_sized = |site: &Site| site.zones.iter().all(|zone| zone.max_size.is_some());
    let capacity = settings
        .get("capacity")
        .filter(|_| before != after && !new.server.starts_with("varnish"))
        .and_then(|text| match value::bytes(text) {
            _ if is_sized(new) && !is_sized(old) => Some(format!("{after}B")),
            Ok(bytes) => Some(format!("{}B", u128::from(bytes) * after / before)),
            Err(_) => settings
                .parse()
                .ok()?
                .capacity?
                .times(after as f64 / before as f64),
        });
    let changes = [
        ("capacity", capacity),
        (
            "server",
            (settings.get("server") == Some(&old.server)).then(|| new.server.clone()),
        ),
        (
            "policy",
            (old.policy != new.policy).then(|| new.policy.clone().unwrap_or("lru".into())),
        ),
    ];
    changes
        .into_iter()
        .fold(settings.clone(), |settings, (name, text)| {
            text.map_or(settings.clone(), |text| {
                settings.with(name, Value::new(text))
            })
        })
}

impl Run {
    /// Whether its input is a log, and so can be read in another way.
    pub fn reads_logs(&self) -> bool {
        !self.inputs.is_empty()
            && !Trace::are_all(&self.inputs)
            && !self
                .inputs
                .iter()
                .any(|input| input.path().is_some_and(Trace::is_at))
    }

    /// The configuration that its logs are read with.
    pub fn configuration(&self) -> Result<Option<Configuration>> {
        let path = self.spelling.get("config").filter(|_| self.reads_logs());
        path.map(|path| Configuration::load(Path::new(path), self.spelling.get("server")))
            .transpose()
    }
}

impl Trials<'_> {
    /// The same trials, as a task with this `label` that takes about so many `replays` of `run`.
    #[must_use]
    pub fn doing(&self, label: &'static str, replays: usize, run: &Run) -> Self {
        let task = Some(Task::estimated(
            label,
            (replays * run.scene.trace.requests()) as u64,
        ));
        Self {
            task,
            ..self.clone()
        }
    }

    /// The same trials, with the memory and the threads that are left for each of so many `jobs`.
    #[must_use]
    pub fn shared_by(&self, jobs: usize) -> Self {
        let means = self.means.shared_by(jobs);
        Self {
            means,
            ..self.clone()
        }
    }

    /// Does `work` for each of `jobs`, as many at once as the threads and the memory allow. Each replays a run like `run`.
    pub fn each<J: Sync, T: Send + Sync>(
        &self,
        run: &Run,
        jobs: &[J],
        work: impl Fn(&J) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        schedule::within(self.means, jobs, |_| run.memory, work)
    }

    /// Does both pieces of work, at once if the threads and the memory allow. Each replays runs like `run`.
    pub fn both<A: Send, B: Send>(
        &self,
        run: &Run,
        one: impl FnOnce() -> A + Send,
        other: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.means.threads > 1 && run.memory <= self.means.memory / 3 {
            rayon::join(one, other)
        } else {
            (one(), other())
        }
    }

    /// Whether `run` is long enough for a [`sample`](Self::sample) to save time.
    pub fn is_long(run: &Run) -> bool {
        run.scene.trace.requests() >= LEAST_SAMPLED
    }

    /// `run` for a sample of its objects, with its capacities scaled to match, if it is long and can have a sample.
    pub fn sample(&self, run: &Run) -> Option<Run> {
        let whole = Some(&run.scene).filter(|_| Self::is_long(run))?;
        let trace = whole.trace.sample(SAMPLE).ok()??;
        let catalogue = Catalogue::new(&trace, whole.catalogue.chunk_size()).ok()?;
        let scene = Scene::new(
            trace.into(),
            whole.topology.clone(),
            catalogue.into(),
            &run.settings,
        )
        .ok()?;
        Some(Run {
            scene: scene.into(),
            memory: (run.memory as f64 * SAMPLE) as u64,
            ..run.clone()
        })
    }

    /// The run `base` with other `settings`. Its logs are read anew only if those, or a `configuration`, change the trace.
    pub fn vary(
        &self,
        base: &Run,
        settings: &Spelling,
        configuration: Option<&Arc<Configuration>>,
    ) -> Result<Run> {
        self.canceller.check()?;
        let sites = base
            .scene
            .summary()
            .site
            .as_ref()
            .zip(configuration.map(|configuration| configuration.site()));
        let spelling = sites.map_or(settings.clone(), |(old, new)| moved(settings, old, &new));
        let kind =
            |settings: &Spelling| Some(settings.get("server")?.split(':').next()?.to_owned());
        let affects = |wanted| {
            differences(&base.spelling, &spelling)
                .any(|(name, _)| setting(name).is_some_and(|setting| setting.affects == wanted))
        };
        // A VCL reads Varnish's parameters.
        let is_other_server = kind(&spelling) != kind(&base.spelling)
            || (kind(&spelling).as_deref() == Some("varnish")
                && spelling.get("config").is_some()
                && spelling.get("server") != base.spelling.get("server"));
        let (settings, mut stage) = (
            spelling.parse()?,
            self.stage.with_same_inputs(configuration.cloned()),
        );
        let scene = if configuration.is_some() || affects(Affects::Trace) || is_other_server {
            stage.scene(&spelling, &settings, &base.inputs)?
        } else if affects(Affects::Topology) {
            Arc::new(Scene::new(
                base.scene.trace.clone(),
                stage.topology(&spelling)?,
                base.scene.catalogue.clone(),
                &settings,
            )?)
        } else {
            base.scene.clone()
        };
        Ok(Run {
            spelling,
            settings,
            scene,
            ..base.clone()
        })
    }

    /// The run `base` with one setting changed.
    pub fn with(&self, base: &Run, name: &'static str, text: impl Into<String>) -> Result<Run> {
        self.vary(base, &base.spelling.with(name, Value::new(text)), None)
    }

    /// Replays `run`.
    pub fn result(&self, run: &Run) -> Result<RunResult> {
        Replay::new(self.registry, &run.settings, &run.scene)?
            .run(&run.spelling, 0, &|requests| self.advance(requests))
    }

    fn advance(&self, requests: u64) -> Result<()> {
        if let Some(task) = &self.task {
            task.advance(requests);
        }
        self.canceller.check()
    }

    /// Replays `run`, and keeps what became of each request.
    pub fn replay(&self, run: &Run) -> Result<Replayed> {
        Replay::for_comparison(self.registry, &run.settings, &run.scene)?
            .run_with_verdicts(&run.spelling, &|requests| self.advance(requests))
    }

    /// What the logs of `run` show by themselves, unless it has none or they cannot be read again.
    pub fn survey(&self, run: &Run) -> Option<Survey> {
        run.reads_logs().then(|| {
            self.stage
                .with_same_inputs(None)
                .survey(&run.spelling, &run.inputs)
                .ok()
        })??
    }
}

pub(super) fn quoted_for_shell(text: &str) -> String {
    let is_plain = text
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"=:._-%,/".contains(&byte));
    if is_plain {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

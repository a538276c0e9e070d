//! `enroute check`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use enroute_base::text::counted;
use enroute_base::{Error, Result, output};
use enroute_replay::{Experiment, Plan, Registry};
use enroute_report::check::{self, Baseline, LeftOut, Rules};

use crate::cli::console::Console;
use crate::cli::host::{Host, Plugins};
use crate::cli::job::{self, Inputs};
use crate::cli::lock::Lock;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("reference").args(["baseline", "against"])))]
pub struct Check {
    /// The configuration before a change. Fails if --config caches worse, or starts to store private replies
    #[arg(long, value_name = "FILE", conflicts_with = "output")]
    against: Option<PathBuf>,
    /// The results to compare with; if left out, only the experiment's expectations are checked
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Writes the baseline from these results
    #[arg(long, requires = "baseline")]
    update: bool,
    /// How far metrics may move: `0.01` in their own unit, or `2%` of their value; for one metric,
    /// as in `hit_ratio=0.01`; if left out 0, or 0.001 under --against
    #[arg(
        long,
        value_name = "LIST",
        requires = "reference",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    tolerance: Vec<String>,
    /// Fails on a change for the better too
    #[arg(long, requires = "reference")]
    pin: bool,
    /// Writes the outcomes as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Writes a summary in Markdown
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    /// A folder to keep the results in, and to reuse them from
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    plugins: Plugins,
}

impl Check {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<u8> {
        let summaries = || self.junit.iter().chain(&self.markdown);
        // If this check ends in an error, an earlier one's verdict must not stand for it.
        for path in summaries().filter(|path| path.is_file()) {
            if enroute_ingest::read_text(path).is_ok_and(|text| check::Check::is_summary(&text)) {
                _ = std::fs::remove_file(path);
            }
        }
        let of_report = self
            .output
            .iter()
            .flat_map(|it| enroute_report::outputs(it));
        let experiment = self.inputs.experiment_writing(
            host,
            summaries().chain(&self.baseline).cloned().chain(of_report),
        )?;
        summaries().try_for_each(|path| {
            output::refuse_input(path, self.baseline.as_deref().or(self.against.as_deref()))
        })?;
        if let Some(folder) = &self.output {
            output::check_folder(folder)?;
        }
        // A summary may go into the output folder, which is yet to be made.
        let files = summaries().chain(self.baseline.iter().filter(|_| self.update));
        for path in files.filter(|path| path.parent() != self.output.as_deref()) {
            output::check(path, [])?;
        }
        let rules = self.rules()?;
        console.warn(rules.warnings());
        let registry = host.registry(&self.plugins.files)?;
        let check = match &self.against {
            Some(old) => console.found(console.busy("Replaying", || {
                crate::analysis::check::with_rules(&experiment, &registry, old, &rules)
            })?),
            None => self.against_baseline(&experiment, &registry, &rules, console)?,
        };
        self.junit
            .iter()
            .try_for_each(|path| output::write(path, check.junit(self.inputs.file())))?;
        self.markdown
            .iter()
            .try_for_each(|path| output::write(path, check.markdown()))?;
        if console.json || !check.outcomes.is_empty() {
            console.answer(&check, || check.text())?;
        }
        Ok(u8::from(!check.passed))
    }

    /// Makes the runs, and holds them against the expectations and any baseline, or writes that.
    fn against_baseline(
        &self,
        experiment: &Experiment,
        registry: &Registry,
        rules: &Rules,
        console: &Console,
    ) -> Result<check::Check> {
        if self.update && self.inputs.is_given("case") {
            let cause = "writes the whole baseline, so it cannot go with --case";
            return Err(Error::new("--update", cause));
        }
        let mut baseline = self
            .baseline
            .as_deref()
            .filter(|_| !self.update)
            .map(Baseline::read)
            .transpose()?;

        let plan = console.busy("Preparing", || Plan::new(experiment, registry))?;
        console.warn(plan.warnings());
        let _lock = self.output.as_deref().map(Lock::exclusive).transpose()?;
        let results = job::run(plan, self.output.as_deref(), console)?;
        job::whole(&results)?;
        let left_out = left_out(
            experiment,
            registry,
            rules.rival_cases(&results.runs),
            console,
        )?;
        if self.baseline.is_some() && !self.inputs.is_given("case") {
            rules.require_measured(&results.runs)?;
        }
        if let Some(path) = self.baseline.as_deref().filter(|_| self.update) {
            Baseline::write(&results.runs, rules, path)?;
            console.aside(format_args!(
                "Wrote {} to {}",
                counted(results.runs.len() as u64, "run"),
                path.display()
            ))?;
        }

        if let Some(baseline) = baseline.as_mut().filter(|_| self.inputs.is_given("case")) {
            baseline.narrow_to_cases_of(&results.runs);
        }
        if let Some(newer @ 1..) = baseline
            .as_mut()
            .map(|it| it.excuse_newer(&results.runs, experiment))
        {
            let runs = counted(newer as u64, "run");
            console.warn([format!("`all` has gained {runs} since the baseline was written, which are not compared; --update adds them")]);
        }
        if let Some(baseline) = &baseline {
            console.warn(baseline.newer_metrics_warning(&results.runs, rules));
        }
        let check = check::Check::new(&results.runs, &left_out, rules, baseline.as_ref());
        if check.outcomes.is_empty() && !self.update {
            let cause = "leaves nothing to check: there is no --baseline, and every expectation is about other cases";
            return Err(Error::new("--case", cause));
        }
        Ok(check)
    }

    fn rules(&self) -> Result<Rules> {
        let mut rules = self
            .inputs
            .file()
            .map(Rules::read)
            .transpose()?
            .unwrap_or_default();
        self.tolerance
            .iter()
            .try_for_each(|text| rules.tolerate(text))?;
        rules.pins |= self.pin;
        if self.baseline.is_none() && self.against.is_none() && !rules.has_expectations() {
            let cause = "is needed, since the experiment has no [[expect]] table";
            return Err(Error::new("--baseline", cause));
        }
        Ok(rules)
    }
}

/// The runs that `--case` has left out. Those of `rival_cases` are made all the same.
fn left_out(
    experiment: &Experiment,
    registry: &Registry,
    rival_cases: BTreeSet<&str>,
    console: &Console,
) -> Result<LeftOut> {
    let (settings, mut rivals) = (experiment.runs_left_out(registry), Vec::new());
    if settings
        .iter()
        .any(|run| rival_cases.contains(run["case"].as_str()))
    {
        let plan = Plan::new(&experiment.with_other_cases(&rival_cases), registry)?;
        let results = job::run(plan, None, console)?;
        job::whole(&results)?;
        rivals = results.runs;
    }
    Ok(LeftOut { settings, rivals })
}

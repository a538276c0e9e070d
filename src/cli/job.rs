//! From the command line to an experiment, and from the experiment to its results.

use std::path::{Path, PathBuf};

use enroute_base::text::{bytes, counted, grouped};
use enroute_base::{Error, ErrorKind, Result, output, value};
use enroute_replay::{Experiment, Plan, Plugin, Preparation, Results, RunResult};
use enroute_report::Declarations;

use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::{Host, Plugins};
use crate::cli::lock::Lock;
use crate::cli::table;
use crate::client;

/// What to replay.
#[derive(clap::Args)]
pub struct Inputs {
    /// Logs, traces or one experiment .toml
    ///
    /// With none, it is the synthetic workload that the flags describe, or else a demo.
    #[arg(value_name = "INPUT")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags<Experiment>,
}

impl Inputs {
    /// The experiment file, if there is one.
    pub fn file(&self) -> Option<&Path> {
        let mut paths = self.paths.iter().map(PathBuf::as_path);
        paths.find(|path| client::is_experiment_file(path))
    }

    pub fn is_given(&self, flag: &str) -> bool {
        self.flags.given.iter().any(|(name, _)| *name == flag)
    }

    pub fn experiment(&self, host: &dyn Host) -> Result<Experiment> {
        client::experiment(&host.sources(&self.paths), &self.flags.given)
    }

    /// An experiment for each of two inputs.
    pub fn two_experiments(&self, host: &dyn Host) -> Result<[Experiment; 2]> {
        let [old, new] = &host.sources(&self.paths)[..] else {
            return Err(Error::new(
                "diff",
                "needs two inputs; several logs of one period go in a folder",
            ));
        };
        let experiment = |input| client::experiment(std::slice::from_ref(input), &self.flags.given);
        Ok([experiment(old)?, experiment(new)?])
    }

    /// The experiment, none of whose files may be among the `outputs`.
    pub fn experiment_writing(
        &self,
        host: &dyn Host,
        outputs: impl IntoIterator<Item = PathBuf>,
    ) -> Result<Experiment> {
        let experiment = self.experiment(host)?;
        for path in outputs {
            output::refuse_input(&path, experiment.paths())?;
        }
        Ok(experiment)
    }
}

/// What to replay, and how to run the replays.
#[derive(clap::Args)]
pub struct Job {
    #[command(flatten)]
    inputs: Inputs,
    /// Tells each run's first N requests hop by hop
    #[arg(
        help_heading = "Running",
        long,
        value_name = "N",
        default_value_t = 0,
        hide_default_value = true
    )]
    explain: u32,
    /// Lists the runs and estimates their memory, without making them
    #[arg(help_heading = "Running", long)]
    pub dry_run: bool,
    /// Makes only the Ith of N fixed shares of the runs, from 1; `enroute report` joins them
    #[arg(help_heading = "Running", long, value_name = "I/N", value_parser = flags::shard)]
    pub shard: Option<(usize, usize)>,
    /// Starts runs only while their estimates fit in this much, such as `8GB`; three quarters of
    /// the free memory if left out
    #[arg(help_heading = "Running", long, value_name = "SIZE", value_parser = flags::expecting(value::bytes))]
    pub memory: Option<u64>,
    /// Leaves the optimum out of the report, which saves the time to find it
    #[arg(help_heading = "Running", long)]
    pub no_optimum: bool,
    /// Takes the traces that `run --slurm` has left in the output folder
    #[arg(help_heading = "Running", long, hide = true, requires = "output")]
    prepared: bool,
    #[command(flatten)]
    pub plugins: Plugins,
}

impl Job {
    /// Reads the inputs and checks every run. `folder` is where the results are to be kept.
    pub fn plan(&self, folder: Option<&Path>, console: &Console, host: &dyn Host) -> Result<Plan> {
        let experiment = self
            .inputs
            .experiment_writing(host, folder.into_iter().flat_map(enroute_report::outputs))?;
        if let Some(folder) = folder.filter(|_| !self.dry_run) {
            output::check_folder(folder)?;
        }
        let registry = host.registry(&self.plugins.files)?;
        let preparation = Preparation {
            kept_traces: folder.filter(|_| self.prepared),
            memory: self.memory,
            plugins: self
                .plugins
                .files
                .iter()
                .map(|file| Plugin {
                    file: file.clone(),
                    modules: host.modules_beside(file),
                })
                .collect(),
            ..Preparation::default()
        };
        let mut plan = console.busy("Preparing", || {
            Plan::prepare(&experiment, &registry, preparation)
        })?;
        if let Some(file) = experiment.file().filter(|_| folder.is_some()) {
            let runs = plan.list(None);
            Declarations::read(file)?
                .check(&Vec::from_iter(runs.iter().map(|run| &run.settings)))?;
        }
        console.warn(plan.warnings());
        console.remark(plan.remarks());
        plan.explain(self.explain.into());
        if let Some((share, shares)) = self.shard {
            plan.shard(share, shares)?;
        }
        if folder.is_some() {
            plan.describe_workloads();
        }
        if folder.is_some() && !self.no_optimum {
            plan.find_bounds();
        }
        Ok(plan)
    }

    /// Answers `--dry-run`.
    pub fn list(&self, folder: Option<&Path>, console: &Console, host: &dyn Host) -> Result<()> {
        let runs = self.plan(folder, console, host)?.list(folder);
        console.answer(&runs, || {
            let rows = runs.iter().map(|run| {
                let state = if run.kept { "kept" } else { "to do" };
                vec![
                    run.name.clone(),
                    state.into(),
                    grouped(run.requests),
                    bytes(run.memory_bytes),
                ]
            });
            let mut sizes: Vec<u64> = runs.iter().map(|run| run.memory_bytes).collect();
            sizes.sort_unstable();
            let threads = rayon::current_num_threads();
            format!(
                "{}\n{}, {} of them kept. On {} they take up to {} at once, besides the trace.",
                table::headed(&["run", "state", "requests", "memory"], rows, 2),
                counted(runs.len() as u64, "run"),
                runs.iter().filter(|run| run.kept).count(),
                counted(threads as u64, "thread"),
                bytes(sizes.iter().rev().take(threads).sum()),
            )
        })
    }

    /// Replays every run. If there is a `folder`, the results are kept there under a lock.
    pub fn replay(
        &self,
        folder: Option<&Path>,
        console: &Console,
        host: &dyn Host,
    ) -> Result<(Results, Option<Lock>)> {
        let plan = self.plan(folder, console, host)?;
        let lock = if self.shard.is_some() {
            Lock::shared
        } else {
            Lock::exclusive
        };
        let lock = folder.map(lock).transpose()?;
        let results = run(plan, folder, console)?;
        for run in results
            .runs
            .iter()
            .filter(|run| !run.explanation.is_empty())
        {
            console.aside(format_args!(
                "{}\n{}\n",
                run.name(),
                run.explanation.join("\n")
            ))?;
        }
        Ok((results, lock))
    }
}

/// Keeps the runs of `plan` in `folder`, and removes any report there that is of other runs.
pub fn keep_in(plan: &mut Plan, folder: &Path) -> Result<()> {
    if !plan.is_kept_in(folder) {
        enroute_report::remove(folder)?;
    }
    plan.keep_in(folder).map(drop)
}

/// Makes the runs of `plan`.
pub fn run(mut plan: Plan, folder: Option<&Path>, console: &Console) -> Result<Results> {
    if let Some(folder) = folder {
        console.busy("Preparing", || keep_in(&mut plan, folder))?;
    }
    let runs = plan.list(folder);
    if let kept @ 1.. = runs.iter().filter(|run| run.kept).count() {
        console.status(format_args!(
            "Reusing {kept} of {}",
            counted(runs.len() as u64, "run")
        ));
    }
    let results = console.busy("Replaying", || plan.run())?;
    drop(plan);
    console.warn(RunResult::signed_warnings(&results.runs));
    Ok(results)
}

/// An error that lists the runs which failed or are missing, if there are any.
pub fn whole(results: &Results) -> Result<()> {
    const SHOWN: usize = 20;
    let mut lines: Vec<String> = results.failures.iter().take(SHOWN).cloned().collect();
    if results.failures.len() > SHOWN {
        lines.push(format!("and {} more", results.failures.len() - SHOWN));
    }
    if lines.is_empty() {
        return Ok(());
    }
    let lines = lines.join("\n  ");
    if results.overloads == results.failures.len() {
        let runs = counted(results.overloads as u64, "run");
        let place = format!("{runs} had more load than the network can take");
        let cause = format!("there is no result for\n  {lines}");
        return Err(Error::new(place, cause).of_kind(ErrorKind::Overload));
    }
    let cause = format!("the command that made them resumes\n  {lines}");
    Err(Error::new("the results are not whole", cause))
}

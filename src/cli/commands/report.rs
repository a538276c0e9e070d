//! `enroute report`.

use std::path::{Path, PathBuf};

use enroute_base::{Error, Result, output};
use enroute_replay::{Bound, Results};
use enroute_report::{Case, Difference};

use crate::cli::console::Console;
use crate::cli::job;
use crate::cli::lock::Lock;

#[derive(clap::Args)]
pub struct Report {
    /// A folder of kept results, the folders of one experiment's shards, or two folders to compare
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// The folder to write into; if left out the first DIR, or enroute-comparison for a comparison
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Reports on the runs that there are, even if some are missing
    #[arg(long)]
    partial: bool,
}

fn holds_other_results(folder: &Path) -> Error {
    let cause =
        "keeps other results, for whose report this one would pass; choose another folder with -o";
    Error::in_file(folder, cause)
}

#[derive(serde::Serialize)]
struct Answer {
    report: String,
    runs: usize,
    verdict: Vec<String>,
    bounds: Vec<Bound>,
}

impl Report {
    pub fn execute(self, console: &Console) -> Result<()> {
        let folders: Vec<&Path> = self.folders.iter().map(PathBuf::as_path).collect();
        let answer = match folders[..] {
            _ if Results::are_shares(&folders)? => self.join(&folders, console)?,
            [old, new] => self.compare([old, new], console)?,
            _ => {
                return Err(Error::new(
                    "report",
                    "these folders are not the shards of one experiment, and a comparison takes \
                     two",
                ));
            }
        };
        console.answer(&answer, || format!("Report: {}", answer.report))
    }

    fn open(&self, folders: &[&Path], console: &Console) -> Result<Results> {
        let results = Results::join(folders, None)?;
        match self.partial {
            true => console.warn(&results.failures),
            false => job::whole(&results)?,
        }
        Ok(results)
    }

    fn join(&self, folders: &[&Path], console: &Console) -> Result<Answer> {
        let results = self.open(folders, console)?;
        let output = self.output.as_deref().unwrap_or(folders[0]);
        let _lock = Lock::exclusive(output)?;
        if folders.len() == 1
            && Results::are_kept_in(output)
            && !Results::are_alike(&[folders[0], output])?
        {
            return Err(holds_other_results(output));
        }
        if folders.len() > 1 {
            Results::join(folders, Some(output))?;
        }
        let report = console.busy("Reporting", || enroute_report::write(&results, output))?;
        Ok(Answer {
            report: report.display().to_string(),
            runs: results.runs.len(),
            verdict: Case::all(&results).iter().flat_map(Case::verdict).collect(),
            bounds: results.bounds,
        })
    }

    fn compare(&self, folders: [&Path; 2], console: &Console) -> Result<Answer> {
        let output = self
            .output
            .as_deref()
            .unwrap_or(Path::new("enroute-comparison"));
        output::refuse_input(output, folders)?;
        if Results::are_kept_in(output) {
            return Err(holds_other_results(output));
        }
        let [old, new] = [
            self.open(&folders[..1], console)?,
            self.open(&folders[1..], console)?,
        ];
        let names = folders.map(|folder| folder.display().to_string());
        let difference = Difference::new([(&names[0], &old), (&names[1], &new)])?;
        let _lock = Lock::exclusive(output)?;
        console.aside(difference.verdict().join("\n"))?;
        let report = console.busy("Reporting", || difference.write(output))?;
        Ok(Answer {
            report: report.display().to_string(),
            runs: old.runs.len() + new.runs.len(),
            verdict: difference.verdict(),
            bounds: Vec::new(),
        })
    }
}

/// Writes the report of `results` that no folder keeps, unless it would pass for that of others.
pub fn write_report(results: &Results, folder: &Path) -> Result<PathBuf> {
    let _lock = Lock::exclusive(folder)?;
    let is_same = |kept: Results| kept.runs == results.runs;
    if Results::are_kept_in(folder) && !Results::open(folder).is_ok_and(is_same) {
        return Err(holds_other_results(folder));
    }
    enroute_report::write(results, folder)
}

//! `enroute ingest`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use enroute_base::text::counted;
use enroute_base::{Error, Result, output};
use enroute_ingest::{Ingested, Listing, Source, Trace};

use super::inspect::counts;
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::Host;
use crate::cli::slurm::Slurm;

#[derive(clap::Args)]
pub struct Ingest {
    #[command(flatten)]
    logs: Logs,
    /// The trace to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Takes the logs that the tasks of --slurm have parsed from this folder
    #[arg(long, hide = true)]
    parts: Option<PathBuf>,
    /// Parses only the Ith of N shares of the logs into that folder
    #[arg(long, hide = true, requires = "parts", value_parser = flags::shard)]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    slurm: Slurm,
}

/// Logs or a trace, and how to read them.
#[derive(clap::Args)]
pub struct Logs {
    /// Logs or traces, or folders of them; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub flags: Flags<enroute_ingest::Ingest>,
}

impl Logs {
    /// Reads the inputs. The trace is kept at `path` if there is one.
    pub fn read(&self, path: Option<&Path>, console: &Console, host: &dyn Host) -> Result<Trace> {
        Ok(self.ingest(path, console, host)?.trace)
    }

    /// Reads the inputs, and also returns how the logs' columns were read.
    pub fn ingest(
        &self,
        path: Option<&Path>,
        console: &Console,
        host: &dyn Host,
    ) -> Result<Ingested> {
        let ingest = enroute_ingest::Ingest::new(&self.flags.arguments()?)?;
        let sources = host.sources(&self.inputs);
        let mut ingested = console.busy("Reading", || match path {
            Some(path) => ingest.read_to(&sources, path),
            None => ingest.read(&sources),
        })?;
        console.warn(std::mem::take(&mut ingested.warnings));
        Ok(ingested)
    }
}

impl Ingest {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        if self.slurm.is_wanted {
            return self.submit(console, host);
        }
        let Some(parts) = &self.parts else {
            return conclude(&self.logs.read(Some(&self.output), console, host)?, console);
        };
        let (ingest, sources) = (
            enroute_ingest::Ingest::new(&self.logs.flags.arguments()?)?,
            host.sources(&self.logs.inputs),
        );
        if let Some(shard) = self.shard {
            return ingest.make_parts(&Listing::new(&sources, false)?, shard, parts);
        }
        let ingested = ingest.with_parts(parts).read_to(&sources, &self.output);
        // The parts have the names that --anonymize leaves out, so they go whatever has happened.
        remove_parts(parts);
        let ingested = ingested?;
        console.warn(ingested.warnings);
        conclude(&ingested.trace, console)
    }

    fn submit(&self, console: &Console, host: &dyn Host) -> Result<()> {
        let (sources, given) = (host.sources(&self.logs.inputs), &self.logs.flags.given);
        enroute_ingest::Ingest::new(&self.logs.flags.arguments()?)?;
        if let Some(source) = sources
            .iter()
            .find(|source| !matches!(source, Source::File(path) if path.is_file() || path.is_dir()))
        {
            return Err(Error::new(
                source,
                "is no file or folder that the jobs of --slurm could read",
            ));
        } else if given.iter().any(|(name, _)| *name == "rejects") {
            return Err(Error::new("--rejects", "cannot be used with --slurm"));
        }
        output::check(&self.output, sources.iter().filter_map(Source::path))?;
        // A hidden folder is no input, even if it is among the logs.
        let name = [
            ".".as_ref(),
            self.output.file_name().unwrap_or_default(),
            ".slurm".as_ref(),
        ]
        .join(std::ffi::OsStr::new(""));
        let folder = self.output.with_file_name(name);
        let parts = folder.join("parts");
        let as_word =
            |flag: &str, path: &Path| OsString::from_iter([flag.as_ref(), path.as_os_str()]);
        let mut words = vec![
            "ingest".into(),
            as_word("--output=", &self.output),
            as_word("--parts=", &parts),
        ];
        words.extend(
            given
                .iter()
                .map(|(name, value)| format!("--{}={value}", name.replace('_', "-")).into()),
        );
        // The tasks' script adds flags at the end, so no `--` can keep a path from passing for one.
        words.extend(self.logs.inputs.iter().map(|path| {
            as_word(
                if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
                    "./"
                } else {
                    ""
                },
                path,
            )
        }));
        let modified = || self.output.metadata().and_then(|file| file.modified()).ok();
        let (before, files) = (modified(), Listing::new(&sources, false)?.files());
        let jobs = self
            .slurm
            .submit_ingest(words, files, [&folder, &parts], console, host)?;
        if !self.slurm.wait {
            return console.answer(&jobs.json("join_job"), || {
                let tasks = counted(jobs.tasks.len() as u64, "task");
                format!(
                    "After {tasks}, job {} will write {}, and its messages to {}",
                    jobs.last_job,
                    self.output.display(),
                    jobs.log.display()
                )
            });
        }
        let said = std::fs::read_to_string(&jobs.log).unwrap_or_default();
        if modified() == before {
            return Err(Error::in_file(
                &jobs.log,
                format_args!("this job wrote no trace\n{}", said.trim_end()),
            ));
        }
        console.warn(
            said.lines()
                .filter_map(|line| line.strip_prefix("warning: ")),
        );
        conclude(&Trace::open(&self.output)?, console)
    }
}

/// Removes the parts in `folder`, whose names are 16 hexadecimal digits, and the folder if that empties it.
fn remove_parts(folder: &Path) {
    let files = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let is_part = |path: &PathBuf| {
        path.file_stem()
            .and_then(|stem| stem.to_str())
            .is_some_and(|stem| stem.len() == 16 && u64::from_str_radix(stem, 16).is_ok())
    };
    for path in files.filter(is_part) {
        _ = std::fs::remove_file(path);
    }
    _ = std::fs::remove_dir(folder);
}

fn conclude(trace: &Trace, console: &Console) -> Result<()> {
    console.answer(trace.summary(), || counts(trace.summary()))
}

//! A command as a function: its flags are named values, and what it would print is returned.

use std::ffi::OsString;

use clap::{ArgAction, CommandFactory, Parser};
use enroute_base::panics::reported;
use enroute_base::{Error, ErrorKind, Interrupt, Result};
use enroute_replay::Results;

use super::{Cli, Console, Host};

pub struct Call {
    pub command: String,
    pub inputs: Vec<OsString>,
    /// Each flag's name, with underscores, and its values.
    pub flags: Vec<(String, Vec<String>)>,
}

/// The output of a command, whether or not it then failed.
#[derive(Default)]
pub struct Answer {
    /// What `--json` prints, unless there are `results`.
    pub json: Option<String>,
    pub results: Option<Results>,
    pub warnings: Vec<String>,
    /// Text that goes with the answer, such as the output of `--explain`.
    pub asides: Vec<String>,
}

/// Does `work` on threads that `interrupt` stops. The threads of rayon's global pool would be
/// lost in a fork.
pub fn on_own_threads<T: Send>(
    place: &str,
    threads: Option<usize>,
    interrupt: &Interrupt,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let interrupt = interrupt.clone();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
    let pool = pool.start_handler(move |_| interrupt.adopt()).build();
    let pool = pool.map_err(|error| Error::new("--threads", error))?;
    reported(|| pool.install(work)).unwrap_or_else(|message| Err(Error::new(place, message)))
}

impl Call {
    /// Runs the command on threads of its own, which `interrupt` stops.
    pub fn make(&self, host: &dyn Host, interrupt: &Interrupt) -> (Answer, Result<()>) {
        let console = Console::capturing();
        let outcome = self.parse().and_then(|cli| {
            let work = || console.watching(|| super::execute(cli.command, &console, host));
            on_own_threads(&self.command, cli.threads, interrupt, work)
        });
        (console.into_answer(), outcome.map(drop))
    }

    fn parse(&self) -> Result<Cli> {
        let (mut all, place) = (Cli::command(), format!("{}()", self.command));
        all.build();
        let command = all.find_subcommand(&self.command);
        let known = command.iter().flat_map(|it| it.get_arguments());
        let known = known.filter_map(|it| Some((it.get_long()?.replace('-', "_"), it)));
        let known = Vec::from_iter(known.filter(|it| !["help", "json"].contains(&it.0.as_str())));
        let mut words = vec![OsString::from("enroute"), self.command.as_str().into()];
        for (name, values) in &self.flags {
            let unknown = || {
                Error::unknown(
                    &place,
                    "argument",
                    name,
                    known.iter().map(|it| it.0.as_str()),
                )
            };
            let (_, flag) = known
                .iter()
                .find(|it| it.0 == *name)
                .ok_or_else(|| unknown().of_kind(ErrorKind::Setting))?;
            let with = |value: &String| format!("--{}={value}", name.replace('_', "-")).into();
            match (flag.get_action(), values.as_slice()) {
                (ArgAction::SetTrue, [value]) if value == "false" => {}
                (ArgAction::SetTrue, [value]) if value == "true" => {
                    words.push(format!("--{}", name.replace('_', "-")).into())
                }
                (ArgAction::Append, _) => words.extend(values.iter().map(with)),
                _ => words.push(with(&values.join(","))),
            }
        }
        words.extend(["--".into()].into_iter().chain(self.inputs.iter().cloned()));
        Cli::try_parse_from(words).map_err(|message| {
            let message = message.to_string();
            let first = message
                .trim_start_matches("error: ")
                .split("\n\n")
                .next()
                .unwrap_or_default();
            Error::new(place, Vec::from_iter(first.split_whitespace()).join(" "))
                .of_kind(ErrorKind::Setting)
        })
    }
}

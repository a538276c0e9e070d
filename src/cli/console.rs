//! All output: answers on stdout, and warnings and progress on stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::sync::{Mutex, PoisonError};

use enroute_base::text::printable;
use enroute_base::{Error, Result, Task};
use enroute_replay::Results;
use serde::Serialize;

use super::Answer;
use super::progress::ProgressDisplay;
use crate::analysis;

pub struct Console {
    pub json: bool,
    /// Collects all output for the caller, in place of printing.
    captured: Option<Mutex<Answer>>,
    display: ProgressDisplay,
}

/// Escapes control characters. Names in `text` come from users' files, and must not steer the terminal.
pub fn harmless(text: impl Display) -> String {
    let lines: Vec<String> = text.to_string().split('\n').map(printable).collect();
    lines.join("\n")
}

impl Console {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            captured: None,
            display: ProgressDisplay::default(),
        }
    }

    pub fn capturing() -> Self {
        Self {
            json: true,
            captured: Some(Mutex::default()),
            display: ProgressDisplay::default(),
        }
    }

    pub fn into_answer(self) -> Answer {
        self.captured
            .and_then(|it| it.into_inner().ok())
            .unwrap_or_default()
    }

    /// Calls `add` on the captured answer, and says whether output is being captured.
    fn capture(&self, add: impl FnOnce(&mut Answer)) -> bool {
        let answer = self
            .captured
            .as_ref()
            .map(|it| it.lock().unwrap_or_else(PoisonError::into_inner));
        answer.map(|mut it| add(&mut it)).is_some()
    }

    /// Prints runs as the answer.
    pub fn runs(&self, results: &Results, text: impl FnOnce() -> String) -> Result<()> {
        if self.capture(|answer| answer.results = Some(results.clone())) {
            return Ok(());
        }
        self.answer(&results.runs, text)
    }

    /// Prints a command's answer: `value` under `--json`, and otherwise `text`.
    pub fn answer(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if self.capture(|answer| answer.json = serde_json::to_string(value).ok()) {
            Ok(())
        } else if self.json {
            self.display
                .aside(|| print_with(|out| Ok(serde_json::to_writer_pretty(out, value)?)))
        } else {
            self.display.aside(|| print(&harmless(text().trim_end())))
        }
    }

    /// Prints the warnings of an analysis, and returns its result.
    pub fn found<T>(&self, answer: analysis::Answer<T>) -> T {
        self.warn(answer.warnings);
        answer.found
    }

    /// Prints an answer that is our own text throughout, with its tabs.
    pub fn verbatim(&self, text: &str) -> Result<()> {
        if self.json {
            self.answer(&text, String::new)
        } else {
            print(text)
        }
    }

    /// Prints text that goes with the answer. Under `--json` the text goes to stderr.
    pub fn aside(&self, text: impl Display) -> Result<()> {
        self.capture(|answer| answer.asides.push(harmless(&text)));
        if self.json {
            self.status(text);
            return Ok(());
        }
        self.display.aside(|| print(&harmless(text)))
    }

    /// Prints on stderr, where a failure has nowhere to be reported.
    pub fn status(&self, text: impl Display) {
        if self.captured.is_none() {
            _ = self
                .display
                .aside(|| writeln!(io::stderr(), "{}", harmless(text)));
        }
    }

    /// Says what was chosen for the user, unless a program is to read the answer.
    pub fn remark(&self, remarks: impl IntoIterator<Item = impl Display>) {
        remarks
            .into_iter()
            .filter(|_| !self.json)
            .for_each(|it| self.status(it));
    }

    pub fn warn(&self, warnings: impl IntoIterator<Item = impl Display>) {
        for warning in warnings {
            self.capture(|it| it.warnings.push(harmless(&warning)));
            self.status(format_args!("warning: {warning}"));
        }
    }

    /// Shows that `work` is under way, for as long as it has no task of its own to show.
    pub fn busy<T>(&self, label: &'static str, work: impl FnOnce() -> T) -> T {
        let _task = Task::begin(label, 0);
        work()
    }

    /// Does `work`, and shows its progress meanwhile. Where the output is not captured, it ends the process if memory runs out.
    pub fn watching<T>(&self, work: impl FnOnce() -> T) -> T {
        self.display.during(self.captured.is_none(), work)
    }
}

fn print(text: &str) -> Result<()> {
    print_with(|out| out.write_all(text.as_bytes()))
}

/// Prints what `write` writes, and ends the line. A reader that has seen enough, such as `head`,
/// is no error.
fn print_with(write: impl FnOnce(&mut BufWriter<StdoutLock<'_>>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out)
        .and_then(|()| writeln!(out))
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::new(
            "standard output",
            format_args!("cannot write: {error}"),
        )),
        _ => Ok(()),
    }
}

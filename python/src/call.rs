//! Commands from Python: without the GIL, and stopped by Ctrl-C.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use enroute::cli::{self, Call};
use enroute::{Error, ErrorKind, Registry, Result};
use enroute_base::Interrupt;
use enroute_base::panics::reported;
use pyo3::prelude::*;

use crate::class::{self, Failure};
use crate::results::Results;

/// How often signals are looked for, and how long interrupted work has to clear up before it is left behind.
const POLL: Duration = Duration::from_millis(50);
const GRACE: Duration = Duration::from_millis(600);

/// An object of `enroute._plugins.Host`.
struct Host {
    object: Py<PyAny>,
    failure: Arc<Failure>,
}

impl cli::Host for Host {
    fn registry(&self, plugins: &[PathBuf]) -> Result<Registry> {
        Python::attach(|py| {
            let entries = self.object.bind(py).call_method1("entries", (plugins,));
            let entries: Vec<class::Entry> = entries
                .and_then(|it| it.extract())
                .map_err(|it| self.failure.record(py, "--plugin", it))?;
            let mut registry = Registry::default();
            entries
                .into_iter()
                .try_for_each(|it| it.register(&mut registry, &self.failure))?;
            Ok(registry)
        })
    }

    fn program(&self) -> Result<Vec<OsString>> {
        Python::attach(|py| {
            let words = self.object.bind(py).call_method0("program");
            words
                .and_then(|it| it.extract())
                .map_err(|it| self.failure.record(py, "--slurm", it))
        })
    }
}

/// What a command has said, and the error that it ended with.
#[pyclass(module = "enroute._core", frozen, get_all)]
pub struct Answer {
    json: Option<String>,
    results: Option<Py<Results>>,
    warnings: Vec<String>,
    asides: Vec<String>,
    error: Option<Py<PyAny>>,
}

/// The exception of `enroute.errors` for an error.
pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Setting => "SettingError",
        ErrorKind::Refused => "RefusedError",
        ErrorKind::Overload => "OverloadError",
        ErrorKind::Data => "DataError",
        _ => "Error",
    };
    let made = py
        .import("enroute.errors")
        .and_then(|it| it.call_method1(class, (error.to_string(),)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

/// Does `work` on another thread. At a signal it calls `stop`, and raises what the handler raised.
fn awaited<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
    stop: impl FnOnce() -> PyResult<()>,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(work()).is_ok())?;
    let receiver = Mutex::new(receiver);
    let wait = |time| {
        py.detach(|| {
            receiver
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv_timeout(time)
        })
    };
    loop {
        match (wait(POLL), py.check_signals()) {
            (received, Err(signal)) => {
                stop()?;
                received.is_err().then(|| wait(GRACE));
                return Err(signal);
            }
            (Ok(done), _) => return Ok(done),
            (Err(mpsc::RecvTimeoutError::Timeout), _) => {}
            (Err(error), _) => return Err(exception(py, &Error::new("the command", error))),
        }
    }
}

/// Does `work`, which calls no user's class, as a command would.
pub fn apart<T: Send + 'static>(
    py: Python<'_>,
    place: &'static str,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let interrupt = Interrupt::default();
    let stopped_by = interrupt.clone();
    let work = move || cli::on_own_threads(place, None, &stopped_by, work);
    let stop = || {
        interrupt.raise();
        Ok(())
    };
    awaited(py, work, stop)?.map_err(|it| exception(py, &it))
}

/// Runs a command on other threads, and returns what it has said.
#[pyfunction]
pub fn call(
    py: Python<'_>,
    command: String,
    inputs: Vec<OsString>,
    flags: Vec<(String, Vec<String>)>,
    host: Py<PyAny>,
) -> PyResult<Answer> {
    let call = Call {
        command,
        inputs,
        flags,
    };
    let interrupt = Interrupt::default();
    let failure = Arc::new(Failure::stopping(interrupt.clone()));
    let host = Host {
        object: host,
        failure: failure.clone(),
    };
    let stopped_by = interrupt.clone();
    let stop = || {
        interrupt.raise();
        let threads = py.import("enroute._threads")?;
        threads.call_method1("stop", (failure.number(),)).map(drop)
    };
    let (answer, outcome) = awaited(py, move || call.make(&host, &stopped_by), stop)?;
    let error = failure
        .take()
        .or_else(|| outcome.err().map(|it| exception(py, &it)));
    Ok(Answer {
        json: answer.json,
        results: answer
            .results
            .map(|it| Py::new(py, Results(it.into())))
            .transpose()?,
        warnings: answer.warnings,
        asides: answer.asides,
        error: error.map(|it| it.into_value(py).into_any()),
    })
}

/// Does what a command line says, and returns the exit status.
#[pyfunction]
pub fn main(py: Python<'_>, words: Vec<OsString>, host: Py<PyAny>) -> u8 {
    let host = Host {
        object: host,
        failure: Arc::default(),
    };
    py.detach(|| reported(|| cli::main(words, &host)))
        .unwrap_or_else(|message| {
            eprintln!("error: {message}");
            2
        })
}

//! The functions that Python calls: an analysis or a command by its name, and the command line.

use std::ffi::OsString;
use std::sync::Arc;

use enroute::cli::{self, Call};
use enroute_base::Interrupt;
use enroute_base::panics::reported;
use pyo3::prelude::*;

use crate::analysis::Analysis;
use crate::error::{Failure, exception};
use crate::host::Host;
use crate::results::Results;
use crate::work::awaited;

/// The output of a call, and the exception that the call ended with.
#[pyclass(module = "enroute._core", frozen, get_all)]
pub struct Answer {
    json: Option<String>,
    results: Option<Py<Results>>,
    warnings: Vec<String>,
    asides: Vec<String>,
    error: Option<Py<PyAny>>,
}

/// Runs an analysis or a command on other threads, and returns its output.
#[pyfunction]
pub fn call(
    py: Python<'_>,
    command: String,
    inputs: Vec<OsString>,
    flags: Vec<(String, Vec<String>)>,
    host: Bound<'_, PyAny>,
) -> PyResult<Answer> {
    let call = Call {
        command,
        inputs,
        flags,
    };
    let interrupt = Interrupt::default();
    let failure = Arc::new(Failure::stopping(interrupt.clone()));
    let host = Host::new(host, failure.clone())?;
    let stopped_by = interrupt.clone();
    let stop = || {
        interrupt.raise();
        let threads = py.import("enroute._threads")?;
        threads.call_method1("stop", (failure.number(),)).map(drop)
    };
    let work = move || match Analysis::named(&call.command) {
        Some(analysis) => match analysis.answer(&call, &host, &stopped_by) {
            Ok(answer) => (answer, Ok(())),
            Err(error) => (cli::Answer::default(), Err(error)),
        },
        None => call.make(&host, &stopped_by),
    };
    let (answer, outcome) = awaited(py, work, stop)?;
    let error = failure
        .take()
        .or_else(|| outcome.err().map(|error| exception(py, &error)));
    Ok(Answer {
        json: answer.json,
        results: answer
            .results
            .map(|results| Py::new(py, Results(results.into())))
            .transpose()?,
        warnings: answer.warnings,
        asides: answer.asides,
        error: error.map(|error| error.into_value(py).into_any()),
    })
}

/// Does what a command line says, and returns the exit status.
#[pyfunction]
pub fn main(py: Python<'_>, words: Vec<OsString>, host: Bound<'_, PyAny>) -> PyResult<u8> {
    let host = Host::new(host, Arc::default())?;
    let status = py
        .detach(|| reported(|| cli::main(words, &host)))
        .unwrap_or_else(|message| {
            eprintln!("error: {message}");
            2
        });
    Ok(status)
}

//! Errors of the library as exceptions, and exceptions as errors of the library.

use std::sync::{Mutex, PoisonError};

use enroute::{Error, ErrorKind};
use enroute_base::Interrupt;
use pyo3::prelude::*;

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
        .and_then(|errors| errors.call_method1(class, (error.to_string(),)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

/// The first exception of a call, which Python gets back as it was.
#[derive(Default)]
pub struct Failure {
    first: Mutex<Option<PyErr>>,
    /// Stops the call at its first exception.
    interrupt: Interrupt,
}

impl Failure {
    pub fn stopping(interrupt: Interrupt) -> Self {
        Self {
            first: Mutex::default(),
            interrupt,
        }
    }

    /// Keeps `exception`, and returns an error whose text is the traceback.
    pub fn record(&self, py: Python<'_>, place: &str, exception: PyErr) -> Error {
        let exception = exception.into_value(py).into_bound(py).into_any();
        let text = py
            .import("enroute._plugins")
            .and_then(|plugins| plugins.call_method1("describe", (&exception,))?.extract());
        let error = Error::new(place, text.unwrap_or_else(|_| exception.to_string()));
        let exception = PyErr::from_value(exception);
        self.first
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert(exception);
        self.interrupt.raise();
        error.of_kind(ErrorKind::Setting)
    }

    /// Identifies the call among the calls that are under way.
    pub fn number(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub fn take(&self) -> Option<PyErr> {
        self.first
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
    }
}

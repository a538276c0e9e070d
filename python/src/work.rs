//! Work on other threads: without the GIL, and stopped by Ctrl-C.

use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use enroute::{Error, Result, cli};
use enroute_base::Interrupt;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::error::exception;

/// How often signals are looked for.
const POLL: Duration = Duration::from_millis(50);

/// How long interrupted work has to clear up before its thread is abandoned.
const GRACE: Duration = Duration::from_millis(600);

/// Does `work` on another thread. A signal calls `stop`, and raises what the signal's handler raised. So does
/// memory that runs out, with a `MemoryError`.
pub fn awaited<T: Send + 'static>(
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
        let received = wait(POLL);
        let is_short = received.is_err() && enroute_replay::is_running_out();
        let of_memory = is_short.then(|| PyMemoryError::new_err(enroute_replay::OUT_OF_MEMORY));
        match (received, of_memory.map_or_else(|| py.check_signals(), Err)) {
            (received, Err(signal)) => {
                stop()?;
                if received.is_err() {
                    _ = wait(GRACE);
                }
                return Err(signal);
            }
            (Ok(done), _) => return Ok(done),
            (Err(mpsc::RecvTimeoutError::Timeout), _) => {}
            (Err(error), _) => return Err(exception(py, &Error::new("the command", error))),
        }
    }
}

/// Does `work`, which calls no user's class, on a pool of its own that Ctrl-C stops.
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
    awaited(py, work, stop)?.map_err(|error| exception(py, &error))
}

//! A user's class, as the engine calls it.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::rc::Rc;
use std::sync::Weak;

use enroute::scheme::Arguments;
use enroute::{Error, Result};
use enroute_base::panics::caught;
use enroute_replay::Extension;
use pyo3::prelude::*;

use crate::error::Failure;

/// What the engine is given of a class. The registry holds only static data, so each call leaks a
/// few hundred bytes.
#[derive(Debug)]
pub struct Class {
    pub name: &'static str,
    /// Tells kept runs of this class from runs of an earlier source text.
    pub version: u64,
    pub is_idealised: bool,
    pub manages_room: bool,
    /// An `enroute._plugins.Entry`.
    pub entry: AssertUnwindSafe<Py<PyAny>>,
    pub failure: Weak<Failure>,
}

/// An instance, which its run owns.
pub type Object = Rc<Py<PyAny>>;

thread_local! {
    /// The instances that this thread has made. Those that still exist are of the run under way.
    static MADE: RefCell<Vec<std::rc::Weak<Py<PyAny>>>> = RefCell::default();
}

impl Class {
    pub fn of(extension: Option<&'static dyn Extension>) -> &'static Self {
        let class = extension.and_then(|it| (it as &dyn Any).downcast_ref());
        class.expect("the scheme was registered with its class")
    }

    /// An instance for one run, or for one store of a run. The instance gets `attributes` before it starts.
    pub fn make<'py>(
        &self,
        py: Python<'py>,
        arguments: &Arguments,
        seed: u64,
        attributes: impl IntoPyObject<'py>,
    ) -> PyResult<Object> {
        let given = arguments
            .parameters()
            .iter()
            .filter(|parameter| arguments.is_given(parameter.name));
        let given = BTreeMap::from_iter(given.map(|it| (it.name, arguments.text(it.name))));
        let object = Rc::new(
            self.entry
                .call_method1(py, "make", (given, seed, attributes))?,
        );
        MADE.with_borrow_mut(|made| {
            // A run's instances go together, so only one run's are ever left here.
            if made.last().is_some_and(|latest| latest.strong_count() == 0) {
                made.retain(|object| object.strong_count() > 0);
            }
            made.push(Rc::downgrade(&object));
        });
        Ok(object)
    }

    pub fn error(&self, py: Python<'_>, exception: PyErr) -> Error {
        self.failure
            .upgrade()
            .unwrap_or_default()
            .record(py, self.name, exception)
    }

    /// Returns the result of `work`. The engine's traits cannot fail, so an exception unwinds to
    /// [`host`](Extension::host).
    #[inline]
    pub fn attempt<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        Python::attach(|py| {
            work(py).unwrap_or_else(|raised| {
                resume_unwind(Box::new(self.error(py, raised).to_string()))
            })
        })
    }
}

impl Extension for Class {
    fn version(&self) -> u64 {
        self.version
    }

    fn conclude(&self, name: &str) {
        let objects = Vec::from_iter(MADE.take().iter().filter_map(std::rc::Weak::upgrade));
        // Without its instances a run is as good.
        _ = Python::attach(|py| {
            self.entry.call_method1(
                py,
                "keep",
                (
                    name,
                    Vec::from_iter(objects.iter().map(|object| object.bind(py))),
                ),
            )
        });
    }

    /// Holds the GIL for a whole run, since taking the GIL for each request would cost more than the
    /// request does. Python still gives other threads their turns.
    fn host(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let failure = self.failure.upgrade().unwrap_or_default();
        let outcome = Python::attach(|py| {
            let watch = |method| {
                py.import("enroute._threads")
                    .and_then(|threads| threads.call_method1(method, (failure.number(),)).map(drop))
            };
            _ = watch("enter");
            let outcome = caught(work);
            // The exception that stops a thread can arrive during `leave`, which is then repeated.
            _ = watch("leave").or_else(|_| watch("leave"));
            outcome
        });
        outcome.unwrap_or_else(|message| Err(Error::new("the run failed", message)))
    }
}

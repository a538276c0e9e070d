//! A user's class in the registry, and what becomes of its exceptions.

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use enroute::policy::PolicyEntry;
use enroute::scheme::{Arguments, Need, Scheme};
use enroute::{Description, Error, ErrorKind, Parameter, Registry, Result};
use enroute_base::Interrupt;
use enroute_base::panics::caught;
use enroute_replay::Extension;
use pyo3::prelude::*;

use crate::{policy, strategy};

/// The first exception of a call, which Python gets back as it was.
#[derive(Default)]
pub struct Failure {
    first: Mutex<Option<PyErr>>,
    /// That of the call, if it is to end there.
    interrupt: Interrupt,
}

impl Failure {
    pub fn stopping(interrupt: Interrupt) -> Self {
        Self {
            first: Mutex::default(),
            interrupt,
        }
    }

    /// Keeps `exception`, and returns it as an error with its traceback.
    pub fn record(&self, py: Python<'_>, place: &str, exception: PyErr) -> Error {
        let exception = exception.into_value(py).into_bound(py).into_any();
        let text = py
            .import("enroute._plugins")
            .and_then(|it| it.call_method1("describe", (&exception,))?.extract());
        let error = Error::new(place, text.unwrap_or_else(|_| exception.to_string()));
        let exception = PyErr::from_value(exception);
        self.first
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert(exception);
        self.interrupt.raise();
        error.of_kind(ErrorKind::Setting)
    }

    /// Tells its call from the others that are under way.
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

/// An `enroute._plugins.Entry`.
#[derive(FromPyObject)]
pub struct Entry {
    kind: String,
    name: String,
    summary: String,
    /// With their defaults.
    parameters: Vec<(String, Option<String>)>,
    idealised: bool,
    manages_room: bool,
    version: u64,
    make: Py<PyAny>,
}

/// What the engine is given of a class. The registry has only static things, so each call leaves a few hundred bytes.
#[derive(Debug)]
pub struct Class {
    name: &'static str,
    version: u64,
    pub is_idealised: bool,
    pub manages_room: bool,
    make: AssertUnwindSafe<Py<PyAny>>,
    failure: Weak<Failure>,
}

impl Entry {
    pub fn register(self, registry: &mut Registry, failure: &Arc<Failure>) -> Result<()> {
        let parameters = self
            .parameters
            .into_iter()
            .map(|(name, default)| match default {
                Some(default) => Parameter::new(name.leak(), default.leak(), ""),
                None => Parameter::optional(name.leak(), ""),
            });
        let mut description = Description::new(self.name.leak(), self.summary.leak())
            .parameters(Vec::from_iter(parameters).leak());
        description.idealised = self.idealised;
        description.extension = Some(Box::leak(Box::new(Class {
            name: description.name,
            version: self.version,
            is_idealised: self.idealised,
            manages_room: self.manages_room,
            make: AssertUnwindSafe(self.make),
            failure: Arc::downgrade(failure),
        })));
        match self.kind.as_str() {
            "placement" => registry.add(Scheme::placement(description, |it| {
                Ok(Box::new(strategy::Instance::new(it, "place")?))
            })),
            "strategy" => registry.add(Scheme::strategy(
                description.needs(&[Need::OneRoute]),
                |it| Ok(Box::new(strategy::Instance::new(it, "serve")?)),
            )),
            _ => registry.add_policy(PolicyEntry {
                description,
                build: policy::stores,
            }),
        }
    }
}

impl Class {
    pub fn of(extension: Option<&'static dyn Extension>) -> &'static Self {
        let class = extension.and_then(|it| (it as &dyn Any).downcast_ref());
        class.expect("it was registered with its class")
    }

    /// An instance for one run, or for one store of it, which is given these `attributes` before it starts.
    pub fn make<'py>(
        &self,
        py: Python<'py>,
        arguments: &Arguments,
        seed: u64,
        attributes: impl IntoPyObject<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let given = arguments
            .parameters()
            .iter()
            .filter(|it| arguments.is_given(it.name));
        let given = BTreeMap::from_iter(given.map(|it| (it.name, arguments.text(it.name))));
        self.make.bind(py).call1((given, seed, attributes))
    }

    pub fn error(&self, py: Python<'_>, exception: PyErr) -> Error {
        self.failure
            .upgrade()
            .unwrap_or_default()
            .record(py, self.name, exception)
    }

    /// What `work` gives. The engine's traits cannot fail, so an exception unwinds to [`host`](Extension::host).
    #[inline]
    pub fn attempt<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        Python::attach(|py| {
            work(py).unwrap_or_else(|it| resume_unwind(Box::new(self.error(py, it).to_string())))
        })
    }
}

impl Extension for Class {
    fn version(&self) -> u64 {
        self.version
    }

    /// Taking the GIL for each request would cost more than the request does. Python still gives other threads their turns.
    fn host(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let failure = self.failure.upgrade().unwrap_or_default();
        let outcome = Python::attach(|py| {
            let watch = |method| {
                py.import("enroute._threads")
                    .and_then(|it| it.call_method1(method, (failure.number(),)).map(drop))
            };
            _ = watch("enter");
            let outcome = caught(work);
            // The exception that stops a thread can come just now.
            _ = watch("leave").or_else(|_| watch("leave"));
            outcome
        });
        outcome.unwrap_or_else(|message| Err(Error::new("the run failed", message)))
    }
}

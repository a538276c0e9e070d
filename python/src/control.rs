//! The handle on a tick, and how Python names what is to be prefetched.

use std::cell::RefCell;

use enroute::scheme::{self, Key, Network, Scene, name_hash};
use hashbrown::HashMap;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::handle::{HandleError, Lent, Request, Stage, key, router};

/// An object by its name, or an object or a chunk by its key.
#[derive(FromPyObject)]
pub enum Named {
    Key(usize),
    Name(String),
}

/// The number of the object called `name`.
fn object_named(scene: &Scene, name: &str) -> Option<usize> {
    thread_local!(static OBJECTS: RefCell<(u64, HashMap<u64, usize>)> = RefCell::default());
    OBJECTS.with_borrow_mut(|(trace, by_name)| {
        if std::mem::replace(trace, scene.trace.checksum()) != *trace {
            let entry = |object| {
                Some((
                    name_hash(String::from_utf8_lossy(&scene.object_name(object)?).as_bytes()),
                    object,
                ))
            };
            *by_name = (0..scene.catalogue().objects())
                .rev()
                .filter_map(entry)
                .collect();
        }
        by_name.get(&name_hash(name.as_bytes())).copied()
    })
}

impl Named {
    /// The keys that it stands for, or that of one `chunk` of its object, if the scheme may prefetch them.
    pub fn keys(&self, chunk: Option<u32>, scene: &Scene, network: &Network) -> PyResult<Vec<Key>> {
        let catalogue = scene.catalogue();
        // What does not exist gets the same error as what is yet to be asked for, so that no error tells the future.
        let (object, own) = match self {
            Self::Key(key) if *key < catalogue.keys() => catalogue.locate(Key::new(*key)),
            Self::Name(_) if !catalogue.is_listed() => {
                return Err(PyValueError::new_err(
                    "among so many objects, give a key and not a name",
                ));
            }
            Self::Name(name) => (object_named(scene, name).unwrap_or(usize::MAX), 0),
            Self::Key(_) => (usize::MAX, 0),
        };
        network
            .check_prefetch(object)
            .map_err(PyValueError::new_err)?;
        let count = catalogue.chunks_of(object);
        let chunks = match (chunk, self) {
            (Some(chunk), _) if chunk >= count => {
                return Err(PyValueError::new_err(format!(
                    "there is no chunk {chunk} among the object's {count}"
                )));
            }
            (Some(chunk), _) => chunk..chunk + 1,
            (None, Self::Key(_)) => own..own + 1,
            (None, Self::Name(_)) => 0..count,
        };
        Ok(chunks.map(|chunk| catalogue.key(object, chunk)).collect())
    }
}

impl Lent for scheme::Control<'_> {
    fn show(&mut self, _to: &mut dyn FnMut(Stage<'_, '_>)) {}

    fn show_control(&mut self, to: &mut dyn FnMut(&mut scheme::Control<'_>)) {
        to(self);
    }
}

/// A controller at the first gateway, for the length of one tick. Each question and each order is a control message.
#[pyclass(module = "enroute", frozen)]
pub struct Control(pub Request);

impl Control {
    fn with<T>(&self, act: impl FnOnce(&mut scheme::Control<'_>) -> PyResult<T>) -> PyResult<T> {
        self.0.with_loan(|_, lent| {
            let (mut act, mut outcome) = (Some(act), None);
            lent.show_control(&mut |control| outcome = act.take().map(|act| act(control)));
            outcome.unwrap_or_else(|| Err(HandleError::new_err("this tick is over")))
        })
    }
}

#[pymethods]
impl Control {
    /// Seconds from the trace's first request to this tick.
    #[getter]
    fn time(&self) -> PyResult<f64> {
        self.with(|control| Ok(control.time() as f64 / 1e6))
    }

    /// Asks `router` for the keys that it holds.
    fn contents(&self, router: usize) -> PyResult<Vec<usize>> {
        self.with(|control| {
            Ok(control
                .contents(self::router(control.scene(), router)?)
                .into_iter()
                .map(Key::index)
                .collect())
        })
    }

    /// Has `router` drop its copy of `key`, and says whether there was one.
    fn evict(&self, router: usize, key: usize) -> PyResult<bool> {
        self.with(|control| {
            Ok(control.evict(
                self::router(control.scene(), router)?,
                self::key(control.scene(), key)?,
            ))
        })
    }

    /// Has `router` fetch something once the tick has returned, as `Delivery.prefetch` does.
    #[pyo3(signature = (router, name, chunk = None))]
    fn fetch(&self, router: usize, name: Named, chunk: Option<u32>) -> PyResult<()> {
        self.with(|control| {
            let router = self::router(control.scene(), router)?;
            for key in name.keys(chunk, control.scene(), control.whole_network())? {
                control.fetch(router, key);
            }
            Ok(())
        })
    }

    /// Counts a message of `size` bytes between the controller and `router`, such as a report of its requests.
    fn signal(&self, router: usize, size: u32) -> PyResult<()> {
        self.with(|control| {
            self::router(control.scene(), router)
                .map(|router| _ = control.signal(router, size.into()))
        })
    }
}

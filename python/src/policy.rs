//! An eviction policy in Python. Rust keeps the set of stored keys, so a class only orders the keys.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use enroute::Result;
use enroute::policy::{Key, Policy, PolicyContext, Room, Stores};
use hashbrown::HashSet;
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::class::{Class, Object};

/// The time of a run, as its policies read it.
#[pyclass(module = "enroute._core", frozen, skip_from_py_object)]
#[derive(Clone, Default)]
pub struct Clock(Arc<AtomicU64>);

#[pymethods]
impl Clock {
    #[getter]
    fn seconds(&self) -> f64 {
        self.0.load(Relaxed) as f64 / 1e6
    }

    /// A copy of a policy has no clock, since that belongs to the run.
    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyAny>, Bound<'py, PyTuple>) {
        (
            py.None().into_bound(py).get_type().into_any(),
            PyTuple::empty(py),
        )
    }
}

struct Store {
    class: &'static Class,
    object: Object,
    clock: Clock,
    held: HashSet<Key>,
}

pub fn stores(context: &PolicyContext<'_>) -> Result<Stores> {
    let (class, mut failure) = (Class::of(context.extension()), None);
    Python::attach(|py| {
        let clock = Clock::default();
        let stores = context.stores_of(|router, capacity, mut random| {
            let attributes = PyDict::new(py);
            let filled = attributes
                .set_item("capacity", capacity)
                .and(attributes.set_item("router", router.index()))
                .and(attributes.set_item("_clock", clock.clone()));
            let object = filled
                .and_then(|()| class.make(py, context.arguments(), random.next_u64(), attributes));
            let object = object.unwrap_or_else(|error| {
                failure.get_or_insert(error);
                Rc::new(py.None())
            });
            Store {
                class,
                object,
                clock: clock.clone(),
                held: HashSet::new(),
            }
        });
        failure.map_or(Ok(stores), |it| Err(class.error(py, it)))
    })
}

impl Store {
    fn set_clock(&self, room: &Room<'_>) {
        self.clock.0.store(room.time(), Relaxed);
    }
}

impl Policy for Store {
    fn holds(&self, key: Key) -> bool {
        self.held.contains(&key)
    }

    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        self.set_clock(room);
        let is_held = self.holds(key);
        if is_held {
            self.class.attempt(|py| {
                self.object
                    .call_method1(py, intern!(py, "hit"), (key.index(),))
                    .map(drop)
            });
        }
        is_held
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.set_clock(room);
        let newcomer = (key.index(), room.weight(key));
        let is_admitted = self.class.attempt(|py| {
            let verdict = self
                .object
                .bind(py)
                .call_method1(intern!(py, "admit"), newcomer)?;
            if verdict.is_none() {
                let cause = "admit() returned None, expected True or False";
                return Err(PyValueError::new_err(cause));
            }
            verdict.is_truthy()
        });
        if !is_admitted {
            return room.evict(key);
        }
        self.make_room(room);
        self.class.attempt(|py| {
            self.object
                .call_method1(py, intern!(py, "insert"), newcomer)
                .map(drop)
        });
        self.held.insert(key);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        self.set_clock(room);
        let victim = self.class.attempt(|py| {
            let victim = self.object.bind(py).call_method0(intern!(py, "evict"))?;
            let held = victim
                .extract::<u32>()
                .ok()
                .and_then(|key| self.held.take(&Key::new(key as usize)));
            held.ok_or_else(|| {
                PyValueError::new_err(format!(
                    "evict() returned {victim}, which the store does not hold"
                ))
            })
        });
        room.evict(victim);
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        self.set_clock(room);
        let was_held = self.held.remove(&key);
        if was_held {
            self.class.attempt(|py| {
                self.object
                    .call_method1(py, intern!(py, "remove"), (key.index(),))
                    .map(drop)
            });
        }
        was_held
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        let start = keys.len();
        keys.extend(&self.held);
        keys[start..].sort_unstable_by_key(|it| it.index());
    }
}

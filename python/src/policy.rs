//! An eviction policy in Python. Rust keeps the set of stored keys, so a class only orders the keys.

use enroute::Result;
use enroute::policy::{Key, Policy, PolicyContext, Room, Stores};
use hashbrown::HashSet;
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::class::Class;

struct Store {
    class: &'static Class,
    object: Py<PyAny>,
    held: HashSet<Key>,
}

pub fn stores(context: &PolicyContext<'_>) -> Result<Stores> {
    let (class, mut failure) = (Class::of(context.extension()), None);
    Python::attach(|py| {
        let stores = context.stores_of(|capacity, mut random| {
            let make =
                |attributes| class.make(py, context.arguments(), random.next_u64(), attributes);
            let object = [("capacity", capacity)]
                .into_py_dict(py)
                .and_then(make)
                .map(Bound::unbind);
            let object = object.unwrap_or_else(|error| {
                failure.get_or_insert(error);
                py.None()
            });
            Store {
                class,
                object,
                held: HashSet::new(),
            }
        });
        failure.map_or(Ok(stores), |it| Err(class.error(py, it)))
    })
}

impl Policy for Store {
    fn holds(&self, key: Key) -> bool {
        self.held.contains(&key)
    }

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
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

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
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

//! How Python reaches the current request. A handle has only a loan's number: the search or the delivery
//! is lent to the thread for one call, so a handle that is kept finds no loan with its number, and raises.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use enroute::scheme::{self, Key, Network, RouterId, Scene};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use scoped_tls_hkt::scoped_thread_local;

use crate::class::Class;

pyo3::import_exception!(enroute.errors, HandleError);

/// A request, in its search or in its delivery.
pub enum Stage<'a, 'b> {
    Searching(&'a mut scheme::Search<'b>),
    Delivering(&'a mut scheme::Delivery<'b>),
}

/// Ends a search.
pub type End<'a> = &'a dyn for<'b> Fn(scheme::Search<'b>) -> scheme::Delivery<'b>;

pub trait Lent {
    fn show(&mut self, to: &mut dyn FnMut(Stage<'_, '_>));

    fn end_search(&mut self, _end: End<'_>) {}

    fn show_control(&mut self, _to: &mut dyn FnMut(&mut scheme::Control<'_>)) {}
}

struct Loan<'a> {
    number: u64,
    class: &'static Class,
    request: &'a mut dyn Lent,
}

/// Hides the lifetime of a loan.
trait Open {
    fn open(&mut self) -> (u64, &'static Class, &mut dyn Lent);
}

impl Open for Loan<'_> {
    fn open(&mut self) -> (u64, &'static Class, &mut dyn Lent) {
        (self.number, self.class, self.request)
    }
}

scoped_thread_local!(static mut LOAN: for<'a> &'a mut (dyn Open + 'a));

/// Lends `request` to the handle that `call` is given.
#[inline]
pub fn lend<T>(
    request: &mut dyn Lent,
    class: &'static Class,
    call: impl FnOnce(Request) -> T,
) -> T {
    static LOANS: AtomicU64 = AtomicU64::new(0);
    let number = LOANS.fetch_add(1, Relaxed);
    LOAN.set(
        &mut Loan {
            number,
            class,
            request,
        },
        || call(Request(number)),
    )
}

/// What a search and a delivery both show. A handle is good only during the call that it was given to.
#[pyclass(module = "enroute", frozen, subclass, skip_from_py_object)]
#[derive(Clone, Copy)]
pub struct Request(u64);

impl Request {
    #[inline]
    pub fn with_loan<T>(
        self,
        act: impl FnOnce(&'static Class, &mut dyn Lent) -> PyResult<T>,
    ) -> PyResult<T> {
        let over = || {
            HandleError::new_err(
                "this request is over: a search, a delivery or a control is good only during the call that it was given to",
            )
        };
        if !LOAN.is_set() {
            return Err(over());
        }
        LOAN.with(|loan| match loan.open() {
            (number, class, request) if number == self.0 => act(class, request),
            _ => Err(over()),
        })
    }

    #[inline]
    pub fn with<T>(
        self,
        act: impl FnOnce(Stage<'_, '_>, &'static Class) -> PyResult<T>,
    ) -> PyResult<T> {
        self.with_loan(|class, request| {
            let (mut act, mut outcome) = (Some(act), None);
            request.show(&mut |stage| outcome = act.take().map(|act| act(stage, class)));
            outcome.unwrap_or_else(|| Err(HandleError::new_err("this request has failed")))
        })
    }

    fn read<T>(self, read: impl FnOnce(&scheme::Request, &Scene) -> T) -> PyResult<T> {
        self.with(|stage, _| Ok(read(stage.request(), stage.scene())))
    }
}

impl<'b> Stage<'_, 'b> {
    fn request(&self) -> &'b scheme::Request {
        match self {
            Self::Searching(it) => it.request(),
            Self::Delivering(it) => it.request(),
        }
    }

    fn scene(&self) -> &'b Scene {
        match self {
            Self::Searching(it) => it.scene(),
            Self::Delivering(it) => it.scene(),
        }
    }

    fn network(&mut self) -> &mut Network {
        match self {
            Self::Searching(it) => it.network_mut(),
            Self::Delivering(it) => it.network_mut(),
        }
    }

    /// The router of this number, if the request or its data is there, or the class is idealised.
    fn reachable_router(&self, number: usize, class: &Class) -> PyResult<RouterId> {
        let router = router(self.scene(), number)?;
        let is_there = match self {
            Self::Searching(it) => it.here() == router,
            Self::Delivering(it) => it.routers().any(|it| it == router),
        };
        let cause = || {
            format!(
                "router {number} is elsewhere, and only a class with idealised = True reaches it for free"
            )
        };
        (is_there || class.is_idealised)
            .then_some(router)
            .ok_or_else(|| PyValueError::new_err(cause()))
    }

    fn key(&self, key: Option<usize>) -> PyResult<Key> {
        key.map_or(Ok(self.request().key), |number| {
            self::key(self.scene(), number)
        })
    }
}

pub fn key(scene: &Scene, number: usize) -> PyResult<Key> {
    let is_known = number < scene.catalogue().keys();
    is_known
        .then(|| Key::new(number))
        .ok_or_else(|| PyValueError::new_err(format!("there is no key {number}")))
}

pub fn router(scene: &Scene, number: usize) -> PyResult<RouterId> {
    crate::network::router(scene.topology(), number)
}

#[pymethods]
impl Request {
    /// A number for what is asked for: an object, or a chunk of one. Its value must decide nothing; use `hash`.
    #[getter]
    fn key(&self) -> PyResult<usize> {
        self.read(|request, _| request.key.index())
    }

    /// A hash of the key's name, of 64 bits.
    #[getter]
    fn hash(&self) -> PyResult<u64> {
        self.read(|request, scene| scene.catalogue().hash(request.key))
    }

    /// The object's name, unless the trace has none.
    #[getter]
    fn name(&self) -> PyResult<Option<String>> {
        self.read(|request, scene| {
            let name = scene.object_name(request.object as usize);
            name.map(|it| String::from_utf8_lossy(&it).into())
        })
    }

    /// The chunk's number, from 0.
    #[getter]
    fn chunk(&self) -> PyResult<u32> {
        self.read(|request, _| request.chunk)
    }

    /// How many chunks the object has.
    #[getter]
    fn chunks(&self) -> PyResult<u32> {
        self.read(|request, scene| scene.catalogue().chunks_of(request.object as usize))
    }

    /// A number for the client, or 0 if the trace has none. Its value must decide nothing.
    #[getter]
    fn client(&self) -> PyResult<u32> {
        self.read(|request, _| request.client)
    }

    /// The name of the object's traffic class, if there are classes.
    #[getter]
    fn traffic_class(&self) -> PyResult<Option<String>> {
        self.read(|request, scene| {
            scene
                .class_of(request.key)
                .map(|class| scene.class_names()[class].clone())
        })
    }

    /// The size of the object or chunk, in bytes.
    #[getter]
    fn size(&self) -> PyResult<u64> {
        self.read(|request, scene| scene.catalogue().size(request.key))
    }

    /// What a copy takes of a capacity: 1, or its size if capacities are in bytes.
    #[getter]
    fn weight(&self) -> PyResult<u64> {
        self.with(|mut stage, _| {
            let key = stage.request().key;
            Ok(stage.network().weight(key))
        })
    }

    /// Seconds from the trace's first request to this one.
    #[getter]
    fn time(&self) -> PyResult<f64> {
        self.read(|request, _| request.time as f64 / 1e6)
    }

    /// The routers from where the request entered to its origin's gateway.
    fn route(&self) -> PyResult<Vec<usize>> {
        self.read(|request, scene| {
            scene
                .routes()
                .get(request.route)
                .routers()
                .iter()
                .map(|step| step.router.index())
                .collect()
        })
    }

    /// The routers next to `router`, in the order of their names.
    fn neighbors(&self, router: usize) -> PyResult<Vec<usize>> {
        self.read(|_, scene| {
            Ok(scene
                .topology()
                .neighbors(self::router(scene, router)?)
                .map(RouterId::index)
                .collect())
        })?
    }

    /// Whether `router` has a copy of `key`, or of what is asked for. This is free, so it is for a router
    /// where the request or its data is, unless the class is `idealised`.
    #[pyo3(signature = (router, key = None))]
    fn holds(&self, router: usize, key: Option<usize>) -> PyResult<bool> {
        self.with(|mut stage, class| {
            let (router, key) = (stage.reachable_router(router, class)?, stage.key(key)?);
            Ok(stage.network().holds(router, key))
        })
    }

    /// The keys that `router` holds, in the order of their hashes. The rule of `holds` applies to `router`.
    fn contents(&self, router: usize) -> PyResult<Vec<usize>> {
        self.with(|mut stage, class| {
            let router = stage.reachable_router(router, class)?;
            Ok(stage
                .network()
                .sorted_contents(router)
                .into_iter()
                .map(Key::index)
                .collect())
        })
    }

    /// How much capacity `router` has left. The rule of `holds` applies to `router`.
    fn free(&self, router: usize) -> PyResult<u64> {
        self.with(|mut stage, class| {
            let router = stage.reachable_router(router, class)?;
            Ok(stage.network().free(router))
        })
    }

    /// Drops the copy of `key` at `router`, and says whether there was one. The class needs `manages_room`.
    fn evict(&self, router: usize, key: usize) -> PyResult<bool> {
        self.with(|mut stage, class| {
            let (router, key) = (
                stage.reachable_router(router, class)?,
                stage.key(Some(key))?,
            );
            if !class.manages_room {
                let cause = "only a class with manages_room = True evicts";
                return Err(PyValueError::new_err(cause));
            }
            Ok(stage.network().evict(router, key))
        })
    }

    /// Counts a control message of `size` bytes along the route between two routers.
    fn signal(&self, sender: usize, receiver: usize, size: u32) -> PyResult<()> {
        self.with(|mut stage, _| {
            let (from, to) = (
                router(stage.scene(), sender)?,
                router(stage.scene(), receiver)?,
            );
            stage.network().signal(from, to, size.into());
            Ok(())
        })
    }
}

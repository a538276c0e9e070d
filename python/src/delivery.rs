//! The handle on a delivery.

use enroute::scheme;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::control::Named;
use crate::handle::{HandleError, Lent, Request, Stage, router};

/// The data that answers a request, on its way from whoever answered to the client.
#[pyclass(module = "enroute", frozen, extends = Request)]
pub struct Delivery(Request);

impl Lent for scheme::Delivery<'_> {
    #[inline]
    fn show(&mut self, to: &mut dyn FnMut(Stage<'_, '_>)) {
        to(Stage::Delivering(self));
    }
}

impl Delivery {
    #[inline]
    pub fn of(py: Python<'_>, request: Request) -> PyResult<Bound<'_, Self>> {
        Bound::new(
            py,
            PyClassInitializer::from(request).add_subclass(Self(request)),
        )
    }

    #[inline]
    fn with<T>(&self, act: impl FnOnce(&mut scheme::Delivery<'_>) -> PyResult<T>) -> PyResult<T> {
        self.0.with(|stage, _| match stage {
            Stage::Delivering(delivery) => act(delivery),
            Stage::Searching(_) => Err(HandleError::new_err("the search has not ended")),
        })
    }
}

#[pymethods]
impl Delivery {
    /// The router whose store answered, if one did.
    #[getter]
    fn server(&self) -> PyResult<Option<usize>> {
        self.with(|delivery| Ok(delivery.server().map(|router| router.index())))
    }

    /// Whether the origin answered.
    #[getter]
    fn is_from_origin(&self) -> PyResult<bool> {
        self.with(|delivery| Ok(delivery.is_from_origin()))
    }

    /// The links from whoever answered to the access router.
    #[getter]
    fn hops(&self) -> PyResult<usize> {
        self.with(|delivery| Ok(delivery.hops()))
    }

    /// For how many seconds the store that answered has had its copy, if a store did.
    #[getter]
    fn age(&self) -> PyResult<Option<f64>> {
        self.with(|delivery| Ok(delivery.age().map(|age| age as f64 / 1e6)))
    }

    /// The milliseconds that the data takes from whoever answered to `router`, which it passes.
    fn delay(&self, router: usize) -> PyResult<f64> {
        self.with(|delivery| {
            let position = delivery
                .routers()
                .position(|passed| passed.index() == router);
            let position = position.ok_or_else(|| {
                PyValueError::new_err(format!("the data does not pass router {router}"))
            })?;
            Ok(delivery.steps()[delivery.hops()].delay.milliseconds()
                - delivery.steps()[position].delay.milliseconds())
        })
    }

    /// Has `router` fetch an object by its `name` or key, or one `chunk` of it, once this call has returned. Links and origins count
    /// the bytes. Some request so far must have been for the object, unless the class is `clairvoyant`.
    #[pyo3(signature = (router, name, chunk = None))]
    fn prefetch(&self, router: usize, name: Named, chunk: Option<u32>) -> PyResult<()> {
        self.with(|delivery| {
            let router = self::router(delivery.scene(), router)?;
            for key in name.keys(chunk, delivery.scene(), delivery.network())? {
                delivery.prefetch(router, key);
            }
            Ok(())
        })
    }

    /// The routers with a store that the data passes, from the one below the server to the access router.
    fn caches_below(&self) -> PyResult<Vec<usize>> {
        self.with(|delivery| {
            let mut caches = Vec::with_capacity(delivery.hops());
            caches.extend(delivery.caches_below().map(|cache| cache.router().index()));
            Ok(caches)
        })
    }

    /// Offers the data to a router of `caches_below()`, and says whether that made a new copy.
    fn store_at(&self, router: usize) -> PyResult<bool> {
        self.with(|delivery| {
            let cache = delivery
                .caches_below()
                .find(|cache| cache.router().index() == router);
            let elsewhere = || {
                PyValueError::new_err(format!(
                    "router {router} is not among caches_below(); copy_to() sends a copy there"
                ))
            };
            Ok(delivery.store_at(cache.ok_or_else(elsewhere)?))
        })
    }

    /// Offers the data to every router of `caches_below()`.
    fn store_everywhere(&self) -> PyResult<()> {
        self.with(|delivery| {
            delivery.store_everywhere();
            Ok(())
        })
    }

    /// Sends a copy to `router` from `source`, which is on the data's way. The links that it crosses are charged.
    fn copy_to(&self, router: usize, source: usize) -> PyResult<()> {
        self.with(|delivery| {
            let position = delivery
                .routers()
                .position(|router| router.index() == source);
            let elsewhere =
                || PyValueError::new_err(format!("the data does not pass router {source}"));
            delivery.copy_to(
                self::router(delivery.scene(), router)?,
                position.ok_or_else(elsewhere)?,
            );
            Ok(())
        })
    }

    /// Drops the copy that answered, if a store did.
    fn remove_from_server(&self) -> PyResult<()> {
        self.with(|delivery| {
            delivery.remove_from_server();
            Ok(())
        })
    }

    /// Counts `size` bytes of control data in the header, on every link of the way.
    fn carry(&self, size: u32) -> PyResult<()> {
        self.with(|delivery| {
            delivery.carry(size.into());
            Ok(())
        })
    }

    /// True with this probability, by the generator that the built-in strategies use.
    fn chance(&self, probability: f64) -> PyResult<bool> {
        if probability.is_nan() {
            return Err(PyValueError::new_err("the probability is not a number"));
        }
        self.with(|delivery| Ok(delivery.chance(probability)))
    }

    /// One of `range(choices)`, by the generator of `chance`.
    fn choose(&self, choices: std::num::NonZeroUsize) -> PyResult<usize> {
        self.with(|delivery| Ok(delivery.choose(choices.get())))
    }
}
